"""The clashes under one axiom, grouped by which terms stand on which side, and the cuts that explain them."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from fedkb_pipeline.causes.excuses.breaches import SHARED_RATE, Breach, broken_on_the_way
from fedkb_pipeline.causes.excuses.docket import Docket
from fedkb_pipeline.causes.excuses.paths import MOST_TOGETHER, SWITCHED_OFF, WIDENED, Cut, Paths
from fedkb_pipeline.causes.reversal import End, fits_reversed
from fedkb_pipeline.ontology.consequences import Term
from fedkb_pipeline.terms.triples import Shape

_MOST_PROFILES, _MOST_SUSPECTS, _MOST_JOINT = 5000, 12, 5
# Noise is spread over many terms, so a cut must explain this share of the cases that are left.
_STANDS_OUT = 0.2
_ABOUT_AS_MANY = 0.9
# A subclass axiom within one vocabulary is seldom wrong, and other values are the commonest error.
_SUBCLASS_RATE, _OTHER_VALUES_RATE = 0.5, 0.8
_SEVERAL_SIDES = -1

_PROFILED = f"""
    CREATE OR REPLACE TEMP TABLE profiled AS
    WITH placed AS (
        SELECT number, term, role_end, if(min(side) = max(side), min(side), {_SEVERAL_SIDES}) AS side,
               bool_or(twice)::INT AS twice
        FROM seats WHERE axiom_no = ? GROUP BY ALL
    )
    SELECT number, dense_rank() OVER (ORDER BY terms) AS profile, terms
    FROM (SELECT number, list_sort(list([term, role_end, side, twice])) AS terms FROM placed GROUP BY 1)"""
_PROFILES = f"""
    SELECT profile, min(terms), count(DISTINCT case_no) AS cases FROM profiled
    JOIN open_clashes USING (number)
    GROUP BY 1 ORDER BY cases DESC, 1 LIMIT {_MOST_PROFILES}"""
_TALLIES = """
    SELECT profile, usage_no, role_end, sum(weight), sum(weight * own::INT),
           count(DISTINCT case_no)
    FROM seats JOIN profiled USING (number) WHERE profile IN (SELECT unnest(?)) GROUP BY ALL"""
_INDIVIDUALS = """
    SELECT usage_no, count(DISTINCT hash(if($end = 0, subject, object)))
    FROM (FROM triples WHERE signature = $signature) JOIN term_usage USING (source, shape, signature)
    GROUP BY 1"""


class _Tally(NamedTuple):
    usage: int
    end: int
    assertions: float
    own: float
    cases: int


@dataclass
class Profile:
    number: int
    cases: int
    sides: dict[End, int]
    tallies: list[_Tally] = field(default_factory=list)

    def is_ended_by(self, cut: Cut, alone: bool) -> bool:
        left = {side for end, side in self.sides.items() if end not in cut.ends}
        return not left or not (alone or len(left) > 1 or _SEVERAL_SIDES in left)


class Doubt(NamedTuple):
    cut: Cut
    breach: Breach
    profiles: list[Profile]
    cases: int

    def ends(self, freed: bool) -> list[End]:
        """Those that the cut frees, or their opponents. The commonest first."""
        cases = Counter[End]()
        for profile in self.profiles:
            cases.update({end: profile.cases for end in profile.sides if (end in self.cut.ends) == freed})
        return [end for end, _ in cases.most_common()]


class Search:
    """Leaves the table `profiled`, which gives each clash's profile."""

    def __init__(self, docket: Docket, axiom_no: int, kind: str, axiom_id: str, terms: list[End]) -> None:
        """`terms` are the ends that are in conflict often enough to be suspected, the commonest first."""
        self._docket, self._kind, self._alone = docket, kind, kind in ("datatype", "irreflexive")
        self.reversed: list[int] = []  # the profiles of links that run the wrong way
        self._profiles = self._read_profiles(axiom_no)
        ends = {end for profile in self._profiles for end in profile.sides}
        self.paths = Paths(docket.tbox, docket.amender, kind, axiom_id, ends)
        cuts = {end: list(self.paths.cuts(end)) for end in terms[:_MOST_SUSPECTS] if end in ends}
        found = [*(cut for own in cuts.values() for cut in own), *self._joint(cuts)]
        self._cuts = list({frozenset(cut.axioms): cut for cut in reversed(found)}.values())[::-1]

    def doubts(self) -> Iterator[tuple[Doubt, list[Doubt]]]:
        """Each with those that would explain the same cases by other terms."""
        while self._profiles:
            least = _STANDS_OUT * sum(profile.cases for profile in self._profiles)
            found = [doubt for cut in self._cuts if (doubt := self._doubt(cut, least))]
            if not found:
                return
            enough = _ABOUT_AS_MANY * max(doubt.cases for doubt in found)
            best, *others = sorted(
                (doubt for doubt in found if doubt.cases >= enough),
                key=lambda doubt: (doubt.cut.harshness, -doubt.breach.rate, len(doubt.cut.axioms)),
            )
            taken = {profile.number for profile in best.profiles}
            yield (
                best,
                [
                    other
                    for other in others
                    if other.cut.ends.isdisjoint(best.cut.ends)
                    and taken <= {each.number for each in other.profiles}
                ],
            )
            self._profiles = [profile for profile in self._profiles if profile.number not in taken]

    def _read_profiles(self, axiom_no: int) -> list[Profile]:
        docket, profiles = self._docket, {}
        docket.db.execute(_PROFILED, [axiom_no])
        for number, terms, cases in docket.rows(_PROFILES):
            sides = {(docket.usage.terms[term], end): side for term, end, side, _ in terms}
            if any(
                twice
                and fits_reversed(docket.tbox, end, [each for each in sides if sides[each] != sides[end]])
                for end, (*_, twice) in zip(sides, terms, strict=True)
            ):
                self.reversed.append(number)
            else:
                profiles[number] = Profile(number, cases, sides)
        for number, *tally in docket.rows(_TALLIES, [list(profiles)]) if profiles else ():
            profiles[number].tallies.append(_Tally(*tally))
        return list(profiles.values())

    def _joint(self, cuts: dict[End, list[Cut]]) -> Iterator[Cut]:
        """Where the same individuals have several properties that are each too narrow."""
        widened = {end: cut for end, own in cuts.items() for cut in own[::-1] if cut.harshness == WIDENED}
        for profile in self._profiles[:_MOST_JOINT]:
            by_side = defaultdict(list)
            for end, side in profile.sides.items():
                by_side[side].append(end)
            for ends in by_side.values():
                if len(ends) > 1 and widened.keys() >= set(ends):
                    axioms = tuple(dict.fromkeys(axiom for end in ends for axiom in widened[end].axioms))
                    if len(axioms) <= MOST_TOGETHER:
                        yield self.paths.cut(axioms)

    def _doubt(self, cut: Cut, least_cases: float) -> Doubt | None:
        usage = self._docket.usage
        profiles = [profile for profile in self._profiles if profile.is_ended_by(cut, self._alone)]
        cases = sum(profile.cases for profile in profiles)
        if cases < least_cases:
            return None
        tallies = [t for each in profiles for t in each.tallies if (usage.terms[t.usage], t.end) in cut.ends]
        broken, own = (
            np.rint(np.bincount([each.usage for each in tallies], weights, len(usage.terms))).astype(np.int64)
            for weights in ([each.assertions for each in tallies], [each.own for each in tallies])
        )
        resting = set().union(*(self._resting[axiom] for axiom in cut.axioms))
        at_stake = np.array([term in resting for term in usage.terms]) | (broken > 0)
        of_classes = any(usage.terms[each.usage].shape == Shape.TYPE for each in tallies)
        rate = _SUBCLASS_RATE if of_classes and cut.harshness == SWITCHED_OFF else SHARED_RATE
        if self._kind == "functional" and 2 * own.sum() < broken.sum():
            rate = _OTHER_VALUES_RATE
        is_common = of_classes or self._kind == "functional"
        breach = broken_on_the_way(usage, at_stake, broken, own, cases, rate, is_common)
        if breach is None or self._is_of_few_hubs(tallies, breach):
            return None
        return Doubt(cut, breach, profiles, cases)

    @cached_property
    def _resting(self) -> dict[str, set[Term]]:
        """By axiom: the terms in use that it leads to the broken one, whether in conflict or not."""
        terms = defaultdict(set)
        for term in set(self._docket.usage.terms):
            for end in range(1 + (term.shape == Shape.LINK)):
                for axiom in self.paths.chain((term, end)):
                    terms[axiom].add(term)
        return terms

    def _is_of_few_hubs(self, tallies: list[_Tally], breach: Breach) -> bool:
        """A few much-named individuals of the wrong class put many assertions in conflict too."""
        witnesses, usage = sum(each.cases for each in tallies), self._docket.usage
        if 2 * witnesses > breach.broken:
            return False
        named = sum(
            count
            for term, end in {(usage.terms[each.usage], each.end) for each in tallies}
            for _, count in self._docket.rows(_INDIVIDUALS, {"signature": term.signature, "end": end})
        )
        return witnesses < SHARED_RATE * named
