"""Sums along the short straight segments that run down a grid, and the best chains of such segments.

The grid is cut into blocks of `SEGMENT_LENGTH` rows. A segment runs from a block's first row to its last. So
it is known by its block, by its slope, which is an index into `DRIFTS`, and by the column in which it starts.
Arrays with a value for each segment have these three axes, and are in the padded layout (see `layout`).

A *chain* is a path of segments, one in each of several successive blocks. Each segment costs it a fixed
*toll*, so that a chain through mere noise scores less the longer it grows.
"""

from typing import NamedTuple

import numpy as np

from ..._arrays import Array
from ..engine.compiler import inline, kernel
from ..engine.lanes import LANES, divide_up, lanes_at, maximum, spread, total
from .layout import MARGIN, padded_zeros, with_margins

#: A segment's length is doubled this many times, starting from one cell.
_DOUBLINGS = 5
#: The length of a segment, in cells. It must not exceed `MARGIN`.
SEGMENT_LENGTH = 2**_DOUBLINGS
#: For each slope, the number of columns by which a segment moves from its first cell to its last. The slopes
#: run from 45° to the left to 45° to the right.
DRIFTS = np.arange(1 - SEGMENT_LENGTH, SEGMENT_LENGTH)
#: The slope whose drift is zero.
_UPRIGHT = SEGMENT_LENGTH - 1
#: From one segment of a chain to the next, the drift may change by this many cells.
_MOST_BEND = 2


class SegmentSums(NamedTuple):
    """The sums of a grid's values along all segments. Beyond the grid, a segment adds nothing."""

    sums: Array
    #: For each slope, the sum of the squares of its `sums`.
    powers: Array
    #: A row that is one in the grid's columns, and zero beyond them.
    on_grid: Array


