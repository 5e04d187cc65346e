import random
from collections import Counter
from functools import cache
from itertools import combinations, count
from math import inf

from fedkb_pipeline.query.counting.sharing import flow
from fedkb_pipeline.query.counting.sharing.flow import Stock, fewest_more


def fewest_by_trying(lacks, stocks, room):
    """Give each individual in turn every set of holders that it has room for."""

    @cache
    def is_enough(left, individuals):
        if not any(left) or not individuals:
            return not any(left)
        (own, barred), *others = individuals
        wanting = [holder for holder, lack in enumerate(left) if lack and holder not in barred]
        return any(
            is_enough(tuple(lack - (holder in chosen) for holder, lack in enumerate(left)), tuple(others))
            for chosen in combinations(wanting, min(own, len(wanting)))
        )

    known = tuple((each.room, each.barred) for each in stocks for _ in range(each.size))
    return next(more for more in count() if is_enough(tuple(lacks), known + ((room, ()),) * more))


def random_case(rng):
    lacks = [rng.randint(1, 7) for _ in range(rng.randint(1, 5))]
    room = rng.choice([1, 2, 3, 3, 4, inf])
    stocks = [
        Stock(
            rng.randint(1, 2),
            min(room, rng.choice([1, 2, 3, inf])),
            tuple(holder for holder in range(len(lacks)) if rng.random() < 0.3),
        )
        for _ in range(rng.randint(0, 5))
    ]
    return lacks, stocks, room


def test_the_fewest_further_individuals_are_those_of_trying_every_way(monkeypatch):
    rng, seen = random.Random(0), Counter()
    for _ in range(700):
        lacks, stocks, room = case = random_case(rng)
        truth = fewest_by_trying(*case)
        assert fewest_more(dict(enumerate(lacks)), stocks, room) == (truth, True), case
        with monkeypatch.context() as patch:
            patch.setattr(flow, "MOST_ARCS", 0)
            more, enough = fewest_more(dict(enumerate(lacks)), stocks, room)
        assert more == truth if enough else more <= truth, case
        seen[enough, more == truth] += 1
    assert seen[False, True] > 10 and seen[False, False] > 2


def test_many_holders_and_large_numbers_need_no_flow(monkeypatch):
    monkeypatch.setattr(flow, "MOST_ARCS", 0)
    families = [Stock(1, 1, (parent,)) for parent in range(10_000)]
    assert fewest_more(dict.fromkeys(range(10_000), 2), families, 2) == (5_000, True)
    assert fewest_more(dict.fromkeys("abc", 10**30), [], 2) == (15 * 10**29, True)
