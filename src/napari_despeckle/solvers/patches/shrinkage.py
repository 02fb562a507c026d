"""Wiener filtering in a sliding DCT, with a noise variance for every coefficient.

The lanes are sixteen neighbouring blocks. To make their samples neighbours in memory, the columns
are first dealt out into as many piles as the stride.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from ..._arrays import Array
from ..engine.compiler import inline, kernel
from ..engine.lanes import LANES, Lanes, aligned, lanes_at, maximum, spread
from ..engine.runner import Runner
from .cells import on_lattice
from .dct import add, dct, dct_matrix, idct, put, scaled, take

#: Side of the squares that share one noise spectrum. Crops at its multiples give the same result.
CELL = 64
_BAND = 2 * CELL


class Spectra(NamedTuple):
    """The noise variance of each coefficient of a block: ``tables[choice[cell]]``."""

    tables: Array
    choice: Array


class _Layout(NamedTuple):
    """Flat offsets of the samples of a signal, and the window that blends the blocks."""

    row_stride: int
    pitch: int
    down: tuple[int, ...]
    across: tuple[int, ...]
    packed: tuple[int, ...]
    window: tuple[np.float32, ...]
    keep_means: bool


@inline
def _filter_blocks(
    layout: _Layout, strips: Array, block: Array, column: int, table: Array, level: Lanes
) -> Lanes:
    """Shrink the blocks that start at `column` into ``block[0]``, and return their weights."""
    size = len(layout.down)
    noise_left, inverse_level = spread(0.0), 1 / level
    for ky in range(size):
        for which in range(2):
            signal = take(strips[which], ky * layout.pitch + column, layout.across)
            put(block[which], ky * size * LANES, layout.packed, dct(signal))
        for k in range(ky * size, (ky + 1) * size):
            at = lanes_at(k * LANES)
            seen, precision = block[0][at], inverse_level * (1 / table[k])
            # A pilot flattens detail: trust it more where the data show the same cosine strongly.
            ratio = block[1][at] * block[1][at] * precision * (0.8 + 0.08 * seen * seen * precision)
            gain = spread(1.0) if k == 0 and layout.keep_means else ratio / (ratio + 1)
            block[0][at] = seen * gain
            noise_left += gain * gain * table[k]
    return 1 / ((noise_left + 1e-3) * level)


@kernel
def _filter_band(
    layout: _Layout,
    pictures: Array,
    levels: Array,
    tables: Array,
    choice: Array,
    strips: Array,
    block: Array,
    sums: Array,
) -> None:
    size, pitch = len(layout.down), layout.pitch
    for row in range(len(levels)):
        top = row * layout.row_stride * pitch
        for x in range(0, pitch, LANES):
            for which in range(2):
                put(strips[which], x, layout.down, dct(take(pictures[which], top + x, layout.down)))
        strips[2][:] = 0
        strips[3][:pitch] = 0
        for column in range(0, levels.shape[1], LANES):
            table = tables[choice[row, column // LANES]]
            weight = _filter_blocks(layout, strips, block, column, table, levels[row][lanes_at(column)])
            for j in range(size):
                at = lanes_at(column + layout.across[j])
                strips[3][at] = strips[3][at] + weight * layout.window[j]
            for ky in range(size):
                signal = idct(take(block[0], ky * size * LANES, layout.packed))
                add(strips[2], ky * pitch + column, layout.across, scaled(signal, weight, layout.window))
        for x in range(0, pitch, LANES):
            signal = idct(take(strips[2], x, layout.down))
            add(sums[0], top + x, layout.down, scaled(signal, spread(1.0), layout.window))
            for i in range(size):
                at = lanes_at(top + x + layout.down[i])
                sums[1][at] = sums[1][at] + strips[3][lanes_at(x)] * layout.window[i]


def _mirrored(indices: Array, size: int) -> Array:
    folded = indices % (2 * size)
    return np.minimum(folded, 2 * size - 1 - folded)


@kernel
def _deal(picture: Array, rows: Array, columns: Array, dealt: Array) -> None:
    for y in range(len(rows)):
        source, target = picture[rows[y]], dealt[y]
        for x in range(len(columns)):
            target[x] = source[columns[x]]


@kernel
def _gather(sums: Array, weights: Array, columns: Array, result: Array) -> None:
    """Normalise the blended blocks, and undo the dealing."""
    for y in range(len(result)):
        source, target = sums[y], result[y]
        for x in range(0, len(source), LANES):
            at = lanes_at(x)
            source[at] = source[at] / maximum(weights[y][at], 1e-30)
        for x in range(len(columns)):
            target[x] = source[columns[x]]


@cache
def blending_window(size: int) -> Array:
    return np.kaiser(size, 3.0).astype(np.float32)


def wiener_filter(
    noisy: Array,
    pilot: Array,
    level: Array,
    spectra: Spectra,
    strides: tuple[int, int],
    runner: Runner,
    *,
    keep_means: bool = True,
    out: Array | None = None,
) -> Array:
    """Shrink each block of `noisy` by the signal-to-noise ratio that `pilot` suggests.

    `level` multiplies the noise's standard deviation on the `lattice`. The tables set the block size,
    and blocks start every `strides` rows and columns.
    """
    height, width = noisy.shape
    size = spectra.tables.shape[-1]
    row_stride, stride = strides
    lead = size - stride
    blocks = -(-(width + lead) // (stride * LANES)) * LANES
    pile = blocks + LANES
    pitch = stride * pile
    layout = _Layout(
        row_stride,
        pitch,
        down=tuple(i * pitch for i in range(size)),
        across=tuple(j % stride * pile + j // stride for j in range(size)),
        packed=tuple(i * LANES for i in range(size)),
        window=tuple(blending_window(size)),
        keep_means=keep_means,
    )
    dealt_columns = _mirrored(np.arange(pitch).reshape(pile, stride).T.ravel() - lead, width).astype(
        np.uint32
    )
    padded = np.arange(width) + lead
    gathered_columns = (padded % stride * pile + padded // stride).astype(np.uint32)
    centre_columns = np.clip(np.arange(blocks) * stride - lead + size // 2, 0, width - 1)
    tables = spectra.tables.reshape(-1, size * size).astype(np.float32, copy=False)
    result = np.empty((height, width), np.float32) if out is None else out

    def filter_band(top: int, _: Runner) -> None:
        target = result[top : top + _BAND]
        starts = np.arange(top - lead, top + len(target), row_stride)
        rows = _mirrored(np.arange(starts[0], starts[-1] + size), height)
        pictures, sums = aligned(2, len(rows), pitch), aligned(2, len(rows), pitch, allocate=np.zeros)
        for source, dealt in zip((noisy, pilot), pictures, strict=True):
            _deal(source, rows, dealt_columns, dealt)
        centre_rows = np.clip(starts + size // 2, 0, height - 1)
        levels = np.square(on_lattice(level, centre_rows, centre_columns), dtype=np.float32, order="C")
        choice = spectra.choice[np.ix_(centre_rows // CELL, centre_columns[LANES // 2 :: LANES] // CELL)]
        scratch = (
            aligned(4, size * pitch, allocate=np.zeros),
            aligned(2, size * size * LANES, allocate=np.zeros),
        )
        _filter_band(layout, pictures, levels, tables, choice, *scratch, sums)
        _gather(sums[0, lead:], sums[1, lead:], gathered_columns, target)

    for _ in runner.stream(filter_band, list(range(0, height, _BAND))):
        pass
    return result


def wiener_filter_3d(
    noisy: Array, pilot: Array, level: Array, spectra: Spectra, through: Array, runner: Runner
) -> Array:
    """The same in a volume, with blocks as deep as the spectrum `through` the planes is long."""
    depth = len(through)
    cosines, window = dct_matrix(depth).astype(np.float32), blending_window(depth)
    stride = depth // 4

    def filter_slab(first: int, inner: Runner) -> Array:
        planes = _mirrored(np.arange(first, first + depth), len(noisy))
        data, guess = (np.einsum("kz,zyx->kyx", cosines, volume[planes]) for volume in (noisy, pilot))
        slab_level = level[planes].mean(axis=0)
        for k, variance in enumerate(through):
            tables = Spectra(spectra.tables * variance, spectra.choice)
            data[k] = wiener_filter(
                data[k], guess[k], slab_level, tables, (4, 4), inner.quiet(0), keep_means=not k
            )
        return np.einsum("kz,kyx->zyx", cosines * window, data)

    starts = list(range(stride - depth, len(noisy), stride))
    sums, weights = (
        np.zeros((len(noisy) + 2 * depth, *noisy.shape[1:]), np.float32),
        np.zeros(len(noisy) + 2 * depth, np.float32),
    )
    for first, slab in zip(starts, runner.stream(filter_slab, starts), strict=True):
        sums[first + depth : first + 2 * depth] += slab
        weights[first + depth : first + 2 * depth] += window
    return sums[depth:-depth] / weights[depth:-depth, None, None]
