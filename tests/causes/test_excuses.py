"""Each kind of excuse beside the errors that resemble it, and each fix against a run with it applied."""

import random

import pytest
import yaml

from tests.support.advice import causes_in, conflicts, deletions, follow, removals
from tests.support.knowledge import NS, write_turtle_project
from tests.support.operating import fedkb
from tests.support.projects import copy_example, run_folder, select

THINGS = 60
# By property: its value in the source number s, for the thing n. `luck` is drawn anew for each.
VALUES = {
    "height": lambda s, n, luck: f"{(100 + 7 * n) * (3.28084 if s == 0 else 1):.1f}",
    "warmth": lambda s, n, luck: round(n * 1.8 + 32) if s == 1 else n,
    "west": lambda s, n, luck: (n + 1) * (-1 if s == 2 else 1),
    "people": lambda s, n, luck: int(1000 * 1.1**n * (1 + 0.02 * luck)),
    "latitude": lambda s, n, luck: f"{n + 0.1234567:.{2 if s == 0 else 6}f}",
    "town": lambda s, n, luck: f'"{"TOWN" if s == 0 else "Town"} {n}"',
    "street": lambda s, n, luck: f'"St{"." * (s == 0)} John {n}"',
    "label": lambda s, n, luck: f'"name {s} {n}"@{("de", "en", "fr", "it")[s]}',
    "opened": lambda s, n, luck: f'"{1900 + n}"^^xsd:gYear' if s == 0 else f'"{1900 + n}-05-01"^^xsd:date',
    "name": lambda s, n, luck: f'"Field {n}{" Airport" * (s > 0)}"',
    "depth": lambda s, n, luck: -999 if s == 3 and n % 3 == 0 else 3 * n,
    # Errors: a year that is a little off, and a code whose punctuation matters.
    "born": lambda s, n, luck: 1930 + n + (luck < 0.05),
    "dose": lambda s, n, luck: f'"{n}{"." * (s > 0 or n > 1)}5 mg"',
}
KINDS = {
    **dict.fromkeys(["height", "warmth", "west"], "unit"),
    **dict.fromkeys(["town", "street", "label"], "spelling"),
    **dict.fromkeys(["latitude", "opened"], "precision"),
    **dict.fromkeys(["born", "dose"], "disagreement"),
    "people": "revision",
    "name": "variant",
    "depth": "missing",
}


def run_sources(folder, ontology, sources, settings=""):
    texts = {name: "\n".join(lines) for name, lines in sources.items()}
    return run_folder(write_turtle_project(folder, ontology, texts, settings))


@pytest.fixture(scope="module")
def valued(tmp_path_factory):
    rng = random.Random(3)
    sources = {
        name: [
            f":t{n} :{p} {value(s, n, rng.random())} ." for p, value in VALUES.items() for n in range(THINGS)
        ]
        for s, name in enumerate("abcd")
    }
    ontology = "".join(f":{name} a owl:FunctionalProperty .\n" for name in VALUES)
    return run_sources(tmp_path_factory.mktemp("valued"), ontology, sources)


def test_what_is_no_error_is_told_from_what_is(valued):
    causes = {cause["signatures"][0].removeprefix(NS): cause for cause in causes_in(valued)}
    assert {name: cause["kind"] for name, cause in causes.items()} == KINDS and len(causes_in(valued)) == 13
    assert "factor of 3.28" in causes["height"]["summary"]
    assert "feet and metres. The larger come mostly from a, and" in causes["height"]["advice"]
    assert "Fahrenheit" in causes["warmth"]["advice"] and "opposite signs" in causes["west"]["summary"]
    settings = {"town": "ignore_case", "street": "ignore_punctuation", "label": "one_per_language"}
    settings |= {
        "name": "similar",
        "opened": "date_precision",
        "latitude": "tolerance",
        "people": "tolerance",
    }
    assert {name for name, cause in causes.items() if cause["fix"]} == settings.keys()
    assert all(setting in causes[name]["fix"] for name, setting in settings.items())
    assert {line.split()[1][len(NS) + 1 : -1] for line in deletions(valued)} == {"born", "dose"}


def test_the_fixes_do_what_they_say_and_are_ranked_by_it(valued, tmp_path):
    fixed = [cause for cause in causes_in(valued) if cause["fix"]]
    ended = [cause["conflicts_ended"] for cause in fixed]
    assert ended == sorted(ended, reverse=True)
    after = follow(copy_example(tmp_path, valued), *(cause["fix"] for cause in fixed))
    assert conflicts(valued) - conflicts(after) == sum(ended)
    assert removals(valued) - removals(after) == pytest.approx(
        sum(c["assertions_saved"] for c in fixed), rel=0.05
    )
    # What is left of the revisions is still no reason to doubt the axiom or a source.
    assert {c["kind"] for c in causes_in(after) if c["signatures"] == [NS + "people"]} == {"revision"}


