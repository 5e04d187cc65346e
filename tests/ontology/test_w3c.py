"""The W3C's test cases, each as the ontology of a project without sources."""

import csv
from functools import cache

import polars as pl
import pytest

from fedkb_pipeline.ontology.stage import read_ontology
from fedkb_pipeline.ontology.tbox import TBox
from fedkb_pipeline.project.project import load_project
from tests.support.data import public_data
from tests.support.projects import run_until, write_project


@pytest.mark.slow
def test_every_verdict_is_right(tmp_path):
    @cache  # The profiles share many cases.
    def verdict(case):
        write_project(tmp_path, {"case.owl": case, "fedkb.yaml": "{ontology: case.owl, sources: []}"})
        ontology = read_ontology(load_project(tmp_path))
        is_broken = TBox(ontology.parts).inconsistent
        # Without facts there is nothing more to run.
        if ontology.facts and not is_broken:
            is_broken = len(pl.read_parquet(run_until(tmp_path, "conflicts") / "claims.parquet"))
        return "inconsistent" if is_broken else "consistent"

    for profile, cases in {"ql": 64, "rl": 92, "el": 66}.items():
        folder = public_data(f"w3c-owl2-{profile}")
        with (folder / "index.tsv").open() as index:
            expected = {row["file"]: row["expected"] for row in csv.DictReader(index, delimiter="\t")}
        assert len(expected) == cases
        assert {name: verdict((folder / name).read_bytes()) for name in expected} == expected
