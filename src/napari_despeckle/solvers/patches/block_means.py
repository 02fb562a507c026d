"""Blockwise non-local means with Pearson's distance (Coupé, Hellier, Kervrann and Barillot, 2009)."""

from typing import NamedTuple

import numpy as np

from ..._arrays import Array, Mask
from ..engine.compiler import compiled
from ..engine.grid import Field, Grid
from ..engine.lanes import At, Lanes, exp, maximum, minimum, spread, where
from ..engine.runner import Runner
from ..engine.sweep import visit


@compiled
class _Blocks(NamedTuple):
    inside: Field
    f: Field
    #: The mean of the block around each pixel.
    means: Field
    #: 1/(h²·size of a block)
    sharpness: Field
    block: Array
    #: Blocks whose means differ by more than this ratio are not compared.
    selection: np.float32

    def likeness(self, at: At, shift: int) -> Lanes:
        distance = spread(0.0)
        for sample in self.block:
            here, there = at + sample, at + (sample + shift)
            gap = (self.f[here] - self.f[there]) * self.inside[here] * self.inside[there]
            distance += gap * gap / self.f[there]
        a, b = self.means[at], self.means[at + shift]
        weight = exp(-distance * self.sharpness[at]) * self.inside[at] * self.inside[at + shift]
        return where(minimum(a, b) < self.selection * maximum(a, b), 0.0, weight)


@compiled
class _Weigh(NamedTuple):
    blocks: _Blocks
    shifts: Array
    divisor: Field
    result: Field

    def visit(self, at: At) -> Lanes:
        weights = spread(0.0)
        for shift in self.shifts:
            weights += self.blocks.likeness(at, shift)
        self.result[at] = weights / maximum(self.divisor[at], 1.0)
        return 0.0


@compiled
class _Gather(NamedTuple):
    """Every block that covers a pixel has a say in it."""

    blocks: _Blocks
    shift: int
    weights: Field
    sums: Field
    totals: Field

    def visit(self, at: At) -> Lanes:
        weight = spread(0.0)
        for sample in self.blocks.block:
            weight += self.weights[at + sample]
        weight *= self.blocks.inside[at + self.shift]
        self.sums[at] = self.sums[at] + weight * self.blocks.f[at + self.shift]
        self.totals[at] = self.totals[at] + weight
        return 0.0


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
    """Restore each `block` of a positive picture from those displaced by `search`, and average the blocks."""
    grid = Grid(inside, margin=int(abs(search).max() + abs(block).max()))
    strides = np.array(grid.stencil.strides)
    sharpness = grid.field(1 / np.maximum(len(block) * h * h, 1e-12))
    fields = grid.stencil.inside, grid.field(f), grid.field(means), sharpness
    blocks, shifts = _Blocks(*fields, block @ strides, np.float32(selection)), search @ strides
    norm, weights, sums, totals = (grid.field() for _ in range(4))
    for first in range(0, len(shifts), 8):
        runner.report(0)
        visit(
            _Weigh(blocks, shifts[first : first + 8], totals, weights), grid, runner
        )  # totals are still zero
        norm += weights
    for index, shift in enumerate(shifts.tolist()):
        runner.report(index / len(shifts))
        visit(_Weigh(blocks, shifts[index : index + 1], norm, weights), grid, runner)
        visit(_Gather(blocks, shift, weights, sums, totals), grid, runner)
    return grid.picture(sums) / np.maximum(grid.picture(totals), 1e-30)
