"""One atom as one union of scans: all the assertions that entail it."""

from collections.abc import Collection, Iterable, Iterator, Sequence
from itertools import product
from typing import TYPE_CHECKING, Literal, NamedTuple

from fedkb_pipeline.ontology.model import Concept, Role
from fedkb_pipeline.ontology.vocabulary import HELPER, HIERARCHIES, SAME_AS, THING, TYPE
from fedkb_pipeline.query.scope import Scope
from fedkb_pipeline.query.sql.plan import (
    ANY,
    NAMES,
    NO_TEXT,
    Column,
    Relation,
    all_of,
    listed,
    select_list,
    spelling_sql,
    table_of,
)
from fedkb_pipeline.query.sql.relations import distinct
from fedkb_pipeline.query.sql.stances import NO_STANCES, without_whole_sets
from fedkb_pipeline.sparql.algebra import Call, Node, Term, Triple, Var
from fedkb_pipeline.store.database import sql_text
from fedkb_pipeline.terms.triples import Shape

if TYPE_CHECKING:
    from fedkb_pipeline.query.derived.demand import Need

# If it is wanted, it has the `row_id` of each assertion that gives an answer.
ROW = Var("#row")
_STATED = {"subject": "stated_subject", "object": "stated_object", "object_key": "stated_object"}
_SHAPES = {"class": [Shape.TYPE], "subject": [Shape.LINK, Shape.LITERAL], "object": [Shape.LINK]}
_SPELLING = spelling_sql("datatype", "stated_object")
_EVERYTHING = Concept("class", THING)


class Reading(NamedTuple):
    """A way to read the assertions of one signature. It gives a start, perhaps an end, and labels."""

    shape: Shape
    signature: str
    backwards: bool
    labels: tuple[str, ...] = ()


class Test(NamedTuple):
    """A condition in SQL, without its left side, on the name at one end of each reading."""

    at: Literal["start", "end"]
    condition: str
    stated: bool = False  # on the name as the source has it, and not on the canonical one


class Scan(NamedTuple):
    """Readings, with the query's nodes that their start, their end and their labels stand for."""

    readings: Collection[Reading]
    starts: Sequence[Node]
    end: Node | None = None
    labelled: Sequence[Node] = ()
    closed: bool = True  # whether it has the links that only transitivity gives
    tests: Sequence[Test] = ()


def shown_classes(concepts: Iterable[Concept]) -> list[str]:
    """The classes that a variable may stand for."""
    found = (concept.iri for concept in concepts if concept.kind == "class")
    return sorted(iri for iri in found if iri != THING and not iri.startswith(HELPER))


def stated_concepts(atom: Triple) -> list[tuple[Node, Concept]]:
    """What an atom with a named class or property makes its nodes members of."""
    if not isinstance(term := atom.cls or atom.predicate, Term):
        return []
    if atom.cls:
        return [(atom.subject, Concept("class", term.key))]
    return [(atom.subject, Concept("subject", term.key)), (atom.object, Concept("object", term.key))]


def memberships(used: Iterable[tuple[Shape, str]]) -> Iterator[tuple[Reading, Concept]]:
    """Every way in which the assertions of these shapes and signatures name an individual."""
    for shape, iri in used:
        yield Reading(shape, iri, False), Concept("class" if shape == Shape.TYPE else "subject", iri)
        if shape == Shape.LINK:
            yield Reading(shape, iri, True), Concept("object", iri)


def _labels(keyed: Iterable[tuple[Sequence[object], Reading]], names: list[str]) -> str:
    """A table of these keys, in SQL, with the labels of their readings."""
    rows = list(dict.fromkeys((*map(str, key), *map(sql_text, each.labels)) for key, each in keyed))
    return table_of(rows, [*names, *(f"label{at}" for at in range(len(rows[0]) - len(names)))])


