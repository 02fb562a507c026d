"""Noise that changes from frame to frame, with bleaching, depth or a gain knob."""

import math

import numpy as np

from ..._arrays import Array, Mask
from ..model import Noise, grain_along, scaled
from ..stabiliser import Brightness, stabiliser
from .tuning import TUNING


def roughness(values: Array, inside: Mask, noise: Noise, brightness: Brightness) -> float:
    """In proportion to a frame's noise over `noise`, and cheap. Zero if it cannot be told."""
    lag, skip = max(round(grain_along(noise, 2)[1] / 2), 1), 1 + values.size // 60_000
    rows, usable = values[::skip], inside[::skip]
    whole = usable[:, : -2 * lag] & usable[:, lag:-lag] & usable[:, 2 * lag :]
    if np.count_nonzero(whole) < 500 * lag:
        return 0.0
    even = stabiliser(noise, brightness).forward(np.where(usable, rows, np.float32(brightness.typical)))
    bends = np.abs(even[:, : -2 * lag] - 2 * even[:, lag:-lag] + even[:, 2 * lag :])[whole]
    # Edges and hot pixels count no more than the noise's own tail. A median would stick at whole counts.
    return float(np.minimum(bends, np.quantile(bends, 0.9)).mean(dtype=float))


def in_this_frame(values: Array, inside: Mask, noise: Noise, brightness: Brightness) -> Noise:
    """`noise`, at the level that this frame shows if levels change. Chance differences are ignored."""
    if not (usual := noise.texture.roughness) or not (own := roughness(values, inside, noise, brightness)):
        return noise
    change = math.log(own / usual)
    return scaled(noise, math.exp(change * min(max(abs(change) / TUNING.chance_roughness - 1, 0), 1)))
