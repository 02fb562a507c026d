"""`Table` shows named rows of metrics, a few columns at a time so that they fit a narrow dock."""

import math
import textwrap
from collections.abc import Mapping, Sequence
from html import escape
from typing import NamedTuple

from qtpy.QtCore import Qt
from qtpy.QtGui import QColor, QResizeEvent
from qtpy.QtWidgets import QAbstractItemView, QHeaderView, QTableWidget, QTableWidgetItem

from ...workflows.metric_table import format_metric
from .controls import WARNING

#: The role under which a cell keeps its number: a metric's value, or in a name's cell the row's first place.
_NUMBER_ROLE = Qt.ItemDataRole.UserRole
#: A heading is wrapped after this many letters.
_HEADING_LETTERS = 8
#: The pixels added to a column's widest text. Qt's own fit leaves room for an arrow in every heading.
_PADDING = 10
#: No column of values is wider than this many pixels. A longer text is cut short, and is whole in a tooltip.
_WIDEST_COLUMN = 88
#: The names get at least this many pixels, even if the table must then be scrolled sideways.
_NARROWEST_NAMES = 56


class Estimate(NamedTuple):
    """A value with its standard error."""

    value: float
    #: The standard error, or NaN if it is unknown.
    error: float
    #: The reason to doubt the value, if there is one.
    warning: str = ""


#: What a cell can show.
Value = float | Estimate | str


class _MetricCell(QTableWidgetItem):
    """A cell that shows a rounded value, and sorts by the exact value."""

    def __init__(self, value: Value) -> None:
        """Show a value, aligned to the right. An error stands under its value."""
        super().__init__()
        if isinstance(value, str):
            self.setText(value)
            self.setToolTip(value)
            self.setData(_NUMBER_ROLE, math.nan)
        else:
            self._show_estimate(value if isinstance(value, Estimate) else Estimate(value, math.nan))
        self.setTextAlignment(Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter)

    def _show_estimate(self, estimate: Estimate) -> None:
        """Show a value with any error, and flag it if it has a warning."""
        text = format_metric(estimate.value)
        if text and not math.isnan(estimate.error):
            # Rounding first keeps an error such as 120 from being written with an exponent.
            rounded_error = float(f"{estimate.error:.2g}")
            text += f"\n± {rounded_error:g}"
        if estimate.warning:
            text = f"⚠ {text}"
            self.setForeground(QColor(WARNING))
            self.setToolTip(estimate.warning)
        self.setText(text)
        self.setData(_NUMBER_ROLE, float(estimate.value))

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

    def fill(self, headings: Mapping[str, str], rows: Sequence[tuple[str, Sequence[Value]]]) -> None:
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
        self._fit_rows()
        self.horizontalHeader().setSortIndicator(-1, Qt.SortOrder.AscendingOrder)
        self.setSortingEnabled(True)

    def _fill_row(self, row: int, name: str, values: Sequence[Value]) -> None:
        """Put a name and its values into a row."""
        name_cell = QTableWidgetItem(name)
        name_cell.setData(_NUMBER_ROLE, row)
        name_cell.setToolTip(f"<p>{escape(name)}</p>")
        self.setItem(row, 0, name_cell)
        for column, value in enumerate(values, start=1):
            self.setItem(row, column, _MetricCell(value))

    def _fit_rows(self) -> None:
        """Make all rows high enough for two lines if any value has an error under it."""
        header = self.verticalHeader()
        texts = [text for column in range(1, self.columnCount()) for text in self._texts_in(column)]
        if any("\n" in text for text in texts):
            header.setDefaultSectionSize(2 * self.fontMetrics().height() + _PADDING)
        else:
            header.resetDefaultSectionSize()

    def _texts_in(self, column: int) -> list[str]:
        """List the texts of a column's cells."""
        return [self.item(row, column).text() for row in range(self.rowCount())]

    def filled_columns(self) -> list[bool]:
        """Say for each column of values whether any of its cells shows something."""
        return [any(self._texts_in(column)) for column in range(1, self.columnCount())]

    def _fit_columns(self) -> None:
        """Make each column of values as narrow as its texts allow."""
        header = self.horizontalHeader()
        header.setSectionResizeMode(QHeaderView.ResizeMode.Fixed)
        for column in range(1, self.columnCount()):
            texts = self.horizontalHeaderItem(column).text().split("\n")
            texts += [line for text in self._texts_in(column) for line in text.split("\n")]
            widest = max(self.fontMetrics().horizontalAdvance(text) for text in texts)
            header.resizeSection(column, min(widest + _PADDING, _WIDEST_COLUMN))
        self._fit_names()

    def _fit_names(self) -> None:
        """Give the column of names the width that the others leave over."""
        width_of_values = sum(self.columnWidth(column) for column in range(1, self.columnCount()))
        self.setColumnWidth(0, max(self.viewport().width() - width_of_values, _NARROWEST_NAMES))

    def resizeEvent(self, event: QResizeEvent | None) -> None:
        """Fit the names to the table's new width. Qt calls this."""
        super().resizeEvent(event)
        self._fit_names()

    def show_columns(self, shown: Sequence[bool]) -> None:
        """Show or hide each column of values. The names always show."""
        for column, is_shown in enumerate(shown, start=1):
            self.setColumnHidden(column, not is_shown)
        self._fit_names()

    def selected_row(self) -> int | None:
        """Return the place that the selected row had before any sorting, or None if no row is selected."""
        selected = self.selectionModel().selectedRows()
        if not selected:
            return None
        return self.item(selected[0].row(), 0).data(_NUMBER_ROLE)
