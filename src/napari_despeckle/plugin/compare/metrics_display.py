"""`MetricsDisplay` shows the metrics of a comparison in tables, and its profiles in a plot."""

from typing import Any

from ...metrics.profiles import Profile
from ...workflows.comparison import Comparison
from ..sections.profile_display import ProfileDisplay
from ..widgets.controls import Choice, Text, show_row
from ..widgets.table import Table
from ..widgets.wiring import Wiring
from .experiments import RecoveryTest

#: The menu shows these groups of metrics under other words. Scripts choose a group by its own name.
_GROUP_TEXTS = {"Without the truth": "Measured on the scan"}


class MetricsDisplay:
    """The table with the menu of its groups of metrics, the verdict, and the profiles."""

    def __init__(self, viewer: Any, wiring: Wiring, recovery: RecoveryTest) -> None:
        """Make the widgets, which are empty. `recovery` shows what each method keeps of planted spots."""
        self._recovery = recovery
        self._comparison: Comparison | None = None
        self.group = Choice("Show", "Which metrics the table shows. The CSV has ENL, CNR and more.", {})
        self.table = Table()
        self.verdict = Text()
        self.profiles = ProfileDisplay(viewer, wiring)
        self.group.changed.connect(self._show_group)

    @property
    def is_current(self) -> bool:
        """Say whether the metrics are those of the regions as they are now."""
        return self.table.isEnabled()

    def grey_out(self) -> None:
        """Mark the metrics as those of regions that are no longer there."""
        self.table.setEnabled(False)
        self.profiles.table.setEnabled(False)

    def show(self, comparison: Comparison) -> None:
        """Show a comparison."""
        self._comparison = comparison
        columns, rows = comparison.visible_table()
        headings = {"Result": "Select a row to use its settings."}
        headings |= {column.title: column.help for column in columns}
        names = [candidate.name for candidate in comparison.candidates]
        named_rows = list(zip(names, rows, strict=True))
        self.table.setEnabled(True)
        self.table.fill(headings, named_rows)

        groups = dict.fromkeys(column.group or "" for column in columns)
        self.group.set_entries((_GROUP_TEXTS.get(group, group), group) for group in groups)
        show_row(self.group, len(groups) > 1)
        self._show_group()
        self.verdict.say(comparison.verdict)
        self._recovery.show(comparison.recoveries())

        line = comparison.trial.line
        if line is None:
            self.profiles.clear()
        else:
            self.profiles.show(line, {name: Profile(*curve) for name, curve in comparison.profiles().items()})

    def _show_group(self) -> None:
        """Show only the chosen group's columns in the main table."""
        if self._comparison is None:
            return
        columns, _ = self._comparison.visible_table()
        group = self.group.value
        self.table.show_columns([column.group == group and column.needs != "line" for column in columns])
