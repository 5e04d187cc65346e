"""Shapes as later stages see them. Shapes and constraints go by their places in two lists.

A *node* is an RDF term as one text: an IRI, `_:name`, or `"<datatype or @tag> <spelling>`.
"""

from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Set
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

from fedkb_pipeline.ontology import graph
from fedkb_pipeline.ontology.model import Axiom
from fedkb_pipeline.ontology.read.document import Value
from fedkb_pipeline.ontology.shapes.paths import Path, properties_in
from fedkb_pipeline.store.notices import Notice
from fedkb_pipeline.terms.vocabulary import LANG_STRING, STRING, XSD

SH = "http://www.w3.org/ns/shacl#"
VIOLATION = SH + "Violation"
MISLED = "it could fail for no better reason than that a part of the shapes in it is not checked."


def not_checked(axiom: Axiom, why: str) -> Notice:
    return Notice("unsupported-shape", f"{axiom.text} is not checked: {why}", None, axiom.file, axiom.line)


# A node's parts, in SQL.
NODE_MACROS = f"""
    CREATE OR REPLACE TEMP MACRO lexical(node) AS
        CASE WHEN starts_with(node, '"') THEN substr(node, strpos(node, ' ') + 1) ELSE node END;
    CREATE OR REPLACE TEMP MACRO tag(node) AS
        CASE WHEN starts_with(node, '"@') THEN node[3:strpos(node, ' ') - 1] END;
    CREATE OR REPLACE TEMP MACRO datatype_of(node) AS
        CASE WHEN starts_with(node, '"@') THEN '{LANG_STRING}'
             WHEN starts_with(node, '"') THEN node[2:strpos(node, ' ') - 1] END"""


def node_of(term: str | Value) -> str:
    if isinstance(term, str):
        return term
    return f'"{"@" + term.language.lower() if term.language else term.datatype} {term.lexical}'


def term_of(node: str) -> str | Value:
    if not node.startswith('"'):
        return node
    kind, _, lexical = node[1:].partition(" ")
    return Value(lexical, LANG_STRING, kind[1:]) if kind.startswith("@") else Value(lexical, kind)


class Shape(NamedTuple):
    node: str
    path: Path | None  # None for a node shape
    targets: list[tuple[str, str]]  # such as ("targetClass", an IRI)
    severity: str
    messages: list[str]  # nodes
    file: str
    line: int | None


class Constraint(NamedTuple):
    """One with `shapes` accepts a value if from `least` to `most` of them are met.

    A shape is met if the value's conforming to it is as wanted. So sh:not wants its one shape not conformed
    to, and sh:xone has 1 for both bounds.
    """

    shape: int
    parameter: str  # such as maxCount
    nodes: tuple[str, ...] = ()  # its value or list. For sh:closed what is allowed; for sh:pattern also flags
    number: int | None = None  # of values, or of characters
    shapes: tuple[tuple[int, bool], ...] = ()
    least: int | None = None
    most: int | None = None
    line: int | None = None
    axiom: str = ""
    lacks: str = ""  # what would cure a gap, in words

    @property
    def component(self) -> str:
        return f"{SH}{self.parameter[0].upper()}{self.parameter[1:]}ConstraintComponent"

    def datatypes(self) -> set[str]:
        """Those of the values that it may accept. Text stands for any that a cell cannot be given."""
        if self.parameter == "datatype":
            return {self.nodes[0]}
        terms = map(term_of, self.nodes)
        found = {STRING if isinstance(each, str) or each.language else each.datatype for each in terms}
        # A whole number may bound a fraction.
        return {XSD + "decimal"} if self.parameter in BOUNDS and found == {XSD + "integer"} else found

    def negated(self) -> Iterator[int]:
        """The shapes where conforming can cause a violation."""
        is_capped = self.parameter == "qualifiedMaxCount"
        return (shape for shape, wanted in self.shapes if wanted == is_capped or self.parameter == "xone")


