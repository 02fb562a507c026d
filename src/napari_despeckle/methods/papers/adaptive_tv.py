"""Adaptive TV, by Chen et al. (2018), which lies between total variation and diffusion, and its baseline."""

import math
from dataclasses import dataclass

import numpy as np

from ...solvers.engine.sweep import Convergence, iterate
from ...solvers.variational.fidelities import JinYang
from ...solvers.variational.flow import Flow, LogarithmicLaw
from ..declaration import method, option
from ..domains import as_loupas
from ..problem import Outcome, Problem
from ..reference import Reference
from ..variational import (
    MinimiserOptions,
    SteeredOptions,
    max_iterations_option,
    positive_space,
    remove_jin_yang_bias,
    tv_solver,
    tv_weight,
)

#: The flow stops when it has removed this share of the noise. Beyond that, it removes more of the picture.
_TARGET_SHARE = 0.93
#: The default level of the noise in grey levels, for which the longer time steps were chosen.
_USUAL_NOISE_IN_GREYS = 25.0
#: The number of time steps between two updates of the fidelity's weight, and two looks at the residual.
_STRIDE = 4
#: A time step is longer than the stable one by this many times the share of noise that is still to remove.
_LENGTHENING_PER_SHARE = 30
#: A time step is longer than the stable one by at most this many times that one.
_LARGEST_LENGTHENING = 5
#: The lengthening falls by this factor with each step, so that a slow run ends with stable steps too.
_LENGTHENING_DECAY = 0.99
#: The share still to remove that sets the length of the first steps, before any share has been measured.
_FIRST_REMAINING_SHARE = 0.05


@dataclass(frozen=True)
class AdaptiveOptions(SteeredOptions):
    """The options of Adaptive TV."""

    noise_in_greys: float = option(
        _USUAL_NOISE_IN_GREYS,
        "The regulariser is not scale-free, so the picture is scaled until "
        "its noise is this many grey levels.",
        1,
        1000,
        label="Noise in grey levels",
    )
    step: float = option(
        1.0, "The time step, as a share of the longest stable one.", 0.01, 1, label="Step size"
    )
    automatic_weight: bool = option(
        True,
        "Renew the fidelity's weight from the flow, as the paper does. Off is pure diffusion.",
        label="Automatic weight (λ)",
    )
    max_iterations: int = max_iterations_option(4000)


