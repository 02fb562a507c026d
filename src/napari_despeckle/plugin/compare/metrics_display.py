"""`MetricsDisplay` shows the metrics of a comparison in tables, and its profiles in a plot."""

from typing import Any

from ...workflows.comparison import Comparison
from ..sections.plots import make_plot
from ..widgets.controls import Choice, Text
from ..widgets.table import Table
from ..widgets.wiring import Wiring

#: The least height of the table of the line's metrics, in pixels.
_LINE_TABLE_HEIGHT = 120


class MetricsDisplay:
    """The table with the menu of its groups of metrics, the verdict, and the line's table and plot."""

    def __init__(self, viewer: Any, wiring: Wiring) -> None:
        """Make the widgets, which are empty."""
        self._comparison: Comparison | None = None
        self.group = Choice("Show", "Which metrics the table shows. The CSV has ENL, CNR and more.", {})
        self.table = Table()
        self.verdict = Text()
        self.line_table = Table()
        self.line_table.setMinimumHeight(_LINE_TABLE_HEIGHT)
        self.profile = make_plot(viewer, wiring)
        self.group.changed.connect(self._show_group)

    @property
    def is_current(self) -> bool:
        """Say whether the metrics are those of the regions as they are now."""
        return self.table.isEnabled()

    def grey_out(self) -> None:
        """Mark the metrics as those of regions that are no longer there."""
        self.table.setEnabled(False)
        self.line_table.setEnabled(False)

    def show(self, comparison: Comparison, unit: str) -> None:
        """Show a comparison. `unit` is that of the distances along its line."""
        self._comparison = comparison
        columns, rows = comparison.visible_table()
        headings = {"Result": "Select a row to use its settings."}
        headings |= {column.title: column.help for column in columns}
        names = [candidate.name for candidate in comparison.candidates]
        named_rows = list(zip(names, rows, strict=True))
        for table in (self.table, self.line_table):
            table.setEnabled(True)
            table.fill(headings, named_rows)

        groups = dict.fromkeys(column.group or "" for column in columns)
        self.group.set_entries((group, group) for group in groups)
        self._show_group()
        self.verdict.say(comparison.verdict)

        line = comparison.trial.line
        self.line_table.show_columns([column.needs == "line" for column in columns])
        self.line_table.setVisible(line is not None)
        title = f"Along {line.roi.name}" if line else ""
        self.profile.show_curves(comparison.profiles(), f"distance ({unit})", title=title)

    def _show_group(self) -> None:
        """Show only the chosen group's columns in the main table."""
        if self._comparison is None:
            return
        columns, _ = self._comparison.visible_table()
        group = self.group.value
        self.table.show_columns([column.group == group and column.needs != "line" for column in columns])
