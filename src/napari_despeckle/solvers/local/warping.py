"""Resampling between pixels, by Keys's cubic (1981), which weighs the four nearest pixels along each axis.

`shift_picture` moves a whole picture, and `enlarge_cubic` interpolates a coarse one. Both are separable.
`warp` moves each pixel by a shift of its own. In general that must be done pixel by pixel. But where
sixteen neighbours move by nearly the same shift, they read from the same five rows and from five adjacent
sets of columns, and are done together as lanes.
"""

from functools import lru_cache
from typing import Any

import numpy as np

from ..._arrays import Array, Mask
from ..engine.compiler import inline, kernel
from ..engine.lanes import LANES, Lanes, lanes_at, maximum, spread, total, where
from .separable import Taps, correlate, padded_rows, resample_rows, sum_rows_into


@inline
def _cubic_weights(fraction: Any) -> tuple[Any, ...]:
    """Return the weights of four pixels, for a place that lies `fraction` of a pixel beyond the second.

    The fraction may be a number, an array or lanes.
    """
    half = np.float32(0.5)
    remainder = np.float32(1) - fraction
    first = -half * fraction * remainder * remainder
    fourth = -half * fraction * fraction * remainder
    # The inner weights are those of linear interpolation, corrected so that a straight line stays exact.
    second = remainder - first - first + fourth
    third = fraction - fourth - fourth + first
    return first, second, third, fourth


@inline
def _nearest_four(place: np.float32, size: int) -> tuple[tuple[Any, ...], tuple[Any, ...]]:
    """Return the indices and the weights of the four pixels nearest to a place on a line of `size`."""
    place = min(max(place, np.float32(0)), np.float32(size - 1))
    second = int(place)
    first = max(second - 1, 0)
    third = min(second + 1, size - 1)
    fourth = min(second + 2, size - 1)
    indices = (np.uint64(first), np.uint64(second), np.uint64(third), np.uint64(fourth))
    return indices, _cubic_weights(place - np.float32(second))


@inline
def _sum_four_columns(values: Array, y: int, columns: tuple[Any, ...], weights: tuple[Any, ...]) -> Any:
    """Return the weighted sum of four pixels in the row y."""
    left_half = weights[0] * values[y, columns[0]] + weights[1] * values[y, columns[1]]
    right_half = weights[2] * values[y, columns[2]] + weights[3] * values[y, columns[3]]
    return left_half + right_half


@inline
def _interpolate_one(values: Array, y: np.float32, x: np.float32) -> Any:
    """Return the value of a picture at one place between its pixels."""
    rows, row_weights = _nearest_four(y, values.shape[0])
    columns, column_weights = _nearest_four(x, values.shape[1])
    first = row_weights[0] * _sum_four_columns(values, rows[0], columns, column_weights)
    second = row_weights[1] * _sum_four_columns(values, rows[1], columns, column_weights)
    third = row_weights[2] * _sum_four_columns(values, rows[2], columns, column_weights)
    fourth = row_weights[3] * _sum_four_columns(values, rows[3], columns, column_weights)
    return (first + second) + (third + fourth)


@inline
def _five_weights(offset: Lanes) -> tuple[Lanes, ...]:
    """Return the weights of five pixels, for a place that lies `offset`, from −1 to 1, beyond the third.

    A lane with a negative offset uses the first four pixels, and any other lane uses the last four.
    """
    is_before = offset < 0
    first, second, third, fourth = _cubic_weights(where(is_before, offset + 1, offset))
    return (
        where(is_before, first, 0.0),
        where(is_before, second, first),
        where(is_before, third, second),
        where(is_before, fourth, third),
        where(is_before, 0.0, fourth),
    )


@inline
def _sum_five_columns(values: Array, middle: int, weights: tuple[Lanes, ...]) -> Lanes:
    """Return the weighted sums of five adjacent pixels, centred on the lanes at the flat index `middle`."""
    pixel = lanes_at(middle)
    return (
        weights[0] * values[pixel - 2]
        + weights[1] * values[pixel - 1]
        + weights[2] * values[pixel]
        + weights[3] * values[pixel + 1]
        + weights[4] * values[pixel + 2]
    )


