"""Filters that weigh a pixel f against the statistics of a square window around it.

Each compares two squared coefficients of variation, which are variances over squared means. Cu² is that of
the speckle alone, and Ci² is the one that the window shows. Where Ci² is near Cu², the window holds only
speckle, and its mean is the best estimate. Where Ci² is much larger, it holds detail, and f is kept.

A rule is a `compiled` named tuple with the method ``estimate(window, pixel, cu_squared)``, and
`window_filter` applies a rule to every pixel.
"""

from typing import Any, NamedTuple

import numpy as np

from ..._arrays import Array, Mask
from ..engine.compiler import compiled, inline
from ..engine.exponentials import exp
from ..engine.grid import Field, Grid
from ..engine.lanes import Lanes, Position, maximum, spread, sqrt, where
from ..engine.runner import Runner
from ..engine.sweep import visit

#: Means and squared coefficients of variation are kept above this, because they are divided by.
_TINY = 1e-12
#: The count of a window's pixels starts at this, so that a window outside the mask does not give 0/0.
_EMPTY_COUNT = 1e-6


@compiled
class _Window(NamedTuple):
    """A picture, and the size of the window that slides over it."""

    inside: Field
    f: Field
    #: The window reaches this many pixels to each side.
    radius: int
    #: The distance from one row to the next in the fields.
    pitch: int

    def statistics(self, pixel: Position, radius: int, down: Any, across: Any) -> tuple[Lanes, Lanes]:
        """Return the mean and Ci² of the inside pixels within `radius` of a pixel.

        If the direction (down, across) is not zero, only the half of the window on that side counts.
        """
        # Sums of differences from one value keep their precision in float32.
        centre = self.f[pixel]
        count = spread(_EMPTY_COUNT)
        differences = spread(0.0)
        squares = spread(0.0)
        for y in range(-radius, radius + 1):
            for x in range(-radius, radius + 1):
                neighbour = pixel + (y * self.pitch + x)
                # Starting from lanes makes the sum lanes, even if the direction is two plain numbers.
                along_direction = spread(0.0) + down * y + across * x
                weight = where(along_direction < 0, 0.0, self.inside[neighbour])
                difference = (self.f[neighbour] - centre) * weight
                count += weight
                differences += difference
                squares += difference * difference
        mean = maximum(centre + differences / count, _TINY)
        variance = (squares - differences * differences / count) / maximum(count - 1, 1.0)
        return mean, maximum(variance / (mean * mean), _TINY)


@inline
def _blend(value: Lanes, mean: Lanes, share: Lanes) -> Lanes:
    """Return the mean plus a share of the value's difference from it. A negative share counts as zero."""
    return mean + maximum(share, 0.0) * (value - mean)


@compiled
class LeeKuan(NamedTuple):
    """The rule of Lee's and Kuan's filters, which blend a pixel with its window's mean."""

    #: One for Kuan's filter, and zero for Lee's, which drops the denominator of the share.
    kuan: np.float32

    def estimate(self, window: _Window, pixel: Position, cu_squared: Lanes) -> Lanes:
        """Return mean + share·(f − mean), with share = (1 − Cu²/Ci²) / (1 + kuan·Cu²)."""
        mean, ci_squared = window.statistics(pixel, window.radius, 0, 0)
        share = (1 - cu_squared / ci_squared) / (1 + self.kuan * cu_squared)
        return _blend(window.f[pixel], mean, share)


@compiled
class RefinedLee(NamedTuple):
    """The rule of the refined Lee filter, which uses the half window on the pixel's side of an edge.

    The window is covered by 3 × 3 subwindows, whose means reveal the direction of the strongest edge.
    """

    #: The radius of the subwindows.
    subwindow_radius: int

    def estimate(self, window: _Window, pixel: Position, cu_squared: Lanes) -> Lanes:
        """Return Kuan's estimate from the half of the window that is more like the pixel's surroundings."""
        subwindow_spacing = window.radius - self.subwindow_radius
        centre_mean, _ = window.statistics(pixel, self.subwindow_radius, 0, 0)
        strongest_edge = spread(-1.0)
        down = spread(0.0)
        across = spread(0.0)
        # These are the normals of a vertical, a horizontal and the two diagonal edges.
        for normal_y, normal_x in ((0, 1), (1, 0), (1, 1), (1, -1)):
            edge = spread(0.0)
            # This is positive if the subwindow along the normal is nearer to the centre's mean than the
            # opposite subwindow is.
            preference = spread(0.0)
            for row in range(-1, 2):
                for column in range(-1, 2):
                    # A subwindow lies behind the edge (−1), on it (0) or ahead of it (1).
                    side = min(max(row * normal_y + column * normal_x, -1), 1)
                    if side:
                        subwindow = pixel + subwindow_spacing * (row * window.pitch + column)
                        subwindow_mean, _ = window.statistics(subwindow, self.subwindow_radius, 0, 0)
                        difference = (subwindow_mean - centre_mean) * window.inside[subwindow]
                        edge += difference * side
                        if row == side * normal_y and column == side * normal_x:
                            preference -= abs(difference) * side
            sign = where(preference < 0, -1.0, 1.0)
            is_stronger = abs(edge) > strongest_edge
            down = where(is_stronger, sign * normal_y, down)
            across = where(is_stronger, sign * normal_x, across)
            strongest_edge = maximum(strongest_edge, abs(edge))
        mean, ci_squared = window.statistics(pixel, window.radius, down, across)
        share = (1 - cu_squared / ci_squared) / (1 + cu_squared)
        return _blend(window.f[pixel], mean, share)


