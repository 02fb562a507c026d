"""A MetaImage file has lines of ``name = value``, and then the pixels or the name of their file.

The library metaimageio refuses every file with two or four axes that ITK writes, so it is not used.
"""

import zlib
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import numpy as np

from ..._arrays import Array
from ..blocks import Blocks, RawArray, append_raw
from ..details import Contents
from ..guards import CUT_SHORT, check_memory, check_size
from ..label import KEY, apply_label, label_of
from ..position import matrix_of
from ..scan import Scan
from .common import (
    find_data_file,
    is_sweep,
    letter_for_vector,
    make_placed_scan,
    stored_order,
    stored_sizes,
    sweep_frames_as_slices,
)

#: MetaImage's name of each type that is written, by numpy's code.
_TYPE_NAMES = {
    "i1": "CHAR",
    "i2": "SHORT",
    "i4": "INT",
    "i8": "LONG_LONG",
    "u1": "UCHAR",
    "u2": "USHORT",
    "u4": "UINT",
    "u8": "ULONG_LONG",
    "f4": "FLOAT",
    "f8": "DOUBLE",
}
#: numpy's code of each type that is read, by MetaImage's name.
_TYPE_CODES = {name: code for code, name in _TYPE_NAMES.items()} | {"LONG": "i4", "ULONG": "u4"}
#: The proper spelling of each field that is read, by its name in lower case. A header may use any case.
_FIELD_NAMES = {
    name.lower(): name
    for name in (
        "DimSize",
        "ElementNumberOfChannels",
        "ElementType",
        "ElementDataFile",
        "HeaderSize",
        "BinaryData",
        "BinaryDataByteOrderMSB",
        "ElementByteOrderMSB",
        "CompressedData",
        "ElementSpacing",
        "ElementSize",
        "TransformMatrix",
        "Rotation",
        "Orientation",
        "Offset",
        "Position",
        "Origin",
    )
}
#: The most bytes that are read as one line of a header.
_LONGEST_LINE = 2**20
#: The most characters that are written as one value. ITK cuts a longer value, and takes its end for a name.
_LONGEST_VALUE = 400


class _Header(NamedTuple):
    """This is the text of a MetaImage, with the place of its pixels."""

    fields: dict[str, str]
    #: The files that hold the pixels: the header's own file, one other, or one for each slice.
    data_files: list[Path]
    #: The number of bytes before the pixels in a data file, unless the field `HeaderSize` says otherwise.
    data_offset: int = 0

    def is_set(self, name: str) -> bool:
        """Say whether a field is present and true."""
        return self.fields.get(name, "").startswith(("T", "t", "1"))

    def numbers(self, *synonyms: str, default: Array) -> Array:
        """Return the numbers in the first of the fields `synonyms` that is present, or else `default`."""
        for name in synonyms:
            if name in self.fields:
                return np.array(self.fields[name].split(), float)
        return default


def _read_fields(file: BinaryIO) -> dict[str, str]:
    """Read a header's fields up to `ElementDataFile`, which is always the last."""
    fields: dict[str, str] = {}
    while "ElementDataFile" not in fields:
        line = file.readline(_LONGEST_LINE).decode("utf-8-sig", "surrogateescape")
        is_valid = "=" in line or line.isspace() or line.startswith("#")
        if not is_valid:
            raise ValueError("its header is not MetaImage's, or is cut short")
        name, _, value = line.partition("=")
        name = name.strip()
        fields[_FIELD_NAMES.get(name.lower(), name)] = value.strip()
    return fields


def _read_header(path: Path) -> _Header:
    """Read a header, and find the files that hold its pixels."""
    with path.open("rb") as file:
        fields = _read_fields(file)
        data_file = fields["ElementDataFile"]
        if data_file.upper() == "LOCAL":
            return _Header(fields, [path], file.tell())
        if data_file.upper().split()[0] == "LIST":
            lines = file.read().decode(errors="surrogateescape").splitlines()
            names = [line.strip() for line in lines if line.strip()]
        elif "%" in data_file and not (path.parent / data_file).exists():
            pattern, first, last, step = data_file.rsplit(maxsplit=3)
            names = [pattern % number for number in range(int(first), int(last) + 1, int(step))]
        else:
            names = [data_file]
    return _Header(fields, [find_data_file(path, name) for name in names])


