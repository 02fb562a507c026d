"""The offsets at which Wiener's stages look around a pixel, and the enlarging of their coarse maps."""

from functools import lru_cache

import numpy as np

from ..._arrays import Array
from .tuning import TUNING

#: The neighbours of non-local means lie at most this many steps away along any axis.
_FURTHEST_NEIGHBOUR = 4
#: The squared radius in steps of the disc or ball of neighbours, by the number of axes.
_NEIGHBOURS_SQUARED_RADIUS = {2: 20, 3: 5}
#: The squared radius in steps of a patch, by the number of axes. It takes in the pixels next to the centre.
_PATCH_SQUARED_RADIUS = {2: 2, 3: 1}


@lru_cache(maxsize=8)
def neighbours_and_patch(grain: tuple[float, ...], thin_out: bool) -> tuple[Array, Array]:
    """Return the offsets of the neighbours that non-local means average, and those of a patch's pixels.

    Each array has a row for each offset and a column for each axis of the `grain`, in pixels. `thin_out`
    drops every other neighbour, like the black squares of a chessboard, apart from the nearest ones.
    """
    ndim = len(grain)
    side = 2 * _FURTHEST_NEIGHBOUR + 1
    offsets = np.indices((side,) * ndim).reshape(ndim, -1).T - _FURTHEST_NEIGHBOUR
    squared_distances = np.square(offsets).sum(axis=1)
    is_neighbour = squared_distances <= _NEIGHBOURS_SQUARED_RADIUS[ndim]
    if thin_out:
        is_nearest = squared_distances <= 2
        is_white_square = offsets.sum(axis=1) % 2 == 0
        is_neighbour &= is_nearest | is_white_square
    is_in_patch = squared_distances <= _PATCH_SQUARED_RADIUS[ndim]

    widths = np.minimum(grain, TUNING.widest_grain)
    neighbour_step = np.maximum(TUNING.neighbour_step * widths, TUNING.least_neighbour_step)
    patch_step = np.maximum(TUNING.patch_step * widths, 1)
    neighbours = np.rint(offsets[is_neighbour] * neighbour_step).astype(int)
    patch = np.rint(offsets[is_in_patch] * patch_step).astype(int)
    return neighbours, patch


@lru_cache(maxsize=8)
def ring_offsets(radius: int) -> Array:
    """Return the offsets of the pixels on a square's outline, as a row of downs and a row of acrosses."""
    outline = np.ones((2 * radius + 1, 2 * radius + 1), bool)
    outline[1:-1, 1:-1] = False
    return np.argwhere(outline).T - radius


def enlarge_band(coarse: Array, side: int, band: slice, shape: tuple[int, ...]) -> Array:
    """Enlarge a map that has one value for each square of `side` pixels, in one band of the picture.

    The `band` is a range of a picture's rows or of a volume's slices, and `shape` is the band's shape.
    """
    if coarse.ndim == 3:
        # A volume's squares lie within its slices, so the map has as many slices as the volume.
        coarse_band = coarse[band]
    else:
        coarse_band = coarse[band.start // side : (band.stop + side - 1) // side]
    return coarse_band.repeat(side, -1).repeat(side, -2)[..., : shape[-2], : shape[-1]]
