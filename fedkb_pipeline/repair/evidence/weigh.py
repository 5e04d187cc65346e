"""Weigh the evidence of a result. Only what is known of sources and coalitions is held for all batches."""

from functools import partial
from pathlib import Path
from typing import NamedTuple, cast

import numpy as np
import pyarrow as pa

from fedkb_pipeline.arrays import Flags, Floats, Ints
from fedkb_pipeline.arrays.keys import paired, sums, unpaired
from fedkb_pipeline.graph.batches import Batch, batches_of, map_batches
from fedkb_pipeline.graph.narrowing import narrowed
from fedkb_pipeline.repair.accuracy import Learned
from fedkb_pipeline.repair.evidence import labels, values
from fedkb_pipeline.repair.evidence.backing import Backing, Coalitions, find_coalitions
from fedkb_pipeline.repair.evidence.confusion import Count
from fedkb_pipeline.repair.evidence.copying import Meetings, Voices, sampling_rate, voices_in
from fedkb_pipeline.repair.evidence.duels import find_duels
from fedkb_pipeline.repair.evidence.learning import Beliefs, Record, learn, log_odds_of
from fedkb_pipeline.repair.evidence.tempering import temper, temper_by_claim
from fedkb_pipeline.repair.priors import Priors
from fedkb_pipeline.repair.support import Statements, read_statements, write_support
from fedkb_pipeline.store.arrays import arrays_table, fetch_arrays, read_arrays, write_arrow
from fedkb_pipeline.store.database import Connection, parquet_files
from fedkb_pipeline.store.work.shelf import Shelf, Shelved
from fedkb_pipeline.store.work.stage import Stage
from fedkb_pipeline.worlds.distribution import SAMPLING_STEPS, Worlds, sigmoid

# An average over many claims needs less precision in each.
_STEPS_WHILE_LEARNING, _WORLDS_WHILE_LEARNING = SAMPLING_STEPS // 200, 4096

_DECIDED_OUTSIDE_CONFLICTS = """
    SELECT count(*) FILTER (action = 'keep'), count(action)
    FROM term_usage LEFT JOIN (FROM rulings ANTI JOIN conflict_assertions USING (row_id))
    USING (source, shape, signature) GROUP BY signature_no ORDER BY signature_no"""

_COPIES = {
    "source_copies": """
        SELECT a.name AS source, b.name AS other, round(shared_mistakes, 1) AS shared_mistakes, copying
        FROM copies JOIN names a ON a.source_no = source JOIN names b ON b.source_no = other
        ORDER BY copying DESC, 1, 2""",
    "source_originals": """
        SELECT a.name AS original, b.name AS copier, accuracy_with,
               if(isnan(accuracy_without), NULL, accuracy_without) AS accuracy_without
        FROM originals JOIN names a ON a.source_no = original JOIN names b ON b.source_no = copier
        ORDER BY 1, 2""",
}


class _Model(NamedTuple):
    """Of one batch."""

    worlds: Worlds
    statements: Statements
    # By claim.
    coalition: Ints
    possible: Flags
    share: Floats  # of the assertions that are for or against it
    leaning: Floats

    def probability(self, log_odds: Floats | None) -> Floats:
        """From those of the coalitions. The seed is for ties, so accuracies do not depend on it."""
        if log_odds is None:
            return self.share
        return self.worlds.marginals(
            self.statements.with_certainties(log_odds[self.coalition] + self.leaning), seed=0
        )


class _Polled(NamedTuple):
    """What the count of ballots says of one batch, or of one file of agreements."""

    cast: Shelved[labels.Cast]
    outcome: Count


def weigh_evidence(stage: Stage, db: Connection, priors: Priors) -> Learned:
    """Also writes `claim_support`, `agreement_trust`, `source_copies` and `source_originals`."""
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

    def expect(log_odds: Floats | None) -> list[Floats]:
        each = [None] * len(models) if log_odds is None else backing.by_batch(log_odds)
        solved = map_batches(stage, _expect, models, each, (voices.claim for voices in sampled))
        return [np.concatenate(column) for column in zip(*solved, strict=True)]

    decided = Record(*(column.astype(float) for column in fetch_arrays(db, _DECIDED_OUTSIDE_CONFLICTS)))
    properties, property_of = values.read_properties(db)
    meetings = Meetings(sampled, sources)
    beliefs = learn(
        backing, meetings, find_duels(db, meetings, priors, property_of), priors, property_of, decided, expect
    )
    del meetings
    _write_copies(stage, db, beliefs)

    log_odds = log_odds_of(beliefs.votes, beliefs.surprise)
    find = partial(_find_rivals, properties, shelf, stage.scratch)
    rivals = map_batches(stage, find, batches, models, backing.by_batch(log_odds))
    records = values.draw_records(stage, db, rivals, properties)
    accuracy, polled = beliefs.accuracy, cast(list[_Polled | None], [None] * (len(batches) + len(files)))
    if len((found := labels.find_labels(db, rivals, properties, property_of)).property):
        ballots, casts = zip(
            *map_batches(stage, partial(_cast_rivals, found, shelf), models, rivals),
            *map_batches(stage, partial(_cast_agreements, found, priors, shelf), files),
            strict=True,
        )
        accuracy, counts = labels.count_ballots(found, ballots, accuracy)
        accuracy = np.where(priors.authoritative, beliefs.accuracy, accuracy)
        polled = list(map(_Polled, casts, counts))

    figures = (log_odds, beliefs.independent)
    parts = (stage.output / "agreement_trust.parquet" / file.name for file in files)
    map_batches(stage, _write_trust, parts, agreed, polled[len(batches) :], *map(backing.by_file, figures))
    support = partial(_support, accuracy, beliefs.surprise, records)
    map_batches(
        stage, support, batches, models, rivals, polled[: len(batches)], *map(backing.by_batch, figures)
    )
    return Learned(accuracy, beliefs.assertions)


