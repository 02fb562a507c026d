"""What a file's regions say of where its scan lies."""

from collections.abc import Sequence

import numpy as np

from .._arrays import Box, Mask
from .declared import Region


def allowed_by(regions: Sequence[Region], part: Box) -> Mask:
    """In a part of the frame: within a region of tissue if there is any, and in no other region."""
    rows, columns = part[-2:]
    shape = rows.stop - rows.start, columns.stop - columns.start
    allowed = np.full(shape, not any(region.tissue for region in regions))
    for top, left, bottom, right, tissue in sorted(regions, key=lambda region: not region.tissue):
        down, across = np.maximum([[top, bottom], [left, right]] - np.c_[[rows.start, columns.start]], 0)
        allowed[slice(*down), slice(*across)] = tissue
    return allowed


def declared_panes(regions: Sequence[Region]) -> list[Box]:
    """The regions of tissue, but for those that lie mostly in a larger one, as a colour box does."""
    boxes = [(slice(r.top, r.bottom), slice(r.left, r.right)) for r in regions if r.tissue]
    panes: list[Box] = []
    for box in sorted(boxes, key=lambda box: -_size(box)):
        if all(_size(_overlap(box, pane)) < _size(box) / 2 for pane in panes):
            panes.append(box)
    return panes


def disjoint(boxes: Sequence[Box]) -> tuple[Box, ...]:
    """In reading order. Where two overlap, each gets half."""
    parted = [list(box) for box in boxes]
    for index, one in enumerate(parted):
        for other in parted[:index]:
            shared = _overlap(tuple(one), tuple(other))
            if _size(shared):
                axis = int(np.argmin([span.stop - span.start for span in shared]))
                cut = (shared[axis].start + shared[axis].stop) // 2
                before, after = sorted((one, other), key=lambda box: box[axis].start + box[axis].stop)
                before[axis], after[axis] = slice(before[axis].start, cut), slice(cut, after[axis].stop)
    kept = [box for box in map(tuple, parted) if _size(box)]

    def place(box: Box) -> tuple[int, int]:
        return sum(other[0].stop <= box[0].start for other in kept), box[1].start

    return tuple(sorted(kept, key=place))


def _overlap(a: Box, b: Box) -> Box:
    return tuple(slice(max(p.start, q.start), min(p.stop, q.stop)) for p, q in zip(a, b, strict=True))


def _size(box: Box) -> int:
    return int(np.prod([max(span.stop - span.start, 0) for span in box]))
