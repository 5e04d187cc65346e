"""The constraints on the data's terms, as arrays and small tables that a task can carry to any machine."""

from collections import Counter, defaultdict
from collections.abc import Hashable, Sequence
from functools import reduce
from operator import or_

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from fedkb_pipeline.arrays import Ints
from fedkb_pipeline.arrays.segments import begins, starts_of
from fedkb_pipeline.ontology.ends import End, Vocabulary
from fedkb_pipeline.project.comparison import Comparison
from fedkb_pipeline.sources.printed import UsageKey
from fedkb_pipeline.store.arrays import rows_table
from fedkb_pipeline.terms.triples import Shape


class Constraints:
    """A usage is one source's use of one term. An end's number is 2 × its term's, plus 1 for the object."""

    def __init__(self, vocabulary: Vocabulary, usage: pa.Table, sources: int, unique_names: bool) -> None:
        ends, terms = vocabulary.ends, vocabulary.terms
        self.sources, self.unique_names = sources, unique_names
        keys = zip(*(usage[name].to_pylist() for name in ("source", "shape", "signature")), strict=True)
        self._usage_numbers = {key: number for number, key in enumerate(keys)}
        self.usage_term, self.usage_source = (
            np.array(usage[name], np.int64) for name in ("term", "source_no")
        )
        self.term_shape = np.array([term.shape for term in terms], np.int8)
        # The terms whose values are witnesses, as their property is inverse functional.
        self.literal_witnesses = {
            number: vocabulary.comparison(term.role(0))
            for number, term in enumerate(terms)
            if term.shape == Shape.LITERAL and ends[2 * number + 1]
        }
        self.concept_sides = [end.concept_sides for end in ends]
        self.holds, self.opposes = _masks(ends)
        self.needs_other = np.array([bool(end.functionals or end.role_sides) for end in ends], bool)
        self.is_functional = np.array(
            [any(end.functionals for end in ends[at : at + 2]) for at in range(0, len(ends), 2)], bool
        )
        self.comparisons: list[Comparison | None] = []
        functional = self._functional_rules(vocabulary)
        self._lay_out_slots(vocabulary, functional)
        self.tables = {
            "functional_rules": rows_table(
                {"end_no": "int", "rule": "int", "axiom_id": "text", "comparison": "int"}, functional
            ),
            "role_rules": rows_table(
                {"end_no": "int", "rule": "int", "position": "int", "axiom_id": "text"},
                [(number, *side) for number, end in enumerate(ends) for side in end.role_sides],
            ),
            **_term_tables(vocabulary),
        }

    def numbers_of(self, usages: Sequence[UsageKey]) -> Ints:
        return np.array([self._usage_numbers[key] for key in usages], np.int64)

    def usage_ends(self) -> Ints:
        """The end's number for 2 × a usage's, plus 1 for the object."""
        return (2 * self.usage_term[:, None] + np.arange(2)).ravel()

    def _functional_rules(self, vocabulary: Vocabulary) -> list[tuple[int, int, str, int]]:
        rules = {}
        for rule, each in enumerate(sorted({each for end in vocabulary.ends for each in end.functionals})):
            # Settings are about a property's values, which an inverse functional property has as witness.
            settings = None if each.role.inverse else vocabulary.comparison(each.role)
            if settings not in self.comparisons:
                self.comparisons.append(settings)
            rules[each] = (rule, each.axiom, self.comparisons.index(settings))
        return sorted(
            (number, *rules[each]) for number, end in enumerate(vocabulary.ends) for each in end.functionals
        )

    def _lay_out_slots(self, vocabulary: Vocabulary, functional: list[tuple[int, int, str, int]]) -> None:
        """The slots of each end. A constrained class is one too, so that agreement on it is found alike."""
        rows = [(end_no, rule, self.comparisons[comparison]) for end_no, rule, _, comparison in functional]
        for number, term in enumerate(vocabulary.terms):
            if term.shape == Shape.TYPE and vocabulary.ends[2 * number]:
                rows.append((2 * number, len(functional) + number, None))
        rows.sort(key=lambda row: row[:2])
        end_no, self.slots = (np.array([row[at] for row in rows], np.int64) for at in (0, 1))
        self.slot_starts = starts_of(end_no, len(vocabulary.ends))
        self.per_language = np.array([bool(each and each.one_per_language) for _, _, each in rows], bool)
        # An assertion counts for one agreement: that in its term's first slot.
        self.may_agree = begins(end_no // 2)


def _masks(ends: Sequence[End]) -> tuple[NDArray[np.uint64], NDArray[np.uint64]]:
    """The sides that each end is on, and those against it. Sides may share a bit: that only screens less."""
    sides = [
        {(("concept", side.constraint), side.position) for side in end.concept_sides}
        | {(("role", side.constraint), side.position) for side in end.role_sides}
        for end in ends
    ]
    bit: dict[Hashable, int] = {}
    bits_of: dict[Hashable, Counter[int]] = defaultdict(Counter)
    for side in sorted(set().union(*sides)):
        bit[side] = 1 << len(bit) % 64
        bits_of[side[0]][bit[side]] += 1
    all_bits = {constraint: sum(bits) for constraint, bits in bits_of.items()}

    def against(side: tuple[Hashable, int]) -> int:
        is_own_bit = bits_of[side[0]][bit[side]] == 1
        return all_bits[side[0]] ^ bit[side] * is_own_bit

    holds = [reduce(or_, (bit[side] for side in own), 0) for own in sides]
    return np.array(holds, np.uint64), np.array(
        [reduce(or_, map(against, own), 0) for own in sides], np.uint64
    )


def _term_tables(vocabulary: Vocabulary) -> dict[str, pa.Table]:
    terms, ranges = [], []
    for number, term in enumerate(vocabulary.terms):
        own = vocabulary.value_ranges(term)
        needs_literal = own[0].axiom if own and term.shape == Shape.LINK else None
        terms.append((vocabulary.unsatisfiable(term), vocabulary.loop_axiom(number), needs_literal))
        ranges += [(number, *each) for each in own if term.shape == Shape.LITERAL]
    return {
        "term_rules": rows_table({"unsatisfiable": "text", "loop": "text", "needs_literal": "text"}, terms),
        "range_rules": rows_table({"term": "int", "datatype": "text", "axiom_id": "text"}, ranges),
    }
