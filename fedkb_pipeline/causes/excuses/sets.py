"""Axioms of OWL 2 RL, shapes and rules that much of what they apply to breaks.

One error can put every assertion of a term in conflict, as it does with all links of a long cycle. So the
errors are counted too: conflicts that share no assertion take one each.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from fedkb_pipeline.arrays import Flags, Ints
from fedkb_pipeline.arrays.kernel import Kernel
from fedkb_pipeline.arrays.keys import distinct, paired, sums, unpaired
from fedkb_pipeline.arrays.segments import spans, starts_of
from fedkb_pipeline.causes.attempts import switching_off
from fedkb_pipeline.causes.excuses.breaches import LEAST_CASES, SHARED_RATE, SOLE_RATE, broken_alike
from fedkb_pipeline.causes.excuses.docket import MOST_OF_A_KIND, Docket, Excuse
from fedkb_pipeline.causes.trials.sets import SetTrials
from fedkb_pipeline.graph.derivations import RowSets
from fedkb_pipeline.graph.sets import Sets
from fedkb_pipeline.ontology.consequences import consequences
from fedkb_pipeline.ontology.model import Axiom
from fedkb_pipeline.ontology.own_rules import branches_in
from fedkb_pipeline.ontology.read.document import iris_in
from fedkb_pipeline.ontology.shapes.model import BANS
from fedkb_pipeline.store.arrays import arrays_table, fetch_arrays
from fedkb_pipeline.wording.text import counted, listed, percent, place

_LEAST_ERRORS, _MOST, _MANY = 10, 0.5, 1 / 3
# To doubt a shape or a rule, fewer errors are enough where they take up this share of a term.
_NEARLY_ALL = 0.8
_PROVED = 1000

# Sources that give rival values speak against each other, and not against the axiom.
_RIVALRIES = """
    WITH stated AS (
        SELECT set_no, signature, source, count(DISTINCT claim) AS own
        FROM set_members JOIN conflict_assertions USING (claim) WHERE NOT given GROUP BY ALL
    ), needed AS (
        SELECT set_no, signature, count(DISTINCT claim) AS claims
        FROM set_members JOIN conflict_assertions USING (claim) WHERE NOT given GROUP BY ALL HAVING claims > 1
    )
    SELECT set_no FROM stated JOIN needed USING (set_no, signature)
    GROUP BY set_no, signature, claims HAVING max(own) < claims"""
_USAGES = "SELECT claim, usage_no FROM conflict_assertions ORDER BY claim"


class _Evidence(NamedTuple):
    """Of the conflicts under one axiom."""

    errors: Sets  # no two share a claim
    row_id: Ints  # by place of those
    conflicting: Ints  # assertions, by usage


def excuse_by_sets(docket: Docket) -> None:
    trials, tbox = SetTrials(docket.db), docket.tbox
    counts = np.bincount(trials.axiom)
    if counts.max(initial=0) < LEAST_CASES:
        return
    judge = _Judge(docket)
    about_values = {each.axiom for each in tbox.shapes.constraints if each.parameter not in BANS}
    about_values |= {
        key for key, rule in tbox.own_rules.items() if any(each.tests for each in branches_in(tbox, rule))
    }
    speaks = ~np.isin(trials.set_no, fetch_arrays(docket.db, _RIVALRIES)[0])
    for number in np.argsort(-counts, kind="stable")[: min(MOST_OF_A_KIND, np.sum(counts >= LEAST_CASES))]:
        (still_open,) = fetch_arrays(docket.db, "SELECT number FROM open_clashes")
        own = (trials.axiom == number) & speaks & np.isin(trials.sets.clash, still_open)
        broken, evidence = tbox.axioms.get(trials.axioms[number]), judge.evidence(trials, own)
        if not (broken and evidence):
            continue
        if len(evidence.errors.clash) < _LEAST_ERRORS and broken.id in docket.amender:
            continue
        candidates = _suspects(docket, trials, broken, evidence) if judge.is_shared(evidence) else ()
        suspects = [
            (axiom, signatures)
            for axiom, applies_to in candidates
            if (signatures := judge.mostly_broken(evidence, applies_to))
        ]
        if not suspects and broken.id in about_values and (signatures := judge.rejected(evidence)):
            suspects = [(broken, signatures)]
        if suspects:
            ended = trials.without([suspects[0][0].id]).ended | trials.counted_under([suspects[0][0].id])
            numbers = np.setdiff1d(trials.sets.clash[ended], trials.sets.clash[~ended])
            docket.db.register("relieved", arrays_table(number=numbers))
            excuse = _excuse(docket, broken, suspects, evidence)
            docket.excuse(excuse, "FROM open_clashes SEMI JOIN relieved USING (number)")


class _Judge:
    def __init__(self, docket: Docket) -> None:
        self._usage = docket.usage
        claim, self._usage_of = fetch_arrays(docket.db, _USAGES)
        self._starts = starts_of(claim)
        self._stated = sums(self._usage.signature, self._usage.assertions)

    def evidence(self, trials: SetTrials, chosen: Flags) -> _Evidence | None:
        """None unless it takes many errors to explain these sets."""
        sets = trials.sets.only(chosen)
        apart = np.zeros(len(sets.clash), bool)
        _pack.sized(len(sets.claim))(sets.starts(), sets.claim, np.zeros(len(self._starts), bool), apart)
        if apart.sum() < LEAST_CASES:
            return None
        row_id = trials.row_id[chosen[trials.sets.number]][apart[sets.number]]
        return _Evidence(sets.only(apart), row_id, self._by_usage(sets.claim))

    def is_shared(self, evidence: _Evidence) -> bool:
        """Whether the errors are in more than one of several sources."""
        usual = np.flatnonzero(self._sets_with(evidence.errors) >= _MOST * len(evidence.errors.clash))
        return all(
            broken_alike(self._usage, self._usage.signature == each, evidence.conflicting) for each in usual
        )

    def rejected(self, evidence: _Evidence) -> list[int]:
        """The properties of which a constraint rejects many values, however few things have one."""
        errors, signature = evidence.errors, self._usage.signature
        values = errors.claim[~errors.given]
        are_agreed = np.mean(np.diff(self._starts)[values] > 1) >= _MOST
        share = _NEARLY_ALL if len(errors.clash) < _LEAST_ERRORS else SHARED_RATE if are_agreed else SOLE_RATE
        blamed = sums(signature, self._by_usage(values)) > 0
        in_conflict = sums(signature, evidence.conflicting) >= share * self._stated
        return [
            each
            for each in np.flatnonzero(blamed & in_conflict).tolist()
            if broken_alike(self._usage, signature == each, evidence.conflicting)
        ]

    def mostly_broken(self, evidence: _Evidence, applies_to: Callable[[int], bool] | None) -> list[int]:
        """Of the signatures that the axiom applies to, or else that are given, those mostly in conflict."""
        errors, signature = evidence.errors, self._usage.signature
        most, many = (_MOST, _MANY) if len(errors.clash) >= _LEAST_ERRORS else (_NEARLY_ALL, _NEARLY_ALL)
        in_conflict, in_errors = (
            sums(signature, each) >= share * self._stated
            for each, share in ((evidence.conflicting, most), (self._by_usage(errors.claim), many))
        )
        if applies_to:
            in_conflict[in_conflict] = list(map(applies_to, np.flatnonzero(in_conflict).tolist()))
        elif errors.given.any():
            in_conflict &= sums(signature, self._by_usage(errors.claim[errors.given])) > 0
        number, own = self._signatures(errors)
        shares = (len(distinct(number[each[own]])) / len(errors.clash) for each in (in_conflict, in_errors))
        return np.flatnonzero(in_conflict).tolist() if min(shares) >= _MOST else []

    def _by_usage(self, claims: Ints) -> Ints:
        rows = spans(self._starts, distinct(claims))[0]
        return np.bincount(self._usage_of[rows], minlength=len(self._usage.signature))

    def _signatures(self, sets: Sets) -> tuple[Ints, Ints]:
        """Each set with each signature in it."""
        rows, place = spans(self._starts, sets.claim)
        return unpaired(distinct(paired(sets.number[place], self._usage.signature[self._usage_of[rows]])))

    def _sets_with(self, sets: Sets) -> Ints:
        return np.bincount(self._signatures(sets)[1])


@Kernel
def _pack(starts: Ints, claim: Ints, used: Flags, apart: Flags) -> None:
    for number in range(len(apart)):
        apart[number] = not used[claim[starts[number] : starts[number + 1]]].any()
        if apart[number]:
            used[claim[starts[number] : starts[number + 1]]] = True


def _suspects(
    docket: Docket, trials: SetTrials, broken: Axiom, evidence: _Evidence
) -> Iterator[tuple[Axiom, Callable[[int], bool] | None]]:
    """Each with a test of the signatures that it applies to. The axioms on the way come first."""
    tbox, errors = docket.tbox, evidence.errors
    sample = errors.number < _PROVED
    count = min(len(errors.clash), _PROVED)
    proofs = trials.circuit.of(RowSets(errors.number[sample], evidence.row_id[sample]), [broken.id] * count)
    used = trials.circuit.axioms_in(proofs)
    on_the_way = [
        key for key in used if used[key] >= _MOST * count and key != broken.id and key in docket.amender
    ]
    yield from ((tbox.axioms[key], _naming(docket, key)) for key in on_the_way)
    if rule := tbox.own_rules.get(broken.id):
        # A rule that bans one thing outright is meant to be broken by all that it applies to.
        if rule.one or any(each.atoms[1:] or each.tests for each in branches_in(tbox, rule)):
            yield broken, None
    elif errors.given.any() or not on_the_way:
        yield broken, None


def _naming(docket: Docket, axiom_id: str) -> Callable[[int], bool]:
    named, usage = set(iris_in(docket.amender.tree(axiom_id))), docket.usage

    def is_named(signature: int) -> bool:
        terms = {usage.terms[at] for at in np.flatnonzero(usage.signature == signature)}
        return any(above.signature in named for term in terms for above, _ in consequences(docket.tbox, term))

    return is_named


def _excuse(
    docket: Docket, broken: Axiom, suspects: list[tuple[Axiom, list[int]]], evidence: _Evidence
) -> Excuse:
    naming, usage, (axiom, signatures) = docket.naming, docket.usage, suspects[0]
    among = np.isin(usage.signature, signatures)
    conflicting, stated = int(evidence.conflicting[among].sum()), int(usage.assertions[among].sum())
    terms = listed([naming.labelled(usage.signature_names[each]) for each in signatures])
    rule = docket.tbox.own_rules.get(axiom.id)
    summary = (
        f"{f'The rule {rule.name}' if rule else axiom.text} may be wrong: {conflicting:,} of "
        f"{counted(stated, 'assertion')} of {terms} ({percent(conflicting / stated)}) are in conflict "
        f"{'under' if axiom == broken else 'through'} it."
    )
    advice = (
        f"{' '.join(map(naming.words, dict.fromkeys([axiom, broken])))} It would take at least "
        f"{len(evidence.errors.clash):,} separate errors in the data to explain that."
    )
    if others := [
        each.text for each in dict.fromkeys([*(each for each, _ in suspects), broken]) if each != axiom
    ]:
        advice += f" The data cannot tell whether the fault is in {listed(others)} instead."
    words = f"If the data is right, change it in {place(axiom.file, axiom.line)}, or switch it off."
    attempt = switching_off([axiom], docket.config.disabled_axioms, words)
    return Excuse("axiom", summary, advice, [attempt], axiom.id)
