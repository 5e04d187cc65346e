"""Small projects on which following the advice once damaged good data."""

import pytest

from tests.support.advice import causes_in, conflicts, deletions, follow
from tests.support.data import FAULTS
from tests.support.knowledge import write_turtle_project
from tests.support.projects import copy_example, run_example, run_folder, select

EFFECT = ("conflicts_ended", "conflicts_begun", "assertions_saved", "assertions_lost")


def test_a_narrow_domain_and_range_are_blamed_together_and_no_source_is(tmp_path):
    folder = run_example(tmp_path, FAULTS / "narrow-domain-and-range")
    (cause,) = causes_in(folder)
    assert cause["kind"] == "axiom" and [cause[name] for name in EFFECT] == [448, 0, 32, 0]
    assert "PropertyDomain(:donates :Person) and PropertyRange(:donatedBy :Person)" in cause["summary"]
    advice = cause["advice"]
    assert advice.index("widen the domain of :donates to :Company or :Person") < advice.index(
        "switch them off"
    )
    assert deletions(folder) == []
    assert select(folder, "SELECT min(trust) > 0.95 FROM source_trust") == [(True,)]
    assert select(folder, "FROM signature_trust WHERE signature LIKE '%donates' AND trust < 0.9") == []
    assert conflicts(follow(folder, cause["fix"])) == 0


def test_the_majority_method_still_counts_what_rests_on_a_doubted_axiom(tmp_path):
    folder = copy_example(tmp_path, FAULTS / "narrow-domain-and-range")
    with (folder / "fedkb.yaml").open("a") as config:
        config.write("method: majority\n")
    run_folder(folder)
    donates = "SELECT trust < 0.7 FROM signature_trust WHERE source = 'year1' AND signature LIKE '%donates'"
    assert select(folder, donates) == [(True,)]
    assert deletions(folder) == []


def test_one_reversed_edge_is_the_cause_of_all_its_conflicts(tmp_path):
    folder = run_example(tmp_path, FAULTS / "one-bad-edge")
    (cause,) = causes_in(folder)
    assert (cause["kind"], cause["conflicts"], cause["conflicts_ended"]) == ("assertion", 3, 3)
    assert (
        "“substrate S” has input “transferase step”" in cause["summary"] and "model.ttl:9" in cause["summary"]
    )
    assert "may be reversed" in cause["advice"]
    assert select(folder, "SELECT assertion_id FROM repair") == [(cause["assertion_id"],)]


def test_a_mark_for_a_missing_value_removes_no_real_one(tmp_path):
    folder = run_example(tmp_path, FAULTS / "na-outvotes-value")
    (cause,) = causes_in(folder)
    assert (cause["kind"], cause["fix"]) == ("missing", "missing: [NA]")
    assert [cause[name] for name in EFFECT] == [conflicts(folder), 0, 2, 4]
    assert deletions(folder) == []
    assert select(folder, "SELECT count(*) FROM assertions WHERE object = 'NA'") == [(8,)]
    assert conflicts(follow(folder, cause["fix"])) == 0


def test_the_mark_is_not_dropped_from_a_table_in_which_it_is_namibia_too(tmp_path):
    folder = copy_example(tmp_path, FAULTS / "na-outvotes-value")
    for name in "abc":
        head, *rows = (folder / f"{name}.csv").read_text().split()
        rows = [f"{row},{code}" for row, code in zip(rows, ("FR", "NA", "FR"), strict=True)]
        (folder / f"{name}.csv").write_text("\n".join([f"{head},country", *rows]))
    config = folder / "fedkb.yaml"
    config.write_text(config.read_text().replace("ex:town}", "ex:town, country: ex:country}"))
    (cause,) = causes_in(run_folder(folder))
    assert (cause["kind"], cause["fix"]) == ("missing", None)
    assert "looks like a real value in ex:country" in cause["advice"]


@pytest.mark.parametrize(
    ("name", "count", "why", "cure"),
    [
        ("lang-tag", 3, "tagged text is no xsd:string", "widen the range of ex:text to rdf:PlainLiteral"),
        ("float-double", 1, "a double is never a float", "change its datatype to xsd:float"),
    ],
)
def test_a_good_value_of_another_datatype_is_kept_out_of_the_patch(tmp_path, name, count, why, cure):
    folder = run_example(tmp_path, FAULTS / name)
    (cause,) = causes_in(folder)
    assert (cause["kind"], cause["conflicts"], cause["assertions_saved"]) == ("axiom", count, count)
    assert why in cause["advice"] and cure in cause["advice"]
    assert deletions(folder) == []


def test_a_few_faults_do_not_condemn_a_thesaurus(tmp_path):
    lines = [f':c{n} :broader :c{n // 2} ; :label "{n}" .' for n in range(1, 12_500)]
    lines += [f":c{n} :related :c{n // 2 if n < 13 else n + 1} ." for n in range(10, 20)]
    ontology = ":related a owl:SymmetricProperty ; owl:propertyDisjointWith :broader ."
    causes = causes_in(run_folder(write_turtle_project(tmp_path, ontology, {"thesaurus": "\n".join(lines)})))
    assert [(cause["kind"], cause["conflicts"]) for cause in causes] == [("disagreement", 3)]


def test_a_mark_is_found_at_the_end_of_an_iri_too(tmp_path):
    folder = copy_example(tmp_path, FAULTS / "na-outvotes-value")
    config, ontology = folder / "fedkb.yaml", folder / "onto.ttl"
    column = '{property: ex:in, iri: "http://example.org/town/{town}"}'
    config.write_text(config.read_text().replace("staff: ex:staff, town: ex:town", f"town: {column}"))
    ontology.write_text(ontology.read_text() + "ex:in a owl:FunctionalProperty .")
    for table in folder.glob("*.csv"):
        table.write_text(table.read_text().replace("NA", "n/a"))
    (cause,) = causes_in(run_folder(folder))
    assert (cause["fix"], cause["conflicts_ended"], cause["assertions_saved"]) == ("missing: [n/a]", 4, 2)
    assert conflicts(follow(folder, cause["fix"])) == 0
