"""Causes, doubts and trials where conflicts are larger than pairs."""

import itertools
from collections import Counter

import pytest

from fedkb_pipeline.causes.doubts import tabulate_doubts
from fedkb_pipeline.ontology.tbox import load_tbox
from fedkb_pipeline.store.result import open_result
from tests.support.advice import causes_in, conflicts, deletions, follow, removals
from tests.support.larger import many, only, write_larger
from tests.support.projects import copy_example, publish_folder, select
from tests.support.reporting import export

ONTOLOGY = f"""
:Bear rdfs:subClassOf {only(":eats", ":Plant")} . :Cow rdfs:subClassOf {only(":chews", ":Herb")} .
:Plant owl:disjointWith :Fish . :Herb owl:disjointWith :Stone .
:under a owl:TransitiveProperty, owl:IrreflexiveProperty ."""
SHAPES = """
:A sh:targetClass :Town ; sh:property [ sh:path :code ; sh:pattern "^T" ],
    [ sh:path :size ; sh:minInclusive 0 ] .
:B sh:targetClass :Shop ; sh:property [ sh:path :floor ; sh:maxInclusive 9 ] .
:C sh:targetClass :Ship ; sh:property [ sh:path :crew ; sh:datatype xsd:integer ] ."""
RULES = [
    {"name": "land-gives-king", "given": [":land"], "one": ":king"},
    {"name": "zip-gives-city", "given": [":zip"], "one": ":city"},
    {"name": "banned", "never": "?x :secret ?y"},
]
# What is wrong: that bears eat only plants, the pattern, the datatype and the rule about kings.
WRONG = (
    many(15, ":bear# a :Bear ; :eats :fish# . :fish# a :Fish .")
    + many(20, ':town# a :Town ; :code "X#" ; :size # .')
    + many(12, ':ship# a :Ship ; :crew "#"^^xsd:int .')
    + many(12, ":one# :land # ; :king 1 . :two# :land # ; :king 2 . :three# :land # ; :king 2 .")
)
# What only looks so: a few errors each, one error in all, one source's habit, and a ban.
RIGHT = (
    many(12, ":cow# a :Cow ; :chews :rock# . :rock# a :Stone .")
    + many(60, ":calf# a :Cow ; :chews :grass .")
    + "".join(f":n{at} :under :n{(at + 1) % 40} ." for at in range(40))
    + many(
        12, ':typo# :zip # ; :city "x" .' + "".join(f':row{at}-# :zip # ; :city "c#" .' for at in range(6))
    )
    + many(12, ":spy# :secret # . :shop# a :Shop ; :floor 1 .")
)


@pytest.fixture(scope="module")
def doubted(tmp_path_factory):
    sources = {"a": WRONG + RIGHT, "b": many(12, ":shop# :floor 100 .")}
    return publish_folder(
        write_larger(tmp_path_factory.mktemp("doubted"), sources, ONTOLOGY, SHAPES, rules=RULES)
    )


def doubts_in(folder):
    with open_result(folder) as result:
        tabulate_doubts(result.db, load_tbox(result.folder("tbox")), [])
        select = """SELECT concat_ws(' ', subject, predicate).replace('http://example.org/', ''), doubt
            FROM conflict_assertions SEMI JOIN removals USING (row_id) LEFT JOIN doubts USING (row_id)"""
        return dict(result.db.execute(select).fetchall())


def test_what_most_instances_break_is_doubted_and_held_back(doubted):
    found = sorted(each["summary"] for each in causes_in(doubted) if each["kind"] == "axiom")
    starts = [
        ':A: :code sh:pattern "^T" may be wrong: 20 of 20',
        ":C: :crew sh:datatype xsd:integer may be too",
    ]
    starts += [
        "SubClassOf(:Bear AllValuesFrom(:eats :Plant)) may be wrong",
        "The rule land-gives-king may be",
    ]
    assert [summary[: len(start)] for summary, start in zip(found, starts, strict=True)] == starts
    deleted = Counter(line.split()[1].rpartition("/")[2] for line in deletions(doubted))
    assert deleted == {"city>": 12, "secret>": 12, "floor>": 12}
    assert any(
        each["summary"].startswith("b is systematically wrong about :floor") for each in causes_in(doubted)
    )


