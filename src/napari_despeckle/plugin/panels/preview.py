"""One layer that follows the controls, the frame and the region."""

from collections.abc import Callable
from typing import Any

import numpy as np
from magicgui.widgets import CheckBox
from qtpy.QtCore import QObject, QTimer

from ...pipeline.plan import Plan
from ...pipeline.recipe import Recipe
from ...pipeline.survey import Survey
from ...solvers.engine.runner import Runner
from ..canvas.view import TRANSFORM, View, role_of
from ..widgets.task import EXPECTED
from .panel import Panel
from .settings import Settings

FLIP_KEY = "B"
#: Events come in bursts. The canvas must also have drawn, before the layer knows its visible part.
_SETTLING_MILLISECONDS = 8
_PANNING_MILLISECONDS = 80


def flip(viewer: Any) -> None:
    """Flip between before and after"""
    for role in ("preview", "result"):
        for layer in reversed(viewer.layers):
            if role_of(layer) == role:
                layer.visible = not layer.visible
                return


class Preview(QObject):
    def __init__(self, panel: Panel, settings: Settings, show_plan: Callable[[Plan], None]) -> None:
        super().__init__(panel)
        self._panel, self._settings, self._show_plan = panel, settings, show_plan
        self.switch = CheckBox(
            text=f"Live preview ({FLIP_KEY} flips before and after)",
            tooltip="Shows what Run would give, in the region or else in the visible part of this frame.",
        )
        self.layer: Any = None
        self.task = panel.new_task()
        self._watched: list[Any] = []
        self._known: tuple[Any, Survey] | None = None
        self._asked: Any = None
        self._timer = QTimer(self)
        self._timer.setSingleShot(True)
        self._timer.timeout.connect(self._request)
        self.switch.changed.connect(self._switched)
        settings.changed.connect(self.refresh)
        panel.layer.changed.connect(self._content_changed)
        viewer = panel.viewer
        viewer.bind_key(FLIP_KEY, flip, overwrite=True)
        for event in (viewer.dims.events.point, viewer.dims.events.order):
            panel.subscribe(event, self._moved)
        for event in (viewer.scene.camera.events.zoom, viewer.scene.camera.events.center):
            panel.subscribe(event, self._panned)
        panel.subscribe(viewer.layers.events.removed, self._removed)

    @property
    def busy(self) -> bool:
        return self._timer.isActive() or self.task.busy

    def refresh(self) -> None:
        self._asked = None
        self._moved()

    def _moved(self, event: Any = None) -> None:
        if self.switch.value and not self._timer.isActive():
            self._timer.start(_SETTLING_MILLISECONDS)

    def _panned(self, event: Any) -> None:
        if self.switch.value:
            self._timer.start(_PANNING_MILLISECONDS)

    def _content_changed(self, event: Any = None) -> None:
        self._known = None
        self.refresh()

    def _removed(self, event: Any) -> None:
        if event.value is self.layer or self._panel.layer.value is None:
            self.switch.value = False

    def _switched(self, on: bool) -> None:
        self._timer.stop()
        self.task.cancel()
        self._watch([])
        own, self.layer = self.layer, None
        layers = self._panel.viewer.layers
        # Another panel's preview goes too, and that panel then switches off.
        for layer in [layer for layer in layers if role_of(layer) == "preview"]:
            if on or layer is own:
                layers.remove(layer)
        self._content_changed()

    def _watch(self, layers: list[Any]) -> None:
        for event in self._watched:
            event.disconnect(self._content_changed)
        names = ("data", "paint", *TRANSFORM)
        self._watched = [
            getattr(layer.events, n) for layer in layers for n in names if hasattr(layer.events, n)
        ]
        for event in self._watched:
            event.connect(self._content_changed)

    def _request(self) -> None:
        panel, settings = self._panel, self._settings
        chosen = (panel.layer.value, settings.region.value, settings.mask.value)
        self._watch([layer for layer in chosen if hasattr(layer, "events")])
        try:
            view = panel.view()
            request, drawing = settings.request(panel.viewer, view), settings.drawing(panel.viewer, view)
            visible = view.visible(panel.layer.value)
        except EXPECTED as error:
            self.task.cancel()
            panel.complain(error)
            return
        if self._asked == (asked := (view.order, view.box if drawing else visible.box)):
            return
        self._asked, known, mask = asked, self._known, settings.mask.value

        def job(runner: Runner) -> tuple[Any, ...]:
            part = drawing.around(visible if drawing.labels else view) if drawing else visible
            recipe = request()
            basis = _basis(recipe, mask)
            plan = Plan(view.image, recipe, known[1] if known and known[0] == basis else None)
            return part, basis, plan, plan.result_in(view.image, part.box, runner)

        self.task.start(job, lambda result: self._show(*result))

    def _show(self, part: View, basis: Any, plan: Plan, values: Any) -> None:
        self._known = basis, plan.survey
        viewer, settings = self._panel.viewer, part.layer(values, "preview", part.box, role="preview")
        if self.layer is not None and (self.layer.ndim, self.layer.rgb, self.layer.units) != (
            len(part.order),
            part.rgb,
            tuple(settings["units"]),
        ):
            stale, self.layer = self.layer, None
            viewer.layers.remove(stale)
        if self.layer is None:
            # The user may be drawing in the selected layer, and must still see what is drawn.
            selected = list(viewer.layers.selection)
            self.layer = viewer.add_image(**settings)
            images = [index for index, layer in enumerate(viewer.layers[:-1]) if hasattr(layer, "rgb")]
            viewer.layers.move(len(viewer.layers) - 1, images[-1] + 1)
            viewer.layers.selection = selected
        else:
            self.layer.data = values
            for name in (*TRANSFORM, "contrast_limits"):
                if not np.array_equal(getattr(self.layer, name), settings[name]):
                    setattr(self.layer, name, settings[name])
        self._panel.say("")
        self._show_plan(plan)


def _basis(recipe: Recipe, mask: Any) -> tuple[Any, ...]:
    """What a survey depends on, besides the layers' contents."""
    return (
        recipe.noise,
        recipe.axis_order,
        recipe.stack == "volume",
        mask if isinstance(mask, str) else id(mask),
    )
