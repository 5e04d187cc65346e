"""From the shapes graph to shapes, their axioms, and a notice of all that is not checked."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

from fedkb_pipeline.ontology.model import Axiom
from fedkb_pipeline.ontology.names import Names
from fedkb_pipeline.ontology.read.document import Tree, Triple
from fedkb_pipeline.ontology.read.rdf.triples import is_blank
from fedkb_pipeline.ontology.read.wording import Wording, spell
from fedkb_pipeline.ontology.shapes.beyond_core import HARMLESS, TARGETS, beyond_core
from fedkb_pipeline.ontology.shapes.constraints import PARAMETERS, ConstraintReader, iri_of, is_true
from fedkb_pipeline.ontology.shapes.graph import IllFormed, ShapesGraph
from fedkb_pipeline.ontology.shapes.model import (
    MISLED,
    SH,
    VIOLATION,
    Constraint,
    Shape,
    Shapes,
    node_of,
    not_checked,
)
from fedkb_pipeline.ontology.shapes.nesting import meaningless_circles
from fedkb_pipeline.ontology.shapes.wording import ShapeWording
from fedkb_pipeline.ontology.vocabulary import RDFS
from fedkb_pipeline.project.project import CONFIG_FILE
from fedkb_pipeline.store.notices import Notice

_UNCHECKED = "unsupported-shape"
_NO_TARGET = (
    "No shape under `shapes` has both a target and a constraint, so they check nothing. "
    "Give each a target, such as sh:targetClass."
)


class ShapeReader:
    """Reads the shapes that have a target, and those that they refer to."""

    def __init__(self, triples: Iterable[Triple], names: Names, wording: Wording) -> None:
        graph = self._graph = ShapesGraph(triples)
        self._names, self.notices = names, list[Notice]()
        self._numbers: dict[str, int] = {}
        self._pending: list[str] = []
        self._incomplete: set[str] = set()
        self._reader = ConstraintReader(graph, self._number)
        self._implicit = graph.instances(RDFS + "Class") & graph.instances(
            SH + "NodeShape", SH + "PropertyShape"
        )
        for node, about in graph.about.items():
            if node in self._implicit or any(SH + name in about for name in TARGETS):
                self._number(node)
        shapes: list[Shape] = []
        constraints: list[Constraint] = []
        for node in self._pending:  # which grows meanwhile
            shapes.append(self._read(node, constraints))
        self.notices += self._undescribed(shapes, constraints)
        for triple, why in beyond_core(graph):
            if not self._is_deactivated(triple.subject):
                self._tell(triple, why)
        bare = Shapes(shapes, constraints)
        words = ShapeWording(bare, wording, names.shorten)
        self._axioms = list(map(words.axiom, constraints))
        worded = zip(constraints, self._axioms, strict=True)
        self._shapes = Shapes(
            shapes, [each._replace(axiom=axiom.id, lacks=words.lacks(each)) for each, axiom in worded]
        )

    @property
    def axioms(self) -> dict[str, Axiom]:
        """A sh:property is none, as it only hands on what its own constraints find."""
        paired = zip(self._shapes.constraints, self._axioms, strict=True)
        return {axiom.id: axiom for each, axiom in reversed(list(paired)) if each.parameter != "property"}

    def shapes(self, switched_off: set[str], trees: Iterable[Tree]) -> Shapes:
        """What remains to check, given the disabled axioms and those of the ontology."""
        constraints = self._shapes.constraints
        reasons = dict(meaningless_circles(dict(enumerate(constraints))))
        disabled = {no for no, each in enumerate(constraints) if each.axiom in switched_off}
        incomplete = [self._numbers[node] for node in self._incomplete if node in self._numbers]
        shapes = self._shapes.without({*reasons, *disabled}, incomplete)
        for no in sorted(shapes.skipped - disabled):
            self.notices.append(not_checked(self._axioms[no], reasons.get(no, MISLED)))
        if all(each.parameter == "property" for each in constraints):
            self.notices.append(Notice("unused-shape", _NO_TARGET, file=CONFIG_FILE))
        self.notices += self._untargeted()
        superclasses: dict[str, list[str]] = {}
        for tree in trees:
            match tree:
                case ("SubClassOf", str(lower), str(upper)):
                    superclasses.setdefault(lower, []).append(upper)
        return replace(shapes, superclasses=superclasses)

    def _number(self, node: str) -> int:
        if node not in self._numbers:
            self._numbers[node] = len(self._numbers)
            self._pending.append(node)
        return self._numbers[node]

    def _read(self, node: str, constraints: list[Constraint]) -> Shape:
        stated = [each for objects in self._graph.about.get(node, {}).values() for each in objects.values()]
        file, line = stated[0][3:] if stated else (CONFIG_FILE, None)
        shape = Shape(
            node, None, [("targetClass", node)] * (node in self._implicit), VIOLATION, [], file, line
        )
        if self._is_deactivated(node):
            return shape._replace(targets=[])
        own: list[Constraint | None] = []
        for triple in stated:
            name, value = triple.predicate.removeprefix(SH), triple.object
            try:
                if name in PARAMETERS:
                    own.append(self._reader.read(triple))
                elif name in TARGETS:
                    shape.targets.append((name, node_of(value) if name == "targetNode" else iri_of(value)))
                elif name == "message":
                    shape.messages.append(node_of(value))
                elif name == "severity":
                    shape = shape._replace(severity=iri_of(value))
                elif name == "deactivated":
                    is_true(value)
                elif name == "path":
                    if shape.path:
                        raise IllFormed("must be the shape's only one")
                    shape = shape._replace(path=self._graph.path(value))
            except IllFormed as fault:
                if name == "path":
                    self._tell(triple, f"it {fault}. So none of this shape's constraints is.")
                    return shape._replace(path=None)
                self._tell(triple, f"it {fault}.")
        constraints += filter(None, own)
        return shape

    def _is_deactivated(self, node: str) -> bool:
        return any(getattr(each, "lexical", "") == "true" for each in self._graph.values(node, "deactivated"))

    def _tell(self, triple: Triple, why: str) -> None:
        subject, predicate, value, file, line = triple
        if predicate not in HARMLESS:
            self._incomplete.add(subject)
        shown = [
            spell(each, self._names.shorten)[:200]
            for each in (subject, predicate, value)
            if not is_blank(each)
        ]
        self.notices.append(Notice(_UNCHECKED, f"{' '.join(shown)} is not checked: {why}", None, file, line))

    def _undescribed(self, shapes: list[Shape], constraints: list[Constraint]) -> Iterator[Notice]:
        for each in constraints:
            for node in (shapes[no].node for no, _ in each.shapes):
                if not (is_blank(node) or node in self._graph.about or node in self._incomplete):
                    self._incomplete.add(node)
                    message = (
                        f"No file under `shapes` describes the shape {self._names.shorten(node)}, so "
                        "everything fits it. Check its spelling, or add its file."
                    )
                    yield Notice(_UNCHECKED, message, None, shapes[each.shape].file, each.line)

    def _untargeted(self) -> Iterator[Notice]:
        graph = self._graph
        shapes = graph.instances(SH + "NodeShape") | {
            each.subject for each in graph.triples_with(SH + "property")
        }
        idle = sorted(
            node
            for node in shapes - self._numbers.keys()
            if not is_blank(node)
            and any(graph.values(node, name) for name in PARAMETERS)
            and not (graph.values(node, "target") or self._is_deactivated(node))
        )
        if idle:
            more = f" and {len(idle) - 1:,} more" * (len(idle) > 1)
            message = (
                f"No target leads to the shape {self._names.shorten(idle[0])}{more}, so it checks nothing. "
                "If it should, give it one, such as sh:targetClass."
            )
            triple = next(iter(next(iter(graph.about[idle[0]].values())).values()))
            yield Notice("unused-shape", message, None, triple.file, triple.line, unchecked=False)