def test_the_fixes_do_what_their_trials_say(doubted, tmp_path):
    causes = [each for each in causes_in(doubted) if each["kind"] == "axiom"]
    assert 'disabled_axioms: ["land-gives-king"]' in [each["fix"] for each in causes]
    after = follow(copy_example(tmp_path, doubted), *(each["fix"] for each in causes))
    assert conflicts(doubted) - conflicts(after) == sum(each["conflicts_ended"] for each in causes) == 71
    assert removals(doubted) - removals(after) == sum(each["assertions_saved"] for each in causes)
    assert {each["conflicts_begun"] for each in causes} == {0}


def test_a_fix_that_may_uncover_conflicts_does_not_promise_none(tmp_path):
    shapes = ':A sh:targetClass :Town ; sh:property [ sh:path :code ; sh:pattern "^T" ; sh:maxCount 1 ] .'
    folder = publish_folder(write_larger(tmp_path, many(10, ':t# a :Town ; :code "X", "T" .'), shapes=shapes))
    (cause,) = causes_in(folder)
    assert (cause["kind"], cause["conflicts_ended"], cause["conflicts_begun"]) == ("axiom", 10, None)
    assert "begins" not in cause["advice"] and "come to light" in cause["advice"]
    assert conflicts(follow(folder, cause["fix"])) == 10


def test_only_what_the_evidence_singles_out_is_sure(larger):
    doubts = doubts_in(larger)
    sure = {"bad city", "nero admires", "kim age", "daisy eats"}
    assert {removal for removal, doubt in doubts.items() if not doubt} == sure
    assert [doubts[each] for each in ("lee wings", "firm age", "max height")] == [
        "scope",
        "scope",
        "datatype",
    ]


@pytest.mark.parametrize("method", ["evidence", "majority"])
def test_two_weak_links_in_a_cycle_are_a_toss_up_and_a_merge_is_suspect(tmp_path, method):
    strong = ":a :under :b . :x :under :y . :y :under :z . :p :under :q . :q :under :r ."
    weak = ":b :under :c . :c :under :a . :z :under :x . :r2 :under :p . :r owl:sameAs :r2 . :r2 :age 2 ."
    sources = {"a": strong + weak, "b": strong + ":r :age 1 .", "c": strong}
    ontology = ONTOLOGY + ":age a owl:FunctionalProperty ."
    folder = write_larger(tmp_path, sources, ontology, method=method, identity={"links": "given"})
    doubts = doubts_in(publish_folder(folder))
    assert doubts["z under"] is None and (doubts.get("b under") or doubts["c under"]) == "tie"
    assert doubts["r2 under"] == "suspect-link"
    assert select(folder, "SELECT sum(pairs) FROM suspect_clashes") == [(1 + 3 * 3,)]


def test_the_matrix_counts_a_conflict_for_each_two_of_its_sources(larger):
    select_sources = "SELECT list(DISTINCT source) FROM misa_members JOIN assertions USING (assertion_id)"
    stating = [sorted(each) for (each,) in select(larger, f"{select_sources} GROUP BY misa_id")]
    wanted = Counter(
        pair for each in stating for pair in itertools.combinations(each * 2 if len(each) == 1 else each, 2)
    )
    assert {(one, other): count for one, other, count in select(larger, "FROM source_matrix")} == wanted


def test_the_repaired_data_with_consequences_has_no_conflict(tmp_path):
    ontology = ":Calf rdfs:subClassOf :Cow, :Young . :rides rdfs:domain :Rider ; rdfs:subPropertyOf :uses ."
    shapes = ":S sh:targetClass :Rider ; sh:property [ sh:path :wheels ; sh:maxCount 0 ] ."
    rules = [{"name": "cows", "never": "?x a :Cow ; :wheels ?n"}, {"name": "own", "never": "?x :rides ?x"}]
    rules += [{"name": "riders", "never": "?x :rides ?y ; :wheels ?n"}]
    sources = {"a": ":v a :Calf ; :rides :w .", "b": ":v :wheels 4 .", "c": ":v :wheels 4 ."}
    folder = publish_folder(write_larger(tmp_path, sources, ontology, shapes, rules=rules))
    done = export(folder, "repaired", tmp_path / "out.nt", keep_consequences=True)
    said = {line.split()[2].rpartition("/")[2] for line in done.path.read_text().splitlines()}
    assert {"Young>", "w>"} <= said and not {"Cow>", "Rider>"} & said
    assert "2 consequences are left out" in done.warnings[0]


