"""The lineage of what the rules beyond DL-Lite derive: a gate for each fact that rests on a dispute."""

import numpy as np
import polars as pl
import pyarrow as pa

from fedkb_pipeline.arrays import Ints
from fedkb_pipeline.arrays.keys import look_up
from fedkb_pipeline.arrays.segments import starts_for
from fedkb_pipeline.inference.model import Model
from fedkb_pipeline.inference.proofs import holding
from fedkb_pipeline.query.repairs.lineage import Lineage, as_stances


def with_gates(lineage: Lineage, model: Model, rows: pl.DataFrame, row_id: Ints, claim: Ints) -> pl.DataFrame:
    """The rows with the `stances` of their facts. `row_id` has the disputed assertions, in order."""
    size, nothing = len(model.facts), (np.zeros(0, np.int64),) * 2
    fact, stating = map(np.concatenate, zip(nothing, *model.stating(np.ones(size, bool)), strict=True))
    claim = look_up(row_id, claim, stating)
    is_free = holding(model.derivations, np.ones(size, np.int64), np.append(model.free(), fact[claim < 0]))
    gate = np.zeros(size + 1, np.int64)
    gate[~is_free] = lineage.gates(int((~is_free).sum()), needs_all=False)
    lineage.wire(gate[fact[~is_free[fact]]], 2 * claim[~is_free[fact]])

    head, _, first, second = model.derivations[~is_free[model.derivations[:, 0]]].T
    way, needs_both = np.where(is_free[first], gate[second], gate[first]), ~is_free[first] & ~is_free[second]
    way[needs_both] = lineage.gates(int(needs_both.sum()), needs_all=True)
    for premise in (first, second):
        lineage.wire(way[needs_both], gate[premise[needs_both]])
    lineage.wire(gate[head], way)
    lineage.may_loop = True

    own = rows["fact"].to_numpy()
    stances = pa.LargeListArray.from_arrays(starts_for(~is_free[own]), as_stances(gate[own[~is_free[own]]]))
    return rows.with_columns(stances=pl.Series(stances))
