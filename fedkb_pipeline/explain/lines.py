"""A case as lines of text."""

import unicodedata
from collections.abc import Iterator
from os.path import commonprefix
from typing import Any

from fedkb_pipeline.causes.doubts import DOUBTS
from fedkb_pipeline.explain.cases import Assertion, Case, Claim, Side
from fedkb_pipeline.explain.merges import Merge
from fedkb_pipeline.ontology.model import Axiom
from fedkb_pipeline.terms.spelling import quoted
from fedkb_pipeline.terms.vocabulary import STRING, TYPE
from fedkb_pipeline.wording.mistyping import mistyping_notes
from fedkb_pipeline.wording.naming import Naming
from fedkb_pipeline.wording.text import counted, cut, origin, place

_FEW_CHARACTERS, _PART_SHOWN = 3, 40


def axiom_line(axiom: Axiom, naming: Naming) -> str:
    words, where = naming.words(axiom), place(axiom.file, axiom.line)
    return f"{words}  [{axiom.text}, {where}]" if where else f"{words}  [{axiom.text}]"


def case_title(case: Case, naming: Naming) -> str:
    fault = "inconsistent by itself" if case.number < 0 else counted(case.conflicts, "conflict")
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


def case_lines(case: Case, naming: Naming) -> Iterator[str]:
    yield case_title(case, naming)
    yield f"  Breaks: {axiom_line(case.axiom, naming)}"
    if case.parted:
        yield "  The repair cuts a link that this needs, so what is said across that link can stay."
    elif case.split:
        yield "  Values within the tolerance, or not known to differ, do not conflict with each other."
    for number, side in enumerate(case.sides, 1):
        if case.number >= 0:
            yield f"  Side {number}:"
        yield from (f"    {line}" for line in _side_lines(case, side, naming))
    if hidden := case.side_count - len(case.sides):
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


def _side_lines(case: Case, side: Side, naming: Naming) -> Iterator[str]:
    for claim in side.claims:
        yield from _claim_lines(case, claim, naming)
    if hidden := side.size - sum(claim.size for claim in side.claims):
        yield f"... and {counted(hidden, 'more assertion')} on this side."


def _claim_lines(case: Case, claim: Claim, naming: Naming) -> Iterator[str]:
    first = claim.assertions[0]
    for triple, spelled in claim.spellings().items():
        yield f"{naming.triple(triple)}  ({'removed' if first.step else 'kept'}, trust {claim.trust:.2f})"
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
        yield f"  {cause['advice']}"
        if cause["fix"] and cause["fix"].startswith("fedkb "):
            yield from ("  To act on it, run:", f"    {cause['fix']}{where}")
        elif cause["fix"]:
            yield "  The line for fedkb.yaml:"
            yield f"    {cause['fix']}"
