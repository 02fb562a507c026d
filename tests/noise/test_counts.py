"""Tests of shot noise: its simulation, its transform, its measurement and its removal."""

import numpy as np
import pytest
from scipy import ndimage

import napari_despeckle as nd
from napari_despeckle.methods import METHODS
from napari_despeckle.noise.model import deviation_at
from napari_despeckle.noise.stabiliser import Anscombe

from helpers import gain, rms


def detector(gain=4.0, offset=100.0, read=3.0):
    """Return the noise of a detector that counts photons."""
    return nd.Noise("poisson", gain**0.5, offset=offset, read=read)


#: A detector whose values are the numbers of photons.
IDEAL_DETECTOR = detector(gain=1, offset=0, read=0)


def simulate_cells(photons, noise, size=192):
    """Simulate soft cells of up to `photons` on a dark background. Return the counts and the truth."""
    field = ndimage.gaussian_filter(np.random.default_rng(3).normal(size=(size, size)), 6)
    clean = noise.offset + noise.sigma**2 * photons * (0.53 + 0.47 * np.tanh(3 * field / field.std() - 1.5))
    return nd.add_noise(clean, noise, seed=0), clean


def test_added_counts_have_the_detectors_mean_and_variance():
    """Check that the variance is the gain times the signal above the offset, plus that of read noise."""
    noisy = nd.add_noise(np.full((300, 300), 120.0), detector(), seed=0)
    assert noisy.mean() == pytest.approx(120, abs=0.1)
    assert noisy.var() == pytest.approx(4 * 20 + 3**2, rel=0.02)


@pytest.mark.parametrize("read", [0, 6])
@pytest.mark.parametrize("photons", [0.1, 1, 5, 39, 41, 500])
def test_the_inverse_of_the_transform_is_unbiased(photons, read):
    """Check the inverse at the mean of transformed counts, on both sides of the end of its table at 40."""
    noise = detector(read=read)
    counts = nd.add_noise(np.full((600, 600), 100 + 4.0 * photons), noise, seed=0)
    transform = Anscombe(noise)
    stabilised = transform.forward(counts)
    recovered = transform.back(np.float32([stabilised.mean(dtype=float)]))[0]
    assert (recovered - 100) / 4 == pytest.approx(photons, rel=0.01, abs=0.01)
    if photons >= 5:
        assert stabilised.std() == pytest.approx(1, abs=0.03)


@pytest.mark.parametrize(
    ("photons", "noise"),
    [(5, IDEAL_DETECTOR), (20, detector()), (300, detector(gain=0.5, offset=2000, read=2))],
)
def test_the_estimate_finds_the_detector(photons, noise):
    """Check the measured gain, and that the measured noise explains the residual."""
    noisy, _ = simulate_cells(photons, noise)
    measured = nd.estimate_noise(noisy)
    assert measured.model == "poisson"
    assert measured.sigma**2 == pytest.approx(noise.sigma**2, rel=0.2)
    assert nd.restore(noisy, noise=measured).normalised_residual.std() == pytest.approx(1, abs=0.15)


@pytest.mark.parametrize("method", METHODS)
def test_every_method_denoises_counts_and_keeps_the_light(method):
    """Check that each method gains 3 dB, and keeps the total signal above the offset."""
    noisy, clean = simulate_cells(8, detector(), 128)
    result = nd.restore(noisy, method, noise=detector()).denoised
    assert gain(clean, noisy, result) > 3
    assert (result - 100).sum() == pytest.approx((noisy - 100).sum(), rel=0.02)


@pytest.mark.parametrize("method", ["auto", "wiener", "nonconvex_tgv"])
def test_with_measured_noise_bright_regions_keep_their_light(method):
    """Check the signal within the cells when the run has to measure the noise itself."""
    noisy, clean = simulate_cells(10, detector())
    result = nd.restore(noisy, method).denoised
    in_cells = ndimage.binary_erosion(clean > 135, iterations=2)
    assert (result - 100)[in_cells].sum() == pytest.approx((noisy - 100)[in_cells].sum(), rel=0.03)
    assert rms(result - clean) < rms(noisy - clean) / 3


@pytest.mark.parametrize("photons", [2, 4])
def test_a_few_photons_on_an_empty_ground_are_counts_and_keep_their_light(photons):
    """Check that counts which are mostly zero are still recognised, with their gain of 7."""
    _, cells = simulate_cells(1, IDEAL_DETECTOR)
    stain = np.maximum(cells - 0.1, 0.01)
    counts = 7 * np.random.default_rng(0).poisson(photons * stain).astype(np.uint16)
    restored = nd.restore(counts, "wiener")
    assert restored.noise.model == "poisson"
    assert restored.noise.sigma**2 == pytest.approx(7, rel=0.2)
    assert restored.denoised.sum() == pytest.approx(counts.sum(), rel=0.02)


def test_strong_speckle_that_is_clipped_at_zero_gets_its_level_at_each_brightness():
    """Check that clipping in the dark does not spoil the measured level in the brighter areas."""
    _, cells = simulate_cells(200, IDEAL_DETECTOR)
    clean = 15 + cells
    noisy = np.maximum(nd.add_noise(clean, nd.Noise("loupas", 4.5), seed=0), 0)
    brightness = np.array([60.0, 120, 200])
    assert deviation_at(nd.estimate_noise(noisy), brightness) == pytest.approx(4.5 * brightness**0.5, rel=0.1)
