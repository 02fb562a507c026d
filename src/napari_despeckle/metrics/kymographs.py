"""A kymograph, which sonographers call an M-mode, is the profile along one line in every frame."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from .._arrays import Array, as_image
from .profiles import profile


def kymograph(frames: ArrayLike, start: Sequence[float], end: Sequence[float], width: int = 1) -> Array:
    """Return the brightness along a straight line in every frame of a loop or a recording.

    Motion or an event that shows in the source's kymograph minus the result's was removed with the noise.

    Parameters
    ----------
    frames
        Grey pictures, with the shape (frames, rows, columns).
    start, end, width
        The line, as in `profile`.

    Returns
    -------
    array
        One row for each frame, which holds the values of that frame's `profile`.

    Examples
    --------
    >>> nd.metrics.kymograph([[[9, 0, 0]], [[0, 9, 0]]], (0, 0), (0, 2)).tolist()
    [[9.0, 0.0, 0.0], [0.0, 9.0, 0.0]]
    """
    loop = as_image(frames)
    if len(loop.shape) != 3:
        raise ValueError(f"frames must have the shape (frames, rows, columns), not {tuple(loop.shape)}")
    return np.array([profile(loop[index], start, end, width).values for index in range(loop.shape[0])])
