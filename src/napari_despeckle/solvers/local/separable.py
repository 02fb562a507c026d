"""Filters that act along the rows and then along the columns.

The filter along one axis is given as `Taps`. They say which pixels make up a padded line, and so settle
what lies beyond the edges: a mirror image, repeated pixels or zeros. The kernels need no special cases.
"""

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from ..._arrays import Array
from ..engine.compiler import inline, kernel
from ..engine.lanes import LANES, lanes_at, round_up, spread

#: The pixel index that stands for a zero beyond the edge.
_ZERO_PIXEL = -1
#: A Gaussian is at least this wide, so that a deviation of zero can be divided by, and blurs nothing.
_LEAST_DEVIATION = 1e-9


class Taps(NamedTuple):
    """A filter along one axis, whose output i is the sum over k of ``weights[k] * line[pixels[i + k]]``."""

    #: The index of the pixel that stands at each place of the padded line, or −1 for a zero, as int32.
    pixels: Array
    #: The weights that slide over the padded line, as float32.
    weights: Array


def padded_rows(height: int, width: int) -> Array:
    """Return zeros in the layout from which `sum_rows_into` reads a picture of this height and width.

    Each row is padded to whole lanes. The picture starts in row 1, so that the row index −1 finds zeros.
    """
    return np.zeros((height + 1, round_up(width, LANES)), np.float32)


@inline
def _sum_runs_into(
    source: Array, first: int, stride: int, steps: Any, weights: Array, target: Array, start: int, width: int
) -> None:
    """Write a weighted sum of runs of `width` values into `target`, from the flat index `start` on.

    Each weight has one of the `steps`, and its run starts at the flat index ``first + step * stride`` of
    `source`. Up to 15 values beyond the sum are overwritten too.
    """
    x = 0
    # Four sums at once share the work of finding each weight and its run.
    while x + 3 * LANES < width:
        sum_0 = sum_1 = sum_2 = sum_3 = spread(0.0)
        for weight, step in zip(weights, steps):  # noqa: B905
            place = lanes_at(first + step * stride + x)
            sum_0 += weight * source[place]
            sum_1 += weight * source[place + LANES]
            sum_2 += weight * source[place + 2 * LANES]
            sum_3 += weight * source[place + 3 * LANES]
        for weighted_sum in (sum_0, sum_1, sum_2, sum_3):
            target[lanes_at(start + x)] = weighted_sum
            x += LANES
    while x < width:
        weighted_sum = spread(0.0)
        for weight, step in zip(weights, steps):  # noqa: B905
            weighted_sum += weight * source[lanes_at(first + step * stride + x)]
        target[lanes_at(start + x)] = weighted_sum
        x += LANES


@inline
def sum_rows_into(source: Array, rows: Array, weights: Array, target: Array, start: int, width: int) -> None:
    """Write a weighted sum of some `rows` of a picture into `target`, from the flat index `start` on.

    `source` is laid out as `padded_rows`. Up to 15 values beyond the `width` of the sum are overwritten too.
    """
    row_length = source.shape[1]
    _sum_runs_into(source, row_length, row_length, rows, weights, target, start, width)


@inline
def _pad_line(row: Array, columns: Array, padded_line: Array) -> None:
    """Copy the pixels of a row into `padded_line`, in the order of the `columns` of some `Taps`."""
    for start in range(0, len(columns), LANES):
        stop = min(start + LANES, len(columns))
        # Away from the edges, sixteen successive pixels can be copied at once.
        if columns[start] >= 0 and columns[stop - 1] - columns[start] == LANES - 1:
            padded_line[lanes_at(start)] = row[lanes_at(np.int64(columns[start]))]
        else:
            for x in range(start, stop):
                padded_line[x] = row[np.uint32(columns[x])] if columns[x] >= 0 else 0


def allocate_for_correlation(planes: Array, across: Taps) -> tuple[Array, Array, Array]:
    """Return the arrays `padded_line`, `filtered_rows` and `result` that `correlate_into` needs."""
    _, height, width = planes.shape
    padded_line = np.zeros(len(across.pixels) + LANES, np.float32)
    result = np.empty(planes.size + LANES, np.float32)
    return padded_line, padded_rows(height, width), result


