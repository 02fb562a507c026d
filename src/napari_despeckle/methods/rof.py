"""Plain total variation, by Rudin, Osher and Fatemi (1992), with three solvers."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from .._arrays import Array
from ..solvers.variational.dual import DualIteration, Gaussian, UnitBound
from ..solvers.variational.fidelities import Quadratic
from ..solvers.variational.flow import Flow, TotalVariationLaw
from ..solvers.variational.spaces import Reals
from .declaration import Options, method, option
from .domains import Transformed, as_additive
from .problem import Outcome, Problem
from .reference import Reference
from .variational import (
    Differences,
    max_iterations_option,
    run_dual_iteration,
    run_flow,
    tolerance_option,
    tv_solver,
    tv_weight,
)

#: Chambolle's iteration is taken to lie this many times its last change from the minimiser.
_DISTANCE_OVER_CHANGE = 30
#: The explicit flow rounds off slopes below this share of the noise, so that it never divides by zero.
_LEAST_SLOPE = 0.05
#: The explicit flow's time step, in units in which 2 is the longest stable one.
_TIME_STEP = 1.8


@dataclass(frozen=True)
class RofOptions(Options):
    """The options of plain total variation."""

    weight: float | None = option(
        None,
        "The weight of the total variation, in the image's units; more is smoother.",
        1e-30,
        label="Smoothing weight",
    )
    solver: Literal["primal_dual", "chambolle", "explicit"] = option(
        "primal_dual", "The first is by far the fastest.", titles={"primal_dual": "Primal–dual"}
    )
    differences: Differences = option("forward", "For Chambolle's solver only.")
    tolerance: float = tolerance_option(0.012, "the estimated distance to the minimiser")
    max_iterations: int = max_iterations_option(4000)

    def __post_init__(self) -> None:
        """Refuse central differences for a solver that has none."""
        if self.differences == "central" and self.solver != "chambolle":
            raise ValueError('differences="central" needs solver="chambolle"')

    def needs_noise(self) -> bool:
        """Say whether the weight has to come from the noise, because the user gave none."""
        return self.weight is None


@method(
    "rof",
    "ROF total variation",
    RofOptions,
    "Rudin, Osher and Fatemi (1992)",
    group="Flat regions, to segment",
    rank=3,
    reference=Reference(
        "Rudin, L. I. and Osher, S. and Fatemi, E.",
        1992,
        "Nonlinear total variation based noise removal algorithms",
        "Physica D",
        volume="60",
        number="1-4",
        pages="259--268",
    ),
)
def rof(problem: Problem, options: RofOptions) -> Outcome:
    """Plain total variation: minimises weight·TV(u) + ‖u − f‖²/2.

    For additive noise, the method minimises:

        Σ λ·|∇u| + (u − f)²/2

    By default the noise is first made additive, and λ follows from it. If you give `weight`, that is λ, the
    picture is taken as it is, and the noise is not measured.

    Strength
    --------
    The strength multiplies λ, even if you give `weight`, so more is smoother.

    Stop
    ----
    The primal–dual solver stops when its estimated distance to the minimiser is below `tolerance`.
    Chambolle's stops when one step changes u by less than a thirtieth of `tolerance`, as a share of λ. The
    explicit flow stops when sixteen steps change u by less than `tolerance`. If you give `weight`, it
    stands for the noise's level in these rules.

    Departures
    ----------
    The weight is fixed beforehand, and not adjusted until the residual has the noise's variance. The
    default solver is Chambolle and Pock's primal–dual one. `solver` also offers the explicit flow and
    Chambolle's dual iteration with either kind of differences, which Misra, Lockhart and Lim compare.
    These two use one weight for the whole picture.

    References
    ----------
    Rudin, Osher and Fatemi (1992). The energy and the flow are equations 5 and 6 of Misra, Lockhart and Lim
    (2017).
    """
    if options.weight is None:
        transformed = as_additive(problem)
        weight = tv_weight(problem, transformed)
    else:
        transformed = _in_multiples_of(options.weight, problem)
        weight = np.array(problem.strength, np.float32)
    if options.solver == "chambolle":
        return _solve_by_dual_iteration(problem, transformed, float(np.mean(weight)), options)
    if options.solver == "explicit":
        return _solve_by_flow(problem, transformed, float(np.mean(weight)), options)
    return _solve_by_primal_dual(problem, transformed, weight, options)


def _in_multiples_of(unit: float, problem: Problem) -> Transformed:
    """Express the problem's picture in multiples of `unit`, with zero at the typical brightness."""
    typical = problem.brightness.typical
    return Transformed((problem.values - typical) / unit, 1.0, lambda u: u * unit + typical, ())


def _solve_by_primal_dual(
    problem: Problem, transformed: Transformed, weight: Array, options: RofOptions
) -> Outcome:
    """Minimise the energy by Chambolle and Pock's primal–dual iteration."""
    fidelity = Quadratic(problem.grid.field(transformed.values))
    solver = tv_solver(problem, fidelity, weight, transformed.values)
    history = solver.solve(problem.runner, transformed.sigma, options.tolerance, options.max_iterations)
    return transformed.outcome(solver.result, history)


def _solve_by_dual_iteration(
    problem: Problem, transformed: Transformed, weight: float, options: RofOptions
) -> Outcome:
    """Minimise the energy by Chambolle's dual iteration."""
    model = Gaussian(problem.grid.field(transformed.values))
    solver = DualIteration(problem.grid, model, UnitBound(), central=options.differences == "central", step=1)

    def advance(done: int, steps: int) -> float:
        """Take some steps, and return the RMS change in the last one, as a share of the weight."""
        _, change = solver.advance(steps, weight, problem.runner)
        return change / weight

    tolerance = options.tolerance / _DISTANCE_OVER_CHANGE
    history = run_dual_iteration(advance, tolerance, options.max_iterations, problem.runner)
    return transformed.outcome(solver.result, history)


def _solve_by_flow(problem: Problem, transformed: Transformed, weight: float, options: RofOptions) -> Outcome:
    """Minimise the energy by explicit time steps, as Rudin, Osher and Fatemi do."""
    grid = problem.grid
    law = TotalVariationLaw(np.float32(_LEAST_SLOPE))
    fidelity = Quadratic(grid.field(transformed.values))
    flow = Flow(grid, law, fidelity, Reals(), _TIME_STEP * _LEAST_SLOPE / grid.norm)
    history = run_flow(
        flow, 1 / weight, transformed.sigma, options.tolerance, options.max_iterations, problem.runner
    )
    return transformed.outcome(flow.result, history)
