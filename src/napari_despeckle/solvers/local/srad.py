"""Speckle reducing anisotropic diffusion (Yu and Acton, 2002)."""

import math
from typing import NamedTuple

from ..._arrays import Array
from ..engine.compiler import compiled
from ..engine.grid import Field, Grid, Stencil
from ..engine.lanes import At, Lanes, maximum, minimum, spread
from ..engine.runner import Runner
from ..engine.sweep import Step, sweep

_STEPS_AT_ONCE = 16


@compiled
class _Diffusion(NamedTuple):
    """A step's `dual` is the factor on the speckle's q₀², and its `primal` the time step."""

    stencil: Stencil
    u: Field
    speckle: Field
    before: Field
    conductance: Field

    def first(self, at: At, step: Step) -> Lanes:
        u, squares, laplacian = self.u[at], spread(0.0), spread(0.0)
        for axis in range(len(self.stencil.strides)):
            ahead, behind = self.stencil.forward(self.u, at, axis), self.stencil.backward(self.u, at, axis)
            squares += ahead * ahead + behind * behind
            laplacian += ahead - behind
        share = 0.5 / len(self.stencil.strides)
        mean = maximum(u + laplacian * share, 1e-9)
        q2 = (squares * (2 * share) - laplacian * laplacian * (share * share)) / (mean * mean)
        q02 = maximum(self.speckle[at] * step.dual, 1e-12)
        self.conductance[at] = minimum(q02 * (1 + q02) / (q2 + q02 * q02), 1.0)
        self.before[at] = u
        return 0.0

    def second(self, at: At, step: Step) -> Lanes:
        outflow = spread(0.0)
        for axis in range(len(self.stencil.strides)):
            ahead = self.conductance[at + self.stencil.strides[axis]] * self.stencil.forward(
                self.before, at, axis
            )
            behind = self.conductance[at] * self.stencil.backward(self.before, at, axis)
            outflow += (ahead - behind) * self.stencil.scales[axis]
        self.u[at] = self.before[at] + step.primal * outflow
        return 0.0


def diffuse(grid: Grid, f: Array, q0: Array, duration: float, decay: float, runner: Runner) -> Array:
    """Run u_t = div(c(q)·∇u)/4 for `duration`, while the speckle's scale falls as q₀·exp(−decay·t)."""
    count = math.ceil(duration * grid.norm / 4)
    dt = duration / max(count, 1)
    steps = [Step(math.exp(-2 * decay * dt * index), dt / 4, 0) for index in range(count)]
    scheme = _Diffusion(grid.stencil, grid.field(f), grid.field(q0 * q0), grid.field(), grid.field())
    for done in range(0, count, _STEPS_AT_ONCE):
        runner.report(done / count)
        sweep(scheme, grid, runner, steps[done : done + _STEPS_AT_ONCE])
    return grid.picture(scheme.u)
