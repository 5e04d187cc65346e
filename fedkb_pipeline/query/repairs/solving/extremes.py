"""For each question, the least and the greatest sum that a repair gives it.

A question falls into parts that share no claim, whose ends add up. Most parts are tiny, and `search` does
them all at once. Each of the others is one call of CP-SAT.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fedkb_pipeline.arrays import Flags, Floats, Ints
from fedkb_pipeline.arrays.keys import dense, paired, sums, tally, unpaired
from fedkb_pipeline.arrays.segments import firsts, runs_of
from fedkb_pipeline.query.ranges.deadline import Deadline
from fedkb_pipeline.query.repairs.disputes import Disputes
from fedkb_pipeline.query.repairs.lineage import Gates, Lineage, by_twins
from fedkb_pipeline.query.repairs.solving.arena import Arena
from fedkb_pipeline.query.repairs.solving.encoding import Encoded, Terms, TooMuchAtOnce, encode
from fedkb_pipeline.query.repairs.solving.search import search
from fedkb_pipeline.query.repairs.solving.system import System

_TERMS_AT_ONCE = 50_000
_LEAST_SECONDS = 1.0  # for one call of CP-SAT, while the deadline allows


class Parts(NamedTuple):
    question: Ints
    ends: Floats  # two rows: low and high
    exact: Flags  # the same


class Extremes(NamedTuple):
    """By question. An end that is not exact lies outside the true one."""

    low: Ints
    high: Ints
    low_exact: Flags
    high_exact: Flags

    @property
    def exact(self) -> Flags:
        return (self.low_exact & self.high_exact) | (self.low == self.high)


class _Hard(NamedTuple):
    parts: Parts
    part: int
    system: System
    meaning: Ints
    is_plain: bool  # its rows say all


@dataclass
class Repairs:
    disputes: Disputes
    lineage: Lineage
    deadline: Deadline

    def extremes(self, terms: Terms, questions: int) -> Extremes:
        """The weights of one question must add up to less than `MOST_WEIGHT`, whatever their signs."""
        return self._ends(terms, questions, avoid=False)

    def avoidable(self, question: Ints, literal: Ints, questions: int) -> tuple[Flags, Flags]:
        """By question: whether some repair may have none of its literals, and whether one is proved to."""
        found = self._ends(Terms(question, literal, np.ones_like(literal)), questions, avoid=True)
        return found.low == 0, (found.low == 0) & found.low_exact

    def _ends(self, terms: Terms, questions: int, avoid: bool) -> Extremes:
        """To `avoid`, a part has the low end 1 if it cannot, and else 0."""
        plain, terms = self._plain(_merged(terms))
        found = [plain, *self._solved(terms, avoid)] if len(terms.weight) else [plain]
        parts = Parts._make(np.concatenate(each, axis=-1) for each in zip(*found, strict=True))
        low, high = (sums(parts.question, each, questions) for each in parts.ends)
        low_exact, high_exact = (sums(parts.question, ~each, questions) == 0 for each in parts.exact)
        return Extremes(low, high, low_exact, high_exact)

    def _plain(self, terms: Terms) -> tuple[Parts, Terms]:
        """The terms that have a component to themselves, and hold in one repair and not in another."""
        node, claims = terms.literal >> 1, self.lineage.claims
        is_claim = node < claims
        is_plain = is_claim & (np.bincount(terms.question, ~is_claim) == 0)[terms.question]
        meeting = dense(paired(terms.question[is_plain], self.disputes.graph.component[node[is_plain]]))
        is_plain[is_plain] = self.disputes.either_way[node[is_plain]] & (np.bincount(meeting) == 1)[meeting]
        plain = terms.only(is_plain)
        return _parts(plain.question, _widest(plain.weight), True), terms.only(~is_plain)

    def prepared(self, terms: Terms) -> tuple[Arena, Gates, Terms]:
        """What the terms can reach, and the terms with twins as one."""
        nodes = self.lineage.below(terms.literal)
        arena = Arena(self.disputes, nodes[: self.lineage.claims])
        terms = _merged(terms._replace(literal=by_twins(terms.literal, arena.twin)))
        return arena, self.lineage.part(nodes, arena.twin), terms

    def _solved(self, terms: Terms, avoid: bool) -> list[Parts]:
        arena, gates, terms = self.prepared(terms)
        hard, found = list[_Hard](), []
        for own, encoded in encodings(arena, gates, terms, avoid, self.deadline):
            if encoded is None:
                found.append(_parts(own.question, _widest(own.weight), False))
                continue
            opposites = own.only((own.literal & 1 > 0) & (not avoid))
            found.append(_parts(opposites.question, np.tile(opposites.weight.astype(float), (2, 1)), True))
            found.append(self._searched(encoded, arena, gates, hard))
        self._call_solver(hard, arena, gates, (1,) if avoid else (1, -1))
        return found

    def _searched(self, encoded: Encoded, arena: Arena, gates: Gates, hard: list[_Hard]) -> Parts:
        """Adds the parts that are left open to `hard`."""
        system, question, meaning, *_ = encoded
        part = system.parts()
        count, is_claim = int(part.max()) + 1, (meaning >= 0) & (meaning < gates.claims)
        is_special = np.isin(meaning, list(gates.loop))
        is_special[is_claim] = arena.in_circuit[meaning[is_claim]]
        is_plain = np.bincount(part, is_special) == 0
        ends = search(system.among(is_plain[part]), part[is_plain[part]], count, self.deadline)
        ends[:, np.isinf(ends[0])] = 1
        is_open = ~is_plain | np.isnan(ends).any(axis=0)
        ends[:, is_open] = np.array([np.bincount(part, each) for each in _widest(system.weight)])[:, is_open]

        parts = _parts(question[np.unique(part, return_index=True)[1]], ends, ~is_open)
        chosen = is_open[part]
        apart, meaning = system.among(chosen).apart(dense(part[chosen])), meaning[chosen]
        for number, (variables, own) in zip(np.flatnonzero(is_open).tolist(), apart, strict=True):
            hard.append(_Hard(parts, number, own, meaning[variables], is_plain[number]))
        return parts

    def _call_solver(self, hard: list[_Hard], arena: Arena, gates: Gates, signs: tuple[int, ...]) -> None:
        """The smallest first. One that is not done in its share of the time gets what the others leave."""
        if not hard or self.deadline.passed:
            return
        from fedkb_pipeline.query.repairs.solving.solver import Solver

        alike: dict[tuple[bytes, ...], list[_Hard]] = {}
        for each in sorted(hard, key=lambda each: len(each.meaning)):
            shape = each.system.shape() + (() if each.is_plain else (each.meaning.tobytes(),))
            alike.setdefault(shape, []).append(each)
        waiting = [(group, row) for group in alike.values() for row in range(len(signs))]
        for _ in range(2):
            for done, (group, row) in enumerate(waiting):
                if self.deadline.passed:
                    return
                left = self.deadline.left
                share = Deadline(min(left, max(left / (len(waiting) - done), _LEAST_SECONDS)))
                end = Solver(group[0].system, group[0].meaning, arena, gates, share).end(signs[row], share)
                for each in group:
                    ends = each.parts.ends[row]
                    ends[each.part] = (min if row else max)(ends[each.part], end.bound)
                    each.parts.exact[row, each.part] = end.exact
            waiting = [(group, row) for group, row in waiting if not group[0].parts.exact[row, group[0].part]]


def encodings(
    arena: Arena, gates: Gates, terms: Terms, avoid: bool, deadline: Deadline
) -> Iterator[tuple[Terms, Encoded | None]]:
    """The terms of as many questions as fit at once, with their system unless the time is up."""
    starts = np.append(firsts(terms.question), len(terms.question))
    waiting = runs_of(np.diff(starts).tolist(), _TERMS_AT_ONCE)
    while waiting:
        run = waiting.pop()
        own = terms.only(slice(starts[run.start], starts[run.stop]))
        try:
            encoded = None if deadline.passed else encode(arena, gates, own, avoid)
        except TooMuchAtOnce:
            middle = (run.start + run.stop) // 2
            waiting += [slice(run.start, middle), slice(middle, run.stop)]
        else:
            yield own, encoded


def _merged(terms: Terms) -> Terms:
    """In the order of the questions, with each literal once."""
    keys, weight = tally(paired(terms.question, terms.literal), terms.weight)
    return Terms(*unpaired(keys), weight).only(weight != 0)


def _widest(weight: Ints | Floats) -> Floats:
    return np.array([np.minimum(weight, 0), np.maximum(weight, 0)], float)


def _parts(question: Ints, ends: Floats, exact: Flags | bool) -> Parts:
    return Parts(question, ends, np.broadcast_to(exact, ends.shape).copy())
