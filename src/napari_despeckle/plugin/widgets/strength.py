"""`Strength` is the slider for the strength, with a button for each named look."""

import math
from typing import Any, NamedTuple

from magicgui.widgets import FloatSlider, PushButton
from psygnal import Signal

from .controls import row


class Look(NamedTuple):
    """A pair of settings that has a name and a button."""

    #: The strength that the button sets.
    strength: float
    #: The value of Auto's option `texture` that the button sets.
    texture: float
    #: The sentence in the button's tooltip that says what to expect.
    explanation: str


#: The look of each button, by the button's text.
LOOKS = {
    "Gentle": Look(0.5, 0.0, "Half of the noise stays, at every scale."),
    "Natural": Look(1.0, 0.5, "Half of the finest texture stays, as after a scanner's own filter."),
    "Balanced": Look(1.0, 0.0, "Removes as much as the measured noise explains."),
    "Smooth": Look(2.0, 0.0, "For outlines and segmentation: faint detail may go."),
}


class Strength(FloatSlider):
    """The slider for the strength. Its owner places the slider and the row of `buttons` separately."""

    value: float

    #: Is emitted with the `Look` that the user has chosen, so that the owner can set its texture.
    look_chosen = Signal(Look)

    def __init__(self) -> None:
        """Make the slider and its buttons, and start at the strength that suits the noise."""
        tooltip = "1 suits the noise, more is smoother, 0 changes nothing."
        super().__init__(label="Strength", tooltip=tooltip, value=1, max=3, step=0.01)
        self._texture = 0.0
        #: The button of each look, by its text.
        self.named = {name: self._make_button(name) for name in LOOKS}
        #: The row that holds those buttons.
        self.buttons = row(*self.named.values())
        self.changed.connect(self._mark_look)
        self._mark_look()

    def choose_look(self, name: str) -> None:
        """Take the look of this name, and keep its button pressed even if it was the look already."""
        if name not in LOOKS:
            raise ValueError(f"the look must be one of {', '.join(LOOKS)}, not {name!r}")
        self.value = LOOKS[name].strength
        self.look_chosen.emit(LOOKS[name])
        self._mark_look()

    def show_texture(self, texture: float | None) -> None:
        """Mark the look that has this texture. None stands for a method that cannot keep a texture."""
        self._texture = texture or 0.0
        self.named["Natural"].native.setHidden(texture is None)
        self._mark_look()

    def _make_button(self, name: str) -> Any:
        """Return the button that chooses the look of this name."""
        look = LOOKS[name]
        button = PushButton(text=name, tooltip=f"Strength {look.strength:g}. {look.explanation}")
        button.native.setCheckable(True)
        button.native.clicked.connect(lambda: self.choose_look(name))
        return button

    def _mark_look(self) -> None:
        """Show a button as pressed only while the strength and the texture are those of its look."""
        for name, button in self.named.items():
            look = LOOKS[name]
            button.native.setChecked(
                math.isclose(self.value, look.strength) and self._texture == look.texture
            )
