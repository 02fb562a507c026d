"""A picture's range and its finest step, whatever a few extreme pixels hold."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._arrays import Array, Mask

#: Larger values are a fill, such as the largest float.
LARGEST = 1e37
#: Pictures with no more distinct values than this are displays: 8 bits, or the mean of three such channels.
_MOST_DISPLAY_VALUES = 800


def is_measured(values: Array) -> Mask:
    return (values > -LARGEST) & (values < LARGEST)


def without_gaps(values: Array) -> Array:
    """With the lowest measured value wherever there is none."""
    measured = is_measured(values)
    if measured.all():
        return values
    return np.where(measured, values, values[measured].min() if measured.any() else 0)


class Levels(NamedTuple):
    low: float
    high: float
    #: One step of an 8-bit display, or zero for data that are finer than that.
    step: float

    @classmethod
    def of(cls, pictures: Sequence[Array]) -> "Levels":
        stride = (sum(picture.size for picture in pictures) // 60_000) | 1
        distinct = np.unique(np.concatenate([picture.ravel()[::stride] for picture in pictures]))
        distinct = distinct[is_measured(distinct)].astype(float)
        if len(distinct) < 2:
            return cls(0.0, 0.0, 0.0)
        if len(distinct) > _MOST_DISPLAY_VALUES:
            spare = len(distinct) // 200
            return cls(distinct[spare], distinct[-1 - spare], 0.0)
        step, middle = np.quantile(np.diff(distinct), 0.5, method="lower"), distinct[(len(distinct) - 1) // 2]
        low, high = distinct[np.abs(distinct - middle) <= _MOST_DISPLAY_VALUES * step][[0, -1]]
        return cls(low, high, min(max((high - low) / 255, step), (high - low) / 64))

    def shown(self, values: Array) -> Array:
        """As an 8-bit display would show them."""
        unit = self.step or (self.high - self.low) / 255 or 1.0
        greys = np.clip(values, np.float32(self.low), np.float32(min(self.low + 255 * unit, LARGEST)))
        greys -= np.float32(self.low - unit / 2)
        greys /= np.float32(unit)
        return greys.astype(np.uint8)
