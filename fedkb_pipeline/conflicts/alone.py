"""Find the assertions that are inconsistent by themselves."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import polars as pl

from fedkb_pipeline.compiled import Flags, Ints
from fedkb_pipeline.conflicts.rows import Rows
from fedkb_pipeline.conflicts.terms import THING
from fedkb_pipeline.conflicts.workspace import Workspace
from fedkb_pipeline.store.database import evaluate
from fedkb_pipeline.terms.ranges import in_range_sql
from fedkb_pipeline.terms.values import ILL_TYPED
from fedkb_pipeline.terms.vocabulary import RDF, STRING

# No ontology states it, but a literal outside its own datatype denotes nothing.
WELL_TYPED = "well-typed"
WELL_TYPED_TEXT = "A literal is a value of its datatype"

_HOLD_EVERY_STRING = (STRING, RDF + "PlainLiteral")
_UNSATISFIABLE, _ILL_TYPED, _LOOP, _OUT_OF_RANGE = range(4)


def write_inconsistent_alone(workspace: Workspace, rows: Rows, path: Path) -> None:
    """Write `(row_id, kind, axiom_id, rank)`. Of several reasons for one row, the least rank counts."""
    rules = workspace.rules
    term_rules = pl.DataFrame(rules.tables["term_rules"])

    def broken(axioms: pl.Series, at: Ints, kind: str, rank: int) -> pl.DataFrame:
        return _found(rows.row_id[at], kind, axioms.gather(rows.term[at]), rank)

    def applies(axioms: pl.Series) -> Flags:
        return axioms.is_not_null().to_numpy()[rows.term]

    unsatisfiable, loop, needs_literal = (
        term_rules[name] for name in ("unsatisfiable", "loop", "needs_literal")
    )
    guarded = applies(loop)[rows.links]
    links = rows.links[guarded]
    loops = rows.names.gather(rows.subject_name[links]) == rows.names.gather(rows.object_names()[guarded])
    ill_typed = rows.literals["value"].str.starts_with(ILL_TYPED).arg_true().to_numpy()
    found = [
        broken(unsatisfiable, np.flatnonzero(applies(unsatisfiable)), "unsatisfiable", _UNSATISFIABLE),
        _found(rows.row_id[ill_typed], "datatype", pl.lit(WELL_TYPED), _ILL_TYPED),
        broken(loop, links[loops.to_numpy()], "irreflexive", _LOOP),
        broken(needs_literal, np.flatnonzero(applies(needs_literal)), "datatype", _OUT_OF_RANGE),
        *_out_of_range(workspace, rows),
    ]
    pl.concat(found).write_parquet(path, compression="lz4")


def _found(row_id: Ints | pl.Series, kind: str, axiom: pl.Series | pl.Expr, rank: int) -> pl.DataFrame:
    return pl.DataFrame({"row_id": row_id}).with_columns(kind=pl.lit(kind), axiom_id=axiom, rank=pl.lit(rank))


def _out_of_range(workspace: Workspace, rows: Rows) -> Iterator[pl.DataFrame]:
    """Each distinct value is tested once per datatype."""
    ranges = pl.DataFrame(workspace.rules.tables["range_rules"])
    is_typed = rows.literals["value"].is_not_null().to_numpy()
    for (datatype,), axioms in ranges.group_by("datatype"):
        inside = "false" if datatype == THING else in_range_sql(str(datatype), "key")
        if inside is None:
            continue
        ranged = np.zeros(len(workspace.rules.term_shape), bool)
        ranged[axioms["term"].to_numpy()] = True
        at = np.flatnonzero(ranged[rows.term] & (is_typed | (datatype not in _HOLD_EVERY_STRING)))
        if len(at):
            keys = rows.literal_keys(at)
            distinct = keys.unique()
            at = at[keys.is_in(distinct.filter(~evaluate(inside, distinct)).implode()).to_numpy()]
            wrong = pl.DataFrame({"row_id": rows.row_id[at], "term": rows.term[at]}).join(axioms, "term")
            yield _found(wrong["row_id"], "datatype", wrong["axiom_id"], _OUT_OF_RANGE)
