"""Explicit diffusion, in which u moves by the divergence of a flux, less the pull of a fidelity.

The equation is ∂u/∂t = div(flux) − pull·h′(u), with flux = diffusivity·∇u. A law gives the diffusivity as
a function of |∇u|. The differences are the minmod scheme of Rudin, Osher and Fatemi (1992).
"""

from typing import Any, NamedTuple

import numpy as np

from ..._arrays import Array
from ..engine.compiler import compiled
from ..engine.exponentials import log
from ..engine.grid import Field, Grid, Stencil, Vector
from ..engine.lanes import Lanes, Position, spread, sqrt
from ..engine.runner import Runner
from ..engine.sweep import Step, sweep
from .spaces import TINY_SQUARE

#: The logarithmic law adds this to the squared slope in grey levels, so that it never divides by zero.
_SMALLEST_SQUARED_SLOPE = 1e-4


@compiled
class TotalVariationLaw(NamedTuple):
    """The diffusivity 1/|∇u| of total variation."""

    #: The slope below which |∇u| is rounded off.
    epsilon: np.float32

    def diffusivity(self, squared_gradient: Lanes) -> Lanes:
        """Return 1 / √(|∇u|² + epsilon²)."""
        return 1 / sqrt(squared_gradient + self.epsilon * self.epsilon)


@compiled
class LogarithmicLaw(NamedTuple):
    """The diffusivity of the penalty φ(x) = x·log(1 + x), where x is the slope in grey levels."""

    #: The number of grey levels in one unit of u.
    greys: np.float32

    def diffusivity(self, squared_gradient: Lanes) -> Lanes:
        """Return φ′(x) / x."""
        x = sqrt(squared_gradient * (self.greys * self.greys) + _SMALLEST_SQUARED_SLOPE)
        return (log(1 + x) * (1 + x) + x) / (x * (1 + x))


@compiled
class _TimeStep(NamedTuple):
    """The scheme of one time step of the diffusion."""

    stencil: Stencil
    law: Any
    fidelity: Any
    space: Any
    #: Whether the speed is proportional to |∇u|, as for level sets that move by their curvature.
    level_sets: bool
    #: The factor on the fidelity's slope, which the equation calls the pull.
    fidelity_weight: np.float32
    #: The time step.
    dt: np.float32
    u: Field
    flux: Vector
    #: |∇u| by central differences. It is only used for level sets.
    speed: Field

    def first_stage(self, pixel: Position, step: Step) -> Lanes:
        """Compute the flux to the next pixel along each axis, and for level sets the speed."""
        squared_speed = spread(0.0)
        for axis in range(len(self.flux)):
            slope = self.stencil.forward(self.u, pixel, axis)
            squared_gradient = slope * slope
            for other_axis in range(len(self.flux)):
                if other_axis != axis:
                    sideways_slope = self.stencil.minmod(self.u, pixel, other_axis)
                    squared_gradient += sideways_slope * sideways_slope
            self.flux[axis][pixel] = slope * self.law.diffusivity(squared_gradient)
            if self.level_sets:
                central_slope = self.stencil.central(self.u, pixel, axis)
                squared_speed += central_slope * central_slope
        if self.level_sets:
            self.speed[pixel] = sqrt(squared_speed + TINY_SQUARE)
        return 0.0

    def second_stage(self, pixel: Position, step: Step) -> Lanes:
        """Move u by the divergence of the flux and by the fidelity."""
        u = self.u[pixel]
        divergence = self.stencil.divergence(self.flux, pixel)
        slope, curvature = self.fidelity.derivatives(u, pixel)
        dt = self.dt * self.speed[pixel] if self.level_sets else spread(self.dt)
        # The fidelity is taken implicitly, because in dark pixels it is far too stiff for an explicit step.
        move = (divergence - self.fidelity_weight * slope) * dt / (1 + dt * self.fidelity_weight * curvature)
        self.u[pixel] = u + (self.space.constrain(u + move, u) - u) * self.stencil.inside[pixel]
        return 0.0


@compiled
class _Balance(NamedTuple):
    """The scheme that sums the two terms of `Flow.balance`, and changes nothing."""

    stencil: Stencil
    f: Field
    u: Field
    flux: Vector

    def first_stage(self, pixel: Position, step: Step) -> Lanes:
        """Return (f − u)²/u inside the mask."""
        f = self.f[pixel]
        u = self.u[pixel]
        return (f - u) * (f - u) / u * self.stencil.inside[pixel]

    def second_stage(self, pixel: Position, step: Step) -> Lanes:
        """Return div(flux)·u·(u − f)/(u + f) inside the mask."""
        f = self.f[pixel]
        u = self.u[pixel]
        return self.stencil.divergence(self.flux, pixel) * (u - f) * u / (u + f) * self.stencil.inside[pixel]


class Flow:
    """The state of one explicit diffusion."""

    def __init__(
        self, grid: Grid, law: Any, fidelity: Any, space: Any, dt: float, level_sets: bool = False
    ) -> None:
        """Start from the fidelity's data, with the time step `dt`.

        With `level_sets`, the whole right side of the equation is multiplied by |∇u|.
        """
        self._grid = grid
        self._dt = dt
        self._scheme = _TimeStep(
            stencil=grid.stencil,
            law=law,
            fidelity=fidelity,
            space=space,
            level_sets=level_sets,
            fidelity_weight=np.float32(0),
            dt=np.float32(dt),
            u=grid.field(grid.picture(fidelity.f)),
            flux=grid.vector(),
            speed=grid.field(),
        )

    @property
    def result(self) -> Array:
        """Return the current u as a picture. It is a view, which later steps change."""
        return self._grid.picture(self._scheme.u)

    def advance(self, steps: int, pull: float, runner: Runner, haste: float = 1) -> None:
        """Take a number of time steps. `pull` weighs the fidelity, and `haste` multiplies the time step."""
        scheme = self._scheme._replace(fidelity_weight=np.float32(pull), dt=np.float32(self._dt * haste))
        sweep(scheme, self._grid, runner, steps)

    def balance(self, runner: Runner) -> tuple[float, float]:
        """Return the means of (f − u)²/u and of div(flux)·u·(u − f)/(u + f), for a positive u.

        When the flow is at rest under Jin and Yang's fidelity, the second mean is pull/2 times the first.
        So their ratio tells which pull would hold the flow where it is.
        """
        scheme = self._scheme
        return sweep(_Balance(scheme.stencil, scheme.fidelity.f, scheme.u, scheme.flux), self._grid, runner)
