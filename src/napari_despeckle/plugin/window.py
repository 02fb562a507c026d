"""`prepare_window` sets up what the plugin adds to a window of napari's as a whole."""

from typing import Any

from .canvas.gl_context import delete_layers_in_their_own_context
from .canvas.playback import Playback
from .save_dialog import SaveDialogGuide


def prepare_window(viewer: Any) -> None:
    """Guard the canvas, play loops at their own rate, and guide File > Save. Further calls do nothing."""
    delete_layers_in_their_own_context(viewer)
    Playback.for_viewer(viewer)
    SaveDialogGuide.for_viewer(viewer)