@dataclass(frozen=True)
class Shapes:
    shapes: list[Shape] = field(default_factory=list)
    constraints: list[Constraint] = field(default_factory=list)
    # The stated subclass axioms between named classes, from each class to those above it.
    superclasses: Mapping[str, list[str]] = field(default_factory=dict)
    # The constraints that are not checked.
    skipped: Set[int] = frozenset()
    # The classes and properties that the ontology knows too.
    declared: Set[str] = frozenset()

    @classmethod
    def from_json(cls, stored: Mapping[str, Any]) -> "Shapes":
        shapes, constraints = map(Shape._make, stored["shapes"]), map(Constraint._make, stored["constraints"])
        skipped, declared = set(stored["skipped"]), set(stored.get("declared", ()))
        return cls(list(shapes), list(constraints), stored["superclasses"], skipped, declared)

    def as_json(self) -> dict[str, Any]:
        parts = {name: getattr(self, name) for name in ("shapes", "constraints", "superclasses")}
        return parts | {"skipped": sorted(self.skipped), "declared": sorted(self.declared)}

    @cached_property
    def checked(self) -> dict[int, Constraint]:
        """The constraints that some target leads to."""
        used = self.inside(*(no for no, shape in enumerate(self.shapes) if shape.targets))
        return {
            no: each
            for no, each in enumerate(self.constraints)
            if each.shape in used and no not in self.skipped
        }

    def inside(self, *shapes: int, by: Collection[str] | None = None) -> set[int]:
        """These shapes and all that they refer to, by these parameters or by any."""
        nested = defaultdict[int, list[int]](list)
        for no, each in enumerate(self.constraints):
            if no not in self.skipped and (by is None or each.parameter in by):
                nested[each.shape] += (shape for shape, _ in each.shapes)
        return graph.reach(nested, *shapes)

    def without(self, skipped: Collection[int], incomplete: Collection[int] = ()) -> "Shapes":
        """Skips these constraints, and those that their absence, or an incomplete shape, could set off."""
        users = defaultdict(list)
        for each in self.constraints:
            for shape, _ in each.shapes:
                users[shape].append(each.shape)
        lenient = graph.reach(users, *incomplete, *(self.constraints[no].shape for no in skipped))
        misled = (no for no, each in enumerate(self.constraints) if not lenient.isdisjoint(each.negated()))
        return replace(self, skipped={*self.skipped, *skipped, *misled})

    @cached_property
    def classes(self) -> set[str]:
        """Those whose members are asked for."""
        checking = {each.shape for each in self.checked.values()}
        targets = (target for no in checking for target in self.shapes[no].targets)
        asked = {each.nodes[0] for each in self.checked.values() if each.parameter == "class"}
        return asked | {node for kind, node in targets if kind == "targetClass"}

    @cached_property
    def properties(self) -> set[str]:
        """Those whose triples are read, apart from the check of sh:closed."""
        found = {each.nodes[0] for each in self.checked.values() if each.parameter in PROPERTY_PAIRS}
        for shape in (self.shapes[no] for no in {each.shape for each in self.checked.values()}):
            found.update(properties_in(shape.path))
            found.update(node for kind, node in shape.targets if kind.endswith("Of"))
        return found

    @cached_property
    def typed(self) -> dict[str, Constraint]:
        """Those that reject a value for its datatype alone, by their axioms."""
        return {each.axiom: each for each in self.constraints if each.parameter in _TYPED}

    @cached_property
    def orderings(self) -> dict[str, list[str]]:
        """The properties whose values are ordered against each other, by the constraints' axioms."""
        return {
            each.axiom: sorted({*properties_in(self.shapes[each.shape].path), each.nodes[0]})
            for each in self.checked.values()
            if each.parameter.startswith("lessThan")
        }

    def read_backwards(self) -> set[str]:
        """The properties whose triples say something of their objects."""
        found = {node for shape in self.shapes for kind, node in shape.targets if kind == "targetObjectsOf"}
        return found.union(*(properties_in(shape.path, inverted_only=True) for shape in self.shapes))

    def reached(self) -> set[str]:
        """The signatures that some constraint looks at."""
        return self.properties | graph.reach(graph.reverse(self.superclasses), *self.classes)

    def related(self) -> set[str]:
        """The properties of which a value may fail for the sake of another."""
        found = set[str]()
        for each in self.checked.values():
            if each.parameter in _RELATING:
                found.update(properties_in(self.shapes[each.shape].path))
                found.update(each.nodes[: each.parameter in PROPERTY_PAIRS])
        return found

    def datatype_for(self, prop: str) -> str | None:
        """The one that the targeted shapes ask of a property's values, or else imply, if they agree."""
        by_each = (self._datatypes.get((prop, teller)) for teller in ("datatype", "in", "bound"))
        asked = next(filter(None, by_each), set())
        return min(asked) if len(asked) == 1 else None

    @cached_property
    def _datatypes(self) -> dict[tuple[str, str], set[str]]:
        """By property, and by what tells them: sh:datatype, sh:in or a bound."""
        targeted = (no for no, shape in enumerate(self.shapes) if shape.targets)
        binding, found = self.inside(*targeted, by=BINDING), defaultdict[tuple[str, str], set[str]](set)
        for each in self.checked.values():
            path = self.shapes[each.shape].path
            if each.parameter in _TYPED and each.shape in binding and isinstance(path, str):
                found[path, "bound" if each.parameter in BOUNDS else each.parameter] |= each.datatypes()
        return found


# What the shapes under these ask is asked by the shape above them too.
BINDING = ("property", "node", "and")
PROPERTY_PAIRS = ("equals", "disjoint", "lessThan", "lessThanOrEquals")
_RELATING = ("maxCount", "qualifiedMaxCount", "uniqueLang", "disjoint", "lessThan", "lessThanOrEquals")
BOUNDS = ("minInclusive", "minExclusive", "maxInclusive", "maxExclusive")
# These can reject a good value, just for being there.
BANS = ("closed", "maxCount", "qualifiedMaxCount", "not", "xone")
_TYPED = ("datatype", "in", *BOUNDS)
QUALIFIED = ("qualifiedMinCount", "qualifiedMaxCount")
# What each value of sh:nodeKind allows.
NODE_KINDS = {
    SH + "Or".join(kinds): kinds
    for kinds in (
        *(("IRI",), ("BlankNode",), ("Literal",)),
        *(("BlankNode", "IRI"), ("BlankNode", "Literal"), ("IRI", "Literal")),
    )
}
