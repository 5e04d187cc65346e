"""The least fixed point of clauses over integers, with every way in which each fact follows.

Facts are a queue. Each in turn is joined with those before it, so every derivation is met once, and a chain
costs its length however deep it is.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fedkb_pipeline.arrays import Flags, Ints
from fedkb_pipeline.arrays.kernel import Kernel

# The forms of a clause. A part in brackets may be missing.
BOTH = 0  # first(x) [and second(x)] → head(x)
SOME = 1  # first(x, y) [and second(y)] → head(x)
TEST = 2  # first(x, y), and y passes the test → head(x)
LOOP = 3  # first(x, x) → head(x)
COPY = 4  # first(x, y) [where second(x), which is no premise] → head(x, y)
JOIN = 5  # first(x, y) and second(y, z) → head(x, z)
FIX = 6  # first(x) → head(x, the constant), or without one head(x, x)

Table = NDArray[np.int32]
# Against a kernel's usual step.
_STEPS_PER_FACT = 4


class Clauses(NamedTuple):
    rows: Ints  # form, head, first, second
    trigger_starts: Ints  # by predicate
    triggers: Ints  # twice a clause's number, plus 1 for its second premise
    is_walked: Flags  # by way: whether a clause asks for all its links from one node
    is_literal: Flags  # by node
    passes: Flags  # by test and node


class Memory(NamedTuple):
    facts: Table  # predicate, x, y or -1, and the next fact of that predicate with this x, and with this y
    slots: Table  # a hash table of the facts
    lists: Table  # one of each way's last link from each node, as twice the fact, plus 1 if backwards
    derivations: Table  # fact, clause, and the one or two facts that it follows from


class Saturated(NamedTuple):
    facts: Table
    derivations: Table
    complete: bool


def saturate(clauses: Clauses, seeds: Table, most_facts: int, most_derivations: int) -> Saturated:
    """`seeds` are distinct, and are the first facts. It stops where there is no room for more."""
    if not len(clauses.rows):
        return Saturated(seeds, np.empty((0, 4), np.int32), True)
    facts, derivations, done = seeds, np.empty((0, 4), np.int32), 0
    fact_room = derivation_room = len(seeds) + 256
    while True:
        fact_room = max(min(2 * fact_room, most_facts), len(facts))
        derivation_room = min(3 * derivation_room, most_derivations)
        memory = _with_room(facts, derivations, fact_room, derivation_room, clauses.is_walked.any())
        counts = np.array([len(facts), len(derivations), done])
        del facts, derivations
        _derive.sized(_STEPS_PER_FACT * fact_room)(*clauses, *memory, counts)
        facts, derivations, done = memory.facts[: counts[0]], memory.derivations[: counts[1]], counts[2]
        if done == len(facts) or (fact_room >= most_facts and derivation_room >= most_derivations):
            return Saturated(facts[:, :3], derivations, done == len(facts))
        del memory


def _with_room(facts: Table, derivations: Table, fact_room: int, derivation_room: int, walks: Any) -> Memory:
    size = 1 << (fact_room + fact_room // 3).bit_length()
    memory = Memory(
        np.empty((fact_room, 5), np.int32),
        np.full(size, -1, np.int32),
        np.full(2 * size if walks else 1, -1, np.int32),
        np.empty((derivation_room, 4), np.int32),
    )
    memory.facts[: len(facts), :3] = facts[:, :3]
    memory.derivations[: len(derivations)] = derivations
    return memory


@Kernel
def _mixed(one: int, other: int, third: int) -> int:
    mixed = (int(one) * 0x2545F491 + int(other)) * 0x5851F42D4C957F2D + int(third) * 0x14057B7EF767814F
    return ((mixed ^ mixed >> 31) * 0x2545F4914F6CDD1D) >> 32


@Kernel
def _slot(slots: Table, facts: Table, predicate: int, x: int, y: int) -> int:
    """Where the fact is, or would be."""
    slot = _mixed(predicate, x, y) & len(slots) - 1
    at = slots[slot]
    while at >= 0 and (facts[at, 1] != x or facts[at, 2] != y or facts[at, 0] != predicate):
        slot = slot + 1 & len(slots) - 1
        at = slots[slot]
    return slot


@Kernel
def _list(lists: Table, facts: Table, way: int, node: int) -> int:
    """Where the list of a way's links from this node is, or would be."""
    slot = _mixed(way, node, 0) & len(lists) - 1
    at = lists[slot]
    while at >= 0 and (facts[at >> 1, 1 + (at & 1)] != node or 2 * facts[at >> 1, 0] + (at & 1) != way):
        slot = slot + 1 & len(lists) - 1
        at = lists[slot]
    return slot


