"""What was written against the released commit keeps working, and what it stored opens whole."""

import json
import os
import subprocess
import sys
import tarfile

import pytest

from fedkb_pipeline.schema.tables import TABLES
from tests.support.data import CHECKOUT
from tests.support.operating import fedkb, published
from tests.support.projects import copy_example, run_folder, select

RELEASED = "addea2e"
_LATER = ("removals", "trust_intervals")
PUBLIC = [name for name, table in TABLES.items() if table.public and name not in _LATER]

# Prints the public functions with their parameters, the commands with their flags, and both files' keys.
SURFACE = """
import inspect, json, typing
import fedkb_pipeline
from fedkb_pipeline.cli.main import _parser
from fedkb_pipeline.project.config import Config
from fedkb_pipeline.project.decisions import Decisions

def keys(kind, path):
    for name, field in getattr(kind, "model_fields", {}).items():
        yield f"{path}.{field.alias or name}"
        yield from keys(field.annotation, f"{path}.{field.alias or name}")
    for argument in typing.get_args(kind):
        yield from [f"{path}={argument}"] if isinstance(argument, str) else keys(argument, path)

found = [*keys(Config, "fedkb.yaml"), *keys(Decisions, "decisions.yaml")]
for name in ("open_project", "Project", "Summary", "FedkbError"):
    public = getattr(fedkb_pipeline, name)
    methods = [each for key, each in inspect.getmembers(public, inspect.isfunction) if key[0] != "_"]
    for function in (public, *methods):
        parameters = enumerate(inspect.signature(function).parameters.values())
        found += [f"{function.__qualname__} {at} {each.name}={each.default}" for at, each in parameters]
for name, command in _parser([])._subparsers._group_actions[0].choices.items():
    for action in command._actions:
        found += [f"{name} {word}" for word in (*action.option_strings, *(action.choices or ()))]
print(json.dumps(found))
"""


@pytest.fixture(scope="module")
def released(tmp_path_factory):
    folder = tmp_path_factory.mktemp("released")
    if subprocess.run(["git", "archive", "-o", folder / "code.tar", RELEASED], cwd=CHECKOUT).returncode:
        pytest.skip(f"this is no clone that has the commit {RELEASED}")
    with tarfile.open(folder / "code.tar") as archive:
        archive.extractall(folder, filter="data")
    return folder


def python_in(code, program, *arguments):
    command, environment = [sys.executable, "-c", program, *arguments], os.environ | {"PYTHONPATH": str(code)}
    return subprocess.run(
        command, cwd=code, env=environment, check=True, capture_output=True, text=True
    ).stdout


def test_every_function_command_flag_and_key_is_still_there(released):
    then, now = (set(json.loads(python_in(code, SURFACE))) for code in (released, CHECKOUT))
    assert len(then) > 200 and then - now == set()


# Prints each public table that the store has, with its columns and rows.
STORED = """
import json, sys
from fedkb_pipeline import open_project
project = open_project(sys.argv[1])
there = {name for (name,) in project.sql("SHOW TABLES").rows()}
print(json.dumps({
    name: [project.sql(f"SELECT column_name, column_type FROM (DESCRIBE {name})").rows(),
           project.sql(f"FROM {name} ORDER BY ALL").rows()]
    for name in sys.argv[2:] if name in there
}))
"""
# What no method has a say in.
FOUND = ("assertions", "misas", "conflict_counts", "source_conflicts", "coverage", "unconstrained_terms")


@pytest.mark.slow
def test_a_released_project_with_its_decisions_and_store_opens_whole_and_runs_on(released, tmp_path, capsys):
    def released_fedkb(*arguments):
        program = "import sys; from fedkb_pipeline.cli.main import main; sys.exit(main())"
        python_in(released, program, *arguments, "-p", folder)

    folder = copy_example(tmp_path / "then", released / "data" / "papers")
    released_fedkb("run")
    ((removed,),) = select(folder, "SELECT min(assertion_id) FROM repair WHERE step <> 'unary'")
    released_fedkb("decide", removed, "keep", "--reason", "checked")
    released_fedkb("run")
    fresh = run_folder(copy_example(tmp_path / "now", folder))

    then, now, anew = (
        json.loads(python_in(code, STORED, each, *PUBLIC))
        for code, each in ((released, folder), (CHECKOUT, folder), (CHECKOUT, fresh))
    )
    assert len(then) > 15 and all(now[name] == table for name, table in then.items())
    assert all(anew[name][0][: len(columns)] == columns for name, (columns, _) in then.items())
    assert all(then[name] == anew[name] for name in FOUND)
    assert (removed,) not in select(folder, "SELECT assertion_id FROM repair")
    for *command, word in (
        ["explain", removed, "The repair keeps it"],
        ["explain", "cause:1", "conflict"],
        ["review", "trust"],
        *(["query", "SELECT ?x { ?x a ?c }", "--over", over, "tides"] for over in ("brave", "cautious")),
    ):
        done = fedkb(capsys, command[0], folder, *command[1:])
        assert done.status == 0 and word in done.out
    for kind, file in (("report", "r.html"), ("shacl", "s.ttl"), ("repaired", "r.nt")):
        assert fedkb(capsys, "export", folder, kind, "-o", tmp_path / file).status == 0

    assert fedkb(capsys, "run", folder).status == 0
    assert published(folder, PUBLIC) == published(fresh, PUBLIC)
    assert [
        each["number"] for each in json.loads(fedkb(capsys, "diff", folder, "--list", "--format", "json").out)
    ] == [1, 2, 3]
