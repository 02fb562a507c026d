"""Regularisers, or priors, for the primal–dual solver. Each holds its own dual variables.

The solver writes weight·|∇u| as the largest p·∇u over all vectors p no longer than the weight. It then
raises the energy through p and lowers it through u, in turn. A regulariser has three methods for that:

- ``ascend`` takes the step of the dual variables.
- ``descend`` returns the force on u, and moves any primal variables of the regulariser's own.
- ``reweigh`` sets the weights so that the regulariser is the tangent of its nonconvex version, in which
  each length is raised to a power below one.
"""

from typing import NamedTuple

import numpy as np

from ..._arrays import Array
from ..engine.compiler import compiled, inline
from ..engine.exponentials import exp, log
from ..engine.grid import Field, Grid, Stencil, Vector
from ..engine.lanes import Lanes, Position, minimum, spread, sqrt
from .spaces import TINY_SQUARE

#: In total generalised variation, the steps of the slopes w are this many times shorter than the steps of u,
#: and the steps of their dual q this many times longer, because slopes are much smaller than values.
_SLOPE_STEP_RATIO = 8.0


class Power(NamedTuple):
    """The nonconvex penalty (|x| + epsilon)^p, scaled to a slope of one at |x| + epsilon = unit."""

    #: The exponent. One gives the convex penalty, and less gives sharper edges.
    p: np.float32
    #: The offset that keeps the penalty's slope finite at zero.
    epsilon: np.float32
    #: The length at which the penalty is as steep as the convex one.
    unit: np.float32


@inline
def _penalty_slope(power: Power, squared_length: Lanes) -> Lanes:
    """Return the slope ((|x| + epsilon) / unit)^(p − 1) of the nonconvex penalty, given |x|²."""
    return exp((power.p - 1) * log((sqrt(squared_length) + power.epsilon) / power.unit))


@inline
def _factor_into_ball(squared_length: Lanes, radius: Lanes) -> Lanes:
    """Return the factor that shortens a vector to `radius`, or one if the vector is no longer than that."""
    return minimum(radius / sqrt(squared_length + TINY_SQUARE), 1.0)


@inline
def _project_into_ball(p: Vector, pixel: Position, squared_length: Lanes, radius: Lanes) -> None:
    """Shorten the vector p at a pixel to at most `radius`, in place."""
    factor = _factor_into_ball(squared_length, radius)
    for axis in range(len(p)):
        p[axis][pixel] = p[axis][pixel] * factor


@compiled
class TotalVariation(NamedTuple):
    """Total variation, Σ weight·|∇u|, which favours flat regions with sharp edges."""

    weight: Field
    #: The dual variable of ∇u.
    p: Vector

    def ascend(self, stencil: Stencil, u: Field, pixel: Position, step: Lanes) -> None:
        """Move p by step·∇u, and shorten it to at most the weight."""
        squared_length = spread(0.0)
        for axis in range(len(self.p)):
            dual = self.p[axis][pixel] + step * stencil.forward(u, pixel, axis)
            self.p[axis][pixel] = dual
            squared_length += dual * dual
        _project_into_ball(self.p, pixel, squared_length, self.weight[pixel])

    def descend(self, stencil: Stencil, pixel: Position, step: Lanes) -> Lanes:
        """Return the force on u, which is div p."""
        return stencil.divergence(self.p, pixel)

    def reweigh(self, stencil: Stencil, u: Field, pixel: Position, base: Lanes, power: Power) -> None:
        """Set the weight to `base` times the slope of the nonconvex penalty at |∇u|."""
        self.weight[pixel] = base * _penalty_slope(power, stencil.squared_gradient(u, pixel))


