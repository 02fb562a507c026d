"""Square samples of a picture, and simple statistics of them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.fft import dct

from ..._arrays import Array, Mask
from .tuning import TUNING

_MOST = 640
_ENOUGH = 12


@dataclass(frozen=True)
class Blocks:
    values: Array
    #: Centres as shares of the frame's height and width.
    places: Array

    @property
    def size(self) -> int:
        return self.values.shape[-1]


def sample_blocks(frames: Sequence[Array], masks: Sequence[Mask]) -> Blocks | None:
    """Evenly spread blocks that lie inside the masks and are not flat or clipped, as large as possible."""
    for size in (32, 16, 8):
        found = [
            _blocks_of(frame, mask, size, _MOST // len(frames))
            for frame, mask in zip(frames, masks, strict=True)
        ]
        values, places = (np.concatenate(parts) for parts in zip(*found, strict=True))
        if len(values) >= (_ENOUGH if size > 8 else 2):
            return Blocks(values, places)
    return None


def _blocks_of(frame: Array, mask: Mask, size: int, most: int) -> tuple[Array, Array]:
    if min(frame.shape) < size:
        return np.empty((0, size, size), np.float32), np.empty((0, 2))
    step = max(size // 4, math.ceil(math.sqrt(np.count_nonzero(mask) / most)))
    whole = sliding_window_view(mask, (size, size))[::step, ::step].all(axis=(2, 3))
    corners = np.argwhere(whole) * step
    values = sliding_window_view(frame, (size, size))[corners[:, 0], corners[:, 1]]
    flat = values.reshape(len(values), size * size)
    low, high = flat.min(axis=1, keepdims=True), flat.max(axis=1, keepdims=True)
    speckled = ((flat == low) | (flat == high)).mean(axis=1) < TUNING.most_clipped
    return values[speckled], (corners[speckled] + size / 2) / frame.shape


def split(values: Array, size: int) -> Array:
    """Cut blocks into smaller ones; those of one block stay together."""
    parts = values.shape[-1] // size
    return values.reshape(-1, parts, size, parts, size).swapaxes(2, 3).reshape(-1, size, size)


def product(a: Array, b: Array) -> Array:
    """``a @ b`` without BLAS, whose threads would go on spinning for a while on the cores that we need."""
    return np.einsum("ij,j...->i...", a, b)


def mean_among(power: Array, chosen: Mask) -> Array:
    """Each block's mean over some coefficients, without the copy that picking them would make."""
    return product(power.reshape(len(power), -1), (chosen.ravel() / chosen.sum()).astype(power.dtype))


@cache
def _cosines(size: int) -> Array:
    return dct(np.eye(size, dtype=np.float32), axis=0, norm="ortho")


def dct_power(values: Array) -> Array:
    cosines = _cosines(values.shape[-1])
    power = cosines @ (values - values.mean(axis=(1, 2), keepdims=True)) @ cosines.T
    return np.square(power, out=power)


@cache
def frequencies(size: int) -> Array:
    """The distance of each DCT coefficient from the constant one."""
    return np.hypot(*np.indices((size, size)))


@dataclass(frozen=True)
class Calm:
    """Statistics of the blocks that hold the least anatomy."""

    means: Array
    #: Proportional to the noise level, whatever the grain.
    roughness: Array
    deviations: Array
    skews: Array


def calm_blocks(values: Array) -> Calm:
    size = min(values.shape[-1], 16)
    values = split(values, size)
    means = values.mean(axis=(1, 2))
    power = dct_power(values)
    fine = power[:, frequencies(size) > size / 6]
    typical = np.mean(fine / np.maximum(fine.mean(axis=1, keepdims=True), 1e-30), axis=0)
    # Whiten, but give no say to frequencies that hold nothing but rounding.
    rough = product(fine, 1 / (typical + 1)) / fine.shape[1]
    variance = power.mean(axis=(1, 2))
    structure = np.where(rough > 0, variance / np.maximum(rough, 1e-30), np.inf)
    calm = (structure <= np.quantile(structure, TUNING.calm_share, method="lower")) & (rough > 0)
    rest = values[calm] - means[calm, None, None]
    deviations = np.sqrt(variance[calm])
    rest /= deviations[:, None, None]
    return Calm(means[calm], np.sqrt(rough[calm]), deviations, (rest * rest * rest).mean(axis=(1, 2)))
