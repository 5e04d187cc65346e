import json

import pytest

from tests.support.operating import ONTOLOGY, configure, fedkb, pets, run, typed
from tests.support.projects import select


def check(capsys, folder, *options):
    run(folder)
    done = fedkb(capsys, "check", folder, *options)
    return done.status, done.out.splitlines()[-1]


def test_the_budget_and_waivers(tmp_path, capsys):
    folder = pets(tmp_path)
    assert check(capsys, folder) == (1, "FAILED: 2 conflicts, 0 allowed.")
    assert check(capsys, folder, "--max-conflicts", 2, "--strict") == (0, "PASSED: 2 conflicts, 2 allowed.")
    (waived,) = select(folder, "SELECT assertion_id FROM assertions WHERE source = 'b'")[0]
    (folder / "decisions.yaml").write_text(json.dumps({"decisions": [{"id": waived, "action": "waive"}]}))
    configure(folder, ["a", "b", "c"], max_conflicts=1)
    assert check(capsys, folder) == (0, "PASSED: 1 conflict, 1 allowed (1 more waived).")
    assert check(capsys, folder, "--max-conflicts", 0)[0] == 1


def test_clean_is_never_said_without_what_was_unchecked(tmp_path, capsys):
    folder = pets(tmp_path, a=typed(tom="Cat", rex="Dog") + "broken\n")
    assert check(capsys, folder) == (
        0,
        "PASSED: 0 conflicts, 0 allowed, with 1 notice of something left unchecked.",
    )
    assert check(capsys, folder, "--strict")[0] == 3
    screen = fedkb(capsys, "run", folder).out
    assert "but not everything was checked" in screen and "skipped-line: a.nt:3" in screen


def test_an_inconsistent_ontology_fails_whatever_the_budget(tmp_path, capsys):
    folder = pets(tmp_path, a="")
    (folder / "ontology.ttl").write_text(f"{ONTOLOGY} owl:Thing owl:equivalentClass owl:Nothing .")
    assert check(capsys, folder, "--max-conflicts", 9) == (
        1,
        "FAILED: the ontology is inconsistent in itself.",
    )


def test_a_baseline_lets_only_old_conflicts_pass(tmp_path, capsys):
    folder, file = pets(tmp_path), tmp_path / "baseline.json"
    assert check(capsys, folder, "--write-baseline", file)[0] == 0
    assert check(capsys, folder, "--baseline", file)[0] == 0
    # One old conflict goes, one assertion joins the other, and one conflict is about another individual.
    (folder / "b.nt").write_text(typed(tom="Dog", kit="Cat") + typed(kit="Dog"))
    assert check(capsys, folder, "--baseline", file) == (
        1,
        "FAILED: 2 new conflicts, 0 allowed (1 more waived or in the baseline).",
    )
    assert check(capsys, folder, "--write-baseline", file)[0] == 0
    file.write_bytes(b"\xef\xbb\xbf" + file.read_bytes().replace(b"\n", b"\r\n"))
    assert check(capsys, folder, "--baseline", file)[0] == 0


@pytest.mark.parametrize(
    "text, words",
    [
        (None, "cannot be read"),
        ("[]", "not a baseline"),
        ("{", "line 1"),
        ('{"fedkb_baseline": 2}', "Upgrade"),
    ],
)
def test_a_bad_baseline_exits_2_before_any_work(tmp_path, capsys, text, words):
    if text:
        (tmp_path / "baseline.json").write_text(text)
    done = fedkb(capsys, "check", pets(tmp_path), "--baseline", tmp_path / "baseline.json")
    assert done.status == 2 and words in done.err
    assert not (tmp_path / ".fedkb").exists()


def test_a_baseline_is_never_written_over_another_file(tmp_path, capsys):
    done = fedkb(capsys, "check", pets(tmp_path), "--write-baseline", tmp_path / "b.nt")
    assert done.status == 2 and (tmp_path / "b.nt").read_text() == typed(tom="Cat")
