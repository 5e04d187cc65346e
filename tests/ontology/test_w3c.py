"""The W3C's test cases for the three profiles. They share a project, each with IRIs of its own."""

import csv
import re

from fedkb_pipeline.ontology.stage import read_tbox
from tests.support.data import public_data
from tests.support.ontologies import project_of
from tests.support.projects import publish_folder, select, write_project

OWN_NAMESPACE = re.compile(rb"http://(?!www\.w3\.org/(1999|2000|2001/XMLSchema|2002/07|XML))")


def test_every_verdict_is_right(tmp_path):
    expected, files = {}, {}
    for profile, count in {"ql": 64, "rl": 92, "el": 66}.items():
        folder = public_data(f"w3c-owl2-{profile}")
        with (folder / "index.tsv").open() as index:
            rows = list(csv.DictReader(index, delimiter="\t"))
        assert len(rows) == count
        for row in rows:
            name = f"{profile}/{row['file']}"
            expected[name] = {"consistent": False, "inconsistent": True}[row["expected"]]
            files[name] = OWN_NAMESPACE.sub(
                b"http://case%d." % len(files), (folder / row["file"]).read_bytes()
            )
    write_project(tmp_path, files)
    # These would make every other case inconsistent too.
    broken = {name for name in files if read_tbox(project_of(tmp_path, name)).inconsistent}
    write_project(tmp_path, {"fedkb.yaml": f"{{ontology: {sorted(files.keys() - broken)}, sources: []}}"})
    found = select(
        publish_folder(tmp_path), "SELECT file FROM conflicting JOIN assertions USING (assertion_id)"
    )
    broken.update(file for (file,) in found)
    assert {name: name in broken for name in files} == expected
