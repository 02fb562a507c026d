"""This module trains the U-Net's weights for one instrument, starting from the weights `auto-1`."""

from functools import partial
from importlib.resources import files
from pathlib import Path

import numpy as np
import torch
from torch import Tensor

from napari_despeckle.network import SLICES_BESIDE

from .batches import BATCH_SIZE, draw_batch
from .descent import descend
from .export import import_unet
from .unet import WIDTHS, UNet

#: The highest learning rate.
_PEAK_RATE = 0.003
#: A squared error below this share of the noise's variance is not worth chasing.
_NOISE_FLOOR = 0.04
#: A squared error below this share of the variance of the network's input is not worth chasing.
_DETAIL_FLOOR = 0.003
#: How much it counts when a mirrored and shifted picture gives another result. This penalty costs half of
#: each batch, so only the weights for ultrasound, whose coarse speckle needs it, are trained with it.
_ULTRASOUND_CONSISTENCY = 8.0
#: The largest shift between the two views of a picture, in pixels along each axis.
_LARGEST_SHIFT = 3
#: The share of the ultrasound examples that have a caption in the second round of training.
_CAPTION_SHARE = 0.1
#: The channels of the ultrasound network. Coarse speckle leaves little to find at the finest resolutions,
#: which take most of the time.
_ULTRASOUND_WIDTHS = (16, 32, 64, 96)


def _predict_from_two_views(network: UNet, inputs: Tensor, shift: tuple[int, int]) -> tuple[Tensor, Tensor]:
    """Return the corrections for the inputs, and those for their mirrored and shifted copies, moved back."""
    moved_inputs = inputs.flip(3).roll(shift, dims=(2, 3))
    corrections, moved_corrections = network(torch.cat([inputs, moved_inputs])).float().chunk(2)
    down, right = shift
    return corrections, moved_corrections.roll((-down, -right), dims=(2, 3)).flip(3)


def loss(network: UNet, batch: Tensor, consistency: float = 0, shift: tuple[int, int] = (0, 0)) -> Tensor:
    """Return the mean logarithm of each picture's squared error, so that easy and hard pictures count alike.

    `batch` comes from `draw_batch`. The error is relative to the noise, so doing nothing scores about zero.

    With `consistency`, each picture is also seen mirrored and moved by `shift`. Whatever differs between the
    two results is the network's own invention, and counts `consistency` times more than other errors.
    """
    slices = batch.shape[1] - 2
    inputs, true_correction, importance = batch.split([slices, 1, 1], dim=1)
    if consistency:
        first, second = _predict_from_two_views(network, inputs, shift)
        squared_errors = importance * ((first + second) / 2 - true_correction).square()
        disagreement = ((first - second) / 2).square()
        squared_errors = squared_errors + consistency * torch.where(importance > 0, disagreement, 0)
    else:
        squared_errors = importance * (network(inputs) - true_correction).square()
    error = squared_errors.mean(dim=(1, 2, 3))
    noise_variance = (importance * true_correction.square()).mean(dim=(1, 2, 3))
    relative_error = (error + _NOISE_FLOOR * noise_variance + _DETAIL_FLOOR) / (
        noise_variance + _DETAIL_FLOOR
    )
    return relative_error.log().mean()


def _shift_at(step: int) -> tuple[int, int]:
    """Return this step's vertical and horizontal shift. Successive steps go through all shifts in turn."""
    choices = 2 * _LARGEST_SHIFT + 1
    down = step % choices - _LARGEST_SHIFT
    right = step // choices % choices - _LARGEST_SHIFT
    return down, right


def _loss_at(network: UNet, name: str, seed: int, step: int, caption_share: float = 0) -> Tensor:
    """Draw this step's batch for the weights that are called `name`, and return the network's loss on it."""
    if name == "ultrasound":
        # Each picture is seen twice, so half as many take the same time.
        batch = draw_batch(name, seed, step, BATCH_SIZE // 2, caption_share)
        return loss(network, batch, _ULTRASOUND_CONSISTENCY, _shift_at(step))
    return loss(network, draw_batch(name, seed, step, BATCH_SIZE, caption_share))


def _starting_network(name: str) -> UNet:
    """Return a network with the weights `auto-1`, in the shape that the weights called `name` need."""
    with (files("napari_despeckle.network") / "weights/auto-1.npz").open("rb") as file:
        weights = dict(np.load(file))
    if name == "volume":
        # The neighbouring slices get weights of zero, so at first the network takes no notice of them.
        weights["head"] = np.pad(weights["head"], ((0, 0), (0, 0), (SLICES_BESIDE, SLICES_BESIDE), (0, 0)))
    widths = _ULTRASOUND_WIDTHS if name == "ultrasound" else WIDTHS
    return import_unet(weights, widths).to(memory_format=torch.channels_last)


def train_denoiser(name: str, steps: int, seed: int, checkpoint: Path) -> UNet:
    """Train the weights that are called `name`, going on from `checkpoint` if that file exists.

    The weights for ultrasound get a second round, with captions, of half as many steps at half the rate.
    That round has a checkpoint of its own.
    """
    network = _starting_network(name)
    descend(network, partial(_loss_at, network, name, seed), steps, _PEAK_RATE, checkpoint)
    if name == "ultrasound":
        loss_with_captions = partial(_loss_at, network, name, seed + 1, caption_share=_CAPTION_SHARE)
        second_checkpoint = checkpoint.with_stem(f"{checkpoint.stem}-2")
        descend(network, loss_with_captions, steps // 2, _PEAK_RATE / 2, second_checkpoint)
    return network
