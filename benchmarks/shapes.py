"""The whole job under SHACL, on a university with planted errors, beside the validators' reports alone."""

import argparse
import os
import random
import sys
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from benchmarks.job import run_job
from benchmarks.measure import WORK, Measured, count, fedkb, measure, print_header, print_row

_EX, _XSD = "http://example.org/university/", "http://www.w3.org/2001/XMLSchema#"
_TYPE = "<http://www.w3.org/1999/02/22-rdf-syntax-ns#type>"
_PREFIXES = f"@prefix : <{_EX}> . @prefix sh: <http://www.w3.org/ns/shacl#> . @prefix xsd: <{_XSD}> ."
_SHAPES = r"""
    :PersonShape sh:targetClass :Student, :Professor ; sh:not [ sh:class :Course ] ; sh:property
        [ sh:path :name ; sh:datatype xsd:string ; sh:minCount 1 ; sh:maxCount 1 ; sh:minLength 2 ],
        [ sh:path :email ; sh:pattern "^[^@]+@[^@]+\\.edu$" ; sh:maxCount 1 ],
        [ sh:path :age ; sh:datatype xsd:integer ; sh:minInclusive 15 ; sh:maxInclusive 110 ],
        [ sh:path :born ; sh:datatype xsd:date ; sh:lessThan :joined ],
        [ sh:path :status ; sh:in ("active" "away") ] .
    :StudentShape sh:targetClass :Student ; sh:property
        [ sh:path :takes ; sh:class :Course ; sh:minCount 1 ],
        [ sh:path :advisor ; sh:node :AdvisorShape ; sh:nodeKind sh:IRI ] .
    :AdvisorShape sh:class :Professor ; sh:property [ sh:path :teaches ; sh:minCount 1 ] .
    :CourseShape sh:targetClass :Course ; sh:property
        [ sh:path [ sh:inversePath :teaches ] ; sh:minCount 1 ; sh:maxCount 1 ],
        [ sh:path :credits ; sh:or ([ sh:datatype xsd:integer ] [ sh:datatype xsd:decimal ]) ] ."""
_SOURCES = ("registry", "faculty", "survey")
_GAPS = ("no name", "unknown course")
_CONFLICTS = ("two names", "bad email", "text age", "old age", "born late", "odd status", "is a course")
_ERRORS_PER_PERSON, _TRIPLES_PER_PERSON = 0.02, 11.6
# pyshifty has a report of its own, which is quicker than the standard's.
_PEERS = ("pyshifty", "pyshifty, own report", "pyshacl")


def _person(number: int, fault: str | None, rng: random.Random) -> Iterator[tuple[str, str, str]]:
    """Every tenth is a professor, who teaches a course and advises the nine after."""
    me, professor = f"<{_EX}person{number}>", number - number % 10
    course = f"<{_EX}course{professor}>"
    yield me, _TYPE, f"<{_EX}{'Professor' if number == professor else 'Student'}>"
    age = {"old age": 180}.get(fault or "", rng.randrange(18, 70))
    year = 2030 if fault == "born late" else rng.randrange(1950, 2000)
    values = {
        "name": f'"Person {number}"',
        "email": f'"person{number}{"." if fault == "bad email" else "@"}uni{number % 50}.edu"',
        "age": f'"{age}"^^<{_XSD}{"decimal" if fault == "text age" else "integer"}>',
        "born": f'"{year}-03-{rng.randrange(10, 29)}"^^<{_XSD}date>',
        "joined": f'"{rng.randrange(2010, 2026)}-09-01"^^<{_XSD}date>',
        "status": '"gone"' if fault == "odd status" else rng.choice(('"active"', '"away"')),
        "phone": f'"+1 555 {number:07}"',
    }
    if fault == "no name":
        del values["name"]
    yield from ((me, f"<{_EX}{name}>", value) for name, value in values.items())
    if fault == "two names":
        yield me, f"<{_EX}name>", f'"P. {number}"'
    if fault == "is a course":
        yield from ((me, _TYPE, f"<{_EX}Course>"), (f"<{_EX}person{professor}>", f"<{_EX}teaches>", me))
    if number == professor:
        yield from ((me, f"<{_EX}teaches>", course), (course, _TYPE, f"<{_EX}Course>"))
        yield course, f"<{_EX}credits>", f'"{rng.randrange(1, 9)}"^^<{_XSD}integer>'
        return
    yield me, f"<{_EX}advisor>", f"<{_EX}person{professor}>"
    others = {rng.randrange(0, number, 10) for _ in range(2)} - {professor}
    yield me, f"<{_EX}takes>", f"<{_EX}nowhere>" if fault == "unknown course" else course
    yield from ((me, f"<{_EX}takes>", f"<{_EX}course{each}>") for each in sorted(others))


