"""Non-local means, which average the neighbours whose surroundings look alike in a guide picture.

The guide is smooth, so a patch of it is described by a few features: its mean, its slope along each axis, and
its bump, which is how far its rim stands above its centre. Comparing those features costs a third of
comparing the pixels. A first pass computes the features of every pixel's patch, and a second pass averages.

A band is a range of rows, or of slices. Each is worked on in a padded copy that fits the processor's cache.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ..._arrays import Array, Mask
from ..engine.compiler import compiled, kernel
from ..engine.exponentials import log
from ..engine.grid import Field
from ..engine.lanes import LANES, Lanes, Position, aligned_array, lanes_at, maximum, round_up, spread, where

#: The guide's value outside the mask. It is so unlike anything inside that such pixels get no weight.
_ABSENT = -1e6
#: A value of the guide above this belongs to a pixel inside the mask.
_LEAST_PRESENT = _ABSENT / 2
#: A sum of weights is kept above this, so that it can be divided by.
_LEAST_WEIGHT = 1e-20
#: A mean is kept above this, so that it has a logarithm.
_LEAST_MEAN = 1e-30


@compiled
class _FindFeatures(NamedTuple):
    """The task that computes the features of the patch around every pixel."""

    guide: Field
    #: The flat offsets of a patch's pixels from its centre.
    patch: tuple[int, ...]
    #: For each feature, its weight on each pixel of the patch.
    basis: tuple[tuple[np.float32, ...], ...]
    #: The fields that are overwritten with the features. The first feature is the mean.
    features: tuple[Field, ...]

    def visit(self, pixel: Position) -> Lanes:
        """Store the features of a pixel's patch, or `_ABSENT` if the pixel is outside the mask."""
        centre = self.guide[pixel]
        for feature_index in range(len(self.features)):
            # Differences from the centre are summed, so that an absent pixel counts as equal to the centre.
            # Only the mean needs the centre added back, since the other features' weights sum to zero.
            feature = centre if feature_index == 0 else spread(0.0)
            for index in range(len(self.patch)):
                value = self.guide[pixel + self.patch[index]]
                difference = where(value > _LEAST_PRESENT, value - centre, 0.0)
                feature += difference * self.basis[feature_index][index]
            self.features[feature_index][pixel] = where(centre > _LEAST_PRESENT, feature, centre)
        return 0.0


@compiled
class _Average(NamedTuple):
    """The task that averages every pixel's neighbours, weighted by the likeness of their features."""

    values: Field
    features: tuple[Field, ...]
    #: The flat offsets of the neighbours.
    neighbours: Array
    #: The bandwidth at each pixel, which is overwritten with the logarithm of the mean.
    result: Field

    def visit(self, pixel: Position) -> Lanes:
        """Replace a pixel's bandwidth by the logarithm of its weighted mean."""
        bandwidth = self.result[pixel]
        sharpness = 0.25 / (bandwidth * bandwidth)
        weighted_sum = spread(0.0)
        total_weight = spread(_LEAST_WEIGHT)
        for index in range(len(self.neighbours)):
            neighbour = pixel + self.neighbours[index]
            squared_distance = spread(0.0)
            for feature in self.features:
                difference = feature[pixel] - feature[neighbour]
                squared_distance += difference * difference
            # With d = (distance / bandwidth)², the weight is (1 − d/4)⁴. That is nearly exp(−d), but it is
            # far cheaper, and it reaches zero.
            weight = maximum(1 - squared_distance * sharpness, 0.0)
            weight *= weight
            weight *= weight
            weighted_sum += weight * self.values[neighbour]
            total_weight += weight
        self.result[pixel] = log(maximum(weighted_sum / total_weight, _LEAST_MEAN))
        return 0.0


@kernel
def _visit_rows(task: Any, row_starts: Array, width: int) -> None:
    """Call a task on the first `width` pixels of the rows that start at some flat indices."""
    for start in row_starts:
        for index in range(start, start + width, LANES):
            task.visit(lanes_at(index))


