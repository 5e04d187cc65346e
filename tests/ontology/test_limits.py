"""Facets and enumerations, against references that share no code with them."""

import operator
import random
import re
from datetime import datetime, timedelta
from fractions import Fraction

import polars as pl
import pytest

from fedkb_pipeline.ontology.tbox import TBox
from fedkb_pipeline.store.database import evaluate
from fedkb_pipeline.terms.limits.model import limit_of
from fedkb_pipeline.terms.limits.patterns import from_language_range, from_xsd, matches
from fedkb_pipeline.terms.mistyping import Slip
from fedkb_pipeline.terms.ranges import in_range_sql, is_inside
from fedkb_pipeline.terms.values import value_key
from fedkb_pipeline.terms.vocabulary import XSD
from fedkb_pipeline.wording.mistyping import mistyping_in, mistyping_notes
from fedkb_pipeline.wording.naming import Naming, Triple
from tests.support.data import FAULTS
from tests.support.identity import EX, PREFIXES
from tests.support.ontologies import FUNCTIONAL, XML, messages, read_files, read_turtle
from tests.support.projects import copy_example, publish_folder, run_until, select, write_project

ORDER = {
    "minInclusive": operator.ge,
    "minExclusive": operator.gt,
    "maxInclusive": operator.le,
    "maxExclusive": operator.lt,
}
LENGTHS = {"length": operator.eq, "minLength": operator.ge, "maxLength": operator.le}
ZONES = ["", "Z", "+14:00", "-05:30"]
TEXTS = {
    "decimal": [
        *("0", "-0.5", "0.05", "9", "10", "-9", "-10", "-10.01", "90.0", "100", "9" * 45),
        *("90." + "0" * 30 + "1", "89." + "9" * 30),
    ],
    "integer": ["0", "-10", "9", "090"],
    "double": ["0", "-1e300", "9", "90.5", "INF", "-INF", "NaN", "1e-320"],
    "dateTime": [
        day + zone
        for day in ("1999-12-31T10:00:00", "2000-01-01T00:00:00", "2000-01-01T00:00:00.5")
        for zone in ZONES
    ],
    "date": [day + zone for day in ("2000-02-29", "2000-03-01", "1600-03-01") for zone in ZONES],
    "gYear": [year + zone for year in ("1999", "2000") for zone in ZONES],
    "string": ["", "a", "ab", "é😀", "it's", "a1b", "{0}?", "12"],
}
VALUES = [(text, name) for name, texts in TEXTS.items() for text in texts]


def restricted(base, *facets):
    return f"[ owl:onDatatype {base} ; owl:withRestrictions ({' '.join(f'[ {each} ]' for each in facets)}) ]"


def meaning(text, name):
    if name in ("decimal", "integer"):
        return "number", Fraction(text)
    if name in ("double", "string"):
        return name, float(text) if name == "double" else text
    padding = {"dateTime": "", "date": "T00:00:00", "gYear": "-01-01T00:00:00"}[name]
    zone = max((zone for zone in ZONES if text.endswith(zone)), key=len)
    return name, datetime.fromisoformat(text.removesuffix(zone) + padding + zone)


def ordered(test, value, bound):
    """A time without a zone must pass in every zone."""
    if not isinstance(value, datetime) or bool(value.tzinfo) == bool(bound.tzinfo):
        return test(value, bound)
    value, bound = (each.replace(tzinfo=None) - (each.utcoffset() or timedelta()) for each in (value, bound))
    return all(
        test(value + timedelta(hours=h), bound) and value + timedelta(hours=h) != bound for h in (-14, 14)
    )


