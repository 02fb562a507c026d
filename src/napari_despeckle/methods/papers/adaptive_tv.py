"""Chen et al. (2018): a regulariser between total variation and plain diffusion, and its baseline."""

import math
from dataclasses import dataclass

import numpy as np

from ...solvers.engine.sweep import Convergence, iterate
from ...solvers.variational.fidelities import JinYang
from ...solvers.variational.flow import Flow, LogarithmicLaw
from ..declaration import Outcome, method, option
from ..domains import as_loupas
from ..scene import Scene
from .variational import (
    Minimising,
    Steered,
    max_iterations,
    positives,
    tv_engine,
    tv_weight,
    without_jin_yang_bias,
)


@dataclass(frozen=True)
class AdaptiveOptions(Steered):
    noise_in_greys: float = option(
        25.0,
        "The regulariser is not scale-free, so the picture is scaled until "
        "its noise is this many grey levels.",
        1,
        1000,
    )
    step: float = option(1.0, "The time step, as a share of the longest stable one.", 0.01, 1)
    automatic_weight: bool = option(
        True, "Renew the fidelity's weight from the flow, as the paper does. Off is pure diffusion."
    )
    max_iterations: int = max_iterations(4000)


@method("adaptive_tv", "Adaptive TV", AdaptiveOptions, "Chen, Zou, Chen, Kong, Ma and Li (2018)")
def adaptive_tv(scene: Scene, options: AdaptiveOptions) -> Outcome:
    """Diffuses evenly in smooth areas and along edges elsewhere, so it leaves no staircases."""
    recast, grid = as_loupas(scene), scene.grid
    law, fidelity = (
        LogarithmicLaw(np.float32(options.noise_in_greys / recast.sigma)),
        JinYang(grid.field(recast.values)),
    )
    # The conductance is at most 2.
    flow = Flow(grid, law, fidelity, positives(scene, recast.values), options.step / grid.norm)
    target, pull, remaining = (0.93 * recast.sigma * scene.discrepancy) ** 2, 0.0, 0.05

    def advance(done: int, steps: int) -> float:
        nonlocal pull, remaining
        # Slopes as steep as the noise conduct little, and bear longer steps. The last steps are stable
        # for any slope, and iron out what ripples the longer ones left in flat areas.
        haste = 1 + min(30 * remaining, 5) * min(options.noise_in_greys / 25, 1) * 0.99**done
        flow.advance(steps, pull, scene.runner, haste)
        residual, work = flow.balance(scene.runner)
        if options.automatic_weight:
            pull = scene.steering(2 * max(work, 0) / (recast.sigma * scene.discrepancy) ** 2)
        remaining = scene.steering(1 - math.sqrt(residual / target))
        return remaining

    history = iterate(
        advance, Convergence("share of the noise still to remove", 0), options.max_iterations, scene.runner, 4
    )
    # The last steps overshoot the target, by much if the strength is low.
    f = recast.values
    return recast.outcome(f + (flow.result - f) / max(1 - remaining, 1), history)


@method("jin_yang", "Jin–Yang", Minimising, "Jin and Yang (2011)")
def jin_yang(scene: Scene, options: Minimising) -> Outcome:
    """Total variation with the fidelity (f − u)²/u, for noise that grows with the root of the brightness."""
    recast = as_loupas(scene)
    f = recast.values
    engine = tv_engine(
        scene, JinYang(scene.grid.field(f)), tv_weight(scene, recast), f, space=positives(scene, f)
    )
    history = engine.solve(scene.runner, recast.sigma, options.tolerance, options.max_iterations)
    return recast.outcome(without_jin_yang_bias(engine.result, recast.sigma), history)
