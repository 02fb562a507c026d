"""The fit of a pane's outline: a sector, a trapezoid or a rectangle, of which shadows may hide much.

A pane whose sides are not parallel is called a *fan*.
"""

from dataclasses import dataclass
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from .._arrays import Array, Mask
from ..solvers.local.morphology import bounding_box, convex_hull
from .tuning import TUNING

#: A pixel that lies more than this many pixels beyond a side is clearly outside the outline.
CLEARLY_OUTSIDE = 3 * TUNING.side_within
#: A side must be seen along at least this many rows, however small the pane is.
_FEWEST_SIDE_ROWS = 14
#: Two sides are a pair if the sizes of their slopes differ by less than this, plus a relative tolerance.
_SLOPE_TOLERANCE = 0.05
#: The further difference that is allowed between the slopes of a pair, as a share of the left slope.
_RELATIVE_SLOPE_TOLERANCE = 0.15
#: The middle of a fan's narrow end is taken from this many rows.
_TIP_ROWS = 4
#: A side that was guessed by symmetry is rejected if this share of the rows reach clearly outside.
_MOST_ROWS_OUTSIDE = 0.05
#: Lines are tried through pairs of this many points, spread evenly along an edge.
_TRIAL_POINTS = 22
#: Each trial line is scored on about this many rows.
_SCORED_ROWS = 150
#: A row that reaches clearly beyond a trial line cancels this many rows that lie on the line.
_OUTSIDE_PENALTY = 2
#: The ranks of the trial lines that are tested for straightness. Lines of adjacent rank are nearly the same.
_TESTED_RANKS = slice(0, 24, 4)


class Side(NamedTuple):
    """A straight side of a pane: the line column = offset + slope · row."""

    #: The side's column in row zero.
    offset: float
    #: The number of columns by which the side moves right in each row.
    slope: float

    def columns_at(self, rows: Array) -> Array:
        """Return the side's column in each of the rows."""
        return self.offset + self.slope * rows


class Evidence(IntEnum):
    """How much of a pane's outline its tissue shows. A higher value is stronger evidence."""

    #: No edge of the tissue is straight.
    NOTHING = 0
    #: At least one side runs straight down the screen, as a rectangle's does.
    UPRIGHT_SIDE = 1
    #: One slanted side was seen, and the other is taken to be its mirror image.
    SLANTED_SIDE = 2
    #: Both slanted sides were seen.
    BOTH_SLANTED = 3


@dataclass(frozen=True)
class Outline:
    """The two straight sides of a pane. The near and the far end follow from the echoes between them."""

    #: The line that bounds the pane on the left.
    left: Side
    #: The line that bounds the pane on the right.
    right: Side
    #: How much of the outline was seen. A side that was not seen is a guess.
    evidence: Evidence
    #: The first and the last column, where upright edges crop the slanted sides.
    crop: tuple[float, float] = (-np.inf, np.inf)

    @property
    def is_seen(self) -> bool:
        """Say whether the tissue shows at least one straight side."""
        return self.evidence is not Evidence.NOTHING

    @property
    def is_fan(self) -> bool:
        """Say whether the sides spread apart, upwards or downwards."""
        return abs(self.right.slope - self.left.slope) > 2 * TUNING.least_slope

    @property
    def is_whole_fan(self) -> bool:
        """Say whether this is a fan of which both sides were seen."""
        return self.is_fan and self.evidence is Evidence.BOTH_SLANTED

    def between_sides(self, shape: tuple[int, ...], margin: float = TUNING.side_within) -> Mask:
        """Return the pixels of a screen that lie between the sides, or at most `margin` columns outside."""
        rows = np.arange(shape[0])[:, None]
        columns = np.arange(shape[1], dtype=np.float32)
        first = self.left.columns_at(rows).clip(*self.crop).astype(np.float32)
        last = self.right.columns_at(rows).clip(*self.crop).astype(np.float32)
        return (columns >= first - margin) & (columns <= last + margin)

    def share_between_sides(self, pixels: Mask, margin: float = CLEARLY_OUTSIDE) -> float:
        """Return the share of a mask's pixels that lie between the sides, or at most `margin` outside."""
        return float(self.between_sides(pixels.shape, margin)[pixels].mean())

    def depths(self, shape: tuple[int, ...]) -> Array:
        """Return each pixel's distance along the beam: from a fan's apex, or else from the screen's top."""
        rows = np.arange(shape[0], dtype=np.float32)[:, None]
        if not self.is_fan:
            return np.broadcast_to(rows, shape)
        columns = np.arange(shape[1], dtype=np.float32)
        apex_row = (self.left.offset - self.right.offset) / (self.right.slope - self.left.slope)
        apex_column = self.left.offset + self.left.slope * apex_row
        return np.sqrt(np.square(rows - np.float32(apex_row)) + np.square(columns - np.float32(apex_column)))

    def enclose(self, echoes: Mask) -> Mask:
        """Return the smallest area of this shape that holds the echoes. Without a side, it is their hull."""
        if not self.is_seen:
            return convex_hull(echoes)
        depths = self.depths(echoes.shape)
        echo_depths = depths[echoes]
        rows, _ = bounding_box(echoes)
        in_depth_range = np.zeros_like(echoes)
        in_depth_range[rows] = (depths[rows] >= echo_depths.min()) & (depths[rows] <= echo_depths.max())
        return (in_depth_range & self.between_sides(echoes.shape)) | echoes

    def width_at(self, row: int) -> float:
        """Return the number of columns between the two sides in a row."""
        return self.right.offset - self.left.offset + (self.right.slope - self.left.slope) * row


