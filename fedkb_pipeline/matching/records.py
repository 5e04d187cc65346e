"""Records as arrays: a row of numbered values for each, in a spelling that hides case and accents."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import polars as pl
import pyarrow as pa
from numpy.typing import NDArray

from fedkb_pipeline.arrays import Flags, Floats, Ints
from fedkb_pipeline.arrays.kernel import Kernel

MOST_CHARACTERS = 400  # of one value

_NUMBER = r"^[-+]?\d+(\.\d+)?$"


@dataclass
class Records:
    """In the order of their values, so that no result depends on their names or on the input's order."""

    source: Ints
    values: NDArray[np.int32]  # by record and field; 0 where it has none
    texts: pl.Series  # by value: words with one space between them
    numbers: Floats  # by value; NaN for most

    def __len__(self) -> int:
        return len(self.source)

    @property
    def fields(self) -> int:
        return int(self.values.shape[1])

    @cached_property
    def sources(self) -> int:
        return int(self.source.max(initial=0)) + 1

    @property
    def steps(self) -> int:
        """About the work of a kernel that goes over them."""
        return 20 * self.values.size

    def only(self, chosen: Flags) -> "Records":
        return replace(self, source=self.source[chosen], values=self.values[chosen])

    @cached_property
    def places(self) -> list[tuple[Any, Any]]:
        """By field and record: where those with its value start and stop, with numbers in order of size."""
        found = []
        for values in self.values.T:
            counts = np.bincount(values, minlength=1).astype(np.int32)
            used = np.flatnonzero(counts[1:]) + 1
            used = used[np.argsort(self.numbers[used], kind="stable")]
            stop = np.zeros_like(counts)
            stop[used] = np.cumsum(counts[used])
            found.append(((stop - counts).clip(0)[values], stop[values]))
        return found

    @cached_property
    def squeezed(self) -> pl.Series:
        """By value: without its spaces, so that `KX-TS 620` is `KXTS620`."""
        return self.texts.str.replace_all(" ", "", literal=True)


def text_bytes(texts: pl.Series) -> tuple[NDArray[np.uint8], Ints]:
    """All their bytes, and where each starts."""
    array: Any = texts.rechunk().to_arrow().cast(pa.large_string())
    _, starts, data = array.buffers()
    return np.array(np.frombuffer(data or b"", np.uint8)), np.frombuffer(starts, np.int64)[
        : len(texts) + 1
    ].copy()


def plain_values(spellings: pl.Series) -> tuple[Ints, pl.Series, Floats]:
    """The value of each spelling, and each value's text and number. The value 0 is the empty one."""
    spelled = pl.col("spelled")
    frame = pl.DataFrame({"spelled": spellings.str.slice(0, MOST_CHARACTERS).str.strip_chars()})
    frame = frame.with_columns(
        number=pl.when(spelled.str.contains(_NUMBER)).then(spelled).cast(pl.Float64, strict=False)
    )
    # Sources round differently, so the later decimals would only be noise among the letters.
    rounded = spelled.str.replace(r"\.0+$", "").str.replace(r"(\.\d\d)\d+$", "$1")
    is_fraction = pl.col("number").is_not_null() & spelled.str.contains(".", literal=True)
    frame = frame.select(
        text=pl.when(is_fraction)
        .then(rounded)
        .otherwise(spelled)
        .str.normalize("NFKD")
        .str.to_lowercase()
        .str.replace_all(r"[\u0300-\u036f'’]", "")
        .str.replace_all(r"[^\p{L}\p{N}\p{M}]+", " ")
        .str.strip_chars(),
        number=pl.col("number"),
    )
    frame = pl.concat([pl.DataFrame({"text": [""], "number": [None]}, frame.schema), frame])
    values = frame.unique().sort("text", "number").with_row_index("value")
    found = frame.join(values, ["text", "number"], how="left", nulls_equal=True, maintain_order="left")
    return found["value"].to_numpy()[1:].astype(np.int64), values["text"], values["number"].to_numpy()


def count_holders(records: Records, items: Any, starts: Any, kinds: int) -> NDArray[np.int32]:
    """How many records have each item. `items` has those of each value, from its start."""
    tally = np.zeros((kinds, 2), np.int32)
    _tally.sized(records.steps)(records.values, items, starts, tally)
    return tally[:, 0].copy()


@Kernel
def _tally(values: Any, items: Any, starts: Any, tally: Any) -> None:
    """Beside each count is the last record that added to it."""
    for record in range(len(values)):
        for field in range(values.shape[1]):
            value = values[record, field]
            for at in range(starts[value], starts[value + 1]):
                if tally[items[at], 1] != record + 1:
                    tally[items[at], 1] = record + 1
                    tally[items[at], 0] += 1
