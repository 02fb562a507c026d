"""`Saving` asks where to write a file, and protects the files from which open layers still read."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from napari.layers import Image, Labels
from qtpy.QtWidgets import QWidget

from ...io.formats import refuse_to_replace
from ...io.label import KEY
from ..canvas.origin import origin_of
from ..jobs import JobService
from ..widgets.dialogs import Target, ask_where_to_save
from .messages import Messages

#: The entry in a layer's metadata that names the file into which "Run into a file" wrote its pixels.
STORED_IN = "stored_in"


def files_in_use(viewer: Any) -> dict[str, list[Path]]:
    """Return the files from which each layer reads as it is looked at, by the layer's name."""
    files = {}
    for layer in viewer.layers:
        if isinstance(layer, Image | Labels) and not _is_in_memory(layer):
            names = list(origin_of(layer)["paths"])
            if STORED_IN in layer.metadata.get(KEY, {}):
                names.append(layer.metadata[KEY][STORED_IN])
            files[layer.name] = [Path(name) for name in names]
    return files


def _is_in_memory(layer: Any) -> bool:
    """Say whether all the pixels of a layer have been read."""
    data = layer.data[0] if layer.multiscale else layer.data
    return isinstance(data, np.ndarray) and not isinstance(data, np.memmap)


def refuse_file_in_use(path: Path, files_by_layer: Mapping[str, Sequence[Path]]) -> None:
    """Raise a ValueError if writing to `path` would change the pixels of an open layer."""
    for layer_name, files in files_by_layer.items():
        try:
            refuse_to_replace(path, files)
        except ValueError:
            raise ValueError(
                f"writing {path.name} would overwrite the input of the layer {layer_name}, which still "
                "reads from it; choose another name, or delete that layer first"
            ) from None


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
