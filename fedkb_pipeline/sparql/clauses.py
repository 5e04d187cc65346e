"""Parse what stands before a query's pattern: the prologue, a template, what is described, and FROM."""

from fedkb_pipeline.sparql import limits
from fedkb_pipeline.sparql.algebra import Dataset, Node, Term, Triple
from fedkb_pipeline.sparql.triples import TripleParser

_NO_TRIPLES = ("{", "OPTIONAL", "MINUS", "FILTER", "BIND", "VALUES", "GRAPH", "SELECT")


def prologue(terms: TripleParser) -> None:
    tokens = terms.tokens
    while keyword := tokens.accept("BASE", "PREFIX"):
        prefix, colon, local = tokens.peek().text.partition(":")
        if keyword == "PREFIX":
            if local:
                tokens.expected(f"'{prefix}{colon}'")
            tokens.need("name", "a prefix, such as ex:")
        if tokens.peek().kind != "iri":
            tokens.expected("an IRI in <>")
        if keyword == "PREFIX":
            terms.prefixes[prefix] = terms.iri()
        else:
            terms.base = terms.iri()


def template(around: TripleParser) -> tuple[Triple, ...]:
    """Plain triples in braces. Their blank nodes are their own."""
    tokens, found = around.tokens, list[Triple]()
    terms = TripleParser(tokens, around.prefixes, takes_paths=False)
    terms.base = around.base
    tokens.expect("{")
    while not tokens.accept("}"):
        if tokens.at(*_NO_TRIPLES):
            cure = "Put the rest in a pattern after it: CONSTRUCT { … } WHERE { … }."
            tokens.fail(f"syntax error: a template holds only triples. {cure}")
        found += (each for each in terms.triples() if isinstance(each, Triple))
        if not tokens.accept(".") and not tokens.at("}", *_NO_TRIPLES):
            tokens.expected("'.', ';', ',' or '}'")
    return tuple(found)


def described(terms: TripleParser) -> tuple[Node, ...]:
    """Nothing for `*`."""
    tokens, found = terms.tokens, list[Node]()
    if tokens.accept("*"):
        return ()
    while not found or tokens.peek().kind in ("variable", "iri", "name"):
        found.append(variable_or_iri(terms, "a variable, an IRI or *"))
    return tuple(found)


def variable_or_iri(terms: TripleParser, what: str) -> Node:
    if terms.tokens.peek().kind not in ("variable", "iri", "name"):
        terms.tokens.expected(what)
    return terms.variable() if terms.tokens.peek().kind == "variable" else Term(terms.iri())


def dataset(terms: TripleParser) -> Dataset | None:
    tokens, default, named = terms.tokens, set[str](), set[str]()
    while tokens.accept("FROM"):
        tokens.count(limits.GRAPHS)
        (named if tokens.accept("NAMED") else default).add(terms.iri())
    return Dataset(frozenset(default), frozenset(named)) if default or named else None
