"""Sums of a result and of its residual over the cells of a coarser grid, in one pass through the plane."""

from typing import NamedTuple

import numpy as np

from ..._arrays import Array, Mask
from ..engine.compiler import inline, kernel
from ..engine.lanes import LANES, divide_up, lanes_at, spread
from .layout import as_argument


class CellSums(NamedTuple):
    """The sums over the usable pixels of each cell, as float32 arrays of one shape."""

    #: The number of usable pixels.
    counts: Array
    #: The sum of the result.
    result: Array
    #: The sum of the residual, which is the source minus the result.
    residual: Array


@inline
def _sum_runs(line: Array, length: int, sums: Array) -> None:
    """Fill `sums` with the sums of successive runs of `length` values of a line, and set the line to zero."""
    # A run is summed from every start, sixteen at a time, and most of those sums are then ignored. That is
    # quicker than summing only the wanted runs one by one.
    for x in range(0, len(sums) * length, LANES):
        run_sum = spread(0.0)
        for step in range(length):
            run_sum += line[lanes_at(x + step)]
        line[lanes_at(x)] = run_sum
    for run in range(len(sums)):
        # An unsigned index spares numba's check for a negative one.
        sums[run] = line[np.uint64(run * length)]
    for x in range(len(line)):
        line[x] = 0


@kernel
def _sum_cells(
    source: Array, result: Array, inside: Mask, height: int, width: int, column_sums: Array, sums: Array
) -> None:
    """Fill `sums` with the fields of `CellSums`, for cells of this height and width.

    `column_sums` is scratch space, with a line of zeros for each field.
    """
    for cell_row in range(sums.shape[1]):
        top = height * cell_row
        for y in range(top, min(top + height, len(source))):
            for x in range(source.shape[1]):
                value = result[y, x]
                residual = source[y, x] - value
                is_usable = inside[y, x] & (abs(residual) < np.float32(np.inf))
                column_sums[0, x] += np.float32(is_usable)
                column_sums[1, x] += value if is_usable else np.float32(0)
                column_sums[2, x] += residual if is_usable else np.float32(0)
        for field in range(len(sums)):
            _sum_runs(column_sums[field], width, sums[field, cell_row])


def sum_cells(source: Array, result: Array, inside: Mask, height: int, width: int) -> CellSums:
    """Sum a plane in cells of this height and width. The last row and column of cells may be smaller.

    A pixel is usable if it lies inside the mask, and both the source and the result are finite there.
    """
    rows = divide_up(source.shape[0], height)
    columns = divide_up(source.shape[1], width)
    column_sums = np.zeros((len(CellSums._fields), (columns + 1) * width + LANES), np.float32)
    sums = np.empty((len(CellSums._fields), rows, columns), np.float32)
    source = as_argument(source, np.float32)
    result = as_argument(result, np.float32)
    _sum_cells(source, result, as_argument(inside, bool), height, width, column_sums, sums)
    return CellSums(*sums)
