"""A path as one recursive step of SQL: a breadth-first search over pairs of a node and an automaton's state.

It starts from a constant end, else from the values that the guides leave an end, else from all nodes.
"""

from dataclasses import replace
from functools import cache, cached_property

from fedkb_pipeline.graph.sql import CONSISTENT_STANCES
from fedkb_pipeline.ontology.model import Concept
from fedkb_pipeline.query.algebra import Call, Node, Route, Term, Triple, Values, Var, mentioned
from fedkb_pipeline.query.paths.automaton import START, Automaton, automaton_of
from fedkb_pipeline.query.paths.guides import Guides, narrowed, values_of
from fedkb_pipeline.query.paths.implied import implied_on_the_way
from fedkb_pipeline.query.rewriting.certain import Rewriter
from fedkb_pipeline.query.rewriting.unfolding import shown_classes
from fedkb_pipeline.query.sql.plan import (
    ANY,
    NO_TEXT,
    REFUSAL,
    Column,
    Relation,
    all_of,
    select_list,
    spelling_sql,
    table_of,
)
from fedkb_pipeline.query.sql.relations import constants, distinct, union
from fedkb_pipeline.query.sql.stances import NO_STANCES
from fedkb_pipeline.store.database import sql_text
from fedkb_pipeline.terms.triples import Shape

# Under `brave` each consistent choice of sides is a row of its own, and there can be exponentially many.
MOST_CONFLICTS_ON_A_PATH = 50
MOST_STANCES_AT_ONCE = 1_000_000
_TOO_CONTESTED = (
    "over `brave`, the steps of a path run through too many conflicts to try each consistent choice among "
    "them. Ask over `repaired` or `cautious`."
)
_ORIGIN, _HERE, _NEXT, _BEFORE, _AFTER = map(Var, ("#origin", "#here", "#next", "#before", "#after"))


