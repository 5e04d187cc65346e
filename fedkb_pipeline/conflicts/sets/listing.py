"""List all minimal sets, from the claims up and the smallest first.

    gate: 2 of x, y, z      x: {a}, {b}      y: {c}      z: {a, d}
    gate: {a, c}, {b, c}, {a, d}; and not {a, b, d} or {a, c, d}, which hold one of those

As the smallest come first, a set that a gate accepts stays minimal, and one that holds a conflict is dropped
wherever it turns up. So whatever is found before the steps run out is a minimal conflict.
"""

import heapq
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from fedkb_pipeline.arrays import Flags, Ints
from fedkb_pipeline.arrays.kernel import WORTH_COMPILING, Kernel
from fedkb_pipeline.arrays.segments import starts_of
from fedkb_pipeline.graph.circuit import Wired
from fedkb_pipeline.graph.graph import Graph

# A comparison is one step, and a claim that is stored this many, so that steps bound the memory too.
STEPS_PER_PLACE = 16
_CONFLICTS = -1  # the node under which they are filed
_INTERPRETED = 20 * WORTH_COMPILING


class Found(NamedTuple):
    """A code is twice a claim, plus 1 if it is given."""

    group: Ints
    size: Ints
    code: Ints

    def then(self, more: "Found") -> "Found":
        return Found._make(map(np.concatenate, zip(self, more, strict=True)))


class _Work(NamedTuple):
    # By node.
    latest: Ints  # the last set that it accepted
    live: Ints  # how many of its inputs have one
    # By wire.
    lively: Ints  # a gate's wires from those inputs
    place: Ints  # in `lively`
    # By claim.
    mark: Ints
    code_at: Ints
    filed: Ints
    # By clash.
    met: Ints
    met_on: Ints
    figures: Ints  # the steps that are left, and the last mark


_LEFT, _MARK = 0, 1


class _Pool(NamedTuple):
    """The sets of one component."""

    codes: list[int]
    starts: list[int]
    earlier: list[int]  # the set that its node accepted before
    beside: list[int]  # the next that is filed under the same node and claim
    smaller: list[int]  # the next of those that is smaller
    queue: list[tuple[int, int, int, int]]  # size, lot, node and set
    files: dict[int, int]  # by node and claim, the last set; and by node and lot, the only one


def list_sets(wired: Wired, graph: Graph, component: Ints, allowance: Ints) -> tuple[Found, Flags]:
    """Also says which components ran out of steps. `component` is by claim; `graph` has the pairs."""
    claims = np.flatnonzero(~graph.alone & (np.diff(wired.user_starts)[: len(component)] > 0))
    claims = claims[np.argsort(component[claims], kind="stable")]
    bounds = starts_of(component[claims], len(allowance))

    def attempt(kernel: Callable[..., Any], most: int) -> tuple[Found, Flags, bool]:
        sizes = [len(wired.need)] * 2 + [len(wired.gate)] * 2 + [len(component)] * 3 + [len(graph.sign)] * 2
        work, cut = _Work._make(np.zeros(size, np.int64) for size in (*sizes, 2)), allowance < 0
        work.latest[:] = -1
        *found, done = kernel(wired, graph, work, claims, bounds, allowance, most, cut)
        return Found(*found), cut, done

    # How long it takes shows only on the way, but a wire seldom takes less than a few places.
    if 4 * len(wired.gate) * STEPS_PER_PLACE < _INTERPRETED:
        found, cut, done = attempt(_list_all, _INTERPRETED)
        if done:
            return found, cut
    return attempt(_list_all.compiled, 1 << 62)[:2]


@Kernel
def _list_all(
    wired: Wired,
    graph: Graph,
    work: _Work,
    claims: Ints,
    bounds: Ints,
    allowance: Ints,
    most: int,
    cut: Flags,
) -> tuple[Ints, Ints, Ints, bool]:
    groups, sizes, codes = [0][:0], [0][:0], [0][:0]
    for component in range(len(allowance)):
        if bounds[component] == bounds[component + 1] or most <= 0:
            continue
        pool = _Pool([0][:0], [0], [0][:0], [0][:0], [0][:0], [(0, 0, 0, 0)][:0], {-1 << 62: 0})
        work.figures[_LEFT] = granted = min(allowance[component], most)
        for claim in claims[bounds[component] : bounds[component + 1]]:
            pool.codes.append(2 * claim)
            _enqueue(graph, pool, claim)
        while pool.queue and work.figures[_LEFT] > 0:
            size, lot, node, number = heapq.heappop(pool.queue)
            if _is_needless(graph, work, pool, node, number, lot):
                continue
            if wired.group[node] < 0:
                _file(work, pool, node, number, lot)
                _pass_on(wired, graph, work, pool, node, number)
                continue
            _file(work, pool, _CONFLICTS, number, lot)
            groups.append(wired.group[node])
            sizes.append(size)
            codes.extend(pool.codes[pool.starts[number] : pool.starts[number + 1]])
        cut[component] = work.figures[_LEFT] <= 0
        most -= granted - work.figures[_LEFT]
    return np.array(groups, np.int64), np.array(sizes, np.int64), np.array(codes, np.int64), most > 0


@Kernel
def _enqueue(graph: Graph, pool: _Pool, node: int) -> None:
    """The codes that were added last are a set for this node."""
    lot = 0
    for at in range(pool.starts[-1], len(pool.codes)):
        lot ^= graph.identity[pool.codes[at] >> 1]
    heapq.heappush(pool.queue, (len(pool.codes) - pool.starts[-1], lot, node, len(pool.earlier)))
    pool.starts.append(len(pool.codes))
    pool.earlier.append(-1)
    pool.beside.append(-1)
    pool.smaller.append(-1)


