"""Hot and dead pixels: single pixels that stay far above or below their neighbours.

A lens cannot light one pixel alone, so a real spot raises its four nearest neighbours above the ring of
pixels beyond them. And noise does not strike the same pixel in every frame. A bad pixel is mended by giving
it the mean of its sound neighbours.
"""

import math
from collections.abc import Sequence
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from .._arrays import Array, Mask, sample_mask
from .planes import Planes, median, median_of_sorted, robust_deviation

#: A detector has bad pixels if one of them lies this many deviations from its neighbours.
_CERTAIN_SCORE = 8.0
#: On such a detector, a pixel counts as bad from this many deviations.
_LIKELY_SCORE = 4.5
#: A bad pixel's nearest neighbours rise by less than this share of its own rise above them. A Gaussian spot
#: does that only if it is under 1.2 pixels wide at half its height.
_MOST_SPILL = 0.17
#: The error of that rise of the neighbours, in deviations of a pixel's excess.
_SPILL_ERROR = 0.55
#: A filament through a pixel lights at least this many pixels of the ring around it.
_FILAMENT_PIXELS = 3
#: A bad pixel shows at least this share of its mean excess in each plane.
_LEAST_PERSISTENCE = 0.35
#: In a single picture, the tail of the noise is ruled out if at least this share of the likely pixels are
#: certain. A tail falls off much faster.
_LEAST_CERTAIN_SHARE = 0.3
#: If more than this share of the pixels seem bad, they are the picture's texture.
_MOST_BAD_SHARE = 0.03
#: A suspect pixel is bad too if at least this many of its four nearest neighbours are.
_ARMS_OF_A_CROSS = 3
#: The noise is measured in a sample of about this many pixels.
_SAMPLE_SIZE = 16_000
#: The noise is measured apart between these quantiles of the brightness.
_LEVEL_QUANTILES = (0, 0.15, 0.3, 0.5, 0.7, 0.85, 0.95, 1)
#: Excesses of over this many deviations are left out of that measurement.
_NOISE_CLIP = 4.0
#: Single photons stand out of the background if this share of its pixels lie beyond that many deviations.
_MOST_TAIL_SHARE = 0.007
#: A picture holds sparse photons if this share of its pixels have the lowest value.
_SPARSE_SHARE = 0.25

#: The steps down and across to a pixel's four nearest neighbours, in the shape (2, 4, 1).
_NEAREST = np.array([(-1, 0), (1, 0), (0, -1), (0, 1)]).T[:, :, None]
#: The steps to all eight neighbours, with the nearest four first.
_NEIGHBOURS = np.hstack([_NEAREST, np.array([(-1, -1), (-1, 1), (1, -1), (1, 1)]).T[:, :, None]])
#: The weights of those neighbours in the mean that replaces a bad pixel.
_NEIGHBOUR_WEIGHTS = np.array([1, 1, 1, 1, 0.25, 0.25, 0.25, 0.25])[:, None]
#: The steps to the sixteen pixels that surround the eight neighbours.
_RING = np.array([(y, x) for y in range(-2, 3) for x in range(-2, 3) if 2 in (abs(y), abs(x))]).T[:, :, None]
#: No step is longer than this along an axis.
_LONGEST_STEP = 2


class BadPixels(NamedTuple):
    """The places of a detector's bad pixels."""

    rows: Array
    columns: Array
    #: Whether each pixel is brighter than its neighbours. Otherwise it is dead.
    is_hot: Mask

    def moved(self, down: int, across: int) -> "BadPixels":
        """Return the same pixels, with these numbers added to their rows and to their columns."""
        return BadPixels(self.rows + down, self.columns + across, self.is_hot)


#: The bad pixels of a sound detector.
NO_BAD_PIXELS = BadPixels(np.empty(0, int), np.empty(0, int), np.empty(0, bool))


class _NoiseCurve(NamedTuple):
    """The variance of a sound pixel's excess over its neighbours, at each brightness."""

    levels: Array
    variances: Array
    #: How much the variance grows with each unit of brightness.
    gain: float

    def variance_at(self, levels: Array) -> Array:
        """Return the variance at these levels, which may lie above all that were measured."""
        beyond = np.maximum(levels - self.levels[-1], 0)
        return np.interp(levels, self.levels, self.variances) + self.gain * beyond


