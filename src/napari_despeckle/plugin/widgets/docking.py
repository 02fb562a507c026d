"""These helpers fit panels into a laptop's screen, with bodies that scroll, pages, and docks as tabs."""

from collections.abc import Mapping, Sequence
from typing import Any

from qtpy.QtCore import QSize
from qtpy.QtWidgets import QFrame, QScrollArea, QSizePolicy, QTabWidget, QWidget

from .controls import column, native_of

#: The vertical size policies of the widgets that can use more room, such as lists, tables and plots.
_GROWING_POLICIES = (QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Ignored)
#: Such a widget gets this many times as much of the spare room as the gap at the foot of its page.
_GROWING_STRETCH = 100
#: The least width of a panel's body, in pixels.
_MINIMUM_WIDTH = 340
#: The size that a body asks for, in pixels. It is taller than any screen, so the dock takes the full height.
_PREFERRED_SIZE = QSize(360, 2000)


def _page(widgets: Sequence[Any], margins: tuple[int, int, int, int]) -> QWidget:
    """Return a column of widgets in which lists, tables and plots take the room that is left."""
    page = column(*widgets)
    layout = page.layout()
    layout.setContentsMargins(*margins)
    for widget in widgets:
        native = native_of(widget)
        if native.sizePolicy().verticalPolicy() in _GROWING_POLICIES:
            layout.setStretchFactor(native, _GROWING_STRETCH)
    layout.addStretch(1)
    return page


class Body(QScrollArea):
    """The part of a panel that scrolls when the dock is too short for it."""

    def __init__(self, *widgets: Any) -> None:
        """Stack Qt's or magicgui's widgets from top to bottom."""
        super().__init__()
        self.setWidget(_page(widgets, margins=(0, 0, 4, 0)))
        self.setWidgetResizable(True)
        self.setFrameShape(QFrame.Shape.NoFrame)
        self.setMinimumWidth(_MINIMUM_WIDTH)

    def sizeHint(self) -> QSize:
        """Ask for a narrow dock of the window's full height."""
        return QSize(_PREFERRED_SIZE)


def tabs(pages: Mapping[str, Sequence[Any]]) -> QTabWidget:
    """Return a widget with a tab for each title, which holds that title's widgets in a column."""
    holder = QTabWidget()
    for title, widgets in pages.items():
        holder.addTab(_page(widgets, margins=(3, 6, 3, 3)), title)
    return holder


def join_as_a_tab(panel: QWidget, title: str, others: Sequence[QWidget]) -> None:
    """Make a panel's dock a tab beside the last of the other panels that shows on the same side.

    napari would stack the docks above each other, and none would have enough room.
    """
    dock = panel.parentWidget()
    window = dock.parentWidget()
    # napari's title includes the plugin's name, for which a tab has no room.
    dock.setWindowTitle(title)
    if dock.isFloating():
        return
    for other_panel in reversed(others):
        other_dock = other_panel.parentWidget()
        is_on_same_side = window.dockWidgetArea(other_dock) == window.dockWidgetArea(dock)
        if is_on_same_side and not (other_dock.isFloating() or other_dock.isHidden()):
            window.tabifyDockWidget(other_dock, dock)
            dock.show()
            dock.raise_()
            return
