"""The masks and the panes that follow from the regions which a file declares on its screen."""

import math
from collections.abc import Sequence

import numpy as np

from .._arrays import Box, Mask, box_shape
from .declared import Region


def mask_from_regions(regions: Sequence[Region], box: Box) -> Mask:
    """Return the pixels, in a box of the frame, that the regions allow to be scan.

    Such a pixel lies in a region of tissue, if any is declared, and in no region of another kind.
    """
    rows, columns = box[-2:]
    tissue_regions = [region for region in regions if region.tissue]
    other_regions = [region for region in regions if not region.tissue]
    allowed = np.full(box_shape((rows, columns)), not tissue_regions)
    for region in tissue_regions + other_regions:
        region_rows = slice(max(region.top - rows.start, 0), max(region.bottom - rows.start, 0))
        region_columns = slice(max(region.left - columns.start, 0), max(region.right - columns.start, 0))
        allowed[region_rows, region_columns] = region.tissue
    return allowed


def panes_from_regions(regions: Sequence[Region]) -> tuple[Box, ...]:
    """Return the disjoint boxes of the declared panes, in reading order.

    Each region of tissue is a pane, unless it lies mostly within a larger one, as a colour Doppler box does.
    """
    tissue_regions = [region for region in regions if region.tissue]
    boxes = [
        (slice(region.top, region.bottom), slice(region.left, region.right)) for region in tissue_regions
    ]
    panes: list[Box] = []
    for box in sorted(boxes, key=_area, reverse=True):
        if all(_area(_overlap(box, pane)) < _area(box) / 2 for pane in panes):
            panes.append(box)
    return make_disjoint(panes)


def make_disjoint(boxes: Sequence[Box]) -> tuple[Box, ...]:
    """Trim boxes so that none overlap, and return the boxes in reading order. Two share an overlap evenly."""
    trimmed = list(boxes)
    for later in range(len(trimmed)):
        for earlier in range(later):
            trimmed[later], trimmed[earlier] = _share_overlap(trimmed[later], trimmed[earlier])
    remaining = [box for box in trimmed if _area(box)]

    def reading_position(box: Box) -> tuple[int, int]:
        """Return the number of boxes that lie wholly above a box, and the box's first column."""
        rows, columns = box
        boxes_above = [other for other in remaining if other[0].stop <= rows.start]
        return len(boxes_above), columns.start

    return tuple(sorted(remaining, key=reading_position))


def _share_overlap(first: Box, second: Box) -> tuple[Box, Box]:
    """Return two boxes, trimmed so that they meet in the middle of their overlap's shorter side."""
    overlap = _overlap(first, second)
    if not _area(overlap):
        return first, second
    axis = int(np.argmin(box_shape(overlap)))
    cut = (overlap[axis].start + overlap[axis].stop) // 2
    first_spans = list(first)
    second_spans = list(second)
    # The box whose middle comes first along the axis keeps what lies before the cut.
    before, after = sorted((first_spans, second_spans), key=lambda box: box[axis].start + box[axis].stop)
    before[axis] = slice(before[axis].start, cut)
    after[axis] = slice(cut, after[axis].stop)
    return tuple(first_spans), tuple(second_spans)


def _overlap(first: Box, second: Box) -> Box:
    """Return the box that two boxes share. If they share nothing, some span stops before it starts."""
    return tuple(
        slice(max(first_span.start, second_span.start), min(first_span.stop, second_span.stop))
        for first_span, second_span in zip(first, second, strict=True)
    )


def _area(box: Box) -> int:
    """Return the number of pixels in a box, which is zero if a span stops before it starts."""
    return math.prod(max(int(side), 0) for side in box_shape(box))
