"""The stages from conflicts to a repair."""

from functools import partial

import numpy as np
import pyarrow as pa

from fedkb_pipeline.arrays import Flags
from fedkb_pipeline.decisions.rulings import CUT_LINKS, bind_decisions
from fedkb_pipeline.errors import ConfigError
from fedkb_pipeline.graph.batches import Batch, batches_of, map_batches
from fedkb_pipeline.ontology.tbox import load_tbox
from fedkb_pipeline.project.decisions import DECISIONS_FILE
from fedkb_pipeline.repair.accuracy import Learned, accuracy_from_vote
from fedkb_pipeline.repair.evidence.weigh import weigh_evidence
from fedkb_pipeline.repair.majority import chances_of_error
from fedkb_pipeline.repair.outcome import Why
from fedkb_pipeline.repair.priors import Priors, read_priors
from fedkb_pipeline.repair.reasons import DECIDED, word_removals
from fedkb_pipeline.repair.solving import read_support, solve
from fedkb_pipeline.repair.survivorship.contest import Defeats, word_defeats
from fedkb_pipeline.repair.survivorship.effects import spare_superseded, write_defeats
from fedkb_pipeline.repair.survivorship.figures import has_rules, idle_rules, write_rule_figures
from fedkb_pipeline.store.arrays import arrays_table
from fedkb_pipeline.store.database import Connection, one
from fedkb_pipeline.store.notices import Notice, write_notices
from fedkb_pipeline.store.work.stage import Stage
from fedkb_pipeline.worlds.distribution import sampling_steps


def hold_vote(stage: Stage) -> None:
    """Bind what the user knows, and hold the vote that `majority` learns from, which ignores that."""
    with stage.connect() as db:
        tbox = load_tbox(stage.inputs["tbox"])
        notices = bind_decisions(db, tbox, stage.decided("keep", "remove", "waive"))
        if one(db, "SELECT EXISTS (FROM suspect_links WHERE removed)"):
            db.execute(f"INSERT INTO ruled {CUT_LINKS}")
        if stage.config.gold:
            from fedkb_pipeline.decisions.gold import bind_gold

            notices += bind_gold(stage, db, tbox)
        else:
            stage.write_empty("trained_slots")
        stage.write(db, "rulings", "FROM ruled WHERE action <> 'waive' ORDER BY assertion_id")
        write_notices(stage.output, notices + write_rule_figures(stage, db, tbox))
        if stage.config.method == "majority":
            map_batches(stage, _vote_in, batches_of(stage, db))
        else:
            stage.write_empty("votes")


def _vote_in(batch: Batch) -> None:
    batch.write_by_claim("votes", chance_of_error=chances_of_error(batch.graph()))


def learn_accuracy(stage: Stage) -> None:
    tables = ("conflict_assertions", "term_usage", "sources", "rulings", "agreements", "excused_claims")
    with stage.connect(*tables, "claims", "triples", "same_as") as db:
        priors = spare_superseded(stage, db, read_priors(stage, db))
        if stage.config.method == "evidence":
            learned = weigh_evidence(stage, db, priors)
        else:
            learned = accuracy_from_vote(stage, db, priors)
            stage.write_empty("agreement_trust", "source_copies", "source_originals")
        _write_accuracies(stage, db, learned, priors)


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
    with stage.connect("claims", "cut_clashes", "conflict_assertions", "rulings") as db:
        batches, decided = batches_of(stage, db), db.sql(DECIDED).to_arrow_table()
        starts = np.searchsorted(decided["claim"].to_numpy(), [batch.first_claim for batch in batches])
        own = (decided.take(rows) for rows in np.split(np.arange(len(decided)), starts[1:]))
        steps = sampling_steps(sum(batch.claims for batch in batches))
        repair = partial(_repair, config.method, config.seed, steps, has_rules(stage))
        counts, settled = zip(*map_batches(stage, repair, batches, own), strict=True)
    notices = idle_rules(settled)
    if rough := sum(counts):
        message = (
            f"{rough:,} removals are in components too tangled to solve exactly. The repair is still "
            "complete and minimal; `removals.approximate` marks them."
        )
        notices.append(Notice("approximate-repair", message, unchecked=False))
    if notices:
        write_notices(stage.output, notices)


def _repair(
    method: str, seed: int, steps: int, by_rules: bool, batch: Batch, decided: pa.Table
) -> tuple[int, dict[str, bool]]:
    """Returns how many claims are removed by an approximation, and whether each rule removes any."""
    whole, support = batch.standing_graph(), read_support(batch, by_rules)
    outcome, defeats, lost_in = solve(whole, support, method, seed, steps)
    criteria = support.criteria
    _refuse_overruling(batch, (support.ruling > 0) & (outcome.why != Why.KEPT) & ~whole.alone)
    defeats = Defeats._make(np.where(outcome.why == Why.RULE, column, -1) for column in defeats)
    write_defeats(batch, defeats)
    words = word_defeats(outcome, defeats, criteria)
    batch.write("removals", word_removals(batch, whole, method, outcome, lost_in, decided, words))
    removing = {criteria[at].rule for at in np.flatnonzero(np.bincount(defeats.criterion + 1)[1:])}
    rough = int(outcome.approximate[outcome.why != Why.KEPT].sum())
    return rough, {each.rule: each.rule in removing for each in criteria}


def _refuse_overruling(batch: Batch, lost: Flags) -> None:
    """Only here does it show that decisions contradict each other in a conflict which is not listed."""
    if lost.any():
        raise ConfigError(
            f"{batch.read('claims', 'first_id')[0][lost][0]} cannot be kept with all else that decisions and "
            "the gold keep: together they conflict. Withdraw a decision with `fedkb decide ID clear`.",
            DECISIONS_FILE,
        )
