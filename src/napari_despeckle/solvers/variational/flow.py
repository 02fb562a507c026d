"""Explicit diffusion: u moves by the divergence of a flux, less the pull of a fidelity."""

from typing import Any, NamedTuple

import numpy as np

from ..._arrays import Array
from ..engine.compiler import compiled
from ..engine.grid import Field, Grid, Stencil, Vector
from ..engine.lanes import At, Lanes, log, spread, sqrt
from ..engine.runner import Runner
from ..engine.sweep import Step, sweep


@compiled
class TotalVariationLaw(NamedTuple):
    """The conductance 1/|∇u| of total variation, rounded off below `epsilon`."""

    epsilon: np.float32

    def conducts(self, squares: Lanes) -> Lanes:
        return 1 / sqrt(squares + self.epsilon * self.epsilon)


@compiled
class LogarithmicLaw(NamedTuple):
    """φ′(x)/x for φ(x) = x·log(1 + x), where x is the slope in grey levels."""

    #: Grey levels in one unit of u.
    greys: np.float32

    def conducts(self, squares: Lanes) -> Lanes:
        x = sqrt(squares * (self.greys * self.greys) + 1e-4)
        return (log(1 + x) * (1 + x) + x) / (x * (1 + x))


@compiled
class _Flow(NamedTuple):
    stencil: Stencil
    law: Any
    fidelity: Any
    space: Any
    #: Whether the speed is proportional to |∇u|, as for level sets that move by their curvature.
    level_sets: bool
    fidelity_weight: np.float32
    dt: np.float32
    u: Field
    flux: Vector
    speed: Field

    def first(self, at: At, step: Step) -> Lanes:
        steepness = spread(0.0)
        for axis in range(len(self.flux)):
            slope = self.stencil.forward(self.u, at, axis)
            squares = slope * slope
            for other in range(len(self.flux)):
                if other != axis:
                    sideways = self.stencil.minmod(self.u, at, other)
                    squares += sideways * sideways
            self.flux[axis][at] = slope * self.law.conducts(squares)
            if self.level_sets:
                central = self.stencil.central(self.u, at, axis)
                steepness += central * central
        if self.level_sets:
            self.speed[at] = sqrt(steepness + 1e-30)
        return 0.0

    def second(self, at: At, step: Step) -> Lanes:
        u, outflow = self.u[at], self.stencil.divergence(self.flux, at)
        slope, curvature = self.fidelity.pull(u, at)
        dt = self.dt * self.speed[at] if self.level_sets else spread(self.dt)
        # The fidelity is taken implicitly: in dark pixels it is far too stiff for an explicit step.
        move = (outflow - self.fidelity_weight * slope) * dt / (1 + dt * self.fidelity_weight * curvature)
        self.u[at] = u + (self.space.admit(u + move, u) - u) * self.stencil.inside[at]
        return 0.0


@compiled
class _Balance(NamedTuple):
    stencil: Stencil
    f: Field
    u: Field
    flux: Vector

    def first(self, at: At, step: Step) -> Lanes:
        f, u = self.f[at], self.u[at]
        return (f - u) * (f - u) / u * self.stencil.inside[at]

    def second(self, at: At, step: Step) -> Lanes:
        f, u = self.f[at], self.u[at]
        return self.stencil.divergence(self.flux, at) * (u - f) * u / (u + f) * self.stencil.inside[at]


class Flow:
    """u_t = div(law·∇u) − pull·h′(u), with the minmod scheme of Rudin, Osher and Fatemi (1992)."""

    def __init__(
        self, grid: Grid, law: Any, fidelity: Any, space: Any, dt: float, level_sets: bool = False
    ) -> None:
        u = grid.field(grid.picture(fidelity.f))
        self._grid, self._dt = grid, dt
        self._scheme = _Flow(
            grid.stencil,
            law,
            fidelity,
            space,
            level_sets,
            np.float32(0),
            np.float32(dt),
            u,
            grid.vector(),
            grid.field(),
        )

    @property
    def result(self) -> Array:
        return self._grid.picture(self._scheme.u)

    def advance(self, steps: int, pull: float, runner: Runner, haste: float = 1) -> None:
        """`haste` multiplies the time step."""
        scheme = self._scheme._replace(fidelity_weight=np.float32(pull), dt=np.float32(self._dt * haste))
        sweep(scheme, self._grid, runner, steps)

    def balance(self, runner: Runner) -> tuple[float, float]:
        """For a positive u: the means of (f − u)²/u and of div(flux)·u·(u − f)/(u + f).

        At rest under Jin and Yang's fidelity, the second is pull/2 times the first.
        """
        scheme = self._scheme
        return sweep(_Balance(scheme.stencil, scheme.fidelity.f, scheme.u, scheme.flux), self._grid, runner)
