"""Weigh the evidence of a result."""

from pathlib import Path

import numpy as np

from fedkb_pipeline.compiled import Floats, Ints
from fedkb_pipeline.conflicts.graph import batch_files, load_graph, solver_threads
from fedkb_pipeline.inference.worlds import SAMPLING_STEPS, Worlds, sigmoid
from fedkb_pipeline.repair.accuracy import Learned
from fedkb_pipeline.repair.evidence.backing import read_backing
from fedkb_pipeline.repair.evidence.copying import Copies, Meetings
from fedkb_pipeline.repair.evidence.learning import Tally, learn, log_odds_of
from fedkb_pipeline.repair.evidence.values import support_from_values
from fedkb_pipeline.repair.outcome import Why, settled_beforehand
from fedkb_pipeline.repair.priors import Certainties, Priors
from fedkb_pipeline.store.arrays import arrays_table, fetch_arrays
from fedkb_pipeline.store.database import Connection, parquet_files
from fedkb_pipeline.store.stage import Stage
from fedkb_pipeline.store.tasks import run_tasks

# An average over many claims needs less precision in each.
_STEPS_WHILE_LEARNING, _WORLDS_WHILE_LEARNING = SAMPLING_STEPS // 200, 4096
_WORTH_LISTING = 0.1

_DECIDED_OUTSIDE_CONFLICTS = """
    SELECT count(*) FILTER (action = 'keep'), count(action)
    FROM term_usage LEFT JOIN (FROM rulings ANTI JOIN conflict_assertions USING (row_id))
    USING (source, shape, signature) GROUP BY signature_no ORDER BY signature_no"""


def weigh_evidence(stage: Stage, db: Connection, priors: Priors, certainties: Certainties) -> Learned:
    """Also writes `agreement_trust` and `source_copies`."""

    def prepare(file: Path) -> tuple[Ints, Worlds]:
        graph = load_graph(file)
        possible = settled_beforehand(graph, certainties.ruling[graph.number]) == Why.KEPT
        return graph.number, Worlds(graph, possible, _STEPS_WHILE_LEARNING, _WORLDS_WHILE_LEARNING)

    batches = run_tasks(None, prepare, batch_files(stage), solver_threads())

    def marginals(log_odds: Floats) -> Floats:
        log_odds, probability = certainties.added_to(log_odds), np.empty(len(log_odds))

        def solve(batch: tuple[Ints, Worlds]) -> None:
            # The seed is for ties, so accuracies do not depend on it.
            probability[batch[0]] = batch[1].marginals(log_odds[batch[0]], seed=0)

        run_tasks(None, solve, batches, solver_threads())
        return probability

    backing = read_backing(db, parquet_files(stage.tables()["agreements"]))
    meetings = Meetings(db, len(np.bincount(priors.source)))
    decided = Tally(*(column.astype(float) for column in fetch_arrays(db, _DECIDED_OUTSIDE_CONFLICTS)))
    beliefs = learn(backing, meetings, priors, decided, marginals)

    trust = sigmoid(log_odds_of(beliefs.votes))[backing.of_agreement]
    write_findings(stage, db, backing.agreement, trust, beliefs.copies)
    votes = beliefs.votes[backing.of_claim]
    log_odds = log_odds_of(votes) + support_from_values(db, votes, beliefs.probability)
    return Learned(
        beliefs.accuracy, beliefs.assertions, log_odds.round(9), beliefs.independent[backing.of_claim]
    )


def write_no_findings(stage: Stage, db: Connection) -> None:
    nobody, nothing = np.zeros(0, np.int64), np.zeros(0)
    write_findings(stage, db, nobody, nothing, Copies(nobody, nobody, nothing, nothing))


def write_findings(stage: Stage, db: Connection, agreement: Ints, trust: Floats, copies: Copies) -> None:
    stage.write_arrays(db, "agreement_trust", agreement=agreement, trust=trust)
    db.register("copies", arrays_table(**copies._asdict()))
    stage.write(
        db,
        "source_copies",
        f"""WITH names AS (SELECT DISTINCT source_no, source AS name FROM term_usage)
            SELECT a.name AS source, b.name AS other, round(shared_mistakes, 1) AS shared_mistakes, copying
            FROM copies JOIN names a ON a.source_no = source JOIN names b ON b.source_no = other
            WHERE copying >= {_WORTH_LISTING} ORDER BY copying DESC, 1, 2""",
    )
