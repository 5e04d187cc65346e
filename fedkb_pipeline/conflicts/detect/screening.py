"""Keep the mentions that can be in no conflict away from the joins, and note where sources agree."""

from typing import Any, NamedTuple

import numpy as np

from fedkb_pipeline.arrays import Flags, Ints
from fedkb_pipeline.arrays.kernel import Kernel
from fedkb_pipeline.arrays.keys import dense, distinct
from fedkb_pipeline.conflicts.constraints import Constraints
from fedkb_pipeline.conflicts.detect import stream
from fedkb_pipeline.conflicts.detect.mentions import Mentions

_SEVERAL = -2


class Screened(NamedTuple):
    """By mention."""

    torn: Flags  # its witness may be on both sides of a disjointness
    crowded: Flags  # it is in a functional slot with different values
    shared: Flags  # several sources name its witness
    new_source: Flags  # the witness's mention before this one, if any, has another source
    vouched: Flags  # another mention of its witness would oppose it, were it on the other side
    # The mentions that several sources state alike, and for each the first of those.
    agreed: Ints
    agreement: Ints


class _Lookup(NamedTuple):
    """By usage end, which is 2 × a usage's number, plus 1 for the object."""

    end_no: Ints
    source: Ints
    holds: Any
    opposes: Any
    first_slot: Ints
    last_slot: Ints
    slots: Ints


def screen(mentions: Mentions, constraints: Constraints) -> Screened:
    found, end_no = mentions.found, constraints.usage_ends()
    masks = (constraints.holds[end_no], constraints.opposes[end_no])
    first_slot, last_slot = constraints.slot_starts[end_no], constraints.slot_starts[end_no + 1]
    lookup = _Lookup(
        end_no, constraints.usage_source.repeat(2), *masks, first_slot, last_slot, constraints.slots
    )
    size = len(found.witness)
    torn, shared, new_source, vouched, crowded = np.zeros((5, size), bool)
    is_individual = ~stream.is_literal(mentions.words, found.name_at)
    _survey_witnesses.sized(size)(found, lookup, is_individual, torn, shared, new_source, vouched)

    # For each mention in a slot after the first: the two mentions, and which slot it is to each.
    most = int((last_slot - first_slot) @ np.bincount(found.usage_end, minlength=len(end_no)))
    repeats = np.empty((most, 4), np.int64)
    later, first, later_slot, first_slot = repeats[: _fill_slots.sized(size)(found, lookup, repeats)].T
    slot = dense(first * len(constraints.slots) + first_slot)
    valued = np.flatnonzero(found.other_at[later] >= 0)
    differs = np.empty(len(valued), bool)
    compared = (found.other_at[later[valued]], found.other_at[first[valued]])
    stream.mark_different.sized(size)(mentions.words, *compared, differs)
    contested = np.bincount(slot[valued], differs, len(slot))[slot] > 0
    crowded[later[contested]] = crowded[first[contested]] = True

    # Values that are spelled differently agree too, unless they turn out to conflict.
    source = lookup.source[found.usage_end[later]] != lookup.source[found.usage_end[first]]
    agrees = (np.bincount(slot, source)[slot] > 0) & ~(contested & constraints.per_language[later_slot])
    followers, leaders = (
        agrees & constraints.may_agree[later_slot],
        distinct(first[agrees & constraints.may_agree[first_slot]]),
    )
    agreed, agreement = (np.concatenate((leaders, column[followers])) for column in (later, first))
    return Screened(torn, crowded, shared, new_source, vouched, agreed, agreement)


@Kernel
def _survey_witnesses(
    found: stream.Decoded,
    lookup: _Lookup,
    is_individual: Flags,
    torn: Flags,
    shared: Flags,
    new_source: Flags,
    vouched: Flags,
) -> None:
    witnesses = len(found.name_at)
    held, opposed = np.zeros(witnesses, np.uint64), np.zeros(witnesses, np.uint64)
    held_twice = np.zeros(witnesses, np.uint64)
    only_end, last_source = np.full(witnesses, -1, np.int32), np.full(witnesses, -1, np.int32)
    is_shared = np.zeros(witnesses, np.bool_)
    for mention in range(len(torn)):
        witness, usage_end = found.witness[mention], found.usage_end[mention]
        if last_source[witness] != lookup.source[usage_end]:
            is_shared[witness] = last_source[witness] >= 0 and is_individual[witness]
            last_source[witness], new_source[mention] = lookup.source[usage_end], True
        if lookup.holds[usage_end]:
            held_twice[witness] |= held[witness] & lookup.holds[usage_end]
            held[witness] |= lookup.holds[usage_end]
            opposed[witness] |= lookup.opposes[usage_end]
            is_alike = only_end[witness] == -1 or only_end[witness] == lookup.end_no[usage_end]
            only_end[witness] = lookup.end_no[usage_end] if is_alike else _SEVERAL
    for mention in range(len(torn)):
        witness = found.witness[mention]
        at_stake = held[witness] & opposed[witness] & lookup.holds[found.usage_end[mention]]
        torn[mention], shared[mention] = at_stake != 0 and only_end[witness] == _SEVERAL, is_shared[witness]
        vouched[mention] = held_twice[witness] & lookup.holds[found.usage_end[mention]] != 0


@Kernel
def _fill_slots(found: stream.Decoded, lookup: _Lookup, repeats: Ints) -> int:
    # Each witness has a linked list of its slots: (the slot's place in `slots`, its first mention, next).
    head, entries = np.full(len(found.name_at), -1, np.int32), np.empty((len(repeats), 3), np.int32)
    used = count = 0
    for mention in range(len(found.witness)):
        witness, usage_end = found.witness[mention], found.usage_end[mention]
        for place in range(lookup.first_slot[usage_end], lookup.last_slot[usage_end]):
            entry = head[witness]
            while entry >= 0 and lookup.slots[entries[entry, 0]] != lookup.slots[place]:
                entry = entries[entry, 2]
            if entry < 0:
                entries[used, 0], entries[used, 1], entries[used, 2] = place, mention, head[witness]
                head[witness] = used
                used += 1
            else:
                repeats[count, 0], repeats[count, 1] = mention, entries[entry, 1]
                repeats[count, 2], repeats[count, 3] = place, entries[entry, 0]
                count += 1
    return count
