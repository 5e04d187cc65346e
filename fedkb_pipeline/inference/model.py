"""The possible worlds of a conflict graph, as groups of literals of which at most one side may hold."""

from typing import NamedTuple

import numpy as np

from fedkb_pipeline.compiled import Flags, Ints, dense, distinct, spans, starts_of
from fedkb_pipeline.conflicts.graph import Graph, has_own_pairs


class Model(NamedTuple):
    """One row per literal, ordered by group and side. Groups and sides are numbered without gaps."""

    group: Ints
    side: Ints
    node: Ints
    negated: Flags

    def only(self, kept: Flags) -> "Model":
        """These literals, less the groups in which they leave a single side."""
        group, side = self.group[kept], self.side[kept]
        sides = np.bincount(group[np.flatnonzero(np.diff(side, prepend=-1))])
        rows = np.flatnonzero(kept)[sides[group] > 1]
        return Model(
            _close_gaps(self.group[rows]), _close_gaps(self.side[rows]), self.node[rows], self.negated[rows]
        )

    def group_starts(self) -> Ints:
        return starts_of(self.group, 0)

    def by_node(self, nodes: int) -> tuple[Ints, Ints]:
        """The rows in the order of their nodes, and where each node's rows start."""
        return np.argsort(self.node, kind="stable"), starts_of(self.node, nodes)


def _close_gaps(ascending: Ints) -> Ints:
    return np.cumsum(np.diff(ascending, prepend=-1) != 0) - 1


def build_model(graph: Graph, possible: Flags) -> Model:
    """Clashes are groups as they stand. What entails a claim forms a group against that claim's negation."""
    usable = possible[graph.premise] & possible[graph.conclusion]
    premise, conclusion = graph.premise[usable], graph.conclusion[usable]
    concluded, implied = distinct(conclusion), dense(conclusion)
    # The sides of these groups, in pairs: the premises, then the negated conclusion.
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
    wanted[: len(graph.claim)] &= has_own_pairs(graph)[graph.clash]
    return model.only(wanted & ~_implied_rows(model, premise, conclusion, len(possible)))


def _implied_rows(model: Model, premise: Ints, conclusion: Ints, nodes: int) -> Flags:
    """A premise adds nothing to a side that holds its conclusion. Without it, most hubs are trees."""
    if not len(premise):
        return np.zeros(len(model.node), bool)
    rows, starts = model.by_node(nodes)
    positions, edge = spans(starts, conclusion)
    # Only the premises' own rows are looked up among the sides of their conclusions.
    own, implied = (
        spans(starts, distinct(premise))[0],
        np.sort(model.side[rows[positions]] * nodes + premise[edge]),
    )
    keys, found = model.side[rows[own]] * nodes + model.node[rows[own]], np.zeros(len(model.node), bool)
    found[rows[own]] = implied[np.searchsorted(implied, keys) % len(implied)] == keys
    return found
