"""Averages a plane with its neighbours in time or depth, as far as each is trusted at each pixel.

Planes are compared after stabilising them: a transform that gives their noise a variance of one.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import combinations
from typing import NamedTuple

import numpy as np

from .._arrays import Array, Mask, quantile
from ..methods import Outcome, Problem
from ..noise.means import LOCAL_MEAN_WIDTH, match_local_means
from ..noise.model import MODELS, grain_along, replace_texture, scale_noise
from ..noise.spectrum import grain_area
from ..noise.stabiliser import get_stabiliser
from ..solvers.local.gaussian import surrounding_mean
from ..solvers.local.separable import gaussian_blur
from ..solvers.local.squares import square_sums
from ..solvers.local.voting import weighted_vote
from .tuning import TUNING

#: The side of the squares in which the brightness of two planes is compared.
_BRIGHTNESS_SQUARE = 16
#: Statistics of a plane are taken from about this many of its pixels.
_SAMPLED_PIXELS = 10_000
#: Skewed or resampled noise is this many times as wide as its 68th percentile suggests.
_WIDTH_CORRECTION = 1.15


class Averaged(NamedTuple):
    """A plane after averaging with its neighbours."""

    values: Array
    #: The factor by which the noise fell at each pixel.
    noise_reduction: Array


#: Takes the index of a plane, and averages that plane with its neighbours.
Average = Callable[[int], Averaged]


class Vote(NamedTuple):
    """A neighbour, moved to lie on the plane that is being averaged, and made as bright as that plane."""

    values: Array
    stabilised: Array
    #: From 0 to 1, how much each pixel counts.
    trust: Array


def ramp_down(values: Array, low: Array | float, high: Array | float) -> Array:
    """Return one for values up to `low`, zero for values from `high` on, and a straight line in between."""
    return np.clip((high - values) / (high - low), 0, 1)


def pose_averaged(problem: Problem, averaged: Averaged, solve: Callable[[Problem], Outcome]) -> Problem:
    """Make the problem for a plane whose noise has been lowered by averaging.

    `solve` is not used. It is there because `Steps.pose_averaged` passes it to every form of this step.
    """
    reduction = averaged.noise_reduction
    stride = 1 + reduction.size // (3 * _SAMPLED_PIXELS)
    usual_reduction = quantile(reduction[problem.inside][::stride], 0.5)
    noise = scale_noise(problem.noise, usual_reduction)
    noise = replace_texture(noise, skew=problem.noise.texture.skew * usual_reduction)
    relative_reduction = reduction / np.float32(usual_reduction)
    return replace(problem, values=averaged.values, noise=noise, noise_reduction=relative_reduction)


def take_slice(volume: Problem, depth: int) -> Problem:
    """Make the problem of one slice of a volume."""
    noise = volume.noise
    if noise.grain:
        noise = replace(noise, grain=grain_along(noise, 2))
    reduction = volume.noise_reduction
    return replace(
        volume,
        values=volume.values[depth],
        inside=volume.inside[depth],
        noise=noise,
        spacing=volume.spacing[1:],
        noise_reduction=None if reduction is None else reduction[depth],
    )


class Averager(ABC):
    """Prepares some successive planes once, and then averages any of them with its neighbours.

    A subclass decides how the neighbours vote.
    """

    def __init__(self, problems: Sequence[Problem]) -> None:
        """Take the planes, their masks and their noise from their problems."""
        self._planes = [problem.values for problem in problems]
        self._masks = [problem.inside for problem in problems]
        self._noises = [problem.noise for problem in problems]
        self._brightness = problems[0].brightness
        self._grain_area = grain_area(problems[0].noise)
        #: The indices of the planes that show something, and so may vote.
        self._voters = {
            index
            for index, problem in enumerate(problems)
            if problem.inside.any() and np.ptp(problem.values[problem.inside]) > 0
        }

    def average(self, index: int) -> Averaged:
        """Average the plane at this index with its neighbours."""
        plane = self._planes[index]
        if index not in self._voters:
            return Averaged(plane, np.ones_like(plane))
        own_vote = Vote(plane, self._stabilise(index, plane), np.ones_like(plane))
        votes = [own_vote, *self._collect_votes(index, own_vote.stabilised)]
        correlations = _noise_correlations(votes, self._masks[index])
        mean, reduction = weighted_vote(
            [vote.values for vote in votes], [vote.trust for vote in votes], correlations
        )
        return Averaged(self._restore_brightness(index, mean), reduction)

    @abstractmethod
    def _collect_votes(self, index: int, stabilised: Array) -> list[Vote]:
        """Return the votes of the neighbours of the plane at this index, which is given stabilised."""

    def _restore_brightness(self, index: int, mean: Array) -> Array:
        """Give an average the local means of its own plane. Neighbours lend detail, but never brightness."""
        plane = self._planes[index]
        inside = self._masks[index]
        noise_exponent = MODELS[self._noises[index].model]
        if noise_exponent < 1:
            return match_local_means(plane, mean, inside)
        # This is a ratio of means. The mean of the ratios would be biased, since both planes are noisy.
        wanted = surrounding_mean(np.maximum(plane, 0), inside, LOCAL_MEAN_WIDTH)
        present = surrounding_mean(np.maximum(mean, 0), inside, LOCAL_MEAN_WIDTH)
        return mean * np.divide(wanted, present, out=np.ones_like(wanted), where=present > 0)

    def _stabilise(self, index: int, values: Array) -> Array:
        """Transform values so that the noise of the plane at this index has a variance of one."""
        return get_stabiliser(self._noises[index], self._brightness).forward(values)

    def _variance_after_blur(self, width: float) -> float:
        """Return the share of the noise's variance that is left at half size, after a blur of this width."""
        return self._grain_area / (self._grain_area + 4 * math.pi * (width**2 + TUNING.halving_blur**2))

    def _make_vote(self, index: int, neighbour: int, values: Array, usable: Mask) -> Vote:
        """Make a neighbour's values as bright as the plane at `index`, and trust them less if noisier."""
        noise = self._noises[index]
        noise_exponent = MODELS[noise.model]
        noise_ratio = noise.sigma / self._noises[neighbour].sigma
        if usable.any():
            own_sums, counts = square_sums(self._planes[index], usable, _BRIGHTNESS_SQUARE).reshape(2, -1)
            neighbour_sums, _ = square_sums(values, usable, _BRIGHTNESS_SQUARE).reshape(2, -1)
            own_light = own_sums - noise.offset * counts
            neighbour_light = neighbour_sums - noise.offset * counts
            lit = (own_light > 0) & (neighbour_light > 0)
            # With medians, a thing that moves or lights up does not pass for a change of the illumination.
            if noise_exponent > 0 and lit.any():
                gains = own_light[lit] / neighbour_light[lit]
                gain = _weighted_median(gains, own_light[lit] + neighbour_light[lit])
                values = (values - noise.offset) * gain + noise.offset
                noise_ratio *= gain ** (noise_exponent - 1)
            else:
                offsets = (own_light - neighbour_light) / np.maximum(counts, 1)
                values = values + _weighted_median(offsets, counts)
        return Vote(values, self._stabilise(index, values), usable * np.float32(min(noise_ratio**2, 1)))

    def _score_difference(
        self, half_size_difference: Array, usable: Mask, scale: float, variance: float
    ) -> tuple[Array, float]:
        """Blur a difference of planes over `scale` grains, and express it in deviations of its noise.

        `variance` is what one pixel's difference would have at full size, if the noises were independent.
        The width of the blur is returned too, in pixels of half size.
        """
        width = scale * max(math.sqrt(self._grain_area), 1.5)
        local_difference = gaussian_blur(half_size_difference, width / 2, truncate=3)
        expected = math.sqrt(variance * self._variance_after_blur(width))
        measured_over_expected = _robust_deviation(local_difference[usable]) / expected
        deviation = expected * float(np.clip(measured_over_expected, *TUNING.deviation_bounds))
        return local_difference / np.float32(deviation), width / 2


