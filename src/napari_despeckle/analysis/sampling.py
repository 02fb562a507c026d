"""Chooses the few frames, or the few tiles of a large frame, that stand for the whole array."""

import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .._arrays import Array, Box, Sliceable, as_float32
from .layout import Layout

#: The number of pictures that are sampled.
_SAMPLED_PICTURES = 6
#: The number of volumes that are sampled.
_SAMPLED_VOLUMES = 2
#: The shape of a sample from a large frame, by the frame's number of axes.
_TILE_SHAPE = {2: (256, 256), 3: (32, 128, 128)}
#: The number of samples along each axis of a large frame, by the frame's number of axes.
_TILES_PER_AXIS = {2: 5, 3: 2}
#: The search for data in a mostly empty array reads at most this many pixels.
_MOST_SEARCHED_PIXELS = 2**26
#: The search for data in a mostly empty array reads at most this many boxes.
_MOST_SEARCHED_BOXES = 1024


class Sample(NamedTuple):
    """A frame of an array, or a tile of a large frame."""

    box: Box
    #: The values in the box as float32, in the shape (*frame, channels).
    frame: Array


def take_samples(image: Sliceable, layout: Layout, region: Sliceable, no_data: float | None) -> list[Sample]:
    """Read samples that are spread evenly over an array, and more of them if most are empty.

    If `region` is a mask from `Layout.expand_mask`, the samples are spread over that region alone.
    """
    samples = [_read_sample(image, layout, box) for box in _even_boxes(layout, region)]
    has_unread_data = len(samples) < math.prod(layout.frame_counts) or layout.is_large
    if region is None and has_unread_data:
        samples += _search_for_data(image, layout, samples, no_data)
    return samples


def _read_sample(image: Sliceable, layout: Layout, box: Box) -> Sample:
    """Read the frame in a box."""
    return Sample(box, as_float32(layout.frames_of(np.asarray(image[box]))[0]))


def _search_for_data(
    image: Sliceable, layout: Layout, samples: list[Sample], no_data: float | None
) -> list[Sample]:
    """Find further samples that show something, if some channel is empty in two thirds of `samples`."""
    useful_counts = np.sum([_channels_with_data(sample.frame, no_data) for sample in samples], axis=0)
    if useful_counts.min() >= len(samples) / 3:
        return []
    enough = len(samples) / 2
    boxes_read = [sample.box for sample in samples]
    further_samples = []
    for box in _random_boxes(layout):
        if box in boxes_read:
            continue
        sample = _read_sample(image, layout, box)
        has_data = _channels_with_data(sample.frame, no_data)
        if (has_data & (useful_counts < enough)).any():
            further_samples.append(sample)
            useful_counts += has_data
            if useful_counts.min() >= enough:
                break
    return further_samples


def _channels_with_data(frame: Array, no_data: float | None) -> Array:
    """Say for each channel of a frame whether its measured values vary."""
    channels = frame[..., ::3, ::3, :].reshape(-1, frame.shape[-1]).T
    # Numpy would compare each pixel with None as an object, which is slow.
    missing_value = np.nan if no_data is None else no_data
    has_data = []
    for values in channels:
        measured = values[np.isfinite(values) & (values != missing_value)]
        has_data.append(measured.size > 0 and measured.min() < measured.max())
    return np.array(has_data)


def _random_boxes(layout: Layout) -> Iterator[Box]:
    """Yield frames or tiles in a fixed random order, since an even stride can keep step with the gaps."""
    tile_shape = _TILE_SHAPE[len(layout.frame_shape)] if layout.is_large else layout.frame_shape
    tile_counts = [math.ceil(size / side) for size, side in zip(layout.frame_shape, tile_shape, strict=True)]
    grid = (*layout.frame_counts, *tile_counts)
    affordable = _MOST_SEARCHED_PIXELS // math.prod(tile_shape) + _SAMPLED_PICTURES
    count = min(math.prod(grid), affordable, _MOST_SEARCHED_BOXES)
    for flat_index in np.random.default_rng(0).choice(math.prod(grid), count, replace=False):
        position = [int(index) for index in np.unravel_index(flat_index, grid)]
        frame_index = position[: len(layout.frame_counts)]
        tile_index = position[len(layout.frame_counts) :]
        frame_box = tuple(
            slice(index * side, min((index + 1) * side, size))
            for index, side, size in zip(tile_index, tile_shape, layout.frame_shape, strict=True)
        )
        yield layout.box(frame_index, frame_box)


def _even_boxes(layout: Layout, region: Sliceable) -> list[Box]:
    """Spread a few frames evenly over the array or the region. Large frames are cut down to tiles."""
    candidates, bounds = _extent_of_region(layout, region)
    wanted = _SAMPLED_PICTURES if len(layout.frame_shape) == 2 else _SAMPLED_VOLUMES
    wanted = min(wanted, math.prod(layout.frame_counts))
    middles = ((np.arange(wanted) + 0.5) * len(candidates) / wanted).astype(int)
    frame_indices = [
        tuple(int(index) for index in np.unravel_index(flat_index, layout.frame_counts))
        for flat_index in np.unique(candidates[middles])
    ]
    if not layout.is_large:
        return [layout.box(index) for index in frame_indices]
    spans_by_axis = [
        _spread_spans(bound, side, _TILES_PER_AXIS[len(bounds)])
        for bound, side in zip(bounds, _TILE_SHAPE[len(bounds)], strict=True)
    ]
    tiles = itertools.product(*spans_by_axis)
    return [layout.box(index, tile) for index, tile in zip(itertools.cycle(frame_indices), tiles)]


def _extent_of_region(layout: Layout, region: Sliceable) -> tuple[Array, list[slice]]:
    """Return the flat indices of the frames that a region touches, and its bounds within a frame."""
    frames = np.arange(math.prod(layout.frame_counts))
    bounds = [slice(0, size) for size in layout.frame_shape]
    if region is None:
        return frames, bounds
    marked = np.nonzero(np.asarray(region))
    if len(marked[0]) == 0:
        raise ValueError("region is empty; mark a patch of uniform speckle in it")
    if any(region.shape[axis] > 1 for axis in layout.leading_axes):
        frames = np.unique(
            np.ravel_multi_index([marked[axis] for axis in layout.leading_axes], layout.frame_counts)
        )
    for place, axis in enumerate(layout.spatial_axes, start=-len(layout.spatial_axes)):
        if region.shape[axis] > 1:
            bounds[place] = slice(int(marked[axis].min()), int(marked[axis].max()) + 1)
    return frames, bounds


def _spread_spans(bound: slice, length: int, count: int) -> list[slice]:
    """Spread up to `count` different spans of this length evenly within `bound`."""
    room = max(bound.stop - bound.start - length, 0)
    starts = sorted({bound.start + int(room * (step + 0.5) / count) for step in range(count)})
    return [slice(start, min(start + length, bound.stop)) for start in starts]
