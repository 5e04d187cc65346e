"""The loops that no fold removes, laid out component by component."""

from typing import NamedTuple

import numpy as np

from fedkb_pipeline.compiled import Flags, Ints, connected, dense, spans, starts_of
from fedkb_pipeline.inference.model import Model


class Core(NamedTuple):
    """A model whose nodes and groups are renumbered so that each component is a run of them."""

    original: Ints  # by node
    node_bounds: Ints  # by component
    group_bounds: Ints
    group_starts: Ints
    group: Ints  # by row
    side: Ints
    node: Ints
    negated: Flags
    by_node: Ints
    node_starts: Ints


def lay_out(model: Model) -> Core:
    present, node, starts = np.unique(model.node), dense(model.node), model.group_starts()
    component = dense(connected(len(present), node, node[starts[model.group]]))
    node_order = np.argsort(component, kind="stable")
    group_component = component[node[starts[:-1]]]
    # Within a component the largest groups come first, as the sampler settles them in this order.
    rows, group = spans(starts, np.lexsort((-np.diff(starts), group_component)))
    laid = Model(group, model.side[rows], np.argsort(node_order)[node[rows]], model.negated[rows])
    return Core(
        present[node_order],
        starts_of(component, 0),
        starts_of(group_component, 0),
        laid.group_starts(),
        *laid,
        *laid.by_node(len(present)),
    )
