"""The search for thin lines that a source shows and its result has lost, such as the layers of a wall.

A thin layer is too small a share of the picture to move the excess. But along a line, speckle cancels and a
layer does not. So the residual is summed along gently bending paths of every direction (see `chains`). A path
is a lost line if three things hold: its sum is too large to be chance, the source has a ridge or a groove
there that is no slight one, and the result keeps little of that. An edge that was only softened is no line.

The work is done on a grid of cells, each about half a grain wide.
"""

import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .._arrays import Array, Mask
from ..solvers.searches.cells import sum_cells
from ..solvers.searches.layout import with_margins
from ..solvers.searches.ridges import standardise_ridges
from ..solvers.searches.segments import SEGMENT_LENGTH
from .chains import Chain, find_chains
from .model import Noise, deviation_at, grain_along

#: The side of a cell, in grains.
_CELL_GRAINS = 0.5
#: The least side of a cell, in pixels. Smaller cells would find little more, and take four times as long.
_LEAST_CELL = 2
#: The thicknesses of the lines that are tried, in cells.
_THICKNESSES = (1, 2)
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
    """A result and its residual, summed in cells. The three arrays have one shape."""

    #: The sum of the result in each cell.
    result: Array
    #: The sum of the source less the result in each cell. It is zero unless the cell is `inside`.
    residual: Array
    #: The cells that lie wholly inside the mask.
    inside: Mask
    #: The height and the width of a cell, in pixels.
    size: tuple[int, int]

    def transpose(self) -> "_Cells":
        """Return the cells with rows and columns swapped."""
        return _Cells(self.result.T, self.residual.T, self.inside.T, self.size[::-1])


def find_lost_lines(source: Array, result: Array, inside: Mask, noise: Noise) -> list[LostLine]:
    """List the thin lines that a plane has lost, the surest first. One line may be listed more than once."""
    if not noise.sigma:
        return []
    cells = _sum_in_cells(source, result, inside, noise)
    lines = [*_find_flat_lines(cells, noise), *_find_steep_lines(cells, noise)]
    return sorted(lines, key=lambda line: -line.score)


def has_lost_line(source: Array, result: Array, inside: Mask, noise: Noise) -> bool:
    """Say whether `find_lost_lines` would find any line. This is quicker, since it stops at the first."""
    if not noise.sigma:
        return False
    cells = _sum_in_cells(source, result, inside, noise)
    lines = itertools.chain(_find_flat_lines(cells, noise), _find_steep_lines(cells, noise))
    return next(lines, None) is not None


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


def _sum_in_cells(source: Array, result: Array, inside: Mask, noise: Noise) -> _Cells:
    """Sum a result and its residual in cells that suit the noise's grain. Incomplete cells are left out."""
    height, width = (max(_LEAST_CELL, round(_CELL_GRAINS * grain)) for grain in grain_along(noise, 2))
    sums = sum_cells(source, result, inside, height, width)
    whole = np.s_[: source.shape[0] // height, : source.shape[1] // width]
    is_full = sums.counts[whole] == height * width
    residual = sums.residual[whole]
    residual[~is_full] = 0
    return _Cells(sums.result[whole], residual, is_full, (height, width))


def _find_flat_lines(cells: _Cells, noise: Noise) -> Iterator[LostLine]:
    """Yield the lost lines that lie within 45° of the rows of the cells."""
    for line in _find_steep_lines(cells.transpose(), noise):
        yield line._replace(points=line.points[:, ::-1])


def _find_steep_lines(cells: _Cells, noise: Noise) -> Iterator[LostLine]:
    """Yield the lost lines that lie within 45° of the columns of the cells."""
    height, width = cells.inside.shape
    residual = with_margins(cells.residual)
    inside = with_margins(cells.inside)
    for thickness in _THICKNESSES:
        if height < SEGMENT_LENGTH or width <= 2 * _FLANK_REACH * thickness:
            return
        # The ridges are in units of their local spread, so a noise model that is off in places does no harm.
        ridges = standardise_ridges(
            residual, inside, width, thickness, _LEAST_POWER_SHARE, _LARGEST_CELL_SCORE
        )
        if ridges is None:
            return
        for chain in find_chains(ridges, width):
            is_on_grid = (chain.columns >= 0) & (chain.columns < width) & (chain.rows < height)
            chain = chain._replace(rows=chain.rows[is_on_grid], columns=chain.columns[is_on_grid])
            kept = _share_kept(cells, chain, thickness, noise)
            if kept < _MOST_KEPT:
                # A line of an even thickness has its middle between two columns of cells.
                middle_columns = chain.columns if thickness % 2 else chain.columns - 0.5
                points = (np.column_stack([chain.rows, middle_columns]) + 0.5) * cells.size - 0.5
                yield LostLine(points, float(thickness * cells.size[1]), chain.score, kept)


def _share_kept(cells: _Cells, chain: Chain, thickness: int, noise: Noise) -> float:
    """Return the share of the source's line that the result keeps along a chain of cells.

    The share is one if the source has no line there, or the result has lost too little of it to matter.
    """
    width = cells.inside.shape[1]
    reach = _FLANK_REACH * thickness
    columns = chain.columns + np.arange(-reach, reach + 1)[:, None]
    is_on_grid = (columns >= 0) & (columns < width)
    columns = columns.clip(0, width - 1)
    is_usable = (is_on_grid & cells.inside[chain.rows, columns]).all(axis=0)
    if np.count_nonzero(is_usable) < SEGMENT_LENGTH / 2:
        return 1.0
    # Each profile runs across the chain, and is averaged along it.
    across = chain.rows[is_usable], columns[:, is_usable]
    cell_area = math.prod(cells.size)
    result_profile = cells.result[across].mean(axis=1, dtype=float) / cell_area
    source_profile = result_profile + cells.residual[across].mean(axis=1, dtype=float) / cell_area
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
