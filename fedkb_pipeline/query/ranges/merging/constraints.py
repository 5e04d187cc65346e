"""From the TBox and the configuration to the effects of an assertion."""

from collections.abc import Collection, Hashable, Iterator
from functools import cache
from typing import NamedTuple

from fedkb_pipeline.identity.rules import Rule, column_of, find_rules
from fedkb_pipeline.ontology.comparisons import comparison_of
from fedkb_pipeline.ontology.model import Concept, Role
from fedkb_pipeline.ontology.tbox import TBox
from fedkb_pipeline.project.comparison import BY_VALUE, Comparison
from fedkb_pipeline.project.config import Config
from fedkb_pipeline.query.ranges.merging.effects import Cell, Effect, Mark, Marks, Node, Number, Pair, Slot
from fedkb_pipeline.store.arrays import rows_table
from fedkb_pipeline.store.database import Connection
from fedkb_pipeline.terms.comparison import comparison_sql, language_sql, number_sql
from fedkb_pipeline.terms.tolerance import Tolerance
from fedkb_pipeline.terms.triples import STRING_KEY


class Reading(NamedTuple):
    """An object as a `compare` entry sees it."""

    compared: str
    number: float | None = None
    language: str | None = None


class Behaviour(NamedTuple):
    """What constrains one property, beyond the classes of its ends."""

    # Each functional role above it, with its `compare` entry; and the same for its inverse.
    forward: list[tuple[Role, Comparison]]
    backward: list[Role]
    # constraint, position, and whether the property is read backwards
    sides: list[tuple[int, int, bool]]
    irreflexive: bool
    # key, place, and whether the property is read backwards
    columns: list[tuple[int, int, bool]]


def value_attribute(role: Role) -> str:
    return ("^" if role.inverse else "") + role.iri


