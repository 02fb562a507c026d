"""The search for a camera's hot and stuck pixels, which lie alone and far above their neighbours.

Whatever has passed through optics lights its neighbours too. Speckle's tail and photons in the dark come in
all heights, and the lower ones more often. Hot pixels stand apart from all the other values, above a
*gap* in the histogram. A *spike* is a bright pixel that does not brighten its neighbours.

Throughout, `low` and `top` are the lowest and the highest value of the planes, and a pixel's height is its
value above `low`. Pixels are addressed by their indices in the flattened plane.
"""

from collections.abc import Sequence

import numpy as np

from .._arrays import Array, quantile
from .tuning import TUNING

#: The steps down and across to a pixel's eight neighbours, in the shape (2, 8, 1).
_NEIGHBOUR_STEPS = np.array([(y, x) for y in (-1, 0, 1) for x in (-1, 0, 1) if y or x]).T[:, :, None]
#: The largest counts of converters with 8 to 32 bits, also where 10 to 14 bits are shifted up to 16.
_FULL_SCALES = frozenset(
    [float(np.float32(2**bits - 1)) for bits in (8, 10, 11, 12, 14, 15, 16, 31, 32)]
    + [65536.0 - 2**spare_bits for spare_bits in (2, 4, 6)]
)
#: Unless the analysis has found hot pixels, only a full scale above this is suspect. Data often reach 255.
_LEAST_SUSPECT_SCALE = 1000
#: A hot pixel has at most this many hot neighbours.
_MOST_HOT_NEIGHBOURS = 2
#: Statistics of all pixels are taken from a sample of about this many.
_SAMPLE_SIZE = 20_000

#: Pixels are stuck at a value other than a full scale only if at least this many have that value.
_FEWEST_STUCK = 3
#: If more than this share of all pixels have the top value, the picture is saturated and none are stuck.
_MOST_STUCK = 0.05
#: Pixels are stuck only if at least one in this many of the pixels with the top value lies alone.
_SATURATED_PER_STUCK = 20

#: The heights at which a gap in the values is sought, as shares of the range. They fall by factors of √2.
_GAP_HEIGHTS = 0.5 ** np.arange(1, 24, 0.5)
#: A gap is sought only above this many of the smallest steps, since every small count has a gap under it.
_FEWEST_COUNTS = 8
#: About this many bright pixels of each plane are examined, to tell whether they are spikes.
_SPIKE_SAMPLE_SIZE = 500
#: Bright pixels are spikes only if at least this share of them have at most one bright neighbour.
_LEAST_LONE_SHARE = 0.9
#: The values are small counts if more than this share of the steps between sorted neighbours are zero.
_LEAST_TIED_SHARE = 0.25


def find_hot_threshold(planes: Sequence[Array]) -> float | None:
    """Return the value from which lone pixels are hot, or None if these finite planes show no hot pixels."""
    low = min(float(plane.min()) for plane in planes)
    top = max(float(plane.max()) for plane in planes)
    gap = _find_gap_below_spikes(planes, low, top)
    if gap is not None:
        return gap
    return top if _are_stuck_at_top(planes, low, top) else None


def find_hot_pixels(plane: Array, low: float, top: float, threshold: float | None) -> Array:
    """Return the flat indices of a plane's hot pixels. `threshold` comes from `find_hot_threshold`.

    A pixel at a converter's full scale can be hot even without a threshold, since the frames that were
    analysed may have had no such pixel.
    """
    if threshold is not None and top >= threshold:
        candidates = np.flatnonzero(plane >= threshold)
        return _keep_lone_pixels(plane, candidates, low, threshold, TUNING.expected_hot_ratio)
    if top in _FULL_SCALES and top > _LEAST_SUSPECT_SCALE:
        candidates = np.flatnonzero(plane == top)
        return _keep_lone_pixels(plane, candidates, low, top, TUNING.unexpected_hot_ratio)
    return np.empty(0, int)


def _are_stuck_at_top(planes: Sequence[Array], low: float, top: float) -> bool:
    """Say whether over twice as many lone pixels have exactly the top value as come near that value."""
    top_count = sum(np.count_nonzero(plane == top) for plane in planes)
    fewest = 1 if top in _FULL_SCALES else _FEWEST_STUCK
    if top_count < fewest or top_count > _MOST_STUCK * sum(plane.size for plane in planes):
        return False
    stuck_count = sum(len(find_hot_pixels(plane, low, top, threshold=top)) for plane in planes)
    if stuck_count < top_count / _SATURATED_PER_STUCK:
        return False
    has_middle_values = any(((plane > low) & (plane < top)).any() for plane in planes)
    if not has_middle_values:
        return False
    near_top = low + (top - low) / TUNING.expected_hot_ratio
    near_top_count = sum(_count_lone_pixels_between(plane, near_top, top) for plane in planes)
    return bool(near_top_count < stuck_count / 2)


