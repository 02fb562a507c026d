"""`Remedies` shows, under a warning, the buttons that do what the warning advises."""

from collections.abc import Sequence
from typing import NamedTuple

from ..sections.messages import Messages
from ..widgets.controls import column
from ..widgets.wiring import Action, Wiring

#: At most this many buttons show at once, so that they never crowd out the fields.
_MOST_BUTTONS = 3


class Remedy(NamedTuple):
    """One thing that the panel can do about a warning."""

    #: The text of the button.
    text: str
    #: The button shows if the library's warning has one of these phrases, in any case.
    phrases: tuple[str, ...]
    action: Action


class Remedies:
    """A column of buttons, of which only those that suit the present warning can be seen."""

    def __init__(self, wiring: Wiring, messages: Messages, remedies: Sequence[Remedy]) -> None:
        """Make a hidden button for each remedy. The remedies come in the order of their urgency."""
        self._messages = messages
        self._remedies = remedies
        #: The button of each remedy, by its text.
        self.buttons = {remedy.text: wiring.button(remedy.text, "", remedy.action) for remedy in remedies}
        #: The widget that holds the buttons.
        self.holder = column(*self.buttons.values())
        messages.changed.connect(self._show_fitting_buttons)
        self._show_fitting_buttons()

    def _show_fitting_buttons(self) -> None:
        """Show the buttons for the present warning, and hide the others."""
        warning = self._messages.warning.lower()
        fitting_texts = [
            remedy.text for remedy in self._remedies if any(phrase in warning for phrase in remedy.phrases)
        ]
        for text, button in self.buttons.items():
            is_offered = text in fitting_texts[:_MOST_BUTTONS]
            button.native.setEnabled(is_offered)
            button.native.setHidden(not is_offered)
