"""The cosine transform on lanes agrees with scipy's."""

import numba
import numpy as np
import pytest
from scipy import fft

from napari_despeckle.solvers.engine.lanes import LANES
from napari_despeckle.solvers.patches.dct import dct, inverse_dct, load_signal, store_signal


@pytest.mark.parametrize("size", [8, 16])
def test_dct_is_scipys(size):
    @numba.njit
    def there_and_back(signals, offsets, forward, back):
        """Fill `forward` with the transform of sixteen signals, and `back` with the inverse of that."""
        store_signal(forward, 0, offsets, dct(load_signal(signals, 0, offsets)))
        store_signal(back, 0, offsets, inverse_dct(load_signal(forward, 0, offsets)))

    signals = np.random.default_rng(0).normal(size=(size, LANES)).astype(np.float32)
    forward, back = np.empty_like(signals), np.empty_like(signals)
    there_and_back(signals.ravel(), tuple(range(0, size * LANES, LANES)), forward.ravel(), back.ravel())
    np.testing.assert_allclose(forward, fft.dct(signals, axis=0, norm="ortho"), atol=1e-5)
    np.testing.assert_allclose(back, signals, atol=1e-5)
