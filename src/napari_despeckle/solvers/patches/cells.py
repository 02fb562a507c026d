"""Between a field and its 4 × 4 squares, as `coarse` does for arrays, but in one pass and on all workers."""

import math
from collections.abc import Callable

import numpy as np

from ..._arrays import Array
from ..engine.compiler import kernel
from ..engine.grid import Field, Grid
from ..engine.runner import Runner

SIDE = 4
#: Bands of about so many pixels stay in the cache, and are still worth a call from Python.
_BAND = 80_000


def lattice(size: int) -> Array:
    """The first index of each square along an axis, and the last index."""
    return np.minimum(np.arange(0, size + SIDE - 1, SIDE), size - 1)


def on_lattice(values: Array, rows: Array, columns: Array) -> Array:
    """From values on the `lattice`, those at or next after some rows and columns."""
    return values[-(-rows // SIDE)][:, -(-columns // SIDE)]


def in_bands(job: Callable[[slice], object], shape: tuple[int, ...], runner: Runner, unit: int = 32) -> None:
    """Call `job` on ranges of the first axis that start at multiples of `unit`."""
    size = unit * max(round(_BAND / unit / math.prod(shape[1:])), 1)
    starts = range(0, shape[0], size)

    def some(span: tuple[int, int]) -> None:
        for start in starts[slice(*span)]:
            job(slice(start, min(start + size, shape[0])))

    runner.each(some, runner.bands(len(starts), 1))


@kernel
def _moments(field: Field, rows: Array, width: int, sums: Array, means: Array, variances: Array) -> None:
    """`rows` are the flat starts of a plane's rows. Sums are taken from each column's first value."""
    for cell in range(len(means)):
        top = cell * SIDE
        count = min(SIDE, len(rows) - top)
        first, linear, squares = field[rows[top] :], sums[0], sums[1]
        sums[:] = 0
        for y in range(top + 1, top + count):
            row = field[rows[y] :]
            for x in range(width):
                gap = row[x] - first[x]
                linear[x] += gap
                squares[x] += gap * gap
        share = np.float32(1 / count)
        for x in range(width):
            linear[x] *= share
            squares[x] = squares[x] * share - linear[x] * linear[x]
            linear[x] += first[x]
        for column in range(means.shape[1]):
            left = np.uint32(column * SIDE)
            right = np.uint32(min(column * SIDE + SIDE, width))
            mean = variance = np.float32(0)
            for x in range(left, right):
                mean += linear[x]
            mean /= np.float32(right - left)
            for x in range(left, right):
                variance += squares[x] + (linear[x] - mean) * (linear[x] - mean)
            means[cell, column], variances[cell, column] = mean, variance / np.float32(right - left)


@kernel
def _scale(field: Field, rows: Array, width: int, factors: Array, wide: Array) -> None:
    for cell in range(len(factors)):
        for column in range(factors.shape[1]):
            for x in range(SIDE):
                wide[np.uint32(column * SIDE + x)] = factors[cell, column]
        for y in range(cell * SIDE, min((cell + 1) * SIDE, len(rows))):
            row = field[rows[y] :]
            for x in range(width):
                row[x] *= wide[x]


def _each_part(job: Callable[[Array, tuple[slice | int, ...]], None], grid: Grid, runner: Runner) -> None:
    """Call `job` with the flat starts of some rows of one plane, and with the place of their squares."""
    *planes, height, _ = grid.shape
    parts = [(plane, *band) for plane in np.ndindex(*planes) for band in runner.bands(-(-height // SIDE), 64)]

    def one(part: tuple[tuple[int, ...], int, int]) -> None:
        plane, top, bottom = part
        start = grid.start + (plane[0] * grid.pitch if plane else 0)
        rows = np.arange(top * SIDE, min(bottom * SIDE, height))
        job(start + rows * grid.stencil.strides[-2], (*plane, slice(top, bottom)))

    runner.each(one, parts)


def moments(grid: Grid, field: Field, runner: Runner) -> tuple[Array, Array]:
    """The mean and the variance in each square."""
    *planes, height, width = grid.shape
    means, variances = np.empty((2, *planes, -(-height // SIDE), -(-width // SIDE)), np.float32)

    def job(rows: Array, place: tuple[slice | int, ...]) -> None:
        _moments(field, rows, width, np.empty((2, width), np.float32), means[place], variances[place])

    _each_part(job, grid, runner)
    return means, variances


def scale(grid: Grid, field: Field, factors: Array, runner: Runner) -> None:
    """Multiply each square by its factor."""
    factors = np.ascontiguousarray(factors, np.float32)

    def job(rows: Array, place: tuple[slice | int, ...]) -> None:
        _scale(field, rows, grid.shape[-1], factors[place], np.empty(SIDE * factors.shape[-1], np.float32))

    _each_part(job, grid, runner)
