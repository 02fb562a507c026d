"""Asking where to save."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from qtpy.QtWidgets import QFileDialog, QWidget

from ...io.table import FORMATS


class Target(NamedTuple):
    path: Path
    #: The dialog asks about the name that it returns, and not about that name with an extension added.
    may_overwrite: bool


def writable_formats() -> dict[str, str]:
    """Each one's extension, by title."""
    titles = {key: known.title.removeprefix("a ") for key, known in FORMATS.items() if known.suffixes}
    return {title[0].upper() + title[1:]: key for key, title in titles.items()}


def ask_where_to_save(
    parent: QWidget, title: str, name: str, kinds: Mapping[str, str], also: Sequence[str] = ()
) -> Target | None:
    """`kinds` maps titles to extensions. A name that has none of them or `also` gets the chosen one."""
    filters = {f"{kind} (*.{extension})": f".{extension}" for kind, extension in kinds.items()}
    name, chosen = QFileDialog.getSaveFileName(parent, title, name, ";;".join(filters))
    if not name:
        return None
    if name.lower().endswith((*filters.values(), *also)):
        return Target(Path(name), True)
    return Target(Path(name + filters.get(chosen, next(iter(filters.values())))), False)
