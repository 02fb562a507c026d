"""The recognition, by their look, of the *strips* on a screen: spectral Doppler and M-mode.

A strip shows curves over time, which people measure, so it must not be smoothed. A *body* is a connected
patch of tissue that is large enough to be a strip, but may turn out to be a pane.
"""

import numpy as np
from scipy import ndimage

from .._arrays import Array, Box, Mask, box_shape
from ..solvers.coarse import square_means
from ..solvers.local.morphology import bounding_box, dilate, runs_of_marks
from .marks import Marks
from .outline import fit_outline
from .panes import find_panes
from .tuning import TUNING

#: A Doppler spectrum's heartbeats count as one body if they come within this many pixels of its zero line.
_BASELINE_REACH = 2
#: Two boxes have the same columns if their ends differ, together, by less than this share of the width.
_COLUMN_TOLERANCE = 0.05
#: A strip under a pane reaches its full width within this many rows.
_WIDENING_ROWS = 4
#: The second half of an M-mode needs this many times fewer steady rows than the first half does.
_SECOND_HALF_LENIENCY = 3
#: A row is steady if its fine detail is still alike some columns further on, which is the lag.
#: If there is other evidence of an M-mode, a row need only be steady over a lag this many times shorter.
_LAG_SHORTENING = 5

#: The rows above a strip are cut into this many sections, to see whether its faint noise spans them.
_NOISE_SECTIONS = 12
#: The faint noise above a strip reaches up to the nearest run of this many rows that it does not span.
_CLEAR_ROWS = 8
#: A strip's box is widened by this many columns on each side.
_SIDE_MARGIN = 4

#: This many beats that rise from a baseline make a spectrum.
_SURE_BEATS = 3
#: If the grain is taller than wide, this many beats make a spectrum, whether they point up or down.
_LIKELY_BEATS = 2
#: The upper edge is smoothed by a median over this many columns before its beats are counted.
_EDGE_SMOOTHING = 5
#: These quantiles of the upper edge's height stand for the troughs and for the peaks.
_TROUGH_AND_PEAK = (0.1, 0.95)
#: Beats rise by at least this share of the strip's height.
_LEAST_BEAT = 0.3
#: Steps between pixels are capped at this many grey levels, so that edges do not decide the grain's shape.
_STEP_CAP = 40

#: A rectangle's side is looked for in this many columns, next to the outermost column.
_SIDE_COLUMNS = 3
#: A rectangle has tissue at each side in at least this share of its rows.
_SIDE_SHARE = 0.5
#: A fan lies beside a box if more than this share of the fan's echoes are in the box's rows.
_BESIDE_SHARE = 0.7
#: Tissue is the far end of a pane above if more than this share of it lies between that pane's sides.
_FAR_END_SHARE = 0.97
#: The far end of a pane may reach this many pixels beyond the sides of the pane's near end.
_FAR_END_MARGIN = 8

#: The steadiness of a row is averaged over this many rows.
_STEADY_SMOOTHING = 5
#: A row's steadiness is judged only if more than this share of the row is lit.
_LIT_ROW_SHARE = 0.5
#: The share of steady rows is judged only if more rows than this are lit.
_FEWEST_LIT_ROWS = 24


def find_strips(marks: Marks) -> list[Box]:
    """Return a box for each strip on a screen. The box includes the strip's faint noise and its scales."""
    strips = []
    others = []
    for tissue, box in _find_wide_bodies(marks):
        if _is_strip(marks, tissue, box):
            strips.append(box)
        else:
            others.append(box)
    second_halves = [box for box in others if _is_second_half(marks, box, strips)]
    strips.extend(second_halves)
    panes = [box for box in others if box not in strips]
    return [_add_surroundings(marks, box, panes) for box in strips]


def _find_wide_bodies(marks: Marks) -> list[tuple[Mask, Box]]:
    """Return the tissue and the box of each connected body that is wide and tall enough to be a strip."""
    screen_height, screen_width = marks.lit.shape
    long_lines = runs_of_marks(marks.lit, int(TUNING.least_strip * screen_width), axis=1)
    labels, _ = ndimage.label(marks.tissue | dilate(long_lines, _BASELINE_REACH))
    bodies = []
    for label, box in enumerate(ndimage.find_objects(labels), start=1):
        _, width = box_shape(box)
        if width < TUNING.least_strip * screen_width:
            continue
        body = (labels == label) & (marks.tissue | long_lines)
        body[: _find_top_under_pane(body, box)] = False
        tissue = body & marks.tissue
        if np.count_nonzero(tissue.any(axis=1)) >= TUNING.least_pane * screen_height:
            bodies.append((tissue, bounding_box(body)))
    return bodies