class Constraints:
    def __init__(self, db: Connection, tbox: TBox, config: Config) -> None:
        self._db, self.tbox, self._config = db, tbox, config
        # An inverse functional role is a key as far as its values are literals.
        self._first_inverse = len(keys := find_rules(tbox, config).keys)
        self.keys = keys + [
            Rule("functional", axiom, [column_of(tbox, config, role.inverted())], None)
            for role, axiom in tbox.functional_roles
        ]
        # Keys that no merge can bring into play are left out of effects.
        self.live_keys = set(range(len(self.keys)))
        self.took_texts_for_alike = False
        self._readings: dict[tuple[Comparison, str], Reading] = {}
        self._columns: dict[str, list[tuple[int, int, bool]]] = {}
        self._members: dict[Concept, list[int]] = {}
        for number, key in enumerate(self.keys):
            for concept in key.members or ():
                self._members.setdefault(concept, []).append(number)
            for place, column in enumerate(key.columns):
                for role in column.stated_by:
                    if not (role.inverse and self.takes_only_literals(number)):
                        self._columns.setdefault(role.iri, []).append((number, place, role.inverse))
        self.behaviour = cache(self._behaviour)
        self.concept_marks = cache(self._concept_marks)

    def takes_only_literals(self, key: int) -> bool:
        return key >= self._first_inverse

    def _behaviour(self, iri: str) -> Behaviour:
        tbox, role = self.tbox, Role(iri)
        forward = sorted(each.role for each in tbox.functionals(role))
        return Behaviour(
            [(upper, comparison_of(tbox, self._config.compare, upper)) for upper in forward],
            sorted(each.role for each in tbox.functionals(role.inverted())),
            sorted((*side[:2], back) for back in (False, True) for side in tbox.role_sides(Role(iri, back))),
            tbox.irreflexive(iri) is not None,
            self._columns.get(iri, []),
        )

    def _concept_marks(self, concept: Concept) -> Marks:
        return tuple(sorted((side.constraint, side.position) for side in self.tbox.concept_sides(concept)))

    def keys_of(self, concept: Concept) -> list[int]:
        """The live keys of one class that apply to the concept's members."""
        return [key for key in self._members.get(concept, ()) if key in self.live_keys]

    def is_keyed(self, iri: str) -> bool:
        return any(key in self.live_keys for key, _, _ in self.behaviour(iri).columns)

    def membership(self, key: int, node: int) -> Cell:
        """Being in the key's class is one more column to agree on."""
        return self._cell(key, len(self.keys[key].columns), node, "member")

    def _cell(self, key: int, place: int, holder: int, value: Node) -> Cell:
        rule = self.keys[key]
        return Cell(key, len(rule.columns) + (rule.members is not None), place, holder, value)

    def of_member(self, node: int, concept: Concept) -> Iterator[Effect]:
        if self.tbox.unsatisfiable(concept):
            yield from (Mark(node, "unsatisfiable", value) for value in (0, 1))
        yield from (Mark(node, *mark) for mark in self.concept_marks(concept))
        yield from (self.membership(key, node) for key in self.keys_of(concept))

    def of_link(self, subject: int, iri: str, value: Node, spelled: str) -> Iterator[Effect]:
        """The effects of a property assertion, other than on the classes of its ends."""
        behaviour = self.behaviour(iri)
        for role, comparison in behaviour.forward:
            compared, number, language = self._read(comparison, spelled)
            attribute: Hashable = value_attribute(role)
            if isinstance(value, int) and not compared.startswith('"'):
                yield Slot(attribute, subject, value)
                continue
            attribute = (attribute, language) if comparison.one_per_language else attribute
            if comparison.similar and compared.startswith((STRING_KEY, '"langString:')):
                compared, self.took_texts_for_alike = "text", True
            yield Mark(subject, attribute, compared if number is None else "number")
            if number is not None:
                yield Number(subject, attribute, number, Tolerance.of(comparison))
        if isinstance(value, int):
            yield from (Slot(value_attribute(role), value, subject) for role in behaviour.backward)
            if behaviour.irreflexive:
                yield from (Mark(node, (subject, value), end) for end, node in enumerate((subject, value)))
        for constraint, position, backwards in behaviour.sides:
            yield Pair(constraint, position, *((value, subject) if backwards else (subject, value)))
        for key, place, backwards in behaviour.columns:
            if key not in self.live_keys:
                continue
            compared = self._read(self.keys[key].columns[place].comparison, spelled).compared
            if backwards:
                if isinstance(value, int):
                    yield self._cell(key, place, value, subject)
            elif compared.startswith('"'):
                if compared.partition(":")[2].strip():
                    yield self._cell(key, place, subject, compared)
            elif not self.takes_only_literals(key):
                yield self._cell(key, place, subject, value)

    def read_ahead(self, iri: str, spellings: Collection[str]) -> None:
        """`of_link` needs this first, for the objects that it will be given."""
        behaviour = self.behaviour(iri)
        comparisons = {comparison for _, comparison in behaviour.forward}
        comparisons |= {self.keys[key].columns[place].comparison for key, place, _ in behaviour.columns}
        for comparison in comparisons - {BY_VALUE} if spellings else ():
            self._db.register("range_spellings", rows_table({"key": "text"}, [(each,) for each in spellings]))
            number = number_sql("key") if comparison.tolerance else "NULL"
            found = f"SELECT key, {comparison_sql(comparison, 'key')}, {number}, {language_sql('key')}"
            for key, *reading in self._db.execute(f"{found} FROM range_spellings").fetchall():
                self._readings[comparison, key] = Reading(*reading)

    def _read(self, comparison: Comparison, spelled: str) -> Reading:
        return (self._readings and self._readings.get((comparison, spelled))) or Reading(spelled)

    def compares_plainly(self, iri: str) -> bool:
        return all(comparison == BY_VALUE for _, comparison in self.behaviour(iri).forward)

    def may_name_a_promised_value(self, iri: str) -> bool:
        """Outside DL-Lite_A: a stated value could have to be one that an existential promises."""
        behaviour = self.behaviour(iri)
        functional = [*(role for role, _ in behaviour.forward), *behaviour.backward]
        return any(self.tbox.is_specialised_by_existential(role) for role in functional)

    @property
    def is_approximate(self) -> bool:
        """A key's tolerance is not followed through trial merges."""
        return any(column.comparison.tolerance for key in self.live_keys for column in self.keys[key].columns)
