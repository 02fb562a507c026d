"""The two methods of Shi and Osher (2008): a convex model of speckle, and its inverse scale space flow."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

import numpy as np

from ..._arrays import Array
from ...solvers.engine.runner import Runner
from ...solvers.engine.sweep import Convergence, iterate
from ...solvers.variational.fidelities import LogGamma, Quadratic, Relaxed
from ...solvers.variational.primal_dual import PrimalDual
from ...solvers.variational.residuals import log_ratio_rms
from ..declaration import Options, method, option
from ..domains import Transformed, as_log_gamma
from ..problem import Outcome, Problem
from ..reference import Reference
from ..variational import MinimiserOptions, SteeredOptions, max_iterations_option, tv_solver, tv_weight

#: The paper in which both methods appeared.
_REFERENCE = Reference(
    "Shi, J. and Osher, S.",
    2008,
    "A nonlinear inverse scale space method for a convex multiplicative noise model",
    "SIAM Journal on Imaging Sciences",
    volume="1",
    number="3",
    pages="294--321",
)
#: The relaxed flows' weight, in multiples of σ. It is far too heavy by design, so that detail returns slowly.
_FLOW_WEIGHT = 4.0
#: The weight for Bregman's iteration, in multiples of σ.
_BREGMAN_WEIGHT = 5.0
#: The flow stops when its residual has fallen to this share of the noise.
_TARGET_SHARE = 0.97
#: No pixel starts further than this below the source's logarithm. The flow remembers its whole climb to the
#: source, and runs past the source after a longer one.
_LONGEST_CLIMB = 2.5
#: The steps that the dual variable is given to catch up with the flat start.
_SETTLING_STEPS = 32
#: The most looks at the residual while the flow waits for it to pass its first peak.
_MOST_SETTLING_LOOKS = 32
#: A residual above this multiple of its target is far from the stop.
_FAR_FROM_TARGET = 1.06
#: The number of steps between two looks at the residual near the stop.
_NEAR_STRIDE = 4
#: The number of steps between two looks at the residual far from the stop.
_FAR_STRIDE = 12
#: The number of steps that solve each minimisation of Bregman's iteration.
_BREGMAN_STRIDE = 64
#: The most intermediate results that are kept. Beyond that, every other one is dropped.
_LONGEST_PATH = 48
#: Logarithms are kept within this range, so that sums of the values and of their squares stay finite.
_LARGEST_LOG = 40
#: The curvature that the solver may assume the convex model's fidelity to have at the least.
_LEAST_CURVATURE = 0.25


@dataclass(frozen=True)
class _FidelityOptions(Options):
    """The two weights in Shi and Osher's fidelity."""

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
        """Refuse a fidelity that has no term."""
        if not self.a + self.b:
            raise ValueError("a and b cannot both be zero")

    def make_fidelity(self, problem: Problem, transformed: Transformed) -> tuple[LogGamma, float]:
        """Return the fidelity, and the logarithm of the factor by which it overestimates the mean."""
        curvature = self.a + 2 * self.b
        a = self.a / curvature
        b = self.b / curvature
        log_bias = math.log(_best_constant(a, b, 1.0, 1 + transformed.sigma**2))
        return LogGamma(problem.grid.field(transformed.values), np.float32(a), np.float32(b)), log_bias


def _best_constant(a: float | np.float32, b: float | np.float32, mean: float, mean_square: float) -> float:
    """Return the constant u that minimises the fidelity, for a source with this mean and mean square."""
    discriminant = (a * mean) ** 2 + 4 * b * (a + b) * mean_square
    return float((a * mean + math.sqrt(discriminant)) / (2 * (a + b)))


@dataclass(frozen=True)
class InverseOptions(SteeredOptions, _FidelityOptions):
    """The options of the inverse scale space flow."""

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
    time_step: float = option(0.12, "The time step of the relaxed flow.", 0.005, 0.5)
    flat_start: bool = option(
        False, "Start flat even under very bright targets, as the paper does. They then come out too bright."
    )
    path: bool = option(
        False,
        "Keep the results on the way from coarse to fine, for a single picture.",
        label="Keep the path from coarse to fine",
    )
    max_iterations: int = max_iterations_option(5000)

    def follows_a_sample(self) -> bool:
        """Say whether the picture may be tiled, which it may not if the path is to be kept."""
        return not self.path

    def records_path(self) -> bool:
        """Say whether the user asked for the intermediate results."""
        return self.path


