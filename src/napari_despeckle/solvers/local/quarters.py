"""To a quarter of the resolution and back, each in one pass."""

import numpy as np

from ..._arrays import Array
from ..engine.compiler import kernel


@kernel
def _sum_squares(values: Array, line: Array, sums: Array) -> None:
    for top in range(len(sums)):
        line[:] = 0
        for y in range(4 * top, min(4 * top + 4, len(values))):
            for x in range(values.shape[1]):
                line[x] += values[y, x]
        for x in range(sums.shape[1]):
            at = np.uint32(4 * x)
            sums[top, x] = (line[at] + line[at + 1]) + (line[at + 2] + line[at + 3])


def quarter_sums(values: Array) -> Array:
    """The sums of 4 × 4 squares. Those at the far edges may be smaller."""
    sums = np.empty([-(-size // 4) for size in values.shape], np.float32)
    _sum_squares(np.ascontiguousarray(values, np.float32), np.empty(4 * sums.shape[1], np.float32), sums)
    return sums


@kernel
def _interpolate(coarse: Array, wide: Array, result: Array) -> None:
    rows, columns = coarse.shape
    for y in range(rows):
        for x in range(columns):
            here, at = coarse[y, x], np.uint32(4 * x)
            before = (coarse[y, max(x - 1, 0)] - here) * np.float32(1 / 8)
            after = (coarse[y, min(x + 1, columns - 1)] - here) * np.float32(1 / 8)
            wide[y, at], wide[y, at + 1] = here + before + before + before, here + before
            wide[y, at + 2], wide[y, at + 3] = here + after, here + after + after + after
    for y in range(len(result)):
        near, far = wide[y // 4], wide[min(max(y // 4 + (1 if y % 4 > 1 else -1), 0), rows - 1)]
        share = np.float32(abs(y % 4 - 1.5) / 4)
        for x in range(result.shape[1]):
            result[y, x] = near[x] + share * (far[x] - near[x])


def from_quarters(coarse: Array, shape: tuple[int, ...]) -> Array:
    """Linear interpolation from the centres of those squares back to `shape`."""
    wide, result = np.empty((len(coarse), 4 * coarse.shape[1]), np.float32), np.empty(shape, np.float32)
    _interpolate(np.ascontiguousarray(coarse, np.float32), wide, result)
    return result
