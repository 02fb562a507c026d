"""Blockwise non-local means with Pearson's distance (Coupé, Hellier, Kervrann and Barillot, 2009).

The paper's blocks are the patches around each pixel. Every patch is restored as a weighted mean of the
patches near it, and a pixel's result is the mean of all restored patches that cover it. The weight of a
patch g in the restoration of a patch f is exp(−d / h²), where Pearson's distance d is the mean of (f − g)²/g.

The work goes shift by shift. For one shift, a pass finds the weight between every patch and the patch that
lies this shift away, and a second pass adds the shifted pixels to the result.
"""

from typing import NamedTuple

import numpy as np

from ..._arrays import Array, Mask
from ..engine.compiler import compiled
from ..engine.exponentials import exp
from ..engine.grid import Field, Grid
from ..engine.lanes import Lanes, Position, maximum, minimum, spread, where
from ..engine.runner import Runner
from ..engine.sweep import visit

#: The weights of this many shifts are summed in one pass. The run can be cancelled between passes.
_SHIFTS_IN_PASS = 8
#: A sum of weights is kept above this, so that it can be divided by.
_LEAST_WEIGHT = 1e-30
#: The product of h² and a patch's number of pixels is kept above this, so that it can be divided by.
_LEAST_SMOOTHING = 1e-12


@compiled
class _Patches(NamedTuple):
    """A picture, and all that is needed to compare its patches."""

    inside: Field
    f: Field
    #: The mean of the patch around each pixel.
    means: Field
    #: One over the product of h² and the number of pixels in a patch.
    sharpness: Field
    #: The flat offsets of a patch's pixels from its centre.
    offsets: Array
    #: Two patches are compared only if the smaller mean is at least this share of the larger.
    selection: np.float32

    def similarity(self, pixel: Position, shift: int) -> Lanes:
        """Return the weight, from 0 to 1, of the patch at the flat offset `shift` from a pixel's patch."""
        distance = spread(0.0)
        for offset in self.offsets:
            here = pixel + offset
            there = pixel + (offset + shift)
            difference = (self.f[here] - self.f[there]) * self.inside[here] * self.inside[there]
            distance += difference * difference / self.f[there]
        mean_here = self.means[pixel]
        mean_there = self.means[pixel + shift]
        weight = exp(-distance * self.sharpness[pixel]) * self.inside[pixel] * self.inside[pixel + shift]
        means_differ = minimum(mean_here, mean_there) < self.selection * maximum(mean_here, mean_there)
        return where(means_differ, 0.0, weight)


@compiled
class _SumWeights(NamedTuple):
    """The task that sums each patch's weights for some shifts, and divides the sum."""

    patches: _Patches
    #: The shifts, as flat offsets.
    shifts: Array
    #: The divisor at each pixel. Values below one count as one.
    divisor: Field
    result: Field

    def visit(self, pixel: Position) -> Lanes:
        """Store the divided sum of the weights for the patch around a pixel."""
        weights = spread(0.0)
        for shift in self.shifts:
            weights += self.patches.similarity(pixel, shift)
        self.result[pixel] = weights / maximum(self.divisor[pixel], 1.0)
        return 0.0


@compiled
class _AddShiftedPixel(NamedTuple):
    """The task that adds one shift's contribution to every pixel's weighted sum."""

    patches: _Patches
    #: The shift, as a flat offset.
    shift: int
    #: The normalised weight of this shift for the patch around each pixel.
    weights: Field
    weighted_sums: Field
    total_weights: Field

    def visit(self, pixel: Position) -> Lanes:
        """Add the shifted pixel, with the weights of all patches that cover this pixel."""
        weight = spread(0.0)
        for offset in self.patches.offsets:
            weight += self.weights[pixel + offset]
        weight *= self.patches.inside[pixel + self.shift]
        self.weighted_sums[pixel] = self.weighted_sums[pixel] + weight * self.patches.f[pixel + self.shift]
        self.total_weights[pixel] = self.total_weights[pixel] + weight
        return 0.0


def _sum_all_weights(patches: _Patches, shifts: Array, grid: Grid, runner: Runner) -> Field:
    """Return the sum of each patch's weights over all shifts, by which the weights are then normalised."""
    sums = grid.field()
    partial_sums = grid.field()
    ones = grid.field(1.0)
    for first in range(0, len(shifts), _SHIFTS_IN_PASS):
        runner.report(0)
        visit(_SumWeights(patches, shifts[first : first + _SHIFTS_IN_PASS], ones, partial_sums), grid, runner)
        sums += partial_sums
    return sums


def block_means(
    f: Array,
    means: Array,
    inside: Mask,
    h: Array,
    search: Array,
    block: Array,
    selection: float,
    runner: Runner,
) -> Array:
    """Filter a positive picture f by blockwise non-local means.

    `means` is the mean of the patch around each pixel, and `h` is the smoothing at each pixel. `search`
    lists the shifts of the patches that are compared, and `block` lists the offsets of a patch's pixels,
    which must be symmetric. Both have a column for each axis. Two patches are compared only if the smaller
    mean is at least `selection` times the larger.
    """
    grid = Grid(inside, margin=int(abs(search).max() + abs(block).max()))
    strides = np.array(grid.stencil.strides)
    patches = _Patches(
        inside=grid.stencil.inside,
        f=grid.field(f),
        means=grid.field(means),
        sharpness=grid.field(1 / np.maximum(len(block) * h * h, _LEAST_SMOOTHING)),
        offsets=block @ strides,
        selection=np.float32(selection),
    )
    shifts = search @ strides
    normaliser = _sum_all_weights(patches, shifts, grid, runner)

    weights = grid.field()
    weighted_sums = grid.field()
    total_weights = grid.field()
    for index, shift in enumerate(shifts.tolist()):
        runner.report(index / len(shifts))
        visit(_SumWeights(patches, shifts[index : index + 1], normaliser, weights), grid, runner)
        visit(_AddShiftedPixel(patches, shift, weights, weighted_sums, total_weights), grid, runner)
    return grid.picture(weighted_sums) / np.maximum(grid.picture(total_weights), _LEAST_WEIGHT)
