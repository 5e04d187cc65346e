"""Certain answers, least counts and the three ways over conflicts, against brute force."""

import itertools
import os
import random
from collections import Counter

import pytest

from fedkb_pipeline.query.answer import answer
from fedkb_pipeline.store.result import open_result
from tests.support import chase as brute
from tests.support.querying import ask, short

SEED = int(os.environ.get("QUERY_SEED", 0))


def select(base, wanted, atoms, rest=""):
    head = f"SELECT {wanted}" if wanted else "ASK"
    return f"PREFIX : <{base.namespace}> {head} {{ {brute.pattern(atoms)} }} {rest}"


def named(atoms):
    return [each for each in brute.variables_of(atoms) if each[0] == "?"]


def telling_query(rng, variables, size, score, properties=brute.PROPERTIES):
    """Most random queries have no answer, so take the most telling of several."""
    queries = [brute.random_atoms(rng, variables, rng.randint(1, size), properties) for _ in range(12)]
    return max(queries, key=lambda atoms: (score(atoms), len(atoms)))


def test_certain_answers_are_those_of_the_chase(tmp_path):
    rng = random.Random(SEED)
    bases = [brute.random_base(rng, number) for number in range(30)]
    implied = 0
    with open_result(brute.run_bases(tmp_path, bases)) as result:
        for base in bases:
            model, flat = brute.chase(base, base.abox, 6), brute.closed(base, base.abox)

            def needs_implied(atoms, model=model, flat=flat):
                return brute.certain(model, atoms, named(atoms)) != brute.certain(flat, atoms, named(atoms))

            for variables in (["?x", "_:y", "_:z", "_:w"], ["_:y", "?x", "_:z", "?w"], ["_:x", "_:y", "_:z"]):
                atoms = telling_query(rng, variables, 5, needs_implied)
                sparql = select(base, " ".join(named(atoms)), atoms)
                found = answer(result, sparql)
                rows = [()] * len(found) if found.ask else short(found)
                assert sorted(rows) == sorted(brute.certain(model, atoms, named(atoms))), (base, sparql)
                implied += needs_implied(atoms)
    assert implied > 20


def test_variables_as_class_and_property_reach_implied_individuals(tmp_path):
    rng = random.Random(SEED)
    bases = [brute.random_base(rng, number) for number in range(10)]
    shapes = [
        [("p", "a", "_:y"), ("?c", "_:y")],
        [("?p", "_:y", "b"), ("?c", "_:y")],
        [("?p", "a", "_:y"), ("?p", "_:y", "_:z")],
    ]
    with open_result(brute.run_bases(tmp_path, bases)) as result:
        for base, atoms in itertools.product(bases, shapes):
            expected = brute.certain(brute.chase(base, base.abox, 4), atoms, named(atoms))
            rows = ask(result, select(base, " ".join(named(atoms)), atoms))
            assert [row for row in rows if "type" not in row] == sorted(expected), (base, atoms)


def counter(atoms, groups, counted):
    def count(model):
        rows = {tuple(each[name] for name in (*groups, *counted)) for each in brute.matches(model, atoms)}
        return Counter(
            row[: len(groups)] for row in rows if all(isinstance(x, str) for x in row[: len(groups)])
        )

    return count


def least_counts(result, rng, base, properties):
    """Ask two counts. Gives the rows, how to count in a model, and the query."""
    model, flat = brute.chase(base, base.abox, 1), brute.closed(base, base.abox)

    def needs_implied(atoms):
        return len(brute.matches(model, atoms)) > len(brute.matches(flat, atoms))

    for grouped in (1, rng.choice([0, 0, 2])):
        atoms = telling_query(rng, ["?x", "?y", "?z", "?w"], 3, needs_implied, properties)
        groups, others = named(atoms)[:grouped], named(atoms)[grouped:]
        one = rng.choice(others) if others and rng.random() < 0.3 else None
        head = f"{' '.join(groups)} (COUNT({f'DISTINCT {one}' if one else '*'}) AS ?n)"
        sparql = select(base, head, atoms, f"GROUP BY {' '.join(groups)}" if groups else "")
        rows = {row[:-2]: (int(row[-2]), row[-1] == "true") for row in ask(result, sparql, count="at-least")}
        yield rows, atoms, groups, [one] if one else others, sparql


@pytest.mark.parametrize("hierarchy", [False, True])
def test_least_counts_are_exact_where_they_say_so_and_else_below_every_model(tmp_path, hierarchy):
    rng = random.Random(SEED)
    bases = [brute.random_base(rng, number, 3, hierarchy, 4, "pq") for number in range(25)]
    seen = Counter()
    with open_result(brute.run_bases(tmp_path, bases)) as result:
        for base in bases:
            model = brute.chase(base, base.abox, 3)
            for rows, atoms, groups, counted, sparql in least_counts(result, rng, base, "pq"):
                count = counter(atoms, groups, counted)
                canonical = count(model)
                assert {group for group, (n, _) in rows.items() if n} >= canonical.keys(), (base, sparql)
                rooted = groups == ["?x"] and all(len(atom) == 3 for atom in atoms)
                for group, (n, exact) in rows.items():
                    seen[exact] += 1
                    if exact:
                        assert n == canonical[group], (base, sparql)
                    else:
                        assert hierarchy or not rooted or counted != named(atoms)[1:], (base, sparql)
                    in_group = lambda other: count(other)[group]  # noqa: B023, E731
                    assert not brute.model_below(base, base.abox, in_group, n, spare=1), (base, sparql, n)
    assert seen[True] > 15 and seen[False] > 3


