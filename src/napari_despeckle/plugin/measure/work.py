"""`measure_layer` is the job that measures the regions of a layer and of its result in every frame."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..._arrays import Array, Box
from ...io.access import details_of
from ...solvers.engine.runner import Runner
from ...workflows.frames import picture_in
from ...workflows.measuring import Frames, Picture, Pixels, Row, frame_times, measure, regions_from_labels
from ..canvas.origin import scan_in
from ..canvas.regions import Drawing, Overlay
from ..canvas.view import View
from ..transforms import as_one_matrix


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


@dataclass(frozen=True)
class Measured:
    """The values of every region in every frame."""

    view: View
    frames: Frames
    rows: list[Row]
    #: A note on what was made of the regions. It is empty if they were taken as they are.
    note: str


class PixelArea(NamedTuple):
    """The area of one pixel on screen."""

    #: The area in the square of `unit`. It is 1 if there is no unit.
    value: float
    #: A unit of length, or None if the layer has none.
    unit: Any


class _RegionFinder(NamedTuple):
    """Where the regions lie in each frame."""

    #: Returns the pixels of each region in the frame that has this box.
    regions_in: Callable[[Box], Pixels]
    #: A note for the user, as in `Measured`.
    note: str = ""


def measure_layer(request: Request, runner: Runner) -> Measured:
    """Measure each region in every frame of the source, and of the result if there is one."""
    view = request.view
    frames = _describe_frames(view)
    pictures: dict[str, Picture] = {"source": partial(picture_in, view.image, view.layout)}
    if request.result:
        pictures["result"] = partial(_picture_of_result, request.result, view)
    if request.drawing.labels:
        finder = _find_labels(view, request.drawing.labels, request.label_names, frames)
    else:
        finder = _find_shapes(view, request.drawing)
    rows = measure(frames, pictures, finder.regions_in, request.background, runner)
    if request.result and all(row.picture == "source" for row in rows):
        raise ValueError(f"{request.result.name} lies outside the regions; choose a result of {view.name}")
    return Measured(view, frames, rows, finder.note)


def pixel_area(view: View) -> PixelArea:
    """Return the area of one pixel of the frame on screen, under all of the layer's transforms."""
    rows, columns = view.order[-2:]
    units = view.settings["units"]
    sides = as_one_matrix(view.settings)[np.ix_([rows, columns], [rows, columns])]
    area = abs(np.linalg.det(sides)) * units[rows] * units[columns]
    if not area.check("[area]"):
        return PixelArea(1.0, None)
    return PixelArea(float(area.m_as(units[columns] ** 2)), units[columns])


def _describe_frames(view: View) -> Frames:
    """Say which axes of a layer are time and channels, when its frames were taken, and a pixel's area."""
    area = pixel_area(view)
    square_millimetres = math.nan if area.unit is None else (area.value * area.unit**2).m_as("mm**2")
    time_axis = view.time_axis if view.has_time else None
    times = None if time_axis is None else _times_along(view, time_axis)
    channel_axis = None if view.rgb else view.channel_axis
    return Frames(view.layout, time_axis, channel_axis, times, square_millimetres, view.declared.no_data)


def _times_along(view: View, axis: int) -> Sequence[float] | None:
    """Return the time of each frame along an axis in seconds, or None if that axis has no unit of time."""
    step = view.settings["scale"][axis] * view.settings["units"][axis]
    if not step.check("[time]"):
        return None
    seconds = abs(step.m_as("s"))
    frame_count = view.image.shape[axis]
    # A layer's scale cannot hold uneven times. The file's own count, unless the layer has another rate now.
    paths = view.origin["paths"]
    scan = scan_in(Path(paths[0])) if paths else None
    if scan and len(details_of(scan).times) == frame_count and math.isclose(seconds, scan.frame_time or 0):
        return frame_times(scan)
    return [frame * seconds for frame in range(frame_count)]


def _picture_of_result(result: Overlay, view: View, box: Box) -> Array | None:
    """Return a result's picture in a box of the source, or None if the result has no such frame."""
    try:
        return result.picture_on(replace(view, box=box))
    except ValueError:
        return None


def _find_shapes(view: View, drawing: Drawing) -> _RegionFinder:
    """Find the pixels of the drawn areas, which are the same in every frame."""
    areas = drawing.areas(view)
    if not areas:
        raise ValueError(f"{drawing.name} holds only lines; draw a rectangle, an ellipse or a polygon")
    pixels = {roi.name: roi.pixels(view.shape) for roi in areas}
    return _RegionFinder(lambda _: pixels)


def _find_labels(view: View, labels: Overlay, names: Mapping[int, str], frames: Frames) -> _RegionFinder:
    """Find the pixels of the labels in each frame. Labels in a single frame count for all the frames."""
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
    if len(first_two) != 1:
        return _RegionFinder(lambda box: regions_from_labels(plane_in(box), names))

    painted_box = first_two[0]
    pixels = regions_from_labels(plane_in(painted_box), names)
    note = ""
    if len(distinct_boxes) > 1:
        frame = view.frame_name(painted_box)
        note = f"{labels.name} is painted only in {frame}, so that is used in every frame."
    return _RegionFinder(lambda _: pixels, note)
