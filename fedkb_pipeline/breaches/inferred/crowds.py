"""The individuals that have more values than a limit allows, and a threshold gate for each.

    at most 2 of   "a", "A" (the same under `ignore_case`), and 1, 2, 9 (with a tolerance of 1)
    3 of           one of "a" and "A",   one number,   two numbers that are far apart

Where differing is not transitive, a *ladder* counts: its kth gate holds if k of the values all differ.
"""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cached_property
from itertools import combinations, islice
from typing import NamedTuple

import numpy as np
import polars as pl

from fedkb_pipeline.breaches.inferred.findings import Findings
from fedkb_pipeline.identity.differences import source_sets_sql
from fedkb_pipeline.identity.rules import predicates_under
from fedkb_pipeline.inference.model import Model
from fedkb_pipeline.inference.program import NONE, Way
from fedkb_pipeline.ontology.ends import Vocabulary
from fedkb_pipeline.ontology.model import Role
from fedkb_pipeline.ontology.vocabulary import SAME_AS
from fedkb_pipeline.project.comparison import Comparison
from fedkb_pipeline.store.database import evaluate
from fedkb_pipeline.store.notices import Notice
from fedkb_pipeline.terms.comparison import comparison_sql, language_sql, number_sql
from fedkb_pipeline.terms.tolerance import Tolerance

# Finding the names that all differ from each other is NP-hard.
_MOST_CLIQUES = 1000


class Limit(NamedTuple):
    most: int
    role: Role
    links: Way
    scope: Way  # or -1
    end: Way | str  # one of `Ends`
    axiom: str
    is_functional: bool = False  # the search for pairs checks the stated values


class Value(NamedTuple):
    link: int
    member: int  # the gate that puts it in the filler, or -1
    node: int
    compared: str
    number: float | None  # under a tolerance
    reach: float | None
    is_open: bool  # a name that differs from another only if that is known
    is_derived: bool


class Counting:
    def __init__(self, vocabulary: Vocabulary, unique_names: str) -> None:
        self._vocabulary, self._unique_names = vocabulary, unique_names

    def check(self, limit: Limit, findings: Findings) -> None:
        values = self._crowded(limit, findings.model)
        if values.is_empty():
            return
        sets = self._distinct_sets(findings.model, values.filter("is_open")["node"].unique())
        gates, found, unmerged = _Gates(findings.proofs.size), [], []
        slots = values.group_by("witness", "bucket", maintain_order=True).agg(
            pl.first("scope"), *Value._fields
        )
        for witness, _, scope, *columns in slots.iter_rows():
            crowd = _Crowd(gates, list(map(Value, *columns)), limit, sets)
            if (too_many := crowd.too_many()) is not None:
                found.append((too_many, scope, witness))
            if crowd.may_merge:
                unmerged.append(witness)
            if crowd.is_cut:
                findings.unfinished.add(limit.axiom)
            if len(gates.derivations) > findings.room:
                findings.unfinished.add(limit.axiom)
                break
        gates.add_to(findings)
        crowded, scopes, witnesses = np.array(found, np.int64).reshape(-1, 3).T
        breaches = findings.proofs.gates(len(found))
        findings.proofs.derive(breaches, scopes, crowded, limit.axiom, given=True)
        findings.breach(breaches, "cardinality", limit.axiom, witnesses)
        if unmerged:
            findings.notices.append(self._unmerged(limit, len(unmerged), findings.model.keys[unmerged[0]]))

    def _unmerged(self, limit: Limit, count: int, example: str) -> Notice:
        tbox = self._vocabulary.tbox
        axiom = tbox.axioms[limit.axiom]
        message = (
            f"{axiom.text}: at {count:,} of its individuals, such as {tbox.shorten(example)}, there are too "
            "many values unless some names are one thing. Those are not known to differ, and stay unmerged, "
            "so what is said of them is not compared. Link them with owl:sameAs or owl:differentFrom."
        )
        return Notice("unmerged-values", message, file=axiom.file, line=axiom.line)

    def _crowded(self, limit: Limit, model: Model) -> pl.DataFrame:
        """`witness`, `bucket`, `scope` and the fields of `Value`, where there are too many values."""
        link, x, y = model.of(limit.links)
        settings = self._vocabulary.comparison(limit.role)
        if limit.is_functional and limit.role.inverse and settings:
            x = _alike_values(model, settings)[x]
        scope, member = _gate_by_node(model, limit.scope)[x], _gate_by_node(model, limit.end)[y]
        counts = (scope >= NONE) & (member >= NONE) & (limit.is_functional | ~model.is_literal[x])
        counts &= np.bincount(x[counts], minlength=len(model.keys))[x] > limit.most
        is_derived = np.zeros(len(model.facts), bool)
        is_derived[model.derivations[:, 0]] = True
        columns = {"link": link, "witness": x, "node": y, "scope": scope, "member": member}
        values = pl.DataFrame({name: column[counts] for name, column in columns.items()}).with_columns(
            is_open=~model.is_literal[y[counts]] & (self._unique_names != "all"),
            is_derived=is_derived[link[counts]] | (not limit.is_functional),
        )
        values = values.hstack(
            _compared(model.keys.gather(y[counts]), None if limit.role.inverse else settings)
        )
        slot = ("witness", "bucket")
        is_crowded = (pl.col("compared").n_unique().over(slot) > limit.most) & pl.col(
            "is_derived"
        ).any().over(slot)
        return values.filter(is_crowded).sort(*slot, "node", "link")

    def _distinct_sets(self, model: Model, nodes: pl.Series) -> dict[int, list[int]]:
        """Two names are known to differ if they share a set."""
        if nodes.is_empty():
            return {}
        sets = """SELECT coalesce(canonical, name) AS name, distinct_set
            FROM ({}) LEFT JOIN same_as USING (name)"""
        stated = "SELECT name, distinct_set FROM stated_differences"
        if self._unique_names == "per-source":
            by_source = source_sets_sql("triples", predicates_under(self._vocabulary.tbox, SAME_AS))
            stated += f" UNION ALL {by_source}"
        model.db.register(
            "open_names", pl.DataFrame({"node": nodes, "name": model.keys.gather(nodes)}).to_arrow()
        )
        select = f"""SELECT node, list_sort(list(DISTINCT distinct_set)) FROM ({sets.format(stated)})
            JOIN open_names USING (name) GROUP BY 1"""
        return dict(model.db.execute(select).fetchall())


