import sqlite3
import sys
from contextlib import closing

import duckdb
import psycopg
import pytest

from fedkb_pipeline.errors import ConfigError, InputError
from fedkb_pipeline.project.sources import Source
from fedkb_pipeline.sources.tables.cells import read_database
from fedkb_pipeline.sources.tables.opening import open_tables
from fedkb_pipeline.sources.tables.postgresql import probe_database
from tests.support.postgresql import OWNER, PASSWORD, running_postgresql
from tests.support.reading import Read, Staged, cells_read, reading_into

TABLES = """
    CREATE TABLE "odd ""name" (id BIGINT, kg DOUBLE PRECISION, born DATE, "no te" TEXT, photo BYTEA);
    INSERT INTO "odd ""name" VALUES (9007199254740993, 1.234, '2020-02-01', 'é', NULL),
        (2, 5, NULL, '', NULL);
    CREATE TABLE other (id INTEGER);
    CREATE VIEW light AS SELECT * FROM "odd ""name" WHERE kg < 2;"""
ROWS = [("9007199254740993", "1.234", "2020-02-01", "é", 1), ("2", "5", None, None, 2)]
CHANGES = ["DELETE FROM other", "SELECT 1 AS id) AS t; DROP TABLE other; SELECT * FROM (SELECT 1 AS id"]


@pytest.fixture(params=["sqlite", "duckdb"])
def file(request, tmp_path):
    path = tmp_path / "it's #1?.db"
    if request.param == "sqlite":
        with closing(sqlite3.connect(path)) as db:
            db.executescript(TABLES + """UPDATE "odd ""name" SET photo = x'00'""")
    else:
        with duckdb.connect(tmp_path / "new.db") as db:
            db.execute(TABLES)
        (tmp_path / "new.db").rename(path := tmp_path / "it's #1.db")
    return path


def read(file, columns=("id", "kg", "born", "no te"), **table):
    return cells_read(file.parent, None, file.name, subject="x:{id}", columns=columns, **table)[0]


def test_a_table_a_view_or_a_query_of_a_file_is_read_and_the_file_stays(file):
    before = file.read_bytes()
    assert read(file, **{"from": 'odd "name'}) == ROWS
    assert read(file, **{"from": "LIGHT"}) == read(file, query="SELECT * FROM light -- all\n;") == ROWS[:1]
    with pytest.raises(InputError, match="set `from`.*The tables are: .*other"):
        read(file)
    with pytest.raises(InputError, match="no table 'otehr'.*Did you mean 'other'"):
        read(file, **{"from": "otehr"})
    for query in (*CHANGES, "SELECT * FROM read_text('t.txt')"):
        with pytest.raises(InputError, match=" says: "):
            read(file, ["id"], query=query)
    [table] = open_tables(file)
    assert (table.settings, table.cells.rows()) == ({"from": 'odd "name'}, [row[:-1] for row in ROWS])
    assert table.remarks == ["The column 'photo' holds no plain values."]
    assert file.read_bytes() == before


def test_a_damaged_file_is_named(file):
    file.write_bytes(file.read_bytes()[:100])
    with pytest.raises(InputError, match=" says: "):
        read(file, **{"from": "other"})


def test_a_change_that_is_only_in_the_log_is_seen(tmp_path):
    with closing(sqlite3.connect(tmp_path / "t.db", isolation_level=None)) as db:
        db.executescript("PRAGMA journal_mode = WAL; CREATE TABLE t (id); INSERT INTO t VALUES (1)")
        entry = {"path": "t.db", "table": {"subject": "ex:{id}", "class": "ex:C"}}
        assert Read(tmp_path, entry).triples("subject") == [("1",)]
        db.execute("INSERT INTO t VALUES (2)")
        assert Staged(tmp_path).triples("subject") == [("1",), ("2",)]


def entry_for(address, **table):
    credentials = {"user_env": "DB_USER", "password_env": "DB_PASSWORD"}
    return {
        "name": "a",
        "database": address,
        "credentials": credentials,
        "table": {"subject": "ex:{id}", **table},
    }


@pytest.mark.parametrize("address", ["postgresql://me:secret@127.0.0.1/x", "postgresql:///x?password=secret"])
def test_an_address_may_hold_no_password_and_the_error_does_not_repeat_it(tmp_path, address):
    with pytest.raises(ConfigError, match="holds a password") as refusal:
        Read(tmp_path, [entry_for(address, query="SELECT 1", columns={"id": "ex:id"})])
    assert "secret" not in str(refusal.value)


def test_the_missing_driver_names_its_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "psycopg", None)
    with pytest.raises(ConfigError, match=r"fedkb\[postgresql\]"):
        probe_database(Source(**entry_for("postgresql:///x", query="SELECT 1", columns={"id": "ex:id"})))


@pytest.mark.slow
def test_postgresql(tmp_path, monkeypatch):
    monkeypatch.setenv("DB_USER", OWNER)
    monkeypatch.setenv("DB_PASSWORD", PASSWORD)
    with (
        running_postgresql() as address,
        psycopg.connect(address, user=OWNER, password=PASSWORD, autocommit=True) as db,
    ):

        def source(**table):
            return Source(**entry_for(address, columns={"id": "ex:id"}, **table))

        db.execute(f"{TABLES} CREATE SEQUENCE counter; CREATE SCHEMA s; CREATE TABLE s.t AS SELECT 1 AS id")
        query = """SELECT id, kg, born, 1.50 AS price, ARRAY['a', 'b'] AS tags, '5%' AS share, true AS ok,
            interval '1 month' AS term, timestamptz '2020-01-01 12:00+02' AS seen, date 'infinity' AS unmapped
            FROM light"""
        cells = {"born": "2020-02-01", "kg": "1.234", "ok": "true", "price": "1.50"}
        cells |= {"seen": "2020-01-01T10:00:00+00:00", "share": "5%", "tags": "a", "term": "P1M"}
        entry = entry_for(address, query=query, columns={name: f"ex:{name}" for name in cells})
        found = Read(tmp_path, [entry]).triples()
        assert found == [(ROWS[0][0], *each) for each in sorted([*cells.items(), ("tags", "b")])]
        assert not any(
            PASSWORD.encode() in path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()
        )

        token = probe_database(table := source(**{"from": "s.t"}))
        assert probe_database(table) == token
        db.execute("UPDATE s.t SET id = 2")
        assert probe_database(table) != token

        for query in (*CHANGES, "SELECT nextval('counter') AS id"):
            with pytest.raises(InputError, match="PostgreSQL says: "):
                read_database(source(query=query), reading_into(tmp_path / "read"))
        assert db.execute("SELECT is_called, (SELECT count(*) FROM other) FROM counter").fetchall() == [
            (False, 0)
        ]

        monkeypatch.setenv("DB_PASSWORD", "wrong")
        with pytest.raises(
            InputError, match="password authentication failed.*Check `database`, `credentials`"
        ):
            probe_database(table)
