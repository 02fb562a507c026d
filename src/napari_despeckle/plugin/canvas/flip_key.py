"""`FlipKey` makes one key flip between before and after, wherever the focus is in the window."""

from typing import Any

from qtpy.QtCore import QEvent, Qt
from qtpy.QtGui import QDoubleValidator, QIntValidator, QKeySequence
from qtpy.QtWidgets import QAbstractSpinBox, QApplication, QLineEdit, QShortcut

from .before_after import BeforeAfter
from .shared import Shared

#: The key that flips between the newest results and their sources.
FLIP_KEY = "B"


def flip(viewer: Any) -> None:
    """Flip between before and after."""
    BeforeAfter.for_viewer(viewer).flip()


class FlipKey(Shared):
    """The window's shortcut for flipping.

    While a panel holds the shortcut and there is a result, it comes before the keys of any widget or layer.
    """

    def __init__(self, viewer: Any) -> None:
        """Bind the key in the viewer, and in the whole window if that can be reached."""
        super().__init__(viewer)
        self._before_after = BeforeAfter.for_viewer(viewer)
        self._holder_count = 0
        viewer.bind_key(FLIP_KEY, flip, overwrite=True)
        if self.parent() is None:
            return
        self._shortcut = QShortcut(QKeySequence(FLIP_KEY), self.parent())
        self._shortcut.setAutoRepeat(False)
        self._shortcut.activated.connect(self._before_after.flip)
        self._before_after.changed.connect(self._update_shortcut)
        QApplication.instance().focusChanged.connect(self._on_focus_changed)

    def hold(self) -> None:
        """Note that one more panel wants the shortcut."""
        self._holder_count += 1
        self._update_shortcut()

    def release(self) -> None:
        """Note that a panel has closed. The curtain goes with the last panel, which had its only switch."""
        self._holder_count -= 1
        if not self._holder_count:
            self._before_after.close_curtain()
        self._update_shortcut()

    def _update_shortcut(self) -> None:
        """Enable the shortcut only while a panel holds it and there is a result to flip."""
        if self.parent() is not None:
            self._shortcut.setEnabled(self._holder_count > 0 and bool(self._before_after.newest()))

    def _on_focus_changed(self, old_widget: Any, new_widget: Any) -> None:
        """Watch the keys of the widget with the focus, if it takes only numbers and so needs no letter."""
        if old_widget is not None:
            old_widget.removeEventFilter(self)
        if _takes_numbers(new_widget):
            new_widget.installEventFilter(self)

    def eventFilter(self, watched: Any, event: Any) -> bool:
        """Keep a field from claiming the key. A field claims every letter for typing whenever Qt asks it."""
        return event.type() == QEvent.Type.ShortcutOverride and event.key() == Qt.Key.Key_B


def _takes_numbers(widget: Any) -> bool:
    """Say whether a widget is a field in which only numbers are typed."""
    if not isinstance(widget, QLineEdit):
        return isinstance(widget, QAbstractSpinBox)
    asks_for_numbers = bool(widget.inputMethodHints() & Qt.InputMethodHint.ImhFormattedNumbersOnly)
    return asks_for_numbers or isinstance(widget.validator(), QIntValidator | QDoubleValidator)
