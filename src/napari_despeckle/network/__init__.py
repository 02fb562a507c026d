"""The trained networks behind Auto: loading their weights, and applying them to pictures and volumes."""

from collections.abc import Iterator
from functools import cache
from importlib.resources import files

import numpy as np

from .._arrays import Array, Box, Mask
from ..solvers.engine.runner import Runner
from .centring import subtract_local_mean
from .classifier import Classifier
from .unet import STRIDE, UNet

#: The name of the current weights, which recipes record. Released weights never change, so newly trained ones
#: get another name, and a folder of that name for the files that differ.
WEIGHTS = "auto-3"
#: The folder that holds the current U-Nets.
UNET_FOLDER = "auto-2"
#: The weights of the classifier that looks at every picture.
SPECKLE_CLASSIFIER = "auto-2/classifier"
#: The weights of the classifier that also knows bright, smoothed, saturated and 8-bit micrographs.
MICROGRAPH_CLASSIFIER = "auto-3/classifier"
#: The weights for volumes see this many slices on each side of the one that they restore.
SLICES_BESIDE = 2


def _load_weights(name: str) -> dict[str, Array]:
    """Read the weights of each layer from the package's file ``weights/<name>.npz``."""
    with (files(__name__) / f"weights/{name}.npz").open("rb") as file, np.load(file) as weights:
        return dict(weights)


@cache
def classifier(name: str) -> Classifier:
    """Return the classifier of instruments with the named weights, which are loaded on first use."""
    return Classifier(_load_weights(name))


@cache
def unet(name: str) -> UNet:
    """Return the U-Net with the named weights, such as "auto-2/oct", which are loaded on first use."""
    return UNet(_load_weights(name))


def denoise_plane(values: Array, inside: Mask, weights: str, runner: Runner) -> Array:
    """Return the network's estimate of a grey picture without its noise.

    `weights` names one of the current sets, such as "oct". The values outside the mask must be finite. They
    have no effect, and are returned unchanged.
    """
    box = box_around_scan(inside)
    correction = unet(f"{UNET_FOLDER}/{weights}").correction(
        subtract_local_mean(values[box], inside[box]), runner
    )
    result = values.copy()
    result[box] += correction * inside[box]
    return result


def denoise_volume(values: Array, inside: Mask, runner: Runner) -> Iterator[Array]:
    """Yield the network's estimate of each slice of a volume without its noise.

    The network sees each slice between its neighbours. It does so twice, the second time with all three
    axes reversed, and the two estimates are averaged. That doubles the time, and gains 0.1 to 0.4 dB.
    """
    box = box_around_scan(inside.max(axis=0))
    network = unet(f"{UNET_FOLDER}/volume")
    height, width = inside[0][box].shape
    # The slices are padded before they are reversed, so that the reversed ones too have their coarsest
    # pixels in the same places in every tile.
    padding = [(0, -height % STRIDE), (0, -width % STRIDE)]
    inputs = [
        np.pad(subtract_local_mean(plane[box], mask[box]), padding)
        for plane, mask in zip(values, inside, strict=True)
    ]
    beyond_the_ends = [np.zeros_like(inputs[0])] * SLICES_BESIDE
    inputs = [*beyond_the_ends, *inputs, *beyond_the_ends]

    def clean_slice(index: int, slice_runner: Runner) -> Array:
        """Return the estimate of one slice. A blank slice borrows nothing from its neighbours."""
        result = values[index].copy()
        mask = inside[index]
        if not mask.any() or not np.ptp(result[mask]):
            return result
        with_neighbours = np.stack(inputs[index : index + 2 * SLICES_BESIDE + 1], axis=-1)
        forwards = network.correction(with_neighbours, slice_runner.during(0, 0.5))
        backwards = np.flip(network.correction(np.flip(with_neighbours), slice_runner.during(0.5, 1)))
        result[box] += (forwards + backwards)[:height, :width] / 2 * mask[box]
        return result

    return runner.stream(clean_slice, list(range(len(values))))


def box_around_scan(inside: Mask) -> Box:
    """Return the box around a 2-D mask, with a margin. Its edges lie at multiples of `STRIDE`."""
    rows = np.flatnonzero(inside.any(axis=1))
    columns = np.flatnonzero(inside.any(axis=0))
    return _span_with_margin(rows), _span_with_margin(columns)


def _span_with_margin(indices: Array) -> slice:
    """Return the range of some rising indices, widened to multiples of `STRIDE` and by one more."""
    first = max(int(indices[0]) // STRIDE - 1, 0)
    last = int(indices[-1]) // STRIDE + 1
    return slice(first * STRIDE, (last + 1) * STRIDE)
