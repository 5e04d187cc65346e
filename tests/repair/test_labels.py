"""A property with few values, beside all else that a project may have."""

import numpy as np
import pyarrow as pa
import pytest

from fedkb_pipeline.arrays.prints import prints_of
from fedkb_pipeline.graph import batches
from fedkb_pipeline.repair.evidence import labels
from fedkb_pipeline.terms.values import value_key
from fedkb_pipeline.terms.vocabulary import XSD
from tests.support.knowledge import write_turtle_project
from tests.support.projects import publish_folder, select

ONTOLOGY = """:kind a owl:FunctionalProperty . :sort rdfs:subPropertyOf :kind .
              :size a owl:FunctionalProperty . :name a owl:FunctionalProperty .
              :Cat owl:disjointWith :Dog ."""
SETTINGS = "method: evidence\ncompare: {':size': {tolerance: 1}}"
OUTCOME = """SELECT assertion_id, round(trust, 7), step
             FROM assertion_trust LEFT JOIN repair USING (assertion_id) ORDER BY 1"""


def write_sources(folder):
    random, sources = np.random.default_rng(0), dict.fromkeys("abcd", "")
    for name in sources:
        for thing in range(80):
            kind, size = (thing % 3 if random.random() < 0.7 else random.integers(3) for _ in range(2))
            said = ":sort" if random.random() < 0.03 else ":kind"
            sources[name] += f":x{thing} {said} {kind} ; :size {size} ."
        sources[name] += "".join(
            f':y{n} :name "{name}{n}" ; a :{random.choice(["Cat", "Dog"])} .' for n in range(30)
        )
        sources[name] += f":z :kind {int(name == 'd')} . :uncontested :kind -1 ."
    config = write_turtle_project(folder, ONTOLOGY, sources, SETTINGS) / "fedkb.yaml"
    config.write_text(config.read_text().replace("name: d,", "name: d, authoritative: true,"))
    return folder


@pytest.mark.slow
def test_batches_change_nothing_and_an_authority_still_wins(tmp_path, monkeypatch):
    found, find = [], labels.find_labels
    monkeypatch.setattr(labels, "find_labels", lambda *given: found.append(find(*given)) or found[-1])
    whole = publish_folder(write_sources(tmp_path / "whole"))
    kinds = prints_of(pa.array([value_key(str(kind), XSD + "integer") for kind in range(-1, 3)]))
    assert (found[0].object[:4] == kinds).all()  # in the order of their text
    monkeypatch.setattr(batches, "_MOST_ROWS", 60)
    cut = publish_folder(write_sources(tmp_path / "cut"))
    assert len(list((cut / ".fedkb/current").glob("*/claims.parquet/*"))) > 5
    assert select(whole, OUTCOME) == select(cut, OUTCOME)
    assert select(whole, "SELECT count(*) > 50 FROM claim_support WHERE votes ISNULL") == [(True,)]
    assert select(whole, "FROM removals WHERE source = 'd'") == []
    assert select(whole, "FROM assertion_trust WHERE NOT trust BETWEEN 0 AND 1") == []
