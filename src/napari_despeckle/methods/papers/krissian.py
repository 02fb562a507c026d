"""The flow of Krissian et al. (2005), in the form with which Misra, Lockhart and Lim compare MCSD."""

from dataclasses import dataclass

import numpy as np

from ...solvers.variational.fidelities import JinYang
from ...solvers.variational.flow import Flow, TotalVariationLaw
from ..declaration import Options, method, option
from ..domains import as_loupas
from ..problem import Outcome, Problem
from ..reference import Reference
from ..variational import (
    max_iterations_option,
    positive_space,
    remove_jin_yang_bias,
    run_flow,
    tolerance_option,
    tv_weight,
)

#: The weight of the curvature, in multiples of σ, that suits this flow and its stop at strength 1.
_WEIGHT = 1.1
#: Slopes below this share of the noise are rounded off, so that the curvature never divides by zero.
_LEAST_SLOPE = 0.1


@dataclass(frozen=True)
class KrissianOptions(Options):
    """The options of Krissian's flow."""

    step: float = option(
        0.5, "The time step, as a share of the longest stable one.", 0.01, 1, label="Step size"
    )
    tolerance: float = tolerance_option(0.03, "the change over sixteen steps")
    max_iterations: int = max_iterations_option(2000)


@method(
    "krissian",
    "Krissian",
    KrissianOptions,
    "Krissian, Kikinis, Westin and Vosburgh (2005)",
    group="Ultrasound displays",
    rank=6,
    reference=Reference(
        "Krissian, K. and Kikinis, R. and Westin, C.-F. and Vosburgh, K.",
        2005,
        "Speckle-constrained filtering of ultrasound images",
        "IEEE Computer Society Conference on Computer Vision and Pattern Recognition",
        pages="547--552",
        kind="inproceedings",
    ),
)
def krissian(problem: Problem, options: KrissianOptions) -> Outcome:
    """Moves the level lines by their curvature, held back by a fidelity for ultrasound noise.

    For noise f = u + σ·√u·n, and the curvature κ = div(∇u/|∇u|), explicit time steps from u = f follow:

        ∂u/∂t = |∇u|·(κ − (1 − f²/u²) / (2λ))

    Strength
    --------
    The strength multiplies λ, which is one number for the whole picture, so more is smoother.

    Stop
    ----
    The flow stops when sixteen steps change u by less than `tolerance`.

    Departures
    ----------
    We follow the form that Misra, Lockhart and Lim give, without its factor u²/(f + u) on the speed, which
    does not change the steady state. The fidelity is taken implicitly. It overestimates the mean by σ²/2,
    which we subtract.

    References
    ----------
    Krissian, Kikinis, Westin and Vosburgh (2005), as given in equation 15 of Misra, Lockhart and Lim (2017).
    """
    transformed = as_loupas(problem)
    grid = problem.grid
    f = transformed.values
    sigma = transformed.sigma
    law = TotalVariationLaw(np.float32(_LEAST_SLOPE * sigma))
    time_step = 2 * options.step / grid.norm
    flow = Flow(grid, law, JinYang(grid.field(f)), positive_space(problem, f), time_step, level_sets=True)
    fidelity_weight = 1 / float(np.mean(tv_weight(problem, transformed, _WEIGHT)))
    history = run_flow(
        flow, fidelity_weight, sigma, options.tolerance, options.max_iterations, problem.runner
    )
    return transformed.outcome(remove_jin_yang_bias(flow.result, sigma), history)
