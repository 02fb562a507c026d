"""Scanners show tissue through a grey or tinted map. Colours off that map are Doppler or graphics."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .._arrays import Array, Mask
from ..solvers.local.morphology import dilate

_KNOTS = 12
#: How far a pixel's colour may stray from the map, as a share of the brightest value.
_TOLERANCE = 0.07


def grey_of(rgb: Array) -> Array:
    """The mean of red, green and blue, exact where they are equal."""
    red, green, blue = (rgb[..., channel].astype(np.float32) for channel in range(3))
    return green + ((red - green) + (blue - green)) / 3


@dataclass(frozen=True)
class Palette:
    """Each channel's excess over the grey value, at evenly spaced greys from 0 to `peak`."""

    peak: float
    #: None for a plain grey map.
    tints: Array | None

    def _tint(self, grey: Array, channel: int) -> Array | float:
        if self.tints is None:
            return 0.0
        return np.interp(grey, np.linspace(0, self.peak, _KNOTS), self.tints[channel]).astype(np.float32)

    def strays(self, rgb: Array, grey: Array) -> Mask:
        """Pixels whose colour is not on the map, with the fringe that compression smears around them."""
        distances = [np.abs(rgb[..., channel] - grey - self._tint(grey, channel)) for channel in range(3)]
        strays = np.maximum.reduce(distances) > _TOLERANCE * self.peak
        return dilate(strays, 1) if strays.any() else strays

    def repaint(self, rgb: Array, before: Array, after: Array) -> None:
        """Move each pixel of a float picture along the map, from one grey value to another."""
        change = after - before
        for channel in range(3):
            rgb[..., channel] += change + (self._tint(after, channel) - self._tint(before, channel))


def _textured_pixels(frame: Array) -> Array:
    """Some pixels that differ from the next one, so that a coloured banner does not outvote the tissue."""
    pixels = frame[..., :3].reshape(-1, 3)
    step = 1 + len(pixels) // 20_000
    return pixels[:-1:step][(pixels[:-1:step] != pixels[1::step]).any(axis=1)]


def find_palette(frames: Sequence[Array]) -> Palette | None:
    """The map of some RGB frames, or None if their colours are their own, as in a photograph."""
    pixels = np.concatenate([_textured_pixels(frame) for frame in frames])
    pixels = pixels[np.isfinite(pixels).all(axis=1)].astype(np.float32)
    peak = float(np.abs(pixels).max(initial=0))
    grey = grey_of(pixels)
    excess = pixels - grey[:, None]
    lit = grey > 0.1 * peak
    if not lit.any() or np.mean(np.abs(excess[lit]).max(axis=1) <= 0.012 * peak) > 0.45:
        return Palette(peak, None)
    knots = np.clip(np.rint(grey / peak * (_KNOTS - 1)), 0, _KNOTS - 1)
    known = [knot for knot in range(_KNOTS) if np.count_nonzero(knots == knot) >= min(20, len(grey) / _KNOTS)]
    medians = np.array([np.median(excess[knots == knot], axis=0) for knot in known])
    tinted = Palette(peak, np.array([np.interp(np.arange(_KNOTS), known, tint) for tint in medians.T]))
    misfit = np.max(
        [np.abs(excess[:, channel] - tinted._tint(grey, channel)) for channel in range(3)], axis=0
    )
    return tinted if np.mean(misfit[lit] <= 0.025 * peak) > 0.7 else None
