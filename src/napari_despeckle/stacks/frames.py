"""Small steps on the frames of a recording. A frame is a picture, or a volume taken slice by slice."""

from collections.abc import Callable
from itertools import pairwise

import numpy as np

from .._arrays import Array, Mask
from ..noise import Noise
from ..noise.model import deviation_at
from ..solvers.coarse import extend
from ..solvers.engine.runner import Runner
from ..solvers.local.gaussian import surrounding_mean

#: A sum over the frames of a recording is dealt out to the workers in at most this many groups.
_MOST_GROUPS = 8
#: A group has at least this many frames, since it has a sum of its own to add up.
_FEWEST_FRAMES_IN_GROUP = 4
#: No pixel's noise is taken to be less than this share of the mean noise.
_LEAST_DEVIATION_SHARE = 0.1


def _groups_of_frames(frame_count: int) -> list[range]:
    """Cut a recording into a few runs of frames, to be summed at once.

    The groups do not depend on the number of workers, so neither does the rounding of sums over them.
    """
    group_count = min(_MOST_GROUPS, max(frame_count // _FEWEST_FRAMES_IN_GROUP, 1))
    edges = [frame_count * group // group_count for group in range(group_count + 1)]
    return [range(start, stop) for start, stop in pairwise(edges)]


def sum_over_frames(term: Callable[[int], Array], frame_count: int, runner: Runner) -> Array:
    """Add up the arrays that a function makes of the index of each frame, on all of a runner's workers."""

    def sum_group(indices: range) -> Array:
        """Add up the terms of some frames."""
        group_total = term(indices[0]).astype(np.float32)
        for index in indices[1:]:
            group_total += term(index)
        return group_total

    total, *other_totals = runner.map(sum_group, _groups_of_frames(frame_count))
    for other_total in other_totals:
        total += other_total
    return total


def for_each_plane(function: Callable[..., Array], *frames: Array) -> Array:
    """Call a function of planes on some pictures, or on each slice of some volumes in turn."""
    if frames[0].ndim == 2:
        return function(*frames)
    return np.array([function(*planes) for planes in zip(*frames, strict=True)])


def mean_around(frame: Array, inside: Mask, width: float) -> Array:
    """Average the pixels inside a mask around each pixel, over a Gaussian whose deviation is `width`."""
    return for_each_plane(lambda plane, mask: surrounding_mean(plane, mask, width), frame, inside)


def noise_deviation(noise: Noise, brightness: Array, inside: Mask) -> Array:
    """Return the noise's deviation at each pixel, but never so small that a dark pixel outweighs the rest."""
    deviation = (deviation_at(noise, brightness) * np.ones_like(brightness)).astype(np.float32)
    least_deviation = _LEAST_DEVIATION_SHARE * deviation.mean(where=inside)
    # The tiny term keeps a picture without any noise from being divided by zero.
    return np.maximum(deviation, np.float32(least_deviation + 1e-30))


def fill_outside(frames: Array, masks: Array, fill: Array | float, runner: Runner) -> None:
    """Overwrite the pixels outside each frame's mask, which may be NaN, with a number or with a picture."""

    def fill_frame(index: int) -> None:
        """Fill one frame, unless it is all inside."""
        if not masks[index].all():
            np.copyto(frames[index], fill, where=~masks[index])

    runner.map(fill_frame, range(len(frames)))


def fill_gaps(frames: Array, masks: Array, runner: Runner) -> tuple[Array, Mask] | None:
    """Overwrite the frames outside their masks with their mean, so that gaps have no edges to match.

    Returns that mean, and the pixels that are inside the masks of most frames, or None if there are none.
    """
    counts = sum_over_frames(lambda index: masks[index], len(frames), runner)
    usually_inside = counts > len(masks) / 2
    if not usually_inside.any():
        return None
    fill_outside(frames, masks, 0, runner)
    total = sum_over_frames(lambda index: frames[index], len(frames), runner)
    mean = extend(total / np.maximum(counts, 1), usually_inside)
    fill_outside(frames, masks, mean, runner)
    return mean, usually_inside


def bin_frames(frames: Array, side: int) -> Array:
    """Average squares of this side along the last two axes. Incomplete squares are dropped."""
    if side == 1:
        return frames
    rows = frames.shape[-2] // side * side
    columns = frames.shape[-1] // side * side
    # Adding whole rows first is several times faster than one reduction over both axes.
    row_sums = frames[..., 0:rows:side, :columns].astype(np.float32)
    for first in range(1, side):
        row_sums += frames[..., first:rows:side, :columns]
    sums = row_sums[..., 0::side].copy()
    for first in range(1, side):
        sums += row_sums[..., first::side]
    return sums / np.float32(side * side)
