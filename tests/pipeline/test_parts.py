"""Channels, changing frames and large screens are each measured as what they are."""

import numpy as np
import pytest
from scipy import ndimage

import napari_despeckle as nd
from napari_despeckle.noise import phantoms

from helpers import gain, rms, shapes

CLEAN = shapes(128)
each_kind = pytest.mark.parametrize("method", ["auto", "wiener", "tgv"])


def additive(sigma, seed=0, clean=CLEAN):
    return nd.add_noise(clean, nd.Noise("additive", sigma), seed=seed)


@each_kind
def test_each_channel_has_its_own_noise(method):
    channels = [additive(6), 40 * additive(25, 1, CLEAN.T)]
    together = nd.restore(np.stack(channels), method, channel_axis=0)
    assert [part.sigma for part in together.noise.parts] == pytest.approx([6, 1000], rel=0.1)
    for channel, result in zip(channels, together.denoised, strict=True):
        np.testing.assert_allclose(result, nd.despeckle(channel, method), rtol=1e-4)


@each_kind
def test_noise_that_grows_through_a_stack_is_followed(method):
    stack = np.stack([additive(sigma, sigma) for sigma in (5, 9, 14, 20, 28)])
    for frame, result in zip(stack, nd.despeckle(stack, method), strict=True):
        assert gain(CLEAN, nd.despeckle(frame, method), result) > -0.6


def test_a_steady_loop_gets_one_level():
    loop = np.stack([additive(15, seed) for seed in range(8)])
    result = nd.restore(loop, "wiener")
    np.testing.assert_allclose(
        result.denoised[5], nd.despeckle(loop[5], "wiener", noise=result.noise), atol=0.01
    )


@each_kind
def test_an_enlarged_screen_comes_out_as_well_as_the_beams_own(method):
    pair = [a.astype(np.float32) for a in phantoms.simulate_scan(CLEAN / 8 - 38, (2.2, 4), 0)]
    large = [ndimage.zoom(a, 5, order=1) for a in pair]
    native, enlarged = (rms(nd.despeckle(noisy, method) - clean) for noisy, clean in (pair, large))
    assert enlarged < 1.2 * native
    assert nd.estimate_noise(large[0]).grain[1] == pytest.approx(5 * 0.85 * 4, rel=0.25)


def test_a_few_grains_are_smoothed_gently_and_the_run_says_why():
    noisy = phantoms.simulate_scan(np.full((34, 34), -25.0), (3, 5), 0)[0]
    result = nd.restore(noisy)
    assert "too few grains" in result.warnings[0]
    assert rms(result.residual) < 0.95 * rms(nd.restore(noisy, strength=2).residual)


def two_channels(second):
    strands = np.abs(ndimage.gaussian_filter(np.random.default_rng(0).normal(size=(160, 160)), 5))
    first = np.exp(-np.square(strands / strands.std() / 0.3))
    clean = np.array([1 + 8 * first, 20 + 100 * second(first)])
    gains = np.array([1, 15])[:, None, None]
    return np.random.default_rng(1).poisson(clean / gains) * gains, clean


@pytest.mark.parametrize(("second", "least"), [(np.copy, 0.7), (np.rot90, -0.15)], ids=["alike", "unrelated"])
def test_channels_help_each_other_where_they_show_the_same(second, least):
    noisy, clean = two_channels(second)
    apart, shared = (nd.despeckle(noisy, channel_axis=0, share_channels=share) for share in (False, True))
    assert min(map(gain, clean, apart, shared)) > least


def test_unless_asked_nothing_passes_between_channels():
    one, other = (two_channels(second)[0] for second in (np.copy, np.rot90))
    other[0] = one[0]
    assert np.array_equal(*(nd.despeckle(image, channel_axis=0)[0] for image in (one, other)))
