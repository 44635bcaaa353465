"""A binary heap of future events, in two arrays: `at[0]` is the earliest time and `who[0]` is whose it is."""

from rp3.checks import Array

SIMULTANEOUS = 1 + 1e-13
"""Times closer than this factor are one instant, so that 0.1 + 0.2 ties with 0.3."""


def rise(at: Array, who: Array, place: int, time: float, owner: int) -> None:
    """Put an entry at `place` and let it rise. To add one, `place` is the size of the heap."""
    while place > 0 and at[(place - 1) >> 1] > time:
        parent = (place - 1) >> 1
        at[place], who[place] = at[parent], who[parent]
        place = parent
    at[place], who[place] = time, owner


def pop(at: Array, who: Array, size: int) -> int:
    """Remove the earliest entry, and return the new size."""
    size -= 1
    time, owner, place = at[size], who[size], 0
    while 2 * place + 1 < size:
        child = 2 * place + 1
        if child + 1 < size and at[child + 1] < at[child]:
            child += 1
        if at[child] >= time:
            break
        at[place], who[place] = at[child], who[child]
        place = child
    at[place], who[place] = time, owner
    return size
