"""How the work is cut into shards and batches, and what is kept of it, must not show in any table."""

import json
import random

import pytest

from benchmarks.federation import write_federation
from fedkb_pipeline.conflicts.detect import fetching, layout, mentions, merges, rows, scattering
from fedkb_pipeline.graph import batches
from fedkb_pipeline.repair.evidence import copying, values
from fedkb_pipeline.repair.verify import needless_removals, surviving_misas
from fedkb_pipeline.sources import assertions
from fedkb_pipeline.sources.parts import read_places
from fedkb_pipeline.store.result import open_result
from fedkb_pipeline.store.work.shelf import Shelf
from fedkb_pipeline.store.work.stage import Stage
from fedkb_pipeline.terms.triples import ASSERTION_ID
from tests.support.knowledge import NS, random_knowledge, write_knowledge, write_turtle_project
from tests.support.operating import TABLES, fedkb, published
from tests.support.projects import publish_folder, run_folder, select, write_project
from tests.support.reading import Staged

pytestmark = pytest.mark.slow

DETAILS = (
    *("claims", "clashes", "clash_members", "conflict_assertions", "conflict_groups", "source_conflicts"),
    *("claim_support", "removals", "source_copies", "causes", "cause_assertions", "source_matrix"),
    *("suspect_clashes", "suspect_merges", "suspect_links", "cut_clashes"),
)


def cut_small(monkeypatch, rows):
    monkeypatch.setattr(layout, "_TRIPLES_PER_TASK", 20 * rows)
    monkeypatch.setattr(batches, "_MOST_ROWS", rows)
    monkeypatch.setattr(merges, "NAMES_PER_RANGE", rows)
    monkeypatch.setattr(values, "_BYTES_PER_VALUE", 10**7)
    monkeypatch.setattr(Stage, "shelf", lambda stage: Shelf(stage.scratch, 0))


def batch_count(folder):
    return len(list((folder / ".fedkb/current/conflicts").glob("graph-?????.npz")))


def federation(folder, method):
    write_federation(folder, 30_000)
    with (folder / "fedkb.yaml").open("a") as config:
        config.write(f"method: {method}\n")


def knowledge(folder, method):
    write_knowledge(
        folder, [random_knowledge(seed, seed % 3 == 0) for seed in range(80)], f"method: {method}"
    )


def linked(folder, method):
    """Names of their own, some links that are wrong, and cases that are several clashes."""
    rng = random.Random(0)
    ontology = """:name a owl:FunctionalProperty . :size a owl:FunctionalProperty .
                  :Cat owl:disjointWith :Dog ."""
    sources = {
        source: "".join(
            f":{source}{n} owl:sameAs :a{n + (rng.random() < 0.03)} ; a :{'Cat' if n % 2 else 'Dog'} ;"
            f' :size {rng.randrange(5)} ; :name "{rng.randrange(2)}"@en, "{rng.randrange(2)}"@de .\n'
            for n in range(80)
        )
        for source in "abc"
    }
    compare = "compare: {':name': {one_per_language: true}, ':size': {tolerance: 1}}"
    write_turtle_project(folder, ontology, sources, f"method: {method}\n{compare}")


