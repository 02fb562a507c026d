"""Moves a whole picture or volume by a shift, which has one number of pixels for each axis."""

import numpy as np

from .._arrays import Array, Box
from ..solvers.local.warping import shift_picture


def shift_by_whole_pixels(frame: Array, shift: Array) -> Array:
    """Move a frame by the nearest whole shift, which leaves its noise as it is.

    What comes into view is zero. If the shift rounds to zero, the frame itself is returned, and no copy.
    """
    steps = [round(float(step)) for step in shift]
    if not any(steps):
        return frame
    moved = np.zeros_like(frame)
    source = []
    target = []
    for step, size in zip(steps, frame.shape, strict=True):
        overlap = max(size - abs(step), 0)
        source.append(slice(max(-step, 0), max(-step, 0) + overlap))
        target.append(slice(max(step, 0), max(step, 0) + overlap))
    moved[tuple(target)] = frame[tuple(source)]
    return moved


def uncovered_strips(shape: tuple[int, ...], shift: Array) -> tuple[Box, ...]:
    """List the strips along a frame's edges that come into view when it is moved by whole pixels."""
    whole_frame = [slice(0, size) for size in shape]
    strips = []
    for axis, size in enumerate(shape):
        step = round(float(shift[axis]))
        if step == 0:
            continue
        width = min(abs(step), size)
        strip = whole_frame.copy()
        strip[axis] = slice(0, width) if step > 0 else slice(size - width, size)
        strips.append(tuple(strip))
    return tuple(strips)


def shift_smoothly(frame: Array, shift: Array) -> Array:
    """Move a frame by any shift, and repeat its edges. If the shift is zero, the frame itself is returned.

    The interpolation is cubic within a slice, and linear between slices.
    """
    if frame.ndim == 2 or not shift.any():
        return shift_picture(frame, shift)
    moved_slices = np.array([shift_picture(plane, shift[1:]) for plane in frame])
    depths = np.clip(np.arange(len(frame)) - shift[0], 0, len(frame) - 1)
    share_of_deeper = (depths % 1).astype(np.float32)[:, None, None]
    shallower = moved_slices[np.floor(depths).astype(int)]
    deeper = moved_slices[np.ceil(depths).astype(int)]
    return shallower + share_of_deeper * (deeper - shallower)


def undo_shift(frame: Array, shift: Array, fill: float) -> Array:
    """Move a frame back by a shift, with `fill` where nothing was seen. Whole shifts keep the values."""
    in_view = shift_by_whole_pixels(np.ones(frame.shape, bool), -shift)
    if np.array_equal(shift, np.rint(shift)):
        moved = shift_by_whole_pixels(frame, -shift)
    else:
        moved = shift_smoothly(frame, -shift)
    return np.where(in_view, moved, np.float32(fill))
