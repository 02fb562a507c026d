"""The sets of values in which a solver looks for the picture u.

A space says how long a step is at each pixel, and where the step may land. Each has the same three methods.
"""

from typing import NamedTuple

import numpy as np

from ..engine.compiler import compiled
from ..engine.grid import Field
from ..engine.lanes import Lanes, Position, maximum, minimum

#: The least value of a positive picture whose typical value is one.
FLOOR = 1e-6
#: This is added to a squared length, so that its root is never zero and can be divided by.
TINY_SQUARE = 1e-30
#: One step may multiply a positive value by at most this.
_LARGEST_RISE = 4
#: One step may multiply a positive value by no less than this.
_LARGEST_FALL = 0.5


@compiled
class Reals(NamedTuple):
    """The space of all real values, with steps of the same length at every pixel."""

    #: The factor on the length of every step.
    scale: np.float32 = np.float32(1)

    def step_scale(self, pixel: Position) -> Lanes:
        """Return the factor on the length of a step at a pixel."""
        return self.scale

    def larger_step_scale(self, other_scale: Lanes, pixel: Position) -> Lanes:
        """Return the larger of another pixel's step scale and this pixel's, which here are equal."""
        return other_scale

    def constrain(self, proposal: Lanes, u: Lanes) -> Lanes:
        """Return the value that is proposed for u, since every value is allowed."""
        return proposal


@compiled
class Positives(NamedTuple):
    """The space of positive values, with a length of step for each pixel."""

    #: The factor on each pixel's step. If it is about one over the fidelity's curvature, bright and dark
    #: pixels converge equally fast.
    scale: Field

    def step_scale(self, pixel: Position) -> Lanes:
        """Return the factor on the length of a step at a pixel."""
        return self.scale[pixel]

    def larger_step_scale(self, other_scale: Lanes, pixel: Position) -> Lanes:
        """Return the larger of another pixel's step scale and this pixel's."""
        return maximum(other_scale, self.scale[pixel])

    def constrain(self, proposal: Lanes, u: Lanes) -> Lanes:
        """Clip the value that is proposed for u, so that it stays positive and near the present u."""
        return maximum(minimum(proposal, u * _LARGEST_RISE), maximum(u * _LARGEST_FALL, FLOOR))
