"""The job service runs all the slow work of a panel in napari's thread workers.

A job is a function of a `Runner`. It works on snapshots, and touches no widget and no layer. It reports its
progress to the runner, which is also where a cancelled job stops. Whatever the job returns is delivered to a
second function on the window's thread.
"""

import atexit
import sys
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import CancelledError
from typing import Any, NamedTuple

from napari.qt.threading import FunctionWorker, thread_worker
from qtpy.QtCore import QObject, QThreadPool, QTimer, Signal

from ..solvers.engine.runner import Runner, open_runner
from .transforms import TRANSFORM
from .widgets.wiring import Wiring

#: Slow work, which runs in a worker.
Job = Callable[[Runner], Any]
#: Takes what a job has returned, on the window's thread.
Deliver = Callable[[Any], object]

#: The errors that bad input causes. Their messages are written for users.
INPUT_ERRORS = (ValueError, OSError, MemoryError)
#: How often the progress of a job is shown.
_PROGRESS_MILLISECONDS = 100
#: Whether Qt's workers have a stack of only half a megabyte, which can be too small for numba and for BLAS.
_WORKERS_HAVE_SMALL_STACKS = sys.platform == "darwin"
#: The longest wait for Qt's workers when Python exits. Another plugin's worker may never end.
_EXIT_MILLISECONDS = 3000
#: Is set when Python exits, which cancels every job.
_python_is_exiting = threading.Event()


class _Outcome(NamedTuple):
    """What a job has returned, or else the error that it has raised."""

    value: Any = None
    error: Exception | None = None


class _Ticket:
    """The state of one job that the window's thread and the worker's thread share."""

    def __init__(self, job: Job, panel_destroyed: threading.Event) -> None:
        """Hold a job that has no worker yet."""
        self._jobs = [job]
        self._panel_destroyed = panel_destroyed
        self.worker: Any = None
        #: The share of the job that is done.
        self.progress = 0.0
        self.ended = threading.Event()

    def take_job(self) -> Job:
        """Return the job and forget it. napari may keep the ticket, but must not keep the job's arrays."""
        return self._jobs.pop()

    def report(self, progress: float) -> None:
        """Record the job's progress, or raise a CancelledError if nobody waits for the job any more."""
        worker = self.worker
        is_abandoned = worker is None or worker.abort_requested
        if is_abandoned or self._panel_destroyed.is_set() or _python_is_exiting.is_set():
            raise CancelledError
        self.progress = progress


#: The tickets of all the jobs that are being worked on at this moment.
_tickets_in_work: set[_Ticket] = set()


def despeckling(ticket: _Ticket) -> _Outcome:
    """Run a job in its worker. napari shows this function's name when it asks whether to quit in mid-run."""
    _tickets_in_work.add(ticket)
    # Qt runs only one worker for each core. A long job must not make a preview, or another plugin, wait.
    pool = QThreadPool.globalInstance()
    pool.releaseThread()
    try:
        return _run_on_a_large_stack(ticket) if _WORKERS_HAVE_SMALL_STACKS else _run(ticket)
    finally:
        pool.reserveThread()
        _tickets_in_work.discard(ticket)
        ticket.ended.set()


def _run(ticket: _Ticket) -> _Outcome:
    """Run a ticket's job on this thread."""
    job = ticket.take_job()
    try:
        ticket.report(0.0)
        with open_runner(listener=ticket.report) as runner:
            return _Outcome(job(runner))
    except Exception as error:
        # The panel shows the error. If the worker raised it, napari would show it a second time.
        return _Outcome(error=_without_needless_traceback(error))


def _run_on_a_large_stack(ticket: _Ticket) -> _Outcome:
    """Run a ticket's job on one of Python's threads, whose stack has 16 megabytes on macOS, and wait for it.

    Enlarging the stacks of Qt's workers instead would change them for napari and every other plugin.
    """
    outcomes: list[_Outcome] = []
    # Python would wait for any other thread before `_end_all_jobs` could cancel the job.
    thread = threading.Thread(target=lambda: outcomes.append(_run(ticket)), daemon=True)
    thread.start()
    thread.join()
    return outcomes.pop()


