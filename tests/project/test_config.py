import pytest

from fedkb_pipeline.errors import ConfigError
from fedkb_pipeline.project.project import load_project

BASE = "ontology: o.ttl\nsources:\n  - {name: a, path: a.nt}\n"


def load(folder, text):
    (folder / "fedkb.yaml").write_bytes(text if isinstance(text, bytes) else text.encode())
    return load_project(folder).config


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (BASE.replace("sources", "sorces"), "line 2: unknown key 'sorces'. Did you mean 'sources'?"),
        (BASE.replace("path", "pth"), "line 3: unknown key 'pth' at sources[0].pth. Did you mean 'path'?"),
        (
            BASE + "identity:\n  unique_name: none",
            "line 5: unknown key 'unique_name' at identity.unique_name. Did",
        ),
        (BASE + "compare: {p: {tolerence: 1}}", "Did you mean 'tolerance'?"),
        (
            BASE + "method: majorty",
            "line 4: method is 'majorty', and must be 'majority' or 'evidence'. Did you",
        ),
        (BASE + "compare: {p: {tolerance: 100%}}", "line 4: compare.p.tolerance is '100%': a percentage"),
        (BASE + "compare: {p: {tolerance: -1}}", 'such as 0.5, or a percentage, such as "1%"'),
        (BASE + "seed: many", "line 4: seed is 'many'"),
        (BASE + "memory_limit: 200MB", "at least 1GB"),
        (BASE + "memory_limit: 8", "such as 1500MB or 8GB"),
        (BASE + "  - {name: a, path: b.nt}", "2 sources are named 'a'"),
        (BASE + "sources: []", "line 4: 'sources' is given twice"),
        (BASE + "version: 99", "line 4: has format version 99"),
        (BASE + "\tseed: 1", "line 4, column 1: not valid YAML"),
        ("ontology: o.ttl\nsources: a.nt", "line 2: sources must be a list"),
        ("", "the key 'sources' is required"),
        ("- a", "must be a mapping"),
        (b"ontology: caf\xe9.ttl", "Save it as UTF-8"),
    ],
)
def test_a_fault_is_named_with_its_place(tmp_path, text, message):
    with pytest.raises(ConfigError) as raised:
        load(tmp_path, text)
    assert str(raised.value).startswith("fedkb.yaml") and message in str(raised.value)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_names_stay_as_written_in_any_unicode(tmp_path, encoding):
    names = ["no", "007", "2024-01-01", "1e3", "Köln"]
    text = "ontology: o.ttl\r\nsources:\r\n" + "".join(
        f"  - {{name: {name}, path: a.nt}}\r\n" for name in names
    )
    assert [source.name for source in load(tmp_path, text.encode(encoding)).sources] == names


def test_a_key_left_empty_takes_its_default(tmp_path):
    assert load(tmp_path, BASE + "prefixes:\nidentity:\n  # keys: [isbn]\n") == load(tmp_path, BASE)


def test_a_missing_project_says_how_to_start_one(tmp_path):
    with pytest.raises(ConfigError, match="fedkb init"):
        load_project(tmp_path)
