"""The spectrum of speckle: its variance in each coefficient of a cosine transform (DCT), given its grain.

Behind a Gaussian beam, intensities a distance d apart have the correlation g = exp(−d²/2s²).
Compressing the intensities adds the harmonics g², g³, …, which are modelled here as a geometric series.
"""

import math
from functools import cache, lru_cache

import numpy as np
from numpy.typing import ArrayLike
from scipy.fft import dct

from .._arrays import Array
from .model import Noise, grain_along

#: A Gaussian's full width at half maximum, divided by its standard deviation.
FWHM_PER_DEVIATION = math.sqrt(8 * math.log(2))
#: A finer grain counts as this many pixels, which is as good as white and avoids a division by zero.
_FINEST_GRAIN = 0.3
#: The exponent of a correlation is kept above this, so that single precision does not underflow.
_LEAST_EXPONENT = -30
#: No coefficient along a line has less than this share of the variance, so that callers can divide by it.
_LEAST_LINE_VARIANCE = 1e-3
#: The grain's area sums the correlations up to this many pixels away.
_LONGEST_LAG = 48
#: The grain's area sums this many terms of the series of harmonics.
_HARMONIC_TERMS = 40


def block_spectrum(
    size: int,
    height: ArrayLike,
    width: ArrayLike,
    tilt: ArrayLike,
    harmonics: ArrayLike,
    white: ArrayLike,
    dtype: type = float,
) -> Array:
    """Return the variance of each coefficient in a `size` × `size` DCT of noise whose variance is one.

    `height` and `width` are the grain in pixels. `tilt`, `harmonics` and `white` are as in `Texture`. These
    five arguments broadcast against each other, and the result has the two axes of the DCT after theirs.
    """
    height, width, tilt, harmonics, white = (
        np.asarray(value, dtype)[..., None, None] for value in (height, width, tilt, harmonics, white)
    )
    lags: Array = np.arange(size, dtype=dtype)
    relative_width = _correlation_width(harmonics)
    # These are the lags down and across, in multiples of s.
    y = lags[:, None] * relative_width / np.maximum(height, _FINEST_GRAIN)
    x = lags * relative_width / np.maximum(width, _FINEST_GRAIN)
    correlation = 0.0
    # Cosines cannot tell a tilt to the left from one to the right, and see the mean of both.
    signs = (1, -1) if tilt.any() else (1,)
    for sign in signs:
        g = np.exp(np.maximum(-(y * y + x * x + 2 * sign * tilt * y * x) / 2, _LEAST_EXPONENT))
        correlation = correlation + g * (1 - harmonics) / (1 - harmonics * g) / len(signs)
    weights: Array = _lag_weights(size).astype(dtype)
    return np.maximum(weights @ correlation @ weights.T, 0) * (1 - white) + white


def line_spectrum(size: int, grain: float) -> Array:
    """Return the variance of each coefficient in a 1-D DCT of `size` pixels of noise of variance one."""
    lags = np.arange(size) * FWHM_PER_DEVIATION / max(grain, _FINEST_GRAIN)
    return np.maximum(_lag_weights(size) @ np.exp(-lags * lags / 2), _LEAST_LINE_VARIANCE)


@lru_cache(maxsize=16)
def grain_area(noise: Noise, ndim: int = 2) -> float:
    """Return how many pixels count as one independent sample of the noise, in the last `ndim` axes.

    This is the sum of the correlations at all lags, so it is one for white noise.
    """
    harmonics = noise.texture.harmonics
    lags = np.arange(-_LONGEST_LAG, _LONGEST_LAG + 1) * _correlation_width(harmonics)
    orders = np.arange(1, _HARMONIC_TERMS + 1)
    harmonic_shares = (1 - harmonics) * harmonics ** (orders - 1)
    # Each harmonic is a Gaussian, so its area is the product of its sums along the axes.
    harmonic_areas = np.ones(len(orders))
    for grain in grain_along(noise, ndim):
        harmonic_areas *= np.exp(-orders[:, None] * (lags / max(grain, _FINEST_GRAIN)) ** 2 / 2).sum(axis=1)
    return 1 + (1 - noise.texture.white) * float(harmonic_shares @ (harmonic_areas - 1))


def _correlation_width(harmonics: Array | float) -> Array:
    """Return the full width at half maximum of the correlation with its harmonics, in multiples of s."""
    return np.sqrt(8 * np.log(2 - harmonics))


@cache
def _lag_weights(size: int) -> Array:
    """Return how much the correlation at each lag (column) adds to the variance of each cosine (row)."""
    cosines = dct(np.eye(size), axis=0, norm="ortho")
    weights = np.array([np.correlate(cosine, cosine, "full")[size - 1 :] for cosine in cosines])
    # Every lag but zero occurs on both sides.
    weights[:, 1:] *= 2
    return weights
