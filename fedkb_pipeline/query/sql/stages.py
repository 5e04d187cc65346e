"""Cut a long plan into statements of bounded size, each of which fills a temporary table.

Of the steps a <- b <- c, where only two fit together, b is stored first, and c then reads its table.
DuckDB's time to plan a statement grows faster than its size, the memory for that is outside its limit, and
every join reserves some more. A query of ordinary size stays one statement.
"""

import re
from collections.abc import Collection, Iterator, Mapping
from typing import NamedTuple

from fedkb_pipeline.query.walks import reached

# The facts; with a number, those of some graphs. Each use has filters of its own, which must reach the files.
KEPT = "kept"
_READ_TWICE = "consistent_"
# Weights are in characters of SQL.
MOST_WEIGHT = 60_000
_STEP, _SCAN = 300, 1000
_LITERAL = re.compile(r"'[^']*'")
_WORD = re.compile(r"\w+")


def _is_facts(step: str) -> bool:
    return step.startswith(KEPT)


class Stage(NamedTuple):
    table: str
    sql: str
    spent: list[str]  # the tables that no later stage reads


class Steps:
    """The steps that a SELECT needs, in order."""

    def __init__(self, steps: Mapping[str, str], select: str) -> None:
        self._sql, self._uses, self._weights = {**steps, "": select}, {}, {}
        needed = {""}
        for name, sql in reversed(self._sql.items()):
            if name in needed:
                code = _LITERAL.sub("", sql)
                words = [word for word in _WORD.findall(code) if word in steps and word != name]
                self._uses[name] = list(dict.fromkeys(words))
                # What is wide by itself, such as a union of many variables, is not worth storing for that.
                scans = sum(map(_is_facts, words))
                self._weights[name] = min(_STEP + len(code) + _SCAN * scans, MOST_WEIGHT // 2)
                needed.update(words)
        self._order = {name: at for at, name in enumerate(reversed(self._uses))}

    def whole(self) -> str:
        return self._statement("", {})[0]

    def staged(self, prefix: str) -> Iterator[Stage]:
        """The last is the SELECT itself, and has no table."""
        tables = {name: f"{prefix}_{name}" for name in self._cuts()}
        found = {name: self._statement(name, tables) for name in (*tables, "")}
        last_reader = {table: name for name, (_, read) in found.items() for table in read}
        for name, (sql, read) in found.items():
            yield Stage(tables.get(name, ""), sql, [table for table in read if last_reader[table] == name])

    def _cuts(self) -> list[str]:
        """Where a step and all below it weigh too much, its heaviest inputs are stored."""
        cuts: set[str] = set()
        for name in self._order:
            while self._weight(name, cuts) > MOST_WEIGHT:
                inputs = [each for each in self._uses[name] if each not in cuts and not _is_facts(each)]
                if not inputs:
                    break
                cuts.add(max(inputs, key=lambda each: self._weight(each, cuts)))
        return sorted(cuts, key=self._order.__getitem__)

    def _weight(self, name: str, cuts: Collection[str]) -> int:
        below = (self._weights[each] for each in self._below(name, cuts) if each not in cuts)
        return self._weights[name] + sum(below)

    def _below(self, name: str, cuts: Collection[str]) -> set[str]:
        return reached(self._uses[name], lambda each: () if each in cuts else self._uses[each])

    def _statement(self, name: str, tables: Mapping[str, str]) -> tuple[str, list[str]]:
        """With the tables that it reads."""
        below, steps = sorted(self._below(name, tables), key=self._order.__getitem__), []
        for each in below:
            sql = f"FROM {tables[each]}" if each in tables else self._sql[each]
            is_pasted = _is_facts(each) or each in tables
            # Under a LIMIT, DuckDB would paste these into each of their readers, and so on at every join.
            is_shared = each.startswith(_READ_TWICE)
            steps.append(
                f"{each} AS {'NOT ' * is_pasted}{'MATERIALIZED ' * (is_pasted or is_shared)}(\n  {sql})"
            )
        sql = "WITH " + ",\n".join(steps) + "\n" + self._sql[name] if steps else self._sql[name]
        return sql, [tables[each] for each in below if each in tables]
