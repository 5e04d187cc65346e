"""What a shapes graph says that SHACL Core does not, and so is not checked."""

import re
from collections import Counter
from collections.abc import Iterator

from fedkb_pipeline.errors import did_you_mean
from fedkb_pipeline.ontology.read.document import Triple
from fedkb_pipeline.ontology.shapes.constraints import PARAMETERS
from fedkb_pipeline.ontology.shapes.graph import ShapesGraph
from fedkb_pipeline.ontology.shapes.model import QUALIFIED, SH
from fedkb_pipeline.ontology.shapes.paths import OPERATORS

TARGETS = ("targetNode", "targetClass", "targetSubjectsOf", "targetObjectsOf")
_CORE = (
    *(*PARAMETERS, *TARGETS, *OPERATORS, "path", "alternativePath", "flags", "ignoredProperties"),
    *("qualifiedValueShape", "qualifiedValueShapesDisjoint", "severity", "message", "deactivated"),
)
# These check nothing, or are parts of what `_FEATURES` names.
_SILENT = """
    name description order group defaultValue shapesGraph suggestedShapesGraph prefixes declare prefix
    namespace select ask construct update subject predicate object condition parameter optional
    labelTemplate validator nodeValidator propertyValidator returnType filterShape nodes intersection union
    jsFunctionName jsLibrary jsLibraryURL resultAnnotation annotationProperty annotationValue
    annotationVarName conforms result focusNode resultPath resultSeverity resultMessage sourceShape
    sourceConstraint value detail sourceConstraintComponent shapesGraphWellFormed"""
_FEATURES = {
    "sparql": "fedkb does not run SHACL-SPARQL. A pattern that must never match can go under `rules`.",
    "rule": "fedkb does not run SHACL rules, so no shape sees what this one would add.",
    "values": "fedkb does not compute values, so no shape sees these.",
    "target": "fedkb reads only the targets of SHACL Core.",
    "expression": "fedkb does not evaluate node expressions.",
    "js": "fedkb does not run JavaScript.",
    "entailment": "shapes see the stated triples, subclasses and merges, and no other entailment.",
}
# These leave the constraints of their shape whole.
HARMLESS = {SH + name for name in ("rule", "target", "entailment")}
_NEAR_SH = re.compile(r"(?i)https?://(?:www\.)?w3c?\.org/ns/shacl[#/]?(\w+)")
_DASH = "http://datashapes.org/dash#"
_DASH_CONSTRAINTS = """
    closedByTypes coExistsWith hasValueIn hasValueWithClass nonRecursive rootClass singleLine stem subSetOf
    symmetric uniqueValueForClass uriStart"""


def beyond_core(graph: ShapesGraph) -> Iterator[tuple[Triple, str]]:
    """Each such triple, and why it is not checked."""
    known = {SH + name for name in (*_CORE, *_SILENT.split())}
    custom = {_DASH + name for name in _DASH_CONSTRAINTS.split()}
    for component in graph.instances(SH + "ConstraintComponent"):
        parameters = graph.values(component, "parameter")
        custom.update(str(path) for each in parameters for path in graph.values(each, "path"))
    for predicate in graph.predicates:
        name = predicate.removeprefix(SH)
        if predicate in known:
            continue
        if name in _FEATURES:
            why = _FEATURES[name]
        elif predicate in custom:
            why = "it is the parameter of a constraint component outside SHACL Core."
        elif predicate.startswith(SH):
            why = (
                f"SHACL Core has no such term.{did_you_mean('sh:' + name, ('sh:' + each for each in _CORE))}"
            )
        elif _NEAR_SH.fullmatch(predicate):
            why = f"the namespace of SHACL is <{SH}>. Correct the prefix."
        else:
            continue
        triples = graph.triples_with(predicate)
        if name != "rule":
            yield from ((each, why) for each in triples)
            continue
        # An ontology may have thousands.
        for file, count in Counter(each.file for each in triples).items():
            more = f" Nor does it run the file's {count - 1:,} others." * (count > 1)
            yield next(each for each in triples if each.file == file), why + more
    for triple in graph.triples_with(SH + "qualifiedValueShape"):
        if not any(graph.values(triple.subject, name) for name in QUALIFIED):
            yield triple, "it asks nothing without sh:qualifiedMinCount or sh:qualifiedMaxCount beside it."
