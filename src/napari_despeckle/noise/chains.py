"""The search for long, gently bending paths along which a grid of noise adds up to more than chance allows.

The grid is summed along short straight segments of every slope. Dynamic programming then joins segments end
to end into chains, so that the evidence for a faint line grows with the line's length.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .._arrays import Array
from ..solvers.searches.layout import MARGIN, padded_zeros
from ..solvers.searches.segments import (
    DRIFTS,
    SEGMENT_LENGTH,
    SegmentSums,
    best_chain,
    score_chains,
    sum_segments,
)

#: Each segment adds its sum, in standard deviations, less this toll. Chance alone then loses with length.
_TOLL = 2.4
#: A chain is no chance if its segments, less their tolls, add up to this score. On simulated scans
#: without a line, the best chain stays below 3.5.
_LEAST_SCORE = 5.0
#: At most this many chains of each sign are returned.
_MOST_CHAINS = 12
#: A segment whose middle lies within this many columns of a chain is taken for a part of the same line.
_SAME_LINE_COLUMNS = 3
#: Such a segment is given a sum of this size and of the wrong sign, so that no later chain passes through it.
_BARRING_SUM = 1e20
#: How far each cell of a segment lies along it, from zero to one.
_SHARES_OF_LENGTH = np.linspace(0, 1, SEGMENT_LENGTH)


class Chain(NamedTuple):
    """A path from top to bottom, with one cell in each row that it crosses. It may leave the grid."""

    #: The row of each cell.
    rows: Array
    #: The column of each cell.
    columns: Array
    #: One if the values along the path are high, and minus one if they are low.
    sign: int
    #: The sum of the segments' standard scores, less their tolls.
    score: float


def find_chains(values: Array, width: int) -> Iterator[Chain]:
    """Yield the unlikely paths within 45° of the columns of a grid, whose noise has a deviation of about one.

    The grid has `width` columns, and is padded like `padded_zeros`. Cells that cannot be judged must be zero.
    """
    segments = sum_segments(values, width)
    deviations = _segment_deviations(values, segments)
    scores = padded_zeros(len(segments.sums), len(DRIFTS), width)
    for sign in (1, -1):
        remaining = segments
        for _ in range(_MOST_CHAINS):
            score_chains(remaining, sign / deviations, _TOLL, scores)
            best = best_chain(scores, _LEAST_SCORE)
            if best is None:
                break
            score, links = best
            yield Chain(*_cells_along(links), sign, score)
            if remaining is segments:
                # The search for the other sign needs the sums as they were.
                remaining = segments._replace(sums=segments.sums.copy())
            remaining.sums[_segments_along(links, width)] = -sign * _BARRING_SUM


def _segment_deviations(values: Array, segments: SegmentSums) -> Array:
    """Return the deviation that chance gives the sum along a segment, for each slope."""
    # Speckle is longer in some directions than in others, so each slope has a deviation of its own. It is
    # found from how much more power the sums have than their cells, in which empty cells count for nothing.
    cell_power = np.einsum("rc,rc->r", values, values).sum(dtype=float)
    correlation_factors = segments.powers / cell_power
    cell_variance = cell_power / np.count_nonzero(values != 0)
    return np.sqrt(SEGMENT_LENGTH * cell_variance * np.maximum(correlation_factors, 1))


def _cells_along(links: Array) -> tuple[Array, Array]:
    """Return the rows and the columns of the cells on a chain, whose segments come from `best_chain`."""
    blocks, slopes, first_columns = links.T
    columns = first_columns[:, None] + DRIFTS[slopes, None] * _SHARES_OF_LENGTH
    rows = blocks[0] * SEGMENT_LENGTH + np.arange(columns.size)
    return rows, np.rint(columns).astype(int).ravel()


def _segments_along(links: Array, width: int) -> tuple[Array, Array, Array]:
    """Return an index into the segments' sums, which picks all that lie on the same line as a chain."""
    blocks, slopes, first_columns = links.T
    middles = first_columns + DRIFTS[slopes] / 2
    # A segment of each slope would have to start here, to have the same middle.
    starts = (middles[:, None] - DRIFTS / 2)[..., None]
    lowest = np.ceil(starts - _SAME_LINE_COLUMNS).astype(int)
    highest = np.floor(starts + _SAME_LINE_COLUMNS).astype(int)
    columns = np.minimum(lowest + np.arange(2 * _SAME_LINE_COLUMNS + 1), highest)
    # Columns beyond the grid are moved to just beside it, where the sums belong to no segment.
    places = MARGIN + columns.clip(-1, width)
    return blocks[:, None, None], np.arange(len(DRIFTS))[:, None], places
