"""A binary heap on two arrays, for kernels. An item may be pushed again with a lower key."""

from dflow.kernels.compiled import plain_inlined
from dflow.support.arrays import Floats, Ints


@plain_inlined
def push(keys: Floats, items: Ints, size: int, key: float, item: int) -> int:
    """Returns the new size."""
    place = size
    while place > 0 and keys[(place - 1) >> 1] > key:
        parent = (place - 1) >> 1
        keys[place], items[place] = keys[parent], items[parent]
        place = parent
    keys[place], items[place] = key, item
    return size + 1


@plain_inlined
def drop_least(keys: Floats, items: Ints, size: int) -> int:
    """Removes the least entry, which is at place 0. Returns the new size."""
    size -= 1
    key, item = keys[size], items[size]
    place, child = 0, 1
    while child < size:
        child += keys[child + 1] < keys[child]  # the vacated last place is a harmless sentinel
        if key <= keys[child]:
            break
        keys[place], items[place] = keys[child], items[child]
        place, child = child, 2 * child + 1
    keys[place], items[place] = key, item
    return size
