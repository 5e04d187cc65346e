"""How many wrong slots 50 answers mend: to the review queue, and to cases drawn at random.

The curator knows the gold. They keep the gold value where a source states it, and else remove all values.
A case that the gold does not cover is skipped, and is no answer. All 50 come before one run.
"""

import random
import shutil
from collections.abc import Iterable
from itertools import islice
from pathlib import Path
from statistics import mean
from urllib.parse import unquote

from benchmarks.measure import WORK, print_header, print_row
from benchmarks.truth import NAMESPACE, Rows, public_folder, public_sets, write_claims, write_config
from fedkb_pipeline.curation.changes import Change
from fedkb_pipeline.curation.deciding import decide
from fedkb_pipeline.decisions.questions import open_questions
from fedkb_pipeline.engine.runner import open_runner
from fedkb_pipeline.engine.steps import RESULT
from fedkb_pipeline.ontology.tbox import load_tbox
from fedkb_pipeline.project.decisions import DECISIONS_FILE, Decisions
from fedkb_pipeline.project.project import load_project
from fedkb_pipeline.store.result import Result, open_result

ANSWERS, DRAWS = 50, 5

Slot = tuple[str, str]

_CONTESTED = """
    SELECT subject, predicate, object, min(assertion_id) FROM conflict_assertions GROUP BY ALL ORDER BY ALL"""


class Curator:
    def __init__(self, first: Result, gold: Rows) -> None:
        self._first, self._tbox = first, load_tbox(first.folder("tbox"))
        self._gold = {(entity, name): value for entity, name, value in gold}
        self.cases: dict[Slot, dict[str, str]] = {}  # an assertion's id for each value
        for subject, predicate, value, assertion_id in first.db.execute(_CONTESTED).fetchall():
            self.cases.setdefault(_slot(subject, predicate), {})[value] = assertion_id

    def queue(self) -> list[Slot]:
        questions = open_questions(self._first.db, Decisions(), None, str)
        return [_slot(*question.options[0].triple[:2]) for question in questions]

    def answer(self, slots: Iterable[Slot]) -> tuple[set[Slot], set[Slot]]:
        """Starts afresh. Returns the slots that were answered, and those that are wrong after a run."""
        (self._first.root / DECISIONS_FILE).unlink(missing_ok=True)
        answered = list(islice((slot for slot in slots if slot in self._gold), ANSWERS))
        for slot in answered:
            ids = self.cases[slot]
            right = ids.get(self._gold[slot])
            change = (
                Change(action="keep", ids=(right,))
                if right
                else Change(action="remove", ids=(*ids.values(),))
            )
            decide(self._first, self._tbox, change)
        _publish(self._first.root)
        with open_result(self._first.root) as result:
            return set(answered), self.wrong(result)

    def wrong(self, result: Result) -> set[Slot]:
        """The cases in which the repair removes the gold value."""
        removed = {each for (each,) in result.db.execute("SELECT assertion_id FROM removals").fetchall()}
        return {slot for slot, ids in self.cases.items() if ids.get(self._gold.get(slot, "")) in removed}


def _slot(subject: str, predicate: str) -> Slot:
    return unquote(subject.removeprefix(NAMESPACE)), unquote(predicate.removeprefix(NAMESPACE))


def _publish(folder: Path) -> None:
    with open_runner(load_project(folder)) as runner:
        runner.ensure(RESULT)


def simulate(folder: Path, gold: Rows) -> tuple[int, list[int], list[int]]:
    """The wrong slots. For the queue and each draw, how many fewer are wrong: in all, and of the answered."""
    _publish(folder)
    with open_result(folder) as first:
        curator = Curator(first, gold)
        wrong, cases = curator.wrong(first), list(curator.cases)
        orders = [curator.queue(), *(random.Random(seed).sample(cases, len(cases)) for seed in range(DRAWS))]
        outcomes = list(map(curator.answer, orders))
    mended = [len(wrong) - len(still) for _, still in outcomes]
    return len(wrong), mended, [len(wrong & answered - still) for answered, still in outcomes]


def main() -> None:
    public, rows = public_folder(__doc__), []
    print_header("Set", "Wrong slots", "Queue", "Random", "Its range", "Answered: queue", "Answered: random")
    for name, claims, gold in public_sets(public):
        folder = WORK / "curator"
        shutil.rmtree(folder, ignore_errors=True)
        write_claims(folder, claims, gold)
        write_config(folder, "evidence")
        wrong, (queue, *draws), (own, *drawn) = simulate(folder, gold)
        rows.append((queue, mean(draws), own, mean(drawn)))
        spread = f"{min(draws)} to {max(draws)}"
        print_row(name, f"{wrong:,}", queue, f"{mean(draws):.1f}", spread, own, f"{mean(drawn):.1f}")
    if rows:
        means = [f"{mean(column):.1f}" for column in zip(*rows, strict=True)]
        print_row("Mean", "", *means[:2], "", *means[2:])


if __name__ == "__main__":
    main()
