"""The search for long, gently bending paths along which a grid of noise adds up to more than chance allows.

The grid is summed along short straight segments of every slope. These sums are built by doubling, as in Brady
(1998), "A fast discrete approximation algorithm for the Radon transform". Dynamic programming then joins
segments end to end into chains, so that the evidence for a faint line grows with the line's length.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .._arrays import Array

#: The length of a segment, in cells. It is a power of two.
SEGMENT_LENGTH = 32
#: From one segment to the next, the drop may change by this many cells.
_MOST_BEND = 2
#: Each segment adds its sum, in standard deviations, less this toll. Chance alone then loses with length.
_TOLL = 2.4
#: A chain is no chance if its segments, less their tolls, add up to this score. On simulated scans
#: without a line, the best chain stays below 3.5.
_LEAST_SCORE = 5.0
#: At most this many chains of each sign are returned.
_MOST_CHAINS = 12
#: A segment whose middle lies within this many rows of a chain is taken for a part of the same line.
_SAME_LINE_ROWS = 3
#: By how many rows each slope of segment falls from its first cell to its last, from 45° up to 45° down.
_DROPS = np.arange(1 - SEGMENT_LENGTH, SEGMENT_LENGTH)


class Chain(NamedTuple):
    """A path from left to right, with one cell in each column that it crosses."""

    #: The row of each cell. It may lie outside the grid.
    rows: Array
    #: The column of each cell.
    columns: Array
    #: One if the values along the path are high, and minus one if they are low.
    sign: int
    #: The sum of the segments' standard scores, less their tolls.
    score: float


def find_chains(values: Array) -> Iterator[Chain]:
    """Yield the unlikely paths within 45° of the rows of a grid, whose noise has a deviation of about one.

    Cells that cannot be judged must be zero.
    """
    spare_columns = -values.shape[1] % SEGMENT_LENGTH
    scores = _score_segments(np.pad(values, ((0, 0), (0, spare_columns))))
    for sign in (1, -1):
        gains = sign * scores - np.float32(_TOLL)
        yield from _take_best_chains(gains, sign)


def _score_segments(values: Array) -> Array:
    """Return the sum along each segment in standard deviations, with the shape (block, drop, first row).

    A block is `SEGMENT_LENGTH` columns wide, and the drops are those of `_DROPS`.
    """
    falling = _sum_falling_segments(values)
    rising = _sum_falling_segments(values[::-1])[:, :0:-1, ::-1]
    sums = np.concatenate([rising, falling], axis=1)
    # Speckle is longer in some directions than in others, so each slope has a deviation of its own. It is
    # found from how much more power the sums have than their cells, in which empty cells count for nothing.
    cell_power = np.square(values).sum(dtype=float)
    correlation_factors = np.einsum("bdr,bdr->d", sums, sums) / cell_power
    cell_variance = cell_power / np.count_nonzero(values)
    variances = SEGMENT_LENGTH * cell_variance * np.maximum(correlation_factors, 1)
    return sums / np.sqrt(variances).astype(np.float32)[:, None]


def _sum_falling_segments(values: Array) -> Array:
    """Return the sums along all segments that fall by 0° to 45°, with the shape (block, drop, first row).

    Below the last row, a segment adds nothing.
    """
    height = len(values)
    sums = np.ascontiguousarray(values.T)[:, None]
    while sums.shape[1] < SEGMENT_LENGTH:
        right_halves = sums[1::2]
        sums = np.repeat(sums[::2], 2, axis=1)
        for drop in range(sums.shape[1]):
            shift = min((drop + 1) // 2, height)
            sums[:, drop, : height - shift] += right_halves[:, drop // 2, shift:]
    return sums


def _accumulate(gains: Array) -> Array:
    """Return the score of the best chain that ends with each segment. Overwrites the segments' `gains`."""
    height = gains.shape[2]
    margin = SEGMENT_LENGTH
    by_last_row = np.zeros((len(_DROPS), height + 2 * margin), np.float32)
    slopes = np.arange(len(_DROPS))
    # Each slope's row of scores is written into a window that lies lower by that slope's drop.
    windows = np.lib.stride_tricks.sliding_window_view(by_last_row, height, axis=1, writeable=True)
    for block in range(1, len(gains)):
        windows[slopes, margin + _DROPS] = np.maximum(gains[block - 1], 0)
        # A segment may start one row above or below the end of the segment before it.
        nearby = np.maximum(by_last_row[:, margin - 1 : -margin - 1], by_last_row[:, margin + 1 : 1 - margin])
        np.maximum(nearby, by_last_row[:, margin:-margin], out=nearby)
        best_before = nearby.copy()
        for bend in range(1, _MOST_BEND + 1):
            np.maximum(best_before[bend:], nearby[:-bend], out=best_before[bend:])
            np.maximum(best_before[:-bend], nearby[bend:], out=best_before[:-bend])
        gains[block] += best_before
    return gains


def _take_best_chains(gains: Array, sign: int) -> Iterator[Chain]:
    """Yield the best chain, then the best of what it leaves, and so on. Overwrites the segments' `gains`."""
    middle_rows = np.arange(gains.shape[2]) + _DROPS[:, None] / 2
    for _ in range(_MOST_CHAINS):
        totals = _accumulate(gains.copy())
        last_segment = np.unravel_index(totals.argmax(), totals.shape)
        score = float(totals[last_segment])
        if score < _LEAST_SCORE:
            return
        segments = _trace_back(totals, *(int(index) for index in last_segment))
        for block, slope, first_row in segments:
            is_same_line = np.abs(middle_rows - middle_rows[slope, first_row]) <= _SAME_LINE_ROWS
            gains[block, is_same_line] = -np.inf
        shares = np.linspace(0, 1, SEGMENT_LENGTH)
        rows = np.concatenate([first_row + _DROPS[slope] * shares for _, slope, first_row in segments])
        first_column = segments[0][0] * SEGMENT_LENGTH
        yield Chain(np.rint(rows).astype(int), first_column + np.arange(len(rows)), sign, score)


def _trace_back(totals: Array, block: int, slope: int, row: int) -> list[tuple[int, int, int]]:
    """List the block, the slope and the first row of each segment of the best chain that ends here."""
    segments = [(block, slope, row)]
    while block > 0:
        block -= 1
        slopes = np.arange(max(slope - _MOST_BEND, 0), min(slope + _MOST_BEND + 1, len(_DROPS)))
        rows = row - _DROPS[slopes, None] + np.arange(-1, 2)
        is_on_grid = (rows >= 0) & (rows < totals.shape[2])
        scores = np.where(is_on_grid, totals[block, slopes[:, None], rows.clip(0, totals.shape[2] - 1)], 0)
        best = np.unravel_index(scores.argmax(), scores.shape)
        if scores[best] <= 0:
            break
        slope = int(slopes[best[0]])
        row = int(rows[best])
        segments.append((block, slope, row))
    return segments[::-1]
