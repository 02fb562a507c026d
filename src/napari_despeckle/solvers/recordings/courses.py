"""Removes the noise from time courses, and keeps the height and the timing of their events.

A course is split into Haar's wavelets at every position: the differences between successive runs of 1, 2, 4
and more frames. Each difference is shrunk by Wiener's rule, with a signal power that follows the course's
own activity. So a course is smoothed strongly where it rests, and hardly at all where something happens.
No shape is assumed for an event.

The kernel works on sixteen courses at once, as arrays of (frames, lanes) whose last frame is followed by the
first. A *pyramid* holds a course at level 0, and at level n its means over the last 2ⁿ frames.

A course's *freedom* is the share of its noise that passes into its estimate, as in degrees of freedom. It is
one for a copy, and 1/n for a mean of n frames.
"""

from typing import NamedTuple

import numpy as np

from ..._arrays import Array
from ..engine.compiler import inline, kernel
from ..engine.lanes import LANES, Lanes, Position, divide_up, lanes_at, maximum, minimum, spread, where

#: The number of wavelet levels. The running mean over ``2**_LEVELS`` frames is left as it is.
_LEVELS = 5
#: The first estimate keeps half of a difference of this many deviations of the noise, or more. From half a
#: deviation further on, it keeps the whole difference.
_CLEAR_DIFFERENCE = 3.0
#: This share of each level's signal power is spread over time in proportion to the first estimate's activity.
_SHARE_BY_ACTIVITY = 0.5
#: Courses are mirrored by this many frames at both ends.
_MARGIN = 2**_LEVELS
#: Gaussian values that are cut off at two deviations keep this share of their power.
_POWER_AFTER_CUT = 0.92
#: To find a course's median, its range is halved this many times.
_HALVINGS = 20
#: A cap on powers that cuts nothing off, because it is near the largest float32.
_NO_CAP = 3e38


class _Scratch(NamedTuple):
    """The arrays in which the kernel works, each of (levels, frames, lanes)."""

    #: The pyramid of the noisy courses.
    noisy: Array
    #: The pyramid of their estimates.
    estimated: Array
    #: The pyramid of the activity, which is the squared distance of an estimate from its median.
    activity: Array
    #: The factor on each difference.
    gains: Array


def denoise_courses(courses: Array) -> tuple[Array, Array]:
    """Denoise the rows of an array, each of which has white noise with a variance of one.

    Also returns each course's freedom.
    """
    count, frame_count = courses.shape
    times = np.pad(np.arange(frame_count), _MARGIN, "symmetric")
    padded = np.zeros((divide_up(count, LANES) * LANES, len(times)), np.float32)
    padded[:count] = courses[:, times]
    groups = padded.reshape(-1, LANES, len(times)).swapaxes(1, 2).copy()
    freedoms = np.empty((len(groups), LANES), np.float32)
    scratch = _Scratch(*np.empty((4, _LEVELS + 1, len(times), LANES), np.float32))
    _denoise_groups(groups, scratch, freedoms)
    denoised = groups[:, _MARGIN:-_MARGIN].swapaxes(1, 2).reshape(-1, frame_count)
    return denoised[:count], freedoms.ravel()[:count]


@kernel
def _denoise_groups(groups: Array, scratch: _Scratch, freedoms: Array) -> None:
    """Overwrite each group of sixteen courses with its estimate, and fill in the group's `freedoms`."""
    noisy, estimated, activity, gains = scratch
    for number in range(len(groups)):
        courses = groups[number]
        # A first estimate shows where each course is active.
        _build_pyramid(courses, noisy)
        for level in range(_LEVELS):
            _write_first_gains(noisy, level, gains)
        _shrink(noisy, gains, estimated, courses)
        _build_pyramid(courses, estimated)

        # The courses' array is free until the final estimate, so it holds the activity meanwhile.
        median = _median(courses)
        for time in range(len(courses)):
            distance = courses[lanes_at(time * LANES)] - median
            courses[lanes_at(time * LANES)] = distance * distance
        _build_pyramid(courses, activity)

        # The slow mean keeps all its noise, and each level holds half as much noise as the one before.
        freedom = spread(0.5**_LEVELS)
        for level in range(_LEVELS):
            freedom += _write_final_gains(scratch, level) / _run_length(level + 1)
        freedoms[lanes_at(number * LANES)] = freedom
        _shrink(noisy, gains, estimated, courses)


@inline
def _run_length(level: int) -> int:
    """Return the number of frames in each mean at a level of a pyramid, which is 2 to the power `level`."""
    return 1 << level


@inline
def _at(pyramid: Array, level: int, time: int) -> Position:
    """Return the position of a time at one level of a pyramid. Times wrap around at the ends."""
    length = pyramid.shape[1]
    if time < 0:
        time += length
    if time >= length:
        time -= length
    return lanes_at((level * length + time) * LANES)


