import json
import os
import random
import shutil
import threading
from contextlib import suppress

import pytest

from fedkb_pipeline.engine.runner import open_runner
from fedkb_pipeline.engine.steps import RESULT
from fedkb_pipeline.errors import FedkbError, InputError
from fedkb_pipeline.project.project import load_project
from fedkb_pipeline.schema.stages import STAGES
from fedkb_pipeline.sources import assertions, snapshot
from fedkb_pipeline.store import digests
from tests.support.operating import (
    ONTOLOGY,
    TYPE,
    configure,
    file_server,
    pets,
    published,
    run,
    sources_in,
    typed,
)
from tests.support.projects import select
from tests.support.virtuoso import running_virtuoso

pytestmark = pytest.mark.slow


def conflicts(folder):
    return select(folder, "SELECT count(*) FROM misas")[0][0]


def first_stage(steps):
    return next(step for step in steps if step in STAGES)


def test_each_change_starts_only_what_depends_on_it(tmp_path):
    folder = pets(tmp_path)
    assert sources_in(run(folder)) == ["a", "b", "c"]
    assert run(folder) == []

    os.utime(folder / "a.nt")
    (folder / "ontology.ttl").write_text(ONTOLOGY)
    configure(folder, ["a", "b", "c"], memory_limit="2GB", history=5)
    assert run(folder) == []

    (folder / "b.nt").write_text(typed(tom="Cat", rex="Cat"))
    steps = run(folder)
    assert (sources_in(steps), first_stage(steps), conflicts(folder)) == (["b"], "assertions", 4)

    configure(folder, ["a", "b", "c"], method="evidence")
    steps = run(folder)
    assert (sources_in(steps), first_stage(step for step in steps if step != "identity")) == ([], "vote")

    (kept,) = select(folder, "SELECT assertion_id FROM repair ORDER BY ALL")[0]
    (folder / "decisions.yaml").write_text(json.dumps({"decisions": [{"id": kept, "action": "keep"}]}))
    steps = run(folder)
    assert (sources_in(steps), first_stage(step for step in steps if step != "identity")) == ([], "vote")
    assert (kept,) not in select(folder, "SELECT assertion_id FROM repair")

    (folder / "ontology.ttl").write_text(ONTOLOGY.replace(":Dog", ":Fish"))
    steps = run(folder)
    assert (sources_in(steps), first_stage(steps), conflicts(folder)) == ([], "tbox", 0)
    assert sources_in(run(folder, full=True)) == ["a", "b", "c"]


def test_an_edit_that_keeps_size_and_date_is_seen(tmp_path):
    folder = pets(tmp_path)
    run(folder)
    before = (folder / "c.nt").stat()
    (folder / "c.nt").write_text(typed(tom="Cat", rex="Dog"))
    os.utime(folder / "c.nt", ns=(before.st_atime_ns, before.st_mtime_ns))
    assert sources_in(run(folder)) == ["c"]
    assert conflicts(folder) == 0


def test_a_file_that_changes_while_it_is_read_is_never_taken_for_read(tmp_path, monkeypatch):
    folder, take = pets(tmp_path, a=typed(tom="Cat")), snapshot.take_snapshot
    late = [typed(tom="Dog")]

    def take_while_written(*arguments, **options):
        take(*arguments, **options)
        with (folder / "a.nt").open("a") as file:
            file.write(late.pop() if late else "")

    monkeypatch.setattr(snapshot, "take_snapshot", take_while_written)
    run(folder)
    assert conflicts(folder) == 1
    late += [typed(rex="Dog")] * 5
    with pytest.raises(InputError, match="a.nt changed while it was being read"):
        run(folder, full=True)


def test_nor_is_one_that_changes_after_it_is_read_and_before_it_is_digested(tmp_path, monkeypatch):
    folder, edited = pets(tmp_path, a=typed(tom="Cat")), threading.Event()
    take, digest = snapshot.take_snapshot, digests.digest_of_file

    def take_and_edit(*arguments, **options):
        take(*arguments, **options)
        if not edited.is_set():
            (folder / "a.nt").write_text(typed(tom="Cat") + typed(tom="Dog"))
            edited.set()

    def digest_late(path, stop=None):
        assert path.name != "a.nt" or edited.wait(30), "the digest held up the reading"
        return digest(path, stop)

    monkeypatch.setattr(digests, "_LARGE", 0)
    monkeypatch.setattr(digests, "digest_of_file", digest_late)
    monkeypatch.setattr(snapshot, "take_snapshot", take_and_edit)
    monkeypatch.setattr(digests, "_has_settled", lambda _: not edited.is_set())
    run(folder)
    assert conflicts(folder) == 1


