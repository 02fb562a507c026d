"""`Checklist` is a list of named choices, of which the user ticks any number."""

from collections.abc import Collection, Mapping
from typing import Any

from magicgui.widgets.bases import ValuedContainerWidget
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QListWidget, QListWidgetItem, QSizePolicy


class Checklist(ValuedContainerWidget):
    """A list with a tick box in each row. Its value is the list of the choices that are ticked."""

    value: list[Any]

    def __init__(self, tooltip: str) -> None:
        """Make an empty list, which takes whatever height its page has left."""
        super().__init__(labels=False, tooltip=tooltip)
        #: The choice in each row of the list that is not a heading.
        self._choices_by_row: dict[int, Any] = {}
        self._items = QListWidget()
        self._items.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self._items.itemChanged.connect(lambda _: self.changed.emit(self.value))
        self.margins = (0, 0, 0, 0)
        self.native.layout().addWidget(self._items)
        self.native.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Ignored)
        self.native.setMinimumHeight(50)

    def offer(self, groups: Mapping[str, Mapping[str, Any]], ticked: Collection[Any]) -> None:
        """Replace the choices, and tick those that are in `ticked`.

        `groups` maps each heading to its choices by their names. An empty heading is not shown.
        """
        self._choices_by_row = {}
        self._items.blockSignals(True)
        self._items.clear()
        for heading, choices in groups.items():
            if heading:
                self._add_heading(heading)
            for name, choice in choices.items():
                self._choices_by_row[self._items.count()] = choice
                self._items.addItem(name)
        self.value = [choice for choice in self._choices_by_row.values() if choice in ticked]
        self._items.blockSignals(False)

    def _add_heading(self, text: str) -> None:
        """Add a row in bold that cannot be ticked."""
        font = self._items.font()
        font.setBold(True)
        item = QListWidgetItem(text, self._items)
        item.setFont(font)
        item.setFlags(Qt.ItemFlag.ItemIsEnabled)

    def set_value(self, value: Collection[Any]) -> None:
        """Tick exactly these choices."""
        choices = list(self._choices_by_row.values())
        unknown = [choice for choice in value if choice not in choices]
        if unknown:
            raise ValueError(f"{unknown[0]!r} is not among the choices {choices}")
        for row, choice in self._choices_by_row.items():
            state = Qt.CheckState.Checked if choice in value else Qt.CheckState.Unchecked
            self._items.item(row).setCheckState(state)

    def get_value(self) -> list[Any]:
        """Return the choices that are ticked, from top to bottom."""
        ticked = []
        for row, choice in self._choices_by_row.items():
            if self._items.item(row).checkState() == Qt.CheckState.Checked:
                ticked.append(choice)
        return ticked
