"""Looks for activity that a run has left in its residual, as a lost calcium event is.

Such activity is slow, and shared by neighbouring pixels. So the residual is averaged in squares, and its
variation between runs of frames is compared with its variation within them. Speckle that lasts from frame to
frame is slow too, but it is as slow in a single pixel as in a square, and activity is not.
"""

from typing import NamedTuple

import numpy as np

from .._arrays import Array, Mask
from .frames import bin_frames

#: The side of the squares, in pixels.
SQUARE = 8
#: The number of frames in a run.
_RUN = 8
#: Fewer runs than this cannot tell activity from chance.
_FEWEST_RUNS = 4
#: A square has lost activity if its slow variation is this many times what noise explains, beyond chance.
LOST_ACTIVITY = 1.5
#: Chance is allowed for by this many deviations, since a frame has many squares.
_CHANCE = 4.5


class ResidualSample(NamedTuple):
    """The little of one frame's residual that the meter needs."""

    #: The mean of each square.
    means: Array
    #: The detail within the squares, as the differences between some pixels and their squares' means.
    details: Array


def sample_residual(residual: Array, inside: Mask) -> ResidualSample:
    """Reduce the residual of a picture or a volume to the means and the details of its squares."""
    residual = np.where(inside, residual, 0)
    means = bin_frames(residual, SQUARE)
    rows, columns = means.shape[-2:]
    details = [
        residual[..., down::SQUARE, across::SQUARE][..., :rows, :columns] - means
        for down in (1, 5)
        for across in (1, 5)
    ]
    return ResidualSample(means, np.array(details))


class ActivityMeter:
    """Takes the residuals of one recording in order, and needs no more memory for a longer one."""

    def __init__(self) -> None:
        """Start without any frame."""
        self._run: list[Array] = []
        self._run_count = 0
        # These three are sums over the finished runs, for the means and for each detail.
        self._sum_of_means: Array | float = 0.0
        self._sum_of_squared_means: Array | float = 0.0
        self._sum_of_variances: Array | float = 0.0

    def add(self, sample: ResidualSample) -> None:
        """Add the next frame."""
        self._run.append(np.concatenate([sample.means[None], sample.details]).astype(float))
        if len(self._run) < _RUN:
            return
        mean = np.mean(self._run, axis=0)
        self._sum_of_means += mean
        self._sum_of_squared_means += np.square(mean)
        self._sum_of_variances += np.var(self._run, axis=0, ddof=1)
        self._run_count += 1
        self._run = []

    def excess(self) -> Array | None:
        """Return each square's slow variation over what noise explains, less what chance may have added.

        Returns None if the recording is too short to tell.
        """
        count = self._run_count
        if count < _FEWEST_RUNS:
            return None
        between_runs = np.asarray(self._sum_of_squared_means - np.square(self._sum_of_means) / count) / (
            count - 1
        )
        by_noise = np.asarray(self._sum_of_variances) / count / _RUN + 1e-300
        slowness = between_runs[0] / by_noise[0]
        slowness_of_noise = np.maximum(between_runs[1:].sum(axis=0) / by_noise[1:].sum(axis=0), 1)
        # The cube root of a ratio of variances is nearly Gaussian (Wilson and Hilferty, 1931).
        chance = (1 + _CHANCE * (2 / (9 * (count - 1))) ** 0.5) ** 3
        return slowness / slowness_of_noise / chance * LOST_ACTIVITY
