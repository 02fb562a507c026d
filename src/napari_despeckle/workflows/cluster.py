"""The pieces of a plan on dask.distributed.

The data travel with the tasks, so workers need no shared disk.
"""

import warnings
from collections import deque
from dataclasses import replace
from itertools import islice
from typing import Any

import numpy as np

from .._arrays import Array, Sliceable
from ..io import Scan
from ..io.access import pixels_of
from ..pipeline.execution import Pieces, Run, prepare
from ..pipeline.geometry.stretches import Stretch
from ..pipeline.geometry.tiling import Piece, box_of_stretch
from ..pipeline.pieces import Models, PieceResult, PieceSolver
from ..pipeline.plan import Plan
from ..pipeline.report import Report
from ..solvers.engine.runner import ALONE, Runner


def connect(address: str) -> Any:
    """A client of the scheduler at `address`."""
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
    """Despeckle one piece on a worker. Its source is not worth sending back."""
    models_by_stretch = dict(zip(solver.plan.tiling.stretches_of(piece), models, strict=True))
    result = solver.solve(block, piece, models_by_stretch, ALONE, inspects=True)
    return replace(result, source=np.empty(0))


def _solve_pieces_on(client: Any, solver: PieceSolver, image: Sliceable, runner: Runner) -> Pieces:
    """Yield the finished pieces in order, with a few for each thread under way."""
    from distributed import KilledWorker

    if not (threads := sum(client.nthreads().values())):
        raise OSError("the scheduler has no workers; start one with `dask worker ADDRESS`")
    plan = solver.plan
    pieces = plan.tiling.pieces()
    waiting = iter(pieces)
    running: deque[Any] = deque()
    models: dict[Stretch, Any] = {}
    for number, piece in enumerate(pieces):
        for ahead in islice(waiting, 3 * threads - len(running)):
            # Scattered data would be lost with their worker, so the advice to scatter does not apply.
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "Sending large graph")
                stretches = plan.tiling.stretches_of(ahead)
                models = {
                    each: model
                    for each, model in models.items()
                    if each.times.stop >= stretches[0].times.stop
                }
                for each in set(stretches) - models.keys():
                    block = np.asarray(image[box_of_stretch(plan.layout, each)])
                    models[each] = client.submit(solver.fit_models, block, each, ALONE, pure=False)
                needed = map(models.get, stretches)
                running.append(
                    client.submit(
                        _solve_piece, solver, np.asarray(image[ahead.outer]), ahead, *needed, pure=False
                    )
                )
        runner.report(number / len(pieces))
        try:
            yield piece.inner, running.popleft().result()
        except KilledWorker:
            raise OSError("the workers keep dying on this scan; give them more memory") from None
