"""A profile is the brightness along a line. It tells how wide a wall or an edge is."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Integral

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage

from .._arrays import Array, as_image
from .edges import find_edges, find_rise, find_width
from .samples import as_real

#: A line is sampled at no more than this many points, however long it is.
_MOST_SAMPLES = 10_000


@dataclass(frozen=True, eq=False)
class Profile:
    """The brightness along a line. Distances are in the unit of the spacing, or else in pixels."""

    #: The distance of each sample from the line's start.
    distances: Array
    #: The brightness at each sample. It is NaN where the line leaves the picture.
    values: Array

    @property
    def length(self) -> float:
        """Return the length of the whole line."""
        return float(self.distances[-1])

    @property
    def fwhm(self) -> float:
        """Return the full width at half height of the highest peak, or of a dip that stands out more.

        Each flank is halved between the top and its own lowest value, so a wall may part unequal tissues.
        The width is NaN unless the profile is clearly lower than the peak at both ends.
        """
        width = find_width(*finite_samples(self))
        return width.length if width else math.nan

    @property
    def rise(self) -> float:
        """Return the distance over which an edge goes from 10 % to 90 % of its step, upwards or downwards.

        The step is between the brightnesses at the line's two ends. The rise is NaN if those hardly differ,
        or if the step is made of more than one edge.
        """
        rise = find_rise(*finite_samples(self))
        return rise.length if rise else math.nan

    @property
    def rising_edges(self) -> tuple[float, ...]:
        """Return the distance of each edge at which the line gets brighter, in order.

        An edge is a step of at least a tenth of the profile's range that stands out from its noise. It lies
        where the profile is halfway through that step.
        """
        return tuple(edge.distance for edge in find_edges(*finite_samples(self)) if edge.step > 0)

    @property
    def falling_edges(self) -> tuple[float, ...]:
        """Return the distance of each edge at which the line gets darker, in order."""
        return tuple(edge.distance for edge in find_edges(*finite_samples(self)) if edge.step < 0)


def finite_samples(profile: Profile) -> tuple[Array, Array]:
    """Return the distances and the values of a profile's samples whose value is finite."""
    is_finite = np.isfinite(profile.values)
    return profile.distances[is_finite], profile.values[is_finite]


def profile(
    image: ArrayLike,
    start: Sequence[float],
    end: Sequence[float],
    width: int = 1,
    spacing: Sequence[float] | None = None,
) -> Profile:
    """Return the brightness along a straight line, interpolated linearly about once in each pixel.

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
        The samples, with the line's `length`, its `rising_edges` and `falling_edges`, a peak's `fwhm` and a
        lone edge's `rise`.

    Examples
    --------
    >>> line = nd.metrics.profile([[0, 0, 8, 8, 8, 0, 0]], (0, 0), (0, 6), spacing=(0.5, 0.5))
    >>> line.length, line.fwhm
    (3.0, 1.5)
    >>> line.rising_edges, line.falling_edges
    ((0.75,), (2.25,))
    """
    are_points = np.shape(start) == np.shape(end) == (2,)
    if not are_points or not np.isfinite([start, end]).all():
        raise ValueError(f"start and end must each be a row and a column, not {start!r} and {end!r}")
    return profile_through_corners(image, np.array([start, end], float), width, spacing)


def profile_through_corners(
    image: ArrayLike, corners: Array, width: int, spacing: Sequence[float] | None
) -> Profile:
    """Return the brightness along a line of straight segments, through `corners` of the shape (n, 2).

    Each corner is a row and a column. The other arguments are those of `profile`.
    """
    picture = as_image(image)
    pixel_size = np.array((1, 1) if spacing is None else spacing, float)
    if len(picture.shape) != 2:
        raise ValueError(f"image must be one grey picture, but its shape is {picture.shape}; choose a frame")
    if not isinstance(width, Integral) or width < 1:
        raise ValueError(f"width must be a whole number of pixels from 1 up, not {width!r}")
    if pixel_size.shape != (2,) or not (np.isfinite(pixel_size) & (pixel_size > 0)).all():
        raise ValueError(f"spacing must be a pixel's height and width, both positive, not {spacing!r}")
    corners = _drop_repeated_corners(corners)
    if len(corners) < 2:
        raise ValueError("the line has no length; move one of its ends")

    # A position counts pixels along the line, and a distance counts the unit of the spacing.
    segments = np.diff(corners, axis=0)
    corner_positions = _lengths_up_to_corners(segments)
    corner_distances = _lengths_up_to_corners(segments * pixel_size)
    sample_count = min(math.ceil(corner_positions[-1]) + 1, _MOST_SAMPLES)
    positions = np.linspace(0, corner_positions[-1], sample_count)
    distances = np.interp(positions, corner_positions, corner_distances)

    centres = np.array([np.interp(positions, corner_positions, coordinates) for coordinates in corners.T])
    segment_numbers = corner_positions[1:-1].searchsorted(positions)
    normals = _unit_normals(segments, pixel_size)[:, segment_numbers]
    offsets = np.arange(width) - (width - 1) / 2
    values = _interpolate(picture, centres[..., None] + normals[..., None] * offsets)
    is_finite = np.isfinite(values)
    with np.errstate(invalid="ignore"):
        means_across = values.sum(axis=1, where=is_finite) / is_finite.sum(axis=1)
    return Profile(distances, means_across)


def _drop_repeated_corners(corners: Array) -> Array:
    """Return a line's corners without any corner that equals the one before it."""
    has_moved = np.diff(corners, axis=0).any(axis=1)
    return corners[np.concatenate([[True], has_moved])]


def _lengths_up_to_corners(segments: Array) -> Array:
    """Return a line's length up to each corner, from zero on. Each segment is a step down and right."""
    lengths = np.hypot(segments[:, 0], segments[:, 1])
    return np.concatenate([[0], lengths.cumsum()])


def _unit_normals(segments: Array, pixel_size: Array) -> Array:
    """Return a step of one pixel's length across each segment, with the shape (2, segments).

    The step is at a right angle in the specimen, which is another direction if the pixels are not square.
    """
    down, right = (segments * pixel_size).T
    pixel_height, pixel_width = pixel_size
    normals = np.array([right / pixel_height, -down / pixel_width])
    return normals / np.hypot(normals[0], normals[1])


def _interpolate(picture: Array, points: Array) -> Array:
    """Interpolate a picture linearly at `points`, which are rows and columns of the shape (2, along, across).

    Points outside the picture give NaN. Only the box around the points is read, since a picture may be huge.
    """
    sizes = np.reshape(picture.shape, (2, 1, 1))
    in_picture = ((points >= -0.5) & (points <= sizes - 0.5)).all(axis=0)
    if not in_picture.any():
        raise ValueError(f"the line lies outside the {picture.shape[0]} × {picture.shape[1]} picture")
    points = points.clip(0, sizes - 1)
    top, left = points.min(axis=(1, 2)).astype(int)
    # The box must also hold the neighbours below and to the right of the last points.
    bottom, right = points.max(axis=(1, 2)).astype(int) + 2
    block = as_real(np.asarray(picture[top:bottom, left:right]))
    values = ndimage.map_coordinates(block, [points[0] - top, points[1] - left], order=1, mode="nearest")
    return np.where(in_picture, values, np.nan)
