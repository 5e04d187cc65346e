"""Propose keys, constraints and comparisons from the data."""

import argparse

from fedkb_pipeline.cli.progress import showing_progress
from fedkb_pipeline.cli.terminal import command_line, wrapped
from fedkb_pipeline.errors import ConfigError
from fedkb_pipeline.project.project import CONFIG_FILE, load_project
from fedkb_pipeline.wording.text import counted, percent, printable

_MOST_REFUSED = 12


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--apply", nargs="+", default=[], metavar="N", help="add these suggestions to fedkb.yaml, or `all`"
    )
    parser.add_argument("--reason", default="", metavar="TEXT", help="why, for whoever reads decisions.yaml")


def run(args: argparse.Namespace) -> int:
    from fedkb_pipeline.decisions.draft import editing
    from fedkb_pipeline.decisions.recording import change_settings, sign
    from fedkb_pipeline.profiling.evidence import refusals
    from fedkb_pipeline.profiling.review import review_project
    from fedkb_pipeline.project.rewriting import flow

    project = load_project(args.project)
    with showing_progress() as progress:
        review = review_project(project, progress)
    numbered = {str(number): each for number, each in enumerate(review.proposals, 1)}
    if wrong := [each for each in args.apply if each not in {*numbered, "all"}]:
        raise ConfigError(f"there is no suggestion '{wrong[0]}'. `fedkb suggest` lists {len(numbered)}.")
    chosen = {at: each for at, each in numbered.items() if not args.apply or {at, "all"} & {*args.apply}}
    for number, each in chosen.items():
        print(wrapped(f"{each.title}.", f"{number:>2}. ", "    "))
        print(wrapped(f"Evidence: {each.support}. {each.effect}.", "    ", "    "))
        print(
            *(printable(f"      {key}: {flow(value)}") for key, value in each.setting.items()), "", sep="\n"
        )
    if args.apply and chosen:
        with editing(project) as draft:
            for each in chosen.values():
                change_settings(draft, each.setting, each.title, sign(args.reason))
        added = f"Added {counted(len(chosen), 'suggestion')} to {CONFIG_FILE}."
        print(f"{added} Next: {command_line(project.root, 'run')}")
        return 0
    if refused := refusals(review.refused):
        print("Not suggested:", *(wrapped(each, "  ", "    ") for each in refused[:_MOST_REFUSED]), sep="\n")
        print(f"  And {len(refused) - _MOST_REFUSED:,} more.\n" if refused[_MOST_REFUSED:] else "")
    if review.share < 1:
        print(f"The evidence is from {percent(review.share)} of the individuals, and the conflicts from all.")
    if not chosen:
        print(f"The data suggests nothing that {CONFIG_FILE} lacks.")
        return 0
    closing = (
        "The data shows what is usual, and only you know what must hold. Each count takes the suggestions "
        "before it as given. Nothing was changed: add the lines to those in fedkb.yaml, or run"
    )
    print(wrapped(closing, "", ""))
    print(f"  {command_line(project.root, 'suggest', '--apply', '1')}")
    return 0
