"""A residual block and its gradients run here on the package's own kernels, which halves a step's time.

Those kernels convolve by Winograd's method, as `napari_despeckle.solvers.convolution.winograd` explains. The
output is cut into *tiles* of 4 × 4 pixels. Each tile, and each 3 × 3 filter, is transformed to 36 *places*,
and at each place the convolution is one matrix product over the channels.

The gradient of a convolution's input is another convolution, so those kernels can compute it. Only the
gradient of the weights needs a kernel of its own. All kernels take features with the shape (pictures, rows,
columns, channels), and index them as flat arrays, `LANES` channels at a time.
"""

import math
from typing import Any

import numpy as np
import torch
from torch import Tensor

from napari_despeckle._arrays import Array
from napari_despeckle.solvers.convolution.product import (
    LINEAR_FLOOR,
    RECTIFIED_FLOOR,
    ROWS,
    add_products,
    spaced_indices,
    store_rows,
)
from napari_despeckle.solvers.convolution.winograd import (
    FILTER_TRANSFORM,
    PLACES,
    TILES_IN_GROUP,
    convolve_tiles,
    count_tiles,
    tile_corner,
    transform_inputs,
    workspace,
)
from napari_despeckle.solvers.engine.compiler import inline, kernel
from napari_despeckle.solvers.engine.lanes import LANES, Lanes, aligned_array, lanes_at

#: The matrix that takes a filter's 9 weights to its 36 places.
_FILTER_TRANSFORM = torch.from_numpy(FILTER_TRANSFORM)
#: The height and width of a tile of the output, in pixels.
_TILE_SIDE = 4
#: The height and width of a transformed tile, in places.
_PLACES_SIDE = 6


@inline
def _transposed_output_transform(values: Array, first: int, step: int) -> tuple[Lanes, ...]:
    """Take four gradients, `step` apart from the flat index `first`, to six places along one axis.

    This is the transpose of the matrix by which Winograd's method takes six places to four outputs.
    """
    index = lanes_at(first)
    a = values[index]
    b = values[index + step]
    c = values[index + 2 * step]
    d = values[index + 3 * step]
    # The six places are the polynomial a + b·x + c·x² + d·x³ at x = 0, 1, −1, 2, −2 and infinity.
    even_at_one = a + c
    odd_at_one = b + d
    even_at_two = a + 4 * c
    odd_at_two = 2 * b + 8 * d
    return (
        a,
        even_at_one + odd_at_one,
        even_at_one - odd_at_one,
        even_at_two + odd_at_two,
        even_at_two - odd_at_two,
        d,
    )


@inline
def _transform_output_gradient(gradient: Array, tile: int, target: Array, start: int, scratch: Array) -> None:
    """Transform one tile of the output's gradient to its 36 places. Overwrites `scratch`.

    `target` has a row for each place, and the tile's channels are written from the column `start` on.
    """
    _, height, width, channels = gradient.shape
    picture, top, left = tile_corner(tile, gradient.shape)
    place_step = target.shape[1]
    for channel in range(0, channels, LANES):
        corner = ((picture * height + top) * width + left) * channels + channel
        for column in range(_TILE_SIDE):
            down = _transposed_output_transform(gradient, corner + column * channels, width * channels)
            store_rows(down, scratch, column * LANES, _TILE_SIDE * LANES)
        for row in range(_PLACES_SIDE):
            across = _transposed_output_transform(scratch, _TILE_SIDE * row * LANES, LANES)
            store_rows(across, target, _PLACES_SIDE * row * place_step + start + channel, place_step)


@inline
def _load_six_rows(values: Array, first: int, step: int) -> tuple[Lanes, ...]:
    """Return the six vectors of lanes that lie `step` apart from the flat index `first`."""
    index = lanes_at(first)
    return (
        values[index],
        values[index + step],
        values[index + 2 * step],
        values[index + 3 * step],
        values[index + 4 * step],
        values[index + 5 * step],
    )


@kernel
def _add_weight_gradient(
    features: Array, output_gradient: Array, tile_count: int, total: Array, buffers: tuple[Array, ...]
) -> None:
    """Add to `total`, at each place, the sum over all tiles of the transformed input times the gradient.

    `total` has the shape (places, input channels rounded up to `ROWS`, output channels). The four `buffers`
    are overwritten. The second must be a flat view of the first.
    """
    input_places, flat_input_places, gradient_places, scratch = buffers
    inputs = features.shape[3]
    _, padded_inputs, outputs = total.shape
    for first_tile in range(0, tile_count, TILES_IN_GROUP):
        group_size = min(TILES_IN_GROUP, tile_count - first_tile)
        for slot in range(group_size):
            tile = first_tile + slot
            transform_inputs(features, tile, input_places, slot * inputs, scratch)
            _transform_output_gradient(output_gradient, tile, gradient_places, slot * outputs, scratch)
        # The matrix product at each place is done in blocks of ROWS inputs by LANES outputs.
        for place in range(PLACES):
            for first_output in range(0, outputs, LANES):
                for first_input in range(0, padded_inputs, ROWS):
                    total_start = (place * padded_inputs + first_input) * outputs + first_output
                    input_starts = spaced_indices(place * input_places.shape[1] + first_input, 1)
                    gradient_start = place * gradient_places.shape[1] + first_output
                    sums = _load_six_rows(total, total_start, outputs)
                    new_sums = add_products(
                        sums,
                        flat_input_places,
                        input_starts,
                        inputs,
                        gradient_places,
                        gradient_start,
                        outputs,
                        group_size,
                    )
                    store_rows(new_sums, total, total_start, outputs)


