"""Shi and Osher (2008): inverse scale space for multiplicative noise, and its baselines."""

import math
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np

from ..._arrays import Array
from ...solvers.coarse import box_mean, enlarged, extend, local_mean, reduced
from ...solvers.engine.sweep import Convergence, iterate
from ...solvers.variational.fidelities import AubertAujol, LogGamma, Moments, Quadratic, Relaxed
from ...solvers.variational.primal_dual import PrimalDual
from ...solvers.variational.residuals import log_ratio_rms, ratio_moments
from ...solvers.variational.spaces import FLOOR
from ..declaration import Options, Outcome, method, option
from ..domains import Transformed, as_gamma, as_log_gamma
from ..problem import Problem
from .variational import Minimising, Steered, max_iterations, positives, tolerance, tv_engine, tv_weight

CITATION = "Shi and Osher (2008)"
_PATH_LENGTH = 24
#: In logarithms. The flow remembers its whole climb to the data, and runs past them after a longer one.
_LONGEST_CLIMB = 2.5
_SETTLING_STEPS = 32


@dataclass(frozen=True)
class _Fidelity(Options):
    a: float = option(
        1.0, "Weight of the term f/u, which suits gamma noise.", 0, 1000, label="Gamma weight (a)"
    )
    b: float = option(
        0.0,
        "Weight of the term (f/u)²/2, which suits Gaussian multiplicative noise.",
        0,
        1000,
        label="Gaussian weight (b)",
    )

    def __post_init__(self) -> None:
        if not self.a + self.b:
            raise ValueError("a and b cannot both be zero")

    def term(self, problem: Problem, transformed: Transformed) -> tuple[LogGamma, float]:
        """The data term, and the logarithm of the factor by which it overestimates the mean."""
        a, b = self.a / (self.a + 2 * self.b), self.b / (self.a + 2 * self.b)
        bias = math.log(_balance_point(a, b, 1.0, 1 + transformed.sigma**2))
        return LogGamma(problem.grid.field(transformed.values), np.float32(a), np.float32(b)), bias


def _balance_point(a: float, b: float, mean: float, mean_square: float) -> float:
    """The constant u at which the data term has no pull on data with these moments."""
    return (a * mean + math.sqrt((a * mean) ** 2 + 4 * b * (a + b) * mean_square)) / (2 * (a + b))


@dataclass(frozen=True)
class InverseOptions(Steered, _Fidelity):
    scheme: Literal["relaxed", "bregman", "log"] = option(
        "relaxed",
        "The relaxed flow, Bregman's iteration, or the relaxed flow of plain ROF on the logarithm.",
        titles={"relaxed": "Relaxed flow", "bregman": "Bregman's iteration", "log": "Flow on the logarithm"},
    )
    alpha: float = option(
        0.15,
        "How fast the relaxed flow adds detail back. Faster overshoots.",
        0.01,
        0.5,
        label="Speed of detail (α)",
    )
    time_step: float = option(0.12, "Of the relaxed flow.", 0.005, 0.5)
    flat_start: bool = option(
        False, "Start flat even under very bright targets, as the paper does. They then come out too bright."
    )
    path: bool = option(
        False,
        "Keep the results on the way from coarse to fine, for a single picture.",
        label="Keep the path from coarse to fine",
    )
    max_iterations: int = max_iterations(5000)

    def follows_a_sample(self) -> bool:
        return not self.path

    def records_path(self) -> bool:
        return self.path


@method("inverse_scale_space", "Inverse scale space", InverseOptions, CITATION)
def inverse_scale_space(problem: Problem, options: InverseOptions) -> Outcome:
    """Starts flat and adds detail until only noise is left. Keeps the contrast that total variation loses."""
    transformed, grid, runner = as_log_gamma(problem), problem.grid, problem.runner
    g = transformed.values
    fidelity: Any
    if options.scheme == "log":
        fidelity, bias = Quadratic(grid.field(g)), -transformed.log_bias
        start = float(g.mean(where=problem.inside))
    else:
        fidelity, bias = options.term(problem, transformed)
        f = np.exp(np.clip(g[problem.inside], -40, 40), dtype=float)
        start = math.log(_balance_point(fidelity.a, fidelity.b, f.mean(), np.square(f).mean()))
    bregman = options.scheme == "bregman"
    memory = Relaxed(fidelity, grid.field(), np.float32(0 if bregman else options.alpha * options.time_step))
    weight = tv_weight(problem, transformed, 5.0 if bregman else 4.0) / np.float32(problem.strength)
    first = np.maximum(g - (np.inf if options.flat_start else _LONGEST_CLIMB), problem.steering(start))
    engine = tv_engine(problem, memory, weight, first, step=options.time_step, convexity=0)
    target, data = 0.97 * transformed.sigma * problem.discrepancy, grid.field(g + np.float32(bias))
    path: list[Array] = [engine.result.copy()] if options.path else []

    def residual() -> float:
        return problem.steering(log_ratio_rms(grid, data, engine.u, transformed.sigma, runner) / target)

    # Noise leaks in until the dual variable has caught up with the flat start, and is then pushed out
    # again. The stop must not count before the residual has passed that peak.
    engine.advance(_SETTLING_STEPS, runner)
    before = 0.0
    for _ in range(_SETTLING_STEPS):
        if (now := residual()) <= before or now > 1.06:
            break
        before = now
        engine.advance(4, runner.quiet(0))

    def advance(done: int, steps: int) -> float:
        if bregman and done:
            engine.remember(runner)
        engine.advance(steps, runner)
        if options.path:
            path.append(engine.result.copy())
            if len(path) > 2 * _PATH_LENGTH:
                del path[1:-1:2]
        return residual()

    history = Convergence("RMS of f/u − 1 over the noise's", 1)

    def stride() -> int:
        far = not options.path and history.values and history.values[-1] > 1.06
        return 64 if bregman else 12 if far else 4

    iterate(advance, history, options.max_iterations, runner, stride)
    stack = np.array([transformed.back(w - bias) for w in path]) if path else None
    return replace(transformed.outcome(engine.result - bias, history), path=stack)


