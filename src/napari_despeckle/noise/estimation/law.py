"""The choice and the fit of a noise's *law*: the model and the level that give its variance at a brightness.

A law is a `Noise` that has no grain yet. The module `residual` explains the words pilot, power and trust.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..._arrays import Array
from ..model import MODELS, Noise, deviation_at, replace_texture

#: The quantiles of brightness at which the bins meet. Specimens are mostly dark, so the bright end gets more
#: than its share of the bins.
_BIN_QUANTILES = (0.04, 0.12, 0.25, 0.4, 0.55, 0.7, 0.8, 0.88, 0.94, 0.97, 0.99)
#: A bin with fewer pixels than this is merged with its neighbour.
_FEWEST_PIXELS_IN_BIN = 100
#: A variance below this share of the mean variance is negligible, because rounding and clipping outweigh it.
NEGLIGIBLE_VARIANCE = 0.01
#: A model beats the likeliest one if its misfit, in logarithms of the deviation, is smaller by this much.
_CLEARLY_BETTER = 0.02
#: Departures from the model by less than this share of the deviation are likely to be texture or chance.
_DEAD_BAND = 0.12
#: The level at a brightness is never taken to be more than this many times the model's level.
_LARGEST_LEVEL_FACTOR = 3
#: The skewness of each linear model, divided by its σ.
_SKEW_PER_SIGMA = {"multiplicative": 0.0, "amplitude": 1.1, "gamma": 1.8}
#: The measured skewness of additive noise is clipped at plus and minus this value.
_LARGEST_SKEW = 1.5
#: Where a detector's gain must be guessed, the mean brightness counts as at least this share of the noise's
#: deviation, so that a picture with a mean near zero gets a finite gain.
_LEAST_BRIGHTNESS_PER_DEVIATION = 1 / 8
#: Divisors and the arguments of logarithms are kept above this value, so that none is zero.
_TINY = 1e-20


@dataclass(frozen=True)
class Bins:
    """The statistics of the noise in ranges of brightness. Each array has a value for each bin."""

    #: The mean brightness of the source, from dark to bright.
    brightness: Array
    #: The variance of the noise.
    variance: Array
    #: The skewness of the noise.
    skew: Array
    #: The bin's weight in a fit, which is the square root of its pixels' summed trust.
    weight: Array

    @classmethod
    def from_pixels(cls, pilot: Array, residual: Array, power: Array, trust: Array) -> "Bins":
        """Sort pixels into bins by their `pilot` estimate, and average each bin with `trust` as the weight.

        The arrays are 1-D, and scaled to values near one. The mean of `power` is the noise's variance.
        """
        order = np.argsort(pilot)
        pilot, residual, power, trust = (
            values[order].astype(float) for values in (pilot, residual, power, trust)
        )
        starts = _bin_starts(len(pilot))
        total_trust = np.add.reduceat(trust, starts)

        def bin_means(values: Array) -> Array:
            """Return the weighted mean of the sorted pixels' values in each bin."""
            return np.add.reduceat(values * trust, starts) / total_trust

        squares = residual * residual
        return cls(
            # The pilot's own mean would be biased, since sorting by it gathers lone photons in some bins.
            brightness=bin_means(pilot + residual),
            variance=np.maximum(bin_means(power), _TINY),
            skew=bin_means(squares * residual) / np.maximum(bin_means(squares), _TINY) ** 1.5,
            weight=total_trust**0.5,
        )

    def mean(self, values: Array) -> float:
        """Return the weighted mean of an array that has one value for each bin."""
        return float(np.average(values, weights=self.weight))

    def add_floor(self, variances: Array) -> Array:
        """Add a negligible share of the bins' mean variance to `variances`, so that none is near zero."""
        return variances + NEGLIGIBLE_VARIANCE * self.mean(self.variance)

    def misfits(self, law: Noise) -> Array:
        """Return the logarithm of each bin's measured deviation over the deviation that a law gives it."""
        modelled = deviation_at(law, self.brightness) ** 2
        return np.log(self.add_floor(self.variance) / self.add_floor(modelled)) / 2


def _bin_starts(pixel_count: int) -> list[int]:
    """Return the index at which each bin starts, among pixels that are sorted by brightness."""
    starts = [0]
    for start in (np.array(_BIN_QUANTILES) * pixel_count).astype(int):
        if min(start - starts[-1], pixel_count - start) >= _FEWEST_PIXELS_IN_BIN:
            starts.append(start)
    return starts


