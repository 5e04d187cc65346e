"""What an assertion means for merging names."""

from collections.abc import Hashable
from typing import NamedTuple

from fedkb_pipeline.terms.tolerance import Tolerance

# A name's number, or a literal's key, which equals only itself.
Node = int | str
Row = tuple[Node, ...]
# Two things differ if they have one attribute with different values. None differs from every value.
Marks = tuple[tuple[Hashable, Hashable], ...]


class Mark(NamedTuple):
    node: int
    attribute: Hashable
    value: Hashable


class Number(NamedTuple):
    """A functional value that is compared within a tolerance."""

    node: int
    attribute: Hashable
    value: float
    tolerance: Tolerance


class Slot(NamedTuple):
    """If two holders are one, so are their values for a functional role."""

    role: Hashable
    holder: int
    value: int


class Pair(NamedTuple):
    """No two nodes are linked by two positions of one constraint."""

    constraint: int
    position: int
    start: Node
    end: Node


class Cell(NamedTuple):
    """Two holders that share a value at each of a key's `places` are one."""

    key: int
    places: int
    place: int
    holder: int
    value: Node


Effect = Mark | Number | Slot | Pair | Cell
