"""The whole job where every individual is merged, with merges weighed and with merges taken as given."""

import argparse
import shutil
from dataclasses import replace
from statistics import median

from benchmarks.job import Job, count_conflicts, run_job
from benchmarks.links import SCENARIOS
from benchmarks.measure import WORK, count, fedkb, print_header, print_row
from benchmarks.records import generate, write_config, write_records

_TRIPLES_PER_THING = 23


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scenarios", nargs="*", default=["one-key", "chain"], metavar="SCENARIO")
    parser.add_argument("--triples", type=count, default="3M", help="roughly")
    parser.add_argument("--repeats", type=int, default=3)
    args = parser.parse_args()
    folder = WORK / "merged"
    print_header(
        "Scenario", "Triples", "Links", "Seconds", "CPU seconds", "Peak GB", "Ratio", "Slowest steps"
    )
    for name in args.scenarios:
        design = replace(SCENARIOS[name], things=args.triples // _TRIPLES_PER_THING, all_merged=True)
        shutil.rmtree(folder, ignore_errors=True)
        triples = write_records(folder, generate(design))
        # This run lets numba compile. A conflict through a merge counts whether its link is cut or not.
        fedkb("run", folder)
        conflicts = count_conflicts(folder)
        jobs: dict[str, list[Job]] = {"given": [], "weighed": []}
        for links in [*jobs] * args.repeats:
            write_config(folder, design, links)
            jobs[links].append(run_job(folder, conflicts))
        for links, done in jobs.items():
            seconds, peer = (median(job.run.seconds for job in each) for each in (done, jobs["given"]))
            cpu, peak = median(job.run.cpu_seconds for job in done), max(job.run.peak_bytes for job in done)
            steps = sorted(done[-1].seconds_by_step.items(), key=lambda step: -step[1])[:5]
            figures = f"{seconds:.1f}", f"{cpu:.1f}", f"{peak / 1e9:.2f}", f"{seconds / peer:.2f}"
            print_row(name, f"{triples:,}", links, *figures, ", ".join(f"{s} {t:.1f}" for s, t in steps))
    shutil.rmtree(folder)


if __name__ == "__main__":
    main()
