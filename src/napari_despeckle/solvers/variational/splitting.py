"""The augmented Lagrangian method, in which Newton steps on the fidelity alternate with plain denoising.

It minimises h(u) + R(v) subject to u = v, where h is the fidelity and R is the regulariser. Each round
updates three pictures in turn::

    multiplier ← multiplier + u − v
    u ← the solution of h′(u) + penalty·(u − v + multiplier) = 0
    v ← u + multiplier, denoised with the regulariser R / penalty
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ..engine.compiler import compiled
from ..engine.grid import Field, Grid
from ..engine.lanes import Lanes, Position
from ..engine.runner import Runner
from ..engine.sweep import visit
from .fidelities import Quadratic
from .primal_dual import PrimalDual

#: The number of Newton steps with which each round solves for u.
_NEWTON_STEPS = 3


@compiled
class _FidelityStep(NamedTuple):
    """The task that updates the multiplier and u, and hands their sum to the denoiser."""

    inside: Field
    fidelity: Any
    penalty: np.float32
    u: Field
    #: The denoiser's current result.
    v: Field
    #: The Lagrange multiplier of the constraint u = v, divided by the penalty.
    multiplier: Field
    #: The data of the denoiser's fidelity.
    denoiser_data: Field

    def visit(self, pixel: Position) -> Lanes:
        """Update a pixel, and return (u − v)² as it was before the update."""
        u = self.u[pixel]
        gap = (u - self.v[pixel]) * self.inside[pixel]
        multiplier = self.multiplier[pixel] + gap
        for _ in range(_NEWTON_STEPS):
            slope, curvature = self.fidelity.derivatives(u, pixel)
            u -= (slope + self.penalty * (u - self.v[pixel] + multiplier)) / (curvature + self.penalty)
        denoiser_data = u + multiplier
        self.u[pixel] = u
        self.multiplier[pixel] = multiplier
        self.denoiser_data[pixel] = denoiser_data
        return gap * gap


class Splitting:
    """The state of a minimisation by the augmented Lagrangian method."""

    def __init__(
        self, grid: Grid, fidelity: Any, penalty: float, denoiser: Callable[[Quadratic], PrimalDual]
    ) -> None:
        """Prepare to minimise a fidelity plus a regulariser R. `penalty` says how firmly u is tied to v.

        `denoiser` is given a quadratic fidelity, and makes the solver for that fidelity plus R / penalty.
        """
        #: The denoiser, whose result v is the result of the whole method.
        self.denoiser = denoiser(Quadratic(grid.field(0.0)))
        self._fidelity_step = _FidelityStep(
            inside=grid.stencil.inside,
            fidelity=fidelity,
            penalty=np.float32(penalty),
            u=grid.field(self.denoiser.result),
            v=self.denoiser.u,
            multiplier=grid.field(),
            denoiser_data=self.denoiser.fidelity.f,
        )

    def advance(self, steps: int, runner: Runner) -> float:
        """Do one round, with `steps` steps of the denoiser.

        Returns the RMS of u − v plus the RMS of the last change of v. Both are zero at the minimiser.
        """
        gap = math.sqrt(visit(self._fidelity_step, self.denoiser.grid, runner))
        return gap + self.denoiser.advance(steps, runner)
