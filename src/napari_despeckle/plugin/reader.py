"""The reader turns the scans in a file into napari's layer data, with their calibration and their colours."""

import glob
import os
import warnings
from dataclasses import asdict
from itertools import cycle
from pathlib import Path
from typing import Any

import numpy as np

from .._arrays import as_float32
from .._files import as_printable_text
from ..io import Scan
from ..io.access import (
    declared_by,
    details_of,
    paths_of,
    pixels_of,
    proportions_of,
    provenance_of,
    revised,
    sizes_of,
    steps_of,
)
from ..io.axes import rename_axes
from ..io.calibration import LENGTHS
from ..io.details import Channel
from ..io.formats import read_group, series_in
from ..io.grouping import Group, groups_in
from ..io.label import KEY
from ..io.position import offsets_of
from ..io.table import stem_of, suffix_of
from ..workflows.contrast import BYTE_LIMITS, contrast_limits
from ..workflows.inputs import ENDING
from .layer_scan import METADATA_VERSION, groups_behind, layer_to_scan
from .transforms import step_that_reaches_last

#: A layer as napari's readers and writers pass it: its data, its settings, and its type, such as "image".
LayerData = tuple[Any, dict[str, Any], str]

#: The longest side in pixels of a picture that graphics cards take whole.
_LARGEST_TEXTURE = 8192
#: A picture that is too large is halved until no side has more pixels than this.
_LARGEST_OVERVIEW = 2048
#: More channels than this are a spectrum, and stay on a slider.
_MOST_CHANNEL_LAYERS = 12
#: The colours of the channels for which a file names none.
_USUAL_COLOURS = ("magenta", "green", "cyan", "yellow", "red", "blue")


def layers_in(path: Any) -> list[LayerData]:
    """Return a layer for each channel of each series in a file or a folder. A list opens as a stack.

    Only the first series is visible. A series that cannot be read gives a warning, unless none can be read.
    """
    groups = _series_at(path)
    layers: list[LayerData] = []
    failures = []
    for group in groups:
        try:
            scan = read_group(*group, streaming=len(groups) > 1)
            settings = {"name": _name_of(group, scan), "visible": not layers}
            series_layers = layers_of(scan, settings, group.series)
        except ValueError as error:
            failures.append(error)
            continue
        _take_contrast_of_source(series_layers, scan)
        layers += series_layers
        for note in details_of(scan).warnings:
            warnings.warn(as_printable_text(f"{group.paths[0].name}: {note}"), UserWarning, stacklevel=2)
    if not layers:
        raise failures[0]
    for failure in failures:
        warnings.warn(as_printable_text(failure), UserWarning, stacklevel=2)
    return layers


def with_other_axes(layer: LayerData, axes: str) -> list[LayerData]:
    """Return new layers of a layer's pixels, with these letters for their axes.

    If the layer is one channel of a file, the letters are for the whole file, which is read again.
    """
    data, settings, _ = layer
    entries = settings["metadata"].get(KEY, {})
    if "file_axes" not in entries:
        pixels = data[0] if settings["multiscale"] else data
        scan = rename_axes(layer_to_scan(settings, pixels), axes)
        return layers_of(scan, {"name": f"{settings['name']} as {scan.axes}"}, entries.get("series"))
    group = next(groups_behind(entries), None)
    if group is None:
        raise OSError(f"the file of {settings['name']} is gone; open it again where it is now")
    scan = read_group(*group, axes=axes)
    return layers_of(scan, {"name": f"{_name_of(group, scan)} as {scan.axes}"}, group.series)


def labels_for(axes: str) -> list[str]:
    """Return the label of a layer's axis for each letter of `Scan.axes`."""
    return ["frame" if letter == "Q" else letter.lower() for letter in axes]


def with_levels(data: Any, rgb: bool) -> dict[str, Any]:
    """Return the settings `data` and `multiscale`. A picture too large to show whole gets coarser views."""
    if _longest_side(data, rgb) <= _LARGEST_TEXTURE:
        return {"data": data, "multiscale": False}
    resolutions = [data]
    while _longest_side(resolutions[-1], rgb) > _LARGEST_OVERVIEW:
        finer = resolutions[-1]
        resolutions.append(finer[..., ::2, ::2, :] if rgb else finer[..., ::2, ::2])
    return {"data": resolutions, "multiscale": True}


def _longest_side(data: Any, rgb: bool) -> int:
    """Return the number of rows or of columns in an array, whichever is larger."""
    return max(data.shape[-3:-1] if rgb else data.shape[-2:])


def _series_at(path: Any) -> list[Group]:
    """Return the series in a file or a folder, or the stacks that a list of files makes."""
    if isinstance(path, str | os.PathLike):
        return series_in(Path(path))
    paths = [Path(name) for name in path]
    stacks = groups_in(paths, stacks=True) if len(paths) > 1 else []
    return stacks or series_in(paths[0])


def _bare_name(path: Path) -> str:
    """Return the name of a file without the extension of its format, and without ".ome"."""
    return stem_of(path).removesuffix(".ome")


def _name_of(group: Group, scan: Scan) -> str:
    """Return the name for a layer: its file's, followed by its series' if the file holds several."""
    name = _bare_name(group.paths[0])
    if group.series is not None:
        title = details_of(scan).title or f"series {group.series}"
        name = f"{name} {title}"
    return as_printable_text(name.strip())


