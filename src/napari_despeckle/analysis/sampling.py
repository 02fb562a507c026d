"""Which frames, or parts of a large one, stand for the whole array."""

import itertools
import math
from collections.abc import Iterator

import numpy as np

from .._arrays import Array, Box, Sliceable, as_float32
from .layout import Layout, is_large

_SAMPLE_FRAMES = 6
#: The most that is read in search of data.
_FURTHER_PIXELS, _FURTHER_BOXES = 2**26, 1024
_SAMPLE_SIDE = {2: (256, 256), 3: (32, 128, 128)}


def samples_of(
    image: Sliceable, layout: Layout, region: Sliceable, no_data: float | None
) -> tuple[list[Box], list[Array]]:
    """Boxes and their frames, within an aligned `region` if there is one. Sparse data get more boxes."""

    def read(box: Box) -> Array:
        return as_float32(layout.frames_of(np.asarray(image[box]))[0])

    boxes = _even_boxes(layout, region)
    frames = list(map(read, boxes))
    shown = sum(_shows_something(frame, no_data) for frame in frames)
    if (
        region is None
        and np.min(shown) < len(boxes) / 3
        and (len(boxes) < math.prod(layout.counts) or is_large(layout))
    ):
        enough = len(boxes) / 2
        for box in _further_boxes(layout):
            if (
                box not in boxes
                and ((shows := _shows_something(frame := read(box), no_data)) * (shown < enough)).any()
            ):
                boxes.append(box)
                frames.append(frame)
                if np.min(shown := shown + shows) >= enough:
                    break
    return boxes, frames


def _shows_something(frame: Array, no_data: float | None) -> Array:
    """For each channel."""
    pixels = frame[..., ::3, ::3, :].reshape(-1, frame.shape[-1]).T
    fill = np.nan if no_data is None else no_data  # None would be compared as an object, slowly
    shown = (values[np.isfinite(values) & (values != fill)] for values in pixels)
    return np.array([values.size > 0 and values.min() < values.max() for values in shown], int)


def _further_boxes(layout: Layout) -> Iterator[Box]:
    """At random, since an even stride can keep step with the gaps."""
    rng, count = np.random.default_rng(0), math.prod(layout.counts)
    sides = _SAMPLE_SIDE[len(layout.frame)] if is_large(layout) else layout.frame
    grid = [-(-size // side) for size, side in zip(layout.frame, sides, strict=True)]
    most = _FURTHER_PIXELS // math.prod(sides) + _SAMPLE_FRAMES
    for flat in rng.choice(
        count * math.prod(grid), min(count * math.prod(grid), most, _FURTHER_BOXES), replace=False
    ):
        place = [int(at) for at in np.unravel_index(flat, (*layout.counts, *grid))]
        cells = zip(place[len(layout.counts) :], sides, layout.frame, strict=True)
        yield layout.box(
            place[: len(layout.counts)],
            tuple(slice(at * side, min((at + 1) * side, size)) for at, side, size in cells),
        )


def _even_boxes(layout: Layout, region: Sliceable) -> list[Box]:
    count = math.prod(layout.counts)
    wanted = min(count, _SAMPLE_FRAMES if len(layout.frame) == 2 else 2)
    candidates, spans = np.arange(count), [(0, size) for size in layout.frame]
    if region is not None:
        marked = np.nonzero(np.asarray(region))
        if not len(marked[0]):
            raise ValueError("region is empty; mark a patch of uniform speckle in it")
        if any(region.shape[axis] > 1 for axis in layout.leading):
            candidates = np.unique(
                np.ravel_multi_index([marked[axis] for axis in layout.leading], layout.counts)
            )
        for place, axis in enumerate(layout.spatial, -len(layout.spatial)):
            if region.shape[axis] > 1:
                spans[place] = (int(marked[axis].min()), int(marked[axis].max()) + 1)
    chosen = np.unique(candidates[((np.arange(wanted) + 0.5) * len(candidates) / wanted).astype(int)])
    indices = [tuple(map(int, np.unravel_index(flat, layout.counts))) for flat in chosen]
    if not is_large(layout):
        return [layout.box(index) for index in indices]
    along = [
        [
            slice(start, min(start + side, high))
            for start in _starts(low, high, side, 5 if len(spans) == 2 else 2)
        ]
        for (low, high), side in zip(spans, _SAMPLE_SIDE[len(spans)], strict=True)
    ]
    return [
        layout.box(index, part) for index, part in zip(itertools.cycle(indices), itertools.product(*along))
    ]


def _starts(low: int, high: int, side: int, count: int) -> list[int]:
    room = max(high - low - side, 0)
    return sorted({low + int(room * (step + 0.5) / count) for step in range(count)})