def _without_needless_traceback(error: Exception) -> Exception:
    """Drop an error's traceback, which keeps a job's arrays alive, unless it must be logged as a fault."""
    if isinstance(error, (*INPUT_ERRORS, CancelledError)):
        return error.with_traceback(None)
    return error


@atexit.register
def _end_all_jobs() -> None:
    """Cancel the jobs and wait for them, because Python does not wait for Qt's threads when a script ends."""
    _python_is_exiting.set()
    for ticket in list(_tickets_in_work):
        ticket.ended.wait()
    # A worker still emits signals after its job, which crashes once Python has begun to take Qt down.
    pool = QThreadPool.globalInstance()
    if pool is not None:
        pool.waitForDone(_EXIT_MILLISECONDS)


class JobQueue(QObject):
    """Runs one job at a time. The newest wins: it cancels the job under way, and replaces any that waits."""

    #: Is emitted now and then with the share of the job that is done.
    progressed = Signal(float)
    #: Is emitted with the error that a job, or the delivery of its result, has raised.
    failed = Signal(object)
    #: Is emitted with True when work starts, and with False when none is left.
    busy_changed = Signal(bool)

    def __init__(self, parent: QObject, is_announced: bool = False) -> None:
        """Make an idle queue, whose jobs are cancelled when `parent` is destroyed.

        napari asks before it quits during an announced job. It also keeps a record of each for good, so
        frequent jobs, such as a preview's, are not announced.
        """
        super().__init__(parent)
        self._is_announced = is_announced
        #: The ticket of the worker that has not finished yet. Its job may have been cancelled.
        self._ticket: _Ticket | None = None
        #: Takes the result of that worker. It is None once the job has been cancelled.
        self._deliver: Deliver | None = None
        #: The job that starts when that worker has finished.
        self._waiting: tuple[Job, Deliver] | None = None
        self._progress_timer = QTimer(self)
        self._progress_timer.timeout.connect(self._report_progress)
        panel_destroyed = threading.Event()
        parent.destroyed.connect(lambda *_: panel_destroyed.set())
        self._panel_destroyed = panel_destroyed

    @property
    def busy(self) -> bool:
        """Say whether a result is still to be delivered."""
        return self._deliver is not None or self._waiting is not None

    def start(self, job: Job, deliver: Deliver) -> None:
        """Run a job in a worker, and then call `deliver` with its result on the window's thread."""
        self._abandon()
        self._waiting = (job, deliver)
        if self._ticket is None:
            self._start_worker()
        self._progress_timer.start(_PROGRESS_MILLISECONDS)
        self.busy_changed.emit(True)

    def cancel(self) -> None:
        """Deliver nothing more. The job under way stops when it next reports its progress."""
        self._abandon()
        self._progress_timer.stop()
        self.busy_changed.emit(False)

    def _abandon(self) -> None:
        """Forget the job that waits, and ask the worker to quit."""
        self._waiting = None
        self._deliver = None
        if self._ticket is not None and self._ticket.worker is not None:
            self._ticket.worker.quit()

    def _start_worker(self) -> None:
        """Hand the job that waits, if there is one, to a new worker."""
        if self._waiting is None:
            return
        job, self._deliver = self._waiting
        self._waiting = None
        ticket = _Ticket(job, self._panel_destroyed)
        if self._is_announced:
            ticket.worker = thread_worker(despeckling)(ticket)
        else:
            ticket.worker = FunctionWorker(despeckling, ticket)
        self._ticket = ticket
        ticket.worker.returned.connect(self._on_returned)
        ticket.worker.finished.connect(self._on_finished)
        ticket.worker.start()

    def _report_progress(self) -> None:
        """Emit the progress of the wanted job, which is zero while that job waits."""
        if self._ticket is not None and self._deliver is not None:
            self.progressed.emit(self._ticket.progress)
        elif self.busy:
            self.progressed.emit(0.0)

    def _on_returned(self, outcome: _Outcome) -> None:
        """Deliver a job's result or emit its error, unless the job has been cancelled meanwhile."""
        deliver = self._deliver
        if deliver is None:
            return
        self.cancel()
        if outcome.error is not None:
            self.failed.emit(outcome.error)
            return
        try:
            deliver(outcome.value)
        except Exception as error:
            self.failed.emit(_without_needless_traceback(error))

    def _on_finished(self) -> None:
        """Let go of the worker that has finished, and start the job that waits for it."""
        if self._ticket is not None:
            self._ticket.worker = None
            self._ticket = None
        if self._deliver is not None:
            # The worker has returned nothing, because napari told it to quit as the window closed.
            self.cancel()
        self._start_worker()