def random_range(rng, depth=2):
    """As Turtle, and as a test of what a literal means."""
    kind = rng.choice(["bound"] * 5 + ["text", "list"] + ["unionOf", "intersectionOf"] * depth)
    if kind == "bound":
        name, facet = rng.choice([*TEXTS][:-1]), rng.choice([*ORDER])
        text = rng.choice([each for each in TEXTS[name] if each != "NaN"])
        space, bound = meaning(text, name)
        return (
            restricted(f"xsd:{name}", f'xsd:{facet} "{text}"^^xsd:{name}'),
            lambda own, value: (
                own == space
                and (name != "integer" or value.denominator == 1)
                and ordered(ORDER[facet], value, bound)
            ),
        )
    if kind == "text":
        facet, count, pattern = (
            rng.choice([*LENGTHS]),
            rng.randrange(4),
            rng.choice([".*", "[a-z]+", "a?.'?."]),
        )
        return (
            restricted("xsd:string", f"xsd:{facet} {count}", f'xsd:pattern "{pattern}"'),
            lambda own, value: (
                own == "string" and LENGTHS[facet](len(value), count) and bool(re.fullmatch(pattern, value))
            ),
        )
    if kind == "list":
        members = rng.sample([each for each in VALUES if each[0] != "NaN"], 6)
        listed = " ".join(f'"{text}"^^xsd:{name}' for text, name in members)
        return f"[ owl:oneOf ({listed}) ]", lambda *value: value in [meaning(*each) for each in members]
    texts, tests = zip(*(random_range(rng, depth - 1) for _ in range(2)), strict=True)
    combine = any if kind == "unionOf" else all
    return f"[ owl:{kind} ({' '.join(texts)}) ]", lambda *value: combine(test(*value) for test in tests)


def inside(tbox, name, keys):
    """SQL and Python must agree."""
    ranges = [each.datatype for each in tbox.value_ranges(EX + name)]
    found = evaluate(" AND ".join(in_range_sql(each, "key") for each in ranges), pl.Series(keys)).to_list()
    assert found == [all(is_inside(limit_of(each), key) for each in ranges) for key in keys]
    return found


def test_random_ranges_hold_what_the_reference_says(tmp_path):
    rng = random.Random(1)
    ranges = [random_range(rng) for _ in range(60)]
    axioms = (
        f":p{at} rdfs:range :D{at} . :D{at} a rdfs:Datatype ; owl:equivalentClass {text} ."
        if at % 2
        else f":p{at} rdfs:range {text} ."
        for at, (text, _) in enumerate(ranges)
    )
    ontology, tbox = read_turtle(tmp_path, "\n".join(axioms))
    assert not [each for each in ontology.notices if each.unchecked]
    keys = [value_key(text, XSD + name) for text, name in VALUES]
    for at, (text, test) in enumerate(ranges):
        assert inside(tbox, f"p{at}", keys) == [test(*meaning(*each)) for each in VALUES], text


@pytest.mark.parametrize(
    ("base", "facet", "good", "bad"),
    [
        ("double", "xsd:minInclusive 0", "-0 INF", "NaN -1e-9"),
        ("float", "xsd:maxInclusive 0.1", "0.1 0.100000001", "0.10000001"),
        ("decimal", "xsd:maxExclusive 9e1", "89.9", "90"),
        ("gYear", "xsd:minInclusive '-0044'^^xsd:gYear", "-0044 0001 " + "9" * 30, "-0045 -" + "9" * 30),
        ("gYearMonth", "xsd:maxExclusive '2000-05'^^xsd:gYearMonth", "2000-04-05:00", "2000-05 12000-01"),
        ("time", "xsd:maxInclusive '17:00:00'^^xsd:time", "17:00:00.0 24:00:00", "17:00:00.1 16:00:00Z"),
        ("hexBinary", "xsd:length 2", "0aFF", "0a"),
        ("base64Binary", "xsd:length 2", "YWI=", "YQ== YWJj"),
        ("anyURI", "xsd:pattern 'https:.*'", "https://a", "http://a"),
    ],
)
def test_the_edges_of_each_datatype(tmp_path, base, facet, good, bad):
    ontology, tbox = read_turtle(tmp_path, f":p rdfs:range {restricted(f'xsd:{base}', facet)} .")
    assert not ontology.notices
    keys = [value_key(text, XSD + base) for text in f"{good} {bad}".split()]
    assert inside(tbox, "p", keys) == [True] * len(good.split()) + [False] * len(bad.split())


