"""Which module reads and writes which file."""

import math
import os
import shutil
from dataclasses import dataclass, replace
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

from .._arrays import Array
from .._files import whole_file
from .guards import Unreadable, naming
from .parts import Parts, Raw
from .scan import Scan


@dataclass(frozen=True)
class Format:
    """Its module has ``read(path)`` and ``write(path, scan, dtype, parts)``."""

    title: str
    module_name: str
    #: The first is the one that is written.
    suffixes: tuple[str, ...]
    also_read: tuple[str, ...] = ()
    #: The types that it can hold, if not all.
    dtypes: tuple[str, ...] = ()
    #: The arrangements of axes that it can hold, if not all, with Q for any axis of frames.
    layouts: tuple[str, ...] = ()
    compressed: bool = False

    @property
    def module(self) -> ModuleType:
        return import_module(f".{self.module_name}", __package__)


_LOOPS = ("YX", "YXS", "QYX", "QYXS")
FORMATS = {
    "tif": Format("TIFF", "tiff", (".tif", ".tiff")),
    "zarr": Format("Zarr", "ome_zarr", (".zarr",), compressed=True),
    "npy": Format("a numpy file", "npy", (".npy",)),
    "png": Format(
        "a picture",
        "pictures",
        (".png",),
        (".jpg", ".jpeg", ".bmp"),
        ("uint8", "uint16"),
        ("YX", "YXS"),
        True,
    ),
    "mp4": Format(
        "video",
        "video",
        (".mp4",),
        (".avi", ".mov", ".mpeg", ".mpg", ".mkv", ".gif"),
        ("uint8",),
        _LOOPS,
        True,
    ),
    "dcm": Format("DICOM", "dicom", (".dcm", ".dicom"), (), ("uint8", "uint16", "int16"), _LOOPS),
}
WRITTEN_SUFFIXES = tuple(suffix for known in FORMATS.values() for suffix in known.suffixes)
READ_SUFFIXES = tuple(suffix for known in FORMATS.values() for suffix in known.suffixes + known.also_read)


def is_zarr(path: Path) -> bool:
    return any((path / name).is_file() for name in ("zarr.json", ".zgroup", ".zarray"))


def format_of(path: Path) -> Format | None:
    """By the name, or for DICOM without one, by the first bytes. None for a plain folder."""
    if path.is_dir():
        return FORMATS["zarr"] if is_zarr(path) or path.suffix.lower() == ".zarr" else None
    for known in FORMATS.values():
        if path.suffix.lower() in known.suffixes + known.also_read:
            return known
    if not path.is_file() or path.name.upper() == "DICOMDIR":
        return None
    with path.open("rb") as file:
        start = file.read(132)
    bare = start[:2] in (b"\x02\x00", b"\x08\x00") and start[3:4] == b"\x00"
    return FORMATS["dcm"] if start[128:] == b"DICM" or bare else None


def read(path: str | os.PathLike[str], *, series: int | None = None) -> Scan:
    """Open DICOM, video, TIFF, PNG, JPEG, BMP, npy, Zarr, or a folder of DICOM files.

    Parameters
    ----------
    series
        For a folder with several DICOM series: which one, counted from 0.

    Raises
    ------
    ValueError, OSError
        With the file's name, if it is missing, empty, cut short or not what its name says.
    """
    path = Path(path).expanduser()
    if not path.exists():
        raise FileNotFoundError(f"{path} does not exist")
    if path.is_dir() and not format_of(path):
        groups = series_in(path)
        if series is None and len(groups) > 1:
            raise ValueError(
                f"{path} holds {len(groups)} DICOM series; choose one with series=0 to {len(groups) - 1}"
            )
        if series is not None and series not in range(len(groups)):
            raise ValueError(f"series must be from 0 to {len(groups) - 1} for {path}, not {series!r}")
        return read_group(groups[series or 0])
    if series:
        raise ValueError(f"series is for a folder of DICOM files, which {path} is not")
    return read_group((path,))


def series_in(folder: Path) -> list[tuple[Path, ...]]:
    """The DICOM files in and below a folder, as the groups that make one scan each."""
    from .dicom.series import grouped

    files = [
        path for path in sorted(folder.rglob("[!.]*")) if path.is_file() and format_of(path) is FORMATS["dcm"]
    ]
    if not (groups := grouped(files)):
        raise ValueError(f"{folder} holds no DICOM pictures; open other files one by one")
    return groups


