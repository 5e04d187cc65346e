"""Faults that Virtuoso cannot be made to show, from a small server over pyoxigraph on loopback."""

import base64
import gzip
import json
import random
import re
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qs, urlsplit

import pyoxigraph as ox
import pytest

from fedkb_pipeline.errors import ConfigError, InputError
from fedkb_pipeline.project.project import load_project
from fedkb_pipeline.sources import web
from fedkb_pipeline.sources.state import probe_remote
from tests.support.reading import EX, PREFIXES, Read

DATA = PREFIXES + "".join(f'ex:s{n} ex:p {n} ; ex:q{n} "é"@fr ; ex:d {n}.123456789e0 .\n' for n in range(12))
JSON = {"Content-Type": "application/sparql-results+json"}


class Server(ThreadingHTTPServer):
    def __init__(self):
        super().__init__(("127.0.0.1", 0), Handler)
        self.url, self.store, self.heard = f"http://127.0.0.1:{self.server_port}/at", ox.Store(), []
        self.store.load(DATA, ox.RdfFormat.TURTLE)
        self.answer = self.honest

    def honest(self, query, edit=lambda rows: rows):
        result = json.loads(self.store.query(query).serialize(format=ox.QueryResultsFormat.JSON))
        result["results"]["bindings"] = edit(result["results"]["bindings"])
        return 200, JSON, json.dumps(result).encode()


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        form = (
            urlsplit(self.path).query or self.rfile.read(int(self.headers.get("Content-Length", 0))).decode()
        )
        self.server.heard.append(self.headers)
        status, headers, body = self.server.answer(parse_qs(form).get("query", [self.path])[0])
        self.send_response(status)
        for name, value in ({"Content-Length": len(body)} | headers).items():
            self.send_header(name, str(value))
        self.end_headers()
        self.wfile.write(b"" if self.command == "HEAD" else body)

    do_POST = do_HEAD = do_GET

    def log_message(self, *_):
        pass


@pytest.fixture
def server(monkeypatch):
    with Server() as server:
        server.pauses = []
        monkeypatch.setattr(web, "sleep", server.pauses.append)
        threading.Thread(target=server.serve_forever, args=(0.01,)).start()
        yield server
        server.shutdown()


def read(folder, server, **settings):
    return Read(
        folder,
        [{"name": "a", "endpoint": server.url, **settings}, {"name": "b", "path": "b.ttl"}],
        {"b.ttl": DATA},
    )


def assert_whole(folder, server, **settings):
    both = read(folder, server, **settings)
    assert both.values("a") == both.values("b")


def test_a_cap_that_no_header_announces(tmp_path, server):
    server.answer = lambda query: server.honest(query, lambda rows: rows[:5])
    assert_whole(tmp_path, server)
    assert all(headers["User-Agent"].startswith("fedkb/") for headers in server.heard)


def test_pages_in_no_stable_order(tmp_path, server):
    def answer(query):
        page = re.search(r" LIMIT (\d+) OFFSET (\d+)$", query)
        if not page or "ORDER BY" in query:
            return server.honest(query)
        return server.honest(
            query[: page.start()], lambda rows: chance.sample(rows, len(rows))[int(page[2]) :][:5]
        )

    chance, server.answer = random.Random(1), answer
    assert_whole(tmp_path, server)


@pytest.mark.parametrize("fault", ["ignores offset", "ends early", "loses a predicate", "counts too few"])
def test_half_an_answer_is_refused(tmp_path, server, fault):
    def fewer(rows):
        return [
            row | {"n": row["n"] | {"value": str(min(int(row["n"]["value"]), 5))}} if "n" in row else row
            for row in rows
        ]

    server.answer = {
        "ignores offset": lambda query: server.honest(re.sub(r"OFFSET \d+", "", query)),
        "ends early": lambda query: server.honest(query, lambda rows: [] if "OFFSET 10" in query else rows),
        "loses a predicate": lambda query: server.honest(
            query.replace("GROUP BY ?p", f"GROUP BY ?p HAVING(?p != <{EX}p>)")
        ),
        "counts too few": lambda query: server.honest(query, fewer),
    }[fault]
    with pytest.raises(InputError, match="source 'a' cannot be read: the server counts"):
        read(tmp_path, server, page_size=5)


def test_xml_and_gzip(tmp_path, server):
    def answer(query):
        body = server.store.query(query).serialize(format=ox.QueryResultsFormat.XML)
        return (
            200,
            {"Content-Type": "application/sparql-results+xml", "Content-Encoding": "gzip"},
            gzip.compress(body),
        )

    server.answer = answer
    assert_whole(tmp_path, server)


