"""The choice of a few square tiles that stand for whole frames in a measurement."""

import itertools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ..._arrays import Array, Mask

#: The side of a tile, in pixels. A smaller mask gives smaller tiles.
_TILE_SIDE = 128
#: A length that whole tiles leave over gets a tile of its own if it is more than this share of a tile.
_LEAST_REMAINDER = 0.25
#: A tile is passed over unless it has more than this share of the scan pixels of the fullest tile.
_LEAST_FULLNESS = 1 / 8
#: To save time, a tile is judged by one row in this many.
_ROW_STRIDE = 3


class Tile(NamedTuple):
    """A square cut from a plane."""

    #: The pixels' values, as a view of the plane.
    values: Array
    #: The pixels that are scan.
    inside: Mask
    #: The row and the column of the tile's first pixel in the plane.
    corner: tuple[int, int]


def sample_tiles(frames: Sequence[Array], masks: Sequence[Mask], most: int) -> list[Tile]:
    """Choose up to `most` tiles, spread evenly over 2-D frames, that are neither constant nor near empty."""
    candidates = []
    pixel_counts = []
    for frame, mask in zip(frames, masks, strict=True):
        for tile in _cover_mask(frame, mask):
            pixels = tile.values[::_ROW_STRIDE][tile.inside[::_ROW_STRIDE]]
            if pixels.size and (pixels != pixels[0]).any():
                candidates.append(tile)
                pixel_counts.append(pixels.size)
    least_count = _LEAST_FULLNESS * max(pixel_counts, default=0)
    tiles = [tile for tile, count in zip(candidates, pixel_counts, strict=True) if count > least_count]
    # Steps of the golden ratio spread evenly, and cannot keep step with the rows of tiles.
    golden_phases = (np.arange(len(tiles)) * (5**0.5 - 1) / 2) % 1
    chosen = np.argsort(golden_phases)[:most]
    return [tiles[index] for index in np.sort(chosen)]


def _cover_mask(frame: Array, mask: Mask) -> Iterator[Tile]:
    """Yield a grid of tiles over the mask's bounding box, so that a border around the scan moves no tile."""
    if not mask.any():
        return
    row_spans = _cover_axis(np.flatnonzero(mask.any(axis=1)))
    column_spans = _cover_axis(np.flatnonzero(mask.any(axis=0)))
    for rows, columns in itertools.product(row_spans, column_spans):
        yield Tile(frame[rows, columns], mask[rows, columns], (rows.start, columns.start))


def _cover_axis(used: Array) -> list[slice]:
    """Return evenly spaced spans of a tile's side, from the first of the `used` indices to the last."""
    start = int(used[0])
    stop = int(used[-1]) + 1
    side = min(_TILE_SIDE, stop - start)
    count = max(round((stop - start) / side + (0.5 - _LEAST_REMAINDER)), 1)
    starts = np.linspace(start, stop - side, count).round().astype(int)
    return [slice(first, first + side) for first in starts.tolist()]
