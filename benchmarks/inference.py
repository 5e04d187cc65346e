"""OWL 2 RL: universities beside sparq-rdf, and deep hierarchies beside the same data under DL-Lite."""

import argparse
import random
import shutil
import sys
from collections.abc import Callable, Iterable
from itertools import islice
from pathlib import Path
from statistics import median

from benchmarks import universities
from benchmarks.job import run_job
from benchmarks.measure import WORK, Measured, count, measure, print_header, print_row

_THESAURUS = """@prefix : <http://www.w3.org/2004/02/skos/core#> .
@prefix owl: <http://www.w3.org/2002/07/owl#> .
@prefix rdfs: <http://www.w3.org/2000/01/rdf-schema#> .
:broader rdfs:subPropertyOf :broaderTransitive ; owl:inverseOf :narrower .
:broaderTransitive a owl:TransitiveProperty, owl:IrreflexiveProperty .
:related a owl:SymmetricProperty ; owl:propertyDisjointWith :broaderTransitive .
"""
_DEPTH = 30
_LIMIT = "memory_limit: 2GB"

# Prints the CPU seconds to load, to reason and to list the clashes, and how many it lists.
_SPARQ = """
import pathlib, sys, time, sparq
times = [time.process_time()]
graph = sparq.Graph.load(pathlib.Path(sys.argv[1]))
times.append(time.process_time())
graph.reason("owl")
times.append(time.process_time())
clashes = graph.inconsistencies()
times.append(time.process_time())
print(*(later - earlier for earlier, later in zip(times, times[1:])), len(clashes))
"""


def _write(name: str, ontology: str, lines: Iterable[str]) -> Path:
    folder = WORK / "inference" / name
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir(parents=True)
    (folder / "ontology.ttl").write_text(ontology)
    with (folder / "data.nt").open("w") as file:
        file.writelines(lines)
    (folder / "fedkb.yaml").write_text("ontology: ontology.ttl\nsources: [{name: data, path: data.nt}]\n")
    return folder


def _link(x: int, predicate: str, y: int) -> str:
    names = (f"<http://example.org/thesaurus/concept{each}>" for each in (x, y))
    return f" <http://www.w3.org/2004/02/skos/core#{predicate}> ".join(names) + " .\n"


