"""The steps of release 0.1.0.

The method gets each picture or volume as it is. The averaging over time lets brightness pass between frames.
"""

from collections.abc import Sequence

import numpy as np
from scipy import ndimage

from .._arrays import Array, Mask
from ..instruments.recognition import Recognition
from ..methods import Problem
from ..methods.declaration import Options
from ..noise.model import Noise, grain_along
from ..noise.resampling import Zoom
from ..noise.spectrum import grain_area
from ..noise.stabiliser import get_stabiliser
from ..solvers.patches.matching import best_matches, search_margin
from ..stacks.averaging import Average, Averaged

#: A frame is averaged with this many frames on each side.
_NEIGHBOURS = 2
#: Motion is found by matching square blocks with this side.
_BLOCK = 32
#: The blocks lie this many pixels apart.
_BLOCK_STEP = 16
#: The fastest motion that is followed, in pixels a frame.
_FASTEST_MOTION = 8
#: What each compared pixel of a block pays for moving, per root of the distance.
_MOTION_PENALTY = 0.004
#: The widths of the windows over which frames are compared, in grains.
_COMPARISON_SCALES = (1.5, 5)
#: A neighbour has lost all trust where it differs by this many deviations, and none at one fewer.
_LARGEST_DIFFERENCE = 4.2
#: The deviation of a difference is at least this share of what independent noise would give.
_LEAST_DEVIATION = 0.3
#: Skewed noise is this many times as wide as its median suggests.
_WIDTH_CORRECTION = 1.1


def choose_zoom(options: Options, noise: Noise, recognition: Recognition) -> Zoom:
    """Work on the picture's own pixels, whatever the grain."""
    return 1, 1


def keep_result(problem: Problem, result: Array, noise: Noise) -> Array:
    """Leave the method's result as it is."""
    return result


def average_in_time(problems: Sequence[Problem], noise: Noise) -> Average:
    """Prepare successive frames, so that any can be averaged with its neighbours. All have this noise."""
    return _Averager(problems, noise).average