def test_tagged_text(tmp_path):
    facets = "rdf:langRange 'de-DE'", "xsd:length 3", "xsd:pattern 'a:.'"
    _, tbox = read_turtle(tmp_path, f":p rdfs:range {restricted('rdf:PlainLiteral', *facets)} .")
    tags = ["de-de", "de-Latn-DE", "de-DE-1996", "de", "de-x-DE", "den-DE", None]
    assert inside(tbox, "p", [value_key("a:b", None, tag) for tag in tags]) == [True] * 3 + [False] * 4
    assert matches(from_language_range("*"), "fr")


@pytest.mark.parametrize(
    ("pattern", "good", "bad"),
    [
        (r"\d{2}", "٣4", "123"),
        (r"\w+", "é+", "a_b"),
        (r"\W\S", "_\f", "_ "),
        (r"a.", "a'", "a\r"),
        (r"a|b", "b", "ab"),
        (r"[^a-c\-]+[$^-]", "d^", "-$"),
        (r"[\p{Lu}\s]*(\.\i\c)?", "É .a1", "É .1a"),
        (r"[[:alpha:]]", None, None),
        *((each, None, None) for each in ("^a$", "[a-z-[b]]", r"\p{IsGreek}", r"\bx", "a*?", "(?i)a")),
        *((each, None, None) for each in ("a{2000}", "(a", "a)(b", "[z-a]", r"[\W]", "[^]", "a\\")),
    ],
)
def test_patterns_are_read_as_xml_schema_does_or_not_at_all(pattern, good, bad):
    translated = from_xsd(pattern)
    if good is None:
        assert translated is None
    else:
        found = evaluate(f"regexp_full_match(key, '{translated}')", pl.Series([good, bad]))
        assert found.to_list() == [True, False] == [matches(translated, good), matches(translated, bad)]


SMALL = restricted("xsd:integer", "xsd:minInclusive 1", "xsd:maxInclusive 3")
SOME = ":A rdfs:subClassOf [ owl:onProperty :p ; owl:minCardinality {} ] ."


@pytest.mark.parametrize(
    ("limit", "more", "is_told"),
    [
        (SMALL, SOME.format(1), False),
        (SMALL, SOME.format(4), True),
        (SMALL, SOME.format(1) + ":p a owl:InverseFunctionalProperty .", True),
        (SMALL, SOME.format(1) + ":p owl:propertyDisjointWith :q .", True),
        (SMALL, SOME.format(1) + ":p rdfs:subPropertyOf :q . :q rdfs:range xsd:negativeInteger .", True),
        (SMALL, ":A rdfs:subClassOf [ owl:onProperty :p ; owl:someValuesFrom xsd:negativeInteger ] .", True),
        (restricted("xsd:int", "xsd:minExclusive 1", "xsd:maxExclusive 2"), SOME.format(1), True),
        (restricted("xsd:string", "xsd:pattern '[0-9]{5}'"), SOME.format(1), False),
        (restricted("xsd:date", "xsd:minExclusive '2020-02-29'^^xsd:date"), SOME.format(1), False),
        (restricted("xsd:string", "xsd:pattern '^a$'"), "", True),
        (restricted("xsd:integer", "xsd:pattern '1'"), "", True),
        (restricted("xsd:decimal", "xsd:totalDigits 3"), "", True),
        (restricted("xsd:decimal", "xsd:minInclusive 'low'"), "", True),
        (restricted("xsd:decimal", "xsd:minInclusive :low"), "", True),
        (restricted("xsd:decimal", "xsd:minInclusive 1", ""), "", True),
        (restricted("xsd:decimal"), "", True),
        (restricted("owl:real", "xsd:minInclusive 0"), "", True),
        (restricted("xsd:time", "xsd:minInclusive '22:00:00-05:00'^^xsd:time"), "", True),
        ("[ owl:oneOf (1 'x'^^:own) ]", "", True),
        ("[ owl:unionOf (xsd:int :D) ]", ":D a rdfs:Datatype .", True),
        (":D", ":D a rdfs:Datatype ; owl:equivalentClass [ owl:unionOf (xsd:int :D) ] .", True),
    ],
)
def test_what_is_not_checked_exactly_is_told(tmp_path, limit, more, is_told):
    ontology, _ = read_turtle(tmp_path, f":p rdfs:range {limit} . {more}")
    told = [each for each in messages(ontology, "unsupported-axiom") if each.startswith("PropertyRange(:p")]
    assert len(told) == is_told


