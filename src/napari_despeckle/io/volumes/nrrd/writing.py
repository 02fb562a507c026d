"""A scan is written as an uncompressed NRRD file. pynrrd itself writes only an array that is in memory."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any, NamedTuple

import nrrd
import numpy as np

from ...._arrays import Array
from ...blocks import Blocks, append_raw
from ...label import KEY, label_of
from ...position import matrix_of
from ...scan import Scan
from ..common import stored_order, stored_sizes, sweep_frames_as_slices
from .header import millimetres_in

#: NRRD's name of each floating-point type that it holds. It names the integers as numpy does.
_FLOAT_TYPES = {"float32": "float", "float64": "double"}
#: The kind of an axis of colours, by the axis's length.
_COLOUR_KINDS = {3: "RGB-color", 4: "RGBA-color"}


class _Space(NamedTuple):
    """This is the space in which a file places its samples. It has two, three or four dimensions."""

    #: The vector from one sample to the next, by the letter of each axis that runs through the space.
    directions: dict[str, Array]
    #: The centre of the first sample.
    origin: Array
    #: The unit of each dimension. The list is empty for millimetres, which need not be stated.
    units: list[str]


def write(path: Path, scan: Scan, dtype: Any, blocks: Blocks) -> None:
    """Write the header, and then the pixels as they come."""
    if dtype.kind == "f" and dtype.name not in _FLOAT_TYPES:
        raise ValueError(f"NRRD cannot hold {dtype}; choose float32")
    kept = scan._details.kept
    sizes = stored_sizes(scan if kept.get("listed frames") else sweep_frames_as_slices(scan))
    space = _choose_space(scan, sizes)

    # A header has fields, which the format defines, and keys, which any program may add.
    fields = _describe_axes(scan, dtype, sizes, space)
    keys = dict(kept.get("tracking", {}))
    is_sequence = "T" in sizes and "T" not in space.directions
    if is_sequence and scan.frame_time:
        fields["labels"] = _quote("time" if axis == "T" else "" for axis in sizes)
        fields["units"] = _quote("s" if axis == "T" else "" for axis in sizes)
        keys |= _sequence_index(scan, sizes, scan.frame_time)
    fields |= {"endian": "little", "encoding": "raw", "space origin": nrrd.format_vector(space.origin)}
    keys[KEY] = label_of(scan)

    lines = ["NRRD0004"]
    lines += [f"{name}: {value}" for name, value in fields.items()]
    lines += [f"{name}:={value}" for name, value in keys.items()]
    header = "\n".join(lines) + "\n\n"
    with path.open("wb") as file:
        file.write(header.encode())
        append_raw(file, scan._pixels.shape, stored_order(scan.axes), blocks)


def _choose_space(scan: Scan, sizes: dict[str, int]) -> _Space:
    """Return the space for a scan whose stored axes have `sizes`. An NRRD source's space is kept."""
    # ITK ignores the unit. So a result overlays an NRRD source only in that source's unit.
    unit = scan._details.kept.get("space unit", "")
    step_vectors, origin = matrix_of(scan)
    letters = "XYZ" if "Z" in sizes else "XY"
    step_vectors = step_vectors[: len(letters), : len(letters)] / millimetres_in(unit)
    origin = origin[: len(letters)] / millimetres_in(unit)
    units = [unit] * len(letters)

    if "Z" in sizes and "T" in sizes and scan._details.kept.get("time as space"):
        letters = "XYZT"
        step_vectors = np.pad(step_vectors, (0, 1))
        step_vectors[3, 3] = scan.frame_time or 1
        origin = np.append(origin, 0)
        units.append("s")
    directions = dict(zip(letters, step_vectors.T, strict=True))
    return _Space(directions, origin, units if unit else [])


def _describe_axes(scan: Scan, dtype: Any, sizes: dict[str, int], space: _Space) -> dict[str, Any]:
    """Return the fields for the values' type, and for the length, direction and kind of each axis."""
    fields: dict[str, Any] = {"type": _FLOAT_TYPES.get(dtype.name, dtype.name), "dimension": len(sizes)}
    if len(space.directions) == 3:
        fields["space"] = "left-posterior-superior"
    else:
        fields["space dimension"] = len(space.directions)
    fields["sizes"] = nrrd.format_number_list(np.array(list(sizes.values())))
    directions = [space.directions.get(axis) for axis in sizes]
    fields["space directions"] = " ".join(nrrd.format_optional_vector(vector) for vector in directions)
    if space.units:
        fields["space units"] = _quote(space.units)
    fields["kinds"] = " ".join(_kind_of(axis, scan, space) for axis in sizes)
    return fields


def _kind_of(axis: str, scan: Scan, space: _Space) -> str:
    """Return NRRD's kind for the stored axis with the letter `axis`."""
    if axis in space.directions:
        return "domain"
    if axis == "C":
        return _COLOUR_KINDS.get(scan._sizes.get("S", 0), "vector")
    return "list"


def _sequence_index(scan: Scan, sizes: dict[str, int], frame_time: float) -> dict[str, str]:
    """Return the keys in which 3D Slicer finds the time of each frame of a sequence."""
    time_axis = list(sizes).index("T")
    times = scan._details.times or np.arange(sizes["T"]) * frame_time
    return {
        f"axis {time_axis} index type": "numeric",
        f"axis {time_axis} index values": " ".join(f"{time:.9g}" for time in times),
    }


def _quote(words: Iterable[str]) -> str:
    """Return words as a field's value, each in double quotes."""
    return " ".join(f'"{word}"' for word in words)
