"""Matching beside Splink: pairwise F1 through `init --from` and `run`, and the time at scale."""

import argparse
import shutil
import sys
from pathlib import Path

import polars as pl

from benchmarks.lookalikes import Recipe, write_set
from benchmarks.measure import WORK, Measured, count, fedkb, measure, print_header, print_row
from fedkb_pipeline.engine.runner import open_runner
from fedkb_pipeline.project.project import load_project
from fedkb_pipeline.store.result import open_result

PUBLIC = Path(__file__).parents[2] / "shared" / "data" / "matching"
THRESHOLDS = (0.5, 0.9, 0.99, 0.9999, 0.999999)
GENERATED = {
    "People, 2 tables": Recipe("people", 6000, 2, 0.5),
    "People, 3 tables with duplicates": Recipe("people", 6000, 3, 0.4, 0.15, 0.15),
    "People with 4 columns, 5 tables": Recipe("voters", 6000, 5, 0.3, 0, 0.08),
    "Shops, 2 tables, few in both": Recipe("shops", 1000, 2, 0.15, 0, 0.04),
    "Shops, 4 tables": Recipe("shops", 4000, 4, 0.3),
    "Music, 5 tables in 5 styles": Recipe("music", 8000, 5, 0.25, 0, 0.12),
}


def pairwise_f1(found: pl.DataFrame, folder: Path) -> float:
    """`found` is like the folder's `gold.tsv`."""
    gold = pl.read_csv(folder / "gold.tsv", separator="\t", infer_schema=False)
    rows = gold.join(found.cast(pl.String), ["file", "id"], suffix="_found", validate="1:1")
    if len(rows) != len(gold):
        raise SystemExit(f"{folder.name}: {len(gold) - len(rows):,} rows have no thing")

    def pairs(*keys: str) -> int:
        sizes = rows.group_by(keys).len()["len"].cast(pl.Int64)
        return int((sizes * (sizes - 1) // 2).sum())

    return 2 * pairs("thing", "thing_found") / (pairs("thing") + pairs("thing_found"))


def things_of(project: Path) -> pl.DataFrame:
    """In these sets a row's id is its place, and no row has two lines."""
    with open_result(project) as result:
        return result.db.sql("SELECT parse_filename(file) AS file, line - 1 AS id, thing FROM crosswalk").pl()


def _initialised(folder: Path) -> Path:
    project = WORK / "matching" / "project"
    shutil.rmtree(project, ignore_errors=True)
    project.parent.mkdir(parents=True, exist_ok=True)
    measure(Path(sys.executable).with_name("fedkb"), "init", project, "--from", *sorted(folder.glob("*.csv")))
    return project


def _splink(folder: Path, duplicates: bool, *thresholds: float) -> tuple[Measured, float]:
    """With the F1 of the threshold that is best in hindsight."""
    output = WORK / "matching" / "splink"
    output.mkdir(exist_ok=True)
    options = [*thresholds, *["--duplicates"] * duplicates]
    run = measure(sys.executable, "-m", "benchmarks.splink_peer", folder, output, *options)
    found = (pl.read_csv(output / f"{each}.csv", infer_schema=False) for each in thresholds)
    return run, max(pairwise_f1(each, folder) for each in found)


def _accuracy() -> None:
    print_header("Set", "Rows", "fedkb", "Splink")
    sets = [(each.name, each, False) for each in sorted(PUBLIC.glob("*"))]
    for number, (name, recipe) in enumerate(GENERATED.items()):
        sets.append((name, write_set(recipe, WORK / "matching" / f"set{number}"), recipe.twice > 0))
    for name, folder, duplicates in sets:
        fedkb("run", project := _initialised(folder))
        found = things_of(project)
        figures = pairwise_f1(found, folder), _splink(folder, duplicates, *THRESHOLDS)[1]
        print_row(name, f"{len(found):,}", *(f"{each:.3f}" for each in figures))


def _speed(sizes: list[int]) -> None:
    print_header("Rows", "Job", "Seconds", "CPU seconds", "Peak GB", "F1")
    for size in sizes:
        folder = write_set(Recipe("people", size, 2, 0.5, 0.05), WORK / "matching" / "scale")
        project = _initialised(folder)
        matching = measure(sys.executable, "-m", "benchmarks.matching", "--only-match", project)
        shutil.rmtree(project / ".fedkb")
        jobs = {"fedkb: read and match": (matching, 0.0)}
        jobs["fedkb run"] = fedkb("run", project), pairwise_f1(things_of(project), folder)
        jobs["Splink"] = _splink(folder, True, THRESHOLDS[-1])
        for job, (run, f1) in jobs.items():
            figures = f"{run.seconds:.1f}", f"{run.cpu_seconds:.1f}", f"{run.peak_bytes / 1e9:.2f}"
            print_row(f"{size:,}", job, *figures, f"{f1:.3f}" if f1 else "")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=["accuracy", "speed"])
    parser.add_argument("--rows", type=count, nargs="+", default=[100_000, 1_000_000])
    parser.add_argument("--only-match", type=Path, help=argparse.SUPPRESS)
    args = parser.parse_args()
    if args.only_match:
        with open_runner(load_project(args.only_match)) as runner:
            runner.ensure("assertions")
        return
    if args.only != "speed":
        _accuracy()
    if args.only != "accuracy":
        _speed(args.rows)


if __name__ == "__main__":
    main()
