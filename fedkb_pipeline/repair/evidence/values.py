"""What the values themselves say: near misses and parts lend support, and some values are usually wrong.

Each batch finds its rival values, those of functional properties. Their records are then drawn from all.
"""

from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import polars as pl
import pyarrow as pa
import pyarrow.compute as pc

from fedkb_pipeline.arrays import Flags, Floats, Ints
from fedkb_pipeline.arrays.keys import distinct, paired, sums, unpaired
from fedkb_pipeline.arrays.prints import prints_of
from fedkb_pipeline.arrays.segments import starts_of
from fedkb_pipeline.graph.batches import Batch
from fedkb_pipeline.graph.sql import SATISFIABLE, members_of
from fedkb_pipeline.repair.evidence.parts import find_parts
from fedkb_pipeline.store.arrays import arrays_table, fetch_arrays, read_arrow, write_arrow
from fedkb_pipeline.store.database import Connection, TaskDatabases, scan, write_parquet
from fedkb_pipeline.store.layout import replacing
from fedkb_pipeline.store.work.shelf import Shelf, Shelved
from fedkb_pipeline.store.work.stage import Stage
from fedkb_pipeline.terms.comparison import number_sql

# A neighbour passes on at most this share of its votes, fading over this share of the usual gap.
_SHARE, _REACH = 0.5, 0.5
_NEIGHBOURS = 12
# A text passes this share of its votes to each rival that has all its words.
_PART_SHARE = 0.4
# A value's record counts as much as this many claims of its property's average.
_RECORD_DOUBT = 30
# Probabilities are added as whole multiples of this, so that their order does not matter.
_UNIT = 2.0**-32
_BYTES_PER_VALUE = 600  # while records are drawn

# In a plain slot, every two claims are opponents.
_SLOTS = f"""
    SELECT claim, min(slot), bool_and(plain) FROM (
        SELECT claim, slot, whole AND count(*) OVER (PARTITION BY clash, side) = 1 AS plain
        FROM ({members_of(SATISFIABLE)}) JOIN (
            SELECT clash, min(clash) OVER same AS slot, count(*) OVER same = 1 AS whole
            FROM clashes WHERE kind = 'functional' WINDOW same AS (PARTITION BY group_key)
        ) USING (clash) WHERE role_end = 0
    ) GROUP BY claim ORDER BY claim"""

# Numbers, times of day and dates, whether typed or written as text.
_POSITIONS = f"""
    WITH spelled AS (
        SELECT claim, slot, property, object, substr(object, instr(object, ':') + 1) AS text
        FROM rivals WHERE regexp_matches(object, '^"[A-Za-z]+:[-+.]?[0-9]')
    )
    SELECT claim, slot, property, position FROM (
        SELECT *, coalesce({number_sql("object")}, try_cast(text AS DOUBLE), CASE
            WHEN regexp_matches(text, '^[0-9][0-9]?:') THEN epoch(try_cast(rtrim(text, 'Z') AS TIME))
            WHEN regexp_matches(text, '^[0-9]{{4}}-') THEN epoch(try_cast(text AS TIMESTAMP))
        END) AS position
        FROM spelled
    ) WHERE abs(position) < 1e300 ORDER BY slot, position, claim"""

# The values on which sources agree where no one contests them.
_AGREED = """
    CREATE VIEW agreed AS SELECT property, high, low, row_id FROM agreements
    JOIN (SELECT usage_no, property FROM term_usage JOIN properties USING (signature)) USING (usage_no)
    WHERE high NOTNULL"""

