"""Moves a whole picture by a given shift, down and to the right."""

import numpy as np

from .._arrays import Array
from ..solvers.local.warping import shifted


def shift_by_whole_pixels(picture: Array, shift: Array) -> Array:
    """Move a picture by the nearest whole shift, which leaves its noise as it is.

    What comes into view is zero. If the shift rounds to zero, the picture itself is returned, and no copy.
    """
    steps = np.rint(shift).astype(int)
    if not steps.any():
        return picture
    moved = np.zeros_like(picture)
    if (np.abs(steps) < picture.shape).all():
        source = []
        target = []
        for step, size in zip(steps, picture.shape, strict=True):
            source.append(slice(max(-step, 0), size - max(step, 0)))
            target.append(slice(max(step, 0), size - max(-step, 0)))
        moved[tuple(target)] = picture[tuple(source)]
    return moved


def undo_shift(picture: Array, shift: Array) -> Array:
    """Move a picture back by a shift, with zero where nothing was seen. Whole shifts keep the values."""
    if np.array_equal(shift, np.rint(shift)):
        return shift_by_whole_pixels(picture, -shift)
    in_view = shift_by_whole_pixels(np.ones(picture.shape, bool), -shift)
    return np.where(in_view, shifted(picture, -shift), 0)
