"""What is slower than the grain may be tissue as well as speckle, so some of it goes back to a result."""

import math
from dataclasses import dataclass

import numpy as np

from .._arrays import Array, Mask
from ..network.centring import surrounding_mean
from .measuring.scale import is_raw
from .model import MODELS, Noise, grain_along


@dataclass(frozen=True)
class _Tuning:
    """Each pair is for any speckle, and then for coarse speckle that a scanner has smoothed.

    The first were found on simulated faint lesions, and the second by looking at real screens.
    """

    #: The share that goes back.
    shares: tuple[float, float] = (0.35, 1.0)
    #: The sizes of grain, in pixels, between which that share is reached.
    grains: tuple[tuple[float, float], tuple[float, float]] = ((1.4, 2.2), (3.5, 7.0))
    #: Slow is what a Gaussian of this many grain lengths passes, or of so many pixels if that is more.
    lengths: tuple[float, float] = (1.0, 0.45)
    least_width: float = 3.5
    #: By as much as the confidence in a smoothed speckle is below this, its fast part goes back too.
    sure: float = 0.88


_TUNING = _Tuning()


def with_doubtful_texture(
    source: Array, result: Array, inside: Mask, noise: Noise, eagerness: float
) -> Array:
    """A network keeps a faint lesion or drops it. This leaves a trace, less as `eagerness` exceeds one."""
    grains, raw = grain_along(noise, 2), is_raw(noise)
    size = math.log(max(math.prod(grains), 1)) / 2
    grainy, smoothed = (float(np.interp(size, np.log(ends), (0, 1))) for ends in _TUNING.grains)
    # The residual of strong linear speckle is that of its brightest targets, and would make halos.
    if not grainy or (raw and MODELS[noise.model] == 1):
        return result
    smoothed *= not raw
    share, lengths = (np.interp(smoothed, (0, 1), pair) for pair in (_TUNING.shares, _TUNING.lengths))
    residual = (source - result) * inside
    slow = surrounding_mean(residual, inside, max(lengths * max(grains), _TUNING.least_width))
    if doubt := smoothed * max(_TUNING.sure - noise.texture.confidence, 0):
        slow += np.float32(doubt) * (residual - slow)
    return result + np.float32(grainy * share / eagerness**2) * slow