@dataclass(frozen=True)
class ConvexOptions(Minimising, _Fidelity):
    pass


@method("shi_osher", "Shi–Osher", ConvexOptions, CITATION)
def shi_osher(problem: Problem, options: ConvexOptions) -> Outcome:
    """Total variation of log u, with a convex fidelity for any multiplicative noise."""
    transformed = as_log_gamma(problem)
    fidelity, bias = options.term(problem, transformed)
    engine = tv_engine(problem, fidelity, tv_weight(problem, transformed), transformed.values, convexity=0.25)
    history = engine.solve(problem.runner, transformed.sigma, options.tolerance, options.max_iterations)
    return transformed.outcome(engine.result - bias, history)


def _linear_engine(problem: Problem, transformed: Transformed, fidelity: Any, **settings: Any) -> PrimalDual:
    """TV of u itself.

    One weight would flatten bright areas and spare dark ones, so it follows the brightness.
    """
    f = extend(transformed.values, problem.inside)
    around = enlarged(np.maximum(box_mean(reduced(f), 3), FLOOR), f.shape)
    start = (local_mean(f) + around) / 2
    return tv_engine(
        problem,
        fidelity,
        tv_weight(problem, transformed, 0.7) / around,
        start,
        space=positives(problem, start, 2),
        **settings,
    )


@method("aubert_aujol", "Aubert–Aujol", Minimising, "Aubert and Aujol (2008)")
def aubert_aujol(problem: Problem, options: Minimising) -> Outcome:
    """Total variation with the likelihood of gamma noise. Not convex, and darkens strong speckle."""
    transformed = as_gamma(problem, mild=True)
    engine = _linear_engine(
        problem, transformed, AubertAujol(problem.grid.field(transformed.values)), convexity=0.15
    )
    history = engine.solve(problem.runner, transformed.sigma, options.tolerance, options.max_iterations)
    return transformed.outcome(engine.result, history)


@dataclass(frozen=True)
class ConstrainedOptions(Steered):
    tolerance: float = tolerance(0.01, "the miss of both constraints")
    max_iterations: int = max_iterations(2000)


@method("rudin_lions_osher", "Rudin–Lions–Osher", ConstrainedOptions, "Rudin, Lions and Osher (2003)")
def rudin_lions_osher(problem: Problem, options: ConstrainedOptions) -> Outcome:
    """The least total variation for which f/u has a mean of one and the noise's variance."""
    transformed, grid, runner = as_gamma(problem, mild=True), problem.grid, problem.runner
    f, target = transformed.values, 0.92 * transformed.sigma * problem.discrepancy
    fidelity = Moments(grid.field(f), np.float32(1 + target**2))
    engine = _linear_engine(problem, transformed, fidelity, step=0.2, convexity=0)

    def advance(done: int, steps: int) -> float:
        sums = (
            engine.advance(steps, runner),
            *ratio_moments(grid, fidelity.f, engine.u, transformed.sigma, runner),
        )
        change, mean, rms = (problem.steering(part / transformed.sigma) * transformed.sigma for part in sums)
        # The two Lagrange multipliers, each moved against its constraint's miss.
        engine.regulariser.weight[:] *= np.float32(np.clip(target / max(rms, 1e-9), 0.7, 1.4))
        engine.fidelity = engine.fidelity._replace(
            c=np.float32(np.clip(engine.fidelity.c - 0.5 * mean, 0.5, 6))
        )
        return max(abs(mean), abs(rms - target), change) / transformed.sigma

    history = iterate(
        advance, Convergence("miss of the constraints", options.tolerance), options.max_iterations, runner, 16
    )
    return transformed.outcome(engine.result, history)
