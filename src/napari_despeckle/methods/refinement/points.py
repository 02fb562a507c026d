"""Putting back the bright points that smoothing has removed, and that speckle is very unlikely to make."""

import math

import numpy as np

from ..._arrays import Array
from ...noise.model import grain_along
from ...solvers.local.morphology import dilate, erode
from ..problem import Problem
from .geometry import enlarge_band, ring_offsets
from .tuning import TUNING


class BrightPoints:
    """The point targets of one picture, which can be put back into its smoothed version band by band.

    A point stands far above the smoothed picture. But that picture rises under strong targets, so a pixel
    is also compared with the brightness around it. It must stand far above the floor of a whole cluster of
    targets, or a little above a ring around a lone one. All values are logarithms.
    """

    def __init__(self, problem: Problem, source: Array, smooth: Array, sigma: float) -> None:
        """Prepare to compare `source` with `smooth`, given the speckle's coefficient of variation."""
        self._source = source
        self._smooth = smooth
        self._level = np.broadcast_to(problem.level, source.shape)
        #: How far a point stands above the smoothed picture, where the noise has its usual level.
        self._least_height = math.log1p(sigma * problem.strength * TUNING.point_height(sigma**2))
        width = min(max(grain_along(problem.noise, 2)), TUNING.widest_point)
        self._ring_radius = 2 + round(width)
        opening_radius = 2 + round(width / 2)
        #: The smoothed picture at half its resolution, with small clusters of targets taken away.
        self._floor = dilate(erode(smooth[..., ::2, ::2], opening_radius), opening_radius + 1)

    def restore(self, band: slice) -> Array:
        """Return a copy of a band of the smoothed picture's first axis, with its bright points put back."""
        result = self._smooth[band].copy()
        source = self._source[band]
        level = self._level[band]
        over_result = source - result
        over_floor = source - enlarge_band(self._floor, 2, band, result.shape)

        # Only a few pixels are high enough to be worth the look at their rings.
        rough_height = np.maximum(over_result, over_floor * (1 / TUNING.over_floor_to_examine))
        is_candidate = (rough_height > self._least_height * level) & (over_result > 0)
        candidates = np.unravel_index(np.flatnonzero(is_candidate), result.shape)
        if not len(candidates[0]):
            return result

        in_whole_picture = (candidates[0] + band.start, *candidates[1:])
        over_ring = source[candidates] - self._ring_brightness(in_whole_picture)
        heights = [
            over_result[candidates],
            over_floor[candidates] / TUNING.over_floor,
            over_ring / TUNING.over_ring,
        ]
        excess = np.max(heights, axis=0) / level[candidates] / self._least_height - 1
        result[candidates] += over_result[candidates] * np.clip(excess / TUNING.point_ramp, 0, 1)
        return result

    def _ring_brightness(self, pixels: tuple[Array, ...]) -> Array:
        """Return the second highest smoothed value on a square ring around each of the indexed pixels.

        A bright line through a pixel crosses its ring twice, and so is not taken for a lone point.
        """
        *slices, rows, columns = (index[:, None] for index in pixels)
        down, across = ring_offsets(self._ring_radius)
        height, width = self._smooth.shape[-2:]
        ring_rows = (rows + down).clip(0, height - 1)
        ring_columns = (columns + across).clip(0, width - 1)
        rings = self._smooth[(*slices, ring_rows, ring_columns)]
        return np.sort(rings)[:, -2]
