"""The whole job on one federation, from N-Triples, from Turtle with prefixes, and from CSV."""

import argparse
import shutil
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import polars as pl
import pyoxigraph as ox
import yaml

from benchmarks.federation import ONTOLOGY_IRI, RESOURCE_IRI, SHARES, cached_federation
from benchmarks.job import Job, run_job
from benchmarks.measure import WORK, count, print_header, print_row

_KINDS = ("publication", "person", "venue")
_PREFIXES = {"": ONTOLOGY_IRI, "xsd": "http://www.w3.org/2001/XMLSchema#"}
_PREFIXES |= {kind: f"{RESOURCE_IRI}{kind}/" for kind in _KINDS}
_TABLE = {
    "subject": RESOURCE_IRI + "{kind}/{id}",
    "class": ":{type}",
    "columns": {
        "title": {"property": ":title", "separator": "|"},
        **{name: f":{name}" for name in ("year", "numPages", "doi", "name")},
        "publishedIn": {"property": ":publishedIn", "iri": RESOURCE_IRI + "venue/{publishedIn}"},
        "author": {"property": ":author", "iri": RESOURCE_IRI + "person/{author}", "separator": "|"},
        "cites": {"property": ":cites", "iri": RESOURCE_IRI + "publication/{cites}"},
        "keyword": {"property": ":keyword", "language": "en"},
    },
}


def write_turtle(triples: Path, target: Path) -> None:
    ox.serialize(ox.parse(path=triples), target, prefixes=_PREFIXES)


def write_csv(triples: Path, target: Path) -> None:
    """A row for each individual, and a column for each property."""
    parts = r'^<\S*/(?<kind>\w+)/(?<id>\d+)> <\S*#(?<column>\w+)> (?:"(?<text>.*)"|<\S*[/#](?<name>\w+)>)'
    lines = pl.read_csv(triples, has_header=False, separator="\t", quote_char=None).to_series()
    cells = lines.str.extract_groups(parts).struct.unnest()
    cells = cells.with_columns(cell=pl.coalesce(pl.col("text").str.replace_all(r'\\"', '"'), "name"))
    columns = {
        name: pl.col("cell").filter(pl.col("column") == name).str.join("|")
        for name in ("type", *_TABLE["columns"])
    }
    rows = cells.group_by("kind", "id", maintain_order=True).agg(**columns)
    rows.with_columns(pl.all().replace("", None)).write_csv(target)


def rewritten(federation: Path, suffix: str) -> Path:
    folder = federation.with_name(f"{federation.name}-{suffix}")
    if not (folder / "fedkb.yaml").exists():
        folder.mkdir(exist_ok=True)
        shutil.copy(federation / "ontology.ttl", folder)
        write, more = (write_csv, {"table": _TABLE}) if suffix == "csv" else (write_turtle, {})
        for name in SHARES:
            write(federation / f"{name}.nt", folder / f"{name}.{suffix}")
        sources = [{"name": name, "path": f"{name}.{suffix}", **more} for name in SHARES]
        (folder / "fedkb.yaml").write_text(yaml.safe_dump({"ontology": "ontology.ttl", "sources": sources}))
    return folder


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--triples", default="3M")
    parser.add_argument("--repeats", type=int, default=3, help="the median counts")
    args = parser.parse_args()
    federation = WORK / args.triples
    # In a process of its own, as a run would inherit this one's peak of memory.
    with ProcessPoolExecutor(1, get_context("spawn")) as writer:
        conflicts = writer.submit(cached_federation, federation, count(args.triples)).result().conflicts
        turtle, csv = writer.map(rewritten, [federation] * 2, ["ttl", "csv"])
    folders = {"N-Triples": federation, "Turtle": turtle, "CSV": csv}
    run_job(folders["Turtle"], conflicts)  # numba compiles once per installation
    rounds = [[run_job(folder, conflicts) for folder in folders.values()] for _ in range(args.repeats)]
    jobs: list[Job] = [sorted(runs)[len(runs) // 2] for runs in zip(*rounds, strict=True)]
    print_header("From", "Seconds", "Of those, reading and `assertions`", "CPU seconds", "Peak GB", "Ratio")
    for syntax, (run, steps, _) in zip(folders, jobs, strict=True):
        reading = sum(steps[step] for step in steps if step == "assertions" or step.startswith("source "))
        figures = (f"{each:.1f}" for each in (run.seconds, reading, run.cpu_seconds))
        print_row(syntax, *figures, f"{run.peak_bytes / 1e9:.2f}", f"{run.seconds / jobs[0].run.seconds:.2f}")


if __name__ == "__main__":
    main()
