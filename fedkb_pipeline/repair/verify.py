"""Check a repair from the tables, by other means than those that made it."""

from collections import Counter, defaultdict
from collections.abc import Iterable
from graphlib import CycleError, TopologicalSorter

from fedkb_pipeline.graph.circuit import JUNCTION
from fedkb_pipeline.graph.sql import ALONE, UNLISTED, count_conflicts, in_conflict_with
from fedkb_pipeline.store.database import Connection, one

TABLES = (
    *("conflict_assertions", "claims", "clashes", "clash_members", "cut_clashes", "rulings", "removals"),
    *("conflict_sets", "set_members", "partial_clashes", "gates", "wires", "leaves", "breaches"),
)

_KEPT = "FROM conflict_assertions ANTI JOIN removals USING (row_id)"
_UNEXPLAINED = f"""
    WITH doomed AS ({in_conflict_with(_KEPT)} UNION ALL {ALONE})
    SELECT row_id FROM removals
    ANTI JOIN (FROM rulings WHERE action = 'remove') USING (row_id)
    ANTI JOIN (FROM conflict_assertions SEMI JOIN doomed USING (claim)) USING (row_id)"""
_LINKS = f"""
    SELECT input, min(gate) FILTER (NOT given), min(gate) FILTER (given)
    FROM wires SEMI JOIN (FROM gates WHERE need = {JUNCTION}) USING (gate) GROUP BY 1"""


def surviving_misas(db: Connection) -> int:
    """The MISAs none of whose members is removed, and that need no link which is. At least so many."""
    listed = count_conflicts(db, "SELECT assertion_id FROM removals", standing=True)
    return listed or (_Circuit(db).broken if _is_sampled(db) else 0)


def needless_removals(db: Connection) -> int:
    """The removals that no decision and no cut asks for, and that could be undone without a conflict."""
    if not _is_sampled(db):
        return int(one(db, f"SELECT count(*) FROM ({_UNEXPLAINED})"))
    circuit = _Circuit(db)
    select = f"""SELECT list(gate) FILTER (gate NOTNULL) FROM ({_UNEXPLAINED}) LEFT JOIN leaves USING (row_id)
        GROUP BY row_id"""
    return sum(not circuit.would_break(leaves or ()) for (leaves,) in db.execute(select).fetchall())


def _is_sampled(db: Connection) -> bool:
    return bool(one(db, f"SELECT EXISTS ({UNLISTED})"))


class _Circuit:
    """With the assertions that are kept."""

    def __init__(self, db: Connection) -> None:
        self._lacking = dict(db.execute("SELECT gate, need FROM gates").fetchall())
        self._users = defaultdict(
            list, db.execute("SELECT input, list(gate) FROM wires GROUP BY 1").fetchall()
        )
        self._breaches = {gate for (gate,) in db.execute("SELECT gate FROM breaches").fetchall()}
        kept = db.execute("SELECT gate FROM leaves ANTI JOIN removals USING (row_id)").fetchall()
        for gate, signals in self._signals(gate for (gate,) in kept).items():
            self._lacking[gate] -= signals
        self._links = {gate: (start, end) for gate, start, end in db.execute(_LINKS).fetchall()}
        self._onward = defaultdict[int, list[int]](list)
        for start, end in (ends for gate, ends in self._links.items() if self._lacking[gate] <= 0):
            self._onward[start].append(end)
        self.broken = sum(self._lacking[gate] <= 0 for gate in self._breaches)
        try:
            TopologicalSorter(self._onward).prepare()
        except CycleError:
            self.broken += 1

    def would_break(self, leaves: Iterable[int]) -> bool:
        signals = self._signals(leaves)
        holding = [gate for gate in signals if signals[gate] >= self._lacking[gate]]
        added = [self._links[gate] for gate in holding if gate in self._links]
        return not self._breaches.isdisjoint(holding) or any(self._returns(each, added) for each in added)

    def _returns(self, link: tuple[int, int], added: list[tuple[int, int]]) -> bool:
        seen, waiting = {link[1]}, [link[1]]
        while waiting and link[0] not in seen:
            node = waiting.pop()
            waiting += (new := {*self._onward[node], *(end for start, end in added if start == node)} - seen)
            seen |= new
        return link[0] in seen

    def _signals(self, leaves: Iterable[int]) -> Counter[int]:
        signals: Counter[int] = Counter()
        waiting = list(leaves)
        while waiting:
            signals[gate := waiting.pop()] += 1
            if signals[gate] == self._lacking[gate]:
                waiting += self._users[gate]
        return signals
