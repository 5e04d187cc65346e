"""Derived memberships against emptiness and disjointness. Two stated ones are an ordinary pair."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from functools import partial

import numpy as np
import polars as pl

from fedkb_pipeline.breaches.inferred.findings import Check, Findings, Opposition, forbidden
from fedkb_pipeline.inference.applicable import StatedEnd
from fedkb_pipeline.inference.compiler import Compiler
from fedkb_pipeline.inference.loading import of_terms
from fedkb_pipeline.inference.model import Model
from fedkb_pipeline.inference.program import Way
from fedkb_pipeline.ontology.ends import opposing_axiom
from fedkb_pipeline.ontology.model import Concept
from fedkb_pipeline.ontology.tbox import TBox
from fedkb_pipeline.store.arrays import rows_table


def class_checks(compiler: Compiler) -> Iterator[Check]:
    rules, tbox = compiler.rules, compiler.rules.tbox
    possible = []
    for concept in sorted(rules.of_concept):
        if axiom := tbox.unsatisfiable(concept):
            yield forbidden(compiler.derived_members(concept), "inferred", axiom)
        else:
            possible.append(concept)
    concepts = {*possible, *(term.concept(end) for term, end in rules.ends)}
    everyone = Opposition(
        {each: tbox.concept_sides(each) for each in concepts if not tbox.unsatisfiable(each)}
    )
    derived = {
        each: compiler.derived_members(each)
        for each in possible
        if any(everyone.against(tbox.concept_sides(each)))
    }
    opposed = set(everyone.against(side for each in derived for side in tbox.concept_sides(each)))
    if derived:
        yield partial(
            _check_disjoint,
            tbox,
            derived,
            [each for each in rules.ends if each[0].concept(each[1]) in opposed],
        )


def _check_disjoint(
    tbox: TBox, derived: Mapping[Concept, Way], ends: Sequence[StatedEnd], findings: Findings
) -> None:
    """A `concept` is a place in one list: the derived ones, and then the stated."""
    model, proofs = findings.model, findings.proofs
    # Assertions that mean the same must share their leaves, to stay one claim.
    alike: dict[frozenset[Concept], list[StatedEnd]] = defaultdict(list)
    for term, end in ends:
        alike[tbox.superconcepts(term.concept(end))].append((term, end))
    concepts = [*derived, *(term.concept(end) for (term, end), *_ in alike.values())]
    held = pl.concat(
        pl.DataFrame({"gate": facts.number, "node": facts.x}).with_columns(concept=pl.lit(number, pl.Int32))
        for number, facts in enumerate(map(model.of, derived.values()))
    )
    if held.is_empty():
        return
    mentions = _mentions(
        model, held, {end: at for at, own in enumerate(alike.values(), len(derived)) for end in own}
    )
    others = pl.concat([each.select("node", other="concept") for each in (held, mentions)]).unique()
    met = held.join(others, "node").filter(pl.col("concept") < pl.col("other"))
    verdicts = [
        (one, other, axiom)
        for one, other in met.select("concept", "other").unique().rows()
        if (axiom := opposing_axiom(tbox.concept_sides(concepts[one]), tbox.concept_sides(concepts[other])))
    ]
    schema = {"concept": pl.Int32, "other": pl.Int32, "axiom": pl.String}
    clashes = met.join(pl.DataFrame(verdicts, schema, orient="row"), ["concept", "other"]).sort(
        "node", "concept", "other"
    )

    opponents = [held]
    involved = mentions.join(clashes.select("node", concept="other"), ["node", "concept"], "semi")
    for (number,), rows in involved.sort("concept").group_by("concept", maintain_order=True):
        nodes, place = np.unique(rows["node"].to_numpy(), return_inverse=True)
        gates = proofs.gates(len(nodes), concepts[number], nodes)
        proofs.state(gates[place], rows["row_id"].to_numpy())
        opponents.append(
            pl.DataFrame({"gate": gates, "node": nodes}).with_columns(concept=pl.lit(number, pl.Int32))
        )
    others = pl.concat(opponents).rename({"gate": "opponent", "concept": "other"})
    clashes = clashes.join(others, ["node", "other"], maintain_order="left")
    for (axiom,), rows in clashes.group_by("axiom", maintain_order=True):
        findings.clash(rows["gate"].to_numpy(), rows["opponent"].to_numpy(), axiom, rows["node"].to_numpy())


def _mentions(model: Model, held: pl.DataFrame, ends: Mapping[StatedEnd, int]) -> pl.DataFrame:
    """(node, concept, row_id) of the assertions that put one of the nodes at one of the ends."""
    nodes = held["node"].unique()
    numbers: dict[tuple[int, str], list[int | None]] = defaultdict(lambda: [None, None])
    for (term, end), number in ends.items():
        numbers[term][end] = number
    columns = {"shape": "int", "signature": "text", "of_subject": "int", "of_object": "int"}
    model.db.register("opposed_ends", rows_table(columns, [(*term, *each) for term, each in numbers.items()]))
    model.db.register("holders", pl.DataFrame({"node": nodes, "name": model.keys.gather(nodes)}).to_arrow())
    selects = (
        f"""SELECT node, of_{column}::INT AS concept, row_id FROM ({model.assertions})
        JOIN opposed_ends USING (shape, signature) JOIN holders ON name = {column}
        WHERE of_{column} NOTNULL AND {of_terms(term for term, own in ends if own == end)}"""
        for end, column in enumerate(("subject", "object"))
    )
    return pl.DataFrame(model.db.sql(" UNION ALL ".join(selects)).to_arrow_table())
