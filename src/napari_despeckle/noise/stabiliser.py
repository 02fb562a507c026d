"""Variance-stabilising transforms, which turn any noise into additive noise of variance one.

Each has an unbiased inverse, which takes the mean of transformed values back to the picture's units.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial.hermite_e import hermegauss
from scipy.special import gammaln

from .._arrays import Array
from ..solvers.local.lookup import Curve
from .distributions import log_speckle_of
from .model import MODELS, Noise

#: The typical brightness is taken from about this many pixels of each sample.
_BRIGHTNESS_SAMPLES = 20_000
#: The typical brightness counts no pixel as brighter than this quantile, because a few point targets can
#: outweigh all other pixels of a radar picture.
_BRIGHTEST_QUANTILE = 0.99
#: A measured noise still holds above that quantile, by this share of the range of the usual values.
_SAFE_EXTRAPOLATION = 0.5
#: The inverse of the logarithm takes no larger exponent than this, so that float32 does not overflow.
_LARGEST_EXPONENT = 60

#: The bias of Anscombe's transform is tabulated up to this many photons. Beyond that, it is constant.
_MOST_TABULATED_PHOTONS = 40
#: The number of entries in the table of that bias.
_BIAS_KNOTS = 64
#: The number of Gauss–Hermite points with which that table averages over the read noise.
_READ_NOISE_POINTS = 15

#: The number of entries in the curves that even out the levels of `Texture.levels`.
_LEVEL_KNOTS = 96
#: The level curves reach this many deviations beyond the darkest and the brightest measured level.
_LEVEL_MARGIN = 5
#: The number of Gauss–Hermite points with which the inverse level curve averages over the noise.
_LEVEL_POINTS = 9


@dataclass(frozen=True)
class Brightness:
    """A summary of the values in a whole picture or loop, so that all its pieces are treated alike."""

    #: The lowest value.
    low: float
    #: The mean value, with the brightest pixels capped.
    typical: float
    #: The highest value.
    high: float
    #: The lowest value above zero.
    least_positive: float
    #: The brightness up to which the noise can be measured. Too few pixels are brighter to show their noise.
    highest_measurable: float = math.inf

    @classmethod
    def from_samples(cls, samples: Sequence[Array]) -> "Brightness":
        """Summarise 1-D arrays of pixel values, any of which may be empty."""
        samples = [sample for sample in samples if sample.size]
        if not samples:
            return cls(low=0.0, typical=1.0, high=1.0, least_positive=1.0)
        low = min(float(sample.min()) for sample in samples)
        high = max(float(sample.max()) for sample in samples)
        thinned = np.concatenate([_thin_out(sample) for sample in samples])
        if low > 0:
            least_positive = low
        else:
            least_positive = float(np.min(thinned, where=thinned > 0, initial=max(high, 1e-30)))
        quantiles = (1 - _BRIGHTEST_QUANTILE, _BRIGHTEST_QUANTILE)
        usual_low, usual_high = np.quantile(thinned, quantiles, method="higher")
        typical = float(np.minimum(thinned, usual_high).mean(dtype=float))
        usual_range = float(usual_high) - float(usual_low)
        highest_measurable = float(usual_high) + _SAFE_EXTRAPOLATION * usual_range
        return cls(low, typical, high, least_positive, highest_measurable)


def _thin_out(pixels: Array) -> Array:
    """Return an evenly spaced sample of a 1-D array of pixels."""
    # An odd stride does not keep step with rows of an even length.
    odd_stride = (1 + pixels.size // _BRIGHTNESS_SAMPLES) | 1
    return pixels[::odd_stride]


class Anscombe:
    """Anscombe's transform for a detector's counts, with its exact unbiased inverse.

    The inverse is that of Mäkitalo and Foi (2013).
    """

    def __init__(self, noise: Noise) -> None:
        """Tabulate the bias of the transform, for the detector that a "poisson" noise describes."""
        self._gain = noise.sigma**2
        self._offset = noise.offset
        read_in_photons = noise.read / self._gain
        # The transform adds this number of photons before it takes the root.
        self._pedestal = 3 / 8 + read_in_photons**2
        true_photons = np.linspace(0, _MOST_TABULATED_PHOTONS**0.5, _BIAS_KNOTS) ** 2 + 1e-9
        means = self._expected_transform(true_photons, read_in_photons)
        self._table_range = float(means[0]), float(means[-1])
        # The algebraic inverse of each mean falls short of the truth by this many photons.
        self._shortfall = Curve(means, true_photons - (means**2 / 4 - self._pedestal))

    def forward(self, values: Array) -> Array:
        """Transform a detector's values, so that their noise has a variance of about one."""
        return self._transform_photons((values - self._offset) / self._gain)

    def back(self, means: Array) -> Array:
        """Map means of transformed values to the truth, in the detector's units."""
        photons = np.square(np.maximum(means, 0)) / 4 - self._pedestal
        return (photons + self._shortfall(np.clip(means, *self._table_range))) * self._gain + self._offset

    def _transform_photons(self, photons: Array) -> Array:
        """Apply Anscombe's root to numbers of photons."""
        return 2 * np.sqrt(np.maximum(photons + self._pedestal, 0))

    def _expected_transform(self, true_photons: Array, read_in_photons: float) -> Array:
        """Return the transform's mean over shot noise and read noise, for each true number of photons."""
        rates = true_photons[:, None]
        # Higher counts than these practically never occur at the tabulated rates.
        counts = np.arange(2.5 * _MOST_TABULATED_PHOTONS)
        poisson_chances = np.exp(counts * np.log(rates) - rates - gammaln(counts + 1))
        points, weights = hermegauss(_READ_NOISE_POINTS)
        transformed = self._transform_photons(counts[:, None] + read_in_photons * points)
        sums_over_read_noise = (transformed * weights).sum(axis=1)
        return (poisson_chances * sums_over_read_noise).sum(axis=1) / weights.sum()


