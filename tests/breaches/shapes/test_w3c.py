"""The W3C's SHACL Core suite, result for result."""

import csv
import json
from collections import Counter

import pytest
from rdflib import SH

from tests.support.data import public_data
from tests.support.projects import publish_folder, select, write_project
from tests.support.reporting import export
from tests.support.shapes import parsed, results_in

# Its shapes target all shapes, and so those of every other case.
OF_SHAPES = "complex/shacl-shacl.ttl"


def cases():
    with (public_data("w3c-shacl-core") / "index.tsv").open() as index:
        return list(csv.DictReader(index, delimiter="\t"))


def check_together(folder, chosen):
    """Each case gets its own namespace, so that one run serves all."""
    files, expected, messages = {}, Counter(), Counter()
    for number, case in enumerate(chosen):
        for name in {case["file"], case["data_graph"], case["shapes_graph"]}:
            text = (public_data("w3c-shacl-core") / name).read_text()
            for host in ("://example.org/", "://example.com/", "://datashapes.org/sh/"):
                text = text.replace(host, f"{host}{number}/")
            files[name] = text.encode()
        manifest = parsed(data=files[case["file"]], publicID=f"file:///{case['file']}")
        expected += (own := results_in(manifest))
        assert own.total() == int(case["results"])
        if (None, SH.resultMessage, None) in manifest:
            messages += results_in(manifest, messages=True)
    config = {
        "shapes": [case["shapes_graph"] for case in chosen],
        "sources": [{"name": "data", "path": [case["data_graph"] for case in chosen]}],
    }
    publish_folder(write_project(folder, files | {"fedkb.yaml": json.dumps(config)}))
    report = parsed(export(folder, "shacl", "report.ttl").path)
    for axiom in [each for each in report.objects(None, SH.sourceShape) if each.startswith("urn:fedkb:")]:
        for result in list(report.subjects(SH.sourceShape, axiom)):
            report.remove((None, SH.result, result))
    found = results_in(report)
    assert (found - expected, expected - found) == ({}, {})
    assert messages <= results_in(report, messages=True)
    assert [each.value for each in report.objects(None, SH.conforms)] == [not expected]
    return select(folder, "SELECT message FROM notices WHERE kind = 'unsupported-shape'")


@pytest.mark.filterwarnings("ignore:Parsing weird boolean")
def test_all_cases_in_one_project(tmp_path):
    chosen = [case for case in cases() if case["file"] != OF_SHAPES]
    assert len(chosen) == 97
    # Two counts have no shape to qualify, and one case has a term of an early draft.
    assert len(check_together(tmp_path, chosen)) == 3


def test_the_shapes_for_shapes(tmp_path):
    assert check_together(tmp_path, [case for case in cases() if case["file"] == OF_SHAPES]) == []
