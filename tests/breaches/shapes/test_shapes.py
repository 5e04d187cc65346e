"""Shapes in a project: conflicts, gaps, severities, merges, and what is not checked."""

import json
from xml.etree import ElementTree

import polars as pl
import pytest

from fedkb_pipeline.breaches.shapes import values
from fedkb_pipeline.cli.main import main
from fedkb_pipeline.ontology.stage import read_ontology
from fedkb_pipeline.project.project import load_project
from tests.support.data import public_data
from tests.support.projects import publish_folder, run_folder, run_until, select, write_project
from tests.support.reporting import export
from tests.support.shapes import EX, PREFIXES, write_shapes

SHAPES = """
    :PersonShape sh:targetClass :Person ; sh:property
        [ sh:path :age ; sh:maxCount 1 ; sh:minCount 1 ; sh:datatype xsd:integer ],
        [ sh:path :employer ; sh:class :Firm ],
        [ sh:path :home ; sh:node :AddressShape ],
        [ sh:path :nick ; sh:maxLength 3 ; sh:severity sh:Warning ; sh:message "Keep it short."@en ] .
    :AddressShape sh:property [ sh:path :zip ; sh:pattern "^[0-9]{5}$" ; sh:minCount 1 ] .
    :ItemShape sh:targetClass :Item ; sh:closed true ; sh:ignoredProperties (rdf:type) ;
        sh:pattern "/item" ; sh:property [ sh:path :size ; sh:maxCount 1 ; sh:minCount 1 ] .
    :ColourShape sh:targetClass :Colour ; sh:path [ sh:inversePath :likes ] ; sh:minCount 2 .
    :NamedShape sh:targetNode "text" ; sh:nodeKind sh:IRI ."""
ONTOLOGY = """
    :Pupil rdfs:subClassOf :Person . :Shop rdfs:subClassOf :Firm . :tutor rdfs:domain :Person .
    :red a :Colour . :blue a :Colour . :corner a :Shop ."""
DATA = {
    "a": """:kim a :Pupil ; :age 31 ; :employer :corner ; :nick "Kimberly" .
        :lee a :Person ; :age "old" ; :employer :nobody ; :likes :blue .
        :max a :Person ; :age 5 ; :home :flat . :flat :zip "x1" .
        :ned :tutor :kim ; :dislikes :red .
        :item1 a :Item ; owl:sameAs :a1 .""",
    "b": ":kim :age 31 . :a1 :size 1 .",
    "c": ":kim :age 32 . :item1 :size 1 .",
}


def rows(folder, sql):
    return {" ".join(str(cell).replace(EX, "") for cell in row) for row in select(folder, sql)}


@pytest.fixture(scope="module")
def people(tmp_path_factory):
    return publish_folder(write_shapes(tmp_path_factory.mktemp("people"), SHAPES, DATA, ontology=ONTOLOGY))


def test_what_no_triple_could_cure_is_a_conflict_with_its_sources(people):
    members = """SELECT string_agg(source || ':' || object, ' ' ORDER BY source, object)
        FROM misa_members JOIN assertions USING (assertion_id) GROUP BY misa_id"""
    assert rows(people, members) == {
        "a:31 a:Pupil c:32",
        "a:Pupil b:31 c:32",
        "a:Person a:old",
        "a:Person a:flat a:x1",
    }
    assert rows(people, "SELECT object FROM repair JOIN assertions USING (assertion_id)") == {
        "32",
        "old",
        "x1",
    }


def test_the_rest_are_gaps_and_warnings(people):
    """Shapes see no domain, see a merged item as one, and leave out the colour that nobody likes."""
    assert rows(people, "SELECT individual, component, value, lacks FROM gaps") == {
        "lee class nobody the type Firm on its value for employer",
        "blue minCount None at least 2 values for ^likes",
        "text nodeKind text a change to the shape, since no assertion is at fault and none would help",
    }
    warned = "SELECT individual, kind, severity FROM shape_results WHERE severity <> 'Violation'"
    assert rows(people, warned) == {"kim conflict Warning"}
    (left_out,) = rows(people, "SELECT message FROM notices WHERE kind = 'unused-shape'")
    assert "1 individual that only the ontology describes, such as :red" in left_out


