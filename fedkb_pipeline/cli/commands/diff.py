"""Say which conflicts and gaps are new and which are gone between two results, and how trust moved."""

import argparse
import json
from typing import Any

from fedkb_pipeline.cli.summary import change_text, trust_text
from fedkb_pipeline.cli.terminal import local_time, table_lines, whole_number
from fedkb_pipeline.history import kept
from fedkb_pipeline.history.difference import groups_only_in
from fedkb_pipeline.project.project import load_project
from fedkb_pipeline.store.layout import Store
from fedkb_pipeline.store.result import no_result, published_manifest
from fedkb_pipeline.wording.text import counted, printable

_ASSERTIONS = 3


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "old", nargs="?", type=whole_number, help="a result's number (default: the one before)"
    )
    parser.add_argument(
        "new", nargs="?", type=whole_number, help="a result's number (default: the published)"
    )
    parser.add_argument("--list", action="store_true", help="list the results that are kept")
    parser.add_argument(
        "--limit", type=whole_number, default=20, metavar="N", help="rows per list; 0 for all"
    )
    parser.add_argument("--format", choices=("text", "json"), default="text")


def run(args: argparse.Namespace) -> int:
    store = Store(load_project(args.project).root)
    store.check_format()
    if published_manifest(store) is None:
        raise no_result(store)
    numbers = kept.numbers(store)
    if args.list:
        _print_list(store, numbers, args.format)
        return 0
    new = numbers[-1] if args.new is None else args.new
    old = numbers[-2:][0] if args.old is None else args.old
    before, after = kept.figures(store, old), kept.figures(store, new)
    change = kept.change(store, before, after) | {"result": new}
    change |= {"lower_bound": True} if before.get("lower_bound") or after.get("lower_bound") else {}
    for side, pair in (("new", (new, old)), ("gone", (old, new))):
        total, groups = groups_only_in(store, *pair, args.limit or None)
        change |= {f"{side}_group_count": total, f"{side}_groups": groups}
    for side, results in (("new", (after, before)), ("gone", (before, after))) if "gaps" in change else ():
        change[f"{side}_gaps"] = kept.gaps_only_in(store, *results, args.limit or None)[1]
    if args.format == "json":
        print(json.dumps(change, indent=2))
    elif len(numbers) == 1:
        print(f"Result {new} is the only one kept, so there is nothing to compare it with.")
    else:
        print("\n".join(map(printable, _lines(change, args.limit or None))))
    return 0


def _lines(change: dict[str, Any], limit: int | None) -> list[str]:
    lines = [f"From result {change['since']} to {change['result']}: {change_text(change)}."]
    if change.get("lower_bound"):
        lines.append("Where conflicts are too many to list, only those that are listed are counted.")
    decided = change.get("decisions", {})
    for side, title in (("made", "Decided:"), ("withdrawn", "Undone:")):
        if shown := decided.get(side):
            more = decided[f"{side}Count"] - len(shown)
            lines += ["", title, *(f"  {each['words']}" for each in shown)]
            lines += [f"  ... and {more:,} more."] if more else []
    for side, sign, partly in (("new", "+", "joins an old conflict"), ("gone", "-", "the conflict remains")):
        groups = change[f"{side}_groups"]
        lines += ["", f"{side.capitalize()}:"] if groups else []
        for group in groups:
            lines.append(
                f"  {_witness(group['witness'])}: {group['axiom']}"
                + ("" if group["whole"] else f" ({partly})")
            )
            lines += [f"    {sign} {_assertion(row)}" for row in group["examples"][:_ASSERTIONS]]
            if group["assertions"] > _ASSERTIONS:
                lines.append(f"    {sign} and {group['assertions'] - _ASSERTIONS:,} more")
        lines += _more(change[f"{side}_group_count"] - len(groups), "group")
    for side, sign in (("new", "+"), ("gone", "-")):
        if gaps := change.get(f"{side}_gaps"):
            lines += ["", f"{side.capitalize()} gaps:", *(f"  {sign} {_gap(each)}" for each in gaps)]
            lines += _more(change["gaps"][side] - len(gaps), "gap")
    if moved := change["trust"][:limit]:
        rows = [(row["source"], trust_text(row["before"]), trust_text(row["after"])) for row in moved]
        lines += ["", *table_lines(("source", "trust before", "trust after"), rows, right=(1, 2))]
        lines += _more(len(change["trust"]) - len(moved), "source")
    return lines


def _witness(key: str) -> str:
    """A name, or the key of a value."""
    return f'"{key.partition(":")[2]}"' if key.startswith('"') else key


def _gap(row: dict[str, Any]) -> str:
    value = f", at the value {row['value']}" if row["value"] not in (None, row["individual"]) else ""
    return f"{row['individual']}{value}: {row['words']}"


def _more(count: int, noun: str) -> list[str]:
    return [f"  ... and {counted(count, f'more {noun}')}; `--limit 0` shows all."] if count else []


def _assertion(row: dict[str, Any]) -> str:
    value = f'"{row["object"]}"' if row["datatype"] else row["object"]
    return f"{row['assertion_id']}  {row['source']}: {row['subject']} {row['predicate']} {value}"


def _print_list(store: Store, numbers: list[int], style: str) -> None:
    counts = ("assertions", "conflicts", "removals", "unchecked")
    listed = [kept.figures(store, number) for number in numbers]
    if style == "json":
        print(
            json.dumps([{key: each[key] for key in ("number", "published_at", *counts)} for each in listed])
        )
        return
    rows = [
        (each["number"], local_time(each["published_at"]), *(f"{each[name]:,}" for name in counts))
        for each in listed
    ]
    print("\n".join(table_lines(("result", "published", *counts), rows, right=(0, 2, 3, 4, 5))))
