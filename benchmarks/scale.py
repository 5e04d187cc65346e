"""The whole job at several sizes, beside pyoxigraph and pySHACL."""

import argparse
import sys
from collections import defaultdict
from pathlib import Path

from benchmarks.federation import cached_federation
from benchmarks.job import Job, run_job
from benchmarks.measure import WORK, Measured, count, measure, print_header, print_row
from fedkb_pipeline.schema.stages import STAGES

# The peers hold all triples in memory.
_LARGEST_FOR = {"pyoxigraph": count("20M"), "pyshacl": count("300k")}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sizes", nargs="*", default=["200k", "1M", "10M"], metavar="TRIPLES")
    parser.add_argument("--methods", nargs="+", default=["evidence", "majority"])
    parser.add_argument("--repeats", type=int, default=3, help="of fedkb's runs; the median counts")
    parser.add_argument("--memory-limit", metavar="SIZE")
    parser.add_argument("--compressed", action="store_true", help="write the sources with zstd; no peers")
    parser.add_argument("--no-peers", action="store_true")
    args = parser.parse_args()
    limit = f"\nmemory_limit: {args.memory_limit}" if args.memory_limit else ""
    # numba compiles once per installation.
    run_job(WORK / "1M", cached_federation(WORK / "1M", count("1M")).conflicts)
    run_job(WORK / "1M", cached_federation(WORK / "1M", count("1M")).conflicts, "method: majority")

    jobs: dict[str, Job] = {}
    ratios = []
    print_header("Triples", "Tool", "Seconds", "CPU seconds", "Peak GB", "Disk GB", "Found")
    for size in args.sizes:
        folder = WORK / (f"{size}-zstd" if args.compressed else size)
        triples, conflicts = cached_federation(folder, count(size), args.compressed)
        for method in args.methods:
            runs = []
            for _ in range(args.repeats):
                _read_through(folder)
                runs.append(run_job(folder, conflicts, f"method: {method}{limit}"))
            job = jobs[f"{size}, {method}"] = sorted(runs)[len(runs) // 2]
            _print(
                triples,
                f"fedkb, {method}",
                job.run,
                f"{job.disk_bytes / 1e9:.2f}",
                f"{conflicts:,} conflicts",
            )
        for peer, largest in _LARGEST_FOR.items():
            if count(size) <= largest and not (args.compressed or args.no_peers):
                seconds = _run_peer(peer, folder, triples, conflicts)
                for name in (f"{size}, {method}" for method in args.methods):
                    ratios.append(f"{name}: {seconds / jobs[name].run.seconds:.1f} times as fast as {peer}")
    print("", *ratios, sep="\n")
    _print_stages(jobs)


def _read_through(folder: Path) -> None:
    """So that every tool finds the sources in the page cache, as far as they fit."""
    for path in folder.glob("*.nt*"):
        with path.open("rb") as file:
            while file.read(2**22):
                pass


def _run_peer(peer: str, folder: Path, triples: int, conflicts: int) -> float:
    _read_through(folder)
    run = measure(sys.executable, "-m", "benchmarks.peers", peer, folder)
    if peer == "pyoxigraph" and int(run.output) != conflicts:
        raise SystemExit(f"pyoxigraph found {int(run.output):,} conflicts, where {conflicts:,} were planted")
    _print(
        triples, peer, run, "", f"{int(run.output):,} {'violations' if peer == 'pyshacl' else 'conflicts'}"
    )
    return run.seconds


def _print(triples: int, tool: str, run: Measured, *rest: str) -> None:
    print_row(
        f"{triples:,}",
        tool,
        f"{run.seconds:.1f}",
        f"{run.cpu_seconds:.1f}",
        f"{run.peak_bytes / 1e9:.2f}",
        *rest,
    )


def _print_stages(jobs: dict[str, Job]) -> None:
    other = "start-up, Dagster, publishing, report"
    columns = []
    for job in jobs.values():
        seconds: dict[str, float] = defaultdict(
            float, {other: job.run.seconds - sum(job.seconds_by_step.values())}
        )
        for step, taken in job.seconds_by_step.items():
            seconds[step if step in STAGES else "reading"] += taken
        columns.append(seconds)
    print_header("Seconds", *jobs)
    for step in ("reading", *STAGES, other):
        print_row(step, *(f"{seconds[step]:.1f}" for seconds in columns))


if __name__ == "__main__":
    main()
