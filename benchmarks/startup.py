"""The library example with `--full`, beside a Dagster run of 14 empty assets. Imports count on both sides."""

import argparse
import shutil
import sys
from pathlib import Path
from statistics import median

from benchmarks.measure import WORK, Measured, fedkb, measure, print_header, print_row

_PEER = Path(__file__).with_name("empty_assets.py")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=7, help="the median counts")
    repeats, folder = parser.parse_args().repeats, WORK / "startup"
    shutil.rmtree(folder, ignore_errors=True)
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


if __name__ == "__main__":
    main()
