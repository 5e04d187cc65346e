"""The socket of a command that serves pages."""

import argparse
import socket

from fedkb_pipeline.cli.terminal import whole_number
from fedkb_pipeline.errors import ConfigError

HOST = "127.0.0.1"


def add_port_option(parser: argparse.ArgumentParser, usual: int) -> None:
    parser.add_argument(
        "--port", type=whole_number, metavar="N", help=f"default: {usual}, or a free one if taken"
    )


def listen(asked: int | None, usual: int) -> socket.socket:
    try:
        return socket.create_server((HOST, usual if asked is None else asked))
    except (OSError, OverflowError) as error:
        if asked is None:
            return listen(0, usual)
        raise ConfigError(f"port {asked} cannot be used ({error}). Choose another with --port.") from None
