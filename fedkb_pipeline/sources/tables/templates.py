"""IRIs made from cells."""

from collections.abc import Mapping
from urllib.parse import quote

import polars as pl
import pyoxigraph as ox

from fedkb_pipeline.errors import ConfigError
from fedkb_pipeline.ontology.names import expand, expand_or_refuse
from fedkb_pipeline.project.project import CONFIG_FILE
from fedkb_pipeline.project.tables import PLACEHOLDER

_NEVER_IN_AN_IRI = [*map(chr, [*range(0x21), *range(0x7F, 0xA0), 0xFFFD]), *'<>"{}|\\^`[]#%']
_RESERVED = list("!$&'()*+,/:;=?@")
_PLAIN_IRI = r"^https?://[A-Za-z0-9.-]+(/[A-Za-z0-9/._~:,()-]*)?(#[A-Za-z0-9._-]*)?$"


def full_iri(name: str, prefixes: dict[str, str]) -> str:
    """A name or a template of the mapping, with its prefix expanded."""
    iri = expand_or_refuse(name, prefixes)
    try:
        ox.NamedNode(PLACEHOLDER.sub("0", iri))
    except ValueError as error:
        raise ConfigError(f"'{name}' is not a valid IRI: {error}. Correct it.", CONFIG_FILE) from None
    return iri


def filled(template: str, cells: Mapping[str, pl.Expr], prefixes: dict[str, str]) -> pl.Expr:
    """NULL where a cell is empty. A template that is one placeholder takes the cell for an IRI."""
    if whole := PLACEHOLDER.fullmatch(template):
        return as_iri(cells[whole[2]], prefixes)
    spans = PLACEHOLDER.split(full_iri(template, prefixes))
    parts = [pl.lit(spans[0])]
    for keeps_reserved, name, text in zip(spans[1::3], spans[2::3], spans[3::3], strict=True):
        parts += [_encoded(cells[name], bool(keeps_reserved)), pl.lit(text)]
    return pl.concat_str(parts)


def as_iri(cell: pl.Expr, prefixes: dict[str, str]) -> pl.Expr:
    """NULL where the cell is neither an IRI nor a prefixed name."""

    def iri_of(cell: str) -> str | None:
        try:
            return ox.NamedNode(expand(cell, prefixes) or "").value
        except ValueError:
            return None

    def convert(cells: pl.Series) -> pl.Series:
        others = cells.filter(~cells.str.contains(_PLAIN_IRI)).unique()
        iris = pl.Series(map(iri_of, others), dtype=pl.String)
        return cells.replace(others, iris) if len(others) else cells

    return cell.map_batches(convert, return_dtype=pl.String, is_elementwise=True)


def _encoded(cell: pl.Expr, keeps_reserved: bool) -> pl.Expr:
    characters = _NEVER_IN_AN_IRI + ([] if keeps_reserved else _RESERVED)
    encoded = cell.str.replace_many({each: quote(each, safe="") for each in characters})
    return encoded.str.replace_all("%25([0-9A-Fa-f]{2})", "%$1") if keeps_reserved else encoded
