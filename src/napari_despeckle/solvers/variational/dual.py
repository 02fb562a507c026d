"""Chambolle's dual iteration (2004), and its forms for speckle by Misra, Lockhart and Lim (2017).

The iteration moves only the dual variable p, and reads the result u off it::

    p ← (p + τ·∇w) / (1 + τ·|∇w|)      (the first stage)
    u = f − λ·s·div p                  (the second stage)

τ is the step, λ is the weight, and w is a potential that follows from u. A model defines s and w:
`Gaussian` has s = 1, `Speckle` has s = u, and `Frozen` fixes s at a smoothed f. A bound limits the length
of p. `UnitBound` is Chambolle's. `LocalBound` follows the noise with s = 1, which keeps the sum of f exactly.

The steepness is |∇w|. The caller adjusts λ between rounds of steps, by the mean of a steering value that
the bound defines.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ..._arrays import Array
from ..engine.compiler import compiled
from ..engine.grid import Field, Grid, Stencil, Vector
from ..engine.lanes import Lanes, Position, maximum, spread, sqrt
from ..engine.runner import Runner
from ..engine.sweep import Step, sweep
from .spaces import FLOOR, TINY_SQUARE

#: The speckle model keeps f / u above this value.
_SMALLEST_RATIO = 0.1
#: Central differences have a quarter of the squared norm of forward ones, and allow this much longer steps.
_CENTRAL_STEP_FACTOR = 4


@compiled
class Gaussian(NamedTuple):
    """The model for additive noise, with the potential w = div p − f/λ."""

    f: Field

    def reconstruct(self, pixel: Position, divergence: Lanes, weight: float) -> tuple[Lanes, Lanes]:
        """Return the result u and the potential w, given div p and λ."""
        return self.f[pixel] - weight * divergence, divergence - self.f[pixel] / weight

    def step_scale(self, pixel: Position) -> Lanes:
        """Return the factor on the step τ, which is one everywhere."""
        return 1.0


@compiled
class Speckle(NamedTuple):
    """The model for speckle, with the potential w = √u·div p − f/(λ√u), which equals −√u/λ."""

    f: Field
    #: The factor on each pixel's step. It must shrink as the local √u grows, or bright areas would oscillate.
    step_scales: Field

    def reconstruct(self, pixel: Position, divergence: Lanes, weight: float) -> tuple[Lanes, Lanes]:
        """Return the result u and the potential w, given div p and λ."""
        # This is the paper's u ← f − λ·u·div p, solved for u. It has the same fixed point, and it
        # keeps u positive.
        u = maximum(self.f[pixel] / maximum(1 + weight * divergence, _SMALLEST_RATIO), FLOOR)
        return u, sqrt(u) * (-1 / weight)

    def step_scale(self, pixel: Position) -> Lanes:
        """Return the factor on the step τ at a pixel."""
        return self.step_scales[pixel]


@compiled
class Frozen(NamedTuple):
    """The model for speckle with a fixed s, and the potential w = div p − f/(λ·s)."""

    f: Field
    #: The smoothed data, which serve as s.
    smooth: Field

    def reconstruct(self, pixel: Position, divergence: Lanes, weight: float) -> tuple[Lanes, Lanes]:
        """Return the result u and the potential w, given div p and λ."""
        smooth = self.smooth[pixel]
        u = maximum(self.f[pixel] - weight * smooth * divergence, FLOOR)
        return u, divergence - self.f[pixel] / (weight * smooth)

    def step_scale(self, pixel: Position) -> Lanes:
        """Return the factor on the step τ, which is one everywhere."""
        return 1.0


@compiled
class UnitBound(NamedTuple):
    """The bound |p| ≤ 1, under which the caller steers the weight by the squared residual."""

    #: One over the largest length of p.
    slack: np.float32 = np.float32(1)

    def scale_steepness(self, pixel: Position, steepness: Lanes) -> Lanes:
        """Return |∇w| divided by the largest length of p."""
        return steepness * self.slack

    def steering_value(self, residual: Lanes, steepness: Lanes) -> Lanes:
        """Return the squared residual (f − u)²."""
        return residual * residual


@compiled
class LocalBound(NamedTuple):
    """The bound |p| ≤ 1/slack, under which the caller steers the weight by the variation that is left."""

    #: One over the largest length of p at each pixel.
    slack: Field

    def scale_steepness(self, pixel: Position, steepness: Lanes) -> Lanes:
        """Return |∇w| divided by the largest length of p at a pixel."""
        return steepness * self.slack[pixel]

    def steering_value(self, residual: Lanes, steepness: Lanes) -> Lanes:
        """Return the variation that is left, which is the scaled steepness slack·|∇w|."""
        return steepness


@compiled
class _Iteration(NamedTuple):
    """The scheme of one step of the dual iteration."""

    stencil: Stencil
    model: Any
    bound: Any
    #: Whether the differences are central. Otherwise they are forward differences.
    is_central: bool
    #: The weight λ.
    weight: np.float32
    #: The step τ.
    step: np.float32
    u: Field
    #: The potential, whose gradient moves p.
    w: Field
    p: Vector

    def potential_slope(self, pixel: Position, axis: int) -> Lanes:
        """Return one component of ∇w."""
        if self.is_central:
            return self.stencil.central(self.w, pixel, axis)
        return self.stencil.forward(self.w, pixel, axis)

    def first_stage(self, pixel: Position, step: Step) -> Lanes:
        """Move p, and return the bound's steering value."""
        length = self.step * self.model.step_scale(pixel)
        squared_gradient = spread(0.0)
        for axis in range(len(self.p)):
            slope = self.potential_slope(pixel, axis)
            squared_gradient += slope * slope
            self.p[axis][pixel] = self.p[axis][pixel] + length * slope
        steepness = self.bound.scale_steepness(pixel, sqrt(squared_gradient + TINY_SQUARE))
        factor = 1 / (1 + length * steepness)
        for axis in range(len(self.p)):
            self.p[axis][pixel] = self.p[axis][pixel] * factor
        residual = self.model.f[pixel] - self.u[pixel]
        return self.bound.steering_value(residual, steepness) * self.stencil.inside[pixel]

    def second_stage(self, pixel: Position, step: Step) -> Lanes:
        """Renew u and w from p, and return the squared change of u."""
        if self.is_central:
            divergence = self.stencil.central_divergence(self.p, pixel)
        else:
            divergence = self.stencil.divergence(self.p, pixel)
        previous_u = self.u[pixel]
        u, w = self.model.reconstruct(pixel, divergence, self.weight)
        self.w[pixel] = w
        self.u[pixel] = u
        change = u - previous_u
        return change * change * self.stencil.inside[pixel]


