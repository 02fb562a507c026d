"""Frames are arranged along axes of time and depth, by where and when each of them was taken."""

from collections import Counter, defaultdict
from typing import Any, NamedTuple

import numpy as np
from pydicom import Dataset

from ..._arrays import Array
from ..calibration import Steps, frame_timing, positive_or_none
from ..details import Placement
from .attributes import frame_attribute, parse_numbers

#: The distance in millimetres up to which two slices lie in one place. Scanners round each slice anew.
_SAME_PLACE = 1e-3
#: The difference up to which two direction cosines count as equal.
SAME_DIRECTION = 1e-3
#: The share by which a gap between slices may differ from the usual gap in an evenly spaced stack.
_EVEN_GAPS = 0.02
#: The number of seconds by which frames may stray from even steps in time.
_EVEN_TIMES = 1e-3
#: The orientation of a slice whose rows run along X and whose columns run along Y.
_UPRIGHT = (1, 0, 0, 0, 1, 0)


class FramePlace(NamedTuple):
    """This is what a header says about where and when one frame was taken."""

    #: The centre of the first pixel, as three coordinates in millimetres.
    position: Array | None
    #: The directions of the frame's X and Y axes, as three cosines each.
    orientation: Array | None
    #: Whether the position and the orientation are in the patient's coordinates, and not a probe's.
    in_patient: bool
    #: The number of the frame's slice, which serves where there are no positions.
    slice_number: int | None
    #: The number of the frame's time point.
    time_index: int | None
    #: The frame's time in seconds.
    time: float | None
    #: Numbers that order the frames where neither place nor time does.
    rank: tuple[int, ...]


class FrameGrid(NamedTuple):
    """This is an arrangement of stored frames along the axes that come before a scan's rows and columns."""

    #: The number of the stored frame at each place of the grid, with one axis for each letter of `axes`.
    order: Array
    #: The letters of the grid's axes.
    axes: str
    #: The step and its unit, for each axis letter whose step follows from the frames' places.
    steps: Steps
    #: The time of each time point in seconds, if the time points are uneven.
    times: tuple[float, ...] = ()
    #: Where the first frame lies in the patient, and in which direction the slices follow it.
    placement: Placement | None = None
    #: Warnings about the arrangement, such as a missing slice.
    warnings: tuple[str, ...] = ()


def read_place(header: Dataset, frame: int = 0) -> FramePlace:
    """Return where and when one frame of a file was taken."""

    def first_stated(*candidates: tuple[str, str]) -> Any:
        """Return the first value that the frame has, among pairs of a functional group and an attribute."""
        for group, name in candidates:
            value = frame_attribute(header, frame, group, name)
            if value not in (None, ""):
                return value
        return None

    position = parse_numbers(first_stated(("PlanePosition", "ImagePositionPatient")), 3)
    orientation = parse_numbers(first_stated(("PlaneOrientation", "ImageOrientationPatient")), 6)
    in_patient = position is not None and orientation is not None
    if not in_patient:
        position = parse_numbers(first_stated(("PlanePositionVolume", "ImagePositionVolume")), 3)
        cosines = first_stated(("PlaneOrientationVolume", "ImageOrientationVolume"))
        orientation = parse_numbers(cosines or _UPRIGHT, 6)

    time = first_stated(("TemporalPosition", "TemporalPositionTimeOffset"))
    delay_ms = first_stated(("CardiacSynchronization", "NominalCardiacTriggerDelayTime"), ("", "TriggerTime"))
    if time is None and delay_ms is not None:
        time = delay_ms / 1000

    rank = first_stated(("FrameContent", "DimensionIndexValues"), ("", "InstanceNumber"))
    return FramePlace(
        position=position,
        orientation=orientation,
        in_patient=in_patient,
        slice_number=first_stated(("FrameContent", "InStackPositionNumber")),
        time_index=first_stated(
            ("FrameContent", "TemporalPositionIndex"), ("", "TemporalPositionIdentifier")
        ),
        time=time,
        rank=tuple(int(number) for number in np.atleast_1d(rank or 0)),
    )


