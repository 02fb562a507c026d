"""A short memory of the series in the files that were opened last.

Reading one series needs the list of all series. Without this memory, reading each series of a file in
turn would take a time that grows with the square of their number.
"""

import os
import threading
from collections.abc import Callable, Sized
from pathlib import Path
from typing import Generic, TypeVar

#: The number of files whose listings are remembered, for each format.
_REMEMBERED_FILES = 4
#: What a format knows about a file's series. Its length is the number of series.
Listing = TypeVar("Listing", bound=Sized)


def _version_of(path: Path) -> tuple[object, ...]:
    """Return a key for a file that changes when the file is changed or replaced."""
    status = path.stat()
    return path.absolute(), status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns


class Listings(Generic[Listing]):
    """The listings of the last few files of one format that have several series."""

    def __init__(self, list_series: Callable[[Path], Listing]) -> None:
        """Start with an empty memory. `list_series` makes the listing of a file."""
        self._list_series = list_series
        self._forget()
        if hasattr(os, "register_at_fork"):
            # A forked process may have copied a lock that is held, here or within a listing.
            os.register_at_fork(after_in_child=self._forget)

    def _forget(self) -> None:
        """Drop all listings."""
        self._lock = threading.Lock()
        self._by_version: dict[tuple[object, ...], Listing] = {}

    def renew(self, path: Path) -> Listing:
        """List a file's series afresh, and remember the listing.

        Counting the series goes through here, since a linked file or a nested folder may have changed
        although `path` itself has not.
        """
        version = _version_of(path)
        listing = self._list_series(path)
        with self._lock:
            self._by_version.pop(version, None)
            if len(listing) > 1:
                self._by_version[version] = listing
            if len(self._by_version) > _REMEMBERED_FILES:
                oldest = next(iter(self._by_version))
                del self._by_version[oldest]
        return listing

    def recall(self, path: Path) -> Listing:
        """Return the remembered listing of a file that has not changed since, or else a new listing."""
        listing = self._by_version.get(_version_of(path))
        return self.renew(path) if listing is None else listing
