"""Solvers on one grid for the equation of `smoothers`, by fixed-point iteration or by operator splitting.

The fixed-point sweeps are red–black. The pixels are coloured like a chessboard, and all red pixels are
updated before all black ones. No pixel then has a nearest neighbour of its own colour, so the sweeps
vectorise and run in parallel.
"""

from typing import Any, NamedTuple

import numpy as np
import scipy  # scipy.linalg is slow to import, so it is left to load on first use.

from ..._arrays import Array, Mask
from ..engine.compiler import compiled
from ..engine.grid import Field, Grid
from ..engine.lanes import Lanes, Position
from ..engine.runner import Runner
from ..engine.sweep import Step, sweep, visit
from .smoothers import LARGEST_STEP_FACTOR, Equation, GlobalSmoother, LocalSmoother
from .spaces import FLOOR

#: The smoothers by their names in the literature: the global fixed point, the local fixed point, and the
#: combination of the global and the local fixed point.
SMOOTHERS = {
    "gfp": GlobalSmoother(relaxation=np.float32(1.2)),
    "lfp": LocalSmoother(relaxation=np.float32(1.3), renews_fidelity=True),
    "cglfp": LocalSmoother(relaxation=np.float32(0.9), renews_fidelity=False),
}


@compiled
class _StoreConductance(NamedTuple):
    """The task that renews an equation's lagged conductances from u."""

    equation: Equation
    u: Field

    def visit(self, pixel: Position) -> Lanes:
        """Store the current conductance at a pixel."""
        self.equation.conductance[pixel] = self.equation.current_conductance(self.u, pixel)
        return 0.0


@compiled
class _Linearise(NamedTuple):
    """The task that stores the fidelity's slope and curvature at u, and renews the conductances."""

    store_conductance: _StoreConductance
    slope: Field
    curvature: Field

    def visit(self, pixel: Position) -> Lanes:
        """Store the slope, the curvature and the conductance at a pixel."""
        fidelity = self.store_conductance.equation.fidelity
        u = self.store_conductance.u
        self.slope[pixel], self.curvature[pixel] = fidelity.derivatives(u[pixel], pixel)
        return self.store_conductance.visit(pixel)


@compiled
class _Residual(NamedTuple):
    """The scheme that stores the equation's right side minus its left side."""

    store_conductance: _StoreConductance
    residual: Field

    def first_stage(self, pixel: Position, step: Step) -> Lanes:
        """Renew the conductance at a pixel."""
        return self.store_conductance.visit(pixel)

    def second_stage(self, pixel: Position, step: Step) -> Lanes:
        """Store the residual at a pixel, and return its square."""
        equation = self.store_conductance.equation
        u = self.store_conductance.u
        flow, _ = equation.lagged_flow(u, pixel)
        slope, _ = equation.fidelity.derivatives(u[pixel], pixel)
        residual = (equation.right_side[pixel] + flow - slope) * equation.stencil.inside[pixel]
        self.residual[pixel] = residual
        return residual * residual


@compiled
class _RedBlack(NamedTuple):
    """The scheme of one red–black sweep. Each stage relaxes all lanes, and keeps those of its own colour."""

    equation: Equation
    smoother: Any
    #: One at the red pixels inside the mask, and zero elsewhere.
    red: Field
    u: Field
    #: The picture after the red pixels have been updated, and before the black ones have.
    half_updated: Field

    def first_stage(self, pixel: Position, step: Step) -> Lanes:
        """Copy u into `half_updated`, with new values at the red pixels."""
        u = self.u[pixel]
        relaxed = self.smoother.relax(self.equation, self.u, pixel)
        self.half_updated[pixel] = u + self.red[pixel] * (relaxed - u)
        return 0.0

    def second_stage(self, pixel: Position, step: Step) -> Lanes:
        """Copy `half_updated` back into u, with new values at the black pixels."""
        u = self.half_updated[pixel]
        black = self.equation.stencil.inside[pixel] - self.red[pixel]
        relaxed = self.smoother.relax(self.equation, self.half_updated, pixel)
        self.u[pixel] = u + black * (relaxed - u)
        return 0.0


def _chessboard(shape: tuple[int, ...]) -> Mask:
    """Return a mask in which every pixel differs from its nearest neighbours along all axes."""
    board = np.zeros((), bool)
    for size in shape:
        is_even = np.arange(size) % 2 == 0
        board = np.logical_xor.outer(board, is_even)
    return board


