"""This module adds a spot to noisy pixels, together with the noise that the spot would have."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..._arrays import Array, Box, Sliceable, as_float32
from ...noise import MODELS, Noise, add_noise
from ...noise.model import deviation_at, grain_along, is_linear_speckle


def extend_below_offset(noise: Noise) -> Noise:
    """Return the same shot noise, but with a variance that goes on falling below the measured offset.

    A scan without a dark place cannot tell an offset from read noise. The offset is then measured at the
    darkest tissue, although a dark spot can lie well below that.
    """
    if noise.model != "poisson" or not noise.sigma:
        return noise
    return replace(noise, offset=noise.offset - (noise.read / noise.sigma) ** 2, read=0.0)


def darkest_value(noise: Noise | None, dtype: np.dtype[Any]) -> float:
    """Return the value below which no truth can lie: that of no light, or the least that the type holds."""
    darkest = float(np.iinfo(dtype).min) if dtype.kind in "iu" else -math.inf
    if noise and noise.sigma and MODELS[noise.model]:
        # Only a detector's counts have an offset that is not zero.
        return max(noise.offset, darkest)
    return darkest


def brightest_value(dtype: np.dtype[Any]) -> float:
    """Return the value at which a scan of this type is saturated."""
    return float(np.iinfo(dtype).max) if dtype.kind in "iu" else math.inf


def plant_spot(
    values: Array, spot: Array, background: float, noise: Noise | None, rng: np.random.Generator
) -> Array:
    """Return a block of noisy `values` as it would be if its truth were higher by `spot`.

    `spot` has the block's shape, and is negative for a dark spot. `background` is the block's mean.
    """
    if noise is None or not noise.sigma:
        return values + spot
    if is_linear_speckle(noise) and background > 0:
        # Speckle multiplies whatever is there.
        return values * (1 + spot / background)

    seed = int(rng.integers(2**32))
    grain = _grain_within(noise, values.shape)
    if noise.model == "poisson" and spot.max() > 0:
        # The spot's photons arrive independently of those that were counted.
        return values + add_noise(spot, Noise("poisson", noise.sigma, grain), seed=seed)

    # The old noise shrinks where it must be weaker, and new noise joins it where it must be stronger.
    old_deviation = deviation_at(noise, np.full(1, background))
    new_deviation = deviation_at(noise, background + spot)
    shrinkage = np.minimum(new_deviation / np.maximum(old_deviation, np.finfo(np.float32).tiny), 1)
    added_deviation = np.sqrt(np.maximum(new_deviation**2 - old_deviation**2, 0))
    new_noise = add_noise(np.zeros(values.shape), Noise("additive", 1, grain), seed=seed)
    return background + spot + shrinkage * (values - background) + added_deviation * new_noise


def _grain_within(noise: Noise, block_shape: tuple[int, ...]) -> tuple[float, ...] | None:
    """Return the noise's grain along the spatial axes of a block (time, *frame), cut to the block's size."""
    if not noise.grain:
        return None
    grain = grain_along(noise, len(block_shape) - 1)
    return tuple(min(width, size - 1) for width, size in zip(grain, block_shape[1:], strict=True))


@dataclass(frozen=True)
class PatchedImage:
    """An image in which the values in one box are replaced. It reads only as much as it is asked for."""

    image: Sliceable
    box: Box
    #: The float32 values that take the place of the image's own in `box`.
    block: Array

    @property
    def shape(self) -> tuple[int, ...]:
        """Return the shape of the whole image."""
        return tuple(self.image.shape)

    @property
    def ndim(self) -> int:
        """Return the number of the image's axes."""
        return len(self.shape)

    @property
    def dtype(self) -> np.dtype[Any]:
        """Return float32, the type of every block that is read."""
        return self.block.dtype

    def __getitem__(self, box: Box) -> Array:
        """Read a box, which must have a slice with a start and a stop for every axis."""
        values = as_float32(np.asarray(self.image[box]))
        in_values = []
        in_block = []
        for wanted, patched in zip(box, self.box, strict=True):
            start = max(wanted.start, patched.start)
            stop = min(wanted.stop, patched.stop)
            if start >= stop:
                return values
            in_values.append(slice(start - wanted.start, stop - wanted.start))
            in_block.append(slice(start - patched.start, stop - patched.start))
        values[tuple(in_values)] = self.block[tuple(in_block)]
        return values