class _Edges(NamedTuple):
    """The left and the right edge of some tissue."""

    #: The rows that hold any tissue.
    rows: Array
    #: The first column of tissue in each row that holds any.
    left: Array
    #: The last column of tissue in each row that holds any.
    right: Array


def fit_outline(tissue: Mask) -> Outline:
    """Fit an outline to a mask of tissue: two slanted sides, one and its mirror image, or upright sides."""
    edges = _trace_edges(tissue)
    needed_rows = max(TUNING.side_share * len(edges.rows), _FEWEST_SIDE_ROWS)
    leftmost = int(edges.left.min())
    rightmost = int(edges.right.max())
    # An upright edge keeps within one column of the outermost, in many rows.
    upright_left_rows = np.count_nonzero(abs(edges.left - leftmost) <= 1)
    upright_right_rows = np.count_nonzero(abs(edges.right - rightmost) <= 1)
    first_column = leftmost if upright_left_rows > needed_rows else -np.inf
    last_column = rightmost if upright_right_rows > needed_rows else np.inf
    crop = first_column, last_column

    left = _fit_slanted_side(edges.rows, edges.left, outwards=-1, needed_rows=needed_rows)
    right = _fit_slanted_side(edges.rows, edges.right, outwards=1, needed_rows=needed_rows)
    if left and right and _are_a_pair(left, right):
        return Outline(left, right, Evidence.BOTH_SLANTED, crop)
    for side, is_left in ((left, True), (right, False)):
        if side is None:
            continue
        sides = _complete_by_symmetry(edges, side, is_left, needed_rows)
        if sides is not None:
            return Outline(*sides, Evidence.SLANTED_SIDE, crop)
    # To count as a side by itself, an upright edge must be twice as long as a slanted one.
    has_upright_side = max(upright_left_rows, upright_right_rows) > 2 * needed_rows
    evidence = Evidence.UPRIGHT_SIDE if has_upright_side else Evidence.NOTHING
    return Outline(Side(leftmost, 0), Side(rightmost, 0), evidence)


def _trace_edges(tissue: Mask) -> _Edges:
    """Find the first and the last column of tissue in each row that has any."""
    rows = np.flatnonzero(tissue.any(axis=1))
    left = tissue[rows].argmax(axis=1)
    right = tissue.shape[1] - 1 - tissue[rows, ::-1].argmax(axis=1)
    return _Edges(rows, left, right)


def _are_a_pair(left: Side, right: Side) -> bool:
    """Say whether two sides are mirror images, or parallel as they are when the beam is steered."""
    tolerance = _SLOPE_TOLERANCE + _RELATIVE_SLOPE_TOLERANCE * abs(left.slope)
    return abs(abs(left.slope) - abs(right.slope)) < tolerance


