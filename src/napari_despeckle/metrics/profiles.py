"""The brightness along a line, and how wide a wall or an edge is in it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Integral

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage

from .._arrays import Array, as_image

#: A flank or a step that is lower than this share of the profile's range is taken for noise.
_LEAST_STEP = 0.3
#: The share of the line, at each end, that gives the level there.
_END = 0.15
_MOST_SAMPLES = 10_000


@dataclass(frozen=True, eq=False)
class Profile:
    """The brightness along a line. Distances are in the unit of the spacing, or else in pixels."""

    #: Of each sample from the line's start.
    distances: Array
    #: NaN where the line leaves the picture.
    values: Array

    @property
    def length(self) -> float:
        """Of the whole line."""
        return float(self.distances[-1])

    @property
    def fwhm(self) -> float:
        """The full width at half height of the highest peak, or of a dip that stands out more.

        Each flank is halved between the top and its own lowest value, so a wall may part unequal tissues.
        NaN unless the profile is lower at both ends.
        """
        distances, values = self._finite()
        if len(values) < 3:
            return math.nan
        if values.max() + values.min() < sum(_end_levels(values)):
            values = -values
        if values.max() - max(_end_levels(values)) <= _LEAST_STEP * np.ptp(values):
            return math.nan
        top = int(values.argmax())
        flanks = [(distances[top::way], values[top::way]) for way in (-1, 1)]
        left, right = (_falls_to((flank[0] + flank.min()) / 2, at, flank) for at, flank in flanks)
        return right - left

    @property
    def rise(self) -> float:
        """The distance over which an edge goes from 10 % to 90 % of its step, upwards or downwards.

        The step is between the levels at the line's two ends. NaN if those hardly differ.
        """
        distances, values = self._finite()
        if len(values) < 3:
            return math.nan
        first, last = _end_levels(values)
        if abs(last - first) <= _LEAST_STEP * np.ptp(values):
            return math.nan
        share = (values - first) / (last - first)
        # The last sample before the step that fits best. Noise crosses the middle in other places too.
        edge = int(np.cumsum(share - 0.5)[:-1].argmin())
        foot = _falls_to(0.1, distances[edge + 1 :: -1], share[edge + 1 :: -1])
        return _falls_to(-0.9, distances[edge:], -share[edge:]) - foot

    def _finite(self) -> tuple[Array, Array]:
        known = np.isfinite(self.values)
        return self.distances[known], self.values[known]


def _end_levels(values: Array) -> tuple[float, float]:
    count = math.ceil(_END * len(values))
    return float(np.median(values[:count])), float(np.median(values[-count:]))


def _falls_to(level: float, distances: Array, values: Array) -> float:
    """Where the values first do, between two samples."""
    at = int(np.argmax(values <= level))
    return float(np.interp(level, values[[at, at - 1]], distances[[at, at - 1]])) if at else math.nan


def profile(
    image: ArrayLike,
    start: Sequence[float],
    end: Sequence[float],
    width: int = 1,
    spacing: Sequence[float] | None = None,
) -> Profile:
    """The brightness along a straight line, interpolated linearly about once in each pixel.

    Parameters
    ----------
    image
        A grey picture.
    start, end
        The row and the column of each end. A pixel's centre is at whole numbers.
    width
        How many parallel lines, a pixel apart, are averaged.
    spacing
        A pixel's height and width, such as `Scan.spacing`. Distances are then in their unit.

    Returns
    -------
    Profile
        With the line's `length`, a peak's `fwhm` and an edge's `rise`.

    Examples
    --------
    >>> line = nd.metrics.profile([[0, 0, 8, 8, 8, 0, 0]], (0, 0), (0, 6), spacing=(0.5, 0.5))
    >>> line.length, line.fwhm
    (3.0, 1.5)
    """
    if not (np.shape(start) == np.shape(end) == (2,) and np.isfinite([start, end]).all()):
        raise ValueError(f"start and end must each be a row and a column, not {start!r} and {end!r}")
    return along(image, np.array([start, end], float), width, spacing)


def along(image: ArrayLike, corners: Array, width: int, spacing: Sequence[float] | None) -> Profile:
    """The same through any number of corners."""
    picture, steps = as_image(image), np.array((1, 1) if spacing is None else spacing, float)
    if len(picture.shape) != 2:
        raise ValueError(f"image must be one grey picture, but its shape is {picture.shape}; choose a frame")
    if not isinstance(width, Integral) or width < 1:
        raise ValueError(f"width must be a whole number of pixels from 1 up, not {width!r}")
    if steps.shape != (2,) or not (np.isfinite(steps) & (steps > 0)).all():
        raise ValueError(f"spacing must be a pixel's height and width, both positive, not {spacing!r}")
    corners = corners[np.r_[True, np.diff(corners, axis=0).any(axis=1)]]
    if not len(legs := np.diff(corners, axis=0)):
        raise ValueError("the line has no length; move one of its ends")
    pixels, distances = (np.r_[0, np.hypot(*each.T).cumsum()] for each in (legs, legs * steps))
    stops = np.linspace(0, pixels[-1], min(math.ceil(pixels[-1]) + 1, _MOST_SAMPLES))
    middle = np.array([np.interp(stops, pixels, coordinate) for coordinate in corners.T])
    # At a right angle in the specimen, which is another direction if the pixels are not square.
    across = ((legs * steps)[:, ::-1] * (1, -1) / steps)[pixels[1:-1].searchsorted(stops)].T
    offsets = np.arange(width) - (width - 1) / 2
    values = _sampled(picture, middle[..., None] + (across / np.hypot(*across))[..., None] * offsets)
    known = np.isfinite(values)
    with np.errstate(invalid="ignore"):
        return Profile(np.interp(stops, pixels, distances), values.sum(1, where=known) / known.sum(1))


def _sampled(picture: Array, points: Array) -> Array:
    """NaN outside. Only the part around the points is read."""
    sizes = np.reshape(picture.shape, (2, 1, 1))
    inside = ((points >= -0.5) & (points <= sizes - 0.5)).all(axis=0)
    if not inside.any():
        raise ValueError(f"the line lies outside the {picture.shape[0]} × {picture.shape[1]} picture")
    points = points.clip(0, sizes - 1)
    low, high = points.min(axis=(1, 2)).astype(int), points.max(axis=(1, 2)).astype(int) + 2
    part = np.asarray(picture[tuple(map(slice, low, high))])
    part = (np.abs(part) if np.iscomplexobj(part) else part).astype(float)
    values = ndimage.map_coordinates(part, points - low[:, None, None], order=1, mode="nearest")
    return np.where(inside, values, np.nan)
