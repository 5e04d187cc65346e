"""Cases as the page's script reads them. What is empty is left out, and an axiom is given once."""

from collections.abc import Iterable
from typing import Any

from fedkb_pipeline.causes.doubts import DOUBTS
from fedkb_pipeline.explain.cases import Assertion, Case, Claim, Limits, Side, learn_labels, load_cases
from fedkb_pipeline.explain.lines import (
    GIVEN,
    notes_on,
    set_title,
    sets_left_out,
    value_lines,
    why_lines,
)
from fedkb_pipeline.explain.merges import Ground, Merge, merge_words
from fedkb_pipeline.explain.proofs.words import Line
from fedkb_pipeline.graph.sql import SET_KINDS
from fedkb_pipeline.ontology.model import Axiom
from fedkb_pipeline.web.contrast import Contrast, contrasts
from fedkb_pipeline.web.decided import Decided
from fedkb_pipeline.web.texts import PlainWords, long_text, name_text
from fedkb_pipeline.web.viewed import Viewed
from fedkb_pipeline.wording.naming import Naming, Triple
from fedkb_pipeline.wording.text import place

LISTED = Limits(sides=12, claims=4, assertions=40, sets=3, members=12)
_MOST_STEPS = 20

_RANKS = """
    SELECT number, list(rank ORDER BY conflicts DESC, rank) FROM (
        SELECT number, rank, sum(conflicts) AS conflicts
        FROM cause_assertions a
        JOIN case_clashes c ON coalesce(a.clash, -1 - claim) = coalesce(c.clash, number)
        GROUP BY ALL
    ) GROUP BY number"""

Packed = dict[str, Any]


def cases_data(
    job: Viewed, naming: Naming, numbers: list[int], limits: Limits, focus: str | None = None
) -> Packed:
    """These cases, in this order."""
    packer = Packer(job, naming, numbers, limits, focus)
    return packer.data([packer.case(case) for case in packer.cases])


def _filled(**fields: Any) -> Packed:
    return {name: value for name, value in fields.items() if value}


class Packer:
    def __init__(
        self, job: Viewed, naming: Naming, numbers: list[int], limits: Limits, focus: str | None = None
    ) -> None:
        self.cases = load_cases(job.db, job.tbox, numbers, limits, job.waived, focus) if numbers else []
        self._ranks = dict(job.db.execute(_RANKS).fetchall()) if numbers else {}
        self._naming, self._plainly = naming, PlainWords(job.db, naming)
        self._axioms: dict[Axiom, int] = {}
        self.decided = Decided(job, self.cases)
        learn_labels(naming, self.cases)

    def data(self, cases: list[Packed]) -> Packed:
        axioms = [
            {
                "id": axiom.id,
                "words": long_text(self._naming.words(axiom)),
                "text": long_text(axiom.text),
                "place": name_text(place(axiom.file, axiom.line)),
            }
            for axiom in self._axioms
        ]
        return {"cases": cases, "axioms": axioms, "doubts": DOUBTS, "given": GIVEN}

    def case(self, case: Case) -> Packed:
        triples = (each.triple for each in case.assertions())
        marks = contrasts(each.object for each in triples if each.datatype)
        return {
            "key": case.key,
            **self._thing(case.witness, merged=True),
            "kind": case.kind,
            "axiom": self._axiom(case.axiom),
            "conflicts": case.conflicts,
            "size": case.size,
            "sideCount": case.side_count,
            "ranks": self._ranks.get(case.number, []),
            "sides": [self._side(case, side, marks) for side in case.sides],
        } | _filled(
            split=case.split,
            parted=case.parted,
            alone=case.number < 0,
            merges=[self._merge(merge) for merge in case.merges[:_MOST_STEPS]],
            sets=case.has_sets and self._of_sets(case),
        )

    def _of_sets(self, case: Case) -> Packed:
        return {
            "atLeast": case.at_least,
            "rest": sets_left_out(case),
            "values": self._lines(value_lines(case, self._naming, _MOST_STEPS)),
            "rivals": [long_text(self._naming.value(*each[:3])) for each in case.values[:3]],
            "valueCount": len(case.values),
        }

    def _side(self, case: Case, side: Side, marks: dict[str, Contrast]) -> Packed:
        claims = [self._claim(case, claim, marks) for claim in side.claims]
        packed = _filled(
            size=side.size, claims=claims, why=self._lines(why_lines(side, self._naming, _MOST_STEPS))
        )
        if side.as_set and case.has_sets:
            packed |= {"title": set_title(side), "members": side.as_set.claims}
            for claim, (number, at) in zip(claims, side.as_set.places.items(), strict=True):
                claim |= _filled(place=at, given=number in side.as_set.given)
        return packed

    def _lines(self, lines: Iterable[Line]) -> list[tuple[int, str | int]]:
        """Each has its depth, and a text or else the number of an axiom."""
        return [
            (depth, long_text(says) if isinstance(says, str) else self._axiom(says)) for depth, says in lines
        ]

    def _claim(self, case: Case, claim: Claim, marks: dict[str, Contrast]) -> Packed:
        first = claim.assertions[0]
        return {"size": claim.size, "trust": round(claim.trust, 3)} | _filled(
            step=first.step,
            reason=first.reason and self._plainly(first.reason),
            doubt=claim.doubt(),
            **self.decided.of_claim(claim),
            spellings=[self._spelling(case, *each, marks) for each in claim.spellings().items()],
        )

    def _spelling(
        self, case: Case, triple: Triple, assertions: list[Assertion], marks: dict[str, Contrast]
    ) -> Packed:
        naming, first = self._naming, assertions[0]
        names = naming.name(triple.subject), naming.predicate(triple.predicate), naming.object(*triple[2:])
        labels = naming.labels_in(triple)
        return _filled(
            names=list(map(long_text, names)),
            labels=any(labels) and [label and long_text(label) for label in labels],
            notes=list(map(long_text, notes_on(case, first, naming))),
            inverse=not (first.at_subject or case.kind in SET_KINDS),
            contrast=triple.datatype and marks.get(triple.object),
            chain=[self._axiom(axiom) for axiom in first.chain[:_MOST_STEPS]],
            origins=list(map(_origin, assertions)),
        )

    def _merge(self, merge: Merge) -> Packed:
        """What a link rests on is spelled out only where it is in doubt: its words say enough."""
        naming = self._naming
        grounds = [
            _origin(each)
            | _filled(text=merge.suspect and long_text(naming.triple(each.triple)), removed=each.removed)
            for each in merge.grounds
        ]
        return _filled(
            start=self._thing(merge.start),
            end=self._thing(merge.end),
            rule=long_text(merge_words(merge, naming)),
            suspect=merge.suspect,
            grounds=grounds,
            **self.decided.of_merge(merge),
        )

    def _thing(self, iri: str, merged: bool = False) -> Packed:
        name, label = self._naming.name(iri), self._naming.label(iri, merged)
        return _filled(iri=iri, name=name != f"<{iri}>" and long_text(name), label=label and name_text(label))

    def _axiom(self, axiom: Axiom) -> int:
        return self._axioms.setdefault(axiom, len(self._axioms))


def _origin(each: Assertion | Ground) -> Packed:
    return _filled(id=each.id, source=name_text(each.source), file=long_text(each.file or ""), line=each.line)
