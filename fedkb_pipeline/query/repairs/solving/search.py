"""The least and the greatest weight of many small systems at once.

Each round fixes what follows, splits the rest into parts, and tries both values of one variable in each part.
A hub so falls apart after one round. A system without a solution has the ends +inf and -inf, and one that
takes too long has NaN.
"""

from typing import NamedTuple

import numpy as np

from fedkb_pipeline.arrays import Flags, Floats, Ints
from fedkb_pipeline.arrays.keys import dense
from fedkb_pipeline.arrays.segments import firsts, runs_of, starts_of
from fedkb_pipeline.query.ranges.deadline import Deadline
from fedkb_pipeline.query.repairs.solving.system import System

# In cells that a system may visit. A call of CP-SAT costs about as much.
_ALLOWANCE, _ALLOWANCE_PER_CELL = 20_000, 12
_MOST_PASSES, _MOST_ROUNDS, _CELLS_AT_ONCE = 30, 100, 250_000


class _Limits(NamedTuple):
    allowance: Floats  # by payer; it is spent
    deadline: Deadline
    rounds: int


def search(system: System, owner: Ints, owners: int, deadline: Deadline) -> Floats:
    """Two rows, of the low ends and the high ends, by owner. No row has variables of two owners."""
    allowance = _ALLOWANCE + _ALLOWANCE_PER_CELL * np.bincount(owner[system.variable], minlength=owners)
    return _solve(system, owner, np.arange(owners), _Limits(allowance.astype(float), deadline, _MOST_ROUNDS))


def _solve(system: System, owner: Ints, payer: Ints, limits: _Limits) -> Floats:
    system, owner, ends = _propagated(system, owner, len(payer))
    part = system.parts()
    parts = int(part.max(initial=-1)) + 1
    owner_of = np.zeros(parts, np.int64)
    owner_of[part] = owner
    cells = np.bincount(part[system.variable], np.abs(system.factor), parts)
    is_simple = (np.bincount(system.of_rows(part), minlength=parts) == 1) & (cells == np.bincount(part))
    found = np.full((2, parts), np.nan)
    found[:, is_simple] = _single_rows(system.among(is_simple[part]))[
        :, _rows_by_part(system, part, is_simple)
    ]
    if limits.rounds and not limits.deadline.passed and not is_simple.all():
        rest, own = system.among(~is_simple[part]), dense(part[~is_simple[part]])
        found[:, ~is_simple] = _once_each(rest, own, payer[owner_of[~is_simple]], limits)
    return np.asarray(ends + [np.bincount(owner_of, each, len(payer)) for each in found])


def _rows_by_part(system: System, part: Ints, chosen: Flags) -> Ints:
    """The rows of the chosen parts, numbered among themselves, in the order of the parts."""
    of_rows = system.of_rows(part)
    return np.argsort(of_rows[chosen[of_rows]])


def _propagated(system: System, owner: Ints, owners: int) -> tuple[System, Ints, Floats]:
    """Less the variables that are forced or free, whose weights it adds up, and less the owners that fail."""
    ends, failed = np.zeros((2, owners)), np.zeros(owners, bool)
    for _ in range(_MOST_PASSES):
        weight, least, most, row, variable, factor = system
        row_owner, size = system.of_rows(owner), len(weight)
        floor, ceiling = _reach(row, factor, len(least))
        rise, fall = (most - floor)[row], (ceiling - least)[row]
        stays_low, stays_high = np.abs(factor) > rise, np.abs(factor) > fall
        on, off = np.zeros((2, size), bool)
        on[variable[np.where(factor > 0, stays_high, stays_low)]] = True
        off[variable[np.where(factor > 0, stays_low, stays_high)]] = True
        is_open = ~(on | off)[variable]
        fixed = np.bincount(row, factor * on[variable], len(least)).astype(np.int64)
        least, most = least - fixed, most - fixed
        floor, ceiling = _reach(row[is_open], factor[is_open], len(least))
        failed[owner[on & off]] = failed[row_owner[(floor > most) | (ceiling < least)]] = True

        cells = is_open & (((floor < least) | (ceiling > most)) & ~failed[row_owner])[row]
        is_left = np.bincount(variable[cells], minlength=size) > 0
        is_free = ~(is_left | on | off)
        for end, pays in zip(ends, (weight < 0, weight > 0), strict=True):
            end += np.bincount(owner, weight * (on | (is_free & pays)), owners)
        system, owner = system._replace(least=least, most=most).only(is_left, cells), owner[is_left]
        if not (on | off).any():
            break
    ends[:, failed] = [[np.inf], [-np.inf]]
    return system, owner, ends


def _reach(row: Ints, factor: Ints, rows: int) -> tuple[Floats, Floats]:
    """The least and the greatest that each row can add up to."""
    return np.bincount(row, np.minimum(factor, 0), rows), np.bincount(row, np.maximum(factor, 0), rows)


def _single_rows(system: System) -> Floats:
    """By row, if each has its variables to itself and only the factors 1 and -1: take the best ones."""
    row, weight, rows = system.row, system.weight[system.variable], len(system.least)
    turned = system.factor < 0
    base, shift = np.bincount(row, weight * turned, rows), np.bincount(row, turned, rows)
    ends = []
    for sign in (1, -1):
        cost = sign * weight * system.factor
        order = np.lexsort((cost, row))
        own, cost = row[order], cost[order]
        place = np.arange(len(own)) - starts_of(row, rows)[own] - shift[own]
        taken = (place < system.least[own]) | ((cost < 0) & (place < system.most[own]))
        ends.append(base + sign * np.bincount(own, cost * taken, rows))
    return np.array(ends)


def _once_each(system: System, part: Ints, payer: Ints, limits: _Limits) -> Floats:
    """By part. Of those that are built alike, only the first is searched."""
    shapes: dict[tuple[bytes, ...], int] = {}
    first = np.array([shapes.setdefault(own.shape(), at) for at, (_, own) in enumerate(system.apart(part))])
    cells, chosen = np.bincount(part[system.variable]), np.flatnonzero(first == np.arange(len(first)))
    np.subtract.at(limits.allowance, payer[chosen], cells[chosen])
    chosen, ends = chosen[limits.allowance[payer[chosen]] >= 0], np.full((2, len(first)), np.nan)
    for run in runs_of(cells[chosen].tolist(), _CELLS_AT_ONCE):
        own = np.isin(part, chosen[run])
        ends[:, chosen[run]] = _branched(system.among(own), dense(part[own]), payer[chosen[run]], limits)
    return ends[:, first]


def _branched(system: System, part: Ints, payer: Ints, limits: _Limits) -> Floats:
    """By part. Each gets two copies, in which the variable with most say is off and on."""
    weight, least, most, row, variable, factor = system
    order = np.lexsort((-np.bincount(variable, np.abs(factor)), part))
    pivot, parts, size, rows = order[firsts(part[order])], len(payer), len(weight), len(least)
    value = np.repeat([0, 1], parts)
    doubled = System(
        np.tile(weight, 2),
        np.concatenate((least, least, value)),
        np.concatenate((most, most, value)),
        np.concatenate((row, rows + row, 2 * rows + np.arange(2 * parts))),
        np.concatenate((variable, size + variable, pivot, size + pivot)),
        np.concatenate((factor, factor, np.ones_like(value))),
    )
    owner, deeper = np.append(part, parts + part), limits._replace(rounds=limits.rounds - 1)
    low, high = _solve(doubled, owner, np.tile(payer, 2), deeper).reshape(2, 2, parts)
    return np.array([low.min(axis=0), high.max(axis=0)])
