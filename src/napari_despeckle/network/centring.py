"""What the network is shown: the picture less its local mean, and zero where there are no data."""

import numpy as np
from scipy import ndimage

from .._arrays import Array, Mask
from ..solvers.coarse import doubled, halved

_CENTRING_WIDTH = 6.0


def surrounding_mean(values: Array, inside: Mask, width: float) -> Array:
    """A Gaussian mean of the inside pixels, of this deviation in pixels. `values` are zero outside."""

    def blurred(plane: Array) -> Array:
        quartered = halved(plane, (0, 0, 1, 1)[: 2 * plane.ndim])
        return ndimage.gaussian_filter(quartered, width / 4, mode="constant", truncate=3)

    sums = blurred(values)
    if inside.all():
        counts = np.outer(*(blurred(np.ones(size, np.float32)) for size in inside.shape))
    else:
        counts = blurred(inside.astype(np.float32))
    means = sums / np.maximum(counts, np.float32(1e-9))
    return doubled(doubled(means, (2 * means.shape[0], 2 * means.shape[1])), values.shape)


def centred(values: Array, inside: Mask) -> Array:
    values = values * inside
    return (values - surrounding_mean(values, inside, _CENTRING_WIDTH)) * inside
