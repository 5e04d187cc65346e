"""A path, followed from the answers of another step.

In `?x a :A ; :p+ ?y`, if nothing else needs ?x, one search starts from all members of :A, and its gates are
as many as the links. There is a search for each value of what is `carried` along.

A *spot* is a node with a state of the path's automaton.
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
# States of their own, in which a literal keeps its spelling.
_BEGUN, _ENDED = -2, -1


class Links:
    """The moves that a path can make, from its subject or from its object."""

    def __init__(self, bench: Workbench, route: Route, backwards: bool, exact: bool) -> None:
        plan, automaton = bench.plan, automaton_of(with_closures(route.path, bench.scope.demand), backwards)
        self.leaves = [_leaf(bench, step, exact) for step in automaton.moves]
        spelled = any(each.spelled for leaf in self.leaves for each in leaf.columns.values())
        self.column, self.start = Column(ANY if spelled else NAMES), _BEGUN if spelled else START
        selects = []
        for at, (leaf, moves) in enumerate(zip(self.leaves, automaton.moves.values(), strict=True)):
            here, there = (plan.read(leaf.relation, each) for each in (_HERE, _NEXT))
            states = {
                (before, after)
                for each in moves
                for before in (each.before, self.start)[: 1 + (each.before == START)]
                for after in (each.after, _ENDED)[: 1 + each.final]
            }
            table = table_of((list(map(str, each)) for each in sorted(states)), ("before", "after"))
            selects.append(
                f"""SELECT {at} AS leaf, id AS link, {here[0]} AS here, before, {there[0]} AS there, after,
                if(before = {_BEGUN}, {here[1]}, {NO_TEXT}) AS first_spelling,
                if(after = {_ENDED}, {there[1]}, {NO_TEXT}) AS last_spelling FROM {leaf.table}, ({table})"""
            )
        self.moves, self.size = bench.store(" UNION ALL ".join(selects))
        self.origins = self.moves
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
        self.moves = self.origins = bench.table(f"FROM {numbered} SEMI JOIN tangled USING (x, y)")
        if any_witness and self._starts_anywhere:
            bench.db.register("pivots", arrays_table(x=on_every_cycle(size, x, y)))
            self.origins = bench.table(f"FROM {self.moves} SEMI JOIN pivots USING (x)")


class Origins(Factor):
    """Where a first step starts, if nothing else binds that. The step itself needs the data."""

    def __init__(self, bench: Workbench, links: Links, variable: Var) -> None:
        items = ", ".join(bench.plan.write(variable, links.column, "here", "first_spelling"))
        select = f"SELECT DISTINCT {items} FROM {links.origins} WHERE before = {links.start}"
        super().__init__(bench, bench.plan.relation("origins", select, {variable: links.column}))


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
        # An end has the spelling of its link, unless the source gives it one.
        is_free = isinstance(source, Origins)
        moves = f"""(SELECT *, coalesce({"first_spelling" if is_free else "NULL"}, '') AS here_as,
            coalesce({"NULL" if end in kept else "last_spelling"}, '') AS there_as FROM {links.moves})"""
        self._spots = bench.table(
            f"""SELECT *, row_number() OVER (ORDER BY state, node, spelling) - 1 AS spot FROM (
                SELECT here AS node, before AS state, here_as AS spelling FROM {moves}
                UNION SELECT there, after, there_as FROM {moves})"""
        )
        self._edges = bench.table(
            f"""SELECT leaf, link, a.spot AS here, b.spot AS there, row_number() OVER (
                ORDER BY a.spot, b.spot, leaf, first_spelling, last_spelling, link) - 1 AS edge
            FROM {moves} m JOIN {self._spots} a ON a.node = here AND a.state = before AND a.spelling = here_as
            JOIN {self._spots} b ON b.node = there AND b.state = after AND b.spelling = there_as"""
        )
        # Searches that may start from a doubtful answer are apart from the sure ones.
        order, (name, spelling) = ", ".join(["NOT sure", *items]), plan.read(source.relation, origin)
        self._starts = bench.table(
            f"""SELECT l.*, spot, dense_rank() OVER (ORDER BY {order}) - 1 AS search
            FROM {source.table} l JOIN {self._spots} ON node = {name} AND state = {links.start}
            AND spelling = coalesce({spelling if is_free else "NULL"}, '')"""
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
        reached = [] if end in kept else plan.write(end, links.column, "node", "nullif(spelling, '')")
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
        search, origins = fetch_arrays(bench.db, f"SELECT search, spot FROM {self._starts} ORDER BY ALL")
        starts = starts_of(search)
        if goal is None:
            return Searches(starts, origins, np.full(len(starts) - 1, -1))
        _, goals = fetch_arrays(
            bench.db,
            f"""SELECT DISTINCT search, coalesce(o.spot, {len(self._network.is_end)}) FROM {self._starts}
            LEFT JOIN {self._spots} o ON node = {goal} AND state = {_ENDED} ORDER BY ALL""",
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
        starts = bench.table(f"SELECT gate, id FROM {self._starts} JOIN {visits} USING (search, spot)")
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
