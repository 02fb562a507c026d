"""The layers that halve and double the resolution."""

import numpy as np

from ..._arrays import Array
from ..engine.compiler import kernel
from ..engine.lanes import LANES, lanes_at
from ..engine.runner import Runner
from .product import ROWS, added_products, aligned, no_sums, store

_LEAST_ROWS = 4


@kernel
def _project(
    source: Array,
    steps: tuple[int, int, int],
    weights: Array,
    target: Array,
    part: int,
    adding: bool,
    band: tuple[int, int],
    spare: Array,
) -> None:
    """Each pixel of ``target[:, part]`` from some rows of a flat source, a run of values in each.

    `steps` are the distances in the source between the target's rows, its pixels, and the runs.
    """
    (runs, length, outputs), (_, parts, width, _) = weights.shape, target.shape
    for row in range(band[0], band[1]):
        for column in range(0, width, ROWS):
            count = min(ROWS, width - column)
            for output in range(0, outputs, LANES):
                sums = no_sums()
                for run in range(runs):
                    at, step = row * steps[0] + column * steps[1] + run * steps[2], steps[1]
                    last = at + (count - 1) * step
                    rows = (
                        at,
                        min(at + step, last),
                        min(at + 2 * step, last),
                        min(at + 3 * step, last),
                        min(at + 4 * step, last),
                        last,
                    )
                    start = run * length * outputs + output
                    sums = added_products(sums, source, rows, 1, weights, start, outputs, length)
                store(sums, spare, 0, LANES)
                for pixel in range(count):
                    to = lanes_at(((row * parts + part) * width + column + pixel) * outputs + output)
                    value = spare[lanes_at(pixel * LANES)]
                    target[to] = target[to] + value if adding else value


def _projected(source: Array, stride: int, weights: Array, target: Array, add: bool, runner: Runner) -> None:
    """`weights` are (parts, runs, values in a run, outputs), and `target` (rows, parts, columns, outputs)."""
    _, width, channels = source.shape
    steps = stride * width * channels, stride * channels, width * channels

    def job(band: tuple[int, int]) -> None:
        for part, matrix in enumerate(weights):
            _project(source.ravel(), steps, matrix, target, part, add, band, aligned(ROWS * LANES))

    runner.each(job, runner.bands(len(target), _LEAST_ROWS))


def down(source: Array, weights: Array, runner: Runner) -> Array:
    """Correlate at every second pixel, without padding. `weights` are (side, side, inputs, outputs)."""
    side, _, _, outputs = weights.shape
    height, width = ((size - side) // 2 + 1 for size in source.shape[:2])
    target = aligned(height, width, outputs)
    _projected(source, 2, weights.reshape(1, side, -1, outputs), target[:, None], False, runner)
    return target


def add_up(source: Array, weights: Array, target: Array, runner: Runner) -> Array:
    """Add to each 2 × 2 square of `target` what one pixel gives. `weights` are (2, inputs, 2, outputs)."""
    height, width, inputs = source.shape
    _projected(
        source, 1, weights.reshape(2, 1, inputs, -1), target.reshape(height, 2, width, -1), True, runner
    )
    return target


@kernel
def _overlap(patches: Array, picture: Array) -> None:
    for row in range(patches.shape[0]):
        for column in range(patches.shape[1]):
            for place in range(16):
                picture[2 * row + place // 4, 2 * column + place % 4] += patches[row, column, place]


def to_picture(source: Array, weights: Array, runner: Runner) -> Array:
    """At twice the size: each pixel gives a 4 × 4 patch, and they overlap. `weights` are (inputs, 4, 4)."""
    height, width, inputs = source.shape
    patches, picture = aligned(height, width, 16), np.zeros((2 * height + 2, 2 * width + 2), np.float32)
    _projected(source, 1, weights.reshape(1, 1, inputs, 16), patches[:, None], False, runner)
    _overlap(patches, picture)
    return picture[1:-1, 1:-1]
