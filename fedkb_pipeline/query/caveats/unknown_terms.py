"""Warn of terms that are in neither the ontology nor the data."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from difflib import SequenceMatcher, get_close_matches

from fedkb_pipeline.ontology.names import last_segment
from fedkb_pipeline.ontology.vocabulary import (
    HIERARCHIES,
    OWL,
    RDF,
    RDFS,
    SAME_AS,
    THING,
    TYPE,
    is_standard_datatype,
)
from fedkb_pipeline.query.caveats.dataset import graph_names
from fedkb_pipeline.query.scope import Scope
from fedkb_pipeline.query.sql.plan import listed
from fedkb_pipeline.sparql.algebra import Basic, Graph, Select, Term, Triple, routes, walk
from fedkb_pipeline.store.database import one, sql_text
from fedkb_pipeline.terms.triples import Shape

_ANSWERED = {TYPE, THING, SAME_AS, *HIERARCHIES}
_SCHEMA = (OWL, RDFS + "domain", RDFS + "range", RDFS + "Class", RDF + "Property")
_MOST_NAMED = 5
_NAMES = "SELECT subject AS name FROM triples UNION SELECT object FROM triples WHERE shape = 1"


def unknown_terms(scope: Scope, query: Select, matched: bool) -> Iterator[str]:
    """`matched` says that the pattern has a match, which spares looking for the individuals that it needs."""
    tbox, described = scope.tbox, query.form.described if query.form else ()
    query = replace(query, form=None)  # A template may use any terms.
    classes = tbox.classes | {iri for shape, iri in scope.usage if shape == Shape.TYPE}
    properties = tbox.properties | {iri for shape, iri in scope.usage if shape != Shape.TYPE}
    triples = [each for each in walk(query) if isinstance(each, Triple)]
    links = [
        *(each.predicate for each in triples),
        *(link for each in routes(query) for link in each.properties),
    ]
    choices = dict.fromkeys(_iris(links), properties | {TYPE, *HIERARCHIES})
    choices |= dict.fromkeys(_iris(each.cls for each in triples), classes)
    terms = classes | properties
    known = terms | _ANSWERED | graph_names(query)
    if matched:
        required = [part.triples for part in query.where.parts if isinstance(part, Basic)]
        known |= set(_iris(walk(required))) - choices.keys()
    doubtful = [
        iri for iri in _iris(walk((described, query))) if iri not in known and not is_standard_datatype(iri)
    ]
    has_graphs = any(isinstance(each, Graph) for each in walk(query))
    if has_graphs:
        graphs = scope.graphs.existing(frozenset(doubtful))
        doubtful = [iri for iri in doubtful if iri not in graphs]
    unknown = _absent(scope, doubtful)
    for iri in unknown[:_MOST_NAMED]:
        if iri.startswith(_SCHEMA):
            yield (
                f"{tbox.shorten(iri)} is not in the data. The ontology's axioms are applied, not matched as "
                "triples, except for rdfs:subClassOf and rdfs:subPropertyOf."
            )
            continue
        others = [*terms, *(scope.graphs.sources if has_graphs else ())]
        nearest = _nearest(iri, choices[iri] if iri in choices else [*_similar_names(scope, iri), *others])
        hint = f" Did you mean {tbox.shorten(nearest)}?" if nearest else ""
        yield f"{tbox.shorten(iri)} is in neither the ontology nor the data.{hint}"
    if more := unknown[_MOST_NAMED:]:
        yield f"Nor are {len(more):,} more of the query's terms, such as {tbox.shorten(more[0])}."


def _iris(nodes: Iterable[object]) -> list[str]:
    return list(dict.fromkeys(node.text for node in nodes if isinstance(node, Term) and not node.datatype))


def _absent(scope: Scope, iris: list[str]) -> list[str]:
    """Each search stops at its first hit, so only a term that is absent costs a whole scan."""
    for column, condition in (("subject", "true"), ("object", "shape < 2"), ("datatype", "true")):
        if iris:
            found = f"SELECT {'DISTINCT ' * (len(iris) > 1)}{column} FROM triples"
            found += f" WHERE {condition} AND {column} IN {listed(iris)}"
            present = {name for (name,) in scope.db.execute(f"{found} LIMIT {len(iris)}").fetchall()}
            iris = [iri for iri in iris if iri not in present]
    return iris


def _similar_names(scope: Scope, iri: str) -> list[str]:
    ending = sql_text(last_segment(iri).lower())
    likeness = f"jaro_similarity(lower(regexp_extract(name, '[^/#:]*$')), {ending})"
    likeness += f" + jaro_similarity(name, {sql_text(iri)})"
    return one(scope.db, f"SELECT arg_max(name, {likeness}, 20) FROM ({_NAMES})") or []


def _nearest(iri: str, choices: Iterable[str]) -> str | None:
    """By the last segment, since all IRIs of a namespace look alike, and a wrong namespace is common."""
    wanted, endings = last_segment(iri).lower(), {each: last_segment(each).lower() for each in choices}
    near = get_close_matches(wanted, set(endings.values()), n=20, cutoff=0.5)

    def likeness(choice: str) -> list[float]:
        return [SequenceMatcher(None, *pair).ratio() for pair in ((endings[choice], wanted), (choice, iri))]

    return max(sorted(each for each in endings if endings[each] in near), key=likeness, default=None)
