"""The results of the shapes on the data as read, and the gaps that the repair would open."""

from collections.abc import Iterator

from fedkb_pipeline.breaches.shapes.affected import find_affected
from fedkb_pipeline.breaches.shapes.circuit import Circuit
from fedkb_pipeline.breaches.shapes.data_graph import DataGraph
from fedkb_pipeline.breaches.shapes.gates import breakable, draft_gates
from fedkb_pipeline.breaches.shapes.slips import figures_as_text, misspelt_terms
from fedkb_pipeline.breaches.shapes.tables import ShapeTables
from fedkb_pipeline.breaches.shapes.validation import validate
from fedkb_pipeline.breaches.shapes.values import TooFar
from fedkb_pipeline.breaches.wiring import Wiring
from fedkb_pipeline.ontology.shapes.model import MISLED, SH, VIOLATION, not_checked
from fedkb_pipeline.ontology.shapes.paths import spell_path
from fedkb_pipeline.ontology.tbox import TBox
from fedkb_pipeline.project.project import CONFIG_FILE
from fedkb_pipeline.project.sources import ONTOLOGY_SOURCE
from fedkb_pipeline.store.arrays import rows_table
from fedkb_pipeline.store.database import Connection, one
from fedkb_pipeline.store.notices import Notice
from fedkb_pipeline.store.work.stage import Stage
from fedkb_pipeline.wording.text import counted, listed

_NOTHING_TO_ADD = "a change to the shape, since no assertion is at fault and none would help"

_FINDINGS = f"""
    SELECT if(NOT always, 'conflict', 'gap') AS kind, lexical(r.focus) AS individual, d.shape, target_shape,
           if(component = 'closed', r.other, path) AS path, component, lexical(r.value) AS value,
           datatype_of(r.value) AS datatype, tag(r.value) AS language, severity,
           CASE WHEN always ISNULL THEN lacks WHEN always THEN '{_NOTHING_TO_ADD}' END AS lacks,
           words, axiom_id, r.no AS constraint_no, r.focus AS focus_node, r.value AS value_node
    FROM results r JOIN described d USING (no) JOIN named_scopes USING (scope)
    LEFT JOIN incurable i ON i.no = r.no AND i.focus = r.focus AND i.value IS NOT DISTINCT FROM r.value
        AND i.other IS NOT DISTINCT FROM r.other AND i.via IS NOT DISTINCT FROM r.via
    WHERE component <> 'property'"""
_NO_CIRCUIT = "CREATE OR REPLACE VIEW incurable AS SELECT *, true AS always FROM failures LIMIT 0"

_OPENED = f"""
    FROM ({_FINDINGS}) now
    ANTI JOIN (FROM findings WHERE kind = 'gap') was ON was.constraint_no = now.constraint_no
        AND was.focus_node = now.focus_node AND was.value_node IS NOT DISTINCT FROM now.value_node
    WHERE kind = 'gap' ORDER BY ALL"""


_DESCRIBED = {"no": "int", "fails_check": "flag"} | dict.fromkeys(
    ("shape", "path", "component", "severity", "lacks", "words", "axiom_id"), "text"
)


def check_shapes(stage: Stage, tbox: TBox, wiring: Wiring) -> list[Notice]:
    with stage.connect("triples", "sources", "same_as") as db:
        notices: list[Notice] = []
        tables = _validated(DataGraph(db, tbox.shapes, repaired=False), tbox, notices)
        if circuit := _classified(tables, tbox):
            circuit.add_to(wiring)
        stage.write(db, "findings", f"{_FINDINGS} ORDER BY ALL")
        for find in (_idle_shapes, _spared_individuals, misspelt_terms, figures_as_text):
            notices += find(db, tbox)
        return notices


def write_opened_gaps(stage: Stage, tbox: TBox) -> None:
    """A removal can make no conflict, so nothing follows from these."""
    with stage.connect("triples", "sources", "same_as", "removals", "findings") as db:
        if not one(db, "SELECT count(*) FROM removals"):
            stage.write_empty("opened_findings")
            return
        _classified(_validated(DataGraph(db, tbox.shapes, repaired=True), tbox, []), tbox)
        stage.write(db, "opened_findings", _OPENED)


