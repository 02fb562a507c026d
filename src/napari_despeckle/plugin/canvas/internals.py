"""These functions reach everything that the plugin needs of napari and that has no public name there.

Each accessor returns None if napari no longer has the attribute, and the feature that needs it is then off.
"""

from operator import attrgetter
from typing import Any

import napari


def _private(owner: Any, path: str) -> Any:
    """Return the attribute at a dotted path, or None if any step of the path is missing."""
    try:
        return attrgetter(path)(owner)
    except AttributeError:
        return None


def main_window(viewer: Any) -> Any:
    """Return the viewer's QMainWindow."""
    return _private(viewer, "window._qt_window")


def viewer_widget(viewer: Any) -> Any:
    """Return the Qt widget that holds the canvas and the sliders, and that opens napari's file dialogs."""
    return _private(viewer, "window._qt_viewer")


def slider_widgets(viewer: Any) -> Any:
    """Return the widget with the slider and the play button for each axis of the world."""
    return _private(viewer, "window._qt_viewer.dims.slider_widgets")


def canvas_widget(viewer: Any) -> Any:
    """Return the Qt widget in which the layers are drawn."""
    return _private(viewer, "window._qt_viewer.canvas.native")


def scene_canvas(viewer: Any) -> Any:
    """Return vispy's side of the canvas, which owns the OpenGL context."""
    return _private(viewer, "window._qt_viewer.canvas._scene_canvas")


def _visuals(viewer: Any) -> Any:
    """Return the mapping from each layer to the object that draws it."""
    return _private(viewer, "window._qt_viewer.canvas.layer_to_visual")


def node_of(viewer: Any, layer: Any) -> Any:
    """Return the node of vispy's scene that shows a layer."""
    visuals = _visuals(viewer) or {}
    return _private(visuals.get(layer), "node")


def grid_views(viewer: Any) -> Any:
    """Return vispy's view box for each cell of the grid."""
    return _private(viewer, "window._qt_viewer.canvas.grid_views")


def thumbnail_pixels(layer: Any) -> Any:
    """Return the pixels from which napari makes the thumbnail of an image layer."""
    return _private(layer, "_slice.thumbnail.raw")


def can_cut_layers(viewer: Any) -> bool:
    """Say whether this napari lets the curtain show a layer on one side of the canvas only."""
    return canvas_widget(viewer) is not None and _visuals(viewer) is not None


def missing_features_warning(viewer: Any) -> str:
    """Return a warning that lists the features that this napari rules out, or nothing if all of them work."""
    images = [layer for layer in viewer.layers if isinstance(layer, napari.layers.Image)]
    has_canvas = canvas_widget(viewer) is not None
    features = {
        "the key B outside the canvas": main_window(viewer) is not None,
        "the curtain": can_cut_layers(viewer),
        "regions on the pictures side by side": has_canvas and grid_views(viewer) is not None,
        "the preview's notes on the canvas": has_canvas,
        "the guard against a crash when a layer is deleted": scene_canvas(viewer) is not None,
        "playing a loop at its own rate": slider_widgets(viewer) is not None,
        "our formats first in File > Save": viewer_widget(viewer) is not None,
        "thumbnails of colour results": all(thumbnail_pixels(image) is not None for image in images),
    }
    missing = "; ".join(feature for feature, works in features.items() if not works)
    if not missing:
        return ""
    return f"Off in napari {napari.__version__}: {missing}. Run is not affected; update napari-despeckle."
