"""Properties with few values, such as a status or a category: their slots as ballots, and the outcome.

Many slots have the same ballot, so each is stored once, and those of all batches are counted together.
"""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from fedkb_pipeline.arrays import Flags, Floats, Ints
from fedkb_pipeline.arrays.keys import anywhere, dense, look_up, paired, scramble, sums, unpaired
from fedkb_pipeline.arrays.prints import Prints, in_order, places_among
from fedkb_pipeline.arrays.segments import begins, first_alike, spans, starts_for, starts_of
from fedkb_pipeline.repair.evidence.confusion import Count, Poll, count_poll
from fedkb_pipeline.repair.evidence.values import Rivals, view_values
from fedkb_pipeline.repair.support import Statements
from fedkb_pipeline.store.arrays import arrays_table, fetch_arrays, read_arrays, read_arrow
from fedkb_pipeline.store.database import Connection, one
from fedkb_pipeline.terms.triples import CANONICAL_ENDS, OBJECT_KEY

_MOST_VALUES, _LEAST_SLOTS_PER_VALUE = 20, 10
# The share of a probability that is left to the plain vote, in case the sources' leanings are misread.
_HEDGE = 0.25
_LEAST_CHANCE = 1e-9

_LABELS = f"""
    CREATE TABLE labels AS
    WITH used AS (
        SELECT property, high, low, sum(slots) AS slots, min(object) AS object, min(row_id) AS row_id FROM (
            SELECT property, high, low, object, opens_slot::INT AS slots FROM rivals
            UNION ALL BY NAME SELECT *, 1 AS slots FROM agreed
        ) SEMI JOIN few USING (property) GROUP BY ALL
    )
    FROM used WINDOW whole AS (PARTITION BY property)
    QUALIFY count(*) OVER whole BETWEEN 2 AND {_MOST_VALUES}
        AND sum(slots) OVER whole >= {_LEAST_SLOTS_PER_VALUE} * count(*) OVER whole"""

# Labels are numbered by their text, which has not been read for one that is never contested.
_SPELL_LABELS = f"""
    UPDATE labels SET object = spelled.object FROM (
        SELECT row_id, coalesce(o.canonical, {OBJECT_KEY}) AS object
        FROM (FROM triples WHERE row_id IN (SELECT row_id FROM labels WHERE object ISNULL)) {CANONICAL_ENDS}
    ) spelled WHERE spelled.row_id = labels.row_id"""


class Labels(NamedTuple):
    """The values of all such properties. Within its property, a label's number is its place."""

    property: Ints  # ascending
    object: Prints
    property_of: Ints  # by signature number

    def numbers(self, property: Ints, file: Path) -> Ints:
        """Of the values in this file within their properties, or -1."""
        found, values = np.full(len(property), -1), read_arrow(file, "high", "low")
        at = np.flatnonzero(np.isin(property, self.property) & values["high"].is_valid().to_numpy())
        wanted = np.column_stack([column.take(at).to_numpy() for column in values.columns])
        known = self.object[in_order(self.object)]
        keys = paired(self.property, places_among(known, self.object))
        place, order = np.arange(len(keys)) - starts_of(self.property)[self.property], np.argsort(keys)
        found[at] = look_up(keys[order], place[order], paired(property[at], places_among(known, wanted)))
        return found


class Ballots(NamedTuple):
    # By voice, sorted by ballot: its value and its signature number, paired.
    ballot: Ints
    voice: Ints
    # By ballot.
    slots: Ints
    allowed: Ints


class Cast(NamedTuple):
    """Where the voices of one batch or file went: each one's claim or agreement, slot, and row of ballots."""

    owner: Ints
    slot: Ints
    row: Ints


def find_labels(db: Connection, rivals: Sequence[Rivals], properties: pa.Array, property_of: Ints) -> Labels:
    most = np.max([each.values for each in rivals], 0)
    if not len(few := np.flatnonzero((most > 0) & (most <= _MOST_VALUES))):
        return Labels(few, few.reshape(0, 2), property_of)
    view_values(db, [each.file for each in rivals], properties)
    db.register("few", arrays_table(property=few))
    db.execute(_LABELS)
    if one(db, "SELECT EXISTS (FROM labels WHERE object ISNULL)"):
        db.execute(_SPELL_LABELS)
    number, *words = fetch_arrays(db, "SELECT property, high, low FROM labels ORDER BY property, object")
    return Labels(number, np.column_stack(words), property_of)


def cast_rivals(
    labels: Labels, rivals: Rivals, statements: Statements, possible: Flags
) -> tuple[Ballots, Cast]:
    claim, slot, plain = rivals.slots.get()
    (number,) = read_arrays(rivals.file, "property")
    value = labels.numbers(number, rivals.file)
    bit, certain = 1 << value.clip(0), possible[claim] & statements.authority[claim]
    known, excluded = (sums(slot, bit * which)[slot] for which in (certain, ~possible[claim]))
    known = np.where(
        anywhere(slot, statements.ruling[claim] > 0), sums(slot, bit * possible[claim])[slot], known
    )
    every = (1 << np.bincount(labels.property, minlength=number.max(initial=0) + 1)[number]) - 1
    allowed = np.where(known > 0, known, every & ~excluded)
    usable = np.flatnonzero(
        ~anywhere(slot, (value < 0) | ~plain | ~statements.counts[claim] | (allowed == 0))
    )
    rows, rival = spans(starts_of(statements.claim), claim[usable])
    rival = usable[rival]
    voices = (claim[rival], slot[rival], value[rival], statements.signature[rows])
    return _cast(labels, *voices, allowed[rival])