def _noise_correlations(votes: Sequence[Vote], inside: Mask) -> Array:
    """Estimate how far each pair of votes shares its noise, as repeated frames and lasting speckle do."""
    stride = 1 + np.count_nonzero(inside) // _SAMPLED_PIXELS
    sampled = np.flatnonzero(inside.ravel()[::stride]) * stride
    samples = [vote.stabilised.take(sampled) for vote in votes]
    correlations = np.eye(len(votes), dtype=np.float32)
    for first, second in combinations(range(len(votes)), 2):
        deviation = _WIDTH_CORRECTION * _robust_deviation(samples[first] - samples[second])
        correlations[first, second] = correlations[second, first] = max(1 - deviation**2 / 2, 0.0)
    return correlations


def _robust_deviation(values: Array) -> float:
    """Estimate the standard deviation of values around zero from the 68th percentile of their sizes.

    A few large values do not move it. Unlike the median, it is seldom zero for whole counts.
    """
    sizes = np.sort(np.abs(values[:: 1 + values.size // _SAMPLED_PIXELS]))
    return float(sizes[round(0.68 * (len(sizes) - 1))])


def _weighted_median(values: Array, weights: Array) -> float:
    """Return the value that has half of the weight on each side."""
    order = np.argsort(values)
    middle = np.searchsorted(np.cumsum(weights[order]), weights.sum() / 2)
    return float(values[order[middle]])
