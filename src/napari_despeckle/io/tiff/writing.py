"""Writing of TIFF files.

A result is an OME-TIFF, unless its source was a map or an ImageJ composite, or OME lacks its axes or type.
"""

import math
import re
from pathlib import Path
from typing import Any

import numpy as np
import tifffile

from ..._arrays import Array
from ..blocks import Blocks, transpose_blocks, write_raw
from ..calibration import LENGTHS, name_unknown_axes
from ..label import label_of
from ..position import offsets_of
from ..scan import Scan
from . import tags

#: The types that OME-TIFF can hold.
_OME_TYPES = ("int8", "int16", "int32", "uint8", "uint16", "uint32", "float32", "float64")
#: The types that ImageJ's own TIFF can hold.
_IMAGEJ_TYPES = ("uint8", "uint16", "float32")
#: ImageJ's names for the units whose symbols are not ASCII.
_IMAGEJ_UNITS = {"µm": "micron", "Å": "angstrom"}
#: The bytes of pixels above which a file is written as BigTIFF.
_LARGEST_CLASSIC_TIFF = 2**31


def write(path: Path, scan: Scan, dtype: Any, blocks: Blocks) -> None:
    """Write a scan as an uncompressed TIFF. tifffile writes the tags and makes room for the blocks."""
    axes, order = _stored_layout(scan)
    shape = tuple(scan._pixels.shape[axis] for axis in order)
    is_large = math.prod(shape) * dtype.itemsize > _LARGEST_CLASSIC_TIFF
    sample_count = shape[axes.index("S")] if axes.endswith(("SYX", "YXS")) else 1
    extra_tags = _map_tags(scan)

    if _stays_imagej_composite(path, scan, axes, dtype) and not is_large:
        options = _imagej_options(scan, axes)
    elif _fits_ome(axes, sample_count, dtype) and not tags.is_georeferenced(extra_tags):
        options = _ome_options(scan, axes)
    else:
        options = {"ome": False, "metadata": {"axes": axes} if len(shape) > 1 else {}}
    if scan._details.aspect != 1 and not scan.spacing:
        options |= {"resolution": (scan._details.aspect, 1), "resolutionunit": "none"}
    options |= _sample_options(scan, axes, sample_count)

    extra_tags[tags.RESULT_LABEL] = _text_tag(label_of(scan))
    on_first_page_only = True
    offset, _ = tifffile.imwrite(
        path,
        # A TIFF page has at least two axes.
        shape=shape if len(shape) > 1 else (1, *shape),
        dtype=dtype,
        bigtiff=is_large,
        extratags=[(code, *tag, on_first_page_only) for code, tag in extra_tags.items()],
        returnoffset=True,
        **options,
    )
    with path.open("rb+") as file:
        write_raw(file, offset, shape, transpose_blocks(blocks, order))


def _stored_layout(scan: Scan) -> tuple[str, list[int]]:
    """Return the axis letters as the file will have them, and the scan's axes in that order.

    S stands for the samples of a pixel. These are colours, channels along the last axis, or bands that
    were samples in the source.
    """
    axes = name_unknown_axes(scan.axes)
    order = list(range(len(axes)))
    source_layout = scan._details.kept.get(tags.KEPT_SAMPLE_LAYOUT)
    channels_are_samples = axes.endswith("YXC") or (source_layout and axes.endswith("CYX"))
    if "S" not in axes and channels_are_samples:
        return axes.replace("C", "S"), order
    if axes.endswith("YXS") and source_layout == "separate":
        *leading, rows, columns, colours = order
        order = [*leading, colours, rows, columns]
    return "".join(axes[axis] for axis in order), order


def _stays_imagej_composite(path: Path, scan: Scan, axes: str, dtype: Any) -> bool:
    """Say whether a scan with channels came from ImageJ, and can be written in ImageJ's own format."""
    is_from_imagej = bool(scan._details.kept.get(tags.KEPT_IS_IMAGEJ))
    has_imagej_axes = bool(re.fullmatch("T?Z?CYX", axes))
    name_asks_for_ome = ".ome." in path.name
    return is_from_imagej and has_imagej_axes and dtype.name in _IMAGEJ_TYPES and not name_asks_for_ome


def _fits_ome(axes: str, sample_count: int, dtype: Any) -> bool:
    """Say whether OME-TIFF can hold the stored axes and the type."""
    pattern = "[TZC]*(S?YX|YXS)" if sample_count > 1 else "[TZC]*YX"
    return bool(re.fullmatch(pattern, axes)) and dtype.name in _OME_TYPES


