"""Gives a result the local means of its source, which are what people measure."""

import math

import numpy as np

from .._arrays import Array, Mask
from ..network.centring import surrounding_mean
from .measuring.estimation import is_raw
from .model import Noise, grain_along

#: So wide that the noise which comes back with the mean is an eightieth of a pixel's.
WIDTH = 24.0
#: Between these sizes of a processed grain, in pixels, the texture above it goes from removed to kept.
_DOUBTFUL_GRAINS = 3.5, 7.0
#: That texture is what a Gaussian of this many grain lengths passes, or of so many pixels if that is more.
_TEXTURE_GRAINS, _TEXTURE_PIXELS = 0.45, 3.5
#: By as much as the confidence is below this, the faster part stays too.
_SURE = 0.88


def with_local_means(source: Array, result: Array, inside: Mask, dark: float | None = None) -> Array:
    """What is missing is spread evenly, or in proportion to the light above `dark` if that is known."""
    missing = (source - result) * inside
    if dark is None:
        return result + surrounding_mean(missing, inside, WIDTH)
    light = np.maximum(result - np.float32(dark), np.float32(1e-30))
    return result + light * surrounding_mean(np.clip(missing, -light, 30 * light) / light, inside, WIDTH)


def with_doubtful_texture(
    source: Array, result: Array, inside: Mask, noise: Noise, eagerness: float
) -> Array:
    """Once a scanner has smoothed a coarse speckle, nothing tells its slow part from the tissue's own texture.

    So that part stays, unless the `eagerness` is above one.
    """
    grain, (fine, coarse) = math.sqrt(math.prod(grain_along(noise, 2))), _DOUBTFUL_GRAINS
    if grain <= fine or is_raw(noise):
        return result
    share = min(math.log(grain / fine, coarse / fine), 1) / eagerness**2
    width = max(_TEXTURE_GRAINS * max(grain_along(noise, 2)), _TEXTURE_PIXELS)
    residual = (source - result) * inside
    slow, doubt = surrounding_mean(residual, inside, width), max(_SURE - noise.texture.confidence, 0)
    return result + np.float32(share) * (slow + np.float32(doubt) * (residual - slow))
