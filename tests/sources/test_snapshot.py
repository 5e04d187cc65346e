import gzip
import random
from collections import Counter

import numpy as np
import pytest

from fedkb_pipeline.errors import ConfigError, InputError
from fedkb_pipeline.sources import assertions, rdf_files, writer
from fedkb_pipeline.sources.parts import Part, prints_beside, prints_in
from fedkb_pipeline.sources.printed import Printed
from fedkb_pipeline.sources.snapshot import preview
from fedkb_pipeline.sources.state import snapshot_summary
from fedkb_pipeline.terms.values import value_key
from fedkb_pipeline.terms.vocabulary import LANG_STRING, STRING, XSD
from tests.support.data import public_data
from tests.support.projects import copy_example, run_folder, select
from tests.support.reading import EX, PREFIXES, Read, checked

LINE = f"<{EX}a> <{EX}p> <{EX}b> .\n"


def repetitive_quads(seed, split):
    """Three files, and the rows that a dictionary makes of them."""
    chance, files, rows = random.Random(seed), {}, {}
    objects = [(f"<{EX}o>", f"{EX}o", None, None), (f'"{EX}o"', f"{EX}o", STRING, None)]
    objects += [(f'"{EX}o"^^<{STRING}>', f"{EX}o", STRING, None), ('"\\u0031"', "1", STRING, None)]
    objects += [(f'"1"@{tag}', "1", LANG_STRING, tag) for tag in ("en-gb", "en-GB", "de")]
    objects += [(f'"{text}"^^<{XSD}int>', text, XSD + "int", None) for text in ("1", "01", "x")]
    for name, size in (("a.nq", 500), ("b.nq", 5), ("c.nq", 300)):
        lines = []
        for line in range(1, size + 1):
            subject, (spelled, text, datatype, tag) = f"{EX}s{chance.randrange(40)}", chance.choice(objects)
            graph = chance.choice([None, "http://x.org/1", "http://X.org:80/2", "http://y.org/"])
            lines.append(f"<{subject}> <{EX}p> {spelled} {f'<{graph}>' if graph else ''} .\n")
            part = {
                None: "",
                "graph": f"/{graph or 'default'}",
                "graph-host": f"/{graph[7:12].lower() if graph else 'default'}",
            }
            value = None if datatype in (None, STRING) else value_key(text, datatype, tag)
            first = (f"a{part[split]}", subject, text, datatype, tag, name, line, value)
            rows.setdefault((*first[:4], tag and tag.lower()), (first, set()))[1].add(graph or "-")
        files[name] = "".join(lines)
    return files, Counter(
        (*first, None if graphs == {"-"} else " ".join(sorted(graphs))) for first, graphs in rows.values()
    )


def assert_distinct(folder, split=None):
    files, expected = repetitive_quads(1, split)
    read = Read(folder, {"path": "*.nq", "split": split}, files)
    columns = "source, subject, object, datatype, language, file, line, value, graphs"
    assert Counter(read.select(f"SELECT {columns} FROM triples")) == expected
    assert dict(read.select("SELECT source, assertions FROM sources")) == Counter(row[0] for row in expected)


@pytest.mark.parametrize("split", [None, "graph", "graph-host"])
def test_each_triple_once_with_its_first_place_and_all_its_graphs(tmp_path, small_blocks, split):
    assert_distinct(tmp_path, split)


def test_many_files_are_read_side_by_side(tmp_path, small_blocks):
    files = {f"{at:02}.nt": "".join(LINE.replace("b>", f"{at + n}>") for n in range(50)) for at in range(40)}
    read = Read(tmp_path, {"path": "*.nt"}, files)
    expected = [(n, f"{max(0, n - 49):02}.nt", min(n, 49) + 1) for n in range(89)]
    assert read.triples(f"replace(object, '{EX}', '')::INT, file, line") == expected


def test_small_files_give_the_same(tmp_path):
    assert_distinct(tmp_path)


