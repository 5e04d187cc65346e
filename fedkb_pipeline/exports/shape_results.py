"""The results of the user's shapes, as the SHACL standard prescribes them."""

from collections.abc import Iterator

from fedkb_pipeline.exports.rdf import FEDKB, described
from fedkb_pipeline.ontology.shapes.model import NODE_MACROS, SH, Shapes
from fedkb_pipeline.ontology.shapes.paths import OPERATORS, Path
from fedkb_pipeline.store.arrays import rows_table
from fedkb_pipeline.store.database import Connection
from fedkb_pipeline.terms.vocabulary import RDF, TYPE

_PREDICATES = {operator: name for name, operator in OPERATORS.items()}

_RESULTS = """
    CREATE OR REPLACE TEMP MACRO spelled(it) AS term(lexical(it), datatype_of(it), tag(it));
    CREATE OR REPLACE TEMP TABLE numbered_findings AS
    SELECT row_number() OVER (ORDER BY constraint_no, focus_node, value_node, path, target_shape) AS number, *
    FROM findings JOIN reported_constraints USING (constraint_no)"""
_RESULT = "'<urn:fedkb:result:' || number || '>'"
_PROPERTIES = {
    TYPE: f"'<{SH}ValidationResult>'",
    f"{SH}resultSeverity": "node(severity_iri)",
    f"{SH}focusNode": "spelled(focus_node)",
    f"{SH}resultPath": "if(is_complex AND component <> 'closed', '_:result' || number || 'path', node(path))",
    f"{SH}value": "spelled(value_node)",
    f"{SH}sourceShape": "node(shape)",
    f"{SH}sourceConstraintComponent": "node(component_iri)",
    f"{SH}resultMessage": "if(has_message, NULL, quoted(words))",
    f"{FEDKB}kind": "quoted(if(kind = 'gap', kind, 'shape'))",
}
# Each result has its own copy of a path, as the W3C's tests expect.
_PATHS = """
    SELECT '_:result' || number || start, node(predicate),
           if(NOT contains(object, ':'), '_:result' || number || object, node(object)), NULL
    FROM numbered_findings JOIN reported_paths USING (constraint_no) WHERE component <> 'closed'"""


def shape_statements(db: Connection, shapes: Shapes, report: str) -> list[str]:
    """SQL for rows of `(s, p, o, g)`. `define_spelling` must have been called."""
    rows, messages, paths = [], list[tuple[int, str]](), list[tuple[int, str, str, str]]()
    for (no,) in db.execute("SELECT DISTINCT constraint_no FROM findings").fetchall():
        constraint = shapes.constraints[no]
        shape = shapes.shapes[constraint.shape]
        is_complex = isinstance(shape.path, list)
        rows.append((no, constraint.component, shape.severity, is_complex, bool(shape.messages)))
        messages += ((no, message) for message in shape.messages)
        paths += ((no, *triple) for triple in (_path_triples(shape.path, "path") if is_complex else ()))
    if not rows:
        return []
    key = {"constraint_no": "int"}
    facts = {"component_iri": "text", "severity_iri": "text", "is_complex": "flag", "has_message": "flag"}
    db.register("reported_constraints", rows_table(key | facts, rows))
    db.register("reported_messages", rows_table(key | {"message": "text"}, messages))
    db.register(
        "reported_paths", rows_table(key | dict.fromkeys(("start", "predicate", "object"), "text"), paths)
    )
    db.execute(f"{NODE_MACROS}; {_RESULTS}")
    worded = "numbered_findings JOIN reported_messages USING (constraint_no)"
    return [
        described("numbered_findings", report, {f"{SH}result": _RESULT}),
        described("numbered_findings", _RESULT, _PROPERTIES),
        described(worded, _RESULT, {f"{SH}resultMessage": "spelled(message)"}),
        _PATHS,
    ]


def _path_triples(path: Path, label: str) -> Iterator[tuple[str, str, str]]:
    """Blank nodes go by labels that start with this one."""
    operator, *parts = path
    names = [part if isinstance(part, str) else f"{label}_{at}" for at, part in enumerate(parts)]
    for part, name in zip(parts, names, strict=True):
        if not isinstance(part, str):
            yield from _path_triples(part, name)
    if operator in _PREDICATES:
        yield label, SH + _PREDICATES[operator], names[0]
        return
    cells = [f"{label}c{at}" for at in range(len(parts))] + [RDF + "nil"]
    if operator == "|":
        yield label, SH + "alternativePath", cells[0]
    else:
        cells[0] = label
    for at, name in enumerate(names):
        yield from ((cells[at], RDF + "first", name), (cells[at], RDF + "rest", cells[at + 1]))
