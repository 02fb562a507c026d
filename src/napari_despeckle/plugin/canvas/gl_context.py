"""This module works round a fault of napari's that can crash the window when a layer is deleted.

napari then sends the canvas's waiting commands to whichever OpenGL context is current, which is mostly
Qt's own or another window's. There the commands delete what is in use. Residuals, previews and comparisons
come and go all the time, so the canvas's context is made current first.
"""

from typing import Any

from .internals import scene_canvas


def delete_layers_in_their_own_context(viewer: Any) -> None:
    """Make the canvas's OpenGL context current whenever napari sends its waiting commands."""
    canvas = scene_canvas(viewer)
    if canvas is None:
        return
    is_guarded = "finish" in vars(canvas.context)
    if is_guarded:
        return
    finish = canvas.context.finish

    def finish_in_its_own_context() -> None:
        """Switch to the canvas's context, and then send the waiting commands."""
        canvas.set_current()
        finish()

    canvas.context.finish = finish_in_its_own_context
