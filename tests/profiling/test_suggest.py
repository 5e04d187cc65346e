import random
import re

from fedkb_pipeline.cli.main import main
from fedkb_pipeline.cli.summary import headline
from fedkb_pipeline.explain.overview import overview_of
from fedkb_pipeline.project.project import load_project
from fedkb_pipeline.store.result import open_result
from tests.support.customers import customers, listing, write_table
from tests.support.projects import publish_folder, select, write_project

CONFIG = """\
# Two systems.
prefixes: {"": "http://example.org/"}
sources:
  - {name: a, path: a.ttl}   # the old one
  - {name: b, path: b.ttl}
single_valued: ":name"
"""


def systems(folder, config):
    """They share an e-mail address. One shouts names and rounds scores, and a town is taken for a person."""
    rng = random.Random(0)
    people, files = customers(rng, 120), {"fedkb.yaml": config}
    regions = {person["town"]: f"R{rng.randrange(8)}" for person in people}
    for name in "ab":
        lines = ["@prefix : <http://example.org/> ."]
        for at, row in enumerate(listing(rng, people, wrong=0)):
            called, score = (
                (row["name"], row["score"])
                if name == "a"
                else (row["name"].upper(), f"{float(row['score']):.1f}")
            )
            born = rng.choice(people)["born"] if at % 10 == 0 else row["born"]
            lines.append(
                f':{name}{at} a :Person; :email "{row["email"]}"; :name "{called}"; :score {score}; '
                f':born "{born}"; :likes :x{at}, :y{at}; :town "{row["town"]}"; '
                f':region "{regions[row["town"]]}" .'
            )
        files[f"{name}.ttl"] = "\n".join(lines)
    files["a.ttl"] += "".join(f"\n:{town} a :Town; :mayor :m{town}, :n{town} ." for town in regions)
    files["a.ttl"] += "".join(f"\n:t{at} a :Town; :mayor :m{at} ." for at in range(40)) + "\n:t0 a :Person ."
    files["b.ttl"] += f'\n:new :town "{people[0]["town"]}"; :region "R9" .'
    return write_project(folder, files)


def suggested(capsys, folder, *options):
    """Each suggestion's title, with the conflicts that it is said to raise."""
    assert main(["suggest", "-p", str(folder), *options]) == 0
    found = {}
    for block in re.findall(r"(?ms)^ ?\d+\. (.*?)\n\n", capsys.readouterr().out):
        title, _, rest = " ".join(block.split()).partition(". Evidence: ")
        verb, count = re.search(r"(raises|ends) ([\d,]+|no) conflict", rest).groups()
        found[title] = int(count.replace(",", "").replace("no", "0")) * (1 if verb == "raises" else -1)
    return found


def test_the_suggestions_raise_the_conflicts_that_they_promise(tmp_path, capsys):
    found = suggested(capsys, systems(tmp_path, CONFIG))
    assert list(found) == [
        ":email is a key",
        *(f"A thing has one :{name}" for name in ("region", "town", "born", "email", "score")),
        *(f"Some differences in :{name} do not count" for name in ("name", "score")),
        ":town decides :region",
        "Nothing is both :Person and :Town",
    ]
    assert (tmp_path / "fedkb.yaml").read_text() == CONFIG and not (tmp_path / ".fedkb/current").exists()
    assert found[":email is a key"] == -found["Some differences in :name do not count"] > 0

    assert suggested(capsys, tmp_path, "--apply", "all") == found
    assert (tmp_path / "fedkb.yaml").read_text().startswith("# Two systems.")
    assert "# the old one" in (tmp_path / "fedkb.yaml").read_text()
    counts = dict(
        select(publish_folder(tmp_path), "SELECT kind, sum(conflicts) FROM conflict_counts GROUP BY 1")
    )
    rules = [found.pop(":town decides :region"), found.pop("Nothing is both :Person and :Town")]
    assert counts.pop("functional") == sum(found.values()) > 0
    assert [counts.pop("dependency"), *counts.values()] == rules and min(rules) > 0
    assert suggested(capsys, tmp_path) == {}


def test_a_code_that_some_things_share_is_no_further_key(tmp_path, capsys):
    people = customers(random.Random(1), 100)
    rows = [
        {"number": row["number"], "name": row["name"], "desk": f"D{at * 25 // 26}"}
        for at, row in enumerate(people)
    ]
    assert (
        main(
            [
                "init",
                str(tmp_path),
                "--from",
                *(write_table(tmp_path / f"{name}.csv", rows) for name in "abc"),
            ]
        )
        == 0
    )
    capsys.readouterr()
    assert [key.properties for key in load_project(tmp_path).config.identity.keys] == [("ex:number",)]
    assert suggested(capsys, tmp_path) == {}


def test_a_project_with_no_constraint_says_that_nothing_was_checked(tmp_path, capsys):
    systems(tmp_path, CONFIG.replace('single_valued: ":name"\n', "identity:\n"))
    with open_result(publish_folder(tmp_path)) as result:
        overview = overview_of(result, [])
    assert headline(overview.figures).startswith("Nothing was checked in ")
    ((kind, _, words),) = overview.unchecked()
    assert kind == "no-constraint" and "`fedkb suggest`" in words

    assert main(["suggest", "-p", str(tmp_path), "--apply", "1", "99"]) == 2
    assert "there is no suggestion '99'" in capsys.readouterr().err
    assert main(["suggest", "-p", str(tmp_path), "--apply", "1"]) == 0
    config = load_project(tmp_path).config
    assert [key.properties for key in config.identity.keys] == [(":email",)] and not config.single_valued
