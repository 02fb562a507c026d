"""Finds a camera's hot and stuck pixels: alone, and far above their neighbours.

Whatever has passed through optics lights its neighbours too. Speckle's tail and photons in the dark
come in all heights, and the more often the lower. Hot pixels stand apart from the rest of the values.
"""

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


def least_hot_value(pictures: Sequence[Array]) -> float | None:
    """The value from which lone pixels are hot, if some finite pictures have such."""
    low, top = min(float(p.min()) for p in pictures), max(float(p.max()) for p in pictures)
    gap = _gap_below_spikes(pictures, low, top)
    return top if gap is None and _stick_at(pictures, low, top) else gap


def hot_pixels(values: Array, low: float, top: float, least: float | None) -> Array:
    """Their flat indices, in a picture that ranges from `low` to `top`. `least` is from `least_hot_value`."""
    if least is not None and top >= least:
        return _alone(values, np.flatnonzero(values >= least), low, least, TUNING.hot_ratios[0])
    if top in _FULL_SCALES and top > 1000:
        return _alone(values, np.flatnonzero(values == top), low, top, TUNING.hot_ratios[1])
    return np.empty(0, int)


def _stick_at(pictures: Sequence[Array], low: float, top: float) -> bool:
    """Whether many more lone pixels have exactly the top value than come near it."""
    at_top = sum(np.count_nonzero(picture == top) for picture in pictures)
    if at_top < (1 if top in _FULL_SCALES else 3) or at_top > 0.05 * sum(p.size for p in pictures):
        return False
    hot = sum(len(hot_pixels(picture, low, top, top)) for picture in pictures)
    if hot < at_top / 20 or not any(((picture > low) & (picture < top)).any() for picture in pictures):
        return False
    bar, lesser = low + (top - low) / TUNING.hot_ratios[0], 0
    for picture in pictures:
        places = np.flatnonzero((picture >= bar) & (picture < top))
        stride = 1 + len(places) // 20_000
        lesser += stride * int((_rings(picture, places[::stride]) < bar).all(axis=0).sum())
    return bool(lesser < hot / 2)


def _gap_below_spikes(pictures: Sequence[Array], low: float, top: float) -> float | None:
    """The lowest value that few pixels come near, and above which there are only spikes."""
    stride = (sum(picture.size for picture in pictures) // 20_000) | 1
    some = np.concatenate([picture.ravel()[::stride] for picture in pictures]) - np.float64(low)
    # Below a few counts, every whole number has a gap under it.
    usual = max(np.quantile(some, 1 - TUNING.most_hot), 8 * np.min(some, where=some > 0, initial=np.inf))
    bars = (top - low) * 0.5 ** np.arange(1, 24, 0.5)
    bars = low + bars[bars > usual]
    if len(bars) < 2:
        return None
    bright = [np.flatnonzero(picture >= bars[-1]) for picture in pictures]
    heights = np.sort(np.concatenate([p.ravel()[places] for p, places in zip(pictures, bright, strict=True)]))
    above = len(heights) - np.searchsorted(heights, bars)
    for bar in bars[:-1][np.diff(above) <= above[:-1] / 2][::-1]:
        if _are_spikes(pictures, bright, low, bar):
            return float(bar)
    return None


def _are_spikes(pictures: Sequence[Array], bright: list[Array], low: float, bar: float) -> bool:
    """Whether the pixels above the bar lie alone, and not in rough speckle, where they would be targets."""
    found = []
    for picture, places in zip(pictures, bright, strict=True):
        places = places[picture.ravel()[places] >= bar]
        places = places[:: 1 + len(places) // 500]
        found.append(np.vstack([np.sort(_rings(picture, places), axis=0), picture.ravel()[places]]))
    samples = np.hstack(found).astype(float)
    rings, peaks = samples[:-1], samples[-1]
    if (
        np.mean(rings[-2] < bar) < 0.9
        or np.median((peaks - low) / TUNING.hot_ratios[1] - (rings[-2] - low)) < 0
    ):
        return False
    rough = np.mean(rings.std(axis=0) > TUNING.rough_speckle * rings.mean(axis=0)) > 0.5
    counted = low < 0 or np.mean(np.diff(rings, axis=0) == 0) > 0.25
    return bool(counted or not rough)


def _alone(values: Array, places: Array, low: float, least: float, ratio: float) -> Array:
    """The places that are `ratio` times higher than all their neighbours, but for one or two hot ones."""
    around = _rings(values, places)
    alike, near = around >= least, around >= low + (values.flat[places].astype(float) - low) / ratio
    return places[(alike.sum(axis=0) <= 2) & ~(near & ~alike).any(axis=0)]


def _rings(values: Array, places: Array) -> Array:
    """The eight neighbours of some flat places, mirrored at the borders."""
    *planes, rows, columns = np.unravel_index(places, values.shape)
    rows, columns = (
        np.abs(size - 1 - np.abs(size - 1 - np.abs(at + step))) % size
        for at, step, size in zip((rows, columns), _AROUND, values.shape[-2:], strict=True)
    )
    return values[(*planes, rows, columns)]