def hierarchy(concepts: int) -> tuple[list[str], int]:
    """A tree, and the number of its conflicts. Each has three assertions or more.

    One concept in 1,000 closes a cycle, as many are related to an ancestor, and one in five to a stranger.
    """
    rng = random.Random(0)
    starts = [
        0,
        *(round(concepts * (level / _DEPTH) ** 3) + _DEPTH - level + 1 for level in range(1, _DEPTH)),
    ]
    starts = sorted({0, 1, *starts, concepts})
    parent = [0]
    for above, first, stop in zip(starts, starts[1:], starts[2:], strict=False):
        parent += (rng.randrange(above, first) for _ in range(first, stop))

    def ancestors(concept: int) -> list[int]:
        found = []
        while concept:
            found.append(concept := parent[concept])
        return found

    lines = [_link(concept, "broader", parent[concept]) for concept in range(1, concepts)]
    planted = rng.sample(range(starts[-3], concepts), 2 * (concepts // 1000))
    tangled = set()
    for concept in planted[::2]:
        lines.append(_link(rng.choice(ancestors(concept)[1:]), "broader", concept))
        tangled |= {concept, *ancestors(concept)}
    misplaced = [each for each in planted[1::2] if each not in tangled]
    lines += (_link(concept, "related", rng.choice(ancestors(concept)[1:])) for concept in misplaced)
    is_inner = {*parent, *tangled}
    leaves = rng.sample([each for each in range(concepts) if each not in is_inner], concepts // 10 * 2)
    lines += (_link(one, "related", other) for one, other in zip(leaves[::2], leaves[1::2], strict=True))
    rng.shuffle(lines)
    return lines, len(planted[::2]) + len(misplaced)


def chain(length: int, closing: str) -> tuple[list[str], int]:
    """Its ends are linked, so that all of it is one conflict."""
    return [*(_link(at, "broader", at + 1) for at in range(length)), _link(length, closing, 0)], 1


def _median(run: Callable[[], Measured], repeats: int) -> Measured:
    return sorted((run() for _ in range(repeats)), key=lambda each: each.cpu_seconds)[repeats // 2]


def _fedkb(folder: Path, conflicts: int, repeats: int, settings: str = "") -> Measured:
    return _median(lambda: run_job(folder, conflicts, settings).run, repeats)


def _universities(triples: int, repeats: int) -> None:
    data = universities.Universities(triples)
    folder = _write("universities", universities.ONTOLOGY, data.lines())
    run_job(folder, data.conflicts)  # numba compiles once per installation
    whole = _fedkb(folder, data.conflicts, repeats)
    first_lines = islice(universities.Universities(1).lines(), 10)
    start = _fedkb(_write("start-up", universities.ONTOLOGY, first_lines), 0, repeats)
    (folder / "all.ttl").write_text(universities.ONTOLOGY + (folder / "data.nt").read_text())
    peers = [measure(sys.executable, "-c", _SPARQ, folder / "all.ttl") for _ in range(repeats)]
    load, reason, check, clashes = (
        median(map(float, each)) for each in zip(*(run.output.split() for run in peers), strict=True)
    )
    print_header("Universities", "CPU seconds", "Peak GB", "Found")
    print_row("fedkb, the whole job", *_figures(whole), f"{data.conflicts:,} conflicts")
    print_row("The same, less start-up", f"{whole.cpu_seconds - start.cpu_seconds:.1f}", "", "")
    plain = _fedkb(folder, data.pairs, repeats, "logic: dl-lite")
    print_row(
        "Under DL-Lite, less start-up",
        f"{plain.cpu_seconds - start.cpu_seconds:.1f}",
        "",
        f"{data.pairs:,} conflicts",
    )
    print_row("sparq-rdf, to reason", f"{reason:.1f}", "", "")
    peak = f"{peers[0].peak_bytes / 1e9:.2f}"
    print_row(
        "sparq-rdf, to load, reason and check",
        f"{load + reason + check:.1f}",
        peak,
        f"{clashes:,.0f} clashes",
    )


def _figures(run: Measured) -> list[str]:
    return [f"{run.cpu_seconds:.1f}", f"{run.peak_bytes / 1e9:.2f}"]


def _depths(concepts: int, repeats: int) -> None:
    length = concepts // 10
    cases = {
        f"{concepts:,} concepts, {_DEPTH} deep": lambda: hierarchy(concepts),
        f"A chain of {length:,}, with related ends": lambda: chain(length, "related"),
        f"A cycle of {length:,}": lambda: chain(length, "broader"),
    }
    print_header("Case", "Conflicts", "CPU seconds", "Peak GB", "CPU seconds, DL-Lite", "Peak GB", "Ratio")
    for name, make in cases.items():
        lines, conflicts = make()
        folder = _write("thesaurus", _THESAURUS, lines)
        del lines
        run_job(folder, conflicts, _LIMIT)
        run, plain = (
            _fedkb(folder, conflicts, repeats, _LIMIT),
            _fedkb(folder, 0, repeats, f"{_LIMIT}\nlogic: dl-lite"),
        )
        print_row(
            name,
            f"{conflicts:,}",
            *_figures(run),
            *_figures(plain),
            f"{run.cpu_seconds / plain.cpu_seconds:.1f}",
        )


def main() -> None:
    cases = {"universities": _universities, "depths": _depths}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=cases)
    parser.add_argument("--size", default="1M", type=count, help="triples of universities, and concepts")
    parser.add_argument("--repeats", type=int, default=3, help="the median counts")
    args = parser.parse_args()
    for name, run in cases.items():
        if args.only in (None, name):
            run(args.size, args.repeats)


if __name__ == "__main__":
    main()
