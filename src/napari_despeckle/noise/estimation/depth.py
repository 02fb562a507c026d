"""The measurement of how a volume's neighbouring slices are related, in their noise and in their anatomy."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from ..._arrays import Array, Mask
from ...solvers.local.separable import gaussian_blur
from ..model import Noise, grain_along
from ..spectrum import grain_area
from ..stabiliser import Brightness, get_stabiliser
from .changes import capped_mean

#: About this many pairs of neighbouring slices are compared, in all volumes together.
_PAIR_COUNT = 6
#: The side, in pixels, of the square in which two slices are compared.
_SQUARE_SIDE = 256
#: Slices are blurred by the grain, but by at least this many pixels, before their anatomy is compared.
_LEAST_BLUR = 2
#: Steps between pixels are capped at this quantile, so that edges do not count as shared noise.
_STEP_CAP = 0.8
#: A smaller correlation between slices than this comes from their anatomy, and not from their noise.
_LEAST_CORRELATION = 0.12
#: A larger correlation counts as this one, which keeps the grain in depth finite.
_MOST_CORRELATION = 0.95
#: Slices are unlike if their coarse difference has this many times the variance that noise gives it.
_UNLIKE_CHANGE = 6


def compare_slices(
    volumes: Sequence[Array], masks: Sequence[Mask], noise: Noise, brightness: Brightness
) -> tuple[Noise, bool]:
    """Compare neighbouring slices of volumes whose noise within a slice is known.

    Return that noise with its grain in depth, and whether neighbouring slices show nearly the same anatomy.
    """
    blur = max(math.sqrt(grain_area(noise)), _LEAST_BLUR)
    correlations = []
    changes = []
    for volume, mask in zip(volumes, masks, strict=True):
        for pair, inside in _sample_slice_pairs(volume, mask, _PAIR_COUNT // len(masks)):
            filled = np.where(inside, pair, np.float32(brightness.typical))
            stabilised = get_stabiliser(noise, brightness).forward(filled)
            correlations.append(_noise_correlation(stabilised, inside, lag=round(blur / 2)))
            changes.append(_anatomy_change(stabilised, inside, noise, blur))
    if not changes:
        return noise, False
    depth = _grain_from_correlation(float(np.median(correlations)))
    if depth or noise.grain:
        noise = replace(noise, grain=(depth, *grain_along(noise, 2)))
    return noise, bool(np.median(changes) < _UNLIKE_CHANGE)


def fullest_slices(mask: Mask, count: int) -> list[int]:
    """Cut a volume's mask into up to `count` equal slabs, and return each slab's fullest slice."""
    if len(mask) == 0:
        return []
    slab_count = min(max(count, 1), len(mask))
    pixel_counts = np.array([np.count_nonzero(plane) for plane in mask])
    slabs = np.array_split(np.arange(len(mask)), slab_count)
    return [int(slab[pixel_counts[slab].argmax()]) for slab in slabs]


def _sample_slice_pairs(volume: Array, mask: Mask, count: int) -> Iterator[tuple[Array, Mask]]:
    """Yield squares from up to `count` pairs of neighbouring slices, each with the mask that a pair shares.

    The volume is cut into equal slabs, and each slab gives the pair that has the most pixels inside.
    """
    shared_masks = mask[1:] & mask[:-1]
    for fullest in fullest_slices(shared_masks, count):
        if not shared_masks[fullest].any():
            continue
        centre = np.argwhere(shared_masks[fullest]).mean(axis=0).astype(int)
        half_side = _SQUARE_SIDE // 2
        rows, columns = (slice(max(middle - half_side, 0), middle + half_side) for middle in centre)
        inside = shared_masks[fullest, rows, columns]
        if inside.any():
            yield volume[fullest : fullest + 2, rows, columns], inside


def _noise_correlation(pair: Array, inside: Mask, lag: int) -> float:
    """Return the correlation between the noise of two slices, from their steps over `lag` columns."""
    # Steps between pixels are symmetric about zero, however skewed sparse photons are.
    steps = pair[..., lag:] - pair[..., :-lag]
    both_ends_inside = inside[:, lag:] & inside[:, :-lag]
    first_steps, second_steps = (of_slice[both_ends_inside] for of_slice in steps)
    sum_power = capped_mean(np.abs(first_steps + second_steps), _STEP_CAP) ** 2
    difference_power = capped_mean(np.abs(first_steps - second_steps), _STEP_CAP) ** 2
    return (sum_power - difference_power) / max(sum_power + difference_power, 1e-20)


def _anatomy_change(pair: Array, inside: Mask, noise: Noise, blur: float) -> float:
    """Return the variance of two stabilised slices' blurred difference, over what noise alone gives it."""
    first, second = gaussian_blur(pair, blur)
    noise_variance = 2 * grain_area(noise) / (grain_area(noise) + 4 * np.pi * blur**2)
    return (first - second)[inside].var() / noise_variance


def _grain_from_correlation(correlation: float) -> float:
    """Return the grain, in slices, of a Gaussian correlation that has this value one slice away."""
    correlation = min(correlation, _MOST_CORRELATION)
    if correlation > _LEAST_CORRELATION:
        return math.sqrt(-4 * math.log(2) / math.log(correlation))
    return 0
