"""How fast each syntax becomes a snapshot, beside pyoxigraph parsing the same file and keeping nothing.

python -m benchmarks.reading [--triples 2M]

The file is the largest source of a generated federation of that many triples.
"""

import argparse
import shutil
import sys
import time
from itertools import islice
from pathlib import Path

from benchmarks.measure import WORK, count, measure, print_header, print_row

FORMS = ("nt", "nt.gz", "nt.zst", "ttl", "rdf", "jsonld")
# The last two cost Python per triple, and are given this share of the triples.
SLOW_SHARE = 0.1


def write_forms(folder: Path, triples: int) -> None:
    import pyoxigraph as ox
    from xopen import xopen

    from benchmarks.federation import write_federation
    from benchmarks.syntaxes import write_turtle

    shutil.rmtree(folder, ignore_errors=True)
    write_federation(folder / "federation", triples)
    largest = max((folder / "federation").glob("*.nt"), key=lambda path: path.stat().st_size)
    for form in FORMS[:3]:
        with largest.open("rb") as source, xopen(folder / f"all.{form}", "wb", 2, threads=0) as target:
            shutil.copyfileobj(source, target)
    write_turtle(folder / "all.nt", folder / "all.ttl")
    for form in FORMS[4:]:
        some = islice(ox.parse(path=folder / "all.nt"), int(triples * SLOW_SHARE))
        ox.serialize(some, folder / f"all.{form}")


def snapshot(path: Path) -> int:
    from fedkb_pipeline.project.config import Config
    from fedkb_pipeline.project.project import Project
    from fedkb_pipeline.sources.snapshot import take_snapshot
    from fedkb_pipeline.sources.state import snapshot_summary

    config = Config.model_validate({"ontology": "unused", "sources": [{"name": "a", "path": path.name}]})
    output = path.with_name(f"snapshot-{time.monotonic_ns()}")
    take_snapshot(Project(path.parent, config), config.sources[0], output)
    return int(snapshot_summary(output)["rows"])


def parse(path: Path) -> int:
    import pyoxigraph as ox

    from fedkb_pipeline.syntax.compression import open_bytes

    with open_bytes(path) as stream:
        return sum(1 for _ in ox.parse(stream, ox.RdfFormat.from_extension(path.name.split(".")[1])))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--triples", type=count, default="2M")
    parser.add_argument("--only", nargs=2, help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.only:
        task, path = options.only
        if task == "write":
            write_forms(Path(path), options.triples)
        else:
            print({"snapshot": snapshot, "parse": parse}[task](Path(path)))
        return
    # Everything runs in a process of its own, whose peak memory is then its own too.
    folder, itself = (
        WORK / "reading",
        (sys.executable, "-m", "benchmarks.reading", "--triples", options.triples, "--only"),
    )
    measure(*itself, "write", folder)
    for form in ("nt", "ttl"):
        measure(*itself, "snapshot", folder / f"all.{form}")  # compiles its scanner
    print_header("file", "triples", "seconds", "CPU-seconds", "peak MB", "pyoxigraph, CPU-seconds")
    for form in FORMS:
        ours, peer = (measure(*itself, task, folder / f"all.{form}") for task in ("snapshot", "parse"))
        times = (f"{each:.1f}" for each in (ours.seconds, ours.cpu_seconds))
        print_row(form, f"{int(ours.output):,}", *times, ours.peak_bytes // 10**6, f"{peer.cpu_seconds:.1f}")
    shutil.rmtree(folder)


if __name__ == "__main__":
    main()
