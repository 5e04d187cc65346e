"""Any file of the store, damaged in any way, is noticed and made again."""

import json
import os
import random
import shutil
import sqlite3
from contextlib import closing

import pytest

from fedkb_pipeline import FedkbError, open_project
from fedkb_pipeline.orchestration.instance import open_instance
from fedkb_pipeline.store import integrity
from fedkb_pipeline.store.layout import Store
from tests.support.operating import configure, fedkb, pets, published, run, typed

pytestmark = pytest.mark.slow

TABLES = ("assertions", "misas", "repair", "source_trust")
READERS = (
    ["sql", "FROM repair ORDER BY ALL"],
    ["explain", ":tom"],
    ["query", "SELECT ?x { ?x a :Cat }"],
    ["diff"],
    ["diff", "--list"],
)
# Nothing rests on these: they are locks, or spare a run some reading.
DISPENSABLE = ("lock", "digests.json", "verified.json")


def flipped(content, chance):
    at = chance.randrange(len(content))
    return content[:at] + bytes([content[at] ^ 1 << chance.randrange(8)]) + content[at + 1 :]


WAYS = {
    "zeroed": lambda content, _: bytes(len(content)),
    "flipped": flipped,
    "cut short": lambda content, _: content[: len(content) // 2],
    "emptied": lambda *_: b"",
    "an empty object": lambda *_: b"{}",
    "deleted": None,
}


def damage(file, way, chance=None):
    """In place, and under the same date."""
    if way == "deleted":
        file.unlink()
        return
    before = file.stat()
    content = WAYS[way](file.read_bytes(), chance)
    if file.is_symlink():
        file.unlink()
    file.write_bytes(content)
    os.utime(file, ns=(before.st_atime_ns, before.st_mtime_ns))


def is_up_to_date(capsys, folder):
    done = fedkb(capsys, "status", folder)
    assert done.status == 0
    return "Everything is up to date" in done.out


@pytest.fixture(scope="module")
def two_results(tmp_path_factory):
    run(folder := pets(tmp_path_factory.mktemp("whole")))
    (folder / "b.nt").write_text(typed(tom="Cat", rex="Cat"))
    run(folder)
    return folder


@pytest.fixture
def folder(two_results, tmp_path):
    return shutil.copytree(two_results, tmp_path / "project", symlinks=True)


def files_by_kind(folder):
    kinds = {}
    for file in sorted((folder / ".fedkb").rglob("*")):
        top, *below = file.relative_to(folder / ".fedkb").parts
        if file.is_file() and top not in DISPENSABLE:
            name = file.suffix if top == "records" or file.suffix == ".parquet" else file.name
            kinds.setdefault((top, name), []).append(file)
    return dict(sorted(kinds.items()))


def test_status_notices_each_way_of_damage_to_each_kind_of_file(folder, capsys):
    chance = random.Random(0)
    assert is_up_to_date(capsys, folder)
    for files in files_by_kind(folder).values():
        for way in WAYS:
            file = chance.choice(files)
            # One may then name a newer format, and the other may still do its job.
            if way in ("flipped", "cut short") and file.name in ("store.json", ".gitignore"):
                continue
            content = file.read_bytes()
            damage(file, way, chance)
            assert not is_up_to_date(capsys, folder), (file, way)
            file.write_bytes(content)
        assert is_up_to_date(capsys, folder)


@pytest.mark.parametrize("seed", range(int(os.environ.get("FEDKB_DAMAGE_SEEDS", 2))))
def test_readers_give_the_truth_or_an_error_until_a_run_mends_it(folder, capsys, seed):
    def read():
        return [fedkb(capsys, command, folder, *arguments) for command, *arguments in READERS]

    chance, truth, answers = random.Random(seed), published(folder, TABLES), read()
    kinds = [
        files
        for (_, name), files in files_by_kind(folder).items()
        if name not in ("store.json", ".gitignore")
    ]
    for files in [*chance.sample(kinds, 3), [folder / ".fedkb" / name for name in DISPENSABLE]]:
        damage(chance.choice(files), chance.choice(list(WAYS)), chance)
    for before, now in zip(answers, read(), strict=True):
        assert (now.status, now.out) == (0, before.out) or (now.status == 2 and "damaged" in now.err), now.err
        assert "Traceback" not in now.err
    run(folder)
    assert is_up_to_date(capsys, folder) and published(folder, TABLES) == truth
    assert [each.status for each in read()] == [0] * len(READERS)


def test_zeroed_parquet_files_are_told_of_and_made_again(tmp_path, capsys):
    run(folder := pets(tmp_path))
    truth = published(folder, TABLES)
    for file in (folder / ".fedkb/builds").rglob("*.parquet"):
        damage(file, "zeroed")
    assert "tbox: its files in .fedkb are damaged" in fedkb(capsys, "status", folder).out
    with pytest.raises(FedkbError, match="damaged"):
        open_project(folder).table("repair")
    run(folder)
    assert published(folder, TABLES) == truth and is_up_to_date(capsys, folder)


@pytest.mark.parametrize("number, way", [(1, "emptied"), (1, "an empty object"), (2, "deleted")])
def test_damaged_history_is_named(folder, capsys, number, way):
    damage(folder / f".fedkb/history/{number}/figures.json", way)
    for options in ([], ["--list"]):
        done = fedkb(capsys, "diff", folder, *options)
        assert done.status == 2 and f"result {number} is damaged" in done.err
    assert run(folder) == []
    kept = json.loads(fedkb(capsys, "diff", folder, "--list", "--format", "json").out)
    assert [each["number"] for each in kept] == ([2] if number == 1 else [1, 2])


@pytest.mark.parametrize("instead", [None, "{}"])
def test_a_lost_link_costs_no_history(folder, capsys, instead):
    (folder / ".fedkb/current").unlink()
    if instead:
        (folder / ".fedkb/current").write_text(instead)
    assert not is_up_to_date(capsys, folder)
    assert "damaged" in fedkb(capsys, "sql", folder, "FROM repair").err
    assert run(folder) == ["result", "report"]
    assert sorted(os.listdir(folder / ".fedkb/history")) == ["1", "2", "3"]


def test_no_file_is_read_twice_to_check_it(tmp_path, capsys, monkeypatch):
    read, digest = [], integrity.digest_of_file
    monkeypatch.setattr(integrity, "digest_of_file", lambda file: read.append(file) or digest(file))
    run(folder := pets(tmp_path))
    assert len(read) == len({file.stat().st_ino for file in read}) > 20
    read.clear()
    configure(folder, "abc", max_conflicts=1)
    run(folder)
    written = ["decided.json", "decided.json", "fedkb.duckdb", "figures.json", "notices.parquet"]
    assert sorted(file.name for file in read) == written
    read.clear()
    assert run(folder) == [] and is_up_to_date(capsys, folder) and published(folder, TABLES)
    assert read == []


def test_dagsters_files_are_started_afresh(folder, capsys):
    home = folder / ".fedkb/dagster"
    open_instance(Store(folder)).dispose()
    for name in ("history/runs/index.db", "history/runs.db", "schedules/schedules.db", "dagster.yaml"):
        content = (home / name).read_bytes()
        for way in WAYS.keys() - {"flipped", "cut short" if name == "dagster.yaml" else None}:
            damage(home / name, way)
            assert not is_up_to_date(capsys, folder), (name, way)
            (home / name).write_bytes(content)
    assert is_up_to_date(capsys, folder)

    def run_and_count(warning):
        done = fedkb(capsys, "run", folder)
        assert done.status == 0 and warning in done.err and is_up_to_date(capsys, folder)
        with open_instance(Store(folder)) as instance:
            assert not instance.telemetry_enabled
            return len(instance.get_runs())

    damage(home / "history/runs/index.db", "emptied")
    damage(home / "dagster.yaml", "zeroed")
    assert run_and_count("dagster/history was damaged") == 1
    damage(next(home.glob("history/runs/*-*.db")), "zeroed")
    assert run_and_count(".db was damaged") == 1

    with closing(sqlite3.connect(home / "history/runs.db")) as db, db:
        db.execute("UPDATE runs SET run_body = replace(run_body, '{', '[')")
    configure(folder, "abc", max_conflicts=1)
    assert run_and_count("cannot read its log") == 1

    (home / "dagster.yaml").write_text("telemetri: {enabled: false}")
    configure(folder, "abc")
    done = fedkb(capsys, "run", folder)
    assert done.status == 2 and "dagster.yaml: Dagster cannot use" in done.err and "telemetri" in done.err


def test_a_folder_whose_name_is_not_utf_8_is_refused_by_name(tmp_path, capsys):
    folder = pets(tmp_path / os.fsdecode(b"caf\xe9") / "project")
    for command in (["run"], ["check"], ["status"], ["diff"], ["sql", "SELECT 1"]):
        done = fedkb(capsys, command[0], folder, *command[1:])
        assert done.status == 2 and "caf\\xe9" in done.err and "not UTF-8. Rename" in done.err
    assert not (folder / ".fedkb").exists()
