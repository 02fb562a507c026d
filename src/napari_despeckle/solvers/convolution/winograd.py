"""3 × 3 convolution by Winograd's F(4 × 4, 3 × 3) (Lavin and Gray, 2016), with a quarter of the products.

The output is cut into tiles of 4 × 4 pixels, each of which depends on 6 × 6 input pixels. As under a Fourier
transform, the convolution of a tile becomes a product at each of 36 places:

1. The 6 × 6 inputs d are transformed to Bᵀ·d·B, for each channel.
2. At each of the 36 places, one matrix product with the transformed filters G·g·Gᵀ mixes the channels.
3. The 6 × 6 products m are transformed back to the 4 × 4 outputs Aᵀ·m·A.

Tiles are done in groups, whose tiles are the rows of the matrix products. The transforms and the products
of a group are arrays with a row for each place. Within that row, each tile has a slot with all its channels.

Features have the axes (pictures, rows, columns, channels) here, because training passes whole batches.
"""

from typing import Any

import numpy as np

from ..._arrays import Array
from ..engine.compiler import inline
from ..engine.lanes import LANES, Lanes, aligned_array, divide_up, lanes_at, prefetch, round_up, spread
from .product import (
    COLUMNS,
    ROWS,
    add_wide_products,
    aligned_copy,
    spaced_indices,
    store_rows,
    write_output,
    zero_sums,
)

#: The side of a tile's outputs, in pixels.
_OUTPUT_SIDE = 4
#: The side of a tile's inputs, and of their transform.
_INPUT_SIDE = 6
#: The number of places in a transformed tile.
PLACES = _INPUT_SIDE * _INPUT_SIDE
#: The number of tiles that are done together. Their transforms stay in the second-level cache.
TILES_IN_GROUP = 4 * ROWS
#: The matrix G, which transforms the three taps of a filter along one axis.
_FILTER_TRANSFORM_1D = (
    np.array([[6, 0, 0], [-4, -4, -4], [-4, 4, -4], [1, 2, 4], [1, -2, 4], [0, 0, 24]]) / 24
)
#: The matrix that takes a filter's 9 taps to its 36 places.
FILTER_TRANSFORM = np.kron(_FILTER_TRANSFORM_1D, _FILTER_TRANSFORM_1D).astype(np.float32)


def transform_filters(weights: Array) -> Array:
    """Transform filters of (3, 3, inputs, outputs) to the (36, inputs, outputs) that a layer takes."""
    taps = weights.reshape(9, *weights.shape[2:])
    return aligned_copy(np.einsum("pt,tio->pio", FILTER_TRANSFORM, taps))


def workspace(channels: int) -> Array:
    """Return the scratch space of `convolve_tiles`, for layers with up to `channels` inputs and outputs."""
    transforms_and_products = (PLACES + 1) * (TILES_IN_GROUP * channels + LANES)
    one_tile = PLACES * LANES
    return aligned_array(transforms_and_products + one_tile)


@inline
def count_tiles(features: Array) -> int:
    """Return the number of tiles that cover a batch of features."""
    tiles_down = divide_up(features.shape[1], _OUTPUT_SIDE)
    tiles_across = divide_up(features.shape[2], _OUTPUT_SIDE)
    return len(features) * tiles_down * tiles_across


@inline
def tile_corner(tile: int, shape: Any) -> tuple[int, int, int]:
    """Return the picture, the row and the column of the first output of a tile, in features of `shape`."""
    tiles_across = (shape[2] + _OUTPUT_SIDE - 1) // _OUTPUT_SIDE
    tiles_down = (shape[1] + _OUTPUT_SIDE - 1) // _OUTPUT_SIDE
    picture = tile // (tiles_across * tiles_down)
    tile_row = tile // tiles_across % tiles_down
    tile_column = tile % tiles_across
    return picture, tile_row * _OUTPUT_SIDE, tile_column * _OUTPUT_SIDE


