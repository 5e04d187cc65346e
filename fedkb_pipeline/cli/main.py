"""The `fedkb` command."""

import argparse
import atexit
import gc
import importlib
import io
import os
import pkgutil
import signal
import sys
import traceback
from collections.abc import Sequence
from contextlib import nullcontext
from pathlib import Path

from fedkb_pipeline.cli import commands
from fedkb_pipeline.cli.interrupts import end_process, say_interrupted, stopping_at_once
from fedkb_pipeline.errors import FedkbError


def main(argv: Sequence[str] | None = None) -> int:
    atexit.register(gc.freeze)  # spares the exit a collection of all that Dagster and numba made
    gc.set_threshold(100_000)  # the libraries make many objects, and few cycles
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # for text that the locale cannot hold
    arguments = list(sys.argv[1:] if argv is None else argv)
    args = argparse.Namespace(project=None)
    try:
        # Ctrl-C is the ordinary end of a server, which first stops the processes that it started.
        is_server = arguments[:1] in (["ui"], ["serve"])
        with nullcontext() if is_server else stopping_at_once(lambda: end_process(args.project)):
            return _run(arguments, args)
    except KeyboardInterrupt:
        if argv is not None:  # the process is the caller's
            return say_interrupted()
        signal.signal(signal.SIGINT, signal.SIG_IGN)
        end_process(args.project)
    except FedkbError as error:
        from fedkb_pipeline.wording.text import printable

        print("fedkb: error:", "\n".join(map(printable, str(error).split("\n"))), file=sys.stderr)
        return 2
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except SystemExit:
        raise
    except BaseException:  # Rust panics are no Exception, and Python's own exit status 1 means "conflicts"
        traceback.print_exc()
        print("fedkb: this is a bug in fedkb. The last result is unchanged.", file=sys.stderr)
        return 2


def _run(arguments: list[str], args: argparse.Namespace) -> int:
    # Imported here, where Ctrl-C is heard already.
    from fedkb_pipeline.engine.failures import plain_failures

    parser = _parser(arguments[:1])
    if not arguments:
        parser.print_help(sys.stderr)
        return 2
    parser.parse_args(arguments, args)
    with plain_failures(Path(args.project) / ".fedkb"):
        return int(args.run(args))


def _parser(asked: list[str]) -> argparse.ArgumentParser:
    from importlib.metadata import version

    parser = argparse.ArgumentParser(
        prog="fedkb",
        description="Find, explain and repair the conflicts in a federation of knowledge graphs.",
        epilog="Start with `fedkb init DIR --from FILE...`, or with `fedkb init demo --example library`. "
        "Each command has its own --help.",
    )
    parser.add_argument("--version", action="version", version=f"fedkb {version('fedkb')}")
    subparsers = parser.add_subparsers(title="commands", required=True, metavar="COMMAND")
    names = [module.name for module in pkgutil.iter_modules(commands.__path__)]
    # Only the command that was asked for is imported, to start quickly.
    for name in asked if asked and asked[0] in names else names:
        module = importlib.import_module(f"{commands.__name__}.{name}")
        command = subparsers.add_parser(name, help=module.__doc__, description=module.__doc__)
        command.add_argument("-p", "--project", default=".", metavar="DIR", help="the folder with fedkb.yaml")
        module.add_arguments(command)
        command.set_defaults(run=module.run)
    return parser
