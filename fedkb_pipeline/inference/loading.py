"""Assertions as integers. Individuals and values are *nodes*, numbered in the order of their keys."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
import polars as pl
import pyarrow as pa
import pyarrow.compute as pc

from fedkb_pipeline.arrays import Ints
from fedkb_pipeline.arrays.keys import places_in
from fedkb_pipeline.arrays.segments import starts_of
from fedkb_pipeline.inference.program import NONE, Program
from fedkb_pipeline.inference.saturation import Table
from fedkb_pipeline.ontology.consequences import Term
from fedkb_pipeline.ontology.rules import Constant
from fedkb_pipeline.store.arrays import rows_table
from fedkb_pipeline.store.database import Connection, sql_text
from fedkb_pipeline.terms.values import value_key

_BATCH = 2**17
# Beside its texts, with the copies that are made on the way.
_BYTES_PER_ROW = 48


class Loaded(NamedTuple):
    keys: pl.Series  # by node
    constants: Ints  # the nodes of the program's
    term_starts: Ints
    # By assertion, in the order of the terms.
    row_ids: Ints
    ends: Table  # the subjects, and the objects or -1 where they are not needed
    complete: bool  # else there was no room for the assertions, and none is used


def of_terms(terms: Iterable[Term]) -> str:
    """A condition that lets DuckDB skip the row groups which hold none of them."""
    listed = ", ".join(map(sql_text, sorted({term.signature for term in terms})))
    return f"signature IN ({listed})" if listed else "false"


def load(db: Connection, assertions: str, program: Program, terms: Sequence[Term], memory: int) -> Loaded:
    constants = _constant_keys(db, list(program.constants)).dictionary_encode()
    whole = {term for each in program.predicates for term, end in each.stated if end or each.has_links}
    described = [(number, *term, term in whole) for number, term in enumerate(terms)]
    columns = {"term": "int", "shape": "int", "signature": "text", "whole": "flag"}
    db.register("inferred_terms", rows_table(columns, described))
    select = f"""SELECT term::INT, row_id, subject, CASE WHEN whole THEN object_key END FROM ({assertions})
        JOIN inferred_terms USING (shape, signature) WHERE {of_terms(terms)}"""
    numbers, row_ids, subjects, objects = [], [], [], []
    with db.sql(select).to_arrow_reader(_BATCH) as batches:
        for batch in batches:
            numbers.append(batch[0].to_numpy())
            row_ids.append(batch[1].to_numpy())
            # Most names recur nearby, so this holds far less text.
            subjects.append(batch[2].dictionary_encode())
            objects.append(batch[3].dictionary_encode())
            memory -= _BYTES_PER_ROW * len(batch) + subjects[-1].nbytes + objects[-1].nbytes
            if memory < 0:
                numbers, row_ids, subjects, objects = [], [], [], []
                break
    db.unregister("inferred_terms")
    coded = [*subjects, *objects, constants]
    del subjects, objects
    keys, nodes = _numbered(coded)
    term = np.concatenate([np.empty(0, np.int32), *numbers]).astype(np.min_scalar_type(len(terms)))
    order, count = np.argsort(term, kind="stable"), len(term)
    return Loaded(
        keys,
        nodes[2 * count :].astype(np.int64),
        starts_of(term, len(terms)),
        np.concatenate([np.empty(0, np.int64), *row_ids])[order],
        nodes[: 2 * count].reshape(2, count)[:, order],
        memory >= 0,
    )


def _constant_keys(db: Connection, constants: Sequence[Constant]) -> pa.Array:
    names = [each.text for each in constants if each.datatype is None]
    select = "SELECT name, canonical FROM same_as WHERE name IN (SELECT unnest($1::VARCHAR[]))"
    canonical = dict(db.execute(select, [names]).fetchall()) if names else {}

    def key(constant: Constant) -> str:
        if constant.datatype:
            return value_key(constant.text, constant.datatype, constant.language)
        return canonical.get(constant.text, constant.text)

    return pa.array(list(map(key, constants)), pa.string())


def _numbered(coded: list[pa.DictionaryArray]) -> tuple[pl.Series, Table]:
    """The distinct texts, and the node of each. It empties the list, to free their memory."""
    places = [each.indices.fill_null(NONE).to_numpy() for each in coded]
    sizes = [len(each.dictionary) for each in coded]
    merged = pc.dictionary_encode(
        pa.chunked_array([each.dictionary.cast(pa.large_string()) for each in coded])
    )
    coded.clear()
    merged = merged.combine_chunks()
    order = pc.sort_indices(merged.dictionary).to_numpy().astype(np.int64)
    node_of = places_in(order).astype(np.int32)[merged.indices.to_numpy()]
    by_part = np.split(node_of, np.cumsum(sizes)[:-1])
    nodes = [np.append(own, np.int32(NONE))[place] for own, place in zip(by_part, places, strict=True)]
    return pl.Series(merged.dictionary).gather(order), np.concatenate(nodes)