# For each claim whose value also stands elsewhere: how much of that is true, and how much false.
_RECORDS = f"""
    WITH contested AS MATERIALIZED (
        SELECT property, high, low, count(*) AS claims, sum(mass)::BIGINT AS total FROM rivals GROUP BY ALL
    ), confirmed AS (
        SELECT property, high, low, count(*) AS agreements
        FROM agreed SEMI JOIN contested USING (property, high, low) GROUP BY ALL
    ), repeated AS (
        FROM contested LEFT JOIN confirmed USING (property, high, low) WHERE claims > 1 OR agreements > 0
    )
    SELECT claim, property, (total - mass) * {_UNIT!r}::DOUBLE + coalesce(agreements, 0) AS true_elsewhere,
           claims - 1 - (total - mass) * {_UNIT!r}::DOUBLE AS false_elsewhere
    FROM rivals JOIN repeated USING (property, high, low) ORDER BY claim"""


class Positions(NamedTuple):
    claim: Ints
    slot: Ints
    property: Ints
    position: Floats

    def neighbours(self) -> tuple[Ints, Ints, Floats]:
        """Pairs of places in one slot, and the gaps between them."""
        steps = range(1, _NEIGHBOURS + 1)
        lows = [np.flatnonzero(self.slot[:-step] == self.slot[step:]) for step in steps]
        low = np.concatenate(lows)
        high = np.concatenate([at + step for at, step in zip(lows, steps, strict=True)])
        return low, high, self.position[high] - self.position[low]


class Slots(NamedTuple):
    """By rival value, in the order of the claims. Claims and slots are numbered within the batch."""

    claim: Ints
    slot: Ints
    plain: Flags


class Rivals(NamedTuple):
    """A batch's rival values."""

    file: Path
    slots: Shelved[Slots]
    positions: Shelved[Positions]
    parts: Shelved[list[Ints]]  # claims whose words are part of another's, and those
    gaps: pl.DataFrame  # `property`, a `gap` that is not zero, and its `len`
    # By property: the claims, a lower bound on their different values, and their probabilities in units.
    claims: Ints
    values: Ints
    mass: Ints


class Records(NamedTuple):
    files: list[Path]
    # By property.
    usual_gap: Floats
    usually_true: Floats


def read_properties(db: Connection) -> tuple[pa.Array, Ints]:
    """A property's number is its place in these. Also gives that of each signature number."""
    found = db.sql("SELECT DISTINCT signature FROM term_usage ORDER BY 1").to_arrow_table()[0]
    used = db.sql("SELECT DISTINCT signature_no, signature FROM term_usage ORDER BY 1").to_arrow_table()[1]
    return found.combine_chunks(), pc.index_in(used, found.combine_chunks()).to_numpy().astype(np.int64)


def find_rivals(
    batch: Batch, probability: Floats, properties: pa.Array, shelf: Shelf, scratch: Path
) -> Rivals:
    with batch.connect("claims", "clashes", "clash_members", "cut_clashes") as db:
        claim, slot, plain = fetch_arrays(db, _SLOTS)
        own, (_, first, slot) = claim - batch.first_claim, np.unique(slot, True, True)
        stated = read_arrow(batch.tables["claims"], "signature", "object", "assertions").take(own)
        number = pc.index_in(stated["signature"], properties).to_numpy().astype(np.int64)
        columns = {"property": number, "object": stated["object"]}
        rivals = pa.table(columns | {"claim": own, "slot": slot, "assertions": stated["assertions"]})
        db.register("rivals", rivals)
        positions = Positions(*fetch_arrays(db, _POSITIONS))
    mass, opens = np.rint(probability[own] / _UNIT).astype(np.int64), first[slot] == np.arange(len(slot))
    file = scratch / f"rivals-{batch.number}.parquet"
    columns["high"], columns["low"] = prints_of(stated["object"]).T.copy()
    write_arrow(pa.table(columns | {"claim": claim, "mass": mass, "opens_slot": opens}), file)
    low, _, gap = positions.neighbours()
    gaps = pl.DataFrame({"property": positions.property[low], "gap": gap}).filter(pl.col("gap") > 0)
    return Rivals(
        file,
        shelf.put(Slots(own, slot, plain)),
        shelf.put(positions),
        shelf.put(find_parts(rivals)),
        gaps.group_by("property", "gap").len(),
        np.bincount(number, minlength=len(properties)),
        np.bincount(
            unpaired(distinct(paired(number, columns["low"] & 0x7FFFFFFF)))[0], minlength=len(properties)
        ),
        sums(number, mass, len(properties)),
    )


