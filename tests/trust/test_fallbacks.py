import pytest

from tests.support.knowledge import write_turtle_project
from tests.support.projects import run_folder, select

SOURCES = {
    "a": ':x :age 1 . :y :age 5 . :z :age 9 ; :note "n" .',
    "b": ":x :age 2 . :y :age 5 .",
    "agrees": ":y :age 5 .",
    "apart": ":w :age 7 .",
}
RATED = """SELECT source, parse_filename(subject), object, round(trust, 3), basis
           FROM assertions JOIN assertion_trust USING (assertion_id) WHERE source <> 'b' ORDER BY ALL"""


def run(folder, settings):
    return run_folder(write_turtle_project(folder, ":age a owl:FunctionalProperty .", SOURCES, settings))


def test_majority_falls_back_from_signature_to_source_to_default(tmp_path):
    folder = run(tmp_path, "method: majority\ndefault_trust: 0.42")
    # Both rivals have accuracy 1 - 0.5 / 2, so odds of 3 each beside the empty world's 1.
    contested, mean = round(3 / 7, 3), round((3 / 7 + 1) / 2, 3)
    assert select(folder, RATED) == [
        ("a", "x", "1", contested, "exact"),
        ("a", "y", "5", 1, "corroborated"),
        ("a", "z", "9", mean, "signature"),
        ("a", "z", "n", mean, "source"),
        ("agrees", "y", "5", 1, "corroborated"),
        ("apart", "w", "7", 0.42, "default"),
    ]
    trust = pytest.approx(5 / 7)
    assert select(folder, "FROM source_trust ORDER BY 1") == [
        ("a", trust, 2),
        ("agrees", 1, 1),
        ("apart", None, 0),
        ("b", trust, 2),
    ]


def test_evidence_weighs_agreement_short_of_certainty(tmp_path):
    rated = {row[:3]: row[3:] for row in select(run(tmp_path, "method: evidence"), RATED)}
    assert [basis for _, basis in rated.values()] == [
        "exact",
        "corroborated",
        "signature",
        "source",
        "corroborated",
        "default",
    ]
    assert rated["a", "x", "1"][0] < 0.5 < rated["a", "z", "9"][0] < rated["a", "y", "5"][0] < 1
