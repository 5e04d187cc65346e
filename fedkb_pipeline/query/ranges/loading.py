"""From the facts to a Closure of the names that a count can depend on."""

from collections.abc import Callable, Iterable, Iterator, Set
from functools import partial
from itertools import chain
from typing import Any

from fedkb_pipeline.identity.differences import source_sets_sql
from fedkb_pipeline.identity.rules import predicates_under
from fedkb_pipeline.ontology.model import Concept
from fedkb_pipeline.ontology.vocabulary import ALL_DIFFERENT, FIRST, REST, SAME_AS
from fedkb_pipeline.query.ranges.merging.closure import Closure
from fedkb_pipeline.query.ranges.merging.constraints import Constraints, value_attribute
from fedkb_pipeline.query.ranges.merging.effects import Effect, Marks
from fedkb_pipeline.query.ranges.question import CountQuestion
from fedkb_pipeline.query.rewriting.unfolding import memberships
from fedkb_pipeline.store.arrays import rows_table
from fedkb_pipeline.store.database import Connection, one
from fedkb_pipeline.terms.comparison import comparison_sql
from fedkb_pipeline.terms.triples import Shape

_TYPE, _LINK, _LITERAL = (shape.value for shape in Shape)
_NO_MODEL = (
    "The facts contradict each other once the names that they force to be equal are merged, so they have no "
    "model. The range leaves the contradicting facts out."
)
_BEYOND_THE_LOGIC = (
    "A functional property has a qualified existential, or one on a subproperty. That can rule out further "
    "merges, so the range may be wider than the true one."
)
_SIMILAR = "Under `similar`, no two texts keep names apart, so the range may be wider than the true one."
_KEY_TOLERANCE = "A key's tolerance is applied to the data, but not to the merges that a count tries."


def fetch_columns(db: Connection, select: str) -> list[list[Any]]:
    """Much quicker than rows, for a million of them."""
    columns = db.sql(select).to_arrow_table().columns
    return [each.to_numpy().tolist() if each.type == "int64" else each.to_pylist() for each in columns]


def store_rows(db: Connection, table: str, columns: dict[str, str], rows: list[tuple[Any, ...]]) -> None:
    db.register("range_rows", rows_table(columns, rows))
    db.execute(f"CREATE OR REPLACE TEMP TABLE {table} AS FROM range_rows")


def all_names_sql(question: CountQuestion) -> str:
    """The individuals of the data. The nodes that only make up an owl:AllDifferent are none."""
    facts = question.scope.facts()
    return f"""SELECT subject AS name FROM ({facts}) UNION SELECT object FROM ({facts}) WHERE shape = {_LINK}
        EXCEPT SELECT unnest([subject, if(signature = '{REST}', object, subject)]) FROM triples
        WHERE signature = '{ALL_DIFFERENT}' OR signature IN ('{FIRST}', '{REST}')
          AND source IN (SELECT source FROM triples WHERE signature = '{ALL_DIFFERENT}')"""