def view_values(db: Connection, rivals: Sequence[Path], properties: pa.Array, among: str = "true") -> None:
    """Make the views `rivals` and `agreed`, of the values that meet a condition."""
    db.register("properties", arrays_table(property=np.arange(len(properties)), signature=properties))
    db.execute(f"CREATE VIEW rivals AS FROM {scan(rivals)} WHERE {among}; {_AGREED} AND {among}")


def draw_records(stage: Stage, db: Connection, rivals: Sequence[Rivals], properties: pa.Array) -> Records:
    claims, mass = sum(each.claims for each in rivals), sum(each.mass for each in rivals)
    slices = int(np.sum(claims)) * _BYTES_PER_VALUE // stage.memory + 1
    files = [stage.scratch / f"records-{number}.parquet" for number in range(slices)]
    tables = {name: stage.inputs[name] for name in ("agreements", "term_usage")}
    draw = partial(_draw, stage.task_databases(db), tables, [each.file for each in rivals], properties)
    conditions = (f"(low & {2**62 - 1}) % {slices} = {at}" for at in range(slices))
    agreed = np.sum(stage.map(draw, conditions, files), 0)
    usual_gaps = _medians(pl.concat([each.gaps for each in rivals]).sort("property", "gap"), len(properties))
    return Records(files, usual_gaps, (mass * _UNIT + agreed + 1) / (claims + agreed + 2))


def _draw(
    databases: TaskDatabases,
    tables: dict[str, Path],
    rivals: list[Path],
    properties: pa.Array,
    among: str,
    file: Path,
) -> Ints:
    """Write the records of some values. Returns their agreements, by property."""
    with databases.connect(tables) as db, replacing(file) as draft:
        view_values(db, rivals, properties, among)
        write_parquet(db, _RECORDS, draft)
        number, agreements = fetch_arrays(db, "SELECT property, count(*) FROM agreed GROUP BY 1")
    return sums(number, agreements, len(properties))


def _medians(gaps: pl.DataFrame, properties: int) -> Floats:
    before = np.cumsum(np.append(0, gaps["len"].to_numpy()))
    bounds, medians = before[starts_of(gaps["property"].to_numpy(), properties)], np.ones(properties)
    seen = np.diff(bounds) > 0
    middle = (bounds[:-1] + bounds[1:])[seen] // 2
    medians[seen] = gaps["gap"].to_numpy()[np.searchsorted(before, middle, "right") - 1]
    return medians


def support_from_values(batch: Batch, rivals: Rivals, records: Records, votes: Floats) -> Floats:
    """Log odds to add to each claim of the batch."""
    positions, (part, whole) = rivals.positions.get(), rivals.parts.get()
    low, high, gap = positions.neighbours()
    share = _SHARE * np.exp(-gap / (_REACH * records.usual_gap[positions.property[low]]))
    low, high = positions.claim[low], positions.claim[high]
    first, support = batch.first_claim, np.zeros(len(votes))
    for taker, giver in ((high, low), (low, high)):
        support += np.bincount(taker, share * votes[giver], len(votes))
    support += np.bincount(whole, _PART_SHARE * votes[part], len(votes))
    with batch.connect() as db:
        own = f"FROM {scan(records.files)} WHERE claim >= {first} AND claim < {first + batch.claims}"
        claim, number, true_elsewhere, false_elsewhere = fetch_arrays(db, own)
    usual = records.usually_true[number]
    support[claim - first] += np.log1p(true_elsewhere / (_RECORD_DOUBT * usual)) - np.log1p(
        false_elsewhere / (_RECORD_DOUBT * (1 - usual))
    )
    return support
