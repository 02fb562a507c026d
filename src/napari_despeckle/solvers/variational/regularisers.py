"""Priors for the primal–dual engine, each holding its own dual variables.

``ascend`` takes the dual step. ``descend`` returns the force on u, and moves any primal variables
of the prior's own. ``reweigh`` makes the prior the tangent of its nonconvex, p-th power version.
"""

from typing import NamedTuple

import numpy as np

from ..._arrays import Array
from ..engine.compiler import compiled, inline
from ..engine.grid import Field, Grid, Stencil, Vector
from ..engine.lanes import At, Lanes, exp, log, minimum, spread, sqrt


class Power(NamedTuple):
    """The penalty (|x| + epsilon)^p, scaled to a slope of one at |x| + epsilon = unit."""

    p: np.float32
    epsilon: np.float32
    unit: np.float32


@inline
def _slope(power: Power, squares: Lanes) -> Lanes:
    return exp((power.p - 1) * log((sqrt(squares) + power.epsilon) / power.unit))


@inline
def _shrinkage(squares: Lanes, radius: Lanes) -> Lanes:
    """The factor that brings a vector back into a ball."""
    return minimum(radius / sqrt(squares + 1e-30), 1.0)


@inline
def _project(p: Vector, at: At, squares: Lanes, radius: Lanes) -> None:
    factor = _shrinkage(squares, radius)
    for axis in range(len(p)):
        p[axis][at] = p[axis][at] * factor


@compiled
class TotalVariation(NamedTuple):
    """Σ weight·|∇u|."""

    weight: Field
    p: Vector

    def ascend(self, stencil: Stencil, u: Field, at: At, step: Lanes) -> None:
        squares = spread(0.0)
        for axis in range(len(self.p)):
            dual = self.p[axis][at] + step * stencil.forward(u, at, axis)
            self.p[axis][at] = dual
            squares += dual * dual
        _project(self.p, at, squares, self.weight[at])

    def descend(self, stencil: Stencil, at: At, step: Lanes) -> Lanes:
        return stencil.divergence(self.p, at)

    def reweigh(self, stencil: Stencil, u: Field, at: At, base: Lanes, power: Power) -> None:
        self.weight[at] = base * _slope(power, stencil.squared_gradient(u, at))


@compiled
class GeneralisedVariation(NamedTuple):
    """min over w of Σ weight·|∇u − w| + bend_weight·|E(w)|, where E is the symmetrised gradient."""

    weight: Field
    p: Vector
    bend_weight: Field
    #: bend_weight over weight, before any reweighting.
    ratio: np.float32
    #: A symmetric matrix of fields: q[a][b] is q[b][a].
    q: tuple[Vector, ...]
    w: Vector
    w_ahead: Vector

    def slope_gap(self, stencil: Stencil, u: Field, w: Vector, at: At, axis: int) -> Lanes:
        stride = stencil.strides[axis]
        linked = stencil.inside[at] * stencil.inside[at + stride]
        return ((u[at + stride] - u[at]) * stencil.scales[axis] - w[axis][at]) * linked

    def strain(self, stencil: Stencil, w: Vector, at: At, a: int, b: int) -> Lanes:
        return (stencil.backward(w[a], at, b) + stencil.backward(w[b], at, a)) * 0.5

    def ascend(self, stencil: Stencil, u: Field, at: At, step: Lanes) -> None:
        axes = len(self.p)
        squares, bend_squares = spread(0.0), spread(0.0)
        for a in range(axes):
            dual = self.p[a][at] + step * self.slope_gap(stencil, u, self.w_ahead, at, a)
            self.p[a][at] = dual
            squares += dual * dual
            for b in range(axes):
                if b >= a:
                    dual = self.q[a][b][at] + step * _BEND_PACE * self.strain(stencil, self.w_ahead, at, a, b)
                    self.q[a][b][at] = dual
                    bend_squares += dual * dual * (1 + (a != b))
        _project(self.p, at, squares, self.weight[at])
        factor = _shrinkage(bend_squares, self.bend_weight[at])
        for a in range(axes):
            for b in range(axes):
                if b >= a:
                    self.q[a][b][at] = self.q[a][b][at] * factor

    def descend(self, stencil: Stencil, at: At, step: Lanes) -> Lanes:
        for a in range(len(self.p)):
            force = self.p[a][at]
            for b in range(len(self.p)):
                q, stride = self.q[a][b], stencil.strides[b]
                force += q[at + stride] * stencil.gate(at, b) - q[at] * stencil.gate(at - stride, b)
            move = force * step * (1 / _BEND_PACE)
            self.w_ahead[a][at] = self.w[a][at] + 2 * move
            self.w[a][at] = self.w[a][at] + move
        return stencil.divergence(self.p, at)

    def reweigh(self, stencil: Stencil, u: Field, at: At, base: Lanes, power: Power) -> None:
        squares, bend_squares = spread(0.0), spread(0.0)
        for a in range(len(self.p)):
            gap = self.slope_gap(stencil, u, self.w, at, a)
            squares += gap * gap
            for b in range(len(self.p)):
                strain = self.strain(stencil, self.w, at, a, b)
                bend_squares += strain * strain
        self.weight[at] = base * _slope(power, squares)
        self.bend_weight[at] = base * self.ratio * _slope(power, bend_squares)


#: Slopes are much smaller than values, so w takes shorter steps than u, and its dual longer ones.
_BEND_PACE = 8.0


def total_variation(grid: Grid, weight: Array | float) -> TotalVariation:
    return TotalVariation(grid.field(weight), grid.vector())


def generalised_variation(grid: Grid, weight: Array | float, ratio: float) -> GeneralisedVariation:
    axes = range(grid.ndim)
    upper = {(a, b): grid.field() for a in axes for b in axes if b >= a}
    q = tuple(tuple(upper[min(a, b), max(a, b)] for b in axes) for a in axes)
    first, second = grid.field(weight), grid.field(weight * ratio)
    return GeneralisedVariation(
        first, grid.vector(), second, np.float32(ratio), q, grid.vector(), grid.vector()
    )
