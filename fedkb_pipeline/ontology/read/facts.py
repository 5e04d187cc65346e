"""Tell an ontology's facts about individuals from its annotations."""

from collections.abc import Iterable, Iterator, Set

from fedkb_pipeline.ontology import graph
from fedkb_pipeline.ontology.names import last_segment
from fedkb_pipeline.ontology.read.document import Document, Statement, Triple, Value
from fedkb_pipeline.ontology.read.wording import helper_iri
from fedkb_pipeline.ontology.vocabulary import DIFFERENT_FROM, LABELS, SAME_AS, TYPE, is_built_in

_FOREIGN = 2


def find_labels(document: Document, terms: Set[str]) -> dict[str, str]:
    """One label per class and property: English if there is one, and on one line."""
    best: dict[str, tuple[int, int, str]] = {}
    for subject, predicate, value, _, _ in document.triples:
        if predicate in LABELS and isinstance(value, Value) and subject in terms:
            language = (value.language or "").lower().partition("-")[0]
            text = " ".join(value.lexical.split())
            rank = ({"en": 0, "": 1}.get(language, _FOREIGN), LABELS.index(predicate), text)
            if rank[2]:
                best[subject] = min(rank, best.get(subject, rank))
    foreign = [iri for iri, rank in best.items() if rank[0] == _FOREIGN]
    if 2 * len(foreign) < len(best):
        # Among English words, a name that is a word reads better than a stray translation.
        for iri in foreign:
            if last_segment(iri).isalpha():
                del best[iri]
    return {iri: rank[2] for iri, rank in sorted(best.items())}


def find_facts(document: Document, terms: Set[str]) -> list[Triple]:
    """What is said of `terms`, the classes and properties, is a fact only where OWL takes it for one."""
    declared = document.declared
    described = declared.of("AnnotationProperty", "Datatype") | terms
    described |= document.ontology_iris | document.axiom_nodes

    def is_logical(triple: Triple) -> bool:
        subject, predicate, value, _, _ = triple
        if triple in document.asserted:
            return True
        if subject in document.ontology_iris:
            return False
        if subject not in described:
            return not declared.is_annotation(predicate)
        if predicate == TYPE:
            return isinstance(value, str) and value in terms and not is_built_in(value)
        if predicate in (SAME_AS, DIFFERENT_FROM):
            return value not in described or subject in declared.named["NamedIndividual"]
        return (
            declared.is_logical_property(predicate) and predicate not in declared.named["AnnotationProperty"]
        )

    individuals = declared.named["NamedIndividual"] | {
        triple.subject for triple in document.triples if is_logical(triple)
    }
    # The blank nodes inside an annotation, such as an ontology's authors, are part of it.
    blank_values: dict[str, list[str]] = {}
    annotating: list[str] = []
    facts = []
    for triple in document.triples:
        is_fact = is_logical(triple) or (triple.subject in individuals and triple.subject not in described)
        if is_fact:
            facts.append(triple)
        if isinstance(triple.object, str) and triple.object.startswith("_:"):
            (blank_values.setdefault(triple.subject, []) if is_fact else annotating).append(triple.object)
    named = (subject for subject in blank_values if not subject.startswith("_:"))
    inside_annotations = graph.reach(blank_values, *annotating) - graph.reach(blank_values, *named)
    facts = [fact for fact in facts if fact.subject not in inside_annotations]
    return [*facts, *_complex_memberships(document.statements)]


def _complex_memberships(statements: Iterable[Statement]) -> Iterator[Triple]:
    """An individual in a class expression is a member of the helper class that stands for it."""
    for tree, file, line in statements:
        match tree:
            case ("ClassAssertion", expression, str(individual)):
                yield Triple(individual, TYPE, helper_iri("class", expression), file or "", line)
