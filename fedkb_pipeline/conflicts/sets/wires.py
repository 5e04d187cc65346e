"""The circuit on its way to the batches. Each connected part has a `leader`, which is one of its rows."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from fedkb_pipeline.arrays import Floats, Ints
from fedkb_pipeline.arrays.components import connected
from fedkb_pipeline.arrays.keys import dense, distinct, look_up, paired, scramble, unpaired
from fedkb_pipeline.arrays.segments import begins
from fedkb_pipeline.graph.circuit import Circuit
from fedkb_pipeline.store.arrays import arrays_table, read_arrays, read_arrow
from fedkb_pipeline.store.work.buckets import save_rows
from fedkb_pipeline.store.work.stage import Stage

GROUP = ("kind", "axiom_id", "witness")
_NO_LEADER = np.iinfo(np.int64).max


class Wires(NamedTuple):
    folder: Path  # with `wires` and `breaches`
    size: int
    # By leaf.
    row_id: Ints
    leader: Ints


def read_wires(stage: Stage) -> Wires | None:
    """A wire comes from a gate, its `input`, or from a row. The other of the two is -1."""
    tables = stage.inputs
    if not pq.read_metadata(tables["breaches"]).num_rows:
        return None
    (need,), (leaf, row_id) = (
        read_arrays(tables["gates"], "need"),
        read_arrays(tables["leaves"], "gate", "row_id"),
    )
    gate, source, given = read_arrays(tables["wires"], "gate", "input", "given")
    root, least = connected(len(need), gate, source), np.full(len(need), _NO_LEADER)
    np.minimum.at(least, root[leaf], row_id)
    leader, gate = least[root], np.concatenate((gate, leaf))
    leant, log_odds = read_arrays(tables["leanings"], "row_id", "log_odds")
    wires = arrays_table(
        gate=gate,
        need=need[gate],
        input=np.append(source, np.full(len(leaf), -1)),
        row_id=np.append(np.full(len(source), -1), row_id),
        given=np.append(given, np.zeros(len(leaf), bool)),
        leaning=np.append(np.zeros(len(source)), look_up(leant, log_odds, row_id, 0.0)),
        leader=leader[gate],
    )
    breaches = read_arrow(tables["breaches"], "gate", *GROUP)
    breaches = breaches.append_column("leader", [leader[breaches["gate"].to_numpy()]])
    (folder := stage.scratch / "circuit").mkdir(parents=True, exist_ok=True)
    for name, rows in (("wires", wires), ("breaches", breaches)):
        save_rows(rows.filter(rows["leader"].to_numpy() != _NO_LEADER), folder / name)
    return Wires(folder, len(gate), row_id, leader[leaf])


class BatchWires:
    def __init__(self, wires: pa.Table, breaches: pa.Table) -> None:
        self._wires = {name: wires[name].to_numpy() for name in wires.column_names}
        self._is_leaf, self._breaches = self._wires["row_id"] >= 0, breaches
        self._is_first = begins(*(breaches[name].to_numpy() for name in GROUP))
        self.groups = breaches.select(GROUP).filter(self._is_first)

    def variants(self, row_id: Ints) -> Ints:
        """By row, a hash of its leaves. Assertions that mean the same may differ to a rule or a shape."""
        found = np.zeros(len(row_id), np.uint64)
        np.add.at(found, self._leaves_among(row_id), scramble(self._wires["gate"][self._is_leaf]))
        return found.view(np.int64)

    def leanings(self, row_id: Ints, claim: Ints) -> Floats:
        """By claim: the least of its assertions'."""
        leaning, found = self._wires["leaning"][self._is_leaf], np.full(claim[-1] + 1, np.inf)
        np.minimum.at(found, claim[self._leaves_among(row_id)], leaning)
        return np.where(found < np.inf, found, 0.0)

    def circuit(self, row_id: Ints, claim: Ints) -> Circuit:
        wires, leaf = self._wires, self._is_leaf
        gates, gate = distinct(wires["gate"]), dense(wires["gate"])
        need, group = np.zeros(len(gates), np.int64), np.full(len(gates), -1)
        need[gate] = wires["need"]
        breach = look_up(gates, np.arange(len(gates)), self._breaches["gate"].to_numpy())
        group[breach[::-1]] = (np.cumsum(self._is_first) - 1)[::-1]
        source = look_up(gates, np.arange(len(gates)), wires["input"])
        inner = source >= 0
        leaves, claims = unpaired(distinct(paired(gate[leaf], claim[self._leaves_among(row_id)])))
        return Circuit(
            need,
            group,
            np.concatenate((gate[inner], leaves)),
            np.concatenate((source[inner], -1 - claims)),
            np.append(wires["given"][inner], np.zeros(len(leaves), bool)),
        )

    def _leaves_among(self, row_id: Ints) -> Ints:
        order = np.argsort(row_id)
        return order[np.searchsorted(row_id[order], self._wires["row_id"][self._is_leaf])]
