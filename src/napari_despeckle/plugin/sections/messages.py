"""`Messages` shows a panel's one message, which is a note, a warning or an error."""

import logging

from psygnal import Signal

from ..jobs import INPUT_ERRORS
from ..widgets.controls import ERROR, WARNING, Text
from ..widgets.wording import reword_for_panels

#: What the user is told of an error that no input should cause.
_FAULT = "this is a fault in the plugin, and not in your scan. Help > Show logs has the details"


class Messages:
    """The text over the Run button. Each message replaces the one before it."""

    #: Is emitted just before an error is shown.
    failing = Signal()
    #: Is emitted after the message has been replaced or removed.
    changed = Signal()

    def __init__(self) -> None:
        """Start with no message."""
        self.text = Text()
        #: The message if it is a warning, and otherwise empty.
        self.warning = ""

    def say(self, text: str, *, is_warning: bool = False, is_error: bool = False) -> None:
        """Show a message, with the labels of the fields in place of Python's names for them."""
        colour = ""
        if is_error:
            colour = ERROR
        elif is_warning:
            colour = WARNING
        self.warning = text if colour == WARNING else ""
        self.text.say(reword_for_panels(text) if text else "", colour)
        self.changed.emit()

    def clear(self) -> None:
        """Remove the message."""
        self.say("")

    def show_error(self, error: Exception) -> None:
        """Show the message of an error that bad input has caused. Log any other error as a fault."""
        self.failing.emit()
        cause = str(error).rstrip(".")
        if not isinstance(error, INPUT_ERRORS):
            logging.getLogger(__name__).error("A fault in napari-despeckle", exc_info=error)
            cause = _FAULT
        self.say(f"Error: {cause}.", is_error=True)