@inline
def correlate_into(
    planes: Array, down: Taps, across: Taps, padded_line: Array, filtered_rows: Array, result: Array
) -> None:
    """Filter each of a stack of planes along both axes, and write the planes into the flat array `result`.

    `padded_line` and `filtered_rows` are scratch space.
    """
    plane_count, height, width = planes.shape
    taps = range(len(across.weights))
    for plane in range(plane_count):
        for y in range(height):
            _pad_line(planes[plane, y], across.pixels, padded_line)
            row_start = (y + 1) * filtered_rows.shape[1]
            _sum_runs_into(padded_line, 0, 1, taps, across.weights, filtered_rows, row_start, width)
        for y in range(height):
            row_start = (plane * height + y) * width
            sum_rows_into(filtered_rows, down.pixels[y:], down.weights, result, row_start, width)


@kernel
def _correlate_kernel(
    planes: Array, down: Taps, across: Taps, padded_line: Array, filtered_rows: Array, result: Array
) -> None:
    """Run `correlate_into` for a caller in Python."""
    correlate_into(planes, down, across, padded_line, filtered_rows, result)


def correlate(values: Array, down: Taps, across: Taps) -> Array:
    """Filter the last two axes of an array, with one filter `down` the columns and one `across` the rows."""
    planes = np.ascontiguousarray(values, np.float32).reshape(-1, *values.shape[-2:])
    padded_line, filtered_rows, result = allocate_for_correlation(planes, across)
    _correlate_kernel(planes, down, across, padded_line, filtered_rows, result)
    return result[: values.size].reshape(values.shape)


@kernel
def _resample_rows_kernel(source: Array, rows: Array, weights: Array, result: Array, width: int) -> None:
    """Fill the flat array `result` as `resample_rows` describes. `source` is laid out as `padded_rows`."""
    for y in range(len(rows)):
        sum_rows_into(source, rows[y], weights[y], result, y * width, width)


def resample_rows(values: Array, rows: Array, weights: Array) -> Array:
    """Return the picture whose row y is the sum over k of ``weights[y, k] * values[rows[y, k]]``."""
    height, width = values.shape
    source = padded_rows(height, width)
    source[1:, :width] = values
    result = np.empty(len(rows) * width + LANES, np.float32)
    _resample_rows_kernel(source, rows, weights, result, width)
    return result[:-LANES].reshape(-1, width)


@lru_cache(maxsize=128)
def gaussian_taps(size: int, deviation: float, truncate: float, mirrored: bool) -> Taps:
    """Return a Gaussian filter for an axis of `size` pixels, cut off at `truncate` deviations.

    Beyond the edges lies the line's mirror image if `mirrored`, and zeros otherwise.
    """
    reach = int(truncate * deviation + 0.5)
    offsets = np.arange(-reach, reach + 1)
    weights = np.exp(-0.5 * np.square(offsets / max(deviation, _LEAST_DEVIATION)))
    if mirrored:
        pixels = np.pad(np.arange(size), reach, "symmetric")
    else:
        pixels = np.pad(np.arange(size), reach, constant_values=_ZERO_PIXEL)
    return Taps(pixels.astype(np.int32), (weights / weights.sum()).astype(np.float32))


def gaussian_blur(values: Array, width: float | Array, truncate: float = 4, mirrored: bool = True) -> Array:
    """Blur the last two axes with a Gaussian, as scipy's ``gaussian_filter`` does.

    `width` is the deviation in pixels, or an array of the deviations down and across. The Gaussian is cut
    off at `truncate` deviations. Beyond the edges lies the mirror image if `mirrored`, and zeros otherwise.
    """
    deviation_down, deviation_across = width if isinstance(width, np.ndarray) else (width, width)
    down = gaussian_taps(values.shape[-2], float(deviation_down), truncate, mirrored)
    across = gaussian_taps(values.shape[-1], float(deviation_across), truncate, mirrored)
    return correlate(values, down, across)
