"""The primal–dual solver takes the textbook's steps, and finds the minimum."""

import numpy as np
import pytest

from napari_despeckle.solvers.engine.grid import Grid
from napari_despeckle.solvers.engine.runner import Runner, open_runner
from napari_despeckle.solvers.variational import fidelities, regularisers
from napari_despeckle.solvers.variational.primal_dual import PrimalDual
from napari_despeckle.solvers.variational.spaces import Positives

from helpers import divergence, gradient, rms, speckled, total_variation


def rof(grid, f, weight, **settings):
    """Return the solver for the model of Rudin, Osher and Fatemi: a quadratic plus total variation."""
    return PrimalDual(
        grid, fidelities.Quadratic(grid.field(f)), regularisers.total_variation(grid, weight), f, **settings
    )


@pytest.mark.parametrize(
    ("shape", "spacing"), [((1, 70), (1, 1)), ((23, 37), (1, 2)), ((7, 9, 20), (2.5, 1, 1))]
)
def test_the_kernel_takes_the_steps_of_a_plain_chambolle_pock(shape, spacing):
    rng = np.random.default_rng(0)
    f = rng.normal(size=shape)
    inside = rng.random(shape) < 0.85
    grid = Grid(inside, spacing)
    tau = 0.3
    engine = rof(grid, f, 0.6, step=tau, convexity=0)
    engine.advance(12, Runner())
    u = extrapolated = f
    p = np.zeros((f.ndim, *shape))
    for _ in range(12):
        p = p + gradient(extrapolated, inside, spacing) / (tau * grid.norm)
        p /= np.maximum(np.linalg.norm(p, axis=0) / 0.6, 1)
        before = u
        u = (u + tau * (divergence(p, spacing) + f)) / (1 + tau)
        extrapolated = 2 * u - before
    np.testing.assert_allclose(engine.result, u, atol=1e-4)


@pytest.mark.parametrize(
    ("fidelity", "energy", "positive"),
    [
        (fidelities.Quadratic, lambda u, f: (u - f) ** 2 / 2, False),
        (fidelities.LogGamma, lambda w, g: w + np.exp(g - w), False),
        (fidelities.HuangYang, lambda w, g: (np.exp(g) * (g - w - 1) + np.exp(w)) / np.exp(w / 2), False),
        (fidelities.JinYang, lambda u, f: (f - u) ** 2 / (2 * u), True),
        (fidelities.IDivergence, lambda u, f: u - f * np.log(u), True),
    ],
)
def test_the_energy_falls_to_a_minimum(fidelity, energy, positive):
    f = speckled(size=40)[0].astype(float) / 100
    grid = Grid(np.ones(f.shape, bool))
    space = Positives(grid.field(f)) if positive else None
    engine = PrimalDual(
        grid, fidelity(grid.field(f)), regularisers.total_variation(grid, 0.2), f, space=space, convexity=0.2
    )

    def total_energy(u):
        """Return the fidelity plus the regulariser, summed over the picture."""
        return energy(u, f).sum() + 0.2 * total_variation(u)

    energies = [total_energy(f)]
    for steps in (8, 32, 600):
        engine.advance(steps, Runner())
        energies.append(total_energy(engine.result.astype(float)))
    assert (np.diff(energies) < 0).all()
    u = engine.result.astype(float)
    for nearby in (u + 0.01, u - 0.01, u + 0.02 * (f - u), u + 0.02 * (u.mean() - u)):
        assert total_energy(nearby) > energies[-1]


def test_the_stop_estimates_the_distance_to_the_minimiser():
    f = speckled()[0] / 25
    grid = Grid(np.ones(f.shape, bool))
    exact, engine = rof(grid, f, 1.0), rof(grid, f, 1.0)
    exact.advance(4000, Runner())
    assert engine.solve(Runner(), 1.0, 0.02, 1000).converged
    assert 0.001 < rms(engine.result - exact.result) < 0.02


def test_bands_on_many_workers_give_the_same_bits():
    f = np.random.default_rng(0).normal(size=(400, 500))
    grid = Grid(np.ones(f.shape, bool))
    results = []
    for workers in (1, 3):
        with open_runner(workers) as runner:
            engine = rof(grid, f, 1.0)
            results.append((engine.advance(8, runner), engine.result.tobytes()))
    assert results[0] == results[1]
