"""How large a query may be."""

import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple


class Limit(NamedTuple):
    most: int
    what: str
    cure: str


_SPLIT = "Ask it in parts, or list the alternatives with VALUES."
CHARACTERS = Limit(2**24, "characters", "Ask it in parts.")
TOKENS = Limit(500_000, "terms, keywords and marks", "Ask it in parts, or add the list as a source.")
VARIABLES = Limit(500, "variables and steps inside paths", _SPLIT)
BLANK_NODES = Limit(100, "blank nodes", "Make some of them variables.")
TRIPLES = Limit(2000, "triple patterns", _SPLIT)
GROUPS = Limit(2000, "groups in braces, BINDs and VALUES blocks", _SPLIT)
GRAPHS = Limit(2000, "graphs in FROM and FROM NAMED", "Use GRAPH ?g, and choose among them with VALUES.")
OPERATIONS = Limit(5000, "operators and functions", "Test for many values with IN or VALUES.")
ARITHMETIC = Limit(1000, "arithmetic operators", "Use an aggregate, such as SUM.")
KEYS = Limit(500, "keys in GROUP BY and ORDER BY", "Leave out those that decide nothing.")
DEEPEST = 200  # brackets in brackets
# What the parser and the compiler need at these limits.
_PYTHON_FRAMES = 10_000
_limits_found: list[int] = []
_lock = threading.Lock()


@contextmanager
def deep_recursion() -> Iterator[None]:
    """The limit is the whole process's. Of queries side by side, the last to end puts it back."""
    with _lock:
        _limits_found.append(sys.getrecursionlimit())
        sys.setrecursionlimit(max(_limits_found[-1], _PYTHON_FRAMES))
    try:
        yield
    finally:
        with _lock:
            sys.setrecursionlimit(_limits_found.pop())
