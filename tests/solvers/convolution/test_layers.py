import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.lib.stride_tricks import sliding_window_view

from napari_despeckle.solvers.convolution.product import aligned_copy
from napari_despeckle.solvers.convolution.scaling import add_up, down, overlapped, to_patches
from napari_despeckle.solvers.convolution.winograd import convolve, transformed
from napari_despeckle.solvers.engine.runner import ALONE, running

sides, widths = st.integers(1, 23), st.sampled_from([16, 32, 48])


def random(*shape):
    return aligned_copy(np.random.default_rng(shape).normal(size=shape))


def correlated(features, weights, stride=1):
    windows = sliding_window_view(features, weights.shape[:2], (0, 1))[::stride, ::stride]
    return np.einsum("yxiab,abio->yxo", windows.astype(float), weights, optimize=True)


def assert_close(actual, expected):
    np.testing.assert_allclose(actual, expected, atol=5e-5 * np.abs(expected).max())


@given(sides, sides, widths, widths, st.sampled_from(["plain", "rectify", "add"]))
def test_a_convolution_is_the_plain_sum(height, width, inputs, outputs, ending):
    features, weights = random(height, width, inputs), random(3, 3, inputs, outputs)
    before = random(1, height, width, outputs)
    plain = correlated(np.pad(features, ((1, 1), (1, 1), (0, 0))), weights)
    result = convolve(
        features[None],
        transformed(weights),
        aligned_copy(before),
        ALONE,
        rectify=ending == "rectify",
        add=ending == "add",
    )
    expected = {"plain": plain, "rectify": np.maximum(plain, 0), "add": plain + before[0]}
    assert_close(result[0], expected[ending])


@given(sides, sides, st.sampled_from([(6, 1), (2, 32)]), widths)
def test_halving_correlates_at_every_second_pixel(height, width, kind, outputs):
    side, inputs = kind
    features, weights = random(height + side, width + side, inputs), random(side, side, inputs, outputs)
    assert_close(down(features, weights, ALONE), correlated(features, weights, 2))


@given(sides, sides, widths, widths)
def test_doubling_is_the_adjoint_of_halving(height, width, coarse, fine):
    small, large = random(height, width, coarse), random(2 * height, 2 * width, fine)
    weights = random(2, 2, fine, coarse)
    doubled = add_up(small, aligned_copy(weights.transpose(0, 3, 1, 2)), aligned_copy(large), ALONE) - large
    there, back = (down(large, weights, ALONE) * small), (doubled * large)
    assert there.sum(dtype=float) == pytest.approx(
        back.sum(dtype=float), abs=1e-5 * np.abs(there).sum(dtype=float)
    )


@given(sides, sides, widths)
def test_the_last_layer_overlaps_its_patches(height, width, inputs):
    features, weights = random(height, width, inputs), random(inputs, 4, 4)
    expected = np.zeros((2 * height + 2, 2 * width + 2))
    for a, b in np.ndindex(4, 4):
        expected[a : a + 2 * height : 2, b : b + 2 * width : 2] += features @ weights[:, a, b]
    assert_close(
        overlapped(to_patches(features, weights.reshape(-1, 16), ALONE), ALONE), expected[1:-1, 1:-1]
    )


def test_workers_change_no_digit():
    features, weights = random(1, 61, 75, 32), transformed(random(3, 3, 32, 32))
    with running(3) as runner:
        alone, shared = (convolve(features, weights, random(1, 61, 75, 32), r) for r in (ALONE, runner))
    assert np.array_equal(alone, shared)
