"""An NRRD header says what each axis is, and where the samples lie in space and time.

Axes are numbered as in the header, from the fastest.
"""

import math
import re
from contextlib import suppress
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from ...._arrays import Array
from ...calibration import LENGTHS, frame_timing, positive_or_none, seconds_in, symbol_of
from ..common import EVEN_TIMES, is_sweep, letter_for_vector

#: The fields of a header by their names, as pynrrd parses them.
Header: TypeAlias = dict[str, Any]
#: The kinds of axis that are, or may be, a direction in space.
_SPATIAL_KINDS = ("domain", "space", "none", "???")
#: The most values that are taken for one pixel's channels, where the header leaves that open.
_MOST_CHANNELS = 4


class Geometry(NamedTuple):
    """This places an NRRD's samples in the world that points to the patient's left, back and head."""

    #: A column for each axis in space, which leads from one sample to the next, in millimetres.
    step_vectors: Array
    #: The centre of the first sample, in millimetres.
    origin: Array
    #: The unit of length as the header spells it, or "".
    unit: str


def millimetres_in(unit: str) -> float:
    """Return the millimetres in a unit: 1 if the unit is blank, and NaN if it is no unit of length."""
    return LENGTHS.get(symbol_of(unit or "mm") or "", math.nan)


def _field_per_axis(header: Header, name: str, default: Any) -> list[Any]:
    """Return a field's value for each axis, in the type of `default`, which also serves if it is missing.

    The format allows two spellings of these fields, and pynrrd leaves one of the two as unparsed text.
    """
    other_spelling = "centerings" if name == "centers" else name.replace(" ", "")
    values = header.get(name, header.get(other_spelling))
    if values is None:
        return [default] * len(header["sizes"])
    if isinstance(values, str):
        values = values.split()
    return [type(default)(value) for value in values]


def _direction_of(header: Header, axis: int) -> Array | None:
    """Return the vector from one sample to the next along an axis, or None if the header gives none."""
    if "space directions" not in header:
        return None
    direction = header["space directions"][axis]
    if direction is None or np.isnan(direction).any():
        return None
    return np.array(direction)


def name_axes(header: Header, dtype: Any) -> str:
    """Return a letter for each axis, from the fastest axis to the slowest."""
    if "space directions" in header and len(header["space directions"]) != len(header["sizes"]):
        raise ValueError("its header does not give one direction for each axis; save it again")
    sweep_axis = _sweep_axis(header)
    letters = ""
    for axis in range(len(header["sizes"])):
        candidates = "T" if axis == sweep_axis else _candidate_letters(header, axis, dtype)
        free_letters = [letter for letter in candidates if letter not in letters]
        letters += free_letters[0] if free_letters else "Q"
    return letters


def _sweep_axis(header: Header) -> int | None:
    """Return the axis that counts the frames of a tracked sweep, or None for any other file.

    Plus stores that axis last. ITK takes Plus's list of frames for a vector, and saves it as the first axis.
    """
    axis_count = len(header["sizes"])
    if not is_sweep(header) or axis_count < 3:
        return None
    first_kind = header.get("kinds", ["domain"])[0].lower()
    if axis_count == 3 and first_kind not in _SPATIAL_KINDS:
        return 0
    return axis_count - 1


def _candidate_letters(header: Header, axis: int, dtype: Any) -> str:
    """Return the letters that an axis may get, of which it takes the first that no faster axis has."""
    size = header["sizes"][axis]
    kind = _field_per_axis(header, "kinds", "none")[axis].lower()
    label = _field_per_axis(header, "labels", "")[axis].lower()
    if kind == "time" or f"axis {axis} index values" in header:
        return "T"
    if _is_spatial(header, axis, kind):
        return "XYZT"
    if "color" in kind:
        return "S"
    may_be_channels = axis == 0 and size <= _MOST_CHANNELS and label not in ("time", "frame")
    if kind in (*_SPATIAL_KINDS, "list") and not may_be_channels:
        return "T"
    return letter_for_vector(size, dtype) if axis == 0 else "C"


def _is_spatial(header: Header, axis: int, kind: str) -> bool:
    """Say whether an axis runs through space. If the header does not say, all do but a short first axis."""
    if "space directions" in header:
        return _direction_of(header, axis) is not None
    if "kinds" in header:
        return kind in _SPATIAL_KINDS
    sizes = header["sizes"]
    holds_channels = axis == 0 and len(sizes) > 2 and sizes[axis] <= _MOST_CHANNELS
    return not holds_channels


