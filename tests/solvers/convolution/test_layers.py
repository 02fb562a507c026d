"""Each kind of layer agrees with a plain sum in numpy."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.lib.stride_tricks import sliding_window_view

from napari_despeckle.solvers.convolution.program import ADD, PLAIN, RECTIFY, Program, Weights
from napari_despeckle.solvers.convolution.scaling import overlap_patches
from napari_despeckle.solvers.convolution.winograd import transform_filters
from napari_despeckle.solvers.engine.runner import ALONE, open_runner

sides = st.integers(1, 23)
channel_counts = st.sampled_from([16, 32, 48])


def random(*shape):
    """Return normal float32 noise, which is the same for the same shape."""
    return np.random.default_rng(shape).normal(size=shape).astype(np.float32)


def down(features, weights, stride=2):
    """Run a program with one layer that correlates at every `stride`-th pixel."""
    program = Program(Weights({"only": weights}), *features.shape)
    program.add_strided_layer(program.input, "only", stride=stride)
    return program.run(features, ALONE)


def run_convolution(features, weights, before, ending, runner=ALONE):
    """Run a 3 × 3 layer whose target at first holds the features times the matrix `before`."""
    program = Program(
        Weights({"3x3": transform_filters(weights), "before": before[None, None]}), *features.shape
    )
    program.add_convolution(
        program.input, "3x3", program.add_strided_layer(program.input, "before", stride=1), ending
    )
    return program.run(features, runner)


def plain_correlation(features, weights, stride=1):
    """Correlate without padding, in numpy."""
    windows = sliding_window_view(features, weights.shape[:2], (0, 1))[::stride, ::stride]
    return np.einsum("yxiab,abio->yxo", windows.astype(float), weights, optimize=True)


def assert_close(actual, expected):
    """Check that two arrays agree to the accuracy of float32 sums."""
    np.testing.assert_allclose(actual, expected, atol=5e-5 * np.abs(expected).max())


@given(sides, sides, channel_counts, channel_counts, st.sampled_from([PLAIN, RECTIFY, ADD]))
def test_a_convolution_is_the_plain_sum(height, width, inputs, outputs, ending):
    features, weights = random(height, width, inputs), random(3, 3, inputs, outputs)
    before = random(inputs, outputs)
    plain = plain_correlation(np.pad(features, ((1, 1), (1, 1), (0, 0))), weights)
    expected = {PLAIN: plain, RECTIFY: np.maximum(plain, 0), ADD: plain + features @ before}
    assert_close(run_convolution(features, weights, before, ending), expected[ending])


@given(sides, sides, st.sampled_from([(6, 1), (2, 32)]), channel_counts)
def test_halving_correlates_at_every_second_pixel(height, width, kind, outputs):
    side, inputs = kind
    features, weights = random(height + side, width + side, inputs), random(side, side, inputs, outputs)
    assert_close(down(features, weights), plain_correlation(features, weights, 2))


@given(sides, sides, channel_counts, channel_counts)
def test_doubling_adds_the_adjoint_of_halving(height, width, coarse, fine):
    large, weights = random(2 * height, 2 * width, fine), random(2, 2, fine, coarse)
    program = Program(Weights({"down": weights, "up": weights.transpose(0, 3, 1, 2)}), *large.shape)
    program.add_doubling_layer(program.add_strided_layer(program.input, "down"), "up", program.input)
    back = (program.run(large, ALONE) - large) * large
    assert back.sum(dtype=float) == pytest.approx(np.square(down(large, weights)).sum(dtype=float), rel=1e-4)


@given(sides, sides, channel_counts)
def test_the_last_layer_overlaps_its_patches(height, width, inputs):
    features, weights = random(height, width, inputs), random(inputs, 4, 4)
    expected = np.zeros((2 * height + 2, 2 * width + 2))
    for a, b in np.ndindex(4, 4):
        expected[a : a + 2 * height : 2, b : b + 2 * width : 2] += features @ weights[:, a, b]
    assert_close(
        overlap_patches(down(features, weights.reshape(1, 1, -1, 16), 1), ALONE), expected[1:-1, 1:-1]
    )


def test_workers_change_no_digit():
    layer = random(261, 275, 16), random(3, 3, 16, 32), random(16, 32), ADD
    with open_runner(3) as runner:
        shared = run_convolution(*layer, runner)
    alone = run_convolution(*layer, ALONE)
    assert np.array_equal(alone, shared)