def contents(path: Path) -> Contents:
    """Return the data files of a detached header as its companions."""
    data_files = _read_header(path).data_files
    return Contents(companions=tuple(data_file for data_file in data_files if data_file != path))


def _stored_dtype(header: _Header) -> Any:
    """Return the numpy type of the stored values, with their byte order."""
    element_type = header.fields["ElementType"]
    type_name = element_type.removeprefix("MET_").removesuffix("_ARRAY")
    is_text = "BinaryData" in header.fields and not header.is_set("BinaryData")
    if type_name not in _TYPE_CODES or is_text:
        raise ValueError(f"its {element_type} values are not binary numbers; save it again with ITK")
    is_big_endian = header.is_set("BinaryDataByteOrderMSB") or header.is_set("ElementByteOrderMSB")
    byte_order = ">" if is_big_endian else "<"
    return np.dtype(byte_order + _TYPE_CODES[type_name])


def _read_data_file(header: _Header, path: Path, shape: tuple[int, ...]) -> Any:
    """Return the values in one data file. Raw ones stay on disk, and compressed ones are decoded whole."""
    dtype = _stored_dtype(header)
    header_size = int(header.fields.get("HeaderSize", 0))
    byte_count = check_size(shape, dtype, path)
    offset = header_size if header_size > 0 else header.data_offset
    if not header.is_set("CompressedData"):
        if header_size < 0:
            # A negative size says that the pixels are the last bytes of the file.
            offset = max(path.stat().st_size - byte_count, offset)
        return RawArray(path, shape, dtype, offset)

    check_memory(byte_count)
    with path.open("rb") as file:
        file.seek(offset)
        # Adding 32 accepts the header of either zlib or gzip.
        decompressor = zlib.decompressobj(32 + zlib.MAX_WBITS)
        # One byte more than expected shows that there are too many, without unpacking them all.
        content = decompressor.decompress(file.read(), byte_count + 1)
    if len(content) != byte_count or not decompressor.eof:
        raise ValueError(CUT_SHORT)
    return np.frombuffer(content, dtype).reshape(shape).astype(dtype.newbyteorder("="))


def _read_pixels(header: _Header, shape: tuple[int, ...]) -> Any:
    """Return the pixels, from one data file or joined from several of equal size."""
    if len(header.data_files) <= 1:
        return _read_data_file(header, header.data_files[0], shape)
    value_count = check_size(shape, np.dtype("u1"))
    # No type takes more than eight bytes.
    check_memory(8 * value_count)
    values_per_file = value_count // len(header.data_files)
    slices = [_read_data_file(header, path, (values_per_file,))[:] for path in header.data_files]
    return np.stack(slices).reshape(shape)


def _read_step_vectors(header: _Header, spacing: Array, axis_count: int) -> Array:
    """Return a square matrix whose columns lead from one pixel to the next along each axis."""
    directions = header.numbers("TransformMatrix", "Rotation", "Orientation", default=np.eye(axis_count))
    # The Plus toolkit writes the matrix of a picture, whatever the number of axes.
    side = round(directions.size**0.5)
    step_vectors = np.eye(axis_count)
    step_vectors[:side, :side] = directions.reshape(side, side).T[:axis_count, :axis_count]
    step_vectors[:, : len(spacing)] *= spacing[:axis_count]
    return step_vectors


