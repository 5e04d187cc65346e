"""What planted wrong keys and links cost, with merges weighed and with merges taken as given.

Fused: a planted error after which `same_as` joins its record to another thing, or its thing to the victim's.
A mistyped key that hits nothing is left out of that share, and of the number that losses are divided by.
Lost: true assertions that the repair removes, right keys and links among them, less as many as it removes
from the same records with nothing planted. Newly lost: those that it removes here and keeps there.
Cut: of the pairs of records that right keys and links alone join, those that `same_as` leaves apart.
"""

import argparse
import shutil
from collections.abc import Iterator
from dataclasses import replace
from itertools import combinations
from pathlib import Path
from typing import NamedTuple

from benchmarks.measure import WORK, count, print_header, print_row
from benchmarks.records import SAME_AS, Design, Record, Records, generate, write_records
from fedkb_pipeline.engine.runner import run_project
from fedkb_pipeline.project.project import load_project
from fedkb_pipeline.store.result import open_result

SCENARIOS = {
    "one-key": Design(),
    "two-keys": Design(keys=2),
    "pairwise": Design("pairwise"),
    "chain": Design("chain"),
    "star": Design("star"),
    "added-link": Design("chain", added=True),
    "namesakes": Design("star", victims="namesakes"),
    "link-hub": Design("star", victims="hubs"),
    "key-hub": Design(victims="hubs"),
    "few-facts-key": Design(filled=0.4),
    "few-facts-chain": Design("chain", filled=0.4),
}
_REMOVED = "SELECT subject, predicate, object FROM repair JOIN assertions USING (assertion_id)"


class Outcome(NamedTuple):
    fused: list[Record]  # the records whose planted error still fuses two things
    lost: set[tuple[str, str, str]]
    cut: list[tuple[Record, Record]]
    right_merges: int


class Score(NamedTuple):
    planted: int
    fused: float
    lost: float
    newly_lost: float
    cut: float
    cut_with_none_planted: float


def outcome(folder: Path, records: Records, links: str | None = None) -> Outcome:
    """Write the records as a project, run it without Dagster, and set its tables against the truth."""
    shutil.rmtree(folder, ignore_errors=True)
    write_records(folder, records, links)
    run_project(load_project(folder))
    with open_result(folder) as result:
        canonical = dict(result.db.execute("SELECT name, canonical FROM same_as").fetchall())
        removed = result.db.execute(_REMOVED).fetchall()
    cluster = {record: canonical.get(record.iri, record.iri) for record in records}
    things: dict[str, set[int]] = {}
    for record in records:
        things.setdefault(cluster[record], set()).add(record.thing)
    fused = [
        record
        for record, victim in records.planted
        if victim
        if things[cluster[record]] != {record.thing}
        or any(victim.thing in things[cluster[each]] for each in records.by_thing[record.thing])
    ]
    thing_of = {record.iri: record.thing for record in records}
    lost = {
        (subject, name, value)
        for subject, name, value in removed
        if (thing_of[subject] == thing_of[value] if name == SAME_AS else (subject, name) not in records.wrong)
    }
    pairs = list(_right_merges(records))
    return Outcome(fused, lost, [(a, b) for a, b in pairs if cluster[a] != cluster[b]], len(pairs))


def _right_merges(records: Records) -> Iterator[tuple[Record, Record]]:
    for own in records.by_thing:
        group = {record: {record} for record in own}
        for a, b in combinations(own, 2):
            shared = (key for key, _ in a.keys.items() & b.keys.items())
            if a in b.links or any((a.iri, key) not in records.wrong for key in shared):
                joined = group[a] | group[b]
                group |= dict.fromkeys(joined, joined)
        yield from ((a, b) for a, b in combinations(own, 2) if b in group[a])


def score(folder: Path, design: Design, links: str | None = None) -> Score:
    """Leaves the projects `planted` and `none-planted` in the folder."""
    records = generate(design)
    found = outcome(folder / "planted", records, links)
    control = outcome(folder / "none-planted", generate(replace(design, wrong_merges=0)), links)
    planted = sum(victim is not None for _, victim in records.planted)
    losses = len(found.fused), len(found.lost) - len(control.lost), len(found.lost - control.lost)
    fused, lost, newly_lost = (each / max(planted, 1) for each in losses)
    cut, cut_in_control = (len(each.cut) / max(each.right_merges, 1) for each in (found, control))
    return Score(planted, fused, lost, newly_lost, cut, cut_in_control)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("scenarios", nargs="*", metavar="SCENARIO", help=", ".join(SCENARIOS))
    parser.add_argument("--sources", type=int, nargs="+", choices=range(2, 7), default=[2, 3, 4, 6])
    parser.add_argument("--things", type=count, default="5k")
    parser.add_argument("--wrong", type=float, default=0.015, help="wrong keys or links for each record")
    parser.add_argument("--links", nargs="+", choices=["weighed", "given"], default=["weighed", "given"])
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args()
    if unknown := set(args.scenarios) - set(SCENARIOS):
        parser.error(f"there is no scenario {min(unknown)}")
    print_header(
        "Scenario", "Sources", "Links", "Planted", "Fused", "Lost", "Newly lost", "Cut", "Cut, none planted"
    )
    for name in args.scenarios or SCENARIOS:
        for sources in args.sources:
            design = replace(
                SCENARIOS[name], sources=sources, things=args.things, wrong_merges=args.wrong, seed=args.seed
            )
            for links in args.links:
                found = score(WORK / "links", design, None if links == "weighed" else links)
                losses = f"{found.fused:.1%}", f"{found.lost:.2f}", f"{found.newly_lost:.2f}"
                cuts = f"{found.cut:.3%}", f"{found.cut_with_none_planted:.3%}"
                print_row(name, sources, links, found.planted, *losses, *cuts)


if __name__ == "__main__":
    main()
