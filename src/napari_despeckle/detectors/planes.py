"""The planes in which faults are sought, and the statistics that several of the searches share."""

from typing import NamedTuple

import numpy as np

from .._arrays import Array, Mask
from ..solvers.local.separable import gaussian_blur

#: The median size of a Gaussian variable, in standard deviations.
_MEDIAN_SIZE = 0.6745
#: The noise around a pixel is measured over a Gaussian of this many pixels.
_NOISE_BLUR = 4.0
#: No place counts as quieter than this share of the mean variance, or a clipped one would get all the weight.
_LEAST_VARIANCE_SHARE = 0.02
#: A gap in a plane is filled with the mean over a Gaussian of this many pixels.
_FILL_BLUR = 2.0


class Planes(NamedTuple):
    """The same pixels of one detector, at different times or depths."""

    #: Finite float32 values, in the shape (planes, rows, columns).
    values: Array
    #: The pixels that hold a measurement, in the same shape.
    inside: Mask

    @property
    def common_mask(self) -> Mask:
        """Return the pixels that all the planes show, in the shape (rows, columns)."""
        return self.inside[0] if len(self.inside) == 1 else np.asarray(self.inside.all(axis=0))

    def transposed(self) -> "Planes":
        """Return a copy of the planes with their rows and columns exchanged."""
        return Planes(self.values.swapaxes(1, 2).copy(), self.inside.swapaxes(1, 2).copy())

    def mean(self) -> "Planes":
        """Return the mean as a single plane, whose mask holds the pixels that all the planes show."""
        if len(self.values) == 1:
            return self
        return Planes(self.values.mean(axis=0, keepdims=True), self.common_mask[None])

    def changes(self, count: int) -> "Planes":
        """Return the first `count` planes without what all planes share, and with their noise at full size.

        A still specimen is gone from the changes. A single plane is returned as it is.
        """
        total = len(self.values)
        if total == 1:
            return self
        mean = self.mean()
        changes = (self.values[:count] - mean.values) * np.float32(np.sqrt(total / (total - 1)))
        return Planes(changes, np.broadcast_to(mean.inside, changes.shape))


def fill_gaps(values: Array, inside: Mask) -> Array:
    """Return a plane whose pixels outside the mask continue those inside, so that filters see no edge."""
    if inside.all():
        return values
    if not inside.any():
        return np.zeros_like(values)
    overall_mean = values.mean(where=inside, dtype=float)
    centred = np.where(inside, values - np.float32(overall_mean), 0)
    sums, counts = gaussian_blur(np.array([centred, inside], np.float32), _FILL_BLUR)
    return np.where(inside, values, np.float32(overall_mean) + sums / np.maximum(counts, 1e-3))


def precision_of(detail: Array, inside: Mask) -> Array:
    """Return one over the mean square of the detail around each pixel, and zero outside the mask.

    As weights, these let the dark and empty places of a picture count most, where a fault shows best.
    """
    has_gaps = not inside.all()
    power = np.square(np.where(inside, detail, 0) if has_gaps else detail, dtype=np.float32)
    if power.max(initial=0) == 0:
        return power
    variance = gaussian_blur(power, _NOISE_BLUR, truncate=2)
    if has_gaps:
        variance /= np.maximum(gaussian_blur(inside.astype(np.float32), _NOISE_BLUR, truncate=2), 1e-3)
    typical_variance = median(variance[..., ::4, ::4].ravel()) or variance.mean()
    np.maximum(variance, max(_LEAST_VARIANCE_SHARE * typical_variance, 1e-30), out=variance)
    return np.divide(inside if has_gaps else 1, variance, out=variance)


def median(values: Array) -> Array:
    """Return the median along the first axis. For few values, sorting is far quicker than numpy's median."""
    return median_of_sorted(np.sort(values, axis=0))


def median_of_sorted(values: Array) -> Array:
    """Return the median along the first axis of values that are in order along it."""
    return (values[(len(values) - 1) // 2] + values[len(values) // 2]) / 2


def count_along(inside: Mask, axis: int) -> Array:
    """Count the pixels of a mask along an axis."""
    if inside.all():
        return np.full(np.delete(inside.shape, axis), inside.shape[axis])
    return inside.sum(axis=axis)


def robust_deviation(values: Array) -> float:
    """Return the deviation of values that scatter about zero, which a few large ones do not change."""
    return float(median(np.abs(values).ravel())) / _MEDIAN_SIZE


def second_difference(values: Array, axis: int) -> Array:
    """Return the second difference along an axis, which is two shorter. White noise keeps its size."""
    return np.diff(values, n=2, axis=axis) * np.float32(6**-0.5)
