"""Ask the federation in SPARQL, through the ontology."""

import argparse
import sys
from itertools import chain, islice
from pathlib import Path
from typing import get_args

from fedkb_pipeline.cli.rows import add_spreadsheet_option, warn_of_formulas
from fedkb_pipeline.cli.terminal import table_lines, warn
from fedkb_pipeline.engine.status import staleness_caveats
from fedkb_pipeline.errors import ConfigError
from fedkb_pipeline.ontology.tbox import load_tbox
from fedkb_pipeline.project.queries import Count, Over
from fedkb_pipeline.query.answer import answer
from fedkb_pipeline.query.formats import WRITERS
from fedkb_pipeline.query.rows import Answer
from fedkb_pipeline.query.saved import decode_query, read_query
from fedkb_pipeline.query.spreadsheets import Formulas
from fedkb_pipeline.store.result import Result, open_result
from fedkb_pipeline.terms.values import DATATYPES
from fedkb_pipeline.wording.text import printable

_MOST_TABLE_ROWS = 10_000
_NUMBERS = {iri for iri, datatype in DATATYPES.items() if datatype.space in ("decimal", "float", "double")}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "sparql",
        metavar="SPARQL",
        nargs="?",
        help="a SELECT, ASK, CONSTRUCT or DESCRIBE query; the project's prefixes are declared",
    )
    add("-f", "--file", help="read the query from this file, or from standard input with -")
    add(
        "--over",
        choices=get_args(Over),
        default="repaired",
        help="which assertions to use (default: repaired)",
    )
    add("--min-trust", type=float, metavar="X", help="leave out assertions whose trust is below X")
    add("--count", choices=get_args(Count), default="known", help="what an aggregate means (default: known)")
    add(
        "--timeout",
        type=float,
        metavar="SECONDS",
        help="settle for a wider range, or for the answers proved so far; stop any other query",
    )
    add("--format", choices=("table", *WRITERS), help="default: table, or turtle for a graph")
    add_spreadsheet_option(parser)
    add(
        "--explain",
        action="store_true",
        help="print the SQL instead of the answer, and what makes a range as wide as it is",
    )


def run(args: argparse.Namespace) -> int:
    sparql, file = _text(args)
    with open_result(args.project) as result:
        found = answer(
            result,
            sparql,
            over=args.over,
            count=args.count,
            min_trust=args.min_trust,
            timeout=args.timeout,
            explain=args.explain,
            file=file,
            caveats=staleness_caveats(result.root),
        )
        for warning in found.warnings:
            warn(f"warning: {warning}")
        chosen = args.format or ("turtle" if found.graph else "table")
        if args.explain:
            counts = _table(found, result) if args.count.endswith("range") else []
            _write(
                "".join(f"-- {printable(line)}\n" for line in [*counts, *found.explanation])
                + found.sql
                + ";\n"
            )
        elif chosen == "table":
            print("\n".join(_table(found, result)))
        else:
            formulas = Formulas(args.spreadsheet_safe)
            for text in WRITERS[chosen](found, formulas):
                _write(text)
            warn_of_formulas(formulas)
    return 0


def _text(args: argparse.Namespace) -> tuple[str, str | None]:
    if (args.sparql is None) == (args.file is None):
        raise ConfigError(
            "give either a query or `-f FILE`, such as: fedkb query 'SELECT * { ?s ?p ?o } LIMIT 10'"
        )
    if args.file == "-":
        return decode_query(sys.stdin.buffer.read(), "standard input"), None
    if args.file is not None:
        return read_query(Path(args.file), args.file), args.file
    if (
        args.sparql.endswith((".rq", ".sparql"))
        and "{" not in args.sparql
        and "DESCRIBE" not in args.sparql.upper().split()
    ):
        raise ConfigError(f"'{args.sparql}' is no query. To read a file, put -f before it.")
    return args.sparql, None


def _write(text: str) -> None:
    if sys.stdout.isatty():
        lines = text.replace("\r\n", "\n").split("\n")
        text = "\n".join("\t".join(map(printable, line.split("\t"))) for line in lines)
    sys.stdout.write(text)


def _table(found: Answer, result: Result) -> list[str]:
    if found.ask:
        return [str(found.boolean).lower()]
    tbox = load_tbox(result.folder("tbox"))

    def shown(text: str | None, datatype: str | None, language: str | None) -> str | None:
        if text is None or (datatype and not language):
            return text
        return f'"{text}"@{language}' if language else tbox.shorten(text)

    rows = list(islice(chain.from_iterable(found.cells()), _MOST_TABLE_ROWS))
    places = range(0, 3 * len(found.variables), 3)
    numeric = [
        at // 3 for at in places if rows and all(row[at] is None or row[at + 1] in _NUMBERS for row in rows)
    ]
    cells = [[shown(*row[at : at + 3]) for at in places] for row in rows]
    if len(found) > len(rows):
        warn(f"only {len(rows):,} of {len(found):,} rows are shown. `--format csv` gives them all.")
    return table_lines(found.variables, cells, numeric)