def _steps_in_source_unit(scan: Scan) -> dict[str, float]:
    """Return a scan's steps in seconds and in its source's unit of length, by axis letter."""
    steps = {}
    for axis, step in scan._steps.items():
        if axis != "T":
            step /= LENGTHS[scan._details.unit]
        # Fifteen digits drop the error that the conversion to millimetres and back has left.
        steps[axis] = float(f"{step:.15g}")
    return steps


def _ome_options(scan: Scan, axes: str) -> dict[str, Any]:
    """Return tifffile's options for an OME-TIFF with the scan's calibration and channels."""
    metadata: dict[str, Any] = {"axes": axes}
    for axis, step in _steps_in_source_unit(scan).items():
        name = "TimeIncrement" if axis == "T" else f"PhysicalSize{axis}"
        metadata[name] = step
        metadata[f"{name}Unit"] = "s" if axis == "T" else scan._details.unit
    channels = scan._details.channels
    if "C" in axes and len(channels) == scan._sizes.get("C"):
        metadata["Channel"] = {"Name": [channel.name for channel in channels]}
        if all(channel.colour for channel in channels):
            metadata["Channel"]["Color"] = [_ome_colour(channel.colour) for channel in channels]
    return {"ome": True, "metadata": metadata}


def _ome_colour(colour: str) -> int:
    """Pack "#rrggbb" and full opacity into a signed integer, as OME stores a colour."""
    return int.from_bytes(bytes.fromhex(colour.removeprefix("#") + "ff"), signed=True)


def _imagej_options(scan: Scan, axes: str) -> dict[str, Any]:
    """Return tifffile's options for an ImageJ composite with the scan's calibration, origin and colours."""
    steps = _steps_in_source_unit(scan)
    metadata: dict[str, Any] = {"axes": axes, "mode": "composite"}
    if "Z" in steps:
        metadata["spacing"] = steps["Z"]
    if "T" in steps:
        metadata["finterval"] = steps["T"]
    for axis, offset in offsets_of(scan).items():
        if axis != "T":
            metadata[f"{axis.lower()}origin"] = -offset
    channels = scan._details.channels
    if channels and all(channel.colour for channel in channels):
        metadata["LUTs"] = [_lookup_table(channel.colour) for channel in channels]

    options: dict[str, Any] = {"imagej": True, "metadata": metadata}
    if scan.spacing:
        metadata["unit"] = _IMAGEJ_UNITS.get(scan._details.unit, scan._details.unit)
        options["resolution"] = (1 / steps["X"], 1 / steps["Y"])
    return options


def _lookup_table(colour: str) -> Array:
    """Return ImageJ's table of 3 × 256 levels that rise from black to the colour "#rrggbb"."""
    brightest = list(bytes.fromhex(colour.removeprefix("#")))
    return np.linspace(0, brightest, 256, axis=1).round().astype(np.uint8)


def _sample_options(scan: Scan, axes: str, sample_count: int) -> dict[str, Any]:
    """Return tifffile's options that say what the samples of a pixel mean, and how they are stored."""
    has_colours = "S" in scan.axes
    is_rgb = has_colours and sample_count in (3, 4)
    extra_count = sample_count - (3 if is_rgb else 1)
    meanings = scan._details.kept.get(tags.KEPT_EXTRA_SAMPLES, ())
    if len(meanings) != extra_count:
        # Left to itself, tifffile takes a further sample for transparency, which suits only a fourth colour.
        meanings = () if has_colours else (tifffile.EXTRASAMPLE.UNSPECIFIED,) * extra_count
    layout = None
    if sample_count > 1:
        layout = "contig" if axes.endswith("S") else "separate"
    return {
        "photometric": "rgb" if is_rgb else "minisblack",
        "planarconfig": layout,
        "extrasamples": meanings or None,
    }


def _text_tag(text: str) -> tags.Tag:
    """Return a tag that holds a text."""
    return tags.Tag(tifffile.DATATYPE.ASCII, 0, text)


def _map_tags(scan: Scan) -> dict[int, tags.Tag]:
    """Return the source's tags for its georeference and bands, with the result's no-data value."""
    map_tags = dict(scan._details.kept.get(tags.KEPT_MAP_TAGS, {}))
    no_data = scan._declared.no_data
    if no_data is None:
        return map_tags
    source_no_data = math.nan
    if tags.NO_DATA in map_tags:
        source_no_data = float(map_tags[tags.NO_DATA].value.replace(b",", b"."))
    # The source's own spelling of the value stays, if it differs only by rounding to float32.
    if not math.isclose(source_no_data, no_data, rel_tol=1e-7):
        map_tags[tags.NO_DATA] = _text_tag(repr(no_data).removesuffix(".0"))
    return map_tags
