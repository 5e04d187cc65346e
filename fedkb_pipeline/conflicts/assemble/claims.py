"""Claims: the classes of equivalent assertions among those in conflict, and what entails what."""

from typing import NamedTuple

import numpy as np
import polars as pl
import pyarrow as pa

from fedkb_pipeline.arrays import Flags, Ints
from fedkb_pipeline.arrays.keys import places_in
from fedkb_pipeline.arrays.segments import starts_of
from fedkb_pipeline.conflicts.detect.rows import ends_of
from fedkb_pipeline.ontology.consequences import consequences
from fedkb_pipeline.ontology.ends import Vocabulary
from fedkb_pipeline.terms.triples import Shape

_KEY = ("subject", "term", "object")


class Forms(NamedTuple):
    """How the terms of the assertions in conflict relate."""

    # By term: the first one equivalent to it, and whether that reads the other way round, or either way.
    normal: Ints
    backwards: Flags
    either_way: Flags
    is_class: Flags
    # The normal terms that each term entails, and whether their subject is its object.
    implied_starts: Ints
    implied: Ints
    implied_backwards: Flags


def normal_forms(vocabulary: Vocabulary, used: list[int]) -> Forms:
    terms, number_of = vocabulary.terms, {vocabulary.terms[number]: number for number in used}
    above = {
        number: {
            (number_of[each], back) for each, back in consequences(vocabulary.tbox, term) if each in number_of
        }
        for term, number in number_of.items()
    }
    normal, (backwards, either_way) = np.arange(len(terms)), np.zeros((2, len(terms)), bool)
    for number in used:
        equivalents = {(other, back) for other, back in above[number] if (number, back) in above[other]}
        normal[number], backwards[number] = min(equivalents | {(number, False)})
        either_way[number] = (number, True) in equivalents
    rows = [
        (number, other, back)
        for number in sorted(used)
        for other, back in sorted(above[number])
        if normal[other] == other and (other != number or back)
    ]
    term, implied, reverses = np.array(rows, np.int64).reshape(-1, 3).T
    is_class = np.array([each.shape == Shape.TYPE for each in terms], bool)
    return Forms(normal, backwards, either_way, is_class, starts_of(term, len(terms)), implied, reverses > 0)


class Claims(NamedTuple):
    """Numbers depend on content, not on the order of the rows."""

    keys: pl.DataFrame  # by claim: `subject`, the normal `term`, and `object`
    starts: Ints  # of each claim's rows
    # By row, once they are put in this `order`: by claim, and then by assertion id.
    order: Ints
    claim: Ints
    swapped: Flags
    id_rank: Ints  # orders the assertion ids of a web


def number_claims(rows: pa.Table, term: Ints, forms: Forms, variant: Ints | None = None) -> Claims:
    """Of fetched rows with their `web`. The webs' claims follow one another. A claim has one `variant`."""
    left, right = pl.col("left"), pl.col("right")
    swapped = (
        pl.when(pl.Series(forms.either_way[term]))
        .then(left > right)
        .otherwise(pl.Series(forms.backwards[term]))
    )
    keyed = ends_of(rows).select(
        subject=pl.when(swapped).then(right).otherwise(left),
        term=pl.Series(forms.normal[term]),
        object=pl.when(swapped).then(left).otherwise(right),
        swapped=swapped,
    )
    ids = pl.DataFrame(rows.select(["web", "assertion_id"])).with_columns(keyed["term"])
    by_id = ids.select(pl.arg_sort_by(ids.columns)).to_series().to_numpy()
    rank = places_in(by_id)
    # In the order of the ids, a claim is numbered when its first assertion comes.
    variants = {} if variant is None else {"variant": variant}
    least = pl.col("rank").min().over(*_KEY, *variants)
    first = keyed.with_columns(rank=rank, **variants).select(least).to_series().to_numpy()[by_id]
    claim = (np.cumsum(first == np.arange(len(first))) - 1)[first]
    id_rank = np.argsort(claim, kind="stable")
    order, starts = by_id[id_rank], starts_of(claim)
    keys = keyed.select(_KEY)[order[starts[:-1]]]
    return Claims(keys, starts, order, claim[id_rank], keyed["swapped"].to_numpy()[order], id_rank)


def entailments(keys: pl.DataFrame, forms: Forms) -> list[Ints]:
    """The premises and the conclusions among different claims, sorted."""
    rules = pl.DataFrame(
        {
            "term": np.repeat(np.arange(len(forms.normal)), np.diff(forms.implied_starts)),
            "implied": forms.implied,
            "backwards": forms.implied_backwards,
            "is_class": forms.is_class[forms.implied],
        }
    )
    claims = keys.with_columns(claim=np.arange(len(keys)))
    implied = claims.join(rules, "term").select(
        premise="claim",
        is_own=(pl.col("term") == pl.col("implied")),
        term="implied",
        subject=pl.when("backwards").then("object").otherwise("subject"),
        object=pl.when("is_class").then(pl.lit("")).when("backwards").then("subject").otherwise("object"),
    )
    pairs = implied.join(claims.join(implied, "term", "semi"), _KEY)
    # A term entails itself only if it is symmetric, and then the two are one claim or its variants.
    pairs = pairs.filter(~pl.col("is_own")).select("premise", "claim").unique().sort("premise", "claim")
    return [column.to_numpy().copy() for column in pairs]
