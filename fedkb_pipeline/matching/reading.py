"""The records to match, from the triples: each subject is one, and each property a field."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import polars as pl
import pyarrow as pa
import pyarrow.compute as pc

from fedkb_pipeline.matching.records import Records, plain_values
from fedkb_pipeline.matching.threads import in_threads
from fedkb_pipeline.ontology.model import Concept, Role
from fedkb_pipeline.ontology.tbox import TBox
from fedkb_pipeline.ontology.vocabulary import DIFFERENT_FROM, SAME_AS
from fedkb_pipeline.project.identity import Match
from fedkb_pipeline.terms.triples import Shape

# The rarer properties share the last field.
MOST_FIELDS = 32
_SERIAL = r"^[^\s@]*\d[^\s@]*$"


class Read(NamedTuple):
    records: Records
    names: pl.Series  # by record
    sources: list[str]
    fields: list[list[str]]  # the properties of each


def read_records(
    files: Sequence[Path], sources: Sequence[str], tbox: TBox, match: Match, ids: Sequence[str]
) -> Read | None:
    """Of these sources. None if they have no value to compare."""
    triples = pl.scan_parquet(list(files), glob=False).filter(pl.col("source").is_in(sources))
    # That two tables number their rows alike means nothing.
    is_serial = (
        pl.col("signature").is_in(ids) & pl.col("object").str.contains(_SERIAL) if ids else pl.lit(False)
    )
    cells = _cells(triples, tbox, match).filter(~is_serial).collect()
    if cells.is_empty():
        return None
    fields = _fields(tbox, dict(cells["signature"].value_counts().iter_rows()))
    numbers = {iri: number for number, own in enumerate(fields) for iri in own}
    field = cells["signature"].replace_strict(numbers, return_dtype=pl.Int8).to_numpy()
    listing = cells["source"].cast(pl.Enum(sources)).to_physical().to_numpy()
    (names, record), (spellings, spelled) = in_threads(_encoded, (cells["subject"], cells["object"]))
    del cells
    # A name that several sources use is one record, which counts for the first of them.
    source = np.full(len(names), len(sources))
    np.minimum.at(source, record, listing)
    seat = record.astype(np.int64) * len(fields) + field
    spellings, seat, spelled = _one_for_each_seat(spellings, seat, spelled)
    value, texts, amounts = plain_values(spellings)
    values = np.zeros((len(names), len(fields)), np.int32)
    values.ravel()[seat] = value[spelled]
    keys = pl.DataFrame(values, orient="row").with_columns(source=source, name=names)
    order = keys.select(pl.arg_sort_by(keys.columns)).to_series().to_numpy()
    order = order[values.max(1)[order] > 0]
    if not len(order):
        return None
    used, source = np.unique(source[order], return_inverse=True)
    records = Records(source.astype(np.int64), values[order], texts, amounts)
    return Read(records, names.gather(order), [sources[at] for at in used], fields)


def _cells(triples: pl.LazyFrame, tbox: TBox, match: Match) -> pl.LazyFrame:
    shape, subject, value = pl.col("shape"), pl.col("subject"), pl.col("object")
    ignored = (SAME_AS, DIFFERENT_FROM, *map(tbox.expand, match.ignore))
    signatures = [role.iri for iri in ignored for role in tbox.subroles(Role(iri))]
    is_link = shape == Shape.LINK.value
    cells = triples.filter(
        shape != Shape.TYPE.value,
        ~pl.col("signature").is_in(signatures),
        ~subject.str.starts_with("_:"),
        ~(is_link & value.str.starts_with("_:")),
    )
    if match.of_class:
        concepts = [
            each for name in match.of_class for each in tbox.subconcepts(Concept("class", tbox.expand(name)))
        ]
        members = triples.filter(
            pl.col("signature").is_in([each.iri for each in concepts if each.kind != "object"])
        )
        cells = cells.join(members.select("subject"), "subject", how="semi")
    # Of an IRI, only the end tells anything.
    told = (
        pl.when(is_link).then(pl.when(is_link).then(value).str.extract(r"([^/#:]*)[/#:]*$")).otherwise(value)
    )
    return cells.select("source", "subject", "signature", object=told)


def _fields(tbox: TBox, counts: dict[str, int]) -> list[list[str]]:
    """Equivalent properties are one field. The commonest come first."""
    kin: dict[Role, list[str]] = {}
    for iri in sorted(counts):
        role = Role(iri)
        kin.setdefault(
            min(each for each in tbox.superroles(role) if role in tbox.superroles(each)), []
        ).append(iri)
    fields = sorted(kin.values(), key=lambda own: -sum(counts[iri] for iri in own))
    rest = [iri for own in fields[MOST_FIELDS - 1 :] for iri in own]
    return fields[: MOST_FIELDS - 1] + [rest] * bool(rest)


def _encoded(column: pl.Series) -> tuple[pl.Series, Any]:
    """The distinct texts, and each row's."""
    encoded = pc.dictionary_encode(column.to_arrow().cast(pa.large_string()))
    return pl.Series(encoded.dictionary), encoded.indices.to_numpy()


def _one_for_each_seat(spellings: pl.Series, seat: Any, spelled: Any) -> tuple[pl.Series, Any, Any]:
    """The values that a record has in one field become one text."""
    several = np.bincount(seat)[seat] > 1
    joined = (
        pl.DataFrame({"seat": seat[several], "text": spellings.gather(spelled[several])})
        .group_by("seat")
        .agg(pl.col("text").unique().sort().str.join(" "))
    )
    return (
        pl.concat([spellings, joined["text"]]),
        np.append(seat[~several], joined["seat"].to_numpy()),
        np.append(spelled[~several], len(spellings) + np.arange(len(joined))),
    )
