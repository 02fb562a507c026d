"""The figures of a comparison, a few columns at a time so that they fit a narrow dock."""

import math
from html import escape

from qtpy.QtCore import Qt
from qtpy.QtWidgets import QAbstractItemView, QHeaderView, QTableWidget, QTableWidgetItem

from ...workflows.comparison import Comparison, as_text

_VALUE = Qt.ItemDataRole.UserRole


class _Figure(QTableWidgetItem):
    """Sorts by its value, not by its text."""

    def __lt__(self, other: QTableWidgetItem) -> bool:
        mine, theirs = (
            -math.inf if math.isnan(item.data(_VALUE)) else item.data(_VALUE) for item in (self, other)
        )
        return mine < theirs


class Table(QTableWidget):
    def __init__(self) -> None:
        super().__init__()
        self.setEditTriggers(QAbstractItemView.EditTrigger.NoEditTriggers)
        self.setSelectionBehavior(QAbstractItemView.SelectionBehavior.SelectRows)
        self.setSelectionMode(QAbstractItemView.SelectionMode.SingleSelection)
        self.verticalHeader().hide()
        self.horizontalHeader().setMinimumSectionSize(30)
        self.setStyleSheet("QHeaderView::section { padding: 2px 0 }")
        self._groups: list[str] = []

    def fill(self, comparison: Comparison) -> None:
        self.setSortingEnabled(False)
        self.clear()
        self.setRowCount(len(comparison.rows))
        self.setColumnCount(1 + len(comparison.columns))
        self._groups = [column.group for column in comparison.columns]
        headings = [
            ("Result", "Select a row to use its settings."),
            *((c.title, c.help) for c in comparison.columns),
        ]
        for place, (title, tooltip) in enumerate(headings):
            heading = QTableWidgetItem(title.replace(" ", "\n"))
            heading.setToolTip(tooltip)
            self.setHorizontalHeaderItem(place, heading)
        for number, (candidate, figures) in enumerate(
            zip(comparison.candidates, comparison.rows, strict=True)
        ):
            name = QTableWidgetItem(candidate.name)
            name.setData(_VALUE, number)
            name.setToolTip(f"<p>{escape(candidate.name)}</p>")
            self.setItem(number, 0, name)
            for place, figure in enumerate(figures, 1):
                cell = _Figure(as_text(figure))
                cell.setData(_VALUE, float(figure))
                cell.setTextAlignment(Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter)
                self.setItem(number, place, cell)
        header = self.horizontalHeader()
        header.setSectionResizeMode(QHeaderView.ResizeMode.Fixed)
        header.setDefaultSectionSize(60)
        header.setSectionResizeMode(0, QHeaderView.ResizeMode.Stretch)
        header.setSortIndicator(-1, Qt.SortOrder.AscendingOrder)
        self.setSortingEnabled(True)

    def show_group(self, group: str) -> None:
        for place, own in enumerate(self._groups, 1):
            self.setColumnHidden(place, own != group)

    def chosen(self) -> int | None:
        """The selected row's place among the candidates."""
        rows = self.selectionModel().selectedRows()
        return self.item(rows[0].row(), 0).data(_VALUE) if rows else None
