"""Tests that simulated speckle has the stated statistics, and that the measurement finds them again."""

import numpy as np
import pytest
from scipy import ndimage, stats
from skimage import data

import napari_despeckle as nd
from napari_despeckle.noise import MODELS, phantoms

from helpers import shapes, speckled

#: A truth of one brightness.
FLAT = np.full((256, 256), 100.0)


@pytest.mark.parametrize("grain", [None, (2.5, 4)])
@pytest.mark.parametrize(
    ("model", "sigma", "deviation"),
    [
        ("additive", 9, 9),
        ("loupas", 2, 20),
        ("multiplicative", 0.2, 20),
        ("gamma", 0.6, 60),
        ("amplitude", 0.523, 52.3),
    ],
)
def test_added_noise_has_its_models_mean_and_level(model, sigma, deviation, grain):
    """Check the mean and the deviation of each model at a brightness of 100, with and without grain."""
    noisy = nd.add_noise(FLAT, nd.Noise(model, sigma, grain), seed=1)
    assert noisy.mean() == pytest.approx(100, rel=0.02)
    assert noisy.std() == pytest.approx(deviation, rel=0.03)


def test_one_look_with_grain_is_still_rayleigh_and_as_wide_as_asked():
    """Check the distribution, and that the intensity's correlation is one half at half a grain's distance."""
    amplitude = nd.add_noise(FLAT, nd.Noise("amplitude", 0.5227, (2, 6)), seed=0)
    assert stats.kstest(amplitude[::4, ::10].ravel(), stats.rayleigh(scale=79.79).cdf).pvalue > 0.01
    power = amplitude**2
    assert np.corrcoef(power[1:].ravel(), power[:-1].ravel())[0, 1] == pytest.approx(0.5, abs=0.06)
    assert np.corrcoef(power[:, 3:].ravel(), power[:, :-3].ravel())[0, 1] == pytest.approx(0.5, abs=0.06)


def test_log_compression_gives_speckle_of_5_57_decibels():
    """Check the textbook deviation of one look in decibels. The bright border sets the display's white."""
    clean = np.pad(FLAT, 1, constant_values=10_000)
    compressed = nd.add_noise(clean, nd.Noise("gamma", 1), seed=0, dynamic_range=80)
    assert compressed[1:-1, 1:-1].std() * 80 / 255 == pytest.approx(5.57, rel=0.03)


def test_the_seed_decides_the_speckle():
    """Check that one seed always gives the same speckle, and another seed gives different speckle."""
    first, again, other = (speckled(seed=seed)[0] for seed in (1, 1, 2))
    assert np.array_equal(first, again)
    assert not np.array_equal(first, other)


@pytest.mark.parametrize(
    "noise",
    [
        nd.Noise("additive", 12),
        nd.Noise("loupas", 1.5),
        nd.Noise("gamma", 1),
        nd.Noise("gamma", 0.5),
        nd.Noise("amplitude", 0.523, (2, 3)),
    ],
    ids=repr,
)
def test_the_estimate_finds_model_and_level(noise):
    """Check the measured level, and the power of the brightness with which the noise grows."""
    measured = nd.estimate_noise(speckled(noise, 256)[0])
    assert MODELS[measured.model] == MODELS[noise.model]
    assert measured.sigma == pytest.approx(noise.sigma, rel=0.1)


@pytest.mark.parametrize("grain", [(2, 3), (2.5, 6)])
def test_the_estimate_finds_the_level_and_grain_of_b_mode(grain):
    """Check the measurement of log-compressed speckle, and the words in which it is described."""
    noisy, clean = phantoms.simulate_scan(shapes(256) / 10 - 35, grain, 0)
    measured = nd.estimate_noise(noisy)
    assert measured.model == "additive"
    assert measured.sigma == pytest.approx((noisy - clean).std(), rel=0.1)
    # Log compression narrows the grain.
    assert measured.grain == pytest.approx(0.85 * np.array(grain), rel=0.2)
    assert str(measured).startswith("Log-compressed speckle")


def test_the_estimate_follows_a_grain_that_widens_with_depth():
    """Check that the bottom row of zones gets a wider grain than the top row."""
    halves = [phantoms.simulate_scan(np.full((160, 256), -25.0), (2, width), 0)[0] for width in (2.5, 6)]
    widths = np.array(nd.estimate_noise(np.vstack(halves)).texture.zones)[..., 2]
    assert widths[-1].mean() > 1.5 * widths[0].mean()


def test_a_region_is_measured_alone():
    """Check that a region's noise ignores the other half of the picture, and that 3 rows are refused."""
    image = np.hstack([nd.add_noise(FLAT, nd.Noise("additive", sigma), seed=0) for sigma in (5, 20)])
    region = np.zeros(image.shape, bool)
    region[50:120, 300:380] = True
    assert nd.estimate_noise(image, region=region, model="additive").sigma == pytest.approx(20, rel=0.1)
    region[53:] = False
    with pytest.raises(ValueError, match="at least 16 pixels"):
        nd.estimate_noise(image, region=region)


@pytest.mark.parametrize(
    "clean", [shapes(128), ndimage.gaussian_filter(shapes(128), 2), data.camera()[::2, ::2]]
)
def test_a_clean_picture_is_left_nearly_alone(clean):
    """Check that little is removed from sharp, blurred and photographic pictures without noise."""
    assert np.abs(nd.restore(clean).residual).mean() < 1.5


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("rician", 1), "choose from additive"),
        (("gamma", -1), "sigma must"),
        (("gamma", 1, "wide"), "grain must"),
    ],
)
def test_an_impossible_noise_is_refused(arguments, message):
    """Check that the error names the argument that is wrong."""
    with pytest.raises(ValueError, match=message):
        nd.Noise(*arguments)


def test_a_skewed_region_with_a_dark_half_below_zero_has_additive_noise():
    """The skewness points to linear speckle, which cannot have a negative brightness."""
    rng = np.random.default_rng(0)
    region = rng.exponential(10, (128, 256)) - 11
    region[:, 128:] += rng.exponential(40, (128, 128))
    noise = nd.estimate_noise(region, region=np.ones(region.shape, bool))
    assert noise.model == "additive"
    assert region[:, :128].std() < noise.sigma < region[:, 128:].std()
