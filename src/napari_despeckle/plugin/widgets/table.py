"""`Table` shows named rows of metrics, a few columns at a time so that they fit a narrow dock."""

import math
import textwrap
from collections.abc import Mapping, Sequence
from html import escape

from qtpy.QtCore import Qt
from qtpy.QtWidgets import QAbstractItemView, QHeaderView, QTableWidget, QTableWidgetItem

from ...workflows.metric_table import format_metric

#: The role under which a cell keeps its number: a metric's value, or in a name's cell the row's first place.
_NUMBER_ROLE = Qt.ItemDataRole.UserRole
#: A heading is wrapped after this many letters.
_HEADING_LETTERS = 8
#: The pixels added to a column's widest text. Qt's own fit leaves room for an arrow in every heading.
_PADDING = 10


class _MetricCell(QTableWidgetItem):
    """A cell that shows a rounded value, and sorts by the exact value."""

    def __init__(self, value: float) -> None:
        """Show a value, aligned to the right."""
        super().__init__(format_metric(value))
        self.setData(_NUMBER_ROLE, float(value))
        self.setTextAlignment(Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter)

    def __lt__(self, other: QTableWidgetItem) -> bool:
        """Say whether this cell sorts before another."""
        return _sort_key(self) < _sort_key(other)


def _sort_key(cell: QTableWidgetItem) -> float:
    """Return the value of a cell for sorting, in which a missing value comes before all others."""
    value = cell.data(_NUMBER_ROLE)
    return -math.inf if math.isnan(value) else value


class Table(QTableWidget):
    """A read-only table with a name and some metrics in each row. The user can sort it and select one row."""

    def __init__(self) -> None:
        """Make an empty table."""
        super().__init__()
        self.setEditTriggers(QAbstractItemView.EditTrigger.NoEditTriggers)
        self.setSelectionBehavior(QAbstractItemView.SelectionBehavior.SelectRows)
        self.setSelectionMode(QAbstractItemView.SelectionMode.SingleSelection)
        self.verticalHeader().hide()
        self.horizontalHeader().setMinimumSectionSize(30)
        self.setStyleSheet("QHeaderView::section { padding: 2px 0 }")

    def fill(self, headings: Mapping[str, str], rows: Sequence[tuple[str, Sequence[float]]]) -> None:
        """Replace the contents by rows that each have a name and values, and keep the selection.

        `headings` maps the title of each column to its tooltip. The column of names comes first.
        """
        selected_row = self.selected_row()
        self.setSortingEnabled(False)
        self.clear()
        self.setRowCount(len(rows))
        self.setColumnCount(len(headings))
        for column, (title, tooltip) in enumerate(headings.items()):
            heading = QTableWidgetItem(textwrap.fill(title, _HEADING_LETTERS, break_long_words=False))
            heading.setToolTip(tooltip)
            self.setHorizontalHeaderItem(column, heading)
        for row, (name, values) in enumerate(rows):
            self._fill_row(row, name, values)
        if selected_row is not None and selected_row < len(rows):
            self.selectRow(selected_row)
        self._fit_columns()
        self.horizontalHeader().setSortIndicator(-1, Qt.SortOrder.AscendingOrder)
        self.setSortingEnabled(True)

    def _fill_row(self, row: int, name: str, values: Sequence[float]) -> None:
        """Put a name and its values into a row."""
        name_cell = QTableWidgetItem(name)
        name_cell.setData(_NUMBER_ROLE, row)
        name_cell.setToolTip(f"<p>{escape(name)}</p>")
        self.setItem(row, 0, name_cell)
        for column, value in enumerate(values, start=1):
            self.setItem(row, column, _MetricCell(value))

    def _fit_columns(self) -> None:
        """Make each column of values as narrow as its texts allow, and give the names the width left over."""
        header = self.horizontalHeader()
        header.setSectionResizeMode(QHeaderView.ResizeMode.Fixed)
        for column in range(1, self.columnCount()):
            texts = self.horizontalHeaderItem(column).text().split("\n")
            texts += [self.item(row, column).text() for row in range(self.rowCount())]
            widest = max(self.fontMetrics().horizontalAdvance(text) for text in texts)
            header.resizeSection(column, widest + _PADDING)
        header.setSectionResizeMode(0, QHeaderView.ResizeMode.Stretch)

    def show_columns(self, shown: Sequence[bool]) -> None:
        """Show or hide each column of values. The names always show."""
        for column, is_shown in enumerate(shown, start=1):
            self.setColumnHidden(column, not is_shown)

    def selected_row(self) -> int | None:
        """Return the place that the selected row had before any sorting, or None if no row is selected."""
        selected = self.selectionModel().selectedRows()
        if not selected:
            return None
        return self.item(selected[0].row(), 0).data(_NUMBER_ROLE)
