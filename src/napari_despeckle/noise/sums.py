"""The variance that noise gives to a weighted sum of pixels, such as a region's mean or a contrast.

Pixels within one grain share their noise. So the variance is Σᵢⱼ wᵢ·σᵢ·wⱼ·σⱼ·ρ(i − j), with the weights w,
each pixel's deviation σ, and the noise's correlation ρ. Only for white noise is that the usual σ²/n.
"""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from .._arrays import Array
from .model import Noise, deviation_at, grain_along
from .zones import Window, interpolate_zones

#: The correlation is followed up to this many grains from a pixel. It is below 0.002 there.
_CORRELATION_REACH = 1.5
#: A finer grain counts as this many pixels, which is as good as white and avoids a division by zero.
_FINEST_GRAIN = 0.3
#: The truth is estimated by a Gaussian blur of the source, with a deviation of this many grains.
_TRUTH_BLUR = 1.0
#: The deviation of that blur is at least this many pixels.
_LEAST_TRUTH_BLUR = 2.0
#: Grains are rounded to this many decimals of a pixel, so that neighbouring regions share one correlation.
_GRAIN_DECIMALS = 1
#: Says why the error of a very bright region is unsure.
TOO_BRIGHT_TO_MEASURE = (
    "Too few pixels are as bright to show how strong the noise is there, so the true error may be several "
    "times larger or smaller."
)


class Correlation(NamedTuple):
    """How the noise of neighbouring pixels is related, at one place in a frame."""

    #: The grain in slices, rows and columns.
    grain: tuple[float, ...]
    #: The correlation between the grain's rows and columns, as in `Texture.zones`.
    tilt: float
    #: The weight of the harmonics, as in `Texture`.
    harmonics: float
    #: The share of the variance that is independent from pixel to pixel, as in `Texture`.
    white: float


class NoisyMean(NamedTuple):
    """The noise in the pixels of one region, which decides how uncertain the region's mean is."""

    #: The slice, the row and the column of each pixel, with the shape (pixels, 3).
    points: Array
    #: The noise's deviation at each pixel.
    deviations: Array
    #: The noise's correlation in the region.
    correlation: Correlation
    #: Whether the region is brighter than any brightness at which the noise could be measured.
    is_too_bright: bool = False


def describe_region_noise(
    values: Array, points: Array, noise: Noise, frame_shape: Sequence[int], depth_grain: float = 0.0
) -> NoisyMean:
    """Describe the noise in a region of one plane, from the finite source `values` at its `points`.

    Each point is a slice, a row and a column. `depth_grain` is the noise's grain in slices.
    """
    level, height_factor, width_factor, tilt = _zone_at(points[:, 1:].mean(axis=0), noise, frame_shape)
    height, width = grain_along(noise, 2)
    grain = np.round([depth_grain, height * height_factor, width * width_factor], _GRAIN_DECIMALS).tolist()
    correlation = Correlation(tuple(grain), round(tilt, 2), noise.texture.harmonics, noise.texture.white)
    if noise.model == "poisson":
        # The variance of counts is linear in the brightness, so the region's mean gives its mean exactly.
        truth = np.full(len(values), values.mean(dtype=float))
    else:
        truth = _estimate_truth(values, points[:, 1:], (height, width))
    return NoisyMean(points, level * deviation_at(noise, truth), correlation)


def join_slices(slices: Sequence[NoisyMean]) -> NoisyMean:
    """Join the slices of one object. The largest slice speaks for the object as a whole."""
    largest = max(slices, key=lambda one_slice: len(one_slice.points))
    points = np.concatenate([one_slice.points for one_slice in slices])
    deviations = np.concatenate([one_slice.deviations for one_slice in slices])
    return NoisyMean(points, deviations, largest.correlation, largest.is_too_bright)


