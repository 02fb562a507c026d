"""The shape of speckle's distribution, and what taking its logarithm does to it."""

import math
from dataclasses import dataclass
from functools import lru_cache

import scipy  # its optimize is slow to import, and so loads on first use
from scipy.special import digamma, gammaln, polygamma

from .model import Noise

#: Below this power for each look, differences of log Γ drown in rounding, and its derivatives serve instead.
_SLIGHT_POWER = 1e-5


@dataclass(frozen=True)
class LogSpeckle:
    """scale·log G, where G is gamma distributed with mean one: all fully developed speckle, in logarithms."""

    looks: float
    scale: float

    @property
    def mean(self) -> float:
        return self.scale * float(digamma(self.looks) - math.log(self.looks))

    @property
    def deviation(self) -> float:
        return self.scale * math.sqrt(polygamma(1, self.looks))

    def log_moment(self, power: float) -> float:
        """log E[G^power]."""
        if power < _SLIGHT_POWER * self.looks:
            return power * float(digamma(self.looks + power / 2) - math.log(self.looks))
        return float(gammaln(self.looks + power) - gammaln(self.looks) - power * math.log(self.looks))

    def variation(self, power: float) -> float:
        """The standard deviation of G^power over its mean."""
        if power < _SLIGHT_POWER * self.looks:
            return power * math.sqrt(polygamma(1, self.looks + power))
        return math.sqrt(math.expm1(self.log_moment(2 * power) - 2 * self.log_moment(power)))


_FEWEST_LOOKS, _MOST_LOOKS = 0.05, 1e4


def amplitude_looks(sigma: float) -> float:
    """The looks of the Nakagami amplitude whose standard deviation is `sigma` times its mean."""

    def excess(looks: float) -> float:
        return LogSpeckle(looks, 1).variation(0.5) - sigma

    if excess(_MOST_LOOKS) >= 0:
        return 0.25 / sigma**2
    if excess(_FEWEST_LOOKS) > 0:
        return scipy.optimize.brentq(excess, _FEWEST_LOOKS, _MOST_LOOKS)
    return _FEWEST_LOOKS


def in_logarithms(noise: Noise) -> LogSpeckle:
    """The logarithm of a linear model's speckle."""
    if noise.model == "amplitude":
        return LogSpeckle(amplitude_looks(noise.sigma), 0.5)
    return LogSpeckle(max(noise.sigma**-2, _FEWEST_LOOKS), 1.0)


@lru_cache(maxsize=16)
def with_skew(skew: float, most_looks: float = 100.0) -> LogSpeckle:
    """Log speckle of standard deviation one and this skewness, with at least one look."""

    def excess(looks: float) -> float:
        return float(polygamma(2, looks) / polygamma(1, looks) ** 1.5) - skew

    if excess(1) >= 0 or excess(most_looks) <= 0:
        looks = 1.0 if excess(1) >= 0 else most_looks
    else:
        looks = scipy.optimize.brentq(excess, 1, most_looks, xtol=1e-4)
    return LogSpeckle(looks, 1 / LogSpeckle(looks, 1).deviation)
