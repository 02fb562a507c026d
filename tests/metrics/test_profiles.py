"""A profile measures the width of a wall and the rise of an edge."""

import numpy as np
import pytest
from scipy.special import ndtr

from napari_despeckle.metrics import kymograph, profile

Y, X = np.indices((80, 80)) - 40.0
#: The signed distance from a slanted line through the middle of the picture.
ACROSS = 0.6 * Y + 0.8 * X
#: The ends of a line, 60 pixels long, that crosses the slanted line at a right angle.
ENDS = (22, 16), (58, 64)
#: The full width at half maximum of a Gaussian, in deviations.
GAUSSIAN_FWHM = 2.355
#: The distance from 10 % to 90 % of an edge that a Gaussian has blurred, in deviations.
GAUSSIAN_RISE = 2.563


@pytest.mark.parametrize("sign", [1, -1])
def test_a_slanted_ridge_or_groove_has_its_width_and_no_rise(sign):
    line = profile(100 + sign * 90 * np.exp(-(ACROSS**2) / 18), *ENDS, width=5, spacing=(0.5, 0.5))
    assert line.length == pytest.approx(30)
    assert line.fwhm == pytest.approx(0.5 * 3 * GAUSSIAN_FWHM, rel=0.015)
    assert np.isnan(line.rise)


@pytest.mark.parametrize("ends", [ENDS, ENDS[::-1]])
def test_an_edge_has_its_rise_and_no_width_also_in_noise(ends):
    edge = 20 + 80 * ndtr(ACROSS / 3)
    assert profile(edge, *ends).rise == pytest.approx(3 * GAUSSIAN_RISE, rel=0.02)
    noisy = profile(edge + np.random.default_rng(0).normal(0, 8, edge.shape), *ends, width=15)
    assert noisy.rise == pytest.approx(3 * GAUSSIAN_RISE, rel=0.2)
    assert np.isnan(noisy.fwhm)


def test_a_wall_between_unequal_tissues_is_halved_on_each_side():
    wall = np.interp(np.arange(40), [10, 14, 20, 24], [0, 100, 100, 60])
    assert profile(wall[None], (0, 0), (0, 39)).fwhm == pytest.approx(10)


def test_the_width_lies_at_a_right_angle_in_the_specimen_when_pixels_are_not_square():
    ridge = np.exp(-((2 * Y + X) ** 2) / 2 / 72)
    thin = profile(ridge, (25, 10), (55, 70), width=1, spacing=(2, 1))
    wide = profile(ridge, (25, 10), (55, 70), width=15, spacing=(2, 1))
    assert wide.length == pytest.approx(60 * 2**0.5)
    assert wide.fwhm == pytest.approx(thin.fwhm, rel=0.005) == pytest.approx(6 * GAUSSIAN_FWHM, rel=0.015)


def test_what_lies_outside_or_is_missing_is_left_out():
    picture = np.ones((9, 9))
    picture[4, 4] = np.nan
    line = profile(picture, (4, -2), (4, 8), width=5)
    assert np.array_equal(line.values, [np.nan] * 2 + [1] * 9, equal_nan=True)
    assert np.isnan([line.fwhm, line.rise]).all()


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ((X, (3, 3), (3, 3)), "no length"),
        ((X, (90, 3), (95, 3)), "outside the 80 × 80"),
        ((X, (3,), (5, 3)), "a row and a column"),
        ((X, *ENDS, 0), "width must"),
        ((X, *ENDS, 1, (1, 0)), "spacing must"),
        ((X[None], *ENDS), "one grey picture"),
    ],
)
def test_bad_input_is_named(arguments, words):
    with pytest.raises(ValueError, match=words):
        profile(*arguments)


def layered(levels, edges, blur=1.2, noise=0.0):
    """Return the profile across layers of these brightnesses, which meet at these blurred edges."""
    distances = np.arange(80.0)
    values = np.random.default_rng(0).normal(levels[0], noise, 80)
    for step, edge in zip(np.diff(levels), edges, strict=True):
        values += step * ndtr((distances - edge) / blur)
    return profile(values[None], (0, 0), (0, 79))


@pytest.mark.parametrize("noise", [0, 2])
def test_each_edge_of_a_layered_wall_is_found(noise):
    wall = layered([10, 120, 70, 240, 160], [20.3, 28, 36.6, 50], noise=noise)
    assert wall.rising_edges == pytest.approx((20.3, 36.6), abs=0.3)
    assert wall.falling_edges == pytest.approx((28, 50), abs=0.5)


@pytest.mark.parametrize("levels", [(10, 110, 240), (240, 200, 10), (10, 180, 240)])
def test_a_staircase_is_two_edges_and_has_no_rise(levels):
    stairs = layered(levels, [30, 42])
    assert stairs.rising_edges + stairs.falling_edges == pytest.approx((30, 42), abs=0.3)
    assert np.isnan(stairs.rise)


def test_a_broad_noisy_edge_is_one_edge_and_noise_alone_has_none():
    assert layered([20, 100], [40], blur=5, noise=2).rising_edges == pytest.approx((40,), abs=1.5)
    for line in (layered([50], [], noise=3), layered([50], [])):
        assert line.rising_edges == line.falling_edges == ()


def test_a_kymograph_follows_a_moving_ridge():
    loop = np.array([np.exp(-((X - shift) ** 2) / 8) for shift in (-5, 0, 12)])
    assert kymograph(loop, (40, 20), (40, 60), width=3).argmax(axis=1).tolist() == [15, 20, 32]
    with pytest.raises(ValueError, match="frames, rows, columns"):
        kymograph(X, (40, 20), (40, 60))
