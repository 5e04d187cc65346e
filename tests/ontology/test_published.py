import re
from collections import Counter
from functools import cache

import pytest

from fedkb_pipeline.ontology.stage import read_ontology
from fedkb_pipeline.ontology.tbox import TBox
from tests.support.data import CHECKOUT, public_data
from tests.support.ontologies import messages, project_of


@cache
def read(name, logic="owl-rl"):
    return read_ontology(project_of(public_data("ontologies"), name, logic=logic))


def may_hide_a_conflict(ontology):
    return sum(notice.kind == "unsupported-axiom" and notice.unchecked for notice in ontology.notices)


def test_all_twenty_load_as_the_manual_says():
    rows = re.findall(r"^\| `(\S+)` \|([\d ,|]+)$", (CHECKOUT / "docs/ontology.md").read_text(), re.MULTILINE)
    documented = {
        name: [int(cell) for cell in cells.replace(",", "").split("|")[:-1]] for name, cells in rows
    }
    found = {}
    for path in public_data("ontologies").iterdir():
        ontology = read(path.name)
        usage = Counter(ontology.extent[axiom.id] for axiom in ontology.axioms if axiom.file)
        missing = len(messages(ontology, "missing-import"))
        hiding = map(may_hide_a_conflict, (ontology, read(path.name, "dl-lite")))
        found[path.name] = [
            usage["whole"],
            usage["part"],
            usage["none"],
            *hiding,
            len(ontology.facts),
            missing,
        ]
        assert len(messages(ontology, "unsupported-axiom")) >= usage["part"] + usage["none"]
        assert not any("Unreadable" in axiom.text for axiom in ontology.axioms)
    assert len(found) == 20
    assert found == documented


@pytest.mark.parametrize(("one", "other"), [("bfo-core.ofn", "bfo-core.ttl"), ("family.ofn", "family.owx")])
def test_one_ontology_in_two_syntaxes_has_the_same_axioms(one, other):
    assert read(one).extent == read(other).extent


@pytest.mark.parametrize(("name", "syntax"), [("bfo-core.ofn", "ofn"), ("ontologyIMDB.owl", "owx")])
def test_as_many_axioms_as_horned_owl_reads(name, syntax):
    import pyhornedowl

    theirs = pyhornedowl.open_ontology_from_file(str(public_data("ontologies") / name), syntax).get_axioms()
    kinds = Counter(re.sub("Object|Data", "", type(axiom.component).__name__) for axiom in theirs)
    logical = {kind: n for kind, n in kinds.items() if not re.search("Declare|Annotation", kind)}
    ours = Counter(axiom.text.partition("(")[0] for axiom in read(name).axioms if axiom.file)
    assert {kind: n for kind, n in ours.items() if kind not in ("ObjectProperty", "DataProperty")} == logical


def test_the_pizza_ontology_has_its_two_known_unsatisfiable_classes():
    tbox = TBox(read("pizza.owl").parts)
    assert [tbox.shorten(root.iri) for root in tbox.unsatisfiable_roots()] == [
        ":CheeseyVegetableTopping",
        ":IceCream",
    ]
