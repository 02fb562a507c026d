"""Small widgets that the panels are built from."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any

from magicgui.widgets import CheckBox, ComboBox, LineEdit, SpinBox
from psygnal import Signal
from qtpy.QtCore import Qt
from qtpy.QtWidgets import (
    QComboBox,
    QFormLayout,
    QHBoxLayout,
    QLabel,
    QPushButton,
    QSizePolicy,
    QVBoxLayout,
    QWidget,
)

from ...methods import Method, Parameter
from .wording import label_of


def text_label(text: str = "") -> QLabel:
    """Wrapped, and never read as markup."""
    label = QLabel(text)
    label.setWordWrap(True)
    label.setTextFormat(Qt.TextFormat.PlainText)
    label.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
    policy = label.sizePolicy()
    policy.setHorizontalPolicy(QSizePolicy.Policy.Ignored)
    label.setSizePolicy(policy)
    return label


def _native(widget: Any) -> QWidget:
    return getattr(widget, "native", widget)


def form(*widgets: Any) -> QWidget:
    """magicgui widgets beside their labels.

    Its own Container does not align the labels inside a scroll area.
    """
    holder = QWidget()
    layout = QFormLayout(holder)
    layout.setContentsMargins(0, 0, 0, 0)
    layout.setVerticalSpacing(3)
    layout.setFieldGrowthPolicy(QFormLayout.FieldGrowthPolicy.AllNonFixedFieldsGrow)
    for widget in widgets:
        layout.addRow(*[widget.label] * (not isinstance(widget, CheckBox)), widget.native)
    return holder


def row(*widgets: Any) -> QWidget:
    return _lined_up(QHBoxLayout, widgets)


def column(*widgets: Any) -> QWidget:
    return _lined_up(QVBoxLayout, widgets)


def _lined_up(kind: Any, widgets: Iterable[Any]) -> QWidget:
    holder = QWidget()
    layout = kind(holder)
    layout.setContentsMargins(0, 0, 0, 0)
    layout.setSpacing(4)
    for widget in widgets:
        layout.addWidget(_native(widget))
    return holder


class Fold(QWidget):
    """A heading that shows or hides its widgets."""

    def __init__(self, title: str, *widgets: Any) -> None:
        super().__init__()
        self._title, self._content, self._heading = title, column(*widgets), QPushButton()
        self._heading.setStyleSheet("text-align: left; background: transparent; font-weight: bold")
        self._heading.clicked.connect(lambda *_: self.set_open(self._content.isHidden()))
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addWidget(self._heading)
        layout.addWidget(self._content)
        self.set_open(False)

    def set_open(self, opened: bool) -> None:
        self._heading.setText(f"{'▾' if opened else '▸'} {self._title}")
        self._content.setVisible(opened)


class Choice(ComboBox):
    """A menu whose long entries do not widen the panel."""

    value: Any
    choices: Any

    def __init__(self, label: str, tooltip: str, entries: Mapping[str, Any]) -> None:
        self._entries = list(entries.items())
        super().__init__(label=label, tooltip=tooltip, choices=lambda _: self._entries)
        self.native.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
        self.native.setMinimumContentsLength(8)

    def set_entries(self, entries: Iterable[tuple[str, Any]]) -> None:
        """The value stays if it can, and `changed` is emitted only if it cannot."""
        before, self._entries = self.value, list(entries)
        with self.changed.blocked():
            self.choices = []
            self.choices = lambda _: self._entries
            if before in self.choices:
                self.value = before
        if self.value != before:
            self.changed.emit(self.value)


class LayerChoice(Choice):
    """Some fixed entries, then the layers that `accepts` takes, top first."""

    def __init__(
        self, label: str, tooltip: str, accepts: Callable[[Any], bool], fixed: Mapping[str, Any] | None = None
    ) -> None:
        self._accepts, self._fixed = accepts, dict(fixed or {})
        super().__init__(label, tooltip, self._fixed)

    def offer(self, layers: list[Any]) -> None:
        offered = [layer for layer in reversed(layers) if self._accepts(layer)]
        # magicgui merges entries of one name.
        named = [(layer.name + " " * (layer.name in self._fixed), layer) for layer in offered]
        self.set_entries([*self._fixed.items(), *named])


def number_edit(label: str, tooltip: str, value: str = "", hint: str = "") -> LineEdit:
    """A spin box would round a recipe's value to its decimals."""
    edit = LineEdit(label=label, tooltip=tooltip, value=value)
    edit.native.setPlaceholderText(hint)
    edit.native.setInputMethodHints(Qt.InputMethodHint.ImhFormattedNumbersOnly)
    return edit


def number_in(edit: LineEdit) -> float:
    if len(numbers := numbers_in(edit)) != 1:
        raise ValueError(f"{edit.label} must be one number, not {edit.value!r}")
    return numbers[0]


def numbers_in(edit: LineEdit) -> list[float]:
    try:
        return [float(word) for word in edit.value.replace(",", " ").replace("×", " ").split()]
    except ValueError:
        raise ValueError(
            f"{edit.label} must be numbers with spaces between them, not {edit.value!r}"
        ) from None


class MethodOptions:
    """A control for each option that a method declares."""

    changed = Signal()

    def __init__(self, method: Method) -> None:
        self._parameters = method.parameters
        self.controls = {parameter.name: _control(parameter) for parameter in self._parameters}
        self.form = form(*self.controls.values())
        self.set_values({parameter.name: parameter.default for parameter in self._parameters})
        for control in self.controls.values():
            control.changed.connect(lambda _: self.changed.emit())

    def values(self) -> dict[str, Any]:
        return {
            p.name: p.parsed(v) if isinstance(v := self.controls[p.name].value, str) else v
            for p in self._parameters
        }

    def set_values(self, values: Mapping[str, Any]) -> None:
        for name, value in values.items():
            control = self.controls[name]
            control.value = ("" if value is None else str(value)) if isinstance(control, LineEdit) else value


def _control(parameter: Parameter) -> Any:
    label = label_of(parameter.name)
    if parameter.choices:
        return Choice(
            label, parameter.help, {choice.replace("_", " "): choice for choice in parameter.choices}
        )
    if parameter.kind is bool:
        return CheckBox(text=label, tooltip=parameter.help)
    tooltip = f"{parameter.help} It is {parameter.valid}."
    if parameter.kind is int and parameter.default is not None:
        return SpinBox(
            label=label,
            tooltip=tooltip,
            min=int(parameter.low),
            max=int(parameter.high),
            value=parameter.default,
        )
    return number_edit(label, tooltip, hint=parameter.default_in_words)
