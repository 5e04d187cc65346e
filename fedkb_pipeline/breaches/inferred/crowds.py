"""The individuals that have more values than a limit allows."""

from typing import NamedTuple

import numpy as np
import polars as pl

from fedkb_pipeline.breaches.inferred.findings import Findings
from fedkb_pipeline.breaches.inferred.ladders import Crowd, Gates, Value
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


class Limit(NamedTuple):
    most: int
    role: Role
    links: Way
    scope: Way  # or -1
    end: Way | str  # one of `Ends`
    axiom: str
    is_functional: bool = False  # the search for pairs checks the stated values


class Counting:
    def __init__(self, vocabulary: Vocabulary, unique_names: str) -> None:
        self._vocabulary, self._unique_names = vocabulary, unique_names

    def check(self, limit: Limit, findings: Findings) -> None:
        values = self._crowded(limit, findings.model)
        if values.is_empty():
            return
        sets = self._distinct_sets(findings.model, values.filter("is_open")["node"].unique())
        gates, found, unmerged = Gates(findings.proofs.size), [], []
        slots = values.group_by("witness", "bucket", maintain_order=True).agg(
            pl.first("scope"), *Value._fields
        )
        for witness, _, scope, *columns in slots.iter_rows():
            crowd = Crowd(gates, list(map(Value, *columns)), limit.most, limit.is_functional, sets)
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
        if np.bincount(x).max(initial=0) <= limit.most:
            return pl.DataFrame()
        scope, member = _gate_by_node(model, limit.scope)[x], _gate_by_node(model, limit.end)[y]
        counts = (scope >= NONE) & (member >= NONE) & (limit.is_functional | ~model.is_literal[x])
        counts &= np.bincount(x[counts], minlength=len(model.keys))[x] > limit.most
        if not counts.any():
            return pl.DataFrame()
        columns = {"link": link, "witness": x, "node": y, "scope": scope, "member": member}
        values = pl.DataFrame({name: column[counts] for name, column in columns.items()}).with_columns(
            is_open=~model.is_literal[y[counts]] & (self._unique_names != "all"),
            is_derived=model.is_derived[link[counts]] if limit.is_functional else pl.lit(True),
        )
        values = values.hstack(
            _compared(model.keys.gather(y[counts]), None if limit.role.inverse else settings)
        )
        slot = ("witness", "bucket")
        is_crowded = pl.col("compared").n_unique().over(slot) > limit.most
        return values.filter(is_crowded, pl.col("is_derived").any().over(slot)).sort(*slot, "node", "link")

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
