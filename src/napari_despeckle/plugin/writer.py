"""File > Save, with the layer's calibration and recipe."""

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
from .reader import LayerData, scan_with

PATIENT_KEPT = (
    "A DICOM result keeps the patient's name and the other details in its source's header. "
    "Anonymise it before you share it."
)


def write_layers(path: str, layers: list[LayerData]) -> list[str]:
    """Several layers become the channels of one file. napari has asked already whether to overwrite."""
    try:
        notes = save(Path(path), layers, overwrite=True)
    except ValueError as error:  # napari would take it for "no such writer", and hide the cause
        raise OSError(str(error)) from error
    for note in notes:
        show_warning(note)
    return [path]


def save(
    target: Path, layers: list[LayerData], overwrite: bool, report: Callable[[float], None] = lambda _: None
) -> list[str]:
    """Returns what the user should know of the file. `report` hears the share that is written."""
    arrays = [data[0] if settings["multiscale"] else data for data, settings, _ in layers]
    scan = scan_with(layers[0][1], arrays[0])
    ours = [settings["metadata"].get(KEY, {}) for _, settings, _ in layers]
    if layers[1:]:
        scan = _as_channels(scan, arrays, [settings for _, settings, _ in layers])
    paths = tuple(Path(name) for entries in ours for name in entries.get("paths", ()))
    scan = revised(scan, paths=paths, origin=_shared_recipe(ours))
    dtype = pixels_of(scan).dtype
    if format_to_write(target).dtypes and all(entries.get("role") != "residual" for entries in ours):
        dtype = np.dtype(ours[0].get("dtype", dtype))
    dtype = {"b": np.uint8, "c": np.float32}.get(dtype.kind, dtype)

    def parts() -> Parts:
        for box, values in parts_of(pixels_of(scan)):
            report(box[0].start / pixels_of(scan).shape[0])
            yield box, values

    notes = write_parts(target, scan, parts(), dtype, overwrite)
    return [
        *notes,
        *[PATIENT_KEPT] * (format_to_write(target) is FORMATS["dcm"] and header_of(scan) is not None),
    ]


def _as_channels(first: Scan, arrays: list[Any], settings: list[dict[str, Any]]) -> Scan:
    import dask.array as da

    alike = (
        len({(array.shape, tuple(each["scale"])) for array, each in zip(arrays, settings, strict=True)}) == 1
    )
    if not alike or first.channel_axis is not None:
        raise ValueError("layers are saved together only as grey channels of one shape and scale; select one")
    # A layer's name is often its file's, and so may be a patient's.
    channels = tuple(
        Channel(colour=colour_of(*np.rint(255 * each["colormap"]["colors"][-1][:3]))) for each in settings
    )
    return revised(
        first,
        pixels=da.stack([Scan(array, axes=first.axes).data for array in arrays], axis=-3),
        axes=first.axes.replace("Y", "CY"),
        details=replace(details_of(first), channels=channels),
    )


def _shared_recipe(ours: list[dict[str, Any]]) -> dict[str, Any]:
    """Channels have one if they differ only in what was measured."""
    if not all("recipe" in entries for entries in ours):
        return {}
    first, *others = (entries["recipe"] | ({"measured_noise": None} if ours[1:] else {}) for entries in ours)
    return {"recipe": first} if all(other == first for other in others) else {}
