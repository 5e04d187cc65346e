"""The data graph and the shapes as tables, so that the number of statements does not grow with the shapes.

Terms are nodes (`ontology/shapes/model.py`) under their canonical names. A literal's `key` is its value's.
A *scope* is a shape together with the property shapes that apply to the same focus: its *parts*.
"""

from collections.abc import Iterator
from typing import Any

from fedkb_pipeline.ontology.shapes.model import NODE_KINDS, NODE_MACROS, Constraint, Shapes, term_of
from fedkb_pipeline.ontology.shapes.paths import Path
from fedkb_pipeline.query.paths.automaton import automaton_of
from fedkb_pipeline.sparql.algebra import Call, Expression, Term
from fedkb_pipeline.store.arrays import register_list, rows_table
from fedkb_pipeline.store.database import Connection
from fedkb_pipeline.terms.triples import CANONICAL_ENDS, PROPERTY
from fedkb_pipeline.terms.values import value_key
from fedkb_pipeline.terms.vocabulary import LANG_STRING, RDFS

_SUBCLASS = RDFS + "subClassOf"

# A subclass axiom has no `row_id`.
_GRAPH = f"""
    {NODE_MACROS};
    CREATE OR REPLACE VIEW all_stated AS
    SELECT source, shape, row_id, coalesce(s.canonical, subject) AS subject, {PROPERTY} AS predicate,
           CASE shape WHEN 0 THEN signature WHEN 1 THEN coalesce(o.canonical, object)
                ELSE '"' || coalesce('@' || lower(language), datatype) || ' ' || object END AS object,
           value AS key
    FROM triples {CANONICAL_ENDS};
    CREATE OR REPLACE VIEW stated AS SELECT * EXCLUDE (source, shape) FROM all_stated WHERE is_seen(row_id);

    CREATE OR REPLACE VIEW axioms_as_edges AS SELECT NULL, lower, '{_SUBCLASS}', upper, NULL
    FROM superclasses;
    CREATE OR REPLACE VIEW edges AS
    FROM stated WHERE predicate IN (FROM properties) UNION ALL FROM axioms_as_edges;

    CREATE OR REPLACE TABLE subclasses AS
    WITH RECURSIVE links AS MATERIALIZED (
        FROM superclasses
        UNION SELECT subject, object FROM triples
        WHERE signature = '{_SUBCLASS}' AND shape = 1 AND is_seen(row_id)
    ), under(class, signature) AS (
        SELECT text, text FROM classes UNION SELECT class, lower FROM under JOIN links ON upper = signature
    ) FROM under;

    CREATE OR REPLACE TABLE instances AS
    SELECT class, coalesce(canonical, subject) AS node, row_id
    FROM triples JOIN subclasses USING (signature) LEFT JOIN same_as ON name = subject
    WHERE shape = 0 AND is_seen(row_id)"""


class ShapeTables:
    """The macro `is_seen` must say, by `row_id`, which triples count."""

    def __init__(self, db: Connection, shapes: Shapes) -> None:
        self.db, self.shapes = db, shapes
        scopes = {no for no, shape in enumerate(shapes.shapes) if shape.targets}
        nested: dict[int, list[int]] = {}
        self.constraints: dict[int, Constraint] = {}
        for no, each in shapes.checked.items():
            if each.parameter == "property" and not shapes.shapes[each.shape].path:
                nested.setdefault(each.shape, []).append(each.shapes[0][0])
            else:
                self.constraints[no] = each
                scopes.update(shape for shape, _ in each.shapes)
        checking = {each.shape for each in self.constraints.values()}
        parts = [
            (no, part) for no in sorted(scopes) for part in (no, *nested.get(no, ())) if part in checking
        ]
        self.parameters = {each.parameter for each in self.constraints.values()}
        self.moves = [move for no in sorted(checking) for move in self._moves(no)]
        self._table("parts", "scope int, shape int", parts)
        self._table(
            "moves",
            "shape int, before int, after int, final flag, predicate text, backwards flag, goes_on flag",
            self.moves,
        )
        self._table("reflexive", "shape int", [(no,) for no in checking if self._may_stay(no)])
        self._add_targets({scope for scope, _ in parts})
        self._add_constraints()
        register_list(db, "properties", shapes.properties)
        register_list(db, "classes", shapes.classes)
        links = [(lower, upper) for lower, uppers in shapes.superclasses.items() for upper in uppers]
        self._table("superclasses", "lower text, upper text", links)
        db.execute(_GRAPH)

    def uses(self, *parameters: str) -> bool:
        return not self.parameters.isdisjoint(parameters)

    def _table(self, name: str, columns: str, rows: list[Any], select: str = "FROM given") -> None:
        """A table of DuckDB's own, whose size its planner knows."""
        self.db.register("given", rows_table(dict(map(str.split, columns.split(", "))), rows))
        self.db.execute(f"CREATE OR REPLACE TABLE {name} AS {select}")

    def _moves(self, no: int) -> Iterator[tuple[Any, ...]]:
        if path := self.shapes.shapes[no].path:
            automaton = automaton_of(_expression(path))
            for (link, backwards), moves in automaton.moves.items():
                assert isinstance(link, Term)
                yield from ((no, *move, link.text, backwards, automaton.goes_on) for move in sorted(moves))

    def _may_stay(self, no: int) -> bool:
        """Whether the focus is one of its own values."""
        path = self.shapes.shapes[no].path
        return not path or automaton_of(_expression(path)).may_be_empty

    def _add_targets(self, scopes: set[int]) -> None:
        rows = [
            (no, kind, node, _key(node)) for no in scopes for kind, node in self.shapes.shapes[no].targets
        ]
        self.targets_by_property = any(kind.endswith("Of") for _, kind, *_ in rows)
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
