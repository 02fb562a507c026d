"""`ask_where_to_save` asks the user for the name and the format of a file."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from qtpy.QtWidgets import QFileDialog, QWidget

from ...io.table import FORMATS, suffix_of


class Target(NamedTuple):
    """A file that the user has chosen to write."""

    #: The path of the file, with its extension.
    path: Path
    #: Whether the dialog has asked before replacing this file. It has not if the extension was added later.
    may_overwrite: bool


def writable_formats() -> dict[str, str]:
    """Return the extension of each format that can be written, by the format's title."""
    extensions = {}
    for extension, file_format in FORMATS.items():
        if file_format.suffixes:
            title = file_format.title.removeprefix("a ")
            extensions[title[0].upper() + title[1:]] = extension
    return extensions


def ask_where_to_save(
    parent: QWidget, title: str, name: str, kinds: Mapping[str, str], also: Sequence[str] = ()
) -> Target | None:
    """Show a dialog that proposes `name`, and return the user's choice, or None if the user cancels.

    `kinds` maps the title of each format to its extension, and `also` lists further suffixes that are
    accepted. A name that ends in none of these gets the extension of the format that the user has selected.
    """
    suffixes = {f"{kind} (*.{extension})": f".{extension}" for kind, extension in kinds.items()}
    filters = _proposed_format_first(suffixes, name)
    chosen_name, chosen_filter = QFileDialog.getSaveFileName(parent, title, name, ";;".join(filters))
    if not chosen_name:
        return None
    if chosen_name.lower().endswith((*suffixes.values(), *also)):
        return Target(Path(chosen_name), may_overwrite=True)
    suffix = suffixes.get(chosen_filter, suffixes[filters[0]])
    return Target(Path(chosen_name + suffix), may_overwrite=False)


def _proposed_format_first(suffixes: Mapping[str, str], name: str) -> list[str]:
    """Return a dialog's filters with the one for the proposed name first, since the dialog starts on that."""
    # This matches ".nii" to ".nii.gz", and ".tif" to ".tiff".
    proposed_suffix = suffix_of(Path(name))
    return sorted(suffixes, key=lambda text: not proposed_suffix.startswith(suffixes[text]))
