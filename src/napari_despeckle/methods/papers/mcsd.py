"""MCSD, by Misra, Lockhart and Lim (2017): Chambolle's dual iteration, carried over to speckle."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy import ndimage

from ..._arrays import Array, Mask
from ...solvers.coarse import extend, local_mean, repeat_over_squares, square_means
from ...solvers.local.morphology import dilate
from ...solvers.variational.dual import DualIteration, Frozen, Gaussian, LocalBound, Speckle, UnitBound
from ...solvers.variational.spaces import FLOOR
from ..declaration import method, option
from ..domains import Transformed, as_loupas
from ..problem import Outcome, Problem
from ..reference import Reference
from ..variational import (
    DUAL_STRIDE,
    Differences,
    SteeredOptions,
    max_iterations_option,
    run_dual_iteration,
    tolerance_option,
)

# The constants of the balanced scheme.

#: The step, as a multiple of the longest that Chambolle proved stable. The true limit is twice that one.
_STEP_FACTOR = 1.8
#: The best weight, in multiples of σ, for a picture whose result has the usual mean slope.
_USUAL_WEIGHT = 0.87
#: The usual mean slope of a result, in multiples of σ.
_USUAL_SLOPE = 0.25
#: The weight follows this power of the result's mean slope, so that a picture full of detail gets less.
_WEIGHT_POWER_OF_SLOPE = -0.25
#: The mean slope counts only within these multiples of the usual one.
_SLOPE_RANGE = (0.15, 10)
#: The mean slope is multiplied by this power of the grain's area, whose heavier weight has flattened it.
_SLOPE_POWER_OF_AREA = 0.25
#: The stop gets stricter with the factor on the weight, up to this factor.
_HEAVIEST_SMOOTHING = 3

# The constants of the paper's scheme.

#: The residual's target, as a share of the noise. Some noise always stays in the best result.
_TARGET_SHARE = 0.95
#: The weight at the start, in multiples of σ.
_FIRST_WEIGHT = 0.7
#: One update multiplies the weight by a factor within this range.
_WEIGHT_UPDATE_RANGE = (0.5, 2)
#: The weight grows to at most this multiple of the first, in case the residual cannot reach its target.
_LARGEST_WEIGHT_GROWTH = 5
#: After this many steps they get shorter, because under a heavy weight a few pixels can swing for ever.
_FULL_STEPS = 64


@dataclass(frozen=True)
class McsdOptions(SteeredOptions):
    """The options of MCSD."""

    scheme: Literal["balanced", "paper"] = option(
        "balanced",
        "The paper's smooths bright areas too much and dark ones too little. "
        "It is also used with frozen, and with the target neighbours.",
        titles={"paper": "The paper's"},
    )
    differences: Differences = option(
        "forward", "Central differences are the paper's, but miss the finest noise."
    )
    frozen: bool = option(
        False,
        "Hold the noise's variance at that of a smoothed picture, as in the paper's proof.",
        label="Freeze the noise's variance",
    )
    target: Literal["noise", "neighbours"] = option(
        "noise",
        "The size that the paper's scheme steers the residual to: the noise's, or the paper's "
        "distance from the neighbours' mean.",
        label="Residual's target",
    )
    step: float = option(
        1.0, "The dual step, as a share of the longest stable one.", 0.01, 1, label="Step size"
    )
    tolerance: float = tolerance_option(0.0055, "one step's change")
    max_iterations: int = max_iterations_option(1000)


@method(
    "mcsd",
    "MCSD",
    McsdOptions,
    "Misra, Lockhart and Lim (2017)",
    group="Ultrasound displays",
    rank=1,
    reference=Reference(
        "Bagchi Misra, A. and Lockhart, E. and Lim, H.",
        2017,
        "Total variation based denoising methods for speckle noise images",
        "Involve",
        volume="10",
        number="2",
    ),
)
def mcsd(problem: Problem, options: McsdOptions) -> Outcome:
    """Total variation for ultrasound noise by a fast dual iteration that finds its own weight.

    For noise f = u + σ·√u·n, the paper starts from the energy Σ λ·|∇u| + (f − u)²/(2u), and adapts
    Chambolle's iteration for the dual variable p to it. With the local mean m of f, the two schemes solve:

        paper:     u = f − λ·u·div p,  |p| ≤ 1
        balanced:  u = f − λ·div p,    |p| ≤ √m

    The paper's scheme adjusts λ until the residual is as large as the noise. The balanced one lowers λ with
    the fourth root of the variation that is left in the result.

    Strength
    --------
    More is smoother. In the balanced scheme the strength multiplies λ. In the paper's it raises the
    residual's target.

    Stop
    ----
    The iteration stops when one step changes u by less than `tolerance`. The balanced scheme is stricter
    under a heavy weight.

    Departures
    ----------
    The default is our balanced scheme, which treats every brightness alike and keeps the picture's sum.
    Both schemes take forward differences, because the paper's central ones miss a chessboard pattern, and
    so leave the finest noise. In the paper's own scheme:

    - The iteration oscillates with the paper's step of 1/2. Our `step` is a share of the longest stable
      one. It shrinks in bright areas, and shrinks further after 64 steps.
    - The update of u is solved for u, which has the same fixed point and stays positive.
    - The residual's target is 0.95 of the noise. The paper's target, the distance from the neighbours'
      mean, smooths too much. `target="neighbours"` selects it.
    - λ is renewed every fourth step, and grows to at most five times its first value.

    References
    ----------
    Misra, Lockhart and Lim (2017), equations 16 and 25 to 27. `frozen=True` is equation 32, the variant of
    the paper's proof.
    """
    transformed = as_loupas(problem)
    if options.scheme == "paper" or options.frozen or options.target == "neighbours":
        return _solve_as_published(problem, transformed, options)
    return _solve_balanced(problem, transformed, options)


def _solve_balanced(problem: Problem, transformed: Transformed, options: McsdOptions) -> Outcome:
    """Solve u = f − λ·div p, with |p| up to the noise's local deviation, and λ lower the more u varies."""
    grid = problem.grid
    f = transformed.values
    sigma = transformed.sigma
    local_means = np.maximum(square_means(extend(f, problem.inside)), sigma**2 / 4)
    # LocalBound takes the reciprocal of the bound on |p|.
    bound = LocalBound(grid.field(repeat_over_squares(1 / np.sqrt(local_means), f.shape) / problem.level))
    central = options.differences == "central"
    solver = DualIteration(
        grid, Gaussian(grid.field(f)), bound, central=central, step=_STEP_FACTOR * options.step
    )
    usual_weight = _USUAL_WEIGHT * sigma * problem.smoothing
    weight = usual_weight
    # A heavier weight leaves a lower slope, and takes smaller steps for longer. Both are allowed for.
    slope_correction = problem.area**_SLOPE_POWER_OF_AREA * problem.strength
    change_correction = float(np.clip(problem.smoothing, 1, _HEAVIEST_SMOOTHING)) ** 2

    def advance(done: int, steps: int) -> float:
        """Take some steps, renew the weight, and return the last step's change in multiples of σ."""
        nonlocal weight
        slope_over_weight, change = solver.advance(steps, weight, problem.runner)
        slope = problem.steering(slope_over_weight * weight / sigma) * slope_correction
        # After the very first steps, the slope is still mostly that of the noise.
        if done:
            relative_slope = float(np.clip(slope / _USUAL_SLOPE, *_SLOPE_RANGE))
            weight = usual_weight * relative_slope**_WEIGHT_POWER_OF_SLOPE
        return problem.steering(change / sigma) * change_correction

    history = run_dual_iteration(advance, options.tolerance, options.max_iterations, problem.runner)
    return transformed.outcome(np.maximum(solver.result, FLOOR), history)


