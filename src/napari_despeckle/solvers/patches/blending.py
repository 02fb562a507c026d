"""The steps from pixel to pixel between the patch filters: from logarithms to linear values, and back."""

from typing import NamedTuple

import numpy as np

from ..engine.compiler import compiled, inline
from ..engine.grid import Field
from ..engine.lanes import At, Lanes, exp, log, maximum, minimum

#: Logarithms are kept within this, so that float32 can square the linear values.
_LARGEST_LOG = 20.0
#: A filter may dim a pixel to this share of the pilot, which keeps its logarithm finite.
_DIMMEST = 0.3


@inline
def _linear(logs: Lanes) -> Lanes:
    return exp(minimum(maximum(logs, -_LARGEST_LOG), _LARGEST_LOG))


@compiled
class Linearise(NamedTuple):
    logs: Field
    pilot: Field
    linear_data: Field
    linear_pilot: Field

    def visit(self, at: At) -> Lanes:
        self.linear_data[at] = _linear(self.logs[at])
        self.linear_pilot[at] = _linear(self.pilot[at])
        return 0.0


@compiled
class BackToLogs(NamedTuple):
    """Turns `filtered` into logarithms.

    Beside something far brighter, the cosines' ripples outweigh the signal: the pilot stays there.
    """

    filtered: Field
    pilot: Field
    linear_pilot: Field
    #: The mean square of the surroundings, over that of what outshines a pixel of one.
    glare: Field

    def visit(self, at: At) -> Lanes:
        inverse = 1 / self.linear_pilot[at]
        outshone = minimum(minimum(self.glare[at] * inverse, 1e20) * inverse, 1e6)
        ratio = maximum(self.filtered[at] * inverse, _DIMMEST)
        self.filtered[at] = self.pilot[at] + log(ratio) / (1 + outshone * outshone)
        return 0.0


@compiled
class Mix(NamedTuple):
    """Makes the linear `values` that non-local means average, and turns the pilot into their guide."""

    logs: Field
    guess: Field
    pilot: Field
    values: Field
    data_share: np.float32
    pilot_share: np.float32

    def visit(self, at: At) -> Lanes:
        guess = self.guess[at]
        self.values[at] = (1 - self.data_share) * _linear(guess) + self.data_share * _linear(self.logs[at])
        self.pilot[at] = guess + self.pilot_share * (self.pilot[at] - guess)
        return 0.0
