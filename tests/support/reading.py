"""Reading sources in tests, without the later stages."""

from functools import cache

import duckdb
import polars as pl
import yaml

from fedkb_pipeline.engine.runner import open_runner
from fedkb_pipeline.project.config import Config
from fedkb_pipeline.project.project import load_project
from fedkb_pipeline.project.sources import Source
from fedkb_pipeline.project.tables import CONTENT
from fedkb_pipeline.sources.tables.cells import cell_columns, read_tables
from fedkb_pipeline.sources.triples import Entry
from fedkb_pipeline.sources.writer import Reading, Target
from fedkb_pipeline.store.database import scan
from fedkb_pipeline.terms.triples import OBJECT_KEY
from tests.support.projects import write_project

EX = "http://example.org/"
PREFIXES = """
@prefix ex: <http://example.org/> . @prefix owl: <http://www.w3.org/2002/07/owl#> .
@prefix rdfs: <http://www.w3.org/2000/01/rdf-schema#> . @prefix xsd: <http://www.w3.org/2001/XMLSchema#> .
"""


_database = cache(duckdb.connect)  # it is slow to start


class Staged:
    """The `triples`, `sources` and `notices` of a project, and its `conflict_counts` if asked."""

    def __init__(self, folder, conflicts=False, full=False):
        with open_runner(load_project(folder), full) as runner:
            stages = [runner.folder(name) for name in ["assertions", *["identity", "conflicts"] * conflicts]]
            names = {source.name: step for step, source in runner.steps.sources.items()}
            self.snapshots = {name: runner.folder(step) for name, step in names.items()}
        self.folder, self.db = folder, _database().cursor()
        notices = (each / "notices.parquet" for each in (*stages, *self.snapshots.values()))
        tables = {
            "triples": sorted((stages[0] / "triples").iterdir()),
            "sources": [stages[0] / "sources.parquet"],
            "notices": [path for path in notices if path.exists()],
        }
        if conflicts:
            tables["conflict_counts"] = [stages[-1] / "conflict_counts.parquet"]
        for name, paths in tables.items():
            self.db.execute(f"CREATE TEMP TABLE {name} AS FROM {scan(paths)}")

    def conflicts(self):
        return self.select("SELECT coalesce(sum(conflicts), 0) FROM conflict_counts")[0][0]

    def select(self, sql):
        return self.db.execute(sql).fetchall()

    def triples(self, columns="subject, predicate, object"):
        """Sorted, and without the example namespace."""
        rows = self.select(f"SELECT {columns} FROM triples ORDER BY ALL")
        return [
            tuple(each.replace(EX, "") if isinstance(each, str) else each for each in row) for row in rows
        ]

    def values(self, source="a"):
        return self.select(
            f"SELECT subject, predicate, {OBJECT_KEY} FROM triples WHERE source = '{source}' ORDER BY ALL"
        )

    def notices(self, kind, columns="file, line"):
        return self.select(f"SELECT {columns} FROM notices WHERE kind = '{kind}' ORDER BY ALL")


class Read(Staged):
    """Of a new project with these entries, files and axioms."""

    def __init__(self, folder, sources, files=None, axioms="", **settings):
        sources = sources if isinstance(sources, list) else [{"name": "a", **sources}]
        config = yaml.safe_dump({"ontology": "ontology.ttl", "sources": sources, **settings})
        files = {"fedkb.yaml": config, "ontology.ttl": PREFIXES + axioms, **(files or {})}
        super().__init__(write_project(folder, files))


def checked(folder):
    return Staged(folder, conflicts=True)


def reading_into(folder):
    """For a reader that is called by itself."""
    return Reading(Target.create(folder, folder, Entry("a"), Config(ontology="o.ttl", sources=[])), "all")


def cells_read(folder, content, name="t.csv", **table):
    """A file's rows as the `columns` of this mapping give them, each before its line; and the reading."""
    if content is not None:
        (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    names = table["columns"]
    source = Source(name="a", path=name, table=table | {"columns": dict.fromkeys(names, "rdf:value")})
    read_tables(source, {name: folder / name}, reading := reading_into(folder / "read"))
    stored = [cell_columns(source)[each] for each in (*names, *[CONTENT] * ("subject" not in table))]
    frames = (pl.read_parquet(part.path, columns=[*stored, "line"]) for part in reading.parts)
    return [row for frame in frames for row in frame.rows()], reading
