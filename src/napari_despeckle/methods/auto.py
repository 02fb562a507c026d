"""The default method."""

import math
from dataclasses import replace

import numpy as np

from .._arrays import Array
from ..network.centring import power_share
from ..noise.learned import expected_picture
from ..noise.model import deviation_at
from ..solvers.variational.fidelities import Quadratic
from ..solvers.variational.primal_dual import PrimalDual
from ..solvers.variational.regularisers import total_variation
from .declaration import Options, Outcome, method
from .domains import as_additive
from .scene import Scene

#: A second look gains 0.1 dB where a grain has fewer pixels than this, and next to nothing elsewhere.
_FINE_AREA = 4
#: The weight of total variation for each standard deviation of noise beyond what the network finds.
_FURTHER_WEIGHT = 0.6
#: Fixed, so that a pixel's result depends on its surroundings alone.
_FURTHER_STEPS = 60
#: Over this many grains, the residual is held against the noise.
_HOLDING_WIDTH = 3.0


class LearnedOptions(Options):
    def is_learned(self) -> bool:
        return True


@method("auto", "Auto", LearnedOptions, "")
def auto(scene: Scene, options: Options) -> Outcome:
    """A small network, trained on simulated instruments of every kind. The one to start with."""
    beyond = scene.strength - scene.found
    runner = scene.runner.during(0, 0.6 if beyond > 0 else 1)
    result = expected_picture(scene.values, scene.inside, scene.noise, runner, twice=scene.area < _FINE_AREA)
    if scene.noise.texture.doubt == "detail":
        result = _held_back(scene, result)
    if beyond < 0:
        result += (scene.values - result) * np.float32(-beyond / scene.found)
    return Outcome(_smoothed_further(scene, result, beyond) if beyond > 0 else result)


def _held_back(scene: Scene, result: Array) -> Array:
    """Where the network takes more than the measured noise, the rest is detail, and goes back."""
    residual, width = (scene.values - result) * scene.inside, _HOLDING_WIDTH * math.sqrt(scene.area)
    expected = deviation_at(scene.noise, result) * scene.level * scene.inside
    return scene.values - residual * power_share(expected, residual, scene.inside, width)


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
