"""Exact simplification: fold nodes into their neighbours until only the loops are left.

    a | b, b | c   ->   a's odds are folded into b's, then b's into c's
    c is then solved by itself, and its probability unfolds into b's, and b's into a's

The folds depend on the structure alone, so one list of them serves for any weights. Trees, chains,
slots and hubs made of these fold away whole, in linear time.
"""

import math
from typing import NamedTuple

import numpy as np

from fedkb_pipeline.arrays import Flags, Floats, Ints
from fedkb_pipeline.arrays.kernel import Kernel
from fedkb_pipeline.arrays.segments import first_alike, firsts
from fedkb_pipeline.graph.sets import Sets
from fedkb_pipeline.worlds.model import Model, rests

# A fold is (kind, folded node, remaining node).
_EITHER = 0  # same opponents, compatible: the remaining node stands for "at least one"
_ONE_OF = 1  # same other opponents, exclusive: the remaining node stands for "one of the two"
_EXCLUDES = 2  # the folded literal's only opponent is the remaining one; +1 and +2 if they are negated
_BOTH = -1  # in the same bans and nothing else: the remaining node stands for "both"

_MOST_ROUNDS = 20


class Reduction(NamedTuple):
    folds: Ints
    core: Model
    bans: Sets


def reduce_model(model: Model, bans: Sets, nodes: int) -> Reduction:
    folds = []
    for _ in range(_MOST_ROUNDS):
        kept, found = np.ones(len(model.node), bool), np.empty((nodes, 3), np.int64)
        (rows, starts), is_banned = model.by_node(nodes), np.bincount(bans.claim, minlength=nodes) > 0
        uses = np.diff(starts) + is_banned
        count = _peel.sized(len(kept))(model, model.factor_starts(), rows, starts, uses, kept, found)
        model = model.only(kept)
        twins, first = _interchangeable(model, bans)
        folds += [found[:count], np.column_stack((np.full(len(twins), _EITHER), twins, first))]
        if len(twins):
            model = model.only(~np.isin(model.node, twins))
            bans = bans.only(bans.having(np.isin(bans.claim, twins)) == 0)
        joined, into = _bound_together(bans, np.bincount(model.node, minlength=nodes) == 0)
        if not (len(twins) or len(joined)):
            break
        folds.append(np.column_stack((np.full(len(joined), _BOTH), joined, into)))
        bans = bans.without(np.isin(bans.claim, joined))
        model, bans = model.with_sets(bans.only(bans.sizes() == 2)), bans.only(bans.sizes() > 2)
    return Reduction(np.concatenate(folds), model, bans)


def _interchangeable(model: Model, bans: Sets) -> tuple[Ints, Ints]:
    """The twins on sides, and in bans: {a, x, y} and {b, x, y} make a and b twins."""
    if not len(bans.claim):
        return _twins(model.node, model.side)
    rest = rests(bans)
    order = np.argsort(rest)
    return _twins(np.append(model.node, bans.claim[order]), np.append(model.side, rest[order]))


def _twins(node: Ints, place: Ints) -> tuple[Ints, Ints]:
    """The nodes that are in exactly the same places as an earlier node, and that node."""
    rows = np.argsort(node, kind="stable")
    starts = firsts(node[rows])
    present = node[rows[starts]]
    first = present[first_alike(place[rows], np.append(starts, len(rows)))]
    return present[first != present], first[first != present]


def _bound_together(bans: Sets, among: Flags) -> tuple[Ints, Ints]:
    """The twins in bans, less one where a ban would be left with a single node."""
    twins, first = _twins(bans.claim[among[bans.claim]], bans.number[among[bans.claim]])
    emptied = bans.sizes() - bans.having(np.isin(bans.claim, twins)) < 2
    spared = np.isin(twins, bans.claim[bans.starts()[1:][emptied] - 1])
    return twins[~spared], first[~spared]


