"""Open the workbench in a browser, and answer the SPARQL protocol at /sparql, on loopback."""

import argparse
import math
import os
import re
import sys
import threading
import webbrowser

from fedkb_pipeline.cli.listening import HOST, add_port_option, listen
from fedkb_pipeline.cli.terminal import whole_number
from fedkb_pipeline.errors import ConfigError
from fedkb_pipeline.project.project import load_project

_PORT, _SECONDS_TO_END = 8420, 2


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add_port_option(parser, _PORT)
    add(
        "--allow-host",
        action="append",
        default=[],
        metavar="NAME",
        help="admit a reverse proxy of this name, which must sign people in; may be repeated",
    )
    add(
        "--user-header",
        default="X-Forwarded-User",
        metavar="HEADER",
        help="where that proxy names the author of a decision (default: %(default)s)",
    )
    add("--timeout", type=float, default=60, metavar="SECONDS", help="the most for a query (default: 60)")
    add("--max-queries", type=whole_number, default=4, metavar="N", help="answered at once (default: 4)")
    add("--no-browser", action="store_true", help="only print the address")


def run(args: argparse.Namespace) -> int:
    from fedkb_pipeline.decisions.recording import sign
    from fedkb_pipeline.workbench.app import serve
    from fedkb_pipeline.workbench.bench import Bench, Options

    _check(args)
    hosts = tuple(name.lower() for name in args.allow_host)
    bench = Bench(
        load_project(args.project), Options(hosts, args.user_header, args.timeout, args.max_queries)
    )
    with listen(args.port, _PORT) as listener:
        address = f"http://{HOST}:{listener.getsockname()[1]}"

        def announce() -> None:
            print(f"The workbench is at {address}/ and SPARQL at {address}/sparql", flush=True)
            print("Ctrl-C stops it.", flush=True)
            if _has_desktop() and not (args.no_browser or hosts):
                threading.Thread(target=webbrowser.open, args=[address], daemon=True).start()

        serve(bench, sign()["by"], listener, announce)
    _leave_long_work()
    return 0


def _leave_long_work() -> None:
    """Python's exit would wait for a trial or a query to end. What a request writes is whole or absent."""
    for thread in threading.enumerate():
        if not thread.daemon and thread is not threading.current_thread():
            thread.join(_SECONDS_TO_END)
            if thread.is_alive():
                os._exit(0)


def _check(args: argparse.Namespace) -> None:
    from fedkb_pipeline.workbench.guards import host_name

    for name in args.allow_host:
        if not host_name(name) or not re.fullmatch(r"[\w.:\[\]-]+", name, re.ASCII):
            cure = "Give one name as in an address, such as kb.example.org, without https:// or a path."
            raise ConfigError(f"--allow-host '{name}' is no host's name. {cure}")
    if not re.fullmatch(r"[\w-]+", args.user_header, re.ASCII):
        raise ConfigError(f"--user-header '{args.user_header}' is no header's name, such as Remote-User.")
    if not 0 < args.timeout < math.inf:
        raise ConfigError("--timeout must be a number of seconds above 0.")
    if not args.max_queries:
        raise ConfigError("--max-queries must be 1 or more.")


def _has_desktop() -> bool:
    """Without one, Python would start a text browser in this terminal."""
    has_display = sys.platform == "darwin" or "DISPLAY" in os.environ or "WAYLAND_DISPLAY" in os.environ
    return has_display and sys.stdout.isatty()
