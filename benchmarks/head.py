"""The share of all CPU time that the head spends itself, with a Dask cluster on this machine."""

import argparse
import shutil
import time
from pathlib import Path

from distributed import Client, LocalCluster

from benchmarks.federation import cached_federation
from benchmarks.job import run_job
from benchmarks.measure import WORK, count, print_header, print_row

# Large enough to load every compiled loop, so that start-up includes those.
_START_UP = "100k"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("size", nargs="?", default="30M", metavar="TRIPLES")
    parser.add_argument("--workers", type=int, default=2)
    parser.add_argument("--memory-limit", default="4GB", metavar="SIZE")
    args = parser.parse_args()
    spill = WORK / "dask"
    options = {"host": "127.0.0.1", "dashboard_address": None, "local_directory": spill, "memory_limit": 0}
    with (
        LocalCluster(n_workers=args.workers, threads_per_worker=1, **options) as cluster,
        Client(cluster) as client,
    ):
        settings = f"scheduler: {cluster.scheduler_address}\nmemory_limit: {args.memory_limit}"
        _cpu_seconds(client, WORK / _START_UP, _START_UP, settings)  # the workers import and compile
        start_up, whole = (
            _cpu_seconds(client, WORK / size, size, settings) for size in (_START_UP, args.size)
        )
    shutil.rmtree(spill, ignore_errors=True)
    beyond = [all_of_it - fixed for all_of_it, fixed in zip(whole, start_up, strict=True)]
    print_header("CPU seconds", "Head", "Workers", "Scheduler", "The head's share")
    for name, seconds in (
        (args.size, whole),
        (f"{_START_UP}, as start-up", start_up),
        ("The difference", beyond),
    ):
        print_row(name, *(f"{each:.1f}" for each in seconds), f"{seconds[0] / sum(seconds):.1%}")


def _cpu_seconds(client: Client, folder: Path, size: str, settings: str) -> list[float]:
    """Of the head, of the workers, and of the scheduler, which runs in this process."""

    def clocks() -> list[float]:
        return [sum(client.run(time.process_time).values()), time.process_time()]

    conflicts = cached_federation(folder, count(size)).conflicts
    before, job = clocks(), run_job(folder, conflicts, settings)
    return [job.run.cpu_seconds, *(now - then for now, then in zip(clocks(), before, strict=True))]


if __name__ == "__main__":
    main()
