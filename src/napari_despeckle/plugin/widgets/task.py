"""Work off the window's thread. The window polls it, so no signal can reach a widget that is gone."""

import threading
from collections.abc import Callable
from concurrent.futures import CancelledError
from typing import Any

from qtpy.QtCore import QObject, QTimer, Signal

from ...solvers.engine.runner import Runner, running

Job = Callable[[Runner], Any]
_POLL_MILLISECONDS = 4


class _Worker(threading.Thread):
    def __init__(self, job: Job, closed: threading.Event) -> None:
        super().__init__(name="despeckle task")
        self._job, self._closed = job, closed
        self.cancelled, self.share = False, 0.0
        self.result: Any = None
        self.error: Exception | None = None

    def _listen(self, share: float) -> None:
        if self.cancelled or self._closed.is_set() or not threading.main_thread().is_alive():
            raise CancelledError
        self.share = share

    def run(self) -> None:
        try:
            with running(listener=self._listen) as runner:
                self.result = self._job(runner)
        except CancelledError:
            self.cancelled = True
        except Exception as error:
            # A traceback would keep the job's arrays alive.
            self.error = error.with_traceback(None) if isinstance(error, EXPECTED) else error
        finally:
            del self._job


#: Faults of the input, whose messages are written for users.
EXPECTED = (ValueError, OSError, MemoryError)


class Task(QObject):
    """Runs one job at a time. The newest wins: it cancels the one under way, and replaces any that waits."""

    progressed = Signal(float)
    failed = Signal(object)
    #: True when work starts, False when none is left.
    busy_changed = Signal(bool)

    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        self._worker: _Worker | None = None
        self._waiting: Job | None = None
        self._deliver: Callable[[Any], object] | None = None
        self._timer = QTimer(self)
        self._timer.timeout.connect(self._poll)
        self._closed = closed = threading.Event()
        parent.destroyed.connect(lambda *_: closed.set())

    @property
    def busy(self) -> bool:
        return self._deliver is not None

    def start(self, job: Job, deliver: Callable[[Any], object]) -> None:
        """`deliver` gets the job's result on the window's thread."""
        if self._worker:
            self._worker.cancelled = True
        self._waiting, self._deliver = job, deliver
        self.busy_changed.emit(True)
        self._timer.start(_POLL_MILLISECONDS)
        self._poll()

    def cancel(self) -> None:
        if self._worker:
            self._worker.cancelled = True
        self._waiting = self._deliver = None
        self.busy_changed.emit(False)

    def _poll(self) -> None:
        worker, deliver = self._worker, self._deliver
        if worker and worker.is_alive():
            if not worker.cancelled:
                self.progressed.emit(worker.share)
            return
        self._worker = None
        if self._waiting:
            self._worker, self._waiting = _Worker(self._waiting, self._closed), None
            self._worker.start()
            return
        self._timer.stop()
        self.cancel()
        if worker and deliver and not worker.cancelled:
            try:
                if worker.error:
                    raise worker.error
                deliver(worker.result)
            except Exception as error:
                self.failed.emit(error)
