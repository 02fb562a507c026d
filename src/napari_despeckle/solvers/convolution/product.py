"""The matrix product that every layer spends its time in."""

from typing import Any, TypeAlias

import numpy as np
from llvmlite.binding import get_host_cpu_features

from ..._arrays import Array
from ..engine.compiler import inline
from ..engine.lanes import LANES, Lanes, aligned, lanes_at, maximum, spread

#: Six rows of sixteen sums take twelve of AVX2's sixteen registers, and 24 of NEON's 32.
ROWS = 6
#: Under AVX-512 they take only six, too few to keep its units busy, so there a block is twice as wide.
COLUMNS = 2 * LANES if get_host_cpu_features().get("avx512f") else LANES
Sums: TypeAlias = tuple[Lanes, ...]
#: The floors of a rectified layer and of any other.
RECTIFIED, LINEAR = np.float32(0), np.float32(-3e38)


def aligned_copy(values: Array) -> Array:
    copy = aligned(*values.shape)
    copy[...] = values
    return copy


@inline
def no_sums() -> Sums:
    zero = spread(0.0)
    return zero, zero, zero, zero, zero, zero


@inline
def spaced(first: int, step: int) -> tuple[int, ...]:
    return first, first + step, first + 2 * step, first + 3 * step, first + 4 * step, first + 5 * step


@inline
def added_products(
    sums: Sums, left: Array, rows: Any, step: int, right: Array, start: int, pitch: int, length: int
) -> Sums:
    """Six `rows` of `left`, with terms `step` apart, times sixteen columns of `right`. Both are flat."""
    a, b, c, d, e, f = sums
    for term in range(length):
        # Unsigned, or numba would test each index for counting from the end.
        factors, at = right[lanes_at(start + term * pitch)], term * step
        a += left[np.uint64(rows[0] + at)] * factors
        b += left[np.uint64(rows[1] + at)] * factors
        c += left[np.uint64(rows[2] + at)] * factors
        d += left[np.uint64(rows[3] + at)] * factors
        e += left[np.uint64(rows[4] + at)] * factors
        f += left[np.uint64(rows[5] + at)] * factors
    return a, b, c, d, e, f


@inline
def added_block(
    block: tuple[Sums, Sums],
    left: Array,
    rows: Any,
    right: Array,
    start: int,
    pitch: int,
    length: int,
    room: int,
) -> tuple[Sums, Sums]:
    """The same for `COLUMNS` columns, if there is `room` for them. Else the second sums stay as they are."""
    if min(COLUMNS, room) <= LANES:
        return added_products(block[0], left, rows, 1, right, start, pitch, length), block[1]
    (a, b, c, d, e, f), (g, h, i, j, k, m) = block
    for term in range(length):
        at = lanes_at(start + term * pitch)
        first, second = right[at], right[at + LANES]
        a, g = _added_twice(a, g, left[np.uint64(rows[0] + term)], first, second)
        b, h = _added_twice(b, h, left[np.uint64(rows[1] + term)], first, second)
        c, i = _added_twice(c, i, left[np.uint64(rows[2] + term)], first, second)
        d, j = _added_twice(d, j, left[np.uint64(rows[3] + term)], first, second)
        e, k = _added_twice(e, k, left[np.uint64(rows[4] + term)], first, second)
        f, m = _added_twice(f, m, left[np.uint64(rows[5] + term)], first, second)
    return (a, b, c, d, e, f), (g, h, i, j, k, m)


@inline
def _added_twice(one: Lanes, other: Lanes, factor: float, first: Lanes, second: Lanes) -> tuple[Lanes, Lanes]:
    return one + factor * first, other + factor * second


@inline
def finish(value: Lanes, target: Array, index: int, adding: bool, floor: np.float32) -> None:
    """A layer's output is added to what is there, or replaces it."""
    at = lanes_at(index)
    target[at] = target[at] + value if adding else maximum(value, floor)


@inline
def store(sums: Sums, target: Array, first: int, step: int) -> None:
    at = lanes_at(first)
    target[at], target[at + step], target[at + 2 * step] = sums[0], sums[1], sums[2]
    target[at + 3 * step], target[at + 4 * step], target[at + 5 * step] = sums[3], sums[4], sums[5]
