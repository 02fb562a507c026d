"""`Strength` is the slider for the strength, with buttons for three places on it."""

import math
from typing import Any, NamedTuple

from magicgui.widgets import FloatSlider, PushButton

from .controls import row


class _Preset(NamedTuple):
    """A place on the slider that has a button."""

    #: The strength that the button sets.
    strength: float
    #: The sentence in the button's tooltip that says what to expect.
    explanation: str


#: The preset of each button, by the button's text.
_PRESETS = {
    "Gentle": _Preset(0.5, "Closest to a scanner's own filter: some texture stays."),
    "Balanced": _Preset(1.0, "Removes as much as the measured noise explains."),
    "Smooth": _Preset(2.0, "For outlines and segmentation: faint detail may go."),
}


class Strength(FloatSlider):
    """The slider for the strength. Its owner places the slider and the row of `buttons` separately."""

    value: float

    def __init__(self) -> None:
        """Make the slider and its buttons, and start at the strength that suits the noise."""
        tooltip = "1 suits the noise, more is smoother, 0 changes nothing."
        super().__init__(label="Strength", tooltip=tooltip, value=1, max=3, step=0.01)
        #: The button of each preset, by its text.
        self.named = {name: self._make_button(name, preset) for name, preset in _PRESETS.items()}
        #: The row that holds those buttons.
        self.buttons = row(*self.named.values())
        self.changed.connect(self._mark_preset)
        self._mark_preset()

    def _make_button(self, name: str, preset: _Preset) -> Any:
        """Return a button that moves the slider to a preset."""

        def choose() -> None:
            """Move the slider, and keep the button pressed even if the slider was there already."""
            self.value = preset.strength
            self._mark_preset()

        button = PushButton(text=name, tooltip=f"Strength {preset.strength:g}. {preset.explanation}")
        button.native.setCheckable(True)
        button.native.clicked.connect(choose)
        return button

    def _mark_preset(self) -> None:
        """Show a button as pressed only while the slider stands at its preset."""
        for name, button in self.named.items():
            button.native.setChecked(math.isclose(self.value, _PRESETS[name].strength))
