"""These functions find what a profile is measured by: its edges, a peak's width, and an edge's rise.

Each takes the distances and the values of a profile's finite samples, and says where it has measured, so
that a plot can show it.
"""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from .._arrays import Array

#: A peak or a step that is lower than this share of the profile's range has no width or rise.
_LEAST_STEP_SHARE = 0.3
#: A step is an edge only if it is at least this share of the profile's range.
_LEAST_EDGE_SHARE = 0.1
#: A step is an edge only if it is also this many times the deviation of the noise from sample to sample.
_LEAST_EDGE_DEVIATIONS = 6
#: A step is cut into this many equal levels, to look for a plateau on the way.
_LEVEL_COUNT = 40
#: A slope is measured over this many of those levels.
_SLOPE_LEVELS = 4
#: A step is two edges if its slope in between is less than the slope on both sides by this factor.
_PLATEAU_FLATNESS = 3
#: The median size of the second differences of white Gaussian noise, in standard deviations.
_MEDIAN_SECOND_DIFFERENCE = 0.6745 * math.sqrt(6)
#: A profile with fewer samples than this cannot tell its noise from its shape.
_FEWEST_SAMPLES_FOR_NOISE = 20
#: The share of the line, at each end, over which the brightness at that end is measured.
_END_SHARE = 0.15
#: A profile with fewer finite samples than this has no peak and no edge.
_FEWEST_SAMPLES = 3
#: An edge's rise begins at this share of its step.
_RISE_START = 0.1
#: An edge's rise ends at this share of its step.
_RISE_END = 0.9


class Point(NamedTuple):
    """A place on the curve of a profile."""

    #: The distance from the line's start.
    distance: float
    #: The brightness there.
    value: float


class Span(NamedTuple):
    """The two places on a profile between which a width or a rise was measured."""

    #: The place that is nearer to the line's start.
    start: Point
    #: The place that is further from the line's start.
    end: Point

    @property
    def length(self) -> float:
        """Return the distance from one place to the other, along the line."""
        return self.end.distance - self.start.distance


class Edge(NamedTuple):
    """A step in the brightness along a line."""

    #: The distance from the line's start at which the profile is halfway through the step.
    distance: float
    #: The brightness there.
    value: float
    #: The change in brightness. It is positive for a rising edge, and negative for a falling one.
    step: float
    #: The distance at which the profile has made 10 % of the step.
    start: float
    #: The distance at which the profile has made 90 % of the step.
    end: float


def find_edges(distances: Array, values: Array) -> list[Edge]:
    """List a profile's edges in order. A climb or a fall that rests on a plateau is several edges."""
    if len(values) < _FEWEST_SAMPLES or not np.ptp(values):
        return []
    least_step = max(_LEAST_EDGE_SHARE * np.ptp(values), _LEAST_EDGE_DEVIATIONS * _noise_deviation(values))
    edges = []
    for first, last in pairwise(_find_turning_points(values, least_step)):
        stretch = slice(first, last + 1)
        # A fall is measured as the climb of the negated values.
        sign = 1.0 if values[last] > values[first] else -1.0
        for edge in _split_climb(distances[stretch], sign * values[stretch], least_step):
            edges.append(edge._replace(value=sign * edge.value, step=sign * edge.step))
    return edges


def _noise_deviation(values: Array) -> float:
    """Estimate the deviation of a profile's noise from sample to sample. Edges hardly affect it."""
    if len(values) < _FEWEST_SAMPLES_FOR_NOISE:
        return 0.0
    return float(np.median(np.abs(np.diff(values, 2)))) / _MEDIAN_SECOND_DIFFERENCE


def _find_turning_points(values: Array, least_step: float) -> list[int]:
    """Return the indices of the alternating lows and highs that lie at least `least_step` apart in value."""
    turning_points: list[int] = []
    lowest = 0
    highest = 0
    is_climbing = None
    for index, value in enumerate(values):
        if value < values[lowest]:
            lowest = index
        if value > values[highest]:
            highest = index
        if is_climbing is not True and value - values[lowest] >= least_step:
            turning_points.append(lowest)
            highest = index
            is_climbing = True
        elif is_climbing is not False and values[highest] - value >= least_step:
            turning_points.append(highest)
            lowest = index
            is_climbing = False
    if turning_points:
        turning_points.append(highest if is_climbing else lowest)
    return turning_points


