"""A table with planted errors, repaired by its dependencies alone."""

import csv
import json

import pytest

from fedkb_pipeline.cli.main import main
from tests.support.data import public_data
from tests.support.projects import publish_folder, select, write_project


def rows_of(path, **options):
    with path.open() as file:
        return list(csv.DictReader(file, **options))


def write_hospital(folder, **settings):
    """Returns the cells that are wrong, in the columns that a dependency decides."""
    data = public_data("hospital")
    dirty, clean = rows_of(data / "dirty.csv"), rows_of(data / "clean.csv")
    dependencies = rows_of(data / "dependencies.tsv", delimiter="\t")
    rules = [
        {
            "name": f"fd{at}",
            "given": [f"h:{name}" for name in each["given"].split()],
            "one": f"h:{each['one']}",
        }
        for at, each in enumerate(dependencies, 1)
    ]
    table = {"subject": "h:row{id}", "columns": {name: f"h:{name}" for name in dirty[0]}}
    source = {"name": "hospital", "path": "dirty.csv", "table": table}
    config = {"prefixes": {"h": "http://h.example/"}, "sources": [source], "rules": rules, **settings}
    lines = (data / "dirty.csv").read_text().splitlines()
    numbered = "".join(f"{at or 'id'},{line}\n" for at, line in enumerate(lines))
    write_project(folder, {"fedkb.yaml": json.dumps(config), "dirty.csv": numbered.encode()})
    return {
        (f"row{at}", name)
        for at, (one, other) in enumerate(zip(dirty, clean, strict=True), 1)
        for name in {each["one"] for each in dependencies}
        if one[name] != other[name]
    }


def removed_cells(folder):
    removed = select(folder, "SELECT subject, predicate FROM repair JOIN assertions USING (assertion_id)")
    return {tuple(iri.rsplit("/", 1)[1] for iri in row) for row in removed}


@pytest.mark.slow
def test_the_removed_cells_are_the_wrong_ones(tmp_path, capsys):
    wrong = write_hospital(tmp_path)
    removed = removed_cells(publish_folder(tmp_path))
    assert len(wrong) == 455
    assert 2 * len(removed & wrong) / (len(removed) + len(wrong)) >= 0.95
    assert main(["explain", "-p", str(tmp_path), "h:row4"]) == 0
    assert 'The other rows give "birmingham" (23 of them).' in capsys.readouterr().out
    assert select(tmp_path, "FROM causes WHERE kind = 'axiom'") == []
