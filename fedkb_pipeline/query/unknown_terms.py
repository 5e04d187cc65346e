"""Warn of terms that are in neither the ontology nor the data."""

from collections.abc import Iterable, Iterator
from difflib import SequenceMatcher

from fedkb_pipeline.ontology.names import last_segment
from fedkb_pipeline.ontology.vocabulary import OWL, RDF, RDFS, SAME_AS, THING, TYPE, is_standard_datatype
from fedkb_pipeline.query.algebra import Basic, Select, Term, Triple, walk
from fedkb_pipeline.query.plan import listed
from fedkb_pipeline.query.rewriting.unfolding import HIERARCHIES, class_of
from fedkb_pipeline.query.scope import Scope
from fedkb_pipeline.store.database import one, sql_text
from fedkb_pipeline.terms.triples import Shape

_ANSWERED = {TYPE, THING, SAME_AS, *HIERARCHIES}
_SCHEMA = (OWL, RDFS + "domain", RDFS + "range", RDFS + "Class", RDF + "Property")
_MOST_NAMED = 5
_NAMES = "SELECT subject AS name FROM triples UNION SELECT object FROM triples WHERE shape = 1"


def unknown_terms(scope: Scope, query: Select, matched: bool) -> Iterator[str]:
    """`matched` says that the pattern has a match, which spares looking for the individuals that it needs."""
    tbox = scope.tbox
    classes = tbox.classes | {iri for shape, iri in scope.usage if shape == Shape.TYPE}
    properties = tbox.properties | {iri for shape, iri in scope.usage if shape != Shape.TYPE}
    triples = [each for each in walk(query) if isinstance(each, Triple)]
    choices = dict.fromkeys(_iris(each.predicate for each in triples), properties | {TYPE, *HIERARCHIES})
    choices |= dict.fromkeys(_iris(map(class_of, triples)), classes)
    known = classes | properties | _ANSWERED
    if matched:
        known |= (
            set(_iris(walk([part for part in query.where.parts if isinstance(part, Basic)]))) - choices.keys()
        )
    doubtful = [iri for iri in _iris(walk(query)) if iri not in known and not is_standard_datatype(iri)]
    unknown = _absent(scope, doubtful)
    for iri in unknown[:_MOST_NAMED]:
        if iri.startswith(_SCHEMA):
            yield (
                f"{tbox.shorten(iri)} is not in the data. The ontology's axioms are applied, not matched as "
                "triples, except for rdfs:subClassOf and rdfs:subPropertyOf."
            )
            continue
        nearest = _nearest(
            iri, choices[iri] if iri in choices else [*_similar_names(scope, iri), *classes, *properties]
        )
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
    matcher = SequenceMatcher(b=last_segment(iri).lower())
    scored = []
    for choice in choices:
        matcher.set_seq1(last_segment(choice).lower())
        if (
            matcher.real_quick_ratio() >= 0.5
            and matcher.quick_ratio() >= 0.5
            and (score := matcher.ratio()) >= 0.5
        ):
            scored.append((score, choice))
    best = max((score for score, _ in scored), default=0)
    tied = sorted(choice for score, choice in scored if score == best)
    return max(tied, key=lambda choice: SequenceMatcher(None, choice, iri).ratio(), default=None)