@Kernel
def _peel(
    model: Model, factor_starts: Ints, rows: Ints, starts: Ints, uses: Ints, kept: Flags, folds: Ints
) -> int:
    """Fold each factor that touches the rest at one node at most; in the others, merge the private nodes."""
    factors = len(factor_starts) - 1
    ties = np.zeros(factors, np.int64)
    for row in range(len(kept)):
        ties[model.factor[row]] += uses[model.node[row]] > 1
    waiting = [factor for factor in range(factors) if ties[factor] <= 1]
    count = 0
    while waiting:
        factor = waiting.pop()
        first, last = factor_starts[factor], factor_starts[factor + 1]
        anchor = first
        for row in range(first, last):
            if uses[model.node[row]] > 1:
                anchor = row
        node = model.node[anchor]
        uses[node] += 1  # keeps the anchor out of the merges
        count = _merge_private(model, first, last, uses, kept, folds, count)
        uses[node] -= 2
        ally = rival = -1
        for row in range(first, last):
            if kept[row] and row != anchor:
                if model.side[row] == model.side[anchor]:
                    ally = row
                else:
                    rival = row
            kept[row] = False
        for folded, into in ((ally, rival), (rival, anchor)):
            if folded >= 0:
                kind = _EXCLUDES + int(model.negated[folded]) + 2 * int(model.negated[into])
                count = _note(folds, count, kind, model.node[folded], model.node[into])
        if uses[node] == 1:
            for row in rows[starts[node] : starts[node + 1]]:
                if kept[row]:
                    ties[model.factor[row]] -= 1
                    if ties[model.factor[row]] == 1:
                        waiting.append(model.factor[row])
    for factor in range(factors):
        if ties[factor] > 1:
            count = _merge_private(
                model, factor_starts[factor], factor_starts[factor + 1], uses, kept, folds, count
            )
    return count


@Kernel
def _merge_private(
    model: Model, first: int, last: int, uses: Ints, kept: Flags, folds: Ints, count: int
) -> int:
    """Leave one private node per side, and one side of all those that hold only private nodes."""
    private_side, row = -1, first
    while row < last:
        side, private, tied = model.side[row], -1, False
        while row < last and model.side[row] == side:
            if uses[model.node[row]] > 1:
                tied = True
            elif private < 0:
                private = row
            else:
                count = _note(folds, count, _EITHER, model.node[row], model.node[private])
                kept[row] = False
            row += 1
        if not tied and private_side < 0:
            private_side = private
        elif not tied:
            count = _note(folds, count, _ONE_OF, model.node[private], model.node[private_side])
            kept[private] = False
    return count


@Kernel
def _note(folds: Ints, count: int, kind: int, folded: int, remaining: int) -> int:
    folds[count, 0] = kind
    folds[count, 1] = folded
    folds[count, 2] = remaining
    return count + 1


@Kernel
def _log_sum(a: float, b: float) -> float:
    return max(a, b) + math.log1p(math.exp(-abs(a - b)))


@Kernel
def fold_weights(folds: Ints, weight: Floats, shares: Floats) -> None:
    """Fold the log odds in place, and note in `shares` what `unfold_probabilities` needs to go back."""
    for at in range(len(folds)):
        kind, folded, remaining = folds[at, 0], folds[at, 1], folds[at, 2]
        a, b = weight[folded], weight[remaining]
        if kind >= _EXCLUDES:
            a = -a if kind & 1 else a
            free = _log_sum(a, 0.0)
            weight[remaining] += free if kind >= _EXCLUDES + 2 else -free
            shares[at, 0] = math.exp(a - free)
            continue
        if kind == _BOTH:
            not_both = _log_sum(_log_sum(a, b), 0.0)
            weight[remaining] = a + b - not_both
            shares[at, 0], shares[at, 1] = math.exp(a - not_both), math.exp(b - not_both)
            continue
        with_a, with_b = (a + _log_sum(b, 0.0), b + _log_sum(a, 0.0)) if kind == _EITHER else (a, b)
        total = _log_sum(a, with_b)
        weight[remaining] = total
        shares[at, 0] = math.exp(min(with_a - total, 0.0))
        shares[at, 1] = math.exp(with_b - total)


@Kernel
def unfold_probabilities(folds: Ints, shares: Floats, probability: Floats) -> None:
    for at in range(len(folds) - 1, -1, -1):
        kind, folded, remaining = folds[at, 0], folds[at, 1], folds[at, 2]
        held = probability[remaining]
        if kind >= _EXCLUDES:
            literal = shares[at, 0] * (held if kind >= _EXCLUDES + 2 else 1 - held)
            probability[folded] = 1 - literal if kind & 1 else literal
        elif kind == _BOTH:
            probability[folded] = held + (1 - held) * shares[at, 0]
            probability[remaining] = held + (1 - held) * shares[at, 1]
        else:
            probability[folded] = held * shares[at, 0]
            probability[remaining] = held * shares[at, 1]
