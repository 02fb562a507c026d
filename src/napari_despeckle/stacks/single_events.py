"""Finds the shape of a cell that is active only once or twice in a recording.

Summed over the whole recording, one event drowns in the noise of all the other frames. So each short run of
frames is examined by itself.
"""

import numpy as np
from scipy.special import chdtri

from .._arrays import Array

#: Noise alone gives a false shape in this share of the patches, for each duration.
_FALSE_SHARE = 0.004


def find_single_event(cosines: Array, noise_powers: Array, duration: int) -> Array:
    """Return the shape of each patch's strongest run of `duration` frames, or zeros if it could be noise.

    `cosines` has the shape (patches, frames, cosines), and white noise with a variance of one.
    `noise_powers` is the mean square of each patch's finer cosines in each frame.
    """
    patch_count, frame_count, cosine_count = cosines.shape
    runs = _sum_runs(cosines, duration)
    powers = np.vecdot(runs, runs) / duration
    # A chance cluster of a few photons brings its own noise with it, and is judged by that.
    powers /= np.maximum(_sum_runs(noise_powers, duration) / duration, 1)
    # The power of noise follows a χ² distribution, and `chdtri` gives the value that a share of it exceeds.
    usual_power = chdtri(cosine_count, 0.5)
    least_power = chdtri(cosine_count, _FALSE_SHARE / frame_count)
    # Noise that lasts, and spots that pass through, raise all runs of a patch. A flash raises all patches.
    for axis in (1, 0):
        powers /= np.maximum(np.median(powers, axis=axis, keepdims=True) / usual_power, 1)
    strongest = runs[np.arange(patch_count), powers.argmax(axis=1)]
    return strongest * (powers.max(axis=1) > least_power)[:, None]


def _sum_runs(values: Array, duration: int) -> Array:
    """Sum every run of `duration` successive frames, which lie along the second axis."""
    totals = np.zeros((len(values), values.shape[1] + 1, *values.shape[2:]), np.float32)
    np.cumsum(values, axis=1, out=totals[:, 1:])
    return totals[:, duration:] - totals[:, :-duration]
