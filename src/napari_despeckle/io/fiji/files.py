"""Sets of regions are loaded from and saved to Fiji's files: a .zip, a .roi, or a TIFF's overlay."""

import os
import re
import struct
import warnings
import zipfile
import zlib
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from roifile import ImagejRoi

from ..._files import as_printable_text, whole_file
from ..rois import Roi, make_names_distinct, require_regions_on_picture
from .conversion import from_fiji, is_region, to_fiji

#: The endings of a file with any number of regions, and of a file with one.
SUFFIXES = (".zip", ".roi")
#: The property of a region that gives the rows and columns of its picture. Fiji keeps a region's properties.
_PICTURE_PROPERTY = "despeckle_picture_1: {} x {}\n"
#: The most bytes that are read for one region.
_LARGEST_ROI = 2**24
#: What roifile, tifffile and zipfile raise for a damaged file.
_DAMAGE_ERRORS = (
    ValueError,
    TypeError,
    LookupError,
    RuntimeError,
    struct.error,
    zipfile.BadZipFile,
    zlib.error,
)


class _Contents(NamedTuple):
    """This is everything that a file of regions holds, sorted by whether it can be used."""

    rois: list[Roi]
    #: The text of the properties of each entry that could be decoded.
    properties: list[str]
    #: The names of the entries that are neither areas nor lines.
    other_kinds: list[str]
    #: What is wrong with each entry that cannot be read, by the entry's name.
    damaged: dict[str, str]


def load_regions(path: str | os.PathLike[str], shape: Sequence[int] | None = None) -> list[Roi]:
    """Read named regions that Fiji or `save_regions` has written.

    Parameters
    ----------
    path
        A .zip from the ROI Manager, one .roi, or a TIFF with an overlay.
    shape
        The rows and columns of the picture that they are for, to check that they fit it.

    Returns
    -------
    list of Roi
        In the file's order, each with a name of its own. A region that Fiji has tied to a frame, a
        slice or a channel has that as its `position`.

    Warns
    -----
    UserWarning
        If points, text or damaged regions are passed over, or a region reaches beyond the picture.

    Examples
    --------
    >>> nd.save_regions([nd.Roi("cyst", "rectangle", [(9.5, 9.5), (19.5, 29.5)])], "RoiSet.zip")
    >>> (cyst,) = nd.load_regions("RoiSet.zip")
    >>> print(cyst.name, cyst.mask((64, 64)).sum())
    cyst 200
    """
    path = Path(path).expanduser()
    try:
        contents = _decode_entries(_read_entries(path))
    except _DAMAGE_ERRORS as error:
        raise _unreadable(path, str(error)) from None
    rois = contents.rois
    if not rois and contents.damaged:
        raise _unreadable(path, next(iter(contents.damaged.values())))
    if not rois:
        raise ValueError(f"{path} holds no areas and no lines; draw some, and save them again")
    if shape is not None:
        _require_same_picture(path, contents.properties, shape)
        try:
            require_regions_on_picture(rois, shape)
        except ValueError as error:
            raise ValueError(as_printable_text(f"{path}: {error}")) from None

    _warn_of(path, contents.other_kinds, "are neither areas nor lines, and are passed over")
    _warn_of(path, list(contents.damaged), "are damaged or have too few points, and are passed over")
    if shape is not None:
        overhanging = [roi.name for roi in rois if _reaches_beyond(roi, shape)]
        _warn_of(path, overhanging, "reach beyond the picture, and only the part on it counts")
    return rois


def _unreadable(path: Path, cause: str) -> ValueError:
    """Return the error for a file of which no region can be read."""
    advice = "save them again from the ROI Manager"
    return ValueError(as_printable_text(f"{path} cannot be read as Fiji's regions ({cause}); {advice}"))


def _warn_of(path: Path, names: list[str], problem: str) -> None:
    """Warn the caller of `load_regions` that the regions `names` have a problem, unless there are none."""
    if names:
        warnings.warn(
            as_printable_text(f"{path}: These {problem}: {', '.join(names)}."), UserWarning, stacklevel=3
        )


def _reaches_beyond(roi: Roi, shape: Sequence[int]) -> bool:
    """Say whether a region reaches more than half a pixel beyond a picture of this shape."""
    return bool(((roi.outline < -1) | (roi.outline > shape)).any())


def _read_entries(path: Path) -> list[tuple[str, bytes]]:
    """Return a file name, which may be blank, and the bytes for each region that a file holds."""
    suffix = path.suffix.lower()
    if suffix in (".tif", ".tiff"):
        return _read_overlay(path)
    if suffix == ".zip":
        return _read_archive(path)
    with path.open("rb") as file:
        return [(path.stem, file.read(_LARGEST_ROI))]


