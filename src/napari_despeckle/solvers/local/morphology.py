"""Dilation with a square, and related operations on pictures and on masks of marked pixels.

They are built from shifted slices, which numpy combines many times faster than general filters run.
Combining a picture with itself shifted by one pixel covers windows of two pixels. Combining that result with
itself shifted by two covers four, and so on. So a window of n pixels takes only log₂ n passes.
"""

from collections.abc import Callable

import numpy as np
import scipy  # scipy.spatial is slow to import, so it is left to load on first use.

from ..._arrays import Array, Box, Mask

#: An edge of a convex hull counts as horizontal if the x of its unit normal is smaller than this.
_HORIZONTAL_TOLERANCE = 1e-9


def _doubling_shifts(length: int) -> list[int]:
    """Return the shifts that grow a window from one pixel to `length` pixels, such as [1, 2, 3] for 7."""
    shifts = []
    covered = 1
    while covered < length:
        shift = min(covered, length - covered)
        shifts.append(shift)
        covered += shift
    return shifts


def _repeat_borders(values: Array, radius: int) -> Array:
    """Pad the last two axes with `radius` copies of their borders, faster than `np.pad` does."""
    *leading_shape, height, width = values.shape
    padded = np.empty((*leading_shape, height + 2 * radius, width + 2 * radius), values.dtype)
    middle_rows = padded[..., radius:-radius, :]
    middle_rows[..., radius:-radius] = values
    middle_rows[..., :radius] = values[..., :1]
    middle_rows[..., -radius:] = values[..., -1:]
    padded[..., :radius, :] = middle_rows[..., :1, :]
    padded[..., -radius:, :] = middle_rows[..., -1:, :]
    return padded


def _window_extreme(values: Array, radius: int, pick: Callable[..., Array]) -> Array:
    """Return the extreme in the square around each pixel. `pick` is `np.maximum` or `np.minimum`."""
    if radius == 0 or values.size == 0:
        return values
    # Most masks of marks are empty on most pictures, so this shortcut saves much time.
    if values.dtype == bool and not values.any():
        return values.copy()
    height, width = values.shape[-2:]
    padded = _repeat_borders(values, radius)
    # Once padded, the picture can be treated as one long row, so each pass is one run through memory.
    source = padded.ravel()
    target = np.empty_like(source)
    valid_count = source.size
    for stride in (padded.shape[-1], 1):
        for shift in _doubling_shifts(2 * radius + 1):
            offset = shift * stride
            valid_count -= offset
            pick(source[:valid_count], source[offset : offset + valid_count], out=target[:valid_count])
            source, target = target, source
    # Each window's extreme now lies at the window's top left corner.
    return source.reshape(padded.shape)[..., :height, :width].copy()


def dilate(values: Array, radius: int) -> Array:
    """Return the maximum in the square of side 2·radius + 1 around each pixel, in the last two axes."""
    return _window_extreme(values, radius, np.maximum)


def erode(values: Array, radius: int) -> Array:
    """Return the minimum in the square of side 2·radius + 1 around each pixel, in the last two axes."""
    return _window_extreme(values, radius, np.minimum)


def opening(values: Array, radius: int) -> Array:
    """Erode and then dilate, which removes whatever is too thin to hold a square of side 2·radius + 1."""
    return dilate(erode(values, radius), radius)


def runs_of_marks(marks: Mask, length: int, axis: int) -> Mask:
    """Return the marked pixels that lie in an unbroken run of at least `length` marks along an axis."""
    marks = marks.swapaxes(axis, 0)
    in_run = np.zeros_like(marks)
    if len(marks) >= length:
        shifts = _doubling_shifts(length)
        # Erosion leaves the pixels at which a run of the full length starts.
        run_starts = marks
        for shift in shifts:
            run_starts = run_starts[:-shift] & run_starts[shift:]
        # Dilation grows each start back into its run.
        if run_starts.any():
            in_run[: len(run_starts)] = run_starts
            for shift in shifts:
                in_run[shift:] |= in_run[:-shift].copy(order="K")
    return in_run.swapaxes(0, axis)


def runs_of_equal_values(values: Array, length: int, axis: int) -> Mask:
    """Return the mask of the pixels that lie in a run of at least `length` equal values along an axis."""
    values = values.swapaxes(axis, 0)
    equals_next = values[1:] == values[:-1]
    # A run of n equal values has n − 1 equal pairs, and each pair marks both of its pixels.
    pairs_in_run = runs_of_marks(equals_next, length - 1, 0)
    in_run = np.zeros_like(values, bool)
    in_run[1:] = pairs_in_run
    in_run[:-1] |= pairs_in_run
    return in_run.swapaxes(0, axis)


def bounding_box(marks: Mask, margin: int = 0) -> Box:
    """Return the smallest box around the marked pixels, widened by `margin` as far as the picture reaches.

    At least one pixel must be marked.
    """
    height, width = marks.shape
    rows = np.flatnonzero(marks.any(axis=1))
    columns = np.flatnonzero(marks.any(axis=0))
    return (
        slice(max(int(rows[0]) - margin, 0), min(int(rows[-1]) + 1 + margin, height)),
        slice(max(int(columns[0]) - margin, 0), min(int(columns[-1]) + 1 + margin, width)),
    )


def _outer_corners(marks: Mask) -> Array:
    """Return the outer corners of the first and the last marked pixel of each row, as a list of (y, x)."""
    rows = np.flatnonzero(marks.any(axis=1))
    first_columns = marks[rows].argmax(axis=1)
    last_columns = marks.shape[1] - 1 - marks[rows, ::-1].argmax(axis=1)
    corners = []
    for x in (first_columns - 0.5, last_columns + 0.5):
        for y in (rows - 0.5, rows + 0.5):
            corners.append(np.column_stack([y, x]))
    return np.concatenate(corners)


def convex_hull(marks: Mask) -> Mask:
    """Return the mask of the convex hull of the marked pixels."""
    height, width = marks.shape
    # A point lies in the hull if normal_y·y + normal_x·x + offset ≤ 0 for every edge of the hull.
    normal_y, normal_x, offset = scipy.spatial.ConvexHull(_outer_corners(marks)).equations.T
    # For each row and each edge, that condition is normal_x·x ≤ limit.
    limits = -(offset + np.arange(height)[:, None] * normal_y)
    is_horizontal = np.abs(normal_x) < _HORIZONTAL_TOLERANCE
    is_left_edge = ~is_horizontal & (normal_x < 0)
    is_right_edge = ~is_horizontal & (normal_x > 0)
    crossings = limits / np.where(is_horizontal, 1, normal_x)
    left = np.max(crossings, axis=1, where=is_left_edge, initial=-np.inf, keepdims=True)
    right = np.min(crossings, axis=1, where=is_right_edge, initial=np.inf, keepdims=True)
    between_top_and_bottom = (limits[:, is_horizontal] >= 0).all(axis=1, keepdims=True)
    columns = np.arange(width)
    return (columns >= left) & (columns <= right) & between_top_and_bottom
