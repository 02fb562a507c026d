"""Scanners show tissue through a grey or tinted map. Colours off that map are Doppler or graphics."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .._arrays import Array, Mask
from ..solvers.local.colours import ColourMap, greys_and_strays, move_along
from ..solvers.local.morphology import dilate
from .levels import is_measured

_KNOTS = 12
#: How far a pixel's colour may stray from the map, as a share of the brightest value.
_TOLERANCE = 0.07


def grey_of(rgb: Array) -> Array:
    """The mean of red, green and blue, exact where they are equal."""
    return greys_and_strays(rgb, ColourMap.of(1, None), np.inf)[0]


@dataclass(frozen=True)
class Palette:
    """Each channel's excess over the grey value, at evenly spaced greys from 0 to `peak`."""

    peak: float
    #: None for a plain grey map.
    tints: Array | None

    @property
    def _map(self) -> ColourMap:
        return ColourMap.of(self.peak, self.tints)

    def split(self, rgb: Array) -> tuple[Array, Mask | None]:
        """The grey picture, and any pixels off the map with the fringe that compression smears around."""
        grey, strays = greys_and_strays(rgb, self._map, _TOLERANCE * self.peak)
        return grey, dilate(strays, 1) if strays.any() else None

    def repaint(self, rgb: Array, before: Array, after: Array, where: Mask) -> None:
        """Move some pixels of a float picture along the map, from one grey value to another."""
        move_along(rgb, self._map, before, after, where)


def _textured_pixels(frame: Array) -> Array:
    """Some pixels that differ from the next one, so that a coloured banner does not outvote the tissue."""
    pixels = frame[..., :3].reshape(-1, 3)
    step = 1 + len(pixels) // 20_000
    return pixels[:-1:step][(pixels[:-1:step] != pixels[1::step]).any(axis=1)]


def _grey_above_a_tint(frame: Array, peak: float) -> bool:
    """Whether the upper tissue is grey, as in a pane over a spectrum that has a tint of its own."""
    pixels = frame[..., :3].reshape(-1, 3)
    step = 1 + len(pixels) // 20_000
    these, following = (np.clip(some, -peak, peak) for some in (pixels[:-1:step], pixels[1::step]))
    steps = np.abs(these - following).max(axis=1)
    tissue = these[(steps > 0.006 * peak) & (steps < 0.15 * peak) & (these.max(axis=1) > 0.04 * peak)]
    upper = tissue[: len(tissue) // 5]
    return len(upper) > 100 and bool(np.mean(np.ptp(upper, axis=1) <= 0.016 * peak) > 0.7)


def find_palette(frames: Sequence[Array], scanner: bool = False) -> Palette | None:
    """The map of some RGB frames, or None if their colours are their own, as in a photograph.

    A `scanner` is known to have one.
    """
    pixels = np.concatenate([_textured_pixels(frame) for frame in frames])
    pixels = pixels[is_measured(pixels).all(axis=1)].astype(np.float32)
    heights = np.abs(pixels).max(axis=1, initial=0)
    # A few extreme pixels do not set the scale.
    usual = heights <= 16 * np.quantile(heights, 0.99) if len(heights) else heights > 0
    pixels, peak = pixels[usual], float(heights[usual].max(initial=0))
    grey = grey_of(pixels)
    excess = pixels - grey[:, None]
    lit = grey > 0.1 * peak
    if not lit.any() or np.mean(np.abs(excess[lit]).max(axis=1) <= 0.012 * peak) > 0.45:
        return Palette(peak, None)
    knots = np.clip(np.rint(grey / peak * (_KNOTS - 1)), 0, _KNOTS - 1)
    known = [knot for knot in range(_KNOTS) if np.count_nonzero(knots == knot) >= min(20, len(grey) / _KNOTS)]
    medians = np.array([np.median(excess[knots == knot], axis=0) for knot in known])
    tints = np.array([np.interp(np.arange(_KNOTS), known, tint) for tint in medians.T])
    misfits = greys_and_strays(pixels[lit], ColourMap.of(peak, tints), 0.025 * peak)[1]
    if misfits.mean() < 0.3:
        return Palette(peak, None if _grey_above_a_tint(frames[0], peak) else tints)
    # Colour Doppler can outshine the grey tissue on a screen.
    greyish = np.mean(np.abs(excess[grey > 0.03 * peak]).max(axis=1) <= 0.012 * peak)
    black = np.mean(frames[0][..., ::4, ::4, :3].max(axis=-1) <= 0.004 * peak)
    return Palette(peak, None) if scanner or (greyish > 0.15 and black > 0.25) else None
