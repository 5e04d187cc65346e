"""The stages from conflicts to a repair."""

from functools import partial

import numpy as np

from fedkb_pipeline.compiled import Flags, Floats, Ints
from fedkb_pipeline.conflicts.graph import solve_components
from fedkb_pipeline.inference.worlds import sampling_steps, seeded
from fedkb_pipeline.ontology.tbox import load_tbox
from fedkb_pipeline.repair.accuracy import Learned, accuracy_from_vote, conflicting_statements
from fedkb_pipeline.repair.likeliest import repair_by_evidence
from fedkb_pipeline.repair.majority import chances_of_error, repair_by_majority
from fedkb_pipeline.repair.outcome import Outcome, Why
from fedkb_pipeline.repair.priors import Priors, read_priors
from fedkb_pipeline.repair.reasons import select_removals
from fedkb_pipeline.repair.rulings import RULING_TABLES, bind_decisions
from fedkb_pipeline.store.arrays import arrays_table, fetch_arrays
from fedkb_pipeline.store.database import Connection
from fedkb_pipeline.store.notices import Notice, write_notices
from fedkb_pipeline.store.stage import Stage

# Odds of e⁴⁰ leave no doubt that a double could hold.
_CERTAIN = 40.0


def hold_vote(stage: Stage) -> None:
    """Bind the decisions, and hold the vote that accuracies are learned from. It ignores the decisions."""
    with stage.connect(*RULING_TABLES) as db:
        write_notices(stage.output, bind_decisions(db, load_tbox(stage.inputs["tbox"]), stage.decisions))
        stage.write(db, "rulings", "FROM ruled WHERE action <> 'waive' ORDER BY assertion_id")
        (error,) = solve_components(stage, chances_of_error)
        db.register("chances", arrays_table(claim=np.arange(len(error)), chance_of_error=error))
        stage.write(db, "votes", "FROM chances")


def learn_accuracy(stage: Stage) -> None:
    tables = ("conflict_assertions", "claims", "term_usage", "sources", "votes", "rulings", "agreements")
    with stage.connect(*tables, "clashes", "clash_members") as db:
        priors = read_priors(stage, db)
        claim, signature = conflicting_statements(db)
        ruling = _rulings_by_claim(db)
        authority = np.bincount(claim, priors.authoritative[signature], len(ruling)) > 0
        learned = accuracy_from_vote(db, priors)
        independent = np.bincount(claim).astype(np.float64)
        _write_accuracies(stage, db, learned, priors)
        accuracy = np.zeros(len(ruling))
        np.maximum.at(accuracy, claim, learned.accuracy[signature])
        support = arrays_table(
            claim=np.arange(len(ruling)),
            log_odds=_with_certainties(db, learned.log_odds, ruling, authority),
            accuracy=accuracy,
            sources=np.bincount(claim),
            independent=independent,
            ruling=ruling,
            authority=authority,
        )
        db.register("support", support)
        stage.write(db, "claim_support", "FROM support")


def _rulings_by_claim(db: Connection) -> Ints:
    return fetch_arrays(
        db,
        """SELECT coalesce(ruling, 0) FROM claims LEFT JOIN (
               SELECT claim, min(if(action = 'keep', 1, -1)) AS ruling
               FROM rulings JOIN conflict_assertions USING (row_id) GROUP BY claim
           ) USING (claim) ORDER BY claim""",
    )[0]


def _with_certainties(db: Connection, log_odds: Floats, ruling: Ints, authority: Flags) -> Floats:
    """An authoritative claim outweighs the rest of its component. A kept one has no opponents left."""
    (component,) = fetch_arrays(db, "SELECT component FROM claims ORDER BY claim")
    everything = np.bincount(component, np.abs(log_odds))[component] + _CERTAIN
    return log_odds + everything * (authority | (ruling > 0))


def _write_accuracies(stage: Stage, db: Connection, learned: Learned, priors: Priors) -> None:
    figures = arrays_table(
        signature_no=np.arange(len(learned.accuracy)),
        accuracy=learned.accuracy,
        assertions=learned.assertions,
        prior=priors.trust(),
    )
    db.register("figures", figures)
    stage.write(
        db,
        "signature_figures",
        """SELECT signature_no, source, signature, accuracy, assertions, if(isnan(prior), NULL, prior) AS prior
           FROM figures JOIN (SELECT DISTINCT signature_no, source, signature FROM term_usage) USING (signature_no)""",
    )
    rated = "SELECT source, signature, accuracy, assertions FROM signature_figures WHERE assertions > 0"
    stage.write(db, "signature_accuracy", f"{rated} ORDER BY ALL")


def choose_repair(stage: Stage) -> None:
    config = stage.config
    with stage.connect("claims", "claim_support", "conflict_assertions", "rulings") as db:
        ruling, authority, accuracy, log_odds, identity = fetch_arrays(
            db,
            """SELECT ruling, authority, accuracy, log_odds, ('0x' || left(first_id, 15))::BIGINT
               FROM claim_support JOIN claims USING (claim) ORDER BY claim""",
        )
        coins = seeded(identity, config.seed) / 2.0**63 - 1
        if config.method == "majority":
            solved = solve_components(stage, repair_by_majority, ruling, authority, accuracy, coins)
        else:
            solve = partial(repair_by_evidence, config.seed, sampling_steps(len(coins)))
            solved = solve_components(stage, solve, ruling, authority, log_odds, coins)
        outcome = Outcome(*solved)
        lost = np.flatnonzero(outcome.why != Why.KEPT)
        columns = {name: column[lost] for name, column in outcome._asdict().items()}
        db.register("outcomes", arrays_table(claim=lost, **columns))
        stage.write(db, "removals", select_removals(config.method))
    if rough := int(outcome.approximate[lost].sum()):
        message = (
            f"{rough:,} removals are in components too tangled to solve exactly. The repair is still complete "
            "and minimal; `removals.approximate` marks them."
        )
        write_notices(stage.output, [Notice("approximate-repair", message, unchecked=False)])
