"""What a run costs besides its data: the start, and in an installation's first large run, the compiler."""

import argparse
import os
import shutil
import sys
from pathlib import Path
from statistics import median

from benchmarks.federation import cached_federation
from benchmarks.job import run_job
from benchmarks.measure import WORK, Measured, count, fedkb, measure, print_header, print_row

_PEER = Path(__file__).with_name("empty_assets.py")


def _start(folder: Path, repeats: int) -> None:
    """The library example with `--full`, beside a Dagster run of 14 empty assets. Imports count in both."""
    project, instance = folder / "library", folder / "instance"
    fedkb("init", project, "--example", "library")
    fedkb("run", project)
    instance.mkdir()
    shutil.copy(project / ".fedkb/dagster/dagster.yaml", instance)
    measure(sys.executable, "-P", _PEER, instance)

    def both() -> tuple[Measured, Measured]:
        return fedkb("run", project, "--full"), measure(sys.executable, "-P", _PEER, instance)

    ours, peer = (
        (median(run.seconds for run in runs), median(run.cpu_seconds for run in runs))
        for runs in zip(*(both() for _ in range(repeats)), strict=True)
    )
    print_header("Run", "Seconds", "CPU seconds")
    print_row("fedkb, the library with `--full`", *(f"{each:.2f}" for each in ours))
    print_row("Dagster, 14 empty assets", *(f"{each:.2f}" for each in peer))
    print_row("Ratio", *(f"{one / other:.2f}" for one, other in zip(ours, peer, strict=True)))


def _compiler(folder: Path, triples: str) -> None:
    conflicts = cached_federation(WORK / triples, count(triples)).conflicts
    os.environ["NUMBA_CACHE_DIR"] = str(folder / "numba")
    print_header(f"The whole job at {triples}", "Seconds", "CPU seconds")
    for which in ("An installation's first", "Its second"):
        run = run_job(WORK / triples, conflicts).run
        print_row(which, f"{run.seconds:.1f}", f"{run.cpu_seconds:.1f}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=7, help="of the start; the median counts")
    parser.add_argument("--triples", default="3M", help="of the run that compiles")
    args, folder = parser.parse_args(), WORK / "startup"
    shutil.rmtree(folder, ignore_errors=True)
    _start(folder, args.repeats)
    _compiler(folder, args.triples)


if __name__ == "__main__":
    main()
