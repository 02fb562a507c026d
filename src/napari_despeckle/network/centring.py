"""What the network is shown: the picture less its local mean, and zero where there are no data."""

import numpy as np
from scipy import ndimage

from .._arrays import Array, Mask
from ..solvers.coarse import halved
from ..solvers.local.quarters import from_quarters, quarter_sums

_CENTRING_WIDTH = 6.0


def surrounding_mean(values: Array, inside: Mask, width: float) -> Array:
    """A Gaussian mean of the inside pixels, of this deviation in pixels. `values` are zero outside."""

    def blurred(sums: Array) -> Array:
        return ndimage.gaussian_filter(sums, width / 4, mode="constant", truncate=3)

    if inside.all():
        counts = np.outer(*(blurred(halved(np.ones(size, np.float32), (0, 0))) for size in inside.shape))
    else:
        counts = blurred(quarter_sums(inside))
    return from_quarters(blurred(quarter_sums(values)) / np.maximum(counts, np.float32(1e-9)), values.shape)


def centred(values: Array, inside: Mask) -> Array:
    values = values * inside
    return (values - surrounding_mean(values, inside, _CENTRING_WIDTH)) * inside
