"""The shapes as tables, so that the number of statements does not grow with them.

A *scope* is a shape together with the property shapes that apply to the same focus: its *parts*. The second
property of a constraint such as sh:lessThan is the path of a further part, numbered -1 minus the constraint.
"""

from collections import defaultdict
from collections.abc import Mapping
from typing import Any, NamedTuple

from fedkb_pipeline.breaches.shapes.data_graph import DataGraph
from fedkb_pipeline.ontology.shapes.model import NODE_KINDS, PROPERTY_PAIRS, Constraint, Shapes, term_of
from fedkb_pipeline.ontology.shapes.paths import Path
from fedkb_pipeline.query.paths.automaton import automaton_of
from fedkb_pipeline.sparql.algebra import Call, Expression, Term
from fedkb_pipeline.store.arrays import rows_table
from fedkb_pipeline.terms.values import value_key
from fedkb_pipeline.terms.vocabulary import LANG_STRING


class Move(NamedTuple):
    """A step of a shape's path, between two states of its automaton."""

    shape: int
    before: int
    after: int
    final: bool
    predicate: str
    backwards: bool
    goes_on: bool  # whether the path can have several steps


class ShapeTables:
    def __init__(self, data: DataGraph, shapes: Shapes) -> None:
        self.db, self.data, self.shapes = data.db, data, shapes
        scopes = {no for no, shape in enumerate(shapes.shapes) if shape.targets}
        self.constraints: dict[int, Constraint] = {}
        nested, partners = defaultdict[int, list[int]](list), defaultdict[int, list[int]](list)
        paths: dict[int, Path | None] = {}
        for no, each in shapes.checked.items():
            if each.parameter == "property" and not shapes.shapes[each.shape].path:
                nested[each.shape].append(each.shapes[0][0])
                continue
            self.constraints[no], paths[each.shape] = each, shapes.shapes[each.shape].path
            scopes.update(shape for shape, _ in each.shapes)
            if each.parameter in PROPERTY_PAIRS:
                paths[-1 - no] = each.nodes[0]
                partners[each.shape].append(-1 - no)
        own = [(scope, shape) for scope in scopes for shape in (scope, *nested[scope]) if shape in paths]
        parts = [(scope, part) for scope, shape in own for part in (shape, *partners[shape])]
        self._table("parts", "scope int, shape int", parts)
        self._parameters = {each.parameter for each in self.constraints.values()}
        self._add_paths(paths)
        self._add_targets({scope for scope, _ in parts})
        self._add_constraints()

    def uses(self, *parameters: str) -> bool:
        return not self._parameters.isdisjoint(parameters)

    def _table(self, name: str, columns: str, rows: list[Any], select: str = "FROM given") -> None:
        """A table of DuckDB's own, whose size its planner knows."""
        self.db.register("given", rows_table(dict(map(str.split, columns.split(", "))), rows))
        self.db.execute(f"CREATE OR REPLACE TABLE {name} AS {select}")

    def _add_paths(self, paths: Mapping[int, Path | None]) -> None:
        """A shape is `reflexive` if the focus is one of its values."""
        self.moves: list[Move] = []
        automata = {no: automaton_of(_expression(path)) for no, path in paths.items() if path}
        for no, automaton in automata.items():
            for (link, backwards), moves in automaton.moves.items():
                assert isinstance(link, Term)
                self.moves += (Move(no, *move, link.text, backwards, automaton.goes_on) for move in moves)
        columns = "shape int, before int, after int, final flag, predicate text, backwards flag, goes_on flag"
        self._table("moves", columns, self.moves)
        reflexive = [(no,) for no in paths if no not in automata or automata[no].may_be_empty]
        self._table("reflexive", "shape int", reflexive)

    def _add_targets(self, scopes: set[int]) -> None:
        rows = [
            (no, kind, node, _key(node)) for no in scopes for kind, node in self.shapes.shapes[no].targets
        ]
        self.targeted_properties = {node for _, kind, node, _ in rows if kind.endswith("Of")}
        select = """SELECT * REPLACE (if(kind = 'targetNode', coalesce(canonical, node), node) AS node)
            FROM given LEFT JOIN same_as ON name = node"""
        self._table("targets", "scope int, kind text, node text, key text", rows, select)

    def _add_constraints(self) -> None:
        rows, members, listed = [], list[Any](), list[Any]()
        for no, each in self.constraints.items():
            node = each.nodes[0] if each.nodes else ""
            if each.parameter == "datatype":
                node = '"@' if node == LANG_STRING else f'"{node} '
            elif each.parameter == "nodeKind":
                node = "".join(kind[0] for kind in NODE_KINDS[node])
            has_path, size = bool(self.shapes.shapes[each.shape].path), len(each.shapes)
            count = 1 if each.parameter == "hasValue" else each.number
            key = None if each.parameter in ("datatype", "pattern", "languageIn") else _key(node)
            rows.append(
                (no, each.shape, has_path, each.parameter, node, key, count, size, each.least, each.most)
            )
            members += ((no, place, *member) for place, member in enumerate(each.shapes))
            if each.parameter in ("in", "hasValue", "closed"):
                listed += ((no, node, each.parameter != "closed") for node in each.nodes)
        columns = "no int, shape int, has_path flag, parameter text, argument text, argument_key text"
        self._table("constraints", f"{columns}, count int, size int, least int, most int", rows)
        self._table("members", "no int, place int, member int, wanted flag", members)
        select = """SELECT no, coalesce(canonical, node) AS value
            FROM given LEFT JOIN same_as ON name = CASE WHEN is_individual THEN node END"""
        self._table("listed", "no int, node text, is_individual flag", listed, select)


def _expression(path: Path) -> Expression:
    return Term(path) if isinstance(path, str) else Call(path[0], tuple(map(_expression, path[1:])))


def _key(node: str) -> str | None:
    term = term_of(node)
    return None if isinstance(term, str) else value_key(term.lexical, term.datatype, term.language)
