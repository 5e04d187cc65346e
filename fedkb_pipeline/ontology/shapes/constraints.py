"""Each parameter of SHACL Core as a constraint. A value that does not fit its parameter raises IllFormed."""

import re
from collections.abc import Callable
from typing import Any

from fedkb_pipeline.ontology.read.document import Triple, Value
from fedkb_pipeline.ontology.read.rdf.triples import Term, is_blank
from fedkb_pipeline.ontology.shapes.graph import IllFormed, ShapesGraph
from fedkb_pipeline.ontology.shapes.model import (
    BOUNDS,
    NODE_KINDS,
    PROPERTY_PAIRS,
    QUALIFIED,
    SH,
    Constraint,
    node_of,
)
from fedkb_pipeline.terms.regexes import checked_for_re2
from fedkb_pipeline.terms.vocabulary import XSD

COUNTS = ("minCount", "maxCount", "minLength", "maxLength")
PARAMETERS = (
    *("class", "datatype", "nodeKind", "pattern", "languageIn", "uniqueLang", "closed", "hasValue", "in"),
    *("node", "property", "not", "and", "or", "xone", *COUNTS, *BOUNDS, *PROPERTY_PAIRS, *QUALIFIED),
)
_NEED_A_PATH = ("minCount", "maxCount", "uniqueLang", "lessThan", "lessThanOrEquals")
_LARGEST_COUNT = 2**62


class ConstraintReader:
    def __init__(self, graph: ShapesGraph, number: Callable[[str], int]) -> None:
        """`number` gives a shape's place, and has it read in its turn."""
        self._graph, self._number = graph, number
        self._parents: dict[Term, list[str]] = {}
        for triple in graph.triples_with(SH + "property"):
            self._parents.setdefault(triple.object, []).append(triple.subject)

    def read(self, triple: Triple) -> Constraint | None:
        """None if it asks nothing, as `sh:closed false`."""
        shape, parameter = triple.subject, triple.predicate.removeprefix(SH)
        if parameter in _NEED_A_PATH and not self._graph.values(shape, "path"):
            raise IllFormed("must stand beside a sh:path")
        if parameter in ("closed", "uniqueLang") and not is_true(triple.object):
            return None
        parts = self._parts(shape, parameter, triple.object)
        return Constraint(self._number(shape), parameter, line=triple.line, **parts)

    def _parts(self, shape: str, parameter: str, value: Term) -> dict[str, Any]:
        graph = self._graph
        if parameter in COUNTS:
            return {"number": _count(value)}
        if parameter in QUALIFIED:
            return {"number": _count(value), **self._qualifying(shape)}
        if parameter in ("node", "property", "not"):
            if parameter == "property" and not graph.values(value, "path"):
                raise IllFormed("must be a shape with a sh:path")
            return {"shapes": ((self._shape(value), parameter != "not"),), "least": 1, "most": 1}
        if parameter in ("and", "or", "xone"):
            shapes = tuple((self._shape(each), True) for each in graph.items(value))
            least = len(shapes) if parameter == "and" else 1
            return {"shapes": shapes, "least": least, "most": 1 if parameter == "xone" else len(shapes)}
        return {"nodes": tuple(self._nodes(shape, parameter, value))}

    def _nodes(self, shape: str, parameter: str, value: Term) -> list[str]:
        graph = self._graph
        match parameter:
            case "in":
                return list(map(node_of, graph.items(value)))
            case "hasValue":
                return [node_of(value)]
            case "languageIn":
                return [_text(each).lower() for each in graph.items(value)]
            case "uniqueLang":
                return []
            case "pattern":
                flags = "".join(map(_text, graph.values(shape, "flags")))
                try:
                    checked_for_re2(_text(value), flags)
                except ValueError as error:
                    raise IllFormed(f"must be a regular expression that fedkb can run ({error})") from None
                return [_text(value), flags]
            case "closed":
                paths = (
                    path for each in graph.values(shape, "property") for path in graph.values(each, "path")
                )
                ignored = (
                    each for head in graph.values(shape, "ignoredProperties") for each in graph.items(head)
                )
                return sorted(set(map(iri_of, (*filter(is_iri, paths), *ignored))))
            case "nodeKind" if value not in NODE_KINDS:
                raise IllFormed(f"must be one of {', '.join(each.replace(SH, 'sh:') for each in NODE_KINDS)}")
        if parameter in BOUNDS:
            if not isinstance(value, Value):
                raise IllFormed("must be a literal")
            return [node_of(value)]
        return [iri_of(value)]

    def _shape(self, value: Term) -> int:
        if isinstance(value, Value):
            raise IllFormed("must be a shape, not a literal")
        return self._number(value)

    def _qualifying(self, shape: str) -> dict[str, Any]:
        graph = self._graph
        if len(own := graph.values(shape, "qualifiedValueShape")) != 1:
            raise IllFormed("must stand beside exactly one sh:qualifiedValueShape")
        wanted = {own[0]: True}
        if any(map(is_true, graph.values(shape, "qualifiedValueShapesDisjoint"))):
            for sibling in (
                each for up in self._parents.get(shape, ()) for each in graph.values(up, "property")
            ):
                for rival in graph.values(sibling, "qualifiedValueShape"):
                    wanted.setdefault(rival, False)
        shapes = tuple((self._shape(each), conforms) for each, conforms in wanted.items())
        return {"shapes": shapes, "least": len(shapes), "most": len(shapes)}


def is_true(value: Term) -> bool:
    """SHACL names the literal `true`, and so not "1"^^xsd:boolean."""
    if not isinstance(value, Value) or value.datatype != XSD + "boolean":
        raise IllFormed("must be true or false, without quotes")
    return value.lexical == "true"


def is_iri(value: Term) -> bool:
    return isinstance(value, str) and not is_blank(value)


def iri_of(value: Term) -> str:
    if not is_iri(value):
        raise IllFormed("must be an IRI")
    return str(value)


def _text(value: Term) -> str:
    if not isinstance(value, Value):
        raise IllFormed("must be text in quotes")
    return value.lexical


def _count(value: Term) -> int:
    if not isinstance(value, Value) or not re.fullmatch(r"\+?[0-9]{1,100}", value.lexical):
        raise IllFormed("must be a whole number, 0 or more")
    return min(int(value.lexical), _LARGEST_COUNT)
