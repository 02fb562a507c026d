"""Anscombe's transform for a detector's counts, and its exact unbiased inverse (Mäkitalo and Foi, 2013)."""

import numpy as np
from scipy.special import gammaln

from .._arrays import Array
from ..solvers.local.lookup import Curve
from .model import Noise

#: Beyond this many photons, the transform's bias is what its series says.
_MOST_TABULATED = 40


class Anscombe:
    def __init__(self, noise: Noise) -> None:
        self._gain, self._offset = noise.sigma**2, noise.offset
        read = noise.read / self._gain
        self._pedestal = 3 / 8 + read**2
        expected = np.linspace(0, _MOST_TABULATED**0.5, 64)[:, None] ** 2 + 1e-9
        counts = np.arange(2.5 * _MOST_TABULATED)
        chances = np.exp(counts * np.log(expected) - expected - gammaln(counts + 1))
        points, weights = np.polynomial.hermite_e.hermegauss(15)
        means = (chances * (self._root(counts[:, None] + read * points) * weights).sum(axis=1)).sum(axis=1)
        means /= weights.sum()
        self._tabulated = float(means[0]), float(means[-1])
        self._shortfall = Curve(means, expected[:, 0] - (means**2 / 4 - self._pedestal))

    def _root(self, photons: Array) -> Array:
        return 2 * np.sqrt(np.maximum(photons + self._pedestal, 0))

    def forward(self, values: Array) -> Array:
        return self._root((values - self._offset) / self._gain)

    def back(self, z: Array) -> Array:
        """From the mean of transformed values to the truth."""
        photons = (
            np.square(np.maximum(z, 0)) / 4 - self._pedestal + self._shortfall(np.clip(z, *self._tabulated))
        )
        return photons * self._gain + self._offset
