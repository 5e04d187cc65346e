"""Start the Dagster UI and daemon on this project, on loopback."""

import argparse

from fedkb_pipeline.cli.listening import HOST, add_port_option, listen
from fedkb_pipeline.cli.terminal import warn
from fedkb_pipeline.project.project import load_project

_PORT = 3000


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_port_option(parser, _PORT)


def run(args: argparse.Namespace) -> int:
    from fedkb_pipeline.orchestration.serve import serve

    project = load_project(args.project)
    with listen(args.port, _PORT) as free:
        port = free.getsockname()[1]

    def announce() -> None:
        print(
            f"Dagster is at http://{HOST}:{port}, and keeps the project up to date. Ctrl-C stops it.",
            flush=True,
        )

    serve(project, HOST, port, announce, warn)
    return 0
