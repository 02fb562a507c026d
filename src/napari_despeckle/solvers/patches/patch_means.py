"""Non-local means: averages the neighbours whose surroundings look alike in a guide picture.

The guide is smooth, so a patch is told by a few numbers: its mean, its slopes and its bump. Comparing
those costs a third of comparing its pixels.
"""

from typing import NamedTuple

import numpy as np

from ..._arrays import Array, Mask
from ..engine.compiler import compiled
from ..engine.grid import Field, Grid
from ..engine.lanes import At, Lanes, maximum, spread
from ..engine.runner import Runner
from ..engine.sweep import visit


@compiled
class _Describe(NamedTuple):
    inside: Field
    guide: Field
    patch: Array
    #: For each feature, its weight on each pixel of the patch.
    basis: Array
    features: tuple[Field, ...]

    def visit(self, at: At) -> Lanes:
        centre = self.guide[at]
        for which in range(len(self.features)):
            feature = centre if which == 0 else spread(0.0)
            for index in range(len(self.patch)):
                other = at + self.patch[index]
                feature += (self.guide[other] - centre) * self.inside[other] * self.basis[which, index]
            self.features[which][at] = feature
        return 0.0


@compiled
class _Average(NamedTuple):
    inside: Field
    values: Field
    features: tuple[Field, ...]
    sharpness: Field
    neighbours: Array
    result: Field

    def visit(self, at: At) -> Lanes:
        sharpness = self.sharpness[at]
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
            weight *= weight * self.inside[other]
            weighted += weight * self.values[other]
            weights += weight
        self.result[at] = weighted / weights
        return 0.0


def _basis(patch: Array) -> Array:
    """Orthogonal, and scaled so that squared distances between features are mean squares over the patch."""
    steps = np.sign(patch)
    bump = np.square(steps).sum(axis=1)
    shapes = np.array([np.ones(len(patch)), *steps.T, bump - bump.mean()])
    return (shapes / np.linalg.norm(shapes, axis=1, keepdims=True) / len(patch) ** 0.5).astype(np.float32)


def patch_means(
    values: Array,
    guide: Array,
    inside: Mask,
    bandwidth: Array,
    neighbours: Array,
    patch: Array,
    runner: Runner,
) -> Array:
    """Average `values` over `neighbours`, weighted by the RMS difference of `guide` over `patch`.

    Both are lists of displacements. A difference of `bandwidth` gives a third of the full weight.
    """
    grid = Grid(inside, margin=int(max(abs(neighbours).max(), abs(patch).max())))
    strides, basis = np.array(grid.stencil.strides), _basis(patch)
    features, scratch = tuple(grid.field() for _ in basis), grid.field(guide)
    visit(_Describe(grid.stencil.inside, scratch, patch @ strides, basis, features), grid, runner)
    sharpness = grid.field(0.25 / np.square(bandwidth))
    visit(
        _Average(grid.stencil.inside, grid.field(values), features, sharpness, neighbours @ strides, scratch),
        grid,
        runner,
    )
    return grid.picture(scratch)
