"""Keep the mentions that can be in no conflict away from the joins, and note where sources agree."""

from typing import Any, NamedTuple

import numpy as np

from fedkb_pipeline.arrays import Flags, Ints
from fedkb_pipeline.arrays.kernel import Kernel, allocate
from fedkb_pipeline.conflicts.constraints import Constraints
from fedkb_pipeline.conflicts.detect import stream
from fedkb_pipeline.conflicts.detect.mentions import Mentions
from fedkb_pipeline.terms.triples import Shape

_SEVERAL = -2
_CONTESTED, _FROM_SEVERAL, _LISTED = 1, 2, 4  # the state of an entry


class Screened(NamedTuple):
    # By mention.
    torn: Flags  # its witness may be on both sides of a disjointness
    crowded: Flags  # it is in a functional slot with different values
    shared: Flags  # several sources name its witness
    new_source: Flags  # the witness's mention before this one, if any, has another source
    # By usage end: the mentions that another of their witness would oppose, were they on the other side.
    # The second row counts only those that are `shared`.
    vouched: Ints
    is_individual: Flags  # by witness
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
    # By place in the slots of all ends.
    slots: Ints
    per_language: Flags
    may_agree: Flags


class _Entries(NamedTuple):
    """By slot of a witness, each of which has a linked list of them."""

    place: Any  # in `slots`, for its first mention
    first: Any
    following: Any
    state: Any


def screen(mentions: Mentions, constraints: Constraints) -> Screened:
    found, end_no = mentions.found, constraints.usage_ends()
    lookup = _Lookup(
        end_no=end_no,
        source=constraints.usage_source.repeat(2),
        holds=constraints.holds[end_no],
        opposes=constraints.opposes[end_no],
        first_slot=constraints.slot_starts[end_no],
        last_slot=constraints.slot_starts[end_no + 1],
        slots=constraints.slots,
        per_language=constraints.per_language,
        may_agree=constraints.may_agree,
    )
    size, vouched = len(found.witness), np.zeros((2, len(end_no)), np.int64)
    torn, shared, new_source, crowded = np.zeros((4, size), bool)
    names_value = (constraints.term_shape[end_no // 2] == Shape.LITERAL) & (end_no % 2 == 1)
    is_individual = ~names_value[found.usage_end[found.first]]
    most = _survey_witnesses.sized(size)(found, lookup, is_individual, torn, shared, new_source, vouched)

    entries = _Entries._make(allocate(most, np.int32) for _ in _Entries._fields)
    repeats, pairs = allocate(3 * most, np.int32).reshape(-1, 3), allocate(2 * most, np.int32).reshape(-1, 2)
    count = _fill_slots.sized(size)(mentions.words, found, lookup, entries, repeats)
    count = _judge_slots.sized(count)(lookup, entries, repeats[:count], crowded, pairs)
    return Screened(torn, crowded, shared, new_source, vouched, is_individual, *pairs[:count].T)


@Kernel
def _survey_witnesses(
    found: stream.Decoded,
    lookup: _Lookup,
    is_individual: Flags,
    torn: Flags,
    shared: Flags,
    new_source: Flags,
    vouched: Ints,
) -> int:
    """Returns how many slots the mentions are in."""
    witnesses, slots = len(found.names), 0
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
        witness, usage_end = found.witness[mention], found.usage_end[mention]
        at_stake = held[witness] & opposed[witness] & lookup.holds[usage_end]
        torn[mention], shared[mention] = at_stake != 0 and only_end[witness] == _SEVERAL, is_shared[witness]
        is_vouched = held_twice[witness] & lookup.holds[usage_end] != 0
        vouched[0, usage_end] += is_vouched
        vouched[1, usage_end] += is_vouched & is_shared[witness]
        slots += lookup.last_slot[usage_end] - lookup.first_slot[usage_end]
    return slots


@Kernel
def _fill_slots(words: Ints, found: stream.Decoded, lookup: _Lookup, entries: _Entries, repeats: Any) -> int:
    """Lists each mention in a slot after the first, with its entry and its place. Returns their count."""
    head, used, count = np.full(len(found.names), -1, np.int32), 0, 0
    for mention in range(len(found.witness)):
        witness, usage_end = found.witness[mention], found.usage_end[mention]
        for place in range(lookup.first_slot[usage_end], lookup.last_slot[usage_end]):
            entry = head[witness]
            while entry >= 0 and lookup.slots[entries.place[entry]] != lookup.slots[place]:
                entry = entries.following[entry]
            if entry < 0:
                entries.place[used], entries.first[used], entries.state[used] = place, mention, 0
                entries.following[used], head[witness] = head[witness], used
                used += 1
                continue
            first = entries.first[entry]
            own, other = found.other_at[mention], found.other_at[first]
            if own >= 0 and (words[own] != words[other] or words[own + 1] != words[other + 1]):
                entries.state[entry] |= _CONTESTED
            if lookup.source[usage_end] != lookup.source[found.usage_end[first]]:
                entries.state[entry] |= _FROM_SEVERAL
            repeats[count, 0], repeats[count, 1], repeats[count, 2] = mention, entry, place
            count += 1
    return count


@Kernel
def _judge_slots(lookup: _Lookup, entries: _Entries, repeats: Any, crowded: Flags, pairs: Any) -> int:
    """Lists each mention that agrees, with the first of its slot. Returns their count."""
    count = 0
    for repeat in range(len(repeats)):
        mention, entry, place = repeats[repeat, 0], repeats[repeat, 1], repeats[repeat, 2]
        first, state = entries.first[entry], entries.state[entry]
        if state & _CONTESTED:
            crowded[mention] = crowded[first] = True
        # Values that are spelled differently agree too, unless they turn out to conflict.
        if not state & _FROM_SEVERAL or (state & _CONTESTED and lookup.per_language[place]):
            continue
        if not state & _LISTED and lookup.may_agree[entries.place[entry]]:
            pairs[count, 0] = pairs[count, 1] = first
            entries.state[entry] |= _LISTED
            count += 1
        if lookup.may_agree[place]:
            pairs[count, 0], pairs[count, 1] = mention, first
            count += 1
    return count
