"""The loops that no fold removes, laid out component by component."""

from typing import NamedTuple

import numpy as np

from fedkb_pipeline.arrays import Flags, Ints
from fedkb_pipeline.arrays.components import connected
from fedkb_pipeline.arrays.keys import dense
from fedkb_pipeline.arrays.segments import spans, starts_of
from fedkb_pipeline.graph.sets import Sets
from fedkb_pipeline.worlds.model import Model


class Core(NamedTuple):
    """A model whose nodes and factors are renumbered so that each component is a run of them."""

    original: Ints  # by node
    node_bounds: Ints  # by component
    factor_bounds: Ints
    factor_starts: Ints
    factor: Ints  # by row
    side: Ints
    node: Ints
    negated: Flags
    by_node: Ints
    node_starts: Ints
    is_ban: Flags  # by factor


def lay_out(model: Model, bans: Sets) -> Core:
    first_ban, model = model.factor.max(initial=-1) + 1, model.with_sets(bans)
    present, node, starts = np.unique(model.node), dense(model.node), model.factor_starts()
    component = dense(connected(len(present), node, node[starts[model.factor]]))
    node_order = np.argsort(component, kind="stable")
    factor_component = component[node[starts[:-1]]]
    # Within a component the largest factors come first, as the sampler settles them in this order.
    order = np.lexsort((-np.diff(starts), factor_component))
    rows, factor = spans(starts, order)
    laid = Model(factor, model.side[rows], np.argsort(node_order)[node[rows]], model.negated[rows])
    return Core(
        present[node_order],
        starts_of(component),
        starts_of(factor_component),
        laid.factor_starts(),
        *laid,
        *laid.by_node(len(present)),
        order >= first_ban,
    )
