"""Reading and writing of a scan in any format. The work is passed on to the format's own module."""

import math
import os
import shutil
import warnings
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from .._arrays import REAL_KINDS
from .._files import ProtectedInputs, as_printable_text, whole_file
from .axes import AXES_ADVICE, check_axes, rename_axes
from .blocks import Blocks, StoredArray, close_handles_of
from .calibration import name_unknown_axes
from .casting import Rounding, no_data_as
from .frames_last import check_frames_last
from .grouping import Group, groups_in, groups_in_file
from .guards import Unreadable, naming_errors
from .pixel_size import with_pixel_size
from .scan import Scan
from .slices import stack_pictures
from .table import (
    FORMATS,
    READ_SUFFIXES,
    WRITTEN_SUFFIXES,
    Format,
    format_of,
    format_to_write,
    is_dicomdir,
    suffix_of,
)

__all__ = ["FORMATS", "READ_SUFFIXES", "WRITTEN_SUFFIXES", "format_of", "format_to_write"]

#: The axis along which numbered pictures are stacked, by a recipe's `stack`. Any other value gives Q.
_STACK_AXES = {"volume": "Z", "time": "T"}
#: A compressed result is assumed to need at least its raw size divided by this number.
_HOPED_COMPRESSION = 100


def read(
    path: str | os.PathLike[str],
    *,
    series: int | None = None,
    axes: str | None = None,
    pixel_size: float | tuple[float, float] | None = None,
) -> Scan:
    """Open a file, a DICOMDIR, or a folder of DICOM files, of numbered pictures or of one OME-TIFF set.

    Parameters
    ----------
    path
        The file or the folder.
    series
        For a file or a folder that holds several scans: which one, counted from 0.
    axes
        What the axes are, if the file misnames them: a letter for each, as in `Scan.axes`.
        The pixels keep their shape and their order.
    pixel_size
        Millimetres, in place of what the file says: a pixel's width, or its height and width.
        A result that is written `like` this scan keeps it.

    Returns
    -------
    Scan
        The pixels, with their axes and their calibration.

    Raises
    ------
    ValueError, OSError
        With the file's name, if it is missing, empty, cut short or not what its name says.

    Warns
    -----
    UserWarning
        If slices are missing, or a file holds more series than the first and none was chosen.

    Examples
    --------
    >>> import numpy as np
    >>> import napari_despeckle as nd
    >>> np.save("frames.npy", np.ones((5, 32, 48)))
    >>> scan = nd.read("frames.npy", axes="TYX")
    >>> scan.axes, scan.data.shape
    ('TYX', (5, 32, 48))
    """
    if axes is not None:
        axes = check_axes(axes)
    path = Path(path).expanduser()
    groups = series_in(path)
    if series is not None and series not in range(len(groups)):
        raise ValueError(f"series must be from 0 to {len(groups) - 1} for {path}, not {series!r}")

    messages = []
    if series is None and len(groups) > 1:
        advice = f"choose one with series=0 to {len(groups) - 1}"
        is_single_file = groups[0].paths == (path,)
        if not is_single_file:
            kind = "DICOM series" if _is_dicom(groups[0].paths[0]) else "scans"
            raise ValueError(f"{path} holds {len(groups)} {kind}; {advice}")
        messages.append(f"It holds {len(groups)} series, and this is the first; {advice}.")

    group = groups[int(series or 0)]
    scan = read_group(group.paths, group.series, group.companions, axes=axes)
    messages.extend(scan._details.warnings)
    for message in messages:
        warnings.warn(as_printable_text(f"{path}: {message}"), UserWarning, stacklevel=2)
    if pixel_size is not None:
        scan = with_pixel_size(scan, pixel_size)
    return scan


def _is_dicom(path: Path) -> bool:
    """Say whether a file is DICOM, by its name or else by its first bytes."""
    return format_of(path) is FORMATS["dcm"]


def series_in(path: Path) -> list[Group]:
    """List the scans in a file, in a folder, or in the files that a DICOMDIR names."""
    if is_dicomdir(path):
        groups = _series_in_dicomdir(path)
    elif path.is_dir() and not format_of(path):
        groups = _series_in_folder(path)
    else:
        _require_content(path)
        return groups_in_file(path)
    if not groups:
        raise ValueError(
            f"{path} holds no DICOM pictures, numbered ones or OME-TIFF set; open other files one by one"
        )
    return groups


def _series_in_dicomdir(path: Path) -> list[Group]:
    """List the scans in the files that a DICOMDIR names, all of which must be there."""
    from .dicom.series import files_in_dicomdir

    files = files_in_dicomdir(path)
    for file in files:
        _require_content(file)
    return groups_in(files, stacks=True)


