"""The order of the layers: a U-Net without biases, so that scaling its input scales its output."""

from collections.abc import Mapping

import numpy as np

from .._arrays import Array
from ..solvers.convolution.product import aligned_copy
from ..solvers.convolution.scaling import add_up, down, overlapped, to_patches
from ..solvers.convolution.winograd import convolve, transformed
from ..solvers.engine.lanes import aligned
from ..solvers.engine.runner import Runner

_LEVELS = 3
#: A pixel of the coarsest level. A part of a picture that starts at a multiple gives what the whole does.
STRIDE = 2 ** (_LEVELS + 1)
_HEAD_MARGIN = 2


class UNet:
    def __init__(self, weights: Mapping[str, Array]) -> None:
        """Each layer's weights by name, in the shapes that the core's layers describe."""
        plain = {name: values.astype(np.float32) for name, values in weights.items()}
        plain["tail"] = plain["tail"].reshape(-1, 16)
        # Nothing is rectified between the last block's second layer and the tail, so one layer does both.
        plain["decode.0.second"] = plain["decode.0.second"] @ plain["tail"]
        self._weights = {
            name: (transformed if name.endswith(("first", "second")) else aligned_copy)(values)
            for name, values in plain.items()
        }

    def correction(self, centred: Array, runner: Runner) -> Array:
        """What to add to a picture, from its `centred` values. Its sides are multiples of `STRIDE`."""
        weights, padded, skipped = self._weights, np.pad(centred, _HEAD_MARGIN)[..., None], []
        features = down(padded, weights["head"], runner, rectify=True)
        for level in range(_LEVELS):
            skipped.append(features)
            features = down(features, weights[f"down.{level}"], runner)
            self._add_block(f"encode.{level}", features, features, runner)
            runner.report(0.4 - 0.15 / (level + 1))
        for level in reversed(range(_LEVELS)):
            features = add_up(features, weights[f"up.{level}"], skipped.pop(), runner)
            result = features if level else to_patches(features, weights["tail"], runner)
            self._add_block(f"decode.{level}", features, result, runner)
            runner.report(0.3 + 0.65 / (level + 1))
        return overlapped(result, runner)

    def _add_block(self, name: str, features: Array, target: Array, runner: Runner) -> None:
        """Two layers with a rectifier between them."""
        hidden = aligned(1, *features.shape)
        convolve(features[None], self._weights[f"{name}.first"], hidden, runner, rectify=True)
        convolve(hidden, self._weights[f"{name}.second"], target[None], runner, add=True)
