"""Finds text, calipers and traces: bright strokes with edges sharper than a beam can make."""

import numpy as np

from .._arrays import Array, Mask
from ..solvers.local.morphology import dilate, opened, runs, whole_runs

_WIDEST_STROKE = 3


def find_graphics(values: Array, grey_level: float) -> Mask:
    grey = (values - values.min()) / grey_level
    strokes = np.zeros(grey.shape, bool)
    for axis in (0, 1):
        steps = np.abs(np.diff(grey[::3] if axis else grey[:, ::3], axis=axis))
        usual = float(np.median(steps[steps > 0.5])) if (steps > 0.5).any() else 0.0
        height = _ridge_height(grey, axis)
        strokes |= height > np.where(grey > 0.92 * grey.max(), max(60, 9 * usual), max(100, 14 * usual))
        # In rough speckle a stroke stands out by being straight and of one value.
        strokes |= whole_runs((height > 40) & (grey > 150) & runs(values, 5, 1 - axis), 5, 1 - axis)
    if not strokes.any():
        return strokes
    ink = (grey - opened(grey, 3) > 45) & (grey > 0.85 * dilate(grey * strokes, 4))
    for _ in range(4):
        strokes |= dilate(strokes, 1) & ink
    return dilate(strokes, 1)


def _ridge_height(grey: Array, axis: int) -> Array:
    """For each pixel, the lesser of a one-pixel step up just before it and one down just after."""
    grey = np.moveaxis(grey, axis, 0)
    rise, fall = np.zeros_like(grey), np.zeros_like(grey)
    rise[1:] = grey[1:] - grey[:-1]
    fall[:-1] = -rise[1:]
    level = np.abs(rise[1:]) < 30
    for _ in range(_WIDEST_STROKE - 1):
        rise[1:] = np.maximum(rise[1:], level * rise[:-1])
        fall[:-1] = np.maximum(fall[:-1], level * fall[1:])
    return np.moveaxis(np.minimum(rise, fall), 0, axis)