@compiled
class GeneralisedVariation(NamedTuple):
    """Total generalised variation (TGV), which favours even slopes where total variation makes stairs.

    It is the minimum over a field of slopes w of Σ weight·|∇u − w| + bend_weight·|E(w)|. The strain E(w) is
    the symmetrised gradient of w, a matrix whose rows and columns are the axes a and b.
    """

    #: The weight of the first term, which lets u jump.
    weight: Field
    #: The dual variable of ∇u − w.
    p: Vector
    #: The weight of the second term, which lets u bend.
    bend_weight: Field
    #: The ratio of `bend_weight` to `weight`, before any reweighting.
    ratio: np.float32
    #: The dual variable of E(w), a symmetric matrix of fields: q[a][b] is the same array as q[b][a].
    q: tuple[Vector, ...]
    #: The slopes that u is expected to have.
    w: Vector
    #: The slopes w, moved on by their last step once more.
    w_extrapolated: Vector

    def slope_gap(self, stencil: Stencil, u: Field, w: Vector, pixel: Position, axis: int) -> Lanes:
        """Return one component of ∇u − w, or zero across the mask's edge."""
        stride = stencil.strides[axis]
        both_inside = stencil.inside[pixel] * stencil.inside[pixel + stride]
        return ((u[pixel + stride] - u[pixel]) * stencil.scales[axis] - w[axis][pixel]) * both_inside

    def strain(self, stencil: Stencil, w: Vector, pixel: Position, a: int, b: int) -> Lanes:
        """Return the entry of E(w) for the axes a and b."""
        return (stencil.backward(w[a], pixel, b) + stencil.backward(w[b], pixel, a)) * 0.5

    def ascend(self, stencil: Stencil, u: Field, pixel: Position, step: Lanes) -> None:
        """Move p along ∇u − w and q along E(w), and shorten each to at most its weight."""
        ndim = len(self.p)
        p_squared = spread(0.0)
        q_squared = spread(0.0)
        for a in range(ndim):
            dual = self.p[a][pixel] + step * self.slope_gap(stencil, u, self.w_extrapolated, pixel, a)
            self.p[a][pixel] = dual
            p_squared += dual * dual
            # These loops have fixed bounds, and skip the lower triangle by a test, so that they are unrolled.
            for b in range(ndim):
                if b >= a:
                    strain = self.strain(stencil, self.w_extrapolated, pixel, a, b)
                    dual = self.q[a][b][pixel] + step * _SLOPE_STEP_RATIO * strain
                    self.q[a][b][pixel] = dual
                    places_in_matrix = 1 if a == b else 2
                    q_squared += dual * dual * places_in_matrix
        _project_into_ball(self.p, pixel, p_squared, self.weight[pixel])
        factor = _factor_into_ball(q_squared, self.bend_weight[pixel])
        for a in range(ndim):
            for b in range(ndim):
                if b >= a:
                    self.q[a][b][pixel] = self.q[a][b][pixel] * factor

    def descend(self, stencil: Stencil, pixel: Position, step: Lanes) -> Lanes:
        """Move the slopes w along p + div q, and return the force on u, which is div p."""
        for a in range(len(self.p)):
            force = self.p[a][pixel]
            for b in range(len(self.p)):
                q = self.q[a][b]
                stride = stencil.strides[b]
                ahead = q[pixel + stride] * stencil.link(pixel, b)
                behind = q[pixel] * stencil.link(pixel - stride, b)
                force += ahead - behind
            move = force * step * (1 / _SLOPE_STEP_RATIO)
            self.w_extrapolated[a][pixel] = self.w[a][pixel] + 2 * move
            self.w[a][pixel] = self.w[a][pixel] + move
        return stencil.divergence(self.p, pixel)

    def reweigh(self, stencil: Stencil, u: Field, pixel: Position, base: Lanes, power: Power) -> None:
        """Set both weights from `base` and the slopes of the nonconvex penalty at |∇u − w| and at |E(w)|."""
        gap_squared = spread(0.0)
        strain_squared = spread(0.0)
        for a in range(len(self.p)):
            gap = self.slope_gap(stencil, u, self.w, pixel, a)
            gap_squared += gap * gap
            for b in range(len(self.p)):
                strain = self.strain(stencil, self.w, pixel, a, b)
                strain_squared += strain * strain
        self.weight[pixel] = base * _penalty_slope(power, gap_squared)
        self.bend_weight[pixel] = base * self.ratio * _penalty_slope(power, strain_squared)


def total_variation(grid: Grid, weight: Array | float) -> TotalVariation:
    """Return total variation on a grid, with one weight or a weight for each pixel."""
    return TotalVariation(grid.field(weight), grid.vector())


def generalised_variation(grid: Grid, weight: Array | float, ratio: float) -> GeneralisedVariation:
    """Return total generalised variation on a grid. Bends cost `ratio` times the `weight` of jumps."""
    entries = {}
    for a in range(grid.ndim):
        for b in range(a, grid.ndim):
            entries[a, b] = entries[b, a] = grid.field()
    q_rows = []
    for a in range(grid.ndim):
        q_rows.append(tuple(entries[a, b] for b in range(grid.ndim)))
    return GeneralisedVariation(
        weight=grid.field(weight),
        bend_weight=grid.field(weight * ratio),
        ratio=np.float32(ratio),
        p=grid.vector(),
        q=tuple(q_rows),
        w=grid.vector(),
        w_extrapolated=grid.vector(),
    )
