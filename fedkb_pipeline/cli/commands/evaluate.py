"""Score the result against known truths."""

import argparse
import json
from pathlib import Path
from typing import TYPE_CHECKING

from fedkb_pipeline.cli.terminal import table_lines, warn
from fedkb_pipeline.project.project import load_project
from fedkb_pipeline.store.result import open_result
from fedkb_pipeline.wording.text import counted

if TYPE_CHECKING:
    from fedkb_pipeline.trust.evaluation import Score

_SOURCES_SHOWN = 10
_COLUMNS = {
    "reliability": ("trust_from", "assertions", "mean_trust", "share_true"),
    "sources": ("source", "assertions", "share_true", "trust"),
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("gold", type=Path, metavar="GOLD", help="true triples: an RDF file, or a table")
    parser.add_argument("--like", metavar="SOURCE", help="read a table through this source's mapping")
    parser.add_argument("--format", choices=["table", "json"], default="table")


def run(args: argparse.Namespace) -> int:
    from fedkb_pipeline.engine.gold import evaluate

    project = load_project(args.project)
    lacking: list[str] = []
    with open_result(project.root) as result:
        score, skipped = evaluate(project, result, args.gold, args.like, lacking)
    if lacking:
        warn(f"{args.gold} has no column {', '.join(lacking)}, so that is not scored.")
    if skipped:
        warn(f"skipped {counted(skipped, 'bad line')} of {args.gold}.")
    if not score.claimed:
        warn("no source states any gold triple. Check that the gold uses the same names and datatypes.")
    if args.format == "json":
        lists = {
            name: [dict(zip(keys, row, strict=True)) for row in getattr(score, name)]
            for name, keys in _COLUMNS.items()
        }
        print(json.dumps(score._asdict() | lists, indent=2))
    else:
        _print(score)
    return 0


def _print(score: "Score") -> None:
    share = score.kept / score.gold
    if score.trained:
        print(f"Left out: {counted(score.trained, 'gold triple')} that the model was trained on.")
    print(f"The repair keeps {score.kept:,} of {counted(score.gold, 'gold triple')}: {share:.3f}.")
    print(f"Some source states {score.claimed:,}, so no repair can pass {score.claimed / score.gold:.3f}.")
    if score.brier is None:
        return
    print(
        f"Of {counted(score.judged, 'assertion')} that the gold judges, it keeps {score.false_kept:,} false "
        f"ones and removes {score.true_removed:,} true ones."
    )
    print(f"Brier score of their trust: {score.brier:.3f} (0 is perfect; always saying 0.5 gives 0.25).\n")
    bins = [
        (f"{low:.1f} to {low + 0.1:.1f}", f"{n:,}", f"{mean:.3f}", f"{true:.3f}")
        for low, n, mean, true in score.reliability
    ]
    print(
        *table_lines(("Trust", "Assertions", "Mean trust", "Share true"), bins, right=(1, 2, 3)), "", sep="\n"
    )
    sources = [
        (name, f"{n:,}", None if trust is None else f"{trust:.3f}", f"{true:.3f}")
        for name, n, true, trust in score.sources[:_SOURCES_SHOWN]
    ]
    print(*table_lines(("Source", "Assertions", "Trust", "Share true"), sources, right=(1, 2, 3)), sep="\n")
    if len(score.sources) > _SOURCES_SHOWN:
        print(f"and {len(score.sources) - _SOURCES_SHOWN:,} more; --format json lists all.")
