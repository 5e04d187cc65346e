"""Charge every conflict to one of its members, without spelling out the pairs.

    clash {a, b} | {c}, of one assertion each, in the order of guilt a < c < b
    A pair goes to its guiltier member: (a, c) to c, and (b, c) to b. So a is charged 0, b 1 and c 1.

A claim that is inconsistent alone counts as a clash of one, after the real ones, and is charged 1 there.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from fedkb_pipeline.arrays import Flags, Ints
from fedkb_pipeline.arrays.keys import dense, distinct, paired, ranks, sums, unpaired
from fedkb_pipeline.arrays.segments import starts_for
from fedkb_pipeline.causes.doubts import CLOSE
from fedkb_pipeline.graph.batches import Batch
from fedkb_pipeline.graph.graph import Graph
from fedkb_pipeline.graph.sql import SPLIT_CASES
from fedkb_pipeline.store.arrays import fetch_arrays
from fedkb_pipeline.store.database import Connection

# A hub stands against this many different claims, or this many assertions, that far outnumber its side.
HUB_CLAIMS, HUB_ASSERTIONS = 10, 100
_CLAIMS_RATIO, _ASSERTIONS_RATIO = 5, 50
_ALL_BUT_RULED_OUT = 0.1  # a trust

_AXIOMS = """
    CREATE TEMP TABLE broken AS
    SELECT row_number() OVER (ORDER BY axiom_id, kind) - 1 AS axiom_no, *
    FROM (SELECT DISTINCT axiom_id, kind, axiom FROM clashes
          UNION SELECT DISTINCT alone_axiom_id, alone_kind, alone_axiom
          FROM claims WHERE alone_kind NOTNULL)"""
# In the order of `Graph.with_alone_as_clashes`.
_CLASHES = f"""
    SELECT number, axiom_no, first_of_case, kind = 'unsatisfiable', kind = 'functional' FROM (
        SELECT clash AS number, axiom_id, kind, coalesce(split.number, clash) AS first_of_case
        FROM clashes LEFT JOIN ({SPLIT_CASES}) split USING (clash)
        UNION ALL
        SELECT -1 - claim, alone_axiom_id, alone_kind, -1 - claim FROM claims WHERE alone_kind NOTNULL
    ) JOIN broken USING (axiom_id, kind) ORDER BY number < 0, abs(number)"""
_ASSERTIONS = """
    SELECT row_id, usage_no, step NOTNULL, coalesce(step IN ('tie', 'survivorship'), false),
           coalesce(step IN ('decision', 'evidence', 'constraint'), false)
    FROM conflict_assertions LEFT JOIN removals USING (row_id) ORDER BY claim, row_id"""


class _Assertions(NamedTuple):
    """In the order of their claims."""

    row_id: Ints
    usage: Ints
    removed: Flags
    tied: Flags  # or removed by a rule, which does not say that it is wrong
    weighed: Flags  # removed by a decision, by the evidence, or as all that a constraint can blame


@dataclass(frozen=True)
class Charges:
    """A row for each seat, sorted by clash and side."""

    clash: Ints
    side: Ints  # numbered across clashes
    claim: Ints  # its published number
    row_id: Ints
    usage: Ints
    conflicts: Ints  # those charged to it here
    hub: Flags
    culprit: Flags  # it is lost, and several different facts that oppose it are all kept
    unsatisfiable: Flags
    lost: Flags  # removed, and not by the toss of a coin or a rule
    refuted: Flags  # it is inconsistent alone, outnumbered, or all but ruled out
    against_itself: Flags  # its source is in conflict there without any other, or it is refuted in a set


@dataclass(frozen=True)
class Blame:
    """Of one batch, whose clashes count from 0."""

    seats: Charges
    # By clash.
    axiom: Ints  # as `broken.axiom_no`
    sign: Ints
    number: Ints  # the published one, or -1 minus the claim that is inconsistent alone
    case: Ints  # counts from 0


def number_axioms(db: Connection) -> pa.Table:
    """Make the table `broken`, and return it."""
    db.execute(_AXIOMS)
    return db.sql("SELECT axiom_no, axiom_id, kind FROM broken ORDER BY 1").to_arrow_table()


def assign_blame(batch: Batch, broken: pa.Table, source_of: Ints) -> Blame:
    """The batch has at least one conflict. `broken` numbers the broken axioms; `source_of` is by usage."""
    with batch.connect("claims", "clashes", "conflict_assertions", "removals") as db:
        db.register("broken", broken)
        number, axiom, first_of_case, is_unsatisfiable, is_of_slot = fetch_arrays(db, _CLASHES)
        stated = _Assertions(*fetch_arrays(db, _ASSERTIONS))
    graph, (trust,) = batch.graph().with_alone_as_clashes(), batch.read("claim_trust", "trust")
    is_alone, case = number < 0, dense(first_of_case)

    # By claim.
    hub, unsatisfiable = _hubs(graph), _claims_with(graph, is_unsatisfiable[graph.clash])
    removed = stated.removed[starts_for(graph.assertions)[:-1]]  # its first assertion speaks for all
    # What is in two sets may only be a link of a chain, and no likelier to be wrong than the others.
    culprit = _culprits(graph, removed, case, is_of_slot)
    culprit[graph.sets.claim] &= trust[graph.sets.claim] < CLOSE
    # Each reason outweighs all that follow it.
    guilt = 16 * unsatisfiable + 8 * hub + 4 * graph.alone + 2 * removed + 1 - trust

    # By member.
    charged = np.where(is_alone[graph.clash], 1, graph.opponents_below(ranks(guilt)))
    in_sets = graph.set_conflicts_below(ranks(guilt))
    own_side, largest_side = _side_and_largest(graph, graph.assertions[graph.claim])
    outnumbered = graph.alone[graph.claim] | (own_side < largest_side)

    # By seat.
    assertion, member = graph.seats()
    clash, claim, usage = graph.clash[member], graph.claim[member], stated.usage[assertion]
    turn = assertion - starts_for(graph.assertions)[claim]
    refuted = outnumbered[member] | (stated.weighed[assertion] & (trust[claim] < _ALL_BUT_RULED_OUT))
    seats = Charges(
        clash=clash,
        side=graph.side[member],
        claim=batch.first_claim + claim,
        row_id=stated.row_id[assertion],
        usage=usage,
        conflicts=charged[member] + (in_sets[member] + turn) // graph.assertions[claim],
        hub=hub[claim],
        culprit=culprit[claim] & ~stated.tied[assertion],
        unsatisfiable=unsatisfiable[claim],
        lost=(stated.removed & ~stated.tied)[assertion],
        refuted=refuted,
        against_itself=(graph.is_one_sided()[clash] & refuted)
        | (graph.opponents_alike(member, source_of[usage]) > 0),
    )
    return Blame(seats, axiom, graph.sign, number, case)


def _hubs(graph: Graph) -> Flags:
    """By claim: whether its side is dwarfed in some clash."""
    claims, most_claims = _side_and_largest(graph, np.ones_like(graph.claim))
    assertions, most_assertions = _side_and_largest(graph, graph.assertions[graph.claim])
    by_claims = most_claims >= np.maximum(HUB_CLAIMS, _CLAIMS_RATIO * claims)
    by_assertions = most_assertions >= np.maximum(HUB_ASSERTIONS, _ASSERTIONS_RATIO * assertions)
    return _claims_with(graph, (by_claims | by_assertions) & (graph.sign[graph.clash] > 0))


def _culprits(graph: Graph, removed: Flags, case: Ints, is_of_slot: Flags) -> Flags:
    """By claim. Equal values in one slot are one fact, and what fails alone needs no opponent."""
    size = len(graph.alone)
    facts = graph._replace(assertions=np.ones(size, np.int64)).degrees(~removed)
    cases = np.bincount(unpaired(distinct(paired(graph.claim, case[graph.clash])))[0], minlength=size)
    several = (facts > 1) & ((cases > 1) | _claims_with(graph, ~is_of_slot[graph.clash]))
    return removed & several & ~graph.alone & ~graph.opposed(removed)


def _claims_with(graph: Graph, members: Flags) -> Flags:
    return np.bincount(graph.claim[members], minlength=len(graph.alone)) > 0


def _side_and_largest(graph: Graph, weight: Ints) -> tuple[Ints, Ints]:
    """By member: the weight of its side, and of the heaviest side of its clash."""
    own = sums(graph.side, weight)[graph.side]
    return own, np.maximum.reduceat(own, graph.clash_starts[:-1])[graph.clash]