class PathSearch:
    def __init__(self, rewriter: Rewriter) -> None:
        self._scope, self._plan = rewriter.scope, rewriter.scope.plan
        self._unfolder, self._forest = rewriter.unfolder, rewriter.trees.forest
        self._links = cache(self._read_links)

    def matches(self, route: Route, guides: Guides, in_graph: bool) -> Relation:
        """The distinct named ends. `in_graph` says that another triple matches one of them."""
        plan, start, end = self._plan, route.subject, route.object
        self._scope.implied_on_paths |= {each.role.iri for each in implied_on_the_way(route, self._forest)}
        if route.is_one_step:
            scans = self._unfolder.scans_except(start, route.path.arguments, end)
            return self._unfolder.relation(scans, plan.number(), mentioned(route))
        forwards, backwards = automaton_of(route.path), automaton_of(route.path, backwards=True)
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
        if not ways:
            return self._between(start, forwards, end, self._all_origins(forwards))
        sizes = [f"(SELECT count(*) FROM {origins.name})" for *_, origins in ways]
        found = []
        for (origin, automaton, goal, origins), fewer in zip(ways, (" <= ", " > "), strict=False):
            if ways[1:]:  # Only the end with fewer values keeps them.
                select = f"FROM {origins.name} WHERE {fewer.join(sizes)}"
                origins = replace(origins, name=plan.step("fewer", select))
            if automaton.may_be_empty and not in_graph:
                origins = narrowed(plan, origins, [self._nodes])
            found.append(self._between(origin, automaton, goal, origins))
        return union(plan, found)

    def _between(self, origin: Node, automaton: Automaton, goal: Node, origins: Relation) -> Relation:
        plan, reached = self._plan, self._reached(automaton, origins)
        conditions = [f"state IN ({', '.join(map(str, sorted(automaton.final)))})"]
        ends = {origin: _ORIGIN} if isinstance(origin, Var) else {}
        if isinstance(goal, Term):
            conditions.append(f"{plan.key(_HERE)} = {sql_text(goal.key)}")
        elif goal == origin:
            conditions.append(f"{plan.key(_HERE)} = {plan.key(_ORIGIN)}")
        else:
            ends[goal] = _HERE
        columns = {end: reached.columns[own] for end, own in ends.items()}
        items = [sql for end in ends for sql in plan.write(end, columns[end], *plan.read(reached, ends[end]))]
        items += ["stances"] * reached.supported
        select = f"SELECT {select_list(items)} FROM {reached.name} WHERE {all_of(conditions)}"
        return distinct(plan, plan.relation("path", select, columns, reached.supported), columns)

    def _reached(self, automaton: Automaton, origins: Relation) -> Relation:
        """Each origin with each node and state that it leads to. UNION drops repeats, which ends cycles."""
        plan, moves, brave = self._plan, self._moves(automaton), self._scope.brave
        origin = origins.columns[_ORIGIN]
        here = Column(origin.kinds | moves.columns[_NEXT].kinds)
        first = [
            *plan.items(origins),
            *plan.write(_HERE, here, *plan.read(origins, _ORIGIN)),
            f"{START} AS state",
            *[f"{NO_STANCES} AS stances"] * brave,
        ]
        then = [
            *plan.write(_ORIGIN, origin, *plan.read(origins, _ORIGIN, "l")),
            *plan.write(_HERE, here, *plan.read(moves, _NEXT, "o")),
            f"o.{plan.key(_AFTER)} AS state",
            *["list_sort(list_distinct(l.stances || o.stances)) AS stances"] * brave,
        ]
        on = f"l.{plan.key(_HERE)} = o.{plan.key(_HERE)} AND l.state = o.{plan.key(_BEFORE)}"
        step = f"SELECT {', '.join(then)}\n    FROM search l JOIN moves o ON {on}"
        if brave:
            too_many = f"len(stances) > {MOST_CONFLICTS_ON_A_PATH} OR "
            too_many += f"sum(len(stances)) OVER () > {MOST_STANCES_AT_ONCE}"
            refusal = f"error({sql_text(REFUSAL + _TOO_CONTESTED)})"
            step = f"FROM ({step}) WHERE {CONSISTENT_STANCES}\n    QUALIFY if({too_many}, {refusal}, true)"
        select = (
            f"WITH RECURSIVE moves AS MATERIALIZED (FROM {moves.name}), search AS (\n"
            f"    SELECT {', '.join(first)} FROM {origins.name}\n    UNION {step})\n  FROM search"
        )
        return plan.relation("reached", select, {_ORIGIN: origin, _HERE: here}, brave)

    def _moves(self, automaton: Automaton) -> Relation:
        """Each link that a step can take, with the states before and after it."""
        plan, branches, states = self._plan, [], [self._plan.key(_BEFORE), self._plan.key(_AFTER)]
        for (link, backwards), pairs in automaton.moves.items():
            links = self._links(link)
            ends = {_HERE: _NEXT, _NEXT: _HERE} if backwards else {_HERE: _HERE, _NEXT: _NEXT}
            columns = {new: links.columns[old] for new, old in ends.items()}
            items = [
                sql
                for new in ends
                for sql in plan.write(new, columns[new], *plan.read(links, ends[new], "o"))
            ]
            items += states + ["stances"] * links.supported
            table = table_of(([str(before), str(after)] for before, after in sorted(pairs)), states)
            select = f"SELECT {', '.join(items)} FROM {links.name} o, ({table})"
            columns |= {_BEFORE: Column(), _AFTER: Column()}
            branches.append(plan.relation("moves", select, columns, links.supported))
        return union(plan, branches)

    def _read_links(self, link: Term | Call) -> Relation:
        unfolder, number, again = self._unfolder, self._plan.number(), self._plan.number()
        if isinstance(link, Term):
            found = unfolder.atom(Triple(_HERE, link, _NEXT), number, [_HERE, _NEXT])
        else:
            found = unfolder.relation(
                unfolder.scans_except(_HERE, link.arguments, _NEXT), number, [_HERE, _NEXT]
            )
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
        return plan.relation("origins", f"SELECT {', '.join(items)} FROM {relation.name}", {_ORIGIN: column})

    @cached_property
    def _nodes(self) -> Relation:
        """All that a triple pattern can match as subject or object, with repeats."""
        plan, tbox, column = self._plan, self._scope.tbox, Column(ANY)
        terms = {*shown_classes(Concept("class", iri) for iri in tbox.classes), *tbox.properties}
        spelling = spelling_sql("datatype", "stated_object")
        places = [
            ("subject", NO_TEXT, "kept"),
            (f"if(shape = {Shape.TYPE.value}, signature, object_key)", spelling, "kept"),
            ("canonical", NO_TEXT, "same_as"),
        ]
        selects = [
            f"SELECT {', '.join(plan.write(_ORIGIN, column, key, spelled))} FROM {table}"
            for key, spelled, table in places
        ]
        stated = plan.relation("nodes", "\n  UNION ALL ".join(selects), {_ORIGIN: column})
        declared = constants(plan, Values((_ORIGIN,), tuple((Term(iri),) for iri in sorted(terms))))
        return union(plan, [stated, declared])