def _split_climb(distances: Array, values: Array, least_step: float) -> list[Edge]:
    """Return the edges of a stretch whose first value is its lowest, and whose last is its highest."""
    from scipy.signal import find_peaks

    # The mean of the highest value so far and the lowest still to come never falls, whatever the noise does.
    steady = (np.maximum.accumulate(values) + np.minimum.accumulate(values[::-1])[::-1]) / 2
    levels = np.linspace(values[0], values[-1], _LEVEL_COUNT + 1)
    level_distances = np.interp(levels, steady, distances)
    # A plateau is a band of levels that the profile takes long to cross.
    crossing_lengths = level_distances[_SLOPE_LEVELS:] - level_distances[:-_SLOPE_LEVELS]
    log_lengths = np.log(np.maximum(crossing_lengths, 1e-9 * (distances[-1] - distances[0])))
    plateaus, _ = find_peaks(log_lengths, prominence=math.log(_PLATEAU_FLATNESS))

    bounds = [values[0]]
    for band in plateaus:
        middle = (level_distances[band] + level_distances[band + _SLOPE_LEVELS]) / 2
        level = np.interp(middle, distances, steady)
        if min(level - bounds[-1], values[-1] - level) >= least_step:
            bounds.append(level)
    bounds.append(values[-1])

    edges = []
    for low, high in pairwise(bounds):
        step = float(high - low)
        heights = low + step * np.array([_RISE_START, 0.5, _RISE_END])
        start, middle, end = np.interp(heights, steady, distances).tolist()
        edges.append(Edge(middle, float(heights[1]), step, start, end))
    return edges


def find_width(distances: Array, values: Array) -> Span | None:
    """Find the half heights of the highest peak, or of a dip that stands out more.

    Each flank is halved between the top and its own lowest value, so a wall may part unequal tissues.
    Returns None unless the profile is clearly lower than the peak at both ends.
    """
    if len(values) < _FEWEST_SAMPLES:
        return None
    dip_stands_out_more = values.max() + values.min() < sum(_end_values(values))
    heights = -values if dip_stands_out_more else values
    peak_height = heights.max() - max(_end_values(heights))
    if peak_height <= _LEAST_STEP_SHARE * np.ptp(heights):
        return None
    top = int(heights.argmax())
    left = _half_height_distance(distances[top::-1], heights[top::-1])
    right = _half_height_distance(distances[top:], heights[top:])
    return _span_between(left, right, distances, values)


def find_rise(distances: Array, values: Array) -> Span | None:
    """Find where a profile passes 10 % and 90 % of the step between the brightnesses at its two ends.

    Returns None if those brightnesses hardly differ, or if the step is made of more than one edge.
    """
    if len(values) < _FEWEST_SAMPLES:
        return None
    first, last = _end_values(values)
    if abs(last - first) <= _LEAST_STEP_SHARE * np.ptp(values):
        return None
    share_of_step = (values - first) / (last - first)
    # Noise crosses the middle in other places too, so the edge is placed where a sharp step fits best.
    # That is after the sample at which the running sum of the distances above the middle is lowest.
    before_edge = int(np.cumsum(share_of_step - 0.5)[:-1].argmin())
    backwards = slice(before_edge + 1, None, -1)
    forwards = slice(before_edge, None)
    foot = _distance_of_fall(_RISE_START, distances[backwards], share_of_step[backwards])
    # With the signs turned, the climb to the shoulder is a fall too.
    shoulder = _distance_of_fall(-_RISE_END, distances[forwards], -share_of_step[forwards])
    edges = find_edges(distances, values)
    spanned_edges = [edge for edge in edges if edge.start < shoulder and edge.end > foot]
    if len(spanned_edges) > 1:
        return None
    return _span_between(foot, shoulder, distances, values)


def _span_between(start: float, end: float, distances: Array, values: Array) -> Span | None:
    """Return the span between two distances on a profile, or None if either distance is NaN."""
    if math.isnan(start) or math.isnan(end):
        return None
    start_value, end_value = np.interp([start, end], distances, values).tolist()
    return Span(Point(start, start_value), Point(end, end_value))


def _end_values(values: Array) -> tuple[float, float]:
    """Return the median brightness near the start of a profile, and that near its end."""
    count = math.ceil(_END_SHARE * len(values))
    return float(np.median(values[:count])), float(np.median(values[-count:]))


def _distance_of_fall(threshold: float, distances: Array, values: Array) -> float:
    """Return the distance at which the values first fall to `threshold`, interpolated between two samples.

    The distance is NaN if the values never fall that low, or if they start that low.
    """
    first_below = int(np.argmax(values <= threshold))
    if first_below == 0:
        return math.nan
    neighbours = [first_below, first_below - 1]
    return float(np.interp(threshold, values[neighbours], distances[neighbours]))


def _half_height_distance(distances: Array, flank: Array) -> float:
    """Return the distance at which a flank, given from the peak outwards, is halfway to its lowest value."""
    half_height = (flank[0] + flank.min()) / 2
    return _distance_of_fall(half_height, distances, flank)
