"""Finds a camera's hot and stuck pixels: alone, at the ceiling, and far above their neighbours."""

from collections.abc import Sequence

import numpy as np

from .._arrays import Array
from .tuning import TUNING

_AROUND = np.array([(y, x) for y in (-1, 0, 1) for x in (-1, 0, 1) if y or x]).T[:, :, None]
#: The largest counts of converters with 8 to 32 bits, also where 10 to 14 of them are shifted up to 16.
_FULL_SCALES = frozenset(
    [float(np.float32(2**bits - 1)) for bits in (8, 10, 11, 12, 14, 15, 16, 31, 32)]
    + [65536.0 - 2**spare for spare in (2, 4, 6)]
)


def stuck_value(pictures: Sequence[Array]) -> float | None:
    """The ceiling of some finite pictures, if they have hot pixels at it.

    Speckle's tail, photons in the dark and radar's targets come in all heights. Hot pixels do not.
    """
    low, top = min(float(p.min()) for p in pictures), max(float(p.max()) for p in pictures)
    at_top = sum(np.count_nonzero(picture == top) for picture in pictures)
    if at_top < (1 if top in _FULL_SCALES else 3) or at_top > 0.05 * sum(p.size for p in pictures):
        return None
    bar = low + (top - low) / TUNING.hot_ratios[0]
    hot = sum(len(_alone(picture, np.flatnonzero(picture == top), top, bar)) for picture in pictures)
    if hot < at_top / 20 or not any(((picture > low) & (picture < top)).any() for picture in pictures):
        return None
    lesser = 0.0
    for picture in pictures:
        places = np.flatnonzero((picture >= bar) & (picture < top))
        stride = 1 + len(places) // 20_000
        lesser += stride * len(_alone(picture, places[::stride], np.inf, bar))
    return top if lesser < hot / 2 else None


def hot_pixels(values: Array, low: float, top: float, stuck: float | None) -> Array:
    """Their flat indices, in a picture that ranges from `low` to `top`. `stuck` is from `stuck_value`."""
    if top != stuck and (top not in _FULL_SCALES or top < 1000):
        return np.empty(0, int)
    bar = low + (top - low) / TUNING.hot_ratios[top != stuck]
    return _alone(values, np.flatnonzero(values == top), top, bar)


def _alone(values: Array, places: Array, top: float, bar: float) -> Array:
    """Those places whose neighbours are below the bar, but for one or two that are at the top too."""
    *planes, rows, columns = np.unravel_index(places, values.shape)
    rows, columns = (
        np.abs(size - 1 - np.abs(size - 1 - np.abs(at + step))) % size  # mirrored at the borders
        for at, step, size in zip((rows, columns), _AROUND, values.shape[-2:], strict=True)
    )
    around = values[(*planes, rows, columns)]
    alike = around == top
    return places[(alike.sum(axis=0) <= 2) & ~((around >= bar) & ~alike).any(axis=0)]
