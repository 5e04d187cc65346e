from collections import defaultdict
from itertools import combinations
from unittest.mock import patch

import networkx as nx
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fedkb_pipeline.query.ranges.colouring import kinds as colouring
from fedkb_pipeline.query.ranges.colouring import solver
from fedkb_pipeline.query.ranges.colouring.kinds import Colourer
from fedkb_pipeline.query.ranges.deadline import Deadline
from fedkb_pipeline.query.ranges.least import equations, least_count
from fedkb_pipeline.query.ranges.merging.closure import Closure
from fedkb_pipeline.query.ranges.merging.effects import Cell, Number, Pair, Slot
from fedkb_pipeline.terms.tolerance import Tolerance
from tests.support.equating import partitions
from tests.support.querying import RANDOMS, few_and_many


def differ(one, other):
    return any(a == b and (x is None or x != y) for a, x in one for b, y in other)


def colour(items, seconds=30):
    kinds = defaultdict(list)
    for item, marks in enumerate(items):
        kinds[marks].append([item])
    found = Colourer(Deadline(seconds)).colour(kinds)
    assert sorted(item for members in found.classes for item in members) == list(range(len(items)))
    assert all(differ(items[one], items[other]) for one, other in combinations(found.clique, 2))
    if found.valid:
        assert not any(
            differ(items[a], items[b]) for members in found.classes for a, b in combinations(members, 2)
        )
    return found


def graph_items(graph):
    return [tuple((frozenset(edge), None) for edge in graph.edges(node)) for node in graph]


@st.composite
def marked_items(draw):
    attributes = draw(st.lists(st.sampled_from([[None], [0, 1, 2]]), min_size=2, max_size=6))
    marks = {name: st.sampled_from(values) for name, values in enumerate(attributes)}
    return [tuple(sorted(draw(st.fixed_dictionaries({}, optional=marks)).items())) for _ in range(7)]


@pytest.mark.parametrize("direct_kinds", [1500, 2])
@few_and_many(25, 150)
def test_the_bounds_hold_against_every_partition(direct_kinds, examples):
    @settings(max_examples=examples)
    @given(marked_items())
    def check(items):
        edges = [(a, b) for a, b in combinations(range(7), 2) if differ(items[a], items[b])]
        proper = (
            each for each in partitions(tuple(range(7)))[::-1] if all(each[a] != each[b] for a, b in edges)
        )
        with patch.multiple(colouring, DIRECT_KINDS=direct_kinds, _SMALL_BLOCK=2):
            fewest, found = len(set(next(proper).values())), colour(items)
        assert found.lower <= fewest <= (len(found.classes) if found.valid else 7)
        assert direct_kinds == 2 or found.lower == len(found.classes)

    check()


@pytest.mark.parametrize("most_patterns", [3000, 0])
def test_the_solver_proves_what_no_clique_shows(monkeypatch, most_patterns):
    monkeypatch.setattr(solver, "_MOST_PATTERNS", most_patterns)
    found = colour(graph_items(nx.mycielski_graph(4)))
    assert (len(found.clique), found.lower, len(found.classes)) == (2, 4, 4)


def test_a_search_without_time_keeps_the_truth_inside():
    found = colour(graph_items(nx.mycielski_graph(5)), seconds=0)
    assert found.lower < 5 <= len(found.classes)


def test_the_bound_without_any_time_is_sound(monkeypatch):
    monkeypatch.setattr(colouring, "_KINDS_WITHOUT_TIME", 0)
    found = colour(
        [(("key", 1), ("source", None)), (("key", 1),), (("key", 2),), (("key", None),)], seconds=0
    )
    assert (found.lower, len(found.classes)) == (3, 4)


