"""Auto, the default method: a network and the stages around it, in the order in which they run."""

import math
from dataclasses import dataclass, replace

import numpy as np

from .. import network
from .._arrays import Array, Mask
from ..instruments import UNKNOWN
from ..instruments.recognition import Recognition
from ..noise.means import match_local_means
from ..noise.model import Noise, grain_along, is_linear_speckle, rawness
from ..noise.resampling import NO_ZOOM, Zoom
from ..solvers.engine.runner import Runner
from ..solvers.local.gaussian import surrounding_mean
from ..solvers.variational.fidelities import Quadratic
from ..solvers.variational.primal_dual import PrimalDual
from ..solvers.variational.regularisers import total_variation
from .declaration import Options, method, option
from .domains import as_additive
from .problem import Outcome, Problem
from .shared_noise import drop_false_detail, independent_zoom
from .spots import restore_spots

#: Linear speckle is raised to this power, which makes that of an amplitude or an intensity nearly Gaussian.
SPECKLE_POWER = 0.4
#: After that power, whatever exceeds this multiple of the local mean counts as a point target.
_TARGET_HEIGHT = 2.5
#: The width in pixels of the Gaussian that gives the local mean around a point target.
_TARGET_SURROUNDINGS = 10.0
#: Linear speckle with a larger σ than this is not taken for photon counts. Six photons a pixel have this σ.
_STRONGEST_LOOKALIKE = 0.4
#: The widest grain, in pixels, that the weights for volumes know.
_WIDEST_GRAIN_IN_3D = 3.5
#: The grains, in pixels, at which slow texture begins to be put back, and at which all of it is.
_COARSE_GRAINS = (4.3, 6.0)
#: The width in grains of the Gaussian that separates slow texture from speckle.
_SLOW_WIDTH = 0.95
#: The weight of total variation for each unit of strength beyond what the network removes.
_FURTHER_WEIGHT = 0.6
#: The steps of that total variation. They are fixed, so that a pixel depends on its surroundings alone.
_FURTHER_STEPS = 60
#: The network's share of the progress bar, if total variation follows it.
_NETWORK_PROGRESS = 0.6


@dataclass(frozen=True)
class AutoOptions(Options):
    """The options of Auto."""

    share_channels: bool = option(
        False,
        "Let channels that show the same structure help one another. Never for colocalisation.",
        label="Channels help each other",
    )
    texture: float = option(
        0.0,
        "The share of the finest texture to keep, for a scanner's natural look. Try 0.5.",
        high=1,
        label="Fine texture",
    )

    def is_learned(self) -> bool:
        """Say that the network does the work."""
        return True

    def mixes_channels(self) -> bool:
        """Say whether the user asked for the channels to help one another."""
        return self.share_channels

    def texture_share(self) -> float:
        """Return the share of the finest texture that the user asked to keep."""
        return self.texture

    def coarsest_zoom(self, noise: Noise, recognition: Recognition) -> Zoom:
        """Return the zoom at which a camera's picture is despeckled again, if its pixels share noise."""
        return independent_zoom(noise) if _counts_light(noise, recognition) else NO_ZOOM

    def suits_in_3d(self, volume: Problem, alike: bool) -> bool:
        """Say whether the weights for volumes know this volume's noise.

        They know fine noise that is new in each slice, and not that of ultrasound or OCT. They judge for
        themselves how far each neighbouring slice helps, so `alike` does not matter.
        """
        is_ultrasound_or_oct = volume.recognition.instrument.weights in ("ultrasound", "oct")
        has_fine_grain = max(grain_along(volume.noise, 2)) <= _WIDEST_GRAIN_IN_3D
        is_new_in_each_slice = grain_along(volume.noise, 3)[0] <= 1
        return len(volume.values) > 1 and has_fine_grain and is_new_in_each_slice and not is_ultrasound_or_oct


@method("auto", "Auto", AutoOptions, "", group="Recommended", rank=1)
def auto(problem: Problem, options: Options) -> Outcome:
    """A small network for each instrument, trained on simulation. The one to start with.

    A U-Net N without biases finds a correction from the source less its local mean m:

        u = f + N(f − m)

    The network adapts to the noise's local level by itself. Linear speckle is first raised to the power 0.4.
    The result is corrected to have the source's local means. In coarse ultrasound speckle that a scanner
    has smoothed, texture that is broader than the grain is put back, because it could be a faint lesion.

    If a camera's neighbouring pixels share their noise, the picture is also despeckled at a resolution where
    they do not, and fine detail is dropped where that result shows none. In fluorescence, dim spots that
    stand clearly above the noise get back the light that the network took from them.

    Strength
    --------
    At a strength below 1, only that share of the residual is removed. Above 1, total variation with a
    weight of 0.6·(strength − 1)·σ smooths the result further, and less of the broad texture is put back. If
    you state the noise, the ratio of your level to the measured one raises or lowers the strength.

    Stop
    ----
    The network makes one pass at each resolution, and the total variation takes 60 steps.

    References
    ----------
    The method is this package's own.
    """
    result = apply_network(problem.values, problem.inside, problem.recognition, network_runner(problem))
    if _counts_light(problem.noise, problem.recognition):
        result = drop_false_detail(problem, result, _despeckle_quietly)
    if _may_have_dim_spots(problem):
        result = restore_spots(problem, result)
    result = restore_slow_texture(problem, result)
    return Outcome(apply_strength(problem, result))