def _prepare(
    priors: Priors, shelf: Shelf, batch: Batch
) -> tuple[Shelved[_Model], Coalitions, Shelved[Voices], int]:
    statements = read_statements(batch, priors)
    graph = narrowed(batch.standing_graph(), statements.ruling, statements.authority)
    possible = statements.possible(graph)
    worlds = Worlds(graph, possible, _STEPS_WHILE_LEARNING, _WORLDS_WHILE_LEARNING)
    coalitions, of_claim = find_coalitions(statements.claim, statements.signature, priors)
    coalitions = coalitions._replace(backed=sums(of_claim, statements.counts))
    voices = voices_in(graph, priors.source[statements.signature])
    voices = voices.only(statements.counts[voices.claim])
    share = possible * graph.assertions / (graph.assertions + graph.degrees(possible))
    model = _Model(worlds, statements, of_claim, possible, share, graph.leaning)
    return shelf.put(model), coalitions, shelf.put(voices), voices.pairs()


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


def _expect(shelved: Shelved[_Model], log_odds: Floats | None, watched: Ints) -> tuple[Floats, Floats]:
    """How many claims of each coalition are true, and the probabilities of the watched ones."""
    model = shelved.get()
    probability = model.probability(log_odds)
    true = np.bincount(model.coalition, probability * model.statements.counts)
    return true.astype(float), probability[watched]


def _find_rivals(
    properties: pa.Array, shelf: Shelf, scratch: Path, batch: Batch, model: Shelved[_Model], log_odds: Floats
) -> values.Rivals:
    return values.find_rivals(batch, model.get().probability(log_odds), properties, shelf, scratch)


def _cast_rivals(
    found: labels.Labels, shelf: Shelf, shelved: Shelved[_Model], rivals: values.Rivals
) -> tuple[labels.Ballots, Shelved[labels.Cast]]:
    model = shelved.get()
    ballots, cast = labels.cast_rivals(found, rivals, model.statements, model.possible)
    return ballots, shelf.put(cast)


def _cast_agreements(
    found: labels.Labels, priors: Priors, shelf: Shelf, file: Path
) -> tuple[labels.Ballots, Shelved[labels.Cast]]:
    ballots, cast = labels.cast_agreements(found, priors.signature_of, file)
    return ballots, shelf.put(cast)


def _write_trust(
    path: Path,
    agreed: Shelved[tuple[Ints, Ints]],
    polled: _Polled | None,
    log_odds: Floats,
    independent: Floats,
) -> None:
    agreements, coalition = agreed.get()
    log_odds = (log_odds * temper(independent))[coalition]
    if polled:
        at, blended, _ = labels.blend(polled.cast.get(), polled.outcome, log_odds)
        log_odds[at] = blended
    table = arrays_table(agreement=agreements, trust=sigmoid(log_odds.round(9)))
    write_arrow(table, path, coded=("trust",), rising=("agreement",))


def _support(
    accuracy: Floats,
    surprise: float,
    records: values.Records,
    batch: Batch,
    shelved: Shelved[_Model],
    rivals: values.Rivals,
    polled: _Polled | None,
    log_odds: Floats,
    independent: Floats,
) -> None:
    model, slots = shelved.get(), rivals.slots.get()
    log_odds, independent = log_odds[model.coalition], independent[model.coalition]
    tempered = temper_by_claim(model.statements.component, slots.claim, slots.slot, independent)
    plain, votes = log_odds * tempered, (log_odds + surprise).round(9)
    log_odds = plain + values.support_from_values(batch, rivals, records, votes) * tempered
    from_sources = plain.round(9)
    if polled:
        at, blended, worth = labels.blend(polled.cast.get(), polled.outcome, plain)
        log_odds[at], independent[at], from_sources[at] = blended, worth, np.nan
    write_support(
        batch, model.statements, accuracy, (log_odds + model.leaning).round(9), independent, from_sources
    )


def _write_copies(stage: Stage, db: Connection, beliefs: Beliefs) -> None:
    db.register("copies", arrays_table(**beliefs.copies._asdict()))
    db.register("originals", arrays_table(**beliefs.originals._asdict()))
    for table, select in _COPIES.items():
        stage.write(
            db, table, f"WITH names AS (SELECT DISTINCT source_no, source AS name FROM term_usage) {select}"
        )
