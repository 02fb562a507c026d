"""The correction that gives a result the local means of its source, since means are what people measure."""

import numpy as np

from .._arrays import Array, Mask
from ..solvers.local.gaussian import surrounding_mean

#: The deviation, in pixels, of the Gaussian over which local means are taken. It is so wide that the noise
#: which comes back with the mean is an eightieth of one pixel's noise.
LOCAL_MEAN_WIDTH = 24.0
#: A pixel's residual counts as at most this many times its light, so that a lone photon in the dark cannot
#: brighten all its surroundings.
_LARGEST_RELATIVE_RESIDUAL = 30


def match_local_means(source: Array, result: Array, inside: Mask, dark: float | None = None) -> Array:
    """Return a copy of `result` that is corrected to have the local means of `source` within the mask.

    The signal that the result lacks is spread evenly. If the value of a pixel without light is given as
    `dark`, the signal is instead spread in proportion to each pixel's light above that value.
    """
    residual = source - result
    if dark is None:
        return result + surrounding_mean(residual, inside, LOCAL_MEAN_WIDTH)
    light = np.maximum(result - np.float32(dark), np.float32(1e-30))
    relative_residual = np.clip(residual, -light, _LARGEST_RELATIVE_RESIDUAL * light) / light
    return result + light * surrounding_mean(relative_residual, inside, LOCAL_MEAN_WIDTH)
