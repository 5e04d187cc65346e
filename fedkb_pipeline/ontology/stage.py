"""The `tbox` stage."""

from collections.abc import Iterable, Mapping
from pathlib import Path

from fedkb_pipeline.ontology.assemble import Ontology, assemble
from fedkb_pipeline.ontology.bulk import without_collection
from fedkb_pipeline.ontology.read.document import Statement, Value
from fedkb_pipeline.ontology.read.load import load_documents
from fedkb_pipeline.ontology.storage import write_parts
from fedkb_pipeline.ontology.tbox import TBox
from fedkb_pipeline.project.project import Project
from fedkb_pipeline.schema.tables import TABLES
from fedkb_pipeline.store.notices import write_notices
from fedkb_pipeline.store.work.stage import Stage


def build_tbox(stage: Stage) -> None:
    def write(table: str, rows: Iterable[tuple[object, ...]]) -> None:
        columns = TABLES[table].columns
        stage.write_rows(table, (dict(zip(columns, row, strict=True)) for row in rows))

    with without_collection():
        ontology = read_ontology(stage.project, stage.snapshots)
        write_parts(ontology.parts, stage.output)
        write("axioms", ((*axiom, ontology.extent[axiom.id]) for axiom in ontology.axioms))
    write("ontology_facts", ((*fact[:2], *_object_columns(fact[2]), *fact[3:]) for fact in ontology.facts))
    write_notices(stage.output, ontology.notices)


def read_tbox(project: Project) -> TBox:
    """The TBox straight from the ontology's files, without the subclass links of sources."""
    return TBox(read_ontology(project).parts)


def read_ontology(project: Project, snapshots: Mapping[str, Path] | None = None) -> Ontology:
    with without_collection():
        document = load_documents(project)
        for _, folder in sorted((snapshots or {}).items()):
            document.statements += _subclass_links(folder / "subclasses.parquet")
        return assemble(document, project.config, project.root)


def _subclass_links(path: Path) -> list[Statement]:
    import polars as pl

    if not path.exists():
        return []
    links = pl.read_parquet(path, columns=["sub", "super", "file", "line"], glob=False).sort("file", "line")
    return [Statement(("SubClassOf", sub, sup), file, line) for sub, sup, file, line in links.iter_rows()]


def _object_columns(value: str | Value) -> tuple[str, str | None, str | None]:
    return (
        (value.lexical, value.datatype, value.language) if isinstance(value, Value) else (value, None, None)
    )