class JobService:
    """All the jobs of one panel. They are cancelled when the panel closes."""

    def __init__(self, viewer: Any, wiring: Wiring, say: Callable[[str], None]) -> None:
        """Make the two queues that every panel has. `say` shows the user a message."""
        self._viewer = viewer
        self._wiring = wiring
        self._say = say
        self._queues: list[JobQueue] = []
        #: The queue behind the progress bar.
        self.main = self.new_queue(is_announced=True)
        #: The queue for short jobs, which must not cancel a run.
        self.side = self.new_queue()
        #: The layers that the main job works on.
        self._layers: Sequence[Any] = ()
        self._data_watch = wiring.watch(lambda: self.cancel("the layer was given new data"))
        self._placement_watch = wiring.watch(lambda: self.cancel("the layer was moved or rescaled"))
        self.main.busy_changed.connect(self._on_busy_changed)
        wiring.subscribe(viewer.layers.events.removed, self._on_layer_removed)
        wiring.on_close(self._cancel_all)

    @property
    def busy(self) -> bool:
        """Say whether the main queue or the side queue has work."""
        return self.main.busy or self.side.busy

    def new_queue(self, *, is_announced: bool = False, shows_errors: bool = True) -> JobQueue:
        """Return a further queue, for work that neither cancels other work nor waits for it."""
        queue = JobQueue(self._wiring.parent, is_announced)
        if shows_errors:
            queue.failed.connect(self._wiring.show_error)
        self._queues.append(queue)
        return queue

    def start(self, job: Job, deliver: Deliver, layers: Sequence[Any] = (), may_move: bool = False) -> None:
        """Run a job behind the progress bar, in place of any that runs there.

        The job is cancelled if one of its `layers` is deleted, given new data, moved or rescaled, because
        its result would no longer be true. Pass `may_move` if `deliver` lays the result where the layers
        lie by then.
        """
        self._say("")
        self._layers = layers
        self._data_watch.follow(layers, "data")
        self._placement_watch.follow(() if may_move else layers, "units", *TRANSFORM)
        self.main.start(job, deliver)

    def start_when_idle(
        self, job: Job, deliver: Deliver, layers: Sequence[Any] = (), may_move: bool = False
    ) -> None:
        """Do as `start` does, but raise a ValueError instead of cancelling a job that is under way."""
        if self.main.busy:
            raise ValueError("wait for the run to end, or cancel it")
        self.start(job, deliver, layers, may_move)

    def cancel(self, reason: str = "") -> None:
        """Cancel the job behind the progress bar, and tell the user so."""
        self.main.cancel()
        self._say(f"Cancelled, because {reason}." if reason else "Cancelled.")

    def _on_busy_changed(self, is_busy: bool) -> None:
        """Stop watching the main job's layers once that job is over."""
        if not is_busy:
            self._layers = ()
            self._data_watch.stop()
            self._placement_watch.stop()

    def _on_layer_removed(self) -> None:
        """Cancel the main job if one of its layers is gone."""
        if any(layer not in self._viewer.layers for layer in self._layers):
            self.cancel("the layer was deleted")

    def _cancel_all(self) -> None:
        """Cancel the jobs of every queue."""
        for queue in self._queues:
            queue.cancel()
