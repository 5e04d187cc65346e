"""A link or a key value is removed where that explains the data better than the removal of facts."""

import random
from dataclasses import replace

import pytest

from benchmarks.airports import airport_figures, run_airports
from benchmarks.links import SCENARIOS, outcome
from benchmarks.records import generate
from fedkb_pipeline.engine.runner import open_runner
from fedkb_pipeline.project.project import load_project
from tests.support.data import FAULTS, public_data
from tests.support.identity import EX, write_federation
from tests.support.operating import fedkb
from tests.support.projects import publish_folder, run_example, select, write_project

ONTOLOGY = (
    "".join(f":{name} a owl:FunctionalProperty . " for name in ("name", "born", "town", "street", "zip"))
    + ":Cat owl:disjointWith :Dog . :bites a owl:IrreflexiveProperty ; owl:propertyDisjointWith :likes ."
)
REMOVED = f"""SELECT replace(subject || ' ' || object, '{EX}', '')
              FROM repair JOIN assertions USING (assertion_id) ORDER BY 1"""
CLUSTERS = f"SELECT string_agg(replace(name, '{EX}', ''), ' ' ORDER BY name) FROM same_as GROUP BY canonical"


def person(name, thing, code=None):
    key = f' ; :code "{thing if code is None else code}"'
    return f':{name} :name "n{thing}" ; :born {1900 + thing} ; :town "t{thing}"{key} .\n'


def registers(folder, codes=None, settings="", things=12):
    """Three sources list the same things. `codes` gives the records with another one's code."""
    sources = {
        source: "".join(
            person(f"{source}{at}", at, (codes or {}).get(f"{source}{at}")) for at in range(things)
        )
        for source in "abc"
    }
    return write_federation(folder, ONTOLOGY, sources, f"identity: {{keys: [':code'], {settings}}}\n")


def column(folder, sql):
    return [value for (value,) in select(folder, sql)]


def decide(capsys, folder, *words):
    assert fedkb(capsys, "decide", folder, *words).status == 0
    return publish_folder(folder)


def test_a_mistyped_key_goes_and_the_facts_of_both_books_stay(tmp_path, capsys):
    folder = run_example(tmp_path, FAULTS / "mistyped-key")
    # Once the books are two, the review cannot be of both. No patch decides that.
    assert column(folder, REMOVED) == ["emma 111", "r1 hamlet"]
    assert select(folder, "FROM same_as") == [] and fedkb(capsys, "check", folder).status == 1
    fedkb(capsys, "export", folder, "patch", "-o", tmp_path / "p.ru")
    deleted = [line for line in (tmp_path / "p.ru").read_text().splitlines() if line.startswith("  <")]
    assert deleted == [f'  <{EX}emma> <{EX}isbn> "111" .']
    for over in ("repaired", "brave", "cautious"):
        years = fedkb(capsys, "query", folder, "SELECT ?y { ex:hamlet ex:year ?y }", "--over", over).out
        assert "1603" in years and "1815" not in years
    ((fix, ended),) = select(folder, "SELECT fix, conflicts FROM causes WHERE rank = 1")
    decide(capsys, folder, *fix.split()[2:])
    assert column(folder, "SELECT count(*) FROM misas") == [10 - ended]

    fedkb(capsys, "export", folder, "repaired", "-o", tmp_path / "r.nt")
    config = (
        f"ontology: {folder / 'o.ttl'}\nsources: [{{name: r, path: r.nt}}]\nidentity: {{keys: ['ex:isbn']}}"
    )
    assert select(publish_folder(write_project(tmp_path, {"fedkb.yaml": config})), "FROM misas") == []


def test_no_link_of_a_chain_is_singled_out(tmp_path, capsys):
    folder = run_example(tmp_path, FAULTS / "chain-of-links")
    ((summary, fix),) = select(folder, "SELECT summary, fix FROM causes WHERE rank = 1")
    assert summary.startswith("One of these five links") and fix is None
    assert fedkb(capsys, "review", folder).out.count("owl:sameAs") == 5
    fedkb(capsys, "export", folder, "patch", "-o", tmp_path / "p.ru")
    assert "\n  <" not in (tmp_path / "p.ru").read_text()


