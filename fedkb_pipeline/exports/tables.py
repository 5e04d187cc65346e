"""The result's tables as Parquet or CSV files."""

from pathlib import Path

from fedkb_pipeline.errors import ConfigError, did_you_mean
from fedkb_pipeline.exports.job import Job
from fedkb_pipeline.query.spreadsheets import as_text_sql
from fedkb_pipeline.store.database import Connection, sql_text

DEFAULT_TABLES = (
    *("assertions", "misas", "conflicting", "entailments", "repair", "causes", "signature_accuracy"),
    *("assertion_trust", "signature_trust", "source_trust", "coverage", "same_as", "notices"),
)
# These join them where the result has this figure.
_IF_ANY = {"misa_members": "larger", "gaps": "gaps"}
_OPTIONS = {"parquet": "FORMAT parquet, COMPRESSION zstd", "csv": "FORMAT csv, HEADER"}
_MANY_PAIRS = 50_000_000


def write_tables(job: Job) -> None:
    """A folder with a file for each table; or one file, if the path ends like one and one table is named."""
    figures, ending = job.overview.figures, job.path.suffix.lower()[1:]
    usual = (*DEFAULT_TABLES, *(name for name, figure in _IF_ANY.items() if figures.get(figure)))
    names = list(dict.fromkeys(job.export.tables or usual))
    for name in names:
        if name not in job.result.tables:
            hint = did_you_mean(name, job.result.tables) or " `fedkb sql 'SHOW TABLES'` lists them."
            raise ConfigError(f"there is no table '{name}'.{hint}")
    form = job.export.format or (ending if ending in _OPTIONS else "parquet")
    if ending in _OPTIONS and len(names) == 1 and not job.path.is_dir():
        with job.destination.file() as draft:
            copy_table(job.db, names[0], form, draft)
    else:
        with job.destination.folder([f"{name}.{form}" for name in names]) as folder:
            for name in names:
                copy_table(job.db, name, form, folder / f"{name}.{form}")
    if "misas" in names and (pairs := figures["conflicts"] - figures.get("larger", 0)) > _MANY_PAIRS:
        job.warnings.append(
            f"misas has {pairs:,} rows. The table conflict_groups says the same in far fewer."
        )
    if "misas" in names and "misa_members" not in names and figures.get("larger"):
        job.warnings.append("misas lacks the conflicts of more than two assertions. Export misa_members too.")
    if {"misas", "misa_members"}.intersection(names) and job.overview.is_lower_bound:
        job.warnings.append("some conflicts are too many to list, so the tables hold only a sample of those.")


def copy_table(db: Connection, table: str, form: str, path: Path) -> None:
    columns = "*"
    if form == "csv":
        db.execute(f"CREATE OR REPLACE TEMP MACRO as_text(cell) AS {as_text_sql('cell')}")
        described = db.execute(f'DESCRIBE "{table}"').fetchall()
        columns = ", ".join(
            f'as_text("{name}") AS "{name}"' if kind == "VARCHAR" else f'"{name}"'
            for name, kind, *_ in described
        )
    db.execute(f'COPY (SELECT {columns} FROM "{table}") TO {sql_text(path)} ({_OPTIONS[form]})')
