"""The layers that halve and double the resolution."""

from functools import partial

import numpy as np

from ..._arrays import Array
from ..engine.compiler import inline, kernel
from ..engine.lanes import LANES, aligned, prefetch
from ..engine.runner import Runner
from .product import COLUMNS, LINEAR, RECTIFIED, ROWS, added_block, finish, no_sums, spaced

_LEAST_ROWS = 4


@kernel
def _project(
    source: Array,
    steps: tuple[int, int, int],
    weights: Array,
    target: Array,
    adding: bool,
    floor: np.float32,
    band: tuple[int, int],
) -> None:
    """Each pixel of each part of a row of `target` from some rows of a flat source, a run of values in each.

    `steps` are the distances in the source between the target's rows, its pixels, and the runs.
    """
    (parts, runs, length, outputs), width, step = weights.shape, target.shape[2], steps[1]
    for line in range(band[0] * parts, band[1] * parts):
        row, part = divmod(line, parts)
        for column in range(0, width, ROWS):
            count = min(ROWS, width - column)
            for run in range(runs):
                ahead = row * steps[0] + (column + ROWS) * step + run * steps[2]
                for index in range(ahead, ahead + ROWS * step, LANES):
                    prefetch(source, index)
            for output in range(0, outputs, COLUMNS):
                block, room = (no_sums(), no_sums()), outputs - output
                for run in range(runs):
                    rows = _repeating_the_last(row * steps[0] + column * step + run * steps[2], step, count)
                    start = (part * runs + run) * length * outputs + output
                    block = added_block(block, source, rows, weights, start, outputs, length, room)
                first = (line * width + column) * outputs + output
                for pixel in range(ROWS):
                    prefetch(target, first + (ROWS + pixel) * outputs)
                    if pixel < count:
                        finish(block[0][pixel], target, first + pixel * outputs, adding, floor)
                        if min(COLUMNS, room) > LANES:
                            finish(block[1][pixel], target, first + pixel * outputs + LANES, adding, floor)


@inline
def _repeating_the_last(first: int, step: int, count: int) -> tuple[int, ...]:
    a, b, c, d, e, _ = spaced(first, step)
    last = first + (count - 1) * step
    return a, min(b, last), min(c, last), min(d, last), min(e, last), last


def _projected(
    source: Array,
    stride: int,
    weights: Array,
    target: Array,
    runner: Runner,
    adding: bool = False,
    floor: np.float32 = LINEAR,
) -> None:
    """`weights` are (parts, runs, values in a run, outputs), and `target` (rows, parts, columns, outputs)."""
    _, width, channels = source.shape
    steps = stride * width * channels, stride * channels, width * channels
    job = partial(_project, source.ravel(), steps, weights, target, adding, floor)
    runner.each(job, runner.bands(len(target), _LEAST_ROWS))


def down(source: Array, weights: Array, runner: Runner, *, rectify: bool = False) -> Array:
    """Correlate at every second pixel, without padding. `weights` are (side, side, inputs, outputs)."""
    side, _, _, outputs = weights.shape
    height, width = ((size - side) // 2 + 1 for size in source.shape[:2])
    target = aligned(height, width, outputs)
    floor = RECTIFIED if rectify else LINEAR
    _projected(source, 2, weights.reshape(1, side, -1, outputs), target[:, None], runner, floor=floor)
    return target


def add_up(source: Array, weights: Array, target: Array, runner: Runner) -> Array:
    """Add to each 2 × 2 square of `target` what one pixel gives. `weights` are (2, inputs, 2, outputs)."""
    height, width, inputs = source.shape
    _projected(
        source,
        1,
        weights.reshape(2, 1, inputs, -1),
        target.reshape(height, 2, width, -1),
        runner,
        adding=True,
    )
    return target


def to_patches(source: Array, weights: Array, runner: Runner) -> Array:
    """Each pixel gives a 4 × 4 patch. `weights` are (inputs, 16)."""
    patches = aligned(*source.shape[:2], 16)
    _projected(source, 1, weights[None, None], patches[:, None], runner)
    return patches


@kernel
def _overlap(patches: Array, picture: Array, band: tuple[int, int]) -> None:
    rows, columns, _ = patches.shape
    for y in range(*band):
        line = picture[y]
        line[:] = 0
        for row in range(max((y - 1) // 2, 0), min((y + 3) // 2, rows)):
            first, some = np.uint32(4 * (y + 1 - 2 * row)), patches[row]
            third = fourth = np.float32(0)
            for column in range(columns):
                at = np.uint32(2 * column)
                line[at] += some[column, first] + third
                line[at + 1] += some[column, first + 1] + fourth
                third, fourth = some[column, first + 2], some[column, first + 3]
            line[2 * columns] += third


def overlapped(patches: Array, runner: Runner) -> Array:
    """The picture of twice the size in which each pixel's patch lies around its own 2 × 2 square."""
    height, width, _ = patches.shape
    picture = np.empty((2 * height, 2 * width + 1), np.float32)
    runner.each(partial(_overlap, patches, picture), runner.bands(len(picture), 64 * _LEAST_ROWS))
    return picture[:, 1:]