def network_runner(problem: Problem) -> Runner:
    """Return the problem's runner, limited to the network's share of the progress bar."""
    return problem.runner.during(0, _network_progress(problem))


def _network_progress(problem: Problem) -> float:
    """Return how full the progress bar is when the network has finished."""
    smooths_further = problem.strength > problem.noise_ratio
    return _NETWORK_PROGRESS if smooths_further else 1


def _despeckle_quietly(problem: Problem) -> Array:
    """Despeckle a problem with the network, and leave the progress bar where the first pass left it."""
    runner = problem.runner.quiet(_network_progress(problem))
    return apply_network(problem.values, problem.inside, problem.recognition, runner)


def _counts_light(noise: Noise, recognition: Recognition) -> bool:
    """Say whether a picture is fluorescence, or has the shot noise of an unknown detector."""
    if recognition.instrument is UNKNOWN:
        return noise.model == "poisson"
    return not recognition.instrument.coherent


def _may_have_dim_spots(problem: Problem) -> bool:
    """Say whether a picture is fluorescence, or could be so although its instrument was not recognised.

    An even ground with a few dim spots tells the classifier little, and its counts pass for weak speckle.
    """
    if problem.recognition.name:
        return not problem.recognition.instrument.coherent
    is_strong_speckle = is_linear_speckle(problem.noise) and problem.noise.sigma > _STRONGEST_LOOKALIKE
    return not is_strong_speckle


def apply_network(values: Array, inside: Mask, recognition: Recognition, runner: Runner) -> Array:
    """Despeckle a picture or a volume with the network, and give the result the source's local means.

    Besides Auto, the measurement of the noise calls this, and examines the residual.
    """
    linear = recognition.linear
    network_input = np.maximum(values, 0) ** SPECKLE_POWER if linear else values
    if values.ndim == 2:
        output = network.denoise_plane(network_input, inside, recognition.instrument.weights, runner)
        return _match_local_means(values, output, inside, linear)
    outputs = network.denoise_volume(network_input, inside, runner)
    slices = zip(values, outputs, inside, strict=True)
    return np.array([_match_local_means(source, output, mask, linear) for source, output, mask in slices])


def _match_local_means(source: Array, output: Array, inside: Mask, linear: bool) -> Array:
    """Return the network's output for one plane in the source's units, with the source's local means.

    For `linear` speckle, the output is still raised to the power `SPECKLE_POWER`.
    """
    if not linear:
        return match_local_means(source, output, inside)
    # The mean of the root understates the brightness of speckle, but not that of a point target, which
    # has no speckle. So the targets are set aside while the means are corrected.
    output = np.maximum(output, 0)
    ceiling = _TARGET_HEIGHT * surrounding_mean(output, inside, _TARGET_SURROUNDINGS)
    background = np.minimum(output, ceiling) ** (1 / SPECKLE_POWER)
    targets = output ** (1 / SPECKLE_POWER) - background
    return targets + match_local_means(source - targets, background, inside, dark=0.0)


def restore_slow_texture(problem: Problem, result: Array) -> Array:
    """Return the result with the residual's slow texture, which is broader than the grain, put back.

    This applies only to coarse ultrasound speckle that a scanner has smoothed, in which nothing tells slow
    texture from a faint lesion. Less is put back as the strength rises above 1.
    """
    recognised_grain = math.sqrt(math.prod(problem.recognition.grain))
    coarseness = np.interp(recognised_grain, _COARSE_GRAINS, (0, 1))
    share = coarseness * (1 - rawness(problem.noise))
    if problem.recognition.instrument.weights != "ultrasound" or not share:
        return result
    width = _SLOW_WIDTH * math.sqrt(max(math.prod(grain_along(problem.noise, 2)), 1))
    residual = problem.values - result
    texture = surrounding_mean(residual, problem.inside, width)
    # Tukey's twicing gives a steeper cut, which passes more of a lesion and less of the speckle.
    texture += surrounding_mean(residual - texture, problem.inside, width)
    return result + np.float32(share / max(problem.strength, 1) ** 2) * texture


def apply_strength(problem: Problem, result: Array) -> Array:
    """Adapt the network's result to the problem's strength.

    The network's result stands for the strength `problem.noise_ratio`. A lower strength gives a share of the
    residual back, and a higher one adds total variation.
    """
    extra_strength = problem.strength - problem.noise_ratio
    if extra_strength < 0:
        return result + (problem.values - result) * np.float32(-extra_strength / problem.noise_ratio)
    if extra_strength > 0:
        return _smooth_further(problem, result, extra_strength)
    return result


def _smooth_further(problem: Problem, result: Array, extra_strength: float) -> Array:
    """Smooth a result by total variation, with a weight that is proportional to `extra_strength`."""
    additive = as_additive(replace(problem, values=np.where(problem.inside, result, problem.values)))
    start = additive.values
    grid = problem.grid
    usual_weight = _FURTHER_WEIGHT * extra_strength * problem.smoothing / problem.strength
    weight = problem.level * np.float32(usual_weight)
    engine = PrimalDual(grid, Quadratic(grid.field(start)), total_variation(grid, weight), start)
    # A tolerance of zero makes the solver take all its steps.
    engine.solve(problem.runner.during(_NETWORK_PROGRESS, 1), 1.0, 0.0, _FURTHER_STEPS)
    # The way back allows for noise that is gone by now, so only the change is taken from it.
    return result + (additive.back(engine.result) - additive.back(start))
