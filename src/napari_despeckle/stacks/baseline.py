"""Finds the picture that all the frames of a recording share, and where their noise is new in each."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .._arrays import Array
from ..noise import Noise, add_noise
from ..noise.spectrum import grain_area
from ..solvers.coarse import extend
from ..solvers.engine.runner import Runner
from ..solvers.local.separable import gaussian_blur
from . import NEIGHBOURS
from .alignment import track_drift
from .averaging import ramp_down
from .frames import fill_gaps, mean_around, noise_deviation, sum_over_frames
from .models import LEAST_SHARE, Despecklers
from .shifting import shift_by_whole_pixels, shift_smoothly

#: The noise is new in each frame if the differences between frames show this share of its variance.
_RENEWED = 0.5
#: The persistence is the noise variance left in the mean, over what independent frames would leave. For
#: speckle, the trust in a model falls from one to zero between these two persistences.
_PERSISTENCE_BOUNDS = (1.5, 2.5)
#: Despeckling the mean removes at most this multiple of the variance that independent frames would leave.
_MOST_REMOVED = 1.2
#: Whether a model suits a place is judged over a Gaussian of this many pixels.
PLACE_WIDTH = 12
#: To measure a result's freedom, noise with this share of the picture's own deviation is added.
_NUDGE = 0.3


@dataclass(frozen=True)
class Baseline:
    """What the frames of a recording share. All its pictures are aligned."""

    #: How far each frame has drifted, in pixels along each axis.
    shifts: Array
    #: The number of frames that show each pixel.
    counts: Array
    #: The mean of the aligned frames.
    mean: Array
    #: The mean of the aligned frames, despeckled.
    picture: Array
    #: From 0 to 1, how far each pixel is shown by enough frames for a model.
    suitability: Array


def find_baseline(
    frames: Array, masks: Array, noise: Noise, despecklers: Despecklers, is_coherent: bool, runner: Runner
) -> Baseline | None:
    """Align the frames of a recording, and despeckle their mean. Overwrites the frames outside their masks.

    Returns None if the same noise stays from frame to frame, as speckle often does.
    """
    filled = fill_gaps(frames, masks, runner)
    if filled is None or len(frames) < 2:
        return None
    unaligned_mean, inside = filled
    expected = noise_deviation(noise, mean_around(unaligned_mean, inside, 8), inside)
    renewal = measure_renewal(frames[:: 1 + len(frames) // 16], expected, 1.0, runner)
    if np.median(renewal[inside]) < _RENEWED:
        return None

    shifts = track_drift(frames, inside, grain_area(noise) ** 0.5, runner).shifts

    def in_view(index: int) -> Array:
        """Return where an aligned frame shows the scan."""
        return shift_by_whole_pixels(masks[index], -shifts[index])

    def aligned(index: int) -> Array:
        """Return an aligned frame, with zeros where it does not show the scan."""
        return shift_smoothly(frames[index], -shifts[index]) * in_view(index)

    counts = sum_over_frames(in_view, len(frames), runner)
    total = sum_over_frames(aligned, len(frames), runner)
    mean = total / np.maximum(counts, 1)
    picture, persistence = _despeckle_mean(mean, counts, noise, despecklers)

    # A model must have more frames than averaging the neighbours has. Aligning costs it two more.
    least_count = 2 * NEIGHBOURS + 2 if shifts.any() else 2 * NEIGHBOURS
    suitability = gaussian_blur(np.clip(counts - least_count, 0, 1), 1.0)
    if is_coherent:
        # Speckle that outlasts the averaging is still speckle, and must not become part of the picture.
        suitability *= ramp_down(persistence, *_PERSISTENCE_BOUNDS)
    if suitability.mean(where=inside) < LEAST_SHARE:
        return None
    return Baseline(shifts, counts, mean, picture, suitability)


def measure_renewal(frames: Array, expected: Array, share_in_view: Array | float, runner: Runner) -> Array:
    """Return the noise variance that the differences between frames show at each pixel, over the expected.

    `expected` is a deviation. A pixel that at most half of the frames show is not measured, and gets a one.
    """

    def squared_difference(index: int) -> Array:
        """Return the square of the step from a frame to the next, in expected deviations."""
        return np.square((frames[index + 1] - frames[index]) / expected)

    power = sum_over_frames(squared_difference, len(frames) - 1, runner)
    counted = np.broadcast_to(share_in_view, expected.shape) > 0.5
    ratio = power / (2 * (len(frames) - 1)) / np.maximum(share_in_view, 0.5) * counted
    # With more frames, each pixel needs less help from those around it.
    sums, weights = gaussian_blur(np.array([ratio, counted], np.float32), 12 / len(frames) ** 0.5)
    return np.where(counted, np.maximum(sums / np.maximum(weights, 1e-6), 1e-3), np.float32(1))


def is_renewed(renewal: Array) -> Array:
    """Say from 0 to 1 where the noise is new in each frame, from the result of `measure_renewal`."""
    around = mean_around(renewal, np.ones(renewal.shape, bool), PLACE_WIDTH)
    return 1 - ramp_down(around, _RENEWED, 1.4 * _RENEWED)


def baseline_freedom(baseline: Baseline, deviation: Array, noise: Noise, despecklers: Despecklers) -> Array:
    """Return the share of one frame's noise that gets into the baseline, given that noise's `deviation`."""

    def change_of_picture(nudge: Array) -> Array:
        """Despeckle the mean again with a little more noise, and return the difference."""
        nudged, _ = _despeckle_mean(baseline.mean + nudge, baseline.counts, noise, despecklers)
        return nudged - baseline.picture

    counts = np.maximum(baseline.counts, 1)
    seed = len(baseline.shifts)
    return measure_freedom(change_of_picture, deviation / np.sqrt(counts), noise, seed) / counts


def measure_freedom(change_by: Callable[[Array], Array], deviation: Array, noise: Noise, seed: int) -> Array:
    """Estimate the share of a picture's noise that its result follows. Only its local means are reliable.

    `change_by` takes a little more noise, and returns how the result changes when that is added.
    """
    probe = add_noise(np.zeros(deviation.shape), Noise("additive", 1, noise.grain), seed=seed)
    return probe * change_by(_NUDGE * deviation * probe) / (_NUDGE * deviation)


def _despeckle_mean(
    mean: Array, counts: Array, noise: Noise, despecklers: Despecklers
) -> tuple[Array, Array]:
    """Despeckle a mean of `counts` frames, but take no more from it than the noise that it should have.

    Also returns the persistence: the variance that the method would have removed, over the expected one.
    """
    seen = counts > 0
    result = despecklers.of_mean(mean, seen, float(counts.max()) ** -0.5)
    removed = (mean - result) * seen
    scores = removed / noise_deviation(noise, result, seen) * np.sqrt(counts)
    persistence = mean_around(scores * scores, seen, 6)
    return extend(mean - removed / np.maximum(persistence / _MOST_REMOVED, 1), seen), persistence
