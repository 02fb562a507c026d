"""A region of interest is a named area or line, from which the pixels that it holds can be found."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from numbers import Integral
from typing import Any

import numpy as np

from .._arrays import Array, Mask

#: The colours for regions that have none. They are Okabe and Ito's, which colour-blind readers tell apart.
COLOURS = ("#e69f00", "#56b4e9", "#009e73", "#f0e442", "#cc79a7", "#d55e00", "#0072b2")
#: The fewest and the most points that each kind of region has.
_POINT_COUNTS = {
    "rectangle": (4, 4),
    "ellipse": (4, 4),
    "polygon": (3, math.inf),
    "line": (2, 2),
    "path": (2, math.inf),
}
#: The angles in radians at which an ellipse's outline has its corners, as a column.
_ELLIPSE_ANGLES = np.linspace(0, 2 * np.pi, 720, endpoint=False)[:, None]
#: The decimals of a pixel to which points are rounded. A layer's transforms disturb only later decimals.
DECIMALS = 6
#: The number of points along each segment of a line that are tried for whether they lie on the picture.
_SAMPLES_PER_SEGMENT = 256


@dataclass(frozen=True, eq=False)
class Roi:
    """A named area or line in a frame. It holds the pixels whose centres are inside it.

    Parameters
    ----------
    name
        Any text.
    kind
        ``"rectangle"``, ``"ellipse"``, ``"polygon"``, ``"line"`` or ``"path"``, as in napari.
    points
        A row and a column for each corner, where a pixel's centre is at whole numbers. A rectangle or an
        ellipse is the four corners of its box, which may be turned, or two opposite ones.
    colour
        As ``"#rrggbb"``, or empty.
    width
        For a line: over how many pixels its profile is averaged.
    position
        Where in a stack the region belongs, counted from 0: an index for any of ``"T"``, ``"Z"`` and ``"C"``,
        as in ``{"T": 3}``. Along the other axes it belongs everywhere. ``{"Q": 3}`` counts through all
        the planes of a stack as Fiji does, with channels fastest and time slowest.
    """

    name: str
    kind: str
    points: Any
    colour: str = ""
    width: int = 1
    position: Mapping[str, int] = field(default_factory=dict, kw_only=True)

    def __post_init__(self) -> None:
        """Check the fields, and turn the points into an array with a row for each corner."""
        if self.kind not in _POINT_COUNTS:
            raise ValueError(f"kind must be one of {', '.join(_POINT_COUNTS)}, not {self.kind!r}")
        object.__setattr__(self, "points", self._checked_points())
        if not re.fullmatch("(#[0-9a-fA-F]{6})?", self.colour):
            raise ValueError(f'colour must be such as "#e69f00", or empty, not {self.colour!r}')
        if not isinstance(self.width, Integral) or self.width < 1:
            raise ValueError(f"width must be a whole number of pixels from 1 up, not {self.width!r}")
        object.__setattr__(self, "position", self._checked_position())

    def _checked_position(self) -> dict[str, int]:
        """Return a copy of the given position, or raise a ValueError."""
        if isinstance(self.position, Mapping):
            has_valid_axes = set(self.position) <= {"T", "Z", "C"} or set(self.position) == {"Q"}
            if has_valid_axes and all(_is_index(index) for index in self.position.values()):
                return {axis: int(index) for axis, index in self.position.items()}
        raise ValueError(
            'position must give an index from 0 up for any of "T", "Z" and "C", or for "Q" alone, '
            f'such as {{"T": 3}}, not {self.position!r}'
        )

    def _checked_points(self) -> Array:
        """Return the given points as floats, with all four corners of a box, or raise a ValueError."""
        points = np.array(self.points, float)
        if self.kind in ("rectangle", "ellipse") and points.shape == (2, 2):
            (top, left), (bottom, right) = points
            points = np.array([(top, left), (top, right), (bottom, right), (bottom, left)])
        fewest, most = _POINT_COUNTS[self.kind]
        has_right_shape = points.shape[1:] == (2,) and fewest <= len(points) <= most
        if not has_right_shape or not np.isfinite(points).all():
            count = f"{fewest} or more" if most > fewest else str(fewest)
            raise ValueError(f"the {self.kind} {self.name} needs {count} points, each a row and a column")
        return points

    @property
    def is_line(self) -> bool:
        """Say whether the region is a line or a path, which gives a profile and has no area."""
        return self.kind in ("line", "path")

    @property
    def outline(self) -> Array:
        """Return the region's points, or for an ellipse, the corners of a fine polygon that follows it."""
        if self.kind != "ellipse":
            return self.points
        centre = self.points.mean(axis=0)
        first_radius = (self.points[1] - self.points[0]) / 2
        second_radius = (self.points[3] - self.points[0]) / 2
        return centre + first_radius * np.cos(_ELLIPSE_ANGLES) + second_radius * np.sin(_ELLIPSE_ANGLES)

    def moved(self, offset: Any) -> "Roi":
        """Return a copy of the region that is shifted by `offset`, a number of rows and of columns."""
        return replace(self, points=self.points + offset)

    def pixels(self, shape: Sequence[int]) -> tuple[Array, Array]:
        """Return the rows and the columns of the region's pixels in a frame of this shape.

        As in Fiji, a centre on the top or the left border is outside, and on the bottom or the right inside.
        """
        if self.is_line:
            return np.empty(0, int), np.empty(0, int)
        rows, columns = _row_crossings(self.outline, shape[0])
        # In each row, the inside lies between the first and the second crossing, and so on in pairs.
        span_rows = rows[::2]
        spans, inside_columns = _integers_between(columns[::2], columns[1::2], shape[1])
        return span_rows[spans], inside_columns

    def mask(self, shape: Sequence[int]) -> Mask:
        """Return a boolean frame of this shape that is true in the region. The metrics take such masks."""
        mask = np.zeros(tuple(shape), bool)
        mask[self.pixels(shape)] = True
        return mask


