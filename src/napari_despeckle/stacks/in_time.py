"""Averages a frame with its neighbours in a loop, along the motion and only where they agree with it."""

import math
from collections.abc import Sequence
from functools import cached_property, reduce
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from .._arrays import Array, Mask
from ..methods import Problem
from ..noise import Noise
from ..solvers.local.morphology import dilate, erode
from ..solvers.local.squares import square_sums
from ..solvers.local.warping import enlarge_cubic, warp
from . import NEIGHBOURS
from .averaging import Average, Averaged, Averager, Vote, ramp_down, take_slice
from .motion import CELL, chain_flows, find_flow, invert_flow, make_guide, refine_flow
from .tuning import TUNING

#: Interpolating a pixel reads this many pixels around it.
_INTERPOLATION_REACH = 2


def average_in_time(problems: Sequence[Problem], noise: Noise) -> Average:
    """Prepare successive frames, so that any can be averaged with its neighbours. Each has its own noise.

    Each slice of a volume is averaged with the same slice of the neighbouring volumes.
    """
    if problems[0].values.ndim == 2:
        return TimeAverager(problems).average
    slice_averagers = [
        TimeAverager([take_slice(volume, depth) for volume in problems])
        for depth in range(len(problems[0].values))
    ]

    def average_volume(index: int) -> Averaged:
        """Average the volume at this index, slice by slice."""
        slices = [averager.average(index) for averager in slice_averagers]
        values = np.array([averaged.values for averaged in slices])
        return Averaged(values, np.array([averaged.noise_reduction for averaged in slices]))

    return average_volume


class _Difference(NamedTuple):
    """A neighbour minus the frame that is being averaged, both stabilised, at half their size."""

    values: Array
    usable: Mask


class TimeAverager(Averager):
    """Moves each neighbouring frame onto the present one, and lets it vote where nothing has changed."""

    def __init__(self, problems: Sequence[Problem]) -> None:
        """Take successive frames. Their motion is sought when it is first needed."""
        super().__init__(problems)
        #: The flow from a frame to the next one that may vote, by their indices.
        self._single_flows: dict[tuple[int, int], Array] = {}

    def _collect_votes(self, index: int, stabilised: Array) -> list[Vote]:
        """Return the votes of the frames before and after the one at this index."""
        votes = {}
        for neighbour in range(index - NEIGHBOURS, index + NEIGHBOURS + 1):
            if neighbour != index and neighbour in self._voters:
                vote = self._moved_vote(index, neighbour)
                if vote.trust.any():
                    votes[neighbour] = vote
        if not votes:
            return []
        differences = {neighbour: _difference_from(stabilised, vote) for neighbour, vote in votes.items()}
        agreements = self._agreements(index, differences)
        for neighbour, vote in votes.items():
            # What changed on the way to a nearer frame is not trusted in a further one either.
            first, last = sorted((index, neighbour))
            on_the_way = [agreements[other] for other in votes if first <= other <= last]
            vote.trust[...] *= enlarge_cubic(reduce(np.minimum, on_the_way), (2, 2), stabilised.shape).clip(
                0, 1
            )
        return list(votes.values())

    def _agreements(self, index: int, differences: dict[int, _Difference]) -> dict[int, Array]:
        """Say from 0 to 1 where each neighbour differs from the frame by no more than their noise."""
        scores = {
            neighbour: self._largest_score([difference], TUNING.comparison_scales)
            for neighbour, difference in differences.items()
        }
        stillness = ramp_down(reduce(np.maximum, scores.values()), *TUNING.change_bounds)
        before = [difference for neighbour, difference in differences.items() if neighbour < index]
        after = [difference for neighbour, difference in differences.items() if neighbour > index]
        for side in (before, after):
            # Two frames of one side together show the onset of a change more clearly than either.
            if len(side) > 1:
                onset = self._largest_score(side, TUNING.onset_scales)
                stillness = np.minimum(stillness, ramp_down(onset, *TUNING.onset_bounds))
        # Where anything shows a change, small differences from the other frames are probably real too.
        low, high = (
            strict + stillness * (usual - strict)
            for strict, usual in zip(TUNING.strict_bounds, TUNING.usual_bounds, strict=True)
        )
        return {neighbour: ramp_down(score, low, high) for neighbour, score in scores.items()}

    def _largest_score(self, differences: list[_Difference], scales: tuple[float, ...]) -> Array:
        """Return the largest size of the mean difference near each pixel, at any scale, in deviations."""
        mean = reduce(np.add, [difference.values for difference in differences]) / len(differences)
        usable = reduce(np.logical_or, [difference.usable for difference in differences])
        largest_by_scale = []
        for scale in scales:
            score, width = self._score_difference(mean, usable, scale, 1 + 1 / len(differences))
            largest_by_scale.append(dilate(np.abs(score), max(round(width), 1)))
        return reduce(np.maximum, largest_by_scale)

    def _moved_vote(self, index: int, neighbour: int) -> Vote:
        """Warp a neighbour onto the frame at `index`, and make its vote."""
        flow = self._flow(index, neighbour)
        moved, in_view = warp(self._planes[neighbour], flow, CELL, self._interiors[neighbour])
        return self._make_vote(index, neighbour, moved, in_view & self._masks[index])

    def _flow(self, index: int, neighbour: int) -> Array:
        """Return the flow from one frame to another.

        Only the steps from each frame to the next are searched for. They serve every pair that spans them.
        """
        first, last = sorted((index, neighbour))
        frames = [first, *(other for other in range(first + 1, last) if other in self._voters), last]
        steps = list(pairwise(frames))
        for step in steps:
            if step not in self._single_flows:
                self._single_flows[step] = self._search_flow(*step)
        flow = reduce(chain_flows, [self._single_flows[step] for step in steps])
        if steps == [(index, neighbour)]:
            return flow
        if neighbour < index:
            flow = invert_flow(flow)
        return refine_flow(flow, self._guides[index], self._guides[neighbour], self._guide_variance)

    def _search_flow(self, index: int, neighbour: int) -> Array:
        """Search for the flow from one frame to another."""
        frames_apart = abs(neighbour - index)
        return find_flow(self._guides[index], self._guides[neighbour], frames_apart, self._guide_variance)

    @cached_property
    def _guides(self) -> list[Array]:
        """Return the picture in which each frame's motion is sought."""
        grain = math.sqrt(self._grain_area)
        return [
            make_guide(self._stabilise(index, plane), self._masks[index], grain)
            for index, plane in enumerate(self._planes)
        ]

    @property
    def _guide_variance(self) -> float:
        """Return the variance of the noise in a guide."""
        return self._variance_after_blur(TUNING.guide_blur * max(self._grain_area**0.5, 2))

    @cached_property
    def _interiors(self) -> list[Mask]:
        """Return where each frame can be interpolated from its own scan area alone."""
        return [erode(mask, _INTERPOLATION_REACH) for mask in self._masks]


def _difference_from(stabilised: Array, vote: Vote) -> _Difference:
    """Subtract a stabilised frame from a neighbour's vote, and halve the size of the difference."""
    sums, counts = square_sums(vote.stabilised - stabilised, vote.trust > 0, 2)
    return _Difference(sums / 4, counts > 0)
