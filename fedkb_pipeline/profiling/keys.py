"""Which properties identify a thing.

A key is a code that a sheet seldom repeats, and the records that share it must agree in other ways. Without
anything else to compare, its values must be such as do not meet by chance.
"""

import math
from collections.abc import Collection, Iterator
from itertools import combinations
from typing import NamedTuple

import numpy as np
import polars as pl

from fedkb_pipeline.arrays import Flags, Ints
from fedkb_pipeline.arrays.components import join
from fedkb_pipeline.profiling.columns import Column
from fedkb_pipeline.profiling.evidence import MOST_PAIRS, Evidence, Suggestion
from fedkb_pipeline.profiling.headings import names_a_quantity, names_a_shared_code, names_an_identifier
from fedkb_pipeline.profiling.pairs import Pairs, sharing
from fedkb_pipeline.sources.tables.rounded import is_rounded
from fedkb_pipeline.wording.text import counted, listed, percent

_MOST_REPEATS, _MOST_IN_CROWDS = 0.06, 0.02
# Of the pairs that a key joins, so many may agree in nothing else. The weighing of links cuts those.
_MOST_STRANGERS = 0.08
_MOST_RELATIVES = 0.01
_DUPLICATE = 0.75  # the share in which two rows of one thing agree
_MOST_MISSED = 0.01
_REPEATS_BY_CHANCE = 20  # in a sheet, which a key of several parts must have avoided
_PARTS = 8  # the properties that are tried as parts of a key


class Keys(NamedTuple):
    trusted: list[Suggestion]
    refused: list[Suggestion]  # with the objection for their support
    thing: Ints  # with the trusted keys applied
    settled: set[int]  # the sheets that have a key for nearly every record


class _Candidate(NamedTuple):
    names: tuple[str, ...]
    values: pl.DataFrame  # record, fold
    pairs: Pairs
    is_grid: bool = False


def find_keys(evidence: Evidence, given: Collection[str], is_new: bool) -> Keys:
    """As few as join all that the trusted ones would. `given` are in keys already.

    A new project gets a key that joins nothing yet, if it shows that the rows are different things.
    """
    trusted, refused, thing = list[Suggestion](), list[Suggestion](), evidence.thing
    keyed = np.zeros(len(thing), bool)
    for candidates in (_codes(evidence, given), _grids(evidence, given)):
        for each in sorted(candidates, key=lambda each: _merit(evidence, each), reverse=True):
            is_sound, words = _judged(evidence, each)
            new = each.pairs.where(thing[each.pairs.left] != thing[each.pairs.right])
            if is_sound and new.size and not _adds(evidence, each, new):
                is_sound, words = False, "most of the records that only it would join are unlike each other"
            if not is_sound:
                refused += [Suggestion("key", each.names, words)] * bool(new.size)
            elif new.size or (each.is_grid and is_new):
                trusted.append(Suggestion("key", each.names, words))
                thing = join(thing, new.left, new.right)
                keyed[each.values["record"].to_numpy()] = True
        if trusted or given:
            break
    for name in evidence.properties.keys() & set(given):
        keyed[evidence.properties[name].records] = True
    keyed |= np.bincount(thing, minlength=len(thing))[thing] > 1
    shares = (keyed[sheet.first : sheet.first + sheet.size].mean() for sheet in evidence.sheets)
    return Keys(trusted, refused, thing, {at for at, share in enumerate(shares) if share >= 0.9})


def need_for_matching(
    evidence: Evidence, keys: Keys, given: Collection[str], on_spec: bool
) -> tuple[bool, Suggestion] | None:
    """Whether to match, and why or why not. `on_spec`: the lack of a key is reason enough."""
    thing = keys.thing
    linked = set(evidence.sheet_of[np.bincount(thing, minlength=len(thing))[thing] > 1].tolist())
    unsettled = [
        sheet.name
        for at, sheet in enumerate(evidence.sheets)
        if at not in keys.settled and (sheet.is_table or (at not in linked and len(evidence.sheets) > 1))
    ]
    if unsettled and on_spec:
        where = (
            ""
            if len(unsettled) == len(evidence.sheets) and not keys.trusted
            else f" for all of {listed(unsettled)}"
        )
        return True, Suggestion("match", (), f"there is no key to trust{where}")
    in_keys = {*given, *(name for key in keys.trusted for name in key.terms)}
    pairs, verdicts = evidence.lookalikes(in_keys)
    pairs = pairs.where((verdicts.share >= _DUPLICATE) & (evidence.across(pairs) | bool(unsettled)))
    apart = pairs.where(thing[pairs.left] != thing[pairs.right])
    missed = apart.size - int(_have_partners(evidence, thing, apart, in_keys).sum())
    total = missed + pairs.size - apart.size
    words = f"no key joins {missed:,} of {counted(total, 'pair')} of lookalikes"
    return (missed >= _MOST_MISSED * total, Suggestion("match", (), words)) if missed else None


