"""The I-divergence model of Steidl and Teuber (2010), which Wu and Feng review."""

from ...solvers.variational.fidelities import IDivergence
from ..declaration import method
from ..domains import as_gamma
from ..problem import Outcome, Problem
from ..reference import Reference
from ..variational import MinimiserOptions, positive_space, tv_solver, tv_weight

#: The curvature that the solver may assume the fidelity to have at the least.
_LEAST_CURVATURE = 0.25


@method(
    "i_divergence",
    "I-divergence",
    MinimiserOptions,
    "Steidl and Teuber (2010)",
    group="Radar and envelope data",
    rank=3,
    reference=Reference(
        "Steidl, G. and Teuber, T.",
        2010,
        "Removing multiplicative noise by Douglas-Rachford splitting methods",
        "Journal of Mathematical Imaging and Vision",
        volume="36",
        number="2",
        pages="168--184",
    ),
)
def i_divergence(problem: Problem, options: MinimiserOptions) -> Outcome:
    """Total variation with the fidelity u − f·log u. Convex, and needs no logarithm of the data.

    For gamma noise f = u·η, the method minimises:

        Σ λ·|∇u| + u − f·log u

    Strength
    --------
    The strength multiplies λ, so more is smoother.

    Stop
    ----
    The solver stops when its estimated distance to the minimiser is below `tolerance`.

    Departures
    ----------
    A primal–dual solver replaces Douglas–Rachford splitting.

    References
    ----------
    Steidl and Teuber (2010), as given in equation 8 of Wu and Feng (2015).
    """
    transformed = as_gamma(problem)
    f = transformed.values
    fidelity = IDivergence(problem.grid.field(f))
    weight = tv_weight(problem, transformed)
    space = positive_space(problem, f)
    solver = tv_solver(problem, fidelity, weight, f, space=space, convexity=_LEAST_CURVATURE)
    history = solver.solve(problem.runner, transformed.sigma, options.tolerance, options.max_iterations)
    return transformed.outcome(solver.result, history)
