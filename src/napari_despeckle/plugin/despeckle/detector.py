"""`DetectorFields` holds the tick box that repairs a detector's faults, and the dark and flat frames."""

from dataclasses import replace
from typing import Any

from magicgui.widgets import CheckBox

from ..._arrays import Sliceable
from ...pipeline.recipes.recipe import Recipe
from ..canvas.layers import full_data
from ..sections.source import is_scan
from ..widgets.controls import LayerChoice

#: The entry of a menu of frames that asks for none.
_NO_FRAMES = {"None": "none"}
#: The value of the entry that stands for the frames of a loaded recipe.
_FROM_RECIPE = "recipe"


class _FramesMenu(LayerChoice):
    """A menu of the layers that can serve as dark or flat frames. It also offers a loaded recipe's frames."""

    def __init__(self, label: str, tooltip: str) -> None:
        """Make the menu, which starts on no frames."""
        super().__init__(label, tooltip, is_scan, _NO_FRAMES)
        self._recipe_frames: Sliceable = None

    def frames(self) -> Sliceable:
        """Return the chosen frames, or None."""
        choice: Any = self.value
        if not isinstance(choice, str):
            return full_data(choice)
        return self._recipe_frames if choice == _FROM_RECIPE else None

    def load(self, frames: Sliceable) -> None:
        """Choose the frames of a recipe, which may be None."""
        self._recipe_frames = frames
        if frames is None:
            self.set_fixed_entries(_NO_FRAMES)
            self.value = "none"
        else:
            self.set_fixed_entries(_NO_FRAMES | {"As in the recipe": _FROM_RECIPE})
            self.value = _FROM_RECIPE


class DetectorFields:
    """The fields that say how a detector is corrected before despeckling."""

    def __init__(self) -> None:
        """Make the fields, which ask for no correction."""
        self.repair = CheckBox(
            text="Repair the detector's faults",
            tooltip="Mends hot pixels, a fixed pattern, shifted lines, row noise and ripple in fluorescence. "
            "It is ticked for you when such a fault is found.",
        )
        self.dark = _FramesMenu("Dark frame", "A layer taken with the shutter closed. A stack is averaged.")
        self.flat = _FramesMenu("Flat frame", "A layer of an evenly lit field. A stack is averaged.")

    def add_to(self, recipe: Recipe) -> Recipe:
        """Return a recipe with the corrections that the fields ask for."""
        return replace(
            recipe, repair=self.repair.value, dark=self.dark.frames(), flat=self.flat.frames(), mended=()
        )

    def load(self, recipe: Recipe) -> None:
        """Set the fields to a recipe."""
        self.repair.value = recipe.repair
        self.dark.load(recipe.dark)
        self.flat.load(recipe.flat)
