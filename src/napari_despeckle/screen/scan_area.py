"""Finds the part of a scanner's screen that is scan: not background, text or graphics.

Flat pixels look the same whether or not they are smoothed. So the work is at the scan's rim, which
must be exact where it is bright, and must not cut through dark tissue.
"""

from collections.abc import Sequence

import numpy as np
from scipy import ndimage

from .._arrays import Array, Mask
from ..solvers.local.morphology import dilate, erode, hull, opened, runs
from .graphics import find_graphics

#: Pictures with no more distinct values than this are displays: 8 bits, or the mean of three such channels.
_MOST_DISPLAY_VALUES = 800


def find_scan(frames: Sequence[Array], coloured: Mask | None = None) -> Mask:
    """The scan area that some finite, grey frames of one loop share. `coloured` pixels are not tissue."""
    brightest, darkest = np.max(frames, axis=0), np.min(frames, axis=0)
    everything = np.ones(brightest.shape, bool)
    if min(brightest.shape) < 16 or not any(runs(darkest, 5, axis).any() for axis in (0, 1)):
        return everything
    grey_level = grey_level_of(frames)
    graphics = find_graphics(darkest, grey_level) if grey_level else ~everything
    flat = _flat(brightest, grey_level, 2) & (brightest - darkest <= 1.2 * grey_level)
    if flat.mean() < 0.002:
        return ~graphics
    values, counts = np.unique(brightest[flat], return_counts=True)
    background = values[counts.argmax()]
    contrast = np.maximum(brightest - background, background - darkest)
    blank = contrast <= 1.2 * grey_level
    panels = dilate(_flat(brightest, grey_level, 7), 7) if grey_level else dilate(flat, 2)
    busy = ~panels & ~dilate(graphics, 3)
    tissue = _tissue(busy if coloured is None else busy & ~coloured, blank, contrast, grey_level)
    if not tissue.any():
        return ~(graphics | opened(blank, 1))
    outline = hull(tissue)
    patches = dilate(erode(blank, 1), 2) & blank
    no_data = patches & ~(outline & (_fades(patches, contrast, grey_level) | _is_clipped(patches, brightest)))
    return dilate(outline, 5) & ~graphics & ~no_data


def no_data_patches(values: Array, grey_level: float) -> Mask:
    """Patches of one value with a hard edge. A local rule, for frames that share no scan area."""
    same = runs(values, 5, -2) & runs(values, 5, -1)
    if not same.any():
        return same
    patches = dilate(same, 1) & (dilate(np.where(same, values, -np.inf), 1) == values)
    soft = _fades(patches, dilate(values, 1) - erode(values, 1), grey_level)
    return patches & ~soft & ~_is_clipped(patches, values)


def grey_level_of(frames: Sequence[Array]) -> float:
    """One step of an 8-bit display, or zero for data that are finer than that."""
    distinct = np.unique(
        np.concatenate([frame[:: 1 + frame.size * len(frames) // 100_000].ravel() for frame in frames])
    )
    if not 1 < len(distinct) <= _MOST_DISPLAY_VALUES:
        return 0.0
    span = float(distinct[-1]) - float(distinct[0])
    return min(max(span / 255, float(np.median(np.diff(distinct)))), span / 64)


def _flat(values: Array, grey_level: float, radius: int) -> Mask:
    return dilate(values, radius) - erode(values, radius) <= 1.2 * grey_level


def _tissue(busy: Mask, blank: Mask, contrast: Array, grey_level: float) -> Mask:
    """Broad patches of texture.

    Text has background between its strokes; faint tissue has too, but is faint.
    """
    filled = ndimage.uniform_filter((~blank).astype(np.float32), 9)
    faint = dilate(contrast, 4) < 40 * grey_level
    labels, _ = ndimage.label(opened(busy & ((filled > 0.9) | (faint & (filled > 0.5))), 6))
    sizes = np.bincount(labels.ravel())
    sizes[0] = 0
    return (sizes > 0.08 * sizes.max())[labels]


def _is_clipped(patches: Mask, values: Array) -> Mask:
    """Where a patch's value is also scattered in the tissue nearby, as when speckle is clipped at black."""
    scattered = ~dilate(patches, 1) & (values == dilate(np.where(patches, values, -np.inf), 7))
    return dilate(ndimage.uniform_filter(scattered.astype(np.float32), 15, axes=(-2, -1)) > 0.04, 4)


def _fades(patches: Mask, contrast: Array, grey_level: float) -> Mask:
    """Where tissue nearby dims gently into a patch, so that leaving the patch out would draw an edge."""
    rim = dilate(patches, 2) & ~patches
    rim_share = ndimage.uniform_filter(rim.astype(np.float32), 15, axes=(-2, -1))
    rim_contrast = ndimage.uniform_filter(contrast * rim, 15, axes=(-2, -1))
    return (rim_share > 1e-3) & (rim_contrast < 14 * grey_level * rim_share)