def _series_in_folder(folder: Path) -> list[Group]:
    """List the DICOM series at any depth of a folder, or else the folder's scans that span several files."""
    dicom_files = [file for file in folder.rglob("[!.]*") if file.is_file() and _is_dicom(file)]
    dicom_groups = groups_in(dicom_files, stacks=True)
    if dicom_groups:
        return dicom_groups
    all_groups = groups_in(folder.glob("[!.]*"), stacks=True)
    groups = [group for group in all_groups if _is_stack_or_tiff_set(group)]
    if not groups:
        # TIFFs that fail to make a set can say why, as when the file that describes the set is missing.
        for group in all_groups:
            if format_of(group.paths[0]) is FORMATS["tif"]:
                groups_in_file(group.paths[0])
    return groups


def _is_stack_or_tiff_set(group: Group) -> bool:
    """Say whether a scan is a stack of numbered pictures, or a TIFF acquisition in several files."""
    if len(group.paths) > 1:
        return True
    return bool(group.companions) and format_of(group.paths[0]) is FORMATS["tif"]


def _require_content(path: Path) -> None:
    """Raise an error that names the cause, unless `path` is a folder or a file with something in it."""
    if not path.exists() and path.is_symlink():
        raise FileNotFoundError(f"{path} is a link that leads to no file; repair it or remove it")
    if not path.exists():
        raise FileNotFoundError(f"{path} does not exist")
    if path.is_file() and not path.stat().st_size:
        raise Unreadable(f"{path} is empty; copy or export it again")
    if not (path.is_file() or path.is_dir()):
        raise Unreadable(f"{path} is a pipe or a device; save it as a file first")


def read_group(
    paths: tuple[Path, ...],
    series: int | None = None,
    companions: tuple[Path, ...] = (),
    *,
    streaming: bool = False,
    stack: str = "frames",
    axes: str | None = None,
) -> Scan:
    """Read the scan that a `Group` describes. The reader's warnings are left in the scan's details.

    Parameters
    ----------
    paths, series, companions
        The fields of the `Group`.
    streaming
        Whether even small data stay on disk until they are needed.
    stack
        What numbered pictures are: slices of a "volume", moments in "time", or unrelated "frames".
    axes
        Letters to replace the file's own names of its axes.
    """
    path = paths[0]
    _require_content(path)
    file_format = format_of(path)
    if not file_format:
        suffixes = " ".join(READ_SUFFIXES)
        raise Unreadable(f"{path} is in no format that can be read; these are DICOM and {suffixes}")

    with naming_errors(path, file_format.title):
        scan: Scan = file_format.module.read(path, series or 0)
        if len(paths) > 1:
            scan = _stack_files(paths, scan, file_format, stack)
        pixels = scan._pixels
        if isinstance(pixels, StoredArray) and not streaming:
            pixels = pixels.load_if_small()

    declared = replace(
        scan._declared,
        bands=scan._declared.bands or ("C" in scan.axes and "S" not in scan.axes),
        instrument=scan._declared.instrument or file_format.instrument,
    )
    scan = replace(scan, _pixels=pixels, _paths=paths + companions, _declared=declared)
    if not axes:
        may_be_any_array = file_format.holds_plain_arrays and len(paths) == 1
        return check_frames_last(scan) if may_be_any_array else scan
    try:
        return rename_axes(scan, axes)
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None


def _stack_files(paths: tuple[Path, ...], first: Scan, file_format: Format, stack: str) -> Scan:
    """Join several files into one scan. `first` is the scan in the first file."""
    if file_format is FORMATS["dcm"]:
        from .dicom.series import stack_slices

        return stack_slices(paths, first)
    return stack_pictures(paths, first, _STACK_AXES.get(stack, "Q"))


def _has_lone_channel(scan: Scan) -> bool:
    """Say whether a scan's last axis holds a single channel or colour."""
    return scan.axes[-1] in "CS" and scan._pixels.shape[-1] == 1


def _holds_axes(file_format: Format, scan: Scan) -> bool:
    """Say whether a scan's axes are among the layouts of a format. A lone last channel does not count."""
    if not file_format.layouts:
        return True
    axes = scan.axes[:-1] if _has_lone_channel(scan) else scan.axes
    layout = "".join("Q" if axis in "TZC" else axis for axis in axes)
    if "S" in layout and scan._pixels.shape[-1] not in (3, 4):
        return False
    return layout in file_format.layouts