def _count_lone_pixels_between(plane: Array, least: float, top: float) -> int:
    """Estimate how many pixels lie from `least` to just below `top`, with all neighbours below `least`."""
    indices = np.flatnonzero((plane >= least) & (plane < top))
    stride = 1 + len(indices) // _SAMPLE_SIZE
    is_lone = (_neighbours(plane, indices[::stride]) < least).all(axis=0)
    return stride * int(np.count_nonzero(is_lone))


def _find_gap_below_spikes(planes: Sequence[Array], low: float, top: float) -> float | None:
    """Return the lowest value that few pixels come near and that only spikes exceed, if there is one."""
    heights = (top - low) * _GAP_HEIGHTS
    thresholds = low + heights[heights > _ordinary_height(planes, low)]
    if len(thresholds) < 2:
        return None
    bright_indices = [np.flatnonzero(plane >= thresholds[-1]) for plane in planes]
    pairs = zip(planes, bright_indices, strict=True)
    bright_values = np.sort(np.concatenate([plane.ravel()[indices] for plane, indices in pairs]))
    counts_above = len(bright_values) - np.searchsorted(bright_values, thresholds)
    # A threshold has a gap under it if the next lower threshold adds at most half as many pixels again.
    has_gap = np.diff(counts_above) <= counts_above[:-1] / 2
    for threshold in reversed(thresholds[:-1][has_gap]):
        if _are_spikes(planes, bright_indices, low, threshold):
            return float(threshold)
    return None


def _ordinary_height(planes: Sequence[Array], low: float) -> float:
    """Return a height that ordinary pixels reach, so that hot pixels can only lie above it."""
    # An odd stride does not keep step with rows of an even length.
    odd_stride = (sum(plane.size for plane in planes) // _SAMPLE_SIZE) | 1
    heights = np.concatenate([plane.ravel()[::odd_stride] for plane in planes]) - np.float64(low)
    one_count = np.min(heights, where=heights > 0, initial=np.inf)
    return max(quantile(heights, 1 - TUNING.most_hot), _FEWEST_COUNTS * one_count)


def _are_spikes(planes: Sequence[Array], bright_indices: list[Array], low: float, threshold: float) -> bool:
    """Say whether the bright pixels that reach a threshold are spikes: lone, high, and no point targets."""
    peak_groups = []
    neighbour_groups = []
    for plane, indices in zip(planes, bright_indices, strict=True):
        indices = indices[plane.ravel()[indices] >= threshold]
        indices = indices[:: 1 + len(indices) // _SPIKE_SAMPLE_SIZE]
        peak_groups.append(plane.ravel()[indices])
        neighbour_groups.append(np.sort(_neighbours(plane, indices), axis=0))
    peaks = np.concatenate(peak_groups).astype(float)
    neighbours = np.hstack(neighbour_groups).astype(float)

    # The brightest neighbour is passed over, because it may be a second hot pixel.
    second_brightest = neighbours[-2]
    if np.mean(second_brightest < threshold) < _LEAST_LONE_SHARE:
        return False
    if np.median((peaks - low) / TUNING.unexpected_hot_ratio - (second_brightest - low)) < 0:
        return False
    # A bright point in rough speckle is a target. But a few photons, or noise about zero, look rough too.
    is_rough = np.mean(neighbours.std(axis=0) > TUNING.rough_speckle * neighbours.mean(axis=0)) > 0.5
    is_from_camera = low < 0 or np.mean(np.diff(neighbours, axis=0) == 0) > _LEAST_TIED_SHARE
    return bool(is_from_camera or not is_rough)


def _keep_lone_pixels(plane: Array, indices: Array, low: float, threshold: float, ratio: float) -> Array:
    """Keep the pixels that are over `ratio` times as high as all their neighbours, but for a few hot ones."""
    neighbours = _neighbours(plane, indices)
    is_hot = neighbours >= threshold
    is_brightened = neighbours >= low + (plane.flat[indices].astype(float) - low) / ratio
    has_few_hot_neighbours = is_hot.sum(axis=0) <= _MOST_HOT_NEIGHBOURS
    lights_a_neighbour = (is_brightened & ~is_hot).any(axis=0)
    return indices[has_few_hot_neighbours & ~lights_a_neighbour]


def _neighbours(plane: Array, indices: Array) -> Array:
    """Return the values of the neighbours of n pixels, in the shape (8, n). A volume's are in their slice."""
    *slice_indices, rows, columns = np.unravel_index(indices, plane.shape)
    row_steps, column_steps = _NEIGHBOUR_STEPS
    neighbour_rows = _mirror(rows + row_steps, plane.shape[-2])
    neighbour_columns = _mirror(columns + column_steps, plane.shape[-1])
    return plane[(*slice_indices, neighbour_rows, neighbour_columns)]


def _mirror(positions: Array, size: int) -> Array:
    """Reflect positions that lie one step outside an axis of `size` pixels back into the axis."""
    last = size - 1
    # The remainder matters only for an axis of one pixel, which has no second pixel to reflect to.
    return np.abs(last - np.abs(last - np.abs(positions))) % size
