"""The layers that halve and double the resolution.

Halving and doubling are both one plain matrix product, `project`, with the arrays seen in different shapes.

- To halve, each output pixel takes in a square window. Every row of that window is one run of adjacent
  values in the features, since the channels come last. So the product sums over several runs.
- To double, each input pixel gives a 2 × 2 square, so a row of inputs gives two subrows of outputs.
  In each subrow, the two output pixels count as one pixel with twice the channels.
"""

from functools import partial

import numpy as np

from ..._arrays import Array
from ..engine.compiler import inline, kernel
from ..engine.lanes import LANES, prefetch
from ..engine.runner import Runner
from .product import COLUMNS, ROWS, add_wide_products, spaced_indices, write_output, zero_sums

#: Overlapping the patches of fewer rows than this is not worth a thread.
_ROWS_WORTH_A_THREAD = 256


@inline
def project(
    features: Array,
    stride: int,
    weights: Array,
    target: Array,
    adding: bool,
    floor: np.float32,
    band: tuple[int, int],
) -> None:
    """Compute the range `band` of the rows of `target`, from windows of `features` that lie `stride` apart.

    `weights` has the axes (subrows, runs, values in a run, outputs), and `target` has the axes (rows,
    subrows, columns, outputs). `adding` and `floor` are those of `write_output`.
    """
    subrows, runs, run_length, outputs = weights.shape
    width = target.shape[2]
    source = features.reshape(-1)
    source_pitch = features.shape[1] * features.shape[2]
    window_step = stride * features.shape[2]
    for line in range(band[0] * subrows, band[1] * subrows):
        row, subrow = divmod(line, subrows)
        # Neighbouring pixels are the rows of the matrix product.
        for column in range(0, width, ROWS):
            pixel_count = min(ROWS, width - column)
            for run in range(runs):
                next_windows = (row * stride + run) * source_pitch + (column + ROWS) * window_step
                for index in range(next_windows, next_windows + ROWS * window_step, LANES):
                    prefetch(source, index)
            for output in range(0, outputs, COLUMNS):
                sums = (zero_sums(), zero_sums())
                outputs_left = outputs - output
                for run in range(runs):
                    first_run = (row * stride + run) * source_pitch + column * window_step
                    run_starts = _spaced_up_to(first_run, window_step, pixel_count)
                    first_weight = (subrow * runs + run) * run_length * outputs + output
                    sums = add_wide_products(
                        sums, source, run_starts, weights, first_weight, outputs, run_length, outputs_left
                    )
                first_output = (line * width + column) * outputs + output
                for pixel in range(ROWS):
                    prefetch(target, first_output + (ROWS + pixel) * outputs)
                    if pixel < pixel_count:
                        output_index = first_output + pixel * outputs
                        write_output(sums[0][pixel], target, output_index, adding, floor)
                        if min(COLUMNS, outputs_left) > LANES:
                            write_output(sums[1][pixel], target, output_index + LANES, adding, floor)


@inline
def _spaced_up_to(first: int, step: int, count: int) -> tuple[int, ...]:
    """Return six indices as `spaced_indices` does, but stay in the array by repeating index `count` - 1."""
    _, second, third, fourth, fifth, _ = spaced_indices(first, step)
    last = first + (count - 1) * step
    return first, min(second, last), min(third, last), min(fourth, last), min(fifth, last), last


@kernel
def _overlap(patches: Array, picture: Array, band: tuple[int, int]) -> None:
    """Overwrite the range `band` of the rows of `picture` with the sum of the 4 × 4 patches that cover them.

    The patch of the pixel (row, column) has its corner at (2·row − 1, 2·column) in `picture`.
    """
    rows, columns, _ = patches.shape
    for y in range(*band):
        line = picture[y]
        line[:] = 0
        for row in range(max((y - 1) // 2, 0), min((y + 3) // 2, rows)):
            # Among the sixteen values of each patch in this row, the four from `first` fall on this line.
            first = np.uint32(4 * (y + 1 - 2 * row))
            row_of_patches = patches[row]
            # A patch's third and fourth value are carried over, since they overlap the next patch.
            third = fourth = np.float32(0)
            for column in range(columns):
                x = np.uint32(2 * column)
                line[x] += row_of_patches[column, first] + third
                line[x + 1] += row_of_patches[column, first + 1] + fourth
                third = row_of_patches[column, first + 2]
                fourth = row_of_patches[column, first + 3]
            line[2 * columns] += third


def overlap_patches(patches: Array, runner: Runner) -> Array:
    """Sum overlapping patches of 4 × 4 pixels into a picture of twice the height and width.

    `patches` has the axes (rows, columns, 16). Each pixel's patch is centred on its own 2 × 2 square.
    """
    height, width, _ = patches.shape
    # The extra column on the left takes what the first patches spill over the edge.
    picture = np.empty((2 * height, 2 * width + 1), np.float32)
    runner.map(partial(_overlap, patches, picture), runner.bands(len(picture), _ROWS_WORTH_A_THREAD))
    return picture[:, 1:]
