"""What a rule could not check is said, and a large one stays small."""

from datetime import datetime, timedelta

import pytest

from fedkb_pipeline.breaches.rules import workbench
from fedkb_pipeline.engine import steps
from fedkb_pipeline.errors import ConfigError
from fedkb_pipeline.project.project import load_project
from tests.support.circuits import circuit_of
from tests.support.own_rules import notices_of, rules_broken, write_rules
from tests.support.projects import publish_folder, select


def by_rule(folder):
    return {message.split()[2]: (message, unchecked) for message, unchecked in notices_of(folder)}


def test_an_error_in_a_filter_and_an_unknown_term_are_no_clean_pass(tmp_path):
    rules = {
        "mixed": "?p a :Person ; :born ?b ; :died ?d FILTER(?d < ?b)",
        "guarded": "?p :born ?b FILTER(isNumeric(?b) && ?b < 0)",
        "elsewhere": "?p a :Ship ; :born ?b FILTER(?b < 0)",
        "misspelt": "?p :bron ?b",
        "forbidden": "?p :password ?w",
        "declared": "?p a :Ghost ; :born ?b",
        "lost": {"given": ":zip", "one": ":born"},
    }
    data = ':a a :Person ; :born "1900" ; :died 1800 . :b a :Person ; :born 1 ; :died 2 . :c a :Ship .'
    found = by_rule(write_rules(tmp_path, rules, data, ":Ghost a owl:Class ."))
    unchecked = {name: flag for name, (_, flag) in found.items()}
    assert unchecked == {"mixed": True, "misspelt": True, "forbidden": False, "lost": True}
    assert "could not be decided for :a: " in found["mixed"][0]
    assert "Did you mean :born?" in found["misspelt"][0]


def test_hubs_and_chains_cost_gates_for_their_triples_and_not_their_matches(tmp_path):
    size = 200
    data = "".join(f":n{at} :id 7 ; :v {at} ; :w {at} ; :next :n{at + 1} ; a :A ." for at in range(size))
    rules = {
        "shared": "?a :id ?i . ?b :id ?i FILTER(?a != ?b)",
        "ordered": "?a :v ?v . ?b :w ?w FILTER(?v < ?w)",
        "reaching": "?a a :A ; :next+ ?b . ?b :id 7",
        "product": "?a a :A . ?b :id 7",
    }
    circuit = circuit_of(write_rules(tmp_path, rules, data))
    assert len({axiom for _, _, axiom, _ in circuit.breaches}) == len(rules)
    assert sum(map(len, circuit.inputs.values())) < 60 * size  # each has 20,000 matches or more
    assert not by_rule(tmp_path)


def test_a_rule_past_the_limits_keeps_what_it_found_and_says_so(tmp_path, monkeypatch):
    monkeypatch.setattr(workbench, "MOST_MATCHES", 1)
    monkeypatch.setattr(workbench, "MOST_PER_ROW", 2)
    size = 450
    data = "".join(f":n{at} :v {at} ; :next :n{(at + 1) % size} ." for at in range(size))
    data += "".join(f":n{at} :w {at} ." for at in range(30))
    rules = {
        "cut": "?a :w ?v . ?b :w ?w FILTER(?v + ?w > 3)",
        "refused": "?a :v ?v . ?b :v ?w FILTER(?v + ?w > 3)",
        "round": "?a :next+ ?a ; :w ?w",
    }
    broken = rules_broken(write_rules(tmp_path, rules, data))
    everything = {f":n{at} :next :n{(at + 1) % size}" for at in range(size)} | {
        f":n{at} :w {at}" for at in range(30)
    }
    assert broken(everything) == {"cut", "round"}
    found = by_rule(tmp_path)
    assert all(found[name][1] for name in rules)
    assert "more conflicts" in found["cut"][0] and "not checked in full" in found["refused"][0]


def test_a_rule_reaches_its_terms_until_it_is_switched_off(tmp_path):
    rules = {"old": "?x :age ?n FILTER(?n > 150)", "tall": "?x :size ?n FILTER(?n > 3)"}
    data = ":a :years 200 ; :size 4 ."
    write_rules(tmp_path, rules, data, ":years rdfs:subPropertyOf :age .", disabled_axioms=["tall"])
    publish_folder(tmp_path)
    assert select(tmp_path, "SELECT axiom FROM breaches JOIN axioms USING (axiom_id)") == [
        ("old: never { ?x :age ?n FILTER(?n > 150) }",)
    ]
    assert select(tmp_path, "SELECT signature FROM unconstrained_terms") == [("http://example.org/size",)]


def test_a_rule_that_asks_the_time_is_checked_again_the_next_day(tmp_path, monkeypatch):
    class Tomorrow(datetime):
        @classmethod
        def now(cls, zone):
            return datetime.now(zone) + timedelta(days=1)

    def inputs(pattern):
        project = load_project(write_rules(tmp_path, {"late": pattern}, ""))
        return steps.Steps(project).own_inputs("breaches")()

    timeless, timed = "?x :due ?day", "?x :due ?day FILTER(?day < now())"
    before = inputs(timeless), inputs(timed)
    monkeypatch.setattr(steps, "datetime", Tomorrow)
    assert inputs(timeless) == before[0] and inputs(timed) != before[1]


def test_a_regular_expression_that_does_not_compile_is_refused_with_its_line(tmp_path):
    with pytest.raises(ConfigError, match=r"line 3: the rule bad: a FILTER cannot be computed.*missing \)"):
        notices_of(write_rules(tmp_path, {"bad": '?x :p ?y FILTER(REGEX(?y, "("))'}, ':a :p "b" .'))


def test_text_that_is_compared_as_if_it_were_a_number_is_no_clean_pass_and_blames_nothing(tmp_path):
    rules = {
        "numbers": "?x :low ?a ; :high ?b FILTER(?a > ?b)",
        "days": "?x :from ?a ; :to ?b FILTER(?a > ?b)",
        "bound": '?x :low ?a FILTER(?a > "50")',
        "constant": "?x :low 9",
        "listed": "?x :low ?a FILTER(?a IN (8, 9))",
        "values": "?x :land ?l VALUES ?l { :DE }",
        "tagged": '?x :label "old"',
        "negated": "?x :low ?a FILTER(?a != 9)",
        "meant": "?x :low ?a ; :high ?b FILTER(STR(?a) > STR(?b))",
        "iso": '?x :day ?d FILTER(?d > "2020-01-01")',
        "absent": '?x :low "unknown"',
        "same": "?x :size ?s FILTER(?s = 2e0)",
    }
    data = """:a :least "9" ; :high "10" ; :from "31.01.2020" ; :to "01.02.2020" ; :land "DE" ;
        :label "old"@en ; :day "2021-03-04" ; :size 2 ."""
    folder = write_rules(tmp_path, rules, data, ":least rdfs:subPropertyOf :low .")
    found = {
        name: message.split(":")[0] for name, (message, unchecked) in by_rule(folder).items() if unchecked
    }
    unchecked = {name: f"The rule {name} was not checked" for name in ("numbers", "days", "bound", "negated")}
    lacking = ("constant", "listed", "values", "tagged")
    assert found == unchecked | {name: f"The rule {name} may have more conflicts" for name in lacking}
    broken = "SELECT DISTINCT split_part(axiom, ':', 1) FROM breaches JOIN axioms USING (axiom_id) ORDER BY 1"
    assert select(publish_folder(folder), broken) == [("iso",), ("meant",), ("same",)]
