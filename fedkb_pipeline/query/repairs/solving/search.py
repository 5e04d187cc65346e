"""The least and the greatest weight of many small systems at once.

Each round fixes what follows, splits the rest into parts, and tries both values of one variable in each part.
A hub so falls apart in a round or two. A system without a solution has the ends +inf and -inf, and one that
takes too long has NaN.
"""

from typing import NamedTuple

import numpy as np

from fedkb_pipeline.arrays import Flags, Floats, Ints
from fedkb_pipeline.arrays.keys import dense, paired
from fedkb_pipeline.arrays.segments import begins, first_alike, firsts, numbered, runs_of, starts_of
from fedkb_pipeline.query.ranges.deadline import Deadline
from fedkb_pipeline.query.repairs.solving.system import System

# In cells that a system may visit. A call of CP-SAT costs about as much.
_ALLOWANCE, _ALLOWANCE_PER_CELL = 20_000, 12
_WIDE = 16  # cells in a row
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
        # A variable without weight takes the value that no row minds.
        capped, floored = (ceiling > most)[row], (floor < least)[row]
        minds_on, minds_off = np.zeros((2, size), bool)
        minds_on[variable[np.where(factor > 0, capped, floored)]] = True
        minds_off[variable[np.where(factor > 0, floored, capped)]] = True
        on |= (weight == 0) & minds_off & ~minds_on
        off |= (weight == 0) & minds_on & ~minds_off
        if not (on | off).any():
            off = _needless_choices(system, floor)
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


def _needless_choices(system: System, floor: Floats) -> Flags:
    """Of many values of one slot that are in the same rows, only the lightest and the heaviest matter."""
    weight, _, most, row, variable, factor = system
    is_wide = (most - floor == 1) & (np.bincount(row) >= _WIDE)
    chosen = np.zeros(len(weight), bool)
    chosen[variable[is_wide[row] & (factor == 1)]] = True
    if chosen.any():
        cells = np.flatnonzero(chosen[variable])
        cells = cells[np.lexsort((row[cells], variable[cells]))]
        own = np.flatnonzero(chosen)
        alike = first_alike(paired(row, factor)[cells], starts_of(numbered(variable[cells])))
        order = np.lexsort((weight[own], alike))
        is_first = begins(alike[order])
        chosen[own[order[is_first | np.roll(is_first, -1)]]] = False
    return chosen


def _reach(row: Ints, factor: Ints, rows: int) -> tuple[Floats, Floats]:
    """The least and the greatest that each row can add up to."""
    floor, ceiling = (np.bincount(row, each(factor, 0), rows) for each in (np.minimum, np.maximum))
    return np.asarray(floor, float), np.asarray(ceiling, float)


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
        ends[:, chosen[run]] = _divided(system.among(own), dense(part[own]), payer[chosen[run]], limits)
    return ends[:, first]


def _divided(system: System, part: Ints, payer: Ints, limits: _Limits) -> Floats:
    """By part: at a wide clause if nothing else holds it together, and else at a variable."""
    _, least, most, row, _, factor = system
    (floor, ceiling), width, row_part = (
        _reach(row, factor, len(least)),
        np.bincount(row),
        system.of_rows(part),
    )
    is_clause = (least == floor + 1) & (most >= ceiling) & (ceiling - floor == width) & (width >= _WIDE)
    if not is_clause.any():
        return _branched(system, part, payer, limits)
    wide = np.flatnonzero(is_clause)
    wide = wide[np.lexsort((-width[wide], row_part[wide]))]
    in_clause = np.isin(row, wide[firsts(row_part[wide])])
    piece = system.only(np.ones(len(part), bool), ~in_clause).parts()
    largest = np.zeros(len(payer), np.int64)
    np.maximum.at(largest, part, np.bincount(piece)[piece])
    falls, ends = 2 * largest <= np.bincount(part), np.empty((2, len(payer)))
    if falls.any():
        own, cells = falls[part], in_clause[falls[part[system.variable]]]
        pieces = dense(part[own]), dense(piece[own])
        ends[:, falls] = _by_pieces(system.among(own), cells, *pieces, payer[falls], limits)
    if not falls.all():
        own = ~falls[part]
        ends[:, ~falls] = _branched(system.among(own), dense(part[own]), payer[~falls], limits)
    return ends


def _by_pieces(
    system: System, in_clause: Flags, part: Ints, piece: Ints, payer: Ints, limits: _Limits
) -> Floats:
    """By part. Each piece is solved with and without its share of the clause. The cheapest takes it on."""
    variable, factor, part_of = (
        system.variable[in_clause],
        system.factor[in_clause],
        part[np.unique(piece, True)[1]],
    )
    sharing, row = np.unique(piece[variable], return_inverse=True)
    least = 1 - np.bincount(row, factor < 0).astype(np.int64)
    shares = System(system.weight, least, least + len(row), row, len(part) + variable, factor)
    rest = system.only(np.ones(len(part), bool), ~in_clause)
    free, bound = _twice(rest, shares, piece, payer[part_of], limits)
    ends = []
    for sign, without, within in zip((1, -1), free, bound, strict=True):
        cost = np.full(len(payer), np.inf)
        with np.errstate(invalid="ignore"):
            np.minimum.at(
                cost, part_of[sharing], sign * (within - np.where(np.isinf(without), 0, without))[sharing]
            )
        ends.append(np.bincount(part_of, without) + sign * cost)
    return np.array(ends)


def _branched(system: System, part: Ints, payer: Ints, limits: _Limits) -> Floats:
    """By part. Each gets two copies, in which the variable with most say is off and on."""
    order = np.lexsort((-np.bincount(system.variable, np.abs(system.factor)), part))
    pivot, value = order[firsts(part[order])], np.repeat([0, 1], len(payer))
    both = np.append(pivot, len(part) + pivot)
    fixing = System(system.weight, value, value, np.arange(len(value)), both, np.ones_like(value))
    off, on = _twice(system, fixing, part, payer, limits)
    return np.array([np.minimum(off[0], on[0]), np.maximum(off[1], on[1])])


def _twice(system: System, added: System, owner: Ints, payer: Ints, limits: _Limits) -> Floats:
    """The ends of two copies. In the added rows, the second's variables come after the first's."""
    weight, least, most, row, variable, factor = system
    doubled = System(
        np.tile(weight, 2),
        np.concatenate((least, least, added.least)),
        np.concatenate((most, most, added.most)),
        np.concatenate((row, len(least) + row, 2 * len(least) + added.row)),
        np.concatenate((variable, len(weight) + variable, added.variable)),
        np.concatenate((factor, factor, added.factor)),
    )
    owner, deeper = np.append(owner, len(payer) + owner), limits._replace(rounds=limits.rounds - 1)
    return _solve(doubled, owner, np.tile(payer, 2), deeper).reshape(2, 2, -1).swapaxes(0, 1)
