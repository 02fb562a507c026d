"""The table of file formats, which says which module reads and writes which file.

A new format needs a module and a row in `FORMATS`.
"""

import math
import re
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import Any

from .._files import is_zarr
from .details import Contents
from .scan import Scan


@dataclass(frozen=True)
class Format:
    """A file format: its endings, its limits, and the module that reads it.

    The module has ``read(path, series)``. If the format has `suffixes`, the module also has
    ``write(path, scan, dtype, blocks)``. The methods below name the functions that a module may add.
    """

    #: The format's name in messages, as in "cannot be read as TIFF".
    title: str
    #: The name of the format's module, within this package.
    module_name: str
    #: The endings of the files that are both read and written.
    suffixes: tuple[str, ...]
    #: The endings of the files that are only read.
    also_read: tuple[str, ...] = ()
    #: The integer types that the format can hold, or nothing if it can hold floats too.
    dtypes: tuple[str, ...] = ()
    #: The arrangements of axes that the format can hold, with Q for any axis of frames, or nothing for all.
    layouts: tuple[str, ...] = ()
    #: Whether the files that we write are compressed.
    compressed: bool = False
    #: Whether the files that we write lose some of the values' precision to their compression.
    lossy: bool = False
    #: The most bytes of pixels that one file can hold.
    most_bytes: float = math.inf
    #: Whether every axis of a written file must be one of time, depth, channels, rows and columns.
    needs_named_axes: bool = False
    #: Whether a file may hold any array, with nothing to say which of its axes are rows and columns.
    holds_plain_arrays: bool = False
    #: The kind of instrument that writes the format, if only one kind does.
    instrument: str | None = None

    @property
    def module(self) -> ModuleType:
        """Return the format's module, which is imported on first use."""
        return import_module(f".{self.module_name}", __package__)

    def contents(self, path: Path) -> Contents:
        """Summarise a file. A module has ``contents(path)`` if its files can have series or companions."""
        if hasattr(self.module, "contents"):
            return self.module.contents(path)
        return Contents()

    def series_names(self, path: Path) -> list[str]:
        """Return the names for the results of a file's series, if the module has ``series_names(path)``."""
        if hasattr(self.module, "series_names"):
            return self.module.series_names(path)
        return []

    def holds_type(self, dtype: Any, scan: Scan) -> bool:
        """Say whether a scan can be written as `dtype`.

        A module has ``extra_dtypes(scan)`` if it takes some types only from a source of its own format.
        """
        if not self.dtypes or dtype.name in self.dtypes:
            return True
        return hasattr(self.module, "extra_dtypes") and dtype.name in self.module.extra_dtypes(scan)

    def writing_warnings(self, scan: Scan) -> tuple[str, ...]:
        """Return warnings about what a writer must make up, if the module has ``writing_warnings(scan)``."""
        if hasattr(self.module, "writing_warnings"):
            return self.module.writing_warnings(scan)
        return ()


#: The layouts of a single picture, grey or in colour.
_STILL_LAYOUTS = ("YX", "YXS")
#: The layouts of a picture or of one row of frames.
_LOOP_LAYOUTS = (*_STILL_LAYOUTS, "QYX", "QYXS")
#: Every format, by the extension that a batch gives its results.
FORMATS = {
    "tif": Format(
        "TIFF",
        "tiff",
        (".tif", ".tiff"),
        also_read=(".btf", ".tf8", ".lsm", ".companion.ome"),
        holds_plain_arrays=True,
    ),
    "zarr": Format(
        "Zarr", "ome_zarr", (".zarr",), compressed=True, needs_named_axes=True, holds_plain_arrays=True
    ),
    "npy": Format("a numpy file", "npy", (".npy",), holds_plain_arrays=True),
    "png": Format(
        "a picture",
        "pictures",
        (".png",),
        also_read=(".apng", ".jpg", ".jpeg", ".bmp"),
        dtypes=("uint8", "uint16"),
        layouts=_STILL_LAYOUTS,
        compressed=True,
    ),
    "mp4": Format(
        "video",
        "video",
        (".mp4",),
        also_read=(
            *(".avi", ".mov", ".mpeg", ".mpg", ".mkv", ".gif", ".m4v", ".webm"),
            *(".wmv", ".asf", ".flv", ".mts", ".m2ts", ".3gp", ".ogv"),
        ),
        dtypes=("uint8",),
        layouts=_LOOP_LAYOUTS,
        compressed=True,
        lossy=True,
    ),
    "dcm": Format(
        "DICOM",
        "dicom",
        (".dcm", ".dicom"),
        dtypes=("uint8", "uint16", "int16"),
        layouts=(*_LOOP_LAYOUTS, "QQYX", "QQYXS", "QQQYX"),
        most_bytes=2**32 - 2,
    ),
    "nii": Format("NIfTI", "volumes.nifti", (".nii", ".nii.gz"), needs_named_axes=True),
    "nrrd": Format("NRRD", "volumes.nrrd", (".nrrd",), also_read=(".nhdr",), needs_named_axes=True),
    "mha": Format("MetaImage", "volumes.metaimage", (".mha",), also_read=(".mhd",), needs_named_axes=True),
    "h5": Format("HDF5", "hdf5", (".h5", ".hdf5"), holds_plain_arrays=True),
    "nd2": Format("Nikon ND2", "vendors.nikon", (), also_read=(".nd2",), instrument="fluorescence"),
    "czi": Format("Zeiss CZI", "vendors.zeiss", (), also_read=(".czi",), instrument="fluorescence"),
    "lif": Format("Leica LIF", "vendors.leica", (), also_read=(".lif",), instrument="fluorescence"),
    "vol": Format("a Heidelberg export", "vendors.heidelberg", (), also_read=(".vol",), instrument="oct"),
    "mat": Format("a MATLAB file", "matlab", (), also_read=(".mat",)),
}


