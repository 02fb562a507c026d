"""The noise model that best explains how a residual's variance grows with the brightness."""

from dataclasses import dataclass

import numpy as np

from ..._arrays import Array
from ..model import MODELS, Noise, Texture, deviation_at
from .tuning import TUNING

#: The bins' borders. Specimens are mostly dark, so the bright end gets more than its share.
_QUANTILES = (0, 0.04, 0.12, 0.25, 0.4, 0.55, 0.7, 0.8, 0.88, 0.94, 0.97, 0.99, 1)
_FEWEST_IN_A_BIN = 100


@dataclass(frozen=True)
class _Bins:
    brightness: Array
    variance: Array
    skew: Array
    weight: Array

    def padded(self, variance: Array) -> Array:
        """So that bins which caught no photon do not decide a ratio."""
        return variance + TUNING.negligible * np.average(self.variance, weights=self.weight)

    def misfit(self, noise: Noise) -> float:
        """The root mean square of the logarithm of each bin's deviation over the model's."""
        ratios = (
            np.log(self.padded(self.variance) / self.padded(deviation_at(noise, self.brightness) ** 2)) / 2
        )
        return float(np.sqrt(np.average(ratios**2, weights=self.weight)))


def _binned(truth: Array, source: Array, residual: Array, spread: Array) -> _Bins:
    """A bin's brightness is that of its `source`: sorting by `truth` gathers lone photons in some bins."""
    order, borders = np.argsort(truth), [0]
    for border in (np.array(_QUANTILES[1:-1]) * len(truth)).astype(int):
        if min(border - borders[-1], len(truth) - border) >= _FEWEST_IN_A_BIN:
            borders.append(border)
    rows = []
    for members in np.split(order, borders[1:]):
        errors = residual[members].astype(float)
        errors -= errors.mean()
        skew = np.mean(errors * errors * errors) / max(np.mean(errors * errors), 1e-20) ** 1.5
        variance = max(spread[members].var(dtype=float), 1e-20)
        rows.append((source[members].mean(dtype=float), variance, skew, min(len(members), 2000) ** 0.5))
    return _Bins(*np.transpose(rows))


def _power_law(bins: _Bins, model: str) -> Noise:
    logs = np.log(bins.variance) / 2 - MODELS[model] * np.log(np.maximum(np.abs(bins.brightness), 1e-20))
    return Noise(model, float(np.exp(np.average(logs, weights=bins.weight))))


def _detector(bins: _Bins) -> Noise | None:
    """A line through the variances gives the gain. Only the skew tells read noise from offset."""
    if len(bins.weight) < 3 or bins.variance[-2:].max() < TUNING.least_growth * bins.variance[:2].min():
        return None
    design = np.column_stack([bins.brightness - bins.brightness[0], np.ones(len(bins.weight))])
    weights = bins.weight**0.5 / bins.padded(bins.variance)
    gain, darkest = np.linalg.lstsq(design * weights[:, None], bins.variance * weights)[0]
    if gain <= 0:
        return None
    darkest = darkest if darkest > 0 else bins.variance[0]
    # The third moment of counts is gain times their variance, and that of read noise is zero.
    dark = slice(max(len(weights) // 2, 1))
    shot = np.mean(bins.skew[dark] * bins.variance[dark] ** 1.5 / gain - gain * design[dark, 0])
    shot = float(np.clip(shot, 0, darkest))
    return Noise("poisson", gain**0.5, offset=bins.brightness[0] - shot / gain, read=(darkest - shot) ** 0.5)


def _is_counted(bins: _Bins, detector: Noise, rival: Noise, first: str) -> bool:
    """Whether a detector explains the noise better than the best power of the brightness."""
    skew, lead = np.average(bins.skew, weights=bins.weight), bins.misfit(rival) - bins.misfit(detector)
    if skew < TUNING.least_counts_skew:
        return False
    if rival.model == "loupas":  # a detector without offset, and without the skew that counts have
        lit = slice(len(bins.weight) // 3, None)  # clipping at zero skews the dark
        expected = detector.sigma**2 / np.sqrt(bins.padded(bins.variance))
        skewed = np.average((bins.skew - 0.4 * expected)[lit], weights=bins.weight[lit]) > 0
        return bool(lead > TUNING.clearly_better * (-1 if skewed else 2))
    # Weak noise in proportion to the brightness is rare, and an offset mimics it. Strong noise is common.
    if MODELS[rival.model] and rival.sigma < TUNING.weak_sigma:
        return lead > 0
    return lead > (
        TUNING.dead_band if MODELS[rival.model] == MODELS[first] == 1 else TUNING.clearly_better / 2
    )


def best_law(
    truth: Array, source: Array, residual: Array, spread: Array, first: str, model: str | None
) -> Noise:
    """For pixels near one in size. `residual` has the noise's skew, and `spread` its variance.

    The model `first` stays unless another fits clearly better, and `model` stays anyway.
    """
    bins = _binned(truth, source, residual, spread)
    detector = _detector(bins)
    if model == "poisson":
        return detector or Noise("poisson", _power_law(bins, "loupas").sigma)
    names = [model or first]
    if not model:
        names += ["additive", *(["loupas", "multiplicative"] if bins.brightness.min() > 0 else [])]
    laws = [_power_law(bins, name) for name in names]
    best = min(laws, key=lambda law: bins.misfit(law) + TUNING.clearly_better * (law is not laws[0]))
    if detector and not model and _is_counted(bins, detector, best, first):
        return detector
    if bins.misfit(best) < TUNING.dead_band or len(bins.weight) < 3:
        return best
    factors = np.sqrt(bins.variance) / np.maximum(deviation_at(best, bins.brightness), 1e-30)
    levels = tuple(zip(bins.brightness, np.clip(factors, TUNING.level_factors[0], 2), strict=True))
    rising = np.diff(bins.brightness).min() > 0
    return Noise(best.model, best.sigma, texture=Texture(levels=levels if rising else ()))
