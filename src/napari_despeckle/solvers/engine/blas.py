"""Keeps the threads of BLAS, numpy's linear algebra library, out of work that our own threads share out.

BLAS's threads would only spin beside ours, and on Windows two callers of a threaded OpenBLAS can hang for
ever.
"""

import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cache

from threadpoolctl import ThreadpoolController


@cache
def _thread_controller() -> ThreadpoolController:
    """Return the controller of the loaded libraries' threads, which is slow to create."""
    return ThreadpoolController()


class _SharedLimit:
    """A limit of one BLAS thread, which lasts as long as any caller holds it.

    The limit applies to the whole process, so the first caller sets it and the last one lifts it.
    """

    def __init__(self) -> None:
        """Start with no holders and no limit."""
        self._lock = threading.Lock()
        self._limit = ExitStack()
        self._holders = 0

    def acquire(self) -> None:
        """Count one more holder, and set the limit for the first."""
        with self._lock:
            if self._holders == 0:
                self._limit.enter_context(_thread_controller().limit(limits=1, user_api="blas"))
            self._holders += 1

    def release(self) -> None:
        """Count one holder less, and lift the limit after the last."""
        with self._lock:
            self._holders -= 1
            if self._holders == 0:
                self._limit.close()


_shared_limit = _SharedLimit()


@contextmanager
def serial_blas() -> Iterator[None]:
    """Limit BLAS to one thread during a ``with`` statement. Several threads may do so at once."""
    _shared_limit.acquire()
    try:
        yield
    finally:
        _shared_limit.release()
