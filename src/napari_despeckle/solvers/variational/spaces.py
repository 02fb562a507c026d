"""Where the unknown lives: how long a step is at each pixel, and where it may land."""

from typing import NamedTuple

import numpy as np

from ..engine.compiler import compiled
from ..engine.grid import Field
from ..engine.lanes import At, Lanes, maximum, minimum

#: The least value of a positive picture whose typical value is one.
FLOOR = 1e-6


@compiled
class Reals(NamedTuple):
    """Any value, with even steps."""

    scale: np.float32 = np.float32(1)

    def pace(self, at: At) -> Lanes:
        return self.scale

    def wider(self, pace: Lanes, at: At) -> Lanes:
        return pace

    def admit(self, proposal: Lanes, u: Lanes) -> Lanes:
        return proposal


@compiled
class Positives(NamedTuple):
    """Positive values. `scale`, about one over the fidelity's curvature, evens out bright and dark."""

    scale: Field

    def pace(self, at: At) -> Lanes:
        return self.scale[at]

    def wider(self, pace: Lanes, at: At) -> Lanes:
        return maximum(pace, self.scale[at])

    def admit(self, proposal: Lanes, u: Lanes) -> Lanes:
        return maximum(minimum(proposal, u * 4), maximum(u * 0.5, FLOOR))
