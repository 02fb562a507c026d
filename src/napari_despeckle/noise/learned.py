"""The network on a picture whose noise has been measured."""

import numpy as np

from .. import network
from .._arrays import Array, Mask
from ..solvers.engine.runner import Runner
from .means import with_local_means
from .model import MODELS, Noise

#: Stronger linear speckle goes to the network as the cube root of its intensity, which is nearly Gaussian
#: (Wilson and Hilferty, 1931), and in which bright targets do not outshine the rest.
_STRONG = 0.2


def expected_picture(values: Array, inside: Mask, noise: Noise, runner: Runner) -> Array:
    if MODELS[noise.model] < 1 or noise.sigma <= _STRONG:
        return with_local_means(values, network.cleaned(values, inside, runner), inside)
    root = np.cbrt(np.maximum(values, 0))
    if noise.model == "gamma":
        return with_local_means(values, _cleaned_root(root, inside, runner) ** 3, inside, 0.0)
    return with_local_means(values, _cleaned_root(root * root, inside, runner) ** 1.5, inside, 0.0)


def _cleaned_root(root: Array, inside: Mask, runner: Runner) -> Array:
    """The floor keeps the network's error from making black dots beside a far brighter target."""
    return np.maximum(network.cleaned(root, inside, runner), root / 4)
