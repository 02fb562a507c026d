"""The curtain is a line across the canvas, with some layers on its left and others on its right.

The graphics card does the cutting, so no pixels are copied, and every frame and zoom is right at once.
"""

from typing import Any, NamedTuple

from qtpy.QtCore import QEvent, QPointF, Qt
from qtpy.QtGui import QColor, QPainter, QPen
from qtpy.QtWidgets import QWidget
from vispy.visuals.filters import Clipper

from .internals import can_cut_layers, canvas_widget, node_of
from .tag import MARGIN, Tag

#: Half the width of the strip in which the mouse can grab the line, in pixels of the screen.
_HALF_WIDTH = 11
#: A distance in pixels that reaches beyond the edge of any canvas.
_FAR = 10**5
#: The corners of the right-hand arrow on the line's knob, as x and y from the knob's centre.
_ARROW = ((2, -4), (7, 0), (2, 4))


class _Cut(NamedTuple):
    """The means by which one layer is kept to one side of the line."""

    #: The node of vispy's scene that shows the layer.
    node: Any
    #: The filter on that node, which discards all that lies outside a rectangle.
    clipper: Any
    #: Whether the layer shows on the left of the line.
    is_left: bool


class Curtain(QWidget):
    """The line that divides the canvas. It takes the mouse from the canvas under it, and can be dragged."""

    def __init__(self, viewer: Any) -> None:
        """Make a hidden line in the middle of the viewer's canvas."""
        super().__init__(canvas_widget(viewer))
        self._viewer = viewer
        #: The share of the canvas's width that lies on the left of the line.
        self._left_share = 0.5
        self._cuts: list[_Cut] = []
        self._titles = ("", "")
        #: The tags that show the titles of the left and the right side.
        self.tags = (Tag(viewer), Tag(viewer))
        self.setCursor(Qt.CursorShape.SplitHCursor)
        self.setStyleSheet("background: transparent")
        self.hide()

    def can_cut(self, layers: list[Any]) -> bool:
        """Say whether this napari allows all these layers to be kept to one side."""
        if not can_cut_layers(self._viewer):
            return False
        return all(node_of(self._viewer, layer) is not None for layer in layers)

    def draw(self, left: list[Any], right: list[Any], titles: tuple[str, str]) -> None:
        """Show the line, with the layers `left` only on its left and the layers `right` only on its right."""
        self.put_away()
        self._titles = titles
        for layer in (*left, *right):
            node = node_of(self._viewer, layer)
            clipper = Clipper(transform=node.get_transform("framebuffer", "canvas"))
            node.attach(clipper)
            self._cuts.append(_Cut(node, clipper, is_left=layer in left))
        self.parent().installEventFilter(self)
        self.show()
        self._place()

    def put_away(self) -> None:
        """Hide the line, and show the layers whole again."""
        while self._cuts:
            cut = self._cuts.pop()
            cut.node.detach(cut.clipper)
        self.parent().removeEventFilter(self)
        self.parent().update()
        for widget in (self, *self.tags):
            widget.hide()

    def _place(self) -> None:
        """Move the line, the cuts and the titles to the line's share of the canvas."""
        canvas = self.parent()
        x = round(self._left_share * canvas.width())
        self.setGeometry(x - _HALF_WIDTH, 0, 2 * _HALF_WIDTH, canvas.height())
        for cut in self._cuts:
            left_edge = x - _FAR if cut.is_left else x
            cut.clipper.bounds = (left_edge, -_FAR, _FAR, 2 * _FAR)

        left_tag, right_tag = self.tags
        left_title, right_title = self._titles
        left_tag.say(left_title, room=x)
        right_tag.say(right_title, room=canvas.width() - x)
        left_tag.move(x - MARGIN - left_tag.width(), MARGIN)
        right_tag.move(x + MARGIN, MARGIN)
        canvas.update()

    def eventFilter(self, watched: Any, event: Any) -> bool:
        """Follow the size of the canvas, and let all its events pass."""
        if event.type() == QEvent.Type.Resize:
            self._place()
        return False

    def mousePressEvent(self, event: Any) -> None:
        """Keep a click from the canvas, which would pan or zoom."""
        event.accept()

    mouseReleaseEvent = mousePressEvent
    mouseDoubleClickEvent = mousePressEvent

    def mouseMoveEvent(self, event: Any) -> None:
        """Drag the line with the mouse, as far as the edges of the canvas."""
        x = self.x() + event.pos().x()
        self._left_share = min(max(x / self.parent().width(), 0.0), 1.0)
        self._place()

    def paintEvent(self, event: Any) -> None:
        """Draw a white line with a dark rim, and a knob with two arrows at its middle."""
        dark = QColor(0, 0, 0, 160)
        light = QColor("white")
        centre = QPointF(_HALF_WIDTH, self.height() / 2)
        with QPainter(self) as painter:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            for colour, width in ((dark, 4), (light, 2)):
                painter.setPen(QPen(colour, width))
                painter.drawLine(_HALF_WIDTH, 0, _HALF_WIDTH, self.height())
            painter.setPen(QPen(dark, 1))
            painter.setBrush(light)
            painter.drawEllipse(centre, _HALF_WIDTH - 1, _HALF_WIDTH - 1)
            painter.setBrush(dark)
            for direction in (-1, 1):
                painter.drawPolygon([centre + QPointF(direction * x, y) for x, y in _ARROW])
