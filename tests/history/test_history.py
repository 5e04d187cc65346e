"""`fedkb status`, `fedkb diff`, and the change in the summary."""

import json
import os

import pytest

from fedkb_pipeline.engine.status import staleness_caveats
from fedkb_pipeline.history import baseline
from fedkb_pipeline.store.result import open_result
from tests.support.operating import configure, fedkb, pets, run, typed
from tests.support.projects import publish_folder, run_until, select
from tests.support.shapes import write_shapes


def state(folder):
    return set(select(folder, "SELECT left_id, right_id FROM misas")), dict(
        select(folder, "SELECT source, trust FROM source_trust")
    )


@pytest.mark.slow
def test_diff_agrees_with_the_pairs_and_history_is_bounded(tmp_path, capsys):
    folder = pets(tmp_path)
    configure(folder, ["a", "b", "c"], history=2)
    run(folder)
    assert "nothing to compare" in fedkb(capsys, "diff", folder).out
    old_pairs, old_trust = state(folder)
    (folder / "b.nt").write_text(typed(rex="Cat"))
    run(folder)
    pairs, trust = state(folder)

    change = json.loads(fedkb(capsys, "diff", folder, "--format", "json").out)
    assert (change["new"], change["gone"]) == (len(pairs - old_pairs), len(old_pairs - pairs)) == (2, 1)
    moved = {row["source"]: (row["before"], row["after"]) for row in change["trust"]}
    assert moved and moved == {
        s: (old_trust[s], trust[s]) for s in trust if abs(old_trust[s] - trust[s]) > 1e-3
    }
    new, gone = fedkb(capsys, "diff", folder).out.split("Gone:")
    assert "b: http://e.org/rex" in new and "b: http://e.org/tom" in gone and "the conflict remains" in gone
    assert "Since result 1: 2 conflicts new, 1 gone." in fedkb(capsys, "run", folder).out
    assert "1 conflict new, 2 gone" in fedkb(capsys, "diff", folder, 2, 1).out

    configure(folder, ["a", "c"], history=2)
    run(folder)
    assert len(fedkb(capsys, "diff", folder, "--list").out.splitlines()) == 2 + 2
    (folder / ".fedkb/history/2/conflicts/conflict_groups.parquet").unlink()
    assert "cannot be read" in fedkb(capsys, "diff", folder).err
    assert sorted(os.listdir(folder / ".fedkb/history")) == ["2", "3"]
    assert "result 1 is not kept (kept: 2, 3)" in fedkb(capsys, "diff", folder, 1).err


def test_status_says_what_is_stale_and_why_and_what_waits_to_be_published(tmp_path, capsys):
    folder = pets(tmp_path)
    assert "Nothing has been published yet." in fedkb(capsys, "status", folder).out
    assert not (folder / ".fedkb").exists()
    run(folder)
    assert "Everything is up to date." in fedkb(capsys, "status", folder).out
    assert staleness_caveats(folder) == []

    (folder / "b.nt").write_text(typed(rex="Cat"))
    configure(folder, ["a", "b", "c"], seed=7)
    screen = fedkb(capsys, "status", folder).out
    assert "source b: file b.nt changed" in screen and "repair: seed in fedkb.yaml changed" in screen
    assert "source a" not in screen and "not published" not in screen
    assert "b.nt changed" in staleness_caveats(folder)[0]

    run_until(folder, "conflicts")
    screen = fedkb(capsys, "status", folder).out
    assert "Done but not published: source b, assertions, identity, breaches, conflicts." in screen
    assert select(folder, "SELECT count(*) FROM misas") == [(2,)]


def test_diff_and_baselines_follow_gaps_through_a_change_of_name(tmp_path, capsys):
    shapes = ":S sh:targetClass :P ; sh:property [ sh:path :mail ; sh:minCount 1 ] ."
    folder, known = tmp_path / "project", tmp_path / "baseline.json"
    with open_result(publish_folder(write_shapes(folder, shapes, ":mended a :P . :z a :P ."))) as result:
        baseline.write_baseline(result.db, known)
    data = ':mended a :P ; :mail "m" . :z a :P ; owl:sameAs :a . :new a :P . :newer a :P .'
    with open_result(publish_folder(write_shapes(folder, shapes, data))) as result:
        assert baseline.count_new_gaps(result.db, known) == 2
    text = fedkb(capsys, "diff", folder, "--limit", 1).out
    assert "0 conflicts new, 0 gone; 2 gaps new, 1 gone." in text and "1 more gap" in text
    assert "+ http://example.org/new: By the shape" in text and "- http://example.org/mended: " in text
    publish_folder(write_shapes(folder, shapes, ':mended a :P ; :mail "m" .'))
    change = json.loads(fedkb(capsys, "diff", folder, "--format", "json").out)
    assert (change["gaps"], len(change["gone_gaps"]), change["new_gaps"]) == ({"new": 0, "gone": 3}, 3, [])
