"""Sums over the squares of a coarser grid, each in one pass through the picture.

The rows that belong to one row of squares are first added up into a line of column sums. That line is then
summed in runs of a square's side, which must be a power of two. Squares at the far edges may be smaller.
"""

import numpy as np

from ..._arrays import Array, Mask
from ..engine.compiler import inline, kernel
from ..engine.lanes import divide_up

#: The number of sums in a structure tensor: yy, xx, xy, yt and xt.
_TENSOR_ENTRIES = 5


def allocate_for_squares(count: int, shape: tuple[int, ...], side: int) -> tuple[Array, Array]:
    """Return the arrays in which `count` quantities are summed over the squares of a picture of `shape`.

    The first holds a line of column sums for each quantity, and is zero. The second has the axes
    (quantities, rows of squares, columns of squares), and is not initialised.
    """
    rows = divide_up(shape[0], side)
    columns = divide_up(shape[1], side)
    return np.zeros((count, side * columns), np.float32), np.empty((count, rows, columns), np.float32)


@inline
def _sum_runs(line: Array, side: int, sums: Array) -> None:
    """Fill `sums` with the sums of runs of `side` values of a line, and set the line to zero."""
    length = len(sums) * side
    # Each pass sums neighbouring pairs, and so halves the line.
    while length > len(sums):
        length //= 2
        for x in range(length):
            line[x] = line[np.uint32(2 * x)] + line[np.uint32(2 * x + 1)]
    for x in range(len(sums)):
        sums[x] = line[x]
    line[:] = 0


@inline
def sum_squares_into(values: Array, inside: Mask, side: int, column_sums: Array, sums: Array) -> None:
    """Fill `sums` as `square_sums` describes. The last two arguments come from `allocate_for_squares`."""
    for square_row in range(sums.shape[1]):
        top = side * square_row
        for y in range(top, min(top + side, len(values))):
            for x in range(values.shape[1]):
                value = values[y, x]
                is_inside = inside[y, x]
                column_sums[0, x] += value if is_inside else np.float32(0)
                column_sums[1, x] += np.float32(is_inside)
        for quantity in range(2):
            _sum_runs(column_sums[quantity], side, sums[quantity, square_row])


@kernel
def _sum_squares_kernel(values: Array, inside: Mask, side: int, column_sums: Array, sums: Array) -> None:
    """Run `sum_squares_into` for a caller in Python."""
    sum_squares_into(values, inside, side, column_sums, sums)


def square_sums(values: Array, inside: Mask, side: int) -> Array:
    """Return the sum of the inside pixels of each square, and their number, as a stack of two arrays."""
    column_sums, sums = allocate_for_squares(2, values.shape, side)
    values = np.ascontiguousarray(values, np.float32)
    _sum_squares_kernel(values, np.ascontiguousarray(inside), side, column_sums, sums)
    return sums


@kernel
def _sum_slope_products(
    padded_sum: Array, difference: Array, side: int, column_sums: Array, sums: Array
) -> None:
    """Fill `sums` with the structure tensor of two pictures, from their difference and padded sum."""
    for square_row in range(sums.shape[1]):
        top = side * square_row
        for y in range(top, min(top + side, len(difference))):
            for x in range(difference.shape[1]):
                # One half turns the sum into the mean, and another half belongs to the central difference.
                down = (padded_sum[y + 2, x + 1] - padded_sum[y, x + 1]) * np.float32(0.25)
                across = (padded_sum[y + 1, x + 2] - padded_sum[y + 1, x]) * np.float32(0.25)
                column_sums[0, x] += down * down
                column_sums[1, x] += across * across
                column_sums[2, x] += down * across
                column_sums[3, x] += down * difference[y, x]
                column_sums[4, x] += across * difference[y, x]
        for quantity in range(_TENSOR_ENTRIES):
            _sum_runs(column_sums[quantity], side, sums[quantity, square_row])


def structure_tensor(one: Array, other: Array, side: int) -> Array:
    """Return each square's sums of the products yy, xx, xy, yt and xt, as a stack of five arrays.

    y and x are the slopes of the two pictures' mean, down and across, and t is `one` minus `other`.
    The motion between the pictures can be solved from these sums, as in Lucas and Kanade's method.
    """
    column_sums, sums = allocate_for_squares(_TENSOR_ENTRIES, one.shape, side)
    _sum_slope_products(np.pad(one + other, 1, "edge"), one - other, side, column_sums, sums)
    return sums
