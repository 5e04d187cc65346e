"""After a change to any key of `fedkb.yaml`, a run gives the tables that `--full` gives."""

import json
import shutil
from copy import deepcopy
from typing import get_args

import pytest
from pydantic import BaseModel

from fedkb_pipeline.engine.runner import open_runner
from fedkb_pipeline.engine.steps import RESULT, Steps
from fedkb_pipeline.project.config import Config
from fedkb_pipeline.project.project import load_project
from fedkb_pipeline.schema.stages import STAGES, ancestors
from fedkb_pipeline.sources.state import reading_settings
from fedkb_pipeline.store.database import tables_in
from tests.support.identity import EX, PREFIXES
from tests.support.operating import contents, run
from tests.support.projects import write_project

REUSING_THEIR_LAST_BUILD = ("conflicts",)
TYPE = "<http://www.w3.org/1999/02/22-rdf-syntax-ns#type>"
FUNCTIONAL = " ".join(f":{name} a owl:FunctionalProperty ." for name in ("size", "name", "born", "owner"))
FILES = {
    "o.ttl": f"{PREFIXES} :Cat owl:disjointWith :Dog . {FUNCTIONAL}",
    "more.ttl": f"{PREFIXES} :Cat owl:disjointWith :Fish .",
    "shapes.ttl": f"""{PREFIXES} @prefix sh: <http://www.w3.org/ns/shacl#> .
        [] sh:targetClass :Cat ; sh:path :tag ; sh:minCount 1 ; sh:maxCount 1 .""",
    "a.ttl": PREFIXES
    + """:x a :Cat, :Dog, :Fish ; :size 1, 2 ; :name "A-b", "a-b", "Ab", "Ab"@en, "Ab"@de, "id:Ab", "Ab " ;
        :born "1961-03-01"^^xsd:date, "1961-04-01"^^xsd:date ; :owner :p, :q ; :chip 1 ; :tag 5 ; :kind :Pup .
        :y :chip 1 ; :tag 6 ; :size 3 . :z owl:sameAs :x ; :size 1 . :Pup :broader :Dog .
        <https://example.org/x> :size 9 . <rel> a :Cat .""",
    "b.nq": f"<{EX}x> {TYPE} <{EX}Cat> <{EX}g1> .\n<{EX}w> {TYPE} <{EX}Dog> <{EX}g2> .\n",
    "c.jsonld": json.dumps({"@context": "http://c.example/", "@id": f"{EX}x", "size": 4}),
    **{f"{name}.json": json.dumps({"@context": {"size": EX + name}}) for name in ("size", "tag")},
    "t.csv": 'id;size;name;born;by\nid;size;name;born;by\nx;1;"é|b";1961-03-02;u\nw;NA;"c";1961-03-01;v\n',
}
COLUMNS = {"size": {"property": ":size"}, "name": {"property": ":name"}, "born": {"property": ":born"}}
START = {
    "ontology": ["o.ttl"],
    "identity": {"keys": [{"properties": [":chip"]}]},
    "sources": [
        {"name": "a", "path": "a.ttl"},
        {"name": "b", "path": "b.nq"},
        {"name": "c", "path": "c.jsonld", "contexts": {"http://c.example/": "size.json"}},
        {"name": "t", "path": "t.csv", "table": {"subject": EX + "{id}", "columns": COLUMNS}},
    ],
}
# The path to each key, and its new value.
CHANGES = {
    "version": 1,
    "ontology": ["o.ttl", "more.ttl"],
    "shapes": ["shapes.ttl"],
    "prefixes": {"my": EX},
    "logic": "dl-lite",
    "presets": ["skos"],
    "single_valued": [":tag", ":nosuch"],
    "axioms": ["DisjointClasses(:Cat :Fish)"],
    "rules": [{"name": "big", "never": "?x :size 9"}, {"name": "tags", "given": [":size"], "one": ":tag"}],
    "disabled_axioms": ["FunctionalProperty(:size)"],
    "method": "majority",
    "survivorship": {":name": "longest"},
    "gold/path": "b.nq",
    "gold": {"path": "t.csv", "like": "t", "hold_out": 0.5},
    "seed": 3,
    "default_trust": 0.2,
    "max_conflicts": 99,
    "history": 1,
    "schedule": "0 4 * * *",
    "memory_limit": "1GB",
    "exports": [{"kind": "markdown", "path": "summary.md"}],
    "queries": [{"name": "all", "sparql": "ASK {}"}],
    "names/ignore": ["https"],
    "names/distinguish": ["https"],
    "identity/same_as": "ignore",
    "identity/links": "given",
    "identity/match": True,
    "identity/match/sources": ["a", "t"],
    "identity/match/class": ":Cat",
    "identity/match/ignore": [":name"],
    "identity/match/duplicates": {"a": False, "t": True},
    "identity/match/threshold": 0.9,
    "identity/placeholders": ["c1"],
    "identity/not_placeholders": ["c1"],
    "identity/unique_names": "none",
    "identity/max_cluster_size": 1,
    "identity/keys/0/properties": [":tag"],
    "identity/keys/0/class": ":Dog",
    "compare/:size/tolerance": 1,
    "compare/:name/ignore": ["invisible"],
    "compare/:name/one_per_language": True,
    "compare/:name/ignore_case": True,
    "compare/:name/similar": True,
    "compare/:name/ignore_punctuation": True,
    "compare/:name/ignore_language": True,
    "compare/:name/ignore_prefixes": ["id:"],
    "compare/:born/date_precision": "year",
    "sources/0/name": "renamed",
    "sources/0/path": "b.nq",
    "sources/0/format": "trig",
    "sources/0/base": EX,
    "sources/0/type_predicates": [":kind"],
    "sources/0/subclass_predicates": [":broader"],
    "sources/0/trust": 0.1,
    "sources/0/signature_trust": {":size": 0.1, ":nosuch": 0.3},
    "sources/0/interval": "5m",
    "sources/0/max_age": "5h",
    "sources/1/authoritative": True,
    "sources/1/rank": 1,
    "sources/1/as_of/default": "2020",
    "sources/1/confidence/property": ":sure",
    "sources/3/as_of/column": "born",
    "sources/3/confidence": {"column": "size", "out_of": 10},
    "sources/1/split/by": "graph",
    "sources/2/contexts": {"http://c.example/": "tag.json"},
    "sources/3/split/column": "by",
    "sources/3/table/subject": EX + "{by}",
    "sources/3/table/class": ":Dog",
    "sources/3/table/delimiter": ";",
    "sources/3/table/quoted": False,
    "sources/3/table/encoding": "windows-1252",
    "sources/3/table/header_line": 2,
    "sources/3/table/header": ["id", "name", "size", "born", "by"],
    "sources/3/table": {"named_by": ["id"], "columns": COLUMNS},
    "sources/3/table/decimal": ",",
    "sources/3/table/date_format": "%Y-%d-%m",
    "sources/3/table/century_start": 1900,
    "sources/3/table/missing": ["NA"],
    "sources/3/table/columns/size/property": ":tag",
    "sources/3/table/columns/size/datatype": "xsd:token",
    "sources/3/table/columns/size/iri": EX + "{size}",
    "sources/3/table/columns/size/decimal": ",",
    "sources/3/table/columns/name/language": "fr",
    "sources/3/table/columns/name/separator": "|",
    "sources/3/table/columns/born/date_format": "%Y-%d-%m",
    "sources/3/table/columns/born/century_start": 1900,
    "sources/3/table/columns/born/missing": ["NA"],
}
# A change to these makes the snapshot stale, and all else follows from that.
OF_SERVERS = {
    "endpoint": "http://127.0.0.1:1/other",
    "graphs": ["http://g.example/1"],
    "stable_blank_nodes": True,
    "credentials/user_env": "OTHER",
    "credentials/password_env": "OTHER",
    "credentials/scheme": "digest",
    "slice/where": "?s a ?class",
    "slice/iri_prefix": EX,
    "slice/named_by_others": True,
    "slice/constrained_only": True,
}
WHICH_TABLE = ("sheet", "records", "from", "query")
# These say how to reach the same data. tests/store/test_cluster.py and tests/sources compare their tables.
HOW_TO_REACH = {"scheduler", "page_size", "redirect_hosts", "user_agent", "timeout", "retries", "token_env"}


