"""The facts that the rules add to some assertions, for whoever treats them as further assertions."""

from collections.abc import Collection, Iterable
from typing import NamedTuple

import numpy as np
import polars as pl
import pyarrow as pa

from fedkb_pipeline.inference.applicable import Applicable
from fedkb_pipeline.inference.compiler import Compiler
from fedkb_pipeline.inference.model import Model
from fedkb_pipeline.inference.program import Way
from fedkb_pipeline.ontology.consequences import Term
from fedkb_pipeline.ontology.model import Role
from fedkb_pipeline.store.database import Connection
from fedkb_pipeline.terms.triples import Shape


class Derived(NamedTuple):
    """`rows` has shape, signature, subject, object, object_key, datatype, and the model's `fact`."""

    rows: pa.Table
    model: Model


def derivable(rules: Applicable) -> set[Term]:
    """The terms of which facts may be derived."""
    classes = {Term(Shape.TYPE, concept.iri) for concept in rules.of_concept if concept.kind == "class"}
    properties = (*rules.of_property, *rules.transitive)
    return classes | {Term(shape, iri) for iri in properties for shape in (Shape.LINK, Shape.LITERAL)}


def derive(
    db: Connection,
    rules: Applicable,
    assertions: str,
    signatures: Collection[str],
    memory: int,
    closed: bool = True,
) -> Derived:
    """The facts that a rule gives to exactly these classes and properties. Some may be stated too.

    `assertions` is as `Model` takes it. Unless `closed`, transitivity adds no links to what is returned.
    """
    compiler = Compiler(rules)
    ways = [
        (concept.iri, compiler.derived_members(concept))
        for concept in sorted(rules.of_concept)
        if concept.kind == "class" and concept.iri in signatures
    ]
    for iri in sorted({*rules.of_property, *rules.transitive}.intersection(signatures)):
        if closed and iri in rules.transitive:
            ways.append((iri, compiler.closure(Role(iri))))
        elif iri in rules.of_property:
            ways.append((iri, compiler.derived_links(Role(iri))))
    model = Model(db, assertions, compiler.finish(), memory)
    return Derived(_rows(model, ways).to_arrow(), model)


def _rows(model: Model, ways: Iterable[tuple[str, Way]]) -> pl.DataFrame:
    found = [(iri, model.of(way)) for iri, way in ways]
    number, x, y = (
        np.concatenate([np.empty(0, np.int64), *(facts[at] for _, facts in found)]) for at in range(3)
    )
    owner = np.repeat(np.arange(len(found)), [len(facts.number) for _, facts in found])
    signature = pl.Series([iri for iri, _ in found], dtype=pl.String).gather(owner)
    shape = np.select([y < 0, model.is_literal[y]], [Shape.TYPE, Shape.LITERAL], Shape.LINK)
    return model.spelled(y).select(
        shape=pl.Series(shape, dtype=pl.Int8),
        signature=signature,
        subject=model.keys.gather(x),
        object=pl.col("object").fill_null(signature),
        object_key=pl.col("object_key").fill_null(signature),
        datatype="datatype",
        fact=pl.Series(number),
    )
