"""The patch filters agree with plain loops over their patches."""

import numpy as np
import pytest
from scipy import fft

from napari_despeckle.solvers.engine.runner import Runner
from napari_despeckle.solvers.patches.block_means import block_means
from napari_despeckle.solvers.patches.shrinkage import Spectra, blending_window, wiener_filter


@pytest.mark.parametrize("strides", [(4, 4), (8, 4)])
def test_the_sliding_wiener_filter_is_the_plain_loop_over_blocks(strides):
    rng = np.random.default_rng(0)
    noisy, pilot = rng.normal(size=(2, 30, 45)).astype(np.float32)
    table = rng.uniform(0.3, 2, (16, 16))
    spectra = Spectra(table[None], np.zeros((1, 1), np.intp))
    result = wiener_filter(noisy, pilot, np.ones_like(noisy), spectra, strides, Runner())
    padded = np.pad([noisy, pilot], ((0, 0), (12, 16), (12, 16)), "symmetric")
    sums, weights = np.zeros_like(padded)
    window = blending_window(16)
    for y in range(0, 42, strides[0]):
        for x in range(0, 57, strides[1]):
            data, pilot_coefficients = fft.dctn(padded[:, y : y + 16, x : x + 16], axes=(1, 2), norm="ortho")
            ratio = pilot_coefficients**2 / table * (0.8 + 0.08 * data**2 / table)
            gain = ratio / (1 + ratio)
            gain[0, 0] = 1
            weight = np.outer(window, window) / (np.sum(gain**2 * table) + 1e-3)
            sums[y : y + 16, x : x + 16] += weight * fft.idctn(data * gain, norm="ortho")
            weights[y : y + 16, x : x + 16] += weight
    np.testing.assert_allclose(result, sums[12:42, 12:57] / weights[12:42, 12:57], atol=1e-4)


def test_block_means_are_coupes_with_pearsons_distance():
    f = np.random.default_rng(0).uniform(0.6, 1.4, (13, 13)).astype(np.float32)
    square = np.indices((3, 3)).reshape(2, -1).T - 1
    ones = np.ones_like(f)
    result = block_means(f, ones, ones > 0, 0.3 * ones, square * 2, square, 0, Runner())

    def block(centre):
        """Return the 3 × 3 pixels around a centre."""
        return f[centre[0] - 1 : centre[0] + 2, centre[1] - 1 : centre[1] + 2]

    estimates = []
    for step in square:
        others = [block(6 + step + shift) for shift in square * 2]
        weights = [np.exp(-np.mean((block(6 + step) - other) ** 2 / other) / 0.3**2) for other in others]
        estimates.append(np.average(others, axis=0, weights=weights)[tuple(1 - step)])
    assert result[6, 6] == pytest.approx(np.mean(estimates), rel=1e-4)