@inline
def _transform_line(values: Array, first: int, step: int) -> tuple[Lanes, ...]:
    """Return Bᵀ·d for the six inputs d that lie `step` apart from the flat index `first`."""
    position = lanes_at(first)
    d0 = values[position]
    d1 = values[position + step]
    d2 = values[position + 2 * step]
    d3 = values[position + 3 * step]
    d4 = values[position + 4 * step]
    d5 = values[position + 5 * step]
    # The middle four places belong to the points ±1 and ±2. Each pair shares its even and its odd terms.
    even_at_1 = d4 - 4 * d2
    odd_at_1 = d3 - 4 * d1
    even_at_2 = d4 - d2
    odd_at_2 = d3 - d1
    return (
        4 * d0 + (d4 - 5 * d2),
        even_at_1 + odd_at_1,
        even_at_1 - odd_at_1,
        even_at_2 + 2 * odd_at_2,
        even_at_2 - 2 * odd_at_2,
        4 * d1 + (d5 - 5 * d3),
    )


@inline
def _transform_line_back(values: Array, first: int, step: int) -> tuple[Lanes, ...]:
    """Return Aᵀ·m for the six products m that lie `step` apart from the flat index `first`."""
    position = lanes_at(first)
    m1 = values[position + step]
    m2 = values[position + 2 * step]
    m3 = values[position + 3 * step]
    m4 = values[position + 4 * step]
    m5 = values[position + 5 * step]
    m0 = values[position]
    even_at_1 = m1 + m2
    odd_at_1 = m1 - m2
    even_at_2 = m3 + m4
    odd_at_2 = m3 - m4
    return (
        m0 + even_at_1 + even_at_2,
        odd_at_1 + 2 * odd_at_2,
        even_at_1 + 4 * even_at_2,
        odd_at_1 + 8 * odd_at_2 + m5,
    )


@inline
def transform_inputs(source: Array, tile: int, target: Array, start: int, patch: Array) -> None:
    """Transform all channels of one tile of `source`, into each place's row of `target` from `start` on.

    Inputs beyond the picture are zeros. `patch` is scratch space for 6 × 6 pixels of sixteen channels.
    """
    _, height, width, channels = source.shape
    picture, top, left = tile_corner(tile, source.shape)
    # The inputs begin one pixel above and to the left of the outputs.
    first_input = ((picture * height + top - 1) * width + left - 1) * channels
    source_pitch = width * channels
    patch_pitch = _INPUT_SIDE * LANES
    within_picture = 0 < top < height - _OUTPUT_SIDE and 0 < left < width - _OUTPUT_SIDE
    for channel in range(0, channels, LANES):
        # The columns are transformed first, into the patch.
        for column in range(_INPUT_SIDE):
            column_start = first_input + column * channels + channel
            if within_picture:
                transformed_column = _transform_line(source, column_start, source_pitch)
                # The next tile's inputs are fetched, but for the two columns that it shares with this tile.
                rows_to_fetch = _INPUT_SIDE if column > 1 else 0
                for row in range(rows_to_fetch):
                    prefetch(source, column_start + row * source_pitch + _OUTPUT_SIDE * channels)
            else:
                for row in range(_INPUT_SIDE):
                    exists = 0 < top + row <= height and 0 < left + column <= width
                    value = source[lanes_at(column_start + row * source_pitch)] if exists else spread(0.0)
                    patch[lanes_at((_INPUT_SIDE * row + column) * LANES)] = value
                transformed_column = _transform_line(patch, column * LANES, patch_pitch)
            store_rows(transformed_column, patch, column * LANES, patch_pitch)
        # Then the rows of the patch are transformed, into the target.
        for row in range(_INPUT_SIDE):
            transformed_row = _transform_line(patch, _INPUT_SIDE * row * LANES, LANES)
            first_place = _INPUT_SIDE * row
            store_rows(
                transformed_row, target, first_place * target.shape[1] + start + channel, target.shape[1]
            )