def find_bad_pixels(planes: Planes) -> BadPixels:
    """Find the pixels that lie alone above or below their neighbours in each of a few planes."""
    mean_plane = planes.mean()
    mean = mean_plane.values[0]
    inside = mean_plane.inside[0]
    levels = _mean_of_nearest(mean)
    excesses = mean - levels
    curve = _measure_noise(mean, levels, inside)
    if curve is None:
        return NO_BAD_PIXELS
    rows, columns = _find_candidates(excesses, levels, inside, curve)

    # Medians are not misled by a second bad pixel among the neighbours.
    nearest = median(_values_around(mean, rows, columns, _NEAREST))
    excess = mean[rows, columns].astype(float) - nearest
    least_variance = curve.variance_at(nearest)
    # A closer look can only lower a score, so most sound detectors are cleared here.
    if not np.any(_score(excess, least_variance, curve.gain) > _CERTAIN_SCORE):
        return NO_BAD_PIXELS
    local_deviation = median(np.abs(_values_around(excesses, rows, columns, _RING)))
    variance = np.maximum(least_variance, np.square(local_deviation, dtype=float))
    scores = _score(excess, variance, curve.gain)

    ring = np.sort(_values_around(mean, rows, columns, _RING), axis=0)
    # A spot that lies between pixels lights one neighbour most, which only their mean shows.
    spill = np.abs(levels[rows, columns] - median_of_sorted(ring))
    # Neighbours on a filament are raised too, but so is the ring where the filament passes through it.
    spill_beyond_ring = np.maximum(nearest - ring[-_FILAMENT_PIXELS], ring[_FILAMENT_PIXELS - 1] - nearest)
    spill_error = _SPILL_ERROR * np.sqrt(variance)
    most_spill = _MOST_SPILL * np.abs(excess)
    persists = _persists(planes.values, rows, columns, excess)
    is_likely = persists & (scores > _LIKELY_SCORE) & (spill_beyond_ring < most_spill)
    is_certain = is_likely & (scores > _CERTAIN_SCORE) & (spill < most_spill - 2 * spill_error)
    for has_this_sign in (excess > 0, excess < 0):
        if not (is_certain & has_this_sign).any():
            is_likely &= ~has_this_sign
    if not _is_convincing(is_likely, is_certain, scores, planes):
        return NO_BAD_PIXELS

    # The middle of a cross of bad pixels looks like a spot, but its arms give it away.
    is_marked = np.zeros(mean.shape, bool)
    is_marked[rows[is_likely], columns[is_likely]] = True
    is_enclosed = _values_around(is_marked, rows, columns, _NEAREST).sum(axis=0) >= _ARMS_OF_A_CROSS
    is_bad = is_likely | is_enclosed
    return BadPixels(rows[is_bad], columns[is_bad], excess[is_bad] > 0)


def join_bad_pixels(groups: Sequence[BadPixels]) -> BadPixels:
    """Return the pixels of several groups together, each of them once."""
    rows = np.concatenate([group.rows for group in groups])
    columns = np.concatenate([group.columns for group in groups])
    is_hot = np.concatenate([group.is_hot for group in groups])
    _, firsts = np.unique(np.array([rows, columns]), axis=1, return_index=True)
    return BadPixels(rows[firsts], columns[firsts], is_hot[firsts])


def mend_bad_pixels(values: Array, inside: Mask, rows: Array, columns: Array) -> None:
    """Give the pixels at these places of a plane the mean of their sound neighbours. Overwrites `values`."""
    is_sound = inside.copy()
    is_sound[rows, columns] = False
    weights = _NEIGHBOUR_WEIGHTS * _values_around(is_sound, rows, columns, _NEIGHBOURS)
    sums = np.sum(weights * _values_around(values, rows, columns, _NEIGHBOURS), axis=0)
    totals = weights.sum(axis=0)
    can_mend = totals > 0
    values[rows[can_mend], columns[can_mend]] = sums[can_mend] / totals[can_mend]


def _mean_of_nearest(plane: Array) -> Array:
    """Return the mean of each pixel's four nearest neighbours. Edges are mirrors."""
    padded = np.pad(plane, 1, mode="reflect")
    means = padded[:-2, 1:-1] + padded[2:, 1:-1]
    means += padded[1:-1, :-2]
    means += padded[1:-1, 2:]
    means /= 4
    return means


def _score(excess: Array, variance: Array, gain: float) -> Array:
    """Return the size of some pixels' excess in deviations, given the variance at their neighbours' level."""
    # Shot noise has a long upper tail, so the deviation is taken halfway up to the pixel's own brightness.
    deviation = (np.sqrt(variance) + np.sqrt(variance + gain * np.maximum(excess, 0))) / 2
    return np.abs(excess) / deviation


