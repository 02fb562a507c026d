"""Looks for activity that a run has left in its residual, as a lost calcium event is.

Such activity is slow, and shared by neighbouring pixels. So the residual is averaged in squares, and its
variation between runs of frames is compared with its variation within them. Noise that lasts from frame to
frame is slow too, but it is as slow in a single pixel as in a square, and activity is not. Coarse speckle
that moves cannot be told from activity in this way, so the test is not made for coherent instruments.
"""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from .._arrays import Array, Mask
from .frames import bin_frames

#: Squares lie this many pixels apart, and are twice as wide, so that one of them covers any small cell.
SQUARE_STEP = 4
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
    #: For each square, the difference between a pixel at its centre and its mean.
    details: Array


def sample_residual(residual: Array, inside: Mask) -> ResidualSample:
    """Reduce the residual of a picture or a volume to the means and the details of its squares."""
    residual = np.where(inside, residual, 0)
    quarters = bin_frames(residual, SQUARE_STEP)
    halves = quarters[..., 1:, :] + quarters[..., :-1, :]
    means = (halves[..., 1:] + halves[..., :-1]) / 4
    rows, columns = means.shape[-2:]
    centres = residual[..., SQUARE_STEP::SQUARE_STEP, SQUARE_STEP::SQUARE_STEP][..., :rows, :columns]
    return ResidualSample(means, centres - means)


class ActivityMeter:
    """Takes the residuals of one recording in order, and needs no more memory for a longer one."""

    def __init__(self) -> None:
        """Start without any frame."""
        self._run: list[Array] = []
        self._run_count = 0
        # These three are sums over the finished runs, for the means and for the details.
        self._sum_of_means: Array | float = 0.0
        self._sum_of_squared_means: Array | float = 0.0
        self._sum_of_variances: Array | float = 0.0

    def add(self, sample: ResidualSample) -> None:
        """Add the next frame."""
        self._run.append(np.array(sample, float))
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
        if count < _FEWEST_RUNS or np.size(self._sum_of_means) == 0:
            return None
        between_runs = np.asarray(self._sum_of_squared_means - np.square(self._sum_of_means) / count) / (
            count - 1
        )
        by_noise = np.asarray(self._sum_of_variances) / count / _RUN + 1e-300
        slowness = between_runs[0] / by_noise[0]
        # One pixel is too uncertain, so the details of the squares around count too.
        detail_between = ndimage.uniform_filter(between_runs[1], 3, axes=(-2, -1))
        detail_by_noise = ndimage.uniform_filter(by_noise[1], 3, axes=(-2, -1))
        slowness_of_noise = np.maximum(detail_between / np.maximum(detail_by_noise, 1e-300), 1)
        # The cube root of a ratio of variances is nearly Gaussian (Wilson and Hilferty, 1931).
        chance = (1 + _CHANCE * (2 / (9 * (count - 1))) ** 0.5) ** 3
        return slowness / slowness_of_noise / chance * LOST_ACTIVITY
