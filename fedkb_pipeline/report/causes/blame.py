"""Charge every conflict to one of its members, without spelling out the pairs.

The claims are put in one order of guilt, and a pair goes to its guiltier member. A member's count is then
a running sum: the less guilty assertions of its clash, less those on its own side.
"""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from fedkb_pipeline.compiled import Flags, Floats, Ints
from fedkb_pipeline.conflicts.batches import Batch
from fedkb_pipeline.report.cases import SPLIT_CASES
from fedkb_pipeline.store.arrays import fetch_arrays
from fedkb_pipeline.store.database import Connection

# A hub stands against this many different claims, or this many assertions, that far outnumber its side.
HUB_CLAIMS, HUB_ASSERTIONS = 10, 100
_CLAIMS_RATIO, _ASSERTIONS_RATIO = 5, 50

_MEMBERS = ("clash", "side", "claim")
_AXIOMS = """
    CREATE TEMP TABLE broken AS
    SELECT row_number() OVER (ORDER BY axiom_id, kind) - 1 AS axiom_no, *
    FROM (SELECT DISTINCT axiom_id, kind, axiom FROM clashes
          UNION SELECT DISTINCT alone_axiom_id, alone_kind, alone_axiom
          FROM claims WHERE alone_kind NOTNULL)"""
_CLASHES = """
    SELECT clash, axiom_no, sign, coalesce(repeats, clash) FROM clashes JOIN broken USING (axiom_id, kind)"""
_ALONE = """
    SELECT claim, axiom_no, kind = 'unsatisfiable'
    FROM claims JOIN broken ON axiom_id = alone_axiom_id AND kind = alone_kind ORDER BY claim"""
_ASSERTIONS = """
    SELECT claim, row_id, usage_no, step NOTNULL, coalesce(step = 'tie', false),
           coalesce(step IN ('decision', 'evidence'), false)
    FROM conflict_assertions LEFT JOIN removals USING (row_id)"""


@dataclass(frozen=True)
class Seats:
    """A row for each assertion in each clash, sorted by clash and side."""

    clash: Ints
    side: Ints  # numbered across clashes
    claim: Ints
    row_id: Ints
    usage: Ints
    conflicts: Ints  # those charged to it here
    hub: Flags
    unsatisfiable: Flags
    lost: Flags  # removed, and not by the toss of a coin
    refuted: Flags  # it is inconsistent alone, outnumbered, or all but ruled out
    torn: Flags  # its source is in conflict there without any other source


@dataclass(frozen=True)
class Blame:
    """Of one batch. A claim that is inconsistent alone counts as a clash of one, after the real ones.

    Claims have their published numbers, and clashes count from 0.
    """

    seats: Seats
    axiom: Ints  # by clash, as `broken.axiom_no`
    sign: Ints
    number: Ints  # the published one, or -1 minus the claim that is inconsistent alone
    case: Ints  # the first clash of its case
    real_clashes: int


def total(group: Ints, weights: Ints | Flags | Floats, size: int = 0) -> Ints:
    return np.bincount(group, weights, size).astype(np.int64)


def run_starts(group: Ints) -> Ints:
    """Where each run of equal numbers starts."""
    return np.flatnonzero(np.diff(group, prepend=-1))


def number_axioms(db: Connection) -> pa.Table:
    """Make the table `broken`, and return it."""
    db.execute(_AXIOMS)
    return db.sql("SELECT axiom_no, axiom_id, kind FROM broken ORDER BY 1").to_arrow_table()


