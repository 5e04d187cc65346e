"""The stages from conflicts to a repair."""

from functools import partial

import numpy as np
import pyarrow as pa

from fedkb_pipeline.arrays import Flags
from fedkb_pipeline.decisions.rulings import CUT_LINKS, bind_decisions
from fedkb_pipeline.errors import ConfigError
from fedkb_pipeline.graph.batches import Batch, batches_of, map_batches
from fedkb_pipeline.graph.narrowing import narrowed
from fedkb_pipeline.ontology.tbox import load_tbox
from fedkb_pipeline.project.decisions import DECISIONS_FILE
from fedkb_pipeline.repair.accuracy import Learned, accuracy_from_vote
from fedkb_pipeline.repair.completion import complete
from fedkb_pipeline.repair.evidence.likeliest import repair_by_evidence, with_mainstays
from fedkb_pipeline.repair.evidence.weigh import weigh_evidence
from fedkb_pipeline.repair.majority import chances_of_error, repair_by_majority
from fedkb_pipeline.repair.outcome import Why
from fedkb_pipeline.repair.priors import Priors, read_priors
from fedkb_pipeline.repair.reasons import DECIDED, word_removals
from fedkb_pipeline.repair.survivorship.contest import Defeats, repair_by_rules, word_defeats
from fedkb_pipeline.repair.survivorship.criteria import read_criteria
from fedkb_pipeline.repair.survivorship.effects import spare_superseded, write_defeats
from fedkb_pipeline.repair.survivorship.figures import has_rules, idle_rules, write_rule_figures
from fedkb_pipeline.store.arrays import arrays_table
from fedkb_pipeline.store.database import Connection, one
from fedkb_pipeline.store.notices import Notice, write_notices
from fedkb_pipeline.store.work.stage import Stage
from fedkb_pipeline.worlds.distribution import sampling_steps, seeded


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
    with stage.connect(*tables, "triples", "same_as") as db:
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
    whole, columns = batch.standing_graph(), ("ruling", "authority", "accuracy", "log_odds")
    ruling, authority, accuracy, log_odds = batch.read("claim_support", *columns)
    graph = narrowed(whole, ruling, authority)
    coins = seeded(graph.identity, seed) / 2.0**63 - 1
    if method == "majority":
        repair = partial(repair_by_majority, graph, authority=authority, accuracy=accuracy, coins=coins)
    else:
        (mainstays,), (row_id, claim) = (
            batch.read("mainstays", "row_id"),
            batch.read("conflict_assertions", "row_id", "claim"),
        )
        needed = np.bincount(claim - batch.first_claim, np.isin(row_id, mainstays), batch.claims) > 0
        free = partial(
            repair_by_evidence, seed, steps, graph, authority=authority, log_odds=log_odds, coins=coins
        )
        repair = partial(with_mainstays, free, graph, authority=authority, needed=needed)
    criteria = read_criteria(batch) if by_rules else []
    outcome, defeats = repair_by_rules(repair, graph, ruling, authority, criteria, (coins, log_odds))
    outcome, lost_in = complete(whole, outcome, ruling, authority, log_odds, coins)
    _refuse_overruling(batch, (ruling > 0) & (outcome.why != Why.KEPT) & ~whole.alone)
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
