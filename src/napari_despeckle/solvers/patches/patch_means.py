"""Non-local means: averages the neighbours whose surroundings look alike in a guide picture.

The guide is smooth, so a patch is told by a few numbers: its mean, its slopes and its bump. Comparing
those costs a third of comparing its pixels.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ..._arrays import Array, Mask
from ..engine.compiler import compiled, kernel
from ..engine.grid import Field
from ..engine.lanes import LANES, At, Lanes, aligned, lanes_at, log, maximum, spread, where

#: The guide's value outside the mask. It is unlike anything inside.
_ABSENT = -1e6


@compiled
class _Describe(NamedTuple):
    guide: Field
    patch: tuple[int, ...]
    #: For each feature, its weight on each pixel of the patch.
    basis: tuple[tuple[np.float32, ...], ...]
    features: tuple[Field, ...]

    def visit(self, at: At) -> Lanes:
        centre = self.guide[at]
        for which in range(len(self.features)):
            feature = centre if which == 0 else spread(0.0)
            for index in range(len(self.patch)):
                other = self.guide[at + self.patch[index]]
                feature += where(other > _ABSENT / 2, other - centre, 0.0) * self.basis[which][index]
            self.features[which][at] = where(centre > _ABSENT / 2, feature, centre)
        return 0.0


@compiled
class _Average(NamedTuple):
    values: Field
    features: tuple[Field, ...]
    neighbours: Array
    #: The bandwidth, which the result's logarithm then replaces.
    result: Field

    def visit(self, at: At) -> Lanes:
        sharpness = 0.25 / (self.result[at] * self.result[at])
        weighted, weights = spread(0.0), spread(1e-20)
        for index in range(len(self.neighbours)):
            other = at + self.neighbours[index]
            distance = spread(0.0)
            for feature in self.features:
                gap = feature[at] - feature[other]
                distance += gap * gap
            # (1 − d/4)⁴ is nearly exp(−d), far cheaper, and ends.
            weight = maximum(1 - distance * sharpness, 0.0)
            weight *= weight
            weight *= weight
            weighted += weight * self.values[other]
            weights += weight
        self.result[at] = log(maximum(weighted / weights, 1e-30))
        return 0.0


@kernel
def _over_rows(task: Any, starts: Array, width: int) -> None:
    for start in starts:
        for index in range(start, start + width, LANES):
            task.visit(lanes_at(index))


def _basis(patch: Array) -> Array:
    """Orthogonal, and scaled so that squared distances between features are mean squares over the patch."""
    steps = np.sign(patch)
    bump = np.square(steps).sum(axis=1)
    shapes = np.array([np.ones(len(patch)), *steps.T, bump - bump.mean()])
    return (shapes / np.linalg.norm(shapes, axis=1, keepdims=True) / len(patch) ** 0.5).astype(np.float32)


class PatchMeans:
    """Averages `values` over `neighbours`, weighted by the RMS difference of `guide` over `patch`.

    Both are lists of displacements.
    """

    def __init__(self, values: Array, guide: Array, inside: Mask, neighbours: Array, patch: Array) -> None:
        self._values, self._guide, self._inside = values, guide, inside
        self._neighbours, self._patch = neighbours, patch
        self._basis = tuple(map(tuple, _basis(patch)))
        #: How far a pixel's result sees along each axis.
        self.reach = abs(neighbours).max(axis=0) + abs(patch).max(axis=0)

    def logarithms(self, band: slice, bandwidth: Array) -> Array:
        """Of the means in a range of the first axis. A difference of `bandwidth` has a third the weight."""
        shape, reach = (band.stop - band.start, *self._values.shape[1:]), self.reach.tolist()
        # One margin serves both ends of a row, and of a plane.
        padded = [shape[0] + 2 * reach[0] + 2, *(np.add(shape[1:], reach[1:]))]
        padded[-1] = -(-padded[-1] // LANES) * LANES
        strides = np.array([math.prod(padded[axis + 1 :]) for axis in range(len(shape))])
        first, last = max(band.start - reach[0], 0), min(band.stop + reach[0], len(self._values))
        top, across = reach[0] + 1, tuple(map(slice, shape[1:]))
        seen = slice(top + first - band.start, top + last - band.start), *across
        own = slice(top, top + shape[0]), *across

        guide, values, *features = aligned(2 + len(self._basis), *padded, allocate=np.zeros)
        guide.fill(_ABSENT)
        features[0].fill(_ABSENT)
        inside = self._inside[first:last]
        np.copyto(guide[seen], self._guide[first:last], where=True if inside.all() else inside)
        values[seen] = self._values[first:last]

        starts = np.arange(0, guide.size, padded[-1]).reshape(padded[:-1])
        flat, margin = tuple(feature.ravel() for feature in features), int(abs(self._patch[:, 0]).max())
        rows = starts[max(seen[0].start, margin + 1) : min(seen[0].stop, len(starts) - margin - 1)]
        describe = _Describe(guide.ravel(), tuple((self._patch @ strides).tolist()), self._basis, flat)
        _over_rows(describe, rows[(slice(None), *across[:-1])].ravel(), shape[-1])

        result = guide
        result[own] = bandwidth
        average = _Average(values.ravel(), flat, self._neighbours @ strides, result.ravel())
        _over_rows(average, starts[own[:-1]].ravel(), shape[-1])
        return result[own]