def test_interchangeable_names_are_solved_by_their_number():
    # Five kinds in a ring, each known to the sources on both its sides: at most two kinds share a thing.
    ring = [((kind, None), ((kind + 1) % 5, None)) for kind in range(5)]
    kinds = {marks: [[kind * 4000 + each] for each in range(4000)] for kind, marks in enumerate(ring)}
    found = Colourer(Deadline(30)).colour(kinds)
    assert (len(found.clique), found.lower, len(found.classes)) == (8000, 10000, 10000)


def test_many_unrelated_names_share_their_classes():
    graph = nx.disjoint_union_all([nx.path_graph(2)] * 1000 + [nx.cycle_graph(5)])
    closure = Closure(list(map(str, graph)), graph_items(graph))
    least = least_count(closure, [(node,) for node in graph], Deadline(30))
    assert (least.lower, least.reached) == (3, 3)


def test_a_large_sparse_graph_is_coloured_from_a_relaxation():
    graph = nx.path_graph(2000)
    closure = Closure(list(map(str, graph)), graph_items(graph))
    least = least_count(closure, [(node,) for node in graph], Deadline(30))
    assert least.lower == 2 <= least.reached <= 3
    assert closure.assume(equal=equations(least.merge))


def satisfies(merge, sets, effects):
    """The definitions, on one partition."""
    if any(len({merge[name] for name in names}) < len(names) for names in sets):
        return False
    for one, other in combinations(effects, 2):
        match one, other:
            case Slot(role, x, y), Slot(same_role, u, v) if role == same_role and merge[x] == merge[u]:
                if merge[y] != merge[v]:
                    return False
            case Pair(_, side, x, y), Pair(_, other_side, u, v) if side != other_side:
                if (merge[x], merge[y]) == (merge[u], merge[v]):
                    return False
            case Number(x, _, value, _), Number(u, _, other_value, _) if merge[x] == merge[u]:
                if abs(value - other_value) > 1:
                    return False
    values = defaultdict(set)
    for cell in effects:
        if isinstance(cell, Cell):
            values[merge[cell.holder], cell.place].add(merge[cell.value])
    blocks = combinations(set(merge.values()), 2)
    return not any(all(values[x, place] & values[y, place] for place in (0, 1)) for x, y in blocks)


@pytest.mark.slow
@few_and_many(25, 200)
def test_the_least_count_equals_that_of_every_partition_with_forced_merges(examples):
    names, searched = tuple(range(7)), []

    @settings(max_examples=examples)
    @given(RANDOMS)
    def check(rng):
        sets = [rng.sample(names, rng.choice([2, 2, 3])) for _ in range(rng.randint(1, 4))]
        effects = []
        for _ in range(12):
            x, y, flag = rng.choice(names), rng.choice(names), rng.randrange(2)
            options = [Slot(flag, x, y)] * 3 + [
                Pair(0, flag, x, y),
                Cell(0, 2, flag, x, y),
                Number(x, "n", y % 4, Tolerance(1)),
            ]
            effect = rng.choice(options[: rng.choice([3, 6])])
            effects += [effect] * satisfies({name: name for name in names}, sets, [*effects, effect])
        width = rng.choice([1, 1, 2])
        rows = sorted({tuple(rng.choices(names, k=width)) for _ in range(8)})
        merges = (merge for merge in partitions(names) if satisfies(merge, sets, effects))
        fewest = min(len({tuple(map(merge.get, row)) for row in rows}) for merge in merges)

        stated = [tuple((number, None) for number, each in enumerate(sets) if name in each) for name in names]
        closure = Closure(list(map(str, names)), stated)
        assert closure.establish(effects) == 0
        hurried = least_count(closure, rows, Deadline(0))
        assert hurried.lower <= fewest <= hurried.reached
        least = least_count(closure, rows, Deadline(30))
        assert (least.lower, least.reached) == (fewest, fewest)
        searched.append(len(least.clique) < fewest)
        assert closure.assume(equal=equations(least.merge))
        assert len(closure.distinct(rows)) == fewest
        assert satisfies({name: closure.find(name) for name in names}, sets, effects)

    check()
    assert examples < 200 or sum(searched) >= 5
