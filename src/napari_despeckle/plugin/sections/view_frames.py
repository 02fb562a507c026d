"""These functions describe a layer's frames, times and calibration as the workflows take them."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ...io import Scan
from ...io.access import details_of, revised
from ...workflows.measuring import Frames, frame_times
from ..canvas.origin import scan_in
from ..canvas.view import View
from ..layer_scan import scan_as_shown
from ..transforms import as_one_matrix


class PixelArea(NamedTuple):
    """The area of one pixel on screen."""

    #: The area in the square of `unit`. It is 1 if there is no unit.
    value: float
    #: A unit of length, or None if the layer has none.
    unit: Any


def pixel_area(view: View) -> PixelArea:
    """Return the area of one pixel of the frame on screen, under all of the layer's transforms."""
    rows, columns = view.order[-2:]
    units = view.settings["units"]
    sides = as_one_matrix(view.settings)[np.ix_([rows, columns], [rows, columns])]
    area = abs(np.linalg.det(sides)) * units[rows] * units[columns]
    if not area.check("[area]"):
        return PixelArea(1.0, None)
    return PixelArea(float(area.m_as(units[columns] ** 2)), units[columns])


def describe_frames(view: View) -> Frames:
    """Say which axes of a layer are time and channels, when its frames were taken, and a pixel's area."""
    area = pixel_area(view)
    square_millimetres = math.nan if area.unit is None else (area.value * area.unit**2).m_as("mm**2")
    time_axis = view.time_axis if view.has_time else None
    times = None if time_axis is None else _times_along(view, time_axis)
    channel_axis = None if view.rgb else view.channel_axis
    depth_axis = depth_axis_of(view)
    slice_mm = None if depth_axis is None else view.millimetres(depth_axis)
    no_data = view.declared.no_data
    return Frames(
        view.layout, time_axis, channel_axis, times, square_millimetres, no_data, slice_mm or math.nan
    )


def _times_along(view: View, axis: int) -> Sequence[float] | None:
    """Return the time of each frame along an axis in seconds, or None if that axis has no unit of time."""
    step = float(view.steps[axis]) * view.settings["units"][axis]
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


def depth_axis_of(view: View) -> int | None:
    """Return the axis of a volume's slices, or None unless exactly one axis is neither time nor channels."""
    time_axis = view.time_axis if view.has_time else None
    other_axes = [axis for axis in view.order[:-2] if axis not in (time_axis, view.channel_axis)]
    long_axes = [axis for axis in other_axes if view.image.shape[axis] > 1]
    return long_axes[0] if len(long_axes) == 1 else None


def calibrated_scan(view: View) -> Scan:
    """Return a layer's pixels with its axes, its calibration and its declarations, but with no header."""
    scan = scan_as_shown(view.placement() | {"rgb": view.rgb}, view.image)
    return revised(scan, declared=view.facts.declared)
