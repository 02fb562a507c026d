"""Nonconvex total generalised variation, by Wu and Feng (2015), and the baselines that are cases of it."""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from ...solvers.engine.sweep import Convergence, iterate
from ...solvers.variational.fidelities import LogGamma
from ...solvers.variational.primal_dual import PrimalDual
from ...solvers.variational.regularisers import Power, generalised_variation, total_variation
from ...solvers.variational.splitting import Splitting
from ..declaration import Options, method, option
from ..domains import as_log_gamma
from ..problem import Outcome, Problem
from ..reference import Reference
from ..variational import (
    USUAL_WEIGHT,
    max_iterations_option,
    shot_noise_variation,
    tolerance_option,
    tv_weight,
)

#: The paper that proposes nonconvex TGV, and compares it with the other methods here.
_REFERENCE = Reference(
    "Wu, Y. and Feng, X.",
    2015,
    "Speckle noise reduction via nonconvex high total variation approach",
    "Mathematical Problems in Engineering",
)
#: The penalty of the augmented Lagrangian, against a fidelity whose curvature is 1.
_PENALTY = 1.0
#: The primal step. It stays the same, because reweighting and splitting change the energy on the way.
_STEP = 0.11
#: The number of steps between two looks at the progress, and in one round of the augmented Lagrangian.
_STRIDE = 8
#: The steps after which the weights are renewed. The convex model goes first, because weights taken from
#: the raw noise would protect that noise. The weights then rest, so that the iteration has a limit.
_REWEIGHTING_STEPS = (8, 16, 24, 32)
#: A power below 1 spares strong edges, and so can afford to press harder on the rest. The weight grows by
#: this many σ for each unit that p lies below 1.
_EXTRA_WEIGHT = 0.37
#: `_EXTRA_WEIGHT` grows by this much for each unit of the noise's coefficient of variation.
_EXTRA_WEIGHT_GROWTH = 0.89
#: The weight grows no further once p lies this far below 1.
_LARGEST_NONCONVEXITY = 0.3
#: Reweighting leaves the weight as it is where the slope plus ε is this share of the noise.
_NEUTRAL_SLOPE = 0.4


def _bend_ratio_option(default: float) -> Any:
    """Declare the option that weighs TGV's second-order term against its first-order one."""
    return option(
        default,
        "α₀/α₁: the cost of bends over that of steps. High values give plain TV.",
        0.1,
        20,
        label="Cost of bends (α₀/α₁)",
    )


@dataclass(frozen=True)
class TgvOptions(Options):
    """The options of convex TGV."""

    bend_ratio: float = _bend_ratio_option(1.5)
    tolerance: float = tolerance_option(0.002, "one step's change")
    max_iterations: int = max_iterations_option(2000)


@dataclass(frozen=True)
class _NonconvexOptions(Options):
    """The options that the two nonconvex methods share."""

    p: float = option(
        0.7, "The exponent. Lower keeps edges sharper; 1 is convex.", 0.1, 1, label="Exponent (p)"
    )
    epsilon: float = option(
        0.35, "Added to slopes before the power, as a share of the noise.", 0.01, 10, label="Least slope (ε)"
    )
    solver: Literal["primal_dual", "augmented_lagrangian"] = option(
        "primal_dual",
        "The second is the paper's, with Newton steps. Both minimise the same energy.",
        titles={"primal_dual": "Primal–dual", "augmented_lagrangian": "Augmented Lagrangian"},
    )


@dataclass(frozen=True)
class NonconvexTvOptions(_NonconvexOptions):
    """The options of nonconvex TV."""

    tolerance: float = tolerance_option(0.002, "one step's change")
    max_iterations: int = max_iterations_option(2000)


@dataclass(frozen=True)
class NonconvexTgvOptions(TgvOptions, _NonconvexOptions):
    """The options of nonconvex TGV."""

    bend_ratio: float = _bend_ratio_option(0.85)
    tolerance: float = tolerance_option(0.0008, "one step's change")


@dataclass(frozen=True)
class MidalOptions(Options):
    """The options of MIDAL."""

    tolerance: float = tolerance_option(0.003, "the gap between the split variables")
    max_iterations: int = max_iterations_option(2000)


