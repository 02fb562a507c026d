"""Which frames, or parts of a large one, stand for the whole array."""

import itertools
import math

import numpy as np

from .._arrays import Box, Sliceable
from .layout import Layout
from .tiling import is_large

_SAMPLE_FRAMES = 6
_SAMPLE_SIDE = {2: (256, 256), 3: (32, 128, 128)}


def sample_boxes(layout: Layout, region: Sliceable) -> list[Box]:
    """Evenly spread, within an aligned `region` if there is one."""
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