@pytest.mark.parametrize(
    ("reply", "message"),
    [
        (
            (200, {"Content-Type": "text/html"}, b"<html>Sign in</html>"),
            r"\(text/html\) is not a SPARQL result",
        ),
        ((200, JSON, b'{"error": "busy"}'), "not a SPARQL result"),
        ((200, {"Content-Type": "text/xml"}, b"<error/>"), "not a SPARQL result"),
        ((200, JSON, b'{"results": {"bindings": ['), "cut off"),
        ((200, JSON | {"X-SQL-State": "S1TAT"}, b'{"results": {"bindings": []}}'), "ran out of time"),
        ((503, {}, b"down"), r"503 .*\(down\), at the last of 5 attempts"),
        ((429, {"Retry-After": 7200}, b""), "pause of 7,200 s"),
        ((302, {"Location": "http://elsewhere.invalid/"}, b""), "add elsewhere.invalid to `redirect_hosts`"),
    ],
)
def test_replies_that_are_no_answer(tmp_path, server, reply, message):
    server.answer = lambda _: reply
    with pytest.raises(InputError, match=message):
        read(tmp_path, server)
    assert len(server.heard) <= 5


def test_retry_after(tmp_path, server):
    server.answer = lambda query: (
        (429, {"Retry-After": 7}, b"") if len(server.heard) == 4 else server.honest(query)
    )
    assert_whole(tmp_path, server)
    assert server.pauses == [7]


def test_credentials_are_sent_and_never_shown(tmp_path, server, monkeypatch):
    credentials = {"user_env": "TEST_USER", "password_env": "TEST_PASSWORD"}
    with pytest.raises(ConfigError, match="TEST_USER, which is not set"):
        read(tmp_path, server, credentials=credentials)
    monkeypatch.setenv("TEST_USER", "reader")
    monkeypatch.setenv("TEST_PASSWORD", "open sesame")
    assert_whole(tmp_path, server, credentials=credentials)
    assert {each["Authorization"] for each in server.heard} == {
        "Basic " + base64.b64encode(b"reader:open sesame").decode()
    }
    assert not any(b"sesame" in path.read_bytes() for path in tmp_path.rglob("*") if path.is_file())
    server.answer = lambda _: (401, {}, b"wrong: open sesame")
    with pytest.raises(InputError, match=r"\(wrong: \*\*\*\). Check the source's `credentials`"):
        read(tmp_path / "again", server, credentials=credentials)


def test_blank_nodes_whose_labels_hold_for_one_reply(tmp_path, server):
    def relabelled(rows):
        labels = {}
        for term in (term for row in rows for term in row.values() if term["type"] == "bnode"):
            term["value"] = labels.setdefault(term["value"], f"b{len(labels)}")
        return rows[:20]

    server.store.load(
        PREFIXES + 'ex:x ex:p [ ex:name "one" ] . [] ex:name "two" ; ex:age 2 .', ox.RdfFormat.TURTLE
    )
    server.answer = lambda query: server.honest(query, relabelled)
    rows = read(tmp_path, server).triples()
    node = {o: s for s, p, o in rows if p in ("name", "age")}
    assert node["two"] == node["2"] != node["one"] and ("x", "p", node["one"]) in rows
    server.store.load(PREFIXES + "[] ex:age 1 . " * 30, ox.RdfFormat.TURTLE)
    with pytest.raises(InputError, match="stable_blank_nodes"):
        read(tmp_path / "many", server)


def test_split_by_graph_keeps_the_default_graph(tmp_path, server):
    server.store.load(PREFIXES + "ex:g { ex:x ex:p 1 }", ox.RdfFormat.TRIG)
    sources = read(tmp_path, server, split="graph").select(
        "SELECT source, assertions FROM sources WHERE entry = 'a'"
    )
    assert sources == [("a/default", 36), (f"a/{EX}g", 1)]


def test_a_file_at_an_address(tmp_path, server):
    body = gzip.compress((PREFIXES + "<#a> ex:p 1 .").encode())
    server.answer = lambda path: (
        (200, {"ETag": "v1"}, body) if path == "/moved" else (301, {"Location": "/moved"}, b"")
    )
    assert Read(tmp_path, {"path": server.url}).triples("subject, file") == [(f"{server.url}#a", server.url)]
    project = load_project(tmp_path)
    assert probe_remote(project, project.config.sources[0]).startswith("v1|")


def test_a_download_that_breaks_off_between_lines(tmp_path, server):
    server.answer = lambda _: (200, {"Content-Length": 999}, b"<x:a> <x:b> <x:c> .\n")
    with pytest.raises(InputError, match="broke off after 20 bytes"):
        Read(tmp_path, {"path": server.url})


def test_a_server_that_hangs_up(tmp_path, server, monkeypatch):
    monkeypatch.setattr(Handler, "do_GET", lambda _: None)
    with pytest.raises(InputError, match="source 'a' cannot be read: no whole answer came"):
        read(tmp_path, server)


def test_a_redirect_to_a_listed_host_carries_no_credentials(tmp_path, server, monkeypatch):
    monkeypatch.setenv("TEST_TOKEN", "for-this-test")
    moved = {"Location": f"http://localhost:{server.server_port}/moved"}
    server.answer = lambda path: (200, {}, b"<x:a> <x:b> 1 .") if path == "/moved" else (302, moved, b"")
    entry = {"path": server.url, "redirect_hosts": "localhost", "credentials": {"token_env": "TEST_TOKEN"}}
    assert Read(tmp_path, entry).triples() == [("x:a", "x:b", "1")]
    sent = {(each["Host"].partition(":")[0], each["Authorization"]) for each in server.heard}
    assert sent == {("127.0.0.1", "Bearer for-this-test"), ("localhost", None)}
