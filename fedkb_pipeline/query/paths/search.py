"""A path as one recursive step of SQL: a breadth-first search over pairs of a node and an automaton's state.

It starts from a constant end, else from the values that the guides leave an end, else from all nodes.
"""

from dataclasses import replace
from functools import cache

from fedkb_pipeline.graph.sql import CONSISTENT_STANCES
from fedkb_pipeline.ontology.model import Concept
from fedkb_pipeline.query.derived.transitive import with_closures
from fedkb_pipeline.query.paths.automaton import START, Automaton, Move, automaton_of
from fedkb_pipeline.query.paths.guides import Guides, narrowed, values_of
from fedkb_pipeline.query.paths.implied import implied_on_the_way
from fedkb_pipeline.query.rewriting.certain import Rewriter
from fedkb_pipeline.query.rewriting.unfolding import shown_classes
from fedkb_pipeline.query.sql.plan import (
    ANY,
    NAMES,
    NO_TEXT,
    REFUSAL,
    Column,
    Relation,
    all_of,
    select_list,
    spelling_sql,
    table_of,
)
from fedkb_pipeline.query.sql.relations import constants, distinct, join, union
from fedkb_pipeline.query.sql.stances import NO_STANCES, without_whole_sets
from fedkb_pipeline.sparql.algebra import Call, Node, Route, Term, Triple, Values, Var, mentioned
from fedkb_pipeline.store.database import sql_text
from fedkb_pipeline.terms.triples import Shape

# Under `brave` each consistent choice of sides is a row of its own, and there can be exponentially many.
MOST_CONFLICTS_ON_A_PATH = 50
MOST_STANCES_AT_ONCE = 1_000_000
_TOO_CONTESTED = (
    "over `{}`, the steps of a path or a transitive property run through too many conflicts to try each "
    "consistent choice among them. Ask over `repaired` or `cautious`."
)
_ORIGIN, _HERE, _NEXT = Var("#origin"), Var("#here"), Var("#next")
_MOVE = [Var(f"#{each}") for each in Move._fields]
_BEFORE = _MOVE[0]
_BOTH_STANCES = ", list_sort(list_distinct(l.stances || o.stances)) AS stances"