def test_the_gaps_that_the_repair_opens_are_told(people):
    assert rows(people, "SELECT individual, component FROM repair_gaps") == {"lee minCount", "max node"}
    text = export(people, "markdown", "summary.md").path.read_text()
    assert "4 conflicts and 3 gaps" in text and "1 warning" in text and "which opens 2 gaps" in text
    assert "By the shape PersonShape, each value of employer of every Person is a Firm." in text
    suite = ElementTree.parse(export(people, "junit", "junit.xml").path).find("*[@name='fedkb.shapes']")
    assert (suite.get("failures"), suite.get("skipped")) == ("1", "1")


def test_explain_tells_an_individual_s_gaps(people, capsys):
    assert main(["explain", ":lee", "-p", str(people)]) == 0
    text = " ".join(capsys.readouterr().out.split())
    assert "the type Firm on its value for employer" in text and "at least 1 value for age" in text


def test_gaps_fail_the_check_unless_a_baseline_has_them_and_warnings_never_do(tmp_path, capsys):
    folder = write_shapes(tmp_path, SHAPES.rpartition(":NamedShape")[0], ':zoë a :Person ; :nick "Zozo" .')
    check, baseline = ["check", "-p", str(run_folder(folder))], str(tmp_path / "baseline.json")
    assert main([*check, "--write-baseline", baseline]) == 0
    assert main([*check, "--baseline", baseline]) == 0
    assert main([*check, "--max-conflicts", "9"]) == 1
    assert "FAILED: 1 gap" in capsys.readouterr().out
    (tmp_path / "baseline.json").write_text('{"fedkb_baseline": 1, "groups": []}')
    assert main([*check, "--baseline", baseline]) == 1
    (folder / "data.ttl").write_text(PREFIXES + ':zoë a :Person ; :nick "Zozo" ; :age 3 .')
    run_folder(folder)
    assert main([*check, "--strict"]) == 0
    assert "the shapes give 1 warning" in capsys.readouterr().out


def test_shapes_that_refer_to_themselves_and_paths_that_lead_too_far(tmp_path, monkeypatch):
    monkeypatch.setattr(values, "MOST_ROUNDS", 6)
    monkeypatch.setattr(values, "_STEPS", 0)
    shapes = """:Ring sh:targetNode :a, :x ; sh:property [ sh:path :knows ; sh:node :Ring ], :Aged .
        :Aged sh:path :age ; sh:datatype xsd:integer .
        :Chain sh:targetNode :n0 ; sh:property [ sh:path :next ; sh:node :Chain ], :Aged .
        :Far sh:targetSubjectsOf :next ; sh:path [ sh:oneOrMorePath :next ] ; sh:minCount 99 ."""
    data = (
        ':a :knows :b . :b :knows :a . :x :knows :y . :y :knows :z . :z :knows :x ; :age "?" . :n0 :age "?" .'
    )
    data += "".join(f":n{at} :next :n{at + 1} ." for at in range(40))
    folder = publish_folder(write_shapes(tmp_path, shapes, data))
    assert rows(folder, "SELECT individual, component, kind FROM shape_results") == {
        "x node conflict",
        "n0 datatype conflict",
    }
    far, deep = sorted(rows(folder, "SELECT message FROM notices WHERE unchecked"), reverse=True)
    assert ":Far: :next+ sh:minCount 99 is not checked" in far and ":Chain" in deep and "6 links deep" in deep


