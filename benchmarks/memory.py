"""Peak memory under a tight `memory_limit`, on data in which everything is in conflict."""

import argparse
import shutil
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import polars as pl

from benchmarks.hubs import NAMESPACE, ONTOLOGY
from benchmarks.job import run_job
from benchmarks.measure import WORK, count, fedkb, print_header, print_row

_SAME_AS = "<http://www.w3.org/2002/07/owl#sameAs>"
_ROWS_AT_ONCE = 500_000
_N = pl.col("n")


class Shape(NamedTuple):
    """Triple number `_N` of so many, and the conflicts among them."""

    terms: tuple[pl.Expr, ...]
    conflicts: Callable[[int], int]


def _iri(name: str, number: pl.Expr | None = None) -> pl.Expr:
    return pl.format(f"<{NAMESPACE}{name}{{}}>", pl.lit("") if number is None else number)


def _title(number: pl.Expr) -> pl.Expr:
    return pl.format('"Title {}"', number)


_IS_LINK = _N % 3 == 2
SHAPES = {
    "pairs": Shape((_iri("paper", _N // 2), _iri("title"), _title(_N), _iri("g", _N % 4)), lambda n: n // 2),
    "links": Shape(
        (
            _iri("paper", _N - _IS_LINK),
            pl.when(_IS_LINK).then(pl.lit(_SAME_AS)).otherwise(_iri("title")),
            pl.when(_IS_LINK).then(_iri("paper", _N - 2)).otherwise(_title(_N)),
            _iri("g", _N % 4),
        ),
        lambda n: n // 3,
    ),
    "sources": Shape(
        (_iri("paper", _N // 20), _iri("title"), _title(_N // 10), _iri("g", _N * 7919 % 997)),
        lambda n: n * 5,
    ),
    "hub": Shape((_iri("paper"), _iri("title"), _title(_N), _iri("g", _N % 4)), lambda n: n * (n - 1) // 2),
}
_DESCRIPTIONS = {
    "pairs": "Conflicts of two",
    "links": "The same, each through an `owl:sameAs`",
    "sources": "Ten against ten, from 997 sources",
    "hub": "One component: a slot with that many values",
}


def write_shape(folder: Path, shape: Shape, triples: int) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "ontology.ttl").write_text(ONTOLOGY)
    (folder / "fedkb.yaml").write_text(
        "ontology: ontology.ttl\nsources: [{name: s, path: s.nq, split: graph}]\n"
    )
    with (folder / "s.nq").open("w") as file:
        for first in range(0, triples, _ROWS_AT_ONCE):
            numbers = pl.DataFrame({"n": range(first, min(first + _ROWS_AT_ONCE, triples))})
            file.write(numbers.select(pl.format("{} {} {} {} .\n", *shape.terms).str.join("")).item())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("shapes", nargs="*", default=["pairs", "links", "sources"], metavar="SHAPE")
    parser.add_argument("--triples", type=count, default="6M", help="a multiple of 60")
    parser.add_argument("--memory-limit", default="1GB", metavar="SIZE")
    args = parser.parse_args()
    folder = WORK / "memory"
    print_header("Shape", "Conflicts", "Seconds", "Peak GB", "Peak GB of a second run, with half the data")
    for name in args.shapes:
        shape, limit = SHAPES[name], f"memory_limit: {args.memory_limit}\n"
        write_shape(folder, shape, args.triples)
        first = run_job(folder, shape.conflicts(args.triples), limit).run
        write_shape(folder, shape, args.triples // 2)
        with (folder / "fedkb.yaml").open("a") as config:
            config.write(limit)
        peaks = (f"{run.peak_bytes / 1e9:.2f}" for run in (first, fedkb("run", folder)))
        print_row(_DESCRIPTIONS[name], f"{shape.conflicts(args.triples):,}", f"{first.seconds:.0f}", *peaks)
    shutil.rmtree(folder)


if __name__ == "__main__":
    main()
