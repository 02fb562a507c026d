"""Small steps on the frames of a recording. A frame is a picture, or a volume taken slice by slice."""

from collections.abc import Callable

import numpy as np

from .._arrays import Array, Mask
from ..noise import Noise
from ..noise.model import deviation_at
from ..solvers.coarse import extend
from ..solvers.local.gaussian import surrounding_mean


def for_each_plane(function: Callable[..., Array], *frames: Array) -> Array:
    """Call a function of planes on some pictures, or on each slice of some volumes in turn."""
    if frames[0].ndim == 2:
        return function(*frames)
    return np.array([function(*planes) for planes in zip(*frames, strict=True)])


def mean_around(frame: Array, inside: Mask, width: float) -> Array:
    """Average the pixels inside a mask around each pixel, over a wide Gaussian of this many pixels."""
    return for_each_plane(lambda plane, mask: surrounding_mean(plane, mask, width), frame, inside)


def noise_deviation(noise: Noise, brightness: Array, inside: Mask) -> Array:
    """Return the noise's deviation at each pixel, but never so small that a dark pixel outweighs the rest."""
    deviation = (deviation_at(noise, brightness) * np.ones_like(brightness)).astype(np.float32)
    return np.maximum(deviation, np.float32(0.1 * deviation.mean(where=inside) + 1e-30))


def fill_gaps(frames: Array, masks: Array) -> tuple[Array, Mask] | None:
    """Overwrite the frames outside their masks with their mean, so that gaps have no edges to match.

    Returns that mean, and where most of the frames are scan. Returns None if there is no such place.
    """
    counts = masks.sum(axis=0, dtype=np.float32)
    usually_inside = counts > len(masks) / 2
    if not usually_inside.any():
        return None
    mean = extend(frames.sum(axis=0, where=masks) / np.maximum(counts, 1), usually_inside)
    np.copyto(frames, mean, where=~masks)
    return mean, usually_inside


def bin_frames(frames: Array, side: int) -> Array:
    """Average squares of this side along the last two axes. Rows and columns that are left over go."""
    if side == 1:
        return frames
    rows = frames.shape[-2] // side * side
    columns = frames.shape[-1] // side * side
    # Adding whole rows first is several times faster than one reduction over both axes.
    row_sums = sum(frames[..., first:rows:side, :columns].astype(np.float32) for first in range(side))
    sums = sum(np.asarray(row_sums)[..., first::side] for first in range(side))
    return np.asarray(sums) / np.float32(side * side)
