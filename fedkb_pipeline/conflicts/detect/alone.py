"""Find the assertions that are inconsistent by themselves."""

from collections.abc import Iterator

import numpy as np
import polars as pl
import pyarrow as pa
import pyarrow.compute as pc

from fedkb_pipeline.arrays import Ints
from fedkb_pipeline.conflicts.constraints import Constraints
from fedkb_pipeline.conflicts.detect.rows import Rows, literal_keys
from fedkb_pipeline.ontology.vocabulary import THING
from fedkb_pipeline.store.arrays import read_arrow
from fedkb_pipeline.store.database import evaluate
from fedkb_pipeline.syntax.statements import column_of
from fedkb_pipeline.terms.ranges import in_range_sql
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


def alone_in_file(constraints: Constraints, rows: Rows) -> pl.DataFrame:
    """Of the text, only the typed values are read, unless a range is narrower than all strings."""
    values, term = column_of(read_arrow(rows.file, "value"), "value"), rows.terms[rows.usage]
    is_typed, is_loop = values.is_valid().to_numpy(zero_copy_only=False), np.zeros(len(term), bool)
    term_rules, ranges = (constraints.tables[name] for name in ("term_rules", "range_rules"))
    has_rule = {rule: term_rules[rule].is_valid().to_numpy()[rows.terms] for rule, _, _ in _TERM_RULES}
    if has_rule["loop"].any():
        links = rows.links[has_rule["loop"][rows.usage[rows.links]]]
        is_loop[links] = (rows.subjects[rows.subject[links]] == rows.objects[links]).all(1)
    narrow = ranges["term"].filter(pc.invert(pc.is_in(ranges["datatype"], pa.array(_HOLD_EVERY_STRING))))
    needs_text = np.isin(rows.terms, narrow)[rows.usage] & ~is_typed
    always = (has_rule["unsatisfiable"] | has_rule["needs_literal"])[rows.usage]
    at = np.flatnonzero(is_typed | is_loop | needs_text | always)
    objects = (
        read_arrow(rows.file, "object")[0].take(at) if needs_text.any() else pa.nulls(len(at), pa.string())
    )
    columns = {
        "place": at,
        "term": term[at],
        "value": values.take(at),
        "object": objects,
        "is_loop": is_loop[at],
    }
    return inconsistent_alone(constraints, pa.table(columns))


def inconsistent_alone(constraints: Constraints, rows: pa.Table) -> pl.DataFrame:
    """`(place, kind, axiom_id, rank)`. Of several reasons for one row, the least rank counts."""
    term_rules, term = pl.DataFrame(constraints.tables["term_rules"]), rows["term"].to_numpy()
    ill_typed = rows["place"].filter(pc.starts_with(rows["value"], ILL_TYPED))
    found = [_found(pl.Series(ill_typed), "datatype", pl.lit(WELL_TYPED), _ILL_TYPED)]
    for rule, kind, rank in _TERM_RULES:
        axioms = term_rules[rule]
        if axioms.count():
            applies = axioms.is_not_null().to_numpy()[term]
            if rule == "loop":
                applies &= rows["is_loop"].to_numpy()
            broken = rows.select(["place", "term"]).filter(applies)
            found.append(
                _found(pl.Series(broken["place"]), kind, axioms.gather(broken["term"].to_numpy()), rank)
            )
    return pl.concat([*found, *_out_of_range(constraints, rows, term)])


def _found(place: pl.Series, kind: str, axiom: pl.Series | pl.Expr, rank: int) -> pl.DataFrame:
    return pl.DataFrame({"place": place}).with_columns(kind=pl.lit(kind), axiom_id=axiom, rank=pl.lit(rank))


def _out_of_range(constraints: Constraints, rows: pa.Table, term: Ints) -> Iterator[pl.DataFrame]:
    """Each distinct value is tested once per datatype."""
    for (datatype,), axioms in pl.DataFrame(constraints.tables["range_rules"]).group_by("datatype"):
        inside = "false" if datatype == THING else in_range_sql(str(datatype), "key")
        ranged = np.zeros(len(constraints.term_shape), bool)
        ranged[axioms["term"].to_numpy()] = True
        tested = ranged[term]
        if datatype in _HOLD_EVERY_STRING:
            tested &= rows["value"].is_valid().to_numpy()
        if inside and tested.any():
            keys = literal_keys(rows, tested)
            distinct = keys.unique()
            tested[tested] = keys.is_in(distinct.filter(~evaluate(inside, distinct)).implode()).to_numpy()
            wrong = (
                pl.DataFrame(rows.select(["place", "term"]).filter(tested))
                .cast(pl.Int64)
                .join(axioms, "term")
            )
            yield _found(wrong["place"], "datatype", wrong["axiom_id"], _OUT_OF_RANGE)
