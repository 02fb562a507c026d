"""All that is needed of napari and has no public name there."""

from typing import Any

from ..._arrays import Array


def main_window(viewer: Any) -> Any:
    return viewer.window._qt_window


def canvas_widget(viewer: Any) -> Any:
    return viewer.window._qt_viewer.canvas.native


def root_node(viewer: Any) -> Any:
    """Of all that vispy draws, in the canvas's pixels."""
    return viewer.window._qt_viewer.canvas._scene_canvas.scene


def node_of(viewer: Any, layer: Any) -> Any:
    """What vispy draws for the layer."""
    return viewer.window._qt_viewer.canvas.layer_to_visual[layer].node


def thumbnail_pixels(layer: Any) -> Array:
    return layer._slice.thumbnail.raw
