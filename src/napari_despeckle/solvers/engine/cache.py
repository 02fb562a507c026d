"""Adds a checksum to numba's cache of machine code.

numba runs whatever machine code it finds in its cache, and damaged code crashes the process.
"""

import hashlib
import pickle
from pathlib import Path
from typing import Any

from numba.core.caching import IndexDataCacheFile

#: The length of the checksum at the end of a cache file.
_CHECKSUM_BYTES = hashlib.sha256().digest_size


class _CheckedFile(IndexDataCacheFile):
    """A cache file that counts as missing when it is damaged, so that numba compiles and saves it again."""

    def _dump(self, value: Any) -> bytes:
        """Pickle a value, and append the checksum of the pickle."""
        content = super()._dump(value)
        # The checksum does no harm there, because pickle does not read beyond the end of its own data.
        return content + hashlib.sha256(content).digest()

    def _load_index(self) -> dict[Any, str]:
        """Return the name of the data file for each signature, or no names if the index is damaged."""
        try:
            return super()._load_index()
        except Exception:  # A damaged pickle can raise any exception at all.
            return {}

    def _load_data(self, name: str) -> Any:
        """Return the compiled function in the named data file, or None if its checksum is wrong."""
        content = Path(self._data_path(name)).read_bytes()
        pickled = content[:-_CHECKSUM_BYTES]
        checksum = content[-_CHECKSUM_BYTES:]
        if hashlib.sha256(pickled).digest() != checksum:
            return None
        return pickle.loads(pickled)


def use_checked_cache(dispatcher: Any) -> None:
    """Make a function that numba compiles write and verify checksums in its cache files."""
    dispatcher._cache._cache_file.__class__ = _CheckedFile