class _Averager:
    """Prepares some successive frames once, and then averages any of them with its neighbours."""

    def __init__(self, problems: Sequence[Problem], noise: Noise) -> None:
        """Stabilise the frames' noise to a variance of one, and blur them into guides for the motion."""
        self._frames = [problem.values for problem in problems]
        self._masks = [problem.inside for problem in problems]
        self._grain_area = grain_area(noise)
        self._grain = np.maximum(grain_along(noise, 2), 1.5)
        transform = get_stabiliser(noise, problems[0].brightness)
        self._stabilised = [transform.forward(frame) for frame in self._frames]
        self._guides = [ndimage.gaussian_filter(frame, 0.4 * self._grain + 1) for frame in self._stabilised]

    def average(self, index: int) -> Averaged:
        """Average the frame at this index with its neighbours."""
        inside = self._masks[index]
        values = [self._frames[index]]
        stabilised = [self._stabilised[index]]
        trusts = [np.ones_like(stabilised[0])]
        for neighbour in range(max(index - _NEIGHBOURS, 0), min(index + _NEIGHBOURS + 1, len(self._frames))):
            if neighbour == index:
                continue
            same_tissue, usable = self._follow_motion(index, neighbour)
            usable &= inside & self._masks[neighbour].take(same_tissue)
            if usable.any():
                values.append(self._frames[neighbour].take(same_tissue))
                stabilised.append(self._stabilised[neighbour].take(same_tissue))
                trusts.append(self._agreement(np.where(usable, stabilised[-1] - stabilised[0], 0), usable))

        # Frames that repeat one another share one vote, and their noise does not average out.
        correlations = np.array(
            [[_noise_correlation(first, second, inside) for first in stabilised] for second in stabilised],
            np.float32,
        )
        trust = np.array(trusts)
        weights = trust / np.maximum(np.einsum("ij,jyx->iyx", correlations, trust), 1)
        weights /= weights.sum(axis=0)
        variance = (np.einsum("ij,jyx->iyx", correlations, weights) * weights).sum(axis=0)
        return Averaged((weights * values).sum(axis=0), np.sqrt(variance))

    def _follow_motion(self, index: int, neighbour: int) -> tuple[Array, Mask]:
        """Return for each pixel the flat index of its tissue in a neighbour, and whether that is in view."""
        height, width = self._frames[index].shape
        places = np.indices((height, width))
        for axis, block_shifts in enumerate(self._match_blocks(index, neighbour)):
            smooth = ndimage.median_filter(block_shifts, 3, mode="nearest")
            per_pixel = smooth.astype(int).repeat(_BLOCK_STEP, 0).repeat(_BLOCK_STEP, 1)
            places[axis] += per_pixel[_BLOCK_STEP // 2 :, _BLOCK_STEP // 2 :][:height, :width]
        in_view = (places >= 0).all(axis=0) & (places[0] < height) & (places[1] < width)
        return np.asarray(np.ravel_multi_index(tuple(places), (height, width), mode="clip")), in_view

    def _match_blocks(self, index: int, neighbour: int) -> tuple[Array, Array]:
        """Return how far each block moves down, and how far to the right, on the way to a neighbour."""
        height, width = self._frames[index].shape
        reach = _FASTEST_MOTION * abs(neighbour - index)
        margin = search_margin(reach) + _BLOCK
        guide = np.pad(self._guides[index], margin, "edge")
        target = np.pad(self._guides[neighbour], margin, "edge")
        # The matching kernel addresses pixels by their flat index in the padded guide.
        row_length = guide.shape[1]
        rows = np.arange(0, height + _BLOCK_STEP, _BLOCK_STEP) + margin - _BLOCK // 2
        columns = np.arange(0, width + _BLOCK_STEP, _BLOCK_STEP) + margin - _BLOCK // 2
        corners = np.add.outer(rows * row_length, columns).ravel()
        compared_pixels = np.add.outer(np.arange(1, _BLOCK, 2) * row_length, np.arange(1, _BLOCK, 2)).ravel()
        # Where there is nothing to follow, a block stays in place rather than chase the noise.
        distance = np.hypot(*np.mgrid[-reach : reach + 1, -reach : reach + 1])
        guide_noise = min(self._grain_area / 10, 1) ** 0.5
        penalty = compared_pixels.size * _MOTION_PENALTY * np.sqrt(distance) * guide_noise

        flat_shifts = best_matches(guide, target, corners, compared_pixels, penalty, 1)[:, 0] - corners
        flat_shifts = flat_shifts.reshape(len(rows), len(columns))
        down = np.rint(flat_shifts / row_length)
        return down, flat_shifts - down * row_length

    def _agreement(self, difference: Array, usable: Mask) -> Array:
        """Return one where two frames differ by no more than their noise, and zero where they clearly do."""
        trust = usable.astype(np.float32)
        for scale in _COMPARISON_SCALES:
            odd_window = (scale * self._grain).astype(int) | 1
            local_size = np.abs(ndimage.uniform_filter(difference, odd_window))
            expected = (self._grain_area / max(odd_window.prod(), self._grain_area)) ** 0.5
            deviation = max(_deviation_from_sizes(local_size[usable]), _LEAST_DEVIATION * expected)
            largest_nearby = ndimage.uniform_filter(
                ndimage.maximum_filter(local_size, odd_window // 2 + 1), 3
            )
            trust *= np.clip(_LARGEST_DIFFERENCE - largest_nearby / deviation, 0, 1)
        return trust


def _deviation_from_sizes(sizes: Array) -> float:
    """Estimate the standard deviation of Gaussian values from the median of their absolute values."""
    return float(np.median(sizes[:: 1 + sizes.size // 20_000])) / 0.6745


def _noise_correlation(first: Array, second: Array, inside: Mask) -> float:
    """Estimate how far two stabilised frames share their noise."""
    if first is second:
        return 1.0
    deviation = _WIDTH_CORRECTION * _deviation_from_sizes(np.abs(first[inside] - second[inside]))
    return max(1 - deviation**2 / 2, 0.0)