def layers_of(scan: Scan, settings: dict[str, Any], series: int | None) -> list[LayerData]:
    """Return one layer for a scan, or one for each of its channels. All start from the given settings."""
    entries = {"series": series, "placed": True}
    channel_count = sizes_of(scan).get("C", 0)
    if not 0 < channel_count <= _MOST_CHANNEL_LAYERS:
        return [_layer_of(scan, settings, entries)]

    channels = details_of(scan).channels
    if len(channels) != channel_count:
        channels = (Channel(),) * channel_count
    layers = []
    for index, (channel, usual_colour) in enumerate(zip(channels, cycle(_USUAL_COLOURS))):
        channel_settings = dict(settings)
        if channel_count > 1:
            title = as_printable_text(channel.name) or f"channel {index + 1}"
            channel_settings["name"] = f"{settings['name']} {title}"
            channel_settings["colormap"] = channel.colour or usual_colour
            channel_settings["blending"] = "additive"
        channel_entries = entries | {"file_axes": scan.axes}
        layers.append(_layer_of(_single_channel(scan, index), channel_settings, channel_entries))
    return layers


def _single_channel(scan: Scan, index: int) -> Scan:
    """Return one channel of a scan, without the axis of channels."""
    key = tuple(index if letter == "C" else slice(None) for letter in scan.axes)
    return revised(scan, pixels=scan.data[key], axes=scan.axes.replace("C", ""))


def _layer_of(scan: Scan, settings: dict[str, Any], entries: dict[str, Any]) -> LayerData:
    """Return the layer for a scan. It starts from `settings`, and its metadata start from `entries`."""
    data = _showable_data(scan)
    rgb = scan.axes.endswith("YXS") and data.shape[-1] in (3, 4)
    axes = scan.axes[:-1] if rgb else scan.axes
    entries = {
        "format_version": METADATA_VERSION,
        **entries,
        "paths": [str(path) for path in paths_of(scan)],
        "declared": asdict(declared_by(scan)),
        **provenance_of(scan),
    }
    settings = settings | _placement_of(scan, axes) | {"rgb": rgb, "metadata": {KEY: entries}}
    if data.dtype != np.uint8:
        settings["contrast_limits"] = contrast_limits(scan)
    settings |= with_levels(data, rgb)
    return settings.pop("data"), settings, "image"


def _showable_data(scan: Scan) -> Any:
    """Return the pixels of a scan as napari can show them. Complex numbers become their magnitudes."""
    data = scan.data
    if data.ndim < 2:
        raise ValueError(f"{paths_of(scan)[0]} holds a signal, and napari shows only pictures")
    if data.dtype.kind != "c":
        return data
    if hasattr(data, "dask"):
        return data.map_blocks(as_float32, dtype=np.float32)
    return as_float32(data)


def _placement_of(scan: Scan, axes: str) -> dict[str, Any]:
    """Return the scale, the translation, the units and the labels of a layer with these axes of a scan."""
    offsets = offsets_of(scan)
    scale = []
    translate = []
    units = []
    for letter, count in zip(axes, pixels_of(scan).shape, strict=False):
        unit = _unit_along(scan, letter)
        step = proportions_of(scan).get(letter, 1.0) / LENGTHS.get(unit, 1)
        # Rounding removes the error in the last digit that the change of units brings.
        step = float(f"{step:.15g}")
        offset = offsets.get(letter, 0)
        if len(axes) > 2:
            # Rolling the view can put any axis of a stack on a slider.
            step = step_that_reaches_last(step, count, offset)
        scale.append(step)
        translate.append(offset * step)
        units.append(unit)
    return {"scale": scale, "translate": translate, "units": units, "axis_labels": labels_for(axes)}


def _unit_along(scan: Scan, letter: str) -> str:
    """Return napari's unit for the axis of a scan that has this letter."""
    if letter not in steps_of(scan):
        return "pixel"
    return "s" if letter == "T" else details_of(scan).unit


def _take_contrast_of_source(layers: list[LayerData], scan: Scan) -> None:
    """Give the layers of a result the contrast limits of its source, by changing their settings.

    A result has a narrower range than its source. Limits of its own would raise its contrast, and flatter it.
    """
    provenance = provenance_of(scan)
    if "recipe" not in provenance:
        return
    for find_limits in (_stored_limits, _limits_of_source_beside):
        all_limits = find_limits(scan)
        if len(layers) == 1 and len(all_limits) > 1:
            # The channels of a spectrum share one layer, which spans them all.
            all_limits = [(float(np.min(all_limits)), float(np.max(all_limits)))]
        if len(all_limits) == len(layers):
            for (_, settings, _), limits in zip(layers, all_limits, strict=True):
                settings["contrast_limits"] = tuple(limits)
            return


def _stored_limits(result: Scan) -> list[Any]:
    """Return the contrast limits saved with each channel of a result, or none if any is unusable."""
    try:
        limits = np.array(provenance_of(result).get("contrast_limits", []), float).reshape(-1, 2)
    except (TypeError, ValueError):
        return []
    is_usable = np.isfinite(limits).all() and (limits[:, 0] < limits[:, 1]).all()
    return limits.tolist() if is_usable else []


def _limits_of_source_beside(result: Scan) -> list[Any]:
    """Return the limits with which each layer of a result's source opens, if that lies in the same folder."""
    path = paths_of(result)[0]
    if not _bare_name(path).endswith(ENDING):
        return []
    source_name = _bare_name(path).removesuffix(ENDING)
    for candidate in sorted(path.parent.glob(f"{glob.escape(source_name)}.*")):
        if not suffix_of(candidate) or _bare_name(candidate) != source_name:
            continue
        try:
            source = read_group((candidate,), streaming=True)
            if pixels_of(source).shape == pixels_of(result).shape:
                layers = layers_of(source, {"name": source_name}, None)
                return [settings.get("contrast_limits", BYTE_LIMITS) for _, settings, _ in layers]
        except (ValueError, OSError):
            # A damaged source is no reason to refuse its result.
            continue
    return []
