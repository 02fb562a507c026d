"""Lagged-diffusivity solvers of the equation −div(∇u/|∇u|)·weight + h′(u) = g, with |∇u| rounded off.

They are the smoothers of the multigrid. Sweeps are red–black, so they vectorise and run in parallel.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy.linalg.lapack import sgtsv

from ..._arrays import Array
from ..engine.compiler import compiled
from ..engine.grid import Field, Grid, Stencil
from ..engine.lanes import At, Lanes, maximum, minimum, spread, sqrt
from ..engine.runner import Runner
from ..engine.sweep import Step, sweep, visit
from .spaces import FLOOR


@compiled
class Equation(NamedTuple):
    stencil: Stencil
    fidelity: Any
    weight: Field
    epsilon: np.float32
    g: Field
    #: weight/|∇u|, as of the last `lag`.
    conductance: Field

    def conductance_of(self, u: Field, at: At) -> Lanes:
        return self.weight[at] / sqrt(self.stencil.squared_gradient(u, at) + self.epsilon * self.epsilon)

    def lagged_flow(self, u: Field, at: At) -> tuple[Lanes, Lanes]:
        """div(conductance·∇u), and minus its derivative by u at this pixel."""
        flow, stiffness, centre = spread(0.0), spread(0.0), u[at]
        for axis in range(len(self.stencil.strides)):
            stride, scale = self.stencil.strides[axis], self.stencil.scales[axis]
            ahead = self.conductance[at] * self.stencil.gate(at, axis) * scale
            behind = self.conductance[at - stride] * self.stencil.gate(at - stride, axis) * scale
            flow += ahead * (u[at + stride] - centre) + behind * (u[at - stride] - centre)
            stiffness += ahead + behind
        return flow, stiffness

    def local_flow(self, u: Field, at: At, centre: Lanes) -> tuple[Lanes, Lanes]:
        """The same with the conductances as they would be if this pixel held `centre`."""
        stencil, rounding = self.stencil, self.epsilon * self.epsilon
        flow, stiffness, squares, outward, links = (
            spread(0.0),
            spread(0.0),
            spread(rounding),
            spread(0.0),
            spread(0.0),
        )
        for axis in range(len(stencil.strides)):
            stride, scale = stencil.strides[axis], stencil.scales[axis]
            slope = (u[at + stride] - centre) * stencil.gate(at, axis)
            squares += slope * slope
            outward += slope * scale
            links += stencil.gate(at, axis) * scale
            before = at - stride
            slope = (centre - u[before]) * stencil.gate(before, axis)
            squares_before = slope * slope + rounding
            for other in range(len(stencil.strides)):
                if other != axis:
                    sideways = stencil.forward(u, before, other)
                    squares_before += sideways * sideways
            behind = self.weight[before] / sqrt(squares_before) * scale
            flow -= behind * slope
            stiffness += behind * stencil.gate(before, axis)
        ahead = self.weight[at] / sqrt(squares)
        return flow + ahead * outward, stiffness + ahead * links

    def stepped(self, u: Lanes, change: Lanes) -> Lanes:
        return maximum(minimum(u + change, u * 4), maximum(u * 0.25, FLOOR))


@compiled
class _Lag(NamedTuple):
    equation: Equation
    u: Field

    def visit(self, at: At) -> Lanes:
        self.equation.conductance[at] = self.equation.conductance_of(self.u, at)
        return 0.0


@compiled
class _Residual(NamedTuple):
    lag: _Lag
    residual: Field

    def first(self, at: At, step: Step) -> Lanes:
        return self.lag.visit(at)

    def second(self, at: At, step: Step) -> Lanes:
        equation, u = self.lag.equation, self.lag.u
        residual = equation.g[at] + equation.lagged_flow(u, at)[0] - equation.fidelity.pull(u[at], at)[0]
        residual *= equation.stencil.inside[at]
        self.residual[at] = residual
        return residual * residual


@compiled
class Global(NamedTuple):
    """GFP: successive over-relaxation with the conductances frozen for the whole picture."""

    omega: np.float32 = np.float32(1.2)

    def relax(self, equation: Equation, u: Field, at: At) -> Lanes:
        flow, stiffness = equation.lagged_flow(u, at)
        slope, curvature = equation.fidelity.pull(u[at], at)
        return equation.stepped(u[at], self.omega * (equation.g[at] + flow - slope) / (stiffness + curvature))


@compiled
class Local(NamedTuple):
    """LFP: each pixel renews its own conductances and fidelity twice.

    CGLFP keeps the fidelity's linear form.
    """

    omega: np.float32
    renews_fidelity: bool

    def relax(self, equation: Equation, u: Field, at: At) -> Lanes:
        start = centre = u[at]
        first_slope, first_curvature = equation.fidelity.pull(start, at)
        for _ in range(2):
            flow, stiffness = equation.local_flow(u, at, centre)
            slope, curvature = first_slope + first_curvature * (centre - start), first_curvature
            if self.renews_fidelity:
                slope, curvature = equation.fidelity.pull(centre, at)
            centre = equation.stepped(centre, (equation.g[at] + flow - slope) / (stiffness + curvature))
        return equation.stepped(start, self.omega * (centre - start))


SMOOTHERS = {"gfp": Global(), "lfp": Local(np.float32(1.3), True), "cglfp": Local(np.float32(0.9), False)}


@compiled
class _RedBlack(NamedTuple):
    equation: Equation
    smoother: Any
    red: Field
    u: Field
    between: Field

    def first(self, at: At, step: Step) -> Lanes:
        u = self.u[at]
        self.between[at] = u + self.red[at] * (self.smoother.relax(self.equation, self.u, at) - u)
        return 0.0

    def second(self, at: At, step: Step) -> Lanes:
        u, black = self.between[at], self.equation.stencil.inside[at] - self.red[at]
        self.u[at] = u + black * (self.smoother.relax(self.equation, self.between, at) - u)
        return 0.0


class Relaxation:
    """An equation on one grid, and its current solution `u`."""

    def __init__(self, grid: Grid, fidelity: Any, weight: Array, epsilon: float, start: Array) -> None:
        self.grid, self.u = grid, grid.field(start)
        self.equation = Equation(
            grid.stencil, fidelity, grid.field(weight), np.float32(epsilon), grid.field(), grid.field()
        )
        parity = np.zeros((), bool)
        for size in grid.shape:
            parity = np.logical_xor.outer(parity, np.arange(size) % 2 == 0)
        self._red = grid.field(parity, 0.0) * grid.stencil.inside
        self._between, self._residual = grid.field(1.0), grid.field()

    @property
    def result(self) -> Array:
        return self.grid.picture(self.u)

    def residual(self, runner: Runner) -> tuple[Array, float]:
        """g minus the equation's left side, and its RMS."""
        mean_square = sweep(_Residual(_Lag(self.equation, self.u), self._residual), self.grid, runner)[1]
        return self.grid.picture(self._residual), mean_square**0.5

    def smooth(
        self, smoother: Any, count: int, runner: Runner, sweeps: int = 2, fidelity: Any = None
    ) -> None:
        """`count` fixed-point steps, each of some `sweeps` if the conductances are frozen."""
        equation = self.equation if fidelity is None else self.equation._replace(fidelity=fidelity)
        scheme = _RedBlack(equation, smoother, self._red, self.u, self._between)
        if isinstance(smoother, Local):
            sweep(scheme, self.grid, runner, count)
            return
        for _ in range(count):
            visit(_Lag(self.equation, self.u), self.grid, runner)
            sweep(scheme, self.grid, runner, sweeps)

    def split_step(self, dt: float, runner: Runner) -> float:
        """Additive operator splitting: the mean of one implicit time step along each axis.

        Its steady state misses the equation's solution by O(dt). Returns the RMS of ∂u/∂t.
        """
        grid, u = self.grid, self.result
        visit(_Linearise(_Lag(self.equation, self.u), self._residual, self._between), grid, runner)
        fields = (self.u, grid.stencil.inside, self.equation.conductance, self._residual, self._between)
        change = np.zeros_like(u)
        for axis, scale in enumerate(grid.stencil.scales):
            line, inside, conductance, slope, curvature = (
                np.moveaxis(grid.picture(f), axis, -1) for f in fields
            )
            links = np.zeros(line.shape, np.float32)
            links[..., :-1] = (
                (grid.ndim * scale**2) * conductance[..., :-1] * inside[..., :-1] * inside[..., 1:]
            )
            # Laid end to end, the lines form one tridiagonal system: no link joins one to the next.
            ahead, values = links.ravel(), line.ravel()
            flux = ahead * (np.roll(values, -1) - values)
            diagonal = 1 / dt + curvature.ravel() + ahead + np.roll(ahead, 1)
            right = flux - np.roll(flux, 1) - (slope * inside).ravel()
            change += np.moveaxis(
                sgtsv(-ahead[:-1], diagonal, -ahead[:-1], right)[3].reshape(line.shape), -1, axis
            )
        change = np.maximum(u + change / grid.ndim, np.maximum(u / 4, FLOOR)) - u
        u += change
        return float(np.sqrt(np.square(change).sum() / grid.count)) / dt


@compiled
class _Linearise(NamedTuple):
    lag: _Lag
    slope: Field
    curvature: Field

    def visit(self, at: At) -> Lanes:
        self.slope[at], self.curvature[at] = self.lag.equation.fidelity.pull(self.lag.u[at], at)
        return self.lag.visit(at)