def type_to_write(path: Path, scan: Scan, dtype: Any) -> Any:
    """Return the type in which to write a scan to `path`, or raise a ValueError if the format cannot hold it.

    A `dtype` of None means float32, or the scan's own type for a format that holds only integers.
    """
    file_format = format_to_write(path)
    if not _holds_axes(file_format, scan):
        raise ValueError(
            f"{path} cannot hold the axes {scan.axes} of the shape {scan._pixels.shape}; "
            f"write .tif or .zarr. {AXES_ADVICE}"
        )
    default = scan._pixels.dtype if file_format.dtypes else np.float32
    dtype = np.dtype(dtype or default).newbyteorder("=")
    if dtype.kind not in REAL_KINDS:
        raise ValueError(f"{path} cannot be written as {dtype}; choose float32 or an integer type")
    if not file_format.holds_type(dtype, scan):
        raise ValueError(
            f"{path} can hold {' or '.join(file_format.dtypes)}, but not {dtype}; write .tif, .npy or .zarr"
        )
    return dtype


class SourceFormat(NamedTuple):
    """The format and the type in which a result resembles its source."""

    #: The ending of the result's name, with its dot.
    suffix: str
    #: The type of the result's values.
    dtype: np.dtype[Any]


def source_format(scan: Scan) -> SourceFormat:
    """Return the ending and the type that keep a scan's own format and type, where that loses nothing.

    JPEG and BMP become PNG, and a header with a separate data file becomes a single file. TIFF takes
    video, the formats that are only read, and any scan that its own format cannot hold. Truth values
    become bytes, and the modulus of complex numbers becomes float32.
    """
    dtype = np.dtype(scan._pixels.dtype).newbyteorder("=")
    if dtype.kind == "b":
        dtype = np.dtype(np.uint8)
    elif dtype.kind == "c":
        dtype = np.dtype(np.float32)
    file_format = format_of(scan._paths[0]) if scan._paths else None
    if not file_format or not _holds_without_loss(file_format, scan, dtype):
        return SourceFormat(".tif", dtype)
    suffix = suffix_of(scan._paths[0])
    if suffix not in file_format.suffixes:
        suffix = file_format.suffixes[0]
    return SourceFormat(suffix, dtype)


def _holds_without_loss(file_format: Format, scan: Scan, dtype: Any) -> bool:
    """Say whether we can write a format, and it keeps a scan's axes and its values of type `dtype`."""
    if not file_format.suffixes or file_format.lossy:
        return False
    if math.prod(scan._pixels.shape) * dtype.itemsize > file_format.most_bytes:
        return False
    if file_format.needs_named_axes:
        letters = name_unknown_axes(scan.axes).replace("S", "C")
        if "Q" in letters or letters.count("C") > 1 or "Y" not in letters:
            return False
    return _holds_axes(file_format, scan) and file_format.holds_type(dtype, scan)


def refuse_to_replace(path: Path, inputs: Iterable[Path]) -> None:
    """Raise a ValueError if writing to `path` would change one of the input files or folders."""
    ProtectedInputs(inputs).refuse(path)


def require_room(path: Path, scan: Scan, dtype: Any) -> None:
    """Raise an OSError if the disk of `path` is sure to be too full for the scan in type `dtype`."""
    needed_bytes = math.prod(scan._pixels.shape) * dtype.itemsize
    if format_to_write(path).compressed:
        needed_bytes /= _HOPED_COMPRESSION
    existing_folder = next(parent for parent in path.absolute().parents if parent.exists())
    free_bytes = shutil.disk_usage(existing_folder).free
    if needed_bytes > free_bytes:
        raise OSError(
            f"{path} needs {math.ceil(needed_bytes / 1e6):,} MB or more, "
            f"but {free_bytes // 10**6:,} MB are free; make room"
        )


def write_blocks(path: Path, scan: Scan, blocks: Blocks, dtype: Any, overwrite: bool) -> tuple[str, ...]:
    """Write a file whole or not at all, and return warnings about what the file could not keep.

    `scan` gives the shape and the metadata, and `blocks` gives the values, block by block.
    """
    file_format = format_to_write(path)
    dtype = type_to_write(path, scan, dtype)
    refuse_to_replace(path, scan._paths)

    no_data = scan._declared.no_data
    scan = replace(scan, _declared=replace(scan._declared, no_data=no_data_as(dtype, no_data)))
    if file_format.layouts and _has_lone_channel(scan):
        scan = replace(scan, _pixels=scan.data[..., 0], axes=scan.axes[:-1])
        blocks = ((box[:-1], block[..., 0]) for box, block in blocks)

    rounding = Rounding(dtype, no_data)
    converted = ((box, rounding.cast(block)) for box, block in blocks)
    with whole_file(path, overwrite) as partial:
        require_room(path, scan, dtype)
        file_format.module.write(partial, scan, dtype, converted)
        close_handles_of(path)
    return (*rounding.warnings, *file_format.writing_warnings(scan))