def changed(config, path, value):
    config = at = deepcopy(config)
    *parents, key = path.split("/")
    for step in parents:
        at = at[int(step)] if isinstance(at, list) else at.setdefault(step, {})
    at[key] = value
    return config


def keys_of(annotation):
    """Of a model and all that it holds. The entries of `exports` and `queries` change no table."""
    if isinstance(annotation, type) and not get_args(annotation) and issubclass(annotation, BaseModel):
        for name, field in annotation.model_fields.items():
            yield field.alias or name
            yield from keys_of(field.annotation) if name not in ("exports", "queries") else ()
    for argument in get_args(annotation):
        yield from keys_of(argument)


def test_no_key_is_left_out():
    tried = {step for path in (*CHANGES, *OF_SERVERS) for step in path.split("/")}
    tried |= {key for rule in CHANGES["rules"] for key in rule}
    tried |= {
        *CHANGES["gold"],
        *CHANGES["sources/3/confidence"],
        *CHANGES["sources/3/table"],
        *WHICH_TABLE,
        "database",
    }
    assert set(keys_of(Config)) - tried == HOW_TO_REACH


def tables_of(runner, stages):
    """With the notices of the snapshots, whose triples are all in `assertions`."""
    folders = {step: runner.folder(step) for step in (*stages, *runner.steps.sources)}
    tables = {name: path for stage in stages for name, path in tables_in(folders[stage]).items()}
    notices = (folder / "notices.parquet" for folder in folders.values())
    tables |= {f"notices_{at}": path for at, path in enumerate(notices) if path.exists()}
    with runner.reading(tables) as db:
        return contents(db, tables)


