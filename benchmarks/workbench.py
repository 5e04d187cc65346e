"""How soon the workbench answers, and what the layout for look-ups costs a run.

python -m benchmarks.workbench [--triples 10M]
"""

import argparse
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any
from urllib.parse import quote

import psutil
import requests

from benchmarks.federation import cached_federation
from benchmarks.measure import WORK, count, disk_bytes, fedkb, print_header, print_row
from fedkb_pipeline.project.decisions import DECISIONS_FILE
from fedkb_pipeline.sources.parts import read_part
from fedkb_pipeline.store import database
from fedkb_pipeline.store.arrays import write_arrow
from fedkb_pipeline.store.result import open_result
from fedkb_pipeline.terms.triples import rows_about

_TRIES = 21
_SAMPLE = f"SELECT {{0}} FROM {{1}} ORDER BY hash({{0}}) LIMIT {_TRIES}"
_TITLES = "triples WHERE ends_with(signature, '#title')"


class Client:
    def __init__(self, address: str) -> None:
        self._address, self._session = address, requests.Session()
        self._session.trust_env = False
        self._side_by_side = ThreadPoolExecutor().map

    def ask(self, route: str, body: Any = None, **parameters: Any) -> requests.Response:
        method = "GET" if body is None else "POST"
        response = self._session.request(method, self._address + route, json=body, params=parameters)
        if not response.ok:
            raise SystemExit(f"{route} {parameters or body}: {response.text}")
        return response

    def search(self, words: str) -> None:
        found = self.ask("api/search", q=words).json()
        assert found["things"] and found["indexed"] == 1, words

    def open_thing(self, name: str) -> None:
        """Two requests at once, as the page makes them."""
        routes = (f"api/thing?name={quote(name)}", f"api/cases?thing={quote(name)}")
        thing, _ = self._side_by_side(self.ask, routes)
        assert thing.json()["sources"]

    def query(self, name: str) -> None:
        assert self.ask("sparql", query=f"SELECT * {{ <{name}> ?p ?o }}").json()["results"]["bindings"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--triples", default="10M")
    size = parser.parse_args().triples
    folder = WORK / size
    federation = cached_federation(folder, count(size))
    (folder / DECISIONS_FILE).unlink(missing_ok=True)
    run = fedkb("run", folder, "--full")
    print(
        f"{federation.triples:,} triples: a run takes {run.seconds:.1f} s, {run.cpu_seconds:.1f} CPU-seconds"
    )
    samples = draw_samples(folder)
    try:
        measure_requests(folder, samples)
    finally:
        (folder / DECISIONS_FILE).unlink(missing_ok=True)
    measure_layout(folder, samples["things"], run.cpu_seconds)


def draw_samples(folder: Path) -> dict[str, list[str]]:
    selects = {
        "things": ("subject", "(SELECT DISTINCT subject FROM triples)"),
        "disputed": ("witness", "(SELECT DISTINCT witness FROM clashes)"),
        "hubs": ("witness", f"(FROM clashes ORDER BY pairs DESC, clash LIMIT {_TRIES})"),
        "titles": ("object", _TITLES),
        "dois": ("object", "triples WHERE ends_with(signature, '#doi')"),
        "removed": ("assertion_id", "removals WHERE rival_id NOTNULL"),
    }
    with open_result(folder) as result:
        return {
            name: [value for (value,) in result.db.execute(_SAMPLE.format(*select)).fetchall()]
            for name, select in selects.items()
        }


def measure_requests(folder: Path, samples: dict[str, list[str]]) -> None:
    shutil.rmtree(folder / ".fedkb" / "search", ignore_errors=True)
    print_header("From the command, with no index yet", "Seconds")
    began = time.perf_counter()
    with _served(folder) as (client, process):
        for route in ("", "api/status", "api/result", "api/decisions", "api/cause-choices?rank=1"):
            client.ask(route)
        print_row("The first page", f"{time.perf_counter() - began:.2f}")
        client.ask("api/cases")
        print_row("Then the list of cases", f"{time.perf_counter() - began:.2f}")
        while client.ask("api/search", q="x").json()["indexed"] < 1:
            pass
        print_row("Search covers everything", f"{time.perf_counter() - began:.2f}")
        titles = [title.replace('"', "") for title in samples["titles"]]
        changes = [{"action": "keep", "ids": [each]} for each in samples["removed"]]
        print_header("Request", "Median seconds", "Slowest")
        _timed("Search: a name", client.search, (name.rpartition("/")[2] for name in samples["things"]))
        _timed("Search: a DOI", client.search, samples["dois"])
        _timed("Search: a whole title", client.search, titles)
        _timed(
            "Search: a word that a fifth of the things have", client.search, (t.split()[0] for t in titles)
        )
        _timed("A thing's page, with its cases", client.open_thing, samples["things"])
        _timed("The same for a thing in conflict", client.open_thing, samples["disputed"])
        _timed("The same for the largest hubs", client.open_thing, samples["hubs"])
        _timed("Cases with a word", lambda words: client.ask("api/cases", q=words), samples["dois"])
        _timed("The preview of a decision", partial(client.ask, "api/preview"), changes)
        _timed("Recording a decision", partial(client.ask, "api/decisions"), changes)
        _timed("One individual's facts at `/sparql`", client.query, samples["things"])
        memory, index = process.memory_info().rss, disk_bytes(folder / ".fedkb" / "search")
    print(f"\nThe server holds {memory / 1e6:,.0f} MB, and its index takes {index / 1e6:,.0f} MB of disk.")


def measure_layout(folder: Path, things: list[str], run_cpu_seconds: float) -> None:
    """Writes the files of `triples` again, with Bloom filters and without."""
    with open_result(folder) as result, tempfile.TemporaryDirectory(dir=WORK) as scratch:
        layouts = {"Without filters": (), "With Bloom filters": ("subject", "object")}
        seconds = dict.fromkeys(layouts, 0.0)
        for file in database.parquet_files(result.path / result.manifest["tables"]["triples"]):
            table = read_part(file)
            coded = [field.name for field in table.schema if hasattr(field.type, "index_type")]
            for name, columns in layouts.items():
                began = time.process_time()
                write_arrow(table, Path(scratch, name, file.name), coded, looked_up=columns)
                seconds[name] += time.process_time() - began
        print_header("One individual's facts in DuckDB", "Median seconds", "Slowest")
        for name in layouts:
            with database.connect({"triples": Path(scratch, name)}, Path(scratch), 2**30) as db:
                about = partial(database.records, db, rows_about("triples", "$1"))
                _timed(name, about, ([[thing]] for thing in things))
    without, with_filters = seconds.values()
    cost = with_filters - without
    print(f"\nThe filters cost {cost:.2f} CPU-seconds, {cost / run_cpu_seconds:.1%} of a run.")


@contextmanager
def _served(folder: Path) -> Iterator[tuple[Client, psutil.Process]]:
    command = [str(Path(sys.executable).with_name("fedkb")), "serve", "-p", str(folder), "--port", "0"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            assert process.stdout
            address = next(word for word in process.stdout.readline().split() if word.startswith("http"))
            yield Client(address), psutil.Process(process.pid)
        finally:
            process.terminate()


def _timed(name: str, action: Callable[[Any], object], inputs: Iterable[Any]) -> None:
    """Each input is new, so no answer is one that was given before."""
    seconds = []
    for each in inputs:
        began = time.perf_counter()
        action(each)
        seconds.append(time.perf_counter() - began)
    print_row(name, f"{statistics.median(seconds):.2f}", f"{max(seconds):.2f}")


if __name__ == "__main__":
    main()
