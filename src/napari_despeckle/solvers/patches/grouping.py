"""Collaborative filtering: alike patches are stacked, and shrunk in a 3-D transform.

The lanes are sixteen different groups.
"""

from typing import NamedTuple

import numpy as np

from ..._arrays import Array
from ..engine.compiler import inline, kernel
from ..engine.lanes import LANES, Lanes, aligned, lanes_at, spread, where
from ..engine.runner import Runner
from .dct import dct, haar, idct, ihaar, put, take
from .matching import best_matches, search_margin
from .shrinkage import CELL, Spectra, blending_window

_BAND = 32


class Search(NamedTuple):
    """How groups are formed."""

    members: int
    #: Distance between the patches that each lead a group.
    stride: int
    reach: int
    #: Members lie at multiples of these distances from their leader, so that their noise differs.
    lattice: tuple[int, int]
    #: Added to the mean squared difference of a patch that overlaps its leader, and so shares its noise.
    overlap_penalty: float


class _Stack(NamedTuple):
    """Flat offsets of the samples along each axis of a stack of patches, and how it is shrunk."""

    across: tuple[int, ...]
    down: tuple[int, ...]
    through: tuple[int, ...]
    #: Zero for a Wiener filter.
    threshold: float


@inline
def _transform_patches(form: _Stack, stack: Array, inverse: bool) -> None:
    size = len(form.across)
    for member in range(len(form.through)):
        first = member * size * size * LANES
        for offsets, gap in ((form.across, size * LANES), (form.down, LANES)):
            for start in range(first, first + size * gap, gap):
                signal = take(stack, start, offsets)
                if form.threshold:
                    put(stack, start, offsets, ihaar(signal) if inverse else haar(signal))
                else:
                    put(stack, start, offsets, idct(signal) if inverse else dct(signal))


@inline
def _shrink(form: _Stack, stacks: Array, table: Array, level: Lanes) -> Lanes:
    """Filter along the groups, and return each group's weight."""
    noise_left = spread(0.0)
    for k in range(len(table)):
        for which in range(2):
            put(stacks[which], k * LANES, form.through, haar(take(stacks[which], k * LANES, form.through)))
        for depth in range(len(form.through)):
            at = lanes_at((depth * len(table) + k) * LANES)
            guess = stacks[1][at] if form.threshold == 0 else stacks[0][at]
            power, variance = guess * guess, table[k] * level
            if k == 0 and depth == 0:
                gain = spread(1.0)
            elif form.threshold == 0:
                gain = power / (power + variance)
            else:
                gain = where(power > variance * form.threshold**2, 1.0, 0.0)
            stacks[0][at] = stacks[0][at] * gain
            noise_left += gain * gain * table[k]
        put(stacks[0], k * LANES, form.through, ihaar(take(stacks[0], k * LANES, form.through)))
    return 1 / (noise_left * level)


@kernel
def _filter_groups(
    form: _Stack,
    pictures: Array,
    groups: Array,
    pixels: Array,
    window: Array,
    levels: Array,
    tables: Array,
    choice: Array,
    stacks: Array,
    sums: Array,
) -> None:
    members, area = groups.shape[1], np.uint64(len(pixels))
    for first in range(0, len(groups), LANES):
        for which in range(2):
            picture, stack = pictures[which], stacks[which]
            for member in range(members):
                for lane in range(LANES):
                    corner = groups[first + lane, member]
                    for k in range(area):
                        stack[member, k, lane] = picture[corner + pixels[k]]
            _transform_patches(form, stacks[which], False)
        weights = _shrink(form, stacks, tables[choice[first // LANES]], levels[lanes_at(first)])
        stacks[1][lanes_at(0)] = weights
        _transform_patches(form, stacks[0], True)
        stack = stacks[0]
        for member in range(members):
            for lane in range(LANES):
                corner, weight = groups[first + lane, member], stacks[1, 0, 0, lane]
                for k in range(area):
                    share = weight * window[k]
                    sums[corner + pixels[k], 0] += stack[member, k, lane] * share
                    sums[corner + pixels[k], 1] += share


def collaborative_filter(
    noisy: Array,
    pilot: Array,
    level: Array,
    guide: Array,
    spectra: Spectra,
    search: Search,
    runner: Runner,
    threshold: float = 0.0,
) -> Array:
    """Like `wiener_filter`, on groups of patches that are alike in `guide`.

    With a `threshold`, the pilot is unused: Haar coefficients below that many deviations are dropped.
    """
    height, width = noisy.shape
    size, stride, reach = spectra.tables.shape[-1], search.stride, search.reach
    lead = size - stride
    columns = np.arange(-(-(width + lead) // (stride * LANES)) * LANES) * stride - lead
    margin = search_margin(reach) + size
    padding = ((0, 0), (margin, margin), (margin, columns[-1] - width + size + margin))
    pictures = np.pad(np.stack([noisy, pilot, guide], dtype=np.float32), padding, "symmetric")
    pitch = pictures.shape[2]
    pixels = np.add.outer(np.arange(size) * pitch, np.arange(size))
    samples = pixels[:: size // 8, :: size // 8].ravel()
    dy, dx = np.mgrid[-reach : reach + 1, -reach : reach + 1]
    on_lattice = (dy % search.lattice[0] == 0) & (dx % search.lattice[1] == 0)
    overlap = np.exp(-4 * (dy * dy + dx * dx) / size**2)
    penalty = np.where(on_lattice, 1e-9 + search.overlap_penalty * samples.size * overlap, np.inf)
    penalty[reach, reach] = 0
    offsets = (LANES, size), (size * LANES, size), (size * size * LANES, search.members)
    across, down, through = (tuple(range(0, gap * count, gap)) for gap, count in offsets)
    form = _Stack(across, down, through, threshold)
    window = np.outer(blending_window(size), blending_window(size)).ravel()
    tables = spectra.tables.reshape(-1, size * size).astype(np.float32)
    centre_columns = np.clip(columns + size // 2, 0, width - 1)

    def filter_band(rows: Array, _: Runner) -> tuple[int, Array]:
        top = rows[0] + margin - reach
        band = np.ascontiguousarray(pictures[:, top : rows[-1] + margin + reach + size + 1])
        origins = np.add.outer((rows + margin - top) * pitch, columns + margin).ravel()
        groups = best_matches(band[2], band[2], origins, samples, penalty, search.members)
        centre_rows = np.clip(rows + size // 2, 0, height - 1)
        levels = np.square(level[np.ix_(centre_rows, centre_columns)], dtype=np.float32).ravel()
        choice = spectra.choice[
            np.ix_(centre_rows // CELL, centre_columns[LANES // 2 :: LANES] // CELL)
        ].ravel()
        stacks = aligned(2, search.members, size * size, LANES, allocate=np.zeros)
        sums = np.zeros((band[0].size, 2), np.float32)
        places = groups.astype(np.uint64), pixels.ravel().astype(np.uint64)
        _filter_groups(form, band.reshape(3, -1), *places, window, levels, tables, choice, stacks, sums)
        return top, sums.reshape(-1, pitch, 2)

    starts = np.arange(-lead, height, stride)
    bands = np.split(starts, range(_BAND // stride, len(starts), _BAND // stride))
    totals = np.zeros((*pictures.shape[1:], 2), np.float32)
    for top, sums in runner.stream(filter_band, bands):
        totals[top : top + len(sums)] += sums
    totals = totals[margin : margin + height, margin : margin + width]
    return totals[..., 0] / totals[..., 1]
