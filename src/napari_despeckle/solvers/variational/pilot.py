"""A few steps of total variation on logarithms, in as little memory and time as they can be had."""

from typing import NamedTuple

import numpy as np

from ..engine.compiler import compiled
from ..engine.grid import Field, Grid, Vector
from ..engine.lanes import At, Lanes, minimum, spread, sqrt, where
from ..engine.runner import Runner
from ..engine.sweep import Step, sweep
from .fidelities import RoughLogGamma
from .primal_dual import shrinking_steps

#: A sweep of more steps times pixels in a row than this pushes its rows out of the cache.
_SWEPT = 8000


@compiled
class _Iteration(NamedTuple):
    """The engine's, but the weight is zero outside the mask and so stands for that too."""

    strides: tuple[int, ...]
    scales: tuple[np.float32, ...]
    fidelity: RoughLogGamma
    weight: Field
    u: Field
    ahead: Field
    p: Vector

    def first(self, at: At, step: Step) -> Lanes:
        here, squares = self.ahead[at], spread(1e-30)
        for axis in range(len(self.p)):
            beyond = at + self.strides[axis]
            slope = where(self.weight[beyond] > 0, self.ahead[beyond] - here, 0.0)
            dual = self.p[axis][at] + (step.dual * self.scales[axis]) * slope
            self.p[axis][at] = dual
            squares += dual * dual
        factor = minimum(self.weight[at] / sqrt(squares), 1.0)
        for axis in range(len(self.p)):
            self.p[axis][at] = self.p[axis][at] * factor
        return 0.0

    def second(self, at: At, step: Step) -> Lanes:
        u = self.u[at]
        slope, curvature = self.fidelity.pull(u, at)
        force = -slope
        for axis in range(len(self.p)):
            force += (self.p[axis][at] - self.p[axis][at - self.strides[axis]]) * self.scales[axis]
        move = force / (curvature + 1 / step.primal)
        self.u[at] = u + move
        self.ahead[at] = u + (1 + step.extrapolation) * move
        return 0.0


class Pilot:
    """`weight` is zero outside the mask, and may be changed between steps."""

    def __init__(self, grid: Grid, logs: Field, weight: Field) -> None:
        self._grid, self._step = grid, 1.0
        self.u, ahead = grid.copy(logs), grid.copy(logs)
        self._scheme = _Iteration(
            grid.stencil.strides,
            grid.stencil.scales,
            RoughLogGamma(logs),
            weight,
            self.u,
            ahead,
            grid.vector(),
        )

    def advance(self, steps: int, runner: Runner) -> None:
        at_once = min(max(_SWEPT // self._grid.pitch, 4), 12)
        for done in range(0, steps, at_once):
            runner.report(done / steps)
            count = min(at_once, steps - done)
            schedule, self._step = shrinking_steps(count, self._step, 0.4, self._grid.norm)
            sweep(self._scheme, self._grid, runner, schedule)
