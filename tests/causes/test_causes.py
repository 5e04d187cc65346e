"""Planted causes among noise, and the counts against the spelled-out pairs."""

import random
import shlex
from collections import Counter

import pytest
import yaml

from fedkb_pipeline.causes.relief import relief_of
from fedkb_pipeline.ontology.tbox import load_tbox
from fedkb_pipeline.store.result import open_result
from tests.support.knowledge import random_knowledge, write_knowledge, write_turtle_project
from tests.support.projects import run_folder, select, write_project

PROPERTIES = ("born", "height", "email", "phone", "office")
ONTOLOGY = """
    :Person owl:disjointWith :Place .
    :livesIn rdfs:domain :Person ; rdfs:range :Place .
""" + "".join(f":{name} a owl:FunctionalProperty .\n" for name in PROPERTIES)
SOURCES, PEOPLE = "abcd", 200


def federation(own_names=False):
    """Four sources on the same people. Each gets one value in a hundred wrong."""
    rng, sources = random.Random(1), {name: [] for name in SOURCES}
    for name, lines in sources.items():
        for person in range(PEOPLE):
            subject = f":{name}{person}" if own_names else f":p{person}"
            lines += [f"{subject} a :Person ; :livesIn :town{person % 2} ."]
            for each in PROPERTIES:
                lines += [f'{subject} :{each} "{each} {person}{name * (rng.random() < 0.01)}" .']
            if own_names and name != "a":
                lines += [f"{subject} owl:sameAs :a{person} ."]
    return sources


def causes_of(folder, sources, ontology=ONTOLOGY, settings=""):
    write_turtle_project(
        folder, ontology, {name: "\n".join(lines) for name, lines in sources.items()}, settings
    )
    with open_result(run_folder(folder)) as result:
        causes = result.db.sql("FROM causes ORDER BY rank").to_arrow_table().to_pylist()
        assert sum(cause["conflicts"] for cause in causes) == len(result.db.sql("FROM misas"))
    return causes


def conflicts(folder):
    return select(folder, "SELECT count(*) FROM misas")[0][0]


def test_noise_among_linked_sources_is_not_taken_for_a_pattern(tmp_path):
    causes = causes_of(tmp_path, federation(own_names=True))
    assert {cause["kind"] for cause in causes} == {"disagreement"}


def test_one_bad_assertion(tmp_path):
    sources = federation()
    sources["c"].append(":town0 a :Person .")
    first, *rest = causes_of(tmp_path, sources)
    assert (first["kind"], first["conflicts"], first["sources"]) == ("assertion", 400, ["c"])
    assert ":town0 a :Person" in first["summary"]
    assert select(
        tmp_path, "SELECT object FROM assertions WHERE assertion_id = ?", [first["assertion_id"]]
    ) == [("http://example.org/kb/Person",)]
    assert {cause["kind"] for cause in rest} == {"disagreement"}


@pytest.mark.slow
@pytest.mark.parametrize(("own_names", "method"), [(False, "majority"), (True, "evidence")])
def test_a_source_that_is_wrong_about_a_property(tmp_path, own_names, method):
    sources = federation(own_names)
    sources["b"] = [line.replace('"height', '"feet') for line in sources["b"]]
    first, *rest = causes_of(tmp_path, sources, settings=f"method: {method}")
    assert (first["kind"], first["sources"]) == ("source", ["b"])
    assert first["signatures"] == ["http://example.org/kb/height"]
    assert first["conflicts"] > 570 and first["summary"].startswith("b is systematically wrong about :height")
    assert not {cause["kind"] for cause in rest} & {"source", "axiom", "assertion"}


@pytest.mark.parametrize("method", ["majority", "evidence"])
def test_with_two_sources_neither_is_blamed(tmp_path, method):
    sources = {name: lines for name, lines in federation().items() if name in "ab"}
    sources["b"] = [line.replace('"height', '"feet') for line in sources["b"]]
    first, *_ = causes_of(tmp_path, sources, settings=f"method: {method}")
    assert (first["kind"], first["conflicts"]) == ("disagreement", PEOPLE)