@pytest.mark.parametrize(
    ("shapes", "told"),
    [
        ("sh:sparql [ sh:select 'SELECT $this {}' ]", "does not run SHACL-SPARQL"),
        ("sh:rule [ a sh:TripleRule ; sh:subject sh:this ]", "does not run SHACL rules"),
        ("sh:target [ a sh:SPARQLTarget ]", "only the targets of SHACL Core"),
        ("sh:property [ sh:path :p ; sh:maxcount 1 ]", "Did you mean 'sh:maxCount'?"),
        ("<https://www.w3.org/ns/shacl#class> :D", "the namespace of SHACL is"),
        (":limit 3 . :K a sh:ConstraintComponent ; sh:parameter [ sh:path :limit ]", "outside SHACL Core"),
        ("sh:property [ sh:path :p ; sh:maxCount 'many' ]", "must be a whole number"),
        ("sh:property [ sh:path 'p' ; sh:maxCount 1 ]", "none of this shape's constraints"),
        ("sh:property [ sh:path _:p ; sh:maxCount 1 ] . _:p sh:inversePath _:p", "must not contain itself"),
        ("sh:property [ sh:maxCount 1 ]", "must be a shape with a sh:path"),
        ("sh:minCount 1", "must stand beside a sh:path"),
        ("sh:in :a", "must be a list"),
        ("sh:closed 'true'", "true or false"),
        ("sh:pattern '^(?!a)'", "a regular expression that fedkb can run"),
        ("sh:node :Misspelt", "describes the shape :Misspelt"),
        ("sh:not :S", "its own negation"),
        ("sh:property :P . :P sh:path :p ; sh:property :P", "its own sh:property"),
        ("sh:not [ sh:sparql [] ]", "a part of the shapes in it is not checked"),
        ("rdfs:subClassOf :T", "List it under `ontology` too"),
        ("owl:imports <http://example.org/more>", "so its shapes are not checked"),
    ],
)
def test_what_is_not_checked_is_told_with_its_line(tmp_path, shapes, told):
    folder = write_shapes(tmp_path, f"\n:S sh:targetClass :C ; sh:nodeKind sh:IRI ;\n{shapes} .", "")
    (notice,) = (each for each in read_ontology(load_project(folder)).notices if told in each.message)
    assert (notice.file, notice.unchecked) == ("shapes.ttl", True) and notice.line in (2, 3)


def test_shapes_under_ontology_alone_say_how_to_turn_them_on(tmp_path):
    text = PREFIXES + ":C a owl:Class, sh:NodeShape ; sh:property [ sh:path :p ; sh:in (1 2) ] ."
    folder = write_project(tmp_path, {"both.ttl": text, "fedkb.yaml": "ontology: both.ttl\nsources: []\n"})
    (notice,) = read_ontology(load_project(folder)).notices
    assert notice.unchecked and "add `shapes: [both.ttl]`" in notice.message
    write_project(tmp_path, {"fedkb.yaml": "ontology: both.ttl\nshapes: [both.ttl]\nsources: []\n"})
    ontology = read_ontology(load_project(folder))
    assert (ontology.notices, ontology.facts) == ([], [])
    assert ":C: :p sh:in" in ontology.axioms[-1].text


def test_a_constraint_keeps_its_id_and_can_be_switched_off(tmp_path):
    def axioms(shapes, settings=""):
        ontology = read_ontology(load_project(write_shapes(tmp_path, shapes, "", settings)))
        return {each.text: (each.id, ontology.extent[each.id]) for each in ontology.axioms}

    text = ":PersonShape: :age sh:maxCount 1"
    axiom_id, used = axioms(SHAPES)[text]
    moved = "[] sh:targetClass :Cat ; sh:path :age ; sh:maxCount 1 ." + SHAPES
    assert (used, axioms(moved, f"disabled_axioms: ['{text}']")[text]) == ("whole", (axiom_id, "disabled"))


def test_a_column_gets_the_shapes_datatype_and_shapes_that_meet_nothing_say_so(tmp_path):
    table = {"subject": EX + "{id}", "class": ":Human", "columns": {"age": {"property": ":age"}}}
    config = {"shapes": "shapes.ttl", "sources": [{"name": "t", "path": "t.csv", "table": table}]}
    write_shapes(tmp_path, SHAPES.rpartition(":NamedShape")[0], "")
    publish_folder(write_project(tmp_path, {"t.csv": "id,age\nkim,31\n", "fedkb.yaml": json.dumps(config)}))
    assert rows(tmp_path, "SELECT datatype LIKE '%#integer' FROM assertions WHERE object = '31'") == {"True"}
    assert rows(tmp_path, "SELECT kind FROM notices WHERE unchecked") == {"unused-shape"}


def test_rice_has_the_59_results_of_pyshacl(tmp_path):
    brick, rice = (str(public_data("brick") / name) for name in ("brick-1.4.ttl.gz", "rice_brick.ttl"))
    config = {"ontology": brick, "shapes": brick, "sources": [{"name": "rice", "path": rice}]}
    folder = run_until(write_project(tmp_path, {"fedkb.yaml": json.dumps(config)}), "breaches")
    found = pl.read_parquet(folder / "findings.parquet").group_by("kind", "component").len()
    assert sorted(found.rows()) == [("gap", "class", 55), ("gap", "or", 4)]
