"""Square dilation and its kin by shifted slices, which numpy does many times faster than general filters."""

from collections.abc import Callable

import numpy as np
from scipy.spatial import ConvexHull

from ..._arrays import Array, Mask


def _extreme(values: Array, radius: int, pick: Callable[..., Array]) -> Array:
    for _ in range(2):
        reached = 0
        while reached < radius:
            shift = min(reached + 1, radius - reached)
            result = values.copy(order="K")
            pick(result[..., shift:], values[..., :-shift], out=result[..., shift:])
            pick(result[..., :-shift], values[..., shift:], out=result[..., :-shift])
            values, reached = result, reached + shift
        values = values.swapaxes(-1, -2)
    return values


def dilate(values: Array, radius: int) -> Array:
    return _extreme(values, radius, np.maximum)


def erode(values: Array, radius: int) -> Array:
    return _extreme(values, radius, np.minimum)


def opened(values: Array, radius: int) -> Array:
    return dilate(erode(values, radius), radius)


def whole_runs(marks: Mask, length: int, axis: int) -> Mask:
    """The marks that lie in a straight run of at least `length`."""
    marks = np.moveaxis(marks, axis, 0)
    count = max(len(marks) - length + 1, 0)
    starts = marks[:count].copy(order="K")
    for shift in range(1, length):
        starts &= marks[shift : shift + count]
    found = np.zeros_like(marks)
    for shift in range(length):
        found[shift : shift + count] |= starts
    return np.moveaxis(found, 0, axis)


def runs(values: Array, length: int, axis: int) -> Mask:
    """The pixels in a straight run of at least `length` equal values."""
    values = np.moveaxis(values, axis, 0)
    links = whole_runs(values[1:] == values[:-1], length - 1, 0)
    found = np.zeros_like(values, bool)
    found[1:] = links
    found[:-1] |= links
    return np.moveaxis(found, 0, axis)


def hull(marks: Mask) -> Mask:
    """The convex hull."""
    rows = np.flatnonzero(marks.any(axis=1))
    left, right = marks[rows].argmax(axis=1), marks.shape[1] - 1 - marks[rows, ::-1].argmax(axis=1)
    corners = np.concatenate(
        [np.c_[rows + dy, side] for side in (left - 0.5, right + 0.5) for dy in (-0.5, 0.5)]
    )
    along_y, along_x, offset = ConvexHull(corners).equations.T
    room = -(offset + np.arange(len(marks))[:, None] * along_y)
    level = np.abs(along_x) < 1e-9
    bounds = room / np.where(level, 1, along_x)
    first = np.max(bounds, axis=1, where=~level & (along_x < 0), initial=-np.inf, keepdims=True)
    last = np.min(bounds, axis=1, where=~level & (along_x > 0), initial=np.inf, keepdims=True)
    columns = np.arange(marks.shape[1])
    return (columns >= first) & (columns <= last) & (room[:, level] >= 0).all(axis=1, keepdims=True)
