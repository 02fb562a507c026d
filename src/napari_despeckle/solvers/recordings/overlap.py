"""Adds up square patches that overlap by half, each of which is a weighted sum of a few shapes."""

import numpy as np

from ..._arrays import Array
from ..engine.compiler import kernel
from ..engine.lanes import LANES, lanes_at, spread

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
    _add_patches(shapes, shape_starts, amounts, _WINDOW, columns, planes)
    return planes[:, STEP:-STEP, STEP:-STEP]


@kernel
def _add_patches(
    shapes: Array, shape_starts: Array, amounts: Array, window: Array, columns: int, planes: Array
) -> None:
    """Add every patch to each of the `planes`. A row of the grid has `columns` patches."""
    plane_count, height, width = planes.shape
    for patch in range(len(shape_starts) - 1):
        top = patch // columns * STEP
        left = patch % columns * STEP
        # Unsigned indices spare numba's check for negative ones.
        first = np.uint32(shape_starts[patch])
        stop = np.uint32(shape_starts[patch + 1])
        for plane in range(plane_count):
            for y in range(SIDE):
                row = spread(0.0)
                for shape in range(first, stop):
                    row += amounts[plane, shape] * shapes[lanes_at((np.int64(shape) * SIDE + y) * SIDE)]
                pixels = lanes_at((plane * height + top + y) * width + left)
                planes[pixels] += window[lanes_at(y * SIDE)] * row
