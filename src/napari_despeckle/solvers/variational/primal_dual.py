"""The main solver, which minimises any fidelity plus any regulariser (Chambolle and Pock, 2011).

With total variation as the regulariser, one step with the settings σ, τ and θ of a `Step` is::

    p ← p + σ·∇ū, shortened to at most the weight      (the first stage)
    move = τ·(div p − h′(u)) / (1 + τ·h″(u))           (the second stage)
    u ← u + move,  and then  ū ← u + θ·move

The move is one Newton step from the current u towards the fidelity's proximal map. That is exact for a
quadratic fidelity, and has the exact minimiser as its fixed point for the other fidelities.
"""

import math
from typing import Any, NamedTuple

from ..._arrays import Array
from ..engine.compiler import compiled
from ..engine.grid import Field, Grid, Stencil
from ..engine.lanes import Lanes, Position
from ..engine.runner import Runner
from ..engine.sweep import Convergence, Step, iterate, sweep, visit
from .fidelities import Relaxed
from .regularisers import GeneralisedVariation, Power
from .spaces import Reals

#: Total generalised variation couples u with its slopes, which raises the operator's squared norm this much.
_GENERALISED_NORM_FACTOR = 1.2


@compiled
class _Iteration(NamedTuple):
    """The scheme of one primal–dual step."""

    stencil: Stencil
    fidelity: Any
    regulariser: Any
    space: Any
    u: Field
    #: The picture ū, which is u moved on by a share of its last move.
    extrapolated: Field

    def first_stage(self, pixel: Position, step: Step) -> Lanes:
        """Take the regulariser's dual step."""
        # To stay stable, the dual step shrinks by the largest scale among the pixels that it connects.
        scale = self.space.step_scale(pixel)
        for axis in range(len(self.stencil.strides)):
            scale = self.space.larger_step_scale(scale, pixel + self.stencil.strides[axis])
        self.regulariser.ascend(self.stencil, self.extrapolated, pixel, step.dual / scale)
        return 0.0

    def second_stage(self, pixel: Position, step: Step) -> Lanes:
        """Move u, and return its squared move over the pixel's step scale."""
        u = self.u[pixel]
        scale = self.space.step_scale(pixel)
        length = step.primal * scale
        force = self.regulariser.descend(self.stencil, pixel, length)
        slope, curvature = self.fidelity.derivatives(u, pixel)
        newton_move = (force - slope) * (length / (1 + length * curvature))
        move = (self.space.constrain(u + newton_move, u) - u) * self.stencil.inside[pixel]
        self.u[pixel] = u + move
        self.extrapolated[pixel] = u + move + step.extrapolation * move
        return move * move / scale


@compiled
class _Reweigh(NamedTuple):
    """The task that renews a regulariser's weights from the current u."""

    stencil: Stencil
    regulariser: Any
    u: Field
    #: The weight before any reweighting.
    base: Field
    power: Power

    def visit(self, pixel: Position) -> Lanes:
        """Renew the weights at a pixel."""
        self.regulariser.reweigh(self.stencil, self.u, pixel, self.base[pixel], self.power)
        return 0.0


@compiled
class _BregmanUpdate(NamedTuple):
    """The task that adds what the current u leaves out to the memory of a `Relaxed` fidelity."""

    relaxed: Relaxed
    u: Field

    def visit(self, pixel: Position) -> Lanes:
        """Subtract the plain fidelity's slope from the memory at a pixel."""
        slope, _ = self.relaxed.fidelity.derivatives(self.u[pixel], pixel)
        self.relaxed.v[pixel] = self.relaxed.v[pixel] - slope
        return 0.0


def shrinking_steps(count: int, step: float, convexity: float, norm: float) -> tuple[list[Step], float]:
    """Return the settings of `count` accelerated steps, and the primal step that comes after them.

    The first primal step is `step`. Each later one is shorter, the more so the greater the fidelity's
    `convexity`. The dual steps are as long as is stable for an operator of the squared `norm`.
    """
    schedule = []
    for _ in range(count):
        theta = 1 / math.sqrt(1 + 2 * convexity * step)
        schedule.append(Step(dual=1 / (norm * step), primal=step, extrapolation=theta))
        step *= theta
    return schedule, step


class PrimalDual:
    """One energy, and the state of its minimisation by the primal–dual method."""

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
        """Prepare to minimise fidelity + regulariser, from the picture or the constant `start`.

        `space` is the set of allowed values, and all real numbers by default. `step` is the length of the
        first primal step. `convexity` is a lower bound of the fidelity's curvature times the space's step
        scale. If it is above zero, the primal step shrinks as the iteration goes, and the error after k
        steps falls as 1/k instead of 1/√k.
        """
        self.grid = grid
        self.fidelity = fidelity
        self.regulariser = regulariser
        self.space = Reals() if space is None else space
        #: The length of the next primal step.
        self.step = step
        self.convexity = convexity
        #: The current solution, as a field.
        self.u = grid.field(start)
        self._extrapolated = grid.field(start)
        self._norm = grid.norm
        if isinstance(regulariser, GeneralisedVariation):
            self._norm *= _GENERALISED_NORM_FACTOR

    @property
    def result(self) -> Array:
        """Return the current solution as a picture. It is a view, which later steps change."""
        return self.grid.picture(self.u)

    def advance(self, steps: int, runner: Runner) -> float:
        """Take a number of steps, and return the RMS change of u in the last step."""
        schedule, self.step = shrinking_steps(steps, self.step, self.convexity, self._norm)
        scheme = _Iteration(
            self.grid.stencil, self.fidelity, self.regulariser, self.space, self.u, self._extrapolated
        )
        _, mean_squared_move = sweep(scheme, self.grid, runner, schedule)
        return math.sqrt(mean_squared_move)

    def reweigh(self, base: Field, power: Power, runner: Runner) -> None:
        """Make the regulariser the tangent at the current u of the penalty `power`, weighted by `base`."""
        visit(_Reweigh(self.grid.stencil, self.regulariser, self.u, base, power), self.grid, runner)

    def update_memory(self, runner: Runner) -> None:
        """Apply Bregman's update, v ← v − h′(u), to the memory of a `Relaxed` fidelity."""
        visit(_BregmanUpdate(self.fidelity, self.u), self.grid, runner)

    def solve(self, runner: Runner, unit: float, tolerance: float, limit: int) -> Convergence:
        """Iterate until the distance to the minimiser, in multiples of `unit`, is below `tolerance`.

        At most `limit` steps are taken.
        """

        def advance_and_estimate_distance(done: int, steps: int) -> float:
            """Take a round of steps, and estimate the distance that is still to go."""
            last_change = self.advance(steps, runner)
            # An error that falls as 1/k is k times its last change.
            return last_change * (done + steps) / unit

        history = Convergence("estimated distance to the minimiser", tolerance)
        return iterate(advance_and_estimate_distance, history, limit, runner)
