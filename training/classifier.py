"""This module trains the small network that recognises the instrument and estimates the speckle's grain."""

from functools import cache, partial
from importlib.resources import files
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from napari_despeckle._arrays import Array, Mask
from napari_despeckle.network.classifier import KINDS, features

from .anatomy import organ, retina
from .chance import Chance
from .descent import descend
from .detectors import clean_photograph, colour_camera, gaussian_noise, photon_counter
from .export import import_weights
from .micrographs import crowded_bodies, magnified_specimen, stored_micrograph
from .pictures import Instrument
from .raw_speckle import linear_speckle, log_speckle
from .scanners import oct_scanner, ultrasound
from .scenes import empty_field, objects
from .simulator import SCENES, SIZE, WIDEST_GRAIN, Scene, simulate_example
from .specimens import specimen

#: The number of feature planes that the network takes, and then the number of channels after each layer.
_WIDTHS = (5, 32, 32, 64, 96)
#: The number of outputs that follow the scores: the logarithms of the grain's height and width.
_GRAIN_OUTPUTS = 2
#: The number of tiles in each step.
_BATCH_SIZE = 24
#: The highest learning rate.
_PEAK_RATE = 0.003
#: The released classifier from which training starts, as a file of the package `network`.
_STARTING_WEIGHTS = "weights/auto-2/classifier.npz"
#: Each step draws its batch from a growing pool of tiles. This is the pool's size at the start.
_INITIAL_POOL_SIZE = 1500
#: The number of tiles that join the pool at each step. None ever leaves it.
_NEW_TILES_PER_STEP = 4
#: How much the error in the grain counts in the loss, relative to the error in the kind.
_GRAIN_LOSS_FACTOR = 2
#: Half of the tiles get grains of up to this many pixels, since the classifier sees pictures unshrunk.
_WIDEST_UNSHRUNK_GRAIN = 20
#: The share of the tiles that are cut down to a small picture.
_SMALL_PICTURE_SHARE = 0.15
#: Every tile's seed ends in this number, so that tiles and batches never draw the same random numbers.
_TILE_STREAM = 4
#: Every batch's seed ends in this number, for the same reason.
_BATCH_STREAM = 3

#: The colour camera that the classifier learns from.
_COLOUR_CAMERA = partial(colour_camera, green_share=0.4)
#: For each of the classifier's `KINDS`, the instruments that belong to it and their relative shares.
MIXTURES: dict[str, dict[Instrument, float]] = {
    "ultrasound": {ultrasound: 1},
    "oct": {oct_scanner: 1},
    "linear speckle": {linear_speckle: 1},
    "fluorescence": {photon_counter: 36, _COLOUR_CAMERA: 12, stored_micrograph: 52},
    "other": {gaussian_noise: 88, log_speckle: 12},
    "clean": {clean_photograph: 1},
}
#: The probability that a tile is of each of the classifier's `KINDS`.
_KIND_PROBABILITIES = {
    "ultrasound": 0.25,
    "oct": 0.06,
    "linear speckle": 0.13,
    "fluorescence": 0.34,
    "other": 0.09,
    "clean": 0.13,
}
#: For each instrument, the scenes that it sees. Some differ from the denoisers' scenes, because a specimen
#: under any other noise is still a microscope's picture, and an empty field tells nothing of OCT.
_SCENES: dict[Instrument, dict[Scene, float]] = {
    **SCENES,
    gaussian_noise: {objects: 92, organ: 3, empty_field: 5},
    oct_scanner: {retina: 85, organ: 15},
    _COLOUR_CAMERA: {specimen: 85, empty_field: 15},
    clean_photograph: {objects: 1},
    stored_micrograph: {specimen: 55, magnified_specimen: 30, crowded_bodies: 15},
}