def _minimise(
    problem: Problem,
    options: TgvOptions | NonconvexTvOptions | MidalOptions,
    *,
    bend_ratio: float | None = None,
    p: float = 1,
    epsilon: float = 1,
    split: bool = False,
) -> Outcome:
    """Minimise the negative gamma log-likelihood of log u, plus a regulariser raised to the power `p`.

    The regulariser is TGV if a `bend_ratio` is given, and otherwise total variation. `split` chooses the
    augmented Lagrangian in place of the primal–dual solver. The `options` give the stop.
    """
    transformed = as_log_gamma(problem)
    grid = problem.grid
    runner = problem.runner
    sigma = transformed.sigma
    fidelity = LogGamma(grid.field(transformed.values))

    nonconvexity = min(1 - p, _LARGEST_NONCONVEXITY)
    extra_weight = _EXTRA_WEIGHT + _EXTRA_WEIGHT_GROWTH * max(sigma, shot_noise_variation(problem))
    weight = tv_weight(problem, transformed, USUAL_WEIGHT + nonconvexity * extra_weight)
    if split:
        weight = weight / np.float32(_PENALTY)
    regulariser = (
        total_variation(grid, weight)
        if bend_ratio is None
        else generalised_variation(grid, weight, bend_ratio)
    )

    def make_primal_dual(data_term: Any) -> PrimalDual:
        """Return a solver for the regulariser plus this data term, which starts from the source."""
        return PrimalDual(grid, data_term, regulariser, transformed.values, step=_STEP, convexity=0)

    solver: Splitting | PrimalDual
    if split:
        solver = Splitting(grid, fidelity, _PENALTY, make_primal_dual)
        primal_dual = solver.denoiser
    else:
        primal_dual = make_primal_dual(fidelity)
        solver = primal_dual
    convex_weight = regulariser.weight.copy()
    power = Power(np.float32(p), np.float32(epsilon * sigma), np.float32(_NEUTRAL_SLOPE * sigma))

    def advance(done: int, steps: int) -> float:
        """Renew the weights if that is due, take some steps, and return the last change in multiples of σ."""
        if p < 1 and done in _REWEIGHTING_STEPS:
            primal_dual.reweigh(convex_weight, power, runner)
        return solver.advance(steps, runner) / sigma

    history = Convergence("change in one step", options.tolerance)
    iterate(advance, history, options.max_iterations, runner, _STRIDE)
    return transformed.outcome(primal_dual.result, history)


@method(
    "nonconvex_tgv",
    "Nonconvex TGV",
    NonconvexTgvOptions,
    "Wu and Feng (2015)",
    group="Recommended",
    rank=3,
    reference=_REFERENCE,
)
def nonconvex_tgv(problem: Problem, options: NonconvexTgvOptions) -> Outcome:
    """Restores smooth ramps between sharp edges, for radar and other linear speckle.

    For gamma noise f = u·η, let w = log u. A vector field ϑ follows the smooth part of the gradient of w,
    and E(ϑ) is its symmetrised derivative. The method seeks a minimum over w and ϑ of:

        Σ α₁·(|∇w − ϑ| + ε)ᵖ + α₀·(|E(ϑ)| + ε)ᵖ + w + f·e⁻ʷ

    That is second-order total generalised variation with the exponent p. It is solved as a series of convex
    problems, whose weights come from the result so far.

    Strength
    --------
    The strength multiplies both α₁ and α₀, so more is smoother.

    Stop
    ----
    The iteration stops when one step changes w by less than `tolerance`. The augmented Lagrangian adds the
    gap between its split variables to that change.

    Departures
    ----------
    - The first-order weight is taken from |∇w − ϑ|, and not from |∇w|. The start is w = log f, and not f.
    - The default solver is primal–dual on the whole energy. `solver="augmented_lagrangian"` is the paper's
      splitting with Newton steps, but with eight primal–dual steps in each round, and not hundreds.
    - The convex model runs first, because weights computed from the noisy picture would preserve the noise.
      We then update the weights four times and freeze them, so that the iteration converges.
    - The paper stops on the fall of the energy.

    References
    ----------
    Wu and Feng (2015), equation 14.
    """
    split = options.solver == "augmented_lagrangian"
    return _minimise(
        problem, options, bend_ratio=options.bend_ratio, p=options.p, epsilon=options.epsilon, split=split
    )


