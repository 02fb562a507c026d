"""Things to tick, by name."""

from collections.abc import Container, Mapping
from typing import Any

from qtpy.QtCore import Qt
from qtpy.QtWidgets import QListWidget, QListWidgetItem, QSizePolicy


class Checklist(QListWidget):
    def __init__(self, tooltip: str) -> None:
        super().__init__()
        self.setToolTip(tooltip)
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Ignored)
        self.setMinimumHeight(50)
        self._things: dict[int, Any] = {}

    def offer(self, groups: Mapping[str, Mapping[str, Any]], ticked: Container[Any]) -> None:
        """Each group's things by name, under its heading unless that is empty."""
        self.clear()
        self._things = {}
        for title, things in groups.items():
            if title:
                heading, bold = QListWidgetItem(title, self), self.font()
                bold.setBold(True)
                heading.setFont(bold)
                heading.setFlags(Qt.ItemFlag.ItemIsEnabled)
            for name, thing in things.items():
                self._things[self.count()] = thing
                self.addItem(name)
        self.tick(*(thing for thing in self._things.values() if thing in ticked))

    def tick(self, *things: Any) -> None:
        for place, thing in self._things.items():
            self.item(place).setCheckState(
                Qt.CheckState.Checked if thing in things else Qt.CheckState.Unchecked
            )

    def ticked(self) -> list[Any]:
        checked = Qt.CheckState.Checked
        return [thing for place, thing in self._things.items() if self.item(place).checkState() == checked]
