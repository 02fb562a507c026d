"""All that is needed of napari and has no public name there."""

from typing import Any

from ..._arrays import Array


def main_window(viewer: Any) -> Any:
    return viewer.window._qt_window


def canvas_widget(viewer: Any) -> Any:
    return viewer.window._qt_viewer.canvas.native


def node_of(viewer: Any, layer: Any) -> Any:
    """What vispy draws for the layer."""
    return viewer.window._qt_viewer.canvas.layer_to_visual[layer].node


def thumbnail_pixels(layer: Any) -> Array:
    return layer._slice.thumbnail.raw