def read(path: Path, series: int) -> Scan:
    """Read the picture, volume or sequence in a MetaImage file."""
    header = _read_header(path)
    sizes = [int(size) for size in header.fields["DimSize"].split()]
    axis_count = len(sizes)
    channel_count = int(header.fields.get("ElementNumberOfChannels", 1))
    shape = tuple(reversed(sizes))
    if channel_count > 1:
        shape = (*shape, channel_count)
    if axis_count < 2:
        raise ValueError(f"it holds no picture, but values in the shape {shape}")
    pixels = _read_pixels(header, shape)

    axes = "TZYX"[-axis_count:].rjust(axis_count, "Q")
    if is_sweep(header.fields) and axis_count == 3:
        axes = "TYX"
    if channel_count > 1:
        axes += letter_for_vector(channel_count, pixels.dtype)

    spacing = header.numbers("ElementSpacing", "ElementSize", default=np.ones(axis_count))
    step_vectors = _read_step_vectors(header, spacing, axis_count)
    origin = header.numbers("Offset", "Position", "Origin", default=np.zeros(axis_count))
    # ITK writes a time step of one if it knows none.
    has_frame_time = len(spacing) > 3 and spacing[3] > 0 and spacing[3] != 1
    frame_time = float(spacing[3]) if has_frame_time else None
    scan = make_placed_scan(pixels, axes, step_vectors, origin, frame_time, header.fields)
    return apply_label(scan, _join_label(header.fields), stored_order=stored_order)


def _split_label(label: str) -> dict[str, str]:
    """Return a label as numbered fields that are short enough for ITK.

    Each value stands between bars, which protect a space at either of its ends.
    """
    fields = {}
    for number, start in enumerate(range(0, len(label), _LONGEST_VALUE)):
        fields[f"{KEY}-{number}"] = f"|{label[start : start + _LONGEST_VALUE]}|"
    return fields


def _join_label(fields: dict[str, str]) -> str:
    """Return the label that `_split_label` has spread over a header's fields, or "" if there is none."""
    return "".join(value[1:-1] for name, value in fields.items() if name.startswith(KEY))


def _make_fields(scan: Scan, dtype: Any) -> dict[str, Any]:
    """Return the fields of a scan's header, in the order in which they are written."""
    sizes = stored_sizes(sweep_frames_as_slices(scan))
    channel_count = sizes.pop("C", 1)
    spatial_count = 3 if "Z" in sizes else 2
    step_vectors, origin = matrix_of(scan)
    matrix = np.eye(len(sizes))
    matrix[:spatial_count, :spatial_count] = step_vectors[:spatial_count, :spatial_count]
    if "Z" in sizes and "T" in sizes:
        matrix[3, 3] = scan.frame_time or 1.0
    spacing = np.linalg.norm(matrix, axis=0)

    fields = {
        "ObjectType": "Image",
        "NDims": len(sizes),
        "BinaryData": True,
        "BinaryDataByteOrderMSB": False,
        "CompressedData": False,
        "TransformMatrix": (matrix / spacing).T,
        "Offset": np.pad(origin[:spatial_count], (0, len(sizes) - spatial_count)),
        "ElementSpacing": spacing,
        "DimSize": list(sizes.values()),
    }
    if channel_count > 1:
        fields["ElementNumberOfChannels"] = channel_count
    fields |= scan._details.kept.get("tracking", {})
    fields |= _split_label(label_of(scan))
    fields["ElementType"] = f"MET_{_TYPE_NAMES[dtype.str[1:]]}"
    fields["ElementDataFile"] = "LOCAL"
    return fields


def write(path: Path, scan: Scan, dtype: Any, blocks: Blocks) -> None:
    """Write the header and then the uncompressed pixels into one file."""
    if dtype.str[1:] not in _TYPE_NAMES:
        raise ValueError(f"MetaImage cannot hold {dtype}; choose float32")
    fields = _make_fields(scan, dtype)
    with path.open("wb") as file:
        for name, value in fields.items():
            text = " ".join(str(entry) for entry in np.ravel(value).tolist())
            file.write(f"{name} = {text}\n".encode())
        append_raw(file, scan._pixels.shape, stored_order(scan.axes), blocks)
