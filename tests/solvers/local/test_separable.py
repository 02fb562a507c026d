"""Blurring, enlarging, shifting and warping agree with scipy and with each other."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage

from napari_despeckle.solvers.local.separable import gaussian_blur
from napari_despeckle.solvers.local.warping import enlarge_cubic, shift_picture, warp

shapes = st.tuples(st.integers(1, 40), st.integers(1, 40))
steps = st.integers(1, 9)


def random(*shape):
    """Return normal float32 noise, which is the same for the same shape."""
    return np.random.default_rng(shape).normal(size=shape).astype(np.float32)


@given(shapes, st.floats(0, 12), st.floats(0, 12), st.booleans())
def test_the_blur_is_scipys(shape, down, across, mirrored):
    planes = random(2, *shape)
    mode = "reflect" if mirrored else "constant"
    expected = ndimage.gaussian_filter(planes, (0, down, across), mode=mode, truncate=3)
    np.testing.assert_allclose(
        gaussian_blur(planes, np.array([down, across]), 3, mirrored), expected, atol=1e-5
    )


@given(shapes, steps, steps)
def test_enlarging_is_warping_from_the_centres_of_cells(shape, down, across):
    values = random(*shape)
    large = (shape[0] * down, shape[1] * across + 1)
    places = (np.indices(large) + 0.5) / np.reshape([down, across], (2, 1, 1)) - 0.5
    places = places.clip(0, np.reshape(shape, (2, 1, 1)) - 1)
    padded = np.pad(values, [(0, more) for more in np.subtract(large, shape)], "edge")
    expected = warp(padded, places - np.indices(large), 1)[0]
    np.testing.assert_allclose(enlarge_cubic(values, (down, across), large), expected, atol=1e-4)


@given(st.floats(-5, 5), st.floats(-5, 5))
def test_shifting_is_warping_away_from_the_edges(down, across):
    values = random(23, 37)
    shift = np.array([down, across])
    expected = warp(values, -shift[:, None, None], 40)[0]
    np.testing.assert_allclose(shift_picture(values, shift)[6:-6, 6:-6], expected[6:-6, 6:-6], atol=1e-4)


@given(st.floats(0, 3))
def test_warping_gives_a_quadratic_exactly_however_the_cells_move(scatter):
    def bowl(y, x):
        """Return a quadratic, which cubic interpolation reproduces exactly."""
        return 0.01 * (y - 9) ** 2 + 0.02 * y * x - 0.005 * x**2

    shifts = 1.4 + scatter * np.clip(random(2, 10, 20), -3, 3) / 3
    y, x = np.indices((40, 80))
    down, across = (enlarge_cubic(shift, (4, 4), y.shape) for shift in shifts)
    moved = warp(bowl(y, x), shifts, 4)[0]
    np.testing.assert_allclose(moved[8:-8, 8:-8], bowl(y + down, x + across)[8:-8, 8:-8], atol=1e-4)


def test_warping_tells_which_pixels_came_from_inside():
    inside = random(23, 37) > -1
    from_inside = warp(random(23, 37), np.reshape([-2.4, 2.6], (2, 1, 1)), 40, inside)[1]
    assert np.array_equal(from_inside, np.pad(inside[:-2, 3:], ((2, 0), (0, 3))))
