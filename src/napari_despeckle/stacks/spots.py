"""Keeps what one frame alone shows, such as a dim vesicle that moves, or a spark.

No component can hold such a thing, since no other frame shares it. It stays in the model's residual, where
a matched filter finds it. How high it must stand is learned from the recording: if its residuals hold many
more peaks than the same pixels do when they are shuffled in time, then lower peaks are real too.
"""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from .._arrays import Array, Mask
from ..solvers.engine.runner import Runner
from ..solvers.local.morphology import dilate
from ..solvers.local.separable import gaussian_blur
from .frames import for_each_plane

#: The widths of the Gaussians that seek spots, in grains. The first suits a microscope's point of light.
_WIDTHS = (1.3, 3.0)
#: The heights that are tried as thresholds, in deviations.
_THRESHOLDS = np.arange(2.5, 5.01, 0.1)
#: At the threshold, the residuals have this many times as many pixels above it as noise would.
_SURPLUS = 6.0
#: The pixels above the threshold must also exceed those of noise by at least this many spots.
_FEWEST_SPOTS = 5
#: A spot goes from being dropped to being kept whole over this many deviations around the threshold.
_SOFTNESS = 2.0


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
    #: What the model holds only because this frame shows it. It is evidence for a spot, as the residual is.
    absorbed: Array
    inside: Mask
    #: The share by which the noise's variance grows at each pixel when the light rises by one unit.
    variance_growth: Array


class _Heights(NamedTuple):
    """How a filter responds to the residuals of some frames."""

    #: The usual size of the responses.
    deviation: float
    #: The responses of either sign that reach the lowest threshold, in deviations.
    high: Array
    #: The number of all responses.
    pixel_count: int


def learn_spot_filters(residuals: Sequence[Residual], grain: float, runner: Runner) -> list[SpotFilter]:
    """Measure the noise after each filter, and choose its thresholds, in the residuals of a few frames."""
    if not any(residual.inside.any() for residual in residuals):
        return []
    without_spots = _scramble(residuals)

    def learn_filter(width: float) -> SpotFilter:
        """Learn the filter of one width."""
        heights = _measure_heights(residuals, width)
        by_chance = _measure_heights(without_spots, width)
        fewest_pixels = _FEWEST_SPOTS * width**2
        bright = _choose_threshold(heights.high, by_chance.high, heights.pixel_count, fewest_pixels)
        dark = _choose_threshold(-heights.high, -by_chance.high, heights.pixel_count, fewest_pixels)
        return SpotFilter(width, heights.deviation, bright, dark)

    return runner.map(learn_filter, [grains * grain for grains in _WIDTHS])


def find_spots(residual: Residual, filters: Sequence[SpotFilter]) -> Array:
    """Return the spots in a residual without their noise, and zero elsewhere."""
    spots = np.zeros_like(residual.values)
    for spot_filter in filters:
        width = spot_filter.width
        remainder = residual.values - spots
        responses = _respond(remainder + residual.absorbed, residual.variance_growth, width)
        heights = responses / np.float32(spot_filter.deviation)
        above_threshold = np.maximum(
            heights - spot_filter.bright_threshold, -heights - spot_filter.dark_threshold
        )
        belief = np.clip(above_threshold / _SOFTNESS + 0.5, 0, 1)
        if not belief.any():
            continue
        # The belief in a spot's peak holds for all of the spot.
        belief = for_each_plane(partial(_spread, reach=round(0.7 * width)), belief)
        smooth = gaussian_blur(remainder, width, truncate=3)
        # Blurring has halved the height of a matched spot, and this sharpening gives most of it back.
        sharpened = 3 * smooth - 2 * gaussian_blur(smooth, width, truncate=3)
        spots += gaussian_blur(belief, 0.75 * width, truncate=3) * sharpened
    return spots


def _spread(belief: Array, reach: int) -> Array:
    """Give each pixel the highest belief within `reach` pixels."""
    return dilate(belief, reach)


def _respond(values: Array, variance_growth: Array, width: float) -> Array:
    """Blur values, and take off the long tail that photon noise has."""
    smooth = gaussian_blur(values, width, truncate=3)
    # A chance cluster of photons is judged by the noise halfway to its own brightness, as a deviance is.
    return smooth / np.sqrt(1 + variance_growth * np.maximum(smooth, 0) / 2)


def _scramble(residuals: Sequence[Residual]) -> list[Residual]:
    """Deal each pixel's values out among the frames anew. Spots fall apart, and the noise stays as it is."""
    values = np.array([residual.values for residual in residuals])
    frame_size = values[0].size
    offsets = np.random.default_rng(0).integers(len(values), size=values.shape[1:])
    # These flat indices take each pixel from the frame at its offset. Negative ones count from the end.
    indices = (offsets - len(values)) * frame_size + np.arange(frame_size).reshape(offsets.shape)
    return [
        residual._replace(values=values.take(indices + number * frame_size))
        for number, residual in enumerate(residuals)
    ]


def _measure_heights(residuals: Sequence[Residual], width: float) -> _Heights:
    """Filter some residuals, and measure the responses at all the scan's pixels."""
    responses = np.concatenate(
        [
            _respond(residual.values, residual.variance_growth, width)[residual.inside]
            for residual in residuals
        ]
    )
    sizes = np.abs(responses)
    # For Gaussian noise, 68 % of the values lie within one deviation. A few spots hardly move that.
    deviation = max(float(np.quantile(sizes[:: 1 + sizes.size // 100_000], 0.68)), 1e-3)
    high = responses[sizes > float(_THRESHOLDS[0]) * deviation] / deviation
    return _Heights(deviation, high, responses.size)


def _choose_threshold(heights: Array, by_chance: Array, pixel_count: int, fewest_pixels: float) -> float:
    """Return the lowest height above which there are clearly more pixels than chance puts there.

    If there is none, the threshold is so high that chance never reaches it.
    """
    counts = _count_above_thresholds(heights)
    chance_counts = np.maximum(_count_above_thresholds(by_chance), pixel_count * ndtr(-_THRESHOLDS))
    is_clear = counts > _SURPLUS * chance_counts + fewest_pixels
    if is_clear.any():
        return float(_THRESHOLDS[is_clear][0])
    return max(float(_THRESHOLDS[-1]), float(by_chance.max(initial=0)) + _SOFTNESS / 2)


def _count_above_thresholds(heights: Array) -> Array:
    """Count the heights above each of the thresholds that are tried."""
    return len(heights) - np.searchsorted(np.sort(heights), _THRESHOLDS)