class _StartedFlow(NamedTuple):
    """An inverse scale space flow before its first step."""

    solver: PrimalDual
    #: The amount by which the flow overestimates log u.
    log_bias: float


@method(
    "inverse_scale_space",
    "Inverse scale space",
    InverseOptions,
    "Shi and Osher (2008)",
    group="Ultrasound displays",
    rank=3,
    reference=_REFERENCE,
)
def inverse_scale_space(problem: Problem, options: InverseOptions) -> Outcome:
    """Starts flat and adds detail until only noise is left. Keeps the contrast that total variation loses.

    For noise f = u·η, let w = log u, and let h be the fidelity of `shi_osher`. The relaxed flow starts from
    a flat w, and adds detail from coarse to fine. Its second variable v gathers what w still lacks:

        ∂w/∂t = λ·div(∇w/|∇w|) − h′(w) + v,  ∂v/∂t = −α·h′(w)

    `scheme="bregman"` instead minimises Σ λ·|∇w| + h(w) − v·w again and again, and subtracts h′(w) from v
    each time. `scheme="log"` is the relaxed flow with h = (w − log f)²/2. `path=True` keeps the
    intermediate results, and the panel adds them as a stack.

    Strength
    --------
    The strength raises the residual's target, so with more the flow stops earlier, and the result is
    smoother. It does not change λ.

    Stop
    ----
    The flow stops when the root mean square of f/u − 1 has fallen to its target, which is 0.97·σ at
    strength 1. No pixel counts as more than 8σ in it.

    Departures
    ----------
    - Each time step of the relaxed flow is one primal–dual step, so about a hundred steps replace thousands
      of explicit ones. The stop counts only once the dual variable has settled.
    - No pixel starts more than twelve times below the source. With the paper's start (`flat_start=True`),
      a strong radar target overshoots and comes out several times too bright.
    - We correct the sign in the Bregman update.
    - We subtract the bias in the mean that b > 0 or the plain logarithm causes.

    References
    ----------
    Shi and Osher (2008), equation 4.10 with the start 4.9. The flow on the logarithm is equation 4.2.
    """
    transformed = as_log_gamma(problem)
    grid = problem.grid
    runner = problem.runner
    solver, log_bias = _start_flow(problem, transformed, options)
    target = _TARGET_SHARE * transformed.sigma * problem.discrepancy
    biased_source = grid.field(transformed.values + np.float32(log_bias))
    path: list[Array] = [solver.result.copy()] if options.path else []
    history = Convergence("RMS of f/u − 1 over the noise's", 1)

    def measure_residual() -> float:
        """Return the root mean square of f/u − 1, as a multiple of its target."""
        residual = log_ratio_rms(grid, biased_source, solver.u, transformed.sigma, runner)
        return problem.steering(residual / target)

    def choose_stride() -> int:
        """Return the number of steps to take before the next look at the residual."""
        if options.scheme == "bregman":
            return _BREGMAN_STRIDE
        is_far = bool(history.values) and history.values[-1] > _FAR_FROM_TARGET
        return _FAR_STRIDE if is_far and not options.path else _NEAR_STRIDE

    def advance(done: int, steps: int) -> float:
        """Take some steps, add to the path if it is kept, and return the residual over its target."""
        if options.scheme == "bregman" and done:
            solver.update_memory(runner)
        solver.advance(steps, runner)
        if options.path:
            path.append(solver.result.copy())
            if len(path) > _LONGEST_PATH:
                del path[1:-1:2]
        return measure_residual()

    _settle(solver, measure_residual, runner)
    iterate(advance, history, options.max_iterations, runner, choose_stride)
    outcome = transformed.outcome(solver.result - log_bias, history)
    if options.path:
        return replace(outcome, path=np.array([transformed.back(log_u - log_bias) for log_u in path]))
    return outcome


