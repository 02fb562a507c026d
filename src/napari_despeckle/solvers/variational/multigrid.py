"""Multigrid by the full approximation scheme, and the coarse-to-fine start, for pictures of any size.

A smoother soon removes the fine errors of a solution, but takes very long over the broad ones. On a grid of
half the size, broad errors are finer, and a sweep is cheaper. So a cycle smooths, solves for the remaining
error on the next coarser grid in the same way, corrects the solution, and smooths again.

Grids are numbered from the finest, which has the index zero.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..._arrays import Array
from ..coarse import crop, interpolate_doubled, sum_pairs
from ..engine.grid import Field, Grid
from ..engine.runner import Runner
from .fixed_point import Relaxation
from .spaces import FLOOR

#: A grid is halved until none of its sides is longer than this many pixels.
_COARSEST_SIDE = 64
#: The coarser grids get at most this many smoothing steps on the way down, and as many on the way up.
_MOST_COARSE_STEPS = 2


class Hierarchy:
    """One equation on a series of grids, each of half the size of the one before."""

    def __init__(
        self, grid: Grid, fidelity: Callable[[Field], Any], data: Array, weight: Array, epsilon: float
    ) -> None:
        """Set up the equation on `grid` and on all coarser grids, and start each solution at the data.

        `fidelity` makes the data term from a field of data. |∇u| is rounded off below `epsilon`.
        """
        #: The equation and its solution on each grid, the finest first.
        self.levels = [Relaxation(grid, fidelity(grid.field(data)), weight, epsilon, data)]
        #: For each grid but the coarsest, one over the number of its inside pixels in each coarser pixel.
        self._inverse_counts: list[Array] = []
        while max(grid.shape) > _COARSEST_SIDE:
            index = len(self.levels) - 1
            counts = sum_pairs(self._inside(index))
            self._inverse_counts.append(1 / np.maximum(counts, 1))
            inside = counts > 0
            # Outside the mask, ones are safe to divide by.
            data = np.where(inside, self._restrict(index, data), 1)
            weight = np.where(inside, self._restrict(index, weight), 1)
            grid = Grid(inside, [2 * distance for distance in grid.spacing])
            self.levels.append(Relaxation(grid, fidelity(grid.field(data)), weight, epsilon, data))

    def _inside(self, index: int) -> Array:
        """Return the mask of a grid, as a picture of ones and zeros."""
        grid = self.levels[index].grid
        return grid.picture(grid.stencil.inside)

    def _restrict(self, index: int, values: Array) -> Array:
        """Bring a picture from a grid to the next coarser grid, by averaging its pixels inside the mask."""
        all_inside = self.levels[index].grid.count == values.size
        if not all_inside:
            values = values * self._inside(index)
        return sum_pairs(values) * self._inverse_counts[index]

    def cycle(self, smoother: Any, count: int, runner: Runner, index: int = 0) -> None:
        """Run one V-cycle from the grid `index`, with `count` smoothing steps before and after correcting."""
        fine = self.levels[index]
        fine.smooth(smoother, count, runner)
        if index + 1 < len(self.levels):
            runner.report(0)
            coarse = self.levels[index + 1]
            coarse_start = np.maximum(self._restrict(index, fine.result), FLOOR)
            coarse.result[...] = coarse_start
            # The coarse equation gets the right side with which its residual is the fine equation's.
            fine_residual, _ = fine.residual(runner)
            coarse_residual, _ = coarse.residual(runner)
            right_side = coarse.grid.picture(coarse.equation.right_side)
            right_side += self._restrict(index, fine_residual) - coarse_residual
            self.cycle(smoother, min(count, _MOST_COARSE_STEPS), runner, index + 1)
            self._correct(index, coarse.result - coarse_start)
        fine.smooth(smoother, count, runner)

    def _correct(self, index: int, change: Array) -> None:
        """Add a change from the next coarser grid to a grid's solution. No pixel falls by more than half."""
        u = self.levels[index].result
        # The change is only repeated, because interpolating it would cost more and save no cycles.
        for axis in reversed(range(u.ndim)):
            change = change.repeat(2, axis)
        corrected = u + crop(change, u.shape) * self._inside(index)
        np.maximum(corrected, np.maximum(u / 2, FLOOR), out=u)

    def start_from_coarse(self, smoother: Any, count: int, runner: Runner) -> None:
        """Smooth each coarser grid `count` times, coarsest first, and start the next finer grid from it."""
        for index in range(len(self.levels) - 1, 0, -1):
            runner.report(0)
            coarse = self.levels[index]
            fine = self.levels[index - 1]
            coarse.smooth(smoother, count, runner)
            # Dividing by the interpolated mask keeps the pixels outside the mask out of the interpolation.
            inside = self._inside(index)
            sums = interpolate_doubled(coarse.result * inside, fine.grid.shape)
            weights = interpolate_doubled(inside, fine.grid.shape)
            np.copyto(fine.result, sums / np.maximum(weights, FLOOR), where=self._inside(index - 1) > 0)
