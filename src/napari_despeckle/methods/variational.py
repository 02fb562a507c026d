"""What the variational methods share: their options, their weight, and the loops that run their solvers.

Here and in the methods, f is the noisy source, u is the result, and σ is the noise's level. The fidelity is
the term of an energy that keeps u close to f, and the regulariser is the term that makes u smooth.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from .._arrays import Array
from ..noise.model import deviation_at, is_linear_speckle
from ..solvers.coarse import local_mean
from ..solvers.engine.runner import Runner
from ..solvers.engine.sweep import Convergence, iterate
from ..solvers.variational.flow import Flow
from ..solvers.variational.primal_dual import PrimalDual
from ..solvers.variational.regularisers import total_variation
from ..solvers.variational.spaces import FLOOR, Positives
from .declaration import Options, option
from .domains import Transformed
from .problem import Problem

#: The weight of total variation, in multiples of σ, that restores natural pictures best under white noise.
USUAL_WEIGHT = 0.78
#: The share by which the weight grows with the noise's coefficient of variation, since strong noise hides
#: more of the detail that a low weight would save.
_WEIGHT_GROWTH = 0.35
#: The coefficient of variation that is assumed where the noise's is unknown or lower, unless it is speckle.
_LEAST_VARIATION = 0.1
#: The number of steps of Chambolle's dual iteration between two looks at its progress.
DUAL_STRIDE = 4
#: The number of steps of an explicit flow over which its change is measured.
_FLOW_STRIDE = 16

#: The finite differences that the dual iteration can take for the gradient.
Differences = Literal["forward", "central"]


def tolerance_option(default: float, measure: str) -> Any:
    """Declare the option that stops an iteration. `measure` says in words what is compared with it."""
    return option(default, f"Stop when {measure} falls below this share of the noise.", 0, 1)


def max_iterations_option(default: int) -> Any:
    """Declare the option that limits an iteration's steps."""
    return option(default, "Give up, and say so, after this many steps.", 1, 1_000_000)


@dataclass(frozen=True)
class SteeredOptions(Options):
    """The base for a method that depends on sums over the whole picture, and passes each to `steering`."""

    def is_local(self) -> bool:
        """Say that a tile cannot be solved alone."""
        return False

    def follows_a_sample(self) -> bool:
        """Say that the tiles can repeat the steps of a pilot run."""
        return True


@dataclass(frozen=True)
class MinimiserOptions(Options):
    """The options of a method that runs the primal–dual solver until it is near the minimiser."""

    tolerance: float = tolerance_option(0.02, "the estimated distance to the minimiser")
    max_iterations: int = max_iterations_option(2000)


def shot_noise_variation(problem: Problem) -> float:
    """Return a detector's noise as a share of the typical light, up to 1, or 0 for any other noise."""
    noise = problem.noise
    if noise.model != "poisson":
        return 0.0
    typical = problem.brightness.typical
    deviation = float(deviation_at(noise, np.array([typical]))[0])
    return deviation / max(typical - noise.offset, deviation, 1e-30)


def tv_weight(problem: Problem, transformed: Transformed, factor: float = USUAL_WEIGHT) -> Array:
    """Return the weight λ of total variation at each pixel, for a fidelity whose curvature is 1.

    The weight is about `factor` times σ for weak white noise at strength 1. The array broadcasts against
    the picture.
    """
    if is_linear_speckle(problem.noise):
        variation = problem.noise.sigma
    else:
        variation = max(shot_noise_variation(problem), _LEAST_VARIATION)
    usual = factor * (1 + _WEIGHT_GROWTH * variation) * transformed.sigma * problem.smoothing
    return problem.level * np.float32(usual)


def positive_space(problem: Problem, values: Array, power: int = 1) -> Positives:
    """Return the space of positive pictures, in which steps grow with this power of the local brightness."""
    brightness = np.maximum(local_mean(values), FLOOR**0.5)
    return Positives(problem.grid.field(brightness**power))


def tv_solver(
    problem: Problem, fidelity: Any, weight: Array, start: Array | float, **settings: Any
) -> PrimalDual:
    """Return a primal–dual solver for weight·|∇u| plus a fidelity. `settings` go to `PrimalDual`."""
    return PrimalDual(problem.grid, fidelity, total_variation(problem.grid, weight), start, **settings)


def remove_jin_yang_bias(u: Array, sigma: float) -> Array:
    """Correct a result of the fidelity (f − u)²/u, which is too bright by about σ²/2.

    That fidelity estimates the root mean square of f, which is √(t² + σ²·t) for the truth t. This solves
    for t.
    """
    return np.sqrt(u * u + sigma**4 / 4) - sigma**2 / 2


def run_dual_iteration(
    advance: Callable[[int, int], float], tolerance: float, max_iterations: int, runner: Runner
) -> Convergence:
    """Call ``advance(steps done, steps to take)`` until the change that it returns meets the tolerance."""
    return iterate(advance, Convergence("change in one step", tolerance), max_iterations, runner, DUAL_STRIDE)


def run_flow(
    flow: Flow, fidelity_weight: float, sigma: float, tolerance: float, max_iterations: int, runner: Runner
) -> Convergence:
    """Advance an explicit flow until sixteen steps change it by less than `tolerance` times `sigma`."""

    def advance(done: int, steps: int) -> float:
        """Take some steps, and return the RMS change for each sixteen of them, in multiples of σ."""
        before = flow.result.copy()
        flow.advance(steps, fidelity_weight, runner)
        change = float(np.sqrt(np.square(flow.result - before).mean()))
        return change / sigma * _FLOW_STRIDE / steps

    history = Convergence("change over sixteen steps", tolerance)
    return iterate(advance, history, max_iterations, runner, _FLOW_STRIDE)