def assign_blame(batch: Batch, broken: pa.Table, source_of: Ints) -> Blame:
    """The batch has at least one conflict. `source_of` is by usage."""
    with batch.connect("claims", "clashes", "conflict_assertions", "removals") as db:
        db.register("broken", broken)
        axiom, sign, home = _in_order(fetch_arrays(db, _CLASHES))
        alone, alone_axiom, is_empty = fetch_arrays(db, _ALONE)
        owner, row_id, usage, removed, tied, weighed = fetch_arrays(db, _ASSERTIONS)
        first_of_case, part_of_case = fetch_arrays(db, SPLIT_CASES)
    (trust,), (clash, side, claim) = (
        batch.read("claim_trust", "trust"),
        batch.read("clash_members", *_MEMBERS),
    )
    number, real_clashes = np.r_[batch.first_clash + np.arange(len(sign)), -1 - alone], len(sign)
    alone, owner, claim = (each - batch.first_claim for each in (alone, owner, claim))
    clash, home, case = clash - batch.first_clash, home - batch.first_clash, np.arange(len(number))
    case[part_of_case - batch.first_clash] = first_of_case - batch.first_clash
    size = np.bincount(owner)
    by_claim, first = np.argsort(owner, kind="stable"), np.cumsum(size) - size

    own_clashes = len(sign) + np.arange(len(alone))
    clash, side, claim = np.r_[clash, own_clashes], np.r_[side, np.zeros_like(alone)], np.r_[claim, alone]
    side = np.cumsum(np.diff((clash << 32) + side, prepend=-1) != 0) - 1
    axiom, sign, home = np.r_[axiom, alone_axiom], np.r_[sign, np.ones_like(alone)], np.r_[home, own_clashes]

    held = size[claim]
    own_assertions, most_assertions = _own_and_largest(clash, side, held)
    own_claims, most_claims = _own_and_largest(clash, side, np.ones_like(held))
    dwarfed = (most_claims >= np.maximum(HUB_CLAIMS, _CLAIMS_RATIO * own_claims)) | (
        most_assertions >= np.maximum(HUB_ASSERTIONS, _ASSERTIONS_RATIO * own_assertions)
    )
    is_hub, is_alone, is_unsatisfiable = np.zeros((3, len(size)), bool)
    is_hub[claim[dwarfed & (sign[clash] > 0)]] = is_alone[alone] = is_unsatisfiable[alone[is_empty]] = True
    guilt = 16 * is_unsatisfiable + 8 * is_hub + 4 * is_alone + 2 * removed[by_claim[first]] + 1 - trust
    against = _less_guilty_opponents(clash, side, held, _ranks(guilt)[claim])
    against[clash >= real_clashes] = 1
    _take_back(against, sign[clash] < 0, home[clash] * len(size) + claim)

    member = np.repeat(np.arange(len(claim)), held)
    at = by_claim[np.arange(len(member)) + (first[claim] - (np.cumsum(held) - held))[member]]
    outnumbered = is_alone[claim] | (own_assertions < most_assertions)
    seats = Seats(
        clash[member],
        side[member],
        claim[member] + batch.first_claim,
        row_id[at],
        usage[at],
        against[member],
        is_hub[claim][member],
        is_unsatisfiable[claim][member],
        (removed & ~tied)[at],
        outnumbered[member] | (weighed & (trust[owner] < 0.1))[at],
        _on_several_sides(clash[member], side[member], source_of[usage[at]])
        | (clash >= real_clashes)[member],
    )
    return Blame(seats, axiom, sign, number, case, real_clashes)


def _on_several_sides(clash: Ints, side: Ints, source: Ints) -> Flags:
    key = (clash << 32) + source
    order = np.argsort(key, kind="stable")
    starts = run_starts(key[order])
    ends = np.r_[starts[1:], len(key)]
    torn = np.empty(len(key), bool)
    torn[order] = np.repeat(side[order[starts]] != side[order[ends - 1]], ends - starts)
    return torn


def _in_order(columns: list[Ints]) -> list[Ints]:
    order = np.argsort(columns[0], kind="stable")
    return [column[order] for column in columns[1:]]


def _ranks(values: Floats) -> Ints:
    ranks = np.empty(len(values), np.int64)
    ranks[np.argsort(values, kind="stable")] = np.arange(len(values))
    return ranks


def _own_and_largest(clash: Ints, side: Ints, weight: Ints) -> tuple[Ints, Ints]:
    own = total(side, weight)[side]
    return own, np.maximum.reduceat(own, run_starts(clash))[clash]


def _less_guilty_opponents(clash: Ints, side: Ints, held: Ints, rank: Ints) -> Ints:
    def before_in(group: Ints) -> Ints:
        order = np.argsort((group << 32) + rank, kind="stable")
        before = np.cumsum(held[order]) - held[order]
        found = np.empty_like(before)
        found[order] = before - before[run_starts(group)][group]
        return found

    return before_in(clash) - before_in(side)


def _take_back(against: Ints, repeated: Flags, key: Ints) -> None:
    """A pair that two clashes share is charged in the first only. `key` is a claim in its real clash."""
    if repeated.any():
        real = np.flatnonzero(~repeated)
        real = real[np.argsort(key[real], kind="stable")]
        np.subtract.at(against, real[np.searchsorted(key[real], key[repeated])], against[repeated])
        against[repeated] = 0
