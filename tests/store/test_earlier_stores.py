"""`format-1.tar.xz` is the library example, run by commit ff0440a, when no table was kept in batches."""

import json
import tarfile
from pathlib import Path

import pytest

from tests.support.operating import fedkb, published
from tests.support.projects import run_example


@pytest.mark.slow
def test_a_store_of_format_1_is_read_and_carried_on(tmp_path, capsys):
    with tarfile.open(Path(__file__).with_name("format-1.tar.xz")) as archive:
        archive.extractall(tmp_path / "earlier", filter="data")
    earlier, fresh = tmp_path / "earlier/library", run_example(tmp_path, "library")
    assert published(earlier) == published(fresh)
    # No release wrote this store, and it lacks columns that `explain` reads. `test_released.py` has that.
    query = "SELECT ?x { ?x a ?class } ORDER BY ?x"
    old, new = (fedkb(capsys, "query", folder, query) for folder in (earlier, fresh))
    assert old.status == 0 and old.out == new.out

    conflicts = len(published(earlier)["misas"])
    (earlier / "c.ttl").write_text("")
    assert fedkb(capsys, "run", earlier).status == 0
    change = json.loads(fedkb(capsys, "diff", earlier, "--format", "json").out)
    assert (change["new"], change["gone"]) == (0, conflicts - len(published(earlier)["misas"]))
    assert change["gone"] > 0
