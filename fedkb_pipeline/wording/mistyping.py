"""Why a good value breaks a datatype, and the cure."""

from fedkb_pipeline.ontology.english import with_article
from fedkb_pipeline.ontology.names import last_segment
from fedkb_pipeline.ontology.shapes.model import Constraint, term_of
from fedkb_pipeline.ontology.tbox import TBox
from fedkb_pipeline.terms.limits.model import Limit, as_range, split_key
from fedkb_pipeline.terms.mistyping import Mistyping, Slip, mistyping_of
from fedkb_pipeline.terms.values import DATATYPES, ILL_TYPED, value_key
from fedkb_pipeline.terms.vocabulary import LITERAL, PLAIN_LITERAL, TYPE
from fedkb_pipeline.wording.limits import why_outside
from fedkb_pipeline.wording.naming import Naming, Triple
from fedkb_pipeline.wording.reasoning import holder_of

_WHY = {
    Slip.TAGGED: "The text has a language tag, and tagged text is no {wanted}.",
    Slip.UNTAGGED: "The text has no language tag, and an {wanted} must have one.",
    Slip.NUMBER: "The number is typed {found}, and in OWL {a_found} is never {a_wanted}, whatever its value.",
    Slip.PRECISION: "The value is typed {found}, and its precision is not that of an {wanted}.",
    Slip.AS_TEXT: "The value is written as text, and text is never an {wanted}, whatever it spells.",
    Slip.NOT_TEXT: "The value is typed {found}, so it is not text, as an {wanted} must be.",
    Slip.OTHER_TYPE: "The value is typed {found}, and in OWL that is never an {wanted}, whatever it spells.",
    Slip.AS_LITERAL: "The address is written as a literal, in quotes, so it names no individual.",
    Slip.AS_IRI: "The address is written as an IRI, so it names an individual and is no {wanted}.",
    Slip.MISDECLARED: "The text is no {found}, as it claims to be, but it is a good {wanted}.",
}
_IN_THE_DATA = {
    Slip.TAGGED: "drop the tag in the source",
    Slip.UNTAGGED: "add a language tag in the source",
    Slip.PRECISION: "convert the value to {wanted} in the source",
    Slip.AS_LITERAL: "write it as an IRI in the source",
    Slip.AS_IRI: "write it as an {wanted} in the source",
}
_IN_THE_ONTOLOGY = {
    Slip.AS_LITERAL: "make {property} a data property",
    Slip.AS_IRI: "make {property} an object property",
}
_UNDER_A_SHAPE = (
    "The value is typed {found}, and the shape takes no datatype but {wanted}.",
    "To keep the value, give it that datatype in the source, or let the shape take both with sh:or.",
)
_AGAINST_A_SHAPE_S_VALUES = (
    "The value is typed {found}. It would pass if it were an {wanted}, written as the shape writes those.",
    "To keep the value, write it so in the source, or in a table set the column's `datatype` or `language`.",
)
_TAKES = {PLAIN_LITERAL: ", which takes text with or without a tag", LITERAL: ", which takes any value"}


def mistyping_in(tbox: TBox, triple: Triple, signature: str | None = None) -> Mistyping | None:
    """For a triple in a conflict of the kind `datatype`. None if the value itself is off."""
    if triple.predicate == TYPE:
        return None
    ranges = [each.datatype for each in tbox.value_ranges(signature or triple.predicate)]
    return mistyping_of(triple.object, triple.datatype, triple.language, ranges)


def mistyping_under(constraint: Constraint, triple: Triple) -> Mistyping | None:
    """For a triple that a shape rejects by sh:datatype, sh:in or a bound."""
    if triple.predicate == TYPE or triple.datatype is None:
        return None
    if constraint.parameter == "datatype":
        return _under_datatype(constraint.nodes[0], triple)
    values = [each for each in map(term_of, constraint.nodes) if not isinstance(each, str)]
    keys = {value_key(each.lexical, each.datatype, each.language): each for each in values}
    limit: Limit = ("in", *keys)
    if constraint.parameter != "in":
        bounds = (("bound", constraint.parameter, *split_key(key), keys[key].lexical) for key in keys)
        limit = ("all", *(("type", each) for each in constraint.datatypes()), *bounds)
    elif listed := keys.get(value_key(triple.object, triple.datatype, triple.language)):
        return Mistyping(Slip.OTHER_TYPE, triple.datatype, listed.datatype, None, None)
    mistyping = mistyping_of(triple.object, triple.datatype, triple.language, [as_range(limit)])
    return mistyping if mistyping and mistyping.slip != Slip.MISDECLARED else None


def _under_datatype(wanted: str, triple: Triple) -> Mistyping | None:
    """It takes no other datatype, not even a narrower one."""
    if triple.datatype == wanted:
        return None
    if mistyping := mistyping_of(triple.object, triple.datatype, triple.language, [wanted]):
        return None if mistyping.slip == Slip.MISDECLARED else mistyping._replace(wider=None)
    fits = wanted in DATATYPES and not value_key(triple.object, wanted).startswith(ILL_TYPED)
    return Mistyping(Slip.OTHER_TYPE, triple.datatype, wanted, None, None) if fits else None


def mistyping_notes(naming: Naming, triple: Triple, axiom_id: str) -> list[str]:
    """Why the triple breaks this datatype axiom, and the cure if only its type is off."""
    mistyping = mistyping_in(naming.tbox, triple)
    if mistyping is None:
        return why_outside(naming, triple, axiom_id)
    return notes_of(mistyping, naming, axiom_id, triple.predicate)


def notes_of(mistyping: Mistyping, naming: Naming, axiom_id: str, signature: str) -> list[str]:
    if constraint := naming.tbox.shapes.typed.get(axiom_id):
        notes = _UNDER_A_SHAPE if constraint.parameter == "datatype" else _AGAINST_A_SHAPE_S_VALUES
        return [each.format(**_types(mistyping, naming)) for each in notes]
    holder = holder_of(naming.tbox, axiom_id, signature)
    return [why_mistyped(mistyping, naming), cure_for(mistyping, naming, holder.iri)]


def why_mistyped(mistyping: Mistyping, naming: Naming) -> str:
    return _WHY[mistyping.slip].format(**_types(mistyping, naming))


def cure_for(mistyping: Mistyping, naming: Naming, property_iri: str) -> str:
    slip, wider = mistyping.slip, mistyping.wider
    cures = [_IN_THE_DATA.get(slip, "change its datatype to {wanted} in the source")]
    if slip in _IN_THE_ONTOLOGY:
        cures.append(_IN_THE_ONTOLOGY[slip])
    elif slip in (Slip.TAGGED, Slip.UNTAGGED) and wider:
        cures.insert(0, "widen the range of {property} to {wider}{takes}")
    elif slip in (Slip.NUMBER, Slip.PRECISION) and wider == LITERAL:
        cures.append(
            "change the range of {property} to {found} if all its values are so, and else to {wider}"
        )
    elif wider:
        cures.append("widen the range of {property} to {wider}{takes}")
    cure = ", or ".join(cures).format(
        **_types(mistyping, naming),
        property=naming.labelled(property_iri),
        wider=wider and naming.name(wider),
        takes=_TAKES.get(wider or "", ""),
    )
    return f"To keep the value, {cure}."


def _types(mistyping: Mistyping, naming: Naming) -> dict[str, str]:
    iris = {"found": mistyping.found or "", "wanted": mistyping.wanted}
    nouns = {f"a_{part}": with_article(last_segment(iri)) for part, iri in iris.items()}
    return {part: naming.name(iri) for part, iri in iris.items()} | nouns
