"""A network's layers as a table, so that a small picture goes through all of them in one call of a kernel.

All weights lie in one flat array, and all features in another. A layer is then only a row of integers.
The row says where the layer's source, weights and target lie, each as a start and four sizes, and it ends
with the layer's stride and its ending.
"""

import math
from collections.abc import Mapping
from functools import partial
from typing import NamedTuple

import numpy as np

from ..._arrays import Array
from ..engine.compiler import inline, kernel
from ..engine.lanes import LANES, aligned_array, round_up
from ..engine.runner import Runner
from .product import LINEAR_FLOOR, RECTIFIED_FLOOR
from .scaling import project
from .winograd import convolve_tiles, count_tiles, workspace

#: The ending of a layer whose output replaces its target.
PLAIN = 0
#: The ending of a layer whose output replaces its target, with negative values set to zero (ReLU).
RECTIFY = 1
#: The ending of a layer whose output is added to its target.
ADD = 2

#: The first of the five columns of the table that describe a layer's source.
_SOURCE_COLUMN = 0
#: The first of the five columns that describe a layer's weights.
_WEIGHTS_COLUMN = 5
#: The first of the five columns that describe a layer's target.
_TARGET_COLUMN = 10
#: The column of a layer's stride.
_STRIDE_COLUMN = 15
#: The column of a layer's ending, which is the last column.
_ENDING_COLUMN = 16
#: The stride that marks a 3 × 3 convolution in Winograd's form.
_WINOGRAD = 0
#: A picture with more pixels than this goes layer by layer, so that it can be shared out and cancelled.
_MOST_PIXELS_IN_ONE_CALL = 256 * 256


class Slot(NamedTuple):
    """The place of an array within a flat array."""

    #: The flat index of the first value.
    start: int
    shape: tuple[int, ...]

    def within(self, flat: Array) -> Array:
        """Return the view of a flat array that has this start and this shape."""
        return flat[self.start : self.start + math.prod(self.shape)].reshape(self.shape)


def _padded_size(shape: tuple[int, ...]) -> int:
    """Return the number of values to set aside for an array, so that the next array starts a cache line."""
    return round_up(math.prod(shape), LANES)


class Weights:
    """The weights of all layers of a network, in one flat array."""

    def __init__(self, layers: Mapping[str, Array]) -> None:
        """Copy the weights of each named layer into the flat array."""
        #: The place of each layer's weights in the flat array, by the layer's name.
        self.blocks: dict[str, Slot] = {}
        size = 0
        for name, values in layers.items():
            self.blocks[name] = Slot(size, values.shape)
            size += _padded_size(values.shape)
        self.flat = aligned_array(size)
        for name, values in layers.items():
            self.blocks[name].within(self.flat)[...] = values