WAYS = """
    @prefix x: <http://example.org/other/> .
    :Person rdfs:subClassOf :Agent . :Company rdfs:subClassOf :Agent ; owl:disjointWith :Person .
    :gives rdfs:domain :Person . :backs rdfs:domain :Person .
    :Place owl:disjointWith :Event . :heldAt rdfs:range :Place .
    :Plant owl:disjointWith :Animal . x:Creature owl:equivalentClass :Animal .
    :Fish owl:disjointWith :Mammal . :Whale rdfs:subClassOf :Fish . :Cod rdfs:subClassOf :Fish .
    :Tool owl:disjointWith :Task . :needs rdfs:domain :Task ; rdfs:range :Tool .
    :Town owl:disjointWith :Country . :in rdfs:range :Country .
    :title a owl:FunctionalProperty . x:subtitle rdfs:subPropertyOf :title .
    :mass rdfs:range xsd:integer ."""


@pytest.fixture(scope="module")
def ways(tmp_path_factory):
    sources = {name: ["@prefix x: <http://example.org/other/> ."] for name in "abc"}
    for name, lines in sources.items():
        for n in range(THINGS):
            lines += [
                f":donor{n} a :{'Person' if n % 5 else 'Company'} ; :gives :g{n} ; :backs :g{n} .",
                f":being{n} a {'x:Creature' if name == 'c' else ':Animal' if n % 3 else ':Plant'} .",
                f":swimmer{n} a {':Cod' if n % 4 else ':Whale, :Mammal'} .",
                f':book{n} :title "t{n}" ; :mass {n}{".5" * (n % 2)} .',
                *[f':book{n} x:subtitle "s{n}" .'] * (name == "c"),
                # Errors: links that run the wrong way, and a few much-named individuals of the wrong class.
                f":task{n} a :Task . :tool{n} a :Tool .",
                f":task{n} :needs :tool{n} ." if n % 6 else f":tool{n} :needs :task{n} .",
                *(f":town{n}_{k} :in :land{k * THINGS + n if k else n % 3} ." for k in range(5)),
            ]
    sources["a"].append(":land0 a :Town . :land1 a :Town . :land2 a :Town .")
    return run_sources(tmp_path_factory.mktemp("ways"), WAYS, sources)


def test_the_axiom_on_the_way_is_blamed_and_the_mildest_change_comes_first(ways):
    advice = {cause["axiom"]: cause["advice"] for cause in causes_in(ways) if cause["kind"] == "axiom"}
    expected = {
        "PropertyDomain(:backs :Person)": "widen the domain of :backs to :Agent",
        "EquivalentClasses(:Animal x:Creature)": "make :Animal only a subclass of x:Creature",
        "SubClassOf(:Whale :Fish)": "switch it off",
        "SubPropertyOf(x:subtitle :title)": "switch it off",
        "PropertyRange(:mass xsd:integer)": "widen the range of :mass to xsd:decimal",
    }
    assert advice.keys() == expected.keys()
    assert all(words in advice[axiom] for axiom, words in expected.items())
    assert "widen the domain of :gives to :Agent" in advice["PropertyDomain(:backs :Person)"]
    assert {line.split()[2][len(NS) + 1 :].rstrip("0123456789>") for line in deletions(ways)} == {
        "task",
        "Town",
    }


def test_switching_the_doubted_axioms_off_does_what_is_said(ways, tmp_path):
    doubts = [cause for cause in causes_in(ways) if cause["kind"] == "axiom"]
    after = follow(copy_example(tmp_path, ways), *(cause["fix"] for cause in doubts))
    assert conflicts(ways) - conflicts(after) == sum(cause["conflicts_ended"] for cause in doubts)
    assert removals(ways) - removals(after) == sum(cause["assertions_saved"] for cause in doubts)
    assert not any(cause["kind"] == "axiom" for cause in causes_in(after))


def test_wrong_classes_in_every_source_put_no_axiom_in_doubt(tmp_path):
    rng, kinds = random.Random(5), [f"K{number}" for number in range(4)]
    ontology = f"[] a owl:AllDisjointClasses ; owl:members ({' '.join(f':Top{each}' for each in kinds)}) ."
    ontology += "".join(
        f":{each} rdfs:subClassOf :Top{each} . :of{each} rdfs:domain :{each} ." for each in kinds
    )
    sources = {
        name: [
            f":t{n} a :{rng.choice(kinds) if rng.random() < 0.15 else kinds[n % 4]} ; :of{kinds[n % 4]} {n} ."
            for n in range(200)
        ]
        for name in "abcd"
    }
    causes = causes_in(run_sources(tmp_path, ontology, sources))
    assert causes and not any(cause["kind"] == "axiom" for cause in causes)


MAIL = """:mail a owl:InverseFunctionalProperty .
    :born a owl:FunctionalProperty . :name a owl:FunctionalProperty ."""


def people(source, count):
    return [f':{source}{n} :mail "m{n}" ; :name "n{n}" ; :born {1950 + n} .' for n in range(count)]


