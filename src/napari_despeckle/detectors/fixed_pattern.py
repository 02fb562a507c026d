"""A fixed pattern: each pixel, column or row of a camera has an offset and a gain of its own.

Averaging frames leaves the pattern behind as false detail. It is found at the finest scale, which a lens does
not pass: frames agree there only if the camera has a pattern. Without calibration frames, the pattern is
taken to be the noise that the mean of many frames still has.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._arrays import Array, Mask
from .line_noise import estimate_row_offsets, find_row_noise
from .planes import Planes, precision_of, second_difference

#: Takes a plane and its mask, and returns the plane without its noise, whose level it finds by itself.
Despeckle = Callable[[Array, Mask], Array]

#: A pattern with less than this share of the variance of a frame's noise is not reported.
_LEAST_SHARE = 0.04
#: The share must also exceed this number over the root of the number of pairs of pixels that were compared.
_CHANCE_SHARE = 12.0
#: Frames that share more than this of their finest detail are copies, or have no noise.
_MOST_SHARE = 0.9
#: A pattern is white. The share at the very finest scale is at least this much of that at the next one.
_LEAST_WHITENESS = 0.7
#: A pattern covers the whole camera. The dimmer half of the picture has at least this much of the share.
_LEAST_DIM_SHARE = 0.5
#: Stripes in the mean are fixed if they are this many times as strong as the frames' own would leave them.
_LEAST_STRIPE_RATIO = 1.6
#: A pixel of the mean that lies this many deviations from the specimen says nothing about the specimen.
_ODD_SCORE = 2.7


class FixedPattern(NamedTuple):
    """The deviation of each part of a fixed pattern, in the picture's units. A missing part has zero."""

    pixels: float = 0.0
    rows: float = 0.0
    columns: float = 0.0

    @property
    def deviation(self) -> float:
        """Return the deviation of the whole pattern."""
        return float(np.linalg.norm(self))


def find_fixed_pattern(planes: Planes, row_noise: float, column_noise: float) -> FixedPattern:
    """Find what pixels, rows and columns keep from plane to plane.

    `row_noise` and `column_noise` are the deviations of the offsets that change between the planes.
    """
    count = len(planes.values)
    if count < 2:
        return FixedPattern()
    mean = planes.mean()
    rows = _find_fixed_rows(mean, row_noise / np.sqrt(count))
    columns = _find_fixed_rows(mean.transposed(), column_noise / np.sqrt(count))
    return FixedPattern(_find_pixel_pattern(planes), rows, columns)


def estimate_pattern(mean: Array, inside: Mask, pattern: FixedPattern, despeckle: Despeckle) -> Array:
    """Return the offset of each pixel, from the mean of many frames."""
    specimen = mean
    if pattern.columns:
        specimen = specimen - estimate_row_offsets(specimen.T, inside.T, pattern.columns).T
    if pattern.rows:
        specimen = specimen - estimate_row_offsets(specimen, inside, pattern.rows)
    if pattern.pixels:
        first_estimate = despeckle(np.ascontiguousarray(specimen), inside)
        # A camera has far more odd pixels than Gaussian noise has, and each leaves a mark on the estimate.
        removed = specimen - first_estimate
        is_odd = np.abs(removed) * np.sqrt(precision_of(removed, inside)) > _ODD_SCORE
        specimen = despeckle(np.where(is_odd, first_estimate, specimen), inside)
    return np.where(inside, mean - specimen, np.float32(0))


def _find_fixed_rows(mean: Planes, changing_deviation: float) -> float:
    """Return the deviation of the rows' offsets in a mean, unless changing offsets explain them."""
    deviation = find_row_noise(mean)
    return deviation if deviation > _LEAST_STRIPE_RATIO * changing_deviation else 0.0


def _find_pixel_pattern(planes: Planes) -> float:
    """Return the deviation of the offsets of single pixels, or zero if the planes share none."""
    count = len(planes.values)
    fine = _finest_detail(planes)
    share, deviation = _shared_detail(fine, fine.inside[0])
    pair_count = np.count_nonzero(fine.inside[0]) * count * (count - 1) / 2
    least_share = max(_LEAST_SHARE, _CHANCE_SHARE / np.sqrt(max(pair_count, 1)))
    if not least_share < share < _MOST_SHARE:
        return 0.0

    finer = _finest_detail(fine)
    finer_share, _ = _shared_detail(finer, finer.inside[0])
    # The neighbours say how bright a place is, since a pixel's own value would sort the pattern too.
    mean = planes.values.mean(axis=0)
    brightness = np.lib.stride_tricks.sliding_window_view(mean, (3, 3)).mean(axis=(2, 3))
    is_dim = fine.inside[0] & (brightness <= np.median(brightness[fine.inside[0]]))
    dim_share, _ = _shared_detail(fine, is_dim)
    is_pattern = finer_share > _LEAST_WHITENESS * share and dim_share > _LEAST_DIM_SHARE * share
    return deviation if is_pattern else 0.0


def _finest_detail(planes: Planes) -> Planes:
    """Return second differences along both axes, with a mask of the pixels where all planes have them."""
    detail = second_difference(second_difference(planes.values, axis=1), axis=2)
    inside = planes.common_mask
    inside = inside[:-2] & inside[1:-1] & inside[2:]
    inside = inside[:, :-2] & inside[:, 1:-1] & inside[:, 2:]
    return Planes(detail, np.broadcast_to(inside, detail.shape))


def _shared_detail(detail: Planes, where: Mask) -> tuple[float, float]:
    """Return the share of the detail's variance that the planes have in common, and that part's deviation."""
    count = len(detail.values)
    power = np.mean(np.square(detail.values), axis=0)
    covariance = (count * np.square(detail.values.mean(axis=0)) - power) / (count - 1)
    weights = precision_of(np.sqrt(power), where)
    total_power = np.sum(weights * power, dtype=float)
    if total_power == 0:
        return 0.0, 0.0
    shared_power = max(np.sum(weights * covariance, dtype=float), 0.0)
    return shared_power / total_power, float(np.sqrt(shared_power / weights.sum(dtype=float)))
