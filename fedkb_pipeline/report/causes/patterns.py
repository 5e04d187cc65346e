"""Recognise an axiom that all sources break alike, and a source that is systematically wrong."""

from typing import NamedTuple

import numpy as np

from fedkb_pipeline.compiled import Flags, Ints
from fedkb_pipeline.report.causes.blame import Blame, starts_of, total
from fedkb_pipeline.report.causes.usage import Usage

LEAST_CASES = 3
# Each source breaks it by itself: on this share of the assertions, or on that if there is only one source.
_OWN_RATE, _SOLE_RATE, _SOLE_CASES = 0.05, 0.5, 10
# A source is like the others at this part of their rate, and "all" is this share of the sources.
_ALIKE, _NEARLY_ALL = 0.25, 0.75
# Or the sources hardly ever agree: this share of what can be compared is one source's word alone.
_LONE_RATE, _LONE_SOURCES = 0.8, 3
# A systematic fault: this share of a source's assertions, and so many times the other sources' share.
_WRONG_RATE, _TIMES_WORSE = 0.2, 2
# Or a smaller share, with more cases, that stands out further.
_RARE_RATE, _RARE_TIMES_WORSE, _RARE_CASES = 0.05, 5, 10


class Breach(NamedTuple):
    """Why an axiom looks wrong."""

    by_themselves: bool  # else the sources break it by never agreeing
    breakers: int
    users: int
    rate: float


class Record(NamedTuple):
    """Why a source looks wrong about a term."""

    wrong: int
    checked: int
    others_rate: float | None


def wrong_axioms(
    blame: Blame, usage: Usage, torn: Flags, open_seats: Flags, stated: Flags
) -> dict[int, Breach]:
    """By `axiom_no`. `torn` marks self-contradictions, and `stated` the axioms that can be switched off."""
    seats = blame.seats
    rows = np.flatnonzero(open_seats & stated[blame.axiom[seats.clash]])
    rows = rows[np.argsort(blame.axiom[seats.clash[rows]], kind="stable")]
    found = {}
    for part in np.split(rows, starts_of(blame.axiom[seats.clash[rows]])[1:]):
        if len(part) >= LEAST_CASES and (breach := _breach(blame, usage, part, torn[part])):
            found[int(blame.axiom[seats.clash[part[0]]])] = breach
    return found


def _breach(blame: Blame, usage: Usage, rows: Ints, torn: Flags) -> Breach | None:
    clash, used = blame.seats.clash[rows], blame.seats.usage[rows]
    cases, own_cases = len(starts_of(clash)), len(starts_of(clash[torn]))
    if cases < LEAST_CASES:
        return None
    sources = len(usage.source_names)
    at_stake = np.bincount(usage.signature[used], minlength=len(usage.signature_names))[usage.signature] > 0

    def alike(faults: Flags, among: Ints) -> tuple[int, int, float]:
        stated = total(usage.source, among * at_stake, sources)
        broken = total(usage.source[used], faults, sources)
        rate = min(broken.sum() / stated.sum(), 1.0)
        # A source too small to show one fault at this rate says nothing either way.
        users = (stated * rate >= 2) | (broken > 0)
        return int((users & (broken > 0) & (broken >= _ALIKE * rate * stated)).sum()), int(users.sum()), rate

    breakers, users, rate = alike(torn, usage.assertions)
    if 2 * own_cases >= cases and breakers >= _NEARLY_ALL * users:
        sole = len(np.unique(usage.source[at_stake])) == 1 and own_cases >= _SOLE_CASES and rate >= _SOLE_RATE
        if sole or (breakers > 1 and rate >= _OWN_RATE):
            return Breach(True, breakers, users, rate)
    side = blame.seats.side[rows] - blame.seats.side[rows[0]]
    breakers, users, rate = alike(np.bincount(side)[side] == 1, usage.compared)
    if rate >= _LONE_RATE and breakers >= max(_LONE_SOURCES, _NEARLY_ALL * users):
        return Breach(False, breakers, users, rate)
    return None


def wrong_sources(blame: Blame, usage: Usage, torn: Flags, open_seats: Flags) -> dict[int, Record]:
    """By `usage_no`. Losing a tie is no fault, and nor is merely being the less trusted of two."""
    seats, size = blame.seats, len(usage.source)
    rows = np.flatnonzero(open_seats & seats.lost & (seats.refuted | torn))
    rows = rows[np.unique(seats.row_id[rows], return_index=True)[1]]
    wrong, by_itself = (
        np.bincount(seats.usage[rows], minlength=size),
        total(seats.usage[rows], torn[rows], size),
    )
    # Every assertion is checked against its own source, but only some against another.
    mostly_own = (2 * total(usage.signature, by_itself) > total(usage.signature, wrong))[usage.signature]
    checked = np.where(mostly_own, usage.assertions, usage.compared)
    others_wrong = total(usage.signature, wrong)[usage.signature] - wrong
    others_checked = total(usage.signature, checked)[usage.signature] - checked
    rate, others_rate = wrong / np.maximum(checked, 1), others_wrong / np.maximum(others_checked, 1)
    systematic = (wrong >= LEAST_CASES) & (rate >= _WRONG_RATE) & (rate >= _TIMES_WORSE * others_rate)
    systematic |= (wrong >= _RARE_CASES) & (rate >= np.maximum(_RARE_RATE, _RARE_TIMES_WORSE * others_rate))
    return {
        int(at): Record(
            int(wrong[at]), int(checked[at]), float(others_rate[at]) if others_checked[at] else None
        )
        for at in np.flatnonzero(systematic)
    }