class Relaxation:
    """The equation on one grid, and its current solution."""

    def __init__(self, grid: Grid, fidelity: Any, weight: Array, epsilon: float, start: Array) -> None:
        """Set up the equation with a right side of zero, and take the picture `start` as its solution."""
        self.grid = grid
        #: The current solution, as a field.
        self.u = grid.field(start)
        self.equation = Equation(
            stencil=grid.stencil,
            fidelity=fidelity,
            weight=grid.field(weight),
            epsilon=np.float32(epsilon),
            right_side=grid.field(),
            conductance=grid.field(),
        )
        self._red = grid.field(_chessboard(grid.shape), padding=0.0) * grid.stencil.inside
        self._half_updated = grid.field(1.0)
        self._residual = grid.field()

    @property
    def result(self) -> Array:
        """Return the current solution as a picture. It is a view, through which u can be changed."""
        return self.grid.picture(self.u)

    def residual(self, runner: Runner) -> tuple[Array, float]:
        """Return the equation's right side minus its left side, as a view, and the RMS of that difference."""
        scheme = _Residual(_StoreConductance(self.equation, self.u), self._residual)
        _, mean_square = sweep(scheme, self.grid, runner)
        return self.grid.picture(self._residual), mean_square**0.5

    def smooth(
        self, smoother: Any, count: int, runner: Runner, sweeps: int = 2, fidelity: Any = None
    ) -> None:
        """Take `count` fixed-point steps with one of the `SMOOTHERS`.

        A step of a local smoother is one sweep. A step of the global smoother freezes the conductances, and
        then makes `sweeps` sweeps. If a `fidelity` is given, it replaces the equation's for these steps.
        """
        equation = self.equation if fidelity is None else self.equation._replace(fidelity=fidelity)
        scheme = _RedBlack(equation, smoother, self._red, self.u, self._half_updated)
        if isinstance(smoother, LocalSmoother):
            sweep(scheme, self.grid, runner, count)
            return
        for _ in range(count):
            visit(_StoreConductance(self.equation, self.u), self.grid, runner)
            sweep(scheme, self.grid, runner, sweeps)

    def split_step(self, dt: float, runner: Runner) -> float:
        """Take a time step `dt` by additive operator splitting, and return the RMS of ∂u/∂t.

        The step is the mean of one implicit step along each axis. The steady state of such steps misses the
        equation's solution by O(dt).
        """
        grid = self.grid
        u = self.result
        # These two fields are free between sweeps, so they are borrowed to save memory.
        slope = self._residual
        curvature = self._half_updated
        visit(_Linearise(_StoreConductance(self.equation, self.u), slope, curvature), grid, runner)

        summed_changes = np.zeros_like(u)
        for axis in range(grid.ndim):
            summed_changes += self._implicit_change(axis, dt, slope, curvature)
        lowest = np.maximum(u / LARGEST_STEP_FACTOR, FLOOR)
        change = np.maximum(u + summed_changes / grid.ndim, lowest) - u
        u += change
        return float(np.sqrt(np.square(change).sum() / grid.count)) / dt

    def _implicit_change(self, axis: int, dt: float, slope: Field, curvature: Field) -> Array:
        """Return the change of u in one implicit time step, in which u diffuses along one axis only."""
        grid = self.grid

        def as_lines(field: Field) -> Array:
            """Return the picture in a field, with the axis of the diffusion last."""
            return np.moveaxis(grid.picture(field), axis, -1)

        u = as_lines(self.u)
        inside = as_lines(grid.stencil.inside)
        conductance = as_lines(self.equation.conductance)
        # The diffusion is stronger by the number of axes, because the changes of all axes are averaged.
        factor = grid.ndim * grid.stencil.scales[axis] ** 2
        links = np.zeros(u.shape, np.float32)
        links[..., :-1] = factor * conductance[..., :-1] * inside[..., :-1] * inside[..., 1:]

        # Laid end to end, the lines form one tridiagonal system, since no link joins one line to the next.
        links_ahead = links.ravel()
        links_behind = np.roll(links_ahead, 1)
        values = u.ravel()
        flux = links_ahead * (np.roll(values, -1) - values)
        diagonal = 1 / dt + as_lines(curvature).ravel() + links_ahead + links_behind
        off_diagonal = -links_ahead[:-1]
        right_side = flux - np.roll(flux, 1) - (as_lines(slope) * inside).ravel()
        *_factors, change, _status = scipy.linalg.lapack.sgtsv(
            off_diagonal, diagonal, off_diagonal, right_side
        )
        return np.moveaxis(change.reshape(u.shape), -1, axis)
