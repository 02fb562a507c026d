"""`measure_layer` is the job that measures the regions of a layer and of its result in every frame."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from itertools import islice
from typing import NamedTuple

import numpy as np

from ..._arrays import Array, Box
from ...solvers.engine.runner import Runner
from ...workflows.frames import picture_in
from ...workflows.measuring import (
    Frames,
    Picture,
    Pixels,
    Row,
    measure,
    regions_from_labels,
    warn_of_shifts,
    warn_of_unsure_errors,
)
from ...workflows.profiles import Line
from ...workflows.region_files import assign_to_planes
from ...workflows.source_noise import SourceNoise
from ..canvas.regions import Drawing, Overlay
from ..canvas.view import View
from ..sections.view_frames import describe_frames
from .noise_cache import NoiseCache


@dataclass(frozen=True)
class Request:
    """A snapshot of the Measure panel's fields."""

    view: View
    #: The layer that is measured beside the source, if one is chosen.
    result: Overlay | None
    drawing: Drawing
    #: The names that the user has given to labels, by the label's value.
    label_names: Mapping[int, str]
    #: The name of the region against which the contrast is taken, if one is chosen.
    background: str | None
    #: The width in pixels of the ring that serves as each region's background, if rings are chosen.
    ring: int | None
    #: Whether a region's slices form one object, which gets one row.
    by_volume: bool
    #: The index among the shapes of the line along which profiles are taken.
    line_index: int | None
    #: The noise of the source, which all measurements of that layer share.
    noise_cache: NoiseCache


@dataclass(frozen=True)
class Measured:
    """The values of every region in every frame."""

    view: View
    frames: Frames
    rows: list[Row]
    #: A note on what was made of the regions. It is empty if they were taken as they are.
    note: str
    #: The reasons to doubt the values or their errors.
    warnings: list[str]
    #: Whether each row is of an object in a volume.
    by_volume: bool
    #: The functions that read the source and the result, by their titles.
    pictures: Mapping[str, Picture]
    #: The line for profiles and kymographs, if one is drawn.
    line: Line | None


class _RegionFinder(NamedTuple):
    """Where the regions lie in each frame."""

    #: Returns the pixels of each region in the frame that has this box.
    regions_in: Callable[[Box], Pixels]
    #: A note for the user, as in `Measured`.
    note: str = ""


def measure_layer(request: Request, runner: Runner) -> Measured:
    """Measure each region in every frame of the source, and of the result if there is one."""
    view = request.view
    frames = describe_frames(view)
    pictures: dict[str, Picture] = {"source": partial(picture_in, view.image, view.layout)}
    if request.result:
        pictures["result"] = partial(_picture_of_result, request.result, view)
    line = request.drawing.line(view, request.line_index)
    if request.drawing.labels:
        finder = _find_labels(request, request.drawing.labels, frames)
    elif request.drawing.areas(view):
        finder = _find_shapes(request, frames)
    else:
        return Measured(view, frames, [], "", [], request.by_volume, pictures, line)

    analysing, measuring = runner.split_progress(2)
    noise, warnings = _measure_noise(request, analysing)
    rows = measure(
        frames,
        pictures,
        finder.regions_in,
        request.background,
        measuring,
        noise=noise,
        ring=request.ring,
        by_volume=request.by_volume,
    )
    if request.result and all(row.picture == "source" for row in rows):
        raise ValueError(f"{request.result.name} lies outside the regions; choose a result of {view.name}")
    if not warnings and any(math.isnan(row.sem) for row in rows):
        warnings.append("A region that lies mostly outside the scan area has no standard error.")
    for warning in (warn_of_unsure_errors(rows), warn_of_shifts(rows)):
        if warning:
            warnings.append(warning)
    return Measured(view, frames, rows, finder.note, warnings, request.by_volume, pictures, line)


def _measure_noise(request: Request, runner: Runner) -> tuple[SourceNoise | None, list[str]]:
    """Return the source's noise, or None if it is unknown, and why any errors are missing or unsure."""
    if request.view.is_rolled:
        return None, ["Standard errors are given only while the scan's own frames are on screen."]
    try:
        noise = request.noise_cache.noise_of(request.view, request.by_volume, runner)
    except ValueError as error:
        # The means are worth having even where no noise can be measured.
        return None, [f"There are no standard errors: {error}."]
    return noise, noise.warnings


def _picture_of_result(result: Overlay, view: View, box: Box) -> Array | None:
    """Return a result's picture in a box of the source, or None if the result has no such frame."""
    try:
        return result.picture_on(replace(view, box=box))
    except ValueError:
        return None


def _find_shapes(request: Request, frames: Frames) -> _RegionFinder:
    """Find the pixels of the drawn areas, which are in every frame unless they have different positions."""
    areas = request.drawing.areas(request.view)
    regions_in, notes = assign_to_planes(areas, frames, joins_repeats=request.by_volume)
    return _RegionFinder(regions_in, " ".join(notes))


def _find_labels(request: Request, labels: Overlay, frames: Frames) -> _RegionFinder:
    """Find the pixels of the labels in each frame.

    Labels in a single frame count for all the frames, unless they are measured as objects in a volume.
    """
    view = request.view
    names = request.label_names
    values = labels.on_grid_of(view)

    def box_in_labels(box: Box) -> Box:
        """Return the box of the labels for a frame. They have the length one along axes that they lack."""
        sizes_and_spans = zip(values.shape, box, strict=False)
        return tuple(slice(0, 1) if size == 1 else span for size, span in sizes_and_spans)

    def plane_in(box: Box) -> Array:
        """Return the labels of one frame."""
        return np.asarray(values[box_in_labels(box)]).reshape(view.shape)

    # One frame stands for all that share a plane of labels. Slices cannot be keys, so their text is.
    distinct_boxes = {repr(box_in_labels(box)): box for box in frames.boxes()}.values()
    painted_boxes = (box for box in distinct_boxes if plane_in(box).any())
    first_two = list(islice(painted_boxes, 2))
    if request.by_volume or len(first_two) != 1:
        return _RegionFinder(lambda box: regions_from_labels(plane_in(box), names))

    painted_box = first_two[0]
    pixels = regions_from_labels(plane_in(painted_box), names)
    note = ""
    if len(distinct_boxes) > 1:
        frame = view.frame_name(painted_box)
        note = f"{labels.name} is painted only in {frame}, so that is used in every frame."
    return _RegionFinder(lambda _: pixels, note)
