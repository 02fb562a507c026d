"""`Study` measures a folder of scans, with their regions and their results, into one table."""

from pathlib import Path
from typing import Any

from magicgui.widgets import CheckBox, FileEdit, LineEdit, SpinBox

from ...io.formats import refuse_to_replace
from ...solvers.engine.runner import Runner
from ...workflows.measuring import write_measurements
from ...workflows.pairing import pair_scans
from ...workflows.study import Settings, Table, measure_study
from ..jobs import JobService
from ..sections.messages import Messages
from ..sections.saving import Saving
from ..widgets.controls import WARNING, Text, form
from ..widgets.wiring import Wiring

#: The text above the fields.
_HINT = "Each scan NAME is paired with its regions NAME_mask and its result NAME_despeckled, or else NAME."


def _make_folder_field(label: str, tooltip: str) -> FileEdit:
    """Return a field for a folder, with a button that is narrow enough for a dock."""
    field = FileEdit(mode="d", label=label, tooltip=tooltip)
    field.choose_btn.text = "…"
    return field


def _folder_in(field: FileEdit) -> Path | None:
    """Return the folder in a field, or None if the field is empty."""
    text = field.line_edit.value.strip()
    return Path(text).expanduser() if text else None


class Study:
    """The folders and the settings of a study, and the button that measures it."""

    def __init__(self, wiring: Wiring, jobs: JobService, messages: Messages, saving: Saving) -> None:
        """Make the fields, which are empty."""
        self._jobs = jobs
        self._messages = messages
        self._saving = saving
        self.scans = _make_folder_field("Scans in", "A folder. Its subfolders are searched too.")
        self.regions = _make_folder_field(
            "Regions in", "Label pictures, or Fiji's files. Leave it empty if they lie among the scans."
        )
        self.results = _make_folder_field("Results in", "Leave it empty to measure only the scans.")
        self.background = LineEdit(label="Background", tooltip="The label or the name of a region, if any.")
        self.ring = SpinBox(
            label="Ring width",
            tooltip="In pixels, as each region's background. 0 is no ring.",
            min=0,
            max=999,
        )
        self.pixel_size = LineEdit(label="Pixel size", tooltip="Such as 0.2 mm. It overrides the files' own.")
        self.pixel_size.native.setPlaceholderText("as in each file")
        self.by_volume = CheckBox(text="Objects in 3-D", tooltip="One row for each object, with its volume.")
        self.button = wiring.button("Measure the folder…", "Writes one CSV for all scans.", self._measure)
        #: The scans that were not measured, and the warnings. They can be many, so they scroll with the tab.
        self.report = Text()

    def widgets(self) -> list[Any]:
        """Arrange the fields from top to bottom."""
        fields = form(
            self.scans,
            self.regions,
            self.results,
            self.background,
            self.ring,
            self.pixel_size,
            self.by_volume,
        )
        return [Text(_HINT), fields, self.button, self.report]

    def _measure(self) -> None:
        """Ask where to save the table, and then measure the study in a job."""
        scans = _folder_in(self.scans)
        if scans is None:
            raise ValueError("choose the folder of the scans first")
        regions = _folder_in(self.regions) or scans
        results = _folder_in(self.results)
        settings = Settings(
            background=self.background.value.strip() or None,
            ring=self.ring.value or None,
            by_volume=self.by_volume.value,
            pixel_size=self.pixel_size.value.strip() or None,
        )
        target = self._saving.ask("Save the study's table", "study.csv", {"CSV": "csv"})
        if target is None:
            return

        def measure(runner: Runner) -> Table:
            """Pair the files, measure them, and write the table if it has any rows."""
            pairing = pair_scans(scans, regions, [results] if results else [])
            refuse_to_replace(target.path, pairing.files)
            table = measure_study(pairing, settings, runner)
            if table.rows:
                write_measurements(table.rows, target.path, target.may_overwrite)
            return table

        self._jobs.start_when_idle(measure, lambda table: self._show_outcome(table, target.path))
        self.report.say("")

    def _show_outcome(self, table: Table, path: Path) -> None:
        """Say how many scans are in the table, name each that is not, and give the warnings."""
        lines = [f"{name} was not measured: {reason}." for name, reason in table.failures.items()]
        lines += [f"{name} is left out. {rejection}" for name, rejection in table.rejected.items()]
        lines += table.warnings
        self.report.say("\n".join(lines), WARNING)
        measured_count = len({row.scan for row in table.rows})
        scan_count = measured_count + len(table.failures) + len(table.rejected)
        saved = f"Saved {path.name}." if table.rows else "Nothing was saved."
        text = f"{measured_count} of {scan_count} scans were measured. {saved}"
        self._messages.say(text, is_warning=measured_count < scan_count)
