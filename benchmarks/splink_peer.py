"""`python -m benchmarks.splink_peer FOLDER OUT THRESHOLD...` clusters a folder's tables with Splink.

It is set up as its documentation has it: blocking on columns or pairs of them, Jaro-Winkler levels with term
frequencies, u from random pairs, and m by expectation maximisation. It is told if tables have duplicates.
"""

import argparse
from contextlib import suppress
from itertools import combinations
from pathlib import Path
from typing import Any

import duckdb
import splink.comparison_library as cl
from splink import DuckDBAPI, Linker, SettingsCreator, block_on

_PAIRS_OF_A_RECORD = 10  # that one blocking rule may give
_RULES, _TRAININGS = 6, 2


def _blocking(db: Any, columns: list[str]) -> list[tuple[str, ...]]:
    """The first rules within the budget, on a sample: single columns, and then pairs of the others."""
    (rows,) = db.execute("SELECT count(*) FROM rows").fetchone()
    db.execute("CREATE TABLE sample AS FROM rows USING SAMPLE 20000 ROWS (reservoir, 1)")

    def is_cheap(rule: tuple[str, ...]) -> bool:
        named = ", ".join(f'"{column}"' for column in rule)
        filled = f"FROM (SELECT {named} FROM sample) WHERE COLUMNS(*) NOTNULL"
        sizes = f"SELECT count(*) AS n {filled} GROUP BY {named}"
        (pairs,) = db.execute(f"SELECT coalesce(sum(n * (n - 1) / 2), 0) FROM ({sizes})").fetchone()
        return bool(0 < pairs * (rows / min(rows, 20000)) ** 2 <= max(_PAIRS_OF_A_RECORD * rows, 10**6))

    single = [(column,) for column in columns if is_cheap((column,))]
    rest = [column for column in columns if (column,) not in single]
    return [*single, *filter(is_cheap, combinations(rest, 2))][:_RULES]


def main() -> None:
    parser = argparse.ArgumentParser()
    parser.add_argument("folder", type=Path)
    parser.add_argument("output", type=Path)
    parser.add_argument("thresholds", type=float, nargs="+")
    parser.add_argument("--duplicates", action="store_true")
    args = parser.parse_args()
    files, db = sorted(args.folder.glob("*.csv")), duckdb.connect()
    db.execute(
        """CREATE TABLE rows AS SELECT parse_filename(filename) AS file, id AS unique_id,
            lower(COLUMNS(* EXCLUDE (id, filename)))
        FROM read_csv(?, all_varchar = true, union_by_name = true, filename = true)""",
        [list(map(str, files))],
    )
    columns = db.table("rows").columns[2:]
    rules: list[Any] = [block_on(*rule) for rule in _blocking(db, columns)]
    api = DuckDBAPI(db)
    tables = []
    for number, file in enumerate(files):
        db.execute(f"CREATE TABLE t{number} AS FROM rows WHERE file = ?", [file.name])
        tables.append(api.register(f"t{number}"))
    (rows,) = db.execute("SELECT count(*) FROM rows").fetchall()[0]
    settings = SettingsCreator(
        link_type="dedupe_only" if len(files) == 1 else "link_and_dedupe" if args.duplicates else "link_only",
        comparisons=[
            cl.JaroWinklerAtThresholds(column).configure(term_frequency_adjustments=True)
            for column in columns
        ],
        blocking_rules_to_generate_predictions=rules,
        probability_two_random_records_match=1 / rows,
        additional_columns_to_retain=["file"],
    )
    linker = Linker(tables, settings, log_level="ERROR")
    linker.training.estimate_u_using_random_sampling(max_pairs=1e6, seed=1)
    train = linker.training.estimate_parameters_using_expectation_maximisation
    trained = 0
    for rule in rules:
        with suppress(Exception):  # Splink's own, if the rule gives no pair across the tables
            if trained < _TRAININGS:
                train(rule, estimate_without_term_frequencies=True)
                trained += 1
    if not trained:
        raise SystemExit("no blocking rule could train the model")
    pairs = linker.inference.predict(threshold_match_probability=min(args.thresholds))
    for threshold in args.thresholds:
        clusters = linker.clustering.cluster_pairwise_predictions_at_threshold(pairs, threshold)
        things = clusters.as_duckdbpyrelation().select("file, unique_id AS id, cluster_id AS thing")
        things.write_csv(str(args.output / f"{threshold}.csv"))


if __name__ == "__main__":
    main()
