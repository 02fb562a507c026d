"""Reads the planes of a scan in which a detector's faults are sought and measured."""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._arrays import Array, Box, Mask, Sliceable, box_shape
from ..detectors.planes import Planes, fill_gaps
from ..detectors.search import GROUP_COUNT, central_window
from ..screen.splitter import MaskedPlane
from ..solvers.engine.runner import Runner
from .blocks import SplitBlock
from .layout import Layout

#: Every run searches at most this many planes.
_SEARCHED_PLANES = 6
#: Every run searches at most this many of their rows and columns.
_SEARCHED_SHAPE = (512, 512)
#: A plane is passed over if its mask holds less than this share of the fullest plane's.
_LEAST_COVER = 0.5
#: Whether a plane is blank is judged by one row and one column in this many.
_VARIATION_STRIDE = 3
#: A repair averages at most this many planes, to measure the faults that stay in place.
_MOST_AVERAGED_PLANES = 192
#: A repair averages fewer planes, down to the number that is searched, if they hold more pixels than this.
_MOST_AVERAGED_PIXELS = 2**28
#: A repair averages a large frame in tiles of at most this many rows and columns.
_TILE_SIDE = 2560


class Window(NamedTuple):
    """Some planes of one channel, cut to one box of the frame."""

    planes: Planes
    #: The rows and the columns of the frame that the planes show.
    box: Box


@dataclass(frozen=True)
class Survey:
    """Reads a detector's planes from a scan. A volume's slices count as planes, as frames do."""

    image: Sliceable
    layout: Layout
    #: Splits the block in a box of the scan into grey planes.
    split: Callable[[Array, Box], SplitBlock]

    def search_window(self, samples: Sequence[SplitBlock], channel: int) -> Window | None:
        """Return a few planes of a channel for the search, or None if the samples show nothing of it."""
        if self.layout.is_large:
            # The samples of a large frame lie in different places, and the search needs one place.
            fullest = max(samples, key=lambda sample: np.count_nonzero(sample.planes[0][channel].inside))
            box = self._widen(self.layout.frame_box(fullest.box)[-2:])
            samples = [self._read(position, box) for position in self._spread_positions(_SEARCHED_PLANES)]
        else:
            box = tuple(slice(0, size) for size in self.layout.frame_shape[-2:])
        planes = [plane for sample in samples for plane in _slices_of(sample.planes[0][channel])]
        planes = [(values, inside) for values, inside in planes if _shows_something(values, inside)]
        if not planes:
            return None
        counts = np.array([np.count_nonzero(inside) for _, inside in planes])
        useful = np.flatnonzero(counts >= _LEAST_COVER * counts.max())
        chosen = [planes[useful[index]] for index in _spread(_SEARCHED_PLANES, len(useful))]
        crop = central_window(planes[int(counts.argmax())][1], _SEARCHED_SHAPE)
        filled = np.array([fill_gaps(values[crop], inside[crop]) for values, inside in chosen])
        masks = np.array([inside[crop] for _, inside in chosen])
        in_frame = tuple(
            slice(outer.start + inner.start, outer.start + inner.stop)
            for outer, inner in zip(box, crop, strict=True)
        )
        return Window(Planes(filled, masks), in_frame)

    def group_means(self, channels: Sequence[int], runner: Runner) -> Iterator[dict[int, Window]]:
        """Yield each tile of the frame: for each channel, the means of a few groups of successive planes."""
        affordable = _MOST_AVERAGED_PIXELS // math.prod(self.layout.frame_shape[-2:])
        positions = self._spread_positions(min(max(affordable, _SEARCHED_PLANES), _MOST_AVERAGED_PLANES))
        group_count = min(GROUP_COUNT, len(positions))
        for box in itertools.product(*(_cut_evenly(size) for size in self.layout.frame_shape[-2:])):
            sums = np.zeros((len(channels), group_count, *box_shape(box)), np.float32)
            counts = np.zeros(sums.shape, np.uint8)
            for number, position in enumerate(positions):
                runner.report(0)
                group = number * group_count // len(positions)
                frame_planes = self._read(position, box).planes[0]
                for index, channel in enumerate(channels):
                    values, inside = _slices_of(frame_planes[channel])[0]
                    if _shows_something(values, inside):
                        np.add(sums[index, group], values, out=sums[index, group], where=inside)
                        counts[index, group] += inside
            yield {
                channel: Window(_means_of(sums[index], counts[index]), box)
                for index, channel in enumerate(channels)
            }

    def _spread_positions(self, wanted: int) -> list[tuple[int, ...]]:
        """Spread planes evenly over the scan. A position is a frame's index, and then any slice's."""
        grid = (*self.layout.frame_counts, *self.layout.frame_shape[:-2])
        return [
            tuple(int(index) for index in np.unravel_index(flat_index, grid))
            for flat_index in _spread(wanted, math.prod(grid))
        ]

    def _read(self, position: tuple[int, ...], rows_and_columns: Box) -> SplitBlock:
        """Read and split some rows and columns of the plane at a position."""
        frame_index = position[: len(self.layout.frame_counts)]
        depth = [slice(index, index + 1) for index in position[len(frame_index) :]]
        box = self.layout.box(frame_index, (*depth, *rows_and_columns))
        return self.split(np.asarray(self.image[box]), box)

    def _widen(self, box: Box) -> Box:
        """Widen some rows and columns to the shape that is searched. The box starts on an even row."""
        spans = []
        for span, length, size in zip(box, _SEARCHED_SHAPE, self.layout.frame_shape[-2:], strict=True):
            start = max(min((span.start + span.stop - length) // 2, size - length), 0) // 2 * 2
            spans.append(slice(start, min(start + length, size)))
        return tuple(spans)


def _slices_of(plane: MaskedPlane) -> list[tuple[Array, Mask]]:
    """List the values and the mask of a picture, or of each slice of a volume. Hot pixels are inside."""
    inside = plane.inside_with_hot_pixels
    return [(plane.values[index], inside[index]) for index in np.ndindex(inside.shape[:-2])]


def _shows_something(values: Array, inside: Mask) -> bool:
    """Say whether a plane varies inside its mask. A dropped frame of one value never met the detector."""
    grid = np.s_[::_VARIATION_STRIDE, ::_VARIATION_STRIDE]
    pixels = values[grid][inside[grid]]
    return bool(pixels.size and pixels.min() < pixels.max())


def _means_of(sums: Array, counts: Array) -> Planes:
    """Turn the sums of groups of planes into their means. A group that shows nothing is left out."""
    groups = [index for index, count in enumerate(counts) if count.any()] or [0]
    masks = counts[groups] > 0
    means = sums[groups] / np.maximum(counts[groups], 1)
    return Planes(np.array([fill_gaps(mean, mask) for mean, mask in zip(means, masks, strict=True)]), masks)


def _spread(wanted: int, available: int) -> list[int]:
    """Spread up to `wanted` different indices evenly over those that are available."""
    count = min(wanted, available)
    return [int((step + 0.5) * available / count) for step in range(count)]


def _cut_evenly(size: int) -> list[slice]:
    """Cut the rows or the columns of a frame into equal spans that are no longer than a tile."""
    edges = np.linspace(0, size, math.ceil(size / _TILE_SIDE) + 1).astype(int).tolist()
    return [slice(start, stop) for start, stop in itertools.pairwise(edges)]