@pytest.mark.slow
def test_a_bad_link_among_good_ones_and_its_fix(tmp_path):
    sources = federation(own_names=True)
    sources["d"].append(":c7 owl:sameAs :b8 .")
    first, *_ = causes_of(tmp_path, sources)
    assert first["kind"] == "link" and first["conflicts"] > 60
    assert ":c7 owl:sameAs :b8" in first["summary"]
    _, _, assertion_id, action = shlex.split(first["fix"])
    write_project(tmp_path, {"decisions.yaml": f"decisions: [{{id: '{assertion_id}', action: {action}}}]"})
    linked = select(
        tmp_path, "SELECT predicate, source FROM assertions WHERE assertion_id = ?", [assertion_id]
    )
    assert linked == [("http://www.w3.org/2002/07/owl#sameAs", "d")]
    before = conflicts(tmp_path)
    assert before - conflicts(run_folder(tmp_path)) == 80


WRONG_AXIOMS = {
    "FunctionalProperty(:email)": ':p{0} :email "second {0}" .',
    "FunctionalProperty(:nick)": ':p{0} :nick "{1} {0}" .',
    "DisjointClasses(:Employee :Student)": ":p{0} a :Student, :Employee .",
    "PropertyRange(:zip xsd:integer)": ':p{0} :zip "A{0}" .',
}


@pytest.mark.slow
def test_wrong_axioms_and_the_lines_that_switch_them_off(tmp_path):
    sources = federation()
    for name, lines in sources.items():
        lines += [
            line.format(person, name) for person in range(0, PEOPLE, 4) for line in WRONG_AXIOMS.values()
        ]
    more = """:nick a owl:FunctionalProperty . :Student owl:disjointWith :Employee .
              :zip rdfs:range xsd:integer ."""
    already = "FunctionalProperty(:born)"
    causes = causes_of(tmp_path, sources, ONTOLOGY + more, f"disabled_axioms: {already}\n")
    first, rest = causes[:4], causes[4:]
    assert {cause["axiom"]: cause["kind"] for cause in first} == dict.fromkeys(WRONG_AXIOMS, "axiom")
    assert {cause["kind"] for cause in rest} == {"disagreement"}
    for cause in first:
        assert yaml.safe_load(cause["fix"]) == {"disabled_axioms": [already, cause["axiom"]]}
    before, config = conflicts(tmp_path), tmp_path / "fedkb.yaml"
    config.write_text(config.read_text().replace(already, str([already, *WRONG_AXIOMS])))
    assert before - conflicts(run_folder(tmp_path)) == sum(cause["would_go"] for cause in first) > 1000


def test_unsatisfiable_classes_go_under_their_root(tmp_path):
    ontology = """:Person owl:disjointWith :Place . :Ghost rdfs:subClassOf :Person, :Place .
        :Imp rdfs:subClassOf :Ghost . :haunts rdfs:domain :Imp . :Unused rdfs:subClassOf owl:Nothing ."""
    causes = causes_of(tmp_path, {"a": [":x a :Ghost . :y a :Imp . :z :haunts :w ."]}, ontology)
    assert [(cause["kind"], cause["conflicts"]) for cause in causes] == [
        ("unsatisfiable", 3),
        ("unsatisfiable", 0),
    ]
    assert causes[0]["summary"].startswith(":Ghost can have no member, and so neither can :Imp")
    assert causes[1]["summary"].startswith(":Unused")


def test_an_inconsistent_ontology_is_the_only_cause(tmp_path):
    ontology = "owl:Thing rdfs:subClassOf :A, :B . :A owl:disjointWith :B ."
    first, *_ = causes_of(tmp_path, {"a": [":x a :C . :y :p :z ."]}, ontology)
    assert (first["summary"], first["share"]) == ("The ontology contradicts itself.", 1)


