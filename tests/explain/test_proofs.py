"""Conflicts of any size, as a person reads them."""

from xml.etree import ElementTree

import pytest

from fedkb_pipeline.cli.main import main
from fedkb_pipeline.conflicts.sets import finding
from fedkb_pipeline.explain.proofs.building import Conflict, proofs_of
from fedkb_pipeline.graph.sql import ALL_SETS
from fedkb_pipeline.ontology.tbox import load_tbox
from fedkb_pipeline.store.result import open_result
from tests.support.advice import follow
from tests.support.inferring import random_rules, write_rules
from tests.support.larger import many, write_larger
from tests.support.projects import publish_folder, run_folder, select
from tests.support.reporting import export, in_order

_ONE_OF_EACH_BASE = f"""
    SELECT kind, axiom_id, list(claim), list_sort(list(first_id)) FROM ({ALL_SETS}) JOIN claims USING (claim)
    GROUP BY set_no, kind, axiom_id, size
    QUALIFY row_number() OVER (
        PARTITION BY min(regexp_extract(signature, '/[0-9]+/')) ORDER BY -size, set_no) = 1"""


def test_a_proof_has_the_members_as_leaves_and_names_enough_axioms(tmp_path):
    """With all axioms off that no proof names, each set is still a conflict."""
    folder = publish_folder(write_rules(tmp_path, [random_rules(seed) for seed in range(16)]))
    with open_result(folder) as result:
        sets = result.db.execute(_ONE_OF_EACH_BASE).fetchall()
        tbox = load_tbox(result.folder("tbox"))
        proofs = proofs_of(result.db, tbox, [Conflict(*row[:3]) for row in sets])
    assert len(sets) >= 10
    assert [sorted(proof.claims()) for proof in proofs] == [sorted(row[2]) for row in sets]
    named = {axiom.id for proof in proofs for axiom in proof.all_axioms()} | {row[1] for row in sets}
    stated = select(
        folder,
        "SELECT axiom_id FROM axioms WHERE file NOTNULL AND axiom NOT SIMILAR TO '(Object|Data)Property.*'",
    )
    unnamed = [axiom_id for (axiom_id,) in stated if axiom_id not in named]
    assert len(unnamed) > len(named)
    follow(folder, f"disabled_axioms: {unnamed}")
    left = select(folder, "SELECT list_sort(list(assertion_id)) FROM misa_members GROUP BY misa_id")
    assert all((row[3],) in left or proof.may_presume for row, proof in zip(sets, proofs, strict=True))
    assert sum(not proof.may_presume for proof in proofs) >= 8


def test_a_proof_goes_from_the_assertions_to_both_sides(larger, explain):
    assert in_order(
        explain(larger, ":daisy"),
        ":steak: 4 conflicts (inferred)",
        "These 3 cannot all be true, though any 2 can (4 conflicts,",
        "[3] :daisy :eats :steak  (removed",
        "c, c.ttl:1",
        "      :steak is a Meat, which follows from\n        [1] :steak a :Beef\n",
        "because: Every Beef is a Meat.",
        "      :steak is a Plant, which follows from\n        [2] :daisy a :Cow\n",
        "        [3] :daisy :eats :steak\n",
        "because: Every Cow is a Grazer.",
        "because: Every Grazer is a thing whose every value for eats is a Plant.",
    )
    assert "It leads 5 assertions into conflict" in explain(larger, "SubClassOf(:Cow :Grazer)")
    assert in_order(
        explain(larger, "unmarried"), "ends 1 of its 1", '["unmarried"]', "Every Pupil is a Child"
    )


def test_a_long_cycle_is_cut_around_what_is_asked_and_removed(larger, explain):
    short, whole = explain(larger, ":n7"), explain(larger, ":n7", "--all")
    assert in_order(short, "These 30 cannot", "... and 22 more.", "linked to itself", "more facts", "--all")
    assert "(removed" in short and in_order(short, "Why:", ":n6 :partOf :n7", ":n7 :partOf :n8")
    links = [line.split()[1::2] for line in whole.partition("Why:")[2].splitlines() if "] :n" in line]
    assert len(links) == 30 and all(links[at - 1][1] == links[at][0] for at in range(30))


def test_a_dependency_names_what_the_other_rows_give(larger, explain):
    assert in_order(
        explain(larger, ":bad"),
        '"Lyon" in 6 rows (kept)',
        '"Lion" in 1 row (removed)',
        ':bad :city "Lion"  (removed',
        'The other rows give "Lyon" (6 of them).',
        "... and 5 more conflicts.",
    )
    assert explain(larger, ":bad", "--all").count("These 4 cannot") == 6


def test_review_says_that_keeping_one_settles_nothing(larger, capsys):
    assert main(["review", "-p", str(larger)]) == 0
    output = capsys.readouterr().out
    assert in_order(output, ":daisy :eats :steak", "Remove the one that is wrong.", ":steak is a Plant")
    assert "These and 21 more cannot all be true" in output


def test_summaries_show_a_proof_and_tell_of_misa_members(larger, tmp_path):
    text = export(larger, "markdown", tmp_path / "summary.md").path.read_text()
    assert in_order(text, "11 conflicts have more than two", '"Lyon" in 6 rows', "- :steak is a Plant")
    junit = ElementTree.parse(export(larger, "junit", tmp_path / "junit.xml").path)
    assert ":steak is a Plant" in "".join(junit.getroot().itertext())
    assert not export(larger, "tables", tmp_path / "all").warnings
    assert (tmp_path / "all/misa_members.parquet").exists()
    assert "misa_members" in export(larger, "tables", tmp_path / "m.csv", tables=["misas"]).warnings[0]


@pytest.mark.slow
def test_a_lower_bound_is_called_one_everywhere(tmp_path, monkeypatch, explain, capsys):
    for name, steps in (("STEPS_PER_COMPONENT", 3000), ("STEPS_PER_WIRE", 0), ("SPARE_STEPS", 0)):
        monkeypatch.setattr(finding, name, steps)
    shapes = ":S sh:targetClass :Box ; sh:property [ sh:path :holds ; sh:maxCount 3 ] ."
    data = ":box a :Box ." + many(12, ":box :holds # .")
    folder = run_folder(write_larger(tmp_path, data, shapes=shapes, max_conflicts=100_000))
    assert in_order(explain(folder), "At least ", "lower bounds", "cause:1", "lower bounds")
    assert in_order(explain(folder, ":box"), ":box: at least ", "... and at least ", "--all")
    assert "It is in at least " in explain(folder, "data")
    assert "only a sample" in export(folder, "tables", tmp_path / "tables").warnings[0]
    assert main(["check", "-p", str(folder), "--strict"]) == 3
    assert in_order(capsys.readouterr().out, "INCOMPLETE: at least ", "more conflicts than could be counted")
