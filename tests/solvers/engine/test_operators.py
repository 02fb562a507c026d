"""The finite differences and the elementary functions on lanes agree with numpy."""

import numba
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from napari_despeckle.solvers.engine import exponentials
from napari_despeckle.solvers.engine.grid import Grid
from napari_despeckle.solvers.engine.lanes import LANES, lanes_at

from helpers import gradient


@numba.njit
def _differences(stencil, u, p, start, slopes, centrals, outflow, central_outflow):
    """Fill the last four arguments with both gradients of u and both divergences of p."""
    for index in range(start, len(u) - start, LANES):
        pixel = lanes_at(index)
        for axis in range(len(p)):
            slopes[axis][pixel] = stencil.forward(u, pixel, axis)
            centrals[axis][pixel] = stencil.central(u, pixel, axis)
        outflow[pixel] = stencil.divergence(p, pixel)
        central_outflow[pixel] = stencil.central_divergence(p, pixel)


@given(st.lists(st.integers(1, 19), min_size=2, max_size=3), st.integers(0, 99))
def test_divergences_are_adjoint_to_gradients_under_any_mask_and_spacing(shape, seed):
    rng = np.random.default_rng(seed)
    inside = rng.random(shape) < 0.8
    spacing = tuple(rng.uniform(1, 3, len(shape)))
    grid = Grid(inside, spacing)
    u = rng.normal(size=shape)
    expected = gradient(u, inside, spacing)
    # The divergence needs a p that is zero across the mask's edges.
    p = np.where(expected != 0, rng.normal(size=expected.shape), 0)
    slopes, centrals = grid.vector(), grid.vector()
    outflow, central_outflow = grid.field(), grid.field()
    fields = tuple(grid.field(component, 0.0) for component in p)
    _differences(grid.stencil, grid.field(u), fields, grid.start, slopes, centrals, outflow, central_outflow)
    np.testing.assert_allclose([grid.picture(f) for f in slopes], expected, atol=1e-5)
    for vector, scalar in ((slopes, outflow), (centrals, central_outflow)):
        forward = np.sum(p * [grid.picture(f) for f in vector])
        assert forward == pytest.approx(-np.sum(u * grid.picture(scalar)), abs=1e-3)


def test_exp_and_log_are_accurate():
    @numba.njit
    def exp_and_log(x, positive, exps, logs):
        """Fill `exps` with the exponentials of x, and `logs` with the logarithms of `positive`."""
        for index in range(0, len(x), LANES):
            pixel = lanes_at(index)
            exps[pixel] = exponentials.exp(x[pixel])
            logs[pixel] = exponentials.log(positive[pixel])

    x = np.linspace(-40, 40, 4096, dtype=np.float32)
    exps, logs = np.empty_like(x), np.empty_like(x)
    exp_and_log(x, np.exp(x), exps, logs)
    np.testing.assert_allclose(exps, np.exp(x.astype(float)), rtol=1e-5)
    np.testing.assert_allclose(logs, x, atol=1e-5)
