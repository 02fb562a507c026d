"""Scans as napari's layer data, and a layer as a scan."""

import os
import warnings
from collections.abc import Iterator, Mapping
from dataclasses import asdict, replace
from itertools import cycle
from pathlib import Path
from typing import Any

import numpy as np

from .._arrays import as_float32
from .._files import as_text
from ..io import Scan
from ..io.access import (
    declared_by,
    details_of,
    header_of,
    middle_box_of,
    paths_of,
    pixels_of,
    proportions_of,
    provenance_of,
    revised,
    sizes_of,
    steps_of,
)
from ..io.axes import renamed
from ..io.calibration import LENGTHS, calibrated, symbol_of
from ..io.details import Channel, Details
from ..io.formats import read_group, series_in
from ..io.grouping import Group, groups_in
from ..io.label import KEY
from ..io.position import moved_to, offsets_of
from ..io.table import format_of, stem_of
from ..screen.declared import Declared, Region
from ..workflows.report import display_range

LayerData = tuple[Any, dict[str, Any], str]
#: Of what a layer holds in ``metadata[KEY]``.
METADATA_VERSION = 1
#: Graphics cards take no larger picture.
_LARGEST_TEXTURE = 8192
#: More channels are a spectrum, and stay on a slider.
_MOST_CHANNEL_LAYERS = 12
_USUAL_COLOURS = ("magenta", "green", "cyan", "yellow", "red", "blue")
AXIS_LABELS = {"t": "T", "time": "T", "z": "Z", "c": "C", "channel": "C"}


def get_reader(path: str | list[str]) -> Any:
    return layers_in


def layers_in(path: Any) -> list[LayerData]:
    """A layer for each channel of each series, with the first series shown. A list opens as a stack."""
    paths = [Path(path)] if isinstance(path, str | os.PathLike) else list(map(Path, path))
    groups = (paths[1:] and groups_in(paths, stacks=True)) or series_in(paths[0])
    layers: list[LayerData] = []
    failures = []
    for group in groups:
        try:
            scan = read_group(*group, streaming=len(groups) > 1)
            layers += _layers_of(scan, {"name": _name(group, scan), "visible": not layers}, group.series)
        except ValueError as error:
            failures.append(error)
            continue
        for note in details_of(scan).notes:
            warnings.warn(as_text(f"{group.paths[0].name}: {note}"), UserWarning, stacklevel=2)
    if not layers:
        raise failures[0]
    for failure in failures:
        warnings.warn(as_text(failure), UserWarning, stacklevel=2)
    return layers


def with_other_axes(layer: LayerData, axes: str) -> list[LayerData]:
    """New layers of its pixels. One that is a channel of a file gives way to the whole of that file."""
    data, settings, _ = layer
    ours = settings["metadata"].get(KEY, {})
    if "file_axes" not in ours:
        scan = renamed(scan_with(settings, data[0] if settings["multiscale"] else data), axes)
        return _layers_of(scan, {"name": f"{settings['name']} as {scan.axes}"}, ours.get("series"))
    for group in _groups_of(ours):
        scan = read_group(*group, axes=axes)
        return _layers_of(scan, {"name": f"{_name(group, scan)} as {scan.axes}"}, group.series)
    raise OSError(f"the file of {settings['name']} is gone; open it again where it is now")


def _name(group: Group, scan: Scan) -> str:
    series = "" if group.series is None else details_of(scan).title or f"series {group.series}"
    return as_text(f"{stem_of(group.paths[0]).removesuffix('.ome')} {series}".strip())


def with_levels(data: Any, rgb: bool) -> dict[str, Any]:
    """`data` and `multiscale` for a layer: a picture too large to show whole is given coarser views."""
    levels = [data]
    while max(levels[-1].shape[: data.ndim - rgb][-2:]) > (_LARGEST_TEXTURE if len(levels) == 1 else 2048):
        levels.append(levels[-1][(..., *(slice(None, None, 2),) * 2, *(slice(None),) * rgb)])
    return {"data": levels if levels[1:] else data, "multiscale": len(levels) > 1}


def _layers_of(scan: Scan, settings: dict[str, Any], series: int | None) -> list[LayerData]:
    origin = {"series": series, "placed": True}
    count = sizes_of(scan).get("C", 0)
    if not 0 < count <= _MOST_CHANNEL_LAYERS:
        return [_layer_of(scan, settings, origin)]
    layers, channels = [], details_of(scan).channels
    channels = channels if len(channels) == count else (Channel(),) * count
    for number, (channel, usual) in enumerate(zip(channels, cycle(_USUAL_COLOURS))):
        data = scan.data[(*[slice(None)] * scan.axes.index("C"), number)]
        name = f"{settings['name']} {as_text(channel.name) or f'channel {number + 1}'}"
        look = (
            {"name": name, "colormap": channel.colour or usual, "blending": "additive"} if count > 1 else {}
        )
        alone = revised(scan, pixels=data, axes=scan.axes.replace("C", ""))
        layers.append(_layer_of(alone, settings | look, origin | {"file_axes": scan.axes}))
    return layers


