"""These functions move the frames of layers back to their places in a job, and add the aligned copies."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..._arrays import Sliceable
from ...io.label import KEY
from ...pipeline.aligning import FoundShifts, find_shifts, undo_shifts
from ...pipeline.recipes.recipe import Recipe
from ...solvers.engine.runner import Runner
from ..canvas.before_after import BeforeAfter
from ..canvas.layers import add_image, is_see_through, role_of
from ..canvas.view import View
from ..files_in_use import SOURCE_FILES, STORED_IN
from ..sections.source import is_scan
from .request import Request

#: The entries of a layer's metadata that hold for its aligned copy too.
_INHERITED_ENTRIES = ("recipe", "notes", "dtype", STORED_IN, SOURCE_FILES)


class Motion(NamedTuple):
    """How the frames of a stack have moved."""

    #: The recipe whose axes and stack mode the shifts follow.
    recipe: Recipe
    found: FoundShifts


class Alignment(NamedTuple):
    """Holds the aligned copies of a stack's channels, and the shifts that were undone to make them."""

    #: The aligned pixels of each channel's layer. The list is empty if no frame has moved.
    channels: list[Sliceable]
    found: FoundShifts


def track_and_align(
    request: Request, channel: int | None, views: Sequence[View], runner: Runner
) -> Alignment:
    """Measure how the frames of a request's layer have moved, and move those of all `views` back alike.

    If that layer has an axis of channels, `channel` is the one to follow, or None for the clearest.
    """
    recipe = request.make_recipe()
    found = find_shifts(request.view.bare_scan, recipe, runner, channel)
    return undo_motion(Motion(recipe, found), views, runner)


def undo_motion(motion: Motion, views: Sequence[View], runner: Runner) -> Alignment:
    """Move the frames of some layers back by known shifts."""
    shifts = motion.found.shifts
    if not shifts.any():
        return Alignment([], motion.found)
    return Alignment([undo_shifts(view.bare_scan, motion.recipe, shifts) for view in views], motion.found)


def add_aligned_layers(viewer: Any, layers: Sequence[Any], role: str, alignment: Alignment) -> None:
    """Add and select the aligned copy of each layer, with that layer's recipe."""
    is_composite = any(is_see_through(layer) for layer in layers)
    copies = []
    for layer, pixels in zip(layers, alignment.channels, strict=True):
        view = View.from_layer(viewer, layer)
        entries = layer.metadata.get(KEY, {})
        inherited = {name: entries[name] for name in _INHERITED_ENTRIES if name in entries}
        settings = view.layer_settings(pixels, f"{view.name} aligned", None, role=role, **inherited)
        copies.append(add_image(viewer, settings))
        # In a composite, the frames that are not aligned would show through their copies.
        if is_composite:
            layer.visible = False
    viewer.layers.selection.update(copies)


def describe_alignment(viewer: Any, layers: Sequence[Any], alignment: Alignment) -> str:
    """Say how far the frames were moved, and in which layers if there may be more channels than one."""
    if not alignment.channels:
        return "Nothing was moved."
    largest_shift = np.abs(alignment.found.shifts).max()
    sentences = [f"Moved by up to {largest_shift:.1f} pixels. What came into view holds no data."]
    if len(layers) > 1:
        sentences.append(f"These {len(layers)} channels were moved alike.")
    elif _may_have_other_channels(viewer, layers[0]):
        sentences.append(f"Only {layers[0].name} was moved.")
    return " ".join(sentences)


def _may_have_other_channels(viewer: Any, layer: Any) -> bool:
    """Say whether another scan is open that has a layer's shape, and is neither its source nor aligned."""
    source = BeforeAfter.for_viewer(viewer).source_of(layer)
    others = [other for other in viewer.layers if other is not layer and other is not source]
    scans = [other for other in others if is_scan(other) and role_of(other) != "aligned"]
    return any(scan.data.shape == layer.data.shape for scan in scans)
