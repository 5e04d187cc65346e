"""Certain answers, least counts and the three ways over conflicts, against brute force."""

import itertools
import random
from collections import Counter

import pytest
from hypothesis import given, settings

from fedkb_pipeline.query.answer import answer
from fedkb_pipeline.store.result import open_result
from tests.support import chase as brute
from tests.support.querying import RANDOMS, ask, short
from tests.support.smallest import Models

_rng, _numbers = random.Random(0), itertools.count()


def conflicting_base(rng, number):
    base = brute.random_base(rng, number, facts=8)
    base.demands = base.demands[:1]
    base.disjoint = [(brute.random_concept(rng), brute.random_concept(rng)) for _ in range(rng.randint(1, 2))]
    # A functional property with a subproperty is outside DL-Lite, where conflicts are pairs.
    special = {role[0] for roles in base.subroles for role in roles} | {base.demands[0][1][0]}
    base.functional = [(name, rng.random() < 0.3) for name in brute.PROPERTIES if name not in special]
    return base


# One project holds them all, as a run costs more than many queries.
PLAIN = [brute.random_base(_rng, next(_numbers)) for _ in range(30)]
COUNTED = {
    hierarchy: [brute.random_base(_rng, next(_numbers), 3, hierarchy, 4, "pq") for _ in range(25)]
    for hierarchy in (False, True)
}
CONFLICTING = [conflicting_base(_rng, next(_numbers)) for _ in range(20)]


@pytest.fixture(scope="module")
def result(tmp_path_factory):
    bases = [*PLAIN, *COUNTED[False], *COUNTED[True], *CONFLICTING]
    with open_result(brute.run_bases(tmp_path_factory.mktemp("models"), bases)) as found:
        yield found


def on_each(bases, examples):
    """Run the check on so many of the knowledge bases, with queries of its own choice."""
    return lambda check: settings(max_examples=examples)(
        given(rng=RANDOMS)(lambda rng: check(rng.choice(bases), rng))
    )()


def select(base, wanted, atoms, rest=""):
    head = f"SELECT {wanted}" if wanted else "ASK"
    return f"PREFIX : <{base.namespace}> {head} {{ {brute.pattern(atoms)} }} {rest}"


def named(atoms):
    return [each for each in brute.variables_of(atoms) if each[0] == "?"]


def telling_query(rng, variables, size, score, properties=brute.PROPERTIES):
    """Most random queries have no answer, so take the most telling of several."""
    queries = [brute.random_atoms(rng, variables, rng.randint(1, size), properties) for _ in range(12)]
    return max(queries, key=lambda atoms: (score(atoms), len(atoms)))


@pytest.mark.slow
def test_certain_answers_are_those_of_the_chase(result):
    implied = []

    @on_each(PLAIN, 40)
    def check(base, rng):
        model, flat = brute.chase(base, base.abox, 6), brute.closed(base, base.abox)

        def needs_implied(atoms):
            return brute.certain(model, atoms, named(atoms)) != brute.certain(flat, atoms, named(atoms))

        for variables in (["?x", "_:y", "_:z", "_:w"], ["_:y", "?x", "_:z", "?w"], ["_:x", "_:y", "_:z"]):
            atoms = telling_query(rng, variables, 5, needs_implied)
            sparql = select(base, " ".join(named(atoms)), atoms)
            found = answer(result, sparql)
            rows = [()] * len(found) if found.ask else short(found)
            assert sorted(rows) == sorted(brute.certain(model, atoms, named(atoms))), (base, sparql)
            implied.append(needs_implied(atoms))

    assert sum(implied) > 20


@pytest.mark.slow
def test_variables_as_class_and_property_reach_implied_individuals(result):
    shapes = [
        [("p", "a", "_:y"), ("?c", "_:y")],
        [("?p", "_:y", "b"), ("?c", "_:y")],
        [("?p", "a", "_:y"), ("?p", "_:y", "_:z")],
    ]
    for base, atoms in itertools.product(PLAIN[:10], shapes):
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


@pytest.mark.slow
@pytest.mark.parametrize("hierarchy", [False, True])
def test_least_counts_are_exact_where_they_say_so_and_else_below_every_model(result, hierarchy):
    seen = Counter()

    @on_each(COUNTED[hierarchy], 80)
    def check(base, rng):
        model = brute.chase(base, base.abox, 3)
        for rows, atoms, groups, counted, sparql in least_counts(result, rng, base, "pq"):
            count = counter(atoms, groups, counted)
            canonical = count(model)
            assert {group for group, (n, _) in rows.items() if n} >= canonical.keys(), (base, sparql)
            rooted = groups == ["?x"] and all(len(atom) == 3 for atom in atoms)
            for group, (n, exact) in rows.items():
                seen[exact] += 1
                if exact and n != canonical[group]:  # Then its individuals are shared.
                    given = dict(zip(groups, group, strict=True))
                    assert n == Models(base, 9).least([atoms], given, counted[0], True), (base, sparql)
                elif not exact:
                    assert hierarchy or not rooted or counted != named(atoms)[1:], (base, sparql)
                in_group = lambda other: count(other)[group]  # noqa: B023, E731
                assert not brute.model_below(base, base.abox, in_group, n, spare=1), (base, sparql, n)

    assert seen[True] > 15 and seen[False] > 3


@pytest.mark.parametrize("unique_names", ["per-source", "none"])
@pytest.mark.slow
def test_least_counts_hold_however_names_are_equated(tmp_path, unique_names):
    rng = random.Random(0)
    bases = [brute.random_base(rng, number, 2, True, 4, "pq") for number in range(12)]
    counts = []
    with open_result(
        brute.run_bases(tmp_path, bases, f"identity: {{unique_names: {unique_names}}}")
    ) as result:

        @on_each(bases, 14)
        def check(base, rng):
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
                    counts.append(n)
                    facts, query = (
                        [(each[0], *(to.get(x, x) for x in each[1:])) for each in some]
                        for some in (base.abox, atoms)
                    )
                    count, key = counter(query, groups, counted), tuple(to[x] for x in group)
                    in_group = lambda other: count(other)[key]  # noqa: B023, E731
                    assert not brute.model_below(base, facts, in_group, n, spare=1), (base, sparql, to, n)

    assert sum(n > 1 for n in counts) > 5


def repairs_of(base):
    facts, found = sorted(base.abox), []
    for size in range(len(facts), -1, -1):
        for subset in map(set, itertools.combinations(facts, size)):
            if not any(subset <= larger for larger in found) and brute.is_consistent(
                base, brute.chase(base, subset, 3)
            ):
                found.append(subset)
    return found


@pytest.mark.slow
def test_cautious_and_brave_agree_with_all_repairs(result):
    mixed = []

    @on_each(CONFLICTING, 30)
    def check(base, rng):
        repairs = repairs_of(base)
        models = [brute.chase(base, each, 4) for each in repairs]
        common, pooled = (brute.chase(base, how(*repairs), 4) for how in (set.intersection, set.union))

        def brave(atoms):
            return set().union(*(brute.certain(model, atoms, named(atoms)) for model in models))

        def mixes_worlds(atoms):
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
            mixed.append(mixes_worlds(atoms)[0])
            sparql = select(base, wanted, atoms)
            cautious, repaired = (set(ask(result, sparql, over=over)) for over in ("cautious", "repaired"))
            assert cautious == brute.certain(common, atoms, named(atoms)), (base, sparql)
            assert ask(result, sparql, over="brave") == sorted(brave(atoms)), (base, sparql)
            assert cautious <= repaired <= brave(atoms), (base, sparql)

    assert sum(mixed) > 8
