"""The search for padding: the pixels that registration, stitching or scan conversion has set to one value.

That value is the *fill*. A pixel that has it is *blank*, and any other pixel is *lit*. Black that is data
differs from padding at its edge: clipped tissue fades into the black, and photons thin out. So
padding has a *hard* edge, beyond which the data begin at once with their full contrast to the fill.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from .._arrays import Array, Box, Mask
from ..solvers.local.morphology import dilate, opening, runs_of_marks
from .tuning import TUNING

#: A plane with a shorter side than this, in pixels, is not searched for lines of padding.
_NARROWEST_PLANE = 8
#: Lines shorter than this, in pixels, cannot show whether the data begin abruptly.
_SHORTEST_LINE = 24
#: The data's usual density of lit pixels is taken from this many of their first lines.
_DENSITY_LINES = 8
#: Blank lines are padding only if data of the usual density would light more pixels than this in them.
_BEYOND_CHANCE = 16
#: Abrupt data reach half of their usual density within this many lines.
_ONSET_LINES = 2
#: How far the data spread along a border is judged in this many of their first lines.
_SPREAD_LINES = 3
#: A border is cut into this many sections, to see how far the data spread along it.
_BORDER_SECTIONS = 8
#: Abrupt data light more than this share of a border's sections.
_LEAST_SPREAD = 0.6
#: To save time, the fill is looked for in one row and one column in this many.
_FILL_STRIDE = 4

#: The edges of patches are judged in square cells with a side of this many pixels.
_CELL = 8
#: Fewer blank pixels than this cannot form a patch.
_SMALLEST_PATCH = 9
#: A display's values are often equal by chance, so a patch on a display holds a square of this radius.
_DISPLAY_PATCH_RADIUS = 3
#: In finer data than a display's, a patch need only hold a square of this radius.
_FINE_PATCH_RADIUS = 1
#: A blank run of this many pixels along a row or a column is a patch too, however thin it is.
_SLIVER_LENGTH = 16
#: A wedge of padding tapers to a tip, which is followed for up to this many pixels beyond the patch.
_TIP_REACH = 3
#: Beside a sliver, a blank pixel belongs to the tip only within a run of this many. A lone one is chance.
_TIP_RUN = 3
#: An edge is judged only where the ring at five pixels from the patch has at least this many pixels.
_FEWEST_RING_PIXELS = 8
#: The quantile of the contrasts beside the patches from which a cap on the contrasts is taken.
_CAP_QUANTILE = 0.9
#: Contrasts are capped at this many times `_CAP_QUANTILE`'s contrast, so that extreme pixels cannot decide.
_CAP_FACTOR = 4
#: Whether an edge is hard is decided by a majority of the cells in a square of this many cells a side.
_VOTING_SIDE = 9
#: A blank area that joins known padding is padding too if it holds a square of this radius.
_SOLID_RADIUS = 2
#: A blank area is added to the padding only if at most this share of the other pixels is blank.
_MOST_BLANK_DATA = 0.25


class _EdgeCells(NamedTuple):
    """The cells of a plane that lie at the edges of blank patches."""

    #: The cells at or beside any edge.
    at_edge: Mask
    #: The cells at an edge where the data begin at their full height.
    hard: Mask


def find_data_box(plane: Array) -> Box:
    """Return the box that is left of a plane without the rows and columns of padding along its borders."""
    height, width = plane.shape
    whole = slice(0, height), slice(0, width)
    fill = _find_border_fill(plane)
    if fill is None or min(height, width) < _NARROWEST_PLANE:
        return whole
    lit = plane != fill
    lit_rows = np.flatnonzero(lit.any(axis=1))
    if not len(lit_rows):
        return whole
    lit_columns = np.flatnonzero(lit.any(axis=0))
    rows = slice(int(lit_rows[0]), int(lit_rows[-1]) + 1)
    columns = slice(int(lit_columns[0]), int(lit_columns[-1]) + 1)
    lit = lit[rows, columns]
    return _keep_soft_ends(lit, rows, height), _keep_soft_ends(lit.T, columns, width)


def _find_border_fill(plane: Array) -> float | None:
    """Return the value of the first of a plane's four borders that has only one value, if any has."""
    for border in (plane[0], plane[-1], plane[:, 0], plane[:, -1]):
        # Comparing the two ends first is quick, and rules out nearly every border.
        if border[0] == border[-1] and (border == border[0]).all():
            return border[0]
    return None


def _keep_soft_ends(lit_lines: Mask, span: slice, size: int) -> slice:
    """Widen the span of the lit lines to the end of an axis of `size` lines, wherever the data fade out."""
    start = span.start if _begins_abruptly(lit_lines, blank_lines=span.start) else 0
    stop = span.stop if _begins_abruptly(lit_lines[::-1], blank_lines=size - span.stop) else size
    return slice(start, stop)