def is_list_axis(header: Header, axis: int) -> bool:
    """Say whether the header declares an axis as a mere list of frames, which has no direction in space."""
    if _field_per_axis(header, "kinds", "domain")[axis].lower() not in _SPATIAL_KINDS:
        return True
    return "space directions" in header and _direction_of(header, axis) is None


def _step_and_start(header: Header, axis: int) -> tuple[float, float]:
    """Return the step along an axis without a direction, which may be NaN, and its first sample's centre."""
    step = _field_per_axis(header, "spacings", math.nan)[axis]
    low = _field_per_axis(header, "axis mins", math.nan)[axis]
    high = _field_per_axis(header, "axis maxs", math.nan)[axis]
    # The limits of an axis are the centres of its outer samples if these are nodes, and else their edges.
    has_nodes = _field_per_axis(header, "centers", "cell")[axis] == "node"
    if math.isnan(step):
        size = header["sizes"][axis]
        step_count = size - 1 if has_nodes else size
        step = (high - low) / max(step_count, 1)
    if math.isnan(low):
        return step, 0.0
    if has_nodes:
        return step, low
    return step, low + np.nan_to_num(step, nan=1) / 2


def read_geometry(header: Header, spatial_axes: list[int]) -> Geometry:
    """Return the steps and the origin of the axes `spatial_axes`, which are X, Y and perhaps Z."""
    if "space directions" in header:
        step_vectors = np.column_stack([header["space directions"][axis] for axis in spatial_axes])
        origin = np.array(header.get("space origin", np.zeros(len(step_vectors))))
        # A fourth unit is that of time. Some programs list one for a sequence's axis too.
        units = [unit for unit in header.get("space units", ()) if not seconds_in(unit)] or [""]
    else:
        steps_and_starts = np.array([_step_and_start(header, axis) for axis in spatial_axes])
        step_vectors = np.diag(np.nan_to_num(steps_and_starts[:, 0], nan=1))
        origin = np.array(header.get("space origin", steps_and_starts[:, 1]))
        units = [_field_per_axis(header, "units", "")[axis] for axis in spatial_axes]

    coordinate_count = max(len(step_vectors), len(origin))
    factors = np.resize([millimetres_in(unit) for unit in units], coordinate_count)
    # A space is named by where its coordinates point, as "right-anterior-superior" or "RAS".
    space = re.match(r"(?P<x>r|l)(?:ight-|eft-)?(?P<y>a|p)", header.get("space", "").lower())
    if space and space["x"] == "r":
        factors[0] = -factors[0]
    if space and space["y"] == "a":
        factors[1] = -factors[1]
    return Geometry(
        factors[: len(step_vectors), None] * step_vectors, factors[: len(origin)] * origin, units[0]
    )


def read_timing(header: Header, axis: int) -> tuple[float | None, tuple[float, ...]]:
    """Return the seconds between the frames along an axis, and each frame's time if they are uneven.

    They come from the index of a 3D Slicer sequence, or else from the axis's own step.
    """
    seconds_per_unit = seconds_in(_field_per_axis(header, "units", "")[axis])
    index_values = header.get(f"axis {axis} index values", "").split()
    # The index may consist of words, which are no times.
    with suppress(ValueError):
        times = [seconds_per_unit * float(value) for value in index_values]
        if len(times) == header["sizes"][axis]:
            return frame_timing(times, EVEN_TIMES)
    step, _ = _step_and_start(header, axis)
    return positive_or_none(step, seconds_per_unit), ()


def has_time_as_space(header: Header, geometry: Geometry, time_axis: int) -> bool:
    """Say whether the header describes time as a fourth dimension of space, as ITK does."""
    return len(geometry.origin) == 4 and _direction_of(header, time_axis) is not None


def fourth_dimension_step(header: Header, time_axis: int) -> float | None:
    """Return the seconds between frames whose time is a fourth dimension of space, or None if unknown."""
    seconds_per_unit = seconds_in(header.get("space units", [""])[-1]) or 1
    step = float(header["space directions"][time_axis][3]) * seconds_per_unit
    # ITK writes a step of one if it knows none.
    return step if step > 0 and step != 1 else None
