"""Wide Gaussian means within a mask, taken at a quarter of the resolution.

The inside pixels are summed and counted in squares of 4 × 4. The sums and the counts are blurred alike, so
that their ratio is a mean of inside pixels only. That mean is interpolated back to the full resolution.
"""

from typing import NamedTuple

import numpy as np

from ..._arrays import Array, Mask
from ..engine.compiler import inline, kernel
from .separable import Taps, allocate_for_correlation, correlate_into, gaussian_taps
from .squares import allocate_for_squares, sum_squares_into

#: The side of the squares, in pixels. `_interpolate` is written out for this side.
_SIDE = 4
#: The Gaussian is cut off at this many deviations.
_TRUNCATE = 3
#: A blurred count of inside pixels is kept above this, so that it can be divided by.
_LEAST_COUNT = 1e-9


class _Scratch(NamedTuple):
    """The arrays in which the kernel works, since it cannot allocate its own."""

    #: The scratch lines of `sum_squares_into`.
    column_sums: Array
    #: The sums and the counts in the squares. The means later replace the sums.
    square_sums: Array
    #: The scratch line of `correlate_into`.
    padded_line: Array
    #: The scratch plane of `correlate_into`.
    filtered_rows: Array
    #: The blurred sums followed by the blurred counts, as one flat array.
    blurred: Array
    #: The means, at the full width but still at a quarter of the height.
    widened: Array


@inline
def _interpolate(coarse: Array, widened: Array, result: Array) -> None:
    """Interpolate linearly from the centres of the squares into `result`. `widened` is scratch space."""
    rows, columns = coarse.shape
    for y in range(rows):
        for x in range(columns):
            centre = coarse[y, x]
            left = np.uint32(_SIDE * x)
            # The four pixels lie 3/8 and 1/8 of the way to the previous centre, and as far towards the next.
            to_previous = (coarse[y, max(x - 1, 0)] - centre) * np.float32(1 / 8)
            to_next = (coarse[y, min(x + 1, columns - 1)] - centre) * np.float32(1 / 8)
            widened[y, left] = centre + to_previous + to_previous + to_previous
            widened[y, left + 1] = centre + to_previous
            widened[y, left + 2] = centre + to_next
            widened[y, left + 3] = centre + to_next + to_next + to_next
    for y in range(len(result)):
        nearest = widened[y // _SIDE]
        direction = 1 if y % _SIDE > 1 else -1
        second_nearest = widened[min(max(y // _SIDE + direction, 0), rows - 1)]
        # A square's centre lies 1.5 rows below its first row.
        share = np.float32(abs(y % _SIDE - 1.5) / _SIDE)
        for x in range(result.shape[1]):
            result[y, x] = nearest[x] + share * (second_nearest[x] - nearest[x])


@kernel
def _masked_mean(
    values: Array, inside: Mask, down: Taps, across: Taps, scratch: _Scratch, result: Array
) -> None:
    """Fill `result` with the mean of the inside pixels under the filters `down` and `across` the squares."""
    square_sums = scratch.square_sums
    blurred = scratch.blurred
    sum_squares_into(values, inside, _SIDE, scratch.column_sums, square_sums)
    correlate_into(square_sums, down, across, scratch.padded_line, scratch.filtered_rows, blurred)
    means = square_sums[0].reshape(-1)
    for square in range(len(means)):
        blurred_count = blurred[len(means) + square]
        means[square] = blurred[square] / max(blurred_count, np.float32(_LEAST_COUNT))
    _interpolate(square_sums[0], scratch.widened, result)


def surrounding_mean(values: Array, inside: Mask, width: float) -> Array:
    """Return the Gaussian mean of the inside pixels around each pixel. `width` is the deviation in pixels."""
    column_sums, square_sums = allocate_for_squares(2, values.shape, _SIDE)
    _, rows, columns = square_sums.shape
    down = gaussian_taps(rows, width / _SIDE, _TRUNCATE, mirrored=False)
    across = gaussian_taps(columns, width / _SIDE, _TRUNCATE, mirrored=False)
    padded_line, filtered_rows, blurred = allocate_for_correlation(square_sums, across)
    widened = np.empty((rows, _SIDE * columns), np.float32)
    scratch = _Scratch(column_sums, square_sums, padded_line, filtered_rows, blurred, widened)
    result = np.empty(values.shape, np.float32)
    values = np.ascontiguousarray(values, np.float32)
    _masked_mean(values, np.ascontiguousarray(inside), down, across, scratch, result)
    return result
