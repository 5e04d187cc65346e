"""A table or a query in PostgreSQL, read in one transaction that can change nothing."""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from typing import Any

import polars as pl

from fedkb_pipeline.errors import ConfigError
from fedkb_pipeline.project.project import CONFIG_FILE
from fedkb_pipeline.project.sources import Source, secret_of
from fedkb_pipeline.sources.tables.file import TableFile
from fedkb_pipeline.sources.tables.header import locate
from fedkb_pipeline.sources.tables.relations import only, subquery, titles_of, unreadable
from fedkb_pipeline.sources.tables.stored import frames_of

_CHUNK_ROWS = 10_000
# information_schema lacks the materialised views.
_RELATIONS = """SELECT nspname, relname, pg_table_is_visible(c.oid)
    FROM pg_class c JOIN pg_namespace n ON n.oid = relnamespace
    WHERE relkind IN ('r', 'p', 'v', 'm', 'f') AND nspname NOT IN ('information_schema', 'pg_catalog')
    ORDER BY 1, 2"""
_SETTINGS = {"TimeZone": "UTC", "DateStyle": "ISO", "IntervalStyle": "iso_8601", "extra_float_digits": "3"}


def read_cells(file: TableFile) -> Iterator[pl.DataFrame]:
    assert file.source
    with _opened(file.source) as (db, relation):
        with db.cursor("header") as cursor:
            header = [
                each.name for each in cursor.execute(f"SELECT * FROM {relation} AS t").description or ()
            ]
        places = locate(file.columns, header, file.name, None)
        with db.cursor("cells") as cursor:
            cursor.itersize = _CHUNK_ROWS
            yield from frames_of(enumerate(cursor.execute(only(places, len(header), relation)), 1), file)


def probe_database(source: Source) -> str:
    """The server keeps no mark of a table's last change, so it adds up a hash of each row."""
    with _opened(source) as (db, relation), db.cursor("probe") as cursor:
        total = "count(*), sum(hashtextextended(ROW(t.*)::text, 0))"
        return str(cursor.execute(f"SELECT {total} FROM {relation} AS t").fetchone())


@contextmanager
def _opened(source: Source) -> Iterator[tuple[Any, str]]:
    """The connection, and what to select from. Give that to a named cursor, which takes one query only."""
    assert source.table and source.database
    try:
        import psycopg
        from psycopg.types.string import TextLoader
    except ImportError:
        cure = "Install it with: pip install 'fedkb[postgresql]'"
        raise ConfigError(
            f"source '{source.name}' needs a driver for PostgreSQL. {cure}", CONFIG_FILE
        ) from None
    name, login = source.database.partition("?")[0], dict[str, Any]()
    if given := source.credentials:
        login = {"user": secret_of(source, given.user_env), "password": secret_of(source, given.password_env)}
    cure = "Check `database`, `credentials` and the server."
    try:
        login |= {"connect_timeout": min(int(source.timeout) + 1, 10**6), "client_encoding": "UTF8"}
        with closing(psycopg.connect(source.database, fallback_application_name="fedkb", **login)) as db:
            db.read_only, cure = True, ""
            for kind in ("json", "jsonb", "interval"):
                db.adapters.register_loader(kind, TextLoader)
            longest = str(min(int(source.timeout * 1000) + 1, 2**31 - 1))
            for setting in (*_SETTINGS.items(), ("statement_timeout", longest)):
                db.execute("SELECT set_config(%s, %s, true)", setting)
            yield db, subquery(source.table, titles_of(db.execute(_RELATIONS).fetchall()), name)
    except psycopg.Error as error:
        cure = "Raise `timeout`." if isinstance(error, psycopg.errors.QueryCanceled) else cure
        raise unreadable("PostgreSQL", error, name, cure) from None
