"""The main panel. The papers' panels are this one with a single method."""

from typing import Any

import numpy as np
from magicgui.widgets import PushButton

from ..._arrays import Array
from ...methods import METHODS, Method
from ...pipeline.plan import Plan
from ...pipeline.recipe import Recipe
from ..canvas.regions import add_shapes_layer
from ..canvas.view import View
from ..widgets.controls import Choice, Fold, form, row, text_label
from ..widgets.task import Task
from . import jobs
from .files_section import FilesSection
from .panel import Panel
from .preview import Preview
from .settings import CURRENT, Settings


class DespecklePanel(Panel):
    def __init__(self, napari_viewer: Any) -> None:
        super().__init__(napari_viewer)
        methods = self.methods()
        self.settings = settings = Settings(methods)
        self.measured = text_label()
        self.preview = Preview(self, settings, self._show_measurement)
        self.residual = Choice("Residual", "How the layer of what was removed is shown.", jobs.RESIDUALS)
        self.draw_button = PushButton(text="Draw a region", tooltip="Adds a Shapes layer to draw in.")
        self.area_button = PushButton(
            text="Show the scan area", tooltip="Adds it as a Labels layer. Edit it, and Run uses it."
        )
        self.files = FilesSection(self, settings, self.load)
        main = form(self.layer, *[settings.method] * (len(methods) > 1), settings.strength, settings.stack)
        more = form(
            settings.noise, settings.sigma, settings.grain, settings.region, settings.mask, self.residual
        )
        self._options = Fold("Method's options", settings.options_holder)
        self.sections = [
            self._options,
            Fold("Noise, region and scan area", more, row(self.draw_button, self.area_button)),
            self.files.fold,
        ]
        for widget in (main, settings.summary, self.preview.switch.native, self.measured, *self.sections):
            self.body.addWidget(widget)
        self.body.addStretch()
        self.on_press(self.draw_button, self._draw)
        self.on_press(self.area_button, self._find_area)
        self._glance, self._warm_up = Task(self), Task(self)
        self.layer.changed.connect(self._layer_chosen)
        settings.method.changed.connect(self._method_chosen)
        self.offer_layers(settings.region, settings.mask)
        self._layer_chosen()
        self._method_chosen()

    def methods(self) -> list[Method]:
        return list(METHODS.values())

    def run(self) -> None:
        view = self.view()
        request, residual = self.settings.request(self.viewer, view), self.residual.value
        box = view.box if self.settings.stack.value == CURRENT else None
        self.start(
            lambda runner: jobs.despeckle_layer(view, request(), box, residual, runner),
            self.finish,
            self.layer.value,
        )

    def finish(self, finished: jobs.Finished) -> None:
        self.preview.switch.value = False
        added = [self.viewer.add_image(**layer) for layer in finished.layers]
        self.viewer.layers.selection.active = added[0]
        if len(added) > 2:  # a path, whose first picture is flat
            self.viewer.dims.set_point(-added[2].ndim, added[2].data.shape[0] - 1)
        self._show_measurement(finished.plan)
        notes = [*finished.report.notes]
        if finished.plan.recipe.options.get("path") and finished.report.path is None:
            notes.append("A path is kept only for one grey frame; set Stack to Current frame.")
        self.say(" ".join(["Done.", *notes]), "#f5a623" if finished.report.alerts else "")

    def load(self, recipe: Recipe) -> None:
        """Set the controls to a recipe."""
        self.settings.load(recipe, self._add_recipe_mask)

    def shut_down(self) -> None:
        self.preview.switch.value = False
        super().shut_down()

    def _method_chosen(self) -> None:
        name = self.settings.method.value
        self._options.setVisible(bool(METHODS[name].parameters))
        self._warm_up.start(lambda _: jobs.warm_up(name), lambda _: None)

    def _layer_chosen(self) -> None:
        self._glance.cancel()
        if (layer := self.layer.value) is None:
            self.measured.setText("Open a scan, or try File > Open Sample > Despeckle.")
            return
        self.settings.stack.enabled = layer.ndim > 2
        if layer.ndim == 2:
            self.settings.stack.value = "frames"
        view = self.view()
        self.measured.setText("Measuring the speckle…")
        self._glance.start(lambda _: _glance(view), self.measured.setText)

    def _show_measurement(self, plan: Plan) -> None:
        self._glance.cancel()
        self.measured.setText(_in_words(plan))

    def _draw(self) -> None:
        self.settings.region.value = add_shapes_layer(self.viewer, self.view())

    def _find_area(self) -> None:
        view = self.view()
        recipe = view.fitted(self.settings.recipe())

        def use(area: Array) -> None:
            self.settings.mask.value = self._add_area(view, area)

        self.start(lambda runner: jobs.scan_area(view, recipe, runner), use, self.layer.value)

    def _add_recipe_mask(self, mask: Array) -> Any:
        view = self.view()
        aligned = view.layout.aligned(mask, "the recipe's mask")
        return self._add_area(view, aligned[..., 0] if view.rgb else aligned)

    def _add_area(self, view: View, area: Array) -> Any:
        """As a layer that shows on every frame: with fewer axes where that is possible, and else repeated."""
        ndim = len(view.order)
        while area.ndim > 2 and len(area) == 1:
            area = area[0]
        area = np.broadcast_to(area, view.image.shape[:ndim][-area.ndim :]).astype(np.uint8)
        return self.viewer.add_labels(
            area, name=f"{view.name} scan area", opacity=0.3, **view.placement_in(area.ndim)
        )


def _glance(view: View) -> str:
    try:
        return _in_words(Plan(view.image, view.fitted(Recipe())))
    except (ValueError, OSError):
        return ""  # Run will say why


def _in_words(plan: Plan) -> str:
    noise, area = plan.survey.noise, plan.survey.finder.area
    sentences = [f"{noise}."] if noise else []
    if noise and noise.sigma and noise.texture.confidence < 0.8:
        sentences.append(
            "It is hard to tell from anatomy, so the smoothing is gentle; raise the strength for more."
        )
    if area is not None and area.mean() < 0.99:
        sentences.append(f"The scan fills {area.mean():.0%} of the frame.")
    return " ".join(sentences)