def arrange_frames(places: list[FramePlace]) -> FrameGrid:
    """Arrange frames by time (T), by repeat (Q) and by depth (Z), leaving out the axes of length one.

    Frames that do not fill such a grid stay in one row, with a warning.
    """
    depths = _depths_along_normal(places)
    ranked_frames = sorted(range(len(places)), key=lambda frame: places[frame].rank)
    slices = _group_into_slices(places, depths, ranked_frames)
    if len({len(frames) for frames in slices}) > 1:
        warning = (
            "Some slices have more frames than others, so they were not arranged by depth. Are some missing?"
        )
        return FrameGrid(np.array(ranked_frames), "Q", {}, warnings=(warning,))

    order = _order_by_time(places, slices)
    axes = "".join(axis for axis, size in zip("TQZ", order.shape, strict=True) if size > 1)
    steps: Steps = {}
    frame_time, times = frame_timing([places[frame].time or 0 for frame in order[:, 0, 0]], _EVEN_TIMES)
    if frame_time:
        steps["T"] = frame_time, "s"
    if depths is None:
        return FrameGrid(order.squeeze(), axes, steps, times)

    first_volume = order[0, 0]
    distance, warnings = _slice_distance(depths[first_volume])
    if len(places) > 1:
        steps["Z"] = distance, "mm"
    placement = _placement_of_stack(places[first_volume[0]], places[first_volume[-1]])
    return FrameGrid(order.squeeze(), axes, steps, times, placement, warnings)


def _depths_along_normal(places: list[FramePlace]) -> Array | None:
    """Return each frame's depth in millimetres, or None unless all frames have a place and are parallel."""
    if any(place.position is None or place.orientation is None for place in places):
        return None
    orientations = np.array([place.orientation for place in places])
    if not np.allclose(orientations, orientations[0], atol=SAME_DIRECTION):
        return None
    x_direction, y_direction = orientations[0].reshape(2, 3)
    positions = np.array([place.position for place in places])
    return positions @ np.cross(x_direction, y_direction)


def _group_into_slices(
    places: list[FramePlace], depths: Array | None, ranked_frames: list[int]
) -> list[list[int]]:
    """Return the numbers of each slice's frames, with the slices in order of depth or else of their numbers.

    Within a slice, the frames keep the order of `ranked_frames`.
    """
    coordinates = np.array([place.slice_number or 0 for place in places]) if depths is None else depths
    ascending = np.argsort(coordinates)
    starts_a_slice = np.diff(coordinates[ascending]) > _SAME_PLACE
    slice_of_frame = np.zeros(len(places), int)
    slice_of_frame[ascending[1:]] = np.cumsum(starts_a_slice)

    frames_by_slice = defaultdict(list)
    for frame in ranked_frames:
        frames_by_slice[slice_of_frame[frame]].append(frame)
    return [frames_by_slice[number] for number in sorted(frames_by_slice)]


def _order_by_time(places: list[FramePlace], slices: list[list[int]]) -> Array:
    """Return the frames' numbers in the shape (time points, repeats, slices).

    If the time points differ in their number of frames, all the frames of a slice count as repeats.
    """

    def time_point(frame: int) -> tuple[float, float]:
        """Return a key that is equal for the frames of one time point, and sorts the time points."""
        return places[frame].time_index or 0, places[frame].time or 0

    order = np.array([sorted(frames, key=time_point) for frames in slices]).T
    repeats_by_time_point = Counter(time_point(frame) for frame in order[:, 0])
    is_regular = len(set(repeats_by_time_point.values())) == 1
    time_points = len(repeats_by_time_point) if is_regular else 1
    return order.reshape(time_points, -1, len(slices))


def _slice_distance(depths: Array) -> tuple[float | None, tuple[str, ...]]:
    """Return the millimetres between slices at ascending depths, or None and a warning if they are uneven."""
    gaps = np.diff(depths)
    if not gaps.size:
        return None, ()
    usual_gap = np.sort(gaps)[(len(gaps) - 1) // 2]
    if np.allclose(gaps, usual_gap, rtol=_EVEN_GAPS, atol=_SAME_PLACE):
        return positive_or_none(gaps.mean()), ()
    worst = int(np.abs(gaps - usual_gap).argmax())
    warning = (
        f"There is a gap of {gaps[worst]:.4g} mm after slice {worst + 1}, where others are "
        f"{usual_gap:.4g} mm apart, so the slice distance is left unknown. Is a slice missing?"
    )
    return None, (warning,)


def _placement_of_stack(first: FramePlace, last: FramePlace) -> Placement | None:
    """Return where a stack lies in the patient, from its first and its last slice, or None if unknown."""
    if not first.in_patient or first.position is None or last.position is None or first.orientation is None:
        return None
    x_direction, y_direction = first.orientation.reshape(2, 3)
    # A tilted stack does not follow its slices' normal, so the normal serves only for a single slice.
    z_direction = np.cross(x_direction, y_direction) if last is first else last.position - first.position
    directions = np.transpose([x_direction, y_direction, z_direction])
    lengths = np.linalg.norm(directions, axis=0)
    return Placement(first.position, directions / lengths) if lengths.all() else None
