import re
import unicodedata
from urllib.parse import quote

import duckdb
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fedkb_pipeline.cli.main import main
from fedkb_pipeline.terms.spelling import revealed
from fedkb_pipeline.terms.variations import SHOWN_IN_A_KEY, VARIATIONS, iri_without, text_without
from tests.support.data import FAULTS
from tests.support.identity import write_federation
from tests.support.projects import publish_folder, run_example, select

STAFF = ":staff a owl:FunctionalProperty ."


def messages(folder, kind="near-miss"):
    return [text for (text,) in select(folder, "SELECT message FROM notices WHERE kind = ?", [kind])]


def conflicts(folder):
    return select(folder, "SELECT count(*) FROM misas")[0][0]


def with_setting(folder, line):
    with (folder / "fedkb.yaml").open("a") as file:
        file.write(f"\n{line}\n")
    return publish_folder(folder)


def following(folder, message):
    return with_setting(folder, re.search("set `(.*?)`", message)[1])


@pytest.mark.slow
@pytest.mark.parametrize("fault", ["http-https", "percent-encoded-key"])
def test_the_setting_that_a_notice_names_finds_the_conflict(tmp_path, fault):
    folder = run_example(tmp_path, FAULTS / fault)
    ids = select(folder, "FROM assertions ORDER BY assertion_id")
    assert select(folder, "SELECT kind FROM notices WHERE unchecked") == [("near-miss",)]
    following(folder, *messages(folder))
    assert conflicts(folder) == 1
    assert select(folder, "FROM notices WHERE unchecked OR kind = 'suspect-link'") == []
    assert select(folder, "FROM assertions ORDER BY assertion_id") == ids


@pytest.mark.slow
def test_decomposed_accents_get_a_notice_for_the_name_and_one_for_the_value(tmp_path):
    folder = run_example(tmp_path, FAULTS / "decomposed-accents")
    (of_name,), (of_value,) = messages(folder), messages(folder, "spelling-conflict")
    assert "Malmo\\u0308" in of_name and "A\\u030As" in of_value
    following(following(folder, of_name), of_value)
    assert select(folder, "SELECT axiom FROM misas") == [("FunctionalProperty(ex:staff)",)]


def test_the_summary_cuts_a_long_notice_before_its_setting(tmp_path, capsys):
    folder = run_example(tmp_path, FAULTS / "percent-encoded-key")
    assert main(["check", "--strict", "-p", str(folder)]) == 3
    assert "set `names: {ignore: [percent_encoding]}`" in " ".join(capsys.readouterr().out.split())


def test_an_explanation_shows_a_no_break_space_and_its_setting(tmp_path, capsys):
    folder = run_example(tmp_path, FAULTS / "no-break-space-inside")
    assert main(["explain", "cause:1", "-p", str(folder)]) == 0
    shown = capsys.readouterr().out
    assert '"Le\\u00A0Havre"' in shown and "NO-BREAK SPACE" in shown
    ((fix,),) = select(folder, "SELECT fix FROM causes")
    assert fix in shown
    assert conflicts(with_setting(folder, fix)) == 0


@pytest.mark.parametrize(
    ("one", "other", "note"),
    [
        ("CA", "\u0421\u0410", "LATIN CAPITAL LETTER C"),
        ("x" * 300 + "left", "x" * 300 + "right", 'At character 301, side 1 has "'),
    ],
)
def test_an_explanation_says_where_values_that_print_alike_differ(tmp_path, capsys, one, other, note):
    sources = {"a": f':x :staff "{one}" .', "b": f':x :staff "{other}" .'}
    folder = publish_folder(write_federation(tmp_path, STAFF, sources))
    main(["explain", ":x", "-p", str(folder)])
    assert note in capsys.readouterr().out