def _measure_noise(mean: Array, levels: Array, inside: Mask) -> _NoiseCurve | None:
    """Measure how far sound pixels lie from their neighbours' level. Return None if there is no noise."""
    # An odd stride does not keep step with rows of an even length.
    stride = (np.count_nonzero(inside) // _SAMPLE_SIZE) | 1
    sampled = sample_mask(inside, stride)
    sampled = sampled[np.argsort(levels.take(sampled).astype(float))]
    pixels = mean.take(sampled).astype(float)
    sample_levels = levels.take(sampled).astype(float)
    excesses = pixels - sample_levels
    cuts = (np.array(_LEVEL_QUANTILES) * len(sampled)).astype(int)
    groups = [slice(start, stop) for start, stop in pairwise(cuts) if stop > start]
    if len(groups) < 2:
        return None
    group_levels = np.array([median_of_sorted(sample_levels[group]) for group in groups])
    variances = np.array([_clipped_variance(excesses[group]) for group in groups])
    if not variances.any():
        return None

    level_range = group_levels[-1] - group_levels[0]
    gain = max((variances[-1] - variances[0]) / level_range, 0) if level_range > 0 else 0.0
    background = excesses[: len(excesses) // 2]
    if np.mean(background > _NOISE_CLIP * robust_deviation(background)) < _MOST_TAIL_SHARE:
        # Sharp spots pass for noise in the brightest group, and make the gain seem far too large. If single
        # photons do not stand out of the background, the gain is at most about the deviation there.
        gain = min(gain, float(np.sqrt(variances[0])))
    heights = pixels - pixels.min()
    if np.mean(heights == 0) > _SPARSE_SHARE:
        # A black background shows no noise, and yet any of its pixels may catch a few photons.
        photon = float(np.median(heights[heights > 0])) if heights.any() else 0.0
        gain = max(gain, photon)
        variances = np.maximum(variances, photon**2 / 4)
    return _NoiseCurve(group_levels, np.maximum(variances, variances[variances > 0].min()), gain)


def _clipped_variance(excesses: Array) -> float:
    """Return the mean square of the excesses, without those that lie far out."""
    limit = _NOISE_CLIP * robust_deviation(excesses)
    return float(np.mean(np.square(excesses[np.abs(excesses) <= limit])))


def _find_candidates(excesses: Array, levels: Array, inside: Mask, curve: _NoiseCurve) -> tuple[Array, Array]:
    """Return the rows and columns of the few pixels that lie far enough out to deserve a closer look."""
    least_score = _LIKELY_SCORE - 1
    sizes = np.abs(excesses)
    places = np.flatnonzero(inside & (sizes > least_score * math.sqrt(curve.variances.min())))
    is_far = sizes.take(places) > least_score * np.sqrt(curve.variance_at(levels.take(places)))
    return np.divmod(places[is_far], sizes.shape[1])


def _persists(values: Array, rows: Array, columns: Array, mean_excess: Array) -> Mask:
    """Say for each of some pixels whether every plane shows a fair share of its mean excess."""
    persists = np.ones(len(rows), bool)
    if len(values) == 1:
        return persists
    for plane in values:
        excess = plane[rows, columns] - median(_values_around(plane, rows, columns, _NEAREST))
        persists &= excess * np.sign(mean_excess) > _LEAST_PERSISTENCE * np.abs(mean_excess)
    return persists


def _is_convincing(is_likely: Mask, is_certain: Mask, scores: Array, planes: Planes) -> bool:
    """Say whether the suspect pixels are a fault, and neither the tail of the noise nor a texture."""
    likely_count = np.count_nonzero(is_likely)
    if not is_certain.any() or likely_count > _MOST_BAD_SHARE * np.count_nonzero(planes.inside[0]):
        return False
    if len(planes.values) > 1:
        return True
    return bool(
        np.count_nonzero(is_likely & (scores > _CERTAIN_SCORE)) >= _LEAST_CERTAIN_SHARE * likely_count
    )


def _values_around(plane: Array, rows: Array, columns: Array, steps: Array) -> Array:
    """Return the values at some steps from each of n pixels, in the shape (steps, n). Edges are mirrors."""
    height, width = plane.shape
    mirrored_rows = _mirrored_axis(height).take(rows + (steps[0] + _LONGEST_STEP))
    mirrored_columns = _mirrored_axis(width).take(columns + (steps[1] + _LONGEST_STEP))
    return plane[mirrored_rows, mirrored_columns]


@lru_cache(maxsize=8)
def _mirrored_axis(size: int) -> Array:
    """Return the pixel at each place of an axis that is mirrored by `_LONGEST_STEP` at both ends."""
    return np.pad(np.arange(size), _LONGEST_STEP, "reflect")
