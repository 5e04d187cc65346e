"""SQL as named steps, and the relations that the steps stand for.

A variable is a column of keys: an IRI, `_:name`, or a literal's value key. Where it may be a literal that
its key does not spell, a second column holds `<datatype> <lexical form>`.
"""

import secrets
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from itertools import count

from fedkb_pipeline.query.sql.stages import Steps
from fedkb_pipeline.sparql.algebra import Term, Var
from fedkb_pipeline.store.database import sql_text
from fedkb_pipeline.terms.values import DATATYPES
from fedkb_pipeline.terms.vocabulary import LANG_STRING, OWL, STRING, XSD

# A term's kind is its value space, but integers are told from other decimals.
Kinds = frozenset[str]
NAMES = frozenset({"iri", "blank"})
SPACES = frozenset(datatype.space for datatype in DATATYPES.values())
LITERALS = SPACES | {"integer", "langString", "ill-typed", "unknown"}
ANY = NAMES | LITERALS
FRACTIONS = (XSD + "decimal", OWL + "rational")
# The label of the hidden variable that says, inside GRAPH, which graph a row comes from.
GRAPH = "graph"
NO_TEXT = "NULL::VARCHAR"
# Before the message of an error that a statement raises on purpose.
REFUSAL = "fedkb refuses: "


def kind_of(term: Term) -> str:
    if not term.datatype:
        return "blank" if term.text.startswith("_:") else "iri"
    space = term.key[1:].partition(":")[0]
    return "integer" if space == "decimal" and term.datatype not in FRACTIONS else space


def spelling_of(term: Term) -> str | None:
    return None if term.datatype in (None, STRING, LANG_STRING) else f"{term.datatype} {term.text}"


def spelling_sql(datatype: str, text: str) -> str:
    return f"CASE WHEN {datatype} NOT IN ('{STRING}', '{LANG_STRING}') THEN {datatype} || ' ' || {text} END"


def text_or_null(text: str | None) -> str:
    return NO_TEXT if text is None else sql_text(text)


def listed(texts: Iterable[str]) -> str:
    return f"({', '.join(map(sql_text, sorted(set(texts))))})"


def table_of(rows: Iterable[Sequence[str]], columns: Sequence[str]) -> str:
    """A SELECT of rows of SQL constants."""
    values = ", ".join(f"({', '.join(row)})" for row in rows)
    if not values:
        return f"SELECT {', '.join(f'{NO_TEXT} AS {column}' for column in columns)} WHERE false"
    return f"SELECT * FROM (VALUES {values}) AS given({', '.join(columns)})"


@dataclass(frozen=True)
class Column:
    kinds: Kinds = frozenset()
    always: bool = True  # bound in every row

    @property
    def spelled(self) -> bool:
        return not self.kinds <= NAMES


@dataclass(frozen=True)
class Relation:
    name: str
    columns: dict[Var, Column] = field(default_factory=dict)
    # Under `brave`, the column `stances` lists the sides of clashes that a row's support stands on.
    supported: bool = False

    @property
    def settled(self) -> set[Var]:
        return {variable for variable, column in self.columns.items() if column.always}

    def only(self, variables: Iterable[Var]) -> dict[Var, Column]:
        return {each: self.columns[each] for each in variables if each in self.columns}


class Plan:
    def __init__(self) -> None:
        self._steps: dict[str, str] = {}
        self._columns: dict[Var, str] = {}
        self._taken: set[str] = set()
        self._numbers = count(1)
        self.has_sets = False  # whether a support must avoid conflict sets, besides pairs
        self.has_sides = True  # whether stances may oppose each other
        # Over all repairs: the SQL function that makes one stance of a row's several supports.
        self.either: str | None = None
        self.graph: tuple[Var, ...] = ()  # inside GRAPH, its hidden variable, which no projection drops
        self.salt = secrets.token_hex(8)
        self.unit = self.relation("start", "SELECT true AS present", {})

    def number(self) -> int:
        return next(self._numbers)

    def hidden(self, label: str) -> Var:
        return Var(f"#{label}_{self.number()}")

    def key(self, variable: Var) -> str:
        if variable not in self._columns:
            # DuckDB takes ?x and ?X for one column.
            twin = variable.name.lower() in self._taken
            self._taken.add(variable.name.lower())
            self._columns[variable] = variable.name + (f" {self.number()}" if twin else "")
        return f'"{self._columns[variable]}"'

    def spelling(self, variable: Var) -> str:
        return self.key(variable)[:-1] + ' spelling"'

    def read(self, relation: Relation, variable: Var, alias: str = "") -> tuple[str, str]:
        """SQL for the variable's key and spelling, which are NULL where the relation lacks them."""
        column, table = relation.columns.get(variable), alias and alias + "."
        if column is None:
            return NO_TEXT, NO_TEXT
        return table + self.key(variable), table + self.spelling(variable) if column.spelled else NO_TEXT

    def write(self, variable: Var, column: Column, key: str, spelling: str = NO_TEXT) -> list[str]:
        """The items of a SELECT that hold the variable."""
        pairs = [(key, self.key(variable)), (spelling, self.spelling(variable))][: 1 + column.spelled]
        return [sql if sql in (name, f"l.{name}", f"r.{name}") else f"{sql} AS {name}" for sql, name in pairs]

    def recast(self, relation: Relation, columns: dict[Var, Column]) -> list[str]:
        """The items of a SELECT that give the relation these columns, unbound where it lacks them."""
        return [
            sql for each in columns for sql in self.write(each, columns[each], *self.read(relation, each))
        ]

    def items(self, relation: Relation, variables: Iterable[Var] | None = None) -> list[str]:
        """The items of a SELECT that pass these variables on, and the stances."""
        kept = relation.columns if variables is None else relation.only(variables)
        return self.recast(relation, kept) + ["stances"] * relation.supported

    def step(self, label: str, select: str) -> str:
        name = f"{label}_{self.number()}"
        self._steps[name] = select
        return name

    def define(self, name: str, select: str) -> None:
        """Add a step under a fixed name, or replace it where it stands."""
        self._steps[name] = select

    def relation(
        self, label: str, select: str, columns: dict[Var, Column], supported: bool = False
    ) -> Relation:
        return Relation(self.step(label, select), columns, supported)

    def steps(self, select: str) -> Steps:
        return Steps(self._steps, select)

    def sql(self, select: str) -> str:
        """The whole statement, with the steps that it needs."""
        return self.steps(select).whole()


def select_list(items: Iterable[str]) -> str:
    return ", ".join(items) or "true AS present"


def all_of(conditions: Iterable[str]) -> str:
    return " AND ".join(conditions) or "true"