@pytest.mark.parametrize(
    ("write", "method"),
    [(federation, "evidence"), (knowledge, "evidence"), (knowledge, "majority"), (linked, "evidence")],
)
def test_shards_and_batches_change_nothing(tmp_path, monkeypatch, write, method):
    monkeypatch.setattr(copying, "_MOST_PAIRS", 2000)  # so that clashes are sampled
    write(tmp_path, method)
    ids = Staged(tmp_path).select(f"SELECT {ASSERTION_ID} FROM triples ORDER BY 1 LIMIT 40")
    decisions = [{"id": each, "action": "remove"} for (each,) in ids]
    (tmp_path / "decisions.yaml").write_text(json.dumps({"decisions": decisions}))
    whole = published(publish_folder(tmp_path), (*TABLES, *DETAILS))
    assert batch_count(tmp_path) == 1
    cut_small(monkeypatch, len(whole["conflicting"]) // 5)
    assert published(run_folder(tmp_path, full=True), (*TABLES, *DETAILS)) == whole
    assert batch_count(tmp_path) > 3


def test_rules_and_gold_give_one_repair_in_any_batches(tmp_path, monkeypatch):
    kbs = [random_knowledge(seed, seed % 3 == 0) for seed in range(80)]
    write_knowledge(tmp_path, kbs, "survivorship: [newest, most_frequent, most_trusted]\ngold: gold.trig")
    config, data = ((tmp_path / name).read_text() for name in ("fedkb.yaml", "data.trig"))
    lines, rng = data.splitlines(), random.Random(0)
    graphs = {f"<{NS}{number}/{source}>" for number, kb in enumerate(kbs) for source, _ in kb.assertions}
    dates = [
        f'{graph} <{NS}on> "{rng.randrange(2020, 2024)}" .' for graph in sorted(graphs) if rng.random() < 0.9
    ]
    files = {
        "fedkb.yaml": config.replace("split: graph", f"split: graph, as_of: '{NS}on'"),
        "data.trig": "\n".join(lines + dates),
        "gold.trig": "\n".join(line for line in lines if line[0] == "@" or rng.random() < 0.1),
    }
    whole = published(publish_folder(write_project(tmp_path, files)), (*TABLES, *DETAILS))
    assert {"survivorship", "decision"} < {step for (step,) in select(tmp_path, "SELECT step FROM repair")}
    with open_result(tmp_path) as result:
        assert surviving_misas(result.db) == needless_removals(result.db) == 0
    cut_small(monkeypatch, len(whole["conflicting"]) // 5)
    assert published(run_folder(tmp_path, full=True), (*TABLES, *DETAILS)) == whole
    assert batch_count(tmp_path) > 3


def test_a_kept_result_that_has_lost_a_batch_is_not_compared(tmp_path, monkeypatch, capsys):
    cut_small(monkeypatch, 300)
    write_federation(tmp_path, 20_000)
    publish_folder(publish_folder(tmp_path), full=True)
    assert "0 conflicts new, 0 gone" in fedkb(capsys, "diff", tmp_path).out
    (tmp_path / ".fedkb/history/1/conflicts/conflict_groups.parquet/00001.parquet").unlink()
    assert "result 1 is damaged" in fedkb(capsys, "diff", tmp_path).err


def test_only_conflicts_are_fetched_and_hashes_of_8_bits_change_nothing(tmp_path, monkeypatch):
    def tables():
        components = """SELECT list_sort(list((assertion_id, degree))) FROM conflicting
                        GROUP BY component ORDER BY 1"""
        return published(tmp_path, set(TABLES) - {"conflicting"}), select(tmp_path, components)

    def noting(path, places, *columns):
        fetched.extend(places)
        return read_places(path, places, *columns)

    fetched, planted = [], write_federation(tmp_path, 30_000)
    monkeypatch.setattr(rows, "read_places", noting)
    assert select(publish_folder(tmp_path), "SELECT count(*) FROM misas") == [(planted.conflicts,)]
    assert select(tmp_path, "SELECT count(*) FROM conflicting") == [(len(fetched),)]
    before = tables()
    cut_small(monkeypatch, 300)
    monkeypatch.setattr(mentions, "HASH_MASK", 0xFF)
    monkeypatch.setattr(fetching, "HASH_MASK", 0xFF)
    publish_folder(tmp_path, full=True)
    assert tables() == before


def test_only_files_of_triples_that_have_changed_are_scattered_again(tmp_path, monkeypatch):
    scattered, scatter = [], scattering.scatter_mentions

    def noting(constraints, rows, *rest):
        scattered.append(rows.usages[0][0])
        return scatter(constraints, rows, *rest)

    def run(settings="", full=False, **changed):
        scattered.clear()
        sources.update(changed)
        ontology = (
            ":age a owl:FunctionalProperty . :tag a owl:DatatypeProperty, owl:InverseFunctionalProperty ."
        )
        found = Staged(write_turtle_project(tmp_path, ontology, sources, settings), conflicts=True, full=full)
        return "".join(sorted(scattered)), found.conflicts()

    monkeypatch.setattr(assertions, "_SMALL_PART", 0)
    monkeypatch.setattr(scattering, "scatter_mentions", noting)
    sources = {"b": ':x :age 1 ; :tag "t" .', "c": ':x :age 2, "old"^^xsd:int . :y :age 5 ; :tag "T" .'}
    assert run() == ("bc", 4)
    # The files and the usages of the others get new numbers.
    assert run(a=":x :aaa 0 ; :age 1 .") == ("a", 6)
    assert run(a=":x :age 3 .") == ("a", 7)
    assert run(full=True) == ("abc", 7)

    damaged = min((tmp_path / ".fedkb/builds").glob("*/.scattered/*/mentions"))
    damaged.write_bytes(bytes(damaged.stat().st_size))
    assert run(d=":z :age 0 .") == ("abcd", 7)

    assert run(d=":z :age 0 ; owl:sameAs :y .") == ("abcd", 8)
    assert run("compare: {':tag': {ignore_case: true}}")[0] == "abcd"
    assert not list((publish_folder(tmp_path) / ".fedkb/current").rglob(".scattered"))


@pytest.mark.parametrize(("individuals", "warned"), [(1, True), (10, False)])
def test_a_component_too_large_for_the_limit_is_told_of(tmp_path, monkeypatch, capsys, individuals, warned):
    monkeypatch.setattr(batches, "_BYTES_PER_GIANT_ROW", 10**7)
    data = "".join(f":x{n % individuals} :age {n} .\n" for n in range(100))
    write_turtle_project(tmp_path, ":age a owl:FunctionalProperty .", {"a": data}, "memory_limit: 1GB")
    done = fedkb(capsys, "run", tmp_path)
    assert done.status == 0
    assert ("100 assertions are in one web" in done.err) == warned
