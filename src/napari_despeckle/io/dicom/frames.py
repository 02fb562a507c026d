"""Where and when each frame was taken, and the axes that frames make together."""

from collections import defaultdict
from typing import Any, NamedTuple

import numpy as np

from ..._arrays import Array
from ..calibration import Steps, positive, timing
from ..details import Placement

#: In millimetres, and for a direction's cosines. Scanners round each slice's numbers anew.
_SAME_PLACE, SAME_DIRECTION = 1e-3, 1e-3
_EVEN = 0.02


def stated(header: Any, frame: int, group: str, name: str) -> Any:
    """An attribute from the frame's own functional group, or else the shared one, or else the header."""
    for groups, place in (("PerFrameFunctionalGroupsSequence", frame), ("SharedFunctionalGroupsSequence", 0)):
        items = header.get(groups) or ()
        if place < len(items) and (found := items[place].get(f"{group}Sequence")) and name in found[0]:
            return found[0].get(name)
    return header.get(name)


def numbers(value: Any, count: int) -> Array | None:
    """None unless there are just so many."""
    try:
        found = np.array(value, float).reshape(count)
    except (TypeError, ValueError):
        return None
    return found if np.isfinite(found).all() else None


class Place(NamedTuple):
    position: Array | None
    #: The directions of X and Y.
    orientation: Array | None
    #: Whether these are the patient's coordinates, and not a probe's.
    in_patient: bool
    #: Counts the slices, where there are no positions.
    slice_number: int | None
    #: Counts the moments, and the same in seconds.
    moment: int | None
    time: float | None
    #: Orders the frames where nothing else does.
    rank: tuple[int, ...]


def place_of(header: Any, frame: int = 0) -> Place:
    def first(*sources: tuple[str, str]) -> Any:
        return next(
            (v for source in sources if (v := stated(header, frame, *source)) not in (None, "")), None
        )

    position = numbers(first(("PlanePosition", "ImagePositionPatient")), 3)
    orientation = numbers(first(("PlaneOrientation", "ImageOrientationPatient")), 6)
    if not (in_patient := position is not None and orientation is not None):
        position = numbers(first(("PlanePositionVolume", "ImagePositionVolume")), 3)
        orientation = numbers(
            first(("PlaneOrientationVolume", "ImageOrientationVolume")) or (1, 0, 0, 0, 1, 0), 6
        )
    time = first(("TemporalPosition", "TemporalPositionTimeOffset"))
    delay = first(("CardiacSynchronization", "NominalCardiacTriggerDelayTime"), ("", "TriggerTime"))
    rank = first(("FrameContent", "DimensionIndexValues"), ("", "InstanceNumber"))
    return Place(
        position,
        orientation,
        in_patient,
        first(("FrameContent", "InStackPositionNumber")),
        first(("FrameContent", "TemporalPositionIndex"), ("", "TemporalPositionIdentifier")),
        time if time is not None or delay is None else delay / 1000,
        tuple(map(int, np.atleast_1d(rank or 0))),
    )


class Grid(NamedTuple):
    #: The frames' numbers, with an axis for each of `axes`.
    order: Array
    axes: str
    steps: Steps
    times: tuple[float, ...] = ()
    placement: Placement | None = None
    notes: tuple[str, ...] = ()


def _depths(places: list[Place]) -> Array | None:
    """Along the slices' normal, if they are parallel."""
    orientations: list[Any] = [place.orientation for place in places]
    if any(place.position is None or place.orientation is None for place in places):
        return None
    if not np.allclose(orientations, orientations[0], atol=SAME_DIRECTION):
        return None
    return np.array([place.position for place in places]) @ np.cross(*orientations[0].reshape(2, 3))


def _levels(values: Any, tolerance: float) -> list[int]:
    """Counts the values from the lowest, with near ones as one."""
    order, levels = np.argsort(values), np.zeros(len(values), int)
    levels[order[1:]] = np.cumsum(np.diff(np.take(values, order)) > tolerance)
    return levels.tolist()


def grid_of(places: list[Place]) -> Grid:
    """Frames that fill no grid of time and depth stay a plain row."""
    depths, ranked = _depths(places), sorted(range(len(places)), key=lambda n: places[n].rank)
    counted: Any = [place.slice_number or 0 for place in places] if depths is None else depths
    slices = defaultdict(list)
    for level, frame in zip(np.take(_levels(counted, _SAME_PLACE), ranked), ranked, strict=True):
        slices[level].append(frame)
    if len({len(frames) for frames in slices.values()}) > 1:
        note = (
            "Some slices have more frames than others, so they were not arranged by depth. Are some missing?"
        )
        return Grid(np.array(ranked), "Q", {}, notes=(note,))

    def moment(frame: int) -> tuple[float, float]:
        return places[frame].moment or 0, places[frame].time or 0

    order = np.array([sorted(slices[level], key=moment) for level in sorted(slices)]).T
    moments = [moment(frame) for frame in order[:, 0]]
    count = len(set(moments))
    if {moments.count(each) for each in moments} != {len(order) // count}:
        count = 1
    order = order.reshape(count, -1, len(slices))
    step, times = timing([places[frame].time or 0 for frame in order[:, 0, 0]], 1e-3)
    distance, notes = (None, ()) if depths is None else _distance(depths[order[0, 0]])
    return Grid(
        order.squeeze(),
        "".join(axis for axis, size in zip("TQZ", order.shape, strict=True) if size > 1),
        ({"T": (step, "s")} if step else {})
        | ({} if depths is None or not depths[1:].size else {"Z": (distance, "mm")}),
        times,
        None if depths is None else _placement(places[order[0, 0, 0]], places[order[0, 0, -1]]),
        notes,
    )


def _distance(depths: Array) -> tuple[float | None, tuple[str, ...]]:
    gaps = np.diff(depths)
    if not gaps.size or np.allclose(
        gaps, usual := np.sort(gaps)[(len(gaps) - 1) // 2], rtol=_EVEN, atol=_SAME_PLACE
    ):
        return positive(gaps.mean()) if gaps.size else None, ()
    worst = int(np.abs(gaps - usual).argmax())
    note = (
        f"There is a gap of {gaps[worst]:.4g} mm after slice {worst + 1}, where others are {usual:.4g} mm "
        "apart, so the slice distance is left unknown. Is a slice missing?"
    )
    return None, (note,)


def _placement(first: Place, last: Place) -> Placement | None:
    if not first.in_patient or first.position is None or last.position is None or first.orientation is None:
        return None
    across, down = first.orientation.reshape(2, 3)
    # A tilted stack does not follow its slices' normal.
    through = np.cross(across, down) if last is first else last.position - first.position
    directions = np.transpose([across, down, through])
    lengths = np.linalg.norm(directions, axis=0)
    return Placement(first.position, directions / lengths) if lengths.all() else None
