import pytest

from tests.support.knowledge import write_turtle_project
from tests.support.projects import publish_folder, select

ONTOLOGY = """:age a owl:FunctionalProperty ; rdfs:domain :Cat .
              :Cat owl:disjointWith :Dog . :purrsAt rdfs:domain :Cat ."""
RATED = "SELECT trust, trust_low, trust_high FROM trust_intervals WHERE source = ? AND signature ISNULL"


def publish(folder, **sources):
    return publish_folder(write_turtle_project(folder, ONTOLOGY, sources, "method: evidence"))


def each(text, count):
    return "".join(text.replace("#", str(number)) for number in range(count))


def test_two_faults_among_many_passes_leave_a_source_trusted_and_few_passes_look_few(tmp_path):
    publish(
        tmp_path,
        large=each(":l# a :Cat ; :purrsAt :l0 .", 500) + ":l1 a :Dog . :l2 a :Dog .",
        small=each(":s# a :Cat ; :purrsAt :s0 .", 5),
        doubled=each(":d# :age 1 .", 500) + ":d1 :age 2 . :d2 :age 2 .",
        unchecked=each(":u# a :Cat .", 500),
    )
    large, small, doubled, unchecked = (
        select(tmp_path, RATED, [name])[0] for name in ("large", "small", "doubled", "unchecked")
    )
    for trust, low, high in (large, doubled):
        assert 0.97 < low < trust < high < 1
    assert small[1] < 0.5 < 0.8 < small[0] < small[2]
    assert unchecked == (None, None, None)


def test_padding_changes_no_repair_and_no_accuracy_nor_the_trust_in_what_is_contested(tmp_path):
    good, bad = each(":x# :age 1 . :y# a :Cat .", 12), each(":x# :age 2# . :y# a :Dog .", 8)
    padding = each(
        ":p# :age 3 ; a :Cat . :q# a :Dog . :r# a :Dog ; :note 1 . :t# a :Cat ; :purrsAt :t0 .", 300
    )
    plain, padded = (
        publish(tmp_path / name, a=good, b=good, bad=bad + ":y9 a :Cat ." + more)
        for name, more in (("plain", ""), ("padded", padding))
    )
    for question in (
        "FROM repair",
        "FROM signature_accuracy",
        "FROM signature_trust WHERE NOT ends_with(signature, 'purrsAt')",
    ):
        assert select(plain, f"{question} ORDER BY ALL") == select(padded, f"{question} ORDER BY ALL") != []


def test_the_interval_is_wilsons(tmp_path):
    publish(tmp_path, a=each(":x# :age 1 .", 9), b=each(":x# :age # .", 9))
    rows = select(tmp_path, "SELECT trust, trust_low, trust_high, assertions FROM trust_intervals")
    assert len(rows) == 4
    for trust, *bounds, count in rows:
        # Its ends are the rates from which the figure is 1.96 standard errors away.
        errors = [(trust - rate) / (rate * (1 - rate) / count) ** 0.5 for rate in bounds]
        assert errors == pytest.approx([1.96, -1.96])
