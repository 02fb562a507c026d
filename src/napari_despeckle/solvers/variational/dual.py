"""Chambolle's dual iteration (2004), and its forms for speckle by Misra, Lockhart and Lim (2017).

With s = 1 for Gaussian noise, s = u for speckle, or s frozen at a smoothed f, the result is
u = f − λ·s·div p, and p moves by p ← (p + τ∇w) / (1 + τ|∇w|).
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ..._arrays import Array
from ..engine.compiler import compiled
from ..engine.grid import Field, Grid, Stencil, Vector
from ..engine.lanes import At, Lanes, maximum, spread, sqrt
from ..engine.runner import Runner
from ..engine.sweep import Convergence, Step, iterate, sweep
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
class _Iteration(NamedTuple):
    stencil: Stencil
    model: Any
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
        factor = 1 / (1 + length * sqrt(squares + 1e-30))
        for axis in range(len(self.p)):
            self.p[axis][at] = self.p[axis][at] * factor
        residual = self.model.f[at] - self.u[at]
        return residual * residual * self.stencil.inside[at]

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


def dual_iteration(
    grid: Grid,
    model: Any,
    weight: float,
    runner: Runner,
    *,
    central: bool,
    step: float,
    target: float | None,
    tolerance: float,
    limit: int,
) -> tuple[Array, Convergence]:
    """Iterate until a step changes u by less than `tolerance`.

    `step` is a share of the longest stable one. With a `target`, λ starts at `weight` and is steered
    so that the RMS of f − u comes to equal the target.
    """
    length = np.float32(step * (4 if central else 1) / grid.norm)
    scheme = _Iteration(
        grid.stencil, model, central, np.float32(weight), length, grid.field(), grid.field(), grid.vector()
    )
    scheme.u[:] = model.f

    def advance(done: int, steps: int) -> float:
        nonlocal scheme
        residual, change = map(math.sqrt, sweep(scheme, grid, runner, steps))
        change *= float(length / scheme.step)  # as a full step would have made it
        if target is not None and residual:
            steered = min(scheme.weight * np.clip(target / residual, 0.5, 2), 5 * weight)
            # Under a heavy weight a few pixels can swing for ever, so late steps are shorter.
            scheme = scheme._replace(weight=np.float32(steered), step=np.float32(length / max(done / 64, 1)))
        return change / (target or weight)

    history = iterate(advance, Convergence("change in one step", tolerance), limit, runner, 4)
    return grid.picture(scheme.u), history
