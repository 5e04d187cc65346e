import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import psutil
import pytest

from fedkb_pipeline.cli.main import main
from fedkb_pipeline.decisions.recording import sign
from fedkb_pipeline.store.layout import Store
from fedkb_pipeline.store.lock import writing
from tests.support.operating import fedkb, pets, run, typed
from tests.support.projects import select
from tests.support.workbench import Client, serving


def test_a_run_from_the_page_shows_its_steps_and_ends_with_what_changed(tmp_path):
    folder = pets(tmp_path)
    with serving(folder) as client:
        assert client.get("/").ok and client.api("status")["result"] is None
        assert client.get("/api/result").status_code == client.get("/sparql?query=ASK{}").status_code == 409
        run(folder)
        assert client.api("change")["since"] is None and client.api("status")["stale"] == []
        (folder / "c.nt").write_text(typed(tom="Cat", rex="Cat", fido="Dog"))
        started = client.send_api("run")
        assert client.send_api("run")["id"] == started["id"]

        witnesses, steps = [], set()
        while (state := client.api("status")["run"])["state"] == "running":
            answer = client.get("/api/cases")
            witnesses.append((answer.headers["Fedkb-Result"], answer.json()["cases"][0]["name"]))
            steps.add(state["step"])
            time.sleep(0.2)
        assert set(witnesses) <= {("1", ":tom"), ("2", ":rex")} and witnesses[0][0] == "1"
        assert steps - {None} <= set(state["steps"]) and "source c" in state["steps"]
        assert (state["state"], state["before"], state["result"]) == ("done", 1, 2)
        assert state["done"] == len(state["steps"])

        change = client.api("change")
        assert (change["new"], change["gone"], change["figures"]["assertions"]) == (1, 2, [5, 6])
        assert [change[side]["groups"][0]["thing"]["name"] for side in ("newGroups", "goneGroups")] == [
            ":rex",
            ":tom",
        ]
        history = client.api("sources")["history"]
        assert [each["conflicts"] for each in history["results"]] == [2, 1] and len(
            history["trust"]["c"]
        ) == 2
        assert [each["name"] for each in client.api("search", q="fido")["things"]] == [":fido"]

        (folder / "fedkb.yaml").write_text("sources: [")
        assert "fedkb.yaml" in client.api("status")["stale"][0] and client.api("cases")["total"] == 1
        client.send_api("run")
        failed = client.finish_run()
        assert failed["state"] == "failed" and "fedkb.yaml, line" in failed["error"]


def test_two_people_and_the_command_line_decide_at_once_and_each_is_the_author(tmp_path):
    names = [f"pet{number}" for number in range(6)]
    folder = pets(tmp_path, a=typed(**dict.fromkeys(names, "Cat")), b=typed(**dict.fromkeys(names, "Dog")))
    run(folder)
    ids = [each for (each,) in select(folder, "SELECT assertion_id FROM assertions WHERE source = 'a'")]
    authors = dict(zip(ids, ["ann", "bob", sign()["by"]] * 2, strict=True))
    with serving(folder, allowed_hosts=("kb.example.org",)) as client, ThreadPoolExecutor(6) as pool:

        def decide(stated):
            if authors[stated] not in ("ann", "bob"):
                return main(["decide", "-p", str(folder), stated, "keep"]) == 0
            headers = {"Host": "kb.example.org", "X-Forwarded-User": authors[stated]}
            return client.post("/api/decisions", json={"action": "keep", "ids": [stated]}, headers=headers).ok

        assert all(pool.map(decide, ids))
        assert {each["ids"][0]: each["by"] for each in client.api("decisions")["entries"]} == authors


def test_a_run_that_waits_for_another_says_so_and_can_be_stopped(tmp_path):
    folder = pets(tmp_path)
    with serving(folder) as client, writing(Store(folder), print):
        client.send_api("run")
        while not (state := client.api("status"))["run"]["warnings"]:
            assert state["run"]["state"] == "running" and state["busy"]
            time.sleep(0.1)
        assert "Another run" in state["run"]["warnings"][0]
        assert client.send_api("run/stop")["error"] == "The run was stopped."


@pytest.mark.parametrize("end", [signal.SIGINT, signal.SIGTERM])
def test_the_command_listens_on_loopback_alone_and_ends_quietly(library, end):
    command = [Path(sys.executable).with_name("fedkb"), "serve", "-p", library, "--port", "0"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as process:
        try:
            address = process.stdout.readline().split()[4].rstrip("/")
            assert Client(address).api("result")["figures"]["conflicts"] == 27
            sockets = psutil.Process(process.pid).net_connections()
            assert {each.laddr.ip for each in sockets} == {"127.0.0.1"}
        finally:
            process.send_signal(end)
        assert (process.communicate()[1], process.returncode) == ("", 0)


@pytest.mark.parametrize(
    "option",
    [
        ("--allow-host", "https://kb.example.org"),
        ("--allow-host", "*"),
        ("--user-header", "a: b"),
        ("--timeout", "0"),
        ("--max-queries", "0"),
        ("--port", "70000"),
    ],
)
def test_a_bad_option_is_named(library, capsys, option):
    done = fedkb(capsys, "serve", library, *option)
    assert done.status == 2 and option[0] in done.err
