"""The package's own interface to a `Scan`.

A `Scan` offers its users only its data, axes and calibration, because every public name must be kept for
ever. The rest of the package reaches everything else through these functions. Only `io` touches the fields.
"""

from dataclasses import replace
from pathlib import Path
from typing import Any, TypedDict, Unpack

from .._arrays import Box, Sliceable
from ..screen.declared import Declared
from .details import Details
from .scan import Scan


def pixels_of(scan: Scan) -> Sliceable:
    """Return the pixels as they are stored. Slicing them reads only that part of the file."""
    return scan._pixels


def paths_of(scan: Scan) -> tuple[Path, ...]:
    """Return the files or the folder that the scan was read from."""
    return scan._paths


def header_of(scan: Scan) -> Any:
    """Return the DICOM data set that the scan came from, without its pixels, or None."""
    return scan._header


def declared_by(scan: Scan) -> Declared:
    """Return what the file says about its pixels, such as its instrument and its no-data value."""
    return scan._declared


def details_of(scan: Scan) -> Details:
    """Return the metadata that a result carries over, such as the channels' names and the position."""
    return scan._details


def provenance_of(scan: Scan) -> dict[str, Any]:
    """Return the "recipe" that made a result, and the fingerprints of its "source" and "settings".

    The dictionary is empty for a scan that is not one of our results.
    """
    return scan._origin


def steps_of(scan: Scan) -> dict[str, float]:
    """Return the millimetres or seconds from pixel to pixel, for each axis letter that is calibrated."""
    return scan._steps


def proportions_of(scan: Scan) -> dict[str, float]:
    """Return the step along each axis letter, in any unit, so that pixels can be given their true shape."""
    return scan._proportions


def sizes_of(scan: Scan) -> dict[str, int]:
    """Return the length of each axis, by its letter."""
    return scan._sizes


def middle_box_of(scan: Scan, reach: int) -> Box:
    """Return slices for the pixels within `reach` of the picture's centre, in the middle frames."""
    return scan._middle(reach)


class _Changes(TypedDict, total=False):
    """What `revised` can replace."""

    axes: str
    spacing: tuple[float, ...] | None
    frame_time: float | None
    pixels: Sliceable
    paths: tuple[Path, ...]
    header: Any
    declared: Declared
    details: Details
    origin: dict[str, Any]


def revised(scan: Scan, **changes: Unpack[_Changes]) -> Scan:
    """Copy a scan, and replace some of its parts in the copy."""
    fields: dict[str, Any] = {}
    for name, value in changes.items():
        field_name = name if name in ("axes", "spacing", "frame_time") else f"_{name}"
        fields[field_name] = value
    return replace(scan, **fields)
