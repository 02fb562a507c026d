"""Work off the window's thread: a job runs on a thread of ours, and one of napari's workers follows it."""

import threading
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from typing import Any

from napari.qt.threading import GeneratorWorker, thread_worker
from qtpy.QtCore import QObject, QThreadPool, Signal

from ...solvers.engine.runner import Runner, open_runner
from ..sparing import sparing_the_window

Job = Callable[[Runner], Any]
#: Faults of the input, whose messages are written for users.
EXPECTED = (ValueError, OSError, MemoryError)
_REPORTING_SECONDS = 0.1


def despeckling(ended: threading.Event, share: list[float]) -> Iterator[float]:
    """Yields the share that is done. napari names this function when it asks whether to quit in mid-run."""
    pool = QThreadPool.globalInstance()
    while not ended.is_set():
        yield share[0]
        pool.releaseThread()  # it has one thread for each core, and waiting must not use one up
        ended.wait(_REPORTING_SECONDS)
        pool.reserveThread()


def _run(job: Job, listener: Callable[[float], None]) -> Any:
    with sparing_the_window(), open_runner(listener=listener) as runner:
        return job(runner)


class Task(QObject):
    """Runs one job at a time. The newest wins: it cancels the one under way, and replaces any that waits."""

    progressed = Signal(float)
    failed = Signal(object)
    #: True when work starts, False when none is left.
    busy_changed = Signal(bool)

    def __init__(self, parent: QObject, announced: bool = False) -> None:
        """napari keeps a record of each `announced` job for good, which a preview's would flood."""
        super().__init__(parent)
        self._announced = announced
        # Qt's threads can have stacks that are too small for the compiler.
        self._pool = pool = ThreadPoolExecutor(1, "despeckle task")
        self._current: tuple[Any, Future[Any], Callable[[Any], object]] | None = None
        self._closed = closed = threading.Event()

        def close(*_: object) -> None:
            closed.set()
            pool.shutdown(wait=False, cancel_futures=True)

        parent.destroyed.connect(close)

    @property
    def busy(self) -> bool:
        return self._current is not None

    def start(self, job: Job, deliver: Callable[[Any], object]) -> None:
        """`deliver` gets the job's result on the window's thread."""
        self._abandon()
        ended, share, closed = threading.Event(), [0.0], self._closed
        if self._announced:
            worker = thread_worker(despeckling)(ended, share)
        else:
            worker = GeneratorWorker(despeckling, ended, share)

        def listen(done: float) -> None:
            if worker.abort_requested or closed.is_set() or not threading.main_thread().is_alive():
                raise CancelledError
            share[0] = done

        # Not left to the worker, which starts only after napari has drawn.
        future = self._pool.submit(_run, job, listen)
        future.add_done_callback(lambda _: ended.set())
        self._current = worker, future, deliver
        worker.yielded.connect(self._report)
        worker.finished.connect(self._collect)
        worker.start()
        self.busy_changed.emit(True)

    def cancel(self) -> None:
        self._abandon()
        self.busy_changed.emit(False)

    def _abandon(self) -> None:
        if self._current:
            (worker, future, _), self._current = self._current, None
            worker.quit()
            future.cancel()

    def _report(self, share: float) -> None:
        if self._current:
            self.progressed.emit(share)

    def _collect(self) -> None:
        """Called when any worker ends, which may be an abandoned one."""
        if not self._current:
            return
        worker, future, deliver = self._current
        if worker.abort_requested:  # by napari, as it closes
            self.cancel()
        elif future.done():
            self.cancel()
            try:
                deliver(future.result())
            except Exception as error:
                # A traceback would keep the job's arrays alive.
                self.failed.emit(error.with_traceback(None) if isinstance(error, EXPECTED) else error)