def _find_top_under_pane(body: Mask, box: Box) -> int:
    """Return the row at which a body suddenly widens, as a strip does under a touching pane, or else zero."""
    reached_so_far = np.logical_or.accumulate(body[box])
    left_margins = reached_so_far.argmax(axis=1)
    right_margins = reached_so_far[:, ::-1].argmax(axis=1)
    widths = reached_so_far.shape[1] - left_margins - right_margins
    full_width = widths[-1]
    row = int(np.argmax(widths > TUNING.strip_start_share * full_width))
    has_room_for_pane = row > TUNING.least_pane * len(body)
    if has_room_for_pane and widths[row - _WIDENING_ROWS] < TUNING.narrower_pane * full_width:
        return box[0].start + row - 1
    return 0


def _have_same_columns(box: Box, reference: Box) -> bool:
    """Say whether a box begins and ends in nearly the same columns as a reference box."""
    _, columns = box
    _, reference_columns = reference
    mismatch = abs(columns.start - reference_columns.start) + abs(columns.stop - reference_columns.stop)
    return bool(mismatch < _COLUMN_TOLERANCE * (reference_columns.stop - reference_columns.start))


def _is_second_half(marks: Marks, box: Box, strips: list[Box]) -> bool:
    """Say whether a box holds the other half of an M-mode that a chamber full of blood has cut in two."""
    if not any(_have_same_columns(box, strip) for strip in strips):
        return False
    # A linear probe's pane may be as wide as its strip too, so some rows must be steady as well.
    steady_share = _share_of_steady_rows(marks, box, TUNING.steady_lag / _LAG_SHORTENING)
    return steady_share > TUNING.steady_rows / _SECOND_HALF_LENIENCY


def _add_surroundings(marks: Marks, strip: Box, panes: list[Box]) -> Box:
    """Extend a strip's box up over its faint noise, down to the screen's edge, and a little to each side."""
    _, columns = strip
    rows = slice(_find_top_of_noise(marks, strip, panes), _find_floor(marks, strip))
    return rows, slice(max(columns.start - _SIDE_MARGIN, 0), columns.stop + _SIDE_MARGIN)


def _find_top_of_noise(marks: Marks, strip: Box, panes: list[Box]) -> int:
    """Return the first row of a strip's faint noise, which ends at clear rows or at a pane of its width."""
    rows, columns = strip
    lit_above = dilate(marks.lit[: rows.start, columns], 1)
    sections = np.array_split(lit_above, _NOISE_SECTIONS, axis=1)
    lit_shares = np.mean([section.any(axis=1) for section in sections], axis=0)
    clear_rows = np.flatnonzero(runs_of_marks(lit_shares < TUNING.narrower_pane, _CLEAR_ROWS, axis=0))
    top = int(clear_rows[-1]) + 1 if len(clear_rows) else 0
    for pane in panes:
        pane_bottom = pane[0].stop
        if pane_bottom <= rows.start and _have_same_columns(pane, strip):
            top = max(top, pane_bottom)
    return top


def _find_floor(marks: Marks, strip: Box) -> int:
    """Return the first row of a fan that lies under a strip, or the screen's height if no fan lies there."""
    rows, _ = strip
    tissue_below = marks.tissue.copy()
    tissue_below[: rows.stop] = False
    floor = len(tissue_below)
    for pane in find_panes(tissue_below, tissue_below):
        if pane.outline.is_whole_fan and not _have_same_columns(pane.box, strip):
            floor = min(floor, pane.rows.start)
    return floor


def _is_strip(marks: Marks, tissue: Mask, box: Box) -> bool:
    """Say whether a body of tissue is a strip: by its beats, by its steady rows, or by where it lies."""
    height, width = box_shape(box)
    repeats = _repeats_along_rows(marks.plane[box])
    if width > height and _looks_like_spectrum(marks, tissue, box, repeats):
        return True
    lag_share = TUNING.steady_lag / _LAG_SHORTENING if repeats else TUNING.steady_lag
    is_steady = _share_of_steady_rows(marks, box, lag_share) > TUNING.steady_rows
    is_under_pane = width > TUNING.strip_aspect * height and _lies_under_pane(marks, tissue, box)
    if (is_steady or is_under_pane) and not fit_outline(tissue).is_whole_fan:
        return True
    return _lies_beside_fan(marks, tissue, box)


def _looks_like_spectrum(marks: Marks, tissue: Mask, box: Box, repeats: bool) -> bool:
    """Say whether a body has a Doppler spectrum's beats, or has its upright grain and some sign of beats."""
    cropped = tissue[bounding_box(tissue)]
    rising_beats = _count_beats(cropped)
    if rising_beats >= _SURE_BEATS:
        return True
    hanging_beats = _count_beats(cropped[::-1])
    has_upright_grain = _grain_aspect(marks.plane[box], tissue[box]) > TUNING.upright_grain
    return has_upright_grain and (repeats or max(rising_beats, hanging_beats) >= _LIKELY_BEATS)


