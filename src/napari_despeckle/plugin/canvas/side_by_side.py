"""The results of a comparison in napari's grid, with one contrast."""

import math
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
from napari.experimental import link_layers, unlink_layers
from qtpy.QtCore import QTimer

from ..._arrays import Array, box_shape
from ...io.label import KEY
from ...pipeline.recipes.file import to_dict
from ...workflows.comparison import Comparison
from ...workflows.report import display_range
from .before_after import BeforeAfter
from .internals import canvas_widget
from .layers import add_image
from .view import View

_TURN_MILLISECONDS = 15
_SMALL_TITLE_POINTS = 7


class _Borrowed(NamedTuple):
    grid: dict[str, Any]
    camera: dict[str, Any]
    visible: list[Any]
    #: Of all layers. If it changes, as by a calibration, the camera's old place means nothing.
    extent: Array


class SideBySide:
    """It borrows the viewer's grid, its camera and the layers' visibility, and `clear` gives them back."""

    def __init__(self, viewer: Any, timer: Callable[[Callable[[], object]], QTimer]) -> None:
        self._viewer = viewer
        self._layers: list[Any] = []
        self._shown: Any = None
        self._borrowed: _Borrowed | None = None
        self._steps: Iterator[None] = iter(())
        self._stepping = timer(lambda: next(self._steps, None))

    @property
    def is_up(self) -> bool:
        return self._borrowed is not None

    @property
    def busy(self) -> bool:
        return bool(self._stepping.isActive())

    @property
    def is_deserted(self) -> bool:
        """Whether the user has deleted all its pictures."""
        return (
            self.is_up and not self.busy and not any(layer in self._viewer.layers for layer in self._layers)
        )

    def show(self, view: View, comparison: Comparison, residuals: bool) -> None:
        """Another frame of the same comparison keeps the layers, and with them the zoom and the contrast."""
        groups = [[_settings(view, c.picture, c.name, c.recipe) for c in comparison.candidates]]
        if residuals:
            reach = display_range(np.abs(removed := comparison.residuals()), 99.5)[1]
            look = {"contrast_limits": (-reach, reach), "colormap": "gray", "gamma": 1}
            named = zip(comparison.candidates[1:], removed, strict=True)
            groups.append(
                [_settings(view, picture, f"{c.name} residual", None) | look for c, picture in named]
            )
        everything = [settings for group in groups for settings in group]
        shown = id(view.image), view.order, view.layout.part(view.box), [each["name"] for each in everything]
        viewer = self._viewer
        if shown == self._shown and all(layer in viewer.layers for layer in self._layers):
            for layer, settings in zip(self._layers, everything, strict=True):
                layer.data, layer.metadata = settings["data"], settings["metadata"]
            return
        self.clear()
        BeforeAfter.of(viewer).close_curtain()  # first, since closing it shows its results
        grid, camera = viewer.canvas.grid, viewer.scene.camera
        self._borrowed = _Borrowed(
            {name: getattr(grid, name) for name in ("shape", "stride", "enabled")},
            {name: getattr(camera, name) for name in ("center", "zoom")},
            [layer for layer in viewer.layers if layer.visible],
            viewer.layers.extent.world,
        )
        grid.enabled = False
        for layer in self._borrowed.visible:
            layer.visible = False
        # With its shape fixed, the grid is not built again for each layer.
        columns = math.ceil(math.sqrt(len(everything)))
        self._set_grid(shape=(math.ceil(len(everything) / columns), columns), stride=1, enabled=True)
        self._steps = self._added(groups, shown)
        self._stepping.start(_TURN_MILLISECONDS)

    def _added(self, groups: list[list[dict[str, Any]]], shown: Any) -> Iterator[None]:
        """One at a time, with a turn for the window after each, since napari is slow to add a layer."""
        for group in groups:
            for settings in group:
                self._layers.append(layer := add_image(self._viewer, settings))
                if self._viewer.canvas.grid.shape[1] > 2:
                    layer.name_overlay.font_size = _SMALL_TITLE_POINTS
                layer.name_overlay.visible = True
                self._stepping.start(_TURN_MILLISECONDS)
                yield
                self._set_grid()
                self._viewer.fit_to_view()
                self._stepping.start(_TURN_MILLISECONDS)
                yield
            if len(group) > 1:
                link_layers(self._layers[-len(group) :], ("contrast_limits", "gamma"))
        self._shown = shown

    def _set_grid(self, **settings: Any) -> None:
        for name, value in settings.items():
            setattr(self._viewer.canvas.grid, name, value)
        # The cells have no size until they are drawn, and a zoom that is set before is lost.
        if (canvas := canvas_widget(self._viewer)) is not None:
            canvas.repaint()

    def put_aside(self, layer: Any) -> None:
        """Hide a layer that has come since, and would take a tile."""
        if self._borrowed and layer in self._viewer.layers and layer.visible:
            self._borrowed.visible.append(layer)
            layer.visible = False

    def clear(self) -> None:
        viewer, own, borrowed = self._viewer, self._layers, self._borrowed
        self._layers, self._shown, self._borrowed, self._steps = [], None, None, iter(())
        if borrowed is None:
            return
        viewer.canvas.grid.enabled = False
        if own:
            unlink_layers(own)
        with viewer.layers.batched_update():  # else napari collects all garbage after each
            for layer in own:
                if layer in viewer.layers:
                    viewer.layers.remove(layer)
        for layer in borrowed.visible:
            layer.visible = True
        self._set_grid(**borrowed.grid)
        viewer.fit_to_view()
        if np.array_equal(borrowed.extent, viewer.layers.extent.world):
            viewer.scene.camera.update(borrowed.camera)


def _settings(view: View, picture: Array, name: str, recipe: Any) -> dict[str, Any]:
    """The picture stands in for every frame, so that it stays until the next frame's is ready."""
    rgb, box = picture.shape[-1] in (3, 4), view.through_all_frames()
    sizes = [box_shape(each)[: len(view.order)] + picture.shape[-1:] * rgb for each in (view.box, box)]
    data = np.broadcast_to(picture.reshape(sizes[0]), sizes[1])
    settings: dict[str, Any] = view.layer(data, name, box, role="compared") | {
        "rgb": rgb,
        "blending": "translucent",
        "opacity": 1,
    }
    if recipe:
        settings["metadata"][KEY]["recipe"] = to_dict(recipe)
    return settings