def _decode_entries(entries: list[tuple[str, bytes]]) -> _Contents:
    """Decode each entry by itself, so that a damaged one does not cost the others. All get distinct names."""
    records: list[ImagejRoi | Exception] = []
    names = []
    for file_name, content in entries:
        try:
            decoded = ImagejRoi.frombytes(content)
        except _DAMAGE_ERRORS as error:
            records.append(error)
            names.append(file_name)
        else:
            records.append(decoded)
            # As in Fiji, a region without a name takes that of its file.
            names.append(decoded.name or file_name)

    contents = _Contents(rois=[], properties=[], other_kinds=[], damaged={})
    for name, record in zip(make_names_distinct(names), records, strict=True):
        if isinstance(record, Exception):
            contents.damaged[name] = str(record)
            continue
        contents.properties.append(record.props)
        if not is_region(record):
            contents.other_kinds.append(name)
            continue
        try:
            contents.rois.append(from_fiji(replace(record, name=name)))
        except _DAMAGE_ERRORS as error:
            contents.damaged[name] = str(error)
    return contents


def _read_overlay(path: Path) -> list[tuple[str, bytes]]:
    """Return a blank file name and the bytes for each region in a TIFF's overlay, and for its selection."""
    import tifffile

    with tifffile.TiffFile(path) as tiff:
        metadata = tiff.imagej_metadata or {}
    contents: list[bytes] = []
    for key in ("Overlays", "ROI"):
        value = metadata.get(key, [])
        # tifffile gives a single region without a list around it.
        contents.extend([value] if isinstance(value, bytes) else value)
    return [("", content) for content in contents]


def _read_archive(path: Path) -> list[tuple[str, bytes]]:
    """Return the file name without its ending, and the bytes, for each region in a .zip."""
    entries = []
    with zipfile.ZipFile(path) as archive:
        for name in archive.namelist():
            # macOS adds a folder with a file of its own metadata for each file.
            if name.endswith(".roi") and not name.startswith("__MACOSX"):
                with archive.open(name) as file:
                    entries.append((Path(name).stem, file.read(_LARGEST_ROI)))
    return entries


def _require_same_picture(path: Path, properties: list[str], shape: Sequence[int]) -> None:
    """Raise a ValueError if any region's properties say that it was drawn on a picture of another shape."""
    pattern = _PICTURE_PROPERTY.format(r"(\d+)", r"(\d+)")
    for text in properties:
        match = re.search(pattern, text)
        if match and (int(match[1]), int(match[2])) != tuple(shape):
            raise ValueError(
                f"{path} was drawn on a picture of {match[1]} × {match[2]} pixels, but this one has "
                f"{shape[0]} × {shape[1]}; choose the regions of this picture, or draw them again"
            )


def save_regions(
    regions: Sequence[Roi],
    path: str | os.PathLike[str],
    *,
    shape: Sequence[int] | None = None,
    overwrite: bool = False,
) -> None:
    """Write named regions as a file that Fiji opens too.

    An upright rectangle is moved to the borders of the pixels that it holds, since Fiji measures no other.

    Parameters
    ----------
    regions
        With their names, colours, widths and positions.
    path
        A .zip, or for one region a .roi. It appears whole or not at all.
    shape
        The rows and columns of their picture. `load_regions` then refuses them for one of another size.
    overwrite
        Replace a file that exists.

    Examples
    --------
    >>> nd.save_regions([nd.Roi("wall", "line", [(10, 5), (30, 5)], width=3)], "RoiSet.zip")
    >>> [(roi.name, roi.width) for roi in nd.load_regions("RoiSet.zip")]
    [('wall', 3)]
    """
    path = Path(path).expanduser()
    if not regions:
        raise ValueError("there are no regions to save; draw one first")
    is_single_file = path.suffix.lower() == ".roi" and len(regions) == 1
    if path.suffix.lower() != ".zip" and not is_single_file:
        raise ValueError(f"{path} must end with .zip, or for a single region with .roi")

    names = make_names_distinct(roi.name for roi in regions)
    properties = _PICTURE_PROPERTY.format(*shape) if shape else ""
    contents = [_encode(to_fiji(roi), name, properties) for roi, name in zip(regions, names, strict=True)]
    with whole_file(path, overwrite) as partial_path:
        if is_single_file:
            partial_path.write_bytes(contents[0])
        else:
            _write_archive(partial_path, names, contents)


def _write_archive(path: Path, names: list[str], contents: list[bytes]) -> None:
    """Write a .zip with a .roi file for each region, named after the region as far as a file can be."""
    file_names = make_names_distinct(re.sub(r"[/\\\x00-\x1f]", "_", name) for name in names)
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for file_name, content in zip(file_names, contents, strict=True):
            archive.writestr(f"{file_name}.roi", content)


def _encode(record: ImagejRoi, name: str, properties: str) -> bytes:
    """Return the bytes of a .roi file for a record, which end with its name and then its properties."""
    # roifile counts a name's characters, where the format counts its 16-bit units, and an emoji has two.
    # So roifile is given a blank name of the right length, which is then overwritten.
    encoded_name = name.encode("utf-16-be")
    blank_name = " " * (len(encoded_name) // 2)
    content = replace(record, name=blank_name, props=properties).tobytes()
    name_end = len(content) - 2 * len(properties)
    name_start = name_end - len(encoded_name)
    return content[:name_start] + encoded_name + content[name_end:]
