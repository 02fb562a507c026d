"""The kernels of the search for spots compute what plain numpy and scipy do."""

import numpy as np
import pytest
from numpy.lib.stride_tricks import sliding_window_view
from scipy import ndimage

from napari_despeckle.solvers.engine.lanes import LANES
from napari_despeckle.solvers.engine.runner import ALONE, open_runner
from napari_despeckle.solvers.searches.peaks import peaks_above
from napari_despeckle.solvers.searches.spots import (
    add_spots,
    make_table,
    patch_in,
    ring_ranges,
    weigh_patches,
)


def noise(*shape):
    return np.random.default_rng(0).normal(size=shape).astype(np.float32)


@pytest.mark.parametrize("shape", [(1, 1), (1, 40), (33, 1), (31, 47), (1, 5, 5), (7, 12, 19)])
def test_the_peaks_are_the_positive_local_maxima(shape):
    values, ground = noise(2, *shape)
    heights = values - ground
    expected = np.nonzero((heights == ndimage.maximum_filter(heights, 3)) & (heights > 0))
    places, found_heights = peaks_above(values, ground)
    np.testing.assert_array_equal(places, expected)
    np.testing.assert_array_equal(found_heights, heights[expected])


def test_a_plateau_has_one_peak():
    values = np.pad(np.ones((2, 3), np.float32), 4)
    places, _ = peaks_above(values, np.zeros_like(values))
    assert np.transpose(places).tolist() == [[4, 4]]


@pytest.mark.parametrize(("shape", "patch_shape"), [((30, 41), (3, 5)), ((9, 30, 40), (5, 19, 19))])
def test_patches_are_weighed_alike_by_any_number_of_workers(shape, patch_shape):
    result, residual = noise(2, *shape[:-1], shape[-1] + LANES)
    results, residuals = (sliding_window_view(each[..., :-LANES], patch_shape) for each in (result, residual))
    corners = np.ravel_multi_index(tuple(np.indices(results.shape[: len(shape)])), result.shape).ravel()
    results, residuals = (each.reshape(len(corners), -1) for each in (results, residuals))
    heights, rings = noise(2, 3, results.shape[1])
    arguments = (
        result,
        residual,
        corners,
        patch_in(result.shape, patch_shape),
        *map(make_table, (heights, rings)),
    )
    sums = weigh_patches(*arguments, ALONE)
    np.testing.assert_allclose(
        sums, [results @ heights.T, residuals @ heights.T, results @ rings.T], atol=1e-3
    )
    with open_runner(2) as runner:
        np.testing.assert_array_equal(weigh_patches(*arguments, runner), sums)


def test_a_ring_ranges_over_a_ridge_but_not_over_a_slope():
    rows, columns = np.indices((5, 12))
    values = 3 * rows - 2 * columns + 7 * (columns == 8)
    ring = np.delete(patch_in(values.shape, (3, 3)).offsets(), 4)
    assert ring_ranges(values, np.array([0, 12 + 7, 12 + 8]), ring).tolist() == [0, 7, 3.5]


def test_overlapping_spots_add_up():
    light = np.zeros((4, 6), np.float32)
    profile = np.arange(6).reshape(2, 3)
    table = make_table([profile.ravel()])
    add_spots(light, np.array([0, 8]), patch_in(light.shape, (2, 3)), table[0], np.array([1, -2]))
    expected = np.pad(profile, ((0, 2), (0, 3))) - 2 * np.pad(profile, ((1, 1), (2, 1)))
    np.testing.assert_array_equal(light, expected)
