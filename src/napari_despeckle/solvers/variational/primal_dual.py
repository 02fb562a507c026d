"""The engine: minimises any fidelity plus any regulariser (Chambolle and Pock, 2011).

The fidelity's proximal map is one Newton step from the current u. That is exact for a quadratic,
and has the exact minimiser as its fixed point for the rest.
"""

import math
from typing import Any, NamedTuple

from ..._arrays import Array
from ..engine.compiler import compiled
from ..engine.grid import Field, Grid, Stencil
from ..engine.lanes import At, Lanes
from ..engine.runner import Runner
from ..engine.sweep import Convergence, Step, iterate, sweep, visit
from .fidelities import Relaxed
from .regularisers import GeneralisedVariation, Power
from .spaces import Reals


@compiled
class _Iteration(NamedTuple):
    stencil: Stencil
    fidelity: Any
    regulariser: Any
    space: Any
    u: Field
    ahead: Field

    def first(self, at: At, step: Step) -> Lanes:
        pace = self.space.pace(at)
        for axis in range(len(self.stencil.strides)):
            pace = self.space.wider(pace, at + self.stencil.strides[axis])
        self.regulariser.ascend(self.stencil, self.ahead, at, step.dual / pace)
        return 0.0

    def second(self, at: At, step: Step) -> Lanes:
        u, pace = self.u[at], self.space.pace(at)
        length = step.primal * pace
        force = self.regulariser.descend(self.stencil, at, length)
        slope, curvature = self.fidelity.pull(u, at)
        move = (force - slope) * (length / (1 + length * curvature))
        move = (self.space.admit(u + move, u) - u) * self.stencil.inside[at]
        self.u[at] = u + move
        self.ahead[at] = u + move + step.extrapolation * move
        return move * move / pace


@compiled
class _Reweigh(NamedTuple):
    stencil: Stencil
    regulariser: Any
    u: Field
    base: Field
    power: Power

    def visit(self, at: At) -> Lanes:
        self.regulariser.reweigh(self.stencil, self.u, at, self.base[at], self.power)
        return 0.0


@compiled
class _Remember(NamedTuple):
    relaxed: Relaxed
    u: Field

    def visit(self, at: At) -> Lanes:
        self.relaxed.v[at] = self.relaxed.v[at] - self.relaxed.fidelity.pull(self.u[at], at)[0]
        return 0.0


def shrinking_steps(count: int, step: float, convexity: float, norm: float) -> tuple[list[Step], float]:
    """A schedule that starts with a primal `step`, and the primal step that comes next."""
    schedule = []
    for _ in range(count):
        theta = 1 / math.sqrt(1 + 2 * convexity * step)
        schedule.append(Step(1 / (norm * step), step, theta))
        step *= theta
    return schedule, step


class PrimalDual:
    """One problem and the state of its solution, `u`.

    With `convexity` above zero (a lower bound of the fidelity's curvature times the space's pace),
    the primal `step` shrinks as the iteration goes, and the error falls as 1/k instead of 1/√k.
    """

    def __init__(
        self,
        grid: Grid,
        fidelity: Any,
        regulariser: Any,
        start: Array | float,
        *,
        space: Any = None,
        step: float = 1.0,
        convexity: float = 0.4,
    ) -> None:
        self.grid, self.fidelity, self.regulariser = grid, fidelity, regulariser
        self.space = Reals() if space is None else space
        self.step, self.convexity = step, convexity
        self.u, self._ahead = grid.field(start), grid.field(start)
        # TGV couples u with its slopes, which raises the norm of the operator.
        self._norm = grid.norm * (1.2 if isinstance(regulariser, GeneralisedVariation) else 1.0)

    @property
    def result(self) -> Array:
        return self.grid.picture(self.u)

    def advance(self, steps: int, runner: Runner) -> float:
        """Take some steps, and return the RMS change of u in the last one."""
        schedule, self.step = shrinking_steps(steps, self.step, self.convexity, self._norm)
        scheme = _Iteration(
            self.grid.stencil, self.fidelity, self.regulariser, self.space, self.u, self._ahead
        )
        return math.sqrt(sweep(scheme, self.grid, runner, schedule)[1])

    def reweigh(self, base: Field, power: Power, runner: Runner) -> None:
        visit(_Reweigh(self.grid.stencil, self.regulariser, self.u, base, power), self.grid, runner)

    def remember(self, runner: Runner) -> None:
        """Bregman's update of a `Relaxed` fidelity: v ← v − h′(u)."""
        visit(_Remember(self.fidelity, self.u), self.grid, runner)

    def solve(self, runner: Runner, unit: float, tolerance: float, limit: int) -> Convergence:
        """Iterate until the distance still to go, in multiples of `unit`, is below `tolerance`.

        An error that falls as 1/k is k times its last change, and that is the estimate used.
        """
        return iterate(
            lambda done, steps: self.advance(steps, runner) * (done + steps) / unit,
            Convergence("estimated distance to the minimiser", tolerance),
            limit,
            runner,
        )
