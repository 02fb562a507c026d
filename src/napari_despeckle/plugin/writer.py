"""The writer saves layers with their calibration and their recipe, for File > Save and for the panels."""

import os
import re
import sys
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import napari
import numpy as np
from napari.utils.notifications import show_warning

from ..io import Scan
from ..io.access import details_of, header_of, pixels_of, revised
from ..io.blocks import Blocks, blocks_of
from ..io.details import Channel, hex_colour
from ..io.formats import type_to_write, write_blocks
from ..io.label import KEY
from ..io.table import FORMATS, WRITTEN_SUFFIXES, format_of, format_to_write, suffix_of
from ..workflows.inputs import ENDING
from .files_in_use import files_in_use, refuse_file_in_use
from .layer_scan import layer_to_scan, scan_as_shown
from .reader import LayerData
from .transforms import is_upright, pixel_steps

#: The warning that goes with every DICOM file that is written with its source's header.
PATIENT_DETAILS_WARNING = (
    "A DICOM result keeps the patient's name and the other details in its source's header. "
    "Anonymise it before you share it."
)
#: The warning for a layer whose transform is more than a scale and a shift.
_ROTATION_LOST = "The file has the layer's pixel size and position, but not its rotation, shear or mirroring."
#: The characters that some system forbids in the name of a file.
_FORBIDDEN_IN_NAMES = re.compile(r'[<>:"/\\|?*\x00-\x1f]')


def write_layers(path: str, layers: list[LayerData]) -> list[str]:
    """Save layers for napari's File > Save, which has already asked whether to overwrite."""
    viewer = napari.current_viewer()
    try:
        if viewer is not None:
            refuse_file_in_use(Path(path), files_in_use(viewer))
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
    provenance = _shared_recipe(all_entries)
    if provenance:
        # A result has its source's contrast, and should open with that again.
        provenance["contrast_limits"] = [
            [float(limit) for limit in settings["contrast_limits"]] for _, settings, _ in layers
        ]
    scan = revised(scan, paths=paths, origin=provenance)
    dtype = _type_to_store(target, scan, all_entries)

    warnings = list(write_blocks(target, scan, _reported_blocks(scan, report), dtype, overwrite))
    if format_to_write(target) is FORMATS["dcm"] and header_of(scan) is not None:
        warnings.append(PATIENT_DETAILS_WARNING)
    if not all(is_upright(settings) for _, settings, _ in layers):
        warnings.append(_ROTATION_LOST)
    return warnings


def propose_path(layer: Any) -> Path:
    """Return the path to offer for saving an image layer. This reads no pixels and no header.

    The path lies in the source's folder, and has the source's name with an ending such as "_despeckled".
    It has the source's format if that can be written and can hold the layer, and is otherwise a TIFF file.
    Without a folder in which the user would want to write, the path is only a name.
    """
    entries = layer.metadata.get(KEY, {})
    stem = _proposed_stem(layer.name, entries)
    source_names = entries.get("paths") or [layer.source.path]
    if not source_names[0]:
        return Path(f"{stem}.tif")
    source = Path(source_names[0]).absolute()
    name = stem + _proposed_suffix(source, layer)
    # The samples lie among the installed packages.
    is_installed = source.is_relative_to(sys.prefix) or "site-packages" in source.parts
    if is_installed or not os.access(source.parent, os.W_OK):
        return Path(name)
    return source.parent / name


def _proposed_stem(layer_name: str, entries: dict[str, Any]) -> str:
    """Return the name of a layer's source, with an ending that says what the layer is."""
    role = entries.get("role")
    if role == "result":
        ending = ENDING
    elif role is None:
        ending = "_copy"
    else:
        ending = "_" + role.replace(" ", "_")
    source_name = entries["source"] if role and "source" in entries else layer_name
    return _FORBIDDEN_IN_NAMES.sub("_", source_name.removesuffix(".ome")) + ending


def _proposed_suffix(source: Path, layer: Any) -> str:
    """Return the suffix of the source's format, or ".tif" if the layer cannot be written in that format."""
    if source.name.lower().endswith((".ome.tif", ".ome.tiff")):
        return ".ome" + suffix_of(source)
    data, settings, _ = layer.as_layer_data_tuple()
    try:
        source_format = format_of(source)
        if source_format is None or not source_format.suffixes:
            return ".tif"
        suffix = suffix_of(source) if suffix_of(source) in WRITTEN_SUFFIXES else source_format.suffixes[0]
        target = Path(f"result{suffix}")
        scan = scan_as_shown(settings, data[0] if layer.multiscale else data)
        type_to_write(target, scan, _type_to_store(target, scan, [layer.metadata.get(KEY, {})]))
    except (ValueError, OSError):
        return ".tif"
    return suffix


def _scan_of_layers(layers: list[LayerData]) -> Scan:
    """Return a single layer as a scan, or several layers as the channels of one scan."""
    arrays = [data[0] if settings["multiscale"] else data for data, settings, _ in layers]
    all_settings = [settings for _, settings, _ in layers]
    first = layer_to_scan(all_settings[0], arrays[0])
    if len(layers) == 1:
        return first
    return _stack_channels(first, arrays, all_settings)


def _stack_channels(first: Scan, arrays: list[Any], all_settings: list[dict[str, Any]]) -> Scan:
    """Return the arrays of several layers as the channels of a scan that is otherwise like the first."""
    import dask.array as da

    shapes = {array.shape for array in arrays}
    scales = {tuple(pixel_steps(settings)) for settings in all_settings}
    if len(shapes) > 1 or len(scales) > 1 or first.channel_axis is not None:
        raise ValueError("layers are saved together only as grey channels of one shape and scale; select one")

    channels = []
    for settings in all_settings:
        brightest = settings["colormap"]["colors"][-1][:3]
        # A channel gets no name, because a layer's name is often its file's, and so may be a patient's.
        channels.append(Channel(colour=hex_colour(*np.rint(255 * brightest))))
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


def _reported_blocks(scan: Scan, report: Callable[[float], None]) -> Blocks:
    """Yield the blocks of a scan with their boxes, and report before each the share that has gone before."""
    pixels = pixels_of(scan)
    for box, block in blocks_of(pixels):
        report(box[0].start / pixels.shape[0])
        yield box, block