def _is_index(value: Any) -> bool:
    """Say whether a value is a whole number from 0 up that fits into Fiji's files, which count from 1."""
    return isinstance(value, Integral) and 0 <= int(value) < 2**31 - 1


def _row_crossings(outline: Array, row_count: int) -> tuple[Array, Array]:
    """Return the row and the exact column of every point where a closed outline crosses a row of pixels.

    The crossings are sorted by row, and within a row from left to right.
    """
    starts = outline.round(DECIMALS)
    ends = np.roll(starts, -1, axis=0)
    tops = np.minimum(starts[:, 0], ends[:, 0])
    bottoms = np.maximum(starts[:, 0], ends[:, 0])
    edges, rows = _integers_between(tops, bottoms, row_count)

    start_rows, start_columns = starts[edges].T
    heights, widths = (ends - starts)[edges].T
    columns = (start_columns + (rows - start_rows) * widths / heights).round(DECIMALS)
    order = np.lexsort((columns, rows))
    return rows[order], columns[order]


def _integers_between(lows: Array, highs: Array, size: int) -> tuple[Array, Array]:
    """List the integers n with ``low < n <= high`` and ``0 <= n < size``, for each pair of limits.

    Returns two arrays of equal length: the index of the pair that each integer belongs to, and the integers.
    """
    firsts = (np.floor(lows) + 1).clip(0, size).astype(int)
    stops = (np.floor(highs) + 1).clip(0, size).astype(int)
    counts = stops - firsts
    pairs = np.repeat(np.arange(len(counts)), counts)
    listed_before = np.cumsum(counts) - counts
    index_within_pair = np.arange(len(pairs)) - listed_before[pairs]
    return pairs, firsts[pairs] + index_within_pair


def make_names_distinct(names: Iterable[str]) -> list[str]:
    """Return names that all differ. A blank name becomes its position, and a repeat gets "(2)" and so on."""
    unique_names = []
    taken = set()
    for position, given_name in enumerate(names, 1):
        stem = given_name.strip() or str(position)
        name = stem
        repeat = 1
        while name in taken:
            repeat += 1
            name = f"{stem} ({repeat})"
        taken.add(name)
        unique_names.append(name)
    return unique_names


def _touches_picture(roi: Roi, shape: Sequence[int]) -> bool:
    """Say whether an area holds any pixel of a picture of this shape, or a line passes over any."""
    if not roi.is_line:
        rows, _ = roi.pixels(shape)
        return rows.size > 0
    samples = np.linspace(roi.points[:-1], roi.points[1:], _SAMPLES_PER_SEGMENT)
    within_limits = (samples >= -0.5) & (samples <= np.subtract(shape, 0.5))
    return bool(within_limits.all(axis=-1).any())


def require_regions_on_picture(rois: Iterable[Roi], shape: Sequence[int]) -> None:
    """Raise a ValueError if any region lies wholly outside a picture with `shape` rows and columns."""
    for roi in rois:
        if _touches_picture(roi, shape):
            continue
        top, left = roi.outline.min(axis=0)
        bottom, right = roi.outline.max(axis=0)
        raise ValueError(
            f"the region {roi.name} holds no pixel of the {shape[0]} × {shape[1]} picture: it spans rows "
            f"{top:g} to {bottom:g} and columns {left:g} to {right:g}; draw it again on this picture"
        )
