"""Speckle reducing anisotropic diffusion, or SRAD (Yu and Acton, 2002).

The picture u diffuses by ∂u/∂t = div(c·∇u) / 4. The conductance c compares two coefficients of variation:
q, which is measured from a pixel and its next neighbours, and q₀, which speckle alone would give::

    c = 1 / (1 + (q² − q₀²) / (q₀²·(1 + q₀²))),  but at most 1

So the diffusion runs freely where there is only speckle, and stops at edges.
"""

import math
from typing import NamedTuple

from ..._arrays import Array
from ..engine.compiler import compiled
from ..engine.grid import Field, Grid, Stencil
from ..engine.lanes import Lanes, Position, maximum, minimum, spread
from ..engine.runner import Runner
from ..engine.sweep import Step, sweep

#: The number of time steps in one sweep. The run can be cancelled between sweeps.
_STEPS_IN_SWEEP = 16
#: The mean of a pixel's neighbours is kept above this, so that it can be divided by.
_LEAST_MEAN = 1e-9
#: q₀² is kept above this, so that the conductance is never 0/0.
_LEAST_Q0_SQUARED = 1e-12


@compiled
class _TimeStep(NamedTuple):
    """The scheme of one time step.

    It borrows the fields of a `Step`: `dual` is the factor by which q₀² has decayed so far, and `primal`
    is a quarter of the time step.
    """

    stencil: Stencil
    u: Field
    #: The speckle's q₀² at the start of the diffusion.
    initial_q0_squared: Field
    #: A copy of u from before the step, since a stage may not write a field that it reads at other pixels.
    previous_u: Field
    conductance: Field

    def first_stage(self, pixel: Position, step: Step) -> Lanes:
        """Store the conductance at a pixel, and a copy of u."""
        u = self.u[pixel]
        squared_slopes = spread(0.0)
        laplacian = spread(0.0)
        for axis in range(len(self.stencil.strides)):
            ahead = self.stencil.forward(self.u, pixel, axis)
            behind = self.stencil.backward(self.u, pixel, axis)
            squared_slopes += ahead * ahead + behind * behind
            laplacian += ahead - behind
        # Each axis has two neighbours, so this is one over their number.
        share = 0.5 / len(self.stencil.strides)
        mean = maximum(u + laplacian * share, _LEAST_MEAN)
        variance = squared_slopes * (2 * share) - laplacian * laplacian * (share * share)
        q_squared = variance / (mean * mean)
        q0_squared = maximum(self.initial_q0_squared[pixel] * step.dual, _LEAST_Q0_SQUARED)
        conductance = q0_squared * (1 + q0_squared) / (q_squared + q0_squared * q0_squared)
        self.conductance[pixel] = minimum(conductance, 1.0)
        self.previous_u[pixel] = u
        return 0.0

    def second_stage(self, pixel: Position, step: Step) -> Lanes:
        """Move u by div(c·∇u). The link between two pixels has the conductance of the later pixel."""
        stencil = self.stencil
        divergence = spread(0.0)
        for axis in range(len(stencil.strides)):
            next_pixel = pixel + stencil.strides[axis]
            flux_ahead = self.conductance[next_pixel] * stencil.forward(self.previous_u, pixel, axis)
            flux_behind = self.conductance[pixel] * stencil.backward(self.previous_u, pixel, axis)
            divergence += (flux_ahead - flux_behind) * stencil.scales[axis]
        self.u[pixel] = self.previous_u[pixel] + step.primal * divergence
        return 0.0


def diffuse(grid: Grid, f: Array, q0: Array, duration: float, decay: float, runner: Runner) -> Array:
    """Diffuse a positive picture f for the time `duration`, and return the result.

    `q0` is the speckle's coefficient of variation at each pixel. It falls as exp(−decay·t) with the time t.
    """
    # A step is stable if a quarter of its duration is at most one over the grid's norm.
    step_count = math.ceil(duration * grid.norm / 4)
    dt = duration / max(step_count, 1)
    steps = [
        Step(dual=math.exp(-2 * decay * dt * index), primal=dt / 4, extrapolation=0)
        for index in range(step_count)
    ]
    scheme = _TimeStep(
        stencil=grid.stencil,
        u=grid.field(f),
        initial_q0_squared=grid.field(q0 * q0),
        previous_u=grid.field(),
        conductance=grid.field(),
    )
    for done in range(0, step_count, _STEPS_IN_SWEEP):
        runner.report(done / step_count)
        sweep(scheme, grid, runner, steps[done : done + _STEPS_IN_SWEEP])
    return grid.picture(scheme.u)
