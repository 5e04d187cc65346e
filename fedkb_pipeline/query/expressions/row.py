"""A value as SQL, and the row that it is computed on."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from fedkb_pipeline.query.sql.plan import (
    NO_TEXT,
    Column,
    Kinds,
    Plan,
    Relation,
    listed,
    select_list,
    spelling_sql,
)
from fedkb_pipeline.query.walks import reached
from fedkb_pipeline.sparql.algebra import Var

_NAME = re.compile(r"\be\d+\b")
_QUOTED = re.compile(r"""'[^']*'|"[^"]*\"""")
_SIMPLE = re.compile(r"""[\w.-]+(::\w+)?|'[^']*'|"[^"]*\"""")
# DuckDB pushes a filter down by pasting each name's SQL into it, which is exponential in the depth.
_MOST_PASTED = 20_000
# Characters of SQL. Each operation holds a vector, so a long expression is computed in parts.
_MOST_SIDE_BY_SIDE = 20_000
_PER_CARRIED = 500  # so does each column that passes through a part, which makes more parts dearer


@dataclass(frozen=True)
class Value:
    """Views of one value. Each is NULL where it does not apply, and all are NULL for an error."""

    kinds: Kinds = frozenset()
    kind: str = NO_TEXT
    key: str = NO_TEXT
    text: str = NO_TEXT  # a literal's lexical form, or an IRI
    datatype: str = NO_TEXT
    language: str = NO_TEXT
    exact: str = "NULL::HUGEINT"  # an integer or a decimal, times 10^18
    approx: str = "NULL::DOUBLE"  # any number
    truth: str = "NULL::BOOLEAN"

    @property
    def column(self) -> Column:
        return Column(self.kinds, always=False)

    @property
    def spelling(self) -> str:
        return spelling_sql(self.datatype, self.text)

    def among(self, kinds: Iterable[str]) -> str:
        """SQL for whether it is of one of these kinds. Plainly `false` if it cannot be."""
        possible = self.kinds.intersection(kinds)
        others = self.kinds - possible
        # DuckDB turns a long list into a join, which no filter is pushed through.
        if 0 < len(others) < len(possible):
            return f"{self.kind} NOT IN {listed(others)}"
        return f"{self.kind} IN {listed(possible)}" if possible else "false"


def cases(*branches: tuple[str, str], otherwise: str = "NULL") -> str:
    """A CASE without the branches that are known not to be taken."""
    live = " ".join(f"WHEN {when} THEN {then}" for when, then in branches if when != "false")
    return f"CASE {live} ELSE {otherwise} END" if live else otherwise


def both(*conditions: str) -> str:
    return "false" if "false" in conditions else f"({' AND '.join(conditions)})"


def either(*conditions: str) -> str:
    live = [each for each in conditions if each != "false"]
    return f"({' OR '.join(live)})" if live else "false"


class Row:
    """Names intermediate results, so that SQL grows with an expression's size and not with its depth."""

    def __init__(self, plan: Plan, relation: Relation) -> None:
        self.plan, self.relation = plan, relation
        self._names: dict[str, str] = {}
        self._sql: dict[str, str] = {}

    def let(self, sql: str) -> str:
        if _SIMPLE.fullmatch(sql):
            return sql
        if sql not in self._names:
            self._names[sql] = f"e{self.plan.number()}"
            self._sql[self._names[sql]] = sql
        return self._names[sql]

    def select(self, items: Sequence[str], rest: str = "") -> str:
        """`SELECT items FROM the relation rest`, with the names that they use defined on the way."""
        final = _NAME.findall(_QUOTED.sub("", " ".join([*items, rest])))
        needed = reached(final, self._used)
        names, table = [name for name in self._sql if name in needed], self.relation.name
        layers, fenced = self._layers(names, len(final) + len(self.relation.columns))
        last_use = {
            used: at for at, layer in enumerate(layers) for name in layer for used in self._used(name)
        }
        last_use |= dict.fromkeys(final, len(layers))
        held: list[str] = []
        for at, layer in enumerate(layers):
            spent = [name for name in held if last_use[name] == at] if fenced else []
            held = [name for name in held if last_use[name] > at] + layer
            passed = f"* EXCLUDE ({', '.join(spent)})" if spent else "*"
            computed = ", ".join(f"{self._sql[name]} AS {name}" for name in layer)
            fence = " OFFSET 0" * (at in fenced)
            table = self.plan.step("computed", f"SELECT {passed}, {computed} FROM {table} r{fence}")
        return f"SELECT {select_list(items)} FROM {table} r {rest}".rstrip()

    def with_values(self, label: str, kept: Iterable[Var], values: dict[Var, Value]) -> Relation:
        """A relation of the kept variables and of these values."""
        plan, columns = self.plan, self.relation.only(kept)
        items = plan.items(self.relation, columns)
        for variable, value in values.items():
            columns[variable] = value.column
            items += plan.write(variable, value.column, value.key, value.spelling)
        return plan.relation(label, self.select(items), columns, self.relation.supported)

    def _used(self, name: str) -> list[str]:
        return _NAME.findall(_QUOTED.sub("", self._sql.get(name, "")))

    def _layers(self, names: list[str], carried: int) -> tuple[list[list[str]], set[int]]:
        """Names that can be computed side by side, and the layers that no filter may be pushed into."""
        layers: list[list[str]] = []
        fenced: set[int] = set()
        depths: dict[str, int] = {}
        pasted: dict[str, int] = {}
        start = size = 0
        for name in names:
            if size > _MOST_SIDE_BY_SIDE + _PER_CARRIED * carried:
                fenced.add(len(layers) - 1)
                start, size, depths, pasted = len(layers), 0, {}, {}
            used = [each for each in self._used(name) if each in depths]
            depths[name] = max((depths[each] + 1 for each in used), default=start)
            pasted[name] = len(self._sql[name]) + sum(pasted[each] for each in used)
            size += len(self._sql[name])
            if depths[name] == len(layers):
                layers.append([])
            layers[depths[name]].append(name)
        if fenced or max(pasted.values(), default=0) > _MOST_PASTED:
            fenced.add(len(layers) - 1)
        return layers, fenced
