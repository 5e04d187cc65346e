"""`--count at-least` with maximum cardinalities and UNION, against a search of all small models."""

import random
from collections import Counter
from dataclasses import replace

import pytest

from fedkb_pipeline.query.answer import answer
from fedkb_pipeline.store.result import open_result
from tests.support import chase as brute
from tests.support.querying import short
from tests.support.smallest import Models

NAMES = "abcde"
SPARE = 6


def with_facts(base, candidates):
    """Each of the facts that leaves a model. Two names are always there, for the queries to use."""
    base.facts = [("s", ("r", "a", "b"))]
    for fact in candidates:
        base.facts.append(("s", fact))
        if not Models(base, SPARE).exist():
            base.facts.pop()
    return base


def family(rng, number):
    """The kind that the docs promise to be exact: parents A and B, with children in C."""
    base, child = brute.Base(number), ("p", rng.random() < 0.3)
    parent = child[0], not child[1]
    base.subclasses = [(parent, "C")]
    base.demands = [("A", child, None, rng.randint(1, 2)), ("B", child, None, rng.randint(2, 3))]
    base.demands += [("C", parent, None, rng.randint(1, 2))] * (rng.random() < 0.2)
    base.limits = [(rng.choice(["C", parent]), parent, None, rng.choice([1, 2, 2, 2, 3]))] * (
        rng.random() < 0.9
    )
    base.limits += [(("q", False), parent, None, 1)] * (rng.random() < 0.4)
    base.limits += [("A", child, None, 2)] * (rng.random() < 0.3)
    base.disjoint = [(rng.choice("AB"), parent)] * (rng.random() < 0.3)
    base.irreflexive = ["p"] * (rng.random() < 0.3)
    base.disjoint_roles = [(("p", False), ("q", rng.random() < 0.5))] * (rng.random() < 0.3)
    facts = [(rng.choice("AB"), name) for name in rng.sample(NAMES, rng.randint(2, 3))]
    facts += [(name, *rng.choices(NAMES, k=2)) for name in "pqpqpp"] + [("C", rng.choice(NAMES))]
    queries = [
        ([[brute.edge(child, "?x", "?y")]], [], "?y", True),
        ([[("C", "?y")]], [], None, False),
        ([[("B", "?x"), brute.edge(child, "?x", "?y")]], [], "?y", True),
        ([[("q", "?x", "?g"), brute.edge(child, "?x", "?y")]], ["?g"], "?y", True),
        ([[brute.edge(child, name, "?y")] for name in "ab"], [], "?y", True),
        ([[brute.edge(child, "?g", "?y")], [("q", "?g", "?y")]], ["?g"], None, False),
    ]
    return with_facts(base, facts), queries


def anything(rng, number):
    def role():
        return brute.random_role(rng, "ppq")

    def concept():
        return brute.random_concept(rng, "ppq")

    def some(make, *counts):
        return [make() for _ in range(rng.choice(counts))]

    def restriction():
        return concept(), role(), rng.choice([None] * 9 + [*"ABC"]), rng.randint(1, 2)

    def branch():
        link = brute.edge(role(), rng.choice(["?x", "?x", "?x", "a"]), "?y")
        if rng.random() < 0.3:
            return [(rng.choice("ABC"), "?y")]
        more = [
            (rng.choice("ABC"), rng.choice(["?x", "?y"])),
            brute.edge(role(), rng.choice(["?x", "?y"]), "?z"),
        ]
        return [link, *(each for each in more if rng.random() < 0.25)]

    def query():
        branches = some(branch, 1, 1, 2)
        groups = [each for each in ("?x", "?z") if all(each in brute.variables_of(one) for one in branches)]
        counted = rng.choice(["?y", "?y", "?y", None])
        return branches, groups[-1:] * (rng.random() < 0.4), counted, rng.random() < 0.8

    base = brute.Base(number)
    base.subclasses = some(lambda: (concept(), rng.choice("ABC")), 1, 2, 3)
    base.demands, base.limits = some(restriction, 1, 2, 3), some(restriction, 0, 1, 2)
    base.subroles = some(lambda: (role(), role()), 0, 0, 1)
    base.disjoint = some(lambda: (concept(), concept()), 0, 0, 1)
    base.disjoint_roles = some(lambda: (role(), role()), 0, 0, 0, 0, 1)
    base.functional = some(role, 0, 0, 0, 1)
    base.irreflexive = some(lambda: role()[0], 0, 0, 0, 1)
    facts = [(rng.choice("ABC"), name) for name in rng.choices(NAMES[:4], k=3)]
    facts += [(name, *rng.choices(NAMES[:4], k=2)) for name in "pqp"]
    return with_facts(base, rng.sample(facts, len(facts))), some(query, 6)


def check(folder, cases):
    """Gives each count as (query, whether it is exact, and the warnings)."""
    with open_result(brute.run_bases(folder, [base for base, _ in cases])) as result:
        assert result.db.execute("SELECT count(*) FROM removals").fetchall() == [(0,)]
        for base, queries in cases:
            models = Models(base, SPARE)
            for branches, groups, counted, distinct in queries:
                where = " UNION ".join(f"{{ {brute.pattern(each)} }}" for each in branches)
                sparql = f"""PREFIX : <{base.namespace}>
                    SELECT {" ".join(groups)} (COUNT({"DISTINCT " * distinct}{counted or "*"}) AS ?n)
                    {{ {where} }} {"GROUP BY " * bool(groups)}{" ".join(groups)}"""
                found = answer(result, sparql, count="at-least")
                for *names, n, exact in short(found):
                    question = branches, dict(zip(groups, names, strict=True)), counted, distinct
                    least = models.least(*question)
                    if exact == "true" and int(n) < least:  # It may take more individuals that do not count.
                        least = Models(base, 3 * SPARE).least(*question)
                    assert int(n) == least if exact == "true" else int(n) <= least, (base, sparql, names)
                    yield sparql, exact == "true", found.warnings


@pytest.mark.slow
def test_counts_of_the_children_kind_are_exact(tmp_path):
    rng = random.Random(0)
    cases = [family(rng, number) for number in range(16)]
    assert [each for each in check(tmp_path, cases) if not each[1]] == []

    def children(base):
        return Models(base, SPARE).least([[("C", "?y")]], {}, "?y", True)

    assert sum(children(base) > children(replace(base, limits=[])) for base, _ in cases) > 4


@pytest.mark.slow
def test_other_counts_are_exact_where_they_say_so_and_else_below_every_model(tmp_path):
    rng = random.Random(0)
    seen = Counter(exact for _, exact, _ in check(tmp_path, [anything(rng, number) for number in range(20)]))
    assert seen[True] > 50 and seen[False] > 10
