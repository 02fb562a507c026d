"""Dark and flat frames, which measure each pixel's offset and gain.

A pixel becomes ``(value - dark) * mean(flat - dark) / (flat - dark) + mean(dark)``. So the picture keeps its
mean dark level and its units, and can still be laid over its source.
"""

from dataclasses import dataclass

import numpy as np

from .._arrays import Array, Box, Mask
from .bad_pixels import mend_bad_pixels

#: A flat frame must lie above the dark frame in all but this share of its pixels.
_MOST_UNLIT_SHARE = 0.01
#: A pixel is dead if it answers to light with less than this share of the median answer.
_LEAST_RESPONSE = 0.05


@dataclass(frozen=True, eq=False)
class Calibration:
    """The correction of each pixel of one channel. Its arrays have the shape (rows, columns)."""

    #: What each pixel reads without light.
    dark: Array
    #: The factor that evens out each pixel's answer to light.
    gain: Array
    #: The mean of the dark frame, which the corrected picture keeps.
    dark_level: float
    #: The pixels that the frames cannot correct, and that take their neighbours' mean.
    is_dead: Mask

    @classmethod
    def from_frames(cls, dark: Array | None, flat: Array | None) -> "Calibration":
        """Work out the correction from a mean dark frame, a mean flat frame that includes it, or both."""
        if dark is None:
            assert flat is not None
            dark = np.zeros_like(flat)
        is_dead = ~np.isfinite(dark)
        if is_dead.all():
            raise ValueError("dark holds no finite values; record it with the camera's shutter closed")
        dark_level = float(dark.mean(where=~is_dead, dtype=float))
        dark = np.where(is_dead, np.float32(dark_level), dark)
        gain = np.ones_like(dark)
        if flat is not None:
            response = np.where(np.isfinite(flat), flat - dark, 0)
            _require_light(response)
            is_dead |= response < _LEAST_RESPONSE * np.median(response)
            np.divide(response.mean(where=~is_dead, dtype=float), response, out=gain, where=~is_dead)
        return cls(dark, gain, dark_level, is_dead)

    def correct(self, values: Array, inside: Mask, box: Box) -> Array:
        """Return the corrected values of a block that lies in this box of the rows and columns."""
        corrected = (values - self.dark[box]) * self.gain[box] + np.float32(self.dark_level)
        mend_bad_pixels(corrected, inside, *np.nonzero(self.is_dead[box]))
        return corrected


def _require_light(response: Array) -> None:
    """Refuse a flat frame that does not lie above the dark frame, or above zero if there is none."""
    unlit_share = np.mean(response <= 0)
    if unlit_share > _MOST_UNLIT_SHARE:
        raise ValueError(
            f"flat is not above dark in {unlit_share:.0%} of its pixels; it must be a picture of an evenly "
            "lit field as the camera gave it, with the dark level still in it"
        )
