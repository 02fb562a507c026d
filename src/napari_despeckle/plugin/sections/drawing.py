"""These functions get a layer ready for the user to draw regions in."""

from collections.abc import Callable
from typing import Any

from napari.layers import Labels, Shapes

from ..canvas.shapes import add_shapes_layer, compile_shapes
from ..jobs import JobService
from ..widgets.controls import LayerChoice
from .messages import Messages
from .source import Source


def prepare_drawing_layer(
    menu: LayerChoice,
    source: Source,
    jobs: JobService,
    messages: Messages,
    use: Callable[[Any], object],
    kinds: Any = Shapes | Labels,
) -> None:
    """Call `use` with the menu's layer, once napari has compiled its code for shapes.

    If the menu holds no layer of these `kinds`, a new Shapes layer is laid on the source and chosen.
    """
    # Without a source there is nothing to draw on, and this says so before the long wait.
    source.view()

    def on_compiled(_: None) -> None:
        """Add a layer if one is needed, where the source lies by now."""
        messages.clear()
        if isinstance(menu.value, kinds):
            use(menu.value)
            return
        layer = add_shapes_layer(source.viewer, source.view())
        menu.value = layer
        # napari is slow to add its first Shapes layer, and slow to draw it. So the layer is hidden until
        # an empty job has given the window a turn.
        is_visible = layer.visible
        layer.visible = False
        jobs.side.start(lambda _: None, lambda _: use_new_layer(layer, is_visible))

    def use_new_layer(layer: Any, is_visible: bool) -> None:
        """Show the new layer unless Compare has put it aside, and use it unless it is gone."""
        if layer in source.viewer.layers:
            layer.visible = is_visible
            use(layer)

    messages.say("napari is getting ready to draw…")
    jobs.side.start(lambda _: compile_shapes(), on_compiled)


def start_drawing(viewer: Any, layer: Any, kind: str = "rectangle") -> None:
    """Show and select a layer, and give the user the tool for this kind of shape, or the brush for labels."""
    layer.visible = True
    viewer.layers.selection.active = layer
    layer.mode = f"add_{kind}" if isinstance(layer, Shapes) else "paint"
