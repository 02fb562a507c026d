"""Scans as napari's layer data, and a layer as a scan."""

import os
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from ..io import FORMATS, Scan
from ..io.formats import format_of, read_group, series_in
from ..io.label import KEY
from ..pipeline.layout import as_float32
from ..screen.declared import Declared, Region
from ..workflows.report import display_range

LayerData = tuple[Any, dict[str, Any], str]
#: Of what a layer holds in ``metadata[KEY]``.
METADATA_VERSION = 1
#: Graphics cards take no larger picture.
_LARGEST_TEXTURE = 8192


def get_reader(path: str | list[str]) -> Any:
    return layers_in


def layers_in(path: Any) -> list[LayerData]:
    """One layer for a file, and one for each series in a folder."""
    if not isinstance(path, str | os.PathLike):
        return [layer for each in path for layer in layers_in(each)]
    return [layer_of(read_group(*group)) for group in series_in(Path(path))]


def with_levels(data: Any, rgb: bool) -> dict[str, Any]:
    """`data` and `multiscale` for a layer: a picture too large to show whole is given coarser views."""
    levels = [data]
    while max(levels[-1].shape[: data.ndim - rgb][-2:]) > (_LARGEST_TEXTURE if len(levels) == 1 else 2048):
        levels.append(levels[-1][(..., *(slice(None, None, 2),) * 2, *(slice(None),) * rgb)])
    return {"data": levels if levels[1:] else data, "multiscale": len(levels) > 1}


def layer_of(scan: Scan) -> LayerData:
    data, rgb = scan.data, scan.axes.endswith("YXS") and scan.data.shape[-1] in (3, 4)
    axes, steps = scan.axes[: data.ndim - rgb], scan._steps
    if data.ndim < 2:
        raise ValueError(f"{scan._paths[0]} holds a signal, and napari shows only pictures")
    if data.dtype.kind == "c":
        data = data.map_blocks(as_float32, dtype=np.float32) if hasattr(data, "dask") else as_float32(data)
    settings = {
        "name": scan._paths[0].stem,
        "rgb": rgb,
        "scale": [steps.get(axis, 1.0) for axis in axes],
        "units": [("s" if axis == "T" else "mm") if axis in steps else "pixel" for axis in axes],
        "axis_labels": ["frame" if axis == "Q" else axis.lower() for axis in axes],
        "metadata": {
            KEY: {
                "format_version": METADATA_VERSION,
                "paths": list(map(str, scan._paths)),
                "declared": asdict(scan._declared),
                **scan._origin,
            }
        },
    }
    if data.dtype != np.uint8:
        # napari would span the extremes, and a few point targets make all else black.
        settings["contrast_limits"] = display_range(np.asarray(data[scan._middle(512)], float), 99.5)
    settings |= with_levels(data, rgb)
    return settings.pop("data"), settings, "image"


def declared_of(layer: Any) -> Declared:
    """What the layer's file says of its pixels."""
    entries = layer.metadata.get(KEY, {}).get("declared", {})
    return Declared(**entries | {"regions": tuple(Region(*region) for region in entries.get("regions", ()))})


def scan_of(layer: Any, data: Any) -> Scan:
    """With the layer's calibration, and the DICOM header of the file that its source came from."""
    unknown = "Q" * (layer.ndim - 2) + "YX"
    steps: dict[str, float] = {}
    axes = ""
    for guess, label, scale, unit in zip(unknown, layer.axis_labels, layer.scale, layer.units, strict=True):
        step = abs(scale) * unit
        named = (
            label.upper()
            if label.upper() in tuple("TZC")
            else "T"
            if step.check("[time]")
            else "Z"
            if step.check("[length]")
            else "Q"
        )
        axes += named if guess == "Q" and named not in axes else guess
        if step.check("[time]" if axes[-1] == "T" else "[length]"):
            steps[axes[-1]] = step.m_as("s" if axes[-1] == "T" else "mm")
    spacing = tuple(steps.get(axis, 0.0) for axis in axes if axis in "ZYX")
    paths, header = tuple(map(Path, layer.metadata.get(KEY, {}).get("paths", ()))), None
    if paths and paths[0].is_file() and format_of(paths[0]) is FORMATS["dcm"]:
        header = FORMATS["dcm"].module.header_of(paths[0])
    spacing_if_whole = spacing if all(spacing) else None
    return Scan(
        data,
        axes=axes + "S" * layer.rgb,
        spacing=spacing_if_whole,
        frame_time=steps.get("T"),
        _paths=paths,
        _header=header,
    )