def _gate_by_node(model: Model, end: Way | str) -> np.ndarray:
    """The gate that lets each node pass: -1 if it needs none, and -2 if it cannot."""
    if isinstance(end, str):
        return np.where(model.passing(end), NONE, NONE - 1)
    gates = np.full(len(model.keys), NONE if end == NONE else NONE - 1)
    if end != NONE:
        members = model.of(end)
        gates[members.x] = members.number
    return gates


def _alike_values(model: Model, settings: Comparison) -> np.ndarray:
    """By node: for a literal, the first that counts as the same."""
    nodes, literals = np.arange(len(model.keys)), np.flatnonzero(model.is_literal)
    compared = evaluate(comparison_sql(settings, "key"), model.keys.gather(literals))
    alike = pl.DataFrame({"node": literals, "compared": compared}).select(
        pl.col("node").min().over("compared")
    )
    nodes[literals] = alike["node"].to_numpy()
    return nodes


def _compared(keys: pl.Series, settings: Comparison | None) -> pl.DataFrame:
    columns = {"compared": "key", "bucket": "''", "number": "NULL::DOUBLE", "reach": "NULL::DOUBLE"}
    if settings:
        columns["compared"] = comparison_sql(settings, "key")
    if settings and settings.one_per_language:
        columns["bucket"] = f"coalesce({language_sql('key')}, '')"
    if settings and settings.tolerance:
        columns["number"] = Tolerance.of(settings).resolved_sql(number_sql("key"))
        columns["reach"] = Tolerance.of(settings).reach_sql(f"({columns['number']})")
    return pl.DataFrame({name: evaluate(sql, keys) for name, sql in columns.items()})


class _Gates:
    """Gates that are made one by one, and added at once."""

    def __init__(self, first: int) -> None:
        self._first = first
        self._needs: list[int] = []
        self.derivations: list[tuple[int, int, int]] = []

    def of(self, premises: Iterable[tuple[int, int]], need: int = 1) -> int:
        """It holds if so many of the pairs do."""
        premises = list(premises)
        if need == len(premises) == 1 and premises[0][1] == NONE:
            return premises[0][0]
        self._needs.append(need)
        gate = self._first + len(self._needs) - 1
        self.derivations += ((gate, *each) for each in premises)
        return gate

    def some(self, inputs: Iterable[int], need: int = 1) -> int:
        return self.of(((each, NONE) for each in inputs), need)

    def add_to(self, findings: Findings) -> None:
        findings.proofs.gates(len(self._needs), need=self._needs)
        findings.proofs.derive(*np.array(self.derivations, np.int64).reshape(-1, 3).T)


