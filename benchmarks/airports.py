"""Which merges stand on four public lists of airports, which share ICAO and IATA codes.

There is no gold, but the rows of airportsdata are different airports, with few exceptions.
"""

import argparse
import csv
import shutil
from collections import defaultdict
from itertools import combinations
from math import asin, cos, radians, sin, sqrt
from pathlib import Path
from typing import NamedTuple

from benchmarks.measure import WORK, print_header, print_row
from fedkb_pipeline.engine.runner import run_project
from fedkb_pipeline.exports.writers import run_export
from fedkb_pipeline.project.exports import Export
from fedkb_pipeline.project.project import load_project
from fedkb_pipeline.store.result import open_result

Place = tuple[float, float]

_ROW, _PROPERTY = "http://example.org/ad/", "http://example.org/ap#"
_AMPARA = _ROW + "VCCG"
_FAR_KM, _EARTH_KM = 50, 6371
_CODES = "SELECT subject, object FROM assertions WHERE predicate = ? AND source <> 'airportsdata'"
_KEPT = """SELECT DISTINCT object::DOUBLE FROM assertions ANTI JOIN repair USING (assertion_id)
           WHERE predicate = ? AND list_contains(?, subject) ORDER BY 1"""


class Figures(NamedTuple):
    fused: list[list[str]]  # the ICAO codes of each cluster with two rows of airportsdata over 50 km apart
    parted: list[tuple[str, str]]  # rows of other lists that are not with the airport whose code they carry
    joined: float  # the share of such rows that are
    ampara: tuple[list[float], list[float]]  # the latitudes and longitudes that its cluster keeps
    suspect_links: int
    patch_deletions: int

    @property
    def ampara_is_in_sri_lanka(self) -> bool:
        north, east = self.ampara
        return bool(north and east) and all(5.9 < x < 9.9 for x in north) and all(79.5 < x < 82 for x in east)


def run_airports(data: Path, folder: Path, links: str | None = None) -> Path:
    """Copy the project to the folder and run it without Dagster."""
    folder.mkdir(parents=True, exist_ok=True)
    for path in (*data.glob("*.csv"), data / "ontology.ttl"):
        shutil.copyfile(path, folder / path.name)
    setting = f"  links: {links}\n" if links else ""
    config = (data / "fedkb.yaml").read_text().replace("identity:\n", f"identity:\n{setting}")
    (folder / "fedkb.yaml").write_text(config)
    run_project(load_project(folder))
    return folder


def airport_figures(folder: Path) -> Figures:
    """Of a project that has been run. Writes its default patch there, as `patch.ru`."""
    with (folder / "airportsdata.csv").open(encoding="utf-8", newline="") as file:
        places = {row["icao"]: (float(row["lat"]), float(row["lon"])) for row in csv.DictReader(file)}
    with open_result(folder) as result:
        db = result.db
        canonical = dict(db.execute("SELECT name, canonical FROM same_as").fetchall())

        def cluster(name: str) -> str:
            return canonical.get(name, name)

        carriers = [row for row in db.execute(_CODES, [_PROPERTY + "icao"]).fetchall() if row[1] in places]
        names = [_AMPARA, *(name for name in canonical if cluster(name) == cluster(_AMPARA))]
        north, east = (
            [value for (value,) in db.execute(_KEPT, [_PROPERTY + axis, names]).fetchall()]
            for axis in ("lat", "lon")
        )
        suspects = db.execute("SELECT count(*) FROM notices WHERE kind = 'suspect-link'").fetchall()[0][0]
        patch = run_export(result, Export(kind="patch", path="patch.ru")).path
    codes = defaultdict(list)
    for code in places:
        codes[cluster(_ROW + code)].append(code)
    fused = [
        own
        for own in codes.values()
        if any(_kilometres(places[a], places[b]) > _FAR_KM for a, b in combinations(own, 2))
    ]
    parted = [(name, code) for name, code in carriers if cluster(name) != cluster(_ROW + code)]
    deletions = sum(line.startswith("  <") for line in patch.read_text(encoding="utf-8").splitlines())
    return Figures(fused, parted, 1 - len(parted) / len(carriers), (north, east), suspects, deletions)


def _kilometres(a: Place, b: Place) -> float:
    north, east = (sin(radians(x - y) / 2) ** 2 for x, y in zip(a, b, strict=True))
    return 2 * _EARTH_KM * asin(sqrt(north + cos(radians(a[0])) * cos(radians(b[0])) * east))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, default=Path(__file__).parents[2] / "shared/data/airports")
    parser.add_argument("--links", nargs="+", choices=["weighed", "given"], default=["weighed", "given"])
    parser.add_argument("--list", action="store_true", help="also print the fused clusters and parted rows")
    args = parser.parse_args()
    if not args.data.is_dir():
        print(f"The airports are not in {args.data}.")
        return
    print_header("Links", "Fused clusters", "Rows still joined", "Ampara", "`suspect-link`", "Patch deletes")
    for links in args.links:
        folder = WORK / "airports" / links
        shutil.rmtree(folder, ignore_errors=True)
        found = airport_figures(run_airports(args.data, folder, None if links == "weighed" else links))
        ampara = "Sri Lanka" if found.ampara_is_in_sri_lanka else found.ampara
        counts = f"{found.suspect_links:,}", f"{found.patch_deletions:,}"
        print_row(links, len(found.fused), f"{found.joined:.2%}", ampara, *counts)
        for each in (*found.fused, *found.parted) if args.list else ():
            print(*each)


if __name__ == "__main__":
    main()
