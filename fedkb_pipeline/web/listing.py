"""The cases that the report lists: a bounded choice in which every cause has a share."""

from collections.abc import Callable, Hashable, Iterable
from typing import Any

from fedkb_pipeline.causes.doubts import DOUBTS
from fedkb_pipeline.explain.cases import Assertion, Case, Claim, Limits, Side, learn_labels, load_cases
from fedkb_pipeline.explain.lines import (
    GIVEN,
    notes_on,
    reading_in,
    set_title,
    sets_left_out,
    value_lines,
    why_lines,
)
from fedkb_pipeline.explain.merges import Merge
from fedkb_pipeline.explain.proofs.words import Line
from fedkb_pipeline.exports.job import Job
from fedkb_pipeline.graph.sql import SET_KINDS, SPLIT_CASES
from fedkb_pipeline.ontology.model import Axiom
from fedkb_pipeline.web.sections import MOST_CAUSES, long_text, name_text
from fedkb_pipeline.wording.naming import Naming, Triple
from fedkb_pipeline.wording.text import place

# A result too large to list whole gets a shorter list, as every run pays for it.
_CASES, _CASES_IF_LARGE, _LARGE, _MANY_PROOFS = 2_000, 500, 100_000, 2_000
_ASSERTIONS_PER_CASE, _LEAST_ASSERTIONS = 5, 5_000
_MOST_STEPS, _MORE_THAN_FIT = 20, 30_000

# The largest case of each cause first; then a cause's turn comes with the root of its size.
_CHOSEN = f"""
    WITH wholes AS ({SPLIT_CASES}), charged AS MATERIALIZED (
        SELECT rank, coalesce(number, clash, -1 - claim) AS number, sum(conflicts)::BIGINT AS conflicts
        FROM cause_assertions LEFT JOIN wholes USING (clash) GROUP BY 1, 2
    ), turns AS (
        SELECT rank, unnest(best).number AS number, generate_subscripts(best, 1) AS turn, size
        FROM (SELECT rank, min({{size: -conflicts, number: number}}, $most) AS best, sum(conflicts) AS size
              FROM charged GROUP BY rank)
    ), chosen AS (
        SELECT number, min(if(turn = 1 AND rank <= {MOST_CAUSES}, -1 / rank, turn / sqrt(size))) AS wait
        FROM turns GROUP BY number ORDER BY wait, number LIMIT $most
    )
    SELECT number, list(rank ORDER BY conflicts DESC, rank), (SELECT count(DISTINCT number) FROM charged)
    FROM chosen JOIN charged USING (number) GROUP BY number, wait ORDER BY wait, number"""


class Listing:
    def __init__(self, job: Job) -> None:
        figures = job.overview.figures
        is_large = figures["conflicting"] > _LARGE or figures.get("larger", 0) > _MANY_PROOFS
        usual = _CASES_IF_LARGE if is_large else _CASES
        most = min(job.export.limit or usual, _MORE_THAN_FIT)
        chosen = job.db.execute(_CHOSEN, {"most": most}).fetchall()
        self._ranks = {number: ranks for number, ranks, _ in chosen}
        self._total = chosen[0][2] if chosen else 0
        limits = Limits(
            12, 4, 40, in_all=max(most * _ASSERTIONS_PER_CASE, _LEAST_ASSERTIONS), sets=3, members=12
        )
        self.cases = load_cases(job.db, job.tbox, list(self._ranks), limits, job.waived) if chosen else []
        self._naming = Naming(job.tbox, 150, job.db)
        learn_labels(self._naming, self.cases)

    def data(self, shown: int) -> dict[str, Any]:
        """The first so many cases. A text or an axiom is given once, and then by its number."""
        packer = _Packer(self._naming)
        cases = [
            packer.case(case, self._naming.label(case.witness, merged=True), self._ranks[case.asked])
            for case in sorted(
                self.cases[:shown], key=lambda case: (-case.conflicts, case.witness, case.number)
            )
        ]
        return {
            "cases": cases,
            "caseCount": self._total,
            "doubts": DOUBTS,
            "given": GIVEN,
            "chains": packer.chains.spelled,
            "axioms": packer.axioms.spelled,
            "texts": packer.texts.spelled,
        }