@pytest.mark.parametrize("unique_names", ["per-source", "none"])
def test_least_counts_hold_however_names_are_equated(tmp_path, unique_names):
    rng = random.Random(SEED)
    bases = [brute.random_base(rng, number, 2, True, 4, "pq") for number in range(12)]
    above_one = 0
    with open_result(
        brute.run_bases(tmp_path, bases, f"identity: {{unique_names: {unique_names}}}")
    ) as result:
        for base in bases:
            named_by = [
                {x for where, fact in base.facts if where == source for x in fact[1:]} for source in "st"
            ]
            merges = [dict(zip("abc", each, strict=True)) for each in ("abc", "aac", "aba", "abb", "aaa")]
            if unique_names == "per-source":
                merges = [
                    to
                    for to in merges
                    if all(len({to[x] for x in names}) == len(names) for names in named_by)
                ]
            for rows, atoms, groups, counted, sparql in least_counts(result, rng, base, "pq"):
                for to, (group, (n, _)) in itertools.product(merges, rows.items()):
                    above_one += n > 1
                    facts, query = (
                        [(each[0], *(to.get(x, x) for x in each[1:])) for each in some]
                        for some in (base.abox, atoms)
                    )
                    count, key = counter(query, groups, counted), tuple(to[x] for x in group)
                    in_group = lambda other: count(other)[key]  # noqa: B023, E731
                    assert not brute.model_below(base, facts, in_group, n, spare=1), (base, sparql, to, n)
    assert above_one > 5


def conflicting_base(rng, number):
    base = brute.random_base(rng, number, facts=8)
    base.demands = base.demands[:1]
    base.disjoint = [(brute.random_concept(rng), brute.random_concept(rng)) for _ in range(rng.randint(1, 2))]
    # A functional property with a subproperty is outside DL-Lite, where conflicts are pairs.
    special = {role[0] for roles in base.subroles for role in roles} | {base.demands[0][1][0]}
    base.functional = [(name, rng.random() < 0.3) for name in brute.PROPERTIES if name not in special]
    return base


def repairs_of(base):
    facts, found = sorted(base.abox), []
    for size in range(len(facts), -1, -1):
        for subset in map(set, itertools.combinations(facts, size)):
            if not any(subset <= larger for larger in found) and brute.is_consistent(
                base, brute.chase(base, subset, 3)
            ):
                found.append(subset)
    return found


def test_cautious_and_brave_agree_with_all_repairs(tmp_path):
    rng = random.Random(SEED)
    bases = [conflicting_base(rng, number) for number in range(20)]
    mixed = 0
    with open_result(brute.run_bases(tmp_path, bases)) as result:
        for base in bases:
            repairs = repairs_of(base)
            models = [brute.chase(base, each, 4) for each in repairs]
            common, pooled = (brute.chase(base, how(*repairs), 4) for how in (set.intersection, set.union))

            def brave(atoms, models=models):
                return set().union(*(brute.certain(model, atoms, named(atoms)) for model in models))

            def mixes_worlds(atoms, pooled=pooled):
                return brute.certain(pooled, atoms, named(atoms)) != brave(atoms), bool(brave(atoms))

            for variables in (["?x", "?y", "?z"], ["?x", "_:y", "_:z"]):
                # Patterns made from entailed facts match, and often in several repairs at once.
                to = dict(zip(rng.sample(brute.NAMES, 3), variables, strict=True))
                facts = [(name, *map(to.get, ends)) for name, *ends in sorted(brute.closed(base, base.abox))]
                choices = [rng.sample(facts, min(rng.randint(2, 3), len(facts))) for _ in range(8)]
                atoms = max([*choices, telling_query(rng, variables, 3, mixes_worlds)], key=mixes_worlds)
                wanted = " ".join(named(atoms))
                if not wanted:
                    continue
                mixed += mixes_worlds(atoms)[0]
                sparql = select(base, wanted, atoms)
                cautious, repaired = (
                    set(ask(result, sparql, over=over)) for over in ("cautious", "repaired")
                )
                assert cautious == brute.certain(common, atoms, named(atoms)), (base, sparql)
                assert ask(result, sparql, over="brave") == sorted(brave(atoms)), (base, sparql)
                assert cautious <= repaired <= brave(atoms), (base, sparql)
    assert mixed > 8
