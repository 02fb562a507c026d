"""The interpolation of what was measured in the zones of a frame, over the pixels of a window on it."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from .._arrays import Array
from .model import Noise, grain_along
from .spectrum import block_spectrum

#: This share of the variance is added at every frequency of a noise with grain, because real scans are never
#: quite free of noise at any frequency.
_NOISE_FLOOR = 0.02


class Window(NamedTuple):
    """The place of a rectangle in its frame. Each field holds a number of rows and a number of columns."""

    #: The position of the rectangle's first pixel in the frame.
    corner: tuple[int, ...]
    #: The shape of the rectangle.
    shape: tuple[int, ...]
    #: The shape of the whole frame.
    frame: tuple[int, ...]


def interpolate_zones(zone_values: Array, window: Window, rows: Array, columns: Array) -> Array:
    """Interpolate bilinearly between the centres of the zones, at the given rows and columns of a window.

    `zone_values` has the shape (zones down, zones across, n), and the result has (rows, columns, n).
    """
    values = zone_values
    for axis, pixels in enumerate((rows, columns)):
        zone_count = values.shape[axis]
        share_of_frame = (pixels + window.corner[axis]) / window.frame[axis]
        position = np.clip(share_of_frame * zone_count - 0.5, 0, zone_count - 1)
        before = position.astype(int)
        after = np.minimum(before + 1, zone_count - 1)
        other_axes = (1 - axis, 2)
        weight_after = np.expand_dims((position - before).astype(np.float32), other_axes)
        values = values.take(before, axis) * (1 - weight_after) + values.take(after, axis) * weight_after
    return values


@lru_cache(maxsize=2)
def zone_levels(noise: Noise, window: Window) -> Array:
    """Return the factor on the noise's level at each pixel of a window. Callers must not overwrite it."""
    if not noise.texture.zones:
        return np.broadcast_to(np.float32(1), window.shape)
    height, width = window.shape
    level_factors = np.array(noise.texture.zones, np.float32)[..., :1]
    return interpolate_zones(level_factors, window, np.arange(height), np.arange(width))[..., 0]


@lru_cache(maxsize=8)
def cell_spectra(noise: Noise, window: Window, cell: int, size: int) -> tuple[Array, Array]:
    """Return a table of noise spectra, and the index into that table for each cell of a window.

    The cells are squares with a side of `cell` pixels. Each spectrum is that of a `size` × `size` cosine
    transform of noise whose variance is one.
    """
    centre_rows = np.arange(0, window.shape[0], cell) + cell / 2
    centre_columns = np.arange(0, window.shape[1], cell) + cell / 2
    grid_shape = len(centre_rows), len(centre_columns)
    texture = noise.texture
    if texture.zones:
        zone_grains = np.array(texture.zones, np.float32)[..., 1:]
        cell_grains = interpolate_zones(zone_grains, window, centre_rows, centre_columns)
        height_factor, width_factor, tilt = cell_grains.reshape(-1, 3).T
        indices = np.arange(len(tilt)).reshape(grid_shape)
    else:
        height_factor = width_factor = np.ones(1)
        tilt = np.zeros(1)
        indices = np.zeros(grid_shape, np.intp)
    height, width = grain_along(noise, 2)
    spectra = block_spectrum(
        size, height * height_factor, width * width_factor, tilt, texture.harmonics, texture.white
    )
    if noise.grain:
        spectra = spectra + _NOISE_FLOOR
    return spectra.astype(np.float32), indices
