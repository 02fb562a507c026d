"""Finds where a model of a recording does better than despeckling each frame with its neighbours.

A few frames are despeckled in both ways. A frame itself would favour whichever result follows more of its
noise. Stein's unbiased estimate (1981) takes that off, and so tells how well each result would predict the
same frame with fresh noise.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._arrays import Array, Mask
from ..noise import Noise
from ..noise.spectrum import grain_area
from ..solvers.engine.runner import Runner
from . import NEIGHBOURS
from .baseline import PLACE_WIDTH, measure_freedom
from .frames import mean_around, noise_deviation
from .models import Despecklers
from .shifting import shift_by_whole_pixels

#: This many pictures are despeckled in both ways.
_TRIED_PICTURES = 6
#: The other pictures are spared if the first two have the model win in more than this share of the frame.
_CLEAR_WIN = 0.98
#: A volume has many slices, so fewer volumes are enough.
_TRIED_VOLUMES = 2
#: The verdict on the whole frame counts as much as a place where the squared distances between the results
#: add up to this share of the noise's power at low frequencies.
_WEIGHT_OF_WHOLE_FRAME = 0.2


class ModelledFrame(NamedTuple):
    """What a model makes of one frame."""

    values: Array
    #: How far the frame has drifted, in pixels along each axis.
    shift: Array
    #: The deviation of the frame's noise, as an aligned picture.
    deviation: Array
    #: The share of the frame's noise that the model follows, as an aligned picture.
    freedom: Array


@dataclass(frozen=True)
class Trials:
    """Copies of the frames that will be despeckled in both ways, and of their neighbours."""

    times: list[int]
    #: The values and the mask of each frame, by its time.
    frames: dict[int, tuple[Array, Mask]]


def set_trials_aside(frames: Array, masks: Array) -> Trials:
    """Copy a few evenly spread frames and their neighbours, before fitting a model overwrites them."""
    count = _TRIED_PICTURES if frames.ndim == 3 else _TRIED_VOLUMES
    times = np.unique(((np.arange(count) + 0.5) * len(frames) / count).astype(int))
    needed = [time for time in range(len(frames)) if np.abs(times - time).min() <= NEIGHBOURS]
    return Trials(times.tolist(), {time: (frames[time].copy(), masks[time]) for time in needed})


def compare_with_neighbours(
    model_frame: Callable[[int, Array, Mask], ModelledFrame],
    trials: Trials,
    deviation: Array,
    noise: Noise,
    despecklers: Despecklers,
    runner: Runner,
    winning_share: float = -np.inf,
) -> Array:
    """Return at each pixel the share of the way from the model to the neighbours at which the truth lies.

    It is near zero where the model is right, and near one where the neighbours are. `deviation` is that of
    the noise in a usual frame. If two frames put nearly all pixels below `winning_share`, no more are tried.
    """
    # Working in this unit keeps the squares within float32's range.
    unit = np.float32(deviation.mean())

    def try_frame(time: int) -> Array:
        """Return Stein's estimate of (truth − model)·(other − model) in one frame, and (other − model)².

        The other result is the one with neighbours. The ratio of the two maps places the truth between both.
        """
        frame, inside = trials.frames[time]
        if not inside.any():
            return np.zeros((2, *deviation.shape), np.float32)
        modelled = model_frame(time, frame, inside)
        other, other_freedom = _despeckle_with_neighbours(trials, time, noise, despecklers)

        def align(values: Array) -> Array:
            """Undo this frame's drift in a picture, and make the picture zero outside the scan."""
            return shift_by_whole_pixels(values * inside, -modelled.shift)

        residual = align((frame - modelled.values) / unit)
        to_other = align((other - modelled.values) / unit)
        extra_freedom = align(other_freedom) - modelled.freedom * align(inside)
        pull_of_noise = extra_freedom * np.square(modelled.deviation / unit)
        return np.array([residual * to_other - pull_of_noise, to_other * to_other])

    prior = _WEIGHT_OF_WHOLE_FRAME * grain_area(noise) * np.square(deviation / unit)
    count = len(trials.times)
    first_times = sorted({trials.times[count // 4], trials.times[3 * count // 4]})
    other_times = [time for time in trials.times if time not in first_times]
    sums = np.sum(runner.map(try_frame, first_times), axis=0)
    share_of_way = _place_the_truth(sums, prior)
    if not other_times or np.mean(share_of_way < winning_share) > _CLEAR_WIN:
        return share_of_way
    sums += np.sum(runner.map(try_frame, other_times), axis=0)
    return _place_the_truth(sums, prior)


def _place_the_truth(sums: Array, prior: Array) -> Array:
    """Return the share of the way to the neighbours at each pixel, from the two maps of the tried frames.

    Where the results differ little, chance would decide. So the verdict on the whole frame counts too, as
    much as a squared distance of `prior` between the results would.
    """
    everywhere = np.ones(prior.shape, bool)
    pull = mean_around(sums[0], everywhere, PLACE_WIDTH)
    distance = mean_around(sums[1], everywhere, PLACE_WIDTH)
    if not distance.any():
        return np.ones_like(pull)
    return (pull + prior * (pull.sum() / distance.sum())) / (distance + prior)


def _despeckle_with_neighbours(
    trials: Trials, time: int, noise: Noise, despecklers: Despecklers
) -> tuple[Array, Array]:
    """Return a frame's result without a model, and the share of the frame's noise that the result follows."""
    frame, inside = trials.frames[time]
    near_times = [other for other in trials.frames if abs(other - time) <= NEIGHBOURS]

    def despeckle(values: Array) -> Array:
        """Despeckle these values in the frame's place among its neighbours."""
        frames = [(values, inside) if other == time else trials.frames[other] for other in near_times]
        return despecklers.with_neighbours(frames, near_times.index(time))

    result = despeckle(frame)
    deviation = noise_deviation(noise, result, inside)
    return result, measure_freedom(lambda nudge: despeckle(frame + nudge) - result, deviation, noise, time)
