"""The papers' examples and LUBM, through the command."""

import csv
import io
import re

import pytest

from fedkb_pipeline.cli.main import main
from fedkb_pipeline.query.answer import answer
from fedkb_pipeline.store.result import open_result
from tests.support.data import CHECKOUT, EXAMPLES, public_data
from tests.support.projects import copy_example, publish_folder, run_example, run_folder, write_project
from tests.support.querying import ask

pytestmark = pytest.mark.slow


@pytest.mark.slow
@pytest.mark.parametrize("name", ["tax", "one-child", "chain", "enrolment"])
def test_worked_examples(tmp_path, capsys, name):
    folder = run_example(tmp_path, name)
    queries = sorted((EXAMPLES / name / "queries").glob("*.rq"))
    assert len(queries) >= 2
    for query in queries:
        options = query.read_text().splitlines()[0].split()[1:]
        assert main(["query", "-p", str(folder), "-f", str(query), "--format", "csv", *options]) == 0
        printed = capsys.readouterr()
        header, *rows = csv.reader(io.StringIO(printed.out))
        expected_header, *expected = csv.reader(query.with_suffix(".csv").read_text().splitlines())
        assert (header, sorted(rows)) == (expected_header, sorted(expected)), query.name
        assert ("No SUM is certain" in printed.err) == (not expected)


@pytest.mark.parametrize(
    ("ontology", "column"), [("univ-bench-ql.owl", "ql"), ("univ-bench.owl", "official")]
)
def test_lubm(tmp_path, ontology, column):
    data = public_data("lubm")
    config = copy_example(tmp_path, data) / "fedkb.yaml"
    config.write_text(config.read_text().replace("univ-bench-ql.owl", ontology))
    expected = {
        row["query"]: int(row[column])
        for row in csv.DictReader((data / "expected.tsv").read_text().splitlines(), delimiter="\t")
    }
    with open_result(publish_folder(config.parent)) as result:
        assert {name: len(answer(result, (data / name).read_text())) for name in expected} == expected
    assert len(expected) == 14


def test_the_example_in_the_docs_gives_its_four_answers(tmp_path):
    page = (CHECKOUT / "docs" / "counts.md").read_text()
    files = dict(re.findall(r"```\w+\n# (\w+\.\w+)\n(.*?)```", page, re.DOTALL))
    stated = dict(re.findall(r"^\| `([a-z-]+)` \| (\d+(?: to \d+)?) \|", page, re.MULTILINE))
    with open_result(run_folder(write_project(tmp_path, files))) as result:
        found = {count: ask(result, files["strikes.rq"], count=count)[0] for count in stated}
    assert {count: " to ".join(filter(str.isdigit, row)) for count, row in found.items()} == stated
    assert len(set(stated.values())) == 4
