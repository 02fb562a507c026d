"""`Saving` asks where to write a file, and protects the files from which open layers still read."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from qtpy.QtWidgets import QWidget

from ..files_in_use import files_in_use, refuse_file_in_use
from ..jobs import JobService
from ..widgets.dialogs import Target, ask_where_to_save
from .messages import Messages


class Saving:
    """The way by which every file of a panel is chosen."""

    def __init__(self, viewer: Any, parent: QWidget, jobs: JobService, messages: Messages) -> None:
        """Remember the widget over which the dialogs open."""
        self._viewer = viewer
        self._parent = parent
        self._jobs = jobs
        self._messages = messages

    def ask(self, title: str, name: str, kinds: Mapping[str, str], also: Sequence[str] = ()) -> Target | None:
        """Do as `ask_where_to_save` does, but raise a ValueError for a file that an open layer reads."""
        target = ask_where_to_save(self._parent, title, name, kinds, also)
        if target is not None:
            refuse_file_in_use(target.path, files_in_use(self._viewer))
        return target

    def export(self, name: str, write: Callable[[Path, bool], None]) -> None:
        """Propose a file's name, and call `write` in a job with the path and whether it may be replaced."""
        extension = name.rpartition(".")[2]
        target = self.ask("Export", name, {extension.upper(): extension})
        if target is not None:
            self._jobs.start_when_idle(
                lambda _: write(target.path, target.may_overwrite),
                lambda _: self._messages.say(f"Saved {target.path.name}."),
            )