def fit_law(bins: Bins, models: str | Sequence[str]) -> Noise:
    """Fit a law to the bins, with a factor at each brightness for what the model leaves unexplained.

    `models` is the name of the model to fit, or several names to choose from, with the likeliest first.
    """
    law = _fit_model(bins, models) if isinstance(models, str) else _choose_model(bins, models)
    # The factors are interpolated, so they need two or more rising brightnesses. A detector has no factors.
    can_interpolate = len(bins.brightness) >= 2 and not np.any(np.diff(bins.brightness) <= 0)
    if law.model == "poisson" or not can_interpolate:
        return law
    misfits = bins.misfits(law)
    real_misfits = np.sign(misfits) * np.maximum(np.abs(misfits) - _DEAD_BAND, 0)
    factors = np.exp(real_misfits).clip(max=_LARGEST_LEVEL_FACTOR)
    if np.all(factors == 1):
        return law
    return replace_texture(law, levels=tuple(zip(bins.brightness, factors, strict=True)))


def apply_skew(noise: Noise, skew: float) -> Noise:
    """Refine a noise by its measured skewness: store that in additive noise, or choose the linear model.

    Only the skewness tells log-compressed speckle from Gaussian noise, and the linear models from each other.
    """
    if noise.model == "additive":
        return replace_texture(noise, skew=float(np.clip(skew, -_LARGEST_SKEW, _LARGEST_SKEW)))
    if noise.model == "multiplicative":
        nearest = min(_SKEW_PER_SIGMA, key=lambda model: abs(_SKEW_PER_SIGMA[model] * noise.sigma - skew))
        return replace(noise, model=nearest)
    return noise


def _choose_model(bins: Bins, models: Sequence[str]) -> Noise:
    """Fit each model that the values allow, and return the first law unless another is clearly better."""
    all_positive = bins.brightness.min() > 0
    possible_models = [model for model in models if all_positive or model in ("additive", "poisson")]
    # Additive noise is possible at any brightness, so it stands in if no offered model is.
    laws = [_fit_model(bins, model) for model in possible_models or ["additive"]]
    costs = []
    for index, law in enumerate(laws):
        if index == 0:
            handicap = 0.0
        elif law.model == "poisson":
            # A detector has more parameters, so as a later choice it must do better still.
            handicap = 2 * _CLEARLY_BETTER
        else:
            handicap = _CLEARLY_BETTER
        costs.append(bins.mean(bins.misfits(law) ** 2) ** 0.5 + handicap)
    return laws[int(np.argmin(costs))]


def _fit_model(bins: Bins, model: str) -> Noise:
    """Fit the level of one model to the bins."""
    if model == "poisson":
        return _fit_detector(bins)
    growth = np.maximum(np.abs(bins.brightness), _TINY) ** MODELS[model]
    log_sigmas = np.log(bins.variance**0.5 / growth)
    # The bins with the most noise weigh most, so that the size of a dark background matters little.
    weights = bins.weight * np.minimum(bins.variance, bins.mean(bins.variance))
    return Noise(model, float(np.exp(np.average(log_sigmas, weights=weights))))


def _fit_detector(bins: Bins) -> Noise:
    """Fit a detector's gain, offset and read noise to the bins.

    The gain is the slope of a line through the variances. Only the skewness tells read noise from offset.
    """
    above_darkest = bins.brightness - bins.brightness[0]
    weights = bins.weight**0.5 / bins.add_floor(bins.variance)
    design = np.column_stack([above_darkest, np.ones_like(above_darkest)]) * weights[:, None]
    gain, dark_variance = np.linalg.lstsq(design, bins.variance * weights)[0]
    # A variance changes by twice the share by which its deviation changes.
    chance_rise = _DEAD_BAND * 2 * dark_variance
    if gain * above_darkest[-1] <= chance_rise:
        return _guess_detector(bins)
    if dark_variance <= 0:
        dark_variance = bins.variance[0]
    # The third moment of counts is the gain times their variance, and that of read noise is zero. So each
    # bin gives an estimate of the shot noise's variance in the darkest bin.
    shot_estimates = bins.skew * bins.variance**1.5 / gain - gain * above_darkest
    darker_half = shot_estimates[: max(len(weights) // 2, 1)]
    dark_shot_variance = float(np.clip(np.mean(darker_half), 0, dark_variance))
    return Noise(
        "poisson",
        gain**0.5,
        offset=bins.brightness[0] - dark_shot_variance / gain,
        read=(dark_variance - dark_shot_variance) ** 0.5,
    )


def _guess_detector(bins: Bins) -> Noise:
    """Return a detector with the bins' mean variance, for a range of brightness too small to show a gain."""
    mean_variance = bins.mean(bins.variance)
    mean_brightness = max(bins.mean(bins.brightness), mean_variance**0.5 * _LEAST_BRIGHTNESS_PER_DEVIATION)
    gain = mean_variance / mean_brightness
    return Noise("poisson", gain**0.5, offset=bins.mean(bins.brightness - bins.variance / gain))
