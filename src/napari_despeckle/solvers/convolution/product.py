"""The matrix product in which every layer spends its time.

The left matrix has a row for each pixel, and the right matrix has a column for each output channel. The
product is built up in patches of six rows by sixteen or 32 columns, whose sums stay in the processor's
registers. For each term of the sums, sixteen values of the right matrix are loaded once, and are multiplied
by one number from each of the six rows.

Kernels keep variables and tuples in registers, but not arrays. That is why the six rows are spelled out.
Both matrices are addressed by flat indices, whatever the shapes of the arrays that hold them.
"""

from typing import Any, TypeAlias

import numpy as np
from llvmlite.binding import get_host_cpu_features

from ..._arrays import Array
from ..engine.compiler import inline
from ..engine.lanes import LANES, Lanes, aligned_array, lanes_at, maximum, spread

#: The number of rows that are summed together. Six rows of sixteen sums take twelve of AVX2's sixteen
#: registers, and 24 of NEON's 32.
ROWS = 6
#: The number of columns that are summed together. Under AVX-512, sixteen columns would take only six
#: registers, which is too few to keep its units busy.
COLUMNS = 2 * LANES if get_host_cpu_features().get("avx512f") else LANES
#: The running sums of six rows by sixteen columns.
Sums: TypeAlias = tuple[Lanes, ...]
#: The floor of the output of a rectified layer (ReLU).
RECTIFIED_FLOOR = np.float32(0)
#: The floor of the output of a linear layer, which is so low that it never acts.
LINEAR_FLOOR = np.float32(-3e38)


def aligned_copy(values: Array) -> Array:
    """Return a float32 copy of an array that starts a cache line."""
    copy = aligned_array(*values.shape)
    copy[...] = values
    return copy


@inline
def zero_sums() -> Sums:
    """Return six rows of sums that are all zero."""
    zero = spread(0.0)
    return zero, zero, zero, zero, zero, zero


@inline
def spaced_indices(first: int, step: int) -> tuple[int, ...]:
    """Return six indices that begin at `first` and lie `step` apart."""
    return first, first + step, first + 2 * step, first + 3 * step, first + 4 * step, first + 5 * step


@inline
def add_products(
    sums: Sums, left: Array, rows: Any, step: int, right: Array, start: int, pitch: int, length: int
) -> Sums:
    """Return `sums` plus the product of six rows of `left` with sixteen columns of `right`.

    Each sum has `length` terms. In the flat array `left`, the six rows begin at the indices `rows`, and
    their terms lie `step` apart. In `right`, the columns begin at `start`, and their terms lie `pitch` apart.
    """
    sum0, sum1, sum2, sum3, sum4, sum5 = sums
    for term in range(length):
        factors = right[lanes_at(start + term * pitch)]
        offset = term * step
        # The indices are unsigned, or numba would test each one for counting from the end.
        sum0 += left[np.uint64(rows[0] + offset)] * factors
        sum1 += left[np.uint64(rows[1] + offset)] * factors
        sum2 += left[np.uint64(rows[2] + offset)] * factors
        sum3 += left[np.uint64(rows[3] + offset)] * factors
        sum4 += left[np.uint64(rows[4] + offset)] * factors
        sum5 += left[np.uint64(rows[5] + offset)] * factors
    return sum0, sum1, sum2, sum3, sum4, sum5


@inline
def add_wide_products(
    sums: tuple[Sums, Sums],
    left: Array,
    rows: Any,
    right: Array,
    start: int,
    pitch: int,
    length: int,
    columns_left: int,
) -> tuple[Sums, Sums]:
    """Return `sums` plus the product of six rows of `left` with up to `COLUMNS` columns of `right`.

    `sums` has a low and a high half, of sixteen columns each. The high half stays as it is if `COLUMNS` or
    `columns_left` is only sixteen. The terms of a row of `left` are adjacent, and the other arguments are
    those of `add_products`.
    """
    if min(COLUMNS, columns_left) <= LANES:
        return add_products(sums[0], left, rows, 1, right, start, pitch, length), sums[1]
    low0, low1, low2, low3, low4, low5 = sums[0]
    high0, high1, high2, high3, high4, high5 = sums[1]
    for term in range(length):
        position = lanes_at(start + term * pitch)
        low_factors = right[position]
        high_factors = right[position + LANES]
        low0, high0 = _add_to_both(low0, high0, left[np.uint64(rows[0] + term)], low_factors, high_factors)
        low1, high1 = _add_to_both(low1, high1, left[np.uint64(rows[1] + term)], low_factors, high_factors)
        low2, high2 = _add_to_both(low2, high2, left[np.uint64(rows[2] + term)], low_factors, high_factors)
        low3, high3 = _add_to_both(low3, high3, left[np.uint64(rows[3] + term)], low_factors, high_factors)
        low4, high4 = _add_to_both(low4, high4, left[np.uint64(rows[4] + term)], low_factors, high_factors)
        low5, high5 = _add_to_both(low5, high5, left[np.uint64(rows[5] + term)], low_factors, high_factors)
    return (low0, low1, low2, low3, low4, low5), (high0, high1, high2, high3, high4, high5)


@inline
def _add_to_both(
    low: Lanes, high: Lanes, value: float, low_factors: Lanes, high_factors: Lanes
) -> tuple[Lanes, Lanes]:
    """Return both halves of one row's sums, after adding the products of one value with their factors."""
    return low + value * low_factors, high + value * high_factors


@inline
def write_output(value: Lanes, target: Array, index: int, adding: bool, floor: np.float32) -> None:
    """Write sixteen outputs of a layer at a flat index of `target`.

    If `adding`, they are added to what is there. Otherwise they are raised to `floor`, and replace it.
    """
    position = lanes_at(index)
    target[position] = target[position] + value if adding else maximum(value, floor)


@inline
def store_rows(sums: Sums, target: Array, first: int, step: int) -> None:
    """Write six rows of sixteen values into `target`, `step` apart from the flat index `first`."""
    position = lanes_at(first)
    target[position] = sums[0]
    target[position + step] = sums[1]
    target[position + 2 * step] = sums[2]
    target[position + 3 * step] = sums[3]
    target[position + 4 * step] = sums[4]
    target[position + 5 * step] = sums[5]
