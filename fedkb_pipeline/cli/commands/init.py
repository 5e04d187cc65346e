"""Start a project: from your files, from an example, or as a commented fedkb.yaml."""

import argparse
import shlex
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path

from fedkb_pipeline.cli.terminal import command_line, wrapped
from fedkb_pipeline.errors import ConfigError, did_you_mean
from fedkb_pipeline.examples.bundled import bundled_examples, copy_example
from fedkb_pipeline.examples.countries import build_example, build_lists
from fedkb_pipeline.project.project import CONFIG_FILE
from fedkb_pipeline.store.layout import write_whole
from fedkb_pipeline.wording.text import printable

_TEMPLATE = """\
# Paths are relative to this file. Only `sources` is required.
# For tables, `fedkb init DIR --from FILE...` writes all of this for you.

# The OWL or RDFS files whose axioms the data must obey. List alignments here too.
ontology: [ontology.ttl]
# shapes: [shapes.ttl]   # SHACL

sources:
  - {name: first, path: first.ttl}
  # - {name: dumps, path: "dumps/*.nt.gz"}
  # - {name: editions, path: cities.nq.gz, split: graph}   # each graph is a source of its own
  # - {name: live, endpoint: "http://localhost:8890/sparql", graphs: ["http://example.org/graph"]}

# prefixes: {ex: "http://example.org/"}   # beside those that the ontology declares

# identity:
#   same_as: merge      # or ignore
#   keys: [ex:isbn]     # equal values name one individual
#   unique_names: all   # or per-source, or none

# survivorship: newest   # with `as_of: 2026-03-01` on each source. Or rank, longest, most_frequent, ...

# method: evidence      # or majority
# max_conflicts: 0      # how many `fedkb check` allows
# history: 20           # how many results `fedkb diff` can compare
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "folder", nargs="?", metavar="DIR", help="where to write (default: the project's folder)"
    )
    start = parser.add_mutually_exclusive_group()
    start.add_argument(
        "--from",
        dest="files",
        nargs="+",
        action="extend",
        metavar="FILE",
        help="tables and RDF files to guess the whole project from",
    )
    start.add_argument("--example", metavar="NAME", help=f"one of: {', '.join(_examples())}")


def run(args: argparse.Namespace) -> int:
    folder, examples = Path(args.folder or args.project).expanduser(), _examples()
    if args.example is not None and args.example not in examples:
        hint = did_you_mean(args.example, examples) or f" The examples are {', '.join(examples)}."
        raise ConfigError(f"there is no example '{args.example}'.{hint}")
    _refuse_to_overwrite([folder / CONFIG_FILE])
    if args.files:
        return _start_from(args.files, folder)
    with tempfile.TemporaryDirectory() as scratch:
        draft = Path(scratch)
        examples.get(args.example, _write_template)(draft)
        _refuse_to_overwrite(
            [folder / file.relative_to(draft) for file in draft.rglob("*") if file.is_file()]
        )
        try:
            copy_example(draft, folder)
        except OSError as error:
            raise ConfigError(f"cannot be written: {error.strerror}.", str(folder)) from None
    command = command_line(folder, "run")
    if not (folder / CONFIG_FILE).exists():
        command = shlex.join(["fedkb", "init", str(folder), "--from", str(folder)])
    if args.example:
        print(printable(f"Wrote the example {args.example} to {folder.resolve()}. Next: {command}"))
    else:
        print(
            printable(f"Wrote {folder / CONFIG_FILE}. Name your ontology and sources in it, then: {command}")
        )
    return 0


def _start_from(files: list[str], folder: Path) -> int:
    from fedkb_pipeline.profiling.draft import draft_project
    from fedkb_pipeline.profiling.writing import account, config_text

    draft = draft_project(files, folder)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        write_whole(folder / CONFIG_FILE, config_text(draft))
    except OSError as error:
        raise ConfigError(f"cannot be written: {error.strerror}.", str(folder)) from None
    for title, sentences in account(draft).items():
        if sentences:
            print(f"{title}:", *(wrapped(each, "  ", "    ") for each in sentences), "", sep="\n")
    print(printable(f"Wrote {folder / CONFIG_FILE}. Check it, then: {command_line(folder, 'run')}"))
    return 0


def _examples() -> dict[str, Callable[[Path], None]]:
    """What writes each example into an empty folder."""
    bundled = {name: partial(copy_example, folder) for name, folder in bundled_examples().items()}
    return {**bundled, "countries": build_example, "country-lists": build_lists}


def _write_template(folder: Path) -> None:
    (folder / CONFIG_FILE).write_text(_TEMPLATE)


def _refuse_to_overwrite(files: list[Path]) -> None:
    for file in files:
        if file.exists() or file.is_symlink():
            raise ConfigError("exists, and `fedkb init` overwrites nothing. Name another folder.", str(file))