def test_nor_is_one_that_changes_during_every_digest(tmp_path, monkeypatch):
    folder, digest = pets(tmp_path, a=typed(tom="Cat")), digests.digest_of_file

    def digest_while_written(path, stop=None):
        if path.name == "a.nt":
            path.write_text(path.read_text() + "\n")
        return digest(path, stop)

    monkeypatch.setattr(digests, "_LARGE", 0)
    monkeypatch.setattr(digests, "_has_settled", lambda _: True)
    monkeypatch.setattr(digests, "digest_of_file", digest_while_written)
    with pytest.raises(InputError, match="a.nt changed while it was being read"):
        run(folder)


def test_a_remote_source_is_read_when_its_probe_or_its_age_says_so(tmp_path):
    folder = pets(tmp_path, a=typed(tom="Cat"))
    with file_server(typed(tom="Cat")) as server:
        configure(folder, ["a", {"name": "web", "path": server.url}])
        run(folder)
        assert run(folder) == []

        server.etag = "new, for the same content"
        assert run(folder) == ["source web"]

        server.text = typed(tom="Dog")
        assert run(folder) == []
        configure(folder, ["a", {"name": "web", "path": server.url, "max_age": "0.01s"}])
        assert sources_in(run(folder)) == ["web"]
        assert conflicts(folder) == 1


def test_an_endpoint_is_read_again_only_if_its_slice_depends_on_what_changed(tmp_path):
    folder, graph = pets(tmp_path / "project", a=typed(tom="Cat")), "http://e.org/graph"
    (tmp_path / "server").mkdir()
    with running_virtuoso(tmp_path / "server") as server:
        server.load((typed(tom="Fish", rex="Dog") + typed(tom="Dog")).encode(), graph)
        slices = {"reached": {"constrained_only": True}, "shared": {"named_by_others": True}, "whole": {}}
        remote = {"endpoint": server.endpoint, "graphs": [graph]}
        configure(folder, [*({"name": name, "slice": cut} | remote for name, cut in slices.items()), "a"])
        run(folder)
        assert conflicts(folder) == 3
        (folder / "ontology.ttl").write_text(f"{ONTOLOGY} :Cat owl:disjointWith :Fish .")
        read = sources_in(run(folder))
        assert "reached" in read and not {"a", "whole"} & set(read)
        assert conflicts(folder) == 6
        (folder / "a.nt").write_text(typed(rex="Cat"))
        assert sorted(sources_in(run(folder))) == ["a", "shared"]


def test_an_output_is_written_again_only_when_stale_or_missing(tmp_path):
    folder = pets(tmp_path)
    (folder / "q.rq").write_text("SELECT ?x { ?x a <http://e.org/Cat> }")
    cats = {"name": "cats", "file": "q.rq", "path": "out/cats.csv"}
    configure(folder, "abc", queries=[cats], exports=[{"kind": "tables", "path": "out"}])
    run(folder)
    assert run(folder) == []
    (folder / "out/cats.csv").unlink()
    assert run(folder) == ["queries cats"]
    (folder / "q.rq").write_text("SELECT ?x { ?x a <http://e.org/Dog> }")
    assert run(folder) == ["queries cats"]
    assert (folder / "out/cats.csv").read_text().split() == ["x", "http://e.org/rex"]
    next((folder / "out").glob("repair.*")).write_text("edited")
    assert run(folder) == ["exports out"]

    for queries, words in (([cats, cats], "own `name`"), ([cats, cats | {"name": "dogs"}], "own `path`")):
        configure(folder, "abc", queries=queries)
        with pytest.raises(FedkbError, match=words):
            run(folder)


