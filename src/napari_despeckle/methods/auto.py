"""The default method. Its stages stand in the order in which they run."""

import math
from dataclasses import dataclass, replace

import numpy as np

from .. import network
from .._arrays import Array, Mask
from ..instruments.recognition import Recognition
from ..noise.means import with_local_means
from ..noise.model import grain_along, rawness
from ..solvers.engine.runner import Runner
from ..solvers.local.gaussian import surrounding_mean
from ..solvers.variational.fidelities import Quadratic
from ..solvers.variational.primal_dual import PrimalDual
from ..solvers.variational.regularisers import total_variation
from .declaration import Options, Outcome, method, option
from .domains import as_additive
from .problem import Problem

#: To this power, the speckle of an amplitude and that of an intensity are both nearly Gaussian.
ROOT = 0.4
#: In that root, a point target rises over this multiple of a mean of this width.
_TARGET_HEIGHT, _TARGET_SURROUNDINGS = 2.5, 10.0
#: The weights for volumes know grains of up to this many pixels.
_WIDEST_IN_3D = 3.5
#: Slow texture begins to go back at the first of these grains, and does so in full at the second.
_COARSE_GRAINS = (4.3, 6.0)
#: It is what a Gaussian of so many grains passes, applied twice as below.
_SLOW_WIDTH = 0.95
#: The weight of total variation for each standard deviation of noise beyond what was measured.
_FURTHER_WEIGHT = 0.6
#: Fixed, so that a pixel's result depends on its surroundings alone.
_FURTHER_STEPS = 60


@dataclass(frozen=True)
class AutoOptions(Options):
    share_channels: bool = option(
        False,
        "Let channels that show the same structure help one another. Never for colocalisation.",
        label="Channels help each other",
    )

    def is_learned(self) -> bool:
        return True

    def mixes_channels(self) -> bool:
        return self.share_channels

    def suits_in_3d(self, volume: Problem, alike: bool) -> bool:
        """The weights for volumes judge each neighbour for themselves, if its fine noise is its own."""
        screen = volume.recognition.instrument.weights in ("ultrasound", "oct")
        fine = max(grain_along(volume.noise, 2)) <= _WIDEST_IN_3D
        return len(volume.values) > 1 and fine and not screen and grain_along(volume.noise, 3)[0] <= 1


@method("auto", "Auto", AutoOptions, "")
def auto(problem: Problem, options: Options) -> Outcome:
    """A small network for each instrument, trained on simulation. The one to start with."""
    runner = problem.runner.during(0, 0.6 if problem.strength > problem.found else 1)
    result = denoised(problem.values, problem.inside, problem.recognition, runner)
    return Outcome(at_strength(problem, with_slow_texture(problem, result)))


def denoised(values: Array, inside: Mask, recognition: Recognition, runner: Runner) -> Array:
    """The network's result, with the source's local means. The noise is measured on its residual, too."""
    weights, linear = recognition.instrument.weights, recognition.linear
    shown = np.maximum(values, 0) ** ROOT if linear else values
    if values.ndim == 2:
        return _with_its_means(values, network.cleaned(shown, inside, weights, runner), inside, linear)
    slices = zip(values, network.cleaned_volume(shown, inside, runner), inside, strict=True)
    return np.array([_with_its_means(*each, linear) for each in slices])


def _with_its_means(values: Array, result: Array, inside: Mask, of_the_root: bool) -> Array:
    if not of_the_root:
        return with_local_means(values, result, inside)
    # The root's mean understates speckle, but not a point target, which has none.
    result = np.maximum(result, 0)
    ceiling = _TARGET_HEIGHT * surrounding_mean(result, inside, _TARGET_SURROUNDINGS)
    speckled = np.minimum(result, ceiling) ** (1 / ROOT)
    targets = result ** (1 / ROOT) - speckled
    return targets + with_local_means(values - targets, speckled, inside, dark=0.0)


def with_slow_texture(problem: Problem, result: Array) -> Array:
    """In coarse speckle that a scanner has smoothed, nothing tells slow texture from a faint lesion.

    So it goes back, and less of it as the strength exceeds one.
    """
    coarse = np.interp(math.sqrt(math.prod(problem.recognition.grain)), _COARSE_GRAINS, (0, 1))
    smoothed = 1 - rawness(problem.noise)
    if problem.recognition.instrument.weights != "ultrasound" or not (share := coarse * smoothed):
        return result
    width = _SLOW_WIDTH * math.sqrt(max(math.prod(grain_along(problem.noise, 2)), 1))
    residual = problem.values - result
    slow = surrounding_mean(residual, problem.inside, width)
    # Tukey's twicing gives a steeper cut, which passes more of a lesion and less of the speckle.
    slow += surrounding_mean(residual - slow, problem.inside, width)
    return result + np.float32(share / max(problem.strength, 1) ** 2) * slow


def at_strength(problem: Problem, result: Array) -> Array:
    """A lower strength gives that share of the residual back, and a higher one adds total variation."""
    beyond = problem.strength - problem.found
    if beyond < 0:
        return result + (problem.values - result) * np.float32(-beyond / problem.found)
    return _smoothed_further(problem, result, beyond) if beyond else result


def _smoothed_further(problem: Problem, result: Array, beyond: float) -> Array:
    additive = as_additive(replace(problem, values=np.where(problem.inside, result, problem.values)))
    even, grid = additive.values, problem.grid
    weight = problem.level * np.float32(_FURTHER_WEIGHT * beyond * problem.smoothing / problem.strength)
    engine = PrimalDual(grid, Quadratic(grid.field(even)), total_variation(grid, weight), even)
    engine.solve(problem.runner.during(0.6, 1), 1.0, 0.0, _FURTHER_STEPS)
    # The way back allows for noise that is gone by now, so only the change is taken from it.
    return result + (additive.back(engine.result) - additive.back(even))
