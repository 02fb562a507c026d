"""This module holds the small widgets that the panels are built from, and the helpers that arrange them."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any

from magicgui.widgets import CheckBox, ComboBox, Label, LineEdit
from qtpy.QtCore import Qt
from qtpy.QtGui import QIcon
from qtpy.QtWidgets import QComboBox, QFormLayout, QHBoxLayout, QSizePolicy, QVBoxLayout, QWidget
from superqt import QCollapsible

#: The colour of the stripe beside a warning.
WARNING = "#f5a623"
#: The colour of the stripe beside an error.
ERROR = "#e5484d"
#: The maximum height with which Qt leaves a widget's height free.
_UNLIMITED_HEIGHT = 2**24 - 1


class Text(Label):
    """A label that wraps its lines, never reads its text as markup, and takes no room while it is empty."""

    value: str

    def __init__(self, text: str = "") -> None:
        """Make a label whose text can be selected with the mouse."""
        super().__init__(gui_only=True)
        label = self.native
        label.setWordWrap(True)
        label.setTextFormat(Qt.TextFormat.PlainText)
        label.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        label.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)
        self.say(text)

    def say(self, text: str, colour: str = "") -> None:
        """Show a text, with a stripe beside it if a colour is given. An empty text hides the label."""
        self.value = text
        style = f"border-left: 3px solid {colour}; padding-left: 4px" if colour else ""
        # Setting a style takes Qt milliseconds, even if the style is the same.
        if style != self.native.styleSheet():
            self.native.setStyleSheet(style)
        # A label that is shown before it has a parent would open as a window of its own.
        if not text or self.native.parent() is not None:
            self.native.setVisible(bool(text))


def native_of(widget: Any) -> QWidget:
    """Return the Qt widget behind one of magicgui's widgets. A Qt widget is returned as it is."""
    return getattr(widget, "native", widget)


def form(*widgets: Any) -> QWidget:
    """Return a widget with fields beside their labels, which magicgui does not align inside a scroll area."""
    holder = QWidget()
    layout = QFormLayout(holder)
    layout.setContentsMargins(0, 0, 0, 0)
    layout.setVerticalSpacing(3)
    layout.setFieldGrowthPolicy(QFormLayout.FieldGrowthPolicy.AllNonFixedFieldsGrow)
    for widget in widgets:
        if isinstance(widget, CheckBox | Text):
            layout.addRow(native_of(widget))
        else:
            layout.addRow(getattr(widget, "label", ""), native_of(widget))
    return holder


def show_row(field: Any, shown: bool) -> None:
    """Show or hide a field that stands in a form, together with its label."""
    field.native.setVisible(shown)
    layout = field.native.parentWidget().layout()
    layout.labelForField(field.native).setVisible(shown)


def row(*widgets: Any) -> QWidget:
    """Return a widget that holds Qt's or magicgui's widgets side by side."""
    return _line_up(QHBoxLayout, widgets)


def column(*widgets: Any) -> QWidget:
    """Return a widget that holds Qt's or magicgui's widgets from top to bottom."""
    return _line_up(QVBoxLayout, widgets)


def _line_up(layout_class: Any, widgets: Iterable[Any]) -> QWidget:
    """Return a widget without margins that holds other widgets in a layout of this class."""
    holder = QWidget()
    layout = layout_class(holder)
    layout.setContentsMargins(0, 0, 0, 0)
    layout.setSpacing(4)
    for widget in widgets:
        layout.addWidget(native_of(widget))
    return holder


def collapsible(title: str, *widgets: Any) -> QCollapsible:
    """Return a section that shows only its title until the user unfolds it."""
    # superqt's own arrows keep the colour that they were first drawn in, whatever the theme.
    section = QCollapsible(expandedIcon=QIcon(), collapsedIcon=QIcon())
    section.setDuration(0)
    section.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Preferred)
    section.layout().setContentsMargins(0, 0, 0, 0)
    section.toggleButton().setStyleSheet("text-align: left; background: transparent; font-weight: bold")
    content = section.content()
    content.layout().addWidget(column(*widgets))

    def show_state(is_open: bool) -> None:
        """Turn the arrow before the title, and show or hide the section's widgets."""
        arrow = "▾" if is_open else "▸"
        section.setText(f"{arrow} {title}")
        content.setVisible(is_open)
        # superqt fixes the height when the section opens, but rows come and go after that.
        content.setMaximumHeight(_UNLIMITED_HEIGHT)

    section.toggled.connect(show_state)
    show_state(False)
    return section


