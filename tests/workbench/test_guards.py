import http.client

import pytest

from tests.support.workbench import LOCAL_USER, serving

PROXY = "kb.example.org"
SIGNED_IN = {"Host": PROXY, "Origin": f"https://{PROXY}", "X-Forwarded-User": "ann"}
# A write that changes nothing: it answers 409 if it is admitted.
WRITE = "/api/run/stop"


@pytest.fixture(scope="module")
def behind_proxy(library):
    with serving(library, allowed_hosts=(PROXY,)) as client:
        yield client


@pytest.mark.parametrize("host", ["127.0.0.1:1", "localhost", "LOCALHOST:8420", "[::1]:8420"])
def test_loopback_is_admitted_under_any_port_as_a_tunnel_needs(served, library, host):
    assert served(library).get("/api/status", headers={"Host": host}).ok


@pytest.mark.parametrize(
    "host",
    ["other.example", "localhost.other.example", "a@localhost", "localhost/a", "localhost:a", "", PROXY],
)
@pytest.mark.parametrize("route", ["/", "/api/result", "/sparql?query=ASK{}", "/nowhere"])
def test_a_foreign_host_is_refused(served, library, host, route):
    answer = served(library).get(route, headers={"Host": host})
    assert answer.status_code == 403 and "--allow-host" in answer.json()["error"]


def test_a_proxy_that_was_not_admitted_is_refused_though_it_rewrites_the_host(served, library):
    assert served(library).get("/api/result", headers={"X-Forwarded-Host": PROXY}).status_code == 403


@pytest.mark.parametrize(
    "headers",
    [
        {"Origin": "https://other.example"},
        {"Origin": "http://127.0.0.1:1"},
        {"Origin": "null"},
        {"Sec-Fetch-Site": "cross-site"},
        {"Sec-Fetch-Site": "same-site", "Sec-Fetch-Dest": "iframe"},
    ],
)
def test_another_origin_can_neither_write_nor_make_the_server_work(served, library, headers):
    client = served(library)
    assert client.post(WRITE, json={}, headers=headers).status_code == 403
    assert client.post(WRITE, json={}, headers=headers | {"Sec-Fetch-Dest": "document"}).status_code == 403
    assert client.get("/sparql?query=ASK{}", headers=headers).status_code == 403
    assert "Access-Control-Allow-Origin" not in client.options(WRITE, headers=headers).headers


def test_the_page_itself_may_write_and_a_link_to_it_may_be_followed(served, library):
    client = served(library)
    own = {"Origin": client.url, "Sec-Fetch-Site": "same-origin"}
    assert client.post(WRITE, json={}, headers=own).status_code == 409
    assert client.get("/", headers={"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Dest": "document"}).ok


@pytest.mark.parametrize(
    ("kind", "body", "status"),
    [
        ("text/plain", b"{}", 415),
        ("application/x-www-form-urlencoded", b"a=1", 415),
        ("application/json", b"{", 400),
        ("application/json", b"[]", 400),
        ("application/json", b"\xff", 400),
        ("application/json", b'{"a": "\\ud800"}', 400),
        ("application/json", b'{"a": NaN}', 400),
        ("application/json", b"[" * 100_000, 400),
        ("application/json", b" " * (4 * 2**20 + 1), 413),
    ],
    ids=range(9),
)
def test_a_write_takes_only_a_json_object(served, library, kind, body, status):
    answer = served(library).post(WRITE, data=body, headers={"Content-Type": kind})
    assert (answer.status_code, list(answer.json())) == (status, ["error"])


@pytest.mark.parametrize(
    "path", ["/fedkb.yaml", "/.fedkb/report.html", "/api/../fedkb.yaml", "/%2e%2e/fedkb.yaml", "/api/status/"]
)
def test_no_file_is_served_by_its_path(served, library, path):
    connection = http.client.HTTPConnection(served(library).url.removeprefix("http://"))
    connection.request("GET", path)
    assert connection.getresponse().status == 404
    connection.close()


@pytest.mark.parametrize("route", ["/", "/api/status", "/sparql?query=ASK{}", "/nowhere"])
def test_no_answer_may_be_framed_sniffed_or_load_anything(served, library, route):
    headers = served(library).get(route).headers
    policy = headers["Content-Security-Policy"]
    assert "default-src 'none'" in policy and "frame-ancestors 'none'" in policy and "unsafe" not in policy
    assert headers["X-Content-Type-Options"] == "nosniff"


def test_a_header_names_the_user_only_where_a_proxy_is_admitted(served, library, behind_proxy):
    def user(client, headers):
        return client.get("/api/status", headers=headers).json()["user"]

    assert user(served(library), {"X-Forwarded-User": "ann"}) == LOCAL_USER
    assert user(behind_proxy, SIGNED_IN) == "ann"
    assert user(behind_proxy, SIGNED_IN | {"X-Forwarded-User": "Zoë".encode()}) == "Zoë"
    assert user(behind_proxy, {}) == LOCAL_USER


@pytest.mark.parametrize(
    ("changed", "status"),
    [
        ({}, 409),
        ({"Host": "127.0.0.1"}, 409),  # as nginx passes it on unless told otherwise
        ({"X-Forwarded-User": None}, 403),
        ({"X-Forwarded-User": None, "Host": "127.0.0.1"}, 403),
        ({"X-Forwarded-User": None, "Host": "127.0.0.1", "Origin": None, "X-Forwarded-For": "::1"}, 403),
        ({"X-Forwarded-User": None, "Remote-User": "ann"}, 403),
        ({"Origin": f"https://{PROXY}:8443"}, 403),
        ({"Origin": "https://other.example"}, 403),
        ({"Host": "other.example"}, 403),
    ],
)
def test_a_write_through_the_proxy_needs_its_origin_and_a_user(behind_proxy, changed, status):
    assert behind_proxy.post(WRITE, json={}, headers=SIGNED_IN | changed).status_code == status
