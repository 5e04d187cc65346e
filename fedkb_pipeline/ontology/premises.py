"""The classes and properties whose assertions can lead to a fact of some others."""

from collections import defaultdict
from collections.abc import Iterable

from fedkb_pipeline.ontology.graph import concept_of, is_role, role_of
from fedkb_pipeline.ontology.reason.relevance import body_of
from fedkb_pipeline.ontology.rules import Chain, Fixed, Meet, Rule, Some
from fedkb_pipeline.ontology.tbox import TBox


def with_premises(tbox: TBox, iris: Iterable[str]) -> set[str]:
    """These terms, and all that a rule reads on its way to one. Those below them must be among them."""
    giving: dict[str, list[Rule]] = defaultdict(list)
    for rule in tbox.rules:
        if isinstance(rule, Meet | Some | Chain | Fixed):
            giving[(rule.role if isinstance(rule, Fixed) else rule.head).iri].append(rule)
    found = set(iris)
    pending = list(found)
    while pending:
        for node in (node for rule in giving.pop(pending.pop(), ()) for node in body_of(rule)):
            below = tbox.subroles(role_of(node)) if is_role(node) else tbox.subconcepts(concept_of(node))
            pending += (new := {each.iri for each in below} - found)
            found |= new
    return found
