"""What the rules say of all who are promised a successor, as inclusions and disjointness of DL-Lite.

In:    Every Wolf eats some Meat.   Who eats Meat is a Hunter.   A Grazer eats only Plants, which are no Meat.
Out:   Wolf ⊑ Hunter, and nothing is both a Wolf and a Grazer.
"""

from collections import defaultdict
from collections.abc import Iterator

from fedkb_pipeline.ontology.graph import Node, ends_of, node_of, other_end, starts_of
from fedkb_pipeline.ontology.model import Concept
from fedkb_pipeline.ontology.normalise.normal_form import Promise, derived_side
from fedkb_pipeline.ontology.reason.unnamed import Successor, Unnamed
from fedkb_pipeline.ontology.rules import AtMost, Some


def draw_conclusions(unnamed: Unnamed) -> bool:
    """True if anything is new. More may then follow."""
    form = unnamed.form
    inclusions: dict[tuple[Node, Node], list[str]] = {}
    # By the concept that a rule applies to and its axiom: those that it excludes, and why.
    exclusions: dict[tuple[Node, str], dict[Node, list[str]]] = defaultdict(dict)
    for promise in unnamed.promises():
        certain = Successor(unnamed, promise)
        for sub, sup, why in _inclusions(unnamed, promise, certain):
            inclusions.setdefault((sub, sup), why)
        for scope, axiom, excluded, why in _exclusions(unnamed, promise, certain):
            exclusions[scope, axiom].setdefault(excluded, why)
    for (sub, sup), why in inclusions.items():
        form.include(sub, sup, form.derivation(why))
    for (scope, axiom), reasons in exclusions.items():
        form.support |= {derived_side(len(form.constraints), node): why for node, why in reasons.items()}
        form.separate([[scope], reasons], axiom)
    return bool(inclusions or exclusions)


def _inclusions(
    unnamed: Unnamed, promise: Promise, certain: Successor
) -> Iterator[tuple[Node, Node, list[str]]]:
    above, link = unnamed.hierarchy.above, promise.link
    for node, meet in certain.concepts.items():
        if meet and node == node_of(meet.head):
            yield ends_of(link), node, [*certain.why([node])]
    for rule in unnamed.reading(Some, certain.concepts):
        role, head = node_of(rule.role), node_of(rule.head)
        if role in above(link) and head not in above(starts_of(link)) and isinstance(rule.filler, Concept):
            why = [*unnamed.form.chain(link, role), *certain.why([node_of(rule.filler)]), rule.axiom]
            yield starts_of(link), head, why


def _exclusions(
    unnamed: Unnamed, promise: Promise, certain: Successor
) -> Iterator[tuple[Node, str, Node, list[str]]]:
    form, link, owner = unnamed.form, promise.link, promise.owner
    if any(certain.contradictions()):
        return
    rules = unnamed.from_owner(promise)
    if any(Successor(unnamed, promise, rules).contradictions()):
        for rule in rules:
            if isinstance(rule.filler, Concept) and (
                why := Successor(unnamed, promise, [rule]).why_impossible()
            ):
                way = form.chain(other_end(link), node_of(rule.role))
                why = [each for each in (promise.axiom, *way, *why) if each != rule.axiom]
                yield node_of(rule.filler), rule.axiom, owner, why
    above = unnamed.hierarchy.above(link)
    for limit in unnamed.reading(AtMost, above):
        fillers = [node_of(limit.filler)] if isinstance(limit.filler, Concept) else []
        fits = limit.filler is None or (fillers and fillers[0] in certain.concepts)
        is_too_many = fits and node_of(limit.role) in above and promise.at_least > limit.count
        if is_too_many and isinstance(limit.scope, Concept) and unnamed.may_be(owner, limit.scope):
            why = [promise.axiom, *form.chain(link, node_of(limit.role)), *certain.why(fillers)]
            yield node_of(limit.scope), limit.axiom, owner, why
