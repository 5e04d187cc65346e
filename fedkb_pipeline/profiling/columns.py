"""What is profiled: sheets of records, and their columns. An RDF source is a sheet too.

Records are numbered across all sheets, so the columns of one property join into one column.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal

import numpy as np
import polars as pl

from fedkb_pipeline.arrays import Flags, Floats, Ints
from fedkb_pipeline.profiling.headings import may_name_a_place

Kind = Literal["text", "number", "date", "boolean", "link"]

MOST_RECORDS = 200_000  # of one sheet
SAMPLE = 2000
_TEXT, _VALUE = pl.col("text"), pl.col("value")
_NUMBER = r"^[-+]?[0-9]+(\.[0-9]*)?$"
_LIKE_A_CODE = r"[0-9@]|://|^\p{Lu}{2,4}$"
_NO_CODES = (
    r"\pL{3}.* \pL{3}|[0-9] \pL\p{Ll}|^[0-9]+ \pL{3,} \pL{2}",  # words, an address, or a unit
    r"^-?[0-9]+[.,][0-9]*[1-9]$|[\p{Sc}%°]( ?[0-9]|$)",  # an amount
    r"^[0-9]{1,4}[-/.][0-9]{1,2}[-/.][0-9]{1,4}$|(^| )[0-9]{1,2}:[0-9]{2}",  # a date or a time
)
_KINDS: dict[str, Kind] = {
    **dict.fromkeys(("decimal", "double", "float"), "number"),
    **dict.fromkeys(("date", "dateTime", "time"), "date"),
    "boolean": "boolean",
    "": "link",
}


@dataclass(eq=False)
class Column:
    name: str
    # One value for each record, in their order: `record`, `text`, its `value` as conflicts compare it,
    # `number`, and `fold_text` with its hash `fold`, which are equal for all that differs only in spelling.
    values: pl.DataFrame
    several: int = 0  # records with further values
    several_in_a_language: int = 0
    is_named: bool = True  # False if the file has no header
    is_ambiguous: bool = False  # its dates or numbers can be read in two ways, and are left as text

    def __len__(self) -> int:
        return len(self.values)

    @cached_property
    def records(self) -> Ints:
        return self.values["record"].to_numpy()

    @cached_property
    def sample(self) -> pl.DataFrame:
        """The same whatever the order of the rows."""
        return self.values.unique("text").sort(_TEXT.hash(0)).head(SAMPLE)

    @cached_property
    def kind(self) -> Kind:
        spaces = self.sample["value"].str.extract('^"([A-Za-z]*)').fill_null("")
        return _KINDS.get(spaces.mode().sort()[0], "text")

    @cached_property
    def counts(self) -> pl.DataFrame:
        """`len` for each `fold`."""
        return self.values.group_by("fold").len()

    @cached_property
    def variety(self) -> float:
        """1 if no value repeats."""
        return len(self.counts) / len(self)

    @cached_property
    def spread(self) -> float:
        numbers = self.values["number"].drop_nulls().to_numpy()
        return float(np.ptp(np.quantile(numbers, [0.1, 0.9]))) if len(numbers) else 0.0

    def mean(self, of: pl.Expr) -> float:
        return float(self.sample.select(of.mean()).item() or 0)

    @cached_property
    def words(self) -> float:
        return self.mean(_TEXT.str.count_matches(r"\S+"))

    @cached_property
    def is_code(self) -> bool:
        """Such as 4711, EGLL or ann@example.org, and no word, date or measurement."""
        if self.kind == "number":
            return self.mean((pl.col("number") % 1 == 0) & (pl.col("number") >= 0)) == 1
        marked, worded = (_TEXT.str.contains(pattern) for pattern in (_LIKE_A_CODE, "|".join(_NO_CODES)))
        return self.kind in ("text", "link") and self.mean(marked & ~worded) >= 0.8

    @cached_property
    def is_wording(self) -> bool:
        return self.kind == "text" and not self.is_code and self.mean(_TEXT.str.contains(r"\pL")) > 0.5

    @cached_property
    def has_dialling_codes(self) -> bool:
        return self.mean(_TEXT.str.contains(r"^\+[0-9][-0-9 ()./]{7,}$")) > 0.1

    @cached_property
    def is_dense(self) -> bool:
        """Such as 1, 2, 4 or C-001, C-002: any two such columns share values by chance."""
        digits = (
            self.values["fold_text"].unique().str.extract(r"^[^0-9]*([0-9]{1,18})[^0-9]*$").cast(pl.Int64)
        )
        numbers = digits.drop_nulls().unique().sort().to_numpy()
        return len(numbers) > max(0.8 * len(digits), 1) and float(np.median(np.diff(numbers))) <= 3

    @cached_property
    def is_counter(self) -> bool:
        return self.variety >= 0.9 and self.is_code and self.is_dense

    @cached_property
    def counts_the_rows(self) -> bool:
        """Whether it says no more than where a row stands, and so may be renumbered."""
        numbers = self.values["number"]
        is_place = self.kind == "number" and numbers[0] in (0, 1) and bool((numbers.diff() == 1).all())
        return is_place and len(self) > 1 and may_name_a_place(self.name)

    @cached_property
    def arrays(self) -> tuple[Ints, Floats]:
        """`fold` and `number`."""
        return self.values["fold"].to_numpy(), self.values["number"].to_numpy()

    def at(self, records: Ints) -> tuple[Flags, Ints]:
        """Which of the records have a value, and its place in `values`."""
        places = np.minimum(np.searchsorted(self.records, records), len(self) - 1)
        return self.records[places] == records, places

    def part(self, sheet: "Sheet") -> "Column | None":
        start, end = np.searchsorted(self.records, [sheet.first, sheet.first + sheet.size])
        return Column(self.name, self.values[int(start) : int(end)]) if start < end else None


@dataclass(eq=False)
class Sheet:
    name: str
    first: int  # the number of its first record
    size: int
    columns: list[Column] = field(default_factory=list)
    is_table: bool = True


def column_of(name: str, values: pl.DataFrame, is_named: bool = True) -> Column:
    """`values` has `record`, `text` and `value`, in any number for a record."""
    values = values.select(pl.col("record").cast(pl.Int64), "text", "value").sort("record", "value")
    several = in_a_language = 0
    if not values["record"].is_unique().all():
        distinct = values.unique(["record", "value"])
        tagged = distinct.select("record", _VALUE.str.extract('^"langString:([^:]*)'))
        several = distinct.filter(pl.col("record").is_duplicated())["record"].n_unique()
        in_a_language = tagged.filter(tagged.is_duplicated())["record"].n_unique()
        values = values.unique("record", keep="first", maintain_order=True)
    number = _VALUE.str.extract('^"(?:decimal|double|float):(.*)').cast(pl.Float64, strict=False)
    values = values.with_columns(number=pl.when(number.is_finite()).then(number), fold_text=_folded())
    return Column(
        name, values.with_columns(fold=pl.col("fold_text").hash(0)), several, in_a_language, is_named
    )


def joined(name: str, columns: Sequence[Column]) -> Column:
    """The columns must be in the order of their sheets."""
    several = sum(each.several for each in columns), sum(each.several_in_a_language for each in columns)
    return Column(name, pl.concat(each.values for each in columns), *several)


def _folded() -> pl.Expr:
    digits = _TEXT.str.replace(r"^\+?(-?)0*([0-9])", "$1$2").str.replace(r"(?:(\.[0-9]*[1-9])|\.)0*$", "$1")
    letters = _TEXT.str.normalize("NFKD").str.to_lowercase().str.replace_all(r"[\pP\pZ\pC\p{Mn}]+", "")
    return (
        pl.when(_VALUE.str.starts_with('"boolean:'))
        .then(_TEXT.replace({"true": "1", "false": "0"}))
        .when(_VALUE.str.starts_with('"date'))
        .then(_TEXT.str.head(10).str.replace_all("-", ""))
        .when(_TEXT.str.contains(_NUMBER))
        .then(digits)
        .otherwise(letters.str.replace(r"^\+?0*([0-9]+)$", "$1"))
    )
