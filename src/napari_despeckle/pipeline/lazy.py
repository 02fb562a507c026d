"""Executes a plan as a dask graph. It has the same pieces as a run in memory, and so the same result."""

import uuid
from functools import cache
from typing import Any

import dask
import dask.array as da
import numpy as np
from dask.highlevelgraph import HighLevelGraph

from .._arrays import Array
from ..solvers.engine.runner import ALONE
from .geometry.stretches import Stretch
from .geometry.tiling import Piece, box_of_stretch
from .pieces import Models, PieceSolver


def execute_lazily(solver: PieceSolver, image: da.Array) -> da.Array:
    """Return the result as a dask array, which despeckles each piece when it is computed."""
    tiling = solver.plan.tiling
    blocks = image.rechunk(tiling.chunks)
    overlaps = {
        axis: overlap if len(tiling.chunks[axis]) > 1 else 0 for axis, overlap in enumerate(tiling.overlaps)
    }
    if any(overlaps.values()):
        blocks = da.overlap.overlap(blocks, overlaps, "none", allow_rechunk=False)
    name = f"despeckle-{uuid.uuid4().hex}"
    # All tasks refer to one copy of the solver, which holds the scan area and so can be large.
    shared_solver = dask.delayed(solver, name=f"plan-{name}", traverse=False)

    @cache
    def models_of(stretch: Stretch) -> Any:
        """Return the one delayed task that fits the models of a stretch."""
        block = image[box_of_stretch(tiling.layout, stretch)]
        return dask.delayed(_fit_models)(shared_solver, block, dask.delayed(stretch, traverse=False))

    tasks = {}
    needed_models = {}
    for position, piece in zip(np.ndindex(blocks.numblocks), tiling.pieces(), strict=True):
        models = {task.key: task for task in map(models_of, tiling.stretches_of(piece))}
        tasks[(name, *position)] = (_solve_piece, shared_solver.key, (blocks.name, *position), piece, *models)
        needed_models.update(models)
    graph = HighLevelGraph.from_collections(name, tasks, [blocks, shared_solver, *needed_models.values()])
    return da.Array(graph, name, tiling.chunks, meta=np.empty((0,) * image.ndim, np.float32))


def _fit_models(solver: PieceSolver, block: Array, stretch: Stretch) -> Models:
    """Fit the models of one stretch, as a task of the graph."""
    return solver.fit_models(np.asarray(block), stretch, ALONE)


def _solve_piece(solver: PieceSolver, block: Array, piece: Piece, *models: Models) -> Array:
    """Despeckle one piece with the models of its stretches, as a task of the graph."""
    models_by_stretch = dict(zip(solver.plan.tiling.stretches_of(piece), models, strict=True))
    result = solver.solve(np.asarray(block), piece, models_by_stretch, ALONE, inspects=False)
    return np.ascontiguousarray(result.values)
