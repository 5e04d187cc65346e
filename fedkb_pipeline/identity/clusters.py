"""Connected components over numbered names."""

import numpy as np
from numpy.typing import NDArray

Numbers = NDArray[np.int64]


def join(roots: Numbers, left: Numbers, right: Numbers) -> Numbers:
    """`roots` gives each name the least of its cluster. Returns it with each left joined to its right."""
    roots = roots.copy()
    while True:
        left, right = roots[left], roots[right]
        apart = left != right
        if not apart.any():
            return roots
        left, right = left[apart], right[apart]
        np.minimum.at(roots, np.maximum(left, right), np.minimum(left, right))
        while not np.array_equal(higher := roots[roots], roots):
            roots = higher