@Kernel
def _enlist(lists: Table, facts: Table, is_walked: Flags, fact: int) -> None:
    for end in range(2):
        way = 2 * facts[fact, 0] + end
        if is_walked[way]:
            slot = _list(lists, facts, way, facts[fact, 1 + end])
            facts[fact, 3 + end] = lists[slot] >> 1
            lists[slot] = 2 * fact + end


@Kernel
def _derive(
    rows: Ints,
    trigger_starts: Ints,
    triggers: Ints,
    is_walked: Flags,
    is_literal: Flags,
    passes: Flags,
    facts: Table,
    slots: Table,
    lists: Table,
    derivations: Table,
    counts: Ints,
) -> None:
    """`counts` are of the facts, the derivations, and the facts that have had their turn."""
    count, found = counts[0], counts[1]
    has_begun = np.zeros(len(trigger_starts), np.bool_)  # by predicate
    for fact in range(count):
        slots[_slot(slots, facts, facts[fact, 0], facts[fact, 1], facts[fact, 2])] = fact
        if fact < counts[2]:
            has_begun[facts[fact, 0]] = True
            _enlist(lists, facts, is_walked, fact)
    fact = counts[2]
    while fact < count:
        has_begun[facts[fact, 0]] = True
        _enlist(lists, facts, is_walked, fact)
        for trigger in range(trigger_starts[facts[fact, 0]], trigger_starts[facts[fact, 0] + 1]):
            clause, is_second = triggers[trigger] >> 1, triggers[trigger] & 1
            form, head, first, second = rows[clause, 0], rows[clause, 1], rows[clause, 2], rows[clause, 3]
            backwards = (second if is_second else first) & 1
            x, y = facts[fact, 1 + backwards], facts[fact, 2 - backwards]
            if is_literal[x] or (form == TEST and not passes[second, y]) or (form == LOOP and x != y):
                continue

            # The other premise: none, one that is looked up, or each link of a way.
            other = way = -1
            if second >= 0 and form != TEST and form != FIX:
                node = x if is_second or form in (BOTH, COPY) else y
                if is_literal[node] or not has_begun[(first if is_second else second) >> 1]:
                    continue
                if form == BOTH or (form != JOIN and not is_second):
                    other = slots[_slot(slots, facts, (first if is_second else second) >> 1, node, -1)]
                else:
                    way = second if not is_second else first if form == COPY else first ^ 1
                    other = lists[_list(lists, facts, way, node)] >> 1
                if other < 0:
                    continue

            while True:
                start, end = x, y if form in (COPY, JOIN) else -1
                if form == FIX:
                    end = second if second >= 0 else x
                elif way >= 0 and is_second and form != COPY:
                    start = facts[other, 2 - (way & 1)]
                elif way >= 0:
                    end = facts[other, 2 - (way & 1)]
                if head & 1 and not is_literal[start]:
                    start, end = end, start
                if other + is_second <= fact and not is_literal[start]:
                    if count == len(facts) or found == len(derivations):
                        # The turn is taken again once there is room, so its derivations do not count.
                        counts[0] = count
                        return
                    slot = _slot(slots, facts, head >> 1, start, end)
                    if slots[slot] < 0:
                        facts[count, 0], facts[count, 1], facts[count, 2] = head >> 1, start, end
                        slots[slot] = count
                        count += 1
                    derivations[found, 0], derivations[found, 1] = slots[slot], clause
                    derivations[found, 2] = other if is_second else fact
                    derivations[found, 3] = -1 if form == COPY else fact if is_second else other
                    found += 1
                other = facts[other, 3 + (way & 1)] if way >= 0 else -1
                if other < 0:
                    break
        fact += 1
        counts[0], counts[1], counts[2] = count, found, fact
