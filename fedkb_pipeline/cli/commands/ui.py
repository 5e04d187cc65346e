"""Start the Dagster UI and daemon on this project, on loopback."""

import argparse
import socket

from fedkb_pipeline.cli.terminal import warn, whole_number
from fedkb_pipeline.errors import ConfigError
from fedkb_pipeline.project.project import load_project

_HOST = "127.0.0.1"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--port", type=whole_number, metavar="N", help="default: 3000, or a free one if taken"
    )


def run(args: argparse.Namespace) -> int:
    from fedkb_pipeline.orchestration.serve import serve

    project, port = load_project(args.project), _free_port(args.port)

    def announce() -> None:
        print(
            f"Dagster is at http://{_HOST}:{port}, and keeps the project up to date. Ctrl-C stops it.",
            flush=True,
        )

    serve(project, _HOST, port, announce, warn)
    return 0


def _free_port(asked: int | None) -> int:
    try:
        with socket.create_server((_HOST, 3000 if asked is None else asked)) as server:
            return int(server.getsockname()[1])
    except (OSError, OverflowError) as error:
        if asked is None:
            return _free_port(0)
        raise ConfigError(f"port {asked} cannot be used ({error}). Choose another with --port.") from None
