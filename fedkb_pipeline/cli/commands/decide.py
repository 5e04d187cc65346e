"""Record a decision on an assertion, or keep two names apart."""

import argparse

from fedkb_pipeline.cli.terminal import command_line, warn
from fedkb_pipeline.errors import ConfigError
from fedkb_pipeline.project.project import load_project
from fedkb_pipeline.wording.text import printable

_WAIVES_NOTHING = (
    "it is in no conflict itself, so this waives nothing now. For the conflicts that a link causes, "
    "`remove` the link, or record them with `fedkb check --write-baseline FILE`."
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("id", metavar="ID", help="an assertion's id or its first characters; or a name")
    parser.add_argument(
        "action",
        choices=["keep", "remove", "waive", "apart", "clear"],
        help="`waive` excuses its conflicts in `fedkb check`; `clear` withdraws a decision",
    )
    parser.add_argument(
        "other", nargs="?", metavar="NAME", help="the second name, for `apart` and its `clear`"
    )
    parser.add_argument("--reason", default="", metavar="TEXT", help="why, for whoever reads decisions.yaml")


def run(args: argparse.Namespace) -> int:
    from fedkb_pipeline.decisions import recording
    from fedkb_pipeline.store.result import open_result

    project = load_project(args.project)
    if args.action != "clear" and (args.action == "apart") != bool(args.other):
        raise ConfigError(
            "write `fedkb decide ID keep|remove|waive|clear` or `fedkb decide NAME apart NAME`."
        )
    if args.action == "clear" and not args.other:
        cleared = recording.clear_decision(project, args.id)
        done = f"Withdrew the decision to {cleared.action} {cleared.id}."
    else:
        with open_result(project.root) as result:
            if args.action == "clear":
                recording.clear_apart(project, result, (args.id, args.other))
                done = f"{args.id} and {args.other} may be merged again."
            elif args.action == "apart":
                first, second = recording.record_apart(
                    project, result, (args.id, args.other), args.reason
                ).names
                done = f"Recorded: <{first}> and <{second}> are two things, and nothing merges them."
            else:
                decision = recording.record_decision(project, result, args.id, args.action, args.reason)
                done = f"Recorded: {decision.action} {decision.id} of {decision.source}, {decision.triple}"
                if args.action == "waive" and not recording.is_in_conflict(result, decision.id):
                    warn(_WAIVES_NOTHING)
    print(printable(done))
    print(f"`{command_line(args.project, 'run')}` applies it.")
    return 0
