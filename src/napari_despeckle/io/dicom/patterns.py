"""Checks that numbered slices lie side by side, as a volume's do, and radial or circular B-scans do not.

The fundus picture is the view of the retina from the front, on which an OCT file may locate each B-scan.
"""

from collections.abc import Mapping

import numpy as np
from pydicom import Dataset

from ..._arrays import Array
from .attributes import frame_attribute
from .frames import FrameGrid, read_place

#: The codes of the OCT scan patterns that make no volume (PS3.16, CID 4272). In this order, they are radial,
#: cross, circle, concentric circle, circle-raster, circle-radial and grid.
_PATTERNS_WITHOUT_VOLUME = ("128282", "128283", "128284", "128285", "128286", "128287", "128288")
#: The sine of the angle, about 6 degrees, by which a volume's slices may turn, as when the eye is tracked.
_MOST_TURN_SINE = 0.1
#: The share of its length by which a straight B-scan may stray from the line between its ends.
_MOST_BEND = 0.1
#: The distance, in pixels of the fundus picture, within which B-scans are repeats of one line.
_SAME_LINE = 0.5

#: A frame is named by the header of its file, and by its number in that file.
FrameSource = tuple[Dataset, int]


def without_false_depth(grid: FrameGrid, sources: Mapping[int, FrameSource]) -> FrameGrid:
    """Return the grid with Q in place of Z, and a warning, if its slices do not lie side by side.

    The axis Z is depth, and Q counts unrelated frames.
    `sources` says where to look up each frame, by its number in the grid.
    """
    if not grid.axes.endswith("Z"):
        return grid
    has_distance = "Z" in grid.steps and grid.steps["Z"][0] is not None
    volumes = grid.order.reshape(-1, grid.order.shape[-1]).tolist()
    if all(_is_volume([sources[number] for number in volume], has_distance) for volume in volumes):
        return grid
    warning = (
        "Its frames do not lie side by side, as in a radial, circular or repeated scan. They are read as "
        "separate pictures; do not despeckle them as a volume."
    )
    return grid._replace(axes=grid.axes[:-1] + "Q", placement=None, warnings=(warning,))


def _is_volume(slices: list[FrameSource], has_distance: bool) -> bool:
    """Say whether slices may make a volume. `has_distance` says that their positions are evenly spaced."""
    first_header, _ = slices[0]
    patterns = first_header.get("ScanPatternTypeCodeSequence") or ()
    if any(pattern.get("CodeValue") in _PATTERNS_WITHOUT_VOLUME for pattern in patterns):
        return False

    orientations = [read_place(header, frame).orientation for header, frame in slices]
    normals = [np.cross(cosines[:3], cosines[3:]) for cosines in orientations if cosines is not None]
    if normals and np.linalg.norm(np.cross(normals, normals[0]), axis=1).max() > _MOST_TURN_SINE:
        return False

    traces = [_trace_on_fundus(header, frame) for header, frame in slices]
    known_traces = [trace for trace in traces if trace is not None]
    if len(known_traces) < 2:
        return True
    if not _are_parallel_lines(known_traces):
        return False
    return has_distance or not _are_one_line(known_traces)


def _trace_on_fundus(header: Dataset, frame: int) -> Array | None:
    """Return points along a B-scan as rows and columns of the fundus picture (PS3.3, C.8.17.10), or None."""
    orientation = frame_attribute(header, frame, "OphthalmicFrameLocation", "OphthalmicImageOrientation")
    coordinates = frame_attribute(header, frame, "OphthalmicFrameLocation", "ReferenceCoordinates")
    values = np.array(coordinates or (), float).ravel()
    # A transverse frame lies parallel to the fundus picture, and its coordinates are its corners.
    if orientation == "TRANSVERSE" or values.size < 4 or values.size % 2 or not np.isfinite(values).all():
        return None
    points = values.reshape(-1, 2)
    # Some exports fill the coordinates with zeros.
    return points if np.ptp(points, axis=0).any() else None


def _sideways_offsets(points: Array, line: Array) -> Array:
    """Return the signed distance of each point from the straight line through the ends of `line`."""
    row_step, column_step = line[-1] - line[0]
    normal = np.array([-column_step, row_step]) / np.hypot(row_step, column_step)
    return (points - line[0]) @ normal


def _are_parallel_lines(traces: list[Array]) -> bool:
    """Say whether all traces are straight, and run along the first trace in either direction."""
    for trace in traces:
        length = np.linalg.norm(trace[-1] - trace[0])
        if length == 0 or np.abs(_sideways_offsets(trace, trace)).max() > _MOST_BEND * length:
            return False
        start_offset, end_offset = _sideways_offsets(trace[[0, -1]], traces[0])
        if abs(end_offset - start_offset) > _MOST_TURN_SINE * length:
            return False
    return True


def _are_one_line(traces: list[Array]) -> bool:
    """Say whether parallel traces all lie on top of each other."""
    centres = np.array([trace.mean(axis=0) for trace in traces])
    return bool(np.ptp(_sideways_offsets(centres, traces[0])) < _SAME_LINE)