def cast_agreements(labels: Labels, signature_of: Ints, file: Path) -> tuple[Ballots, Cast]:
    """An agreement's number here is its place in the file."""
    agreement, usage_no = read_arrays(file, "agreement", "usage_no")
    agreement, signature = dense(agreement), signature_of[usage_no]
    value = np.full(len(agreement), -1)
    np.maximum.at(value, agreement, labels.numbers(labels.property_of[signature], file))
    at = np.flatnonzero(value[agreement] >= 0)
    agreement = agreement[at]
    return _cast(labels, agreement, agreement, value[agreement], signature[at], np.full(len(at), -1))


def _cast(
    labels: Labels, owner: Ints, slot: Ints, value: Ints, signature: Ints, allowed: Ints
) -> tuple[Ballots, Cast]:
    """The arguments are by assertion. A slot that is filled through several properties is left out."""
    voice, number = paired(value, signature), labels.property_of[signature]
    least = np.full(slot.max(initial=-1) + 1, np.iinfo(np.int64).max)
    np.minimum.at(least, slot, number)
    order = np.lexsort((voice, slot))
    order = order[begins(slot[order], voice[order]) & ~anywhere(slot, number != least[slot])[order]]
    slot = dense(slot[order])
    allowed = allowed[order][begins(slot)] & (1 << _MOST_VALUES) - 1
    ballots, row = _merged(Ballots(slot, voice[order], np.ones_like(allowed), allowed))
    return ballots, Cast(owner[order], slot, row)


def _merged(ballots: Ballots) -> tuple[Ballots, Ints]:
    """Each ballot once, in an order that depends on nothing else. Also gives each voice's new row."""
    if not len(ballots.slots):
        return ballots, ballots.ballot
    starts = starts_of(ballots.ballot)
    marked = ballots.voice ^ (ballots.allowed[ballots.ballot] << 40)
    first = first_alike(marked, starts)
    kept = np.flatnonzero(first == np.arange(len(first)))
    kept = kept[np.argsort(np.add.reduceat(scramble(marked), starts[:-1])[kept], kind="stable")]
    place = np.empty_like(first)
    place[kept] = np.arange(len(kept))
    rows, ballot = spans(starts, kept)
    moved = starts_for(np.diff(starts)[kept])[place[first]] - starts[:-1]
    merged = Ballots(ballot, ballots.voice[rows], sums(place[first], ballots.slots), ballots.allowed[kept])
    return merged, np.arange(len(marked)) + moved[ballots.ballot]


def count_ballots(labels: Labels, parts: Sequence[Ballots], accuracy: Floats) -> tuple[Floats, list[Count]]:
    """Better accuracies by signature number, and for each part the count of its rows."""
    first_ballots = starts_for([len(part.slots) for part in parts])
    shifted = [
        part._replace(ballot=part.ballot + first) for part, first in zip(parts, first_ballots, strict=False)
    ]
    ballots, row = _merged(Ballots._make(map(np.concatenate, zip(*shifted, strict=True))))
    value, signature = unpaired(ballots.voice)
    chance, weight, accuracy = np.empty(len(value)), np.empty(len(value)), accuracy.copy()
    number = labels.property_of[signature]
    order = np.argsort(number, kind="stable")
    for at in np.split(order, np.flatnonzero(begins(number[order])))[1:]:
        own, ballot = np.unique(ballots.ballot[at], return_inverse=True)
        speakers, source = np.unique(signature[at], return_inverse=True)
        values = int((labels.property == number[at[0]]).sum())
        poll = Poll(ballot, source, value[at], ballots.slots[own], ballots.allowed[own], values)
        (chance[at], weight[at]), accuracy[speakers] = count_poll(poll, accuracy[speakers])
    rows = np.split(row, np.cumsum([len(part.voice) for part in parts])[:-1])
    return accuracy, [Count(chance[each], weight[each]) for each in rows]


def blend(cast: Cast, count: Count, log_odds: Floats) -> tuple[Ints, Floats, Floats]:
    """The claims or agreements that were cast, with their new log odds and their independent sources."""
    first = np.flatnonzero(begins(cast.owner))
    owner, slot = cast.owner[first], cast.slot[first]
    # The world in which no claim holds has the log odds 0.
    highest = np.zeros(len(owner))
    np.maximum.at(highest, slot, log_odds[owner])
    odds = np.exp(log_odds[owner] - highest[slot])
    plain = odds / (np.bincount(slot, odds)[slot] + np.exp(-highest[slot]))
    chance = (1 - _HEDGE) * count.chance[cast.row[first]] + _HEDGE * plain
    none = np.maximum(1 - np.bincount(slot, chance)[slot], _LEAST_CHANCE)
    independent = np.bincount(cast.owner, count.weight[cast.row])[owner]
    return owner, np.log(np.maximum(chance, _LEAST_CHANCE) / none), independent.astype(float)
