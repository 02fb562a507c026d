"""The slope that each fidelity gives is the derivative of its energy."""

import numba
import numpy as np
import pytest

from napari_despeckle.solvers.engine.lanes import LANES, lanes_at
from napari_despeckle.solvers.variational import fidelities


@numba.njit
def _find_derivatives(fidelity, u, slope, curvature):
    """Fill `slope` and `curvature` with a fidelity's derivatives pixel sixteen values of u."""
    pixel = lanes_at(0)
    slope[pixel], curvature[pixel] = fidelity.derivatives(u[pixel], pixel)


@pytest.mark.parametrize(
    ("fidelity", "settings", "energy"),
    [
        (fidelities.Quadratic, (), lambda u, f: (u - f) ** 2 / 2),
        (fidelities.JinYang, (), lambda u, f: (f - u) ** 2 / (2 * u)),
        (fidelities.IDivergence, (), lambda u, f: u - f * np.log(u)),
        (fidelities.AubertAujol, (), lambda u, f: np.log(u) + f / u),
        (fidelities.Moments, (1.2,), lambda u, f: (f / u) ** 2 / 2 - 1.2 * f / u),
        (
            fidelities.LogGamma,
            (0.5, 0.25),
            lambda w, g: np.exp(g - w) / 2 + np.exp(2 * (g - w)) / 8 + 0.75 * w,
        ),
        (fidelities.HuangYang, (), lambda w, g: (np.exp(g) * (g - w - 1) + np.exp(w)) / np.exp(w / 2)),
    ],
)
def test_a_fidelitys_slope_is_the_derivative_of_its_energy(fidelity, settings, energy):
    u, f = np.random.default_rng(0).uniform(0.4, 2, (2, LANES)).astype(np.float32)
    slope, curvature = np.empty_like(u), np.empty_like(u)
    _find_derivatives(fidelity(f, *map(np.float32, settings)), u, slope, curvature)
    u, f = u.astype(float), f.astype(float)
    np.testing.assert_allclose(
        slope, (energy(u + 1e-6, f) - energy(u - 1e-6, f)) / 2e-6, rtol=1e-3, atol=1e-4
    )
    assert (curvature > 0).all()