def _begins_abruptly(lit_lines: Mask, blank_lines: int) -> bool:
    """Say whether data that follow some blank lines begin all along their first lines.

    A specimen on black would begin at a point instead.
    """
    counts = lit_lines[:_DENSITY_LINES].sum(axis=1)
    is_reached = lit_lines[:_SPREAD_LINES].any(axis=0)
    spread = np.mean([section.any() for section in np.array_split(is_reached, _BORDER_SECTIONS)])
    return bool(
        lit_lines.shape[1] >= _SHORTEST_LINE
        and blank_lines * counts.mean() > _BEYOND_CHANCE
        and spread > _LEAST_SPREAD
        and counts[:_ONSET_LINES].mean() > counts.mean() / 2
    )


def find_common_fill(plane: Array) -> float:
    """Return the commonest value in the flat areas of a plane or a volume, or zero if no area is flat."""
    samples = plane[..., ::_FILL_STRIDE, ::_FILL_STRIDE]
    centre = samples[..., 1:, 1:]
    above = samples[..., :-1, 1:]
    left = samples[..., 1:, :-1]
    fills, counts = np.unique(centre[(centre == above) & (centre == left)], return_counts=True)
    return float(fills[counts.argmax()]) if len(fills) else 0.0


def find_padding(plane: Array, fill: float, is_8_bit: bool) -> Mask | None:
    """Return the patches of the value `fill` that have a hard edge, or None if the plane has no such patch.

    `is_8_bit` says that the plane has as few distinct values as an 8-bit display.
    """
    return find_hard_patches(plane == fill, plane, fill, is_8_bit)


def extend_padding(plane: Array, is_padding: Mask) -> Mask:
    """Add the solid areas of the fill that join known padding in a plane or volume, even with a soft edge.

    Where a sweep's data fade out, the empty space beside them is still the same padding. Nothing is added
    if the data themselves are often blank, as sparse photons are.
    """
    padding_values = plane[is_padding]
    if padding_values.size == 0 or padding_values.min() != padding_values.max():
        return is_padding
    blank = plane == padding_values[0]
    solids = is_padding.copy()
    for slice_index in np.ndindex(plane.shape[:-2]):
        solids[slice_index] |= opening(blank[slice_index], _SOLID_RADIUS)
    if np.array_equal(solids, is_padding):
        return is_padding
    if solids.all() or blank[~solids].mean() > _MOST_BLANK_DATA:
        return is_padding
    labels, count = ndimage.label(solids)
    joins_padding = np.bincount(labels[is_padding], minlength=count + 1) > 0
    return joins_padding[labels]


def find_hard_patches(
    blank: Mask, plane: Array, fill: float, is_8_bit: bool, within: Mask | None = None
) -> Mask | None:
    """Return the patches of `blank` pixels that have a hard edge, or None if the plane has no such patch.

    The blank pixels need not equal `fill` exactly. If `within` is given, only patches there are sought.
    """
    candidates = blank if within is None else blank & within
    if np.count_nonzero(candidates) < _SMALLEST_PATCH:
        return None
    if blank.all():
        return blank
    solids = opening(candidates, _DISPLAY_PATCH_RADIUS if is_8_bit else _FINE_PATCH_RADIUS)
    slivers = _in_straight_runs(candidates, _SLIVER_LENGTH)
    patches = solids | slivers
    if not patches.any():
        return None

    seams = _find_seams(blank, axis=0) | _find_seams(blank, axis=1)
    seams &= candidates
    sliver_tips = dilate(slivers, _TIP_REACH) & _in_straight_runs(blank, _TIP_RUN)
    patches_with_tips = blank & (dilate(solids, _TIP_REACH) | sliver_tips)
    if not (patches_with_tips & ~seams).any():
        # Seams are padding in any case. A microscope's dropped lines are seams, and come in most frames.
        return seams

    edge_cells, hard_cells = _judge_edges(patches, blank, plane, fill)
    if seams.any():
        hard_cells |= dilate(_sum_around_cells(np.flatnonzero(seams), blank.shape) > 0, 1)
    if not hard_cells.any():
        return None
    behind_hard_edge = _flood_from_hard_edges(edge_cells, hard_cells, blank.shape)
    return (patches_with_tips & behind_hard_edge) | seams


def _in_straight_runs(mask: Mask, length: int) -> Mask:
    """Return the pixels of a mask that lie in a run of at least `length`, along a row or a column."""
    return runs_of_marks(mask, length, axis=0) | runs_of_marks(mask, length, axis=1)


def _flood_from_hard_edges(edge_cells: Mask, hard_cells: Mask, shape: tuple[int, ...]) -> Mask:
    """Return the pixels of a plane that can be reached from a hard edge without crossing a soft edge."""
    hard_cells = dilate(hard_cells, 1)
    labels, count = ndimage.label(hard_cells | ~edge_cells)
    has_hard_edge = np.bincount(labels[hard_cells], minlength=count + 1) > 0
    pixels = has_hard_edge[labels].repeat(_CELL, axis=0).repeat(_CELL, axis=1)
    return pixels[: shape[0], : shape[1]]


