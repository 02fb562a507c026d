"""Weberized total variation, by Prakit (2015), with its five solvers, and its baseline by Huang and Yang."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from ...solvers.engine.runner import Runner
from ...solvers.engine.sweep import Convergence, iterate
from ...solvers.variational.fidelities import HuangYang, Tethered, Weberized
from ...solvers.variational.fixed_point import SMOOTHERS
from ...solvers.variational.multigrid import Hierarchy
from ..declaration import Options, method, option
from ..domains import Transformed, as_loupas
from ..problem import Outcome, Problem
from ..reference import Reference
from ..variational import (
    MinimiserOptions,
    max_iterations_option,
    remove_jin_yang_bias,
    tolerance_option,
    tv_solver,
    tv_weight,
)

#: The relaxation sweeps in one step of the fixed-point solver, as in the thesis.
_FIXED_POINT_SWEEPS = 4
#: The relaxation sweeps that solve one time step of the semi-implicit solver.
_SEMI_IMPLICIT_SWEEPS = 8
#: The fixed-point steps on each coarse grid, for the coarse-to-fine start.
_COARSE_STEPS = 20
#: The time step of additive operator splitting. It is short, because the solver's error grows with it.
_AOS_TIME_STEP = 0.05
#: The curvature that the solver may assume Huang and Yang's fidelity to have at the least.
_LEAST_CURVATURE = 0.2


@dataclass(frozen=True)
class WeberizedOptions(Options):
    """The options of Weberized TV."""

    solver: Literal["multigrid", "fixed_point", "coarse_to_fine", "semi_implicit", "aos"] = option(
        "multigrid",
        "All solve the same equation, AOS only roughly.",
        titles={"semi_implicit": "Semi-implicit", "aos": "Operator splitting (AOS)"},
    )
    smoother: Literal["gfp", "lfp", "cglfp"] = option(
        "gfp",
        "The fixed-point scheme of the first three solvers.",
        label="Fixed-point scheme",
        titles={"gfp": "Global (GFP)", "lfp": "Local (LFP)", "cglfp": "Combined (CGLFP)"},
    )
    smoothing_steps: int = option(
        3, "The steps before and after each coarse correction. The thesis takes 7.", 1, 50
    )
    weber: float = option(
        0.15,
        "α₂/α₁ over the typical brightness: below it, contrast counts as relative.",
        0,
        100,
        label="Weber weight (α₂/α₁)",
    )
    epsilon: float = option(
        0.05,
        "Slopes below this share of the noise are smoothed quadratically.",
        0.005,
        1,
        label="Least slope (ε)",
    )
    tolerance: float = tolerance_option(0.04, "the equation's residual")
    max_iterations: int = max_iterations_option(1000)


@method(
    "weberized_tv",
    "Weberized TV",
    WeberizedOptions,
    "Prakit (2015)",
    group="Flat regions, to segment",
    rank=1,
    reference=Reference(
        "Prakit, I.",
        2015,
        "A study of effective variational models and efficient numerical methods for speckle noise removal "
        "from ultrasound images",
        "Silpakorn University",
        kind="mastersthesis",
    ),
)
def weberized_tv(problem: Problem, options: WeberizedOptions) -> Outcome:
    """Total variation that, like the eye, weighs a step by the brightness around it. Solved by multigrid.

    For noise f = u + σ·√u·n, the energy and the equation for its minimiser are:

        Σ (α₁ + α₂/u)·|∇u| + (f − u)²/u
        −div(∇u/|∇u|) + (u − f²/u) / (α₁·u + α₂) = 0

    Multigrid, in the full approximation scheme, solves the equation in a number of cycles that does not
    grow with the picture's size. `solver` selects the thesis's other solvers.

    Strength
    --------
    The strength multiplies both α₁ and α₂, so more is smoother.

    Stop
    ----
    The solver stops when the root mean square of the equation's residual is below `tolerance`, which is
    loosened in step with a heavier weight. One multigrid cycle counts as one step. Additive operator
    splitting (`aos`) only approximates the solution, so it stops on the size of ∂u/∂t instead.

    Departures
    ----------
    - The thesis's α values depend on a grey scale that it does not state. Here their sum follows from the
      noise, and `weber` is α₂/α₁ for a picture whose typical brightness is 1.
    - The correction from a coarse grid is piecewise constant. The thesis interpolates it bilinearly, which
      costs more and saves no cycles.
    - Coarsening stops once no side is longer than 64 pixels, and that grid is only smoothed. The thesis
      solves its equation on a coarsest grid of 4 × 4, or of 32 × 32 for its coarse-to-fine solver.
    - Cycles are V(3,3), and V(2,2) on coarse grids, not V(7,7). The smoothers are red–black. Multigrid works
      at any size, with masks, and in 3-D.
    - The residual is compared with the noise, and not with the first residual.
    - The fidelity overestimates the mean by σ²/2, which we subtract.
    - `metrics.relative_error` is a ratio of norms. Square it to compare it with the thesis's ReErr.

    References
    ----------
    Prakit (2015), equations 2.3 and 2.15, and algorithm 4. ReErr is equation 3.2.
    """
    transformed = as_loupas(problem)
    grids = _make_grids(problem, transformed, options)
    finest = grids.levels[0]
    if options.solver == "coarse_to_fine":
        grids.start_from_coarse(SMOOTHERS[options.smoother], _COARSE_STEPS, problem.runner.quiet(0))
    # The work within one step can be cancelled, but does not move the progress bar.
    quiet_runner = problem.runner.quiet(0.5)
    heaviness = max(problem.smoothing, 1)
    residual_unit = transformed.sigma * heaviness

    def advance(done: int, steps: int) -> float:
        """Take one step of the chosen solver, and return the equation's residual in multiples of σ."""
        if options.solver == "aos":
            return finest.split_step(_AOS_TIME_STEP / heaviness, quiet_runner) / residual_unit
        _take_step(grids, options, quiet_runner)
        _, residual = finest.residual(quiet_runner)
        return residual / residual_unit

    history = Convergence("residual of the equation", options.tolerance)
    iterate(advance, history, options.max_iterations, problem.runner, 1)
    return transformed.outcome(remove_jin_yang_bias(finest.result, transformed.sigma), history)


