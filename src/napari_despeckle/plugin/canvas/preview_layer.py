"""`PreviewLayer` owns the one layer in which the live preview is shown."""

from typing import Any

import numpy as np
from napari.layers import Layer

from ..._arrays import Array, box_shape
from ..transforms import TRANSFORM
from .before_after import BeforeAfter, Pair
from .layers import add_image
from .view import View


class PreviewLayer:
    """The layer of the live preview.

    It shows one frame's result in every frame, so that the result stays until the next one is ready.
    """

    def __init__(self, viewer: Any) -> None:
        """Start without a layer. The first call of `show` adds one."""
        self._viewer = viewer
        #: napari's layer, or None while there is no preview.
        self.layer: Any = None
        #: The source, with its number of axes and its units. If any of these changes, the layer is replaced.
        self._made_for: Any = None
        #: The single frame of which the layer's data are a broadcast.
        self._pixels: Array = np.empty(0)

    def show(self, source: Any, part: View, values: Array) -> None:
        """Show `values` in place of the source layer's pixels in the box of the view `part`."""
        box = part.through_all_frames()
        data = np.broadcast_to(values, box_shape(box))
        settings = part.layer_settings(data, "preview", box, role="preview")
        made_for = (source, source.ndim, source.units)
        if made_for != self._made_for:
            self.remove()
        if self.layer is None:
            self._add(source, settings)
            self._made_for = made_for
            self._pixels = values
            return

        for name in (*TRANSFORM, "contrast_limits"):
            if not np.array_equal(getattr(self.layer, name), settings[name]):
                setattr(self.layer, name, settings[name])
        if values.shape == self._pixels.shape and data.shape == self.layer.data.shape:
            # New data would make napari work out every layer's extent and every slider again.
            self._pixels[...] = values
            self.layer.refresh(extent=False, thumbnail=False)
        else:
            self.layer.data = settings["data"]
            self._pixels = values

    def remove(self) -> None:
        """Take the layer out of the viewer, if it is there."""
        stale_layer = self.layer
        self.layer = None
        self._made_for = None
        self._pixels = np.empty(0)
        if stale_layer is not None and stale_layer in self._viewer.layers:
            self._viewer.layers.remove(stale_layer)

    def _add(self, source: Any, settings: dict[str, Any]) -> None:
        """Add the layer as the source's newest result, and leave the selection as it is."""
        # The user may be drawing in the selected layer, and must still see what is drawn.
        selection = list(self._viewer.layers.selection)
        self.layer = add_image(self._viewer, settings, under=Layer)
        BeforeAfter.for_viewer(self._viewer).add([Pair(source, self.layer)])
        self._viewer.layers.selection = selection
