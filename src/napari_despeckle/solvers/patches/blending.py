"""The steps between the patch filters that act on each pixel by itself.

The stages of a method pass logarithms to each other, but the filters average linear values. These tasks
convert from the one to the other and back. Each is run with `visit`.

- The *pilot* is an earlier, smooth estimate of the clean picture, which steers a filter.
- The *guess* is the estimate that the Wiener filter has made with the pilot's help.
- The *guide* is the mix of those two in which non-local means compares patches.
- The *glare* at a pixel is a fixed share of the mean squared pilot around it. A pixel whose own squared pilot
  is below the glare is *outshone*: its surroundings are several times brighter.
"""

from typing import NamedTuple

import numpy as np

from ..engine.compiler import compiled, inline
from ..engine.exponentials import exp, log
from ..engine.grid import Field
from ..engine.lanes import Lanes, Position, maximum, minimum

#: Logarithms are kept within plus or minus this, so that float32 can square the linear values.
_LARGEST_LOG = 20.0
#: A filter may dim a pixel to this share of the pilot, which keeps its logarithm finite.
_DIMMEST_SHARE = 0.3
#: The glare over the pilot is clipped to this before it is divided by the pilot again, to avoid an overflow.
_LARGEST_GLARE_OVER_PILOT = 1e20
#: The glare over the squared pilot is clipped to this, so that float32 can square it.
_LARGEST_RELATIVE_GLARE = 1e6


@inline
def _to_linear(logs: Lanes) -> Lanes:
    """Return the linear values of logarithms, after clipping those to a safe range."""
    return exp(minimum(maximum(logs, -_LARGEST_LOG), _LARGEST_LOG))


@compiled
class Linearise(NamedTuple):
    """The task that turns the logarithms of the data and of the pilot into linear values."""

    #: The logarithms of the data.
    logs: Field
    #: The logarithms of the pilot.
    pilot: Field
    #: The field that is overwritten with the linear data.
    linear_data: Field
    #: The field that is overwritten with the linear pilot.
    linear_pilot: Field

    def visit(self, pixel: Position) -> Lanes:
        """Store both linear values of a pixel."""
        self.linear_data[pixel] = _to_linear(self.logs[pixel])
        self.linear_pilot[pixel] = _to_linear(self.pilot[pixel])
        return 0.0


@compiled
class BackToLogs(NamedTuple):
    """The task that turns a filter's linear result into logarithms.

    Beside something far brighter, the ripples of the filter's cosines outweigh the signal. There the result
    falls back to the pilot.
    """

    #: The filter's linear result, which is overwritten with its logarithms.
    filtered: Field
    #: The logarithms of the pilot.
    pilot: Field
    #: The linear values of the pilot.
    linear_pilot: Field
    #: The glare, in squared linear values. Where it equals the squared pilot, the filter counts half.
    glare: Field

    def visit(self, pixel: Position) -> Lanes:
        """Replace a filtered pixel by its logarithm, drawn towards the pilot as far as it is outshone."""
        inverse_pilot = 1 / self.linear_pilot[pixel]
        glare_over_pilot = minimum(self.glare[pixel] * inverse_pilot, _LARGEST_GLARE_OVER_PILOT)
        relative_glare = minimum(glare_over_pilot * inverse_pilot, _LARGEST_RELATIVE_GLARE)
        ratio_to_pilot = maximum(self.filtered[pixel] * inverse_pilot, _DIMMEST_SHARE)
        self.filtered[pixel] = self.pilot[pixel] + log(ratio_to_pilot) / (1 + relative_glare * relative_glare)
        return 0.0


@compiled
class PrepareMeans(NamedTuple):
    """The task that prepares non-local means: the values to average, and the guide to compare."""

    #: The logarithms of the data.
    logs: Field
    #: The logarithms of the guess.
    guess: Field
    #: The logarithms of the pilot, which are overwritten with the guide.
    pilot: Field
    #: The field that is overwritten with the linear values to average.
    values: Field
    #: The share of the data in the values. The remainder is the guess.
    data_share: np.float32
    #: The share of the pilot in the guide. The remainder is the guess.
    pilot_share: np.float32

    def visit(self, pixel: Position) -> Lanes:
        """Store the value and the guide of a pixel."""
        guess = self.guess[pixel]
        from_guess = (1 - self.data_share) * _to_linear(guess)
        from_data = self.data_share * _to_linear(self.logs[pixel])
        self.values[pixel] = from_guess + from_data
        self.pilot[pixel] = guess + self.pilot_share * (self.pilot[pixel] - guess)
        return 0.0