@Kernel
def _is_needless(graph: Graph, work: _Work, pool: _Pool, node: int, number: int, lot: int) -> bool:
    """Whether the set holds two opponents, a conflict, or a set that the node has already."""
    work.figures[_MARK] += 1
    mark, first, last = work.figures[_MARK], pool.starts[number], pool.starts[number + 1]
    for at in range(first, last):
        claim = pool.codes[at] >> 1
        work.mark[claim] = mark
        for seat in range(graph.claim_starts[claim], graph.claim_starts[claim + 1] * (last - first > 1)):
            clash, side = graph.clash[graph.by_claim[seat]], graph.side[graph.by_claim[seat]]
            if work.met[clash] == mark and work.met_on[clash] != side:
                return True
            work.met[clash], work.met_on[clash] = mark, side
            work.figures[_LEFT] -= 1
    for owner in (_CONFLICTS, node):
        if _is_marked(work, pool, _filed(pool, _by_lot(owner, lot))):
            return True
        for at in range(first, last):
            other = _smaller(pool, _filed(pool, owner * len(work.mark) + (pool.codes[at] >> 1)), last - first)
            while other >= 0:
                if _is_marked(work, pool, other):
                    return True
                other = pool.beside[other]
    return False


@Kernel
def _is_marked(work: _Work, pool: _Pool, number: int) -> bool:
    for at in range(pool.starts[number], pool.starts[number + 1]):
        work.figures[_LEFT] -= 1
        if work.mark[pool.codes[at] >> 1] != work.figures[_MARK]:
            return False
    return number >= 0


@Kernel
def _by_lot(owner: int, lot: int) -> int:
    return 1 << 61 | lot ^ (owner + 1)


@Kernel
def _filed(pool: _Pool, key: int) -> int:
    return pool.files[key] if key in pool.files else -1  # noqa: SIM401 (numba's `get` may give None)


@Kernel
def _smaller(pool: _Pool, number: int, size: int) -> int:
    """The first set of a file that has fewer claims, given the file's last."""
    is_as_large = number >= 0 and pool.starts[number + 1] - pool.starts[number] == size
    return pool.smaller[number] if is_as_large else number


@Kernel
def _file(work: _Work, pool: _Pool, owner: int, number: int, lot: int) -> None:
    """Under just one of its claims, as a set that holds it holds that one too. The least used is quickest."""
    first, last = pool.starts[number], pool.starts[number + 1]
    chosen = pool.codes[first] >> 1
    for at in range(first, last):
        chosen = pool.codes[at] >> 1 if work.filed[pool.codes[at] >> 1] < work.filed[chosen] else chosen
    work.filed[chosen] += 1
    key = owner * len(work.mark) + chosen
    pool.beside[number] = _filed(pool, key)
    pool.smaller[number] = _smaller(pool, pool.beside[number], last - first)
    pool.files[key] = pool.files[_by_lot(owner, lot)] = number


@Kernel
def _pass_on(wired: Wired, graph: Graph, work: _Work, pool: _Pool, node: int, number: int) -> None:
    pool.earlier[number], work.latest[node] = work.latest[node], number
    for user in range(wired.user_starts[node], wired.user_starts[node + 1]):
        wire = wired.users[user]
        gate = wired.gate[wire]
        work.figures[_LEFT] -= 1
        if pool.earlier[number] < 0:
            work.place[wire] = work.live[gate]
            work.lively[wired.starts[gate] + work.live[gate]] = wire
            work.live[gate] += 1
        if work.live[gate] >= wired.need[gate]:
            _combine(wired, graph, work, pool, wire, number)


@Kernel
def _combine(wired: Wired, graph: Graph, work: _Work, pool: _Pool, wire: int, number: int) -> None:
    """Join the new set with one of each of enough other inputs, in all ways, as an odometer counts."""
    gate = wired.gate[wire]
    others = wired.need[gate] - 1
    pick, wires, chosen = [-1] * (others + 1), [wire] * (others + 1), [-1] * (others + 1)
    chosen[others], depth = number, 0
    while depth >= 0 and work.figures[_LEFT] > 0:
        if depth == others:
            _unite(wired, work, pool, wires, chosen)
            _enqueue(graph, pool, gate)
            depth -= 1
            continue
        following = pool.earlier[chosen[depth]] if chosen[depth] >= 0 else -1
        if following < 0:
            pick[depth] += 1
            if pick[depth] + others - depth >= work.live[gate]:
                depth -= 1
                continue
            wires[depth] = work.lively[wired.starts[gate] + pick[depth] + (pick[depth] >= work.place[wire])]
            following = work.latest[wired.input[wires[depth]]]
        chosen[depth] = following
        depth += 1
        if depth < others:
            pick[depth], chosen[depth] = pick[depth - 1], -1


@Kernel
def _unite(wired: Wired, work: _Work, pool: _Pool, wires: list[int], chosen: list[int]) -> None:
    """A claim is given only if it is so wherever it is used."""
    work.figures[_MARK] += 1
    for part in range(len(chosen)):
        for at in range(pool.starts[chosen[part]], pool.starts[chosen[part] + 1]):
            code = pool.codes[at] | int(wired.given[wires[part]])
            work.figures[_LEFT] -= STEPS_PER_PLACE
            if work.mark[code >> 1] == work.figures[_MARK]:
                pool.codes[work.code_at[code >> 1]] &= code
            else:
                work.mark[code >> 1], work.code_at[code >> 1] = work.figures[_MARK], len(pool.codes)
                pool.codes.append(code)