class Classifier(nn.Module):
    """The classifier in torch: convolutions that halve the resolution, a mean, and two dense layers."""

    def __init__(self) -> None:
        """Make a classifier with random weights."""
        super().__init__()
        self.layers = nn.ModuleList(
            nn.Conv2d(inputs, outputs, kernel_size=4, stride=2, padding=1, bias=False)
            for inputs, outputs in pairwise(_WIDTHS)
        )
        self.hidden = nn.Conv2d(_WIDTHS[-1], _WIDTHS[-1], kernel_size=1, bias=False)
        self.last = nn.Conv2d(_WIDTHS[-1], len(KINDS) + _GRAIN_OUTPUTS, kernel_size=1, bias=False)
        for layer in (*self.layers, self.hidden):
            nn.init.kaiming_normal_(layer.weight)

    def forward(self, planes: Tensor) -> Tensor:
        """Return, for each tile, a score for each of the `KINDS` and then the logarithms of its grain.

        `planes` has the shape (tiles, features, rows, columns), and the last feature is the tile's mask.
        """
        inside = planes[:, -1:]
        share_inside = functional.avg_pool2d(inside, 2 ** len(self.layers))
        for layer in self.layers:
            planes = layer(planes).relu()
        sum_inside = (planes * share_inside).sum(dim=(2, 3), keepdim=True)
        mean_inside = sum_inside / share_inside.sum(dim=(2, 3), keepdim=True)
        return self.last(self.hidden(mean_inside).relu()).flatten(1).float()


class _Tile(NamedTuple):
    """One simulated picture as the classifier sees it, with the right answers."""

    #: The features, in half precision, with the shape (rows, columns, features).
    planes: Array
    #: The index of the picture's kind in `KINDS`.
    kind: int
    #: The logarithms of the grain's height and width.
    log_grain: Array


def _starting_weights() -> dict[str, Array]:
    """Read the weights from which training starts, by the names of the layers."""
    with (files("napari_despeckle.network") / _STARTING_WEIGHTS).open("rb") as file, np.load(file) as weights:
        return dict(weights)


def _small_picture_mask(chance: Chance) -> Mask:
    """Draw the mask of a rectangle in the middle of a tile, whose sides are 32 to 128 pixels long."""
    half_height, half_width = chance.uniform(16, 64, 2)
    from_middle = np.abs(np.arange(SIZE) - SIZE / 2)
    return np.outer(from_middle < half_height, from_middle < half_width)


@cache
def _simulate_tile(seed: int, number: int) -> _Tile:
    """Simulate the tile with this number. All tiles stay in memory, since simulating is slow."""
    chance = Chance(seed, number, _TILE_STREAM)
    kind = int(chance.choice(len(KINDS), p=[_KIND_PROBABILITIES[name] for name in KINDS]))
    widest_grain = WIDEST_GRAIN if chance.happens(0.5) else _WIDEST_UNSHRUNK_GRAIN
    example = simulate_example(chance, MIXTURES[KINDS[kind]], SIZE, widest_grain, _SCENES)
    inside = example.inside
    if chance.happens(_SMALL_PICTURE_SHARE):
        inside = inside & _small_picture_mask(chance)
    if not inside.any():
        inside = np.ones_like(inside)
    planes = features(example.source, inside).astype(np.float16)
    return _Tile(planes, kind, np.log(example.grain, dtype=np.float32))


def _loss_at(network: Classifier, seed: int, step: int) -> Tensor:
    """Draw the batch for this step, and return the network's error in the tiles' kinds and grains."""
    chance = Chance(seed, step, _BATCH_STREAM)
    pool_size = _INITIAL_POOL_SIZE + _NEW_TILES_PER_STEP * step
    tiles = [_simulate_tile(seed, int(number)) for number in chance.integers(pool_size, size=_BATCH_SIZE)]
    planes = torch.from_numpy(np.array([tile.planes for tile in tiles]))
    kinds = torch.tensor([tile.kind for tile in tiles])
    log_grains = torch.from_numpy(np.array([tile.log_grain for tile in tiles]))

    mirrored_axes = [axis for axis in (1, 2) if chance.happens(0.5)]
    features_first = planes.flip(mirrored_axes).float().permute(0, 3, 1, 2)
    scores, estimated_log_grains = network(features_first).split([len(KINDS), _GRAIN_OUTPUTS], dim=1)
    grain_loss = functional.smooth_l1_loss(estimated_log_grains, log_grains, beta=0.1)
    kind_loss = functional.cross_entropy(scores, kinds, label_smoothing=0.03)
    return kind_loss + _GRAIN_LOSS_FACTOR * grain_loss


def train_classifier(steps: int, seed: int, checkpoint: Path) -> Classifier:
    """Train a classifier from the released one, or go on from `checkpoint` if that file exists."""
    network = Classifier()
    import_weights(network, _starting_weights())
    network = network.to(memory_format=torch.channels_last)
    descend(network, partial(_loss_at, network, seed), steps, _PEAK_RATE, checkpoint)
    return network