class PathSearch:
    def __init__(self, rewriter: Rewriter) -> None:
        self._scope, self._plan = rewriter.scope, rewriter.scope.plan
        self._unfolder, self._forest = rewriter.unfolder, rewriter.trees.forest
        # Both are read anew inside each GRAPH.
        self._links = cache(lambda link, _: self._read_links(link))
        self._nodes_of = cache(lambda _: self._read_nodes())

    def matches(self, route: Route, guides: Guides, in_graph: bool) -> Relation:
        """The distinct named ends. `in_graph` says that another triple matches one of them."""
        plan, start, end = self._plan, route.subject, route.object
        self._scope.implied_on_paths |= {each.role.iri for each in implied_on_the_way(route, self._forest)}
        if route.is_one_step:
            scans = self._unfolder.scans_except(start, route.path.arguments, end)
            return self._unfolder.relation(scans, plan.number(), mentioned(route))
        path = with_closures(route.path, self._scope.demand)
        forwards, backwards = automaton_of(path), automaton_of(path, backwards=True)
        if isinstance(start, Term):
            return self._between(start, forwards, end, constants(plan, Values((_ORIGIN,), ((start,),))))
        if isinstance(end, Term):
            return self._between(end, backwards, start, constants(plan, Values((_ORIGIN,), ((end,),))))
        ways = [
            (origin, automaton, goal, self._renamed(values, origin))
            for origin, automaton, goal in [(start, forwards, end), (end, backwards, start)][
                : 1 + (start != end)
            ]
            if (values := values_of(plan, origin, guides))
        ]
        found = [] if ways else [self._between(start, forwards, end, self._all_origins(forwards))]
        sizes = [f"(SELECT count(*) FROM {origins.name})" for *_, origins in ways]
        for (origin, automaton, goal, origins), fewer in zip(ways, (" <= ", " > "), strict=False):
            if ways[1:]:  # Only the end with fewer values keeps them.
                select = f"FROM {origins.name} WHERE {fewer.join(sizes)}"
                origins = replace(origins, name=plan.step("fewer", select))
            if automaton.may_be_empty and not in_graph:
                origins = narrowed(plan, origins, [self._nodes])
            found.append(self._between(origin, automaton, goal, origins))
        if plan.either and forwards.may_be_empty and not in_graph:  # Some repairs may lack the node.
            nodes = distinct(plan, self._nodes_of(plan.graph), [_ORIGIN])
            return join(plan, union(plan, found), self._as_variable(nodes, start))
        return union(plan, found)

    def _as_variable(self, nodes: Relation, variable: Var) -> Relation:
        plan, columns = self._plan, {variable: nodes.columns[_ORIGIN]}
        items = plan.write(variable, columns[variable], *plan.read(nodes, _ORIGIN))
        select = f"SELECT {', '.join([*items, *plan.items(nodes, plan.graph)])} FROM {nodes.name}"
        return plan.relation("itself", select, columns | nodes.only(plan.graph), supported=True)

    def _between(self, origin: Node, automaton: Automaton, goal: Node, origins: Relation) -> Relation:
        plan = self._plan
        if isinstance(origin, Term):
            origins = self._scope.graphs.in_each(origins)
        elif not origins.settled.issuperset(plan.graph):
            origins = join(plan, origins, self._all_origins(automaton))
        reached = self._reached(automaton, origins)
        conditions = []
        ends = {origin: _ORIGIN} if isinstance(origin, Var) else {}
        if isinstance(goal, Term):
            conditions.append(f"{plan.key(_HERE)} = {sql_text(goal.key)}")
        elif goal == origin:
            conditions.append(f"{plan.key(_HERE)} = {plan.key(_ORIGIN)}")
        else:
            ends[goal] = _HERE
        ends |= {each: each for each in plan.graph}
        columns = {end: reached.columns[own] for end, own in ends.items()}
        items = [sql for end in ends for sql in plan.write(end, columns[end], *plan.read(reached, ends[end]))]
        items += ["stances"] * reached.supported
        select = f"SELECT {select_list(items)} FROM {reached.name} WHERE {all_of(conditions)}"
        return distinct(plan, plan.relation("path", select, columns, reached.supported), columns)

    def _reached(self, automaton: Automaton, origins: Relation) -> Relation:
        """Each origin with each node that the path leads to.

        What a recursion reads and finds cannot spill to disk, so it has numbers in place of names.
        """
        plan, moves, supported = self._plan, self._moves(automaton), self._scope.supported
        nodes = distinct(plan, union(plan, [origins, self._renamed(moves, _NEXT)]), [_ORIGIN])
        name, here, next_, before, after, final = map(plan.key, (_ORIGIN, _HERE, _NEXT, *_MOVE))
        columns = {_ORIGIN: origins.columns[_ORIGIN], _HERE: nodes.columns[_ORIGIN]}
        items = [
            *plan.write(_ORIGIN, columns[_ORIGIN], *plan.read(nodes, _ORIGIN, "a")),
            *plan.write(_HERE, columns[_HERE], *plan.read(nodes, _ORIGIN, "b")),
        ]
        # Inside GRAPH, one name is a node of its own in each graph.
        graph = list(map(plan.key, plan.graph))
        columns |= nodes.only(plan.graph)
        items += (f"a.{each}" for each in graph)
        same = "".join(f" AND {alias}.{each} = m.{each}" for each in graph for alias in "ab")
        stances = ", stances" * supported
        step = f"""SELECT l.origin, o.there, o.after, o.final{_BOTH_STANCES * supported}
      FROM search l JOIN links o ON l.here = o.here AND l.state = o.before"""
        select = f"""WITH RECURSIVE nodes AS MATERIALIZED (
    SELECT *, row_number() OVER () AS id FROM {nodes.name}
  ), links AS MATERIALIZED (
    SELECT a.id AS here, b.id AS there, {before} AS before, {after} AS after, {final} AS final{stances}
    FROM {moves.name} m, nodes a, nodes b WHERE {here} = a.{name} AND {next_} = b.{name}{same}
  ), search(origin, here, state, final{stances}) AS (
    SELECT id, id, {START}, {automaton.may_be_empty}{f", {NO_STANCES}" * supported}
    FROM nodes SEMI JOIN {origins.name} USING ({", ".join([name, *graph])})
    UNION {_consistent(step, self._scope.over) if supported else step})
  SELECT {", ".join(items)}{stances}
  FROM search JOIN nodes a ON origin = a.id JOIN nodes b ON here = b.id WHERE final"""
        return without_whole_sets(plan, plan.relation("reached", select, columns, supported))

    def _moves(self, automaton: Automaton) -> Relation:
        """Each link that a step can take, with the states before and after it."""
        plan, branches, states = self._plan, [], list(map(self._plan.key, _MOVE))
        for (link, backwards), moves in automaton.moves.items():
            links = self._links(link, plan.graph)
            ends = {_HERE: _NEXT, _NEXT: _HERE} if backwards else {_HERE: _HERE, _NEXT: _NEXT}
            ends |= {each: each for each in plan.graph}
            columns = {new: links.columns[old] for new, old in ends.items()}
            items = [
                sql
                for new in ends
                for sql in plan.write(new, columns[new], *plan.read(links, ends[new], "o"))
            ]
            items += states + ["stances"] * links.supported
            table = table_of((list(map(str, each)) for each in sorted(moves)), states)
            select = f"SELECT {', '.join(items)} FROM {links.name} o, ({table})"
            columns |= dict.fromkeys(_MOVE, Column())
            branches.append(plan.relation("moves", select, columns, links.supported))
        return union(plan, branches)

    def _read_links(self, link: Term | Call) -> Relation:
        unfolder, number, again = self._unfolder, self._plan.number(), self._plan.number()
        atom = Triple(_HERE, link, _NEXT) if isinstance(link, Term) else None
        found = unfolder.relation(unfolder.steps(_HERE, link, _NEXT), number, [_HERE, _NEXT], atom)
        # It counts as two atoms, since a match can use it twice, and on both sides of a clash.
        self._scope.reads |= {(again, signature) for atom, signature in self._scope.reads if atom == number}
        return found

    def _all_origins(self, automaton: Automaton) -> Relation:
        if automaton.may_be_empty:
            return distinct(self._plan, self._nodes, [_ORIGIN])
        moves = self._moves(automaton)
        select = f"FROM {moves.name} WHERE {self._plan.key(_BEFORE)} = {START}"
        first = self._plan.relation("first", select, moves.columns)
        return distinct(self._plan, self._renamed(first, _HERE), [_ORIGIN])

    def _renamed(self, relation: Relation, variable: Var) -> Relation:
        plan, column = self._plan, relation.columns[variable]
        items = plan.write(_ORIGIN, column, *plan.read(relation, variable))
        graph = relation.only(plan.graph)
        select = f"SELECT {', '.join([*items, *map(plan.key, graph)])} FROM {relation.name}"
        return plan.relation("origins", select, {_ORIGIN: column, **graph})

    @property
    def _nodes(self) -> Relation:
        return replace(self._nodes_of(self._plan.graph), supported=False)

    def _read_nodes(self) -> Relation:
        """All that a triple pattern can match as subject or object, with repeats."""
        plan, tbox, graphs, column = self._plan, self._scope.tbox, self._scope.graphs, Column(ANY)
        terms = {*shown_classes(Concept("class", iri) for iri in tbox.classes), *tbox.properties}
        spelling = spelling_sql("datatype", "stated_object")
        places = [
            ("subject", NO_TEXT, graphs.facts),
            (f"if(shape = {Shape.TYPE.value}, signature, object_key)", spelling, graphs.facts),
            *[("canonical", NO_TEXT, f"(SELECT *, {NO_STANCES} AS stances FROM same_as)")] * graphs.sees_all,
        ]
        graph = "".join(f", graph AS {plan.key(each)}" for each in plan.graph)
        graph += ", stances" * bool(plan.either)
        selects = [
            f"SELECT {', '.join(plan.write(_ORIGIN, column, key, spelled))}{graph} FROM {table}"
            for key, spelled, table in places
        ]
        stated = plan.relation(
            "nodes",
            "\n  UNION ALL ".join(selects),
            {_ORIGIN: column} | dict.fromkeys(plan.graph, Column(NAMES)),
            bool(plan.either),
        )
        declared = constants(plan, Values((_ORIGIN,), tuple((Term(iri),) for iri in sorted(terms))))
        return union(plan, [stated, graphs.in_each(declared)])


def _consistent(step: str, over: str) -> str:
    """The rows of one round whose stances agree, or an error if they are too many."""
    total, most = "sum(len(stances)) OVER ()", MOST_CONFLICTS_ON_A_PATH
    # Over all repairs each disputed link is a stance, so a few paths may have many.
    too_long = (
        f"len(stances) > {most}"
        if over == "brave"
        else f"len(stances) * {total} > {most * MOST_STANCES_AT_ONCE}"
    )
    too_many = f"{too_long} OR {total} > {MOST_STANCES_AT_ONCE}"
    refusal = f"error({sql_text(REFUSAL + _TOO_CONTESTED.format(over))})"
    return f"FROM ({step}) WHERE {CONSISTENT_STANCES}\n    QUALIFY if({too_many}, {refusal}, true)"
