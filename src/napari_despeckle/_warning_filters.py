"""Filters the warnings of other libraries on one thread, and leaves those of all other threads alone.

`warnings.catch_warnings` swaps the filters of the whole process. While it ignores warnings, it also hides
another thread's warning that a result is in doubt. If two threads overlap in it, that can last for ever.
"""

import re
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any, Literal, cast


class _PatternOfOneThread:
    """Takes the place of a filter's regular expression, and matches only on the thread that made it."""

    def __init__(self, pattern: str) -> None:
        """Tie a regular expression to the calling thread."""
        self._pattern = re.compile(pattern)
        self._thread: int | None = threading.get_ident()

    def match(self, message: str) -> bool:
        """Say whether the filter applies to a message. Python asks this on the thread that warns."""
        return threading.get_ident() == self._thread and self._pattern.match(message) is not None

    def expire(self) -> None:
        """Match nothing from now on."""
        self._thread = None


@contextmanager
def filter_in_this_thread(
    action: Literal["ignore", "error"], message: str = "", category: type[Warning] = Warning
) -> Iterator[None]:
    """Ignore the calling thread's warnings within a block, or raise them as errors.

    Only warnings of this `category` are affected, and only if they start with the pattern `message`.
    """
    pattern = _PatternOfOneThread(message)
    entry = (action, pattern, category, None, 0)
    filters = cast(list[Any], warnings.filters)
    filters.insert(0, entry)
    try:
        yield
    finally:
        # Meanwhile, another thread may have copied the filters or emptied them.
        pattern.expire()
        with suppress(ValueError):
            filters.remove(entry)
