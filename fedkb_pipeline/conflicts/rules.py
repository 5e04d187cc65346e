"""The constraints on the data's terms, as small tables that a task can carry to any machine."""

from collections import Counter, defaultdict
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from functools import reduce
from operator import or_

import pyarrow as pa

from fedkb_pipeline.conflicts.terms import End, Vocabulary
from fedkb_pipeline.ontology.model import Side
from fedkb_pipeline.project.comparison import Comparison
from fedkb_pipeline.store.arrays import rows_table
from fedkb_pipeline.terms.triples import Shape


@dataclass(frozen=True)
class Rules:
    tables: dict[str, pa.Table]
    concept_sides: list[frozenset[Side]]  # by end number
    comparisons: list[Comparison | None]  # by `functional_rules.comparison`
    datatypes: list[str]  # by `range_rules.datatype`
    unique_names: bool


def compile_rules(vocabulary: Vocabulary, usage: pa.Table, unique_names: bool) -> Rules:
    comparisons: list[Comparison | None] = []
    datatypes: list[str] = []
    tables = {
        "usage": usage,
        "end_rules": _end_rules(vocabulary),
        "functional_rules": _functional_rules(vocabulary, comparisons),
        "role_rules": _role_rules(vocabulary.ends),
        "term_rules": _term_rules(vocabulary),
        "range_rules": _range_rules(vocabulary, datatypes),
    }
    return Rules(tables, [end.concept_sides for end in vocabulary.ends], comparisons, datatypes, unique_names)


def _end_rules(vocabulary: Vocabulary) -> pa.Table:
    """Bit masks that rule most witnesses out in one pass. Bits may be shared: that only rules out fewer."""
    ends = vocabulary.ends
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
    functionals = sorted({functional for end in ends for functional in end.functionals})
    slot_bit = {functional: 1 << number % 64 for number, functional in enumerate(functionals)}

    rows = []
    for number, end in enumerate(ends):
        shape = vocabulary.terms[number // 2].shape
        if number % 2 and (shape == Shape.TYPE or (shape == Shape.LITERAL and not end)):
            continue
        holds = reduce(or_, (bit[side] for side in sides[number]), 0)
        rivals = (
            all_bits[side[0]] ^ bit[side] * (bits_of[side[0]][bit[side]] == 1) for side in sides[number]
        )
        slots = reduce(or_, (slot_bit[functional] for functional in end.functionals), 0)
        rows.append((number, holds, reduce(or_, rivals, 0), slots, bool(end.functionals or end.role_sides)))
    columns = {"end_no": "int", "holds": "bits", "opposes": "bits", "slots": "bits", "needs_other": "flag"}
    return rows_table(columns, rows)


def _position(known: list, value: object) -> int:
    if value not in known:
        known.append(value)
    return known.index(value)


def _functional_rules(vocabulary: Vocabulary, comparisons: list[Comparison | None]) -> pa.Table:
    functionals = sorted({functional for end in vocabulary.ends for functional in end.functionals})
    rule = {functional: number for number, functional in enumerate(functionals)}
    rows = []
    for number, end in enumerate(vocabulary.ends):
        for functional in end.functionals:
            # Settings are about a property's values, which an inverse functional property has as witness.
            settings = None if functional.role.inverse else vocabulary.comparison(functional.role)
            rows.append((number, rule[functional], functional.axiom, _position(comparisons, settings)))
    return rows_table({"end_no": "int", "rule": "int", "axiom_id": "text", "comparison": "int"}, rows)


def _role_rules(ends: Sequence[End]) -> pa.Table:
    rows = [(number, *side) for number, end in enumerate(ends) for side in end.role_sides]
    return rows_table({"end_no": "int", "rule": "int", "position": "int", "axiom_id": "text"}, rows)


def _term_rules(vocabulary: Vocabulary) -> pa.Table:
    rows = []
    for number, term in enumerate(vocabulary.terms):
        keyed = term.shape == Shape.LITERAL and vocabulary.ends[2 * number + 1]
        settings = vocabulary.comparison(term.role(0)) if keyed else None
        unsatisfiable, loop = vocabulary.unsatisfiable(term), vocabulary.loop_axiom(number)
        rows.append((number, unsatisfiable, loop, settings.model_dump_json() if settings else None))
    columns = {"term": "int", "unsatisfiable": "text", "loop": "text", "witness_comparison": "text"}
    return rows_table(columns, rows)


def _range_rules(vocabulary: Vocabulary, datatypes: list[str]) -> pa.Table:
    rows = [
        (number, _position(datatypes, each.datatype), each.axiom, rank)
        for number, term in enumerate(vocabulary.terms)
        for rank, each in enumerate(vocabulary.value_ranges(term))
    ]
    return rows_table({"term": "int", "datatype": "int", "axiom_id": "text", "rank": "int"}, rows)
