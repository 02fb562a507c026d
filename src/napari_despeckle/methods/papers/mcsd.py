"""Misra, Lockhart and Lim (2017): Chambolle's dual iteration carried over to speckle, and its baselines."""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from scipy import ndimage

from ..._arrays import Array
from ...solvers.coarse import local_mean
from ...solvers.local.morphology import dilate
from ...solvers.variational.dual import Frozen, Gaussian, Speckle, dual_iteration
from ...solvers.variational.fidelities import JinYang, Quadratic
from ...solvers.variational.flow import Flow, TotalVariationLaw
from ...solvers.variational.spaces import Reals
from ..declaration import Options, Outcome, method, option
from ..domains import Recast, as_additive, as_loupas
from ..scene import Scene
from .variational import (
    max_iterations,
    positives,
    settle,
    tolerance,
    tv_engine,
    tv_weight,
    without_jin_yang_bias,
)

CITATION = "Misra, Lockhart and Lim (2017)"
Differences = Literal["forward", "central"]


@dataclass(frozen=True)
class McsdOptions(Options):
    differences: Differences = option(
        "forward", "Central differences are the paper's, but miss the finest noise."
    )
    frozen: bool = option(
        False, "Hold the noise's variance at that of a smoothed picture, as in the paper's proof."
    )
    target: Literal["noise", "neighbours"] = option(
        "noise",
        "The size that the residual is steered to: the noise's, or the paper's "
        "distance from the neighbours' mean.",
    )
    step: float = option(1.0, "The dual step, as a share of the longest stable one.", 0.01, 1)
    tolerance: float = tolerance(0.0055, "one step's change")
    max_iterations: int = max_iterations(1000)

    def is_local(self) -> bool:
        return False


def _mean_of_neighbours(scene: Scene, values: Array) -> Array:
    cross = ndimage.generate_binary_structure(values.ndim, 1).astype(np.float32)
    cross[(1,) * values.ndim] = 1e-6
    inside = scene.inside.astype(np.float32)
    return ndimage.correlate(values * inside + 1e-12, cross) / ndimage.correlate(inside + 1e-12, cross)


@method("mcsd", "MCSD", McsdOptions, CITATION)
def mcsd(scene: Scene, options: McsdOptions) -> Outcome:
    """Total variation for ultrasound noise by a fast dual iteration that finds its own weight."""
    recast, grid = as_loupas(scene), scene.grid
    f = recast.values
    if options.target == "noise":
        size = 0.95 * recast.sigma * np.sqrt(f.mean(where=scene.inside)) * scene.discrepancy
    else:
        size = (
            np.sqrt(np.square(f - _mean_of_neighbours(scene, f)).mean(where=scene.inside)) * scene.discrepancy
        )
    model: Frozen | Speckle
    if options.frozen:
        model = Frozen(grid.field(f), grid.field(_mean_of_neighbours(scene, f)))
    else:
        model = Speckle(grid.field(f), grid.field(2 / np.sqrt(dilate(local_mean(f), 1))))
    result, history = dual_iteration(
        grid,
        model,
        0.7 * recast.sigma * scene.smoothing,
        scene.runner,
        central=options.differences == "central",
        step=options.step,
        target=float(size),
        tolerance=options.tolerance,
        limit=options.max_iterations,
    )
    return recast.outcome(result, history)


@dataclass(frozen=True)
class RofOptions(Options):
    weight: float | None = option(
        None, "Of the total variation, in the image's units; more is smoother.", 1e-30
    )
    solver: Literal["primal_dual", "chambolle", "explicit"] = option(
        "primal_dual", "The first is by far the fastest."
    )
    differences: Differences = option("forward", "For Chambolle's solver only.")
    tolerance: float = tolerance(0.012, "the estimated distance to the minimiser")
    max_iterations: int = max_iterations(4000)

    def __post_init__(self) -> None:
        if self.differences == "central" and self.solver != "chambolle":
            raise ValueError('differences="central" needs solver="chambolle"')

    def needs_noise(self) -> bool:
        return self.weight is None


@method("rof", "ROF total variation", RofOptions, "Rudin, Osher and Fatemi (1992)")
def rof(scene: Scene, options: RofOptions) -> Outcome:
    """Plain total variation: minimises weight·TV(u) + ‖u − f‖²/2."""
    if (unit := options.weight) is None:
        recast = as_additive(scene)
        weight = tv_weight(scene, recast)
    else:
        middle = scene.brightness.typical
        recast = Recast((scene.values - middle) / unit, 1.0, lambda u: u * unit + middle, ())
        weight = np.array(scene.strength, np.float32)
    grid, runner, usual = scene.grid, scene.runner, float(np.mean(weight))
    f = grid.field(recast.values)
    if options.solver == "primal_dual":
        engine = tv_engine(scene, Quadratic(f), weight, recast.values)
        history = engine.solve(runner, 1.0, options.tolerance, options.max_iterations)
        return recast.outcome(engine.result, history)
    if options.solver == "chambolle":
        central = options.differences == "central"
        stop: dict[str, Any] = {"tolerance": options.tolerance / 30, "limit": options.max_iterations}
        return recast.outcome(
            *dual_iteration(grid, Gaussian(f), usual, runner, central=central, step=1, target=None, **stop)
        )
    epsilon = 0.05
    flow = Flow(
        grid, TotalVariationLaw(np.float32(epsilon)), Quadratic(f), Reals(), 1.8 * epsilon / grid.norm
    )
    history = settle(flow, 1 / usual, 1.0, options.tolerance, options.max_iterations, runner)
    return recast.outcome(flow.result, history)


@dataclass(frozen=True)
class KrissianOptions(Options):
    step: float = option(0.5, "The time step, as a share of the longest stable one.", 0.01, 1)
    tolerance: float = tolerance(0.03, "the change over sixteen steps")
    max_iterations: int = max_iterations(2000)


@method("krissian", "Krissian", KrissianOptions, "Krissian, Kikinis, Westin and Vosburgh (2005)")
def krissian(scene: Scene, options: KrissianOptions) -> Outcome:
    """Moves the level lines by their curvature, held back by a fidelity for ultrasound noise."""
    recast, grid = as_loupas(scene), scene.grid
    law, fidelity = TotalVariationLaw(np.float32(0.1 * recast.sigma)), JinYang(grid.field(recast.values))
    flow = Flow(
        grid, law, fidelity, positives(scene, recast.values), 2 * options.step / grid.norm, level_sets=True
    )
    pull = 1 / float(np.mean(tv_weight(scene, recast, 1.1)))
    history = settle(flow, pull, recast.sigma, options.tolerance, options.max_iterations, scene.runner)
    return recast.outcome(without_jin_yang_bias(flow.result, recast.sigma), history)