NAME_PAIRS = {
    "https": ("http://a.example/x1", "https://a.example/x1"),
    "hash_or_slash": ("http://a.example/id#x2", "http://a.example/id/x2"),
    "percent_encoding": ("http://a.example/a%2Cb", "http://a.example/a,b"),
    "unicode_form": ("http://a.example/\u00e9", "http://a.example/e\u0301"),
    "invisible": ("http://a.example/x\u200b3", "http://a.example/x3"),
    "trailing_zero": ("http://a.example/17.0/row", "http://a.example/17/row"),
    "percent_encoding, invisible": ("http://a.example/Le%20Havre", "http://a.example/Le\u00a0Havre"),
}


def federation_of_pairs(folder):
    sources = {
        name: " ".join(f"<{pair[side]}> :staff {side} ." for pair in NAME_PAIRS.values())
        for side, name in enumerate("ab")
    }
    return publish_folder(write_federation(folder, STAFF, sources))


def test_each_pattern_of_names_has_its_notice_until_it_is_ignored(tmp_path):
    folder = federation_of_pairs(tmp_path)
    named = [re.search(r"ignore: \[(.*?)\]", message)[1] for message in messages(folder)]
    assert sorted(named) == sorted(NAME_PAIRS)
    with_setting(folder, f"names: {{ignore: [{', '.join(VARIATIONS)}]}}")
    assert (messages(folder), conflicts(folder)) == ([], len(NAME_PAIRS))


def test_names_that_are_meant_to_differ_need_no_notice(tmp_path):
    folder = with_setting(federation_of_pairs(tmp_path), "names: {distinguish: [https, percent_encoding]}")
    assert (len(messages(folder)), conflicts(folder)) == (len(NAME_PAIRS) - 3, 0)


def test_what_has_met_or_could_hide_nothing_is_no_near_miss(tmp_path):
    sources = {
        "a": "<http://a.example/x> :staff 1 ; owl:sameAs <https://a.example/x> ; :page <http://w.example/> .",
        "b": "<https://a.example/x> :staff 1 ; :page <https://w.example/> ; a <https://example.org/C> .",
    }
    aligned = f"{STAFF} <https://example.org/C> owl:equivalentClass :C ."
    assert messages(publish_folder(write_federation(tmp_path, aligned, sources))) == []


def test_a_name_that_is_merged_into_another_can_be_nearly_met_too(tmp_path):
    sources = {
        "a": ":a owl:sameAs <http://z.example/x> ; :staff 1 .",
        "b": "<https://z.example/x> :staff 2 .",
    }
    folder = publish_folder(write_federation(tmp_path, STAFF, sources))
    assert conflicts(following(folder, *messages(folder))) == 1


def test_two_spellings_in_the_ontology_call_for_an_axiom(tmp_path):
    ontology = ":Cat owl:disjointWith :Dog . :Pup rdfs:subClassOf <https://example.org/Dog> ."
    folder = publish_folder(write_federation(tmp_path, ontology, {"a": ":x a :Cat, :Pup ."}))
    assert "state owl:equivalentClass" in messages(folder)[0]


def test_respelled_vocabulary_types_links_and_keys(tmp_path):
    data = """:x <https://www.w3.org/1999/02/22-rdf-syntax-ns#type> :Cat .
        :x <https://www.w3.org/2002/07/owl#sameAs> :y . :y :k 1 . :z <https://example.org/k> 1 ; a :Dog ."""
    folder = write_federation(tmp_path, ":Cat owl:disjointWith :Dog .", {"a": data}, "identity: {keys: ':k'}")
    (message,) = messages(publish_folder(folder))
    assert "(3 such pairs)" in message
    assert conflicts(following(folder, message)) == 1


@pytest.mark.slow
@pytest.mark.parametrize(
    ("one", "other"), [('"4006"', '"4006.0"'), ("4006", '"4006"'), ('"A 1"', '"A\u00a01"'), ("7", "7.0e0")]
)
def test_key_values_that_nearly_meet(tmp_path, one, other):
    sources = {"a": f":x :k {one} ; :staff 1 .", "b": f":y :k {other} ; :staff 2 ."}
    folder = publish_folder(write_federation(tmp_path, STAFF, sources, "identity: {keys: ':k'}"))
    (message,) = messages(folder)
    assert (conflicts(folder), conflicts(following(folder, message)), messages(folder)) == (0, 1, [])


