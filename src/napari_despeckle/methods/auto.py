"""The default method."""

from dataclasses import replace

import numpy as np

from .._arrays import Array
from ..noise.learned import expected_picture
from ..solvers.variational.fidelities import Quadratic
from ..solvers.variational.primal_dual import PrimalDual
from ..solvers.variational.regularisers import total_variation
from .declaration import Options, Outcome, method
from .domains import as_additive
from .scene import Scene

#: The weight of total variation for each standard deviation of noise beyond what the network finds.
_FURTHER_WEIGHT = 0.6
#: Fixed, so that a pixel's result depends on its surroundings alone.
_FURTHER_STEPS = 60


class LearnedOptions(Options):
    def is_learned(self) -> bool:
        return True


@method("auto", "Auto", LearnedOptions, "")
def auto(scene: Scene, options: Options) -> Outcome:
    """A small network, trained on simulated instruments of every kind. The one to start with."""
    beyond = scene.strength - scene.found
    runner = scene.runner.during(0, 0.6 if beyond > 0 else 1)
    result = expected_picture(scene.values, scene.inside, scene.noise, runner)
    if beyond < 0:
        result += (scene.values - result) * np.float32(-beyond / scene.found)
    return Outcome(_smoothed_further(scene, result, beyond) if beyond > 0 else result)


def _smoothed_further(scene: Scene, result: Array, beyond: float) -> Array:
    recast = as_additive(replace(scene, values=np.where(scene.inside, result, scene.values)))
    even = recast.values
    weight = scene.level * np.float32(_FURTHER_WEIGHT * beyond * scene.smoothing / scene.strength)
    engine = PrimalDual(
        scene.grid, Quadratic(scene.grid.field(even)), total_variation(scene.grid, weight), even
    )
    engine.solve(scene.runner.during(0.6, 1), 1.0, 0.0, _FURTHER_STEPS)
    # The way back allows for noise that is gone by now, so only the change is taken from it.
    return result + (recast.back(engine.result) - recast.back(even))
