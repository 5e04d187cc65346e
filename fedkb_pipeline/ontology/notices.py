"""What the user is told about an ontology."""

from collections.abc import Iterable, Iterator, Mapping, Sequence, Set

from fedkb_pipeline.ontology.logic import Doubts
from fedkb_pipeline.ontology.model import Axiom, Concept
from fedkb_pipeline.ontology.normalise.translation import Translation
from fedkb_pipeline.ontology.read.document import Declarations, Statement, Tree, iris_in
from fedkb_pipeline.ontology.read.rdf.mapping import is_misspelt
from fedkb_pipeline.ontology.read.wording import Wording
from fedkb_pipeline.ontology.tbox import TBox
from fedkb_pipeline.ontology.vocabulary import HELPER, THING
from fedkb_pipeline.store.notices import Notice
from fedkb_pipeline.terms.ranges import in_range_sql

_SHOWN = 8


def _at(axiom: Axiom, kind: str, message: str, unchecked: bool = True) -> Notice:
    return Notice(kind, message, None, axiom.file, axiom.line, unchecked)


def _some(items: Sequence[str]) -> str:
    more = f" and {len(items) - _SHOWN} more" if len(items) > _SHOWN else ""
    return ", ".join(items[:_SHOWN]) + more


def unsupported_axioms(tbox: TBox, lossy: Mapping[str, Translation]) -> Iterator[tuple[str, Notice]]:
    shapes: dict[str | None, list[Axiom]] = {}
    for axiom_id, translation in sorted(lossy.items()):
        axiom, parts = tbox.axioms[axiom_id], " or ".join(dict.fromkeys(translation.lost))
        if axiom.text.startswith("Shape("):
            shapes.setdefault(axiom.file, []).append(axiom)
            continue
        extent = "is used only in part" if translation.is_used else "is not used"
        message = f"{axiom.text} {extent}: fedkb does not reason with {parts}."
        yield axiom.id, _at(axiom, "unsupported-axiom", message)
    for file, own in shapes.items():
        first = min(own, key=lambda each: each.line or 0)
        which = f"{first.text} and {len(own) - 1:,} more SHACL shapes are" if own[1:] else f"{first.text} is"
        message = (
            f"{which} not checked, as the file is listed only under `ontology`. "
            f"To turn its shapes on, add `shapes: [{file}]` to fedkb.yaml."
        )
        yield first.id, _at(first, "unsupported-axiom", message)


def doubted_axioms(tbox: TBox, doubts: Doubts) -> Iterator[tuple[str, Notice]]:
    for axiom_id in sorted({*doubts.promises, *doubts.cases}):
        axiom, reasons = tbox.axioms[axiom_id], []
        if axiom_id in doubts.promises:
            other = doubts.promises[axiom_id]
            promise = f"{tbox.axioms[other].text} promises" if other else "the many existentials promise"
            reasons.append(f"is applied to what the data names, but not to the values that {promise}")
        if axiom_id in doubts.cases:
            other = doubts.cases[axiom_id]
            where = (
                f"together with those of {tbox.axioms[other].text}" if other else "through the other rules"
            )
            reasons.append(
                f"is broken if each member of its union is excluded, but its cases are not tried {where}"
            )
        message = (
            f"{axiom.text} is used only in part, so a conflict may be missed: it {'; and it '.join(reasons)}."
        )
        yield axiom_id, _at(axiom, "unsupported-axiom", message)


def misspelt_terms(tbox: TBox, trees: Mapping[str, Tree], terms: Set[str]) -> Iterator[tuple[str, Notice]]:
    """One notice for each name, at an axiom that uses it."""
    untold = set(filter(is_misspelt, terms))
    for axiom_id, tree in trees.items():
        for iri in sorted(untold.intersection(iris_in(tree))) if untold else ():
            untold.remove(iri)
            axiom = tbox.axioms[axiom_id]
            message = (
                f"{axiom.text} may not say what is meant: {tbox.shorten(iri)} is no term of OWL, RDF or "
                "XML Schema, and is read as an ordinary name. Check its spelling and its namespace."
            )
            yield axiom.id, _at(axiom, "unsupported-axiom", message)


