"""Goes between a field and its squares of 4 × 4 pixels, in one pass and on all workers.

`coarse` does much the same for plain arrays. In a volume, each plane has its own squares.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..._arrays import Array
from ..engine.compiler import kernel
from ..engine.grid import Field, Grid
from ..engine.lanes import divide_up
from ..engine.runner import Runner

#: The side of a square, in pixels. Squares at the far edges may be smaller.
SQUARE_SIDE = 4
#: Bands of about this many pixels stay in the cache, and are still worth a call from Python.
_PIXELS_IN_BAND = 80_000
#: Fewer rows of squares than this are not worth a thread.
_SQUARE_ROWS_WORTH_A_THREAD = 64


def lattice(size: int) -> Array:
    """Return the indices at which a smooth picture is sampled along an axis: every fourth, and the last."""
    return np.minimum(np.arange(0, size + SQUARE_SIDE - 1, SQUARE_SIDE), size - 1)


def read_lattice(values: Array, rows: Array, columns: Array) -> Array:
    """Read a picture that is sampled on the `lattice` at all crossings of some rows and columns of pixels.

    Each pixel gets the sample at the pixel itself, or else the next sample after it.
    """
    sample_rows = (rows + SQUARE_SIDE - 1) // SQUARE_SIDE
    sample_columns = (columns + SQUARE_SIDE - 1) // SQUARE_SIDE
    return values[sample_rows][:, sample_columns]


def run_in_bands(
    job: Callable[[slice], object], shape: tuple[int, ...], runner: Runner, unit: int = 32
) -> None:
    """Split the first axis of `shape` into bands that fit the cache, and call `job` on each, on all workers.

    Every band starts at a multiple of `unit`.
    """
    pixels_in_row = math.prod(shape[1:])
    band_height = unit * max(round(_PIXELS_IN_BAND / unit / pixels_in_row), 1)
    tops = range(0, shape[0], band_height)

    def run_bands(span: tuple[int, int]) -> None:
        """Call the job on one worker's range of the bands."""
        first, stop = span
        for top in tops[first:stop]:
            job(slice(top, min(top + band_height, shape[0])))

    runner.map(run_bands, runner.bands(len(tops), 1))


class _Band(NamedTuple):
    """Some rows of squares in one plane, which one worker takes."""

    #: The flat index in a field at which each row of pixels starts.
    row_starts: Array
    #: The index of the band in an array that has one value for each square.
    squares: tuple[slice | int, ...]


def _split_into_bands(grid: Grid, runner: Runner) -> list[_Band]:
    """Split each plane of a grid into a band of whole squares for each worker."""
    *leading_shape, height, _ = grid.shape
    row_stride = grid.stencil.strides[-2]
    bands = []
    # The index of a plane is one number in a volume, and empty in a picture.
    for plane_index in np.ndindex(*leading_shape):
        plane_start = grid.start
        if plane_index:
            plane_start += plane_index[0] * grid.pitch
        for top, bottom in runner.bands(divide_up(height, SQUARE_SIDE), _SQUARE_ROWS_WORTH_A_THREAD):
            rows = np.arange(top * SQUARE_SIDE, min(bottom * SQUARE_SIDE, height))
            bands.append(_Band(plane_start + rows * row_stride, (*plane_index, slice(top, bottom))))
    return bands


@kernel
def _find_moments(
    field: Field, row_starts: Array, width: int, scratch: Array, means: Array, variances: Array
) -> None:
    """Fill `means` and `variances` for the squares of one band. `scratch` has two lines of `width` values."""
    for square_row in range(len(means)):
        top = square_row * SQUARE_SIDE
        row_count = min(SQUARE_SIDE, len(row_starts) - top)
        first_row = field[row_starts[top] :]
        column_means = scratch[0]
        column_variances = scratch[1]
        scratch[:] = 0
        # Differences from each column's first value are summed, because they keep their precision in float32.
        for y in range(top + 1, top + row_count):
            row = field[row_starts[y] :]
            for x in range(width):
                difference = row[x] - first_row[x]
                column_means[x] += difference
                column_variances[x] += difference * difference
        share = np.float32(1 / row_count)
        for x in range(width):
            column_means[x] *= share
            column_variances[x] = column_variances[x] * share - column_means[x] * column_means[x]
            column_means[x] += first_row[x]

        # A square's variance is the variance within its columns plus the variance between them.
        for square_column in range(means.shape[1]):
            left = np.uint32(square_column * SQUARE_SIDE)
            right = np.uint32(min(square_column * SQUARE_SIDE + SQUARE_SIDE, width))
            mean = variance = np.float32(0)
            for x in range(left, right):
                mean += column_means[x]
            mean /= np.float32(right - left)
            for x in range(left, right):
                variance += column_variances[x] + (column_means[x] - mean) * (column_means[x] - mean)
            means[square_row, square_column] = mean
            variances[square_row, square_column] = variance / np.float32(right - left)


def square_moments(grid: Grid, field: Field, runner: Runner) -> tuple[Array, Array]:
    """Return the mean and the variance of a field in each square. The mask is ignored."""
    *leading_shape, height, width = grid.shape
    shape_in_squares = (*leading_shape, divide_up(height, SQUARE_SIDE), divide_up(width, SQUARE_SIDE))
    means, variances = np.empty((2, *shape_in_squares), np.float32)

    def measure_band(band: _Band) -> None:
        """Fill in the means and the variances of one band."""
        scratch = np.empty((2, width), np.float32)
        _find_moments(field, band.row_starts, width, scratch, means[band.squares], variances[band.squares])

    runner.map(measure_band, _split_into_bands(grid, runner))
    return means, variances


@kernel
def _scale_squares(
    field: Field, row_starts: Array, width: int, factors: Array, column_factors: Array
) -> None:
    """Multiply the squares of one band by their factors, in place. `column_factors` is a scratch line."""
    for square_row in range(len(factors)):
        for square_column in range(factors.shape[1]):
            for x in range(SQUARE_SIDE):
                column_factors[np.uint32(square_column * SQUARE_SIDE + x)] = factors[
                    square_row, square_column
                ]
        for y in range(square_row * SQUARE_SIDE, min((square_row + 1) * SQUARE_SIDE, len(row_starts))):
            row = field[row_starts[y] :]
            for x in range(width):
                row[x] *= column_factors[x]


def scale_squares(grid: Grid, field: Field, factors: Array, runner: Runner) -> None:
    """Multiply each square of a field by its factor, in place."""
    factors = np.ascontiguousarray(factors, np.float32)

    def scale_band(band: _Band) -> None:
        """Multiply the squares of one band."""
        column_factors = np.empty(SQUARE_SIDE * factors.shape[-1], np.float32)
        _scale_squares(field, band.row_starts, grid.shape[-1], factors[band.squares], column_factors)

    runner.map(scale_band, _split_into_bands(grid, runner))