def test_values_of_an_inverse_functional_property_that_nearly_meet(tmp_path):
    sources = {"a": ':x :mail "m@x" .', "b": ':y :mail "m@x\u200b" .'}
    folder = publish_folder(write_federation(tmp_path, ":mail a owl:InverseFunctionalProperty .", sources))
    assert conflicts(following(folder, *messages(folder))) == 1


@pytest.mark.slow
@pytest.mark.parametrize("first", [":a", "<http://example.org/a>"])
def test_one_compare_entry_holds_for_conflicts_and_keys_however_it_is_spelled(tmp_path, first):
    ontology = ":code a owl:FunctionalProperty . :a rdfs:subPropertyOf :code . :b rdfs:subPropertyOf :code ."
    data = ':x :code "AB", "ab" . :y :code "CD" . :z :code "cd" . :u :code "E-F", "EF" . :v :code "E.F" .'
    settings = f"""identity: {{keys: [":code"]}}
compare: {{"{first}": {{ignore_punctuation: true}}, ":b": {{ignore_case: true}}}}"""
    folder = publish_folder(write_federation(tmp_path, ontology, {"a": data}, settings))
    assert select(folder, "SELECT witness FROM conflict_groups") == [("http://example.org/x",)]
    assert sorted(name[-1] for (name,) in select(folder, "SELECT name FROM same_as")) == ["u", "v"]


DB = duckdb.connect()
WORDS = st.text("ab1\u00e9\u00c5,", min_size=1, max_size=6)
RESPELLINGS = {
    "https": lambda iri: iri.replace("http:", "https:"),
    "hash_or_slash": lambda iri: iri.replace("id/", "id#"),
    "trailing_zero": lambda iri: f"{iri}.0",
    "unicode_form": lambda iri: unicodedata.normalize("NFD", iri),
    "invisible": lambda iri: iri.replace("-", "\u00ad-\ufeff"),
    "percent_encoding": lambda iri: quote(iri, ":/#"),
}


@given(WORDS, WORDS, st.sets(st.sampled_from(list(RESPELLINGS))))
def test_ignoring_variations_undoes_them_and_joins_nothing_else(word, other, chosen):
    plain = varied = f"http://a.example/id/{word}-7"
    for name in (name for name in RESPELLINGS if name in chosen):
        varied = RESPELLINGS[name](varied)
    assert DB.execute(f"SELECT {iri_without(chosen, '$1')}", [varied]).fetchall() == [(plain,)]
    everything = f"SELECT {text_without(VARIATIONS, '$1')} = {text_without(VARIATIONS, '$2')}"
    assert DB.execute(everything, [varied, f"http://a.example/id/{other}-7"]).fetchall() == [(word == other,)]


@given(st.text("a0.:/#% \t\u00a0", max_size=6), st.sampled_from(["", "https://"]))
def test_the_quick_test_misses_no_text_that_a_variation_changes(text, scheme):
    ((folded,),) = DB.execute(f"SELECT {text_without(VARIATIONS, '$1')}", [scheme + text]).fetchall()
    assert folded == scheme + text or re.search(SHOWN_IN_A_KEY, f'"string:{scheme}{text}')


@given(st.text("a \u00a0\u200b\u00e5\u030a\u212b\u00c5\ufe0f", max_size=5))
def test_revealed_text_has_nothing_unseen_and_loses_nothing(text):
    shown = revealed(text)
    assert shown.isprintable() and unicodedata.is_normalized("NFC", shown) and "  " not in shown
    assert re.sub(r"\\u(....)", lambda match: chr(int(match[1], 16)), shown) == text
