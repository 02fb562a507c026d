"""The fused stages of the measured filter, against plain numpy."""

import tracemalloc

import numpy as np
import pytest

import napari_despeckle as nd
from napari_despeckle.methods.refinement.geometry import neighbours_and_patch
from napari_despeckle.pipeline.execution import prepare
from napari_despeckle.solvers.coarse import repeat_over_squares, square_means
from napari_despeckle.solvers.engine.grid import Grid
from napari_despeckle.solvers.engine.runner import ALONE
from napari_despeckle.solvers.patches import field_squares
from napari_despeckle.solvers.patches.patch_means import PatchMeans

from helpers import plan_for


@pytest.mark.parametrize("shape", [(1, 9), (18, 35), (3, 9, 16)])
def test_squares_are_summed_and_scaled_as_on_arrays(shape):
    values = np.random.default_rng(0).normal(50, 2, shape).astype(np.float32)
    grid = Grid(np.ones(shape, bool))
    means, variances = field_squares.square_moments(grid, field := grid.field(values), ALONE)
    np.testing.assert_allclose(means, square_means(values), rtol=1e-5)
    np.testing.assert_allclose(
        variances, square_means((values - repeat_over_squares(means, shape)) ** 2), atol=1e-3
    )
    field_squares.scale_squares(grid, field, means, ALONE)
    np.testing.assert_allclose(grid.picture(field), values * repeat_over_squares(means, shape), rtol=1e-6)


def test_patch_means_see_neither_bands_nor_what_is_outside_the_mask():
    rng = np.random.default_rng(0)
    values, guide = rng.uniform(1, 2, (2, 70, 45)).astype(np.float32)
    inside, steps = rng.random(values.shape) > 0.2, neighbours_and_patch((2.0, 3.0), False)
    whole = PatchMeans(values, guide, inside, *steps).logarithms(slice(0, 70), np.float32(0.3))
    means = PatchMeans(np.where(inside, values, 900), np.where(inside, guide, -7), inside, *steps)
    bands = np.vstack([means.logarithms(band, np.float32(0.3)) for band in (slice(0, 32), slice(32, 70))])
    np.testing.assert_array_equal(bands[inside], whole[inside])
    assert np.exp(whole[inside]).std() < values.std() / 2


def test_a_frame_is_done_in_nine_frames_of_memory():
    noise = nd.Noise("gamma", 0.3, (2, 4))
    frame = nd.add_noise(np.full((480, 640), 100, np.float32), noise, seed=0)
    plan = plan_for(frame, nd.Recipe("wiener", noise=noise))
    solver = prepare(plan, nd.Scan(frame), ALONE)
    (piece,) = plan.tiling.pieces()
    solver.solve(frame, piece, {}, ALONE, inspects=True)
    tracemalloc.start()
    solver.solve(frame, piece, {}, ALONE, inspects=True)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 9 * frame.nbytes
