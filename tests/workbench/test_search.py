import random
import shutil
import unicodedata

import pytest

from fedkb_pipeline.store.database import parquet_files
from tests.support.knowledge import NS, PREFIXES
from tests.support.projects import run_folder, select, write_turtle
from tests.support.reporting import ODD_IRI, ODD_TEXTS
from tests.support.workbench import serving

WORDS = ["Zürich", "zurich", "São", "Paulo", "north", "50%", "a_b", "Ångström", "port", "Porto"]
PLACES = """
    :Q1 :note "near Paris" . :Q2 rdfs:label "Paris-Orly" . :Q3 rdfs:label "Paris" ; :in :France .
    :Q4 rdfs:label "Old Paris" . :Q5 :capital "Paris" . :Q6 rdfs:label "Parish" .
    :New%20York :code "NYC" ."""


@pytest.fixture(scope="module")
def texts():
    chance = random.Random(0)
    return {f"t{number}": chance.sample(WORDS, 3) for number in range(40)}


@pytest.fixture(scope="module")
def folder(tmp_path_factory, texts):
    stated = "".join(f':{name} rdfs:label "{a} {b}" ; :note "{c}" .\n' for name, (a, b, c) in texts.items())
    sources = {
        "gazetteer": stated + PLACES,
        "other": ':paris3 owl:sameAs :Q3 ; :river "Seine" ; :code "x", "y" .',
    }
    ontology = ':code a owl:FunctionalProperty ; rdfs:label "short cipher" .'
    return run_folder(write_turtle(tmp_path_factory.mktemp("search"), PREFIXES, ontology, sources))


def found(client, words):
    return [each["iri"].removeprefix(NS) for each in client.api("search", q=words, limit=200)["things"]]


def folded(text):
    return unicodedata.normalize("NFD", text).encode("ascii", "ignore").decode().lower()


def test_it_finds_just_the_things_with_all_the_words(served, folder, texts):
    chance = random.Random(1)
    for _ in range(15):
        words = [word[: chance.randint(4, 8)].upper() for word in chance.sample(WORDS, chance.randint(1, 2))]
        expected = {
            name for name, own in texts.items() if all(folded(w) in folded(" ".join(own)) for w in words)
        }
        assert set(found(served(folder), " ".join(words))) == expected


def test_a_label_comes_before_a_value_and_a_whole_word_before_a_part(served, folder):
    client = served(folder)
    assert found(client, "paris") == ["Q3", "Q4", "Q2", "Q5", "Q6", "Q1"]
    things = client.api("search", q="paris", limit=4)
    assert things["moreThings"] and [each["cases"] for each in things["things"]] == [1, 0, 0, 0]
    assert [each["match"] and each["match"]["property"]["name"] for each in things["things"]] == [
        None,
        None,
        None,
        ":capital",
    ]


@pytest.mark.parametrize(
    ("words", "thing"),
    [
        (":Q3", "Q3"),
        (NS + "paris3", "Q3"),
        ("france", "France"),
        ("new york", "New%20York"),
        ('"near paris"', "Q1"),
        ("q3 seine", "Q3"),
    ],
)
def test_a_thing_is_found_by_any_of_its_names_and_across_its_records(served, folder, words, thing):
    assert found(served(folder), words) == [thing]


def test_it_finds_sources_axioms_terms_and_ids(served, folder):
    client = served(folder)
    assert [each["source"] for each in client.api("search", q="GAZET")["sources"]] == ["gazetteer"]
    by_label = client.api("search", q="cipher")
    assert [each["name"] for each in by_label["terms"]] == [":code"] and by_label["axioms"][0][
        "conflicts"
    ] == 1
    for value, length in (("x", 8), ("NYC", 20)):
        ((stated,),) = select(folder, "SELECT assertion_id FROM assertions WHERE object = ?", [value])
        assert [each["id"] for each in client.api("search", q=stated[:length])["assertions"]] == [stated]
    assert found(client, client.api("thing", name=":Q2")["id"]) == ["Q2"]
    assert found(client, " ") == []


def test_any_text_can_be_searched_for(served, odd):
    for number, text in enumerate(ODD_TEXTS):
        assert f"{ODD_IRI}{number}".removeprefix(NS) in found(served(odd), text)
        assert served(odd).api("cases", q=text)["total"]


def test_a_damaged_or_deleted_index_is_made_again(folder):
    with serving(folder) as client:
        before = found(client, "paris")
    for file in (folder / ".fedkb" / "search").iterdir():
        file.write_bytes(file.read_bytes()[:20])
    with serving(folder) as client:
        assert found(client, "paris") == before
        shutil.rmtree(folder / ".fedkb" / "search")
        assert found(client, "paris") == before


@pytest.mark.parametrize(("column", "present"), [("subject", "Q3"), ("object", "France")])
def test_a_file_of_triples_tells_whom_it_does_not_name(folder, column, present):
    (file,) = parquet_files(folder / ".fedkb" / "current" / "assertions" / "triples")
    probe = "SELECT bloom_filter_excludes FROM parquet_bloom_probe(?, ?, ?)"
    excluded = [select(folder, probe, [str(file), column, NS + name]) for name in (present, "Q77")]
    assert excluded == [[(False,)], [(True,)]]