def _feature_basis(patch: Array) -> Array:
    """Return the weights of the mean, the slopes and the bump on a patch's pixels, as (features, pixels).

    The features are orthogonal, and are scaled so that a squared distance between two sets of features is
    a mean square over the patch.
    """
    directions = np.sign(patch)
    bump = np.square(directions).sum(axis=1)
    shapes = np.array([np.ones(len(patch)), *directions.T, bump - bump.mean()])
    unit_shapes = shapes / np.linalg.norm(shapes, axis=1, keepdims=True)
    return (unit_shapes / len(patch) ** 0.5).astype(np.float32)


class PatchMeans:
    """The non-local means of one picture or volume, which are computed a band at a time."""

    def __init__(self, values: Array, guide: Array, inside: Mask, neighbours: Array, patch: Array) -> None:
        """Prepare to average `values` over `neighbours`, weighted by the likeness of `guide` over `patch`.

        `neighbours` and `patch` are lists of displacements from a pixel, with a column for each axis.
        """
        self._values = values
        self._guide = guide
        self._inside = inside
        self._neighbours = neighbours
        self._patch = patch
        # As tuples, the weights have a length that the compiler knows, so it unrolls the loops over them.
        self._basis = tuple(tuple(weights) for weights in _feature_basis(patch))
        #: The distance along each axis, in pixels, up to which other pixels affect a pixel's result.
        self.reach = abs(neighbours).max(axis=0) + abs(patch).max(axis=0)

    def logarithms(self, band: slice, bandwidth: Array) -> Array:
        """Return the logarithms of the means in a range of the first axis.

        A neighbour whose patch differs by an RMS of `bandwidth` gets about a third of the full weight.
        """
        band_height = band.stop - band.start
        width = self._values.shape[-1]
        padded_shape = self._padded_shape(band_height)
        strides = np.array([math.prod(padded_shape[axis + 1 :]) for axis in range(len(padded_shape))])
        # These slices cut the padding off all axes but the first.
        unpadded = tuple(slice(size) for size in self._values.shape[1:])

        # The band is copied together with the rows that it reaches, as far as the picture has them.
        reach = int(self.reach[0])
        source_rows = slice(max(band.start - reach, 0), min(band.stop + reach, len(self._values)))
        band_rows = slice(reach + 1, reach + 1 + band_height)
        offset = band_rows.start - band.start
        copied_rows = slice(source_rows.start + offset, source_rows.stop + offset)
        guide, values, *features = aligned_array(2 + len(self._basis), *padded_shape, allocate=np.zeros)
        guide.fill(_ABSENT)
        features[0].fill(_ABSENT)
        inside = self._inside[source_rows]
        # Copying is faster without a mask.
        where_to_copy = True if inside.all() else inside
        np.copyto(guide[copied_rows, *unpadded], self._guide[source_rows], where=where_to_copy)
        values[copied_rows, *unpadded] = self._values[source_rows]

        all_row_starts = np.arange(0, guide.size, padded_shape[-1]).reshape(padded_shape[:-1])
        row_starts = all_row_starts[:, *unpadded[:-1]]
        flat_features = tuple(feature.ravel() for feature in features)
        # Features are needed, and can be computed, only where the whole patch lies within the padded copy.
        margin = int(abs(self._patch[:, 0]).max()) + 1
        feature_rows = slice(max(copied_rows.start, margin), min(copied_rows.stop, len(guide) - margin))
        patch_offsets = tuple((self._patch @ strides).tolist())
        find_features = _FindFeatures(guide.ravel(), patch_offsets, self._basis, flat_features)
        _visit_rows(find_features, row_starts[feature_rows].ravel(), width)

        # The guide is no longer needed, so its memory takes the result.
        result = guide
        result[band_rows, *unpadded] = bandwidth
        average = _Average(values.ravel(), flat_features, self._neighbours @ strides, result.ravel())
        _visit_rows(average, row_starts[band_rows].ravel(), width)
        return result[band_rows, *unpadded]

    def _padded_shape(self, band_height: int) -> list[int]:
        """Return the shape of the copy of a band, with room for all that its pixels read."""
        reach = self.reach.tolist()
        shape = [band_height + 2 * (reach[0] + 1)]
        # The other axes need only one margin, since in memory the margin after a row also precedes the next.
        for axis in range(1, self._values.ndim):
            shape.append(self._values.shape[axis] + reach[axis])
        shape[-1] = round_up(shape[-1], LANES)
        return shape
