"""Record a decision on an assertion, two names, a cause or an axiom, or see first what it would change."""

import argparse
from typing import TYPE_CHECKING, Any

from fedkb_pipeline.cli.terminal import command_line, warn, whole_number
from fedkb_pipeline.errors import ConfigError
from fedkb_pipeline.project.project import Project, load_project
from fedkb_pipeline.wording.text import printable

if TYPE_CHECKING:
    from fedkb_pipeline.curation.preview import Preview
    from fedkb_pipeline.wording.naming import Naming

_FORMS = """\
  ID keep|remove|waive|clear       an assertion; `waive` excuses its conflicts in `fedkb check`
  NAME same|apart|clear NAME       two names
  cause:N fix|keep|remove|waive    a whole cause; `remove` confirms the removals that are beyond doubt
  AXIOM disable, AXIOM amend TEXT  an axiom, by its id or its text
  KEY undo                         any decision; what it overruled comes back"""
_ACTIONS = ["keep", "remove", "waive", "same", "apart", "fix", "disable", "amend", "undo", "clear"]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.formatter_class, parser.epilog = argparse.RawDescriptionHelpFormatter, f"forms:\n{_FORMS}"
    parser.add_argument(
        "id",
        metavar="ID",
        help="an assertion's id or its first characters; a name, cause:N, an axiom or a key",
    )
    parser.add_argument("action", choices=_ACTIONS, metavar="ACTION", help=", ".join(_ACTIONS))
    parser.add_argument("other", nargs="?", metavar="NAME", help="the second name, or the new axiom")
    parser.add_argument("--reason", default="", metavar="TEXT", help="why, for whoever reads decisions.yaml")
    parser.add_argument("--by", default="", metavar="NAME", help="who decides (default: your login)")
    parser.add_argument(
        "--preview", action="store_true", help="only show all that it would remove or bring back"
    )
    parser.add_argument(
        "--limit", type=whole_number, default=20, metavar="N", help="rows per list of a preview; 0 for all"
    )


def run(args: argparse.Namespace) -> int:
    from fedkb_pipeline.curation.changes import read_change
    from fedkb_pipeline.curation.deciding import decide
    from fedkb_pipeline.ontology.tbox import load_tbox
    from fedkb_pipeline.store.result import open_result

    project, applies = load_project(args.project), f"`{command_line(args.project, 'run')}` applies it."
    if args.action == "clear" and not args.preview:
        print(printable(_clear(project, args.id, args.other)), applies, sep="\n")
        return 0
    change = read_change(_subject(args) | {"action": args.action, "reason": args.reason, "replace": True})
    with open_result(project.root) as result:
        tbox = load_tbox(result.folder("tbox"))
        if args.preview:
            from fedkb_pipeline.curation.preview import preview
            from fedkb_pipeline.wording.naming import Naming

            shown = preview(result, tbox, change, trial=True, by=args.by)
            _show(shown, Naming(tbox, db=result.db), args.limit or None)
            return 0
        done = decide(result, tbox, change, args.by)
    print(printable(f"Recorded: {done.title}"))
    for note in (*done.notes, *(f"It overrules {each.in_full()}." for each in done.overrules)):
        warn(note)
    undo = done.entry and f" `{command_line(args.project, 'decide', done.entry.key, 'undo')}` undoes it."
    print(applies + (undo or ""))
    return 0


def _subject(args: argparse.Namespace) -> dict[str, Any]:
    kind, _, rank = args.id.partition(":")
    match args.action, args.other:
        case "keep" | "remove" | "waive" | "fix", None if kind == "cause" and rank.isdecimal():
            return {"cause": rank}
        case "keep" | "remove" | "waive", None:
            return {"ids": [args.id]}
        case "same" | "apart", str(other):
            return {"names": [args.id, other]}
        case ("disable", None) | ("amend", str()):
            return {"axiom": args.id, "to": args.other}
        case "undo", None:
            return {"key": args.id}
        case "clear", _:
            raise ConfigError("`clear` has no preview. `fedkb decide KEY undo --preview` has.")
    forms = "; ".join(line[:34].strip() for line in _FORMS.splitlines())
    raise ConfigError(f"write `fedkb decide` and one of: {forms}.")


def _clear(project: Project, given: str, other: str | None) -> str:
    """An assertion's decision needs no result, as it may be what keeps a run from giving one."""
    from fedkb_pipeline.decisions.draft import editing
    from fedkb_pipeline.decisions.recording import clear_assertion, clear_pair
    from fedkb_pipeline.ontology.tbox import load_tbox
    from fedkb_pipeline.store.result import open_result

    if other is None:
        with editing(project) as draft:
            assertion_id, action = clear_assertion(draft, given)
        return f"Withdrew the decision to {action} {assertion_id}."
    with open_result(project.root) as result, editing(project) as draft:
        entry = clear_pair(draft, (given, other), load_tbox(result.folder("tbox")).expand)
    return f"{given} and {other} may be {'merged' if entry.action == 'apart' else 'parted'} again."


def _show(shown: "Preview", naming: "Naming", limit: int | None) -> None:
    if shown.refusal:
        raise ConfigError(shown.refusal)
    lines = [shown.title, shown.sentence, *shown.notes]
    lines += [f"It overrules {each.in_full()}." for each in shown.overrules]
    for side, title in (("removes", "Removes:"), ("restores", "Brings back:")):
        count, rows = shown.rows(side, naming, 0, limit)
        lines += ["", title] if rows else []
        for row in rows:
            lines += [f"  {row['id']}  {row['source']}: {row['triple']}", f"    {row['why']}"]
        lines += [f"  ... and {count - len(rows):,} more; `--limit 0` shows all."] * (count > len(rows))
    print("\n".join(map(printable, [*lines, "", "Nothing was recorded."])))
