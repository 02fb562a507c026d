"""Cheap work on coarser grids, in plain numpy: local means, and continuing a picture beyond its mask."""

import numpy as np
from scipy import ndimage

from .._arrays import Array, Mask

#: The side of the squares that `square_means` averages, in pixels.
_SQUARE_SIDE = 4
#: `extend` halves the picture this many times, so that its widest square is 32 pixels wide.
_EXTENSION_HALVINGS = 5


def crop(values: Array, shape: tuple[int, ...]) -> Array:
    """Return a view of the corner of an array that starts at index zero and has the given shape."""
    return values[tuple(slice(size) for size in shape)]


def _square_sides(size: int) -> Array:
    """Return the length of each square along an axis of `size` pixels. The last square may be shorter."""
    starts = np.arange(0, size, _SQUARE_SIDE)
    return np.minimum(size - starts, _SQUARE_SIDE).astype(np.float32)


def square_means(values: Array) -> Array:
    """Return the means of 4 × 4 squares in the last two axes. Squares at the far edges may be smaller."""
    height, width = values.shape[-2:]
    # The rows are halved first, because they are summed in long runs and leave a quarter as much to do.
    sums = sum_pairs(values, axes=(-2, -2, -1, -1))
    return sums / np.outer(_square_sides(height), _square_sides(width))


def repeat_over_squares(coarse: Array, shape: tuple[int, ...]) -> Array:
    """Repeat each value of a `square_means` picture over its 4 × 4 square, to give a picture of `shape`."""
    repeated = coarse.repeat(_SQUARE_SIDE, axis=-1).repeat(_SQUARE_SIDE, axis=-2)
    return repeated[..., : shape[-2], : shape[-1]]


def box_mean(values: Array, size: int) -> Array:
    """Return the mean of the `size` × `size` window around each pixel, in the last two axes."""
    # Each window is summed afresh, because a running sum would carry rounding from bright into dark pixels.
    for axis in (-2, -1):
        values = ndimage.correlate1d(values, np.full(size, 1 / size), axis)
    return values


def sum_pairs(values: Array, axes: tuple[int, ...] | None = None) -> Array:
    """Sum neighbouring pairs along each of `axes` in turn, or along all axes.

    An axis that is named twice is halved twice. The last value of an odd number stays as it is.
    """
    for axis in axes or range(values.ndim):
        values = values.swapaxes(axis, 0)
        sums = values[::2].copy(order="K")
        sums[: len(values) // 2] += values[1::2]
        values = sums.swapaxes(axis, 0)
    return values


def interpolate_doubled(values: Array, shape: tuple[int, ...]) -> Array:
    """Interpolate linearly from the centres of the cells of a `sum_pairs` picture back to `shape`."""
    for axis in reversed(range(values.ndim)):
        doubled_shape = list(values.shape)
        doubled_shape[axis] *= 2
        doubled = np.empty(doubled_shape, values.dtype)
        coarse = np.moveaxis(values, axis, 0)
        fine = np.moveaxis(doubled, axis, 0)
        # A fine pixel lies a quarter of the way from its own cell's centre to the next cell's centre.
        quarter_steps = np.diff(coarse, axis=0) / 4
        fine[0] = coarse[0]
        fine[-1] = coarse[-1]
        np.add(coarse[:-1], quarter_steps, out=fine[1:-1:2])
        np.subtract(coarse[1:], quarter_steps, out=fine[2:-1:2])
        values = doubled
    return crop(values, shape)


def _fill_from_coarser_grids(sums: Array, counts: Array, halvings: int) -> Array:
    """Return sums / counts. Where a count is zero, take the mean from a grid up to `halvings` coarser."""
    means = sums / np.maximum(counts, 1)
    if halvings == 0:
        return means
    coarse_means = _fill_from_coarser_grids(sum_pairs(sums), sum_pairs(counts), halvings - 1)
    for axis in range(sums.ndim):
        coarse_means = coarse_means.repeat(2, axis)
    np.copyto(means, crop(coarse_means, sums.shape), where=counts == 0)
    return means


def extend(values: Array, inside: Mask) -> Array:
    """Continue a picture beyond its mask, so that a filter meets no edge there.

    A pixel outside the mask gets the mean of the inside pixels in the smallest square that holds any.
    The squares are 2, 4, 8, 16 and 32 pixels wide. A pixel whose widest square holds none becomes zero.

    Parameters
    ----------
    values
        A picture or a volume.
    inside
        The mask, in the same shape.

    Returns
    -------
    array
        `values` inside the mask, and their continuation outside it.
    """
    if inside.all():
        return values
    counts = inside.astype(np.float32)
    return _fill_from_coarser_grids(values * counts, counts, _EXTENSION_HALVINGS)


def local_mean(values: Array) -> Array:
    """Average each pixel with the mean of its 4 × 4 square. The result is never far below the pixel."""
    surroundings = repeat_over_squares(square_means(values), values.shape)
    return (values + surroundings) / 2
