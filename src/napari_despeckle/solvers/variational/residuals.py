"""Statistics of the relative residual f/u − 1, for the methods that stop or steer on it."""

from typing import NamedTuple

from ..engine.compiler import compiled
from ..engine.exponentials import exp
from ..engine.grid import Field, Grid
from ..engine.lanes import Lanes, Position, minimum
from ..engine.runner import Runner
from ..engine.sweep import Step, sweep, visit

#: A residual counts as at most this many deviations, so that a few bright targets cannot hold up a stop.
_OUTLIER_DEVIATIONS = 8.0


@compiled
class _RelativeResidual(NamedTuple):
    """The sums over f/u − 1. It is a scheme for linear values, and a task for logarithms."""

    inside: Field
    f: Field
    u: Field
    #: The value at which the relative residual is clipped.
    largest: float

    def clipped_residual(self, pixel: Position, ratio: Lanes) -> Lanes:
        """Return the clipped f/u − 1, given the ratio f/u, or zero outside the mask."""
        return minimum(ratio - 1, self.largest) * self.inside[pixel]

    def first_stage(self, pixel: Position, step: Step) -> Lanes:
        """Return the relative residual, for fields of linear values."""
        return self.clipped_residual(pixel, self.f[pixel] / self.u[pixel])

    def second_stage(self, pixel: Position, step: Step) -> Lanes:
        """Return the squared relative residual, for fields of linear values."""
        residual = self.first_stage(pixel, step)
        return residual * residual

    def visit(self, pixel: Position) -> Lanes:
        """Return the squared relative residual, for fields of logarithms."""
        residual = self.clipped_residual(pixel, exp(self.f[pixel] - self.u[pixel]))
        return residual * residual


def ratio_moments(grid: Grid, f: Field, u: Field, sigma: float, runner: Runner) -> tuple[float, float]:
    """Return the mean and the RMS of f/u − 1 inside the mask. `sigma` is the noise's relative deviation."""
    scheme = _RelativeResidual(grid.stencil.inside, f, u, _OUTLIER_DEVIATIONS * sigma)
    mean, mean_square = sweep(scheme, grid, runner)
    return mean, mean_square**0.5


def log_ratio_rms(grid: Grid, log_f: Field, log_u: Field, sigma: float, runner: Runner) -> float:
    """Return the RMS of f/u − 1 as `ratio_moments` does, given the logarithms of f and u."""
    task = _RelativeResidual(grid.stencil.inside, log_f, log_u, _OUTLIER_DEVIATIONS * sigma)
    return visit(task, grid, runner) ** 0.5
