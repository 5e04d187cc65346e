"""A request as a handler sees it. A handler is a plain function from a `Call` to JSON, run in a thread."""

import json
import traceback
from collections.abc import Callable, Iterable
from contextlib import ExitStack
from functools import cached_property
from typing import Any

from starlette.concurrency import run_in_threadpool
from starlette.requests import ClientDisconnect, Request
from starlette.responses import Response
from starlette.routing import Route

from fedkb_pipeline.engine.failures import plain_failure
from fedkb_pipeline.errors import FedkbError, QueryError, StoreError
from fedkb_pipeline.explain.overview import Overview
from fedkb_pipeline.ontology.tbox import TBox
from fedkb_pipeline.project.project import Project
from fedkb_pipeline.store.database import Connection
from fedkb_pipeline.store.result import Result
from fedkb_pipeline.wording.naming import Naming
from fedkb_pipeline.workbench.bench import Bench
from fedkb_pipeline.workbench.editions import Edition

MOST_BYTES = 4 * 2**20
RESULT_HEADER = "Fedkb-Result"
_TEXT_WIDTH = 150

Data = dict[str, Any]


class Refusal(FedkbError):
    def __init__(self, status: int, message: str) -> None:
        super().__init__(message)
        self.status = status


class Call:
    """It opens the result when that is first asked for, so that a project without one can be run."""

    def __init__(self, request: Request, body: Data, opened: ExitStack) -> None:
        self.bench: Bench = request.app.state.bench
        self.root, self.body = self.bench.root, body
        self.user: str = request.state.user
        self.headers: dict[str, str] = {}
        self._parameters, self._opened = request.query_params, opened

    def text(self, name: str) -> str:
        """A parameter of the address. It is empty if it was not given."""
        return self._parameters.get(name, "")

    def texts(self, name: str) -> list[str]:
        return list(filter(None, self._parameters.getlist(name)))

    def flag(self, name: str) -> bool:
        return self.text(name) not in ("", "0", "false")

    def number(self, name: str, default: int = 0, most: int = 2**62) -> int:
        text = self.text(name)
        if text and not (text.isascii() and text.isdecimal() and len(text) < 19):
            raise Refusal(400, f"`{name}` must be a whole number of 0 or more.")
        return min(int(text), most) if text else default

    @cached_property
    def edition(self) -> Edition:
        edition = self._opened.enter_context(self.bench.editions.latest())
        self.headers[RESULT_HEADER] = str(edition.number)
        return edition

    @cached_property
    def result(self) -> Result:
        return self._opened.enter_context(self.edition.reading())

    @property
    def db(self) -> Connection:
        return self.result.db

    @property
    def tbox(self) -> TBox:
        return self.edition.tbox

    @property
    def overview(self) -> Overview:
        return self.edition.overview

    @property
    def project(self) -> Project:
        return self.bench.settings()[0]

    @property
    def waived(self) -> list[str]:
        return self.bench.settings()[1]

    @cached_property
    def naming(self) -> Naming:
        db = self._opened.enter_context(self.edition.reading()).db
        self.edition.index.show_labels(db)
        return Naming(self.tbox, _TEXT_WIDTH, db, most_labels=None)

    def name(self, iri: str) -> Data:
        """With its label, if `naming` has learnt it."""
        return {"iri": iri, "name": self.naming.name(iri), "label": self.naming.label(iri, merged=True)}

    def names(self, iris: Iterable[str]) -> dict[str, Data]:
        self.naming.learn(iris := list(iris))
        return {iri: self.name(iri) for iri in iris}


def get(path: str, handler: Callable[[Call], Any]) -> Route:
    async def endpoint(request: Request) -> Response:
        return await run_in_threadpool(_answer, request, {}, handler, 200)

    return Route(path, endpoint, methods=["GET"])


def post(path: str, handler: Callable[[Call], Any], status: int = 200) -> Route:
    async def endpoint(request: Request) -> Response:
        try:
            body = await json_body(request)
        except Refusal as refusal:
            return error_response(request, refusal)
        return await run_in_threadpool(_answer, request, body, handler, status)

    return Route(path, endpoint, methods=["POST"])


def _answer(request: Request, body: Data, handler: Callable[[Call], Any], status: int) -> Response:
    try:
        with ExitStack() as opened:
            call = Call(request, body, opened)
            return json_response(handler(call), status, call.headers)
    except Exception as error:
        return error_response(request, error)


def json_response(data: Any, status: int = 200, headers: dict[str, str] | None = None) -> Response:
    return Response(json.dumps(data, separators=(",", ":")), status, headers, "application/json")


def error_response(request: Request, error: Exception) -> Response:
    status, plain = explained(request, error)
    place = {"line": plain.line, "column": plain.column} if isinstance(plain, QueryError) else {}
    return json_response({"error": str(plain), **place}, status)


def explained(request: Request, error: Exception) -> tuple[int, FedkbError]:
    """The status, and what to tell the user. A fault of fedkb's own goes to the terminal."""
    plain = plain_failure(error, request.app.state.bench.store.folder)
    if plain is None:
        traceback.print_exception(error)
        return 500, FedkbError("this is a bug in fedkb. The terminal of `fedkb serve` has the details.")
    if isinstance(plain, Refusal):
        return plain.status, plain
    return 409 if isinstance(plain, StoreError) else 400, plain


def media_type(request: Request) -> str:
    return request.headers.get("content-type", "").partition(";")[0].strip().lower()


async def whole_body(request: Request) -> bytes:
    body = bytearray()
    try:
        async for chunk in request.stream():
            body += chunk
            if len(body) > MOST_BYTES:
                raise Refusal(413, f"a request may hold at most {MOST_BYTES // 2**20} MB.")
    except ClientDisconnect:
        raise Refusal(400, "the request was cut short.") from None
    return bytes(body)


async def json_body(request: Request) -> Data:
    # No form can send this type, and a script of another origin would have to ask first.
    if media_type(request) != "application/json":
        raise Refusal(415, "send JSON, with `Content-Type: application/json`.")
    try:
        body = json.loads(await whole_body(request) or b"{}")
        json.dumps(body, ensure_ascii=False, allow_nan=False).encode()  # half a surrogate pair is no text
    except (ValueError, RecursionError) as error:
        raise Refusal(400, f"the request is no valid JSON: {error}.") from None
    if not isinstance(body, dict):
        raise Refusal(400, "the request must be a JSON object.")
    return body
