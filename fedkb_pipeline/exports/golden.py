"""The golden record: a row for each thing, and a column for each property."""

from collections import Counter
from typing import NamedTuple
from urllib.parse import unquote

from fedkb_pipeline.causes.doubts import tabulate_doubts
from fedkb_pipeline.errors import ConfigError
from fedkb_pipeline.exports.job import Job
from fedkb_pipeline.exports.tables import copy_table
from fedkb_pipeline.store.arrays import rows_table
from fedkb_pipeline.store.database import one
from fedkb_pipeline.terms.vocabulary import TYPE
from fedkb_pipeline.wording.text import counted

MOST_PROPERTIES = 2000
_FORMS = ("csv", "parquet", "xlsx")
_DETAILS = ("sources", "trust", "rivals")

# A cell is in doubt if a removal from it is a guess, or if nothing is left of it.
_CELLS = """
    CREATE TEMP TABLE cells AS
    WITH standing AS (
        SELECT thing, property, string_agg(value, ' | ' ORDER BY value) AS value,
               if(count(*) = 1, min(datatype), NULL) AS datatype, round(min(trust), 3) AS trust,
               array_to_string(list_sort(list_distinct(flatten(list(sources)))), ' | ') AS sources
        FROM golden GROUP BY ALL
    ), rivals AS (
        SELECT thing, property, min(doubt) AS doubt,
               value || ' (' || string_agg(DISTINCT source, ', ' ORDER BY source) || ')' AS rival
        FROM golden_candidates LEFT JOIN doubts USING (row_id) WHERE removed GROUP BY thing, property, value
    )
    FROM standing FULL JOIN (
        SELECT thing, property, string_agg(rival, ' | ' ORDER BY rival) AS rivals, min(doubt) AS doubt
        FROM rivals GROUP BY ALL
    ) USING (thing, property)"""
# A class that all things have says nothing.
_PROPERTIES = f"""
    SELECT property FROM cells GROUP BY 1
    HAVING property <> '{TYPE}' OR count(DISTINCT value) > 1 OR count(rivals) > 0 ORDER BY 1"""
_THINGS = "SELECT thing FROM cells UNION SELECT thing FROM crosswalk"
_UNDECIDED = "SELECT count(*) FROM cells SEMI JOIN heads USING (property) WHERE doubt NOTNULL OR value ISNULL"


class Head(NamedTuple):
    property: str
    text: str


def write_golden(job: Job) -> None:
    db, form = job.db, job.path.suffix.lower()[1:]
    if form not in _FORMS:
        raise ConfigError("must end in .csv, .parquet or .xlsx, which says how to write it.", str(job.path))
    if "golden" not in job.result.tables:
        raise ConfigError("this result is of an earlier release, and has no golden record. Run `fedkb run`.")
    tabulate_doubts(db, job.tbox, job.waived)
    db.execute(_CELLS)
    heads = _heads(job, [iri for (iri,) in db.execute(_PROPERTIES).fetchall()])
    db.register(
        "heads",
        rows_table(
            {"property": "text", "place": "int"}, [(each.property, at) for at, each in enumerate(heads)]
        ),
    )
    details = _DETAILS if job.export.details else ()
    with job.destination.file() as draft:
        if form == "xlsx":
            from fedkb_pipeline.exports.workbook import write_workbook

            job.warnings += write_workbook(
                db, _THINGS, [each.text for each in heads], details, draft, job.path
            )
        else:
            db.execute(f"CREATE TEMP VIEW golden_rows AS {_wide(heads, details)}")
            copy_table(db, "golden_rows", form, draft)
    if undecided := one(db, _UNDECIDED):
        where = "They are marked" if form == "xlsx" else "An .xlsx file marks them"
        job.warnings.append(
            f"the evidence does not settle {counted(undecided, 'cell')}. {where}, and `fedkb review` asks."
        )
    job.warn_of_unchecked("the records may hold conflicts that were not found.")


def _heads(job: Job, properties: list[str]) -> list[Head]:
    """In the order in which the tables list them."""
    if len(properties) > MOST_PROPERTIES:
        raise ConfigError(
            f"the result has {len(properties):,} properties, and a golden record at most {MOST_PROPERTIES:,} "
            "columns. `fedkb export tables --table golden` writes a row for each value."
        )
    tables = (source.table for source in job.project.config.sources if source.table)
    listed = list(
        dict.fromkeys(job.tbox.expand(each.property) for table in tables for each in table.columns.values())
    )
    places = {iri: at for at, iri in enumerate(listed)}
    short = {
        iri: unquote(iri.rstrip("/#").replace("#", "/").replace(":", "/").rpartition("/")[2])
        for iri in properties
    }
    uses = Counter(text.casefold() for text in ("thing", *short.values()))
    taken, heads = Counter(["thing"]), []
    for iri in sorted(properties, key=lambda iri: places.get(iri, len(places))):
        text = (
            short[iri]
            if uses[short[iri].casefold()] == 1 and short[iri][:1].isalnum()
            else job.tbox.shorten(iri)
        )
        taken[text.casefold()] += 1
        heads.append(Head(iri, text + f" {taken[text.casefold()]}" * (taken[text.casefold()] > 1)))
    return heads


def _wide(heads: list[Head], details: tuple[str, ...]) -> str:
    columns = [
        f'min({part}) FILTER (place = {at}) AS "{title.replace(chr(34), 2 * chr(34))}"'
        for at, head in enumerate(heads)
        for part, title in [("value", head.text), *((each, f"{head.text} ({each})") for each in details)]
    ]
    return f"""SELECT {", ".join(["thing", *columns])}
        FROM ({_THINGS}) LEFT JOIN (FROM cells JOIN heads USING (property)) USING (thing)
        GROUP BY thing ORDER BY thing"""
