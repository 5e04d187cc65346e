"""The conflicts that cut links had caused: detect again around the parted names, with merges as given."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import polars as pl

from fedkb_pipeline.conflicts.detect.scattering import Scattered, read_alone
from fedkb_pipeline.sources.parts import prints_in, read_part
from fedkb_pipeline.sources.printed import Printed
from fedkb_pipeline.store.database import FILE_SHIFT, Connection, parquet_files, sql_text
from fedkb_pipeline.store.work.buckets import load_rows, save_rows
from fedkb_pipeline.terms.triples import Shape

# What begins the family of such a clash, and what is added to the rank of such a reason to be alone.
CUT_FAMILY, CUT_RANK = "cut ", 100
_FIRST_FOUND_NO = 1 << 60

_OBJECT = f"CASE WHEN shape = {Shape.LINK.value} THEN object END"

# Without unique names, a value may differ from another only as a parted name does.
_AROUND_PARTED = f"""
    WITH given AS (FROM parted UNION ALL FROM same_as ANTI JOIN parted USING (name)),
    rivals AS (
        SELECT name AS canonical FROM parted_values WHERE distinct_set IN (
            SELECT distinct_set FROM parted_values WHERE name IN (SELECT canonical FROM parted))
    ), around AS (
        SELECT name FROM parted UNION FROM rivals UNION SELECT name FROM given
        SEMI JOIN rivals USING (canonical)
    ), touched AS (
        FROM triples WHERE subject IN (FROM around) OR {_OBJECT} IN (FROM around)
    )
    SELECT touched.* EXCLUDE (row_id, subject, object), coalesce(gs.canonical, subject) AS subject,
           coalesce(go.canonical, object) AS object, row_id AS own_row,
           coalesce(s.canonical, subject) AS now_subject, coalesce(o.canonical, object) AS now_object
    FROM touched LEFT JOIN given gs ON gs.name = subject LEFT JOIN given go ON go.name = {_OBJECT}
    LEFT JOIN same_as s ON s.name = subject LEFT JOIN same_as o ON o.name = {_OBJECT}"""


def write_around_parted(db: Connection, folder: Path) -> list[Path]:
    """Files like those of `triples`, under the canonical names as given."""
    db.execute(f"COPY ({_AROUND_PARTED}) TO {sql_text(folder)} (FORMAT parquet, ROW_GROUPS_PER_FILE 2)")
    return parquet_files(folder)


def print_file(folder: Path, file: Path) -> None:
    prints_in(folder, file).parent.mkdir(exist_ok=True)
    Printed.of(read_part(file)).save(prints_in(folder, file))


class PartedRows:
    """Takes what was found in those files back to the rows of `triples`."""

    def __init__(self, files: Sequence[Path]) -> None:
        def read(number: int, file: Path) -> pl.DataFrame:
            rows = pl.read_parquet(file, glob=False, hive_partitioning=False)
            return rows.select(
                "own_row",
                row_id=np.arange(len(rows)) + (number << FILE_SHIFT),
                subject=pl.col("now_subject").hash(),
                object=pl.col("now_object").hash(),
                moved=(pl.col("now_subject") != pl.col("subject"))
                | (pl.col("now_object") != pl.col("object")),
            )

        self._rows = pl.concat(read(number, file) for number, file in enumerate(files))

    def keep_cut_clashes(self, lot: Path, unique_names: bool) -> None:
        """A clash whose witness is still one individual is found anyway, unless the far ends matter."""
        clashes, members = (pl.DataFrame(load_rows(lot / name)) for name in ("clashes", "members"))
        seated = members.join(self._rows, "row_id").join(clashes.select("found_no", "family"), "found_no")
        witness = pl.when(pl.col("role_end") == 1).then("object").otherwise("subject")
        in_slot = pl.col("family").str.starts_with("slot")
        is_cut = (
            (witness.n_unique().over("found_no") > 1)
            | (pl.col("family").str.starts_with("role") & pl.col("moved").any().over("found_no"))
            | (in_slot & (pl.col("family").str.count_matches(" ") > 1) & (not unique_names))
        )
        seated = seated.filter(is_cut).with_columns(
            row_id="own_row", leader=pl.col("own_row").min().over("leader")
        )
        leaders = seated.select("found_no", "leader").unique()
        kept = (
            clashes.drop("leader")
            .join(leaders, "found_no")
            .with_columns(family=CUT_FAMILY + pl.col("family"))
        )
        for name, rows, like in (("clashes", kept, clashes), ("members", seated, members)):
            rows = rows.select(like.columns).with_columns(pl.col("found_no") + _FIRST_FOUND_NO)
            (lot / name).unlink()
            save_rows(rows.to_arrow(compat_level=pl.CompatLevel.oldest()), lot / name)

    def loops(self, scattered: Sequence[Scattered]) -> pl.DataFrame:
        """The assertions that link a name to itself as given, with the reason why that is inconsistent."""
        alone = read_alone(dict(enumerate(file.alone for file in scattered)))
        loops = alone.filter(pl.col("kind") == "irreflexive").join(self._rows, "row_id")
        return loops.select("axiom_id", "kind", row_id="own_row", rank=pl.col("rank") + CUT_RANK)