def _have_partners(evidence: Evidence, thing: Ints, pairs: Pairs, in_keys: Collection[str]) -> Flags:
    """Whether either is joined to a record like it in the other's sheet. Then the two only look alike."""
    records = pl.DataFrame({"partner": np.arange(len(thing)), "thing": thing, "sheet": evidence.sheet_of})
    records = records.unique(["thing", "sheet"], keep="first")
    found = np.zeros(pairs.size, bool)
    for one, other in ((pairs.left, pairs.right), (pairs.right, pairs.left)):
        wanted = pl.DataFrame({"record": one, "thing": thing[one], "sheet": evidence.sheet_of[other]})
        rows = (
            wanted.with_row_index()
            .join(records, on=["thing", "sheet"])
            .filter(pl.col("record") != pl.col("partner"))
        )
        verdicts = evidence.verdicts(Pairs(rows["record"].to_numpy(), rows["partner"].to_numpy()), in_keys)
        found[rows["index"].to_numpy()[verdicts.share >= 0.5]] = True
    return found


def _merit(evidence: Evidence, candidate: _Candidate) -> tuple[bool, int]:
    is_named = any(names_an_identifier(evidence.properties[name].name) for name in candidate.names)
    return is_named, candidate.pairs.size


def _codes(evidence: Evidence, given: Collection[str]) -> Iterator[_Candidate]:
    for name, column in evidence.properties.items():
        if (
            name in given
            or not column.is_code
            or (column.kind == "link" and not names_an_identifier(column.name))
        ):
            continue
        values = column.values.select("record", "fold")
        if _repeats(evidence, values) <= 0.5:
            yield _Candidate((name,), values, sharing(values, evidence.most_holders))


def _grids(evidence: Evidence, given: Collection[str]) -> Iterator[_Candidate]:
    """Such as a country and a year: each repeats so often that chance would repeat the two together."""
    parts = [
        (name, column)
        for name, column in evidence.properties.items()
        if not given and len(column.counts) > 1 and len(column) > 0.5 * len(evidence.thing)
        if (column.is_code or column.kind != "number") and _repeats(evidence, column.values) > 0.3
    ]
    parts = sorted(parts, key=lambda part: (not names_an_identifier(part[1].name), not part[1].is_code))
    for size in (2, 3):
        if grids := [
            grid for some in combinations(parts[:_PARTS], size) if (grid := _grid(evidence, dict(some)))
        ]:
            names, values = min(grids, key=lambda grid: (_repeats(evidence, grid[1]), -len(grid[1])))
            yield _Candidate(names, values, sharing(values, evidence.most_holders), is_grid=True)
            return


def _grid(evidence: Evidence, parts: dict[str, Column]) -> tuple[tuple[str, ...], pl.DataFrame] | None:
    values, *others = (column.values.select("record", "fold") for column in parts.values())
    for other in others:
        values = values.join(other, on="record").select(
            "record", fold=pl.struct("fold", "fold_right").hash(0)
        )
    chance = math.prod(_collision(column.counts["len"]) for column in parts.values())
    expected = min(chance * len(values) / len(evidence.sheets) / 2, 1)
    is_grid = (
        expected * len(values) >= _REPEATS_BY_CHANCE * len(evidence.sheets)
        and _repeats(evidence, values) <= 0.05 * expected
    )
    return (tuple(parts), values) if is_grid else None


def _collision(counts: pl.Series) -> float:
    """The chance that two draws are equal."""
    return float(((counts / counts.sum()) ** 2).sum())


def _repeats(evidence: Evidence, values: pl.DataFrame) -> float:
    """The share of the records that repeat a value which their sheet has for another thing."""
    records = values["record"].to_numpy()
    held = values.select("fold", sheet=evidence.sheet_of[records], thing=evidence.thing[records]).unique()
    return 1 - held.n_unique(["fold", "sheet"]) / max(len(held), 1)