def _lies_beside_fan(marks: Marks, tissue: Mask, box: Box) -> bool:
    """Say whether a body is a rectangle to the right of a fan. One probe does not draw both shapes."""
    rows, columns = box
    tissue_to_left = marks.tissue.copy()
    tissue_to_left[:, columns.start :] = False
    if np.count_nonzero(tissue_to_left) < TUNING.least_pane**2 * tissue_to_left.size:
        return False
    left_side = tissue[box][:, 1 : 1 + _SIDE_COLUMNS]
    right_side = tissue[box][:, -1 - _SIDE_COLUMNS : -1]
    if min(left_side.any(axis=1).mean(), right_side.any(axis=1).mean()) < _SIDE_SHARE:
        return False
    panes = find_panes(tissue_to_left, tissue_to_left)
    if not panes:
        return False
    pane = panes[0]
    is_beside = np.count_nonzero(pane.echoes[rows]) > _BESIDE_SHARE * pane.size
    return bool(is_beside and pane.is_broad and pane.outline.is_fan)


def _lies_under_pane(marks: Marks, tissue: Mask, box: Box) -> bool:
    """Say whether a body lies under a narrower pane. The B-mode panes of one screen are all of one size."""
    rows, columns = box
    tissue_above = marks.tissue.copy()
    tissue_above[rows.start :] = False
    panes = find_panes(tissue_above, tissue_above)
    if not panes or not panes[0].is_broad:
        return False
    pane = panes[0]
    # The far end of a fan is wider than its near end too, but lies between the same sides.
    if pane.outline.share_between_sides(tissue, _FAR_END_MARGIN) > _FAR_END_SHARE:
        return False
    is_narrower = pane.width < TUNING.narrower_pane * (columns.stop - columns.start)
    return is_narrower and (pane.outline.is_fan or marks.has_lettering_beside(marks.tissue))


def _grain_aspect(block: Array, tissue: Mask) -> float:
    """Estimate the grain's height over its width, from the steps between the tissue's pixels."""
    values = block.astype(np.int16)
    has_both_neighbours = tissue[1:, 1:] & tissue[:-1, 1:] & tissue[1:, :-1]
    steps_down = np.minimum(np.abs(values[1:, 1:] - values[:-1, 1:]), _STEP_CAP)
    steps_across = np.minimum(np.abs(values[1:, 1:] - values[1:, :-1]), _STEP_CAP)
    # The taller the grain, the smaller the steps down.
    return float(steps_across[has_both_neighbours].sum() / max(steps_down[has_both_neighbours].sum(), 1))


def _count_beats(tissue: Mask) -> int:
    """Count how often the upper edge of a tightly cropped mask rises by a good share of the mask's height."""
    heights = np.where(tissue.any(axis=0), len(tissue) - tissue.argmax(axis=0), 0)
    heights = ndimage.median_filter(heights, _EDGE_SMOOTHING)
    trough, peak = np.quantile(heights, _TROUGH_AND_PEAK)
    if peak - trough < _LEAST_BEAT * len(tissue):
        return 0
    # Heights in the middle third are passed over, so that a ragged flank does not count as several beats.
    middle = (trough + peak) / 2
    is_high = heights[np.abs(heights - middle) > (peak - trough) / 6] > middle
    rises = int(np.count_nonzero(is_high[1:] & ~is_high[:-1]))
    return rises + 1 if is_high[0] else rises


def _repeats_along_rows(block: Array) -> bool:
    """Say whether a block comes to look the same again along its rows, as from one heartbeat to the next."""
    coarse = square_means(block.astype(np.float32))
    coarse -= coarse.mean(axis=1, keepdims=True)
    width = coarse.shape[1]
    power_spectrum = (np.abs(np.fft.rfft(coarse, 2 * width)) ** 2).sum(axis=0)
    # At lags beyond three fifths of the width, too few columns overlap.
    autocovariance = np.fft.irfft(power_spectrum)[: width * 3 // 5]
    autocovariance /= width - np.arange(len(autocovariance))
    # Short lags always correlate, so a peak counts only after the autocovariance has been negative.
    has_been_negative = np.minimum.accumulate(autocovariance) < 0
    return bool((autocovariance[has_been_negative] > TUNING.repeat_correlation * autocovariance[0]).any())


def _share_of_steady_rows(marks: Marks, box: Box, lag_share: float) -> float:
    """Return the share of a box's lit rows whose fine detail goes on for `lag_share` of the box's width.

    That is much further than the width of a beam, over which B-mode speckle stays alike.
    """
    block = marks.plane[box].astype(np.float32)
    # The second differences have no first and no last row.
    lit = marks.lit[box][1:-1]
    detail = np.where(lit, np.diff(block, 2, axis=0), 0)
    lag = max(int(lag_share * block.shape[1]), 1)
    covariances = ndimage.uniform_filter1d(
        (detail[:, lag:] * detail[:, :-lag]).sum(axis=1), _STEADY_SMOOTHING
    )
    variances = ndimage.uniform_filter1d(np.square(detail[:, lag:]).sum(axis=1), _STEADY_SMOOTHING)
    is_lit_row = lit.mean(axis=1) > _LIT_ROW_SHARE
    if np.count_nonzero(is_lit_row) <= _FEWEST_LIT_ROWS:
        return 0.0
    return float(np.mean(covariances[is_lit_row] > TUNING.steady_correlation * variances[is_lit_row]))
