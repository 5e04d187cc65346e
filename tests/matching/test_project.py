"""Matching in a project: its links, and what the repair and people can do with them."""

import csv
import io
import json

import pytest

from benchmarks.lookalikes import Recipe, rows_of
from fedkb_pipeline.cli.main import main
from fedkb_pipeline.decisions.questions import open_questions
from fedkb_pipeline.errors import ConfigError
from fedkb_pipeline.project.decisions import Decisions
from fedkb_pipeline.project.project import load_project
from fedkb_pipeline.store.result import open_result
from tests.support.projects import publish_folder, select, write_project

EX = "http://example.org/"
TABLES = rows_of(Recipe("people", 60, 2, 1.0, noise=0.08))
COLUMNS = list(TABLES[0][0][1])
TRUE = sorted(
    (f"{EX}a/{thing}", f"{EX}b/{thing}") for thing in {each for each, _ in TABLES[0]} & dict(TABLES[1]).keys()
)


def as_csv(rows):
    text = io.StringIO()
    writer = csv.DictWriter(text, ["id", *COLUMNS])
    writer.writeheader()
    writer.writerows({"id": thing, **row} for thing, row in rows)
    return text.getvalue().encode()


def project(folder, tables=TABLES, files=None, more=(), **settings):
    columns = {column: f"ex:{column}" for column in COLUMNS}
    sources = [
        {"name": name, "path": f"{name}.csv", "table": {"subject": f"{EX}{name}/{{id}}", "columns": columns}}
        for name in "ab"
    ]
    config = {"prefixes": {"ex": EX}, "sources": [*sources, *more], "identity": {"match": True}}
    config |= {"single_valued": list(columns.values()), **settings}
    texts = {f"{name}.csv": as_csv(rows) for name, rows in zip("ab", tables, strict=True)}
    return write_project(folder, texts | {"fedkb.yaml": json.dumps(config)} | (files or {}))


def merged(folder):
    return select(folder, "SELECT canonical, name FROM same_as WHERE name <> canonical ORDER BY ALL")


@pytest.fixture(scope="module")
def plain(tmp_path_factory):
    return publish_folder(project(tmp_path_factory.mktemp("plain")))


def test_matches_merge_records_whose_spellings_then_conflict(plain):
    assert merged(plain) == TRUE
    assert select(plain, "SELECT count(*) FROM misas")[0][0] > 10
    links = "SELECT one_name, other_name FROM matches JOIN assertions USING (assertion_id) ORDER BY ALL"
    assert select(plain, links) == TRUE


def test_the_reasons_name_the_properties_that_are_the_same(plain):
    rows = {
        f"{EX}{name}/{thing}": row for name, table in zip("ab", TABLES, strict=True) for thing, row in table
    }
    for one, other, reasons in select(plain, "SELECT one_name, other_name, reasons FROM matches"):
        same = {f"ex:{key}" for key, value in rows[one].items() if value and value == rows[other][key]}
        assert set(reasons.split("; ")[0].removeprefix("same ").split(", ")) <= same | {
            f"{each} and 1 more" for each in same
        }


def test_decisions_overrule_matches_and_order_changes_none(plain, tmp_path):
    ((link,),) = select(plain, "SELECT assertion_id FROM matches WHERE one_name = ?", [TRUE[0][0]])
    decisions = {"decisions": [{"id": link, "action": "remove"}], "apart": [{"names": TRUE[1]}]}
    shuffled = [table[::-1] for table in TABLES]
    folder = publish_folder(project(tmp_path, shuffled, {"decisions.yaml": json.dumps(decisions)}))
    assert merged(folder) == TRUE[2:]
    assert select(folder, "FROM matches") == select(plain, "FROM matches")
    assert main(["export", "patch", "-p", str(folder), "-o", f"{tmp_path}/patches/"]) == 0
    assert sorted(path.name for path in (tmp_path / "patches").glob("*.ru")) == ["a.ru", "b.ru"]


def test_review_asks_about_a_doubtful_match_and_only_listed_sources_are_matched(tmp_path):
    names = ("Acme Tools", "Acme Tools", "Borealis Freight", "Cedar Dental", "Dune Surf Shop")
    turtle = "".join(f'<{EX}n{at}> <{EX}name> "{name}" .\n' for at, name in enumerate(names))
    more, identity = [{"name": "c", "path": "c.nt"}], {"match": {"sources": "c", "ignore": "ex:nam"}}
    folder = publish_folder(project(tmp_path, files={"c.nt": turtle}, more=more, identity=identity))
    assert merged(folder) == [(f"{EX}n0", f"{EX}n1")]
    with open_result(folder) as result:
        (question,) = open_questions(result.db, Decisions(), None, str)
    assert question.evidence == (
        "Matching gives the link a probability of 0.83: same ex:name. "
        'c.nt:1 has "Acme Tools". c.nt:2 has "Acme Tools".'
    )
    ((message,),) = select(folder, "SELECT message FROM notices WHERE kind = 'unused-setting'")
    assert message.endswith("Did you mean 'ex:name'?")


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"identity": {"match": {"sources": ["aa"]}}}, "'aa', which is no source. Did you mean 'a'"),
        ({"identity": {"match": True, "same_as": "ignore"}}, "keep one of the two"),
        ({"more": [{"name": "matches", "path": "a.ttl"}]}, "rename that source"),
    ],
)
def test_settings_that_cannot_work_are_refused(tmp_path, settings, message):
    with pytest.raises(ConfigError, match=message):
        load_project(project(tmp_path, **settings))


def test_only_the_members_of_a_class_are_matched_and_unaligned_values_are_noticed(tmp_path):
    """A shop is one by its type, by a subclass, or by a property's domain. The songs have the same names."""
    prefixes = f"@prefix ex: <{EX}> . @prefix rdfs: <http://www.w3.org/2000/01/rdf-schema#> .\n"
    shops = {"Acme Tools": "a ex:Shop", "Borealis Freight": "a ex:Cafe", "Cedar Dental": "ex:till []"}
    files = {"o.ttl": prefixes + "ex:Cafe rdfs:subClassOf ex:Shop . ex:till rdfs:domain ex:Shop ."}
    for source, called in (("a", "ex:name"), ("b", "ex:title")):
        files[f"{source}.ttl"] = prefixes + "".join(
            f'ex:{source}{at} {kind}; {called} "{name}" . ex:{source}s{at} a ex:Song; {called} "{name}" .\n'
            for at, (name, kind) in enumerate(shops.items())
        )
    config = {
        "ontology": "o.ttl",
        "sources": [{"name": name, "path": f"{name}.ttl"} for name in "ab"],
        "identity": {"match": {"class": "ex:Shop"}},
    }
    folder = publish_folder(write_project(tmp_path, files | {"fedkb.yaml": json.dumps(config)}))
    assert merged(folder) == [(f"{EX}a{at}", f"{EX}b{at}") for at in range(3)]
    ((message,),) = select(folder, "SELECT message FROM notices WHERE kind = 'unaligned-values'")
    assert "ex:name, ex:title under another property" in message