def test_a_value_that_many_rows_give_is_no_sure_error(tmp_path):
    data = (
        many(8, ':a# :zip 1 ; :city "Pau" .')
        + many(4, ':b# :zip 1 ; :city "Dax" .')
        + ':c :zip 1 ; :city "x" .'
    )
    doubts = doubts_in(publish_folder(write_larger(tmp_path, data, rules=RULES[1:2])))
    assert doubts == {"c city": None} | {f"b{at} city": "close" for at in range(4)}


LIMITS = {
    "shape": {"shapes": ":S sh:targetClass :P ; sh:property [ sh:path :age ; sh:maxExclusive 60 ] ."},
    "rule": {"rules": [{"name": "young", "never": "?p :age ?age FILTER(?age >= 60)"}]},
    "range": {
        "ontology": """:age rdfs:range [ a rdfs:Datatype ; owl:onDatatype xsd:integer ;
            owl:withRestrictions ( [ xsd:maxExclusive 60 ] ) ] ."""
    },
}


@pytest.mark.parametrize("limit", LIMITS)
@pytest.mark.parametrize(
    ("old_by_source", "is_held_back"),
    [({"a": 30}, True), ({"a": 30, "b": 25}, True), ({"a": 12}, False), ({"a": 60, "b": 0}, False)],
)
def test_a_limit_is_doubted_where_no_source_keeps_to_it(tmp_path, limit, old_by_source, is_held_back):
    sources = {
        name: "".join(f":{name}{at} a :P ; :age {60 + at if at < old else at % 60} ." for at in range(100))
        for name, old in old_by_source.items()
    }
    folder = publish_folder(write_larger(tmp_path, sources, **{"ontology": ""} | LIMITS[limit]))
    assert Counter(doubts_in(folder).values()) == {
        "axiom" if is_held_back else None: sum(old_by_source.values())
    }
    assert ("axiom" in {each["kind"] for each in causes_in(folder)}) == is_held_back


def test_a_limit_is_doubted_sooner_where_the_sources_agree_on_what_breaks_it(tmp_path):
    ages = "".join(f":p{at} a :P ; :age {60 + at if at < 12 else at % 60} ." for at in range(100))
    folder = publish_folder(write_larger(tmp_path, {"a": ages, "b": ages}, **LIMITS["shape"]))
    assert set(doubts_in(folder).values()) == {"axiom"}


@pytest.mark.parametrize(("state", "doubt"), [("MA", "scope"), ("CO", None)])
def test_a_key_that_would_explain_two_wrong_values_is_doubted_in_their_place(tmp_path, state, doubt):
    rows = many(5, ':b# :zip 1 ; :city "Boston" ; :state "MA" . :d# :zip 2 ; :city "Denver" ; :state "CO" .')
    rules = [{"name": name, "given": [":zip"], "one": f":{name}"} for name in ("city", "state")]
    typo = f':typo :zip 2 ; :city "Boston" ; :state "{state}" .'
    typo += ':slip :zip 2 ; :city "Denver" ; :state "XX" .'
    folder = publish_folder(write_larger(tmp_path, {"a": rows + typo}, rules=rules))
    assert doubts_in(folder)["typo city"] == doubt
    advice = [each["advice"] for each in causes_in(folder) if each["kind"] == "assertion"]
    assert sum("That is a guess" in each for each in advice) == 2 * bool(doubt) and advice


WORDS = ("DE", "FR", "ES"), ("Germany", "France", "Spain")
OTHERS = {
    "names for codes": (lambda at: [WORDS[1][at % 3]], "spelling"),
    "the wrong codes": (lambda at: [WORDS[0][(at + 1) % 3]], None),
    "one default": (lambda at: ["Atlantis"], None),
    "names at random": (lambda at: [WORDS[1][at // 3 % 3]], None),
    "often a second value": (lambda at: [WORDS[0][at % 3], f"w{at}"][: 1 + (at < 30)], "axiom"),
    "now and then a second value": (lambda at: [WORDS[0][at % 3], f"w{at}"][: 1 + (at < 12)], None),
}


@pytest.mark.parametrize("habit", OTHERS)
def test_a_source_with_words_of_its_own_or_more_values_is_not_taken_to_be_wrong(tmp_path, habit):
    values_of, doubt = OTHERS[habit]
    codes = "".join(f':x{at} :in "{WORDS[0][at % 3]}" .' for at in range(60))
    own = "".join(f':x{at} :in "{value}" .' for at in range(60) for value in values_of(at))
    sources = {"a": codes, "b": codes, "c": own}
    folder = publish_folder(write_larger(tmp_path, sources, ":in a owl:FunctionalProperty ."))
    assert set(doubts_in(folder).values()) == {doubt}
