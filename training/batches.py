"""These functions simulate the batches that the denoisers are trained on.

A *sample* is one example as the loss needs it. It is an array of the shape (planes, rows, columns). Its last
two planes are the correction that the network should give, and the importance of each pixel's error. The
planes before those are the network's input: one picture, or a slice in the middle of its neighbours.
"""

from functools import lru_cache

import numpy as np
import torch
from torch import Tensor

from napari_despeckle._arrays import Array
from napari_despeckle.network import SLICES_BESIDE
from napari_despeckle.network.centring import subtract_local_mean

from .chance import Chance
from .simulator import MIXTURES, add_caption, add_loose_mask, simulate_example
from .volumes import SLICES, simulate_volume

#: The usual number of samples in each step.
BATCH_SIZE = 8
#: Simulating is slow, so each step draws from a pool of this many examples, of which only one is new.
_POOL_SIZE = 1500
#: A volume holds several examples, so one new volume serves as the new example for this many steps.
_STEPS_PER_VOLUME = 3
#: The share of the ultrasound examples whose mask takes in some black ground.
_LOOSE_MASK_SHARE = 0.12
#: The last number in the seed of a batch, which keeps its random numbers apart from all others.
_BATCH_STREAM = 1


def _stack_in_units_of_input(network_input: Array, correction: Array, importance: Array) -> Array:
    """Stack the three arrays as float32, with the input and the correction over the input's deviation."""
    deviation = max(float(network_input.std()), 1e-9)
    return np.array([network_input / deviation, correction / deviation, importance], np.float32)


@lru_cache(maxsize=2 * _POOL_SIZE)
def _picture_sample(name: str, seed: int, number: int, caption_share: float) -> Array:
    """Simulate the sample with this number, for the set of weights that is called `name`."""
    chance = Chance(seed, number)
    example = simulate_example(chance, MIXTURES[name])
    if name == "ultrasound" and chance.happens(_LOOSE_MASK_SHARE):
        example = add_loose_mask(chance, example)
    if chance.happens(caption_share):
        example = add_caption(chance, example)
    network_input = subtract_local_mean(example.source, example.inside)
    correction = np.where(example.inside, example.truth - example.source, 0)
    return _stack_in_units_of_input(network_input, correction, example.importance)


@lru_cache(maxsize=2 * _POOL_SIZE // _STEPS_PER_VOLUME)
def _padded_volume(seed: int, number: int) -> Array:
    """Simulate the inputs, corrections and importances of a volume, as (3, slices, rows, columns).

    Empty slices are added at both ends, so that the first and the last slice have neighbours too.
    """
    source, truth, inside = simulate_volume(Chance(seed, number))
    network_input = np.array(
        [subtract_local_mean(plane, mask) for plane, mask in zip(source, inside, strict=True)]
    )
    correction = np.where(inside, truth - source, 0)
    stacked = _stack_in_units_of_input(network_input, correction, importance=inside)
    return np.pad(stacked, ((0, 0), (SLICES_BESIDE, SLICES_BESIDE), (0, 0), (0, 0)))


def _volume_sample(chance: Chance, seed: int, number: int) -> Array:
    """Cut a sample of a random slice and its neighbours from a volume, perhaps reversed or transposed."""
    inputs, corrections, importances = _padded_volume(seed, number // _STEPS_PER_VOLUME)
    may_lack_neighbours = chance.happens(0.25)
    if may_lack_neighbours:
        slice_number = chance.integers(SLICES)
    else:
        slice_number = chance.integers(SLICES_BESIDE, SLICES - SLICES_BESIDE)
    # The padding has moved every slice along.
    middle = slice_number + SLICES_BESIDE
    neighbourhood = inputs[middle - SLICES_BESIDE : middle + SLICES_BESIDE + 1]
    direction = chance.sign()
    sample = np.array([*neighbourhood[::direction], corrections[middle], importances[middle]])
    return sample.swapaxes(1, 2) if chance.happens(0.3) else sample


def draw_batch(name: str, seed: int, step: int, size: int = BATCH_SIZE, caption_share: float = 0) -> Tensor:
    """Return one step's randomly mirrored samples, with the shape (size, planes, rows, columns).

    `name` is "volume" or a key of `MIXTURES`. `caption_share` of the single pictures get a caption.
    """
    chance = Chance(seed, step, _BATCH_STREAM)
    samples = []
    for place_in_pool in chance.integers(_POOL_SIZE, size=size):
        number = step + int(place_in_pool)
        if name == "volume":
            sample = _volume_sample(chance, seed, number)
        else:
            sample = _picture_sample(name, seed, number, caption_share)
        row_direction = chance.sign()
        column_direction = chance.sign()
        samples.append(sample[:, ::row_direction, ::column_direction])
    return torch.from_numpy(np.array(samples))
