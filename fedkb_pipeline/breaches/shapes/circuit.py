"""Tell the conflicts from the gaps, and hand on the drafted gates that the conflicts rest on."""

from typing import Any

import numpy as np

from fedkb_pipeline.arrays import Flags, Ints
from fedkb_pipeline.arrays.kernel import Kernel
from fedkb_pipeline.arrays.keys import paired
from fedkb_pipeline.arrays.segments import starts_of
from fedkb_pipeline.breaches.wiring import Part, Wiring
from fedkb_pipeline.store.arrays import arrays_table, fetch_arrays
from fedkb_pipeline.store.database import Connection

_NUMBERED = """
    CREATE TABLE drafts AS
    SELECT gate, row_number() OVER () - 1 AS id, min(need) AS need, bool_or(is_leaf) AS is_leaf FROM (
        SELECT gate, need, false AS is_leaf FROM draft_wires
        UNION ALL SELECT gate, (row_id NOTNULL)::INT, true FROM draft_leaves
    ) GROUP BY gate"""
_WIRES = """
    SELECT a.id AS gate, b.id AS input, bool_and(given)
    FROM draft_wires w JOIN drafts a USING (gate) JOIN drafts b ON b.gate = input GROUP BY 1, 2"""

# A failure that rests on no assertion, as where a shape names an unfit node, leaves nothing to remove.
_VERDICTS = """
    CREATE TABLE broken AS
    SELECT no, focus, gate, id, always FROM suspects JOIN drafts ON gate = gate('breach', no, focus)
    JOIN states USING (id) WHERE holds;
    CREATE TABLE incurable AS
    SELECT no, focus, value, other, via, b.always
    FROM near_failures JOIN drafts USING (gate) JOIN states USING (id) JOIN broken b USING (no, focus)
    WHERE holds"""
# The constraints inside a broken one, which an explanation names.
_INNER = """
    CREATE TABLE inner_gates AS SELECT id, axiom_id
    FROM (SELECT DISTINCT no, focus FROM near_failures) ANTI JOIN suspects USING (no, focus)
    JOIN drafts ON gate = gate('broken', no, focus) JOIN described USING (no) WHERE component <> 'property'"""
_BREACHES = "FROM broken JOIN described USING (no) WHERE fails_check AND NOT always"

_PARTS: dict[Part, str] = {
    "gates": f"""
        SELECT gate, k.need, axiom_id FROM kept_gates k JOIN drafts USING (id)
        LEFT JOIN (FROM inner_gates UNION ALL SELECT id, axiom_id {_BREACHES}) USING (id) WHERE NOT is_leaf
        UNION ALL BY NAME
        SELECT DISTINCT gate, 1 AS need, node AS subject, class AS signature, 0::TINYINT AS shape
        FROM instances JOIN drafts ON gate = gate('type', class, node) SEMI JOIN kept_gates USING (id)
        WHERE node IN (SELECT focus FROM near)""",
    "wires": """
        SELECT a.gate, b.gate AS input, given
        FROM kept_wires w JOIN drafts a ON a.id = w.gate JOIN drafts b ON b.id = w.input""",
    "leaves": """
        SELECT gate, row_id FROM draft_leaves JOIN drafts USING (gate) SEMI JOIN kept_gates USING (id)""",
    "breaches": f"""
        SELECT gate, 'shape' AS kind, axiom_id, coalesce(key, focus) AS witness
        FROM (SELECT gate, axiom_id, focus {_BREACHES}) LEFT JOIN literal_keys USING (focus)""",
}
_LITERAL_KEYS = """
    CREATE VIEW literal_keys AS
    SELECT node AS focus, coalesce(any_value(key), '"string:' || lexical(node)) AS key
    FROM asked WHERE starts_with(node, '"') GROUP BY node"""


@Kernel
def _spread(holds: Any, missing: Any, starts: Any, users: Any, pending: Any) -> None:
    """Each gate that holds counts for its users, which hold once nothing is missing."""
    size = 0
    for gate in range(len(holds)):
        if holds[gate]:
            pending[size] = gate
            size += 1
    while size:
        size -= 1
        gate = pending[size]
        for at in range(starts[gate], starts[gate + 1]):
            user = users[at]
            missing[user] -= 1
            if missing[user] == 0 and not holds[user]:
                holds[user] = True
                pending[size] = user
                size += 1


def _holding(first: Flags, need: Ints, sources: Ints, users: Ints) -> Flags:
    holds, size = first.copy(), len(first)
    by_source = users[np.argsort(sources, kind="stable")]
    # An interpreted step costs a microsecond, and importing numba most of a second.
    spread = _spread.sized(len(users) / 30)
    spread(holds, need.copy(), starts_of(sources, size), by_source, np.empty(size, np.int64))
    return holds


class Circuit:
    """Makes `incurable`, the failures that are for good."""

    def __init__(self, db: Connection) -> None:
        self._db = db
        db.execute(_NUMBERED)
        self._need, is_leaf = fetch_arrays(db, "SELECT need, is_leaf FROM drafts ORDER BY id")
        self._gate, self._input, self._given = fetch_arrays(db, _WIRES)
        self._always = _holding(self._need <= 0, self._need, self._input, self._gate)
        self._holds = _holding(self._always | is_leaf, self._need, self._input, self._gate)
        db.register(
            "states", arrays_table(id=np.arange(len(is_leaf)), holds=self._holds, always=self._always)
        )
        db.execute(_VERDICTS)

    def add_to(self, wiring: Wiring) -> None:
        db = self._db
        (breaches,) = fetch_arrays(db, f"SELECT id {_BREACHES}")
        if not len(breaches):
            return
        db.execute(f"{_INNER}; {_LITERAL_KEYS}")
        size, (inner,) = len(self._need), fetch_arrays(db, "SELECT id FROM inner_gates")
        need = self._need - np.bincount(self._gate[self._always[self._input]], minlength=size)
        live = self._holds & ~self._always
        counts = live[self._gate] & live[self._input]
        gate, source, given = self._gate[counts], self._input[counts], self._given[counts]
        is_single = np.bincount(gate, minlength=size) == 1
        # If all that a gate rests on is given, that is what there is to blame.
        given &= ~is_single[gate]
        is_single[breaches] = is_single[inner] = False
        source = _bypassing(is_single, gate, source)
        is_breach = np.zeros(size, bool)
        is_breach[breaches] = True
        kept = _holding(is_breach, np.ones(size, np.int64), gate, source)
        db.register("kept_gates", arrays_table(id=np.flatnonzero(kept), need=need[kept]))
        wires = {"gate": gate, "input": source, "given": given}
        db.register("kept_wires", arrays_table(**{name: each[kept[gate]] for name, each in wires.items()}))
        for part, select in _PARTS.items():
            wiring.db.register("from_shapes", db.sql(select).to_arrow_reader())
            wiring.add(part, "FROM from_shapes")
        wiring.db.unregister("from_shapes")


def _bypassing(is_single: Flags, gate: Ints, source: Ints) -> Ints:
    """Each wire's source, past the gates that only repeat their one input. No two wires become one."""
    origin = np.arange(len(is_single))
    origin[gate[is_single[gate]]] = source[is_single[gate]]
    while not np.array_equal(further := origin[origin], origin):
        origin = further
    _, pair, uses = np.unique(paired(gate, origin[source]), return_inverse=True, return_counts=True)
    return np.where(uses[pair] == 1, origin[source], source)