@compiled
class Frost(NamedTuple):
    """The rule of Frost's filter, a weighted mean that narrows where the window shows detail."""

    #: The factor on the rate at which the weights fall with the distance.
    damping: np.float32

    def estimate(self, window: _Window, pixel: Position, cu_squared: Lanes) -> Lanes:
        """Return the mean of the window, weighted by exp(−damping·Ci²·distance). Cu² is not used."""
        _, ci_squared = window.statistics(pixel, window.radius, 0, 0)
        decay = self.damping * ci_squared
        weighted_sum = window.f[pixel]
        total_weight = spread(1.0)
        # The loops cover an eighth of the window, whose mirror images share each costly exponential.
        for major in range(1, window.radius + 1):
            for minor in range(major + 1):
                distance = np.sqrt(np.float32(major * major + minor * minor))
                weight = exp(-decay * distance)
                # Eight pixels lie at this distance, but on an axis or a diagonal they coincide in pairs.
                weight *= 0.5 if minor in (0, major) else 1.0
                for y, x in ((major, minor), (major, -minor), (minor, major), (-minor, major)):
                    offset = y * window.pitch + x
                    for neighbour in (pixel + offset, pixel - offset):
                        weighted_sum += weight * window.inside[neighbour] * window.f[neighbour]
                        total_weight += weight * window.inside[neighbour]
        return weighted_sum / total_weight


@compiled
class GammaMap(NamedTuple):
    """The rule of the Gamma MAP filter, which takes both the scene and the speckle as gamma-distributed."""

    #: A window whose Ci² exceeds this many times Cu² holds a point target, and its pixel is kept.
    point_threshold: np.float32 = np.float32(2)

    def estimate(self, window: _Window, pixel: Position, cu_squared: Lanes) -> Lanes:
        """Return the most probable value of the scene, given the pixel and the window's statistics."""
        mean, ci_squared = window.statistics(pixel, window.radius, 0, 0)
        # The texture is the scene's own squared coefficient of variation, or one over its order α.
        texture = maximum(ci_squared - cu_squared, 0.0) / (1 + cu_squared)
        # The mode solves u² − b·u − c = 0. That is the usual quadratic divided by α, so that it stays finite
        # as Ci² nears Cu².
        b = (1 - texture / cu_squared - texture) * mean
        four_c = 4 * texture / cu_squared * mean * window.f[pixel]
        mode = (b + sqrt(b * b + four_c)) * 0.5
        return where(ci_squared < self.point_threshold * cu_squared, mode, window.f[pixel])


@compiled
class _ApplyRule(NamedTuple):
    """The task that stores a rule's estimate for every pixel."""

    window: _Window
    rule: Any
    cu_squared: Field
    result: Field

    def visit(self, pixel: Position) -> Lanes:
        """Store the estimate for a pixel."""
        self.result[pixel] = self.rule.estimate(self.window, pixel, self.cu_squared[pixel])
        return 0.0


def window_filter(f: Array, inside: Mask, cu: Array, radius: int, rule: Any, runner: Runner) -> Array:
    """Filter a positive picture f by one of this module's rules, with windows that end at the mask's edge.

    `cu` is the speckle's coefficient of variation at each pixel. A window has the side 2·radius + 1.
    """
    grid = Grid(inside, margin=radius)
    window = _Window(grid.stencil.inside, grid.field(f), radius, grid.pitch)
    task = _ApplyRule(window, rule, cu_squared=grid.field(np.maximum(cu * cu, _TINY)), result=grid.field())
    visit(task, grid, runner)
    return grid.picture(task.result)
