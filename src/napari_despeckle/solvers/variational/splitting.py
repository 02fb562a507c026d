"""The augmented Lagrangian method: Newton steps on the fidelity alternate with plain denoising."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ..engine.compiler import compiled
from ..engine.grid import Field, Grid
from ..engine.lanes import At, Lanes
from ..engine.runner import Runner
from ..engine.sweep import visit
from .fidelities import Quadratic
from .primal_dual import PrimalDual


@compiled
class _Exchange(NamedTuple):
    """Update the multiplier r, then solve h′(u) + penalty·(u − v + r) = 0, and hand u + r to the denoiser."""

    inside: Field
    fidelity: Any
    penalty: np.float32
    u: Field
    v: Field
    r: Field
    target: Field

    def visit(self, at: At) -> Lanes:
        u = self.u[at]
        gap = (u - self.v[at]) * self.inside[at]
        r = self.r[at] + gap
        for _ in range(3):
            slope, curvature = self.fidelity.pull(u, at)
            u -= (slope + self.penalty * (u - self.v[at] + r)) / (curvature + self.penalty)
        self.u[at], self.r[at], self.target[at] = u, r, u + r
        return gap * gap


class Splitting:
    """Minimises h(u) + R(v) subject to u = v.

    `denoiser` makes the engine for R/penalty from its data term.
    """

    def __init__(
        self, grid: Grid, fidelity: Any, penalty: float, denoiser: Callable[[Quadratic], PrimalDual]
    ) -> None:
        self.engine = denoiser(Quadratic(grid.field(0.0)))
        start, target = self.engine.result, self.engine.fidelity.f
        self._exchange = _Exchange(
            grid.stencil.inside,
            fidelity,
            np.float32(penalty),
            grid.field(start),
            self.engine.u,
            grid.field(),
            target,
        )

    def advance(self, steps: int, runner: Runner) -> float:
        """One round, with so many steps of the denoiser. Returns the RMS of u − v plus v's last change."""
        gap = math.sqrt(visit(self._exchange, self.engine.grid, runner))
        return gap + self.engine.advance(steps, runner)