class _Numbered(dict[Hashable, int]):
    def __init__(self, spell: Callable[[Any], Any]) -> None:
        self.spelled: list[Any] = []
        self._spell = spell

    def __missing__(self, key: Hashable) -> int:
        self[key] = len(self.spelled)
        self.spelled.append(self._spell(key))
        return self[key]


class _Packer:
    """Cases as nested arrays, in the order that `unpackCase` in cases.js reads them."""

    def __init__(self, naming: Naming) -> None:
        self._naming = naming
        self.texts = _Numbered(lambda text: text and long_text(text))
        self.axioms = _Numbered(self._axiom)
        self.chains = _Numbered(lambda chain: [self.axioms[axiom] for axiom in chain[:_MOST_STEPS]])

    def case(self, case: Case, label: str | None, ranks: list[int]) -> list[Any]:
        name = self._naming.name(case.witness)
        return [
            *(self.texts[name], long_text(case.witness), label and name_text(label), case.kind),
            *(self.axioms[case.axiom], case.conflicts, case.size, case.side_count),
            *(case.split, case.number < 0, ranks),
            [self._side(case, side) for side in case.sides],
            [self._merge(merge) for merge in case.merges[:_MOST_STEPS]],
            *([self._of_sets(case)] if case.has_sets else []),
        ]

    def _of_sets(self, case: Case) -> list[Any]:
        values = self._lines(value_lines(case, self._naming, _MOST_STEPS))
        rivals = [self.texts[self._naming.value(*each[:3])] for each in case.values[:3]]
        return [case.at_least, self.texts[sets_left_out(case)], values, rivals, len(case.values)]

    def _side(self, case: Case, side: Side) -> list[Any]:
        packed: list[Any] = [side.size, [self._claim(case, claim) for claim in side.claims]]
        if shown := side.as_set:
            places = [[at, claim in shown.given] for claim, at in shown.places.items()]
            why = self._lines(why_lines(side, self._naming, _MOST_STEPS))
            packed += [why, *([self.texts[set_title(side)], shown.claims, places] if case.has_sets else [])]
        return packed

    def _lines(self, lines: Iterable[Line]) -> list[Any]:
        """Each has its depth, and a text or else an axiom."""
        return [
            [depth, self.texts[says]] if isinstance(says, str) else [depth, None, self.axioms[says]]
            for depth, says in lines
        ]

    def _claim(self, case: Case, claim: Claim) -> list[Any]:
        first = claim.assertions[0]
        spelled = [self._spelling(case, *each) for each in claim.spellings().items()]
        return [
            claim.size,
            round(claim.trust, 3),
            first.step,
            self.texts[first.reason],
            claim.doubt(),
            spelled,
        ]

    def _spelling(self, case: Case, triple: Triple, assertions: list[Assertion]) -> list[Any]:
        naming, texts, first = self._naming, self.texts, assertions[0]
        return [
            texts[naming.name(triple.subject)],
            texts[naming.predicate(triple.predicate)],
            texts[naming.object(*triple[2:])],
            [texts[label] for label in naming.labels_in(triple)],
            texts[reading_in(case, first, naming)],
            [texts[note] for note in notes_on(case, first, naming)],
            first.at_subject or case.kind in SET_KINDS,
            self.chains[first.chain],
            [[each.id, texts[each.source], texts[each.file], each.line] for each in assertions],
        ]

    def _merge(self, merge: Merge) -> list[Any]:
        names = (self._naming.labelled(merge.start), self._naming.labelled(merge.end), merge.rule)
        grounds = [
            [each.id, self.texts[each.source], self.texts[each.file], each.line] for each in merge.grounds
        ]
        return [*(self.texts[name] for name in names), merge.suspect, grounds]

    def _axiom(self, axiom: Axiom) -> list[str]:
        words = self._naming.words(axiom)
        return [long_text(words), long_text(axiom.text), name_text(place(axiom.file, axiom.line))]
