"""`Folder` runs the panel's settings on every scan in a folder."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

from magicgui.widgets import CheckBox, FileEdit
from qtpy.QtCore import QUrl
from qtpy.QtGui import QDesktopServices

from ...pipeline.recipes.recipe import Recipe
from ...solvers.engine.runner import Runner
from ...workflows.batch import SOURCE_FORMAT, Batch, Entry, Jobs
from ..files_in_use import files_in_use, refuse_file_in_use
from ..jobs import JobService
from ..sections.messages import Messages
from ..widgets.controls import Choice, form, row
from ..widgets.dialogs import writable_formats
from ..widgets.wiring import Wiring
from ..writer import PATIENT_DETAILS_WARNING
from .recipes import UseRecipe
from .review import Review, find_cases

#: The message names the causes of at most this many failures.
_FAILURES_SHOWN = 3
#: Each line of the message is cut after this many characters.
_LONGEST_LINE = 300


class _FinishedBatch(NamedTuple):
    """The scans that a batch has found, and what became of each."""

    scans: Jobs
    entries: list[Entry]


class Folder:
    """The fields of a batch, the button that runs it, and the buttons that open its review."""

    def __init__(
        self,
        viewer: Any,
        wiring: Wiring,
        jobs: JobService,
        messages: Messages,
        with_recipe: Callable[[UseRecipe], None],
        review: Review,
    ) -> None:
        """Make the fields. `with_recipe` calls its argument with the panel's settings, at once or later."""
        self._viewer = viewer
        self._jobs = jobs
        self._messages = messages
        self._with_recipe = with_recipe
        self._review = review
        self._review_page: Path | None = None
        self.inputs = FileEdit(
            mode="d", label="Scans in", tooltip="A folder. Its subfolders are searched too."
        )
        self.outputs = FileEdit(mode="d", label="Results to", tooltip="A folder.")
        self.inputs.choose_btn.text = "…"
        self.outputs.choose_btn.text = "…"
        formats = {f"{title} (.{extension})": extension for title, extension in writable_formats().items()}
        self.extension = Choice(
            "Format", "Of the results in that folder.", {"As each scan": SOURCE_FORMAT} | formats
        )
        self.overwrite = CheckBox(
            text="Overwrite results that are there",
            tooltip="Otherwise a file is never replaced, and scans that are done already are skipped.",
        )
        self.run_button = wiring.button(
            "Despeckle the folder",
            "With these settings. Press it again to finish an interrupted run.",
            self._run,
        )
        self.review_button = wiring.button(
            "Review as a page…",
            "Opens a page with each scan before and after, warnings first.",
            self._open_review,
        )
        self.review_button.enabled = False
        self.review_here_button = wiring.button(
            "Review here",
            "Shows each result in that folder behind the curtain, to accept or reject.",
            self._review_here,
        )

    def widgets(self) -> list[Any]:
        """Arrange the fields from top to bottom."""
        return [
            form(self.inputs, self.outputs, self.extension, self.overwrite),
            self.run_button,
            row(self.review_here_button, self.review_button),
        ]

    def _folders(self) -> tuple[Path, Path]:
        """Return the folder of the scans and that of the results, or raise a ValueError if one is missing."""
        inputs = Path(self.inputs.value)
        outputs = Path(self.outputs.value)
        # An empty field gives the path ".".
        if Path() in (inputs, outputs) or not inputs.is_dir():
            raise ValueError("choose a folder of scans, and one for the results")
        return inputs, outputs

    def _run(self) -> None:
        """Start the batch once its recipe is known."""
        inputs, outputs = self._folders()
        self._with_recipe(lambda recipe: self._start(recipe, inputs, outputs))

    def _review_here(self) -> None:
        """Pair the scans with their results as a batch with these settings does, and start the review."""
        inputs, outputs = self._folders()
        extension = self.extension.value

        def find(recipe: Recipe) -> None:
            """Search the folders in a job."""
            self._jobs.start_when_idle(
                lambda _: find_cases(Batch(recipe).find_jobs([inputs], outputs, extension)),
                lambda cases: self._review.start(outputs, cases),
            )

        self._with_recipe(find)

    def _start(self, recipe: Recipe, inputs: Path, outputs: Path) -> None:
        """Start the job that despeckles the scans of one folder into another."""
        batch = Batch(recipe, overwrite=self.overwrite.value)
        extension = self.extension.value
        protected_files = files_in_use(self._viewer) if self.overwrite.value else {}

        def job(runner: Runner) -> _FinishedBatch:
            """Find the scans, and despeckle them unless that would change an open layer."""
            scans = batch.find_jobs([inputs], outputs, extension)
            for _, output in scans.pairs:
                refuse_file_in_use(output, protected_files)
            entries = batch.run(scans, lambda number, share: runner.report((number + share) / len(scans)))
            return _FinishedBatch(scans, list(entries))

        self._jobs.start_when_idle(job, self._summarise)

    def _summarise(self, batch: _FinishedBatch) -> None:
        """Give the counts, the first failures and what needs a look, and offer the review."""
        self._review_page = batch.scans.review
        self.review_button.enabled = self._review_page is not None and self._review_page.is_file()

        failures = [entry for entry in batch.entries if entry.status == "failed"]
        counts, *advice = batch.scans.summary(batch.entries)
        causes = [f"{entry.source}: {entry.message}" for entry in failures[:_FAILURES_SHOWN]]
        lines = [counts, *causes, *advice]
        has_dicom = any(entry.output.suffix == ".dcm" and entry.status != "failed" for entry in batch.entries)
        if has_dicom:
            lines.append(PATIENT_DETAILS_WARNING)
        self._messages.say(
            "\n".join(line[:_LONGEST_LINE] for line in lines),
            is_warning=has_dicom or any(entry.warnings for entry in batch.entries),
            is_error=bool(failures),
        )

    def _open_review(self) -> None:
        """Open the last batch's review page in the user's browser."""
        page = self._review_page
        if page is None or not QDesktopServices.openUrl(QUrl.fromLocalFile(str(page.absolute()))):
            raise OSError(f"no browser could be started; open {page} yourself")
