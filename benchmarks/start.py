"""Four public lists of airports through `init --from`, `run` and `export golden`, with no edit.

There is no gold, but the rows of airportsdata are different airports, with few exceptions.
"""

import argparse
import csv
import shutil
import subprocess
import sys
import time
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from benchmarks.measure import WORK, print_header, print_row
from fedkb_pipeline.store.result import open_result

# Each list, with the place of its ICAO code in a row.
LISTS = {"airportsdata.csv": 0, "ip2location.csv": 3, "lxndrblz.csv": 1, "openflights.dat": 5}


class Figures(NamedTuple):
    things: int
    alone: float  # the share of airportsdata's rows whose thing has no other row of it
    joined: float  # the share of the others' rows with one of its codes that are with that airport


def start_figures(data: Path, folder: Path) -> Figures:
    with open_result(folder) as result:
        rows = result.db.execute("SELECT source, line, thing FROM crosswalk").fetchall()
    thing_of = {(source, line): thing for source, line, thing in rows}
    own, *others = (
        [(code, thing_of.get((Path(name).stem, line))) for line, code in _codes(data / name, place)]
        for name, place in LISTS.items()
    )
    airports, sizes = dict(own), Counter(thing for _, thing in own)
    carriers = [thing == airports[code] for each in others for code, thing in each if code in airports]
    alone = sum(thing is not None and sizes[thing] == 1 for _, thing in own)
    return Figures(len(set(thing_of.values())), alone / len(own), sum(carriers) / len(carriers))


def _codes(path: Path, place: int) -> Iterator[tuple[int, str]]:
    with path.open(encoding="utf-8", newline="") as file:
        reader, line = csv.reader(file), 1
        for row in reader:
            if row and (line > 1 or path.suffix == ".dat"):
                yield line, row[place]
            line = reader.line_num + 1


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, default=Path(__file__).parents[2] / "shared/data/airports")
    data, folder = parser.parse_args().data, WORK / "start"
    if not data.is_dir():
        print(f"The airports are not in {data}.")
        return
    shutil.rmtree(folder, ignore_errors=True)
    seconds = []
    for command in (
        ["init", "--from", *(data / name for name in LISTS)],
        ["run"],
        ["export", "golden", "-o", folder / "airports.xlsx"],
    ):
        began = time.perf_counter()
        fedkb = Path(sys.executable).with_name("fedkb")
        subprocess.run([fedkb, *command, "-p", folder], check=True, stdout=subprocess.DEVNULL)
        seconds.append(f"{time.perf_counter() - began:.1f} s")
    found = start_figures(data, folder)
    print_header("Things", "airportsdata's rows alone", "Other rows joined", "`init`", "`run`", "`export`")
    print_row(f"{found.things:,}", f"{found.alone:.2%}", f"{found.joined:.2%}", *seconds)


if __name__ == "__main__":
    main()
