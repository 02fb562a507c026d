import numpy as np
import pytest
from scipy import ndimage

from napari_despeckle.solvers.coarse import halved
from napari_despeckle.solvers.local.quarters import from_quarters, quarter_sums


@pytest.mark.parametrize("shape", [(1, 1), (3, 18), (16, 8), (21, 7)])
def test_both_ways_agree_with_plain_references(shape):
    values = np.random.default_rng(0).normal(size=shape).astype(np.float32)
    sums = quarter_sums(values)
    np.testing.assert_allclose(sums, halved(values, (0, 0, 1, 1)), atol=1e-5)
    expected = ndimage.map_coordinates(sums, (np.indices(shape) - 1.5) / 4, order=1, mode="nearest")
    np.testing.assert_allclose(from_quarters(sums, shape), expected, atol=1e-5)
