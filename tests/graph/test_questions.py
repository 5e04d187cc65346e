"""The graph's answers, over arrays and in SQL, against its pairs spelled out."""

from collections import Counter

import duckdb
import numpy as np
import pyarrow as pa
from hypothesis import given
from hypothesis import strategies as st

from fedkb_pipeline.graph import sql
from tests.support.graphs import graph_of, pairs_of

CLAIMS = 7
CLASH = st.dictionaries(st.integers(0, CLAIMS - 1), st.integers(0, 2), min_size=2).map(
    lambda sides: [[claim for claim in sides if sides[claim] == side] for side in set(sides.values())]
)
CLASHES = st.lists(CLASH.filter(lambda clash: len(clash) > 1), max_size=4).map(
    lambda some: [[[0], [6]], *some]
)
DB = duckdb.connect()


def by_claim(values):
    return st.lists(values, min_size=CLAIMS, max_size=CLAIMS)


def ordered_pairs(clashes):
    return [ends for pair in pairs_of(clashes) for ends in (pair, pair[::-1])]


@given(CLASHES, by_claim(st.integers(1, 3)), by_claim(st.booleans()), st.permutations(range(CLAIMS)))
def test_degrees_and_pairs(clashes, sizes, present, rank):
    graph, pairs = graph_of(clashes, assertions=sizes), ordered_pairs(clashes)
    degrees = [sum(sizes[b] for a, b in pairs if a == claim and present[b]) for claim in range(CLAIMS)]
    assert graph.degrees(np.array(present)).tolist() == degrees
    assert 2 * graph.own_pairs().sum() == sum(sizes[a] * sizes[b] for a, b in pairs)
    below = np.bincount(graph.claim, graph.opponents_below(np.array(rank)))
    assert below.tolist() == [
        sum(sizes[b] for a, b in pairs if a == claim and rank[b] < rank[a]) for claim in range(CLAIMS)
    ]


@given(CLASHES, by_claim(st.integers(0, 2)))
def test_pairs_by_label(clashes, labels):
    graph = graph_of(clashes)
    claim, member = graph.seats()
    label, expected = (
        np.array(labels)[claim],
        Counter((labels[a], labels[b]) for a, b in ordered_pairs(clashes)),
    )
    assert graph.pairs_between(member, label, 3).tolist() == [
        [expected[a, b] for b in range(3)] for a in range(3)
    ]
    alike = graph.opponents_alike(member, label) * graph.sign[graph.clash[member]]
    assert alike.sum() == sum(expected[each, each] for each in range(3))


@given(CLASHES, st.sets(st.integers(0, CLAIMS - 1)))
def test_sql_gives_the_same_opponents(clashes, present):
    graph = graph_of(clashes)
    DB.register("clash_members", pa.table({"clash": graph.clash, "side": graph.side, "claim": graph.claim}))
    DB.register("cut_clashes", pa.table({"clash": graph.clash[:0]}))
    members = sql.members_of(f"SELECT unnest({sorted(present)}::INT[]) AS claim")

    def claims(select):
        return {claim for (claim,) in DB.execute(f"SELECT claim FROM ({select})").fetchall()}

    opposed = {a for a, b in ordered_pairs(clashes) if b in present}
    assert claims(sql.opposed("FROM clash_members", members)) == opposed
    assert claims(sql.contested(members)) == opposed & present
    held = f"SELECT list_distinct(flatten(list(stances))) AS stances FROM ({sql.stances(members, 'clash')})"
    consistent = DB.execute(f"SELECT coalesce({sql.CONSISTENT_STANCES}, true) FROM ({held})").fetchall()
    assert consistent == [(not opposed & present,)]
