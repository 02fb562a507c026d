"""Threads, progress and cancellation for one call of the library.

Every slow function takes a `Runner`. It hands jobs to the runner's threads, and tells the runner what
fraction of its work is done. The runner passes that fraction on to a listener, such as a progress bar.
The listener cancels the work by raising an exception, so each report is also a chance to stop.
"""

import os
import threading
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor, wait
from contextlib import contextmanager
from dataclasses import dataclass, field
from itertools import islice, pairwise
from queue import Empty, SimpleQueue
from typing import TypeVar

import numpy as np

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")

#: While a runner waits for a long job, it gives the listener a chance to cancel this often.
_POLL_SECONDS = 0.05
#: A stream keeps this many jobs for each worker under way or queued, so that no worker runs idle.
_JOBS_PER_WORKER = 2
#: Threads that call numpy on fewer values than this lose more by waiting for Python's lock than they gain.
_FEWEST_VALUES_FOR_THREADS = 200 * 200
#: Once an array of this many bytes has been freed, glibc keeps smaller freed arrays for reuse.
_LARGE_ALLOCATION_BYTES = 30_000_000


def available_cores() -> int:
    """Return the number of processor cores that this process may use."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def _ignore_progress(fraction: float) -> None:
    """Do nothing, as the listener of a runner to which nobody listens."""


@dataclass(frozen=True)
class Runner:
    """Spreads work over threads, and reports its progress to a listener, which cancels by raising."""

    #: The number of threads that work at once.
    workers: int = 1
    #: The function that is called with the fraction of the work that is done.
    listener: Callable[[float], object] = _ignore_progress
    #: The threads, or None to do all work on the calling thread.
    pool: ThreadPoolExecutor | None = field(default=None, repr=False)

    def report(self, fraction: float) -> None:
        """Tell the listener what fraction of the work is done. Raises if the listener cancels."""
        self.listener(min(fraction, 1.0))

    def during(self, start: float, stop: float) -> "Runner":
        """Return the runner for a stage of the work that takes the progress from `start` to `stop`."""

        def report_stage(fraction: float) -> None:
            """Report a fraction of the stage as a fraction of the whole work."""
            self.report(start + fraction * (stop - start))

        return Runner(self.workers, report_stage, self.pool)

    def split_progress(self, count: int) -> list["Runner"]:
        """Return the runners for `count` equal stages of the work, which follow one another."""
        if count == 1:
            return [self]
        return [self.during(stage / count, (stage + 1) / count) for stage in range(count)]

    def quiet(self, fraction: float) -> "Runner":
        """Return the runner for inner work, which can be cancelled but holds the progress at `fraction`."""
        return self.during(fraction, fraction)

    def for_arrays_of(self, size: int) -> "Runner":
        """Return the runner for many quick numpy calls on `size` values. Small arrays get only one thread."""
        if size >= _FEWEST_VALUES_FOR_THREADS:
            return self
        return Runner(listener=self.listener)

    def map(self, job: Callable[[Item], Outcome], items: Iterable[Item]) -> list[Outcome]:
        """Run a short job on each item, on all workers at once, and return the outcomes in order.

        The calling thread is one of the workers, and each worker takes the next item when it is free. So
        nobody waits for a thread that is slow to wake.
        """
        items = list(items)
        if self.pool is None or len(items) < 2:
            return [job(item) for item in items]
        waiting = SimpleQueue[int]()
        for index in range(len(items)):
            waiting.put(index)
        outcomes: dict[int, Outcome] = {}

        def work() -> None:
            """Do items until none is left."""
            while True:
                try:
                    index = waiting.get_nowait()
                except Empty:
                    return
                outcomes[index] = job(items[index])

        helpers = [self.pool.submit(work) for _ in range(min(self.workers, len(items)) - 1)]
        work()
        for helper in helpers:
            # A helper that has not even started is no longer needed.
            if not helper.cancel():
                helper.result()
        return [outcomes[index] for index in range(len(items))]

    def bands(self, rows: int, least: int) -> list[tuple[int, int]]:
        """Split `rows` rows into at most one band for each worker, and return the bands' starts and stops.

        Each band has at least `least` rows, unless there is only one.
        """
        possible_bands = rows // max(least, 1)
        count = max(1, min(self.workers, possible_bands))
        edges = [rows * band // count for band in range(count + 1)]
        return list(pairwise(edges))

    def stream(self, job: Callable[[Item, "Runner"], Outcome], items: list[Item]) -> Generator[Outcome]:
        """Run a long ``job(item, runner)`` on each of many items, and yield the outcomes in order.

        Only a few jobs are under way at a time, which bounds the memory. With fewer items than workers,
        the jobs run one after another, and each job gets all the workers.
        """
        if self.pool is None or len(items) < self.workers:
            for item, share in zip(items, self.split_progress(len(items)), strict=True):
                yield job(item, share)
            return
        stopped = threading.Event()

        def cancel_if_stopped(fraction: float) -> None:
            """Cancel a job at its next report, once nobody waits for its outcome."""
            if stopped.is_set():
                raise CancelledError

        waiting = iter(items)
        under_way: deque[Future[Outcome]] = deque()
        try:
            for done in range(len(items)):
                free_places = _JOBS_PER_WORKER * self.workers - len(under_way)
                for item in islice(waiting, free_places):
                    under_way.append(self.pool.submit(job, item, Runner(listener=cancel_if_stopped)))
                self.report(done / len(items))
                while not wait([under_way[0]], _POLL_SECONDS).done:
                    self.report(done / len(items))
                yield under_way.popleft().result()
        finally:
            stopped.set()


#: The runner that does all work on the calling thread, and has no listener.
ALONE = Runner()


@contextmanager
def open_runner(
    workers: int | None = None, listener: Callable[[float], object] | None = None
) -> Iterator[Runner]:
    """Provide a runner whose threads end with the ``with`` statement. By default it uses every core."""
    workers = workers or available_cores()
    # Freeing one large array makes glibc keep freed memory, instead of faulting it in again for every frame.
    np.empty(_LARGE_ALLOCATION_BYTES, np.uint8)
    pool = ThreadPoolExecutor(workers, "despeckle") if workers > 1 else None
    try:
        yield Runner(workers, listener or _ignore_progress, pool)
    finally:
        if pool:
            pool.shutdown(cancel_futures=True)
