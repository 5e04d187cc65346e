"""Answers and ranges over all repairs, beside the same queries over the one repair.

python -m benchmarks.repairs [SIZE]
"""

import argparse
import shutil
import time
from pathlib import Path
from typing import Any

from benchmarks.federation import ONTOLOGY_IRI, cached_federation
from benchmarks.hubs import NAMESPACE, ONTOLOGY
from benchmarks.measure import WORK, count, fedkb, print_header, print_row
from benchmarks.queries import QUERIES
from fedkb_pipeline.query.answer import answer
from fedkb_pipeline.query.rows import Answer
from fedkb_pipeline.store.database import one
from fedkb_pipeline.store.result import Result, open_result

_SIDE = 20_000
_KEYS = "COLUMNS('^[^ ]*$')"  # of an answer's table, less the spellings
_RIVALLED = """
:home a owl:FunctionalProperty ; rdfs:range :Venue .
:quotes a owl:FunctionalProperty ; rdfs:range :Paper .
"""
_CONFIG = """ontology: ontology.ttl
sources: [{name: data, path: data.ttl}]
rules: [{name: one-side, never: "?a :left ?h . ?b :right ?h"}]
"""
_HUB_QUERIES = {
    "the hub is a paper or a venue": "ASK { { :hub a :Paper } UNION { :hub a :Venue } }",
    "a join of its two sides": "SELECT * { ?a :publishedIn ?h . ?b :cites ?h }",
    "its links": "SELECT (COUNT(*) AS ?n) { ?x :publishedIn|:cites :hub }",
    "a join of the sides of a hub that a rule makes": "SELECT * { ?a :left ?h . ?b :right ?h }",
    "that rule's links": "SELECT (COUNT(*) AS ?n) { ?x :left|:right :ruled }",
    "20,000 answers on a hub whose members have rivals": "SELECT DISTINCT ?x { ?x :home ?place }",
    "that hub's links": "SELECT (COUNT(*) AS ?n) { ?x :home|:quotes :torn }",
}


def timed(result: Result, sparql: str, **options: Any) -> tuple[float, Answer]:
    """The quicker of two runs."""
    times = []
    for _ in range(2):
        start = time.perf_counter()
        found = answer(result, sparql, **options)
        times.append(time.perf_counter() - start)
    if any("still open" in each for each in found.warnings):
        raise SystemExit(f"Not all answers were settled: {sparql}")
    return min(times), found


def every_repair(result: Result) -> None:
    doi = one(result.db, f"SELECT min(object) FROM triples WHERE signature = '{ONTOLOGY_IRI}doi'")
    print_header(
        "Pattern", "Rows, repaired", "In every repair", "repaired s", "every-repair s", "Ratio", "As commands"
    )
    for name, (_, pattern, _) in QUERIES.items():
        monotone = pattern.partition(" FILTER NOT EXISTS")[0].replace("DOI", f'"{doi}"')
        sparql, modes = f"SELECT * {{ {monotone} }}", ("repaired", "every-repair")
        (plain, some), (seconds, found) = (timed(result, sparql, over=each) for each in modes)
        mine, theirs = (f"SELECT {_KEYS} FROM {each.table}" for each in (found, some))
        if one(result.db, f"SELECT EXISTS ({mine} EXCEPT {theirs})"):
            raise SystemExit(f"The repair lacks an answer to '{name}' that is said to hold in every repair.")
        commands = [fedkb("query", result.root, sparql, "--over", each).seconds for each in modes]
        figures = plain, seconds, seconds / plain, commands[1] / commands[0]
        print_row(name, f"{len(some):,}", f"{len(found):,}", *(f"{each:.2f}" for each in figures))


def repair_ranges(result: Result) -> None:
    print_header("Query", "Groups", "Not exact", "known s", "repair-range s", "As a command s")
    for name, (frame, pattern, _) in QUERIES.items():
        if "COUNT" not in frame:
            continue
        sparql = frame.replace("{}", f"{{ {pattern} }}")
        (plain, _), (seconds, found) = (
            timed(result, sparql, count=each) for each in ("known", "repair-range")
        )
        wide = sum(not all(row) for row in found.frame().select("^.*_exact$").rows())
        command = fedkb("query", result.root, sparql, "--count", "repair-range").seconds
        print_row(name, f"{len(found):,}", wide, *(f"{each:.2f}" for each in (plain, seconds, command)))


def write_hubs(folder: Path) -> None:
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir(parents=True)
    (folder / "ontology.ttl").write_text(ONTOLOGY + _RIVALLED)
    lines = (
        f":a{n} :publishedIn :hub . :b{n} :cites :hub . :c{n} :home :torn, :e{n} . :d{n} :quotes :torn, "
        f":f{n} .\n"
        f":g{n} :left :ruled . :h{n} :right :ruled .\n"
        for n in range(_SIDE)
    )
    (folder / "data.ttl").write_text(f"@prefix : <{NAMESPACE}> .\n{''.join(lines)}")
    (folder / "fedkb.yaml").write_text(_CONFIG)


def hubs(folder: Path) -> None:
    write_hubs(folder)
    fedkb("run", folder)
    print_header("20,000 against 20,000", "Answer", "As a command s", "Peak GB")
    for name, sparql in _HUB_QUERIES.items():
        mode = ("--count", "repair-range") if "COUNT" in sparql else ("--over", "every-repair")
        run = fedkb("query", folder, sparql, *mode, "--format", "csv")
        lines = run.output.split()
        shown = f"{len(lines) - 1:,} rows" if "SELECT" in sparql and "COUNT" not in sparql else lines[-1]
        print_row(name, shown, f"{run.seconds:.2f}", f"{run.peak_bytes / 1e9:.2f}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("size", nargs="?", default="10M")
    folder = WORK / f"federation-{(size := parser.parse_args().size)}"
    hubs(WORK / "repair-hubs")  # first, as a command's peak memory starts from that of this process
    cached_federation(folder, count(size))
    fedkb("run", folder)
    with open_result(folder) as result:
        every_repair(result)
        repair_ranges(result)


if __name__ == "__main__":
    main()
