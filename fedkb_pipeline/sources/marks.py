"""The dates and confidences that the sources give to the assertions in conflict.

A triple that several rows or graphs state has the marks of each.
"""

import math
import unicodedata
from collections.abc import Iterator
from contextlib import suppress

import pyarrow as pa

from fedkb_pipeline.errors import ConfigError
from fedkb_pipeline.ontology.names import expand_or_refuse
from fedkb_pipeline.ontology.tbox import TBox
from fedkb_pipeline.project.project import CONFIG_FILE
from fedkb_pipeline.project.sources import Source, marking_columns
from fedkb_pipeline.sources.periods import period_of
from fedkb_pipeline.sources.state import snapshot_summary
from fedkb_pipeline.sources.tables.mapping import map_table
from fedkb_pipeline.sources.tables.marked import MARKS, MarkedMapping
from fedkb_pipeline.store.arrays import write_arrow
from fedkb_pipeline.store.database import Connection, scan
from fedkb_pipeline.store.notices import Notice
from fedkb_pipeline.store.work.stage import Stage
from fedkb_pipeline.syntax.quads import shown
from fedkb_pipeline.terms.vocabulary import STANDARD_PREFIXES

_READINGS = pa.schema({"text": pa.string(), "low": pa.float64(), "high": pa.float64()})
_TEXTS_AT_ONCE = 100_000

_OWN = "(FROM conflict_assertions SEMI JOIN (FROM sources WHERE entry = $entry) USING (source))"

_OF_ROWS = f"""
    SELECT DISTINCT row_id, s.{{key}} AS text FROM {_OWN} a JOIN {{statements}} s
    ON (a.subject, a.predicate, a.object) = (s.subject, s.predicate, s.object)
    AND a.datatype IS NOT DISTINCT FROM s.datatype
    AND lower(a.language) IS NOT DISTINCT FROM lower(s.language) AND ({{same_part}})"""
_SAME_PART = "a.source = $entry || '/' || coalesce(s.graph, 'default')"

# What the entry says about its graph goes before what others say.
_OF_GRAPHS = f"""
    WITH stated AS (
        SELECT subject AS graph, object AS text FROM triples JOIN (SELECT source, entry FROM sources)
        USING (source) WHERE shape = 2 AND $property IN (predicate, signature)
        QUALIFY rank() OVER (PARTITION BY subject ORDER BY entry <> $entry) = 1
    )
    SELECT DISTINCT row_id, text
    FROM (SELECT row_id, unnest(string_split(coalesce(graphs, '-'), ' ')) AS graph FROM {_OWN})
    LEFT JOIN stated USING (graph)"""

_UNMARKED = f"SELECT row_id, NULL::VARCHAR AS text FROM {_OWN}"


def tabulate_marks(stage: Stage, db: Connection, tbox: TBox) -> list[Notice]:
    """Make `marks(row_id, key, text, low, high)`. A row or graph without a readable mark has NULLs."""
    db.execute("CREATE TEMP TABLE marks (row_id BIGINT, key TEXT, text TEXT, low DOUBLE, high DOUBLE)")
    notices: list[Notice] = []
    for number, source in enumerate(stage.config.sources):
        statements = _marked_statements(stage, number, source, tbox, notices)
        for key in MARKS:
            if not (setting := getattr(source, key)):
                continue
            select, parameters = _UNMARKED, {"entry": source.name}
            if setting.column and statements:
                same_part = _SAME_PART if source.split else "true"
                select = _OF_ROWS.format(key=key, statements=statements, same_part=same_part)
            elif setting.property:
                iri = expand_or_refuse(setting.property, STANDARD_PREFIXES | dict(tbox.prefixes))
                select, parameters = _OF_GRAPHS, parameters | {"property": iri}
            db.execute(f"CREATE OR REPLACE TEMP TABLE spelled AS {select}", parameters)
            notices += _read_marks(db, source, key)
    return notices


def _marked_statements(stage: Stage, number: int, source: Source, tbox: TBox, notices: list[Notice]) -> str:
    """SQL for them. The table is mapped again, as `triples` remembers only the first row of a triple."""
    if not (columns := marking_columns(source)):
        return ""
    folder, files, remarks = stage.snapshots[source.name], [], list[Notice]()
    parts = [folder / name for name in snapshot_summary(folder)["parts"]]
    for at, statements in enumerate(map_table(source, parts, tbox, remarks, MarkedMapping)):
        files.append(stage.scratch / f"marked-{number}-{at}.parquet")
        write_arrow(statements, files[-1], coded=("predicate", "datatype", "language", "file", *MARKS))
    if "as_of" in columns and source.table and columns["as_of"] not in source.table.columns:
        notices += (each for each in remarks if f"in the column '{columns['as_of']}'" in each.message)
    return scan(files) if files else ""


def _read_marks(db: Connection, source: Source, key: str) -> Iterator[Notice]:
    """Add those in `spelled` to `marks`."""

    def read(text: str) -> tuple[float, float] | None:
        return _confidence(text, source) if key == "confidence" else period_of(text)

    default = source.as_of.default if source.as_of and key == "as_of" else None
    if default and not period_of(default):
        fault = f"the `as_of` of source '{source.name}' is '{shown(default)}', which is no clear date."
        raise ConfigError(f"{fault} Write it as 2026-03-01, 2026-03 or 2026.", CONFIG_FILE)
    db.execute("UPDATE spelled SET text = ? WHERE text ISNULL", [default])
    texts = db.sql("SELECT DISTINCT text FROM spelled WHERE text NOTNULL").to_arrow_table()
    readings = [_READINGS.empty_table()]
    for some in texts.to_batches(_TEXTS_AT_ONCE):
        lows, highs = zip(*(read(text) or (None, None) for text in some[0].to_pylist()), strict=True)
        readings.append(pa.table([some[0], lows, highs], schema=_READINGS))
    db.register("readings", pa.concat_tables(readings))
    db.execute(
        """INSERT INTO marks SELECT row_id, ?, if(low ISNULL, NULL, text), low, high
           FROM spelled LEFT JOIN readings USING (text)""",
        [key],
    )
    unread = "SELECT count(*), min(text) FROM readings WHERE low ISNULL HAVING count(*) > 0"
    for count, example in db.execute(unread).fetchall():
        wanted = "a date. Write it as 2026-03-01, or give a table a `date_format`"
        if source.confidence and key == "confidence":
            wanted = f"a number from 0 to {source.confidence.out_of:g}. For another scale, set `out_of`"
        more = f", like {count - 1:,} more," if count > 1 else ""
        message = f"The `{key}` '{shown(example)}'{more} is not used, as it cannot be read as {wanted}."
        yield Notice("unread-mark", message, source.name, unchecked=False)


def _confidence(text: str, source: Source) -> tuple[float, float] | None:
    assert source.confidence
    share, text = math.nan, unicodedata.normalize("NFKC", text).strip()
    with suppress(ValueError):
        scale = 100 if text.endswith("%") else source.confidence.out_of
        share = round(float(text.removesuffix("%").replace(",", ".")) / scale, 12)
    return (share, share) if 0 <= share <= 1 else None
