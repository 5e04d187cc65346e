"""A case as lines of text."""

import unicodedata
from collections.abc import Iterable, Iterator
from os.path import commonprefix
from typing import Any

from fedkb_pipeline.causes.doubts import DOUBTS
from fedkb_pipeline.explain.cases import Assertion, Case, Claim, Side
from fedkb_pipeline.explain.merges import Merge
from fedkb_pipeline.explain.offers import advice_with_option, with_option
from fedkb_pipeline.explain.proofs.words import Line, proof_lines
from fedkb_pipeline.ontology.model import Axiom
from fedkb_pipeline.terms.spelling import quoted
from fedkb_pipeline.terms.vocabulary import STRING, TYPE
from fedkb_pipeline.wording.mistyping import mistyping_notes, mistyping_under, notes_of
from fedkb_pipeline.wording.naming import Naming
from fedkb_pipeline.wording.text import at_least, counted, cut, listed, origin, place

GIVEN = "it makes the constraint apply"
_FEW_CHARACTERS, _PART_SHOWN = 3, 40


def axiom_line(axiom: Axiom, naming: Naming) -> str:
    words, where = naming.words(axiom), place(axiom.file, axiom.line)
    return f"{words}  [{axiom.text}, {where}]" if where else f"{words}  [{axiom.text}]"


def case_title(case: Case, naming: Naming) -> str:
    fault = "inconsistent by itself" if case.number < 0 else counted(case.conflicts, "conflict")
    fault = at_least(fault, case.at_least) if case.conflicts else "perhaps in conflict"
    label = naming.label(case.witness, merged=True)
    return f"{naming.name(case.witness)}: {fault} ({case.kind}){f', at “{label}”' if label else ''}"


def reading_in(case: Case, assertion: Assertion, naming: Naming) -> str | None:
    """The triple in labels, unless the case's title and axiom have given them all."""
    subject, predicate, value = naming.labels_in(assertion.triple)
    told = {None, naming.label(case.witness, merged=True)}
    if case.kind in ("functional", "datatype") and not assertion.chain:
        told.add(predicate)
    return None if {subject, predicate, value} <= told else naming.reading(assertion.triple)


def notes_on(case: Case, assertion: Assertion, naming: Naming) -> list[str]:
    """What the axioms leave unsaid."""
    triple = assertion.triple
    if case.kind == "dependency":
        return _other_rows(case, assertion, naming)
    if constraint := naming.tbox.shapes.typed.get(case.axiom.id):
        mistyping = assertion.step and mistyping_under(constraint, triple)
        return notes_of(mistyping, naming, case.axiom.id, triple.predicate) if mistyping else []
    if case.kind == "datatype":
        return mistyping_notes(naming, triple, case.axiom.id)
    if case.kind == "unsatisfiable":
        term, fault = (
            (triple.object, "have no member")
            if triple.predicate == TYPE
            else (triple.predicate, "link nothing")
        )
        return [f"By these axioms {naming.labelled(term)} can {fault}, whatever the data says."]
    if case.kind == "irreflexive" and naming.tbox.irreflexive(triple.predicate) != case.axiom.id:
        return ["Its subject and its object are one individual, which would have to be both."]
    return []


def _other_rows(case: Case, assertion: Assertion, naming: Naming) -> list[str]:
    one = naming.tbox.own_rules[case.axiom.id].one or ""
    if not (assertion.step and naming.tbox.is_under(assertion.triple.predicate, one)):
        return []
    kept = [f"{naming.value(*each[:3])} ({each.kept:,} of them)" for each in case.values if each.kept]
    return [f"The other rows give {listed(kept)}."] if kept else []


def value_lines(case: Case, naming: Naming, most: int) -> Iterator[Line]:
    """Of a dependency."""
    if not case.values:
        return
    rule = naming.tbox.own_rules[case.axiom.id]
    key, one = listed(list(map(naming.labelled, rule.given)), most), naming.labelled(rule.one or "")
    yield Line(0, f"The rows with this {key} give these values for {one}:")
    for each in case.values[:most]:
        fate = {0: "removed", each.things: "kept"}.get(each.kept, f"{each.kept:,} kept")
        fate = f"{each.derived:,} of them by the ontology" if each.derived else fate
        yield Line(1, f"{naming.value(*each[:3])} in {counted(each.things, 'row')} ({fate})")
    if len(case.values) > most:
        yield Line(1, f"... and {counted(len(case.values) - most, 'more value')}.")


def set_title(side: Side) -> str:
    assert side.as_set
    size, conflicts = side.as_set.claims, side.as_set.conflicts
    text = (
        "These 2 cannot both be true"
        if size == 2
        else f"These {size:,} cannot all be true, though any {size - 1:,} can"
    )
    return text + (
        f" ({conflicts:,} conflicts, as each may be stated more than once)" if conflicts > 1 else ""
    )


def why_lines(side: Side, naming: Naming, most: int) -> list[Line]:
    """The proof of a set, which names its members by their places."""
    if side.as_set is None:
        return []
    claims, _, places, _, proof = side.as_set
    if proof is None:
        return [Line(0, "The proof is left out, for its size.")]
    shown = {
        claim: f"[{at:,}] " * (claims > 1) + naming.plainly(each.assertions[0].triple)
        for (claim, at), each in zip(places.items(), side.claims, strict=True)
    }
    return proof_lines(proof, shown, naming, most)


def sets_left_out(case: Case) -> str | None:
    rest = case.conflicts - sum(side.as_set.conflicts for side in case.sides if side.as_set)
    if case.at_least:
        more = f"at least {counted(rest, 'more conflict')}" if rest else "perhaps more conflicts"
        return f"... and {more}. Not all can be listed, but the repair ends them all."
    return f"... and {counted(rest, 'more conflict')}." if rest else None


