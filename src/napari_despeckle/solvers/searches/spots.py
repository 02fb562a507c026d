"""Measures and changes many patches of one size, in a picture or a volume.

A patch is given by its corner, which is the flat index of its first pixel. Its pixels are numbered row by
row. A *table* holds one patch of weights for each kind of spot that is sought. Each is flattened into a row,
and filled up with zeros to a multiple of `LANES` values.
"""

from typing import NamedTuple

import numpy as np

from ..._arrays import Array
from ..engine.compiler import inline, kernel
from ..engine.lanes import LANES, aligned_array, lanes_at, round_up, spread, total
from ..engine.runner import Runner
from .layout import as_argument

#: A worker is given patches of at least this many pixels in all. Less work is not worth handing over.
_LEAST_PIXELS_PER_WORKER = 2**19


class Patch(NamedTuple):
    """Locates the pixels of a small box within a larger array, by their distances from the box's corner."""

    #: The distance in the flat array from the patch's corner to the start of each of its rows.
    row_offsets: Array
    #: The number of pixels in each row.
    width: int

    def offsets(self) -> Array:
        """Return the distance in the flat array from the patch's corner to each of its pixels."""
        return (self.row_offsets[:, None] + np.arange(self.width)).ravel()


class PatchSums(NamedTuple):
    """Weighted sums over patches. Each array has the axes (patches, kinds of spot)."""

    #: The weighted sum of the result that measures a spot's height.
    result_heights: Array
    #: The sum of the residual with the same weights.
    residual_heights: Array
    #: The weighted sum of the result that measures the level of the ring around a spot.
    ring_levels: Array


def patch_in(array_shape: tuple[int, ...], patch_shape: tuple[int, ...]) -> Patch:
    """Describe a patch of the second shape in an array of the first."""
    row_starts = np.indices((*patch_shape[:-1], 1))
    return Patch(np.ravel_multi_index(tuple(row_starts), array_shape).ravel(), patch_shape[-1])


def make_table(rows: list[Array]) -> Array:
    """Return the table that holds these flattened patches."""
    table = aligned_array(len(rows), round_up(len(rows[0]), LANES), allocate=np.zeros)
    table[:, : len(rows[0])] = rows
    return table


@inline
def _copy_patch(values: Array, corner: int, patch: Patch, pixels: Array) -> None:
    """Copy a patch into the flat array `pixels`. Up to 15 more values are read and written after it."""
    for row in range(len(patch.row_offsets)):
        for x in range(0, patch.width, LANES):
            pixels[lanes_at(row * patch.width + x)] = values[lanes_at(corner + patch.row_offsets[row] + x)]


@kernel
def _weigh_patches(
    result: Array,
    residual: Array,
    corners: Array,
    patch: Patch,
    height_weights: Array,
    ring_weights: Array,
    scratch: Array,
    sums: Array,
) -> None:
    """Fill `sums` with the fields of `PatchSums`, along its last axis. `scratch` has room for two patches."""
    kind_count, length = height_weights.shape
    result_pixels = scratch[0]
    residual_pixels = scratch[1]
    for number in range(len(corners)):
        _copy_patch(result, corners[number], patch, result_pixels)
        _copy_patch(residual, corners[number], patch, residual_pixels)
        for kind in range(kind_count):
            result_height = spread(0.0)
            residual_height = spread(0.0)
            ring_level = spread(0.0)
            for index in range(0, length, LANES):
                pixel = lanes_at(index)
                entry = pixel + kind * length
                result_height += height_weights[entry] * result_pixels[pixel]
                residual_height += height_weights[entry] * residual_pixels[pixel]
                ring_level += ring_weights[entry] * result_pixels[pixel]
            sums[number, kind, 0] = total(result_height)
            sums[number, kind, 1] = total(residual_height)
            sums[number, kind, 2] = total(ring_level)


def weigh_patches(
    result: Array,
    residual: Array,
    corners: Array,
    patch: Patch,
    height_weights: Array,
    ring_weights: Array,
    runner: Runner,
) -> PatchSums:
    """Sum the patches of a result and its residual with each row of weights in the two tables.

    The result and the residual must be finite, and must go on for `LANES` values after the last patch.
    """
    kind_count, length = height_weights.shape
    sums = np.empty((len(corners), kind_count, len(PatchSums._fields)), np.float32)
    result = as_argument(result, np.float32).ravel()
    residual = as_argument(residual, np.float32).ravel()

    def weigh_band(band: tuple[int, int]) -> None:
        """Fill in the sums of the patches from one number up to another."""
        numbers = slice(*band)
        scratch = aligned_array(2, length + LANES, allocate=np.zeros)
        _weigh_patches(
            result, residual, corners[numbers], patch, height_weights, ring_weights, scratch, sums[numbers]
        )

    runner.map(weigh_band, runner.bands(len(corners), _LEAST_PIXELS_PER_WORKER // length))
    return PatchSums(*sums.transpose(2, 0, 1))


@kernel
def _measure_rings(values: Array, corners: Array, ring: Array, ranges: Array) -> None:
    """Fill `ranges` as `ring_ranges` describes, from a flat array of values."""
    for number in range(len(corners)):
        lowest = np.float32(np.inf)
        highest = np.float32(-np.inf)
        for index in range((len(ring) + 1) // 2):
            pair_sum = values[corners[number] + ring[index]] + values[corners[number] + ring[-1 - index]]
            lowest = min(lowest, pair_sum)
            highest = max(highest, pair_sum)
        ranges[number] = (highest - lowest) / 2


def ring_ranges(values: Array, corners: Array, ring: Array) -> Array:
    """Measure how uneven a ring of pixels is in each patch, without counting an even slope across it.

    Each pixel is averaged with the opposite one, and the result is the highest mean minus the lowest.
    `ring` holds the ascending offsets of the ring's pixels, so that reversing it gives the opposite ones.
    """
    ranges = np.empty(len(corners), np.float32)
    _measure_rings(as_argument(values, np.float32).ravel(), corners, ring, ranges)
    return ranges


@kernel
def _add_spots(picture: Array, corners: Array, offsets: Array, profile: Array, heights: Array) -> None:
    """Add the spots to a flat array, as `add_spots` describes."""
    for number in range(len(corners)):
        for pixel in range(len(offsets)):
            picture[corners[number] + offsets[pixel]] += heights[number] * profile[pixel]


def add_spots(picture: Array, corners: Array, patch: Patch, profile: Array, heights: Array) -> None:
    """Add a spot's `profile` times its height to each patch. Overwrites `picture`, which is contiguous."""
    _add_spots(picture.reshape(-1), corners, patch.offsets(), profile, heights.astype(np.float32))