class _Crowd:
    """The values of one witness."""

    def __init__(
        self, gates: _Gates, values: Sequence[Value], limit: Limit, sets: Mapping[int, list[int]]
    ) -> None:
        self._gates, self._need, self._sets = gates, limit.most + 1, sets
        self._numbers = [each for each in values if each.number is not None]
        self._names = [each for each in values if each.is_open]
        self._plain = [each for each in values if each.number is None and not each.is_open]
        self._is_functional = limit.is_functional
        self.is_cut = False

    @property
    def may_merge(self) -> bool:
        """Whether some of its names may have to be one."""
        count = len({each.compared for each in self._names})
        return count > 1 and all(len(clique) < len(self._names) for clique in self._cliques)

    def too_many(self) -> int | None:
        sides = self._sides(self._plain)
        if self._is_functional:
            # Two stated values are a pair, which is found without a circuit.
            derived = {each.compared for each in self._plain if each.is_derived}
            stated = [sides.pop(compared) for compared in list(sides) if compared not in derived]
            sides |= {"": self._gates.some(stated)} if stated else {}
        inputs = [*sides.values(), *self._far_numbers()]
        cliques = [self._sides(clique).values() for clique in self._cliques]
        # Fewer names than this cannot make too many, so the ladder starts there.
        least = max(self._need - len(inputs), 1)
        for count in range(least, min(self._need, max(map(len, cliques), default=0)) + 1):
            inputs.append(
                self._gates.some(self._gates.some(each, count) for each in cliques if len(each) >= count)
            )
        need = self._need - least + 1
        return self._gates.some(inputs, need) if len(inputs) >= need else None

    def _sides(self, values: Iterable[Value]) -> dict[str, int]:
        alike = defaultdict(list)
        for value in values:
            alike[value.compared].append((value.link, value.member))
        return {compared: self._gates.of(premises) for compared, premises in alike.items()}

    def _far_numbers(self) -> Iterator[int]:
        """The ladder of the numbers. `rungs[i]` says that so many among the least i + 1 are far apart."""
        numbers = sorted(self._numbers, key=lambda value: value.number or 0)
        held = [self._gates.of([(each.link, each.member)]) for each in numbers]
        reaches = [each.reach or 0 for each in numbers]
        below = [bisect_left(reaches, each.number or 0) - 1 for each in numbers]
        fewer: list[int | None] | None = None
        for _ in range(self._need):
            rungs: list[int | None] = []
            for gate, far in zip(held, below, strict=True):
                others = NONE if fewer is None else fewer[far] if far >= 0 else None
                before = [(rungs[-1], NONE)] if rungs and rungs[-1] is not None else []
                rungs.append(None if others is None else self._gates.of([*before, (gate, others)]))
            if not rungs or rungs[-1] is None:
                return
            yield rungs[-1]
            fewer = rungs

    @cached_property
    def _cliques(self) -> list[list[Value]]:
        """Sets of names that all differ. Any few names that do are in one."""
        if not self._names:
            return []
        members = defaultdict(list)
        for value in self._names:
            for distinct_set in self._sets.get(value.node, ()):
                members[distinct_set].append(value)
        if any(len(each) == len(self._names) for each in members.values()):
            return [self._names]
        # Names that are in the same sets differ from each other, and from the same others.
        twins = defaultdict(list)
        for value in self._names:
            shared = tuple(each for each in self._sets.get(value.node, ()) if len(members[each]) > 1)
            twins[shared, NONE if shared else value.node].append(value)
        import networkx as nx

        graph, in_set = nx.empty_graph(len(twins)), defaultdict(list)
        for number, (shared, _) in enumerate(twins):
            for distinct_set in shared:
                in_set[distinct_set].append(number)
        graph.add_edges_from(pair for each in in_set.values() for pair in combinations(each, 2))
        most = _MOST_CLIQUES + graph.number_of_nodes() + graph.number_of_edges()
        cliques, groups = list(islice(nx.find_cliques(graph), most + 1)), list(twins.values())
        self.is_cut = len(cliques) > most
        return [[value for at in clique for value in groups[at]] for clique in sorted(map(sorted, cliques))]