class Unfolder:
    def __init__(self, scope: Scope) -> None:
        self._scope, self._tbox, self._plan = scope, scope.tbox, scope.plan

    def members(self, concept: Concept) -> list[Reading]:
        below = self._tbox.subconcepts(concept)
        self._scope.consulted.update(each.iri for each in below)
        if _EVERYTHING in below:
            return [reading for reading, _ in memberships(self._scope.terms)]
        found = (Reading(shape, iri, kind == "object") for kind, iri in below for shape in _SHAPES[kind])
        return self._used(found)

    def links(self, role: Role) -> list[Reading]:
        below = self._tbox.subroles(role)
        self._scope.consulted.update(each.iri for each in below)
        found = [Reading(Shape.LINK, *each) for each in below]
        return self._used(found + [Reading(Shape.LITERAL, *each) for each in below if not each.inverse])

    def _used(self, readings: Iterable[Reading]) -> list[Reading]:
        return [each for each in readings if each[:2] in self._scope.terms]

    def _all_classes(self, *labels: str) -> list[Reading]:
        self._scope.consulted |= self._tbox.classes | self._tbox.properties
        return [
            reading._replace(labels=(*labels, iri))
            for reading, concept in memberships(self._scope.terms)
            for iri in shown_classes(self._tbox.superconcepts(concept)) + [THING] * (concept == _EVERYTHING)
        ]

    def _all_links(self) -> list[Reading]:
        return [
            Reading(shape, signature, above.inverse, (above.iri,))
            for shape, signature in self._scope.terms
            for above in (self._tbox.superroles(Role(signature)) if shape != Shape.TYPE else ())
            if (shape == Shape.LINK or not above.inverse) and not above.iri.startswith(HELPER)
        ]

    def scans(self, atom: Triple) -> list[Scan]:
        start, predicate, end = [atom.subject], atom.predicate, atom.object
        if isinstance(predicate, Var):
            classes = Scan(self._all_classes(TYPE), start, None, [predicate, end])
            return [Scan(self._all_links(), start, end, [predicate]), classes]
        scans = [Scan(self.links(Role(predicate.text)), start, end)]
        if predicate.text == TYPE and isinstance(end, Var):
            scans.append(Scan(self._all_classes(), start, None, [end]))
        elif predicate.text == TYPE and isinstance(end, Term) and not end.datatype:
            scans.append(Scan(self.members(Concept("class", end.text)), start))
        return scans

    def steps(self, start: Node, link: Term | Call, end: Node) -> list[Scan]:
        """For one step of a path that spells transitivity out."""
        if isinstance(link, Call):
            return self.scans_except(start, link.arguments, end)
        return [scan._replace(closed=False) for scan in self.scans(Triple(start, link, end))]

    def scans_except(self, start: Node, excluded: Collection[object], end: Node) -> list[Scan]:
        """What a variable as the property would match, if it may be none of these."""
        self._scope.consulted |= self._tbox.properties
        links = {each._replace(labels=()) for each in self._all_links() if Term(*each.labels) not in excluded}
        classes = [] if Term(TYPE) in excluded else self._all_classes()
        return [Scan(links, [start], end), Scan(classes, [start], None, [end])]

    def size(self, atom: Triple) -> int:
        """How many assertions the atom reads."""
        return sum(self._scope.usage.get(each[:2], 0) for scan in self.scans(atom) for each in scan.readings)

    def atom(self, atom: Triple, number: int, wanted: Sequence[Var]) -> Relation:
        """The certain answers in which all nodes are named. `number` tells the atom from all others."""
        return self.relation(self.scans(atom), number, wanted, atom)

    def relation(
        self, scans: Sequence[Scan], number: int, wanted: Sequence[Var], atom: Triple | None = None
    ) -> Relation:
        """The distinct values that the scans, and what holds of the atom outside the data, give."""
        scope = self._scope
        columns = {each: Column(NAMES) for each in (*wanted, *self._plan.graph)}
        for scan in scans:
            scope.reads.update((number, reading.signature) for reading in scan.readings)
            if scan.end in columns and any(reading.shape == Shape.LITERAL for reading in scan.readings):
                columns[scan.end] = Column(ANY)
        selects = [select for scan in scans for select in self._selects(scan, columns)]
        if atom and (pairs := self._pairs_outside_the_data(atom)):
            places = [(atom.subject, "low", NO_TEXT), (atom.object, "high", NO_TEXT), *self._graph_place]
            selects.append(
                self._select(scope.graphs.times_graphs(f"({pairs})"), places, [], columns, NO_STANCES)
            )
        if not selects:
            selects = [self._select(self._plan.unit.name, [], ["false"], columns, NO_STANCES)]
        found = self._plan.relation("asserted", "\n  UNION ALL ".join(selects), columns, scope.supported)
        if any(scope.derived_table in each for each in selects):
            found = without_whole_sets(self._plan, found)
        return distinct(self._plan, found, wanted)

    @property
    def _graph_place(self) -> list[tuple[Node, str, str]]:
        return [(each, "graph", NO_TEXT) for each in self._plan.graph]

    def _selects(self, scan: Scan, columns: dict[Var, Column]) -> Iterator[str]:
        fixed = {at: node.key for at, node in enumerate(scan.labelled) if isinstance(node, Term)}
        fitting = [each for each in scan.readings if all(each.labels[at] == key for at, key in fixed.items())]
        for backwards in (False, True):
            if not (readings := sorted({each for each in fitting if each.backwards == backwards})):
                continue
            literals = any(each.shape == Shape.LITERAL for each in readings)
            start, end = ("object", "subject") if backwards else ("subject", "object")
            names = {"start": start, "end": end}
            tests = [f"{'stated_' * each.stated}{names[each.at]} {each.condition}" for each in scan.tests]
            end, spelling = ("object_key", _SPELLING) if literals else (end, NO_TEXT)
            places = [(node, start, NO_TEXT) for node in scan.starts] + [(ROW, "row_id", NO_TEXT)]
            if scan.end is not None:
                places.append((scan.end, end, spelling))
            places += [(node, f"label{at}", NO_TEXT) for at, node in enumerate(scan.labelled)]
            places += self._graph_place
            if stated := [each for each in readings if each[:2] in self._scope.usage]:
                table, conditions = self._stated(stated, bool(scan.labelled))
                yield self._select(table, places, [*conditions, *tests], columns, "stances")
            if derived := self._derived(scan, readings, columns):
                yield self._select(derived, places, tests, columns, "stances")

    def _stated(self, readings: Sequence[Reading], labelled: bool) -> tuple[str, list[str]]:
        """A table, and the conditions on it."""
        signatures = {each.signature for each in readings}
        facts, condition = self._scope.graphs.facts, f"signature IN {listed(signatures)}"
        if not labelled:
            return facts, [condition, *self._other_shapes(readings, signatures)]
        keys = (((int(each.shape), sql_text(each.signature)), each) for each in readings)
        return f"{facts} JOIN ({_labels(keys, ['shape', 'signature'])}) USING (shape, signature)", [condition]

    def _derived(self, scan: Scan, readings: Sequence[Reading], columns: dict[Var, Column]) -> str | None:
        """A table like `kept`, with what the rules add to these readings."""
        if not (demand := self._scope.demand):
            return None
        # An end that nothing else reads says only that there is a link.
        end = scan.end
        is_idle = isinstance(end, Var) and end not in (*columns, *scan.starts, *scan.labelled)
        need: Need = "members" if end is None else "links" if scan.closed and not is_idle else "steps"
        graphs = self._scope.graphs.active
        keys = [
            ((want, each.shape == Shape.LITERAL and end is not None), each)
            for each in readings
            if (want := demand.want(each.shape, each.signature, each.backwards, need, graphs)) is not None
        ]
        if not keys:
            return None
        return f"""(SELECT *, subject AS stated_subject, object AS stated_object, datatype NOTNULL AS literal
    FROM {self._scope.derived_table}) JOIN ({_labels(keys, ["want", "literal"])}) USING (want, literal)"""

    def _other_shapes(self, readings: Collection[Reading], signatures: set[str]) -> Iterator[str]:
        """Conditions against the assertions that have one of the signatures, but in another shape."""
        unread = self._scope.usage.keys() & set(product(Shape, signatures)) - {each[:2] for each in readings}
        for shape in Shape:
            if others := [signature for each, signature in unread if each == shape]:
                yield f"NOT (shape = {int(shape)} AND signature IN {listed(others)})"

    def _select(
        self,
        table: str,
        places: Sequence[tuple[Node, str, str]],
        conditions: list[str],
        columns: dict[Var, Column],
        stances: str,
    ) -> str:
        """`places` says which key and spelling each node stands for."""
        first: dict[Var, tuple[str, str]] = {}
        for node, key, spelling in places:
            if isinstance(node, Term):
                conditions.append(f"{key} = {sql_text(node.key)}")
                if key in _STATED and (written := self._scope.stated_as(node)):
                    conditions.append(f"{_STATED[key]} IN {listed(written)}")
            elif first.setdefault(node, (key, spelling))[0] != key:
                conditions.append(f"{key} = {first[node][0]}")
        write, unbound = self._plan.write, (NO_TEXT, NO_TEXT)
        items = [item for each in columns for item in write(each, columns[each], *first.get(each, unbound))]
        items += [f"{stances} AS stances"] * self._scope.supported
        return f"SELECT {select_list(items)} FROM {table} WHERE {all_of(conditions)}"

    def _pairs_outside_the_data(self, atom: Triple) -> str | None:
        """The two hierarchies come from the TBox, and owl:sameAs from the names that were merged."""
        name, tbox = atom.predicate.text if isinstance(atom.predicate, Term) else None, self._tbox
        if name == SAME_AS and self._scope.graphs.sees_all:
            return "SELECT canonical AS low, canonical AS high FROM same_as"
        if name not in HIERARCHIES:
            return None
        starts = tbox.classes if name == HIERARCHIES[0] else tbox.properties
        starts &= {atom.subject.text} if isinstance(atom.subject, Term) else starts
        self._scope.consulted |= starts

        def above(iri: str) -> list[str]:
            if name == HIERARCHIES[0]:
                return shown_classes(tbox.superconcepts(Concept("class", iri)))
            return sorted(role.iri for role in tbox.superroles(Role(iri)) if not role.inverse)

        rows = ((sql_text(low), sql_text(high)) for low in sorted(starts) for high in above(low))
        return table_of(rows, ("low", "high"))
