"""A program's facts over some assertions."""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np
import polars as pl

from fedkb_pipeline.arrays import Flags, Ints
from fedkb_pipeline.arrays.keys import distinct, look_up, paired, unpaired
from fedkb_pipeline.arrays.segments import starts_of
from fedkb_pipeline.inference import saturation
from fedkb_pipeline.inference.loading import load, of_terms
from fedkb_pipeline.inference.program import NONE, Predicate, Program, Way
from fedkb_pipeline.inference.saturation import BOTH, COPY, FIX, JOIN, SOME
from fedkb_pipeline.store.database import Connection, evaluate
from fedkb_pipeline.terms.triples import Shape

# Of a stage's memory, with the copies that are made on the way.
_BYTES_PER_FACT, _BYTES_PER_DERIVATION = 64, 48


class Facts(NamedTuple):
    number: Ints
    x: Ints
    y: Ints  # -1 unless they are links

    def only(self, chosen: Ints | Flags) -> "Facts":
        return Facts._make(column[chosen] for column in self)


class Model:
    """If it is not `complete`, memory ran out, and what it has still follows."""

    def __init__(self, db: Connection, assertions: str, program: Program, memory: int) -> None:
        """`assertions` selects row_id, shape, signature, subject, object, object_key and datatype.

        Its names are canonical, and `db` has `same_as`.
        """
        self.db, self.assertions, self.program = db, assertions, program
        self.most_facts = min(memory // _BYTES_PER_FACT, 2**29)
        self.most_derivations = min(memory // _BYTES_PER_DERIVATION, 2**30)
        self.terms = sorted({term for each in program.predicates for term, _ in each.stated})
        self._term_numbers = {term: number for number, term in enumerate(self.terms)}
        self._loaded = load(db, assertions, program, self.terms, memory)
        self.keys, self.constants = self._loaded.keys, self._loaded.constants
        self.complete = self.has_assertions = self._loaded.complete
        self.is_literal: Flags = self.keys.str.starts_with('"').to_numpy(writable=True)
        # By predicate: the facts that take no rule, as keys, and their numbers.
        self._seeds: dict[int, Ints] = {}
        self._seeded: dict[int, slice] = {}
        self._seed_count = 0
        # With the links first, none of them has to be tried against each rule about its far end.
        for number, predicate in sorted(
            enumerate(program.predicates), key=lambda each: not each[1].has_links
        ):
            self._seed(number, predicate)
        found = saturation.saturate(
            self._clauses(), self._seed_rows(), self.most_facts, self.most_derivations
        )
        self.facts, self.derivations = found.facts, found.derivations
        self.complete &= found.complete

    def _seed(self, number: int, predicate: Predicate) -> None:
        keys = [keys for keys, _ in self._stated(predicate)]
        seeds, first = (
            distinct(np.concatenate([*keys, self.constants[predicate.free] << 32])),
            self._seed_count,
        )
        self._seed_count = min(first + len(seeds), self.most_facts)
        self._seeds[number], self._seeded[number] = (
            seeds[: self._seed_count - first],
            slice(first, self._seed_count),
        )
        self.complete &= len(self._seeds[number]) == len(seeds)

    def _seed_numbers(self, predicate: int) -> Ints:
        return np.arange(self._seeded[predicate].start, self._seeded[predicate].stop)

    def _stated(self, predicate: Predicate) -> Iterator[tuple[Ints, Ints]]:
        """The facts, as keys, and their assertions."""
        for term, end in predicate.stated:
            rows = slice(*self._loaded.term_starts[self._term_numbers[term] :][:2])
            x = self._loaded.ends[end, rows].astype(np.int64)
            yield (
                paired(x, self._loaded.ends[1 - end, rows]) if predicate.has_links else x << 32,
                self._loaded.row_ids[rows],
            )

    def _seed_rows(self) -> saturation.Table:
        rows = np.empty((self._seed_count, 3), np.int32)
        for number, predicate in enumerate(self.program.predicates):
            own, (x, y) = rows[self._seeded[number]], unpaired(self._seeds[number])
            own[:, 0], own[:, 1], own[:, 2] = number, x, y if predicate.has_links else NONE
        return rows

    def _clauses(self) -> saturation.Clauses:
        program = self.program
        rows = np.array([clause[:4] for clause in program.clauses], np.int64).reshape(-1, 4)
        form, _, first, second = rows.T
        has_second = (second >= 0) & np.isin(form, (BOTH, SOME, COPY, JOIN))
        triggers = np.concatenate([2 * np.arange(len(rows)), 2 * np.flatnonzero(has_second) + 1])
        triggering = np.concatenate([first, second[has_second]]) >> 1
        is_walked = np.zeros(2 * len(program.predicates), bool)
        is_walked[(first ^ (form != COPY))[has_second & (form != BOTH)]] = True
        is_walked[second[form == JOIN]] = True
        has_constant = (form == FIX) & (second >= 0)
        second[has_constant] = self.constants[second[has_constant]]
        passes = np.array([self.passing(test) for test in program.tests], bool)
        return saturation.Clauses(
            rows,
            starts_of(triggering, len(program.predicates)),
            triggers[np.argsort(triggering, kind="stable")],
            is_walked,
            self.is_literal,
            passes.reshape(len(program.tests), len(self.keys)),
        )

    def passing(self, condition: str) -> Flags:
        """By node: whether its `key` meets the condition, which treats all individuals alike."""
        keys = pl.concat([self.keys.filter(self.is_literal), pl.Series(["_:individual"])])
        passed = evaluate(condition, keys).fill_null(False).to_numpy()
        found = np.full(len(self.keys), passed[-1])
        found[self.is_literal] = passed[:-1]
        return found

    @cached_property
    def _by_predicate(self) -> tuple[Ints, Ints]:
        """The facts that are no seeds, and where each predicate's start."""
        predicate = self.facts[self._seed_count :, 0]
        narrow = predicate.astype(np.min_scalar_type(len(self._seeds)))  # which numpy sorts by radix
        return self._seed_count + np.argsort(narrow, kind="stable"), starts_of(narrow, len(self._seeds))

    def of(self, way: Way) -> Facts:
        derived, starts = self._by_predicate
        seeds = self._seed_numbers(way >> 1)
        number = np.concatenate([seeds, derived[slice(*starts[way >> 1 :][:2])]])
        x, y = (self.facts[number, column].astype(np.int64) for column in (1, 2))
        return Facts(number, y, x) if way & 1 else Facts(number, x, y)

    @cached_property
    def is_derived(self) -> Flags:
        """By fact: whether a rule gives it, stated or not."""
        return np.bincount(self.derivations[:, 0], minlength=len(self.facts)) > 0

    def free(self) -> Ints:
        """The facts that take no assertion and no rule."""
        found = [
            self._seeds_with(number, self.constants[predicate.free] << 32)
            for number, predicate in enumerate(self.program.predicates)
            if predicate.free
        ]
        free = np.concatenate([np.empty(0, np.int64), *found])
        return free[free >= 0]

    def _seeds_with(self, predicate: int, keys: Ints) -> Ints:
        return look_up(self._seeds[predicate], self._seed_numbers(predicate), keys)

    def stating(self, wanted: Flags) -> Iterator[tuple[Ints, Ints]]:
        """Some of the wanted facts, and the assertions that give them."""
        for number, predicate in enumerate(self.program.predicates):
            own = wanted[self._seeded[number]]
            if own.any():
                is_start = np.zeros(len(self.keys), bool)
                is_start[self._seeds[number][own] >> 32] = True
                for keys, row_ids in self._stated(predicate):
                    near = is_start[keys >> 32]
                    facts = self._seeds_with(number, keys[near])
                    is_wanted = (facts >= 0) & wanted[facts]
                    yield facts[is_wanted], row_ids[near][is_wanted]

    def spelled(self, nodes: Ints) -> pl.DataFrame:
        """Each node's `object_key`, and an `object` and `datatype` that spell it. All are null for -1."""
        keys = self.keys.gather(pl.Series(nodes).replace(NONE, None)).alias("object_key").to_frame()
        present = nodes[nodes >= 0]
        values = self.keys.gather(distinct(present[self.is_literal[present]]))
        if not len(values):
            return keys.with_columns(object="object_key", datatype=pl.lit(None, pl.String))
        self.db.register("inferred_values", values.alias("object_key").to_frame().to_arrow())
        stated = self.db.sql(
            f"""SELECT object_key, unnest(min({{'object': object, 'datatype': datatype}}))
            FROM ({self.assertions}) SEMI JOIN inferred_values USING (object_key)
            WHERE shape = {Shape.LITERAL.value} AND {of_terms(self.terms)} GROUP BY 1"""
        ).to_arrow_table()
        self.db.unregister("inferred_values")
        constants = zip(self.keys.gather(self.constants), self.program.constants, strict=True)
        fixed = [(key, each.text, each.datatype) for key, each in constants if each.datatype]
        spellings = pl.DataFrame(stated)
        spellings = pl.concat([spellings, pl.DataFrame(fixed, spellings.schema, orient="row")])
        found = keys.join(
            spellings.unique("object_key", keep="first"), "object_key", "left", maintain_order="left"
        )
        return found.with_columns(object=pl.coalesce("object", "object_key"))
