"""A path, followed from the answers of another step.

In `?x a :A ; :p+ ?y`, if nothing else needs ?x, one search starts from all members of :A, and its gates are
as many as the links. There is a search for each value of what is `carried` along.

A *spot* is a node with a state of the path's automaton. The state -1 is where the path has ended.
"""

from collections.abc import Collection

import numpy as np

from fedkb_pipeline.arrays.segments import starts_of
from fedkb_pipeline.breaches.inferred.walks import on_cycles
from fedkb_pipeline.breaches.rules.factors import Factor, Leaf
from fedkb_pipeline.breaches.rules.search import (
    Searches,
    edges_on_the_way,
    network_of,
    on_every_cycle,
    reached_ends,
)
from fedkb_pipeline.breaches.rules.workbench import TRIES_PER_MATCH, TooLargeError, Workbench
from fedkb_pipeline.query.derived.transitive import with_closures
from fedkb_pipeline.query.paths.automaton import START, Step, automaton_of
from fedkb_pipeline.query.sql.plan import ANY, NAMES, NO_TEXT, Column, select_list, table_of
from fedkb_pipeline.sparql.algebra import Route, Var
from fedkb_pipeline.store.arrays import arrays_table, fetch_arrays

_HERE, _NEXT = Var("#here"), Var("#next")
_ENDED = -1


class Links:
    """The moves that a path can make, from its subject or from its object."""

    def __init__(self, bench: Workbench, route: Route, backwards: bool, exact: bool) -> None:
        plan, automaton = bench.plan, automaton_of(with_closures(route.path, bench.scope.demand), backwards)
        self.leaves, selects, kinds = list[Leaf](), list[str](), NAMES
        for step, moves in automaton.moves.items():
            self.leaves.append(leaf := _leaf(bench, step, exact))
            here, there = (plan.read(leaf.relation, each) for each in (_HERE, _NEXT))
            states = {
                (each.before, after) for each in moves for after in (each.after, _ENDED)[: 1 + each.final]
            }
            table = table_of((list(map(str, each)) for each in sorted(states)), ("before", "after"))
            selects.append(
                f"""SELECT {len(selects)} AS leaf, id AS link, {here[0]} AS here, before, {there[0]} AS there,
                if(after = {_ENDED}, {there[1]}, {NO_TEXT}) AS spelling, after FROM {leaf.table}, ({table})"""
            )
            kinds = ANY if any(each.spelled for each in leaf.columns.values()) else kinds
        self.column = Column(kinds)
        self.moves, self.size = bench.store(" UNION ALL ".join(selects))
        self._origins = self.moves
        # Whether a way round is a match from each node on it.
        self._starts_anywhere = all(each == {(START, START, True)} for each in automaton.moves.values())

    def keep_cycles(self, bench: Workbench, any_witness: bool) -> None:
        """For a path that ends where it starts. If `any_witness` will do, a cycle needs just one origin."""
        nodes = bench.table(
            f"""SELECT here, row_number() OVER (ORDER BY here) - 1 AS number
            FROM (SELECT here FROM {self.moves} INTERSECT SELECT there FROM {self.moves})"""
        )
        numbered = f"""(SELECT m.*, a.number AS x, b.number AS y FROM {self.moves} m
            JOIN {nodes} a ON a.here = m.here JOIN {nodes} b ON b.here = m.there)"""
        x, y = fetch_arrays(bench.db, f"SELECT DISTINCT x, y FROM {numbered}")
        size = int(max(x.max(initial=0), y.max(initial=0))) + 1
        is_tangled, _ = on_cycles(size, x, y)
        x, y = x[is_tangled], y[is_tangled]
        bench.db.register("tangled", arrays_table(x=x, y=y))
        self.moves = self._origins = bench.table(f"FROM {numbered} SEMI JOIN tangled USING (x, y)")
        if any_witness and self._starts_anywhere:
            bench.db.register("pivots", arrays_table(x=on_every_cycle(size, x, y)))
            self._origins = bench.table(f"FROM {self.moves} SEMI JOIN pivots USING (x)")

    def all_origins(self, bench: Workbench, variable: Var) -> Factor:
        """Where a first step starts. The step itself needs the data."""
        spelling = f"(SELECT min(spelling) FROM {self.moves} o WHERE o.there = l.here)"
        items = ", ".join(bench.plan.write(variable, self.column, "here", spelling))
        select = f"SELECT {items} FROM (SELECT DISTINCT here FROM {self._origins} WHERE before = {START}) l"
        return Factor(bench, bench.plan.relation("origins", select, {variable: self.column}))


def _leaf(bench: Workbench, step: Step, exact: bool) -> Leaf:
    start, end = (_NEXT, _HERE) if step.backwards else (_HERE, _NEXT)
    return Leaf(bench, bench.unfolder.steps(start, step.link, end), [_HERE, _NEXT], exact)


