"""`RunBar` holds the buttons Run, Cancel and "Copy as Python", and the progress bar."""

from collections.abc import Callable

from magicgui.widgets import ProgressBar
from qtpy.QtWidgets import QApplication

from ..jobs import JobService
from ..widgets.activity import Activity
from ..widgets.wiring import Action, Wiring
from .messages import Messages


class RunBar:
    """The controls that start a panel's work, show its progress and cancel it."""

    def __init__(
        self,
        title: str,
        wiring: Wiring,
        jobs: JobService,
        messages: Messages,
        run: Action,
        script: Callable[[], Callable[[], str]],
    ) -> None:
        """Make the controls. `run` and `script` do what the methods of `Panel` with those names do."""
        self._jobs = jobs
        self._messages = messages
        self._script = script
        self._activity = Activity(title)
        self.run_button = wiring.button("Run", "", run)
        self.run_button.native.setStyleSheet("font-weight: bold; padding: 6px")
        self.cancel_button = wiring.button("Cancel", "", jobs.cancel)
        self.copy_button = wiring.button(
            "Copy as Python", "A script for napari's console that gives what Run gives.", self._copy_script
        )
        self.progress = ProgressBar(max=100, gui_only=True)
        jobs.main.busy_changed.connect(self.show_busy)
        jobs.main.progressed.connect(self._show_progress)

    def show_busy(self, is_busy: bool) -> None:
        """Offer either Run, or an empty progress bar and Cancel."""
        self.progress.native.setValue(0)
        self.run_button.enabled = not is_busy
        self.progress.visible = is_busy
        self.cancel_button.visible = is_busy
        if not is_busy:
            self._activity.close()

    def _show_progress(self, share: float) -> None:
        """Fill both the panel's bar and napari's, and obey the button that cancels beside napari's."""
        # magicgui's own setter would process events.
        self.progress.native.setValue(round(100 * share))
        self._activity.show(share)
        if self._activity.is_cancelled:
            self._jobs.cancel()

    def _copy_script(self) -> None:
        """Write the script in a job, since it may measure the noise, and put it on the clipboard."""
        write_script = self._script()

        def copy(text: str) -> None:
            """Put the script on the clipboard."""
            QApplication.clipboard().setText(text)
            self._messages.say("Copied. Paste it into napari's console.")

        self._jobs.side.start(lambda _: write_script(), copy)