def _weight_gradient(features: Tensor, output_gradient: Tensor) -> Tensor:
    """Return the gradient of a convolution's weights, in torch's shape (outputs, inputs, 3, 3).

    `features` is the convolution's input. Both arguments have their channels last.
    """
    channels = features.shape[-1]
    padded_channels = math.ceil(channels / ROWS) * ROWS
    total = torch.zeros(PLACES, padded_channels, channels)
    input_places, gradient_places = aligned_array(2, PLACES, TILES_IN_GROUP * channels + LANES)
    scratch = aligned_array(PLACES * LANES)
    buffers = (input_places, input_places.ravel(), gradient_places, scratch)
    tile_count = count_tiles(features.numpy())
    _add_weight_gradient(features.numpy(), output_gradient.numpy(), tile_count, total.numpy(), buffers)
    gradient = (_FILTER_TRANSFORM.T @ total.flatten(1)).view(3, 3, padded_channels, channels)
    return gradient[:, :, :channels].permute(3, 2, 0, 1)


@kernel
def _convolve_all_tiles(
    features: Array, weights: Array, target: Array, adding: bool, floor: np.float32, scratch: Array
) -> None:
    """Convolve the features into `target`, or add to `target` with `adding`. No output is below `floor`."""
    convolve_tiles(features, weights, target, (0, count_tiles(features)), adding, floor, scratch)


def _convolve(features: Tensor, filters: Tensor, plus: Tensor | None = None, rectify: bool = False) -> Tensor:
    """Return the convolution of features, whose channels are last, with filters (3, 3, inputs, outputs).

    `plus` is added to the result, and `rectify` applies a ReLU.
    """
    _, _, inputs, outputs = filters.shape
    weights = (_FILTER_TRANSFORM @ filters.reshape(9, -1)).view(PLACES, inputs, outputs)
    target = torch.empty_like(features) if plus is None else plus.clone()
    floor = RECTIFIED_FLOOR if rectify else LINEAR_FLOOR
    scratch = workspace(max(inputs, outputs))
    _convolve_all_tiles(features.numpy(), weights.numpy(), target.numpy(), plus is not None, floor, scratch)
    return target


def _forward_filters(weights: Tensor) -> Tensor:
    """Turn torch's weights (outputs, inputs, 3, 3) into the filters that `_convolve` takes."""
    return weights.permute(2, 3, 1, 0)


def _backward_filters(weights: Tensor) -> Tensor:
    """Turn torch's weights into the filters that take an output's gradient to the input's gradient."""
    return weights.flip(2, 3).permute(2, 3, 0, 1)


def _move_channels_last(features: Tensor) -> Tensor:
    """Return torch's (pictures, channels, rows, columns) as a contiguous tensor with the channels last."""
    return features.detach().permute(0, 2, 3, 1).contiguous()


def _move_channels_first(features: Tensor) -> Tensor:
    """Return a view of (pictures, rows, columns, channels) with its axes in torch's order."""
    return features.permute(0, 3, 1, 2)


def fits_whole_tiles(features: Tensor) -> bool:
    """Say whether the height and width of the features are multiples of four, as `FastBlock` needs."""
    return all(side % _TILE_SIDE == 0 for side in features.shape[2:])


class FastBlock(torch.autograd.Function):
    """The function of `unet.ResidualBlock`, for features whose height and width are multiples of four."""

    @staticmethod
    def forward(context: Any, features: Tensor, first_weights: Tensor, second_weights: Tensor) -> Tensor:
        """Return the features plus the second convolution of the ReLU of their first convolution."""
        assert fits_whole_tiles(features)
        features = _move_channels_last(features)
        hidden = _convolve(features, _forward_filters(first_weights), rectify=True)
        context.save_for_backward(features, hidden, first_weights, second_weights)
        return _move_channels_first(_convolve(hidden, _forward_filters(second_weights), plus=features))

    @staticmethod
    def backward(context: Any, output_gradient: Tensor) -> tuple[Tensor, ...]:
        """Return the gradients of the features, of the first weights and of the second weights."""
        features, hidden, first_weights, second_weights = context.saved_tensors
        output_gradient = _move_channels_last(output_gradient)
        hidden_gradient = _convolve(output_gradient, _backward_filters(second_weights))
        # The ReLU passes a gradient only where its output was positive.
        hidden_gradient = torch.ops.aten.threshold_backward(hidden_gradient, hidden, 0)
        input_gradient = _convolve(hidden_gradient, _backward_filters(first_weights), plus=output_gradient)
        return (
            _move_channels_first(input_gradient),
            _weight_gradient(features, hidden_gradient),
            _weight_gradient(hidden, output_gradient),
        )