def test_one_thing_under_two_names_gets_a_key_with_its_true_cost(tmp_path):
    sources = {"a": people("a", 12), "b": people("b", 12)}
    sources["b"][0] = sources["b"][0].replace("1950", "1905")
    folder = run_sources(tmp_path, MAIL, sources)
    (cause,) = causes_in(folder)
    assert (cause["kind"], cause["fix"]) == ("key", 'identity: {"keys": [":mail"]}')
    assert (cause["conflicts_ended"], cause["conflicts_begun"]) == (12, 1)
    assert (cause["assertions_saved"], cause["assertions_lost"]) == (12, 1)
    assert deletions(folder) == []
    assert conflicts(follow(folder, cause["fix"])) == 1


def test_no_key_is_proposed_beside_a_placeholder(tmp_path):
    sources = {"a": people("a", 12), "b": people("b", 12)}
    sources["a"] += [f':x{n} :mail "nobody@example.org" ; :name "x{n}" .' for n in range(15)]
    (cause,) = (each for each in causes_in(run_sources(tmp_path, MAIL, sources)) if each["kind"] == "key")
    assert cause["fix"] is None and '15 names that share "nobody@example.org"' in cause["advice"]


def test_a_comparison_that_would_merge_individuals_is_not_offered(tmp_path):
    sources = {"a": [':x :code "ab" . :y :code "Cd" .'], "b": [':x :code "AB" . :z :code "CD" .']}
    folder = run_sources(tmp_path, ":code a owl:FunctionalProperty .", sources, "identity: {keys: [':code']}")
    (cause,) = causes_in(folder)
    assert (cause["kind"], cause["fix"]) == ("spelling", None) and "1 value would then" in cause["advice"]


def test_values_that_newer_ones_replace_are_no_fault_of_their_source(tmp_path):
    sources = {name: [f':t{n} :boss "{name == "c"} {n}" .' for n in range(12)] for name in "abc"}
    folder = run_sources(tmp_path, ":boss a owl:FunctionalProperty .", sources, "survivorship: newest")
    assert [cause["kind"] for cause in causes_in(folder)] == ["source"]
    config = folder / "fedkb.yaml"
    dated = config.read_text().replace("c.ttl}", "c.ttl, as_of: 2026-01-01}")
    config.write_text(dated.replace(".ttl}", ".ttl, as_of: 2020-01-01}"))
    (cause,) = causes_in(run_folder(folder))
    assert cause["summary"] == "Newer values of :boss replace those of a and b, in 12 cases."


def test_sources_that_disagree_on_all_they_share_put_no_subclass_in_doubt(tmp_path):
    ontology = (
        ":Agent owl:disjointWith :Place . :Band rdfs:subClassOf :Agent . :Town rdfs:subClassOf :Place ."
    )
    sources = {
        name: [f":t{n} a :{kinds[n % 2]} . :{name}{n} a :{kinds[n % 2]} ." for n in range(20)]
        for name, kinds in (("a", ("Band", "Town")), ("b", ("Town", "Band")))
    }
    assert {cause["kind"] for cause in causes_in(run_sources(tmp_path, ontology, sources))} == {
        "disagreement"
    }


def test_the_advice_on_variants_can_keep_the_shorter_form(tmp_path):
    sources = {
        name: "\n".join(f':x{n} :name "Field {n}{end}" .' for n in range(12))
        for name, end in (("long", " Airport"), ("short", ""))
    }
    folder = run_folder(write_turtle_project(tmp_path, ":name a owl:FunctionalProperty .", sources))
    ((advice,),) = select(folder, "SELECT advice FROM causes WHERE kind = 'variant'")
    assert "the rule `rank`" in advice
    settings = yaml.safe_load((folder / "fedkb.yaml").read_text())
    next(each for each in settings["sources"] if each["name"] == "short")["rank"] = 1
    (folder / "fedkb.yaml").write_text(yaml.safe_dump(settings | {"survivorship": {":name": "rank"}}))
    assert select(run_folder(folder), "SELECT DISTINCT source FROM removals") == [("long",)]


def test_no_patch_lets_a_rule_replace_a_value_by_one_in_another_unit(tmp_path, capsys):
    sources = {
        name: "\n".join(f":x{n} :mass {(n + 3) * factor} ." for n in range(20)) + f":x0 :code '{name}' ."
        for name, factor in (("kilos", 1), ("grams", 1000))
    }
    ontology = ":mass a owl:FunctionalProperty . :code a owl:FunctionalProperty ."
    folder = write_turtle_project(tmp_path, ontology, sources)
    settings = yaml.safe_load((folder / "fedkb.yaml").read_text())
    for each in settings["sources"]:
        each["as_of"] = {"kilos": 2020, "grams": 2024}[each["name"]]
    (folder / "fedkb.yaml").write_text(yaml.safe_dump(settings))
    patch = fedkb(capsys, "export", run_folder(folder), "patch", "-o", "-").out
    (deleted,) = [line for line in patch.splitlines() if line.startswith("  <")]
    assert '"kilos"' in deleted
