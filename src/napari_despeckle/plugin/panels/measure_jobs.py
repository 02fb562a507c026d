"""What the Measure panel does off the window's thread."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from ..._arrays import Array, Box
from ...io.access import details_of
from ...solvers.engine.runner import Runner
from ...workflows.frames import picture_in
from ...workflows.measuring import Frames, Picture, Pixels, Row, frame_times, measure, regions_from_labels
from ..canvas.origin import scan_in
from ..canvas.regions import Drawing, Overlay
from ..canvas.view import View, as_one_matrix


@dataclass(frozen=True)
class Measured:
    view: View
    frames: Frames
    rows: list[Row]
    #: What was made of the regions, if that is not plain.
    note: str


def pixel_area(view: View) -> tuple[float, Any]:
    """Of one pixel on screen, and the length whose square that is in. Without one, it is 1 and None."""
    rows, columns = view.order[-2:]
    sides, units = (
        as_one_matrix(view.settings)[np.ix_([rows, columns], [rows, columns])],
        view.settings["units"],
    )
    area = abs(np.linalg.det(sides)) * units[rows] * units[columns]
    return (float(area.m_as(units[columns] ** 2)), units[columns]) if area.check("[area]") else (1.0, None)


def _times_of(view: View, axis: int) -> Sequence[float] | None:
    step, count = view.settings["scale"][axis] * view.settings["units"][axis], view.image.shape[axis]
    if not step.check("[time]"):
        return None
    seconds = abs(step.m_as("s"))
    # A layer's scale cannot hold uneven times. They count unless it has been given another rate.
    scan = scan_in(Path(paths[0])) if (paths := view.origin["paths"]) else None
    if scan and len(details_of(scan).times) == count and math.isclose(seconds, scan.frame_time or 0):
        return frame_times(scan)
    return [frame * seconds for frame in range(count)]


def _frames_of(view: View) -> Frames:
    area, unit = pixel_area(view)
    axis = view.time_axis if view.has_time else None
    times = None if axis is None else _times_of(view, axis)
    pixel_mm2 = math.nan if unit is None else (area * unit**2).m_as("mm**2")
    channel = None if view.rgb else view.channel_axis
    return Frames(view.layout, axis, channel, times, pixel_mm2, view.declared.no_data)


def _drawn(view: View, drawing: Drawing) -> Pixels:
    if not (areas := drawing.areas(view)):
        raise ValueError(f"{drawing.name} holds only lines; draw a rectangle, an ellipse or a polygon")
    return {roi.name: roi.pixels(view.shape) for roi in areas}


def _painted(
    view: View, labels: Overlay, names: Mapping[int, str], frames: Frames
) -> tuple[Callable[[Box], Pixels], str]:
    placed = labels.on_grid_of(view)

    def own_box(box: Box) -> Box:
        return tuple(
            slice(0, 1) if size == 1 else span for size, span in zip(placed.shape, box, strict=False)
        )

    def plane(box: Box) -> Array:
        return np.asarray(placed[own_box(box)]).reshape(view.shape)

    distinct = {repr(own_box(box)): box for box in frames.boxes()}.values()
    marked = list(islice((box for box in distinct if plane(box).any()), 2))
    if len(marked) != 1:
        return lambda box: regions_from_labels(plane(box), names), ""
    same = regions_from_labels(plane(marked[0]), names)
    note = f"{labels.name} is painted only in {view.frame_name(marked[0])}, so that is used in every frame."
    return lambda _: same, note * (len(distinct) > 1)


def _reader(view: View, result: Overlay) -> Picture:
    def picture(box: Box) -> Array | None:
        try:
            return result.picture_on(replace(view, box=box))
        except ValueError:  # it has no such frame
            return None

    return picture


def measure_layer(
    view: View,
    result: Overlay | None,
    drawing: Drawing,
    names: Mapping[int, str],
    background: str | None,
    runner: Runner,
) -> Measured:
    frames = _frames_of(view)
    pictures: dict[str, Picture] = {"source": lambda box: picture_in(view.image, view.layout, box)}
    if result:
        pictures["result"] = _reader(view, result)
    if drawing.labels:
        regions_in, note = _painted(view, drawing.labels, names, frames)
    else:
        drawn = _drawn(view, drawing)
        regions_in, note = lambda _: drawn, ""
    rows = measure(frames, pictures, regions_in, background, runner)
    if result and all(row.picture == "source" for row in rows):
        raise ValueError(f"{result.name} lies outside the regions; choose a result of {view.name}")
    return Measured(view, frames, rows, note)
