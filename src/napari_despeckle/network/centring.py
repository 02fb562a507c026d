"""What the network is shown: the picture less its local mean, and zero where there are no data."""

from functools import lru_cache

import numpy as np
from scipy import ndimage

from .._arrays import Array, Mask
from ..solvers.coarse import halved
from ..solvers.local.quarters import from_quarters, quarter_sums

_CENTRING_WIDTH = 6.0


def _blurred(sums: Array, width: float) -> Array:
    return ndimage.gaussian_filter(sums, width / 4, mode="constant", truncate=3)


@lru_cache(maxsize=16)
def _counts_along(size: int, width: float) -> Array:
    return _blurred(halved(np.ones(size, np.float32), (0, 0)), width)


def surrounding_mean(values: Array, inside: Mask, width: float) -> Array:
    """A Gaussian mean of the inside pixels, of this deviation in pixels. `values` are zero outside."""
    if inside.all():
        counts = np.outer(*(_counts_along(size, width) for size in inside.shape))
    else:
        counts = np.maximum(_blurred(quarter_sums(inside), width), np.float32(1e-9))
    return from_quarters(_blurred(quarter_sums(values), width) / counts, values.shape)


def power_share(part: Array, whole: Array, inside: Mask, width: float) -> Array:
    """Around each pixel, the mean square of `part` over that of `whole`, and at most one."""
    unit = np.float32(max(np.abs(part).max(), np.abs(whole).max(), 1e-30))
    some, every = (surrounding_mean(np.square(v / unit), inside, width) for v in (part, whole))
    return np.minimum(some / np.maximum(every, 1e-30), 1)


def centred(values: Array, inside: Mask) -> Array:
    values = values * inside
    values -= surrounding_mean(values, inside, _CENTRING_WIDTH)
    values *= inside
    return values