def _layer_of(scan: Scan, settings: dict[str, Any], origin: dict[str, Any]) -> LayerData:
    data, rgb = scan.data, scan.axes.endswith("YXS") and scan.data.shape[-1] in (3, 4)
    if data.ndim < 2:
        raise ValueError(f"{paths_of(scan)[0]} holds a signal, and napari shows only pictures")
    if data.dtype.kind == "c":
        data = data.map_blocks(as_float32, dtype=np.float32) if hasattr(data, "dask") else as_float32(data)
    axes = scan.axes[: data.ndim - rgb]
    units = [("s" if a == "T" else details_of(scan).unit) if a in steps_of(scan) else "pixel" for a in axes]
    steps = (
        proportions_of(scan).get(a, 1.0) / LENGTHS.get(unit, 1) for a, unit in zip(axes, units, strict=True)
    )
    scale, offsets = [float(f"{step:.15g}") for step in steps], offsets_of(scan)
    origin = origin | {
        "paths": list(map(str, paths_of(scan))),
        "declared": asdict(declared_by(scan)),
        **provenance_of(scan),
    }
    settings = settings | {
        "rgb": rgb,
        "scale": scale,
        "translate": [offsets.get(axis, 0) * step for axis, step in zip(axes, scale, strict=True)],
        "units": units,
        "axis_labels": labels_for(axes),
        "metadata": {KEY: {"format_version": METADATA_VERSION, **origin}},
    }
    if data.dtype != np.uint8:
        # napari would span the extremes, and a few point targets make all else black.
        middle = np.asarray(data[middle_box_of(scan, 512)], float)
        measured = np.where(middle == declared_by(scan).no_data, np.nan, middle)
        settings["contrast_limits"] = display_range(measured, 99.5)
    settings |= with_levels(data, rgb)
    return settings.pop("data"), settings, "image"


def labels_for(axes: str) -> list[str]:
    return ["frame" if axis == "Q" else axis.lower() for axis in axes]


def declared_of(layer: Any) -> Declared:
    """What the layer's file says of its pixels."""
    return _declared_in(layer.metadata.get(KEY, {}))


def _declared_in(ours: Mapping[str, Any]) -> Declared:
    entries = ours.get("declared", {})
    return Declared(**entries | {"regions": tuple(Region(*region) for region in entries.get("regions", ()))})


def scan_with(settings: Mapping[str, Any], data: Any) -> Scan:
    """With a layer's calibration, and with all else that its source's file says, if that still fits."""
    ours, scan = settings["metadata"].get(KEY, {}), _as_shown(settings, data)
    paths = tuple(map(Path, ours.get("paths", ())))
    scan = revised(scan, paths=paths, declared=_declared_in(ours))
    scan = _with_source(scan, source) if (source := _source_like(scan, ours)) else scan
    if not (ours.get("placed") or np.any(settings["translate"])):
        return scan  # its reader has left the origin in the file
    offsets = np.divide(settings["translate"], np.abs(settings["scale"]))
    return moved_to(scan, dict(zip(scan.axes, offsets, strict=False)))


def _with_source(scan: Scan, source: Scan) -> Scan:
    steps, details, own = steps_of(scan), details_of(source), details_of(scan)
    axes = source.axes if len(source.axes) == len(scan.axes) else source.axes.replace("C", "")
    if steps or set(scan.axes) & set("TZC"):
        times = details.times if np.isclose(steps.get("T", 0), source.frame_time or 0) else ()
        axes, details = (
            scan.axes,
            replace(details, unit=own.unit, aspect=own.aspect, scale=own.scale, times=times),
        )
    return revised(
        scan,
        header=header_of(source),
        details=details if "C" in axes else replace(details, channels=()),
        declared=replace(declared_by(scan), no_data=declared_by(source).no_data),
        # A reader that gives no units has left the calibration in the file.
        **calibrated(axes, steps or steps_of(source)),
    )


def _as_shown(settings: Mapping[str, Any], data: Any) -> Scan:
    scale, units = np.abs(settings["scale"]), settings["units"]
    axes, steps, unitless = "", {}, {}
    for place, label, size, unit in zip(
        "Q" * (len(scale) - 2) + "YX", settings["axis_labels"], scale, units, strict=True
    ):
        step = float(size) * unit
        by_unit = "T" if step.check("[time]") else "Z" if step.check("[length]") else "Q"
        named = AXIS_LABELS.get(label.lower(), by_unit)
        axes += named if place == "Q" and named not in axes else place
        if step.check("[time]" if axes[-1] == "T" else "[length]"):
            steps[axes[-1]] = step.m_as("s" if axes[-1] == "T" else "mm")
        elif axes[-1] in "TZYX":
            unitless[axes[-1]] = float(size)
    details = Details(
        scale=unitless if set(unitless.values()) - {1} else {},
        unit=symbol_of(units[-1]) or "mm",
        aspect=1.0 if "X" in steps else float(scale[-2] / scale[-1]),
    )
    return revised(Scan(data, **calibrated(axes + "S" * settings["rgb"], steps)), details=details)


def _groups_of(ours: Mapping[str, Any]) -> Iterator[Group]:
    """The series in a layer's files that it may have come from. Older layers do not say which."""
    paths = filter(format_of, map(Path, ours.get("paths", ())))
    return (group for group in groups_in(paths, stacks=True) if ours.get("series") in (None, group.series))


def _source_like(scan: Scan, ours: Mapping[str, Any]) -> Scan | None:
    """The series among its files that has its shape, with or without channels."""
    try:
        for group in _groups_of(ours):
            source = read_group(*group, streaming=True)
            shape = tuple(pixels_of(source).shape)
            channel = tuple(size for axis, size in zip(source.axes, shape, strict=True) if axis != "C")
            if tuple(pixels_of(scan).shape) in (shape, channel):
                return source
    except (ValueError, OSError) as error:
        lost = "so its header, origin and georeference are not saved"
        warnings.warn(as_text(f"The source is not at hand, {lost}: {error}"), UserWarning, stacklevel=2)
    return None
