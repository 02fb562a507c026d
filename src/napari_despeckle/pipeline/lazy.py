"""A plan as a dask graph, with the same pieces as in memory and so the same result."""

import uuid

import dask
import dask.array as da
import numpy as np

from .._arrays import Array
from ..solvers.engine.runner import ALONE
from .memory import require_memory
from .plan import Plan


def _run(block: Array, plan: Plan, block_id: tuple[int, ...]) -> Array:
    return np.ascontiguousarray(plan.run(np.asarray(block), plan.tiling.piece(block_id), ALONE).values)


def lazily(image: da.Array, plan: Plan, workers: int) -> da.Array:
    tiling = plan.tiling
    require_memory(tiling, workers)
    depths = {axis: depth * (len(tiling.chunks[axis]) > 1) for axis, depth in enumerate(tiling.depths)}
    blocks = image.rechunk(tiling.chunks)
    if any(depths.values()):
        blocks = da.overlap.overlap(blocks, depths, "none", allow_rechunk=False)
    name = f"despeckle-{uuid.uuid4().hex}"
    shared = dask.delayed(plan, name=f"plan-{name}", traverse=False)
    meta = np.empty((0,) * image.ndim, np.float32)
    return blocks.map_blocks(_run, shared, name=name, chunks=tiling.chunks, dtype=np.float32, meta=meta)
