"""Bring the result up to date, and print a summary."""

import argparse
from contextlib import nullcontext

from fedkb_pipeline.cli.progress import Events, showing_progress
from fedkb_pipeline.cli.summary import print_summary
from fedkb_pipeline.orchestration.refresh import refresh
from fedkb_pipeline.project.project import load_project
from fedkb_pipeline.store.work.memory import prepare_process


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--full", action="store_true", help="read every source and redo every stage")
    parser.add_argument(
        "--progress",
        choices=("bar", "json"),
        default="bar",
        help="json writes the plan, each step and each warning as a line on standard error",
    )


def run(args: argparse.Namespace) -> int:
    project = load_project(args.project)
    prepare_process(project.config)
    with nullcontext(Events()) if args.progress == "json" else showing_progress() as progress:
        done = refresh(project, args.full, progress)
    print_summary(done)
    return 0
