"""The part of a method's panel that runs its settings on a folder."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from magicgui.widgets import CheckBox, FileEdit
from qtpy.QtCore import QUrl
from qtpy.QtGui import QDesktopServices

from ...pipeline.recipes.recipe import Recipe
from ...solvers.engine.runner import Runner
from ...workflows.batch import Batch, Entry, Jobs
from ..widgets.controls import ERROR, WARNING, Choice
from ..widgets.dialogs import writable_formats
from ..writer import PATIENT_DETAILS_WARNING
from .panel import Panel

_FAILURES_SHOWN = 3
_LONGEST_LINE = 300


class FolderSection:
    def __init__(self, panel: Panel, with_recipe: Callable[[Callable[[Recipe], None]], None]) -> None:
        """`with_recipe` calls its argument with the panel's settings, at once or when they are measured."""
        self._panel, self._with_recipe = panel, with_recipe
        self._review: Path | None = None
        self.inputs = FileEdit(
            mode="d", label="Scans in", tooltip="A folder. Its subfolders are searched too."
        )
        self.outputs = FileEdit(mode="d", label="Results to", tooltip="A folder.")
        self.extension = Choice(
            "Format",
            "Of the results in that folder.",
            {f"{title} (.{key})": key for title, key in writable_formats().items()},
        )
        self.overwrite = CheckBox(
            text="Overwrite results that are there",
            tooltip="Otherwise a file is never replaced, and scans that are done already are skipped.",
        )
        self.folder_button = panel.button(
            "Despeckle the folder",
            "With these settings. Press it again to finish an interrupted run.",
            self._run,
        )
        self.review_button = panel.button(
            "Review…", "Opens a page with each scan before and after, warnings first.", self._open_review
        )
        self.review_button.enabled = False
        for edit in (self.inputs, self.outputs):
            edit.choose_btn.text = "…"

    def _run(self) -> None:
        inputs, outputs, extension = Path(self.inputs.value), Path(self.outputs.value), self.extension.value
        if Path() in (inputs, outputs) or not inputs.is_dir():
            raise ValueError("choose a folder of scans, and one for the results")

        def start(recipe: Recipe) -> None:
            # Each file knows its own axes.
            recipe = replace(recipe, channel_axis=None, spacing=None, axis_order=None)
            batch = Batch(recipe, overwrite=self.overwrite.value)

            def job(runner: Runner) -> tuple[Jobs, list[Entry]]:
                jobs = batch.find_jobs([inputs], outputs, extension)
                entries = batch.run(jobs, lambda number, share: runner.report((number + share) / len(jobs)))
                return jobs, list(entries)

            self._panel.start_when_idle(job, lambda outcome: self._summarise(*outcome))

        self._with_recipe(start)

    def _summarise(self, jobs: Jobs, entries: list[Entry]) -> None:
        failed = [entry for entry in entries if entry.status == "failed"]
        counts, *advice = jobs.summary(entries)
        causes = [f"{entry.source}: {entry.message}" for entry in failed[:_FAILURES_SHOWN]]
        named = any(entry.output.suffix == ".dcm" and entry.status != "failed" for entry in entries)
        self._review = jobs.review
        self.review_button.enabled = bool(jobs.review and jobs.review.is_file())
        self._panel.say(
            "\n".join(
                line[:_LONGEST_LINE]
                for line in (counts, *causes, *advice, *[PATIENT_DETAILS_WARNING] * named)
            ),
            ERROR if failed else WARNING * (named or any(entry.warnings for entry in entries)),
        )

    def _open_review(self) -> None:
        if not (self._review and QDesktopServices.openUrl(QUrl.fromLocalFile(str(self._review.absolute())))):
            raise OSError(f"no browser could be started; open {self._review} yourself")