def test_the_wrong_code_goes_unless_merges_are_given_or_a_person_keeps_it(tmp_path, capsys):
    folder = publish_folder(registers(tmp_path / "weighed", {"c1": 2}))
    assert column(folder, REMOVED) == ["c1 2"] and {"a1 b1", "a2 b2 c2"} < set(column(folder, CLUSTERS))
    ((code, trust),) = select(
        folder, "SELECT assertion_id, trust FROM repair JOIN assertion_trust USING (assertion_id)"
    )
    assert trust < 0.1
    given = publish_folder(registers(tmp_path / "given", {"c1": 2}, "links: given"))
    assert column(given, REMOVED) == ["c1 1901", "c1 n1", "c1 t1"]
    assert select(
        given, "SELECT assertion_id, cut FROM suspect_links JOIN suspect_merges USING (merge_no)"
    ) == [(code, False)]
    # With the three rightful holders' codes at stake instead, the facts are the lesser loss.
    assert "c1 2" not in column(decide(capsys, folder, code, "keep"), REMOVED)


def test_third_rows_follow_their_facts_when_two_are_decided_apart(tmp_path, capsys):
    folder = publish_folder(registers(tmp_path, {f"{source}1": 2 for source in "abc"}))
    decide(capsys, folder, ":b1", "apart", ":c2")
    assert {"a1 b1 c1", "a2 b2 c2"} < set(column(folder, CLUSTERS)) and select(folder, "FROM misas") == []


def test_people_who_moved_stay_merged(tmp_path):
    """They differ in three values at once, and that is usual here."""

    def record(source, at):
        home = at + 1000 * (source == "b" and at % 5 == 0)
        address = "".join(f' ; :{part} "{part}{home}"' for part in ("town", "street", "zip"))
        return f':{source}{at} :name "n{at}" ; :born {at} ; :code {at}{address} .\n'

    sources = {source: "".join(record(source, at) for at in range(200)) for source in "ab"}
    folder = publish_folder(write_federation(tmp_path, ONTOLOGY, sources, "identity: {keys: [':code']}"))
    assert len(column(folder, CLUSTERS)) == 200 and select(folder, "FROM suspect_merges") == []


@pytest.mark.parametrize("unique_names", ["all", "none"])
def test_every_conflict_through_a_cut_link_keeps_its_row(tmp_path, unique_names):
    rng, lines = random.Random(unique_names), {source: [] for source in "abc"}
    for island in range(60):
        names = [f":i{island}n{at}" for at in range(5)]
        for _ in range(rng.randint(8, 24)):
            link = rng.choice(["owl:sameAs"] * 3 + ["owl:differentFrom", ":bites", ":likes", ":town"])
            said = (
                f"{link} {rng.choice(names)}",
                f"a :{rng.choice(['Cat', 'Dog'])}",
                f":{rng.choice(['name', 'born', 'zip', 'code'])} {3 * island + rng.randrange(3)}",
            )
            lines[rng.choice("abc")].append(f"{rng.choice(names)} {rng.choices(said, (3, 1, 4))[0]} .")
    sources = {source: "\n".join(own) for source, own in lines.items()}
    found = {}
    for links in ("given", "weighed"):
        settings = f"identity: {{keys: [':code'], links: {links}, unique_names: {unique_names}}}"
        folder = publish_folder(write_federation(tmp_path / links, ONTOLOGY, sources, settings))
        found[links] = select(folder, "SELECT left_id, right_id FROM misas")
    assert column(folder, "SELECT count(*) FROM cut_clashes")[0] > 50
    assert len(set(found["weighed"])) == len(found["weighed"]) and set(found["given"]) <= set(
        found["weighed"]
    )
    assert column(folder, "SELECT sum(conflicts) FROM causes") == [len(found["weighed"])]


@pytest.mark.slow
@pytest.mark.parametrize("scenario", ["two-keys", "chain", "link-hub"])
def test_planted_errors_are_cut(tmp_path, scenario):
    records = generate(replace(SCENARIOS[scenario], things=1500, sources=3, wrong_values=0))
    found = outcome(tmp_path, records)
    assert len(found.fused) <= 0.05 * len(records.planted) and len(found.lost) <= 0.3 * len(records.planted)


@pytest.mark.slow
def test_no_two_airports_are_fused(tmp_path):
    found = airport_figures(run_airports(public_data("airports"), tmp_path))
    assert found.fused == [] and found.joined >= 0.97 and found.ampara_is_in_sri_lanka
    assert found.suspect_links <= 500 and found.patch_deletions > 0


