"""The search for thin lines that a source shows and its result has lost, such as the layers of a wall.

A thin layer is too small a share of the picture to move the excess. But along a line, speckle cancels and a
layer does not. So the residual is summed along gently bending paths of every direction (see `chains`). A path
is a lost line if three things hold: its sum is too large to be chance, the source has a ridge or a groove
there that is no slight one, and the result keeps little of that. An edge that was only softened is no line.

The work is done on a grid of cells, each about half a grain wide.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from .._arrays import Array, Mask
from .chains import SEGMENT_LENGTH, Chain, find_chains
from .model import Noise, deviation_at, grain_along

#: The side of a cell, in grains.
_CELL_GRAINS = 0.5
#: The least side of a cell, in pixels. Smaller cells would find little more, and take four times as long.
_LEAST_CELL = 2
#: The thicknesses of the lines that are tried, in cells.
_THICKNESSES = (1, 2)
#: The residual's own spread is measured in squares with a side of this many cells.
_SPREAD_WINDOW = 25
#: The local power of the residual counts as at least this share of its mean over the plane.
_LEAST_POWER_SHARE = 0.05
#: No cell counts for more than this many deviations, so that a few deep nulls of speckle make no line.
_LARGEST_CELL_SCORE = 2
#: A line counts only if the result has lost this much of its height, in deviations of one pixel's noise.
_LEAST_LOSS = 0.7
#: A line is lost if the result keeps less than this share of its height.
_MOST_KEPT = 0.5
#: A line's flanks are sought up to this many thicknesses from its middle.
_FLANK_REACH = 2


class LostLine(NamedTuple):
    """A line that the source shows, and the result does not."""

    #: The row and the column in the plane of points along the line, a cell apart, in the shape (points, 2).
    points: Array
    #: The line's thickness in pixels.
    thickness: float
    #: How sure it is that the line is no chance, as in `Chain`.
    score: float
    #: The share of the line's height that the result keeps.
    kept: float


class _Cells(NamedTuple):
    """A plane and its result, averaged in cells. The three arrays have one shape."""

    #: The mean of the source in each cell.
    source: Array
    #: The mean of the result in each cell.
    result: Array
    #: The cells that lie wholly inside the mask.
    inside: Mask

    def transpose(self) -> "_Cells":
        """Return the cells with rows and columns swapped."""
        return _Cells(self.source.T, self.result.T, self.inside.T)


def find_lost_lines(source: Array, result: Array, inside: Mask, noise: Noise) -> list[LostLine]:
    """List the thin lines that a plane has lost, the surest first. One line may be listed more than once."""
    if not noise.sigma:
        return []
    cell = np.array([max(_LEAST_CELL, round(_CELL_GRAINS * grain)) for grain in grain_along(noise, 2)])
    cells = _average_in_cells(source, result, inside, cell)
    lines = list(_find_flat_lines(cells, cell, noise))
    for line in _find_flat_lines(cells.transpose(), cell[::-1], noise):
        lines.append(line._replace(points=line.points[:, ::-1]))
    return sorted(lines, key=lambda line: -line.score)


def draw_lost_lines(lines: list[LostLine], shape: tuple[int, ...]) -> Mask:
    """Return a mask of this shape that is true on the lines."""
    mask = np.zeros(shape, bool)
    for line in lines:
        # A square is drawn at each point. It must reach the next point, however thin the line is.
        step = np.abs(np.diff(line.points, axis=0)).max(initial=0)
        half_side = max(line.thickness, step) / 2
        for point in line.points:
            top, left = np.maximum(np.rint(point + 0.5 - half_side), 0).astype(int)
            bottom, right = np.rint(point + 0.5 + half_side).astype(int)
            mask[top:bottom, left:right] = True
    return mask


def _average_in_cells(source: Array, result: Array, inside: Mask, cell: Array) -> _Cells:
    """Average a plane and its result in cells of this height and width. Incomplete cells are left out."""
    inside = inside & np.isfinite(source) & np.isfinite(result)
    if not inside.all():
        source = np.where(inside, source, 0)
        result = np.where(inside, result, 0)
    is_full = _cell_means(inside, cell) > 1 - 0.5 / cell.prod()
    return _Cells(_cell_means(source, cell), _cell_means(result, cell), is_full)


def _cell_means(plane: Array, cell: Array) -> Array:
    """Return the mean of a plane in each whole cell of this height and width, as float32."""
    means = plane
    for side in cell:
        end = len(means) // side * side
        sums = means[0:end:side].astype(np.float32)
        for offset in range(1, side):
            sums += means[offset:end:side]
        means = (sums / np.float32(side)).T
    return means


def _find_flat_lines(cells: _Cells, cell: Array, noise: Noise) -> Iterator[LostLine]:
    """Yield the lost lines that lie within 45° of the rows of the cells, whose size in pixels is `cell`."""
    height, width = cells.inside.shape
    for thickness in _THICKNESSES:
        if width < SEGMENT_LENGTH or height <= 2 * _FLANK_REACH * thickness:
            return
        ridges = _standardised_ridges(cells, thickness)
        if ridges is None:
            return
        for chain in find_chains(ridges):
            is_on_grid = (chain.rows >= 0) & (chain.rows < height) & (chain.columns < width)
            chain = chain._replace(rows=chain.rows[is_on_grid], columns=chain.columns[is_on_grid])
            kept = _share_kept(cells, chain, thickness, noise)
            if kept < _MOST_KEPT:
                # A line of an even thickness has its middle between two rows of cells.
                middle_rows = chain.rows if thickness % 2 else chain.rows - 0.5
                points = (np.column_stack([middle_rows, chain.columns]) + 0.5) * cell - 0.5
                yield LostLine(points, float(thickness * cell[0]), chain.score, kept)


def _standardised_ridges(cells: _Cells, thickness: int) -> Array | None:
    """Return how far each band of rows of the residual stands above the two bands beside it.

    The values are in units of their own local spread, so a noise model that is off in places does no harm.
    They are zero where a band leaves the mask. Returns None if they would be zero everywhere.
    """
    residual = np.where(cells.inside, cells.source - cells.result, np.float32(0))
    largest = np.abs(residual).max()
    if not 0 < largest < np.inf:
        return None
    band = np.ones(thickness)
    # Dividing by the largest value keeps the squares within single precision.
    ridges = ndimage.correlate1d(residual / largest, np.concatenate([-band / 2, band, -band / 2]), axis=0)
    is_valid = ndimage.minimum_filter1d(cells.inside, 3 * thickness, axis=0, mode="constant")
    ridges[~is_valid] = 0
    squares = np.square(ridges)
    if not squares.any():
        return None
    cover = ndimage.uniform_filter(is_valid.astype(np.float32), _SPREAD_WINDOW)
    power = ndimage.uniform_filter(squares, _SPREAD_WINDOW) / np.maximum(cover, 1 / _SPREAD_WINDOW**2)
    least_power = _LEAST_POWER_SHARE * squares.sum() / np.count_nonzero(is_valid)
    standardised = ridges / np.sqrt(np.maximum(power, least_power))
    return np.clip(standardised, -_LARGEST_CELL_SCORE, _LARGEST_CELL_SCORE).astype(np.float32)


def _share_kept(cells: _Cells, chain: Chain, thickness: int, noise: Noise) -> float:
    """Return the share of the source's line that the result keeps along a chain of cells.

    The share is one if the source has no line there, or the result has lost too little of it to matter.
    """
    reach = _FLANK_REACH * thickness
    rows = chain.rows + np.arange(-reach, reach + 1)[:, None]
    is_on_grid = (rows >= 0) & (rows < len(cells.inside))
    rows = rows.clip(0, len(cells.inside) - 1)
    is_usable = (is_on_grid & cells.inside[rows, chain.columns]).all(axis=0)
    if np.count_nonzero(is_usable) < SEGMENT_LENGTH / 2:
        return 1.0
    # Each profile runs across the chain, and is averaged along it.
    across = rows[:, is_usable], chain.columns[is_usable]
    source_profile = cells.source[across].mean(axis=1, dtype=float)
    result_profile = cells.result[across].mean(axis=1, dtype=float)
    source_height = _ridge_height(chain.sign * source_profile)
    result_height = _ridge_height(chain.sign * result_profile)
    deviation = np.mean(deviation_at(noise, result_profile))
    if source_height - result_height <= _LEAST_LOSS * deviation:
        return 1.0
    return result_height / source_height


def _ridge_height(profile: Array) -> float:
    """Return how far a profile's clearest peak stands above the higher of the peak's two flanks.

    The height is zero for a profile that only rises or only falls, as across an edge.
    """
    lowest_before = np.minimum.accumulate(profile)
    lowest_after = np.minimum.accumulate(profile[::-1])[::-1]
    return float((profile - np.maximum(lowest_before, lowest_after)).max())
