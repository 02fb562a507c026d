"""A few steps of total variation on logarithms, in as little memory and time as they can be had.

The result is a pilot: a rough estimate that guides a better filter. The steps are those of `primal_dual`,
with one fixed fidelity and regulariser. The weight is zero outside the mask, and so stands for the mask
too, which saves a field.
"""

from typing import NamedTuple

import numpy as np

from ..engine.compiler import compiled
from ..engine.grid import Field, Grid, Vector
from ..engine.lanes import Lanes, Position, minimum, spread, sqrt, where
from ..engine.runner import Runner
from ..engine.sweep import Step, sweep
from .fidelities import RoughLogGamma
from .primal_dual import shrinking_steps
from .spaces import TINY_SQUARE

#: A sweep pushes its rows out of the cache if its steps times the pixels in a row exceed this.
_CACHED_PIXEL_STEPS = 8000
#: A sweep takes at least this many steps, however long the rows are.
_FEWEST_STEPS_IN_SWEEP = 4
#: A sweep takes at most this many steps, however short the rows are.
_MOST_STEPS_IN_SWEEP = 12
#: The curvature of the fidelity on which the shrinking of the steps relies.
_CONVEXITY = 0.4


@compiled
class _Iteration(NamedTuple):
    """The scheme of one primal–dual step, in which a weight of zero marks the outside of the mask."""

    #: The strides of the grid's stencil.
    strides: tuple[int, ...]
    #: The scales of the grid's stencil.
    scales: tuple[np.float32, ...]
    fidelity: RoughLogGamma
    weight: Field
    u: Field
    #: The picture u, moved on by a share of its last move.
    extrapolated: Field
    p: Vector

    def first_stage(self, pixel: Position, step: Step) -> Lanes:
        """Move p along the gradient of the extrapolated picture, and shorten it to at most the weight."""
        centre = self.extrapolated[pixel]
        squared_length = spread(TINY_SQUARE)
        for axis in range(len(self.p)):
            neighbour = pixel + self.strides[axis]
            difference = where(self.weight[neighbour] > 0, self.extrapolated[neighbour] - centre, 0.0)
            dual = self.p[axis][pixel] + (step.dual * self.scales[axis]) * difference
            self.p[axis][pixel] = dual
            squared_length += dual * dual
        factor = minimum(self.weight[pixel] / sqrt(squared_length), 1.0)
        for axis in range(len(self.p)):
            self.p[axis][pixel] = self.p[axis][pixel] * factor
        return 0.0

    def second_stage(self, pixel: Position, step: Step) -> Lanes:
        """Move u by a Newton step along div p − h′(u)."""
        u = self.u[pixel]
        slope, curvature = self.fidelity.derivatives(u, pixel)
        force = -slope
        for axis in range(len(self.p)):
            force += (self.p[axis][pixel] - self.p[axis][pixel - self.strides[axis]]) * self.scales[axis]
        move = force / (curvature + 1 / step.primal)
        self.u[pixel] = u + move
        self.extrapolated[pixel] = u + (1 + step.extrapolation) * move
        return 0.0


class Pilot:
    """The state of a rough minimisation of total variation on logarithms."""

    def __init__(self, grid: Grid, logs: Field, weight: Field) -> None:
        """Start from the logarithms of the data.

        `weight` must be zero outside the mask. It is not copied, so the caller may change it between steps.
        """
        self._grid = grid
        self._primal_step = 1.0
        #: The current estimate of the logarithms, as a field.
        self.u = grid.copy(logs)
        self._scheme = _Iteration(
            strides=grid.stencil.strides,
            scales=grid.stencil.scales,
            fidelity=RoughLogGamma(logs),
            weight=weight,
            u=self.u,
            extrapolated=grid.copy(logs),
            p=grid.vector(),
        )

    def advance(self, steps: int, runner: Runner) -> None:
        """Take a number of steps, in sweeps that are short enough to keep their rows in the cache."""
        steps_that_fit = _CACHED_PIXEL_STEPS // self._grid.pitch
        steps_in_sweep = min(max(steps_that_fit, _FEWEST_STEPS_IN_SWEEP), _MOST_STEPS_IN_SWEEP)
        for done in range(0, steps, steps_in_sweep):
            runner.report(done / steps)
            count = min(steps_in_sweep, steps - done)
            schedule, self._primal_step = shrinking_steps(
                count, self._primal_step, _CONVEXITY, self._grid.norm
            )
            sweep(self._scheme, self._grid, runner, schedule)
