"""The controls that make up a recipe."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from magicgui.widgets import FloatSlider, LineEdit
from napari.layers import Labels, Shapes
from psygnal import Signal

from ...methods import METHODS, Method
from ...noise import MODELS, Noise
from ...pipeline.api import estimate_noise
from ...pipeline.recipe import Recipe
from ...workflows.comparison import picture_in
from ..canvas.regions import Drawing
from ..canvas.view import View, full_data
from ..widgets.controls import Choice, LayerChoice, MethodOptions, column, numbers_in, text_label

CURRENT = "current"
MODEL_TITLES = {
    "Additive (log-compressed)": "additive",
    "Loupas": "loupas",
    "Multiplicative": "multiplicative",
    "Gamma (intensity)": "gamma",
    "Amplitude (envelope)": "amplitude",
}
SIGMA_HELP = "The level σ. Gamma: 1/√looks. Amplitude: 0.523 for one look. Additive: in the picture's units."
GRAIN_HELP = "The speckle's height and width in pixels, such as 2 4. Empty means independent pixels."
_MEASURING = {"Measure it": "measure", "Measure it in the region": "region"}


def is_drawing(layer: Any) -> bool:
    return isinstance(layer, Shapes | Labels)


def stated_noise(model: str, sigma: LineEdit, grain: LineEdit) -> Noise:
    if len(level := numbers_in(sigma)) != 1:
        raise ValueError(f"Sigma must be one number, not {sigma.value!r}")
    return Noise(model, level[0], tuple(numbers_in(grain)) or None)


class Settings:
    changed = Signal()

    def __init__(self, methods: list[Method]) -> None:
        self.method = Choice(
            "Method", "Auto suits most scans.", {method.title: method.name for method in methods}
        )
        self.summary = text_label()
        self.strength = FloatSlider(
            label="Strength",
            tooltip="1 suits the noise, more is smoother, 0 changes nothing.",
            value=1,
            max=3,
            step=0.01,
        )
        self.stack = Choice(
            "Stack",
            "What to do with a loop or a volume. Frames lie in the plane on screen, "
            "and the noise is measured once for all.",
            {
                "Every frame": "frames",
                "Current frame": CURRENT,
                "Loop: use neighbours in time": "time",
                "Volume: true 3-D": "volume",
            },
        )
        self.region = LayerChoice(
            "Region", "For the preview, and for measuring the noise.", is_drawing, {"None": "none"}
        )
        self.noise = Choice(
            "Noise", "Measure it everywhere, or in a uniform region, or state it.", _MEASURING | MODEL_TITLES
        )
        self.sigma = LineEdit(label="Sigma", tooltip=SIGMA_HELP, value="0.5")
        self.grain = LineEdit(label="Grain", tooltip=GRAIN_HELP)
        self.mask = LayerChoice(
            "Scan area",
            "Outside it nothing changes. Show it to get a Labels layer that you can edit.",
            lambda layer: isinstance(layer, Labels),
            {"Find it": "auto", "Everything": "all"},
        )
        self.options_holder = column()
        self._options: dict[str, MethodOptions] = {}
        self.method.changed.connect(self._show_method)
        self.noise.changed.connect(self._show_noise)
        for control in (
            self.method,
            self.strength,
            self.stack,
            self.region,
            self.noise,
            self.sigma,
            self.grain,
            self.mask,
        ):
            control.changed.connect(lambda _: self.changed.emit())
        self._show_method()
        self._show_noise()

    @property
    def options(self) -> MethodOptions:
        """Each method keeps its own while others are tried."""
        if (name := self.method.value) not in self._options:
            self._options[name] = options = MethodOptions(METHODS[name])
            options.changed.connect(self.changed.emit)
            self.options_holder.layout().addWidget(options.form)
        return self._options[name]

    def _show_method(self) -> None:
        self.summary.setText(METHODS[self.method.value].summary)
        shown = self.options
        for options in self._options.values():
            options.form.setVisible(options is shown)

    def _show_noise(self) -> None:
        self.sigma.enabled = self.grain.enabled = self.noise.value in MODELS

    def recipe(self) -> Recipe:
        """All but what depends on a layer's axes, or must be measured in a region."""
        noise, mask = self.noise.value, self.mask.value
        if noise in MODELS:
            noise = stated_noise(noise, self.sigma, self.grain)
        return Recipe(
            self.method.value,
            options=self.options.values(),
            strength=round(self.strength.value, 6),
            stack="frames" if self.stack.value == CURRENT else self.stack.value,
            noise=noise if isinstance(noise, Noise) else None,
            mask=full_data(mask) if isinstance(mask, Labels) else None if mask == "all" else mask,
        )

    def drawing(self, viewer: Any, view: View) -> Drawing | None:
        return Drawing.of(viewer, self.region.value, view) if is_drawing(self.region.value) else None

    def request(self, viewer: Any, view: View) -> Callable[[], Recipe]:
        """A snapshot of the controls.

        Calling it, off the window's thread, does any measuring in the region.
        """
        recipe = view.fitted(self.recipe())
        if self.noise.value != "region":
            return lambda: recipe
        if not (drawing := self.drawing(viewer, view)):
            raise ValueError("choose or draw a region of uniform speckle to measure the noise in")

        def measured() -> Recipe:
            part = drawing.around(view)
            if (region := drawing.regions(part).uniform) is None:
                raise ValueError(f"{drawing.name} holds only lines; draw a rectangle of uniform speckle")
            picture = picture_in(view.image, view.layout, part.box)
            return replace(recipe, noise=estimate_noise(picture, region=region, channel_axis=-1))

        return measured

    def load(self, recipe: Recipe, add_mask: Callable[[Any], Any]) -> None:
        if recipe.method not in self.method.choices:
            raise ValueError(
                f"this recipe is for {METHODS[recipe.method].title}; load it in the Despeckle panel"
            )
        given = recipe.mask is not None and not isinstance(recipe.mask, str)
        self.mask.value = add_mask(np.asarray(recipe.mask)) if given else recipe.mask or "all"
        self.method.value = recipe.method
        self.options.set_values(recipe.options)
        self.strength.max = max(self.strength.max, recipe.strength)
        self.strength.value, self.stack.value = recipe.strength, recipe.stack
        stated = {"As in the recipe": recipe.noise} if recipe.noise else {}
        self.noise.set_entries((_MEASURING | stated | MODEL_TITLES).items())
        self.noise.value = recipe.noise or "measure"
