"""Menu commands for what napari's Open cannot route to a reader: files without an extension, and folders."""

from typing import Any

import napari
from napari.qt import create_worker
from napari.utils.notifications import show_error
from qtpy.QtWidgets import QFileDialog

from .._files import as_text
from .reader import LayerData, layers_in


def open_scan() -> None:
    _open(QFileDialog.getOpenFileNames(caption="Open scan")[0])


def open_folder() -> None:
    if folder := QFileDialog.getExistingDirectory(
        caption="Open a folder of DICOM files or numbered pictures, or a Zarr folder"
    ):
        _open([folder])


def _open(paths: list[str]) -> None:
    viewer: Any = napari.current_viewer()

    def add(layers: list[LayerData]) -> None:
        for data, settings, _ in layers:
            viewer.add_image(data, **settings)

    for path in paths:
        create_worker(
            layers_in, path, _connect={"returned": add, "errored": lambda error: show_error(as_text(error))}
        )
