"""Apply the rules: after decisions and authoritative sources, and before the method.

slot {a: 2026, b: 2026, c: 2012}   ->   `newest` removes c, and the method chooses between a and b
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fedkb_pipeline.arrays import Flags, Floats, Ints
from fedkb_pipeline.graph.graph import Graph
from fedkb_pipeline.graph.greedy import admit, outranked, strongest_opponents
from fedkb_pipeline.repair.outcome import Outcome, Why, settled_beforehand
from fedkb_pipeline.repair.survivorship.criteria import Criterion

# A return can make room for the next, along a chain of conflicts. What is left then is still a repair.
_MOST_RETURNS = 20


class Defeats(NamedTuple):
    """By claim: the criterion by which it lost and the claim that it lost to, or -1."""

    criterion: Ints
    winner: Ints


def eliminate(graph: Graph, ruling: Ints, authority: Flags, criteria: Sequence[Criterion]) -> Defeats:
    """Criterion by criterion, each claim that is left removes the opponents that it beats."""
    defeats = Defeats(*np.full((2, len(ruling)), -1))
    if not criteria:
        return defeats
    left = settled_beforehand(graph, ruling) == Why.KEPT
    left &= authority | ~graph.opposed(left & authority)
    for at, criterion in enumerate(criteria):
        winner = outranked(graph, left & (criterion.low > -np.inf), criterion.low, criterion.high)
        lost = winner >= 0
        defeats.criterion[lost], defeats.winner[lost], left[lost] = at, winner[lost], False
    return defeats


def repair_by_rules(
    method: Callable[[Ints], Outcome],
    graph: Graph,
    ruling: Ints,
    authority: Flags,
    criteria: Sequence[Criterion],
    preference: Sequence[Floats],
) -> tuple[Outcome, Defeats]:
    """`method` repairs for given rulings. Of the keys in `preference`, the last counts most."""
    defeats = eliminate(graph, ruling, authority, criteria)
    outcome = method(np.where(defeats.winner >= 0, -1, ruling))
    if (defeats.winner < 0).all():
        return outcome, defeats
    possible = settled_beforehand(graph, ruling) == Why.KEPT
    order = np.lexsort((*preference, *(each.low for each in reversed(criteria)), authority))[::-1]
    order = order[possible[order]]
    # A winner may lose in its turn. What it removed then returns, and displaces whatever it beats.
    kept = admit(graph, outcome.why == Why.KEPT, order)
    for _ in range(_MOST_RETURNS):
        able = possible & ~kept & _beats_all(graph, kept, authority, criteria)
        returning = admit(graph, np.zeros_like(kept), order[able[order]])
        # Among rules that go round in a circle, none returns only to lose to the same winner again.
        returning &= (defeats.winner < 0) | graph.opposed(kept & ~graph.opposed(returning))[defeats.winner]
        if not returning.any():
            break
        before, kept = kept, admit(graph, returning | (kept & ~graph.opposed(returning)), order)
        _blame_on_kept(graph, kept, before & ~kept, criteria, defeats)
    by_authority = possible & ~authority & graph.opposed(kept & authority)
    _blame_on_kept(graph, kept, defeats.winner >= 0, criteria, defeats)
    for column in defeats:
        column[kept | by_authority] = -1
    by_rule = defeats.winner >= 0
    why = np.select([kept, by_authority, by_rule], [Why.KEPT, Why.AUTHORITY, Why.RULE], outcome.why)
    rival = np.where(by_rule, defeats.winner, outcome.rival)
    stands = (rival >= 0) & kept[rival] & (authority[rival] | ~by_authority)
    rival = np.where(stands, rival, strongest_opponents(graph, kept, authority + 2.0 * (ruling > 0)))
    return outcome._replace(why=why, rival=rival, approximate=outcome.approximate & ~by_rule), defeats


def _best_opponent(graph: Graph, kept: Flags, score: Floats) -> tuple[Ints, Floats]:
    opponent = strongest_opponents(graph, kept, score)
    return opponent, np.where(opponent < 0, -np.inf, score[opponent])


def _beats_all(graph: Graph, kept: Flags, authority: Flags, criteria: Sequence[Criterion]) -> Flags:
    """Whether a claim beats all its kept opponents by one criterion, and none beats it by an earlier one."""
    overruled = graph.opposed(kept & authority)
    able, beaten = authority & ~overruled, overruled & ~authority
    for criterion in criteria:
        able |= ~beaten & (_best_opponent(graph, kept, criterion.high)[1] < criterion.low)
        beaten |= _best_opponent(graph, kept, criterion.low)[1] > criterion.high
    return able


def _blame_on_kept(
    graph: Graph, kept: Flags, lost: Flags, criteria: Sequence[Criterion], defeats: Defeats
) -> None:
    """Where a kept opponent beats one of the lost claims, make that its defeat."""
    lost = lost & ~(kept[defeats.winner] & (defeats.winner >= 0))
    for at, criterion in enumerate(criteria):
        opponent, score = _best_opponent(graph, kept, criterion.low)
        beaten = lost & (score > criterion.high)
        defeats.criterion[beaten], defeats.winner[beaten], lost[beaten] = at, opponent[beaten], False


def word_defeats(outcome: Outcome, defeats: Defeats, criteria: Sequence[Criterion]) -> pa.Array:
    """By claim: the sentence that names its rule, or NULL."""
    words, is_kept = pa.nulls(len(outcome.why), pa.string()), defeats.winner == outcome.rival
    for at, criterion in enumerate(criteria):
        lost = defeats.criterion == at
        start = f"The rule `{criterion.rule}` prefers "
        sentences = pc.binary_join_element_wise(
            pc.if_else(is_kept[lost], f"{start}that one: ", f"{start}a third, which lost in its turn: "),
            criterion.shown.take(defeats.winner[lost]),
            " against ",
            criterion.shown.filter(lost),
            ".",
            "",
        )
        words = pc.replace_with_mask(words, lost, sentences)
    return words