def _formats_by_suffix() -> dict[str, Format]:
    """Return the format for each ending that can be read."""
    formats = {}
    for file_format in FORMATS.values():
        for suffix in file_format.suffixes + file_format.also_read:
            formats[suffix] = file_format
    return formats


def _batch_extensions() -> tuple[str, ...]:
    """Return one extension for each format that is written, and those that add a compression to it."""
    extensions = []
    for key, file_format in FORMATS.items():
        for suffix in file_format.suffixes:
            if key in suffix.split("."):
                extensions.append(suffix.removeprefix("."))
    return tuple(extensions)


#: The format for each ending that can be read.
_BY_SUFFIX = _formats_by_suffix()
#: Every ending that can be read, with its dot.
READ_SUFFIXES = tuple(_BY_SUFFIX)
#: Every ending that can be written, with its dot.
WRITTEN_SUFFIXES = tuple(suffix for suffix in READ_SUFFIXES if suffix in _BY_SUFFIX[suffix].suffixes)
#: The extensions that a batch offers for its results, without their dots.
EXTENSIONS = _batch_extensions()
#: The bytes before the letters "DICM" in a DICOM file.
_DICOM_PREAMBLE_SIZE = 128


def suffix_of(path: Path) -> str:
    """Return the ending of a path that names a format, in lower case, or "" if there is none."""
    name = path.name.lower()
    for suffix in READ_SUFFIXES:
        if name.endswith(suffix):
            return suffix
    return ""


def stem_of(path: Path) -> str:
    """Return a file's name without a format's ending. Other dots stay, as DICOM files are named by UIDs."""
    stem_length = len(path.name) - len(suffix_of(path))
    return path.name[:stem_length]


def is_dicomdir(path: Path) -> bool:
    """Say whether a file has the name of DICOM's index of a disc, in any of a disc's spellings."""
    return bool(re.fullmatch(r"DICOMDIR\.?(;1)?", path.name.upper())) and path.is_file()


def _starts_like_dicom(path: Path) -> bool:
    """Say whether a file starts with DICOM's preamble, or at once with a tag of DICOM's groups 2 or 8."""
    with path.open("rb") as file:
        start = file.read(_DICOM_PREAMBLE_SIZE + 4)
    has_preamble = start[_DICOM_PREAMBLE_SIZE:] == b"DICM"
    starts_with_tag = start[:2] in (b"\x02\x00", b"\x08\x00") and start[3:4] == b"\x00"
    return has_preamble or starts_with_tag


def format_of(path: Path) -> Format | None:
    """Return a file's format, by its ending, or by its first bytes for DICOM that has no ending.

    A plain folder, a DICOMDIR and a file of an unknown format give None.
    """
    suffix = suffix_of(path)
    if path.is_dir():
        return FORMATS["zarr"] if is_zarr(path) or suffix == ".zarr" else None
    if suffix:
        return _BY_SUFFIX[suffix]
    if path.is_file() and not is_dicomdir(path) and _starts_like_dicom(path):
        return FORMATS["dcm"]
    return None


def format_to_write(path: Path) -> Format:
    """Return the format that a result's ending names, or raise a ValueError that lists the endings."""
    suffix = suffix_of(path)
    if suffix not in WRITTEN_SUFFIXES:
        raise ValueError(
            f"{path} names no format that can be written; end it with {', '.join(WRITTEN_SUFFIXES)}"
        )
    return _BY_SUFFIX[suffix]
