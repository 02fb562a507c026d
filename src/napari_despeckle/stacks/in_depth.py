"""Averages a slice with its neighbours in a volume.

Slices vote in pairs, one from each side, so that an edge which leans through the volume stays in place.
"""

from collections.abc import Sequence

import numpy as np
from scipy import ndimage

from .._arrays import Array
from ..methods import Problem
from ..solvers.coarse import sum_pairs
from ..solvers.local.separable import gaussian_blur
from ..solvers.local.squares import square_sums
from ..solvers.local.warping import enlarge_cubic
from . import NEIGHBOURS
from .averaging import Average, Averager, Vote
from .tuning import TUNING


def average_in_depth(problems: Sequence[Problem]) -> Average:
    """Prepare the slices of a volume, so that any of them can be averaged with its neighbours."""
    return _DepthAverager(problems).average


class _DepthAverager(Averager):
    """Lets pairs of slices vote, where their mean is like the slice between them."""

    def _collect_votes(self, index: int, stabilised: Array) -> list[Vote]:
        """Return the votes of the nearest pair of slices, and then of the next pair."""
        votes = []
        trust = np.ones_like(stabilised)
        for distance in range(1, NEIGHBOURS + 1):
            neighbours = [other for other in (index - distance, index + distance) if other in self._voters]
            shared = np.all([self._masks[other] for other in (index, *neighbours)], axis=0)
            if not neighbours or not shared.any():
                break
            pair = [self._make_vote(index, other, self._planes[other], shared) for other in neighbours]
            # Where a nearer pair differs from this slice, a further one differs more, so distrust carries on.
            trust = trust**2 * self._trust_in_pair(stabilised, pair)
            votes += [vote._replace(trust=vote.trust * trust) for vote in pair]
        return votes

    def _trust_in_pair(self, stabilised: Array, pair: list[Vote]) -> Array:
        """Return Wiener's weight for the slices of a pair: the noise's power, over that plus the error's.

        The error is how far the pair's mean differs from the `stabilised` middle slice, beyond the noise.

        At the ends of the volume, a pair has only one slice.
        """
        count = len(pair)
        shared = pair[0].trust > 0
        pair_sum = sum(vote.stabilised for vote in pair)
        # The slices are compared at half size, in squares of 2 × 2 pixels.
        sums, counts = square_sums(pair_sum / count - stabilised, shared, 2)
        difference = sums / 4
        usable = counts > 0

        # A result's errors lie at edges, so that is where the slices must be alike.
        all_slices = pair_sum + stabilised
        all_slices = np.where(shared, all_slices, np.float32(np.mean(all_slices, where=shared)))
        edge_width = max(self._grain_area**0.5, 3) / 2
        edges = ndimage.gaussian_gradient_magnitude(sum_pairs(all_slices), edge_width) ** 2 * usable + 1e-9

        error = np.zeros_like(difference)
        for scale in TUNING.depth_scales:
            scores, width = self._score_difference(difference, usable, scale, 1 + 1 / count)
            power, weight = gaussian_blur(np.array([edges * scores**2, edges]), TUNING.depth_pooling * width)
            # Noise alone gives the scores a power of one.
            error = np.maximum(error, power / weight - 1)
        trust = 1 / (1 + (count + 1) * TUNING.depth_error_weight * error * np.maximum(error, 1))
        return enlarge_cubic(trust, (2, 2), stabilised.shape).clip(0, 1)
