"""Keep the mentions that can be in no conflict away from the joins, and note where sources agree."""

from typing import NamedTuple

import numpy as np

from fedkb_pipeline.compiled import Flags, Ints, representatives, spans
from fedkb_pipeline.conflicts.mentions import Mentions
from fedkb_pipeline.conflicts.rules import Rules


class Screened(NamedTuple):
    """By mention."""

    torn: Flags  # its witness may be on both sides of a disjointness
    crowded: Flags  # it is in a functional slot with different values
    shared: Flags  # several sources name its witness
    # For those that several sources state alike: one of those mentions, or -1.
    agreement: Ints
    other: Ints  # its far end's place in `others`, if it has one


def screen(mentions: Mentions, rules: Rules) -> Screened:
    witness, size = mentions.witness, len(mentions.names)
    source = rules.usage_source[mentions.usage_no]
    is_individual = ~mentions.names.str.starts_with('"').to_numpy()
    shared = (_varies(witness, source, size) & is_individual)[witness]

    holds = rules.holds[mentions.end_no]
    held, opposed = np.zeros((2, size), np.uint64)
    np.bitwise_or.at(held, witness, holds)
    np.bitwise_or.at(opposed, witness, rules.opposes[mentions.end_no])
    held &= opposed
    torn = held[witness] & holds != 0
    torn[torn] = _varies(witness[torn], mentions.end_no[torn], size)[witness[torn]]

    slotted = np.flatnonzero(
        rules.in_slot[mentions.end_no] & (np.bincount(witness, minlength=size) > 1)[witness]
    )
    positions, owner = spans(rules.slot_starts, mentions.end_no[slotted])
    mention, slot = slotted[owner], rules.slots[positions]
    first = representatives(witness[mention] * (rules.slots.max(initial=0) + 1) + slot)
    later = np.flatnonzero(first != np.arange(len(first)))
    places = np.cumsum(rules.needs_other[mentions.end_no]) - 1
    other = places[mention]
    valued = later[rules.needs_other[mentions.end_no[mention[later]]]]
    differs = (
        mentions.others.gather(other[valued]) != mentions.others.gather(other[first[valued]])
    ).to_numpy()
    contested = _marked(first[valued[differs]], len(first))[first]

    # Values that are spelled differently agree too, unless they turn out to conflict.
    agreed = _marked(first[later[source[mention[later]] != source[mention[first[later]]]]], len(first))[first]
    agreed &= rules.may_agree[positions] & ~(contested & rules.per_language[positions])
    agreement = np.full(len(witness), -1)
    agreement[mention[agreed]] = mention[first[agreed]]
    return Screened(torn, _marked(mention[contested], len(witness)), shared, agreement, places)


def _varies(group: Ints, value: Ints, groups: int) -> Flags:
    some = np.empty(groups, np.int64)
    some[group] = value
    return _marked(group[some[group] != value], groups)


def _marked(places: Ints, size: int) -> Flags:
    marks = np.zeros(size, bool)
    marks[places] = True
    return marks