class Loader:
    def __init__(self, question: CountQuestion, constraints: Constraints, asserted: Set[str]) -> None:
        """`asserted` are the classes and properties that trials will add assertions of."""
        self._constraints, self._asserted, self._db = constraints, asserted, question.scope.db
        self._unique_names, self._contradictions = question.config.identity.unique_names, 0
        self._register = partial(store_rows, self._db)
        self._db.execute(f"CREATE OR REPLACE TEMP VIEW range_facts AS {question.scope.facts()}")
        used = "SELECT DISTINCT shape, signature FROM range_facts ORDER BY ALL"
        self._used = self._db.execute(used).fetchall()

    def load(self, seeds: str) -> tuple[Closure, list[str]]:
        """With the reasons why no end counts as proved. Leaves the table `range_names(id, name)`."""
        self._find_live_keys()
        self._number_names(seeds)
        (names,) = fetch_columns(self._db, "SELECT name FROM range_names ORDER BY id")
        marks = self._shared_marks(len(names))
        self._add_values(marks)
        closure = Closure(names, marks)
        left_out = closure.establish(self._effects(names))
        constraints = self._constraints
        beyond = any(map(constraints.may_name_a_promised_value, {*self._properties(_LINK), *self._asserted}))
        doubts = [_NO_MODEL] * bool(self._contradictions + left_out) + [_BEYOND_THE_LOGIC] * beyond
        doubts += [_SIMILAR] * constraints.took_texts_for_alike
        return closure, doubts + [_KEY_TOLERANCE] * constraints.is_approximate

    def _properties(self, shape: int) -> list[str]:
        return [signature for each, signature in self._used if each == shape]

    def _members(self, numbers: Callable[[Concept], Iterable[int]]) -> str:
        """SQL for `(name, number)`: the members of each concept, with each number that it is given."""
        rows = [(number, *end[:3]) for end, concept in memberships(self._used) for number in numbers(concept)]
        columns = {"number": "int", "shape": "int", "signature": "text", "backwards": "flag"}
        self._register("range_ends", columns, rows)
        return """SELECT if(backwards, object, subject) AS name, number
            FROM range_facts JOIN range_ends USING (shape, signature)"""

    def _find_live_keys(self) -> None:
        """A key of one literal has done all its merging, unless two names still share a value."""
        constraints = self._constraints
        literal, linking = set(self._properties(_LITERAL)), set(self._properties(_LINK))
        for number, key in enumerate(constraints.keys):
            stated_by = [{role.iri for role in column.stated_by} for column in key.columns]
            usable = literal if constraints.takes_only_literals(number) else literal | linking
            in_use = all(iris & usable or iris & self._asserted for iris in stated_by)
            simple = len(stated_by) == 1 and not stated_by[0] & (self._asserted | linking)
            if not in_use or (simple and self._is_spent(number)):
                constraints.live_keys.discard(number)

    def _is_spent(self, number: int) -> bool:
        key = self._constraints.keys[number]
        (column,) = key.columns
        holders = "FROM range_facts WHERE shape > 0 AND signature IN (SELECT unnest($1::VARCHAR[]))"
        iris = [role.iri for role in column.stated_by]
        compared = comparison_sql(column.comparison, "object_key")
        shared = f"SELECT 1 {holders} GROUP BY {compared} HAVING min(subject) <> max(subject) LIMIT 1"
        if self._db.execute(shared, [iris]).fetchall():
            return False
        if key.members is None:
            return True
        members = f"SELECT name FROM ({self._members(self._constraints.keys_of)}) WHERE number = {number}"
        return not one(self._db, f"SELECT count(*) FROM (SELECT subject {holders} EXCEPT {members})", [iris])

    def _number_names(self, seeds: str) -> None:
        """The seeds, and the names that merging them can force to merge, or that are forced to already."""
        constraints = self._constraints
        keyed = [(iri,) for shape, iri in self._used if shape != _TYPE and constraints.is_keyed(iri)]
        slots = []
        for iri in self._properties(_LINK):
            slots += [(iri, value_attribute(role), False) for role, _ in constraints.behaviour(iri).forward]
            slots += [(iri, value_attribute(role), True) for role in constraints.behaviour(iri).backward]
        self._register("range_slot_roles", {"signature": "text", "role": "text", "backwards": "flag"}, slots)
        self._register("range_keyed", {"signature": "text"}, keyed)
        self._db.execute(
            f"""CREATE OR REPLACE TEMP TABLE range_slots AS
            SELECT role, if(backwards, object, subject) AS holder, if(backwards, subject, object) AS value
            FROM range_facts JOIN range_slot_roles USING (signature) WHERE shape = {_LINK};
            CREATE OR REPLACE TEMP TABLE range_names AS
            WITH RECURSIVE reached(name) AS (
                (FROM ({seeds})
                 UNION SELECT holder FROM range_slots GROUP BY role, holder HAVING min(value) <> max(value)
                 UNION SELECT unnest([subject, if(shape = {_LINK}, object, subject)])
                       FROM range_facts SEMI JOIN range_keyed USING (signature) WHERE shape > 0)
                UNION SELECT value FROM reached JOIN range_slots ON holder = name)
            SELECT row_number() OVER (ORDER BY name) - 1 AS id, name FROM reached"""
        )

    def _shared_marks(self, size: int) -> list[Marks]:
        """Marks from classes and from sets of names that differ. Names that are alike share one tuple."""
        constraints = self._constraints
        ends = [each for _, each in memberships(self._used) if constraints.concept_marks(each)]
        numbered = {concept: [number] for number, concept in enumerate(ends)}
        members = self._members(lambda concept: numbered.get(concept, ()))
        sets = """SELECT coalesce(canonical, name) AS name, distinct_set FROM stated_differences
            LEFT JOIN same_as USING (name) WHERE row_id IS NULL OR row_id IN (SELECT row_id
            FROM range_facts)"""
        if self._unique_names == "all":
            sets = "SELECT name, 0 AS distinct_set FROM range_names"
        elif self._unique_names == "per-source":
            # A source's names differ whichever of its assertions the repair keeps.
            sets += " UNION ALL " + source_sets_sql("facts", predicates_under(constraints.tbox, SAME_AS))
        self._db.execute(
            f"""CREATE OR REPLACE TEMP TABLE range_profiles AS
            WITH traits AS (
                SELECT name, number, NULL AS distinct_set FROM ({members})
                UNION ALL SELECT name, NULL, distinct_set FROM ({sets}))
            SELECT id, list_sort(list_distinct(list(number))) AS ends,
                list_sort(list_distinct(list(distinct_set))) AS sets
            FROM traits JOIN range_names USING (name) GROUP BY id"""
        )
        marks: list[Marks] = [()] * size
        profiles = self._db.execute("SELECT ends, sets, list(id) FROM range_profiles GROUP BY ALL")
        for numbers, in_sets, ids in profiles.fetchall():
            sides = sorted({mark for number in numbers for mark in constraints.concept_marks(ends[number])})
            self._contradictions += len(dict(sides)) < len(sides)
            shared: Marks = (*dict(sides).items(), *((("set", each), None) for each in in_sets))
            for node in ids:
                marks[node] = shared
        return marks

    def _add_values(self, marks: list[Marks]) -> None:
        """The literal values of functional properties, where they are compared as they are."""
        constraints = self._constraints
        plain = [iri for iri in self._properties(_LITERAL) if constraints.compares_plainly(iri)]
        roles = {iri: [role for role, _ in constraints.behaviour(iri).forward] for iri in plain}
        attributes = sorted(set(map(value_attribute, chain.from_iterable(roles.values()))))
        rows = [(iri, attributes.index(value_attribute(role))) for iri in plain for role in roles[iri]]
        self._register("range_valued", {"signature": "text", "attribute": "int"}, rows)
        found = fetch_columns(
            self._db,
            f"""SELECT id, attribute, min(object_key), (min(object_key) <> max(object_key))::BIGINT
            FROM range_facts JOIN range_valued USING (signature) JOIN range_names ON name = subject
            WHERE shape = {_LITERAL} GROUP BY id, attribute ORDER BY attribute""",
        )
        self._contradictions += sum(found.pop())
        for node, attribute, value in zip(*found, strict=True):
            marks[node] += ((attributes[attribute], value),)

    def _effects(self, names: list[str]) -> Iterator[Effect]:
        constraints = self._constraints
        if constraints.live_keys:
            members = f"""SELECT DISTINCT number, id FROM ({self._members(constraints.keys_of)})
                JOIN range_names USING (name) ORDER BY ALL"""
            yield from (constraints.membership(*row) for row in self._db.execute(members).fetchall())
        wanted = [(shape, iri) for shape, iri in self._used if shape != _TYPE and self._matters(shape, iri)]
        if not wanted:
            return
        self._register("range_wanted", {"shape": "int", "signature": "text"}, wanted)
        # An end outside the numbered names never merges, so any number of its own will do.
        links = self._db.execute(
            f"""SELECT signature, list((subject, s.id, object_key, o.id, shape = {_LINK})
            ORDER BY subject, object_key)
            FROM (SELECT DISTINCT shape, signature, subject, object_key
            FROM range_facts SEMI JOIN range_wanted USING (shape, signature))
            LEFT JOIN range_names s ON s.name = subject LEFT JOIN range_names o ON o.name = object_key
            WHERE s.id NOTNULL OR o.id NOTNULL GROUP BY signature ORDER BY signature"""
        ).fetchall()
        outside: dict[str, int] = {}

        def number(name: str, node: int | None) -> int:
            if node is None and name not in outside:
                outside[name] = len(names)
                names.append(name)
            return outside[name] if node is None else node

        for iri, rows in links:
            constraints.read_ahead(iri, {row[2] for row in rows})
            for subject, start, key, end, is_link in rows:
                holder, value = number(subject, start), number(key, end) if is_link else key
                yield from constraints.of_link(holder, iri, value, key)

    def _matters(self, shape: int, iri: str) -> bool:
        constraints = self._constraints
        behaviour = constraints.behaviour(iri)
        if behaviour.sides or constraints.is_keyed(iri):
            return True
        if shape == _LITERAL:
            return not constraints.compares_plainly(iri)
        return bool(behaviour.forward or behaviour.backward or behaviour.irreflexive)
