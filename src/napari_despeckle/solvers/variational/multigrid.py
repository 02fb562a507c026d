"""Full approximation scheme multigrid, and the coarse-to-fine start, for pictures of any size."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..._arrays import Array
from ..coarse import doubled, halved
from ..engine.grid import Field, Grid
from ..engine.runner import Runner
from .fixed_point import Relaxation
from .spaces import FLOOR

_COARSEST_SIDE = 64


class Hierarchy:
    """One equation on grids of half the size each. `fidelity` makes the data term from a field of data."""

    def __init__(
        self, grid: Grid, fidelity: Callable[[Field], Any], data: Array, weight: Array, epsilon: float
    ) -> None:
        self.levels = [Relaxation(grid, fidelity(grid.field(data)), weight, epsilon, data)]
        self._shares: list[Array] = []
        while max(grid.shape) > _COARSEST_SIDE:
            counts = halved(grid.picture(grid.stencil.inside))
            self._shares.append(1 / np.maximum(counts, 1))
            index = len(self._shares) - 1
            data, weight = (self._restricted(index, values) + (counts == 0) for values in (data, weight))
            grid = Grid(counts > 0, [2 * h for h in grid.spacing])
            self.levels.append(Relaxation(grid, fidelity(grid.field(data)), weight, epsilon, data))

    def _inside(self, index: int) -> Array:
        grid = self.levels[index].grid
        return grid.picture(grid.stencil.inside)

    def _restricted(self, index: int, values: Array) -> Array:
        """The mean, inside the mask, of the pixels of level `index` in each pixel of the next."""
        whole = self.levels[index].grid.count == values.size
        return halved(values if whole else values * self._inside(index)) * self._shares[index]

    def cycle(self, smoother: Any, count: int, runner: Runner, index: int = 0) -> None:
        """One V-cycle with `count` smoothing steps down and as many up; at most two on coarser grids."""
        level = self.levels[index]
        level.smooth(smoother, count, runner)
        if index + 1 < len(self.levels):
            runner.report(0)
            coarse = self.levels[index + 1]
            start = np.maximum(self._restricted(index, level.result), FLOOR)
            coarse.result[...] = start
            g = coarse.grid.picture(coarse.equation.g)
            g += self._restricted(index, level.residual(runner)[0]) - coarse.residual(runner)[0]
            self.cycle(smoother, min(count, 2), runner, index + 1)
            self._correct(index, coarse.result - start)
        level.smooth(smoother, count, runner)

    def _correct(self, index: int, change: Array) -> None:
        # Interpolating the change would cost more, and save no cycles.
        u = self.levels[index].result
        for axis in reversed(range(u.ndim)):
            change = change.repeat(2, axis)
        np.maximum(
            u + change[tuple(map(slice, u.shape))] * self._inside(index), np.maximum(u / 2, FLOOR), out=u
        )

    def start_from_coarse(self, smoother: Any, count: int, runner: Runner) -> None:
        """Solve each grid roughly, from the coarsest up, and start the next with it."""
        for index in range(len(self.levels) - 1, 0, -1):
            runner.report(0)
            coarse, fine = self.levels[index], self.levels[index - 1]
            coarse.smooth(smoother, count, runner)
            inside = self._inside(index)
            means = doubled(coarse.result * inside, fine.grid.shape) / np.maximum(
                doubled(inside, fine.grid.shape), FLOOR
            )
            np.copyto(fine.result, means, where=self._inside(index - 1) > 0)
