"""The thesis's algorithms as it prints them: pair by pair, and world by world."""

import itertools
import math
from collections import Counter


def vote(pairs):
    """Algorithm 5.1, on binary MISAs."""
    pairs, removed = set(pairs), set()
    while True:
        degree = Counter(member for pair in pairs for member in pair)
        resolvable = {
            pair: sum(map(degree.get, pair)) for pair in pairs if len(set(map(degree.get, pair))) > 1
        }
        if not resolvable:
            return removed
        least = min(resolvable.values())
        removed |= {
            max(pair, key=degree.get) for pair, cardinality in resolvable.items() if cardinality == least
        }
        pairs = {pair for pair in pairs if not removed & set(pair)}


def worlds(variables, pairs, entailments):
    for values in itertools.product([False, True], repeat=len(variables)):
        true = set(itertools.compress(variables, values))
        if not any(set(pair) <= true for pair in pairs) and all(
            b in true for a, b in entailments if a in true
        ):
            yield true


def marginals(log_odds, pairs, entailments):
    """The distribution of §6.3.1. Variables without log odds are false."""
    weighed = [
        (true, math.exp(sum(map(log_odds.get, true)))) for true in worlds(list(log_odds), pairs, entailments)
    ]
    total = sum(weight for _, weight in weighed)
    return {
        variable: sum(weight for true, weight in weighed if variable in true) / total for variable in log_odds
    }