def _judge_edges(patches: Mask, blank: Mask, plane: Array, fill: float) -> _EdgeCells:
    """Find the cells at the patches' edges, and tell the hard edges from those where the data fade."""
    first_ring, second_ring, fifth_ring = _find_rings(patches)
    fifth_contrasts = _contrasts_at(plane, fifth_ring, fill)
    cap = _CAP_FACTOR * np.quantile(fifth_contrasts, _CAP_QUANTILE) if len(fifth_ring) else 0

    def measure_ring(ring: Array, contrasts: Array) -> tuple[Array, Array]:
        """Return the number of a ring's pixels around each cell, and their mean capped contrast."""
        counts = _sum_around_cells(ring, plane.shape)
        return counts, _sum_around_cells(ring, plane.shape, np.fmin(contrasts, cap)) / np.maximum(counts, 1)

    first_counts, first = measure_ring(first_ring, _contrasts_at(plane, first_ring, fill))
    second_counts, second = measure_ring(second_ring, _contrasts_at(plane, second_ring, fill))
    fifth_counts, fifth = measure_ring(fifth_ring, fifth_contrasts)
    outer_rings = np.concatenate([second_ring, fifth_ring])
    scattered_blanks = _sum_around_cells(outer_rings[np.ravel(blank)[outer_rings]], plane.shape)

    is_hard = (first > TUNING.first_to_fifth * fifth) & (second > TUNING.second_to_fifth * fifth)
    is_hard |= first > TUNING.first_to_second * second
    is_hard &= fifth_counts >= _FEWEST_RING_PIXELS
    is_hard &= scattered_blanks <= TUNING.most_scattered * (second_counts + fifth_counts)
    at_edge = first_counts > 0
    # Here and there a ragged edge passes by chance, and a hard one fails, so the cells nearby vote.
    is_mostly_hard = _share_nearby(is_hard) > 0.5 * _share_nearby(at_edge)
    return _EdgeCells(at_edge, hard=at_edge & is_mostly_hard)


def _find_rings(patches: Mask) -> tuple[Array, Array, Array]:
    """Return the flat indices of the pixels that lie one, two and five pixels away from the patches."""
    within_1 = dilate(patches, 1)
    within_2 = dilate(within_1, 1)
    within_4 = dilate(within_2, 2)
    within_5 = dilate(within_4, 1)
    return (
        np.flatnonzero(within_1 & ~patches),
        np.flatnonzero(within_2 & ~within_1),
        np.flatnonzero(within_5 & ~within_4),
    )


def _contrasts_at(plane: Array, indices: Array, fill: float) -> Array:
    """Return how far the pixels at some flat indices differ from the fill."""
    return np.abs(np.ravel(plane)[indices] - np.float64(fill))


def _sum_around_cells(indices: Array, shape: tuple[int, ...], weights: Array | None = None) -> Array:
    """Count the pixels at some flat indices, or sum their weights, in each cell with its eight neighbours."""
    # The grid has a border of one empty cell, so that every real cell has eight neighbours.
    grid_height, grid_width = (math.ceil(size / _CELL) + 2 for size in shape)
    rows, columns = np.divmod(indices, shape[1])
    cell_indices = (rows // _CELL + 1) * grid_width + columns // _CELL + 1
    sums = np.bincount(cell_indices, weights, grid_height * grid_width).reshape(grid_height, grid_width)
    sums = sums[:-2] + sums[1:-1] + sums[2:]
    return sums[:, :-2] + sums[:, 1:-1] + sums[:, 2:]


def _share_nearby(cells: Mask) -> Array:
    """Return the share of true cells in the voting square around each cell."""
    return ndimage.uniform_filter(cells.astype(np.float32), _VOTING_SIDE, mode="constant")


def _find_seams(blank: Mask, axis: int) -> Mask:
    """Return the long blank runs along an axis that lie beside a line which is lit nearly all the way."""
    long_runs = runs_of_marks(blank, TUNING.straight_edge, axis)
    if not long_runs.any():
        return long_runs
    seams = np.zeros_like(blank)
    # In these views the runs lie along the rows. Turning them upside down looks at the runs' other side.
    run_rows, lit_rows, seam_rows = (mask.swapaxes(axis, 1) for mask in (long_runs, ~blank, seams))
    _mark_runs_under_light(run_rows, lit_rows, seam_rows)
    _mark_runs_under_light(run_rows[::-1], lit_rows[::-1], seam_rows[::-1])
    return runs_of_marks(seams, TUNING.straight_edge, axis)


def _mark_runs_under_light(long_runs: Mask, lit: Mask, seams: Mask) -> None:
    """Add the pixels of the long blank runs that lie just under a lit row to `seams`, overwriting it."""
    # Photons leave gaps in a lit row. Smearing the row by one pixel and then by two closes gaps of three.
    smeared = lit.copy(order="K")
    smeared[:, 1:] |= smeared[:, :-1]
    smeared[:, 2:] |= smeared[:, :-2]
    seams[1:] |= long_runs[1:] & smeared[:-1]
    # Three blank rows together are hardly chance, so the row above them may have gaps of seven.
    smeared[:, 4:] |= smeared[:, :-4]
    seams[1:-2] |= long_runs[1:-2] & long_runs[2:-1] & long_runs[3:] & smeared[:-3]
