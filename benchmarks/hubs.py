"""Hubs, chains and many sources, each beside as many assertions in small conflicts."""

import argparse
import shutil
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from benchmarks.job import run_job
from benchmarks.measure import WORK, print_header, print_row

NAMESPACE = "http://example.org/hubs/"
ONTOLOGY = f"""@prefix : <{NAMESPACE}> .
@prefix owl: <http://www.w3.org/2002/07/owl#> .
@prefix rdfs: <http://www.w3.org/2000/01/rdf-schema#> .
:Paper owl:disjointWith :Venue .
:publishedIn rdfs:range :Venue .
:cites rdfs:range :Paper .
:title a owl:FunctionalProperty .
:code rdfs:subPropertyOf :key, :label .
:key a owl:FunctionalProperty .
:label a owl:FunctionalProperty .
:hosts rdfs:subPropertyOf :mainLink ; rdfs:domain :Venue .
:extends rdfs:subPropertyOf :mainLink ; rdfs:domain :Paper .
:mainLink a owl:FunctionalProperty .
:follows a owl:FunctionalProperty, owl:InverseFunctionalProperty .
"""
_SIDE, _VALUES, _CHAIN, _SOURCES = 20_000, 50_000, 100_000, 1_000


class Case(NamedTuple):
    name: str
    lines: list[str]
    conflicts: int
    sources: int = 4


def _link(subject: str, predicate: str, target: str) -> str:
    return f"<{NAMESPACE}{subject}> <{NAMESPACE}{predicate}> <{NAMESPACE}{target}> .\n"


def _title(subject: str, number: int) -> str:
    return f'<{NAMESPACE}{subject}> <{NAMESPACE}title> "Title {number}" .\n'


def _small(assertions: int, sources: int = 4) -> Case:
    lines = [_title(f"paper{number // 2}", number) for number in range(assertions)]
    return Case("small conflicts", lines, assertions // 2, sources)


def _cases() -> Iterator[Case]:
    hub = [_link(f"{name}{n}", name, "hub") for name in ("publishedIn", "cites") for n in range(_SIDE)]
    values = [_title("titled", number) for number in range(_VALUES)]
    yield Case(
        "20,000 against 20,000, and 50,000 values", hub + values, _SIDE**2 + _VALUES * (_VALUES - 1) // 2
    )
    torn = [_link("hub", name, f"to{n}") for name in ("hosts", "extends") for n in range(_SIDE)]
    codes = [_link("coded", "code", f"code{n}") for n in range(_VALUES)]
    yield Case(
        "the same, where pairs break two axioms",
        torn + codes,
        _SIDE**2 + _SIDE * (_SIDE - 1) + _VALUES * (_VALUES - 1) // 2,
    )
    # Each link shares its subject with one neighbour and its object with the other.
    chain = [_link(f"from{n // 2}", "follows", f"to{(n + 1) // 2}") for n in range(_CHAIN + 1)]
    yield Case("a chain of 100,000 conflicts", chain, _CHAIN)
    yield _small(_CHAIN, _SOURCES)._replace(name="1,000 sources")


def _write(case: Case) -> Path:
    folder = WORK / "hubs"
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir(parents=True)
    (folder / "ontology.ttl").write_text(ONTOLOGY)
    for source in range(case.sources):
        (folder / f"s{source}.nt").write_text("".join(case.lines[source :: case.sources]))
    entries = "".join(f"  - {{name: s{source}, path: s{source}.nt}}\n" for source in range(case.sources))
    (folder / "fedkb.yaml").write_text(f"ontology: ontology.ttl\nsources:\n{entries}")
    return folder


def main() -> None:
    argparse.ArgumentParser(description=__doc__).parse_args()
    print_header("Case", "Method", "Conflicts", "Seconds", "Peak GB", "Seconds in small conflicts", "Ratio")
    for case in _cases():
        for method in ("evidence", "majority"):
            runs = [
                # The second of two runs, as numba compiles once per installation.
                [run_job(_write(each), each.conflicts, f"method: {method}").run for _ in range(2)][-1]
                for each in (case, _small(len(case.lines)))
            ]
            figures = (
                runs[0].seconds,
                runs[0].peak_bytes / 1e9,
                runs[1].seconds,
                runs[0].seconds / runs[1].seconds,
            )
            print_row(case.name, method, f"{case.conflicts:,}", *(f"{figure:.2f}" for figure in figures))


if __name__ == "__main__":
    main()