def _start_flow(problem: Problem, transformed: Transformed, options: InverseOptions) -> _StartedFlow:
    """Set up the solver of the chosen scheme, at the flat picture that fits the source best."""
    log_f = transformed.values
    fidelity: Quadratic | LogGamma
    if options.scheme == "log":
        fidelity = Quadratic(problem.grid.field(log_f))
        log_bias = -transformed.log_bias
        flat_level = float(log_f.mean(where=problem.inside))
    else:
        fidelity, log_bias = options.make_fidelity(problem, transformed)
        f = np.exp(np.clip(log_f[problem.inside], -_LARGEST_LOG, _LARGEST_LOG), dtype=float)
        flat_level = math.log(_best_constant(fidelity.a, fidelity.b, f.mean(), np.square(f).mean()))
    longest_climb = np.inf if options.flat_start else _LONGEST_CLIMB
    start = np.maximum(log_f - longest_climb, problem.steering(flat_level))

    if options.scheme == "bregman":
        # Bregman's iteration changes v between its minimisations, and not with every step.
        rate_of_v = 0.0
        weight_factor = _BREGMAN_WEIGHT
    else:
        rate_of_v = options.alpha * options.time_step
        weight_factor = _FLOW_WEIGHT
    relaxed = Relaxed(fidelity, problem.grid.field(), np.float32(rate_of_v))
    # The strength acts on the stop, so it is taken out of the weight again.
    weight = tv_weight(problem, transformed, weight_factor) / np.float32(problem.strength)
    # Without convexity the solver keeps its step, which is the flow's time step.
    solver = tv_solver(problem, relaxed, weight, start, step=options.time_step, convexity=0)
    return _StartedFlow(solver, log_bias)


def _settle(solver: PrimalDual, measure_residual: Callable[[], float], runner: Runner) -> None:
    """Advance the flow until its residual can be trusted to stop it.

    Noise leaks into the result until the dual variable has caught up with the flat start, and is then
    pushed out again. The stop must not count before the residual has passed the peak that follows.
    """
    solver.advance(_SETTLING_STEPS, runner)
    previous = 0.0
    for _ in range(_MOST_SETTLING_LOOKS):
        residual = measure_residual()
        if residual <= previous or residual > _FAR_FROM_TARGET:
            return
        previous = residual
        solver.advance(_NEAR_STRIDE, runner.quiet(0))


@dataclass(frozen=True)
class ConvexOptions(MinimiserOptions, _FidelityOptions):
    """The options of Shi and Osher's convex model."""


@method(
    "shi_osher",
    "Shi–Osher",
    ConvexOptions,
    "Shi and Osher (2008)",
    group="Radar and envelope data",
    rank=4,
    reference=_REFERENCE,
)
def shi_osher(problem: Problem, options: ConvexOptions) -> Outcome:
    """Total variation of log u, with a convex fidelity for any multiplicative noise.

    For noise f = u·η, and w = log u, the method minimises:

        Σ λ·|∇w| + h(w),  h(w) = a·f·e⁻ʷ + (b/2)·f²·e⁻²ʷ + (a + b)·w

    Strength
    --------
    The strength multiplies λ, so more is smoother.

    Stop
    ----
    The solver stops when its estimated distance to the minimiser is below `tolerance`.

    Departures
    ----------
    A primal–dual solver replaces the gradient descent. Both a and b are divided by a + 2b, so only their
    ratio matters. We subtract the bias in the mean that b > 0 causes.

    References
    ----------
    Shi and Osher (2008), equation 4.5.
    """
    transformed = as_log_gamma(problem)
    fidelity, log_bias = options.make_fidelity(problem, transformed)
    weight = tv_weight(problem, transformed)
    solver = tv_solver(problem, fidelity, weight, transformed.values, convexity=_LEAST_CURVATURE)
    history = solver.solve(problem.runner, transformed.sigma, options.tolerance, options.max_iterations)
    return transformed.outcome(solver.result - log_bias, history)
