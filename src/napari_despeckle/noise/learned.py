"""The network on a picture whose noise has been measured."""

import numpy as np

from .. import network
from .._arrays import Array, Mask
from ..network.centring import surrounding_mean
from ..solvers.engine.runner import Runner
from .means import with_local_means
from .model import MODELS, Noise

#: Stronger linear speckle goes to the network as the cube root of its intensity, which is nearly Gaussian
#: (Wilson and Hilferty, 1931), and in which bright targets do not outshine the rest.
_STRONG = 0.2
#: In that root, a peak is given back as it rises through these multiples of a Gaussian mean of this width.
_TARGET_HEIGHTS, _TARGET_SURROUNDINGS = (4.5, 6.5), 10.0


def expected_picture(values: Array, inside: Mask, noise: Noise, runner: Runner, twice: bool = False) -> Array:
    if MODELS[noise.model] < 1 or noise.sigma <= _STRONG:
        return with_local_means(values, network.cleaned(values, inside, runner, twice), inside)
    power = 1 / 3 if noise.model == "gamma" else 2 / 3
    root = np.maximum(values, 0) ** power
    # The floor keeps the network's error from making black dots beside a far brighter target.
    result = np.maximum(network.cleaned(root, inside, runner, twice), root / 4)
    around = surrounding_mean(result * inside, inside, _TARGET_SURROUNDINGS)
    result = with_local_means(values, result ** (1 / power), inside, 0.0)
    # What far outshines its surroundings is a steady reflector, whose peak is no speckle.
    low, high = _TARGET_HEIGHTS
    share = np.clip((root - low * around) / np.maximum((high - low) * around, 1e-12), 0, 1)
    return result + share * np.maximum(values - result, 0)
