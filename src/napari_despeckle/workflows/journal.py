"""The journal keeps what was said of each result in a folder, so that a resumed batch can say it again.

A result's own label cannot hold that: it is written before the pixels are done.
"""

import contextlib
import json
import os
import stat
from pathlib import Path
from typing import NamedTuple

#: The name of the journal's file, in the folder of the results.
NAME = ".review.jsonl"
#: The version of a line's format. Lines of any other version are ignored.
FORMAT_VERSION = 1


class Remarks(NamedTuple):
    """What a batch says of one result."""

    #: The scan's noise, in words.
    message: str
    warnings: tuple[str, ...]


class Journal:
    """A file with a line of JSON for each result. Lines are only ever added, so runs can share the file."""

    def __init__(self, folder: Path | None) -> None:
        """Read the journal in a folder, if it has one. Without a folder, nothing is kept."""
        self._path = folder / NAME if folder else None
        self._remarks: dict[str, Remarks] = {}
        if not (self._path and self._path.is_file()):
            return
        for line in self._path.read_bytes().splitlines():
            # A run that is killed can leave half a line.
            with contextlib.suppress(ValueError, KeyError, TypeError):
                entry = json.loads(line)
                if entry["format_version"] == FORMAT_VERSION:
                    warnings = tuple(str(warning) for warning in entry["warnings"])
                    self._remarks[entry["result"]] = Remarks(str(entry["message"]), warnings)

    def recall(self, fingerprint: str) -> Remarks:
        """Return what was said of the result with this fingerprint when it was made."""
        return self._remarks.get(fingerprint, Remarks("Any warnings were given when it was made.", ()))

    def add(self, fingerprint: str, message: str, warnings: tuple[str, ...]) -> None:
        """Append the message and the warnings of the result with this fingerprint to the file."""
        if not self._path:
            return
        if _is_link_or_special(self._path):
            raise OSError(f"{self._path} is a link or no plain file, and is not written through; remove it")
        entry = {
            "format_version": FORMAT_VERSION,
            "result": fingerprint,
            "message": message,
            "warnings": warnings,
        }
        with open(self._path, "ab", opener=_open_without_following_links) as file:
            file.write(b"\n" + json.dumps(entry).encode())


def _is_link_or_special(path: Path) -> bool:
    """Say whether a path is a link or no plain file, so that appending to it could change another file."""
    if not os.path.lexists(path):
        return False
    status = path.lstat()
    return not stat.S_ISREG(status.st_mode) or status.st_nlink > 1


def _open_without_following_links(path: str, flags: int) -> int:
    """Return a file descriptor for `open`, and fail on a symbolic link where the system can tell."""
    return os.open(path, flags | getattr(os, "O_NOFOLLOW", 0), 0o666)
