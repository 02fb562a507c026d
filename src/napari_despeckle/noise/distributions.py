"""The shape of speckle's distribution, before and after its logarithm is taken."""

import math
from dataclasses import dataclass
from functools import lru_cache

import scipy  # scipy.optimize is slow to import, so it is left to load on first use.
from scipy.special import digamma, gammaln, polygamma

from .model import Noise

#: Below this ratio of power to looks, differences of log Γ drown in rounding, so derivatives are used.
_SLIGHT_POWER = 1e-5
#: Speckle is never taken to have fewer looks than this.
_FEWEST_LOOKS = 0.05
#: Above this many looks, the looks of an amplitude come from a closed approximation and not from a search.
_MOST_LOOKS = 1e4


@dataclass(frozen=True)
class LogSpeckle:
    """The distribution of scale·log G, where G is gamma distributed with mean one.

    The logarithm of any fully developed speckle has this form.
    """

    #: The shape parameter of G, which is the number of independent speckle patterns that were averaged.
    looks: float
    #: The factor on the logarithm. It is 1 for the logarithm of an intensity, and 0.5 for an amplitude's.
    scale: float

    @property
    def mean(self) -> float:
        """Return the mean of scale·log G."""
        return self.scale * float(digamma(self.looks) - math.log(self.looks))

    @property
    def deviation(self) -> float:
        """Return the standard deviation of scale·log G."""
        return self.scale * math.sqrt(polygamma(1, self.looks))

    def log_moment(self, power: float) -> float:
        """Return the logarithm of the mean of G^power."""
        if power < _SLIGHT_POWER * self.looks:
            return power * float(digamma(self.looks + power / 2) - math.log(self.looks))
        return float(gammaln(self.looks + power) - gammaln(self.looks) - power * math.log(self.looks))

    def variation(self, power: float) -> float:
        """Return the standard deviation of G^power, divided by the mean of G^power."""
        if power < _SLIGHT_POWER * self.looks:
            return power * math.sqrt(polygamma(1, self.looks + power))
        return math.sqrt(math.expm1(self.log_moment(2 * power) - 2 * self.log_moment(power)))


def log_speckle_of(noise: Noise) -> LogSpeckle:
    """Return the distribution of the logarithm of linear speckle (gamma, amplitude or multiplicative)."""
    if noise.model == "amplitude":
        return LogSpeckle(_amplitude_looks(noise.sigma), scale=0.5)
    return LogSpeckle(max(noise.sigma**-2, _FEWEST_LOOKS), scale=1.0)


@lru_cache(maxsize=16)
def log_speckle_with_skew(skew: float, most_looks: float = 100.0) -> LogSpeckle:
    """Return the log speckle of deviation one whose skewness is nearest to `skew`.

    The looks are sought between 1 and `most_looks`.
    """

    def skew_error(looks: float) -> float:
        """Return the skewness of log speckle with this number of looks, minus the wanted skewness."""
        return float(polygamma(2, looks) / polygamma(1, looks) ** 1.5) - skew

    if skew_error(1) >= 0:
        looks = 1.0
    elif skew_error(most_looks) <= 0:
        looks = most_looks
    else:
        looks = scipy.optimize.brentq(skew_error, 1, most_looks, xtol=1e-4)
    return LogSpeckle(looks, scale=1 / LogSpeckle(looks, 1).deviation)


def _amplitude_looks(sigma: float) -> float:
    """Return the looks of the Nakagami amplitude whose standard deviation is `sigma` times its mean."""

    def sigma_error(looks: float) -> float:
        """Return the relative deviation of an amplitude with this number of looks, minus `sigma`."""
        return LogSpeckle(looks, 1).variation(0.5) - sigma

    if sigma_error(_MOST_LOOKS) >= 0:
        return 0.25 / sigma**2
    if sigma_error(_FEWEST_LOOKS) > 0:
        return scipy.optimize.brentq(sigma_error, _FEWEST_LOOKS, _MOST_LOOKS)
    return _FEWEST_LOOKS
