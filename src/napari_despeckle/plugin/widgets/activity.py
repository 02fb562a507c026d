"""`Activity` shows the progress of a run in napari's activity dock."""

from typing import Any

from napari.utils import cancelable_progress


class Activity:
    """A bar in napari's activity dock, with a button beside it that cancels the run."""

    def __init__(self, title: str) -> None:
        """Remember the bar's title. The bar itself appears with the first progress."""
        self._title = title
        self._bar: Any = None
        self._is_wanted = False
        self._is_drawing = False

    @property
    def is_cancelled(self) -> bool:
        """Say whether the user has pressed the button beside the bar."""
        return self._is_wanted and self._bar is not None and self._bar.is_canceled

    def show(self, share: float) -> None:
        """Show the bar, filled to a share between 0 and 1."""
        self._is_wanted = True
        if self._is_drawing:
            return
        # napari processes events while it draws a bar, so the run can end, and call `close`, in here.
        self._is_drawing = True
        try:
            if self._bar is None:
                self._bar = cancelable_progress(total=100, desc=self._title)
            step = round(100 * share) - self._bar.n
            if step:
                self._bar.update(step)
        finally:
            self._is_drawing = False
        if not self._is_wanted:
            self.close()

    def close(self) -> None:
        """Remove the bar, at once or as soon as napari has drawn it."""
        self._is_wanted = False
        if self._bar is not None and not self._is_drawing:
            self._bar.close()
            self._bar = None