@method(
    "adaptive_tv",
    "Adaptive TV",
    AdaptiveOptions,
    "Chen, Zou, Chen, Kong, Ma and Li (2018)",
    group="Ultrasound displays",
    rank=2,
    reference=Reference(
        "Chen, B. and Zou, J. and Chen, W. and Kong, X. and Ma, J. and Li, F.",
        2018,
        "Speckle noise removal based on adaptive total variation model",
        "",
        kind="misc",
    ),
)
def adaptive_tv(problem: Problem, options: AdaptiveOptions) -> Outcome:
    """Diffuses evenly in smooth areas and along edges elsewhere, so it leaves no staircases.

    For noise f = u + σ·√u·n, an explicit minmod scheme starts from u = f, and descends the energy:

        Σ |∇u|·log(1 + |∇u|) + λ·(f − u)²/u

    This regulariser blurs small slopes, and preserves large ones nearly as total variation does. Here λ
    weighs the fidelity, as in the paper, and is renewed from the flow.

    Strength
    --------
    The strength raises the residual's target and lowers λ, so more is smoother.

    Stop
    ----
    The flow stops when the root mean square of (f − u)/√u reaches its target, which is 0.93·σ at
    strength 1. If the last steps overshoot, the residual is scaled back to the target.

    Departures
    ----------
    - Running to convergence worsens the result, so the stop is ours.
    - The formula for λ (equation 22) lacks a factor u, which we restore.
    - The regulariser assumes grey levels of 0 to 255. We scale the picture so that its noise equals
      `noise_in_greys`.
    - We treat the fidelity implicitly, because it is stiff in dark pixels. Early time steps are up to six
      times the stability limit, and the last ones are within it.

    References
    ----------
    Chen, Zou, Chen, Kong, Ma and Li (2018), equations 9 and 16 to 22.
    """
    transformed = as_loupas(problem)
    grid = problem.grid
    runner = problem.runner
    f = transformed.values
    sigma = transformed.sigma
    law = LogarithmicLaw(np.float32(options.noise_in_greys / sigma))
    # The law's conductance is at most 2, so 1/norm is the longest step that is stable for any slope.
    flow = Flow(grid, law, JinYang(grid.field(f)), positive_space(problem, f), options.step / grid.norm)
    assumed_variance = (sigma * problem.discrepancy) ** 2
    target_variance = (_TARGET_SHARE * sigma * problem.discrepancy) ** 2
    fidelity_weight = 0.0
    remaining_share = _FIRST_REMAINING_SHARE

    def advance(done: int, steps: int) -> float:
        """Take some steps, renew λ, and return the share of the target that is still to remove."""
        nonlocal fidelity_weight, remaining_share
        flow.advance(steps, fidelity_weight, runner, _step_factor(remaining_share, done, options))
        removed_variance, diffusion_work = flow.balance(runner)
        if options.automatic_weight:
            # This is equation 22. The solver's fidelity is half the paper's, so its weight is 2λ.
            fidelity_weight = problem.steering(2 * max(diffusion_work, 0) / assumed_variance)
        remaining_share = problem.steering(1 - math.sqrt(removed_variance / target_variance))
        return remaining_share

    history = Convergence("share of the noise still to remove", 0)
    iterate(advance, history, options.max_iterations, runner, _STRIDE)
    # The last steps overshoot the target, by much if the strength is low.
    overshoot = max(1 - remaining_share, 1)
    return transformed.outcome(f + (flow.result - f) / overshoot, history)


def _step_factor(remaining_share: float, steps_done: int, options: AdaptiveOptions) -> float:
    """Return how many times longer than the stable time step the next ones may be.

    Slopes as steep as the noise conduct little, and bear longer steps. The last steps are stable for any
    slope, and iron out the ripples that the longer ones left in flat areas.
    """
    lengthening = min(_LENGTHENING_PER_SHARE * remaining_share, _LARGEST_LENGTHENING)
    steepness = min(options.noise_in_greys / _USUAL_NOISE_IN_GREYS, 1)
    return 1 + lengthening * steepness * _LENGTHENING_DECAY**steps_done


@method(
    "jin_yang",
    "Jin–Yang",
    MinimiserOptions,
    "Jin and Yang (2011)",
    group="Ultrasound displays",
    rank=4,
    reference=Reference(
        "Jin, Z. and Yang, X.",
        2011,
        "A variational model to remove the multiplicative noise in ultrasound images",
        "Journal of Mathematical Imaging and Vision",
        volume="39",
        number="1",
        pages="62--74",
    ),
)
def jin_yang(problem: Problem, options: MinimiserOptions) -> Outcome:
    """Total variation with the fidelity (f − u)²/u, for noise that grows with the root of the brightness.

    For noise f = u + σ·√u·n, the method minimises:

        Σ λ·|∇u| + (f − u)²/(2u)

    Strength
    --------
    The strength multiplies λ, so more is smoother.

    Stop
    ----
    The solver stops when its estimated distance to the minimiser is below `tolerance`.

    Departures
    ----------
    A primal–dual solver replaces the explicit flow. The fidelity overestimates the mean by σ²/2, which we
    subtract.

    References
    ----------
    Jin and Yang (2011), as given in equation 4 of Chen et al. (2018). Prakit (2015) calls this model KKWV.
    """
    transformed = as_loupas(problem)
    f = transformed.values
    fidelity = JinYang(problem.grid.field(f))
    weight = tv_weight(problem, transformed)
    solver = tv_solver(problem, fidelity, weight, f, space=positive_space(problem, f))
    history = solver.solve(problem.runner, transformed.sigma, options.tolerance, options.max_iterations)
    return transformed.outcome(remove_jin_yang_bias(solver.result, transformed.sigma), history)
