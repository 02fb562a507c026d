"""How near the primal-dual kernel comes to one core's limit, and whether its code is vectorised."""

import re
from functools import partial

import numba
import numpy as np

from napari_despeckle.solvers.engine import sweep
from napari_despeckle.solvers.engine.grid import Grid
from napari_despeckle.solvers.engine.lanes import LANES, lanes_at
from napari_despeckle.solvers.engine.runner import Runner, open_runner
from napari_despeckle.solvers.variational import fidelities, regularisers
from napari_despeckle.solvers.variational.primal_dual import PrimalDual, _Iteration
from napari_despeckle.solvers.variational.spaces import Reals

from common import fastest, row

#: Distinct values that one step of ROF reads or writes for a pixel: 11 in the dual stage, 9 in the primal.
ACCESSES = 20


@numba.njit
def _copy_in_cache(a, b, c, times):
    """Three accesses a value, and next to no arithmetic."""
    for _ in range(times):
        for index in range(0, len(a), LANES):
            at = lanes_at(index)
            c[at] = a[at] + b[at]


def kernel_rows():
    f = np.random.default_rng(0).normal(size=(2048, 2048)).astype(np.float32)
    grid = Grid(np.ones(f.shape, bool))
    engine = PrimalDual(grid, fidelities.Quadratic(grid.field(f)), regularisers.total_variation(grid, 1.0), f)
    # These fit in the second-level cache, as the kernel's rows are meant to.
    a, b, c = (grid.field()[: 2**15] for _ in range(3))
    step, copy = fastest(lambda: engine.advance(8, Runner()), lambda: _copy_in_cache(a, b, c, 1000), rounds=9)
    step, copy = step / 8 / f.size, copy / 1000 / len(a)
    row("ROF kernel on one core at 2048²", f"{step * 1e9:.2f} ns a pixel and step")
    row(
        "Its loads and stores a second, over those of `c = a + b` in the second-level cache",
        f"{ACCESSES / step / (3 / copy):.0%}",
    )

    other = PrimalDual(grid, engine.fidelity, regularisers.total_variation(grid, 1.0), f)
    with open_runner(2) as runner:
        apart = fastest(
            *(partial(r.map, lambda e: e.advance(32, Runner()), (engine, other)) for r in (Runner(), runner))
        )
    row(
        "The machine's own limit for two workers: that kernel on two separate pictures",
        f"{apart[0] / apart[1]:.1f}×",
    )

    fresh = numba.njit(error_model="numpy")(sweep._wavefront.__wrapped__)  # cached code cannot be inspected
    scheme = _Iteration(grid.stencil, engine.fidelity, engine.regulariser, Reals(), engine.u, grid.field())
    fresh(
        scheme, np.ones((1, 3), np.float32), np.zeros(4, np.int64), grid.start, grid.pitch, np.zeros((2, 1))
    )
    code = "".join(fresh.inspect_llvm().values())
    vector, scalar = (
        len(re.findall(rf"= f(?:add|sub|mul|div) [a-z ]*{kind}", code))
        for kind in (r"<\d+ x float>", "float ")
    )
    row(
        "Share of its arithmetic that is compiled to vector instructions",
        f"{vector * LANES / (vector * LANES + scalar):.0%}",
    )
