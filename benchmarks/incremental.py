"""What a run costs when little or nothing has changed, beside a full run of the same project."""

import argparse
import mmap
import random
import shutil
from collections.abc import Callable
from functools import partial
from pathlib import Path
from statistics import median

import yaml

from benchmarks.federation import SHARES, write_federation
from benchmarks.measure import WORK, Measured, count, fedkb, print_header, print_row
from fedkb_pipeline.schema.tables import TABLES
from fedkb_pipeline.store.database import one
from fedkb_pipeline.store.result import open_result

# Large enough to load every compiled loop, so that start-up includes those.
_START_UP = count("100k")
_YEAR = b'#year> "'
_FULL = "`--full`"
_SPANS = {"all over": None, "in 10 MB of": 10**7}  # in bytes, at the file's end


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--triples", type=count, default="10M")
    parser.add_argument("--lines", type=count, default="1000", help="how many are changed")
    parser.add_argument("--sources", nargs="+", default=["eprints", "citeseer"], choices=list(SHARES))
    parser.add_argument("--repeats", type=int, default=3)
    args = parser.parse_args()
    folder, rng = WORK / "incremental", random.Random(0)
    _start_afresh(folder, _START_UP)
    start_up = _medians([fedkb("run", folder, "--full") for _ in range(args.repeats)])
    triples = _start_afresh(folder, args.triples)

    cases: dict[str, Callable[[], object]] = {
        "Nothing changed": lambda: None,
        "Every file touched": partial(_touch, folder),
        "A source's `trust` changed, so no conflict is sought": partial(_change_trust, folder, rng),
    }
    for source in args.sources:
        for where, span in _SPANS.items():
            name = f"{args.lines:,} lines changed {where} a source with {SHARES[source]:.0%} of the data"
            cases[name] = partial(_change_years, folder / f"{source}.nt", args.lines, span, rng)
    runs: dict[str, list[Measured]] = {name: [] for name in (_FULL, *cases)}
    for _ in range(args.repeats):
        for name, change in cases.items():
            change()
            runs[name].append(fedkb("run", folder))
        updated = _checksums(folder)
        runs[_FULL].append(fedkb("run", folder, "--full"))
        if differing := [name for name, checksum in _checksums(folder).items() if checksum != updated[name]]:
            raise SystemExit(f"After a change, these tables differ from those of a full run: {differing}")

    print(f"{triples:,} triples; the medians of {args.repeats} runs. The tables equal those of `--full`.")
    print(
        f"Start-up, a full run on {_START_UP:,} triples: {start_up[0]:.2f} seconds, {start_up[1]:.1f} of CPU."
    )
    print_header("Run", "Seconds", "Of a full run, start-up aside", "CPU seconds", "The same")
    for name, measured in runs.items():
        cells = [
            (f"{own:.2f}", f"{(own - fixed) / (full - fixed):.0%}" if own > fixed else "")
            for own, full, fixed in zip(_medians(measured), _medians(runs[_FULL]), start_up, strict=True)
        ]
        print_row(name, *cells[0], *cells[1])
    shutil.rmtree(folder)


def _start_afresh(folder: Path, triples: int) -> int:
    shutil.rmtree(folder, ignore_errors=True)
    federation = write_federation(folder, triples)
    fedkb("run", folder)
    return federation.triples


def _medians(runs: list[Measured]) -> tuple[float, float]:
    return median(run.seconds for run in runs), median(run.cpu_seconds for run in runs)


def _touch(folder: Path) -> None:
    for file in folder.glob("*.nt"):
        file.touch()


def _change_trust(folder: Path, rng: random.Random) -> None:
    """Any change moves the accuracies, and so costs at least as much as this."""
    config = yaml.safe_load((path := folder / "fedkb.yaml").read_text())
    config["sources"][0]["trust"] = rng.uniform(0.8, 0.9)
    path.write_text(yaml.safe_dump(config))


def _change_years(path: Path, lines: int, span: int | None, rng: random.Random) -> None:
    """The edit makes and ends conflicts with all other sources."""
    with path.open("r+b") as file, mmap.mmap(file.fileno(), 0) as text:
        last, places = text.rfind(_YEAR), set[int]()
        first = max(last - span, 0) if span else 0
        while len(places) < lines:
            places.add(text.find(_YEAR, rng.randrange(first, last + 1)) + len(_YEAR))
        for at in places:
            years = [year for year in range(1970, 2025) if year != int(text[at : at + 4])]
            text[at : at + 4] = b"%d" % rng.choice(years)
    path.touch()


def _checksums(folder: Path) -> dict[str, object]:
    """Of the public tables that stages write. The views follow from those, and some are huge."""
    with open_result(folder) as result:
        names = [name for name in result.manifest["tables"] if TABLES[name].public]
        return {name: one(result.db, f'SELECT (count(*), sum(hash(t))) FROM "{name}" t') for name in names}


if __name__ == "__main__":
    main()