def _zone_at(point: Array, noise: Noise, frame_shape: Sequence[int]) -> list[float]:
    """Return the factors on the level and on the grain's height and width, and the tilt, at one point."""
    if not noise.texture.zones:
        return [1.0, 1.0, 1.0, 0.0]
    whole_frame = Window((0, 0), tuple(frame_shape), tuple(frame_shape))
    zone = interpolate_zones(np.array(noise.texture.zones), whole_frame, point[:1], point[1:])
    return [float(value) for value in zone[0, 0]]


def _estimate_truth(values: Array, points: Array, grain: Sequence[float]) -> Array:
    """Return the local mean at each point of a region, over the region's own values alone."""
    indices = tuple((points - points.min(axis=0)).T)
    shape = np.ptp(points, axis=0) + 1
    sums = np.zeros(shape)
    sums[indices] = values
    counts = np.zeros(shape)
    counts[indices] = 1
    blur = np.maximum(_TRUTH_BLUR * np.array(grain), _LEAST_TRUTH_BLUR)
    blurred_sums = ndimage.gaussian_filter(sums, blur, mode="constant", truncate=2)
    blurred_counts = ndimage.gaussian_filter(counts, blur, mode="constant", truncate=2)
    return blurred_sums[indices] / blurred_counts[indices]


class MeanError:
    """The standard error of one region's mean, and of its difference from the mean of any other region."""

    def __init__(self, region: NoisyMean) -> None:
        """Find the covariance of the region's mean with the noise of every pixel in or near the region."""
        from scipy.signal import fftconvolve

        self._region = region
        extent = np.ptp(region.points, axis=0) + 1
        kernel = _correlation_kernel(region.correlation)
        first_point = region.points.min(axis=0)
        weights = np.zeros(extent)
        weights[tuple((region.points - first_point).T)] = region.deviations / len(region.points)
        #: The covariance of the mean with noise of deviation one, at each pixel of a box around the region.
        self._covariances = weights if kernel.size == 1 else fftconvolve(weights, kernel)
        #: The first pixel of that box.
        self._corner = first_point - np.array(kernel.shape) // 2
        #: The standard error of the region's mean.
        self.of_mean = math.sqrt(max(self._covariance_with(region), 0))

    def of_difference(self, other: "MeanError") -> float:
        """Return the standard error of this mean minus another. Regions that touch share some noise."""
        variance = self.of_mean**2 + other.of_mean**2 - 2 * other._covariance_with(self._region)
        return math.sqrt(max(variance, 0))

    def _covariance_with(self, region: NoisyMean) -> float:
        """Return the covariance of this mean with the mean of a region."""
        points = region.points - self._corner
        is_near = ((points >= 0) & (points < self._covariances.shape)).all(axis=1)
        covariances = self._covariances[tuple(points[is_near].T)]
        return float(covariances @ region.deviations[is_near]) / len(points)


@lru_cache(maxsize=64)
def _correlation_kernel(correlation: Correlation) -> Array:
    """Return the correlation at each lag in slices, rows and columns, with a lag of zero in the middle.

    The formula is that of `spectrum`. Callers must not overwrite the array.
    """
    harmonics = correlation.harmonics
    tilt = correlation.tilt
    # A tilted grain reaches further than its cuts along the axes.
    reach = np.ceil(_CORRELATION_REACH * np.array(correlation.grain) / math.sqrt(1 - tilt**2)).astype(int)
    lags = np.ogrid[tuple(slice(-length, length + 1) for length in reach)]
    grain_in_deviations = math.sqrt(8 * math.log(2 - harmonics))
    z, y, x = (
        lag * grain_in_deviations / max(grain, _FINEST_GRAIN)
        for lag, grain in zip(lags, correlation.grain, strict=True)
    )
    gaussian = np.exp(-(z * z + y * y + x * x + 2 * tilt * y * x) / 2)
    kernel: Array = (1 - correlation.white) * gaussian * (1 - harmonics) / (1 - harmonics * gaussian)
    kernel[tuple(reach)] = 1
    return kernel
