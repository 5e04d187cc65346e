"""List the conflicts where your answer is worth most; on a terminal, step through them."""

import argparse
import sys
from typing import TYPE_CHECKING

from fedkb_pipeline.cli.terminal import command_line, warn, whole_number
from fedkb_pipeline.errors import ConfigError
from fedkb_pipeline.project.decisions import load_decisions
from fedkb_pipeline.project.project import Project, load_project
from fedkb_pipeline.store.result import Result, open_result
from fedkb_pipeline.wording.text import counted, printable

if TYPE_CHECKING:
    from fedkb_pipeline.decisions.questions import Question
    from fedkb_pipeline.explain.choices import Choices

_SOURCES_NAMED = 4


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--limit", type=whole_number, default=10, metavar="N", help="how many, or 0 for all (default: 10)"
    )
    parser.add_argument("--list", action="store_true", help="only list them, even on a terminal")


def run(args: argparse.Namespace) -> int:
    from fedkb_pipeline.decisions.questions import open_questions
    from fedkb_pipeline.explain.choices import Choices
    from fedkb_pipeline.ontology.tbox import load_tbox

    project = load_project(args.project)
    asking = sys.stdin.isatty() and sys.stdout.isatty() and not args.list
    with open_result(project.root) as result:
        tbox = load_tbox(result.folder("tbox"))
        before = load_decisions(project)
        questions = open_questions(result.db, before, args.limit or None, tbox.shorten)
        asked = [(each.topic, [option.assertion_id for option in each.options]) for each in questions]
        choices = Choices(result.db, tbox, asked)
        for number, question in enumerate(questions, 1):
            _show(f"{number}/{len(questions)}", question, choices)
            if asking and not _ask(project, result, question):
                break
    if not questions:
        print("No conflict is in doubt.")
    elif not asking:
        print(f"Settle one with `{command_line(args.project, 'decide', 'ID', 'keep')}`, or with `remove`.")
    elif load_decisions(project) != before:
        print(f"Your answers are in decisions.yaml. `{command_line(args.project, 'run')}` applies them.")
    return 0


def _show(position: str, question: "Question", choices: "Choices") -> None:
    print(printable(f"{position}  {question.topic}, bearing on {counted(question.conflicts, 'conflict')}"))
    for line in [question.evidence] if question.evidence else choices.about(question.topic):
        print(printable(f"  {line}"))
    for number, option in enumerate(question.options, 1):
        more = len(option.sources) - _SOURCES_NAMED
        sources = ", ".join(option.sources[:_SOURCES_NAMED]) + (f" and {more:,} more" if more > 0 else "")
        fate = "kept" if option.kept else "removed"
        print(printable(f"  [{number}] {option.triple}"))
        print(printable(f"      {option.assertion_id}  trust {option.trust:.2f}  {fate}  from {sources}"))
        for line in choices.about_option(question.topic, option.assertion_id):
            print(printable(f"      {line}"))
    if question.set_no is not None:
        for line in choices.about_set(question.set_no, [each.assertion_id for each in question.options]):
            print(printable(f"  {line}"))
    if _needs_all(question):
        print("  If they are one thing, keep all of these: keeping only some makes the others the error.")
    print()


def _needs_all(question: "Question") -> bool:
    """Unlike the sides of a conflict, the links of a merge can all be right."""
    return bool(question.evidence) and len(question.options) > 1


def _ask(project: Project, result: Result, question: "Question") -> bool:
    """False once the person has had enough."""
    from fedkb_pipeline.curation.changes import Change
    from fedkb_pipeline.curation.deciding import decide
    from fedkb_pipeline.ontology.tbox import load_tbox

    actions = {"": "keep", "r": "remove"} | ({} if question.evidence else {"w": "waive"})
    answers = {
        f"{letter}{number}": ([option.assertion_id], action)
        for number, option in enumerate(question.options, 1)
        for letter, action in actions.items()
    }
    hints = "r1 removes 1" + ", w1 waives 1" * ("w" in actions)
    if _needs_all(question):
        answers["a"] = ([option.assertion_id for option in question.options], "keep")
        hints += ", a keeps all"
    prompt = f"Type the number to keep ({hints}), Enter to skip, q to quit: "
    if question.set_no is not None and len(question.options) > 2:
        prompt = "Type r1 to remove 1 (a number alone keeps it, w1 waives 1), Enter to skip, q to quit: "
    while True:
        try:
            answer = input(prompt).lower().replace(" ", "")
            if answer in answers:
                (ids, action), reason = answers[answer], input("Reason (optional): ").strip()
                change = Change(action=action, ids=ids, reason=reason)
                decide(result, load_tbox(result.folder("tbox")), change)
        except EOFError:
            return False
        except ConfigError as error:
            warn(str(error))
            continue
        if answer in answers or answer in ("", "s", "q"):
            print()
            return answer != "q"
