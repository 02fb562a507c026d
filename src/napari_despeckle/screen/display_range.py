"""The range of a picture's values and the step between them, whatever missing or extreme pixels hold."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._arrays import Array, Mask

#: A value of this size or more, such as the largest float, marks a missing pixel and is no measurement.
LARGEST_MEASUREMENT = 1e37
#: A picture with no more distinct values than this is a display: 8 bits, or the mean of three such channels.
_MOST_DISPLAY_VALUES = 800
#: A display is taken to span at least this many grey levels, even if its picture uses fewer values.
_FEWEST_GREY_LEVELS = 64
#: The range is found from a sample of about this many pixels.
_SAMPLE_SIZE = 60_000
#: In finer data than a display's, one distinct value in this many is dropped from each end of the range.
_VALUES_PER_OUTLIER = 200


def is_measured(values: Array) -> Mask:
    """Return the pixels that hold a measurement, and not NaN, infinity or a huge marker of missing data."""
    return (values > -LARGEST_MEASUREMENT) & (values < LARGEST_MEASUREMENT)


def fill_missing(values: Array) -> Array:
    """Put the lowest measured value in each missing pixel. An array that has none is not copied."""
    measured = is_measured(values)
    if measured.all():
        return values
    lowest = values[measured].min() if measured.any() else 0
    return np.where(measured, values, lowest)


class DisplayRange(NamedTuple):
    """The range of values that an 8-bit display would show of a picture."""

    #: The value that is shown as black.
    low: float
    #: The highest value that is not an outlier.
    high: float
    #: The size of one grey level in the picture's units, or zero for data that are finer than a display's.
    grey_step: float

    @classmethod
    def from_planes(cls, planes: Sequence[Array]) -> "DisplayRange":
        """Find the range that the planes share."""
        # An odd stride does not keep step with rows of an even length.
        odd_stride = (sum(plane.size for plane in planes) // _SAMPLE_SIZE) | 1
        distinct = np.unique(np.concatenate([plane.ravel()[::odd_stride] for plane in planes]))
        distinct = distinct[is_measured(distinct)].astype(float)
        if len(distinct) < 2:
            return cls(0.0, 0.0, grey_step=0.0)
        if len(distinct) > _MOST_DISPLAY_VALUES:
            outlier_count = len(distinct) // _VALUES_PER_OUTLIER
            return cls(distinct[outlier_count], distinct[-1 - outlier_count], grey_step=0.0)
        usual_step = np.quantile(np.diff(distinct), 0.5, method="lower")
        median = distinct[(len(distinct) - 1) // 2]
        # A value that is further from the median than any display reaches is an outlier.
        ordinary = distinct[np.abs(distinct - median) <= _MOST_DISPLAY_VALUES * usual_step]
        low = ordinary[0]
        high = ordinary[-1]
        grey_step = min(max((high - low) / 255, usual_step), (high - low) / _FEWEST_GREY_LEVELS)
        return cls(low, high, grey_step)

    @property
    def is_8_bit(self) -> bool:
        """Say whether the picture has as few distinct values as an 8-bit display, whatever its data type."""
        return bool(self.grey_step)

    def to_8_bit(self, values: Array) -> Array:
        """Convert finite float32 values to the display's grey levels, from 0 to 255."""
        if self.is_8_bit:
            step = self.grey_step
        elif self.high > self.low:
            step = (self.high - self.low) / 255
        else:
            step = 1.0
        white = min(self.low + 255 * step, LARGEST_MEASUREMENT)
        greys = np.clip(values, np.float32(self.low), np.float32(white))
        # Half a step is added, so that the conversion to integers rounds to the nearest level.
        greys -= np.float32(self.low - step / 2)
        greys /= np.float32(step)
        return greys.astype(np.uint8)
