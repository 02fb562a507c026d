"""Two older models of speckle with which Shi and Osher compare theirs.

Both take the total variation of the linear picture u, and not that of its logarithm.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ...solvers.coarse import box_mean, extend, local_mean, repeat_over_squares, square_means
from ...solvers.engine.sweep import Convergence, iterate
from ...solvers.variational.fidelities import AubertAujol, Moments
from ...solvers.variational.primal_dual import PrimalDual
from ...solvers.variational.residuals import ratio_moments
from ...solvers.variational.spaces import FLOOR
from ..declaration import method
from ..domains import Transformed, as_gamma
from ..problem import Outcome, Problem
from ..reference import Reference
from ..variational import (
    MinimiserOptions,
    SteeredOptions,
    max_iterations_option,
    positive_space,
    tolerance_option,
    tv_solver,
    tv_weight,
)

#: The weight of total variation at the typical brightness, in multiples of σ.
_WEIGHT = 0.7
#: The curvature that the solver may assume Aubert and Aujol's fidelity to have at the least.
_LEAST_CURVATURE = 0.15

# The constants of Rudin, Lions and Osher's method.

#: The deviation that f/u is to have, as a share of σ. Some noise always stays in the best result.
_TARGET_SHARE = 0.92
#: The solver's step. It stays the same, because the energy changes as the multipliers move.
_STEP = 0.2
#: The number of steps between two updates of the Lagrange multipliers.
_STRIDE = 16
#: One update multiplies the weight λ by a factor within this range.
_WEIGHT_UPDATE_RANGE = (0.7, 1.4)
#: One update moves the multiplier c by this share of the error in the mean of f/u.
_MULTIPLIER_RATE = 0.5
#: The multiplier c stays within this range.
_MULTIPLIER_RANGE = (0.5, 6)


def _linear_tv_solver(
    problem: Problem, transformed: Transformed, fidelity: Any, **settings: Any
) -> PrimalDual:
    """Return a solver for the total variation of u plus a fidelity. `settings` go to `PrimalDual`.

    One weight would flatten bright areas and spare dark ones, so the weight is divided by the brightness.
    """
    f = extend(transformed.values, problem.inside)
    # This is the mean over 12 × 12 pixels.
    brightness = repeat_over_squares(np.maximum(box_mean(square_means(f), 3), FLOOR), f.shape)
    start = (local_mean(f) + brightness) / 2
    weight = tv_weight(problem, transformed, _WEIGHT) / brightness
    return tv_solver(problem, fidelity, weight, start, space=positive_space(problem, start, 2), **settings)


@method(
    "aubert_aujol",
    "Aubert–Aujol",
    MinimiserOptions,
    "Aubert and Aujol (2008)",
    group="Radar and envelope data",
    rank=5,
    reference=Reference(
        "Aubert, G. and Aujol, J.-F.",
        2008,
        "A variational approach to removing multiplicative noise",
        "SIAM Journal on Applied Mathematics",
        volume="68",
        number="4",
        pages="925--946",
    ),
)
def aubert_aujol(problem: Problem, options: MinimiserOptions) -> Outcome:
    """Total variation with the likelihood of gamma noise. Not convex, and darkens strong speckle.

    For gamma noise f = u·η, and the local mean m of f, the method seeks a minimum of:

        Σ (λ/m)·|∇u| + log u + f/u

    Strength
    --------
    The strength multiplies λ, so more is smoother.

    Stop
    ----
    The solver stops when its estimated distance to the minimiser is below `tolerance`.

    Departures
    ----------
    The model fails on strong speckle, so we first weaken the speckle to about σ = 0.25 with a power
    transform. The weight is divided by the local brightness, because one weight would flatten bright areas
    and spare dark ones. The solver is primal–dual, and starts from a blurred picture.

    References
    ----------
    Aubert and Aujol (2008), as given in equation 2.9 of Shi and Osher (2008).
    """
    transformed = as_gamma(problem, weaken=True)
    fidelity = AubertAujol(problem.grid.field(transformed.values))
    solver = _linear_tv_solver(problem, transformed, fidelity, convexity=_LEAST_CURVATURE)
    history = solver.solve(problem.runner, transformed.sigma, options.tolerance, options.max_iterations)
    return transformed.outcome(solver.result, history)


@dataclass(frozen=True)
class ConstrainedOptions(SteeredOptions):
    """The options of Rudin, Lions and Osher's method."""

    tolerance: float = tolerance_option(0.01, "the miss of both constraints")
    max_iterations: int = max_iterations_option(2000)