def test_hashes_of_8_bits_and_little_memory_change_nothing(tmp_path, small_blocks, monkeypatch):
    real = Printed.row_hashes
    monkeypatch.setattr(Printed, "row_hashes", lambda printed: real(printed) & np.uint64(0xF0 << 56 | 0xF))
    monkeypatch.setattr(writer, "memory_budget", lambda _: 8000)
    assert_distinct(tmp_path)


def test_tasks_over_ranges_may_run_twice_and_in_any_order(tmp_path, small_blocks, monkeypatch):
    ran = []

    def twice(scheduler, task, items, threads=1):
        if not scheduler:
            return list(map(task, items))
        ran.extend(items)
        return [[task(item) for item in reversed(items)] for _ in range(2)][1][::-1]

    monkeypatch.setattr(rdf_files, "BLOCKS_PER_TASK", 2)
    monkeypatch.setattr(rdf_files, "run_tasks", twice)
    monkeypatch.setattr(writer, "run_tasks", twice)
    create = writer.Target.create
    monkeypatch.setattr(writer.Target, "create", lambda *given: create(*given)._replace(scheduler="here"))
    assert_distinct(tmp_path)
    assert any(getattr(item, "first_line", 1) > 1 for item in ran)


def test_every_bad_line_is_a_notice(tmp_path, small_blocks, monkeypatch):
    monkeypatch.setattr(writer, "_NOTICES_HELD", 7)
    lines = [
        b"<a> \xff .\n" if at % 3 == 0 else LINE.replace("b>", f"{at}>").encode() for at in range(1, 901)
    ]
    read = Read(tmp_path, {"path": "a.nt.gz"}, {"a.nt.gz": gzip.compress(b"".join(lines) + b"\n# the end")})
    assert read.notices("skipped-line") == [("a.nt.gz", line) for line in range(3, 901, 3)]
    summary = snapshot_summary(read.snapshots["a"])
    assert (summary["rows"], summary["skipped"], len(preview(read.snapshots["a"]))) == (600, 300, 10)


def test_mostly_bad_lines_are_the_wrong_format(tmp_path):
    with pytest.raises(InputError, match="b.nt, line 2: .*2 of 3 lines are not N-Triples"):
        Read(tmp_path, {"path": "*.nt"}, {"a.nt": LINE * 9, "b.nt": LINE + "x\ny\n"})


@pytest.mark.parametrize(
    ("tail", "objects", "skipped"),
    [
        (f"<{EX}a> <{EX}p> <{EX}b c> .", ["b"], 1),
        (f"<{EX}a> <{EX}p> 1 .", ["1", "b"], 0),
        (f"<{EX}a> <{EX}p> <c> .", ["b", "file:///c"], 0),
    ],
)
def test_turtle_that_starts_as_ntriples(tmp_path, small_blocks, tail, objects, skipped):
    read = Read(tmp_path, {"path": "a.ttl"}, {"a.ttl": LINE * 300 + tail})
    assert sorted(each for (each,) in read.triples("object")) == objects
    assert len(read.notices("skipped-line")) == skipped


def test_results_do_not_depend_on_the_folder(tmp_path):
    files = {"d/a.ttl": "<#a> <p> [], _:b .", "d/b.nt": f"_:b <{EX}p> _:b ."}
    here, there = (
        Read(tmp_path / name, {"path": "./d/"}, files).triples("*") for name in ("here", "th[e]r*e")
    )
    assert here == there
    assert len({row[3] for row in here}) == 3


