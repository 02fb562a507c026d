"""Resampling between pixels, by Keys's cubic (1981)."""

import numpy as np

from ..._arrays import Array
from ..engine.compiler import inline, kernel


@inline
def _cubic(t: np.float32) -> tuple[np.float32, ...]:
    """The weights of four pixels, for a place `t` beyond the second."""
    half, one = np.float32(0.5), np.float32(1)
    s = one - t
    first, last = -half * t * s * s, -half * t * t * s
    return first, s - first - first + last, t - last - last + first, last


@kernel
def _warp(values: Array, rows: Array, columns: Array, result: Array) -> None:
    height, width = values.shape
    for y in range(result.shape[0]):
        for x in range(result.shape[1]):
            row = min(max(rows[y, x], np.float32(0)), np.float32(height - 1))
            column = min(max(columns[y, x], np.float32(0)), np.float32(width - 1))
            top, left = int(row), int(column)
            down, (a, b, c, d) = _cubic(row - np.float32(top)), _cubic(column - np.float32(left))
            before, after, beyond = max(left - 1, 0), min(left + 1, width - 1), min(left + 2, width - 1)
            total = np.float32(0)
            for step in range(4):
                at = min(max(top + step - 1, 0), height - 1)
                along = (
                    a * values[at, before]
                    + b * values[at, left]
                    + c * values[at, after]
                    + d * values[at, beyond]
                )
                total += down[step] * along
            result[y, x] = total


def warped(values: Array, rows: Array, columns: Array) -> Array:
    """The picture at these places. Beyond its edges, it repeats them."""
    result = np.empty(rows.shape, np.float32)
    values, rows, columns = (np.ascontiguousarray(a, np.float32) for a in (values, rows, columns))
    _warp(values, rows, columns, result)
    return result


def enlarged_by(values: Array, steps: tuple[int, int], shape: tuple[int, ...]) -> Array:
    """From the centres of cells of `steps` pixels, back to `shape`."""
    rows, columns = (
        (np.arange(size, dtype=np.float32) + 0.5) / step - 0.5
        for size, step in zip(shape, steps, strict=True)
    )
    return warped(values, *np.meshgrid(rows, columns, indexing="ij"))
