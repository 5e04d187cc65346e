"""Run, then give a verdict for CI."""

import argparse
from pathlib import Path

from fedkb_pipeline.cli.progress import showing_progress
from fedkb_pipeline.cli.summary import print_summary
from fedkb_pipeline.cli.terminal import whole_number
from fedkb_pipeline.graph.sql import count_new_conflicts
from fedkb_pipeline.history import baseline
from fedkb_pipeline.history.figures import select_ids
from fedkb_pipeline.orchestration.refresh import Run, refreshed
from fedkb_pipeline.project.decisions import load_decisions
from fedkb_pipeline.project.project import load_project
from fedkb_pipeline.store.result import open_result
from fedkb_pipeline.store.work.memory import prepare_process
from fedkb_pipeline.wording.text import at_least, counted, printable

PASSED, TOO_MANY, UNCHECKED = 0, 1, 3


def add_arguments(parser: argparse.ArgumentParser) -> None:
    allowed = "allow this many conflicts (default: `max_conflicts` in fedkb.yaml, else 0)"
    parser.add_argument("--max-conflicts", type=whole_number, metavar="N", help=allowed)
    parser.add_argument("--strict", action="store_true", help="exit 3 if anything was left unchecked")
    either = parser.add_mutually_exclusive_group()
    either.add_argument("--baseline", type=Path, metavar="FILE", help="count only conflicts that FILE lacks")
    either.add_argument(
        "--write-baseline", type=Path, metavar="FILE", help="record today's conflicts in FILE"
    )


def run(args: argparse.Namespace) -> int:
    project = load_project(args.project)
    prepare_process(project.config)
    known = baseline.read_baseline(args.baseline) if args.baseline else None
    if args.write_baseline:
        baseline.check_replaceable(args.write_baseline)
    with showing_progress() as progress, refreshed(project, observer=progress) as done:
        counting = _conflicts_that_count(done, known, args.write_baseline)
        gaps = _gaps_that_count(done, args)
    print_summary(done)
    if args.write_baseline:
        written = counted(done.figures["conflicts"], "conflict")
        written += f" and {counted(done.figures['gaps'], 'gap')}" if "gaps" in done.figures else ""
        print(f"Wrote {written} to {printable(args.write_baseline)}.")
    allowed = done.project.config.max_conflicts if args.max_conflicts is None else args.max_conflicts
    noun = "new conflict" if args.baseline or args.write_baseline else "conflict"
    status, verdict = _verdict(done, counting, gaps, noun, allowed, args.strict)
    print(verdict)
    return status


def _conflicts_that_count(done: Run, known: list[baseline.Group] | None, write_to: Path | None) -> int:
    if known is None and write_to is None:
        return int(done.figures["conflicts"] - done.figures["waived"])
    with open_result(done.project.root) as result:
        if write_to:
            baseline.write_baseline(result.db, write_to)
            return 0
        waived = select_ids(result.db, "waived", load_decisions(done.project).ids("waive"))
        return count_new_conflicts(result.db, baseline.select_known(result.db, known or []), waived)


def _gaps_that_count(done: Run, args: argparse.Namespace) -> int:
    if args.write_baseline or "gaps" not in done.figures:
        return 0
    if not args.baseline:
        return int(done.figures["gaps"])
    with open_result(done.project.root) as result:
        return baseline.count_new_gaps(result.db, args.baseline)


def _verdict(done: Run, counting: int, gaps: int, noun: str, allowed: int, strict: bool) -> tuple[int, str]:
    figures = done.figures
    excused = figures["conflicts"] - counting
    why = "waived" if excused == figures["waived"] else "waived or in the baseline"
    count = at_least(counted(counting, noun), bool(counting and figures.get("lower_bound")))
    found = f"{count}, {allowed:,} allowed" + (f" ({excused:,} more {why})" if excused else "")
    unchecked = f"{counted(figures['unchecked'], 'notice')} of something left unchecked"
    if figures["inconsistent"]:
        return TOO_MANY, "FAILED: the ontology is inconsistent in itself."
    if gaps:
        return TOO_MANY, f"FAILED: {counted(gaps, noun.replace('conflict', 'gap'))}, and {found}."
    if counting > allowed:
        return TOO_MANY, f"FAILED: {found}."
    doubts = [unchecked] * bool(figures["unchecked"])
    if figures.get("lower_bound") and (counting or figures["waived"]):
        doubts.append("more conflicts than could be counted")
    if doubts and strict:
        return UNCHECKED, f"INCOMPLETE: {found}, but {' and '.join(doubts)}."
    return PASSED, f"PASSED: {found}" + (f", with {' and '.join(doubts)}." if doubts else ".")