def _validated(data: DataGraph, tbox: TBox, notices: list[Notice]) -> ShapeTables:
    """A constraint that leads too far is left out, with a notice."""
    shapes = tbox.shapes
    while True:
        tables = ShapeTables(data, shapes)
        try:
            validate(tables, find_affected(tables) if data.repaired else None)
            return tables
        except TooFar as stop:
            shapes = shapes.without(stop.constraints)
            for no in sorted(tables.constraints.keys() & shapes.skipped):
                if axiom := tbox.axioms.get(shapes.constraints[no].axiom):
                    notices.append(not_checked(axiom, stop.why if no in stop.constraints else MISLED))


def _classified(tables: ShapeTables, tbox: TBox) -> Circuit | None:
    """Afterwards `_FINDINGS` can be read. There is no circuit if all results are gaps by their kind."""
    db, shapes = tables.db, tables.shapes
    failed = db.execute("SELECT DISTINCT no FROM failures").fetchall()
    db.register("described", rows_table(_DESCRIBED, [_described(no, tbox) for (no,) in failed]))
    scopes = [(no, shape.node) for no, shape in enumerate(shapes.shapes) if shape.targets]
    db.register("named_scopes", rows_table({"scope": "int", "target_shape": "text"}, scopes))
    db.execute("CREATE TABLE breakable AS SELECT unnest(?::BIGINT[])", [breakable(shapes)])
    if not one(db, "SELECT count(*) FROM results WHERE no IN (FROM breakable)"):
        db.execute(_NO_CIRCUIT)
        return None
    draft_gates(tables)
    return Circuit(db)


def _described(no: int, tbox: TBox) -> tuple[object, ...]:
    each = tbox.shapes.constraints[no]
    shape, axiom = tbox.shapes.shapes[each.shape], tbox.axioms.get(each.axiom)
    path = spell_path(shape.path, tbox.shorten) if isinstance(shape.path, list) else shape.path
    texts = (shape.node, path, each.parameter, shape.severity.removeprefix(SH), each.lacks)
    return no, shape.severity == VIOLATION, *texts, axiom and axiom.words, each.axiom


def _idle_shapes(db: Connection, tbox: TBox) -> Iterator[Notice]:
    """With a wrong namespace in its target, a shape finds nothing, and all seems well."""
    shapes = tbox.shapes.shapes
    idle = db.execute("SELECT scope FROM targets EXCEPT SELECT scope FROM targeted ORDER BY 1").fetchall()
    if not idle:
        return
    names = list(dict.fromkeys(tbox.shorten(shapes[no].targets[0][1]) for (no,) in idle))
    if one(db, "SELECT count(*) FROM targeted"):
        first = shapes[idle[0][0]]
        message = f"The data has nothing for the shapes that target {listed(names, 5)}."
        yield Notice("unused-shape", message, None, first.file, first.line, unchecked=False)
    else:
        message = (
            f"The data has nothing that any shape targets, such as {listed(names, 3)}, so the shapes checked "
            "nothing. Check their namespaces. If it uses subclasses, list their axioms under `ontology`."
        )
        yield Notice("unused-shape", message, file=CONFIG_FILE)


def _spared_individuals(db: Connection, tbox: TBox) -> Iterator[Notice]:
    select = """SELECT count(DISTINCT i.node), min(i.node) FROM instances i SEMI JOIN spared USING (node)
        JOIN targets t ON class = t.node AND kind = 'targetClass'"""
    ((count, first),) = db.execute(select).fetchall()
    if count:
        message = (
            f"The shapes leave out {counted(count, 'individual')} that only the ontology describes, such as "
            f"{tbox.shorten(first)}. To have those checked, list the ontology's file under `sources` too."
        )
        yield Notice("unused-shape", message, ONTOLOGY_SOURCE, unchecked=False)