class Program:
    """The layers of a network for one shape of input.

    Layers are added in the order in which they run. Each takes the `Slot` of its source and the name of
    its weights, and returns the `Slot` of its target. Features have the axes (rows, columns, channels).
    """

    def __init__(self, weights: Weights, *shape: int) -> None:
        """Start a program without layers, whose input has the given rows, columns and channels."""
        self._weights = weights
        #: The number of values in the flat array of all features.
        self._feature_count = 0
        #: The largest number of inputs or outputs of any 3 × 3 layer.
        self._most_channels = 0
        self._table = np.empty((0, _ENDING_COLUMN + 1), np.int64)
        self.input = self.allocate_features(*shape)
        #: The target of the last layer.
        self.output = self.input

    def allocate_features(self, *shape: int) -> Slot:
        """Set aside room for new features of the given rows, columns and channels."""
        block = Slot(self._feature_count, shape)
        self._feature_count += _padded_size(shape)
        return block

    def add_strided_layer(self, source: Slot, name: str, ending: int = PLAIN, stride: int = 2) -> Slot:
        """Add a layer that correlates at every `stride`-th pixel, without padding, into new features.

        The named weights have the axes (side, side, inputs, outputs).
        """
        stored = self._weights.blocks[name]
        side, _, inputs, outputs = stored.shape
        height = (source.shape[0] - side) // stride + 1
        width = (source.shape[1] - side) // stride + 1
        target = self.allocate_features(height, width, outputs)
        weights = Slot(stored.start, (1, side, side * inputs, outputs))
        return self._add_layer(source, weights, target, (height, 1, width, outputs), stride, ending)

    def add_doubling_layer(self, source: Slot, name: str, target: Slot) -> Slot:
        """Add a layer that doubles the resolution: each source pixel adds to a 2 × 2 square of `target`.

        The named weights have the axes (2 rows, inputs, 2 columns, outputs).
        """
        stored = self._weights.blocks[name]
        _, inputs, _, outputs = stored.shape
        height, width, _ = source.shape
        weights = Slot(stored.start, (2, 1, inputs, 2 * outputs))
        return self._add_layer(source, weights, target, (height, 2, width, 2 * outputs), stride=1, ending=ADD)

    def add_convolution(self, source: Slot, name: str, target: Slot, ending: int) -> Slot:
        """Add a layer that correlates over 3 × 3 pixels, with zeros beyond the edges, into `target`.

        The named weights must come from `transform_filters`.
        """
        stored = self._weights.blocks[name]
        _, inputs, outputs = stored.shape
        self._most_channels = max(self._most_channels, inputs, outputs)
        weights = Slot(stored.start, (1, *stored.shape))
        return self._add_layer(source, weights, target, (1, *target.shape), _WINOGRAD, ending)

    def _add_layer(
        self,
        source: Slot,
        weights: Slot,
        target: Slot,
        target_shape: tuple[int, ...],
        stride: int,
        ending: int,
    ) -> Slot:
        """Append a row to the table, and return `target`. The layer sees that target as `target_shape`."""
        source_columns = [source.start, 1, *source.shape]
        weights_columns = [weights.start, *weights.shape]
        target_columns = [target.start, *target_shape]
        row = [*source_columns, *weights_columns, *target_columns, stride, ending]
        self._table = np.vstack([self._table, row])
        self.output = target
        return target

    def run(self, picture: Array, runner: Runner, margin: int = 0) -> Array:
        """Run all layers on a picture of (rows, columns, channels), and return the last layer's output.

        The picture is placed `margin` pixels from the top left corner of the input, among zeros.
        """
        height, width = picture.shape[:2]
        features = aligned_array(self._feature_count)
        padded = self.input.within(features)
        padded[:margin] = 0
        padded[margin + height :] = 0
        padded[:, :margin] = 0
        padded[:, margin + width :] = 0
        padded[margin : margin + height, margin : margin + width] = picture

        if height * width <= _MOST_PIXELS_IN_ONE_CALL:
            band_count = 1
            calls = [self._table]
        else:
            band_count = runner.workers
            calls = np.split(self._table, len(self._table))
        workspaces = [workspace(self._most_channels) for _ in range(band_count)]

        def run_band(layers: Array, band: int) -> None:
            """Run some rows of the table on one band of the picture."""
            _run_layers(layers, self._weights.flat, features, workspaces[band], band, band_count)

        for done, layers in enumerate(calls):
            runner.report(done / len(self._table))
            runner.map(partial(run_band, layers), range(band_count))
        return self.output.within(features)


@inline
def _array_shape(columns: Array) -> tuple[int, ...]:
    """Return the shape of an array, given the columns of the table that begin with its start."""
    return columns[1], columns[2], columns[3], columns[4]


@inline
def _array_slice(columns: Array) -> slice:
    """Return the slice of a flat array that holds an array, given the same columns as `_array_shape`."""
    start = columns[0]
    return slice(start, start + columns[1] * columns[2] * columns[3] * columns[4])


@kernel
def _run_layers(
    layers: Array, all_weights: Array, features: Array, space: Array, band: int, band_count: int
) -> None:
    """Run some rows of the table, each on the band number `band` out of `band_count` equal bands.

    The layers' targets in `features` are overwritten, and so is the `workspace` that is given as `space`.
    """
    for number in range(len(layers)):
        layer = layers[number]
        source_columns = layer[_SOURCE_COLUMN:]
        source = features[_array_slice(source_columns)].reshape(_array_shape(source_columns))
        weights_columns = layer[_WEIGHTS_COLUMN:]
        weights = all_weights[_array_slice(weights_columns)].reshape(_array_shape(weights_columns))
        target_columns = layer[_TARGET_COLUMN:]
        target = features[_array_slice(target_columns)].reshape(_array_shape(target_columns))
        stride = layer[_STRIDE_COLUMN]
        ending = layer[_ENDING_COLUMN]
        # A band is a range of tiles in Winograd's form, and a range of rows otherwise.
        count = len(target) if stride != _WINOGRAD else count_tiles(source)
        span = (count * band // band_count, count * (band + 1) // band_count)
        floor = RECTIFIED_FLOOR if ending == RECTIFY else LINEAR_FLOOR
        if stride != _WINOGRAD:
            project(source[0], stride, weights, target, ending == ADD, floor, span)
        else:
            convolve_tiles(source, weights[0], target, span, ending == ADD, floor, space)
