"""The thesis's running example gives its published figures."""

import csv

import pytest

from fedkb_pipeline.repair.verify import needless_removals, surviving_misas
from fedkb_pipeline.store.result import open_result
from tests.support.data import EXAMPLES
from tests.support.projects import run_example, select


@pytest.fixture(scope="module")
def library(tmp_path_factory):
    return run_example(tmp_path_factory.mktemp("library"), "library")


def expected(name):
    with (EXAMPLES / "library" / "expected" / f"{name}.csv").open() as file:
        return list(csv.reader(file))[1:]


def labelled(folder, sql):
    """Rows with each id replaced by the label in the comment on its line."""
    lines = select(folder, "SELECT assertion_id, file, line FROM assertions")
    label = {
        id_: (folder / file).read_text().splitlines()[line - 1].split("# ")[1] for id_, file, line in lines
    }
    return [[label.get(cell, cell) for cell in row] for row in select(folder, sql)]


def test_misas(library):
    rows = labelled(library, "SELECT left_id, right_id, minimal::VARCHAR FROM misas")
    assert sorted([*sorted([a, b]), m] if b else [a, "", m] for a, b, m in rows) == expected("misas")


def test_entailments(library):
    assert sorted(labelled(library, "FROM entailments")) == expected("entailments")


def test_repair(library):
    steps = dict(labelled(library, "SELECT assertion_id, step FROM repair"))
    wanted = {label: step for label, step, *_ in expected("assertions") if step}
    assert steps in [{k: v for k, v in wanted.items() if k != spared} for spared in ("b8", "c7")]


def test_assertion_trust(library):
    wanted = [
        [label, pytest.approx(float(trust), abs=1e-3), basis]
        for label, _, trust, basis in expected("assertions")
    ]
    assert sorted(labelled(library, "FROM assertion_trust")) == wanted


def test_signature_and_source_trust(library):
    signatures = """SELECT source, parse_filename(signature), accuracy, trust
                    FROM signature_accuracy FULL JOIN signature_trust USING (source, signature)
                    ORDER BY ALL"""
    for name, sql, keys in (
        ("signatures", signatures, 2),
        ("sources", "SELECT source, trust FROM source_trust ORDER BY 1", 1),
    ):
        wanted = [
            (*row[:keys], *(pytest.approx(float(x), abs=1e-3) for x in row[keys:])) for row in expected(name)
        ]
        assert select(library, sql) == wanted


def test_the_repair_checks_notice_a_bad_repair(library):
    with open_result(library) as result:
        db = result.db
        assert (surviving_misas(db), needless_removals(db)) == (0, 0)
        db.execute(
            "CREATE TEMP TABLE removals AS SELECT row_id, assertion_id FROM conflict_assertions LIMIT 0"
        )
        assert surviving_misas(db) == len(expected("misas"))
        db.execute("INSERT INTO removals SELECT row_id, assertion_id FROM conflict_assertions")
        assert (surviving_misas(db), needless_removals(db)) == (0, 19)