def annotation_axioms(
    statements: Iterable[Statement], properties: Set[str], declared: Declarations, wording: Wording
) -> Iterator[Notice]:
    for tree, file, line in statements:
        name, prop, other = tree
        # A hierarchy of annotation properties is common, and no one expects a check of it.
        if name != "SubPropertyOf" or (other in properties and not declared.is_annotation(other)):
            cure = "State it for" if declared.is_logical_property(prop) else "Declare it"
            message = (
                f"{wording.text(tree)} constrains nothing, as the property is an annotation property. "
                f"{cure} an object or data property to have it checked."
            )
            yield Notice("annotation-axiom", message, None, file, line, False)


def specialised_functionals(tbox: TBox) -> Iterator[tuple[str, Notice]]:
    """DL-Lite_A lets no functional role have a subrole: a named value could be the one that is promised."""
    for role, axiom_id in tbox.functional_roles:
        narrower = tbox.subroles(role) - tbox.superroles(role)
        if not narrower or role.iri in tbox.per_language:
            continue
        axiom = tbox.axioms[axiom_id]
        named = sorted({tbox.shorten(sub.iri) for sub in narrower if not sub.iri.startswith(HELPER)})
        causes = [f"a subproperty ({_some(named)})"] * bool(named)
        qualified = any(sub.iri.startswith(HELPER) for sub in narrower)
        causes += ["a qualified existential"] * qualified
        risky = tbox.is_specialised_by_existential(role)
        effect = (
            "A conflict may be missed where a stated value must be the one that an existential promises."
            if risky
            else "No existential axiom promises a value of a subproperty, so no conflict is missed."
        )
        message = (
            f"{axiom.text} is outside DL-Lite_A, as the property has {' and '.join(causes)}. "
            f"All stated values are compared with each other. {effect}"
        )
        yield axiom.id, _at(axiom, "unsupported-axiom", message, risky)


def unchecked_datatypes(tbox: TBox, ranges: Mapping[str, Mapping[str, str]]) -> Iterator[Notice]:
    for _, datatypes in sorted(ranges.items()):
        for datatype, axiom_id in datatypes.items():
            if in_range_sql(datatype, "value") is None:
                axiom = tbox.axioms[axiom_id]
                message = (
                    f"{axiom.text} is not checked: the values of {tbox.shorten(datatype)} are not known."
                )
                yield _at(axiom, "unchecked-datatype", message)


def unsatisfiable_terms(tbox: TBox) -> Iterator[Notice]:
    def because(concept: Concept) -> tuple[Axiom, str]:
        chain = tbox.why_unsatisfiable(concept)
        placed = next((axiom for axiom in chain if axiom.file), chain[0])
        texts = [axiom.text for axiom in chain]
        return placed, "; ".join(
            texts if len(texts) <= 2 * _SHOWN else [*texts[:_SHOWN], "…", *texts[-_SHOWN:]]
        )

    def describe(concept: Concept) -> tuple[str, str]:
        name = tbox.shorten(concept.iri)
        if concept.kind == "class":
            return "unsatisfiable-class", f"{name} can have no member"
        return "unsatisfiable-property", f"{name} can link nothing"

    if tbox.inconsistent:
        axiom, reason = because(Concept("class", THING))
        yield _at(axiom, "inconsistent-ontology", f"The ontology contradicts itself: {reason}.", False)
        return
    for root, derived in tbox.unsatisfiable_roots().items():
        axiom, reason = because(root)
        kind, claim = describe(root)
        followers = f" {len(derived)} more follow from it." if derived else ""
        yield _at(axiom, kind, f"{claim}: {reason}.{followers}", False)
        for concept in derived:
            kind, claim = describe(concept)
            yield _at(axiom, kind, f"{claim}, because {describe(root)[1]}.", False)
