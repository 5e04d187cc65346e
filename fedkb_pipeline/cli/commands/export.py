"""Write the report, the golden record, the repaired data, a patch, or the result for another tool."""

import argparse
import shutil
import sys
import tempfile
from pathlib import Path

from fedkb_pipeline.cli.terminal import warn, whole_number
from fedkb_pipeline.errors import ConfigError
from fedkb_pipeline.project.exports import KINDS, OPTIONS, Export
from fedkb_pipeline.wording.text import printable

# What standard output gets, where a kind has several forms.
_ENDINGS = {"repaired": ".nt", "patch": ".ru", "shacl": ".ttl", "tables": ".csv", "golden": ".csv"}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("kind", choices=KINDS, metavar="KIND", help=", ".join(KINDS))
    parser.add_argument(
        "-o",
        "--output",
        required=True,
        metavar="PATH",
        help="the file or folder to write; - for standard output",
    )
    parser.add_argument("--source", metavar="NAME", help="repaired, patch: only this source")

    patch = parser.add_argument_group("patch")
    patch.add_argument("--all", action="store_true", help="delete the doubtful removals too")
    patch.add_argument(
        "--graph", metavar="IRI", help="the graph that holds the triples which were read without one"
    )

    repaired = parser.add_argument_group("repaired")
    for flag, text in {
        "--merge-names": "write each merged individual under one name",
        "--links": "add owl:sameAs from each merged name to the chosen one",
        "--keep-consequences": "keep what follows from a removed assertion and conflicts with nothing",
        "--trust": "add each assertion's trust, as a reified statement",
        "--own-graphs": "keep the graphs that the triples were read in, not a graph for each source",
    }.items():
        repaired.add_argument(flag, action="store_true", help=text)
    repaired.add_argument(
        "--prefer",
        action="append",
        default=[],
        metavar="NAMESPACE",
        help="choose names in it; may be repeated",
    )

    tables = parser.add_argument_group("tables")
    tables.add_argument("--format", choices=("parquet", "csv"), help="default: parquet")
    tables.add_argument(
        "--table",
        action="append",
        default=[],
        dest="tables",
        metavar="NAME",
        help="only this; may be repeated",
    )
    parser.add_argument_group("golden").add_argument(
        "--details", action="store_true", help="add each value's sources, trust and rivals"
    )
    report = parser.add_argument_group("report")
    report.add_argument(
        "--limit", type=whole_number, metavar="N", help="list up to so many cases, as far as 10 MB allows"
    )


def run(args: argparse.Namespace) -> int:
    options = {
        option: getattr(args, option) for option in OPTIONS if getattr(args, option) not in (None, False, [])
    }
    for option in options:
        if args.kind not in OPTIONS[option]:
            flag = "--table" if option == "tables" else f"--{option.replace('_', '-')}"
            raise ConfigError(f"{flag} is for {' and '.join(OPTIONS[option])}, not for {args.kind}.")
    if args.limit == 0 or not args.output:
        raise ConfigError("--limit must be 1 or more." if args.output else "-o needs a path.")
    if args.output != "-":
        path = str(Path(args.output).expanduser().absolute()) + "/" * args.output.endswith("/")
        print(printable(f"Wrote {_export(args, Export(kind=args.kind, path=path, **options))}"))
        return 0
    if args.kind == "tables" and len(args.tables) != 1:
        raise ConfigError("standard output takes one table. Name it with --table, or give -o a folder.")
    with tempfile.TemporaryDirectory() as scratch:
        path = f"{scratch}/export{_ENDINGS.get(args.kind, '')}"
        with _export(args, Export(kind=args.kind, path=path, **options)).open("rb") as file:
            if args.kind in ("tables", "golden", "sssom") and sys.stdout.isatty():
                print(
                    *(printable(line.decode(errors="replace").removesuffix("\n")) for line in file), sep="\n"
                )
            else:
                shutil.copyfileobj(file, sys.stdout.buffer)
    return 0


def _export(args: argparse.Namespace, export: Export) -> Path:
    from fedkb_pipeline.engine.status import staleness_caveats
    from fedkb_pipeline.exports.writers import run_export
    from fedkb_pipeline.store.result import open_result

    with open_result(args.project) as result:
        caveats = staleness_caveats(result.root)
        exported = run_export(result, export, caveats)
    for warning in (*caveats, *exported.warnings):
        warn(warning)
    return exported.path
