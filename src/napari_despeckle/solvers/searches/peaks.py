"""The local maxima of a picture or a volume."""

import math

import numpy as np

from ..._arrays import Array
from ..engine.compiler import kernel
from ..engine.lanes import LANES, lanes_at, maximum, spread, total, where


@kernel
def _list_peaks(values: Array, steps: Array, stop: int, is_peak: Array, peaks: Array) -> int:
    """Write the flat indices of the positive peaks into `peaks`, and return their number.

    The search ends at the flat index `stop`. `steps` holds the distances in the flat array from a pixel to
    its later neighbours, in ascending order. Its earlier neighbours lie as far the other way. `is_peak` is
    scratch space for one set of lanes.
    """
    count = 0
    for index in range(steps[-1], stop, LANES):
        pixel = lanes_at(index)
        highest_before = spread(0.0)
        highest_after = spread(0.0)
        for step in steps:
            highest_before = maximum(highest_before, values[pixel - step])
            highest_after = maximum(highest_after, values[pixel + step])
        tops_later_ones = where(values[pixel] < highest_after, 0.0, 1.0)
        flags = where(values[pixel] > highest_before, tops_later_ones, 0.0)
        if total(flags) > 0:
            is_peak[lanes_at(0)] = flags
            for lane in range(LANES):
                # Every index is written, but only that of a peak is kept. This spares a branch.
                peaks[count] = index + lane
                count += int(is_peak[lane])
    return count


def peaks_above(values: Array, background: Array) -> tuple[tuple[Array, ...], Array]:
    """Return the indices and the heights of the positive local maxima of `values` minus `background`.

    Diagonal neighbours count too. Of two equal neighbours, only the first can be a peak.
    """
    shape = tuple(size + 2 for size in values.shape)
    size = math.prod(shape)
    # A border of zeros gives every pixel all its neighbours, and the last lanes may reach beyond that border.
    bordered = np.zeros(size + LANES, np.float32)
    interior = (slice(1, -1),) * values.ndim
    np.subtract(values, background, out=bordered[:size].reshape(shape)[interior])

    neighbourhood = np.ravel_multi_index(tuple(np.indices((3,) * values.ndim)), shape).ravel()
    middle = len(neighbourhood) // 2
    steps = neighbourhood[middle + 1 :] - neighbourhood[middle]
    # No two peaks are neighbours, so every second pixel at most is one.
    peaks = np.empty(size // 2 + 1, np.int64)
    count = _list_peaks(bordered, steps, size - int(steps[-1]), np.empty(LANES, np.float32), peaks)
    places = tuple(indices - 1 for indices in np.unravel_index(peaks[:count], shape))
    return places, bordered[peaks[:count]]
