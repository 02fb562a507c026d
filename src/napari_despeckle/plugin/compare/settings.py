"""`CompareSettings` holds the fields that say what is compared, and turns them into a request."""

from dataclasses import replace
from typing import Any

from magicgui.widgets import CheckBox

from ...methods import METHODS
from ...pipeline.recipes.recipe import Recipe
from ...workflows.comparison import combine_settings
from ..canvas.regions import Drawing, Overlay
from ..canvas.view import View
from ..sections.source import Source, is_picture
from ..widgets.checklist import Checklist
from ..widgets.controls import LayerChoice, number_edit, numbers_in
from ..widgets.menus import chosen_instrument, group_methods, instrument_menu
from ..widgets.wiring import Wiring
from ..widgets.wording import STACK_TITLES
from .experiments import RecoveryTest, VariedOption
from .work import Request

#: The methods that are ticked when the panel opens.
_FIRST_METHODS = ("auto", "lee", "rof")
#: More results than this cannot be told apart side by side.
_MOST_RESULTS = 36


def _make_stack_switch(stack: str) -> CheckBox:
    """Return the switch for one way of treating a stack. Only "Every frame" starts ticked."""
    title = STACK_TITLES[stack]
    return CheckBox(text=title.partition(":")[0], tooltip=f"{title}.", value=stack == "frames")


class CompareSettings:
    """The methods, strengths and stacks to run, the layers to set beside them, and the truth."""

    def __init__(self, source: Source, wiring: Wiring) -> None:
        """Make the fields, and keep the list of layers up to date."""
        self._viewer = source.viewer
        self._layer = source.layer
        self.instrument = instrument_menu()
        self.clean = LayerChoice(
            "Clean", "The truth, if you have it, for PSNR and SSIM.", is_picture, {"None": "none"}
        )
        self.strengths = number_edit("Strengths", "Each method runs at each of these, such as 0.5 1 2.", "1")
        self.frames = _make_stack_switch("frames")
        self.time = _make_stack_switch("time")
        self.volume = _make_stack_switch("volume")
        self._stack_switches = {"frames": self.frames, "time": self.time, "volume": self.volume}
        self.methods = Checklist("The methods to run on the frame on screen.")
        groups = {}
        for heading, methods in group_methods(METHODS.values()).items():
            groups[heading] = {method.title: method.name for method in methods}
        self.methods.offer(groups, _FIRST_METHODS)
        self.varied = VariedOption(self.methods)
        self.recovery = RecoveryTest(source, wiring)
        self.others = Checklist("Results that exist already, from this or any other tool.")
        source.layers_changed.connect(self._suit_layers)
        source.layer.changed.connect(self._suit_layers)

    def layers(self) -> list[Any]:
        """List the layers that a comparison reads besides the source: the ticked ones and the truth."""
        layers = list(self.others.value)
        if is_picture(self.clean.value):
            layers.append(self.clean.value)
        return layers

    def request(self, view: View, drawing: Drawing | None, line_index: int | None) -> Request:
        """Take a snapshot of the fields for a layer and its regions."""
        recipes = self._recipes(view)
        others = [Overlay.from_layer(self._viewer, layer) for layer in self.others.value]
        if not 0 < len(recipes) + len(others) <= _MOST_RESULTS:
            raise ValueError(f"tick methods or layers for 1 to {_MOST_RESULTS} results")
        clean = Overlay.from_layer(self._viewer, self.clean.value) if is_picture(self.clean.value) else None
        spots = self.recovery.spots(view)
        if spots and not recipes:
            raise ValueError("the recovery test needs a method, since spots cannot be planted in a result")
        return Request(recipes, others, drawing, clean, chosen_instrument(self.instrument), line_index, spots)

    def _recipes(self, view: View) -> list[Recipe]:
        """Return a recipe for each ticked method with each strength, stack and value of the varied option."""
        stacks = [stack for stack, switch in self._stack_switches.items() if switch.value]
        if view.is_still or not stacks:
            stacks = ["frames"]
        flat_methods = [METHODS[name].title for name in self.methods.value if not METHODS[name].volumes]
        if stacks == ["volume"] and flat_methods:
            raise ValueError(
                f"{', '.join(flat_methods)} cannot work in 3-D; tick Every frame too, or other methods"
            )
        recipes = combine_settings(self.methods.value, numbers_in(self.strengths) or [1.0], stacks)
        recipes = self.varied.apply(recipes)
        instrument = chosen_instrument(self.instrument)
        return [view.fit_recipe(replace(recipe, instrument=instrument)) for recipe in recipes]

    def _suit_layers(self) -> None:
        """Offer every picture but the source as a result, and offer the stacks only if the source is one."""
        source = self._layer.value
        pictures = [layer for layer in reversed(self._viewer.layers) if is_picture(layer)]
        others = {layer.name: layer for layer in pictures if layer is not source}
        self.others.offer({"": others}, self.others.value)
        for switch in self._stack_switches.values():
            switch.visible = source is not None and source.ndim > 2
