"""Auto's option `texture`, which gives a result some of its source's finest texture back.

Scanners keep a fine texture on purpose, and a fully despeckled scan looks waxy beside their pictures. A lower
strength gives back the noise at all scales, including the coarse mottle that hides a lesion. This does not.
"""

import numpy as np

from .._arrays import Array
from ..noise.model import grain_along
from ..solvers.local.separable import gaussian_blur
from .problem import Problem

#: The finest texture is what a Gaussian blur with a deviation of this many grains removes.
_BLUR_IN_GRAINS = 0.45
#: The least deviation of that blur in pixels, since a narrower one would remove next to nothing.
_LEAST_BLUR = 0.8


def restore_fine_texture(problem: Problem, result: Array, share: float) -> Array:
    """Return the result with a share of its residual's finest texture added. A volume's slices get their own.

    No pixel leaves the range of the data.
    """
    if not share:
        return result
    widths = np.maximum(_BLUR_IN_GRAINS * np.array(grain_along(problem.noise, 2)), _LEAST_BLUR)
    residual = np.where(problem.inside, problem.values - result, 0)
    textured = result + np.float32(share) * (residual - gaussian_blur(residual, widths))
    lowest = np.minimum(problem.values, result).clip(max=problem.brightness.low)
    highest = np.maximum(problem.values, result).clip(min=problem.brightness.high)
    return np.clip(textured, lowest, highest)
