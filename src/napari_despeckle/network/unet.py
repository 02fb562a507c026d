"""The denoising network: a U-Net without biases, so that scaling its input scales its output.

A first layer, the head, halves the resolution. Each level of the encoder halves it again, and each level of
the decoder doubles it and adds the encoder's features. Every level has one residual block of two layers. The
last layer, the tail, gives a patch of 4 × 4 pixels for each of the head's pixels, and the patches overlap.
"""

from collections.abc import Mapping
from functools import lru_cache, partial

import numpy as np

from .._arrays import Array
from ..solvers.convolution.program import ADD, RECTIFY, Program, Slot, Weights
from ..solvers.convolution.scaling import overlap_patches
from ..solvers.convolution.winograd import transform_filters
from ..solvers.engine.runner import Runner

#: The number of levels in the encoder, and in the decoder.
_LEVELS = 3
#: The side of one pixel of the coarsest level, in the picture's pixels. A tile that starts at a multiple of
#: this has its coarse pixels where the whole picture has them, and so gives the same result.
STRIDE = 2 ** (_LEVELS + 1)
#: The margin of zeros that the head needs around the picture, in pixels.
_HEAD_MARGIN = 2
#: The number of pixels in one of the tail's patches.
_PATCH_PIXELS = 16


class UNet:
    """The denoising network with one set of weights, for pictures of any size."""

    def __init__(self, weights: Mapping[str, Array]) -> None:
        """Prepare the network from the weights of each layer, by name, in the shapes that `Program` takes."""
        layers = {name: values.astype(np.float32) for name, values in weights.items()}
        layers["tail"] = layers["tail"].reshape(1, 1, -1, _PATCH_PIXELS)
        # Nothing is rectified between the last block's second layer and the tail, so one layer does both.
        layers["decode.0.second"] = layers["decode.0.second"] @ layers["tail"][0, 0]
        # The residual blocks' 3 × 3 convolutions are computed in Winograd's form.
        for name in weights:
            if name.endswith(("first", "second")):
                layers[name] = transform_filters(layers[name])
        self._program_for = lru_cache(maxsize=16)(partial(_build_program, Weights(layers)))

    def correction(self, centred: Array, runner: Runner) -> Array:
        """Return what must be added to a picture to remove its noise, given its `centred` values.

        Their shape is (height, width), or (height, width, slices) for the weights that know volumes. The
        correction has the shape (height, width), and is for the middle slice.
        """
        planes = np.atleast_3d(centred)
        height, width, slices = planes.shape
        program = self._program_for(height + -height % STRIDE, width + -width % STRIDE, slices)
        patches = program.run(planes, runner, _HEAD_MARGIN)
        return overlap_patches(patches, runner)[:height, :width]


def _build_program(weights: Weights, height: int, width: int, slices: int) -> Program:
    """Lay out the layers up to the tail's patches, for an input whose sides are multiples of `STRIDE`."""
    program = Program(weights, height + 2 * _HEAD_MARGIN, width + 2 * _HEAD_MARGIN, slices)
    features = program.add_strided_layer(program.input, "head", RECTIFY)
    # All the residual blocks share this memory for the output of their first layer.
    scratch = program.allocate_features(*features.shape)

    def add_residual_block(name: str, source: Slot, target: Slot) -> None:
        """Append two layers that read `source`, and add their output to `target`."""
        hidden = program.add_convolution(
            source, f"{name}.first", scratch._replace(shape=source.shape), RECTIFY
        )
        program.add_convolution(hidden, f"{name}.second", target, ADD)

    skip_connections = []
    for level in range(_LEVELS):
        skip_connections.append(features)
        features = program.add_strided_layer(features, f"down.{level}")
        add_residual_block(f"encode.{level}", features, features)
    for level in reversed(range(_LEVELS)):
        features = program.add_doubling_layer(features, f"up.{level}", skip_connections.pop())
        # The last block's second layer includes the tail, so it adds to the tail's output.
        target = program.add_strided_layer(features, "tail", stride=1) if level == 0 else features
        add_residual_block(f"decode.{level}", features, target)
    return program