@pytest.mark.parametrize("text", [FUNCTIONAL, XML], ids=["functional", "xml"])
def test_the_other_syntaxes(tmp_path, text):
    tbox = TBox(read_files(tmp_path, {"o.owl": text.encode()}).parts)
    assert inside(tbox, "d", [value_key(each, XSD + "int") for each in "89"]) == [True, False]


def test_explanations_tell_a_wrong_value_from_a_wrong_type(tmp_path):
    since = restricted("xsd:dateTime", "xsd:minInclusive '2000-01-01T00:00:00Z'^^xsd:dateTime")
    _, tbox = read_turtle(
        tmp_path, f":n rdfs:range {SMALL} . :t rdfs:range {since} . :c rdfs:range [ owl:oneOf ('a' 'b') ] ."
    )

    def triple(name, text, datatype):
        return Triple(EX + "x", EX + name, text, XSD + datatype, None)

    def notes(name, *value):
        axiom = min(tbox.value_ranges(EX + name)).axiom
        return " ".join(mistyping_notes(Naming(tbox), triple(name, *value), axiom))

    assert notes("n", "4", "int") == "4 is over 3."
    assert notes("n", "4", "double") == "4 is no xsd:integer."
    assert notes("n", "2", "double").endswith("change its datatype to xsd:integer in the source.")
    assert notes("c", "c", "string") == '"c" is not among the allowed values ("a" and "b").'
    assert "is before 2000-01-01T00:00:00Z" in notes("t", "1999-01-01T00:00:00", "dateTime")
    assert "time zone" in notes("t", "2000-01-01T05:00:00", "dateTime")
    assert mistyping_in(tbox, triple("t", "2001-05-05", "date")).slip == Slip.PRECISION
    assert mistyping_in(tbox, triple("t", "1066-05-05", "date")) is None


def test_a_latitude_over_ninety_is_removed(tmp_path):
    folder = publish_folder(copy_example(tmp_path, FAULTS / "facet-latitude"))
    assert select(folder, "SELECT object FROM repair JOIN assertions USING (assertion_id)") == [("135.7",)]
    assert select(folder, "SELECT message FROM notices WHERE unchecked") == []


def test_cells_take_the_datatype_that_the_range_allows(tmp_path):
    ontology = f"""{PREFIXES}
        :size rdfs:range [ owl:oneOf (1 2) ] .
        :born rdfs:range [ owl:unionOf (xsd:date xsd:gYear [ owl:oneOf ("unknown") ]) ] ."""
    settings = f"""
        ontology: o.ttl
        sources:
          - name: t
            path: t.csv
            table:
              subject: "{EX}{{id}}"
              columns: {{size: {{property: ":size"}}, born: {{property: ":born"}}}}"""
    rows = "id,size,born\na,1,1961\nb,2,1961-03-02\nc,3,unknown\nd,1,soon\n"
    write_project(tmp_path, {"o.ttl": ontology, "fedkb.yaml": settings, "t.csv": rows})
    found = pl.read_parquet(run_until(tmp_path, "conflicts") / "conflict_assertions.parquet")
    assert sorted(found["object"]) == ["3", "soon"]
