"""Good values of the wrong type, told from bad values."""

import duckdb
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fedkb_pipeline.ontology.tbox import TBox
from fedkb_pipeline.store.database import sql_text
from fedkb_pipeline.terms.mistyping import Slip, mistyping_of
from fedkb_pipeline.terms.ranges import in_range_sql
from fedkb_pipeline.terms.values import DATATYPES, value_key
from fedkb_pipeline.terms.vocabulary import LANG_STRING, STANDARD_PREFIXES, XSD
from fedkb_pipeline.wording.mistyping import cure_for, why_mistyped
from fedkb_pipeline.wording.naming import Naming

TBOX = TBox({"prefixes": STANDARD_PREFIXES, "labels": {}})
PAGE = "https://example.org/a"


def iri(name):
    return name and (TBOX.expand(name) if ":" in name else XSD + name)


def judged(text, found, ranges):
    datatype, language = (LANG_STRING, "en") if found == "@en" else (iri(found), None)
    return mistyping_of(text, datatype, language, list(map(iri, ranges.split())))


@pytest.mark.parametrize(
    ("text", "found", "ranges", "slip", "words"),
    [
        ("hello", "@en", "string rdfs:Literal", Slip.TAGGED, "widen the range of <p> to rdf:PlainLiteral"),
        ("hello", "string", "rdf:langString", Slip.UNTAGGED, "add a language tag"),
        ("1.5", "double", "float", Slip.NUMBER, "a double is never a float"),
        ("7", "integer", "double", Slip.NUMBER, "an integer is never a double"),
        ("1.2E3", "double", "decimal nonNegativeInteger", Slip.NUMBER, "change its datatype to xsd:decimal"),
        ("2020-01-02", "date", "dateTime", Slip.PRECISION, "convert the value to xsd:dateTime"),
        ("2020-01-02", "date", "gYear", Slip.PRECISION, "to xsd:date if all its values are so"),
        ("12", "string", "integer", Slip.AS_TEXT, "written as text"),
        ("2020-01-02", "@en", "date", Slip.AS_TEXT, "change its datatype to xsd:date"),
        (PAGE, "string", "anyURI", Slip.AS_TEXT, "xsd:anyURI"),
        (PAGE, "anyURI", "string", Slip.NOT_TEXT, "it is not text"),
        ("1961", "integer", "gYear", Slip.OTHER_TYPE, "xsd:gYear"),
        (PAGE, "anyURI", "owl:Thing", Slip.AS_LITERAL, "write it as an IRI"),
        (PAGE, None, "anyURI rdfs:Literal", Slip.AS_IRI, "make <p> an object property"),
        ("1.5", "integer", "", Slip.MISDECLARED, "a good xsd:decimal"),
        ("1961", "date", "", Slip.MISDECLARED, "a good xsd:gYear"),
    ],
)
def test_only_the_type_is_off(text, found, ranges, slip, words):
    mistyping, naming = judged(text, found, ranges), Naming(TBOX)
    assert mistyping.slip == slip
    assert words in f"{why_mistyped(mistyping, naming)} {cure_for(mistyping, naming, 'p')}"


@pytest.mark.parametrize(
    ("text", "found", "ranges"),
    [
        ("1.5", "decimal", "integer"),
        ("-3", "integer", "nonNegativeInteger"),
        ("-3", "double", "decimal nonNegativeInteger"),
        ("1e300", "double", "float"),
        ("n/a", "string", "integer"),
        ("two words", "string", "anyURI"),
        ("Paris", "@en", "owl:Thing"),
        (PAGE, None, "integer"),
        ("_:b1", None, "string"),
        ("2020-02-30", "date", ""),
        ("20200102", "date", ""),
        ("-3", "nonNegativeInteger", ""),
    ],
)
def test_the_value_is_off(text, found, ranges):
    assert judged(text, found, ranges) is None


TEXTS = ["0", "1", "-3", "300", "1.50", "5.0", "1e2", "INF", "true", "1961", "2020-01-02", "a  b", "en", PAGE]
TYPES = sorted(set(DATATYPES) - {iri("owl:real"), iri("owl:rational")})


@given(st.sampled_from(TEXTS), st.sampled_from(TYPES))
def test_the_proposed_value_passes_the_check(text, found):
    tests = []
    for wanted in TYPES:
        mistyping = mistyping_of(text, found, None, [wanted])
        if mistyping and mistyping.slip != Slip.MISDECLARED:
            keys = [value_key(text, found), mistyping.respelled and value_key(mistyping.respelled, wanted)]
            old, new = (key and sql_text(key) for key in keys)
            tests += [f"NOT {in_range_sql(wanted, old)}", in_range_sql(mistyping.wider, old)]
            tests += [in_range_sql(wanted, new)] if new else []
    assert not tests or all(duckdb.sql(f"SELECT {', '.join(tests)}").fetchall()[0])