class Walk(Factor):
    needs_data = True

    def __init__(
        self, bench: Workbench, source: Factor, origin: Var, links: Links, end: Var, carried: Collection[Var]
    ) -> None:
        """If the source binds the `end` too, the path must lead there."""
        plan, self._source, self._links = bench.plan, source, links
        kept = source.relation.only(each for each in source.columns if each in carried or each == end)
        items = plan.items(source.relation, kept)
        # Searches that may start from a doubtful answer are apart from the sure ones.
        order = ", ".join(["NOT sure", *items])
        self._starts = bench.table(
            f"""SELECT *, dense_rank() OVER (ORDER BY {order}) - 1 AS search, {plan.key(origin)} AS origin
            FROM {source.table} WHERE origin IN (SELECT here FROM {links.moves} WHERE before = {START})"""
        )
        self._spots = bench.table(
            f"""SELECT *, row_number() OVER (ORDER BY state, node) - 1 AS spot FROM (
                SELECT node, state, min(spelling) AS spelling FROM (
                    SELECT here AS node, before AS state, {NO_TEXT} AS spelling FROM {links.moves}
                    UNION ALL SELECT there, after, spelling FROM {links.moves}) GROUP BY ALL)"""
        )
        self._edges = bench.table(
            f"""SELECT leaf, link, a.spot AS here, b.spot AS there,
                row_number() OVER (ORDER BY a.spot, b.spot, leaf, m.spelling, link) - 1 AS edge
            FROM {links.moves} m JOIN {self._spots} a ON a.node = m.here AND a.state = before
            JOIN {self._spots} b ON b.node = m.there AND b.state = after"""
        )
        (is_end,) = fetch_arrays(bench.db, f"SELECT state = {_ENDED} FROM {self._spots} ORDER BY spot")
        ends = fetch_arrays(bench.db, f"SELECT here, there FROM {self._edges} ORDER BY edge")
        self._network = network_of(ends[0], ends[1], is_end)
        self._searches = self._read_searches(bench, plan.key(end) if end in kept else None)
        self._most = bench.limit(source.size + links.size)
        search, spot, whole = reached_ends(
            self._network, self._searches, self._most, self._most * TRIES_PER_MATCH
        )
        bench.was_cut |= not whole
        bench.db.register("found", arrays_table(search=search, spot=spot))
        columns = {end: links.column} | kept
        reached = [] if end in kept else plan.write(end, links.column, "node", "spelling")
        self._ends = bench.table(
            f"""SELECT {", ".join([*items, *reached])}, sure, search, spot FROM found
            JOIN (SELECT DISTINCT {select_list([*items, "sure", "search"])} FROM {self._starts})
            USING (search) JOIN {self._spots} USING (spot)"""
        )
        grouped = (
            f"SELECT * EXCLUDE (sure, search, spot), bool_or(sure) AS sure FROM {self._ends} GROUP BY ALL"
        )
        super().__init__(bench, plan.relation("answers", grouped, columns), "sure")

    def _read_searches(self, bench: Workbench, goal: str | None) -> Searches:
        spots = self._spots
        search, origins = fetch_arrays(
            bench.db,
            f"SELECT search, spot FROM {self._starts} JOIN {spots} ON node = origin AND state = {START} "
            "ORDER BY ALL",
        )
        starts = starts_of(search)
        if goal is None:
            return Searches(starts, origins, np.full(len(starts) - 1, -1))
        _, goals = fetch_arrays(
            bench.db,
            f"""SELECT DISTINCT search, coalesce(spot, {len(self._network.is_end)}) FROM {self._starts}
            LEFT JOIN {spots} ON node = {goal} AND state = {_ENDED} ORDER BY ALL""",
        )
        return Searches(starts, origins, goals)

    def wire(self, traced: str) -> None:
        bench = self.bench
        ends = bench.table(
            f"SELECT gate, search, spot FROM {self._ends} l JOIN {traced} o "
            f"ON {self.same_answer()} AND l.sure"
        )
        search, spots = fetch_arrays(bench.db, f"SELECT search, spot FROM {ends} ORDER BY ALL")
        wanted = self._searches._replace(starts=starts_of(search, len(self._searches.goal)), origins=spots)
        search, edge, whole = edges_on_the_way(
            self._network, self._searches, wanted, self._most, self._most * TRIES_PER_MATCH
        )
        if not whole:
            raise TooLargeError
        bench.db.register("found", arrays_table(search=search, edge=edge))
        hops = bench.table(f"SELECT * FROM found JOIN {self._edges} USING (edge)")
        visits = bench.table(
            f"""SELECT *, {bench.gate_names(["search", "spot"])} AS gate
            FROM (SELECT search, here AS spot FROM {hops} UNION SELECT search, there FROM {hops})"""
        )
        starts = bench.table(
            f"""SELECT v.*, id FROM {self._starts} JOIN {self._spots} ON node = origin AND state = {START}
            JOIN {visits} v USING (search, spot)"""
        )
        links = " UNION ALL ".join(
            f"SELECT {at} AS leaf, id AS link, gate AS taken "
            f"FROM {leaf.trace(f'SELECT link FROM {hops} WHERE leaf = {at}')}"
            for at, leaf in enumerate(self._links.leaves)
        )
        if self._source.needs_data:
            sources = self._source.trace(f"SELECT id FROM {starts}")
            bench.add_any(f"SELECT l.gate, o.gate AS input FROM {starts} l JOIN {sources} o USING (id)")
        # A search is at its origins without any assertion, unless the source needs some.
        free = f"SELECT gate FROM {starts} WHERE NOT {self._source.needs_data}"
        steps = bench.table(
            f"""SELECT {bench.gate_names(["h.search", "h.here", "h.there", "taken"])} AS gate, taken,
                if(a.gate IN ({free}), taken, a.gate) AS before, b.gate AS after
            FROM {hops} h JOIN ({links}) USING (leaf, link)
            JOIN {visits} a ON a.search = h.search AND a.spot = here
            JOIN {visits} b ON b.search = h.search AND b.spot = there WHERE b.gate NOT IN ({free})"""
        )
        bench.add_all(steps, ["before", "taken"])
        bench.add_any(f"SELECT after AS gate, gate AS input FROM {steps}")
        bench.add_any(f"SELECT l.gate, o.gate AS input FROM {ends} l JOIN {visits} o USING (search, spot)")
