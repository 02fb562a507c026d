"""`Settings` holds the fields that make up a recipe, and turns them into requests."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from napari.layers import Labels
from psygnal import Signal

from ...analysis.layout import Layout
from ...methods import METHODS, Method
from ...noise import MODELS, Noise
from ...pipeline.recipes.recipe import VERSION, Recipe
from ...stacks import uses_depth, uses_time
from ...workflows.frames import with_all_channels
from ..canvas.layers import full_data
from ..canvas.regions import Drawing, Overlay, is_drawing
from ..canvas.view import View
from ..widgets.controls import Choice, LayerChoice, Text, column
from ..widgets.menus import chosen_instrument, instrument_menu, method_menu
from ..widgets.method_options import MethodOptions
from ..widgets.noise_fields import MODEL_TITLES, NoiseFields
from ..widgets.strength import Look, Strength
from ..widgets.wording import STACK_TITLES
from .detector import DetectorFields
from .request import CompleteRecipe, Request

#: The entry of the menu "Stack" that asks for the frame on screen alone. No recipe has this stack.
CURRENT_FRAME = "current"
#: The entries of the menu "Stack", without their explanations. The union keeps "Every frame" in first place.
_STACK_ENTRIES = {STACK_TITLES["frames"]: "frames", "Current frame": CURRENT_FRAME} | {
    title.partition(":")[0]: stack for stack, title in STACK_TITLES.items()
}
#: The entries of the menu "Noise" that have the noise measured. The others state it.
_MEASURING_ENTRIES = {"Measure it": "measure", "Measure it in the region": "region"}


class Settings:
    """The method with its options, the strength, the stack, the instrument, the noise and the scan area."""

    #: Is emitted when any of the fields changes.
    changed = Signal()
    #: Is emitted when Auto's texture is set, by a look, by its own field or by a recipe.
    texture_set = Signal()
    #: Is emitted when the repair is set, by its tick box or by a recipe.
    repair_set = Signal()

    def __init__(self, viewer: Any, methods: list[Method]) -> None:
        """Make the fields, with a menu of these methods."""
        self._viewer = viewer
        self.method = method_menu(methods)
        self.summary = Text()
        self.instrument = instrument_menu()
        self.strength = Strength()
        self.stack = Choice(
            "Stack",
            "Loop lets other frames help, Volume neighbouring slices, and Volume over time both, "
            "wherever they show the same. A single picture is done alone.",
            _STACK_ENTRIES,
        )
        self.region = LayerChoice(
            "Region", "For the preview, and for measuring the noise.", is_drawing, {"None": "none"}
        )
        self.noise = Choice(
            "Noise",
            "Measure it everywhere, or in a uniform region, or state it.",
            _MEASURING_ENTRIES | MODEL_TITLES,
        )
        self.noise_fields = NoiseFields()
        self.mask = LayerChoice(
            "Scan area",
            "Outside it nothing changes. Show it to get a Labels layer that you can edit.",
            lambda layer: isinstance(layer, Labels),
            {"Find it": "auto", "Everything": "all"},
        )
        self.detector = DetectorFields()
        #: Returns the function that completes a recipe while the layer is still being analysed, or None.
        self.late_changes: Callable[[], CompleteRecipe | None] = lambda: None
        #: The widget that shows the options of the chosen method.
        self.options_holder = column()
        self._options_by_method: dict[str, MethodOptions] = {}
        #: A loaded recipe keeps its revision and its weights, until the method changes.
        self._loaded_recipe: Recipe | None = None
        #: The stack that the layer's axes call for.
        self._layer_stack = "frames"
        #: The stack that suits both the layer and the method.
        self._suggested_stack = "frames"

        self.method.changed.connect(self._on_method_chosen)
        self.noise.changed.connect(self._show_noise_fields)
        menus = (self.method, self.instrument, self.stack, self.region, self.noise, self.mask)
        detector_fields = (self.detector.repair, self.detector.dark, self.detector.flat)
        for field in (*menus, self.strength, *self.noise_fields.all, *detector_fields):
            field.changed.connect(self._emit_changed)
        self.detector.repair.changed.connect(self._on_repair_changed)
        self.strength.look_chosen.connect(self._on_look_chosen)

    def show_what_applies(self) -> None:
        """Show only the fields of the chosen method and noise. The fields must be in their forms by now."""
        self._on_method_chosen()
        self._show_noise_fields()

    @property
    def options(self) -> MethodOptions:
        """Return the fields of the chosen method. Each method keeps its values while others are tried."""
        return self._options_of(self.method.value)

    def _options_of(self, name: str) -> MethodOptions:
        """Return the fields of the method with this name, which are made when they are first needed."""
        if name not in self._options_by_method:
            options = MethodOptions(METHODS[name])
            options.changed.connect(self._emit_changed)
            self.options_holder.layout().addWidget(options.native)
            options.native.setVisible(name == self.method.value)
            self._options_by_method[name] = options
            if name == "auto":
                options["texture"].changed.connect(self._on_texture_changed)
        return self._options_by_method[name]

    def set_texture(self, texture: float) -> None:
        """Set the share of the finest texture that Auto keeps, if the panel offers Auto."""
        if "auto" in self.method.choices:
            self._options_of("auto").set_values({"texture": texture})

    def suit_layer(self, view: View) -> None:
        """Choose the stack for a layer. The user's or a recipe's choice lasts among layers of one kind."""
        if view.suited_stack != self._layer_stack:
            self._layer_stack = view.suited_stack
            self._suggest_stack(applies=self._loaded_recipe is None)

    def recipe(self, is_still: bool = False) -> Recipe:
        """Return the fields as a recipe, without what depends on a layer's axes or on a drawn region."""
        method = METHODS[self.method.value]
        stack = self.stack.value
        if is_still or stack == CURRENT_FRAME:
            stack = "frames"
        if uses_depth(stack) and not method.volumes:
            way_out = "Loop" if uses_time(stack) else "Every frame"
            raise ValueError(
                f"{method.title} works on one frame at a time; set Stack to {way_out}, or choose Auto"
            )
        recipe = replace(
            self._loaded_recipe or Recipe(method.name),
            options=self.options.values(),
            strength=round(self.strength.value, 6),
            stack=stack,
            instrument=chosen_instrument(self.instrument),
            noise=self._stated_noise(),
            mask=self._stated_mask(),
            channel_axis=None,
            spacing=None,
            axis_order=None,
            measured_noise=None,
            package_version=VERSION,
        )
        return self.detector.add_to(recipe)

    def request(self, view: View) -> Request:
        """Take a snapshot of the fields for one layer."""
        draft = view.fit_recipe(self.recipe(view.is_still))
        box = None
        if self.stack.value == CURRENT_FRAME:
            layout = Layout.from_shape(view.image.shape, view.channel_axis, "frames", None)
            box = with_all_channels(view.box, layout)
        scan_area = None
        if isinstance(self.mask.value, Labels):
            scan_area = Overlay.from_layer(self._viewer, self.mask.value)
        noise_region = None
        if self.noise.value == "region":
            if not is_drawing(self.region.value):
                raise ValueError("choose or draw a region of uniform speckle to measure the noise in")
            noise_region = Drawing.from_layer(self._viewer, self.region.value, view)
        return Request(view, draft, box, scan_area, noise_region, self.late_changes())

    def take_method(self, recipe: Recipe) -> None:
        """Take a recipe's method, options and strength, and leave the other fields as they are."""
        self._loaded_recipe = None
        self.method.value = recipe.method
        self.options.set_values(recipe.options)
        self.strength.max = max(self.strength.max, recipe.strength)
        self.strength.value = recipe.strength
        self.texture_set.emit()

    def require_method_of(self, recipe: Recipe) -> None:
        """Raise a ValueError unless the menu offers a recipe's method. A paper's panel has only one."""
        if recipe.method not in self.method.choices:
            title = METHODS[recipe.method].title
            raise ValueError(f"this recipe is for {title}; load it in the Despeckle panel")

    def load(self, recipe: Recipe) -> None:
        """Set all the fields to a recipe, but for the scan area, which may need a layer of its own."""
        self.take_method(recipe)
        self._loaded_recipe = replace(recipe, mask=None)
        self.stack.value = recipe.stack
        self.instrument.value = recipe.instrument or "auto"
        stated = {"As in the recipe": recipe.noise} if recipe.noise else {}
        self.noise.set_entries((_MEASURING_ENTRIES | stated | MODEL_TITLES).items())
        self.noise.value = recipe.noise or "measure"
        self.detector.load(recipe)
        self.repair_set.emit()
        self.changed.emit()

    def _stated_noise(self) -> Noise | None:
        """Return the noise that the fields or a loaded recipe state, or None if it is to be measured."""
        choice = self.noise.value
        if isinstance(choice, Noise):
            return choice
        if choice in MODELS:
            return self.noise_fields.noise(choice)
        return None

    def _stated_mask(self) -> Any:
        """Return the menu "Scan area" as a recipe's mask."""
        choice = self.mask.value
        if isinstance(choice, Labels):
            return full_data(choice)
        return None if choice == "all" else choice

    def _emit_changed(self) -> None:
        """Emit `changed`, without the value of the field that has changed."""
        self.changed.emit()

    def _suggest_stack(self, applies: bool) -> None:
        """Work out the stack that suits the layer and the method, and choose it if it `applies`."""
        self._suggested_stack = self._layer_stack
        if uses_depth(self._layer_stack) and not METHODS[self.method.value].volumes:
            self._suggested_stack = "time" if uses_time(self._layer_stack) else "frames"
        if applies:
            self.stack.value = self._suggested_stack

    def _on_method_chosen(self) -> None:
        """Show the method's summary and options, and adapt the stack unless the user has chosen one."""
        self._loaded_recipe = None
        self._suggest_stack(applies=self.stack.value == self._suggested_stack)
        self.summary.say(METHODS[self.method.value].summary)
        chosen_options = self.options
        for options in self._options_by_method.values():
            options.native.setVisible(options is chosen_options)
        self._show_look()

    def _on_look_chosen(self, look: Look) -> None:
        """Give Auto the texture of a look, whose strength is set already."""
        self.set_texture(look.texture)
        self.texture_set.emit()

    def _on_texture_changed(self) -> None:
        """Mark the look that has the new texture, and tell of the change."""
        self._show_look()
        self.texture_set.emit()

    def _on_repair_changed(self) -> None:
        """Emit `repair_set`, without the tick box's value."""
        self.repair_set.emit()

    def _show_look(self) -> None:
        """Mark the button of the look that the fields hold, and offer Natural only for Auto."""
        texture = None
        if self.method.value == "auto":
            try:
                texture = float(self.options["texture"].value)
            except ValueError:
                # A text that is no number matches no look. Run says what is wrong with it.
                texture = math.nan
        self.strength.show_texture(texture)

    def _show_noise_fields(self) -> None:
        """Show the parameters of the chosen noise model, if one is chosen."""
        self.noise_fields.show_for(self.noise.value)
