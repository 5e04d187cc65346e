"""The sides of hubs, so that a join does not pair them.

It may pair those of a smaller clash. Such a row holds in no repair, and does no harm.
"""

import numpy as np
import pyarrow as pa

from fedkb_pipeline.graph.circuit import Circuit
from fedkb_pipeline.graph.sql import MEMBERS
from fedkb_pipeline.query.repairs.solving.arena import Index
from fedkb_pipeline.store.arrays import arrays_table

PAIRS_PER_MEMBER = 50
# How many gates that need just one input may lie between a hub and its breach.
_MOST_STEPS = 4


def hub_members(in_circuit: str) -> str:
    """A SELECT of `clash`, `side`, `claim` and `rank`. `in_circuit` is a table of further members."""
    large = f"SELECT clash FROM clashes WHERE sign = 1 AND pairs > {PAIRS_PER_MEMBER**2}"
    return f"""WITH members AS (
        SELECT clash, side, claim FROM ({MEMBERS}) SEMI JOIN ({large}) USING (clash)
        UNION ALL FROM {in_circuit}
    ), hubs AS (
        SELECT clash, row_number() OVER (ORDER BY sum(n), clash) AS rank
        FROM (SELECT clash, side, count(*) AS n FROM members GROUP BY ALL)
        GROUP BY clash HAVING (sum(n) * sum(n) - sum(n * n)) / 2 > {PAIRS_PER_MEMBER} * sum(n)
    ) FROM members JOIN hubs USING (clash)"""


def clashes_in(circuit: Circuit) -> pa.Table:
    """A gate that must not hold, and that two inputs make hold, is a clash. Each input is a side."""
    need, gate, source = circuit.need, circuit.gate, circuit.input
    must_fail = circuit.group >= 0
    for _ in range(_MOST_STEPS):
        must_fail[source[(source >= 0) & (must_fail & (need == 1))[gate]]] = True
    side = np.flatnonzero((must_fail & (need == 2))[gate])
    direct, gated = side[source[side] < 0], side[source[side] >= 0]
    enough = (source < 0) & (need[gate] == 1)
    inputs, at = Index(gate[enough], len(need), source[enough]).of(source[gated])
    side = np.append(direct, gated[at])
    return arrays_table(clash=-1 - gate[side], side=side, claim=-1 - np.append(source[direct], inputs))
