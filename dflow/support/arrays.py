"""Names for the array types used throughout."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

# For the reader: NumPy's stubs cannot follow element types through kernels of either precision.
Floats = NDArray[Any]
Ints = NDArray[Any]
Bools = NDArray[Any]

_PIECE = 1 << 15


def run_starts(labels: Ints, count: int) -> Ints:
    """Where each label's run begins once `labels` is sorted: [count + 1]."""
    return np.concatenate(([0], np.cumsum(np.bincount(labels, minlength=count)))).astype(np.int64)


def distinct(values: Ints) -> Ints:
    """In order. On many different values, `np.unique` hashes fifty times slower than this sorts."""
    values = np.sort(values)
    return np.append(values[:1], values[1:][values[1:] != values[:-1]])


def distinct_count(labels: Ints, count: int) -> int:
    """Of labels below `count`. It is quick where they come in runs, or all come early, as the ends of demands do."""
    seen = np.zeros(count, bool)
    for first in range(0, len(labels), _PIECE):
        piece = labels[first : first + _PIECE]
        seen[piece[0]] = seen[piece[1:][piece[1:] != piece[:-1]]] = True
        if seen.all():
            break
    return int(seen.sum())


def larger_side(pairs: Floats) -> Floats:
    """[row] from [row, 2]. NumPy reduces along so short an axis twenty times slower."""
    return np.maximum(pairs[:, 0], pairs[:, 1])
