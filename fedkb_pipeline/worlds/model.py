"""The possible worlds of a conflict graph, as factors of literals of which at most one side may hold.

clash {0} | {1}, and 2 entails 0   ->   factors {0} | {1} and {2} | {not 0}

Beside the factors stand the *bans*: sets of three or more nodes that may not all hold.
"""

from typing import NamedTuple

import numpy as np

from fedkb_pipeline.arrays import Flags, Ints
from fedkb_pipeline.arrays.keys import dense, distinct, look_up, paired, scramble, sums
from fedkb_pipeline.arrays.segments import begins, numbered, spans, starts_of
from fedkb_pipeline.graph.graph import Graph
from fedkb_pipeline.graph.sets import Sets

_BANS_PER_NODE = 32


class Model(NamedTuple):
    """One row per literal, ordered by factor and side. Factors and sides are numbered without gaps."""

    factor: Ints
    side: Ints
    node: Ints
    negated: Flags

    def only(self, kept: Flags) -> "Model":
        """These literals, less the factors in which they leave a single side."""
        factor, side = self.factor[kept], self.side[kept]
        sides = np.bincount(factor[begins(side)])
        rows = np.flatnonzero(kept)[sides[factor] > 1]
        return Model(
            numbered(self.factor[rows]), numbered(self.side[rows]), self.node[rows], self.negated[rows]
        )

    def with_sets(self, sets: Sets) -> "Model":
        """Each as a further factor, in which every node is a side."""
        factors, sides = (column.max(initial=-1) + 1 for column in (self.factor, self.side))
        places = np.arange(len(sets.claim))
        added = (factors + sets.number, sides + places, sets.claim, places < 0)
        return Model._make(map(np.concatenate, zip(self, added, strict=True))) if len(places) else self

    def factor_starts(self) -> Ints:
        return starts_of(self.factor)

    def by_node(self, nodes: int) -> tuple[Ints, Ints]:
        """The rows in the order of their nodes, and where each node's rows start."""
        return np.argsort(self.node, kind="stable"), starts_of(self.node, nodes)


def build_model(graph: Graph, possible: Flags) -> Model:
    """Clashes are factors as they stand. What entails a claim forms one against that claim's negation."""
    usable = possible[graph.premise] & possible[graph.conclusion]
    premise, conclusion = graph.premise[usable], graph.conclusion[usable]
    concluded, implied = distinct(conclusion), dense(conclusion)
    # The sides of these factors, in pairs: the premises, then the negated conclusion.
    side = np.concatenate((2 * implied, 2 * np.arange(len(concluded)) + 1))
    order = np.argsort(side, kind="stable")
    side = side[order]
    model = Model(
        np.concatenate((graph.clash, len(graph.sign) + side // 2)),
        np.concatenate((graph.side, len(graph.side) + side)),
        np.concatenate((graph.claim, np.concatenate((premise, concluded))[order])),
        np.concatenate((np.zeros(len(graph.claim), bool), side % 2 == 1)),
    )
    wanted = possible[model.node]
    if (graph.sign < 0).any():
        wanted[: len(graph.claim)] &= (graph.own_pairs() > 0)[graph.clash]
    return model.only(wanted & ~_implied_rows(model, premise, conclusion, len(possible)))


def build_bans(graph: Graph, possible: Flags) -> Sets:
    """A ban adds nothing if there is another that has, in place of one of its claims, a conclusion of it."""
    sets = graph.sets.only(graph.sets.having(~possible[graph.sets.claim]) == 0)
    if not (len(sets.claim) and len(graph.premise)):
        return sets
    rest, order = dense(rests(sets)), np.argsort(graph.premise, kind="stable")
    edge, place = spans(starts_of(graph.premise, len(possible)), sets.claim)
    present = np.sort(paired(rest, sets.claim))
    is_implied = look_up(present, present, paired(rest[place], graph.conclusion[order[edge]])) >= 0
    return sets.only(np.bincount(sets.number[place[is_implied]], minlength=len(sets.clash)) == 0)


def rests(bans: Sets) -> Ints:
    """By place: a 64-bit hash of the other nodes of its ban."""
    own = scramble(bans.claim)
    return np.asarray(np.add.reduceat(own, bans.starts()[:-1])[bans.number] - own).view(np.int64)


def thinned(graph: Graph, sets: Sets, most_nodes: int) -> tuple[Sets, Ints]:
    """In a component of more nodes than this, each keeps a sample of its bans. Also those that lose some."""
    lot = scramble(sums(sets.number, graph.identity[sets.claim] >> 24))
    order, turn = np.lexsort((lot[sets.number], sets.claim)), np.empty(len(sets.claim), np.int64)
    turn[order] = np.arange(len(order)) - starts_of(sets.claim)[sets.claim[order]]
    is_small = (np.bincount(graph.component) <= most_nodes)[graph.component[sets.claim]]
    kept = sets.having(is_small | (turn < _BANS_PER_NODE)) > 0
    return sets.only(kept), sets.claim[~kept[sets.number]]


def _implied_rows(model: Model, premise: Ints, conclusion: Ints, nodes: int) -> Flags:
    """A premise adds nothing to a side that holds its conclusion. Without it, most hubs are trees."""
    if not len(premise):
        return np.zeros(len(model.node), bool)
    rows, starts = model.by_node(nodes)
    positions, edge = spans(starts, conclusion)
    # Only the premises' own rows are looked up among the sides of their conclusions.
    own = rows[spans(starts, distinct(premise))[0]]
    implied, found = (
        np.sort(paired(model.side[rows[positions]], premise[edge])),
        np.zeros(len(model.node), bool),
    )
    found[own] = look_up(implied, implied, paired(model.side[own], model.node[own])) >= 0
    return found