def write_university(folder: Path, triples: int) -> tuple[int, int, int]:
    """Returns the triples, the conflicts and the gaps. Each error is one result."""
    folder.mkdir(parents=True, exist_ok=True)
    rng, planted = random.Random(0), Counter[str | None]()
    lines: list[list[str]] = [[] for _ in _SOURCES]
    for number in range(int(triples / _TRIPLES_PER_PERSON)):
        is_faulty = number % 10 and rng.random() < _ERRORS_PER_PERSON
        planted[fault := rng.choice(_GAPS + _CONFLICTS) if is_faulty else None] += 1
        for triple in _person(number, fault, rng):
            rng.choice(lines).append(f"{' '.join(triple)} .\n")
    for name, own in zip(_SOURCES, lines, strict=True):
        (folder / f"{name}.nt").write_text("".join(own))
    # pyshifty is several times quicker with one file.
    (folder / "all.nt").write_text("".join(map("".join, lines)))
    (folder / "shapes.ttl").write_text(_PREFIXES + _SHAPES)
    sources = ", ".join(f"{{name: {name}, path: {name}.nt}}" for name in _SOURCES)
    (folder / "fedkb.yaml").write_text(f"shapes: shapes.ttl\nsources: [{sources}]\n")
    conflicts, gaps = (sum(planted[each] for each in kind) for kind in (_CONFLICTS, _GAPS))
    return sum(map(len, lines)), conflicts, gaps


def _validate_with(peer: str, folder: Path) -> int:
    data, shapes = folder / "all.nt", folder / "shapes.ttl"
    if peer == "pyshacl":
        import pyshacl

        report = pyshacl.validate(str(data), shacl_graph=str(shapes), inplace=True)[1]
    else:
        import shifty

        options: dict[str, Any] = {"infer": False, "sort_results": False, "graph_mode": "data"}
        if peer != "pyshifty":
            return len(shifty.validate_algebra(data, shapes, **options).violations)
        report = shifty.validate(data, shapes, **options)[1]
    return sum(str(predicate).endswith("#result") for predicate in report.predicates())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("size", nargs="?", default="1M", metavar="TRIPLES")
    parser.add_argument("--peers", nargs="*", default=_PEERS, choices=_PEERS)
    parser.add_argument("--repeats", type=int, default=3, help="of fedkb's runs; the median counts")
    parser.add_argument("--only", choices=_PEERS, help="run just this peer, and print its count")
    args = parser.parse_args()
    folder, tiny = WORK / f"shapes-{args.size}", WORK / "shapes-start-up"
    if args.only:
        print(_validate_with(args.only, folder), flush=True)
        os._exit(0)  # so that freeing its graph does not count against the peer
    triples, conflicts, gaps = write_university(folder, count(args.size))
    few = write_university(tiny, 5000)[1]
    run_job(folder, conflicts)  # numba compiles once per installation

    def median(project: Path, planted: int) -> Measured:
        runs = [run_job(project, planted).run for _ in range(args.repeats)]
        return sorted(runs, key=lambda run: run.cpu_seconds)[len(runs) // 2]

    job, start_up = median(folder, conflicts), median(tiny, few)
    found = int(fedkb("sql", folder, "SELECT count(*) FROM gaps", "--format", "csv").output.split()[-1])
    if found != gaps:
        raise SystemExit(f"found {found:,} gaps, where {gaps:,} were planted")

    def show(tool: str, run: Measured, outcome: str) -> None:
        print_row(
            tool, f"{run.seconds:.1f}", f"{run.cpu_seconds:.1f}", f"{run.peak_bytes / 1e9:.2f}", outcome
        )

    print_header(f"{triples:,} triples", "Seconds", "CPU seconds", "Peak GB", "Found")
    show("fedkb, whole job", job, f"{conflicts:,} conflicts, {gaps:,} gaps")
    show("fedkb, start-up (5,000 triples)", start_up, "")
    for peer in args.peers:
        run = measure(sys.executable, "-m", "benchmarks.shapes", args.size, "--only", peer)
        show(peer, run, f"{int(run.output):,} results")


if __name__ == "__main__":
    main()
