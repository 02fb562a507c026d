"""Cuts a long recording into stretches, each of which is modelled as one.

Successive stretches overlap, and fade into one another there.
"""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

#: A stretch holds at most this many values, which bounds the memory that its model needs.
STRETCH_VALUES = 48 * 2**20
#: A stretch holds at most this many frames.
_MOST_FRAMES = 512
#: A model of fewer frames than this is of no use.
_FEWEST_FRAMES = 5
#: Volumes are large, so a stretch may hold this many of them whatever their size.
_FEWEST_VOLUMES = 8
#: Successive stretches overlap by their length divided by this number.
_OVERLAP_DIVISOR = 8


class Stretch(NamedTuple):
    """Successive frames of one recording."""

    #: Which recording it is from: the index along each leading axis other than time.
    recording: tuple[int, ...]
    #: The times of its frames.
    times: range


def cut_time(
    frame_count: int,
    values_per_frame: int,
    most_values: int,
    *,
    is_volume: bool,
    fewest: int = _FEWEST_FRAMES,
) -> tuple[range, ...]:
    """Return the times of each stretch, which holds at most `most_values` values.

    There is none if a stretch would have under `fewest` frames.
    """
    affordable = most_values // values_per_frame
    if is_volume:
        affordable = max(affordable, _FEWEST_VOLUMES)
    length = min(affordable, _MOST_FRAMES, frame_count)
    if length < fewest:
        return ()
    overlap = max(length // _OVERLAP_DIVISOR, 1)
    count = math.ceil((frame_count - overlap) / (length - overlap))
    starts = np.linspace(0, frame_count - overlap, count + 1).astype(int).tolist()
    return tuple(range(start, next_start + overlap) for start, next_start in pairwise(starts))


def shares_at(time: int, stretches: Sequence[Stretch]) -> list[float]:
    """Return each stretch's share in the result at one time. It falls to zero towards the stretch's ends."""
    distances_from_end = [
        max(min(time + 1 - stretch.times.start, stretch.times.stop - time), 0) for stretch in stretches
    ]
    total = max(sum(distances_from_end), 1)
    return [distance / total for distance in distances_from_end]
