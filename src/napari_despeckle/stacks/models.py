"""What the pipeline and a model of a recording expect of each other."""

from collections.abc import Callable, Sequence
from typing import NamedTuple, Protocol

import numpy as np

from .._arrays import Array, Box, Mask
from ..methods import Problem
from ..noise import Noise
from ..solvers.engine.runner import Runner

#: A way of despeckling that would serve less than this share of the scan is not worth its time, and would
#: make the result look blotchy.
LEAST_SHARE = 0.1


class Estimate(NamedTuple):
    """What a model makes of one frame."""

    values: Array
    #: From 0 to 1, how far to trust each pixel.
    trust: Array
    #: Whether the frame is so unlike the others that its neighbours cannot help it either.
    stands_alone: bool
    #: The strips that have drifted into the frame from beyond the model. The method alone must fill them in.
    uncovered: tuple[Box, ...] = ()


class Model(Protocol):
    """A model of the frames in one stretch of a recording."""

    def estimate(self, index: int, source: Array, inside: Mask) -> Estimate:
        """Estimate the truth of the frame at this index."""


class Despecklers(NamedTuple):
    """The ways in which a model may call the recipe's method while it is being fitted."""

    #: Despeckles a mean of many frames, given its mask and its noise's deviation over that of one frame.
    of_mean: Callable[[Array, Mask, float], Array]
    #: Takes successive frames with their masks, and an index. Returns that frame's result without a model.
    with_neighbours: Callable[[Sequence[tuple[Array, Mask]], int], Array]


#: A function that fits a model, or returns None if none helps. It takes frames that it may overwrite, their
#: masks, their noise, the ways to call the method, whether the instrument uses coherent waves, and a runner.
FitModel = Callable[[Array, Array, Noise, Despecklers, bool, Runner], Model | None]


class FrameModel(NamedTuple):
    """A model that covers a certain frame. Where stretches overlap, a frame has two."""

    model: Model
    #: The frame's index within the model's stretch.
    index_in_stretch: int
    #: The model's share in the frame's result.
    share: float


def blend_models(
    problem: Problem, models: Sequence[FrameModel], solve_box: Callable[[Box], Array]
) -> Estimate:
    """Add up the models' estimates of a frame. The values that are returned are multiplied by their trust.

    `solve_box` despeckles one box of the frame without any model.
    """
    trusted_values = np.zeros(problem.values.shape, np.float32)
    total_trust = np.zeros(problem.values.shape, np.float32)
    stands_alone = False
    share_of_noise_kept = np.float32(max(1 - problem.strength, 0))
    for model, index, share in models:
        estimate = model.estimate(index, problem.values, problem.inside)
        values = estimate.values + share_of_noise_kept * (problem.values - estimate.values)
        for strip in estimate.uncovered:
            values[strip] = solve_box(strip)
        trusted_values += share * estimate.trust * values
        total_trust += share * estimate.trust
        stands_alone |= estimate.stands_alone
    return Estimate(trusted_values, total_trust, stands_alone)
