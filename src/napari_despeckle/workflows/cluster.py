"""This module runs the pieces of a plan on a dask.distributed cluster.

The data travel with the tasks, so workers need no shared disk.
"""

import time
from collections import deque
from collections.abc import Callable
from concurrent.futures import CancelledError
from dataclasses import replace
from functools import partial
from itertools import islice
from typing import Any

import numpy as np

from .._arrays import Array, Sliceable
from .._warning_filters import filter_in_this_thread
from ..io import Scan
from ..io.access import pixels_of
from ..pipeline.execution import Pieces, Run, prepare
from ..pipeline.geometry.stretches import Stretch
from ..pipeline.geometry.tiling import Piece, box_of_stretch
from ..pipeline.pieces import Models, PieceResult, PieceSolver
from ..pipeline.plan import Plan
from ..pipeline.report import Report
from ..solvers.engine.runner import ALONE, Runner

#: For each thread of the cluster, this many pieces are under way at a time.
_PIECES_PER_THREAD = 3
#: While a piece is awaited, the cluster is checked at intervals of this many seconds.
_CHECKING_INTERVAL = 1.0
#: A cluster may be without any worker for this many seconds, which lets dask restart one that has died.
_PATIENCE = 20.0
#: The error for a scheduler that stops answering, or that has dropped the work.
_SCHEDULER_LOST = "the scheduler has stopped or was restarted; start it, and run the same command again"


def connect(address: str) -> Any:
    """Return a client of the dask scheduler at `address`."""
    try:
        from distributed import Client
    except ImportError:
        raise ValueError('a scheduler needs the extra "distributed": pip install ".[distributed]"') from None
    try:
        return Client(address, timeout=10, set_as_default=False)
    except OSError:
        raise OSError(f"no dask scheduler answers at {address}; start one with `dask scheduler`") from None


def execute_on(client: Any, plan: Plan, scan: Scan, runner: Runner) -> Run:
    """Start to despeckle a scan on a cluster. If a worker dies, the scheduler gives its pieces to another."""
    image = pixels_of(scan)
    report = Report(plan, image.dtype)
    return Run(report.collect(_solve_pieces_on(client, prepare(plan, scan, runner), image, runner)), report)


def _solve_piece(solver: PieceSolver, block: Array, piece: Piece, *models: Models) -> PieceResult:
    """Despeckle one piece on a worker. The result leaves out the source, which the client has."""
    models_by_stretch = dict(zip(solver.plan.tiling.stretches_of(piece), models, strict=True))
    result = solver.solve(block, piece, models_by_stretch, ALONE, inspects=True)
    return replace(result, source=np.empty(0))


class _Submitter:
    """A submitter sends pieces to a cluster in order, with the models of a recording that they need."""

    def __init__(self, client: Any, solver: PieceSolver, image: Sliceable) -> None:
        """Start without any model."""
        self._client = client
        self._solver = solver
        self._image = image
        #: The future of each stretch's models, for as long as a later piece may need them.
        self._models: dict[Stretch, Any] = {}

    def submit(self, piece: Piece) -> Any:
        """Send a piece to the cluster, and return the future of its result."""
        stretches = self._solver.plan.tiling.stretches_of(piece)
        self._models = {
            stretch: future
            for stretch, future in self._models.items()
            if stretch.times.stop >= stretches[0].times.stop
        }
        # Scattered data would be lost with their worker, so the advice to scatter does not apply.
        with filter_in_this_thread("ignore", "Sending large graph"):
            models = [self._submit_models(stretch) for stretch in stretches]
            block = np.asarray(self._image[piece.outer])
            return self._submit_task(_solve_piece, self._solver, block, piece, *models)

    def _submit_models(self, stretch: Stretch) -> Any:
        """Return the future of a stretch's models. They are fitted only once."""
        if stretch not in self._models:
            block = np.asarray(self._image[box_of_stretch(self._solver.plan.layout, stretch)])
            self._models[stretch] = self._submit_task(self._solver.fit_models, block, stretch, ALONE)
        return self._models[stretch]

    def _submit_task(self, function: Callable[..., object], *arguments: object) -> Any:
        """Send one call to the cluster and return its future, unless the scheduler is gone."""
        if self._client.status != "running":
            raise OSError(_SCHEDULER_LOST)
        return self._client.submit(function, *arguments, pure=False)


def _count_threads(client: Any) -> int:
    """Count the threads of all workers, or raise an OSError if the scheduler is gone."""
    if client.status != "running":
        raise OSError(_SCHEDULER_LOST)
    try:
        return sum(client.nthreads().values())
    except (OSError, CancelledError):
        raise OSError(_SCHEDULER_LOST) from None


def _await_piece(client: Any, future: Any, heartbeat: Callable[[], object]) -> PieceResult:
    """Wait for a piece's result, or raise an OSError once it is clear that none will come.

    `heartbeat` is called during the wait, and can cancel the run by raising.
    """
    from distributed import KilledWorker

    last_worker_seen = time.monotonic()
    while True:
        heartbeat()
        try:
            return future.result(timeout=_CHECKING_INTERVAL)
        except KilledWorker:
            raise OSError("the workers keep dying on this scan; give them more memory") from None
        except CancelledError:
            raise OSError(_SCHEDULER_LOST) from None
        except TimeoutError:
            if future.status == "error":
                raise
        # Without a worker, dask keeps its tasks waiting for ever.
        if _count_threads(client):
            last_worker_seen = time.monotonic()
        elif time.monotonic() - last_worker_seen > _PATIENCE:
            raise OSError(
                f"the cluster has lost all its workers, and none came back within {_PATIENCE:g} seconds; "
                "start one with `dask worker ADDRESS`, and run the same command again"
            )


def _solve_pieces_on(client: Any, solver: PieceSolver, image: Sliceable, runner: Runner) -> Pieces:
    """Yield the finished pieces in order, with a few for each thread under way."""
    thread_count = _count_threads(client)
    if not thread_count:
        raise OSError("the scheduler has no workers; start one with `dask worker ADDRESS`")
    pieces = solver.plan.tiling.pieces()
    submitter = _Submitter(client, solver, image)
    unsent = iter(pieces)
    futures: deque[Any] = deque()
    for number, piece in enumerate(pieces):
        for later_piece in islice(unsent, _PIECES_PER_THREAD * thread_count - len(futures)):
            futures.append(submitter.submit(later_piece))
        report_progress = partial(runner.report, number / len(pieces))
        yield piece.inner, _await_piece(client, futures.popleft(), report_progress)