def _solve_as_published(problem: Problem, transformed: Transformed, options: McsdOptions) -> Outcome:
    """Solve u = f − λ·u·div p, and adjust λ until the residual has the size that the options ask for."""
    grid = problem.grid
    f = transformed.values
    target = _target_residual(problem, transformed, options)
    model: Frozen | Speckle
    if options.frozen:
        model = Frozen(grid.field(f), grid.field(_mean_of_neighbours(f, problem.inside)))
    else:
        # The step shrinks with the root of the brightness nearby, or bright areas would oscillate.
        step_factors = grid.field(2 / np.sqrt(dilate(local_mean(f), 1)))
        model = Speckle(grid.field(f), step_factors)
    central = options.differences == "central"
    solver = DualIteration(grid, model, UnitBound(), central=central, step=options.step)
    first_weight = _FIRST_WEIGHT * transformed.sigma * problem.smoothing
    weight = first_weight

    def advance(done: int, steps: int) -> float:
        """Take some steps, renew the weight, and return the last step's change as a share of the target."""
        nonlocal weight
        step_divisor = max((done - DUAL_STRIDE) / _FULL_STEPS, 1)
        mean_square_residual, change = solver.advance(steps, weight, problem.runner, step_divisor)
        shortfall = target / math.sqrt(mean_square_residual) if mean_square_residual else 1
        weight *= float(np.clip(problem.steering(shortfall), *_WEIGHT_UPDATE_RANGE))
        weight = min(weight, _LARGEST_WEIGHT_GROWTH * first_weight)
        # The target is zero if every pixel equals its neighbours' mean.
        return problem.steering(change / (target or first_weight))

    history = run_dual_iteration(advance, options.tolerance, options.max_iterations, problem.runner)
    return transformed.outcome(solver.result, history)


def _target_residual(problem: Problem, transformed: Transformed, options: McsdOptions) -> float:
    """Return the root mean square of f − u at which the paper's scheme aims."""
    f = transformed.values
    inside = problem.inside
    if options.target == "noise":
        size = _TARGET_SHARE * transformed.sigma * math.sqrt(f.mean(where=inside))
    else:
        size = math.sqrt(np.square(f - _mean_of_neighbours(f, inside)).mean(where=inside))
    return size * problem.discrepancy


def _mean_of_neighbours(values: Array, inside: Mask) -> Array:
    """Return the mean of each pixel's nearest neighbours inside the mask, or its own value if it has none."""
    cross = ndimage.generate_binary_structure(values.ndim, 1).astype(np.float32)
    # The pixel itself counts only where no neighbour does, and the tiny sums below avoid 0/0 outside.
    cross[(1,) * values.ndim] = 1e-6
    counts = inside.astype(np.float32)
    return ndimage.correlate(values * counts + 1e-12, cross) / ndimage.correlate(counts + 1e-12, cross)