def _adds(evidence: Evidence, candidate: _Candidate, new: Pairs) -> bool:
    """What a further key joins is where the others differ or are silent, so it is judged on that alone."""
    verdicts = evidence.verdicts(new.where(slice(MOST_PAIRS)), candidate.names)
    return bool(np.mean((verdicts.share >= 0.5) | (verdicts.compared == 0)) >= 0.5)


def _judged(evidence: Evidence, candidate: _Candidate) -> tuple[bool, str]:
    column = evidence.properties[candidate.names[0]]
    pairs = candidate.pairs.where(slice(MOST_PAIRS))
    verdicts, across = evidence.verdicts(pairs, candidate.names), evidence.across(pairs)
    repeats, checked = _repeats(evidence, candidate.values), verdicts.compared > 0
    strangers = checked & (verdicts.alike == 0)
    joins = f"{counted(candidate.pairs.size, 'pair')} of records share{'s' * (candidate.pairs.size == 1)} it"
    if candidate.is_grid and not pairs.size:
        return True, "each repeats, and together they never do, so the records are different things"
    if not candidate.is_grid and (objection := _objection_to_form(column)):
        return False, objection
    crowds = candidate.values.select((pl.len().over("fold") > evidence.most_holders).mean()).item()
    if crowds > _MOST_IN_CROWDS:
        return (
            False,
            f"{percent(crowds)} of the records share their value with {evidence.most_holders} or more",
        )
    # Two members of a household share a telephone and an address, and yet differ.
    relatives = (
        ~across & (verdicts.share < _DUPLICATE) & (evidence.thing[pairs.left] != evidence.thing[pairs.right])
    )
    related = (relatives & (verdicts.share > 0.3)).sum() * candidate.pairs.size / max(pairs.size, 1)
    if (
        related > _MOST_RELATIVES * len(candidate.values)
        or repeats * relatives.sum() > _MOST_REPEATS * (~across).sum()
    ):
        return False, f"a source repeats it in {percent(repeats)} of its records, which differ in other ways"
    if checked.sum() <= 0.1 * pairs.size:
        if candidate.is_grid or (across.any() and _cannot_meet_by_chance(evidence, column)):
            return True, f"{joins}. They have nothing else to compare"
        return False, f"{joins}, which may be chance, and they have nothing else to compare"
    # With few properties, two records of one thing may well differ in all of them.
    allowed = np.maximum(_MOST_STRANGERS, 0.3 ** verdicts.compared[checked]).sum()
    if strangers.sum() > allowed + math.sqrt(allowed) * (not column.is_dense):
        return (
            False,
            f"{joins}, and {percent(strangers.sum() / checked.sum())} of those agree in nothing else",
        )
    if verdicts.share[checked].mean() < 0.35:
        return False, f"{joins}, and those differ in most other ways"
    return (
        True,
        f"{joins}, and {percent(1 - strangers.sum() / checked.sum())} of those agree in other ways too",
    )


def _objection_to_form(column: Column) -> str | None:
    if names_a_shared_code(column.name):
        return "by its name, several things can share it"
    if column.mean(is_rounded(pl.col("text"), None)):
        return "a spreadsheet has rounded some of its values"
    if names_an_identifier(column.name) or column.mean(pl.col("text").str.contains("^[0-9.]+$")) < 0.8:
        return None
    widths = column.sample["text"].str.len_chars().to_numpy()
    is_even = np.median(widths) >= 6 and np.mean(widths == np.median(widths)) >= 0.95
    is_serial = len(column.counts) >= 50 and column.is_dense
    return None if (is_even or is_serial) and not names_a_quantity(column.name) else "it may be a quantity"


def _cannot_meet_by_chance(evidence: Evidence, column: Column) -> bool:
    parts = [part for sheet in evidence.sheets if (part := column.part(sheet))]
    if any(part.is_counter for part in parts):
        return False
    texts = column.sample["fold_text"]
    places = (texts.str.slice(at, 1).value_counts()["count"] for at in range(24))
    is_sparse = math.prod(map(_collision, places)) * len(column) < 0.02
    shared = len(column) - len(column.counts)
    return is_sparse or (column.kind == "text" and shared >= 0.5 * min(map(len, parts)))
