"""Adds up square patches that overlap by half, each of which is a weighted sum of a few shapes."""

import numpy as np

from ..._arrays import Array
from ..engine.compiler import kernel
from ..engine.lanes import LANES, aligned_array, lanes_at

#: A patch has this many rows and columns, so that each of its rows fills the lanes.
SIDE = LANES
#: Patches lie this many pixels apart, so that every pixel lies in four of them.
STEP = SIDE // 2
#: The Hann window with which a patch fades out along each axis.
_WINDOW_ALONG_A_SIDE = np.sin(np.pi * (np.arange(SIDE) + 0.5) / SIDE) ** 2
#: A patch's weight at each of its pixels. The weights of the four patches at a pixel add up to one.
_WINDOW = np.outer(_WINDOW_ALONG_A_SIDE, _WINDOW_ALONG_A_SIDE).astype(np.float32)


def add_up_patches(shapes: Array, shape_starts: Array, amounts: Array, grid_shape: tuple[int, ...]) -> Array:
    """Return one plane for each row of `amounts`, which says how much of each shape that plane holds.

    `shapes` is an array of (shapes, pixels of a patch), sorted by patch. A shape is a pattern that one
    patch can show. `shape_starts` has the index of each patch's first shape, and then the number of all
    shapes. The patches form a grid of `grid_shape`, and the planes cover the area between the centres of its
    outermost patches.
    """
    rows, columns = grid_shape
    planes = np.zeros((len(amounts), (rows + 1) * STEP, (columns + 1) * STEP), np.float32)
    shapes = np.ascontiguousarray(shapes, np.float32)
    amounts = np.ascontiguousarray(amounts, np.float32)
    _add_patches(shapes, shape_starts, amounts, _WINDOW, columns, aligned_array(SIDE, SIDE), planes)
    return planes[:, STEP:-STEP, STEP:-STEP]


@kernel
def _add_patches(
    shapes: Array,
    shape_starts: Array,
    amounts: Array,
    window: Array,
    columns: int,
    sums: Array,
    planes: Array,
) -> None:
    """Add every patch to each of the `planes`.

    A row of the grid has `columns` patches. `sums` is scratch space for one patch.
    """
    plane_count, height, width = planes.shape
    for patch in range(len(shape_starts) - 1):
        top = patch // columns * STEP
        left = patch % columns * STEP
        # Unsigned indices spare numba's check for negative ones.
        for plane in range(plane_count):
            for index in range(0, SIDE * SIDE, LANES):
                sums[lanes_at(index)] = 0.0
            for shape in range(shape_starts[patch], shape_starts[patch + 1]):
                amount = amounts[plane, shape]
                for index in range(0, SIDE * SIDE, LANES):
                    sums[lanes_at(index)] += amount * shapes[lanes_at(shape * SIDE * SIDE + index)]
            for y in range(SIDE):
                row = lanes_at(y * SIDE)
                planes[lanes_at((plane * height + top + y) * width + left)] += window[row] * sums[row]
