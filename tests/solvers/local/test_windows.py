"""Dilation and the lookup of a curve agree with plain references."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage

from napari_despeckle.solvers.local import morphology
from napari_despeckle.solvers.local.lookup import Curve


@given(st.integers(1, 20), st.integers(1, 20), st.integers(1, 9))
def test_dilation_is_scipys(height, width, radius):
    values = np.random.default_rng(0).normal(size=(height, width))
    assert np.array_equal(morphology.dilate(values, radius), ndimage.maximum_filter(values, 2 * radius + 1))


def test_a_curve_interpolates_and_runs_straight_on_beyond_its_ends():
    curve = Curve(np.array([0.0, 1, 3]), np.array([0.0, 2, 3]))
    np.testing.assert_allclose(curve(np.array([-1, 0.5, 2, 5, np.nan])), [-2, 1, 2.5, 4, np.nan], atol=1e-3)
