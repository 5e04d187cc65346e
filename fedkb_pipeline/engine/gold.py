"""Score the result against a file of known truths, less those that it was trained on."""

import tempfile
from pathlib import Path

from fedkb_pipeline.errors import InputError
from fedkb_pipeline.ontology.tbox import load_tbox
from fedkb_pipeline.project.project import Project
from fedkb_pipeline.sources.gold import read_gold
from fedkb_pipeline.store.result import Result
from fedkb_pipeline.trust.evaluation import Score, score_result

_ALL_TRAINED = (
    "the model was trained on all of it, so nothing is left to score. Give other values, or set "
    "`gold: {path: FILE, hold_out: 0.5}` and run again."
)


def evaluate(
    project: Project, result: Result, gold: Path, like: str | None = None, lacking: list[str] | None = None
) -> tuple[Score, int]:
    """The score, and how many lines of the gold file were skipped. `lacking` gets the columns it omits."""
    tbox, own = result.folder("tbox"), project.config.gold
    if own and gold.resolve() in ((project.root / path).resolve() for path in own.path):
        like = like or own.like
    with tempfile.TemporaryDirectory() as scratch:
        file = read_gold(project, (str(gold.resolve()),), like, tbox, Path(scratch))
        score = score_result(result, load_tbox(tbox), project.config.compare, file.triples)
    if not score.gold:
        raise InputError(_ALL_TRAINED if score.trained else "holds no triples to score against.", str(gold))
    if lacking is not None:
        lacking += file.lacking
    return score, file.skipped
