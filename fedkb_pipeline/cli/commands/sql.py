"""Read the result's tables with SQL."""

import argparse

import duckdb

from fedkb_pipeline.cli import rows
from fedkb_pipeline.errors import QueryError
from fedkb_pipeline.store.result import open_result

_PRINTERS = {"table": rows.print_table, "csv": rows.print_csv, "json": rows.print_json}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "query", metavar="SQL", help="a query in DuckDB's SQL; `SHOW TABLES` lists the tables"
    )
    parser.add_argument("--format", choices=_PRINTERS, default="table")


def run(args: argparse.Namespace) -> int:
    with open_result(args.project) as result:
        result.db.execute("SET preserve_insertion_order = true")
        try:
            if not result.db.extract_statements(args.query):
                raise QueryError("the query is empty. Try `fedkb sql 'SHOW TABLES'`.")
            relation = result.db.sql(args.query)
            if relation is not None:
                _PRINTERS[args.format](relation)
        except duckdb.Error as error:
            raise QueryError(str(error)) from None
    return 0
