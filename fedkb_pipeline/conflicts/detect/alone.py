"""Find the assertions that are inconsistent by themselves."""

from collections.abc import Iterator
from itertools import chain
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from fedkb_pipeline.arrays import Ints
from fedkb_pipeline.arrays.keys import paired
from fedkb_pipeline.arrays.segments import spans, starts_of
from fedkb_pipeline.conflicts.constraints import Constraints
from fedkb_pipeline.conflicts.detect.rows import Rows, literal_keys
from fedkb_pipeline.ontology.vocabulary import THING
from fedkb_pipeline.store.arrays import read_arrow
from fedkb_pipeline.store.database import calculate
from fedkb_pipeline.syntax.statements import column_of, joined
from fedkb_pipeline.terms.ranges import in_range_sql
from fedkb_pipeline.terms.triples import Shape
from fedkb_pipeline.terms.values import ILL_TYPED
from fedkb_pipeline.terms.vocabulary import RDF, STRING

# No ontology states it, but a literal outside its own datatype denotes nothing.
WELL_TYPED = "well-typed"
WELL_TYPED_TEXT = "A literal is a value of its datatype"

_HOLD_EVERY_STRING = (STRING, RDF + "PlainLiteral")
_UNSATISFIABLE, _ILL_TYPED, _LOOP, _OUT_OF_RANGE = range(4)
_TERM_RULES = (
    ("unsatisfiable", "unsatisfiable", _UNSATISFIABLE),
    ("loop", "irreflexive", _LOOP),
    ("needs_literal", "datatype", _OUT_OF_RANGE),
)
_Found = tuple[Ints, str, list[str], int]  # places, their kind, the axiom of each, and their rank
_REASONS = pa.schema({"place": pa.int64(), "kind": pa.string(), "axiom_id": pa.string(), "rank": pa.int32()})


def alone_in_file(constraints: Constraints, rows: Rows) -> pa.Table:
    """Of the text, only the typed values are read, unless a range is narrower than all strings."""
    term_rules, ranges = (constraints.tables[name] for name in ("term_rules", "range_rules"))
    has_rule = {rule: term_rules[rule].is_valid().to_numpy()[rows.terms] for rule, _, _ in _TERM_RULES}
    values, is_loop = _read_coded(rows.file, "value"), np.zeros(len(rows.usage), bool)
    if has_rule["loop"].any():
        links = rows.links[rows.subjects[:, 0].take(rows.subject[rows.links]) == rows.objects[rows.links, 0]]
        is_loop[links] = (rows.subjects[rows.subject[links]] == rows.objects[links]).all(1)
    narrow = ranges["term"].filter(pc.invert(pc.is_in(ranges["datatype"], pa.array(_HOLD_EVERY_STRING))))
    is_typed = values.is_valid().to_numpy(zero_copy_only=False)
    is_ruled = has_rule["unsatisfiable"] | has_rule["needs_literal"] | np.isin(rows.terms, narrow)
    at = np.flatnonzero(is_typed | is_loop | is_ruled.take(rows.usage))

    # Rows with the same usage and typed value fare alike, so one of them is tested.
    code = np.where(is_typed[at], values.indices.take(at).fill_null(0), len(values.dictionary) + at)
    encoded = pa.array(paired(code, rows.usage[at])).dictionary_encode()
    like, tested = encoded.indices.to_numpy(), np.empty(len(encoded.dictionary), np.int64)
    tested[like] = at
    term = rows.terms[rows.usage[tested]]
    needs_text = ~is_typed[tested] & np.isin(term, narrow) & (constraints.term_shape[term] == Shape.LITERAL)
    objects = (
        read_arrow(rows.file, "object")[0].take(tested)
        if needs_text.any()
        else pa.nulls(len(term), pa.string())
    )
    columns = {"term": term, "value": values.take(tested).dictionary_decode(), "object": objects}
    found = inconsistent_alone(constraints, pa.table(columns | {"is_loop": is_loop[tested]}))
    starts = starts_of(found["place"].to_numpy(), len(tested))
    failing = np.flatnonzero(np.diff(starts).take(like))
    reason, row = spans(starts, like[failing])
    return found.take(reason).set_column(0, "place", [at[failing[row]]])


def _read_coded(path: Path, column: str) -> pa.DictionaryArray:
    with pq.ParquetFile(path, read_dictionary=[column]) as file:
        return column_of(joined([file.read([column], use_threads=False)]), column)


def inconsistent_alone(constraints: Constraints, rows: pa.Table) -> pa.Table:
    """`(place, kind, axiom_id, rank)`, by place. Of several reasons for one row, the least rank counts.

    The rows have their `term`, `value` and `object`, and whether each `is_loop`.
    """
    term = rows["term"].to_numpy()
    ill_typed = np.flatnonzero(pc.starts_with(rows["value"], ILL_TYPED).fill_null(False))
    found = [(ill_typed, "datatype", [WELL_TYPED] * len(ill_typed), _ILL_TYPED)]
    for rule, kind, rank in _TERM_RULES:
        axioms = constraints.tables["term_rules"][rule]
        applies = axioms.is_valid().to_numpy()[term] & (rule != "loop" or rows["is_loop"].to_numpy())
        found.append((np.flatnonzero(applies), kind, axioms.take(term[applies]).to_pylist(), rank))
    places, kinds, axioms, ranks = zip(*found, *_out_of_range(constraints, rows, term), strict=True)
    reason = np.repeat(np.arange(len(places)), list(map(len, places)))
    columns = [np.concatenate(places), np.take(kinds, reason), list(chain(*axioms)), np.take(ranks, reason)]
    return pa.table(columns, schema=_REASONS).sort_by("place")


def _out_of_range(constraints: Constraints, rows: pa.Table, term: Ints) -> Iterator[_Found]:
    """Each distinct value is tested once per datatype."""
    rules = constraints.tables["range_rules"]
    rules = rules.filter(np.isin(rules["term"], term))
    for datatype in rules["datatype"].unique().to_pylist():
        inside = "false" if datatype == THING else in_range_sql(datatype, "key")
        own = rules.filter(pc.equal(rules["datatype"], datatype)).sort_by("term")
        starts = starts_of(own["term"].to_numpy(), len(constraints.term_shape))
        tested = np.diff(starts)[term] > 0
        if datatype in _HOLD_EVERY_STRING:
            tested &= rows["value"].is_valid().to_numpy()
        if inside and tested.any():
            keys = literal_keys(rows, tested).dictionary_encode()
            fits = calculate(inside, pa.table({"key": keys.dictionary})).fill_null(True).to_numpy()
            wrong = np.flatnonzero(tested)[~fits[keys.indices.to_numpy()]]
            rule, row = spans(starts, term[wrong])
            yield wrong[row], "datatype", own["axiom_id"].take(rule).to_pylist(), _OUT_OF_RANGE