def _make_grids(problem: Problem, transformed: Transformed, options: WeberizedOptions) -> Hierarchy:
    """Set up the equation on the picture's own grid, and on ever coarser ones."""
    # These shares of α₁ and α₂ add up to 1, so `weber` leaves the weight at the typical brightness alone.
    plain_share = np.float32(1 / (1 + options.weber))
    weber_share = np.float32(options.weber / (1 + options.weber))
    weight = np.broadcast_to(tv_weight(problem, transformed), transformed.values.shape)
    return Hierarchy(
        problem.grid,
        lambda source: Weberized(source, plain_share, weber_share),
        transformed.values,
        weight,
        options.epsilon * transformed.sigma,
    )


def _take_step(grids: Hierarchy, options: WeberizedOptions, runner: Runner) -> None:
    """Advance the solution on the finest grid by one cycle, one time step or one fixed-point step."""
    finest = grids.levels[0]
    smoother = SMOOTHERS[options.smoother]
    if options.solver == "multigrid":
        grids.cycle(smoother, options.smoothing_steps, runner)
    elif options.solver == "semi_implicit":
        # An implicit time step of length 1 solves the same equation, with u tied to its last value.
        tethered = Tethered(finest.equation.fidelity, finest.u.copy(), np.float32(1))
        finest.smooth(SMOOTHERS["gfp"], 1, runner, sweeps=_SEMI_IMPLICIT_SWEEPS, fidelity=tethered)
    else:
        finest.smooth(smoother, 1, runner, sweeps=_FIXED_POINT_SWEEPS)


@method(
    "huang_yang",
    "Huang–Yang",
    MinimiserOptions,
    "Huang and Yang (2013)",
    group="Ultrasound displays",
    rank=5,
    reference=Reference(
        "Huang, J. and Yang, X.",
        2013,
        "Fast reduction of speckle noise in real ultrasound images",
        "Signal Processing",
        volume="93",
        pages="684--694",
    ),
)
def huang_yang(problem: Problem, options: MinimiserOptions) -> Outcome:
    """Total variation of log u, with a Kullback–Leibler fidelity for ultrasound noise.

    For noise f = u + σ·√u·n, the method minimises:

        Σ λ·|∇ log u| + (f·log(f/u) − f + u) / √u

    Strength
    --------
    The strength multiplies λ, so more is smoother.

    Stop
    ----
    The solver stops when its estimated distance to the minimiser is below `tolerance`.

    Departures
    ----------
    A primal–dual solver replaces variable splitting and Bregman's iteration. Values below σ²/4 are raised
    to that before their logarithm is taken. The fidelity overestimates the mean by σ²/2, which we subtract.

    References
    ----------
    Huang and Yang (2013), as given in the introduction of Prakit (2015).
    """
    transformed = as_loupas(problem)
    sigma = transformed.sigma
    log_f = np.log(np.maximum(transformed.values, sigma**2 / 4))
    fidelity = HuangYang(problem.grid.field(log_f))
    solver = tv_solver(problem, fidelity, tv_weight(problem, transformed), log_f, convexity=_LEAST_CURVATURE)
    history = solver.solve(problem.runner, sigma, options.tolerance, options.max_iterations)
    # This fidelity overestimates the mean by σ²/2, as Jin and Yang's does.
    return transformed.outcome(remove_jin_yang_bias(np.exp(solver.result), sigma), history)
