"""These functions keep the frame, slice and channel that a region belongs to, and choose regions by them.

A Shapes layer of regions has two axes, so the positions are a column of its features, as text like "T3 C0".
"""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from ...io.rois import Roi
from ...workflows.region_files import regions_in_planes
from ..canvas.view import View
from .view_frames import describe_frames

#: The column of a layer's features that holds the positions.
_POSITION = "position"


def store_positions(layer: Any, rois: Sequence[Roi]) -> None:
    """Keep the positions of the regions that a new Shapes layer was made from, if any has one."""
    if not any(roi.position for roi in rois):
        return
    texts = [" ".join(f"{axis}{index}" for axis, index in roi.position.items()) for roi in rois]
    layer.features = layer.features.assign(**{_POSITION: texts})
    old_count = layer.nshapes

    def free_new_shapes(event: Any) -> None:
        """Let each new shape belong to every frame. napari would give it another shape's position."""
        nonlocal old_count
        shapes = event.source
        if event.action == "added" and _POSITION in shapes.features:
            kept_count = max(min(old_count, shapes.nshapes - 1), 0)
            kept_texts = list(shapes.features[_POSITION])[:kept_count]
            new_texts = ["" for _ in range(len(shapes.features) - kept_count)]
            shapes.features = shapes.features.assign(**{_POSITION: kept_texts + new_texts})
        if event.action in ("added", "removed", "changed"):
            old_count = shapes.nshapes

    # This comes first, so that the naming of new shapes, which resets the features' defaults, comes last.
    layer.events.data.connect(free_new_shapes, position="first")


def with_positions(layer: Any, rois: Sequence[Roi]) -> list[Roi]:
    """Return the regions of a Shapes layer with the positions that the layer keeps for them."""
    placed = list(rois)
    texts = list(layer.features.get(_POSITION, ()))[: len(rois)]
    for index, text in enumerate(texts):
        position = {axis: int(number) for axis, number in re.findall(r"([TZCQ])(\d+)", str(text))}
        placed[index] = replace(rois[index], position=position)
    return placed


def regions_on_screen(rois: Sequence[Roi], view: View) -> list[Roi]:
    """Return the regions that belong to the frame of a view."""
    if not any(roi.position for roi in rois):
        return list(rois)
    return regions_in_planes(rois, describe_frames(view), [view.box])
