"""A `Tag` shows a few words on the canvas."""

from typing import Any

from qtpy.QtCore import Qt
from qtpy.QtWidgets import QLabel

from .internals import canvas_widget

#: The gap between a tag and the edge that it stands beside, in pixels of the screen.
MARGIN = 8
_STYLE = "color: white; background: rgba(0, 0, 0, 170); padding: 3px 6px; border-radius: 3px"


class Tag(QLabel):
    """A line of white text on a dark ground, which lies over the canvas and lets the mouse through."""

    def __init__(self, viewer: Any) -> None:
        """Make a hidden tag on the viewer's canvas."""
        super().__init__(canvas_widget(viewer))
        self.setTextFormat(Qt.TextFormat.PlainText)
        self.setAttribute(Qt.WidgetAttribute.WA_TransparentForMouseEvents)
        self.setStyleSheet(_STYLE)
        self.hide()

    def say(self, text: str, room: int) -> None:
        """Show a text, shortened to fit into `room` pixels. An empty text hides the tag."""
        text_width = room - 4 * MARGIN
        self.setText(self.fontMetrics().elidedText(text, Qt.TextElideMode.ElideMiddle, text_width))
        self.adjustSize()
        self.setVisible(bool(self.text()) and self.parent() is not None)

    def say_in_the_corner(self, text: str) -> None:
        """Show a text in the bottom left corner of the canvas. An empty text hides the tag."""
        canvas = self.parent()
        if canvas is not None:
            self.say(text, canvas.width())
            self.move(MARGIN, canvas.height() - MARGIN - self.height())