def case_lines(case: Case, naming: Naming, most: int = 8) -> Iterator[str]:
    """`most` bounds the steps of a proof and the values under a dependency."""
    yield case_title(case, naming)
    yield f"  Breaks: {axiom_line(case.axiom, naming)}"
    if case.parted:
        yield "  The repair cuts a link that this needs, so what is said across that link can stay."
    elif case.split:
        yield "  Values within the tolerance, or not known to differ, do not conflict with each other."
    yield from (f"  {line}" for line in indented(value_lines(case, naming, most), naming))
    for number, side in enumerate(case.sides, 1):
        if case.number >= 0:
            yield f"  {set_title(side)}:" if case.has_sets else f"  Side {number}:"
        yield from (
            f"    {line}" for line in (_set_lines if case.has_sets else _side_lines)(case, side, naming)
        )
        if why := why_lines(side, naming, most):
            yield from ("    Why:", *(f"      {line}" for line in indented(why, naming)))
    if case.has_sets:
        yield from (f"  {line}" for line in filter(None, [sets_left_out(case)]))
    elif hidden := case.side_count - len(case.sides):
        rest = case.size - sum(side.size for side in case.sides)
        yield f"  ... and {counted(hidden, 'more side')}, with {counted(rest, 'assertion')}."
    yield from _hidden_difference(case, naming)
    if case.merges:
        yield "  Identity links on the way:"
        yield from (f"    {line}" for merge in case.merges for line in merge_lines(merge, naming))


def _hidden_difference(case: Case, naming: Naming) -> Iterator[str]:
    """Where two values part in letters that look alike, or beyond what is printed of them."""
    if case.kind != "functional" or len(case.sides) < 2:
        return
    one, other = (side.claims[0].assertions[0].triple.object for side in case.sides[:2])
    start = len(commonprefix([one, other]))
    end = len(commonprefix([one[start:][::-1], other[start:][::-1]]))
    parts = [text[start : len(text) - end] for text in (one, other)]
    if one != other and naming.object(one, STRING, None) == naming.object(other, STRING, None):
        shown = (quoted(cut(part, _PART_SHOWN)) for part in parts)
    elif max(map(len, parts)) <= _FEW_CHARACTERS and not "".join(parts).isascii():
        shown = (
            ", ".join(unicodedata.name(each, f"U+{ord(each):04X}") for each in part) or "nothing"
            for part in parts
        )
    else:
        return
    yield f"  At character {start + 1:,}, " + "side 1 has {} and side 2 has {}.".format(*shown)


def indented(lines: Iterable[Line], naming: Naming) -> Iterator[str]:
    for depth, says in lines:
        yield "  " * depth + (says if isinstance(says, str) else f"because: {axiom_line(says, naming)}")


def _set_lines(case: Case, side: Side, naming: Naming) -> Iterator[str]:
    assert side.as_set
    size, _, places, given, _ = side.as_set
    for (number, at), claim in zip(places.items(), side.claims, strict=True):
        first, *rest = _claim_lines(case, claim, naming, number in given)
        yield f"[{at:,}] {first}"
        yield from (f"  {line}" for line in rest)
    if hidden := size - len(places):
        yield f"... and {hidden:,} more."


def _side_lines(case: Case, side: Side, naming: Naming) -> Iterator[str]:
    for claim in side.claims:
        yield from _claim_lines(case, claim, naming)
    if hidden := side.size - sum(claim.size for claim in side.claims):
        yield f"... and {counted(hidden, 'more assertion')} on this side."


def _claim_lines(case: Case, claim: Claim, naming: Naming, given: bool = False) -> Iterator[str]:
    first, role = claim.assertions[0], f"; {GIVEN}" * given
    fate = "removed" if first.step else "kept"
    for triple, spelled in claim.spellings().items():
        yield f"{naming.triple(triple)}  ({fate}, trust {claim.trust:.2f}{role})"
        if reading := reading_in(case, spelled[0], naming):
            yield f"  reads: {reading}"
        yield from (f"  {each.id}  {origin(each.source, each.file, each.line)}" for each in spelled)
        yield from (f"  because: {axiom_line(axiom, naming)}" for axiom in spelled[0].chain)
        yield from (f"  {note}" for note in notes_on(case, spelled[0], naming))
    if hidden := claim.size - len(claim.assertions):
        yield f"  ... and {counted(hidden, 'more assertion')} of the same."
    if first.step:
        yield f"  removed by step {first.step}: {first.reason}"
    if rival := case.rivals_elsewhere.get(first.rival_id or ""):
        yield f"    {first.rival_id} is {naming.statement(rival)}"
    if doubt := claim.doubt():
        yield f"  doubtful: {DOUBTS[doubt]}."


def merge_lines(merge: Merge, naming: Naming) -> Iterator[str]:
    suspect = " Suspect: the link may be the error." if merge.suspect else ""
    suspect += " The repair cuts it." if merge.cut else ""
    yield f"{naming.labelled(merge.start)} = {naming.labelled(merge.end)}, by {merge.rule}.{suspect}"
    for each in merge.grounds:
        yield f"  {each.id}  {origin(each.source, each.file, each.line)}  {naming.triple(each.triple)}"


def cause_lines(cause: dict[str, Any], detailed: bool, where: str = "") -> Iterator[str]:
    yield f"cause:{cause['rank']}  {counted(cause['conflicts'], 'conflict')}  {cause['summary']}"
    if detailed:
        yield f"  {advice_with_option(cause['advice'], where)}"
        if cause["fix"] and cause["fix"].startswith("fedkb "):
            yield from ("  To act on it, run:", f"    {with_option(cause['fix'], where)}")
        elif cause["fix"]:
            yield "  The line for fedkb.yaml:"
            yield f"    {cause['fix']}"
