"""List the conflicts where your answer is worth most; on a terminal, step through them."""

import argparse
import sys
from typing import TYPE_CHECKING

from fedkb_pipeline.cli.terminal import command_line, warn, whole_number
from fedkb_pipeline.errors import ConfigError
from fedkb_pipeline.project.decisions import load_decisions
from fedkb_pipeline.project.project import load_project
from fedkb_pipeline.store.result import Result, open_result
from fedkb_pipeline.wording.text import counted, printable

if TYPE_CHECKING:
    from fedkb_pipeline.curation.answers import Answers
    from fedkb_pipeline.curation.changes import Change
    from fedkb_pipeline.decisions.questions import Question
    from fedkb_pipeline.explain.choices import Choices
    from fedkb_pipeline.explain.offers import Offer
    from fedkb_pipeline.ontology.tbox import TBox

_SOURCES_NAMED = 4


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--limit", type=whole_number, default=10, metavar="N", help="how many, or 0 for all (default: 10)"
    )
    parser.add_argument("--list", action="store_true", help="only list them, even on a terminal")


def run(args: argparse.Namespace) -> int:
    from fedkb_pipeline.curation.answers import answers_to
    from fedkb_pipeline.decisions.questions import open_questions
    from fedkb_pipeline.explain.choices import Choices
    from fedkb_pipeline.explain.offers import offers
    from fedkb_pipeline.ontology.tbox import load_tbox

    project = load_project(args.project)
    asking = sys.stdin.isatty() and sys.stdout.isatty() and not args.list
    with open_result(project.root) as result:
        tbox = load_tbox(result.folder("tbox"))
        before = load_decisions(project)
        questions = open_questions(result.db, before, args.limit or None, tbox.shorten, tbox.expand)
        asked = [(each.topic, [option.assertion_id for option in each.options]) for each in questions]
        choices = Choices(result.db, tbox, asked)
        offered = offers(result.db, tbox, before, (each for _, ids in asked for each in ids))
        for number, question in enumerate(questions, 1):
            lines = _lines(f"{number}/{len(questions)}", question, choices, offered, tbox)
            print(*map(printable, lines), "", sep="\n")
            if asking and not _ask(result, tbox, question, answers_to(question, offered)):
                break
    if not questions:
        print("No conflict is in doubt.")
    elif not asking:
        print(f"Settle one with `{command_line(args.project, 'decide', 'ID', 'keep')}`, or with `remove`.")
        if any(each.names for each in questions):
            same = command_line(args.project, "decide", "NAME", "same", "NAME")
            print(f"Settle a merge with `{same}`, or with `apart`.")
    elif load_decisions(project) != before:
        print(f"Your answers are in decisions.yaml. `{command_line(args.project, 'run')}` applies them.")
    return 0


def _lines(
    position: str, question: "Question", choices: "Choices", offered: dict[str, "Offer"], tbox: "TBox"
) -> list[str]:
    from fedkb_pipeline.curation.answers import why_asked

    lines = [*choices.about(question.topic), question.evidence]
    for number, option in enumerate(question.options, 1):
        more = len(option.sources) - _SOURCES_NAMED
        sources = ", ".join(option.sources[:_SOURCES_NAMED]) + (f" and {more:,} more" if more > 0 else "")
        fate = "kept" if option.kept else "removed"
        lines.append(f"[{number}] {option.spelled(tbox.shorten)}")
        lines.append(f"    {option.assertion_id}  trust {option.trust:.2f}  {fate}  from {sources}")
        lines += [f"    {line}" for line in choices.about_option(question.topic, option.assertion_id)]
    ids = [each.assertion_id for each in question.options]
    if question.set_no is not None:
        lines += choices.about_set(question.set_no, ids)
    # Unlike the sides of a conflict, the links of a merge can all be right.
    if question.names and not question.is_apart and len(ids) > 1:
        lines.append(
            "If they are one thing, keep all of these: keeping only some makes the others the error."
        )
    lines += {offered[each].warning or "" for each in ids}
    heading = f"{position}  {question.topic}, bearing on {counted(question.conflicts, 'conflict')}"
    return [heading, *(f"  {line}" for line in (*lines, why_asked(question)) if line)]


def _typed(question: "Question", answers: "Answers") -> tuple[str, dict[str, "Change"]]:
    """The prompt, and what each answer to it decides."""
    typed = {letter: choice.change for letter, choice in answers.whole.items()}
    for number, choices in enumerate(answers.by_option, 1):
        typed |= {f"{'r' * (each.change.action == 'remove')}{number}": each.change for each in choices}
        if choices and not question.names:
            typed[f"w{number}"] = choices[0].change.model_copy(update={"action": "waive"})
    start = "Type the number to keep (r1 removes 1"
    start = "Type r1 to remove 1 (a number alone keeps it" if answers.kind == "set" else start
    hints = [start, *["w1 waives 1"] * (not question.names)]
    hints += [f"{letter}: {choice.label.lower()}" for letter, choice in answers.whole.items()]
    return f"{', '.join(hints)}), Enter to skip, q to quit: ", typed


def _ask(result: Result, tbox: "TBox", question: "Question", answers: "Answers") -> bool:
    """False once the person has had enough."""
    from fedkb_pipeline.curation.deciding import decide

    prompt, typed = _typed(question, answers)
    while True:
        try:
            answer = input(prompt).lower().replace(" ", "")
            if answer in typed:
                reason = input("Reason (optional): ").strip()
                decide(result, tbox, typed[answer].model_copy(update={"reason": reason}))
        except EOFError:
            return False
        except ConfigError as error:
            warn(str(error))
            continue
        if answer in typed or answer in ("", "s", "q"):
            print()
            return answer != "q"