@inline
def _join_halves(halves: Array, length: int, direction: int, joined: Array) -> None:
    """Fill `joined` with the sums along segments of this length, from those along segments half as long.

    Both arrays hold one block. Their row ``top + drift`` has the segments that start in the row `top`, and
    drift that many columns to the right if `direction` is 1, or to the left if it is −1.
    """
    pitch = halves.shape[1]
    for top in range(0, SEGMENT_LENGTH, length):
        for drift in range(length):
            upper = (top + drift // 2) * pitch
            lower = upper + length // 2 * pitch + direction * ((drift + 1) // 2)
            for x in range(MARGIN, pitch - MARGIN, LANES):
                segment_sum = halves[lanes_at(upper + x)] + halves[lanes_at(lower + x)]
                joined[lanes_at((top + drift) * pitch + x)] = segment_sum


@kernel
def _sum_segments(values: Array, scratch: Array, segments: SegmentSums) -> None:
    """Fill the sums of `segments`, and add to their powers. `scratch` has room for two blocks."""
    sums, powers, on_grid = segments
    block_count, slope_count, pitch = sums.shape
    block_size = SEGMENT_LENGTH * pitch
    for block in range(block_count):
        # The direction is −1 for the segments that drift left, and then 1 for those that drift right.
        for direction in range(-1, 2, 2):
            for index in range(0, block_size, LANES):
                source = block * block_size + index
                scratch[lanes_at(index)] = values[lanes_at(source)] if source < values.size else spread(0.0)
            for doubling in range(_DOUBLINGS):
                # The two blocks of scratch space take turns as the input and the output.
                halves = scratch[doubling % 2]
                joined = scratch[1 - doubling % 2]
                _join_halves(halves, 2 ** (doubling + 1), direction, joined)
            finished = scratch[_DOUBLINGS % 2]
            # The upright segments belong to both directions, and must be counted once.
            for drift in range(1 if direction < 0 else 0, SEGMENT_LENGTH):
                slope = _UPRIGHT + direction * drift
                power = spread(0.0)
                for x in range(MARGIN, pitch - MARGIN, LANES):
                    segment_sum = finished[lanes_at(drift * pitch + x)] * on_grid[lanes_at(x)]
                    sums[lanes_at((block * slope_count + slope) * pitch + x)] = segment_sum
                    power += segment_sum * segment_sum
                powers[slope] += total(power)


def sum_segments(values: Array, width: int) -> SegmentSums:
    """Sum a grid of `width` columns, which is in the padded layout, along all segments.

    The sums are built by doubling, as in Brady (1998), "A fast discrete approximation algorithm for the Radon
    transform".
    """
    sums = padded_zeros(divide_up(len(values), SEGMENT_LENGTH), len(DRIFTS), width)
    segments = SegmentSums(sums, np.zeros(len(DRIFTS)), with_margins(np.ones(width)))
    _sum_segments(values, padded_zeros(2, SEGMENT_LENGTH, width), segments)
    return segments


@kernel
def _score_chains(segments: SegmentSums, weights: Array, toll: float, arrivals: Array, scores: Array) -> None:
    """Fill `scores` as `score_chains` describes.

    `arrivals` is scratch space of zeros, with a row for each slope and `_MOST_BEND` more on either side. It
    holds the best score of the chains that arrive at each column, from the block above.
    """
    sums, _, on_grid = segments
    block_count, slope_count, pitch = sums.shape
    for block in range(block_count):
        for slope in range(slope_count):
            row = (block * slope_count + slope) * pitch
            weight = weights[slope]
            for x in range(MARGIN, pitch - MARGIN, LANES):
                best_before = spread(0.0)
                for bend in range(2 * _MOST_BEND + 1):
                    best_before = maximum(best_before, arrivals[lanes_at((slope + bend) * pitch + x)])
                score = weight * sums[lanes_at(row + x)] - toll + best_before
                scores[lanes_at(row + x)] = maximum(score, 0.0) * on_grid[lanes_at(x)]
        for slope in range(slope_count):
            row = (block * slope_count + slope) * pitch
            drift = slope - _UPRIGHT
            for x in range(MARGIN, pitch - MARGIN, LANES):
                # A segment may start one column beside the end of the segment before it.
                start = lanes_at(row + x - drift)
                best = maximum(scores[start], maximum(scores[start - 1], scores[start + 1]))
                arrivals[lanes_at((slope + _MOST_BEND) * pitch + x)] = best


def score_chains(segments: SegmentSums, weights: Array, toll: float, scores: Array) -> None:
    """Fill `scores` with the score of the best chain that ends with each segment, or zero if it is negative.

    Each segment of a chain adds its sum times the weight of its slope, less the toll. The margins of `scores`
    must be zero.
    """
    arrivals = padded_zeros(len(DRIFTS) + 2 * _MOST_BEND, scores.shape[-1] - 2 * MARGIN)
    _score_chains(segments, weights.astype(np.float32), float(toll), arrivals, scores)


@kernel
def _trace_back(scores: Array, block: int, slope: int, place: int, chain: Array) -> int:
    """Follow the best chain up from its last segment, which starts at `place` in its row of `scores`.

    A place is a column plus `MARGIN`. Each segment's block, slope and first column are written into its
    block's row of `chain`. Returns the block in which the chain begins.
    """
    while True:
        chain[block, 0] = block
        chain[block, 1] = slope
        chain[block, 2] = place - MARGIN
        if block == 0:
            return block
        best = np.float32(0)
        end = place
        for earlier_slope in range(max(slope - _MOST_BEND, 0), min(slope + _MOST_BEND + 1, scores.shape[1])):
            straight_on = end - (earlier_slope - _UPRIGHT)
            for earlier_place in range(straight_on - 1, straight_on + 2):
                if scores[block - 1, earlier_slope, earlier_place] > best:
                    best = scores[block - 1, earlier_slope, earlier_place]
                    slope = earlier_slope
                    place = earlier_place
        if best == 0:
            return block
        block -= 1


def best_chain(scores: Array, least_score: float) -> tuple[float, Array] | None:
    """Return the highest of the `scores` and the segments of its chain, or None if it is below `least_score`.

    Each segment is a row with its block, its slope and its first column. The top one comes first.
    """
    block, slope, place = (int(index) for index in np.unravel_index(scores.argmax(), scores.shape))
    score = float(scores[block, slope, place])
    if score < least_score:
        return None
    chain = np.empty((block + 1, 3), np.int64)
    first_block = _trace_back(scores, block, slope, place, chain)
    return score, chain[first_block:]
