"""Sums over f/u − 1, for the methods that stop or steer on it.

Outliers count as 8σ, so that a few bright targets cannot hold up a stop.
"""

from typing import NamedTuple

from ..engine.compiler import compiled
from ..engine.grid import Field, Grid
from ..engine.lanes import At, Lanes, exp, minimum
from ..engine.runner import Runner
from ..engine.sweep import Step, sweep, visit


@compiled
class _Ratios(NamedTuple):
    inside: Field
    f: Field
    u: Field
    largest: float

    def excess(self, at: At, ratio: Lanes) -> Lanes:
        return minimum(ratio - 1, self.largest) * self.inside[at]

    def first(self, at: At, step: Step) -> Lanes:
        return self.excess(at, self.f[at] / self.u[at])

    def second(self, at: At, step: Step) -> Lanes:
        excess = self.first(at, step)
        return excess * excess

    def visit(self, at: At) -> Lanes:
        excess = self.excess(at, exp(self.f[at] - self.u[at]))
        return excess * excess


def ratio_moments(grid: Grid, f: Field, u: Field, sigma: float, runner: Runner) -> tuple[float, float]:
    """The mean and the RMS."""
    mean, mean_square = sweep(_Ratios(grid.stencil.inside, f, u, 8.0 * sigma), grid, runner)
    return mean, mean_square**0.5


def log_ratio_rms(grid: Grid, log_f: Field, log_u: Field, sigma: float, runner: Runner) -> float:
    return visit(_Ratios(grid.stencil.inside, log_f, log_u, 8.0 * sigma), grid, runner) ** 0.5
