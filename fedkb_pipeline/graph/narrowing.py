"""The choice that a set of claims really poses, once what only says where a constraint applies is granted.

    {a Person (given), age 31, age 32}   ->   the clash {age 31} | {age 32}
    {a Person (given), age "old"}        ->   age "old" cannot hold

Removing `a Person` would end both, but only by hiding them. So the methods work on the narrowed graph, where
votes, copying and rules of survivorship apply as they do to any pair.
"""

import numpy as np

from fedkb_pipeline.arrays import Flags, Ints
from fedkb_pipeline.arrays.keys import dense, distinct, paired, sums, unpaired
from fedkb_pipeline.arrays.segments import first_alike, numbered, spans, starts_of
from fedkb_pipeline.graph.circuit import NO_CIRCUIT
from fedkb_pipeline.graph.graph import Graph
from fedkb_pipeline.graph.sets import Sets


def narrowed(graph: Graph, ruling: Ints | int = 0, authority: Flags | bool = False) -> Graph:
    """A ruling is +1 to keep, -1 to remove, or 0. What is not listed is left to whoever uses the result."""
    if not graph.has_sets():
        return graph
    sets, ruling = graph.sets, ruling + np.zeros_like(graph.assertions)
    sets = sets.only(sets.having(ruling[sets.claim] < 0) == 0)
    sets = sets.without(_granted(graph, sets, (ruling >= 0) & ~graph.alone, 2 * (ruling > 0) + authority))
    sets = sets._replace(given=np.zeros_like(sets.given)).once_each()
    alone = graph.alone.copy()
    alone[sets.claim[sets.sizes()[sets.number] == 1]] = True
    sets = sets.only(sets.having(alone[sets.claim]) == 0)
    pairs, larger = (sets.only(among) for among in (sets.sizes() == 2, sets.sizes() > 2))
    clash, side, claim = _as_clashes(pairs)
    members = (
        np.concatenate((graph.clash, len(graph.sign) + clash)),
        np.concatenate((graph.side, side)),
        np.concatenate((graph.claim, claim)),
    )
    sign = np.append(graph.sign, np.ones(int(clash.max(initial=-1)) + 1, np.int64))
    return graph._replace(alone=alone, sets=larger, unlisted=NO_CIRCUIT).with_clashes(sign, members)


def _granted(graph: Graph, sets: Sets, possible: Flags, firmness: Ints) -> Flags:
    """By place. A given claim stays in doubt if it has opponents, or is weaker than all the others."""
    keys = (np.minimum(graph.leaning, 0), graph.assertions, firmness)
    order = np.lexsort(keys)
    strength = np.empty(len(order), np.int64)
    strength[order] = numbered(*(key[order] for key in keys))
    own = strength[sets.claim]
    is_weak = own < sets.least(np.where(sets.given, len(order), own))[sets.number]
    return np.asarray(sets.given & ~is_weak & ~graph.only_pairs().opposed(possible)[sets.claim])


def _as_clashes(pairs: Sets) -> tuple[Ints, Ints, Ints]:
    """Within a group, the claims with the same opponents are a side.

    The group is one clash if all its sides oppose each other, and else each two that do are one.
    """
    if not len(pairs.clash):
        return pairs.clash, pairs.clash, pairs.clash
    keys = paired(pairs.clash[pairs.number], pairs.claim)
    group, claim = unpaired(distinct(keys))
    own = dense(keys)
    other = own.reshape(-1, 2)[:, ::-1].ravel()
    side = dense(first_alike(other[np.argsort(paired(own, other))], starts_of(own)))
    size, group_of = np.bincount(side), np.zeros(side.max() + 1, np.int64)
    group_of[side] = group
    one, two = unpaired(distinct(paired(side[own], side[other])[side[own] < side[other]]))
    sides = np.bincount(group_of)
    whole = sums(group_of[one], np.ones_like(one), len(sides)) == sides * (sides - 1) // 2
    together, apart = np.flatnonzero(whole[group_of]), ~whole[group_of[one]]
    chosen = np.concatenate((together, np.column_stack((one[apart], two[apart])).ravel()))
    clash = np.concatenate((group_of[together], len(sides) + np.arange(2 * apart.sum()) // 2))
    order = np.lexsort((clash, group_of[chosen]))
    rows, at = spans(starts_of(side, len(size)), chosen[order])
    return numbered(clash[order])[at], at, claim[np.argsort(side, kind="stable")][rows]