@inline
def _transform_outputs(
    products: Array, start: int, target: Array, tile: int, patch: Array, adding: bool, floor: np.float32
) -> None:
    """Transform the products that lie from `start` on in each place's row, into one tile of `target`.

    Outputs beyond the picture are dropped. `patch` is scratch space, as for `transform_inputs`.
    """
    _, height, width, channels = target.shape
    picture, top, left = tile_corner(tile, target.shape)
    products_pitch = products.shape[1]
    patch_pitch = _INPUT_SIDE * LANES
    for channel in range(0, channels, LANES):
        # The columns are transformed first, into four rows of the patch.
        for column in range(_INPUT_SIDE):
            position = lanes_at(column * LANES)
            column_start = column * products_pitch + start + channel
            transformed_column = _transform_line_back(products, column_start, _INPUT_SIDE * products_pitch)
            patch[position] = transformed_column[0]
            patch[position + patch_pitch] = transformed_column[1]
            patch[position + 2 * patch_pitch] = transformed_column[2]
            patch[position + 3 * patch_pitch] = transformed_column[3]
        for row in range(min(_OUTPUT_SIDE, height - top)):
            outputs = _transform_line_back(patch, _INPUT_SIDE * row * LANES, LANES)
            row_start = ((picture * height + top + row) * width + left) * channels + channel
            # The next tile's outputs are fetched in advance.
            for column in range(_OUTPUT_SIDE, 2 * _OUTPUT_SIDE):
                prefetch(target, row_start + column * channels)
            write_output(outputs[0], target, row_start, adding, floor)
            if left + 1 < width:
                write_output(outputs[1], target, row_start + channels, adding, floor)
            if left + 2 < width:
                write_output(outputs[2], target, row_start + 2 * channels, adding, floor)
            if left + 3 < width:
                write_output(outputs[3], target, row_start + 3 * channels, adding, floor)


@inline
def convolve_tiles(
    source: Array,
    weights: Array,
    target: Array,
    tiles: tuple[int, int],
    adding: bool,
    floor: np.float32,
    space: Array,
) -> None:
    """Correlate the range `tiles` of a batch of features with `transformed` weights, into `target`.

    `adding` and `floor` are those of `write_output`. `space` is a `workspace`, and is overwritten.
    """
    _, inputs, outputs = weights.shape
    # The extra lanes keep the rows of the places from fighting over cache sets.
    pitch = TILES_IN_GROUP * max(inputs, outputs) + LANES
    # A place's products replace the transforms of the place before, which halves the cache that they need.
    products = space[: (PLACES + 1) * pitch].reshape((PLACES + 1, pitch))
    transforms = products[1:]
    flat_transforms = space[pitch:]
    patch = space[products.size :]
    # Each matrix product fetches this many of the next place's weights, so that together they fetch all.
    weights_to_fetch = inputs * COLUMNS * ROWS // TILES_IN_GROUP
    for first_tile in range(tiles[0], tiles[1], TILES_IN_GROUP):
        tile_count = min(TILES_IN_GROUP, tiles[1] - first_tile)
        # The last tile is repeated to fill up the rows of the last matrix product.
        for slot in range(round_up(tile_count, ROWS)):
            transform_inputs(source, first_tile + min(slot, tile_count - 1), transforms, slot * inputs, patch)

        for place in range(PLACES):
            for output in range(0, outputs, COLUMNS):
                first_weight = place * inputs * outputs + output
                outputs_left = outputs - output
                for slot in range(0, tile_count, ROWS):
                    rows = spaced_indices(place * transforms.shape[1] + slot * inputs, inputs)
                    sums = (zero_sums(), zero_sums())
                    sums = add_wide_products(
                        sums, flat_transforms, rows, weights, first_weight, outputs, inputs, outputs_left
                    )
                    next_weights = (place + 1) * inputs * outputs + output * inputs
                    first_to_fetch = next_weights + slot // ROWS * weights_to_fetch
                    for index in range(first_to_fetch, first_to_fetch + weights_to_fetch, LANES):
                        prefetch(weights, index)
                    first_product = place * products.shape[1] + slot * outputs + output
                    store_rows(sums[0], products, first_product, outputs)
                    if min(COLUMNS, outputs_left) > LANES:
                        store_rows(sums[1], products, first_product + LANES, outputs)

        for slot in range(tile_count):
            _transform_outputs(products, slot * outputs, target, first_tile + slot, patch, adding, floor)