@inline
def _build_pyramid(courses: Array, pyramid: Array) -> None:
    """Fill a pyramid with courses and their running means."""
    for time in range(len(courses)):
        pyramid[_at(pyramid, 0, time)] = courses[lanes_at(time * LANES)]
    for level in range(_LEVELS):
        run = _run_length(level)
        for time in range(len(courses)):
            both_runs = pyramid[_at(pyramid, level, time)] + pyramid[_at(pyramid, level, time - run)]
            pyramid[_at(pyramid, level + 1, time)] = both_runs / 2


@inline
def _difference(pyramid: Array, level: int, time: int) -> Lanes:
    """Return the mean of the run that ends at this time, minus the mean of the run before it."""
    return pyramid[_at(pyramid, level, time)] - pyramid[_at(pyramid, level, time - _run_length(level))]


@inline
def _power(pyramid: Array, level: int, time: int) -> Lanes:
    """Return the square of a difference, in units of its noise's variance."""
    difference = _difference(pyramid, level, time)
    return difference * difference * (_run_length(level) / 2)


@inline
def _mean_power(pyramid: Array, level: int, cap: Lanes) -> Lanes:
    """Return the mean power of the differences at one level, after cutting each off at `cap`."""
    sums = spread(0.0)
    for time in range(pyramid.shape[1]):
        sums += minimum(_power(pyramid, level, time), cap)
    return sums / pyramid.shape[1]


@inline
def _signal_power(noisy: Array, level: int) -> Lanes:
    """Return the mean power of the differences at one level, beyond that of the noise."""
    return maximum(_mean_power(noisy, level, spread(_NO_CAP)) - 1, 0.0)


@inline
def _write_first_gains(noisy: Array, level: int, gains: Array) -> None:
    """Write the gains of the first estimate for one level.

    A difference that stands clear of the noise is kept whole. The others share one Wiener gain, from a signal
    power in which large differences are capped, so that rare events do not raise it.
    """
    two_deviations_squared = 4 * (1 + _signal_power(noisy, level))
    steady_power = maximum(_mean_power(noisy, level, two_deviations_squared) / _POWER_AFTER_CUT - 1, 0.0)
    steady_gain = steady_power / (steady_power + 1)
    deviation = (2 / _run_length(level)) ** 0.5
    for time in range(noisy.shape[1]):
        size = abs(_difference(noisy, level, time)) / deviation
        clear_gain = minimum(size - _CLEAR_DIFFERENCE + 0.5, 1.0)
        gains[_at(gains, level, time)] = maximum(clear_gain, steady_gain)


@inline
def _write_final_gains(scratch: _Scratch, level: int) -> Lanes:
    """Write Wiener's gains for one level, and return the level's freedom."""
    noisy, estimated, activity, gains = scratch
    length = noisy.shape[1]
    total_activity = spread(0.0)
    for time in range(length):
        total_activity += activity[_at(activity, 0, time)]
    power_per_activity = _SHARE_BY_ACTIVITY * _signal_power(noisy, level) / (total_activity / length + 1e-6)

    freedom = spread(0.0)
    for time in range(length):
        # The next level of the activity spans the same frames as this level's difference.
        power = power_per_activity * activity[_at(activity, level + 1, time)]
        for near in range(time - 1, time + 2):
            power += _power(estimated, level, near) / 3
        gain = power / (power + 1)
        gains[_at(gains, level, time)] = gain
        # Noise also raises the gain that it is multiplied by, so the freedom is more than the gain.
        freedom += gain * (2 - gain)
    return freedom / length


@inline
def _shrink(noisy: Array, gains: Array, rebuilt: Array, result: Array) -> None:
    """Multiply each difference by its gain, and put the courses together. `rebuilt` is scratch space."""
    length = noisy.shape[1]
    for time in range(length):
        rebuilt[_at(rebuilt, _LEVELS, time)] = noisy[_at(noisy, _LEVELS, time)]
    for level in range(_LEVELS - 1, -1, -1):
        for time in range(length):
            # Each run is the later one of a difference, and the earlier one of the difference after it.
            later = time + _run_length(level)
            step_before = gains[_at(gains, level, time)] * _difference(noisy, level, time)
            step_after = gains[_at(gains, level, later)] * _difference(noisy, level, later)
            from_before = rebuilt[_at(rebuilt, level + 1, time)] + step_before / 2
            from_after = rebuilt[_at(rebuilt, level + 1, later)] - step_after / 2
            rebuilt[_at(rebuilt, level, time)] = (from_before + from_after) / 2
    for time in range(length):
        result[lanes_at(time * LANES)] = rebuilt[_at(rebuilt, 0, time)]


@inline
def _median(courses: Array) -> Lanes:
    """Return the median of each course, by halving the range in which it can lie."""
    low = high = courses[lanes_at(0)]
    for time in range(len(courses)):
        low = minimum(low, courses[lanes_at(time * LANES)])
        high = maximum(high, courses[lanes_at(time * LANES)])
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        count_below = spread(0.0)
        for time in range(len(courses)):
            count_below += where(courses[lanes_at(time * LANES)] < middle, 1.0, 0.0)
        is_too_low = count_below < len(courses) / 2
        low = where(is_too_low, middle, low)
        high = where(is_too_low, high, middle)
    return high