class _LevelCurves(NamedTuple):
    """The second stage of a stabiliser, for noise whose measured level departs from its model."""

    #: The map from the values that the model has stabilised to values whose noise is even.
    forward: Curve
    #: The map from means of values with even noise back to the model's stabilised values.
    back: Curve


class Stabiliser:
    """The transform that gives a picture's noise a variance of one at every brightness, and its inverse.

    It is a logarithm for linear speckle, a square root for Loupas's model, Anscombe's transform for counts,
    and a change of scale for additive noise.
    """

    def __init__(self, noise: Noise, brightness: Brightness) -> None:
        """Prepare the transform for a picture with this noise and this range of values."""
        self._noise = noise
        self._power = MODELS[noise.model]
        # Zeros are raised to this value before their logarithm is taken.
        self._floor = brightness.least_positive / 2
        self._typical = max(brightness.typical, self._floor) if self._power else brightness.typical
        if self._power == 1:
            speckle = log_speckle_of(noise)
            self._log_deviation = speckle.deviation
            self._log_bias = speckle.mean - speckle.log_moment(speckle.scale)
        self._anscombe = Anscombe(noise) if noise.model == "poisson" else None
        if self._anscombe:
            self._anscombe_typical = float(self._anscombe.forward(np.array(brightness.typical)))
        self._level_curves = self._make_level_curves() if noise.texture.levels else None

    def forward(self, values: Array) -> Array:
        """Transform a picture's values, so that the noise has variance one and the typical value is zero."""
        stabilised = self._apply_model(values)
        if self._level_curves:
            return self._level_curves.forward(stabilised)
        return stabilised

    def back(self, means: Array) -> Array:
        """Map means of transformed values, such as a denoised picture, to the picture's own units."""
        if self._level_curves:
            means = self._level_curves.back(means)
        if self._anscombe:
            return self._anscombe.back(means + self._anscombe_typical)
        sigma = self._noise.sigma
        if self._power == 1:
            exponents = np.minimum(means * self._log_deviation - self._log_bias, _LARGEST_EXPONENT)
            return np.exp(exponents) * self._typical
        if self._power == 0.5:
            return np.square(np.maximum(means * (sigma / 2) + self._typical**0.5, 0))
        return means * sigma + self._typical

    def _apply_model(self, values: Array) -> Array:
        """Stabilise values by the formula of the noise's model alone, without the measured levels."""
        if self._anscombe:
            return self._anscombe.forward(values) - self._anscombe_typical
        sigma = self._noise.sigma
        if self._power == 1:
            return np.log(np.maximum(values, self._floor) / self._typical) / self._log_deviation
        if self._power == 0.5:
            return (np.sqrt(np.maximum(values, 0) + sigma**2 / 4) - self._typical**0.5) * (2 / sigma)
        return (values - self._typical) / sigma

    def _make_level_curves(self) -> _LevelCurves:
        """Tabulate the curves that even out what the model leaves of the level's change with brightness."""
        measured_brightness, measured_factors = np.transpose(self._noise.texture.levels)
        measured_knots = self._apply_model(measured_brightness)
        margin = _LEVEL_MARGIN * measured_factors.max()
        knots = np.linspace(measured_knots[0] - margin, measured_knots[-1] + margin, _LEVEL_KNOTS)
        deviations = np.interp(knots, measured_knots, measured_factors)
        # The noise becomes even if the curve's slope is the reciprocal of the deviation.
        rises = np.diff(knots) * 2 / (deviations[1:] + deviations[:-1])
        evened = np.concatenate([[0], np.cumsum(rises)])
        forward = Curve(knots, evened - np.interp(0, knots, evened))
        # The inverse is unbiased because it inverts the curve's mean over the noise, and not the curve.
        points, weights = hermegauss(_LEVEL_POINTS)
        means = forward(knots[:, None] + deviations[:, None] * points) @ weights / weights.sum()
        return _LevelCurves(forward, back=Curve(np.maximum.accumulate(means), knots))


@lru_cache(maxsize=8)
def get_stabiliser(noise: Noise, brightness: Brightness) -> Stabiliser:
    """Return the `Stabiliser` for a noise and a range of values, reusing a recent one with its tables."""
    return Stabiliser(noise, brightness)
