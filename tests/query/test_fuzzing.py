"""Any text gives an answer or a clear error. FUZZ_ROUNDS makes a longer search."""

import os
import re
import tarfile
from contextlib import suppress

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fedkb_pipeline.errors import QueryError
from fedkb_pipeline.query.answer import answer
from fedkb_pipeline.query.formats import WRITERS
from fedkb_pipeline.query.spreadsheets import Formulas
from fedkb_pipeline.sparql.expressions import ARITIES, CASTS
from fedkb_pipeline.sparql.parser import parse
from tests.support.data import public_data
from tests.support.querying import RANDOMS, turtle_result

pytestmark = pytest.mark.slow

ROUNDS = int(os.environ.get("FUZZ_ROUNDS", 40))
ONTOLOGY = """:Cat owl:disjointWith :Dog ;
    rdfs:subClassOf [ a owl:Restriction ; owl:onProperty :q ; owl:someValuesFrom :Cat ] ."""
DATA = ':a a :Cat, :Dog ; :p 1, 2.5, "x"@en, "2020-01-01"^^xsd:date ; :q :b . :b a :Cat ; :p "y", 1e308 .'
TERMS = r"""?s ?o ?S ?e1 ?none :a :p :Cat 0 -1 2.5 1e400 99999999999999999999999 true '' 'a' '(' '\\' "'" 'e1'
    '\u0000' 'kept' 'a'@en 'x'^^xsd:integer 'P1Y'^^xsd:duration '2020-01-01T24:00:00Z'^^xsd:dateTime"""
MARKS = r"""{ } ( ) [ ] . ; , | / ^ ^^ * ! - = < && || a _:b [] () UNION OPTIONAL MINUS FILTER EXISTS NOT IN
    AS DISTINCT UNDEF VALUES BIND SELECT HAVING LIMIT COUNT(*) ' " \ # <//[> <http://[> ?\u00e9 @"""
FORMS = [
    "SELECT * { ?s ?p ?o FILTER($) }",
    "SELECT DISTINCT ?s ($ AS ?x) { ?s :p ?o } ORDER BY ($) DESC($) LIMIT 3",
    "SELECT ?k (SUM($) AS ?a) (MAX($) AS ?b) { ?s :p ?o } GROUP BY ($ AS ?k) HAVING (AVG(DISTINCT $) > 0)",
    "SELECT (GROUP_CONCAT(DISTINCT $) AS ?a) (SAMPLE($) AS ?b) (COUNT($) AS ?c) { ?s :p ?o ; :q [] }",
    "SELECT * { ?s a :Cat OPTIONAL { ?s :q/:p|:p ?o FILTER($) } BIND($ AS ?x) MINUS { ?x :q [] } }",
    "SELECT ?s (COUNT(DISTINCT ?o) AS ?n) { ?s :q ?o . ?o a :Cat } GROUP BY ?s",
    "ASK { { SELECT ?s { ?s ?p [ a ?c ] } } UNION { VALUES ?o { 1 UNDEF } } FILTER($ = $) }",
]
MODES = [{}] * 6 + [{"over": "brave"}, {"count": "at-least"}, {"count": "possible-range"}]
# The words of DuckDB or of Python, where fedkb wrote SQL that is wrong or went too deep.
UNCLEAR = re.compile("the query failed|nested too deeply[.]")


@pytest.fixture(scope="module")
def result(tmp_path_factory):
    with turtle_result(tmp_path_factory.mktemp("fuzz"), ONTOLOGY, "memory_limit: 1GB\n", one=DATA) as found:
        yield found


def expression(rng, depth):
    if not depth or rng.random() < 0.2:
        return rng.choice(TERMS.split() + ["?o"] * 8)
    name = rng.choice(list(ARITIES))
    call = f"{name}({', '.join('$' * rng.choice(ARITIES[name][:3]))})"
    operator = rng.choice(["+", "-", "*", "/", "=", "<", "&&", "||"])
    others = [
        f"xsd:{rng.choice(CASTS)}($)",
        "(-($))",
        "(!($))",
        "($ IN ($, $))",
        "EXISTS { ?s :p ?v FILTER($) }",
    ]
    return filled(rng, rng.choice([call, call, call, f"($ {operator} $)", rng.choice(others)]), depth - 1)


def filled(rng, form, depth=2):
    return re.sub(r"\$", lambda _: expression(rng, depth), form)


def mutated(rng, text):
    tokens = re.findall(r"<[^\s>]*>|[?:\w]+|\s+|.", text)
    for _ in range(rng.choice([0, 1, 1, 2, 4]) if tokens else 0):
        at = rng.randrange(len(tokens) + 1)
        span = tokens[at : at + rng.randint(1, 8)]
        new = [[], span * 2, [f" {rng.choice(f'{TERMS} {MARKS}'.split())} "]]
        tokens[at : at + rng.choice([0, 1, len(span)])] = rng.choice(new)
    return "".join(tokens)


def faults(result, rng, texts):
    for text in texts:
        options = rng.choice(MODES)
        try:
            found = answer(result, text, timeout=20, **options)
            "".join(rng.choice(list(WRITERS.values()))(found, Formulas()))
        except QueryError as error:
            if UNCLEAR.search(error.message):
                yield text, options, error.message
        except Exception as error:
            yield text, options, repr(error)


@settings(max_examples=ROUNDS)
@given(form=st.sampled_from(FORMS), rng=RANDOMS)
def test_made_up_queries(result, form, rng):
    text = filled(rng, form)
    assert list(faults(result, rng, [text, mutated(rng, text)])) == []


def test_mutations_of_the_w3c_suite(result):
    with tarfile.open(public_data("w3c-sparql") / "tests.tar.gz") as archive:
        files = (archive.extractfile(each) for each in archive if each.isfile() and each.name.endswith(".rq"))
        texts = [file.read().decode(errors="replace") for file in files]
    sizes = []

    @settings(max_examples=ROUNDS)
    @given(RANDOMS)
    def check(rng):
        parsed = []
        for _ in range(30):
            with suppress(QueryError):
                parse(text := mutated(rng, rng.choice(texts)))
                parsed.append(text)
        sizes.append(len(parsed))
        assert list(faults(result, rng, parsed[:1])) == []

    check()
    assert sum(sizes) > ROUNDS
