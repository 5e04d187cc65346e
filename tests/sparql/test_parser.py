import pytest

from fedkb_pipeline.errors import QueryError
from fedkb_pipeline.sparql.algebra import Term, walk
from fedkb_pipeline.sparql.parser import parse
from fedkb_pipeline.terms.vocabulary import LANG_STRING, STRING, XSD

PREFIXES = {"": "http://example.org/"}


def failure(sparql):
    with pytest.raises(QueryError) as raised:
        parse(sparql, PREFIXES, "q.rq")
    return raised.value


@pytest.mark.parametrize(
    ("sparql", "line", "column", "words"),
    [
        ("", 1, 1, "expected SELECT, ASK, CONSTRUCT or DESCRIBE"),
        ("SELECT * {\r\n ?x :p ?y .\r\n\t?y :q FILTER(?x) }", 3, 8, "expected an object, but found 'FILTER'"),
        ("SELECT * { ?x :p ?y\n ?y :q ?z }", 2, 2, "expected '.'"),
        ("SELECT * { ?x :p ?y \n", 1, 20, "the end of the query"),
        ("SELECT * { ?x :p 'open }", 1, 18, "not closed"),
        (r"SELECT * { ?x :p 'a\d' }", 1, 20, r"\d is no escape"),
        (r"SELECT * { ?x :p '\uD800' }", 1, 19, "no escape"),
        ("SELECT * { ?x :p '\udcff' }", 1, 19, "not UTF-8"),
        ("SELECT * { ?x rfds:label ?y }", 1, 15, "Did you mean 'rdfs'"),
        ("SELECT * { ?x <p> ?y }", 1, 15, "relative IRI"),
        ("SELECT * { } LIMIT 1 LIMIT 2", 1, 22, "the end of the query"),
        ("SELECT * { } LIMIT -1", 1, 20, "a whole number"),
        ("SELECT COUNT(*) { }", 1, 8, "AS ?name"),
        ("SELECT ?x (COUNT(*) AS ?n) { ?x :p ?y }", 1, 8, "neither in GROUP BY"),
        ("SELECT * { ?x :p ?y } GROUP BY ?x", 1, 8, "SELECT *"),
        ("SELECT (1 AS ?x) { ?x :p ?y }", 1, 8, "bound already"),
        ("SELECT * { ?x :p ?y BIND(1 AS ?y) }", 1, 21, "bound already"),
        ("SELECT * { FILTER(COUNT(*) > 1) }", 1, 19, "only in SELECT"),
        ("SELECT (SUM(MAX(?x)) AS ?n) { }", 1, 13, "another aggregate"),
        ("SELECT * { _:b :p ?y OPTIONAL { _:b :q ?z } }", 1, 33, "two basic graph patterns"),
        ("SELECT * { VALUES (?x ?y) { (1) } }", 1, 31, "UNDEF"),
        ("SELECT * { FILTER(STRLEN(?x, ?y)) }", 1, 19, "takes 1 argument"),
        ("CONSTRUCT { ?x :p/:q ?y } { }", 1, 16, "cannot hold a path"),
        ("CONSTRUCT WHERE { ?x :p ?y FILTER(?y) }", 1, 28, "holds only triples"),
        ("CONSTRUCT { ?x :p ?y ?y :p ?z } { }", 1, 22, "expected '.'"),
        ("CONSTRUCT ?x { }", 1, 11, "a template in braces"),
        ("DESCRIBE 'a'", 1, 10, "a variable, an IRI or *"),
        ("ASK { GRAPH [] { } }", 1, 13, "a graph's IRI"),
        ("ASK { SELECT * FROM :g { } }", 1, 16, "expected '{'"),
        ("ASK { SERVICE :s { ?x } }", 1, 23, "expected a property"),
    ],
)
def test_an_error_gives_its_place(sparql, line, column, words):
    error = failure(sparql)
    assert (error.file, error.line, error.column) == ("q.rq", line, column)
    assert words in error.message


@pytest.mark.parametrize(
    ("sparql", "name"),
    [
        ("SELECT * { SERVICE SILENT <http://example.org/> { } }", "SERVICE"),
        ("SELECT * { FILTER NOT EXISTS { GRAPH ?g { SERVICE ?s { } } } }", "SERVICE"),
        ("LOAD <file:data.ttl>", "SPARQL Update (LOAD)"),
        ("SELECT * { << ?x :p ?y >> :q ?z }", "triple term"),
        ("SELECT * { FILTER(:own(?x)) }", "<http://example.org/own>"),
        ("SELECT * { FILTER(read_text('x')) }", "READ_TEXT"),
        ("SELECT (MEDIAN(?x) AS ?m) { }", "MEDIAN"),
    ],
)
def test_what_is_not_supported_is_refused_by_name(sparql, name):
    message = failure(sparql).message
    assert name in message and "not supported" in message


@pytest.mark.parametrize(
    ("written", "term"),
    [
        ("-1.50", Term("-1.50", XSD + "decimal")),
        ("+01.", Term("+01", XSD + "integer")),
        ("1.E3", Term("1.E3", XSD + "double")),
        ("TRUE", Term("true", XSD + "boolean")),
        ("'''a'b\n\t\\u00e9\\\\u00e9#'''@EN-gb", Term("a'b\n\té\\u00e9#", LANG_STRING, "en-gb")),
        ('""', Term("", STRING)),
        (r":Straße.1\(%20:x.", Term("http://example.org/Straße.1(%20:x")),
        ("<../b#>", Term("http://example.org/b#")),
    ],
)
def test_terms_keep_their_spelling(written, term):
    query = parse(f"\ufeffbase <http://example.org/a/> # a comment\nask {{ $x ?p {written} }}", PREFIXES)
    assert [each for each in walk(query) if isinstance(each, Term)] == [term]