def test_a_folder_says_what_it_passes_over(tmp_path):
    files = {"d/in/a.nt": LINE, "d/README.md": "", "d/b.data": LINE, "d/.hidden.nt": "x"}
    read = Read(tmp_path, {"path": "d"}, files)
    assert read.triples("file") == [("d/in/a.nt",)]
    assert read.notices("unread-file", "file, unchecked") == [("d/README.md", False), ("d/b.data", True)]


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        ({"path": "dumps/dlbp.nt"}, "does not exist. Did you mean 'dumps/dblp.nt'"),
        ({"path": "dump/dblp.nt"}, "Did you mean 'dumps/dblp.nt'"),
        ({"path": "dumps/dblp*.nq"}, "matches no file. Did you mean 'dumps/dblp.nt'"),
        ({"path": "dumps", "split": "graphs"}, "Did you mean 'graph'"),
        ({"path": "dumps", "graphs": "x:g"}, "`graphs` is for a source with `endpoint`"),
        ({"path": "dumps", "type_predicates": "exx:P31"}, "no declared prefix. Did you mean 'ex'"),
        ({"path": "dumps", "table": {"subject": "ex:{id}", "clas": "ex:C"}}, "Did you mean 'class'"),
        ({"path": "dumps", "base": "http://e/%zz"}, "base is .*percent"),
        ({}, "either `path` or `endpoint`"),
    ],
)
def test_wrong_entries(tmp_path, entry, message):
    with pytest.raises(ConfigError, match=message):
        Read(tmp_path, entry, {"dumps/dblp.nt": LINE})


def test_own_predicates_for_type_and_subclass(tmp_path):
    entry = {"path": "a.ttl", "type_predicates": "ex:P31", "subclass_predicates": "ex:P279"}
    data = PREFIXES + 'ex:x ex:P31 ex:Q1, "text" ; a ex:Sea . ex:Q1 ex:P279 ex:Town .'
    read = Read(tmp_path, entry, {"a.ttl": data}, "ex:Town owl:disjointWith ex:Sea .")
    assert read.triples("shape, signature") == [(0, "Q1"), (0, "Sea"), (1, "P279"), (2, "P31")]
    assert checked(tmp_path).select("SELECT kind, conflicts FROM conflict_counts") == [("disjoint", 1)]


def test_notices_of_datatypes_axioms_and_empty_sources(tmp_path):
    files = {
        "a.ttl": PREFIXES + 'ex:a ex:p "1"^^ex:km, "2"^^ex:km, 3 . ex:A owl:disjointWith ex:B .',
        "b.nt": "",
    }
    sources = [{"name": "a", "path": "a.ttl"}, {"name": "b", "path": "b.nt"}]
    read = Read(tmp_path, sources, files, "ex:A a owl:Class . ex:i a ex:A .")
    assert read.select("FROM sources") == [("a", "a", 4), ("b", "b", 0), ("ontology", "ontology", 1)]
    assert read.select("SELECT kind, source, left(message, 10) FROM notices ORDER BY ALL") == [
        ("axiom-in-source", "a", "1 triple s"),
        ("empty-source", "b", "The source"),
        ("unchecked-datatype", "a", "2 literals"),
    ]


@pytest.mark.slow
def test_cities(tmp_path):
    folder = run_folder(copy_example(tmp_path, public_data("dbpedia-cities")))
    assert select(folder, "SELECT count(*), count(*) FILTER (NOT federated) FROM misas") == [(3438, 33)]
    assert select(folder, "SELECT count(*) FROM notices WHERE kind = 'skipped-line'") == [(542,)]


def test_a_snapshot_of_a_release_without_prints_gets_them(tmp_path, monkeypatch):
    monkeypatch.setattr(assertions, "_SMALL_PART", 0)
    snapshot = Read(tmp_path, {"path": "a.nt"}, {"a.nt": LINE}).snapshots["a"]
    [part], output = (snapshot / "triples").glob("*.parquet"), tmp_path / "output"
    expected = prints_beside(part).read_bytes()
    prints_beside(part).unlink()
    output.mkdir()
    assertions._link_parts([Part(part, 1, Counter())], output, tmp_path)
    assert prints_in(output, output / "triples/000000.parquet").read_bytes() == expected