@method(
    "rudin_lions_osher",
    "Rudin–Lions–Osher",
    ConstrainedOptions,
    "Rudin, Lions and Osher (2003)",
    group="Radar and envelope data",
    rank=6,
    reference=Reference(
        "Rudin, L. and Lions, P.-L. and Osher, S.",
        2003,
        "Multiplicative denoising and deblurring: theory and algorithms",
        "Geometric Level Set Methods in Imaging, Vision, and Graphics",
        pages="103--119",
        kind="incollection",
    ),
)
def rudin_lions_osher(problem: Problem, options: ConstrainedOptions) -> Outcome:
    """The least total variation for which f/u has a mean of one and the noise's variance.

    For noise f = u·η, and the local mean m of f, the method seeks a minimum of:

        Σ (λ/m)·|∇u| + (f/u)²/2 − c·f/u

    It adjusts the Lagrange multipliers λ and c until f/u has a mean of 1 and its target deviation, which is
    0.92·σ at strength 1. Areas that are a hundred times darker than the mean come out ten times too bright.

    Strength
    --------
    The strength raises the target deviation, so more is smoother.

    Stop
    ----
    The iteration stops when the error in each constraint, and the last step's change, are below
    `tolerance`.

    Departures
    ----------
    The multipliers are moved after every sixteen primal–dual steps, and not found by gradient projection.
    As for `aubert_aujol`, strong speckle is first weakened with a power transform, and the weight is divided
    by the local brightness.

    References
    ----------
    Rudin, Lions and Osher (2003), as given in equations 2.4 to 2.7 of Shi and Osher (2008).
    """
    transformed = as_gamma(problem, weaken=True)
    grid = problem.grid
    runner = problem.runner
    sigma = transformed.sigma
    target = _TARGET_SHARE * sigma * problem.discrepancy
    source = grid.field(transformed.values)
    # With c = 1 + target², the fidelity is in balance once both constraints are met.
    fidelity = Moments(source, np.float32(1 + target**2))
    solver = _linear_tv_solver(problem, transformed, fidelity, step=_STEP, convexity=0)

    def steer(measured: float) -> float:
        """Pass a value through the steering in multiples of σ, which may differ from tile to tile."""
        return problem.steering(measured / sigma) * sigma

    def advance(done: int, steps: int) -> float:
        """Take some steps, move both multipliers, and return the largest error in multiples of σ."""
        change = steer(solver.advance(steps, runner))
        # These are the mean and the root mean square of f/u − 1.
        mean_error, deviation = ratio_moments(grid, source, solver.u, sigma, runner)
        mean_error = steer(mean_error)
        deviation = steer(deviation)

        weight_update = np.clip(target / max(deviation, 1e-9), *_WEIGHT_UPDATE_RANGE)
        solver.regulariser.weight[:] *= np.float32(weight_update)
        multiplier = np.clip(solver.fidelity.c - _MULTIPLIER_RATE * mean_error, *_MULTIPLIER_RANGE)
        solver.fidelity = solver.fidelity._replace(c=np.float32(multiplier))
        return max(abs(mean_error), abs(deviation - target), change) / sigma

    history = Convergence("miss of the constraints", options.tolerance)
    iterate(advance, history, options.max_iterations, runner, _STRIDE)
    return transformed.outcome(solver.result, history)
