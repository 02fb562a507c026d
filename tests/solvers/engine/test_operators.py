import numba
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from napari_despeckle.solvers.engine import lanes
from napari_despeckle.solvers.engine.grid import Grid
from napari_despeckle.solvers.engine.lanes import LANES, lanes_at

from helpers import gradient


@numba.njit
def _differences(stencil, u, p, start, slopes, centrals, outflow, central_outflow):
    for index in range(start, len(u) - start, LANES):
        at = lanes_at(index)
        for axis in range(len(p)):
            slopes[axis][at] = stencil.forward(u, at, axis)
            centrals[axis][at] = stencil.central(u, at, axis)
        outflow[at] = stencil.divergence(p, at)
        central_outflow[at] = stencil.central_divergence(p, at)


@given(st.lists(st.integers(1, 19), min_size=2, max_size=3), st.integers(0, 99))
def test_divergences_are_adjoint_to_gradients_under_any_mask_and_spacing(shape, seed):
    rng = np.random.default_rng(seed)
    inside, spacing = rng.random(shape) < 0.8, tuple(rng.uniform(1, 3, len(shape)))
    grid, u = Grid(inside, spacing), rng.normal(size=shape)
    expected = gradient(u, inside, spacing)
    p = rng.normal(size=expected.shape) * (expected != 0)
    slopes, centrals, outflow, central_outflow = grid.vector(), grid.vector(), grid.field(), grid.field()
    fields = tuple(grid.field(part, 0.0) for part in p)
    _differences(grid.stencil, grid.field(u), fields, grid.start, slopes, centrals, outflow, central_outflow)
    np.testing.assert_allclose([grid.picture(f) for f in slopes], expected, atol=1e-5)
    for vector, scalar in ((slopes, outflow), (centrals, central_outflow)):
        forward = np.sum(p * [grid.picture(f) for f in vector])
        assert forward == pytest.approx(-np.sum(u * grid.picture(scalar)), abs=1e-3)


def test_exp_and_log_are_accurate():
    @numba.njit
    def both(x, positive, exps, logs):
        for index in range(0, len(x), LANES):
            at = lanes_at(index)
            exps[at], logs[at] = lanes.exp(x[at]), lanes.log(positive[at])

    x = np.linspace(-40, 40, 4096, dtype=np.float32)
    exps, logs = np.empty_like(x), np.empty_like(x)
    both(x, np.exp(x), exps, logs)
    np.testing.assert_allclose(exps, np.exp(x.astype(float)), rtol=1e-5)
    np.testing.assert_allclose(logs, x, atol=1e-5)
