"""A file of triples as prints under canonical names, and the text of some of its rows."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import polars as pl
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from fedkb_pipeline.arrays import Flags, Ints
from fedkb_pipeline.arrays.prints import Prints
from fedkb_pipeline.conflicts.constraints import Constraints
from fedkb_pipeline.conflicts.detect.layout import Files, places_by_file
from fedkb_pipeline.conflicts.detect.merges import Merges
from fedkb_pipeline.sources.parts import read_places
from fedkb_pipeline.sources.printed import VARIED_OBJECT, VARIED_SUBJECT, Printed, UsageKey
from fedkb_pipeline.syntax.statements import column_of
from fedkb_pipeline.terms.bulk import concatenated
from fedkb_pipeline.terms.triples import STRING_KEY, Shape


class Rows(NamedTuple):
    """Nothing in it but `terms` depends on other files."""

    file: Path
    usages: list[UsageKey]
    terms: Ints  # by usage
    links: Ints  # the rows that are
    subjects: Prints
    varied_subjects: Flags
    # By row.
    usage: NDArray[np.int32]
    subject: Ints
    objects: Prints
    varied_objects: Flags


def read_rows(file: Path, prints: Path, constraints: Constraints, merges: Merges | None) -> Rows:
    printed = Printed.load(prints)
    usages, subjects, objects = list(printed.usages), printed.subjects, printed.objects
    terms = constraints.usage_term[constraints.numbers_of(usages)]
    links = np.flatnonzero((constraints.term_shape[terms] == Shape.LINK)[printed.usage])
    varied_subjects = printed.flags[printed.starts()] & VARIED_SUBJECT > 0
    varied_objects = printed.flags & VARIED_OBJECT > 0
    if merges:  # whose spellings are looked at in `same_as`
        varied_subjects &= ~merges.rename(subjects)
        varied_objects[links] &= ~merges.rename(linked := objects[links])
        objects[links] = linked
    by_row = (printed.usage, printed.subject_numbers(), objects, varied_objects)
    return Rows(file, usages, terms, links, subjects, varied_subjects, *by_row)


def read_texts(files: Files, row_ids: Ints, columns: Sequence[str] = ()) -> Iterator[pa.Table]:
    """These rows, which are ascending, file by file. At least one table."""
    for file, places in list(places_by_file(files, row_ids)) or [(files[min(files)], row_ids)]:
        yield read_places(file, places, *columns)


def as_arrow(column: pl.Series) -> pa.Array:
    return column.rechunk().to_arrow(compat_level=pl.CompatLevel.oldest())


def literal_keys(rows: pa.Table, chosen: Flags) -> pa.Array:
    values, objects = (column_of(rows, name).filter(chosen).cast(pa.string()) for name in ("value", "object"))
    return pc.coalesce(values, concatenated(STRING_KEY, objects))


def ends_of(rows: pa.Table) -> pl.DataFrame:
    """`left` and `right` of fetched rows: canonical names, or a literal's value. A class is empty."""
    columns = ["shape", "subject", "object", "value", "merged_subject", "merged_object"]
    return pl.DataFrame(rows.select(columns)).select(
        left=pl.coalesce("merged_subject", "subject"),
        right=pl.when(pl.col("shape") == Shape.LITERAL.value)
        .then(pl.coalesce("value", pl.lit(STRING_KEY) + pl.col("object")))
        .when(pl.col("shape") == Shape.LINK.value)
        .then(pl.coalesce("merged_object", "object"))
        .otherwise(pl.lit("")),
    )
