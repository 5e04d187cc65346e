"""The stages from conflicts to a repair."""

from functools import partial

import numpy as np

from fedkb_pipeline.conflicts.graph import solve_components
from fedkb_pipeline.inference.worlds import sampling_steps, seeded
from fedkb_pipeline.ontology.tbox import load_tbox
from fedkb_pipeline.repair.accuracy import Learned, accuracy_from_vote, conflicting_statements
from fedkb_pipeline.repair.evidence.likeliest import repair_by_evidence
from fedkb_pipeline.repair.evidence.weigh import weigh_evidence, write_no_findings
from fedkb_pipeline.repair.majority import chances_of_error, repair_by_majority
from fedkb_pipeline.repair.outcome import Outcome, Why
from fedkb_pipeline.repair.priors import Priors, read_certainties, read_priors
from fedkb_pipeline.repair.reasons import select_removals
from fedkb_pipeline.repair.rulings import RULING_TABLES, bind_decisions
from fedkb_pipeline.store.arrays import arrays_table, fetch_arrays
from fedkb_pipeline.store.database import Connection
from fedkb_pipeline.store.notices import Notice, write_notices
from fedkb_pipeline.store.stage import Stage

_BYTES_PER_CLAIM = 1000  # while removals are worded


def hold_vote(stage: Stage) -> None:
    """Bind the decisions, and hold the vote that `majority` learns from, which ignores them."""
    with stage.connect(*RULING_TABLES) as db:
        write_notices(stage.output, bind_decisions(db, load_tbox(stage.inputs["tbox"]), stage.decisions))
        stage.write(db, "rulings", "FROM ruled WHERE action <> 'waive' ORDER BY assertion_id")
        (error,) = (
            solve_components(stage, chances_of_error) if stage.config.method == "majority" else [np.zeros(0)]
        )
        stage.write_arrays(db, "votes", claim=np.arange(len(error)), chance_of_error=error)


def learn_accuracy(stage: Stage) -> None:
    tables = ("conflict_assertions", "claims", "term_usage", "sources", "votes", "rulings", "agreements")
    with stage.connect(*tables, "clashes", "clash_members") as db:
        priors = read_priors(stage, db)
        claim, signature = conflicting_statements(db)
        certainties = read_certainties(db, np.bincount(claim, priors.authoritative[signature]) > 0)
        if stage.config.method == "evidence":
            learned = weigh_evidence(stage, db, priors, certainties)
        else:
            learned = accuracy_from_vote(db, priors, claim, signature)
            write_no_findings(stage, db)
        _write_accuracies(stage, db, learned, priors)
        accuracy = np.zeros(len(learned.log_odds))
        np.maximum.at(accuracy, claim, learned.accuracy[signature])
        stage.write_arrays(
            db,
            "claim_support",
            claim=np.arange(len(accuracy)),
            log_odds=certainties.added_to(learned.log_odds),
            accuracy=accuracy,
            sources=np.bincount(claim),
            independent=learned.independent,
            ruling=certainties.ruling,
            authority=certainties.authority,
        )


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
        """SELECT signature_no, source, signature, accuracy, assertions,
            if(isnan(prior), NULL, prior) AS prior
           FROM figures JOIN (SELECT DISTINCT signature_no, source, signature
           FROM term_usage) USING (signature_no)""",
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
        slices = len(coins) * _BYTES_PER_CLAIM // stage.memory + 1
        stage.write_in_parts(db, "removals", select_removals(config.method, slices))
    if rough := int(outcome.approximate[lost].sum()):
        message = (
            f"{rough:,} removals are in components too tangled to solve exactly. The repair is still "
            "complete and minimal; `removals.approximate` marks them."
        )
        write_notices(stage.output, [Notice("approximate-repair", message, unchecked=False)])