def read_group(paths: tuple[Path, ...], *, streaming: bool = False) -> Scan:
    """One file, or the files of a DICOM series. For `streaming`, even small raw data stay on disk."""
    path = paths[0]
    if not path.exists():
        raise FileNotFoundError(f"{path} does not exist")
    if path.is_file() and not path.stat().st_size:
        raise Unreadable(f"{path} is empty; copy or export it again")
    if not (known := format_of(path)):
        suffixes = " ".join(READ_SUFFIXES)
        raise Unreadable(f"{path} is in no format that can be read; these are DICOM and {suffixes}")
    with naming(path, known.title):
        if len(paths) > 1:
            from .dicom.series import stacked

            return replace(stacked(paths), _paths=paths)
        scan: Scan = known.module.read(path)
        loading = isinstance(scan._pixels, Raw) and not streaming
        return replace(
            scan, _pixels=scan._pixels.loaded_if_small() if loading else scan._pixels, _paths=paths
        )


def format_to_write(path: Path) -> Format:
    for known in FORMATS.values():
        if path.suffix.lower() in known.suffixes:
            return known
    raise ValueError(f"{path} names no format that can be written; end it with .{', .'.join(FORMATS)}")


def type_to_write(path: Path, scan: Scan, dtype: Any) -> Any:
    """`dtype` if the format can hold it and the scan.

    None is float32, or the scan's own where that must be.
    """
    known = format_to_write(path)
    layout = scan.axes.translate(str.maketrans("TZC", "QQQ"))
    if known.layouts and (
        layout not in known.layouts or ("S" in layout and scan._pixels.shape[-1] not in (3, 4))
    ):
        raise ValueError(
            f"{path} cannot hold the axes {scan.axes} of the shape {scan._pixels.shape}; write .tif or .zarr"
        )
    dtype = np.dtype(dtype or (scan._pixels.dtype if known.dtypes else np.float32)).newbyteorder("=")
    if dtype.kind not in "iuf":
        raise ValueError(f"{path} cannot be written as {dtype}; choose float32 or an integer type")
    if known.dtypes and dtype.name not in known.dtypes:
        raise ValueError(
            f"{path} can hold {' or '.join(known.dtypes)}, but not {dtype}; write .tif, .npy or .zarr"
        )
    return dtype


def _cast(values: Array, dtype: Any) -> Array:
    """Rounded and clipped, never wrapped. NaN becomes zero in an integer type."""
    if values.dtype.kind == "c":
        values = np.abs(values)
    if values.dtype == dtype:
        return values
    if dtype.kind == "f":
        largest = np.finfo(dtype).max
        narrower = values.dtype.itemsize > dtype.itemsize or (
            dtype.itemsize == 2 and values.dtype.kind != "f"
        )
        return (
            np.where(np.isinf(values), values, np.clip(values, -float(largest), float(largest)))
            if narrower
            else values
        ).astype(dtype)
    limits = np.iinfo(dtype)
    high = limits.max if dtype.itemsize < 8 else np.nextafter(float(limits.max), 0)
    exact = np.float32 if dtype.itemsize < 4 and values.dtype == np.float32 else float
    return np.clip(np.rint(np.nan_to_num(values.astype(exact))), limits.min, high).astype(dtype)


def refuse_to_replace(path: Path, inputs: tuple[Path, ...]) -> None:
    target = path.resolve()
    for source in inputs:
        inside = source.resolve().is_relative_to(target) or target.is_relative_to(source.resolve())
        if inside or (path.exists() and source.exists() and path.samefile(source)):
            raise ValueError(f"{path} would overwrite the input {source}; choose another name")


def require_room(path: Path, scan: Scan, dtype: Any) -> None:
    needed = math.prod(scan._pixels.shape) * dtype.itemsize / (100 if format_to_write(path).compressed else 1)
    folder = next(parent for parent in path.absolute().parents if parent.exists())
    if needed > (free := shutil.disk_usage(folder).free):
        raise OSError(
            f"{path} needs {needed / 1e6:,.0f} MB or more, but {free / 1e6:,.0f} MB are free; make room"
        )


def write_parts(path: Path, scan: Scan, parts: Parts, dtype: Any, overwrite: bool) -> None:
    """Write a file whole or not at all. `scan` gives the shape and calibration, `parts` the values."""
    known, dtype = format_to_write(path), type_to_write(path, scan, dtype)
    refuse_to_replace(path, scan._paths)
    with whole_file(path, overwrite) as partial:
        require_room(path, scan, dtype)
        known.module.write(partial, scan, dtype, ((box, _cast(values, dtype)) for box, values in parts))
