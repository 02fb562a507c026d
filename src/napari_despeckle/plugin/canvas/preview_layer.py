"""The preview's layer."""

from typing import Any

import numpy as np
from napari.layers import Layer

from ..._arrays import Array, box_shape
from .before_after import BeforeAfter, Pair
from .layers import add_image
from .view import TRANSFORM, View


class PreviewLayer:
    """One frame's result that shows in every frame, so that it stays until the next one's is ready."""

    def __init__(self, viewer: Any) -> None:
        self._viewer = viewer
        self.layer: Any = None
        self._kind: Any = None
        self._pixels: Array = np.empty(0)

    def show(self, source: Any, part: View, values: Array) -> None:
        """`values` are those of the source in the box of `part`."""
        box, kind = part.through_all_frames(), (source, source.ndim, source.units)
        settings = part.layer(np.broadcast_to(values, box_shape(box)), "preview", box, role="preview")
        if kind != self._kind:
            self.remove()
        if self.layer is None:
            self._add(source, settings)
            self._kind, self._pixels = kind, values
            return
        for name in (*TRANSFORM, "contrast_limits"):
            if not np.array_equal(getattr(self.layer, name), settings[name]):
                setattr(self.layer, name, settings[name])
        if (values.shape, box_shape(box)) == (self._pixels.shape, self.layer.data.shape):
            # New data would make napari work out every layer's extent and every slider again.
            self._pixels[...] = values
            self.layer.refresh(extent=False, thumbnail=False)
        else:
            self.layer.data, self._pixels = settings["data"], values

    def remove(self) -> None:
        stale, self.layer, self._kind, self._pixels = self.layer, None, None, np.empty(0)
        if stale is not None and stale in self._viewer.layers:
            self._viewer.layers.remove(stale)

    def _add(self, source: Any, settings: dict[str, Any]) -> None:
        # The user may be drawing in the selected layer, and must still see what is drawn.
        layers = self._viewer.layers
        selected = list(layers.selection)
        self.layer = add_image(self._viewer, settings, under=Layer)
        BeforeAfter.of(self._viewer).add([Pair(source, self.layer)])
        layers.selection = selected
