"""This is the reader that napari calls. It decides which files are ours, and suits them to the window."""

import threading
from collections.abc import Callable
from pathlib import Path
from typing import Any

import napari

from ..io.formats import series_in
from ..io.grouping import groups_in
from ..io.guards import UnreadableWithoutPicture
from ..io.label import KEY
from ..io.table import FORMATS, format_of
from ..workflows.inputs import ENDING
from .reader import LayerData, layers_in

#: These formats are general containers, and many of their files hold tables, meshes or models instead.
_CONTAINERS = (FORMATS["h5"], FORMATS["mat"])


def get_reader(path: str | list[str]) -> Callable[[Any], list[LayerData]] | None:
    """Return the function that reads files with the manifest's patterns, or None if they hold no picture.

    None makes napari ask other plugins. A damaged file is claimed, so that the user hears what is wrong.
    """
    names = path if isinstance(path, list) else [path]
    if all(_lacks_pictures(Path(name)) for name in names):
        return None
    return read_layers


def read_layers(path: Any) -> list[LayerData]:
    """Return the layers in a file or a list of files, and suit them to the current viewer if there is one."""
    layers = layers_in(path)
    suit_to_current_viewer(layers)
    return layers


def suit_to_current_viewer(layers: list[LayerData]) -> None:
    """Prepare the current window for layers that are about to be added. This may change their settings."""
    if threading.current_thread() is not threading.main_thread():
        return
    viewer = napari.current_viewer()
    if viewer is not None:
        suit_to_viewer(viewer, layers)


def suit_to_viewer(viewer: Any, layers: list[LayerData]) -> None:
    """Prepare a window for layers. A result's settings get the contrast of its source, if that is open."""
    # The reader must also work where there is no Qt.
    from .window import prepare_window

    prepare_window(viewer)
    for data, settings, _ in layers:
        source = _open_source_of(viewer, data, settings)
        if source is not None:
            settings["contrast_limits"] = tuple(source.contrast_limits)


def _open_source_of(viewer: Any, data: Any, settings: dict[str, Any]) -> Any:
    """Return the layer that has a result's shape, and its name without "_despeckled", or else None."""
    is_result = "recipe" in settings.get("metadata", {}).get(KEY, {})
    if not is_result or ENDING not in settings["name"]:
        return None
    source_name = settings["name"].replace(ENDING, "")
    shape = data[0].shape if settings["multiscale"] else data.shape
    for layer in viewer.layers:
        is_image = isinstance(layer, napari.layers.Image)
        if is_image and layer.name.removesuffix(".ome") == source_name and layer.data.shape == shape:
            return layer
    return None


def _lacks_pictures(path: Path) -> bool:
    """Say whether a file is sound, but holds no picture. Examples are a table in HDF5 and a DICOM report."""
    try:
        file_format = format_of(path)
        if file_format is FORMATS["dcm"]:
            # Grouping leaves out the DICOM files that have no pixels, and keeps the damaged ones.
            return not groups_in([path], stacks=False)
        if file_format in _CONTAINERS:
            series_in(path)
    except (ValueError, OSError) as error:
        return isinstance(error, UnreadableWithoutPicture)
    return False
