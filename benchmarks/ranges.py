"""Ranges for distinct counts, and a least count: `python -m benchmarks.ranges [NAMES]`.

Kostov and Křemen's set-up, a federation of NAMES names (default 1M), and families with as many. Every
answer is checked against the one that the data has by construction.
"""

import random
import shutil
import sys
import time
from collections import Counter
from pathlib import Path

import numpy as np
import polars as pl

from benchmarks.measure import WORK, count, fedkb, print_header, print_row
from fedkb_pipeline.engine.runner import run_project
from fedkb_pipeline.project.project import load_project
from fedkb_pipeline.query.answer import answer
from fedkb_pipeline.store.result import open_result

EX = "http://example.org/"
PREFIXES = f"""@prefix : <{EX}> . @prefix owl: <http://www.w3.org/2002/07/owl#> .
@prefix rdfs: <http://www.w3.org/2000/01/rdf-schema#> .
"""
QUERY = "SELECT (COUNT(DISTINCT ?x) AS ?n) { ?x a :Event }"
CHILDREN = "SELECT (COUNT(DISTINCT ?child) AS ?n) { ?parent :hasChild ?child }"
SOURCE_SHARES = (0.25, 0.06, 0.59, 0.10)


def write_project(name: str, ontology: str, sources: dict[str, str], unique_names: str) -> Path:
    folder = WORK / name
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir(parents=True)
    for file, text in {"ontology.ttl": PREFIXES + ontology, **sources}.items():
        (folder / file).write_text(text)
    listed = ", ".join(f"{{name: {Path(file).stem}, path: {file}}}" for file in sources)
    identity = f"identity: {{unique_names: {unique_names}}}"
    (folder / "fedkb.yaml").write_text(f"ontology: ontology.ttl\nsources: [{listed}]\n{identity}\n")
    run_project(load_project(folder))
    return folder


def papers_set_up(classes: int) -> tuple[Path, int]:
    """180 individuals in three data sets, whose own names all differ, and in pairwise disjoint classes."""
    rng = random.Random(classes)
    ontology = "".join(
        f":C{one} rdfs:subClassOf :Event .\n"
        + "".join(f":C{one} owl:disjointWith :C{other} .\n" for other in range(one))
        for one in range(classes)
    )
    sources, sizes = {}, Counter[tuple[int, int]]()
    for source in range(3):
        members = {f":s{source}n{number}": rng.randrange(classes) for number in range(60)}
        sizes.update((cls, source) for cls in members.values())
        facts = [f"{name} a :C{cls} ." for name, cls in members.items()]
        facts += [f"{one} owl:differentFrom {other} ." for one in members for other in members if one < other]
        sources[f"s{source}.ttl"] = PREFIXES + "\n".join(facts)
    low = sum(max(sizes[cls, source] for source in range(3)) for cls in range(classes))
    return write_project(f"ranges-{classes}", ontology, sources, "none"), low


def federation(names: int) -> tuple[Path, int]:
    """Four sources, in which three names of five have a value of a functional property."""
    rng = np.random.default_rng(0)
    sources, keyed = {}, []
    for number, share in enumerate(SOURCE_SHARES):
        size = round(names * share)
        codes = rng.integers(0, names, size * 3 // 5)
        keyed.append(np.bincount(codes, minlength=names))
        subject = pl.format(f"<{EX}s{number}/event/{{}}>", pl.int_range(pl.len()))
        typed = subject + f" <http://www.w3.org/1999/02/22-rdf-syntax-ns#type> <{EX}Event> .\n"
        coded = pl.format(f'{{}} <{EX}code> "K{{}}" .\n', subject, "code")
        lines = (
            pl.DataFrame({"row": np.arange(size)}).select(typed),
            pl.DataFrame({"code": codes}).select(coded),
        )
        sources[f"s{number}.nt"] = "".join(frame.to_series().str.join().item() for frame in lines)
    # Each code needs as many things as one source has names for it; the rest fill in where they can.
    low = max(int(np.max(keyed, axis=0).sum()), round(names * max(SOURCE_SHARES)))
    return write_project("ranges-large", ":code a owl:FunctionalProperty .", sources, "per-source"), low


def families(names: int) -> tuple[Path, int]:
    """Each child on record has a mother of three, and every other one a father. None has three parents."""
    children = names // 5 * 2
    ontology = """
        :Mother rdfs:subClassOf [ a owl:Restriction ; owl:onProperty :hasChild ; owl:minCardinality 3 ] .
        :hasParent owl:inverseOf :hasChild ;
            rdfs:domain [ a owl:Restriction ; owl:onProperty :hasParent ; owl:maxCardinality 2 ] ."""
    facts = [f":m{each} a :Mother ; :hasChild :c{each} ." for each in range(children)]
    facts += [f":f{each} :hasChild :c{each} ." for each in range(0, children, 2)]
    # The mothers lack two children each. Half of those on record can take one, and any other takes two.
    further = -(-(2 * children - children // 2) // 2)
    sources = {"registry.ttl": PREFIXES + "\n".join(facts)}
    return write_project("ranges-families", ontology, sources, "all"), children + further


def check(found: list[str], *ends: int) -> None:
    if found != [*map(str, ends), "true"]:
        raise SystemExit(f"wrong answer: {found}, not {ends}")


def time_command(folder: Path, names: int, sparql: str, mode: str, *ends: int) -> None:
    run = fedkb("query", folder, sparql, "--count", mode, "--format", "csv")
    check(run.output.split()[-1].split(","), *ends)
    figures = (f"{run.seconds:.1f}", f"{run.cpu_seconds:.1f}", f"{run.peak_bytes / 1e9:.1f}")
    print_row(f"{names:,}", mode, " to ".join(f"{each:,}" for each in ends), *figures)


def main(names: int) -> None:
    print_header("Disjoint classes", "Mode", "Range", "Seconds to answer")
    for classes in (4, 20, 75, 150):
        folder, low = papers_set_up(classes)
        for mode in ("certain-range", "possible-range"):
            with open_result(folder) as result:
                start = time.perf_counter()
                [row] = answer(result, QUERY, count=mode).rows()
                seconds = time.perf_counter() - start
            check([term.text for term in row if term], low, 180)
            print_row(classes, mode, f"{low} to 180", f"{seconds:.2f}")

    print_header("Names", "Mode", "Answer", "Seconds, whole command", "CPU-seconds", "Peak GB")
    folder, low = federation(names)
    for mode in ("certain-range", "possible-range"):
        time_command(folder, names, QUERY, mode, low, names)
    folder, least = families(names)
    time_command(folder, names, CHILDREN, "at-least", least)


if __name__ == "__main__":
    main(count(sys.argv[1] if len(sys.argv) > 1 else "1M"))
