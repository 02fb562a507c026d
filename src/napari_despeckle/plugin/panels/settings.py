"""The controls that make up a recipe."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from napari.layers import Labels
from psygnal import Signal

from ...analysis.layout import Layout
from ...io import Scan
from ...io.access import revised
from ...methods import METHODS, Method
from ...noise import MODELS, Noise
from ...pipeline.api import estimate_noise
from ...pipeline.recipes.recipe import VERSION, Recipe
from ...workflows.frames import picture_in, with_all_channels
from ..canvas.regions import Drawing, Overlay, is_drawing
from ..canvas.view import View, full_data
from ..widgets.controls import Choice, LayerChoice, Text, column
from ..widgets.menus import chosen_instrument, instrument_menu, method_menu
from ..widgets.method_options import MethodOptions
from ..widgets.noise_fields import MODEL_TITLES, NoiseFields
from ..widgets.strength import Strength
from ..widgets.wording import STACK_TITLES

CURRENT = "current"
_MEASURING = {"Measure it": "measure", "Measure it in the region": "region"}


class Settings:
    changed = Signal()

    def __init__(self, methods: list[Method]) -> None:
        self.method = method_menu(methods)
        self.summary = Text()
        self.instrument = instrument_menu()
        self.strength = Strength()
        self.stack = Choice(
            "Stack",
            "Loop and Volume let neighbours help, where they show the same. Auto then does each slice "
            "in turn, and most other methods solve a fine volume in 3-D. A single picture is done alone.",
            {STACK_TITLES["frames"]: "frames", "Current frame": CURRENT}
            | {title: stack for stack, title in STACK_TITLES.items()},
        )
        self.region = LayerChoice(
            "Region", "For the preview, and for measuring the noise.", is_drawing, {"None": "none"}
        )
        self.noise = Choice(
            "Noise", "Measure it everywhere, or in a uniform region, or state it.", _MEASURING | MODEL_TITLES
        )
        self.fields = NoiseFields()
        self.mask = LayerChoice(
            "Scan area",
            "Outside it nothing changes. Show it to get a Labels layer that you can edit.",
            lambda layer: isinstance(layer, Labels),
            {"Find it": "auto", "Everything": "all"},
        )
        self._loaded: Recipe | None = None
        self.options_holder = column()
        self._options: dict[str, MethodOptions] = {}
        #: The stack that the layer calls for, and the one that was chosen for it.
        self._called_for = self._suggested = "frames"
        self.method.changed.connect(self._show_method)
        self.noise.changed.connect(self._show_noise)
        for control in (
            self.method,
            self.instrument,
            self.strength,
            self.stack,
            self.region,
            self.noise,
            *self.fields.all,
            self.mask,
        ):
            control.changed.connect(lambda _: self.changed.emit())

    def show(self) -> None:
        """Once the fields are in their forms."""
        self._show_method()
        self._show_noise()

    def suit(self, view: View) -> None:
        """Choose the stack for a layer. The user's or a recipe's choice lasts among layers of one kind."""
        if view.suited_stack != self._called_for:
            self._called_for = view.suited_stack
            self._suggest_stack(not self._loaded)

    def _suggest_stack(self, wanted: bool) -> None:
        flat = self._called_for == "volume" and not METHODS[self.method.value].volumes
        self._suggested = "frames" if flat else self._called_for
        if wanted:
            self.stack.value = self._suggested

    @property
    def options(self) -> MethodOptions:
        """Each method keeps its own while others are tried."""
        if (name := self.method.value) not in self._options:
            self._options[name] = options = MethodOptions(METHODS[name])
            options.changed.connect(lambda: self.changed.emit())
            self.options_holder.layout().addWidget(options.native)
        return self._options[name]

    def _show_method(self) -> None:
        self._loaded = None
        self._suggest_stack(self.stack.value == self._suggested)
        self.summary.say(METHODS[self.method.value].summary)
        shown = self.options
        for options in self._options.values():
            options.native.setVisible(options is shown)

    def _show_noise(self) -> None:
        self.fields.show_for(self.noise.value)

    def recipe(self, still: bool = False) -> Recipe:
        """All but what depends on a layer's axes, or must be measured in a region."""
        stack = "frames" if still or self.stack.value == CURRENT else self.stack.value
        method, noise, mask = METHODS[self.method.value], self.noise.value, self.mask.value
        if noise in MODELS:
            noise = self.fields.noise(noise)
        if stack == "volume" and not method.volumes:
            raise ValueError(
                f"{method.title} works on one frame at a time; set Stack to Every frame, or choose Auto"
            )
        # A loaded recipe keeps its revision and its weights, until the method changes.
        return replace(
            self._loaded or Recipe(method.name),
            options=self.options.values(),
            strength=round(self.strength.value, 6),
            stack=stack,
            instrument=chosen_instrument(self.instrument),
            noise=noise if isinstance(noise, Noise) else None,
            mask=full_data(mask) if isinstance(mask, Labels) else None if mask == "all" else mask,
            channel_axis=None,
            spacing=None,
            axis_order=None,
            measured_noise=None,
            package_version=VERSION,
        )

    def drawing(self, viewer: Any, view: View) -> Drawing | None:
        return Drawing.from_layer(viewer, self.region.value, view) if is_drawing(self.region.value) else None

    def request(self, viewer: Any, view: View) -> Callable[[], Recipe]:
        """A snapshot of the controls.

        Calling it, off the window's thread, lays the scan area on the layer, and measures in any region.
        """
        recipe = view.fit_recipe(self.recipe(view.is_still))
        area = Overlay.from_layer(viewer, self.mask.value) if isinstance(self.mask.value, Labels) else None
        drawing = self.drawing(viewer, view) if self.noise.value == "region" else None
        if self.noise.value == "region" and not drawing:
            raise ValueError("choose or draw a region of uniform speckle to measure the noise in")
        return lambda: replace(
            recipe,
            mask=_mask_of(area, view) if area else recipe.mask,
            noise=_noise_in(drawing, view) if drawing else recipe.noise,
        )

    def choose(self, recipe: Recipe) -> None:
        """Take its method, options and strength, and leave the other controls."""
        self._loaded, self.method.value = None, recipe.method
        self.options.set_values(recipe.options)
        self.strength.max = max(self.strength.max, recipe.strength)
        self.strength.value = recipe.strength

    def load(self, recipe: Recipe, add_mask: Callable[[Any], Any]) -> None:
        if recipe.method not in self.method.choices:
            raise ValueError(
                f"this recipe is for {METHODS[recipe.method].title}; load it in the Despeckle panel"
            )
        given = recipe.mask is not None and not isinstance(recipe.mask, str)
        self.mask.value = add_mask(np.asarray(recipe.mask)) if given else recipe.mask or "all"
        self.choose(recipe)
        self._loaded, self.stack.value = replace(recipe, mask=None), recipe.stack
        self.instrument.value = recipe.instrument or "auto"
        stated = {"As in the recipe": recipe.noise} if recipe.noise else {}
        self.noise.set_entries((_MEASURING | stated | MODEL_TITLES).items())
        self.noise.value = recipe.noise or "measure"
        self.changed.emit()


def _mask_of(area: Overlay, view: View) -> Any:
    """With as few axes as it needs, so that a saved recipe suits loops of any length."""
    mask = area.on_grid_of(view)
    if view.channel_axis is not None and not view.rgb:
        mask = mask.any(axis=view.channel_axis)
    while mask.ndim > 2 and len(mask) == 1 and not view.is_rolled:
        mask = mask[0]
    return mask


def _noise_in(drawing: Drawing, view: View) -> Noise:
    part = drawing.crop_view(view)
    if (region := drawing.regions(part).uniform) is None:
        raise ValueError(f"{drawing.name} holds only lines; draw a rectangle of uniform speckle")
    axes = view.fit_recipe(Recipe())
    layout = Layout.from_shape(view.image.shape, axes.channel_axis, "frames", axes.axis_order)
    picture = picture_in(view.image, layout, with_all_channels(part.box, layout))
    scan = revised(Scan(picture, axes="YXC"), declared=replace(view.declared, regions=()))
    return estimate_noise(scan, region=region)
