"""Rival texts of which one is a part of the other: a partial list, or a name without its first name."""

import numpy as np
import polars as pl
import pyarrow as pa

from fedkb_pipeline.arrays import Ints
from fedkb_pipeline.arrays.keys import distinct, look_up, paired, unpaired
from fedkb_pipeline.arrays.segments import numbered, spans, starts_of

# Only the most backed texts of a slot are compared, so that the work stays linear.
_MOST_TEXTS = 32
_TEXT = r'^"(?:string|langString:[^:]*):'


def find_parts(rivals: pa.Table) -> list[Ints]:
    """The claims whose words are some of another's in their slot, and those others.

    `rivals` has `claim`, `slot`, `object` and `assertions`.
    """
    texts = (
        pl.DataFrame(rivals)
        .filter(pl.col("object").str.contains(_TEXT))
        .with_columns(pl.col("object").str.replace(_TEXT, "").str.to_lowercase())
        .filter(pl.col("object").str.contains(r"\pL"))
        .sort("slot", -pl.col("assertions"), "claim")
    )
    slot = numbered(texts["slot"].to_numpy())
    compared = np.arange(len(slot)) - starts_of(slot)[slot] < _MOST_TEXTS
    texts, slot = texts.filter(compared), slot[compared]
    found = texts["object"].str.extract_all(r"[\pL\pM\pN]+").to_arrow()
    words = found.flatten().dictionary_encode().indices.to_numpy()
    held = distinct(paired(np.repeat(np.arange(len(slot)), found.value_lengths().to_numpy()), words))
    text, word = unpaired(held)
    starts = starts_of(text, len(slot))
    whole, part = spans(starts_of(slot), slot)
    shorter = np.diff(starts)[part] < np.diff(starts)[whole]
    whole, part = whole[shorter], part[shorter]
    rows, pair = spans(starts, part)
    lacking = look_up(held, held, paired(whole[pair], word[rows])) < 0
    within = np.bincount(pair, lacking, len(part)) == 0
    claim = texts["claim"].to_numpy()
    return [claim[part[within]], claim[whole[within]]]