class Editor:
    """Makes the edits that a user can, at random."""

    AXIOMS = (
        ":Cat owl:disjointWith :Fish .",
        ":owner a owl:FunctionalProperty .",
        ":chip a owl:InverseFunctionalProperty .",
        ":owner <http://www.w3.org/2000/01/rdf-schema#domain> :Dog .",
        ":age a owl:FunctionalProperty .",
    )
    SETTINGS = {
        "method": ("majority", "evidence"),
        "seed": (0, 1, 2),
        "default_trust": (0.3, 0.8),
        "identity": ({"same_as": "ignore"}, {"unique_names": "none"}, {"keys": [":chip"]}, {}),
        "compare": ({":age": {"tolerance": 1}}, {}),
    }
    ENTRY = {"trust": (0.1, 0.9), "split": ("graph", None), "subclass_predicates": ([":broader"], [])}

    def __init__(self, folder, seed):
        self.folder, self.random, self.names = folder, random.Random(seed), iter(range(1000))
        self.entries, self.settings = [], {}
        self.edit_ontology()
        for _ in range(3):
            self.add_source()
        self.save()

    def line(self):
        def pick(*names):
            return f"<http://e.org/{self.random.choice(names)}>"

        pet, other, kinds = pick("x", "y", "z"), pick("x", "y", "z"), ("Cat", "Dog", "Fish")
        statement = self.random.choice(
            [f"{pet} {TYPE} {pick(*kinds)}"] * 5
            + [f"{pet} {pick('owner', 'chip')} {pick('p', 'q')}"] * 3
            + [f'{pet} {pick("age")} "{self.random.randrange(3)}"^^<http://www.w3.org/2001/XMLSchema#int>']
            * 2
            + [f"{pet} <http://www.w3.org/2002/07/owl#sameAs> {other}"]
            + [f"{pick('Fish')} {pick('broader')} {pick('Dog')}"]
        )
        return f"{statement} {pick('g1', 'g2')} .\n"

    def write(self, entry, part):
        file = self.folder / entry["path"].replace("*", str(part))
        file.write_text("".join(self.line() for _ in range(5)) + self.random.choice(["", "", "broken\n"]))

    def edit_file(self):
        self.write(self.random.choice(self.entries), self.random.randrange(2))

    def remove_file(self):
        (self.folder / self.random.choice(self.entries)["path"].replace("*", "1")).unlink(missing_ok=True)

    def edit_ontology(self):
        (self.folder / "ontology.ttl").write_text(ONTOLOGY + "\n".join(self.random.sample(self.AXIOMS, 4)))

    def add_source(self):
        name = f"s{next(self.names)}"
        self.entries.append({"name": name, "path": f"{name}-*.nq"})
        self.write(self.entries[-1], 0)

    def remove_source(self):
        self.random.shuffle(self.entries)
        self.entries = self.entries[1:] or self.entries

    def rename_source(self):
        self.random.choice(self.entries)["name"] = f"s{next(self.names)}"

    def edit_entry(self):
        key = self.random.choice(list(self.ENTRY))
        self.random.choice(self.entries)[key] = self.random.choice(self.ENTRY[key])

    def edit_setting(self):
        key = self.random.choice(list(self.SETTINGS))
        self.settings[key] = self.random.choice(self.SETTINGS[key])

    def decide(self):
        (chosen,) = self.random.choice(
            select(self.folder, "SELECT assertion_id FROM assertions ORDER BY ALL")
        )
        decision = {"id": chosen, "action": self.random.choice(["keep", "remove", "waive"])}
        (self.folder / "decisions.yaml").write_text(json.dumps({"decisions": [decision]}))

    def launch_one_asset(self):
        self.save()
        with suppress(FedkbError), open_runner(load_project(self.folder)) as runner:
            step = self.random.choice(runner.steps.all[: runner.steps.all.index(RESULT)])
            runner.force([step])
            runner.ensure(step)

    def save(self):
        configure(self.folder, self.entries, **self.settings)

    def edit(self):
        edits = [self.edit_file, self.remove_file, self.edit_ontology, self.add_source, self.remove_source]
        edits += [self.rename_source, self.edit_entry, self.edit_setting, self.edit_setting, self.decide]
        for edit in self.random.choices([*edits, self.launch_one_asset], k=self.random.choice([1, 1, 2, 3])):
            edit()
        self.save()


def outcome(folder, full):
    try:
        run(folder, full)
    except FedkbError as error:
        return str(error)
    return published(folder)


@pytest.mark.parametrize("seed", range(int(os.environ.get("FEDKB_EDIT_SEEDS", 1))))
def test_after_any_edits_the_incremental_result_equals_the_full_one(tmp_path, monkeypatch, seed):
    monkeypatch.setattr(assertions, "_SMALL_PART", 0)  # so that files of triples outlive an edit to others
    (folder := tmp_path / "edited").mkdir()
    editor, results = Editor(folder, seed), []
    run(folder)
    for turn in range(8):
        editor.edit()
        fresh = shutil.copytree(folder, tmp_path / str(turn), ignore=shutil.ignore_patterns(".fedkb"))
        results.append(outcome(folder, full=False))
        assert results[-1] == outcome(fresh, full=True)
    assert any(isinstance(result, dict) and result["misas"] for result in results)
