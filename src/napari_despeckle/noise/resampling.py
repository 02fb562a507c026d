"""Resampling between a picture's own resolution and the working resolution, at which it is despeckled.

A screen often has more pixels than the beam has lines, so the work is done at the beam's resolution.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import scipy  # scipy.sparse is slow to import, so it is left to load on first use.

from .._arrays import Array, Mask
from ..solvers.coarse import extend
from .model import Noise, grain_along

#: How many rows and columns of the picture make one at the working resolution. They need not be whole.
Zoom = tuple[float, float]
#: The zoom that leaves a picture at its own resolution.
NO_ZOOM = (1.0, 1.0)
#: The widest grain in pixels that the network is given: on average, and along either axis. A picture with a
#: wider grain is shrunk. The network knows the shape of speckle, so it can take a fairly wide grain.
NETWORK_GRAIN = (4.3, 6.0)
#: The widest grain in pixels that the other methods are given: on average, and along either axis. They
#: take neighbouring pixels to be nearly independent.
FILTER_GRAIN = (3.3, 10.0)
#: The factor on the widest grain for raw speckle. Unlike a scanner's sharpened lines, raw speckle holds
#: nothing finer than the beam, so it can be shrunk further.
RAW_GRAIN_FACTOR = 0.75
#: No axis is shrunk to a finer grain than this, in pixels.
_FINEST_GRAIN = 2.0
#: No axis is shrunk by a larger factor than this.
_LARGEST_ZOOM = 8
#: The number of lobes on each side of the Lanczos kernel.
_LOBES = 3
#: A working pixel is inside the mask if the mask covers more than this share of it. The share is low because
#: a working pixel that is only partly inside still has to stand for the pixels that are inside.
_LEAST_COVER = 0.15


def zoom_for_grain(grain: Sequence[float], working: tuple[float, float] = NETWORK_GRAIN) -> Zoom:
    """Choose the zoom that shrinks a grain to the limits `working`: on average, and along either axis.

    The zoom grows smoothly with the grain. Where possible it is the same on both axes, which keeps shapes.
    """
    widest_on_average, widest_on_one_axis = working
    widths = np.maximum(grain, 1.0)
    common_zoom = math.sqrt(widths.prod()) / widest_on_average
    zooms = np.clip(common_zoom, widths / widest_on_one_axis, widths / _FINEST_GRAIN)
    down, across = np.clip(zooms, 1, _LARGEST_ZOOM).tolist()
    return down, across


def resize_grain(noise: Noise, down: float, across: float) -> Noise:
    """Return the noise that a picture has after its height and its width are multiplied by these factors."""
    if down == across == 1:
        return noise
    height, width = grain_along(noise, 2)
    return replace(noise, grain=(max(height, 1 / down) * down, max(width, 1 / across) * across))


class _AxisGrid(NamedTuple):
    """The working pixels along one axis of a block."""

    #: The centre of each working pixel, in pixels of the block.
    centres: Array
    #: The number of the block's own pixels along the axis.
    size: int
    #: The number of the block's pixels that make one working pixel.
    zoom: float


class Resampler:
    """Shrinks a block of a frame to the working resolution, and enlarges the result again.

    All blocks of a frame share one grid of working pixels, so that their results join without a seam.
    """

    def __init__(
        self, shape: Sequence[int], zoom: Zoom, corner: Sequence[int] = (0, 0), cell: int = 1
    ) -> None:
        """Lay the grid for a block of this `shape`, whose first pixel lies at `corner` in the frame.

        The shrunken block starts at a multiple of `cell` working pixels.
        """
        #: The first row and column of the shrunken block, counted in the shrunken frame.
        self.corner = tuple(
            int(start / axis_zoom) // cell * cell for start, axis_zoom in zip(corner, zoom, strict=True)
        )
        self._grids = []
        for first, start, size, axis_zoom in zip(self.corner, corner, shape, zoom, strict=True):
            working_pixels = np.arange(first, math.ceil((start + size) / axis_zoom))
            centres = (working_pixels + 0.5) * axis_zoom - 0.5 - start
            self._grids.append(_AxisGrid(centres, size, axis_zoom))

    def shrink_nearest(self, values: Array) -> Array:
        """Shrink a block without filtering, by taking the pixel nearest to each working pixel."""
        for axis, grid in enumerate(self._grids):
            values = values.take(np.rint(grid.centres).astype(int), axis, mode="clip")
        return values

    def shrink(self, values: Array, inside: Mask) -> tuple[Array, Mask]:
        """Shrink a block and its mask to the working resolution, with a Lanczos filter."""
        values = extend(values, inside)
        lowest = values.min()
        highest = values.max()
        cover = inside.astype(np.float32)
        # Each pass resamples the first axis and transposes, so two passes restore the order of the axes.
        for grid in self._grids:
            weights = _lanczos_weights(grid.centres, grid.size, grid.zoom)
            values = (weights @ values).T
            cover = (weights @ cover).T
        small_inside = np.ascontiguousarray(cover > _LEAST_COVER)
        # Starting at a multiple of the cell can add working pixels that lie wholly before the block.
        rows, columns = self._grids
        small_inside &= np.outer(rows.centres > -rows.zoom, columns.centres > -columns.zoom)
        # The kernel's negative lobes must not take an amplitude below zero.
        return np.ascontiguousarray(values.clip(lowest, highest)), small_inside

    def enlarge(self, values: Array, inside: Mask) -> Array:
        """Enlarge values to the block's own resolution. `inside` is their mask, at the working resolution."""
        values = extend(values, inside)
        for grid in reversed(self._grids):
            positions = (np.arange(grid.size) - grid.centres[0]) / grid.zoom
            values = _lanczos_weights(positions, len(grid.centres), 1) @ values.T
        return np.asarray(values)


def _lanczos_weights(positions: Array, size: int, lobe_width: float) -> "scipy.sparse.csr_array":
    """Return the matrix that interpolates a line of `size` pixels at `positions`. The line's ends repeat."""
    reach = math.ceil(_LOBES * lobe_width)
    taps = np.floor(positions)[:, None] + np.arange(1 - reach, reach + 1)
    distances = (taps - positions[:, None]) / lobe_width
    weights = np.where(np.abs(distances) < _LOBES, np.sinc(distances) * np.sinc(distances / _LOBES), 0)
    weights = (weights / weights.sum(axis=1, keepdims=True)).astype(np.float32)
    columns = taps.clip(0, size - 1).astype(int).ravel()
    row_starts = np.arange(len(positions) + 1) * 2 * reach
    return scipy.sparse.csr_array((weights.ravel(), columns, row_starts), (len(positions), size))
