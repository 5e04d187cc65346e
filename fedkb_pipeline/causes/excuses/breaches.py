"""When the sources speak against an axiom, and not the axiom against them.

Errors are rare, or one source's. So an axiom is doubted if several sources break it at like rates, or if
the only source that it bears on breaks it often. Nothing else could then tell which of the two is wrong.
"""

from typing import NamedTuple

import numpy as np

from fedkb_pipeline.arrays import Flags, Ints
from fedkb_pipeline.arrays.keys import sums
from fedkb_pipeline.causes.usage import Usage
from fedkb_pipeline.wording.text import counted

LEAST_CASES, THROUGHOUT = 3, 0.5
# Of the assertions at stake: among several sources, and in the only one, which takes more cases.
SHARED_RATE, SOLE_RATE, _SOLE_CASES, _NEARLY_ALWAYS = 0.05, 0.2, 10, 0.8
# A source is like the others at this part of their rate.
_ALIKE = 0.25
# An axiom that forbids is all that some errors have in common, so it takes more to doubt it than one
# that only leads there from a term.
_SHARE_OF_SOURCES, _SHARE_AT_THE_END = 0.4, 0.75
_UNSECONDED_SOURCES = 3
_TIMES_ITS_OTHER_TERMS = 4


class Breach(NamedTuple):
    broken: int  # assertions
    among: int
    breakers: int  # sources
    users: int
    by_themselves: bool

    @property
    def rate(self) -> float:
        return min(self.broken / max(self.among, 1), 1)

    @property
    def is_general(self) -> bool:
        return self.breakers >= _SHARE_AT_THE_END * self.users

    def who(self) -> str:
        if self.users == 1:
            return "the only source that it bears on"
        if self.breakers == self.users:
            return "both sources" if self.users == 2 else f"all {self.users:,} sources"
        return f"{self.breakers:,} of {counted(self.users, 'source')}"


def _breach(usage: Usage, broken: Ints, among: Ints, by_themselves: bool) -> Breach:
    """Both arrays are by usage."""
    broken, among = (sums(usage.source, each, len(usage.source_names)) for each in (broken, among))
    rate = min(broken.sum() / max(among.sum(), 1), 1)
    # A source too small to show one fault at this rate says nothing either way.
    users = (among * rate >= 2) | (broken > 0)
    breakers = (broken > 0) & (broken >= _ALIKE * rate * among)
    return Breach(int(broken.sum()), int(among.sum()), int(breakers.sum()), int(users.sum()), by_themselves)


def broken_by_each(usage: Usage, at_stake: Flags, own: Ints, cases: int, own_cases: int) -> Breach | None:
    """For the axiom that forbids. `own` counts the assertions that break it with their own source."""
    breach = _breach(usage, own, usage.assertions * at_stake, True)
    if own_cases < LEAST_CASES or 2 * own_cases < cases or not breach.is_general:
        return None
    if len(np.unique(usage.source[at_stake])) == 1:
        return breach if own_cases >= _SOLE_CASES and breach.rate >= SOLE_RATE else None
    return breach if breach.breakers > 1 and breach.rate >= SHARED_RATE else None


def listed_by_one(usage: Usage, at_stake: Flags, own: Ints, cases: int, own_cases: int) -> Breach | None:
    """For a functional property. A source may give all values of a thing, where the others give one."""
    rates = own / np.maximum(usage.assertions, 1) * (own >= 2 * _SOLE_CASES)
    if own_cases < _SOLE_CASES or 2 * own_cases < cases or rates.max() < THROUGHOUT:
        return None
    listing = rates >= THROUGHOUT
    breakers, users = (len(np.unique(usage.source[each])) for each in (listing, at_stake))
    return Breach(int(own[listing].sum()), int(usage.assertions[listing].sum()), breakers, users, True)


def never_agreed(usage: Usage, at_stake: Flags, unseconded: Ints, cases: int) -> Breach | None:
    """For a functional property. `unseconded` counts the values in conflict that only one source gives."""
    breach = _breach(usage, unseconded, usage.compared * at_stake, False)
    everyone = breach.breakers >= max(_UNSECONDED_SOURCES, _SHARE_AT_THE_END * breach.users)
    return breach if cases >= LEAST_CASES and everyone and breach.rate >= _NEARLY_ALWAYS else None


def broken_on_the_way(
    usage: Usage, at_stake: Flags, broken: Ints, own: Ints, cases: int, least_rate: float, is_common: bool
) -> Breach | None:
    """For axioms that lead from the terms at stake to the one that forbids.

    Sources that contradict only each other must do so nearly always if that `is_common` among plain errors,
    as wrong classes and values are, and far more often than in their other terms.
    """
    by_themselves, sole = 2 * own.sum() >= broken.sum(), len(np.unique(usage.source[at_stake])) == 1
    among = usage.compared if sole and not by_themselves else usage.assertions
    breach = _breach(usage, broken, among * at_stake, bool(by_themselves))
    if not by_themselves:
        least_rate = max(least_rate, _TIMES_ITS_OTHER_TERMS * _usual_rate(usage, at_stake, among))
    if cases < LEAST_CASES or breach.rate < least_rate or breach.breakers < _SHARE_OF_SOURCES * breach.users:
        return None
    if breach.rate >= _NEARLY_ALWAYS:
        return breach if sole or breach.breakers > 1 else None
    if not sole:
        return breach if breach.breakers > 1 and (by_themselves or not is_common) else None
    return breach if cases >= _SOLE_CASES and breach.rate >= SOLE_RATE else None


def broken_alike(usage: Usage, at_stake: Flags, broken: Ints) -> bool:
    """Whether the conflicts of these terms are not just those of one source among several."""
    breach = _breach(usage, broken * at_stake, usage.assertions * at_stake, True)
    return breach.users == 1 or breach.breakers >= max(2, _SHARE_OF_SOURCES * breach.users)


def _usual_rate(usage: Usage, at_stake: Flags, among: Ints) -> float:
    """Of conflict, in the better of those sources' other terms. A careless source has no good ones."""
    shape = usage.terms[int(np.argmax(at_stake))].shape
    others = np.array([term.shape == shape for term in usage.terms]) & ~at_stake & usage.constrained
    others &= np.isin(usage.source, usage.source[at_stake]) & (usage.compared > 0)
    if not (large := others & (usage.compared >= _SOLE_CASES)).any():
        return float(usage.conflicting[others].sum() / max(among[others].sum(), 1))
    return float(np.quantile(usage.conflicting[large] / among[large], 0.25))