def test_clean_data_has_no_cause(tmp_path):
    assert causes_of(tmp_path, {"a": [":x a :Person ."]}) == []


KBS = [random_knowledge(seed, crowded=seed % 2) for seed in range(90)]
for kb in KBS[:30]:  # pairs that meet at two witnesses, under two axioms
    kb.axioms += [("sub", ("p", 0), ("E",)), ("sub", ("p", 1), ("F",)), ("disjoint", ("E",), ("F",))]
    kb.axioms += [("disjoint-roles", ("p", 0), ("p", 1))]
    kb.assertions += [("a", ("p", "x", "y")), ("b", ("p", "y", "x")), ("c", ("p", "y", "x"))]


@pytest.fixture(scope="module")
def tangled(tmp_path_factory):
    return run_folder(write_knowledge(tmp_path_factory.mktemp("kb"), KBS, "method: majority\n"))


def test_every_conflict_is_charged_once_to_one_of_its_members(tangled):
    assert select(tangled, "SELECT count(*) FROM clashes WHERE sign = -1")[0][0] > 30
    charged = "SELECT rank, sum(conflicts) FROM {} WHERE conflicts > 0 GROUP BY 1 ORDER BY 1"
    assert select(tangled, charged.format("causes")) == select(tangled, charged.format("cause_assertions"))
    by_axiom = """SELECT coalesce(k.axiom_id, alone_axiom_id), sum(conflicts) FROM cause_assertions
                  JOIN claims USING (claim) LEFT JOIN clashes k USING (clash) GROUP BY 1 ORDER BY 1"""
    assert select(tangled, by_axiom) == select(
        tangled, "SELECT axiom_id, count(*) FROM misas GROUP BY 1 ORDER BY 1"
    )
    overcharged = """SELECT row_id FROM cause_assertions JOIN claims USING (claim)
                     GROUP BY row_id HAVING sum(conflicts) > max(degree) OR min(conflicts) < 1"""
    assert select(tangled, overcharged) == []


def test_the_matrix_counts_the_pairs_of_each_two_sources(tangled):
    found = select(tangled, "FROM source_matrix")
    named = {source for row in found for source in row[:2]} - {None}
    pairs = select(
        tangled,
        """SELECT a.source, coalesce(b.source, a.source) FROM misas
           JOIN assertions a ON a.assertion_id = left_id
           LEFT JOIN assertions b ON b.assertion_id = right_id""",
    )
    expected = Counter(frozenset(source if source in named else None for source in pair) for pair in pairs)
    assert len(named) == 40 and {frozenset(row[:2]): row[2] for row in found} == expected


@pytest.mark.slow
def test_what_would_go_with_an_axiom_is_what_goes(tangled, tmp_path):
    by_kb = """SELECT split_part(subject, '/', 5)::INT AS kb, {} FROM misas
               JOIN assertions ON assertion_id = left_id GROUP BY 1"""
    before = dict(select(tangled, by_kb.format("count(*)")))
    commonest = select(tangled, by_kb.format("mode(axiom_id ORDER BY axiom_id)"))
    with open_result(tangled) as result:
        tbox = load_tbox(result.folder("tbox"))
        reliefs = {kb: relief_of(result.db, tbox, axiom_id) for kb, axiom_id in commonest}
    settings = f"method: majority\ndisabled_axioms: {[axiom_id for _, axiom_id in commonest]}"
    after = dict(select(run_folder(write_knowledge(tmp_path, KBS, settings)), by_kb.format("count(*)")))
    exact = {kb: relief for kb, relief in reliefs.items() if relief.exact}
    assert {kb: each.gone for kb, each in exact.items()} == {
        kb: before[kb] - after.get(kb, 0) for kb in exact
    }
    assert len(exact) > 20 and sum(each.gone < each.counted for each in exact.values()) >= 5