def _complete_by_symmetry(
    edges: _Edges, side: Side, is_left: bool, needed_rows: float
) -> tuple[Side, Side] | None:
    """Mirror one side of a fan about the middle of the fan's narrow end, to stand for its hidden side.

    Return the left and the right side, or None if they do not hold the tissue or pass far from that end.
    """
    widens_downwards = side.slope < 0 if is_left else side.slope >= 0
    tip = slice(0, _TIP_ROWS) if widens_downwards else slice(-_TIP_ROWS, None)
    middle = float(edges.left[tip].min() + edges.right[tip].max()) / 2
    mirrored = Side(2 * middle - side.offset, -side.slope)
    left, right = (side, mirrored) if is_left else (mirrored, side)
    overhang = np.maximum(
        left.columns_at(edges.rows) - edges.left, edges.right - right.columns_at(edges.rows)
    )
    holds_tissue = np.mean(overhang > CLEARLY_OUTSIDE) < _MOST_ROWS_OUTSIDE
    meets_tip = abs(overhang[tip]).min() < needed_rows / 2
    return (left, right) if holds_tissue and meets_tip else None


def _fit_slanted_side(rows: Array, edge: Array, outwards: int, needed_rows: float) -> Side | None:
    """Return the slanted line that most of an edge lies on, with next to nothing beyond the line.

    `edge` holds a column for each of the `rows`, and `outwards` is −1 for a left edge and 1 for a right one.
    Return None if no straight line is supported by `needed_rows` rows.
    """
    # A fan may be cropped at the sides, so the outermost two columns say nothing about its slant.
    is_uncropped = outwards * edge < (outwards * edge).max() - 1
    if np.count_nonzero(is_uncropped) < needed_rows:
        return None
    offsets, slopes = _trial_lines(rows[is_uncropped], edge[is_uncropped])

    stride = 1 + len(rows) // _SCORED_ROWS
    y = rows[::stride].astype(np.float32)
    x = edge[::stride].astype(np.float32)
    # This table has a row for each line, with each point's distance outside that line.
    distances = x - slopes[:, None] * y - offsets[:, None]
    distances *= outwards / np.hypot(1, slopes[:, None])
    is_on_line = (np.abs(distances) <= TUNING.side_within) & is_uncropped[::stride]
    outside_counts = (distances > CLEARLY_OUTSIDE).sum(axis=1)
    scores = stride * (is_on_line.sum(axis=1) - _OUTSIDE_PENALTY * outside_counts)

    for line in np.argsort(-scores)[_TESTED_RANKS]:
        if scores[line] < needed_rows:
            break
        line_y = y[is_on_line[line]].astype(float)
        line_x = x[is_on_line[line]]
        # A fan's far arc leans too, but it is bent.
        if _bend(line_y, line_x) < TUNING.side_within * np.hypot(1, slopes[line]):
            slope, offset = np.polyfit(line_y, line_x, 1)
            return Side(float(offset), float(slope))
    return None


def _trial_lines(rows: Array, edge: Array) -> tuple[Array, Array]:
    """Return the offsets and the slopes of the slanted lines through pairs of points on an edge."""
    points = np.linspace(0, len(rows) - 1, _TRIAL_POINTS).astype(int)
    # Adjacent points lie too close together to give a good slope.
    upper_choices, lower_choices = np.triu_indices(len(points), 2)
    upper = points[upper_choices]
    lower = points[lower_choices]
    slopes = ((edge[lower] - edge[upper]) / np.maximum(rows[lower] - rows[upper], 1)).astype(np.float32)
    offsets = (edge[upper] - slopes * rows[upper]).astype(np.float32)
    is_slanted = np.abs(slopes) >= TUNING.least_slope
    return offsets[is_slanted], slopes[is_slanted]


def _bend(rows: Array, columns: Array) -> float:
    """Return by how many columns the parabola through some points departs from its chord."""
    curvature = np.polyfit(rows - rows.mean(), columns, 2)[0]
    return abs(curvature) * np.ptp(rows) ** 2 / 4
