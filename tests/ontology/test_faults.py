"""Whole projects whose ontology is easily misread."""

import polars as pl
import pytest

from tests.support.data import FAULTS
from tests.support.identity import PREFIXES
from tests.support.projects import copy_example, publish_folder, run_until, select, write_turtle


@pytest.mark.parametrize(
    ("name", "broken", "notices"),
    [
        ("import-typed-as-ontology", ["DisjointClasses(:Cat :Dog)"], []),
        (
            "owlxml-base-hash",
            ["DisjointClasses(<http://zoo.example/onto#Cat> <http://zoo.example/onto#Dog>)"],
            [],
        ),
        ("inverse-axiom-on-blank", ["IrreflexiveProperty(:keeps)"], []),
        ("annotation-range-undeclared", [], ["annotation-axiom"]),
        ("punning", ["DisjointClasses(ex:A ex:B)", "PropertyRange(ex:scale xsd:double)"], ["punned-term"]),
    ],
)
def test_conflicts_and_notices(tmp_path, name, broken, notices):
    folder = copy_example(tmp_path, FAULTS / name)
    groups = pl.read_parquet(run_until(folder, "conflicts") / "conflict_groups.parquet")
    assert sorted(groups["axiom"]) == broken
    assert groups["pairs"].max() in (None, 0, 1)
    told = pl.read_parquet(list(folder.rglob("notices.parquet"))).filter(
        pl.col("unchecked") | (pl.col("source").is_null() & pl.col("file").is_not_null())
    )
    assert list(told["kind"]) == notices
    # Explanations quote these words, so only the conflict that rests on the pun names its files.
    axioms = pl.read_parquet(run_until(folder, "tbox") / "axioms.parquet")
    noted = axioms.filter(pl.col("words").str.contains("m1.ttl.*m2.ttl"))["axiom"]
    assert list(noted) == ["PropertyRange(ex:scale xsd:double)"] * (name == "punning")


@pytest.mark.parametrize(
    ("name", "sizes"),
    [
        ("max-one-on-class", [3]),
        ("six-patterns", [1, 2, 2, 2, 3, 5]),
        ("skos-hierarchy", [2, 2, 2, 3, 3]),
        ("chain-location", [4]),
    ],
)
def test_conflicts_of_any_size(tmp_path, name, sizes):
    folder = publish_folder(copy_example(tmp_path, FAULTS / name))
    found = select(folder, "SELECT any_value(size) FROM misa_members GROUP BY misa_id")
    assert sorted(size for (size,) in found) == sizes
    assert select(folder, "SELECT message FROM notices") == []


def test_a_project_can_keep_to_dl_lite(tmp_path):
    folder = copy_example(tmp_path, FAULTS / "six-patterns")
    with (folder / "fedkb.yaml").open("a") as config:
        config.write("logic: dl-lite\n")
    assert select(publish_folder(folder), "SELECT count(DISTINCT misa_id) FROM misa_members") == [(4,)]
    assert select(folder, "SELECT count(*) FROM notices WHERE kind = 'unsupported-axiom'") == [(2,)]


def test_a_key_on_a_derived_class_is_told(tmp_path):
    axioms = """:Owner owl:hasKey (:id) .
        [ owl:onProperty :owns ; owl:someValuesFrom :Cat ] rdfs:subClassOf :Owner ."""
    data = {"s": ":a :id 1 ; :owns :tom . :b a :Owner ; :id 1 . :tom a :Cat ."}
    publish_folder(write_turtle(tmp_path, PREFIXES, axioms, data))
    [(message,)] = select(
        tmp_path, "SELECT message FROM notices WHERE unchecked AND kind = 'unsupported-axiom'"
    )
    assert message.startswith("The key HasKey(:Owner :id) does not see")
