"""How many more individuals it takes to give each holder the successors that it lacks.

In:    Kendall and Parker each lack a child. Bob and Carol, who are Parker's, have room for one more parent.
Out:   1. Kendall can have Bob, but none is left for Parker.

It is a flow from the holders to the individuals, with at most one link between any two. By the min-cut
theorem it fails only if some holders together lack more than they can be given. Sums over the neediest
holders bound that from both sides, and the flow itself is needed only where the bounds do not meet.
"""

from collections import Counter
from collections.abc import Hashable, Mapping, Sequence
from itertools import accumulate
from typing import NamedTuple

MOST_ARCS = 2_000_000
_MOST_FLOW = 2**62


class Stock(NamedTuple):
    """Counted individuals that are interchangeable."""

    size: int
    room: float  # for how many more links each has, or infinity
    barred: Sequence[Hashable]  # the holders that cannot gain a link to them, such as those that have one


class Fewest(NamedTuple):
    more: int  # proved to be needed
    enough: bool  # whether it is proved to be enough


def fewest_more(lacks: Mapping[Hashable, int], stocks: Sequence[Stock], room: float) -> Fewest:
    """`room` is that of a further individual, and at least 1."""
    roomy = [each for each in stocks if each.room >= len(lacks) - len(each.barred)]
    tight = [each for each in stocks if 0 < each.room < len(lacks) - len(each.barred)]
    # Every holder takes all that have room for everyone.
    for_all, kept_from = sum(each.size for each in roomy), _barred(roomy)
    lacks = {
        holder: left for holder, lack in lacks.items() if (left := lack - for_all + kept_from[holder]) > 0
    }
    if not lacks:
        return Fewest(0, True)
    room = int(min(room, len(lacks)))
    low, high = _bounds(lacks, tight, room)
    if low < high and (len(lacks) * (len(tight) + 1) > MOST_ARCS or high * len(lacks) >= _MOST_FLOW):
        return Fewest(low, False)
    while low < high:
        middle = (low + high) // 2
        if _all_are_served(lacks, [*tight, Stock(middle, room, ())]):
            high = middle
        else:
            low = middle + 1
    return Fewest(low, True)


def _barred(stocks: Sequence[Stock]) -> Counter[Hashable]:
    """From how many individuals each holder is barred."""
    found: Counter[Hashable] = Counter()
    for stock in stocks:
        for holder in stock.barred:
            found[holder] += stock.size
    return found


def _bounds(lacks: Mapping[Hashable, int], stocks: Sequence[Stock], room: int) -> tuple[int, int]:
    """An individual gives n holders min(n, its room) links, and at worst one fewer for each barred one."""
    barred = _barred(stocks)
    least = accumulate(sorted(lacks.values(), reverse=True))
    worst = accumulate(sorted((lack + barred[holder] for holder, lack in lacks.items()), reverse=True))
    # So many holders fill the room of every individual, whoever they are.
    filling = max((each.room + len(each.barred) for each in stocks), default=0)
    by_room: Counter[float] = Counter()
    for stock in stocks:
        by_room[stock.room] += stock.size
    low = high = offered = 0
    with_room = by_room.total()
    for holders, (lacking, at_worst) in enumerate(zip(least, worst, strict=True), 1):
        offered += with_room
        with_room -= by_room[holders]
        most = lacking if holders >= filling else at_worst
        # For a single holder the worst case is the true one.
        sure = at_worst if holders == 1 else lacking
        each_gives = min(holders, room)
        low = max(low, -((offered - sure) // each_gives))
        high = max(high, low, -((offered - most) // each_gives))
    return low, high


def _all_are_served(lacks: Mapping[Hashable, int], stocks: Sequence[Stock]) -> bool:
    import numpy as np
    from ortools.graph.python.max_flow import SimpleMaxFlow

    numbers = {holder: number for number, holder in enumerate(lacks)}
    holders, stock_nodes = np.arange(len(lacks)), len(lacks) + np.arange(len(stocks))
    source, sink = len(lacks) + len(stocks), len(lacks) + len(stocks) + 1
    links = np.array([[each.size] for each in stocks]).repeat(len(lacks), axis=1)
    for at, stock in enumerate(stocks):
        links[at, [numbers[each] for each in stock.barred if each in numbers]] = 0
    flow = SimpleMaxFlow()
    add = flow.add_arcs_with_capacity
    add(np.full(len(lacks), source), holders, np.array(list(lacks.values())))
    add(np.tile(holders, len(stocks)), stock_nodes.repeat(len(lacks)), links.ravel())
    add(stock_nodes, np.full(len(stocks), sink), np.array([each.size * int(each.room) for each in stocks]))
    if flow.solve(source, sink) != flow.OPTIMAL:
        raise OverflowError("the flow does not fit in 64 bits")
    return bool(flow.optimal_flow() == sum(lacks.values()))