@pytest.fixture(scope="module")
def before(tmp_path_factory):
    folder = write_project(tmp_path_factory.mktemp("before"), FILES | {"fedkb.yaml": json.dumps(START)})
    run(folder)
    return folder


@pytest.mark.slow
@pytest.mark.parametrize("path", CHANGES)
def test_what_a_run_keeps_after_the_change_is_what_a_full_one_makes(before, tmp_path, path):
    """Any other stage is done from nothing in both, and from the same tables."""
    folder = shutil.copytree(before, tmp_path / "project", symlinks=True)
    (folder / "fedkb.yaml").write_text(json.dumps(changed(START, path, CHANGES[path])))
    with open_runner(load_project(folder)) as runner:
        stale = runner.pending()
        kept = {*REUSING_THEIR_LAST_BUILD, *STAGES.keys() - stale}
        stages = sorted(kept.union(*map(ancestors, kept)))
        incremental = tables_of(runner, stages)
    with open_runner(load_project(folder), full=True) as runner:
        assert tables_of(runner, stages) == incremental
        assert {"source t", *stages} <= set(runner.rebuilt)
    assert incremental["clashes"]
    assert RESULT in stale or not STAGES.keys() & stale


@pytest.mark.parametrize("path", OF_SERVERS)
def test_a_change_to_what_a_server_is_asked_makes_its_snapshot_stale(tmp_path, path):
    credentials = {"user_env": "USER", "password_env": "SECRET"}
    entry = {"name": "e", "endpoint": "http://127.0.0.1:1/sparql", "credentials": credentials}

    def inputs(source):
        config = json.dumps({"ontology": "o.ttl", "sources": [source]})
        return Steps(load_project(write_project(tmp_path, FILES | {"fedkb.yaml": config}))).own_inputs(
            "source e"
        )()

    assert inputs(entry) != inputs(changed(entry, path, OF_SERVERS[path]))


@pytest.mark.parametrize("key", WHICH_TABLE)
def test_another_table_of_the_same_file_makes_its_snapshot_stale(tmp_path, key):
    def settings(value):
        config = changed(START, f"sources/3/table/{key}", value)
        project = load_project(write_project(tmp_path, {"fedkb.yaml": json.dumps(config)}))
        return reading_settings(project, project.config.sources[3])

    assert settings("a") != settings("b")


def test_another_database_makes_the_snapshot_stale(tmp_path):
    def settings(name):
        entry = {"name": "d", "database": f"postgresql:///{name}", "table": {"from": "t", "columns": COLUMNS}}
        project = load_project(write_project(tmp_path, {"fedkb.yaml": json.dumps({"sources": [entry]})}))
        return reading_settings(project, project.config.sources[0])

    assert settings("a") != settings("b")
