"""Weigh the evidence of a result. Only what is known of sources and coalitions is held for all batches."""

from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from fedkb_pipeline.arrays import Floats, Ints
from fedkb_pipeline.arrays.keys import paired, sums, unpaired
from fedkb_pipeline.graph.batches import Batch, batches_of, map_batches
from fedkb_pipeline.repair.accuracy import Learned
from fedkb_pipeline.repair.evidence import values
from fedkb_pipeline.repair.evidence.backing import Backing, Coalitions, find_coalitions
from fedkb_pipeline.repair.evidence.copying import Copies, Meetings, Voices, sampling_rate, voices_in
from fedkb_pipeline.repair.evidence.learning import Record, learn, log_odds_of
from fedkb_pipeline.repair.priors import Priors
from fedkb_pipeline.repair.support import Statements, read_statements, write_support
from fedkb_pipeline.store.arrays import arrays_table, fetch_arrays, read_arrays, write_arrow
from fedkb_pipeline.store.database import Connection, parquet_files
from fedkb_pipeline.store.work.shelf import Shelf, Shelved
from fedkb_pipeline.store.work.stage import Stage
from fedkb_pipeline.worlds.distribution import SAMPLING_STEPS, Worlds, sigmoid

# An average over many claims needs less precision in each.
_STEPS_WHILE_LEARNING, _WORLDS_WHILE_LEARNING = SAMPLING_STEPS // 200, 4096
_WORTH_LISTING = 0.1

_DECIDED_OUTSIDE_CONFLICTS = """
    SELECT count(*) FILTER (action = 'keep'), count(action)
    FROM term_usage LEFT JOIN (FROM rulings ANTI JOIN conflict_assertions USING (row_id))
    USING (source, shape, signature) GROUP BY signature_no ORDER BY signature_no"""


class _Model(NamedTuple):
    """Of one batch."""

    worlds: Worlds
    statements: Statements
    coalition: Ints  # by claim

    def probability(self, log_odds: Floats) -> Floats:
        """From those of the coalitions. The seed is for ties, so accuracies do not depend on it."""
        return self.worlds.marginals(self.statements.with_certainties(log_odds[self.coalition]), seed=0)


def weigh_evidence(stage: Stage, db: Connection, priors: Priors) -> Learned:
    """Also writes `claim_support`, `agreement_trust` and `source_copies`."""
    batches, shelf, sources = batches_of(stage, db), stage.shelf(), len(np.bincount(priors.source))
    models, of_claims, voices, pairs = zip(
        *map_batches(stage, partial(_prepare, priors, shelf), batches), strict=True
    )
    files = parquet_files(stage.inputs["agreements"])
    agreed, of_agreements = zip(
        *map_batches(stage, partial(_back_agreements, priors, shelf), files), strict=True
    )
    backing = Backing(of_claims, of_agreements)
    sampled = map_batches(stage, partial(_sample, sampling_rate(sum(pairs), sources)), voices)

    def expect(log_odds: Floats) -> list[Floats]:
        solved = map_batches(
            stage, _expect, models, backing.by_batch(log_odds), (each.claim for each in sampled)
        )
        return [np.concatenate(column) for column in zip(*solved, strict=True)]

    decided = Record(*(column.astype(float) for column in fetch_arrays(db, _DECIDED_OUTSIDE_CONFLICTS)))
    beliefs = learn(backing, Meetings(sampled, sources), priors, decided, expect)
    _write_copies(stage, db, beliefs.copies)
    parts = (stage.output / "agreement_trust.parquet" / file.name for file in files)
    map_batches(stage, _write_trust, parts, agreed, backing.by_file(sigmoid(log_odds_of(beliefs.votes))))

    properties = values.read_properties(db)
    find = partial(_find_rivals, properties, shelf, stage.scratch)
    rivals = map_batches(stage, find, batches, models, backing.by_batch(beliefs.last_log_odds))
    support = partial(_support, beliefs.accuracy, values.draw_records(stage, db, rivals, properties))
    by_coalition = map(backing.by_batch, (beliefs.votes, beliefs.independent))
    map_batches(stage, support, batches, models, rivals, *by_coalition)
    return Learned(beliefs.accuracy, beliefs.assertions)


def _prepare(
    priors: Priors, shelf: Shelf, batch: Batch
) -> tuple[Shelved[_Model], Coalitions, Shelved[Voices], int]:
    graph, statements = batch.standing_graph(), read_statements(batch, priors)
    possible = statements.possible(graph)
    worlds = Worlds(graph, possible, _STEPS_WHILE_LEARNING, _WORLDS_WHILE_LEARNING)
    coalitions, of_claim = find_coalitions(statements.claim, statements.signature, priors)
    coalitions = coalitions._replace(backed=sums(of_claim, statements.counts))
    voices = voices_in(graph, priors.source[statements.signature])
    voices = Voices._make(column[statements.counts[voices.claim]] for column in voices)
    return shelf.put(_Model(worlds, statements, of_claim)), coalitions, shelf.put(voices), voices.pairs()


def _back_agreements(
    priors: Priors, shelf: Shelf, file: Path
) -> tuple[Shelved[tuple[Ints, Ints]], Coalitions]:
    """No agreement spans two files."""
    agreement, usage_no = read_arrays(file, "agreement", "usage_no")
    agreements, key = np.unique(agreement, return_inverse=True)
    backers = np.sort(paired(key, priors.signature_of[usage_no]))
    coalitions, of_agreement = find_coalitions(*unpaired(backers), priors)
    return shelf.put((agreements, of_agreement)), coalitions


def _sample(rate: float, voices: Shelved[Voices]) -> Voices:
    return voices.get().sample(rate)


def _expect(shelved: Shelved[_Model], log_odds: Floats, watched: Ints) -> tuple[Floats, Floats]:
    """How many claims of each coalition are true, and the probabilities of the watched ones."""
    model = shelved.get()
    probability = model.probability(log_odds)
    true = np.bincount(model.coalition, probability * model.statements.counts)
    return true.astype(float), probability[watched]


def _write_trust(path: Path, agreed: Shelved[tuple[Ints, Ints]], trust: Floats) -> None:
    agreements, coalition = agreed.get()
    table = arrays_table(agreement=agreements, trust=trust[coalition])
    write_arrow(table, path, coded=("trust",), rising=("agreement",))


def _find_rivals(
    properties: pa.Array, shelf: Shelf, scratch: Path, batch: Batch, model: Shelved[_Model], log_odds: Floats
) -> values.Rivals:
    return values.find_rivals(batch, model.get().probability(log_odds), properties, shelf, scratch)


def _support(
    accuracy: Floats,
    records: values.Records,
    batch: Batch,
    model: Shelved[_Model],
    rivals: values.Rivals,
    votes: Floats,
    independent: Floats,
) -> None:
    _, statements, coalition = model.get()
    votes = votes[coalition]
    log_odds = log_odds_of(votes) + values.support_from_values(batch, rivals.positions, records, votes)
    write_support(batch, statements, accuracy, log_odds.round(9), independent[coalition])


def _write_copies(stage: Stage, db: Connection, copies: Copies) -> None:
    db.register("copies", arrays_table(**copies._asdict()))
    stage.write(
        db,
        "source_copies",
        f"""WITH names AS (SELECT DISTINCT source_no, source AS name FROM term_usage)
            SELECT a.name AS source, b.name AS other, round(shared_mistakes, 1) AS shared_mistakes, copying
            FROM copies JOIN names a ON a.source_no = source JOIN names b ON b.source_no = other
            WHERE copying >= {_WORTH_LISTING} ORDER BY copying DESC, 1, 2""",
    )
