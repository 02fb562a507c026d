"""Removes the noise from courses in time, and keeps the height and the timing of their events.

A course is split into Haar's wavelets at every position: the differences between successive runs of 1, 2, 4
and more frames. Each difference is shrunk by Wiener's rule, with a signal power that follows the course's
own activity. So a course is smoothed strongly where it rests, and hardly at all where something happens.
No shape is assumed for an event.
"""

import numpy as np
from scipy import ndimage

from .._arrays import Array

#: The number of wavelet levels. The mean over two to this power frames is left as it is.
_LEVELS = 5
#: The first estimate keeps every difference of this many deviations.
_CLEAR_DIFFERENCE = 3.0
#: This share of each level's signal power is expected wherever the first estimate is active.
_SHARE_BY_ACTIVITY = 0.5
#: Courses are mirrored by this many frames at both ends.
_MARGIN = 2**_LEVELS


def denoise_courses(courses: Array) -> tuple[Array, Array]:
    """Denoise the rows of an array, each of which has white noise with a variance of one.

    Also returns the share of its noise that each course keeps.
    """
    padded = np.pad(courses, [(0, 0), (_MARGIN, _MARGIN)], "symmetric")
    differences, slow_mean = _split(padded)
    signal_powers = [_signal_power(level) for level in differences]

    first_gains = [_first_gain(level, power) for level, power in zip(differences, signal_powers, strict=True)]
    first_estimate = _join(differences, first_gains, slow_mean)
    activity = np.square(first_estimate - np.median(first_estimate, axis=1, keepdims=True))

    gains = []
    for number, estimated in enumerate(_split(first_estimate)[0]):
        run = 2**number
        # A difference lies at the last of the frames that it spans, so the activity is taken before it.
        local_activity = ndimage.uniform_filter1d(activity, 2 * run, origin=run - 1)
        local_activity /= local_activity.mean(axis=1, keepdims=True) + 1e-6
        power = ndimage.uniform_filter1d(np.square(estimated), 3)
        power += _SHARE_BY_ACTIVITY * signal_powers[number] * local_activity
        gains.append(power / (power + 1))

    # Each level holds half as much of the noise as the one before. A gain rises with the noise that it
    # passes, so a difference follows its noise further than its gain alone says.
    freedoms = np.full(len(courses), 2.0**-_LEVELS, np.float32)
    for number, gain in enumerate(gains):
        freedoms += (gain * (2 - gain)).mean(axis=1) / 2 ** (number + 1)
    return _join(differences, gains, slow_mean)[:, _MARGIN:-_MARGIN], freedoms


def _signal_power(differences: Array) -> Array:
    """Return the mean power of each course's differences at one level, beyond that of the noise."""
    return np.maximum(np.square(differences).mean(axis=1, keepdims=True) - 1, 0)


def _first_gain(differences: Array, signal_power: Array) -> Array:
    """Keep clear differences whole, and shrink the others by the signal's power without the clear ones."""
    squares = np.minimum(np.square(differences), 4 * (1 + signal_power))
    # Gaussian values that are cut off at two deviations keep this share of their power.
    steady_power = np.maximum(squares.mean(axis=1, keepdims=True) / 0.92 - 1, 0)
    is_clear = np.clip(np.abs(differences) - _CLEAR_DIFFERENCE + 0.5, 0, 1)
    return np.maximum(is_clear, steady_power / (steady_power + 1))


def _split(courses: Array) -> tuple[list[Array], Array]:
    """Return the differences at each level, scaled to a noise of one, and the slow mean that is left."""
    differences = []
    means = courses
    for number in range(_LEVELS):
        run = 2**number
        earlier = np.roll(means, run, axis=1)
        differences.append((means - earlier) * (run / 2) ** 0.5)
        means = (means + earlier) / 2
    return differences, means


def _join(differences: list[Array], gains: list[Array], slow_mean: Array) -> Array:
    """Undo `_split`, after multiplying each difference by its gain."""
    means = slow_mean
    for number in reversed(range(_LEVELS)):
        run = 2**number
        half_step = differences[number] * gains[number] / (2 * run) ** 0.5
        # Each frame is the later run of one difference and the earlier run of another.
        means = (means + half_step + np.roll(means - half_step, -run, axis=1)) / 2
    return means