def test_a_large_cluster_neither_passes_for_usual_nor_has_a_link_singled_out(tmp_path):
    good = "".join(person(f"g{at}", at) + person(f"h{at}", at) for at in range(40))
    star = "".join(person(f"s{at}", 100 + at) + f":s{at} owl:sameAs :hub ." for at in range(200))
    chain = (
        "".join(f":c{at} owl:sameAs :c{at + 1} ." for at in range(100))
        + person("c0", 900)
        + person("c100", 901)
    )
    sources = {"good": good, "star": star, "chain": chain}
    folder = publish_folder(write_federation(tmp_path, ONTOLOGY, sources, "identity: {keys: [':code']}"))
    removed = "SELECT source, step, count(*) FROM removals GROUP BY ALL ORDER BY ALL"
    assert select(folder, removed) == [("chain", "link", 1), ("star", "link", 199)]
    (summary,) = column(folder, "SELECT summary FROM suspect_merges WHERE one_name LIKE '%/c0'")
    assert summary.startswith("One of the many links")


def test_either_of_two_links_may_go_for_a_decision_to_keep_their_ends_apart(tmp_path, capsys):
    people = "".join(person(f"{source}{at}", at) for source in "abc" for at in range(8))
    links = "".join(f":b{at} owl:sameAs :a{at}, :c{at} ." for at in range(8))
    folder = publish_folder(write_federation(tmp_path, ONTOLOGY, {"people": people, "links": links}))
    decide(capsys, folder, ":a2", "apart", ":c2")
    assert sorted(select(folder, "SELECT removed, round(chance, 2) FROM suspect_links")) == [
        (False, 0.5),
        (True, 0.5),
    ]
    assert fedkb(capsys, "review", folder).out.count("owl:sameAs") == 2


def test_firms_that_change_between_releases_stay_merged(tmp_path):
    def release(year):
        changed = (at + 1000 * (year == 2024 and at % 40 == 0) for at in range(400))
        return "".join(
            f':f{year}n{at} :code {at} ; :born {at % 120} ; :name "n{now}" ; :town "t{now}" ; :zip {now} .\n'
            for at, now in enumerate(changed)
        )

    folder = write_federation(
        tmp_path, ONTOLOGY, {"old": release(2020), "new": release(2024)}, "identity: {keys: [':code']}"
    )
    config = (folder / "fedkb.yaml").read_text()
    (folder / "fedkb.yaml").write_text(
        config.replace("old.ttl", "old.ttl, as_of: 2020").replace("new.ttl", "new.ttl, as_of: 2024")
    )
    assert select(publish_folder(folder), "SELECT source, step, count(*) FROM removals GROUP BY ALL") == [
        ("old", "survivorship", 30)
    ]


def test_one_source_against_another_on_a_link_is_asked(tmp_path, capsys):
    sources = {"a": ':x owl:sameAs :y ; :name "Ann" .', "b": ':x owl:differentFrom :y . :y :name "Ann" .'}
    folder = publish_folder(write_federation(tmp_path, ONTOLOGY, sources))
    fedkb(capsys, "export", folder, "patch", "-o", tmp_path / "p.ru")
    assert (
        "\n  <" not in (tmp_path / "p.ru").read_text() and "owl:sameAs" in fedkb(capsys, "review", folder).out
    )


def test_an_authoritative_link_is_doubted_but_not_cut(tmp_path):
    people = "".join(person(f"{source}{at}", at, f"{source}{at}") for source in "ab" for at in range(20))
    links = "".join(f":a{at} owl:sameAs :b{at if at else 19} ." for at in range(19))
    folder = write_federation(tmp_path, ONTOLOGY, {"people": people, "links": links})
    config = (folder / "fedkb.yaml").read_text()
    (folder / "fedkb.yaml").write_text(config.replace("links.ttl", "links.ttl, authoritative: true"))
    assert select(publish_folder(folder), "SELECT one_name, cut FROM suspect_merges") == [(EX + "a0", False)]


def test_a_decision_that_changes_no_merge_needs_no_new_search(tmp_path, capsys):
    folder = publish_folder(registers(tmp_path, things=2))
    (first,) = column(folder, "SELECT min(assertion_id) FROM assertions")
    assert fedkb(capsys, "decide", folder, first, "keep").status == 0
    with open_runner(load_project(folder)) as runner:
        runner.ensure("vote")
        assert "identity" in runner.rebuilt and "conflicts" not in runner.rebuilt
