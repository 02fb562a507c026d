"""These menu commands open what napari cannot route to a reader: files without an extension, and folders."""

from typing import Any

import napari
from napari.qt import create_worker
from napari.utils.notifications import show_error
from qtpy.QtWidgets import QFileDialog

from .._files import as_printable_text
from .opening import suit_to_viewer
from .reader import LayerData, layers_in


def open_scan() -> None:
    """Ask for files of any name, and open them with their calibration."""
    paths, _ = QFileDialog.getOpenFileNames(caption="Open scan")
    _open_in_background(paths)


def open_folder() -> None:
    """Ask for a folder that holds a scan, and open it with its calibration."""
    caption = "Open a folder of DICOM files or numbered pictures, or a Zarr folder"
    folder = QFileDialog.getExistingDirectory(caption=caption)
    if folder:
        _open_in_background([folder])


def _open_in_background(paths: list[str]) -> None:
    """Read each path in one of napari's workers, and add its layers to the current viewer."""
    viewer: Any = napari.current_viewer()

    def add_layers(layers: list[LayerData]) -> None:
        """Add the layers of one file to the viewer."""
        suit_to_viewer(viewer, layers)
        for data, settings, _ in layers:
            viewer.add_image(data, **settings)

    def show_failure(error: Exception) -> None:
        """Tell the user why a file could not be read."""
        show_error(as_printable_text(error))

    for path in paths:
        create_worker(layers_in, path, _connect={"returned": add_layers, "errored": show_failure})
