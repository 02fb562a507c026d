"""Keeps what one frame alone shows, such as a dim vesicle that moves, or a spark.

No component can hold such a thing, since no other frame shares it. It stays in the model's residual, where
a matched filter finds it. How high it must stand is learned from the recording: if its residuals hold many
more peaks than noise makes, then lower peaks are real too.
"""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from .._arrays import Array, Mask
from ..solvers.local.morphology import dilate
from ..solvers.local.separable import gaussian_blur
from .frames import for_each_plane

#: Spots are sought with Gaussians of these many grains. The first suits a microscope's point of light.
_WIDTHS = (1.3, 3.0)
#: The heights that are tried as thresholds, in deviations. The last one serves if nothing stands out.
_THRESHOLDS = np.arange(2.5, 5.01, 0.1)
#: At the threshold, the residuals have this many times as many pixels above it as noise would.
_SURPLUS = 3.0
#: That surplus must also amount to at least this many spots.
_FEWEST_SPOTS = 5
#: A spot goes from being dropped to being kept whole over this many deviations around the threshold.
_SOFTNESS = 1.4


class SpotFilter(NamedTuple):
    """A matched filter for spots of one size, with what the recording's residuals say about it."""

    #: The deviation of its Gaussian, in pixels.
    width: float
    #: The deviation that noise of one has after the filter.
    deviation: float
    #: The heights above which a bright and a dark spot are more likely real than not, in deviations.
    bright_threshold: float
    dark_threshold: float


class Residual(NamedTuple):
    """What a model leaves of one frame, in units of the noise, and zero outside the scan."""

    values: Array
    inside: Mask
    #: The share by which the noise's variance grows at each pixel when the light rises by one unit.
    variance_growth: Array


def learn_spot_filters(residuals: Sequence[Residual], grain: float) -> list[SpotFilter]:
    """Measure the noise after each filter, and choose its thresholds, in the residuals of a few frames."""
    filters = []
    for grains in _WIDTHS:
        width = grains * grain
        responses = np.concatenate([_respond(residual, width)[1][residual.inside] for residual in residuals])
        responses = responses[:: 1 + responses.size // 500_000]
        if responses.size == 0:
            continue
        # For Gaussian noise, 68 % of the values lie within one deviation. A few spots hardly move that.
        deviation = max(float(np.quantile(np.abs(responses), 0.68)), 1e-3)
        fewest_pixels = _FEWEST_SPOTS * width**2
        bright = _choose_threshold(responses / deviation, fewest_pixels)
        dark = _choose_threshold(-responses / deviation, fewest_pixels)
        filters.append(SpotFilter(width, deviation, bright, dark))
    return filters


def find_spots(residual: Residual, filters: Sequence[SpotFilter]) -> Array:
    """Return the spots in a residual without their noise, and zero elsewhere."""
    spots = np.zeros_like(residual.values)
    for spot_filter in filters:
        width = spot_filter.width
        smooth, responses = _respond(residual._replace(values=residual.values - spots), width)
        heights = responses / np.float32(spot_filter.deviation)
        above_threshold = np.maximum(
            heights - spot_filter.bright_threshold, -heights - spot_filter.dark_threshold
        )
        belief = np.clip(above_threshold / _SOFTNESS + 0.5, 0, 1)
        if not belief.any():
            continue
        # The belief in a spot's peak holds for all of the spot.
        belief = for_each_plane(partial(_spread, reach=round(1.5 * width)), belief)
        # Blurring has halved the height of a matched spot, and this sharpening gives most of it back.
        sharpened = 3 * smooth - 2 * gaussian_blur(smooth, width, truncate=3)
        spots += gaussian_blur(belief, width / 2, truncate=2) * sharpened
    return spots


def _spread(belief: Array, reach: int) -> Array:
    """Give each pixel the highest belief within `reach` pixels."""
    return dilate(belief, reach)


def _respond(residual: Residual, width: float) -> tuple[Array, Array]:
    """Blur a residual. Return that, and the same with the long tail that photon noise has taken off."""
    smooth = gaussian_blur(residual.values, width, truncate=3)
    # A chance cluster of photons is judged by the noise halfway to its own brightness, as a deviance is.
    variance = np.maximum(1 + residual.variance_growth * smooth / 2, 0.5)
    return smooth, smooth / np.sqrt(variance)


def _choose_threshold(heights: Array, fewest_pixels: float) -> float:
    """Return the lowest height above which there are clearly more pixels than Gaussian noise would have."""
    high = np.sort(heights[heights > _THRESHOLDS[0]])
    counts = len(high) - np.searchsorted(high, _THRESHOLDS)
    by_chance = heights.size * ndtr(-_THRESHOLDS)
    is_clear = counts > _SURPLUS * by_chance + fewest_pixels
    return float(_THRESHOLDS[is_clear][0] if is_clear.any() else _THRESHOLDS[-1])
