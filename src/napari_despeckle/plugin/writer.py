"""The writer saves layers with their calibration and their recipe, for File > Save and for the panels."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from napari.utils.notifications import show_warning

from ..io import Scan
from ..io.access import details_of, header_of, pixels_of, revised
from ..io.details import Channel, colour_of
from ..io.formats import write_parts
from ..io.label import KEY
from ..io.parts import Parts, parts_of
from ..io.table import FORMATS, format_to_write
from .layer_scan import scan_with
from .reader import LayerData

#: The warning that goes with every DICOM file that is written with its source's header.
PATIENT_KEPT = (
    "A DICOM result keeps the patient's name and the other details in its source's header. "
    "Anonymise it before you share it."
)


def write_layers(path: str, layers: list[LayerData]) -> list[str]:
    """Save layers for napari's File > Save, which has already asked whether to overwrite."""
    try:
        warnings = save(Path(path), layers, overwrite=True)
    except ValueError as error:
        # napari would take a ValueError to mean that there is no such writer, and would hide the cause.
        raise OSError(str(error)) from error
    for warning in warnings:
        show_warning(warning)
    return [path]


def save(
    target: Path, layers: list[LayerData], overwrite: bool, report: Callable[[float], None] = lambda _: None
) -> list[str]:
    """Write one layer, or several as the channels of one file, and return the warnings about that file.

    `report` is called now and then with the share that is written.
    """
    all_entries = [settings["metadata"].get(KEY, {}) for _, settings, _ in layers]
    scan = _scan_of_layers(layers)
    paths = tuple(Path(name) for entries in all_entries for name in entries.get("paths", ()))
    scan = revised(scan, paths=paths, origin=_shared_recipe(all_entries))
    dtype = _type_to_store(target, scan, all_entries)

    warnings = list(write_parts(target, scan, _reported_blocks(scan, report), dtype, overwrite))
    if format_to_write(target) is FORMATS["dcm"] and header_of(scan) is not None:
        warnings.append(PATIENT_KEPT)
    return warnings


def _scan_of_layers(layers: list[LayerData]) -> Scan:
    """Return a single layer as a scan, or several layers as the channels of one scan."""
    arrays = [data[0] if settings["multiscale"] else data for data, settings, _ in layers]
    all_settings = [settings for _, settings, _ in layers]
    first = scan_with(all_settings[0], arrays[0])
    if len(layers) == 1:
        return first
    return _stack_channels(first, arrays, all_settings)


def _stack_channels(first: Scan, arrays: list[Any], all_settings: list[dict[str, Any]]) -> Scan:
    """Return the arrays of several layers as the channels of a scan that is otherwise like the first."""
    import dask.array as da

    shapes = {array.shape for array in arrays}
    scales = {tuple(settings["scale"]) for settings in all_settings}
    if len(shapes) > 1 or len(scales) > 1 or first.channel_axis is not None:
        raise ValueError("layers are saved together only as grey channels of one shape and scale; select one")

    channels = []
    for settings in all_settings:
        brightest = settings["colormap"]["colors"][-1][:3]
        # A channel gets no name, because a layer's name is often its file's, and so may be a patient's.
        channels.append(Channel(colour=colour_of(*np.rint(255 * brightest))))
    return revised(
        first,
        pixels=da.stack([Scan(array, axes=first.axes).data for array in arrays], axis=-3),
        axes=first.axes.replace("Y", "CY"),
        details=replace(details_of(first), channels=tuple(channels)),
    )


def _shared_recipe(all_entries: list[dict[str, Any]]) -> dict[str, Any]:
    """Return ``{"recipe": ...}`` if the layers' recipes differ at most in the measured noise, or else {}."""
    if not all("recipe" in entries for entries in all_entries):
        return {}
    recipes = [entries["recipe"] for entries in all_entries]
    if len(recipes) > 1:
        recipes = [recipe | {"measured_noise": None} for recipe in recipes]
    if any(recipe != recipes[0] for recipe in recipes[1:]):
        return {}
    return {"recipe": recipes[0]}


def _type_to_store(target: Path, scan: Scan, all_entries: list[dict[str, Any]]) -> Any:
    """Return the type of the file's numbers. In a format of integers, a result gets its source's type."""
    dtype = pixels_of(scan).dtype
    has_residual = any(entries.get("role") == "residual" for entries in all_entries)
    if format_to_write(target).dtypes and not has_residual:
        dtype = np.dtype(all_entries[0].get("dtype", dtype))
    if dtype.kind == "b":
        return np.uint8
    if dtype.kind == "c":
        return np.float32
    return dtype


def _reported_blocks(scan: Scan, report: Callable[[float], None]) -> Parts:
    """Yield the blocks of a scan with their boxes, and report before each the share that has gone before."""
    pixels = pixels_of(scan)
    for box, block in parts_of(pixels):
        report(box[0].start / pixels.shape[0])
        yield box, block