@method(
    "tgv",
    "TGV",
    TgvOptions,
    "Bredies, Kunisch and Pock (2010)",
    group="Radar and envelope data",
    rank=1,
    reference=Reference(
        "Bredies, K. and Kunisch, K. and Pock, T.",
        2010,
        "Total generalized variation",
        "SIAM Journal on Imaging Sciences",
        volume="3",
        number="3",
        pages="492--526",
    ),
)
def tgv(problem: Problem, options: TgvOptions) -> Outcome:
    """Second-order total generalised variation of log u: ramps instead of staircases.

    This is `nonconvex_tgv` with p = 1. For gamma noise, and w = log u, it minimises over w and ϑ:

        Σ α₁·|∇w − ϑ| + α₀·|E(ϑ)| + w + f·e⁻ʷ

    Strength
    --------
    The strength multiplies both α₁ and α₀, so more is smoother.

    Stop
    ----
    The primal–dual solver stops when one step changes w by less than `tolerance`.

    Departures
    ----------
    Only the regulariser is the cited paper's. We apply it to log u, with the fidelity for gamma noise that
    Wu and Feng use.

    References
    ----------
    Bredies, Kunisch and Pock (2010), as given in equation 11 of Wu and Feng (2015).
    """
    return _minimise(problem, options, bend_ratio=options.bend_ratio)


@method(
    "nonconvex_tv",
    "Nonconvex TV",
    NonconvexTvOptions,
    "As compared in Wu and Feng (2015)",
    group="Flat regions, to segment",
    rank=2,
    reference=_REFERENCE,
)
def nonconvex_tv(problem: Problem, options: NonconvexTvOptions) -> Outcome:
    """A power of the slope of log u: flat regions with very sharp edges.

    For gamma noise, and w = log u, the method seeks a minimum of:

        Σ λ·(|∇w| + ε)ᵖ + w + f·e⁻ʷ

    Strength
    --------
    The strength multiplies λ, so more is smoother.

    Stop
    ----
    The iteration stops as that of `nonconvex_tgv` does.

    Departures
    ----------
    Wu and Feng compare a nonconvex total variation by Han et al. Ours is their own model without its
    second-order term, and has the solvers and the reweighting of `nonconvex_tgv`.

    References
    ----------
    Wu and Feng (2015), equation 14 with ϑ = 0.
    """
    split = options.solver == "augmented_lagrangian"
    return _minimise(problem, options, p=options.p, epsilon=options.epsilon, split=split)


@method(
    "midal",
    "MIDAL",
    MidalOptions,
    "Bioucas-Dias and Figueiredo (2010)",
    group="Radar and envelope data",
    rank=2,
    reference=Reference(
        "Bioucas-Dias, J. M. and Figueiredo, M. A. T.",
        2010,
        "Multiplicative noise removal using variable splitting and constrained optimization",
        "IEEE Transactions on Image Processing",
        volume="19",
        number="7",
        pages="1720--1730",
    ),
)
def midal(problem: Problem, options: MidalOptions) -> Outcome:
    """Total variation of log u under gamma noise, by variable splitting and an augmented Lagrangian.

    For gamma noise, and w = log u, the method minimises the energy of `shi_osher` with b = 0:

        Σ λ·|∇w| + w + f·e⁻ʷ

    It splits w into two variables that must agree. Each round fits one to the source by three Newton steps,
    and smooths the other by total variation.

    Strength
    --------
    The strength multiplies λ, so more is smoother.

    Stop
    ----
    The iteration stops when the gap between the two variables, plus the last step's change, is below
    `tolerance`.

    Departures
    ----------
    Each round's smoothing takes eight primal–dual steps, which go on from those of the round before.

    References
    ----------
    Bioucas-Dias and Figueiredo (2010), as given in equation 7 of Wu and Feng (2015).
    """
    return _minimise(problem, options, split=True)
