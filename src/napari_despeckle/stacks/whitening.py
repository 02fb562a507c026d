"""Measures the noise of a recording at each pixel of each frame, and divides the changes by it.

A bright frame has more noise than a bleached one. If that were ignored, its noise would pass for signal.
"""

from dataclasses import dataclass

import numpy as np

from .._arrays import Array
from ..noise import Noise
from ..noise.model import deviation_at
from ..solvers.engine.runner import Runner
from .baseline import Baseline, measure_renewal
from .frames import noise_deviation

#: A frame's noise variance is taken to be at least this share of a typical frame's.
_LEAST_VARIANCE = 0.01


@dataclass(frozen=True)
class FrameNoise:
    """The noise of a recording's frames at rest. All its pictures are aligned."""

    #: The deviation of the noise in a frame with the baseline's brightness.
    deviation: Array
    #: Where each pixel lies between the baseline's dark pixels, at zero, and its bright ones, at one.
    brightness: Array
    #: For each frame, its variance over the baseline's in the dark pixels, and in the bright ones.
    variance_factors: Array
    #: The share by which the variance grows at each pixel when the light rises by one deviation.
    variance_growth: Array

    def deviation_in(self, index: int) -> Array:
        """Return the deviation of the noise in the frame at this index."""
        in_dark, in_bright = self.variance_factors[index]
        return self.deviation * np.sqrt(in_dark + (in_bright - in_dark) * self.brightness)


def whiten(
    changes: Array, baseline: Baseline, lights: Array, noise: Noise, runner: Runner
) -> tuple[FrameNoise, Array]:
    """Overwrite the changes of aligned frames, so that their noise has a variance of one everywhere.

    The noise model gives a first guess, which the frames then correct. Returns their noise, and the renewal:
    the variance that the differences between frames show, over that of the noise model.
    """
    seen = baseline.counts > 0
    expected = noise_deviation(noise, baseline.picture, seen)
    dark, bright = np.quantile(baseline.picture[seen], (0.1, 0.99))
    brightness = np.clip((baseline.picture - dark) / max(bright - dark, 1e-30), 0, 1).astype(np.float32)

    levels = np.array([dark, bright])
    least_deviation = float(expected.min())
    usual_deviations = np.maximum(deviation_at(noise, levels), least_deviation)
    factors = np.square(deviation_at(noise, lights[:, :1] + lights[:, 1:] * levels) / usual_deviations)
    factors = np.maximum(factors, _LEAST_VARIANCE).astype(np.float32)
    first_guess = FrameNoise(expected, brightness, factors, np.zeros(0))
    variances = np.zeros(len(changes), np.float32)

    def divide_by_first_guess(index: int) -> None:
        """Divide a frame by the first guess of its noise, and note the variance that it then has."""
        changes[index] /= first_guess.deviation_in(index)
        variances[index] = _variance_of_steps(changes[index])

    runner.map(divide_by_first_guess, range(len(changes)))
    corrections = np.maximum(variances / max(float(np.median(variances)), 1e-30), _LEAST_VARIANCE)
    changes /= np.sqrt(corrections).reshape(-1, *[1] * expected.ndim)
    renewal = measure_renewal(changes, np.ones_like(expected), baseline.counts / len(changes), runner)
    changes /= np.sqrt(renewal)

    deviation = expected * np.sqrt(renewal)
    growth = np.square(noise_deviation(noise, baseline.picture + deviation, seen) / expected) - 1
    return FrameNoise(deviation, brightness, factors * corrections[:, None], np.maximum(growth, 0)), renewal


def _variance_of_steps(frame: Array) -> float:
    """Return the variance of the steps from each of a frame's pixels to the next."""
    steps = np.diff(frame)
    # Pixels out of view are exactly zero, and do not count.
    return float(np.square(steps).sum()) / max(int(np.count_nonzero(steps != 0)), 1)
