"""Chambolle's dual iteration (2004), and its forms for speckle by Misra, Lockhart and Lim (2017).

With s = 1 for Gaussian noise, s = u for speckle, or s frozen at a smoothed f, the result is
u = f − λ·s·div p, and p moves by p ← (p + τ∇w) / (1 + τ|∇w|). A `LocalBound` on p
follows the noise with s = 1, which keeps the sum of f exactly.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ..._arrays import Array
from ..engine.compiler import compiled
from ..engine.grid import Field, Grid, Stencil, Vector
from ..engine.lanes import At, Lanes, maximum, spread, sqrt
from ..engine.runner import Runner
from ..engine.sweep import Step, sweep
from .spaces import FLOOR


@compiled
class Gaussian(NamedTuple):
    """w = div p − f/λ."""

    f: Field

    def restored(self, at: At, outflow: Lanes, weight: float) -> tuple[Lanes, Lanes]:
        """The next u, and the potential w."""
        return self.f[at] - weight * outflow, outflow - self.f[at] / weight

    def pace(self, at: At) -> Lanes:
        return 1.0


@compiled
class Speckle(NamedTuple):
    """w = √u·div p − f/(λ√u). The step shrinks with the local √u, or bright areas would oscillate."""

    f: Field
    paces: Field

    def restored(self, at: At, outflow: Lanes, weight: float) -> tuple[Lanes, Lanes]:
        # The paper's u ← f − λ·u·div p, solved for u: the same fixed point, and it stays positive.
        u = maximum(self.f[at] / maximum(1 + weight * outflow, 0.1), FLOOR)
        return u, sqrt(u) * (-1 / weight)

    def pace(self, at: At) -> Lanes:
        return self.paces[at]


@compiled
class Frozen(NamedTuple):
    """w = div p − f/(λ·s), with s a smoothed f."""

    f: Field
    smooth: Field

    def restored(self, at: At, outflow: Lanes, weight: float) -> tuple[Lanes, Lanes]:
        s = self.smooth[at]
        return maximum(self.f[at] - weight * s * outflow, FLOOR), outflow - self.f[at] / (weight * s)

    def pace(self, at: At) -> Lanes:
        return 1.0


@compiled
class UnitBound(NamedTuple):
    """|p| ≤ 1. The weight is steered by the squared residual."""

    slack: np.float32 = np.float32(1)

    def against(self, at: At, steepness: Lanes) -> Lanes:
        return steepness * self.slack

    def gauge(self, residual: Lanes, steepness: Lanes) -> Lanes:
        return residual * residual


@compiled
class LocalBound(NamedTuple):
    """|p| ≤ 1/slack. The weight is steered by the variation that is left, slack·|∇w|."""

    slack: Field

    def against(self, at: At, steepness: Lanes) -> Lanes:
        return steepness * self.slack[at]

    def gauge(self, residual: Lanes, steepness: Lanes) -> Lanes:
        return steepness


@compiled
class _Iteration(NamedTuple):
    stencil: Stencil
    model: Any
    bound: Any
    centred: bool
    weight: np.float32
    step: np.float32
    u: Field
    w: Field
    p: Vector

    def slope_of(self, at: At, axis: int) -> Lanes:
        return (
            self.stencil.central(self.w, at, axis) if self.centred else self.stencil.forward(self.w, at, axis)
        )

    def first(self, at: At, step: Step) -> Lanes:
        length = self.step * self.model.pace(at)
        squares = spread(0.0)
        for axis in range(len(self.p)):
            slope = self.slope_of(at, axis)
            squares += slope * slope
            self.p[axis][at] = self.p[axis][at] + length * slope
        steepness = self.bound.against(at, sqrt(squares + 1e-30))
        factor = 1 / (1 + length * steepness)
        for axis in range(len(self.p)):
            self.p[axis][at] = self.p[axis][at] * factor
        return self.bound.gauge(self.model.f[at] - self.u[at], steepness) * self.stencil.inside[at]

    def second(self, at: At, step: Step) -> Lanes:
        outflow = (
            self.stencil.central_divergence(self.p, at)
            if self.centred
            else self.stencil.divergence(self.p, at)
        )
        before = self.u[at]
        u, self.w[at] = self.model.restored(at, outflow, self.weight)
        self.u[at] = u
        return (u - before) * (u - before) * self.stencil.inside[at]


class DualIteration:
    """The state of one run. `step` is a share of the longest one that Chambolle proved stable."""

    def __init__(self, grid: Grid, model: Any, bound: Any, *, central: bool, step: float) -> None:
        self._grid, self._length = grid, np.float32(step * (4 if central else 1) / grid.norm)
        fields = grid.field(), grid.field(), grid.vector()
        self._scheme = _Iteration(grid.stencil, model, bound, central, np.float32(1), self._length, *fields)
        self._scheme.u[:] = model.f

    @property
    def result(self) -> Array:
        return self._grid.picture(self._scheme.u)

    def advance(self, steps: int, weight: float, runner: Runner, slowness: float = 1) -> tuple[float, float]:
        """The mean of the bound's `gauge`, and the RMS change of u that a full last step would have made."""
        scheme = self._scheme._replace(weight=np.float32(weight), step=np.float32(self._length / slowness))
        gauge, change = sweep(scheme, self._grid, runner, steps)
        return gauge, math.sqrt(change) * slowness
