"""Turns any noise into additive noise of variance one, and means of it back into the picture's units."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from .._arrays import Array
from ..solvers.local.lookup import Curve
from .counts import Anscombe
from .distributions import in_logarithms
from .model import MODELS, Noise


@dataclass(frozen=True)
class Brightness:
    """The values in a whole picture or loop, so that all its parts are treated alike."""

    low: float
    typical: float
    high: float
    least_positive: float

    @classmethod
    def of(cls, samples: Sequence[Array]) -> "Brightness":
        samples = [sample for sample in samples if sample.size]
        if not samples:
            return cls(0.0, 1.0, 1.0, 1.0)
        thinned = np.concatenate([sample[:: 1 + sample.size // 20_000 | 1] for sample in samples])
        low, high = min(float(s.min()) for s in samples), max(float(s.max()) for s in samples)
        least = low if low > 0 else float(np.min(thinned, where=thinned > 0, initial=max(high, 1e-30)))
        # A few point targets can outweigh the rest of a radar picture.
        typical = np.minimum(thinned, np.quantile(thinned, 0.99, method="higher")).mean(dtype=float)
        return cls(low, float(typical), high, least)


class Stabiliser:
    """``forward`` is zero at the typical brightness. ``back`` maps the mean of its values to the truth."""

    def __init__(self, noise: Noise, brightness: Brightness) -> None:
        self._noise, self._power = noise, MODELS[noise.model]
        self._floor = brightness.least_positive / 2
        self._typical = max(brightness.typical, self._floor) if self._power else brightness.typical
        if self._power == 1:
            speckle = in_logarithms(noise)
            self._deviation = speckle.deviation
            self._bias = speckle.mean - speckle.log_moment(speckle.scale)
        self._counts = Anscombe(noise) if noise.model == "poisson" else None
        if self._counts:
            self._centre = float(self._counts.forward(np.array(brightness.typical)))
        self._curves = self._level_curves() if noise.texture.levels else None

    def forward(self, values: Array) -> Array:
        z = self._by_model(values)
        return self._curves[0](z) if self._curves else z

    def back(self, z: Array) -> Array:
        if self._curves:
            z = self._curves[1](z)
        if self._counts:
            return self._counts.back(z + self._centre)
        sigma = self._noise.sigma
        if self._power == 1:
            return np.exp(np.minimum(z * self._deviation - self._bias, 60)) * self._typical
        if self._power:
            return np.square(np.maximum(z * (sigma / 2) + self._typical**0.5, 0))
        return z * sigma + self._typical

    def _by_model(self, values: Array) -> Array:
        if self._counts:
            return self._counts.forward(values) - self._centre
        sigma = self._noise.sigma
        if self._power == 1:
            return np.log(np.maximum(values, self._floor) / self._typical) / self._deviation
        if self._power:
            return (np.sqrt(np.maximum(values, 0) + sigma**2 / 4) - self._typical**0.5) * (2 / sigma)
        return (values - self._typical) / sigma

    def _level_curves(self) -> tuple[Curve, Curve]:
        """From the model's stabilised values to values with even noise, and from their means back."""
        brightness, factors = np.transpose(self._noise.texture.levels)
        knots = self._by_model(brightness)
        z = np.linspace(knots[0] - 5 * factors.max(), knots[-1] + 5 * factors.max(), 96)
        factor = np.interp(z, knots, factors)
        even = np.concatenate([[0], np.cumsum(np.diff(z) * 2 / (factor[1:] + factor[:-1]))])
        forward = Curve(z, even - np.interp(0, z, even))
        points, weights = np.polynomial.hermite_e.hermegauss(9)
        means = forward(z[:, None] + factor[:, None] * points) @ weights / weights.sum()
        return forward, Curve(np.maximum.accumulate(means), z)


stabiliser = lru_cache(maxsize=8)(Stabiliser)