class Surfacing:
    """A widget that is usually folded away, and comes into view while it matters.

    Its owner places both `folded` and `in_view`. The widget is always in one of the two.
    """

    def __init__(self, widget: Any) -> None:
        """Make the two places, and put the widget into the folded one."""
        self._widget = native_of(widget)
        self.folded = column(widget)
        self.in_view = column()
        self.in_view.hide()

    def set_in_view(self, is_in_view: bool) -> None:
        """Move the widget into view, or back into its fold."""
        place = self.in_view if is_in_view else self.folded
        if self._widget.parentWidget() is not place:
            place.layout().addWidget(self._widget)
            self.in_view.setVisible(is_in_view)
            self.folded.setVisible(not is_in_view)


class Choice(ComboBox):
    """A menu whose long entries do not widen the panel."""

    value: Any
    choices: Any

    def __init__(self, label: str, tooltip: str, entries: Mapping[str, Any]) -> None:
        """Make a menu. `entries` maps the text of each entry to its value."""
        self._entries = list(entries.items())
        # napari resets the choices of docked menus, and they survive that only if a function gives them.
        super().__init__(label=label, tooltip=tooltip, choices=lambda _: self._entries)
        self.native.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
        self.native.setMinimumContentsLength(8)

    def set_entries(self, entries: Iterable[tuple[str, Any]]) -> None:
        """Replace the texts and values. `changed` is emitted only if the menu cannot keep its value."""
        old_value = self.value
        self._entries = list(entries)
        with self.changed.blocked():
            self.choices = []
            self.choices = lambda _: self._entries
            if old_value in self.choices:
                self.value = old_value
        if self.value != old_value:
            self.changed.emit(self.value)


class LayerChoice(Choice):
    """A menu of some fixed entries, followed by the viewer's layers of some kind, topmost first."""

    def __init__(
        self, label: str, tooltip: str, accepts: Callable[[Any], bool], fixed: Mapping[str, Any] | None = None
    ) -> None:
        """Make a menu of the `fixed` entries. `accepts` says whether a layer belongs in the menu."""
        self._accepts = accepts
        self._fixed = dict(fixed or {})
        super().__init__(label, tooltip, self._fixed)

    def set_fixed_entries(self, fixed: Mapping[str, Any]) -> None:
        """Replace the entries that come before the layers."""
        layers = [layer for _, layer in self._entries[len(self._fixed) :]]
        self._fixed = dict(fixed)
        self.offer(layers[::-1])

    def offer(self, layers: list[Any]) -> None:
        """Update the menu from all the viewer's layers, which are given lowest first."""
        entries = list(self._fixed.items())
        for layer in reversed(layers):
            if self._accepts(layer):
                # magicgui merges entries with the same text, so a space tells a layer from a fixed entry.
                text = f"{layer.name} " if layer.name in self._fixed else layer.name
                entries.append((text, layer))
        self.set_entries(entries)


def number_edit(label: str, tooltip: str, value: str = "", hint: str = "") -> LineEdit:
    """Return a field of text for numbers. A spin box would round a recipe's value to its own decimals."""
    edit = LineEdit(label=label, tooltip=tooltip, value=value)
    edit.native.setPlaceholderText(hint)
    edit.native.setInputMethodHints(Qt.InputMethodHint.ImhFormattedNumbersOnly)
    return edit


def number_in(edit: LineEdit) -> float:
    """Return the single number in a field, or raise a ValueError that names the field."""
    numbers = numbers_in(edit)
    if len(numbers) != 1:
        raise ValueError(f"{edit.label} must be one number, not {edit.value!r}")
    return numbers[0]


def numbers_in(edit: LineEdit) -> list[float]:
    """Return the numbers in a field, which spaces, commas or "×" separate."""
    words = edit.value.replace(",", " ").replace("×", " ").split()
    try:
        return [float(word) for word in words]
    except ValueError:
        raise ValueError(
            f"{edit.label} must be numbers with spaces between them, not {edit.value!r}"
        ) from None
