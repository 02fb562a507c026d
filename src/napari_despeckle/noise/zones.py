"""Spreads what was measured in zones of a frame over the pixels of a part of it."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from .._arrays import Array
from .model import Noise, grain_along
from .spectrum import block_spectrum

#: Real scans are never quite free of noise at any frequency.
_NOISE_FLOOR = 0.02


class Window(NamedTuple):
    """Rows and columns of a frame."""

    corner: tuple[int, ...]
    shape: tuple[int, ...]
    frame: tuple[int, ...]


def _zones_at(noise: Noise, window: Window, rows: Array, columns: Array, which: slice) -> Array:
    return between_zones(np.array(noise.texture.zones, np.float32)[..., which], window, rows, columns)


def between_zones(values: Array, window: Window, rows: Array, columns: Array) -> Array:
    """Bilinear interpolation between the zones' centres, of each value along the last axis."""
    for axis, pixels in enumerate((rows, columns)):
        count = values.shape[axis]
        place = np.clip((pixels + window.corner[axis]) / window.frame[axis] * count - 0.5, 0, count - 1)
        before = place.astype(int)
        share = np.expand_dims((place - before).astype(np.float32), (1 - axis, 2))
        values = (
            values.take(before, axis) * (1 - share)
            + values.take(np.minimum(before + 1, count - 1), axis) * share
        )
    return values


@lru_cache(maxsize=2)
def zone_levels(noise: Noise, window: Window) -> Array:
    """The factor on the noise level at each pixel."""
    if not noise.texture.zones:
        return np.broadcast_to(np.float32(1), window.shape)
    rows, columns = map(np.arange, window.shape)
    return _zones_at(noise, window, rows, columns, slice(1))[..., 0]


@lru_cache(maxsize=8)
def cell_spectra(noise: Noise, window: Window, cell: int, size: int) -> tuple[Array, Array]:
    """Block spectra of variance one, and for each square `cell` of the window the index of its own."""
    rows, columns = (np.arange(0, length, cell) + cell / 2 for length in window.shape)
    (height, width), texture = grain_along(noise, 2), noise.texture
    if texture.zones:
        taller, wider, tilt = _zones_at(noise, window, rows, columns, slice(1, 4)).reshape(-1, 3).T
        choice = np.arange(len(tilt)).reshape(len(rows), len(columns))
    else:
        taller, wider, tilt = np.ones(1), np.ones(1), np.zeros(1)
        choice = np.zeros((len(rows), len(columns)), np.intp)
    tables = block_spectrum(size, height * taller, width * wider, tilt, texture.harmonics, texture.white)
    return (tables + _NOISE_FLOOR * bool(noise.grain)).astype(np.float32), choice