class DualIteration:
    """The state of one run of the dual iteration."""

    def __init__(self, grid: Grid, model: Any, bound: Any, *, central: bool, step: float) -> None:
        """Start from u = f and p = 0, with `central` or forward differences.

        `step` is a share of the longest step that Chambolle proved stable.
        """
        if central:
            step = step * _CENTRAL_STEP_FACTOR
        self._grid = grid
        self._full_step = np.float32(step / grid.norm)
        self._scheme = _Iteration(
            stencil=grid.stencil,
            model=model,
            bound=bound,
            is_central=central,
            weight=np.float32(1),
            step=self._full_step,
            u=grid.copy(model.f),
            w=grid.field(),
            p=grid.vector(),
        )

    @property
    def result(self) -> Array:
        """Return the current u as a picture. It is a view, which later steps change."""
        return self._grid.picture(self._scheme.u)

    def advance(self, steps: int, weight: float, runner: Runner, slowness: float = 1) -> tuple[float, float]:
        """Take a number of steps with the weight λ, each `slowness` times shorter than a full step.

        Returns the mean of the bound's steering value, and the RMS change of u that the last step would
        have made at its full length.
        """
        scheme = self._scheme._replace(weight=np.float32(weight), step=np.float32(self._full_step / slowness))
        steering_value, mean_squared_change = sweep(scheme, self._grid, runner, steps)
        return steering_value, math.sqrt(mean_squared_change) * slowness
