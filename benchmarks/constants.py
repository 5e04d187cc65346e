"""How much of the truth `evidence` keeps on the public sets when one of its constants moves by a third."""

import importlib
import shutil
import tempfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from unittest import mock

import numpy as np

from benchmarks import truth
from benchmarks.measure import WORK, print_header, print_row
from fedkb_pipeline.engine.gold import evaluate
from fedkb_pipeline.engine.runner import open_runner
from fedkb_pipeline.engine.steps import RESULT
from fedkb_pipeline.project.project import load_project
from fedkb_pipeline.store.arrays import fetch_arrays, read_arrays
from fedkb_pipeline.store.database import parquet_files
from fedkb_pipeline.store.result import open_result

CONSTANTS = {
    "learning": (
        "_LEAST_WAYS",
        "_MOST_WAYS",
        "_WAYS_BELIEVED",
        "_WAYS_DOUBT",
        "_SENIORITY",
        "_SOURCE_DOUBT",
        "SIGNATURE_DOUBT",
        "_MOST_ROUNDS",
        "_ROUNDS_OF_SUSPICION",
    ),
    "copying": ("_DOUBT", "_LEAST_COPYING", "_MOST_PARTNERS"),
    "values": ("_SHARE", "_REACH", "_NEIGHBOURS", "_PART_SHARE", "_RECORD_DOUBT"),
    "confusion": ("_CELL_DOUBT", "SIGNATURE_DOUBT", "_MOST_ROUNDS"),
    "labels": ("_HEDGE",),
    "tempering": ("_FADING",),
}
_CLAIMS = """
    SELECT any_value(component), bool_or(is_true IS true)
    FROM claims JOIN conflict_assertions USING (claim) LEFT JOIN judged USING (row_id)
    GROUP BY claim ORDER BY claim"""


@contextmanager
def scorer(folder: Path) -> Iterator[Callable[[], float]]:
    """Gives what weighs the evidence anew, for the share of gold that wins. A component is one slot."""
    project = load_project(folder)
    with open_runner(project) as runner:
        runner.ensure(RESULT)
        with open_result(folder) as result:
            score = evaluate(project, result, folder / "gold.nt")[0]
            slot, is_true = fetch_arrays(result.db, _CLAIMS)

        def kept() -> float:
            with tempfile.TemporaryDirectory(dir=folder) as output:
                stage = runner.stage("accuracy", Path(output))
                stage.spec.load()(stage)
                files = parquet_files(Path(output, "claim_support.parquet"))
                log_odds = np.concatenate([read_arrays(file, "log_odds")[0] for file in files])
            highest = np.full(len(slot), -np.inf)
            np.maximum.at(highest, slot, log_odds)
            wins = log_odds == highest[slot]
            won = (is_true * wins / np.bincount(slot, wins)[slot]).sum()
            return float(won + score.claimed - is_true.sum()) / score.gold

        yield kept


def main() -> None:
    public = truth.public_folder(__doc__)
    with ExitStack() as stack:
        scorers = {}
        for name, claims, gold in truth.public_sets(public):
            folder = WORK / "constants" / name
            shutil.rmtree(folder, ignore_errors=True)
            truth.write_claims(folder, claims, gold)
            truth.write_config(folder, "evidence")
            scorers[name] = stack.enter_context(scorer(folder))
        print_header("Constant", "Times", *scorers)
        usual = [kept() for kept in scorers.values()]
        print_row("as they are", "", *(f"{share:.3f}" for share in usual))
        for file, names in CONSTANTS.items():
            module = importlib.import_module(f"fedkb_pipeline.repair.evidence.{file}")
            for name in names:
                for factor in (2 / 3, 4 / 3):
                    with mock.patch.object(module, name, _moved(name, getattr(module, name), factor)):
                        gains = [kept() - was for kept, was in zip(scorers.values(), usual, strict=True)]
                    print_row(f"{file}.{name}", f"{factor:.2f}", *(f"{gain:+.3f}" for gain in gains))


def _moved(name: str, value: float, factor: float) -> float:
    return round(value * factor) if name.startswith(("_MOST_ROUNDS", "_NEIGHBOURS")) else value * factor


if __name__ == "__main__":
    main()
