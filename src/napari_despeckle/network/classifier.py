"""A small network that tells what kind of picture a tile is from, and roughly how wide its speckle is."""

from collections.abc import Mapping
from functools import lru_cache, partial

import numpy as np

from .._arrays import Array, Mask
from ..solvers.coarse import sum_pairs
from ..solvers.convolution.program import RECTIFY, Program, Weights
from ..solvers.engine.runner import ALONE
from ..solvers.local.gaussian import surrounding_mean
from .centring import CENTRING_WIDTH

#: The kinds of picture, in the order of the network's outputs. Two more outputs follow them: the logarithms
#: of the grain's height and width.
KINDS = ("ultrasound", "oct", "linear speckle", "fluorescence", "other", "clean")
#: The number of convolutions. Each halves the tile's height and width.
_LAYERS = 4


def features(values: Array, inside: Mask) -> Array:
    """Return the classifier's input for a tile: five planes that do not depend on the picture's scale.

    The shape is (height, width, 5), with both sides padded to multiples of 16. All planes are zero outside
    the mask. The weights were trained on exactly these planes, so a change here needs new weights.
    """
    values = np.where(inside, values, 0)
    values /= np.float32(max(np.abs(values).max(), 1e-37))
    local_mean = surrounding_mean(values, inside, CENTRING_WIDTH)
    detail = (values - local_mean) * inside
    magnitude = np.abs(detail)
    # A sum that is weighted by these is a mean over the mask.
    mask_weights = inside / np.float32(np.count_nonzero(inside))
    usual_spread = np.sum(magnitude * mask_weights) + np.float32(1e-12)
    local_spread = surrounding_mean(magnitude, inside, CENTRING_WIDTH) + usual_spread / 100

    # The first plane is the arcsinh of the detail over its spread. NumPy's own arcsinh is far slower.
    score = magnitude / local_spread
    compressed_detail = np.copysign(np.log(score + np.sqrt(score * score + 1)), detail)
    brightness = local_mean - np.sum(local_mean * mask_weights)
    relative_brightness = brightness / (np.sum(np.abs(brightness) * mask_weights) + usual_spread)
    relative_spread = np.log(local_spread / usual_spread)
    contrast = 4 * local_spread / (np.abs(local_mean) + local_spread)
    planes = (compressed_detail, relative_brightness, relative_spread, contrast, inside)

    height, width = inside.shape
    multiple = 2**_LAYERS
    padded = np.zeros((height + -height % multiple, width + -width % multiple, len(planes)), np.float32)
    for index, plane in enumerate(planes):
        np.multiply(plane, inside, out=padded[:height, :width, index])
    return padded


def _build_layer(weights: Weights, layer: int, height: int, width: int, channels: int) -> Program:
    """Return the program of one convolution, for an input of this shape with a margin of one pixel."""
    program = Program(weights, height + 2, width + 2, channels)
    program.add_strided_layer(program.input, f"layers.{layer}", RECTIFY)
    return program


class Classifier:
    """The classifier of tiles: four convolutions, a mean over the mask, and two dense layers."""

    def __init__(self, weights: Mapping[str, Array]) -> None:
        """Prepare the network from the weights of each layer, by the layer's name."""
        self._layer_for = lru_cache(maxsize=32)(partial(_build_layer, Weights(weights)))
        # The dense layers are stored as convolutions over 1 × 1 pixel.
        self._hidden = weights["hidden"][0, 0].astype(np.float32)
        self._last = weights["last"][0, 0].astype(np.float32)

    def outputs(self, planes: Array) -> Array:
        """Return a score for each of the `KINDS`, and then the grain's two logarithms, from `features`."""
        mask = planes[..., -1]
        # This counts the pixels of the mask under each pixel of the last convolution.
        coverage = sum_pairs(mask, (0, 1) * _LAYERS)
        for layer in range(_LAYERS):
            planes = self._layer_for(layer, *planes.shape).run(planes, ALONE, margin=1)
        channel_means = np.einsum("yx,yxc->c", coverage / coverage.sum(), planes)
        return np.maximum(channel_means @ self._hidden, 0) @ self._last