@inline
def _warp_row(values: Array, y: int, down: Array, across: Array, result: Array) -> None:
    """Write row y of the warped picture into the flat array `result`, given the shifts of that row's pixels.

    Up to 15 values beyond the row are overwritten too.
    """
    height, width = values.shape
    for x in range(0, width, LANES):
        # The middle lane's shift, rounded, says from where the sixteen pixels would read together.
        middle = min(x + LANES // 2, width - 1)
        source_y = int(y + down[middle] + 0.5)
        source_x = int(x + across[middle] + 0.5)
        if 2 <= source_y < height - 2 and 2 <= source_x < width - 1 - LANES:
            offset_down = down[lanes_at(x)] + (y - source_y)
            offset_across = across[lanes_at(x)] + (x - source_x)
            largest_offset = maximum(abs(offset_down), abs(offset_across))
            lanes_out_of_reach = total(where(largest_offset > 1, 1.0, 0.0))
            if not lanes_out_of_reach:
                sums = spread(0.0)
                row_weights = _five_weights(offset_down)
                column_weights = _five_weights(offset_across)
                for row in range(5):
                    index = (source_y + row - 2) * width + source_x
                    sums += row_weights[row] * _sum_five_columns(values, index, column_weights)
                result[lanes_at(y * width + x)] = sums
                continue
        # Near the edges, and where the sixteen pixels move apart, each pixel is done by itself.
        for column in range(x, min(x + LANES, width)):
            place_y = np.float32(y) + down[column]
            place_x = np.float32(column) + across[column]
            result[y * width + column] = _interpolate_one(values, place_y, place_x)


@kernel
def _warp(
    values: Array,
    inside: Mask,
    widened_shifts: Array,
    cell_rows: Array,
    cell_weights: Array,
    row_shifts: Array,
    result: Array,
    from_inside: Mask,
) -> None:
    """Fill the flat array `result`, and the mask `from_inside` unless it is empty, as `warp` describes.

    `widened_shifts` holds the shifts down and across, each as `padded_rows` of the full width but with one
    row for each row of cells. For each row of the picture, they are interpolated with its `cell_rows` and
    `cell_weights` into the two scratch lines `row_shifts`.
    """
    height, width = values.shape
    down = row_shifts[0]
    across = row_shifts[1]
    for y in range(height):
        for axis in range(2):
            sum_rows_into(widened_shifts[axis], cell_rows[y], cell_weights[y], row_shifts[axis], 0, width)
        _warp_row(values, y, down, across, result)
        for x in range(from_inside.shape[1]):
            # A negative index becomes huge when it is unsigned, so one comparison tests both edges.
            row = np.uint32(y + np.int32(np.rint(down[x])))
            column = np.uint32(x + np.int32(np.rint(across[x])))
            from_inside[y, x] = row < height and column < width and inside[row, column]


def warp(values: Array, shifts: Array, step: int, inside: Mask | None = None) -> tuple[Array, Mask]:
    """Return the picture in which each pixel shows what `values` shows at that pixel plus its shift.

    `shifts` has the axes (2, rows, columns). It holds the shifts down and across, in pixels, at the centres
    of cells of `step` × `step` pixels. Beyond the edges, the picture and the shifts repeat their last values.

    The second result says which pixels came from a place in the mask `inside`. It is empty without a mask.
    """
    height, width = values.shape
    _, rows, columns = shifts.shape
    widened_shifts = np.array([padded_rows(rows, width), padded_rows(rows, width)])
    cell_columns, column_weights = _enlarging_weights(columns, step, width)
    for axis in range(2):
        widened_shifts[axis, 1:, :width] = resample_rows(shifts[axis].T, cell_columns, column_weights).T
    cell_rows, row_weights = _enlarging_weights(rows, step, height)

    values = np.ascontiguousarray(values, np.float32)
    inside = np.empty((0, 0), bool) if inside is None else np.ascontiguousarray(inside)
    row_shifts = np.zeros((2, widened_shifts.shape[-1]), np.float32)
    result = np.empty(values.size + LANES, np.float32)
    from_inside = np.empty_like(inside)
    _warp(values, inside, widened_shifts, cell_rows, row_weights, row_shifts, result, from_inside)
    return result[:-LANES].reshape(height, width), from_inside


def _shifting_taps(size: int, shift: Any) -> Taps:
    """Return the filter that moves a line of `size` pixels by `shift` pixels, and repeats its ends."""
    whole, fraction = np.divmod(-shift, 1)
    # The four pixels of an output begin one pixel before its place, and make the line three pixels longer.
    pixels = (np.arange(size + 3) + whole - 1).clip(0, size - 1)
    return Taps(pixels.astype(np.int32), np.array(_cubic_weights(fraction), np.float32))


def shift_picture(picture: Array, shift: Array) -> Array:
    """Move a picture down by ``shift[0]`` and to the right by ``shift[1]`` pixels, repeating its edges."""
    if not shift.any():
        return picture
    height, width = picture.shape
    return correlate(picture, _shifting_taps(height, shift[0]), _shifting_taps(width, shift[1]))


@lru_cache(maxsize=16)
def _enlarging_weights(cell_count: int, step: int, size: int) -> tuple[Array, Array]:
    """Return the four nearest cells, `step` pixels wide, and their weights, for each of `size` pixels."""
    places = np.clip((np.arange(size) + 0.5) / step - 0.5, 0, cell_count - 1)
    whole, fraction = np.divmod(places, 1)
    cells = (whole[:, None] + np.arange(-1, 3)).clip(0, cell_count - 1)
    return cells.astype(np.int32), np.stack(_cubic_weights(fraction), axis=1, dtype=np.float32)


def enlarge_cubic(values: Array, steps: tuple[int, int], shape: tuple[int, ...]) -> Array:
    """Interpolate values at the centres of cells, `steps` pixels high and wide, to a picture of `shape`."""
    # Each pass transposes the picture and enlarges its rows, so two passes leave it upright.
    for axis in (1, 0):
        cells, weights = _enlarging_weights(values.shape[1], steps[axis], shape[axis])
        values = resample_rows(values.T, cells, weights)
    return values
