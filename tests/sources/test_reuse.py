import random
from collections import Counter

import pytest

from fedkb_pipeline.engine import steps
from fedkb_pipeline.engine.runner import run_project
from fedkb_pipeline.project.project import load_project
from fedkb_pipeline.sources import writer
from fedkb_pipeline.terms.vocabulary import RDFS, XSD
from tests.support.projects import select
from tests.support.reading import EX, PREFIXES


def lines_about(name, count):
    return [f'<{EX}{name}{at}> <{EX}p> "{at}"^^<{EX}unit> .\n' for at in range(count)]


class Rereading:
    """A source whose files are edited, and what each run parses of it."""

    def __init__(self, folder, monkeypatch, entry="{name: s, path: 'data/*'}"):
        self.folder, self._parsed, write = folder, [], writer.Target.write
        (folder / "data").mkdir()
        (folder / "o.ttl").write_text(f"<{EX}p> a <http://www.w3.org/2002/07/owl#FunctionalProperty> .")
        self.configure(entry)

        def noting(target, statements, *rest):
            self._parsed += statements["file"].to_pylist()
            return write(target, statements, *rest)

        monkeypatch.setattr(writer.Target, "write", noting)

    def configure(self, entry):
        (self.folder / "fedkb.yaml").write_text(f"ontology: o.ttl\nsources: [{entry}]\n")

    def run(self, files=()):
        """The statements that were parsed, by file. The tables must be those of a full run."""
        for name, lines in dict(files).items():
            (self.folder / "data" / name).write_text("".join(lines))
        self._parsed.clear()
        run_project(load_project(self.folder))
        parsed, tables = Counter(name.removeprefix("data/") for name in self._parsed), self._tables()
        self._parsed.clear()
        run_project(load_project(self.folder), full=True)
        assert tables == self._tables() and len(self._parsed) >= len(tables[0]) > 0
        return parsed

    def _tables(self):
        names = ("triples", "notices", "sources", "records", "misas")
        return [select(self.folder, f"FROM {name} ORDER BY ALL") for name in names]


def test_only_the_blocks_and_files_that_have_changed_are_parsed_again(tmp_path, small_blocks, monkeypatch):
    source, a, b = Rereading(tmp_path, monkeypatch), lines_about("a", 600), lines_about("b", 40)
    assert source.run({"a.nt": a, "b.ttl": [PREFIXES, *b]}) == {"a.nt": 600, "b.ttl": 40}
    a[300] = a[300].replace('"300"', '"301"')
    assert 0 < source.run({"a.nt": a}).total() < 60
    assert 5 <= source.run({"a.nt": [*a, *lines_about("c", 5)]}).total() < 60
    assert source.run({"b.ttl": [PREFIXES, *b[1:]]}) == {"b.ttl": 39}
    # The others are then other tasks, and a triple of theirs is no longer theirs alone.
    assert source.run({"0.ttl": [PREFIXES, *lines_about("d", 30), a[10]]}) == {"0.ttl": 31}
    assert source.run({"0.ttl": [PREFIXES, *lines_about("d", 30)]}).keys() == {"0.ttl", "a.nt"}


@pytest.mark.parametrize("seed", range(3))
def test_any_edits_give_the_tables_of_a_full_run(tmp_path, small_blocks, monkeypatch, seed):
    source, chance, lines = Rereading(tmp_path, monkeypatch), random.Random(seed), lines_about("a", 400)
    source.run({"a.nt": lines})
    for _ in range(3):
        at, other = chance.randrange(len(lines)), chance.choice(lines)
        # The blank lines take the bytes of one, so later blocks keep their text but not their line numbers.
        edits = [[], [other], ["no triple\n"], ["\n" * len(lines[at])], [other.replace("^^", "0^^"), other]]
        lines[at : at + 1] = chance.choice(edits)
        source.run({"a.nt": lines})


def test_the_same_bytes_are_parsed_again_under_other_settings_or_code(tmp_path, small_blocks, monkeypatch):
    source = Rereading(tmp_path, monkeypatch)
    files = {"a.nt": lines_about("a", 100), "b.ttl": [PREFIXES, f"<x> <{EX}p> 1 .", *lines_about("b", 30)]}
    everything = source.run(files)
    for setting in ("split: graph", "base: 'http://other.example/'"):
        source.configure(f"{{name: s, path: 'data/*', {setting}}}")
        assert source.run() == everything
    monkeypatch.setattr(steps, "code_version", lambda *_: "a later release")
    assert source.run() == everything


def test_a_changed_context_has_its_document_parsed_again(tmp_path, monkeypatch):
    source = Rereading(tmp_path, monkeypatch, f"{{name: s, path: 'data/*', contexts: {{'{EX}c': c.json}}}}")
    document = {"a.jsonld": [f'{{"@context": "{EX}c", "@id": "{EX}a", "name": "A"}}']}
    for name in ("p", "other"):
        (tmp_path / "c.json").write_text(f'{{"@context": {{"name": "{EX}{name}"}}}}')
        assert source.run(document) == {"a.jsonld": 1}


def test_only_the_tables_that_could_come_out_otherwise_are_mapped_again(tmp_path, monkeypatch):
    def entry(name, more=""):
        table = f"{{subject: '{EX}{{id}}', columns: {{p: '{EX}p'}}{more}}}"
        return f"{{name: {name}, path: data/{name}.csv, table: {table}}}"

    source = Rereading(tmp_path, monkeypatch, f"{entry('a')}, {entry('b')}")
    rows = ["id,p\n", "1,10\n", "1,10\n", ",11\n", "2,12\n"]
    assert source.run({"a.csv": rows, "b.csv": rows}).keys() == {"a.csv", "b.csv"}
    assert source.run({"b.csv": [*rows, "2,13\n"]}).keys() == {"b.csv"}
    assert select(tmp_path, "SELECT count(*) FROM notices WHERE source = 'a' AND line = 4") == [(1,)]
    source.configure(entry("a", f", class: '{EX}Thing'") + f", {entry('b')}")
    assert source.run().keys() == {"a.csv"}
    with (tmp_path / "o.ttl").open("a") as ontology:
        ontology.write(f"<{EX}p> <{RDFS}range> <{XSD}decimal> .")
    assert source.run().keys() == {"a.csv", "b.csv"}
