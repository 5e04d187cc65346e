"""The routes, and the server around them. No route reads a file that the request names."""

import asyncio
import signal
import socket
import threading
from collections.abc import Callable
from contextlib import suppress
from functools import cache

import uvicorn
from starlette.applications import Starlette
from starlette.exceptions import HTTPException
from starlette.middleware import Middleware
from starlette.requests import Request
from starlette.responses import HTMLResponse, Response
from starlette.routing import Route

from fedkb_pipeline.errors import FedkbError
from fedkb_pipeline.web.build import workbench_page
from fedkb_pipeline.workbench import (
    axioms,
    cases,
    console,
    decisions,
    overview,
    protocol,
    queue,
    search,
    sources,
    things,
)
from fedkb_pipeline.workbench.bench import Bench
from fedkb_pipeline.workbench.calls import error_response, json_response
from fedkb_pipeline.workbench.guards import Guard

_AREAS = (overview, cases, search, things, sources, axioms, decisions, queue, console, protocol)
_SECONDS_TO_FINISH = 2
# A query in an address can be long.
_LONGEST_HEAD = 2**20


def build_app(bench: Bench, local_user: str) -> Starlette:
    built = cache(workbench_page)

    def page(_: Request) -> Response:
        html, policy = built()
        return HTMLResponse(html, headers={"Content-Security-Policy": f"{policy}; frame-ancestors 'none'"})

    def no_route(_: Request, error: Exception) -> Response:
        assert isinstance(error, HTTPException)
        message = "there is nothing at this address." if error.status_code == 404 else f"{error.detail}."
        return json_response({"error": message}, error.status_code, dict(error.headers or {}))

    app = Starlette(
        routes=[Route("/", page), *(route for area in _AREAS for route in area.ROUTES)],
        middleware=[Middleware(Guard, bench.options, local_user)],
        exception_handlers={HTTPException: no_route, Exception: error_response},
    )
    app.router.redirect_slashes = False
    app.state.bench, app.state.query_places = bench, asyncio.Semaphore(bench.options.most_queries)
    return app


def make_server(bench: Bench, local_user: str) -> uvicorn.Server:
    config = uvicorn.Config(
        build_app(bench, local_user),
        http="h11",
        ws="none",
        loop="asyncio",
        lifespan="off",
        proxy_headers=False,
        server_header=False,
        log_level="critical",  # else it reports each request that Ctrl-C cuts short
        timeout_graceful_shutdown=_SECONDS_TO_FINISH,
        h11_max_incomplete_event_size=_LONGEST_HEAD,
    )
    return uvicorn.Server(config)


def serve(bench: Bench, local_user: str, listener: socket.socket, announce: Callable[[], None]) -> None:
    """Until Ctrl-C or SIGTERM, which also stop a run that the page started."""

    def open_early() -> None:
        with suppress(FedkbError), bench.editions.latest():  # the page reports what is wrong
            pass

    server = make_server(bench, local_user)
    threading.Thread(target=open_early).start()
    usual = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        with suppress(KeyboardInterrupt):
            announce()
            server.run([listener])
    finally:
        signal.signal(signal.SIGTERM, usual)
        bench.close()
