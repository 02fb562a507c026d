"""`layer_to_scan` turns a layer into a `Scan`, with its calibration and all that its file says.

A layer that this plugin has opened or made has a dictionary in ``metadata[KEY]``, called its entries here:

- "paths" and "series" name the files that the pixels came from, and the series in those files.
- "placed" says that the layer's translation holds the file's origin.
- "file_axes" gives the axes of the whole file, if the layer is one of its channels.
- "declared" holds what the file says about its pixels.
- "role", "source", "dtype" and "recipe" say what a result is, and from what and how it was made.
"""

import warnings
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from .._files import as_printable_text
from ..io import Scan
from ..io.access import declared_by, details_of, header_of, pixels_of, revised, steps_of
from ..io.calibration import calibration_from_steps, symbol_of
from ..io.details import Details
from ..io.formats import read_group
from ..io.grouping import Group, groups_in
from ..io.label import KEY
from ..io.position import move_to
from ..io.table import format_of
from ..screen.declared import Declared, Region
from .transforms import as_one_matrix, is_length, is_time, pixel_steps

#: The version of the entries that a layer holds in ``metadata[KEY]``.
METADATA_VERSION = 1
#: The letter of `Scan.axes` for each label of a layer's axis that we understand, in lower case.
AXIS_LABELS = {"t": "T", "time": "T", "z": "Z", "c": "C", "channel": "C"}
#: A step is saved with this many digits, which removes the errors of napari's transforms and of our nudges.
_STEP_DIGITS = 14


def declared_in_metadata(metadata: Mapping[str, Any]) -> Declared:
    """Return what a layer's file says about its pixels, as far as the layer's metadata record that."""
    fields = metadata.get(KEY, {}).get("declared", {})
    regions = tuple(Region(*region) for region in fields.get("regions", ()))
    return Declared(**(fields | {"regions": regions}))


def paths_behind(layer: Any) -> list[str]:
    """Return the names of the files that a layer's pixels came from, whichever reader opened them."""
    paths = layer.metadata.get(KEY, {}).get("paths") or []
    if not paths and layer.source.path:
        return [str(layer.source.path)]
    return list(paths)


def groups_behind(entries: Mapping[str, Any]) -> Iterator[Group]:
    """Yield each series in a layer's files that the layer may have come from. Older layers name no series."""
    paths = [Path(name) for name in entries.get("paths", ())]
    readable_paths = [path for path in paths if format_of(path)]
    for group in groups_in(readable_paths, stacks=True):
        if entries.get("series") in (None, group.series):
            yield group


def layer_to_scan(settings: Mapping[str, Any], data: Any) -> Scan:
    """Return pixels as a scan, with the calibration in a layer's settings.

    The scan also gets the header and the details of the layer's file, if that file still has its shape.
    """
    entries = settings["metadata"].get(KEY, {})
    scan = revised(
        scan_as_shown(settings, data),
        paths=tuple(Path(name) for name in entries.get("paths", ())),
        declared=declared_in_metadata(settings["metadata"]),
    )
    source = _find_source(scan, entries)
    if source is not None:
        scan = _inherit_from(source, scan)
    first_pixel = as_one_matrix(settings)[:-1, -1]
    if not (entries.get("placed") or first_pixel.any()):
        # The layer's reader has left the origin in the file, so the file's origin still holds.
        return scan
    offsets = first_pixel / pixel_steps(settings)
    return move_to(scan, dict(zip(scan.axes, offsets, strict=False)))


def scan_as_shown(settings: Mapping[str, Any], data: Any) -> Scan:
    """Return pixels as a scan with only the axes and the steps that a layer's settings give them."""
    scale = [float(f"{step:.{_STEP_DIGITS}g}") for step in pixel_steps(settings)]
    units = settings["units"]
    axes = _letters_as_shown(settings["axis_labels"], units)
    steps = {}
    unitless_steps = {}
    for letter, size, unit in zip(axes, scale, units, strict=True):
        step = size * unit
        if letter == "T" and is_time(step):
            steps[letter] = step.m_as("s")
        elif letter != "T" and is_length(step):
            steps[letter] = step.m_as("mm")
        elif letter in "TZYX":
            unitless_steps[letter] = size

    is_scaled = any(step != 1 for step in unitless_steps.values())
    details = Details(
        scale=unitless_steps if is_scaled else {},
        unit=symbol_of(units[-1]) or "mm",
        aspect=1.0 if "X" in steps else scale[-2] / scale[-1],
    )
    if settings["rgb"]:
        axes += "S"
    return revised(Scan(data, **calibration_from_steps(axes, steps)), details=details)


def _letters_as_shown(labels: Any, units: Any) -> str:
    """Name the leading axes of a layer by their labels or else their units, and the last two Y and X."""
    letters = ""
    for label, unit in zip(labels[:-2], units[:-2], strict=True):
        if label.lower() in AXIS_LABELS:
            letter = AXIS_LABELS[label.lower()]
        elif is_time(unit):
            letter = "T"
        elif is_length(unit):
            letter = "Z"
        else:
            letter = "Q"
        letters += "Q" if letter in letters else letter
    return letters + "YX"


def _find_source(scan: Scan, entries: Mapping[str, Any]) -> Scan | None:
    """Return the series in a layer's files that has the scan's shape, with or without its channels."""
    shape = tuple(pixels_of(scan).shape)
    try:
        for group in groups_behind(entries):
            source = read_group(*group, streaming=True)
            source_shape = tuple(pixels_of(source).shape)
            sizes = zip(source.axes, source_shape, strict=True)
            channel_shape = tuple(size for letter, size in sizes if letter != "C")
            if shape in (source_shape, channel_shape):
                return source
    except (ValueError, OSError) as error:
        warning = f"The source is not at hand, so its header, origin and georeference are not saved: {error}"
        warnings.warn(as_printable_text(warning), UserWarning, stacklevel=2)
    return None


def _inherit_from(source: Scan, scan: Scan) -> Scan:
    """Give a layer's scan the header and the details of its source file. The layer's calibration wins."""
    steps = steps_of(scan)
    details = details_of(source)
    layer_details = details_of(scan)
    has_named_axes = any(letter in scan.axes for letter in "TZC")
    if steps or has_named_axes:
        axes = scan.axes
    elif len(source.axes) == len(scan.axes):
        axes = source.axes
    else:
        axes = source.axes.replace("C", "")

    if steps or (has_named_axes and layer_details.scale):
        keeps_frame_time = np.isclose(steps.get("T", 0), source.frame_time or 0)
        details = replace(
            details,
            unit=layer_details.unit,
            aspect=layer_details.aspect,
            scale=layer_details.scale,
            times=details.times if keeps_frame_time else (),
        )
    if "T" in source.axes and "T" not in axes:
        details = replace(details, times=())
    if "C" not in axes:
        details = replace(details, channels=())
    declared = replace(declared_by(scan), no_data=declared_by(source).no_data)
    scan = revised(scan, header=header_of(source), details=details, declared=declared)
    # A reader that gives no units has left the calibration in the file.
    return replace(scan, **calibration_from_steps(axes, steps or steps_of(source)))
