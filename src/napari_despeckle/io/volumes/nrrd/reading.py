"""An NRRD file, or a detached header with its data file, is read as a scan."""

import io
import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import nrrd
import numpy as np

from ...blocks import RawArray
from ...calibration import symbol_of
from ...details import Contents
from ...guards import check_memory, check_size
from ...label import KEY, apply_label
from ...scan import Scan
from ..common import find_data_file, is_sweep, make_placed_scan, stored_order
from .header import (
    Header,
    fourth_dimension_step,
    has_time_as_space,
    is_list_axis,
    name_axes,
    read_geometry,
    read_timing,
)

#: The most bytes that are read as one line of a header.
_LONGEST_LINE = 2**24
#: This matches a "data file" field that names many files, as a list or as a pattern with three numbers.
_MANY_DATA_FILES = re.compile(r"LIST\b|.*%.*(\s-?\d+){3}")
#: The order of the axes of a scan that is read.
_AXIS_ORDER = "QTZYXCS"


class _DataLocation(NamedTuple):
    """This says where the pixels of an NRRD are."""

    path: Path
    #: The number of bytes before the pixels.
    offset: int


def _decode_lines(file: BinaryIO) -> Iterator[str]:
    """Yield a file's lines as text. Left to decode them, pynrrd drops all but ASCII from a file's name."""
    while line := file.readline(_LONGEST_LINE):
        yield line.decode("utf-8-sig", "surrogateescape")


def _read_header(path: Path) -> tuple[Header, _DataLocation]:
    """Return the fields of a header, and where its pixels are."""
    with path.open("rb") as file:
        header = nrrd.read_header(_decode_lines(file))
        header_length = file.tell()
    name = header.get("data file") or header.get("datafile")
    if not name:
        return header, _DataLocation(path, header_length)
    if _MANY_DATA_FILES.match(name) and not (path.parent / name).is_file():
        raise ValueError("its slices lie in several files; save it as one .nrrd")
    return header, _DataLocation(find_data_file(path, name), 0)


def contents(path: Path) -> Contents:
    """Return the data file of a detached header as its companion."""
    _, data = _read_header(path)
    return Contents() if data.path == path else Contents(companions=(data.path,))


def _stored_dtype(header: Header) -> Any:
    """Return the numpy type of the stored values. pynrrd tells it only by reading, so it reads no values."""
    empty_header: Header = {"dimension": 1, "sizes": np.zeros(1, int), "encoding": "raw"}
    empty_header |= {name: header[name] for name in ("type", "endian") if name in header}
    return nrrd.read_data(empty_header, io.BytesIO()).dtype


def _read_pixels(path: Path, header: Header, data: _DataLocation) -> Any:
    """Return the pixels with the slowest axis first. Raw ones stay on disk, and others are decoded whole."""
    shape = tuple(int(size) for size in reversed(header["sizes"]))
    dtype = _stored_dtype(header)
    byte_count = check_size(shape, dtype, data.path)
    skips_lines_or_bytes = any(header[name] for name in header if "skip" in name)
    if header["encoding"] == "raw" and not skips_lines_or_bytes:
        return RawArray(data.path, shape, dtype, data.offset)
    check_memory(2 * byte_count)
    with path.open("rb") as file:
        file.seek(data.offset)
        return nrrd.read_data(header, file, str(path), "C").astype(dtype.newbyteorder("="), copy=False)


def _sort_axes(pixels: Any, axes: str) -> tuple[Any, str]:
    """Return the pixels and their axes' letters with time before depth, rows and columns."""

    def rank(axis: int) -> int:
        """Return an axis's place in the order. Channels stay last if they are, and otherwise come first."""
        is_last = axis == len(axes) - 1
        if axes[axis] == "C" and not is_last:
            return 0
        return _AXIS_ORDER.index(axes[axis])

    order = sorted(range(len(axes)), key=rank)
    if order == sorted(order):
        return pixels, axes
    return Scan(pixels)._workable.transpose(order), "".join(axes[axis] for axis in order)


def read(path: Path, series: int) -> Scan:
    """Read the picture, volume or sequence in an NRRD file."""
    header, data = _read_header(path)
    pixels = _read_pixels(path, header, data)
    letters = name_axes(header, pixels.dtype)
    if "Y" not in letters:
        raise ValueError(f"it holds no picture, but values in the shape {pixels.shape}")

    spatial_axes = [letters.index(letter) for letter in "XYZ" if letter in letters]
    has_listed_frames = "T" in letters and is_list_axis(header, letters.index("T"))
    if is_sweep(header) and "T" in letters and "Z" not in letters and not has_listed_frames:
        # The frames of this sweep are stored as slices, so their axis gives the third direction.
        spatial_axes.append(letters.index("T"))
    geometry = read_geometry(header, spatial_axes)

    frame_time = None
    times: tuple[float, ...] = ()
    time_is_space = False
    if "T" in letters:
        time_axis = letters.index("T")
        frame_time, times = read_timing(header, time_axis)
        time_is_space = has_time_as_space(header, geometry, time_axis)
        if time_is_space and not frame_time:
            frame_time = fourth_dimension_step(header, time_axis)

    pixels, axes = _sort_axes(pixels, letters[::-1])
    scan = make_placed_scan(pixels, axes, geometry.step_vectors, geometry.origin, frame_time, header)
    unit_symbol = symbol_of(geometry.unit) or "mm"
    # The writer needs these to lay out a result as its source was.
    kept = {
        **scan._details.kept,
        "time as space": time_is_space,
        "listed frames": has_listed_frames,
        "space unit": "" if unit_symbol == "mm" else geometry.unit,
    }
    details = replace(scan._details, unit=unit_symbol, times=scan._details.times or times, kept=kept)
    return apply_label(replace(scan, _details=details), header.get(KEY), stored_order=stored_order)
