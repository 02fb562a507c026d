import numpy as np
import pytest
from scipy import ndimage

import napari_despeckle as nd
from napari_despeckle.noise import phantoms

from helpers import gain, rms, shapes


def loop_of(decibels):
    return phantoms.simulate_scan(np.asarray(decibels), (2, 3), 0)


def test_one_noise_serves_all_frames():
    frame = loop_of(shapes() / 8 - 38)[0]
    result = nd.despeckle(np.broadcast_to(frame, (2, 3, *frame.shape)))
    assert (result == result[0, 0]).all()


@pytest.mark.parametrize("speed", [0, 3])
def test_neighbours_in_time_help_even_in_motion(speed):
    noisy, clean = loop_of([np.roll(shapes(128), speed * t, 1) / 8 - 38 for t in range(8)])
    assert gain(clean, nd.despeckle(noisy), nd.despeckle(noisy, stack="time")) > 1.2


def test_a_swinging_leaflet_leaves_no_ghosts():
    noisy, clean = phantoms.moving_loop(frames=9)
    result = nd.despeckle(noisy, stack="time")
    just_left = (clean[4] < 75) & (clean[[2, 3, 5, 6]].max(axis=0) > 150)
    assert just_left.sum() > 100
    assert (result - clean)[4][just_left].mean() < 8


def test_a_flash_stays_in_its_frame():
    decibels = np.full((7, 96, 96), -30.0)
    decibels[3, 40:54, 40:54] = -15
    noisy, clean = loop_of(decibels)
    error = (nd.despeckle(noisy, stack="time") - clean)[:, 43:51, 43:51].mean(axis=(1, 2))
    source_error = (noisy - clean)[:, 43:51, 43:51].mean(axis=(1, 2))
    assert abs(error).max() < abs(source_error).max()
    assert error[3] > -0.1 * np.ptp(clean)
    assert error.max() < 0.1 * np.ptp(clean)


def test_repeated_frames_are_not_new_evidence():
    noisy = np.repeat(loop_of([shapes(128) / 8 - 38])[0], 6, axis=0)
    assert rms(nd.despeckle(noisy, stack="time") - nd.despeckle(noisy)) < 1


@pytest.mark.parametrize("method", ["auto", "rof", "nonconvex_tgv", "mcsd", "weberized_tv"])
def test_a_volume_gains_from_its_depth(method):
    noisy, clean = (array[8:32, 20:, 20:92] for array in phantoms.volume())
    assert (
        gain(
            clean, nd.despeckle(noisy, method), nd.despeckle(noisy, method, stack="volume", spacing=(2, 1, 1))
        )
        > 0.5
    )


def test_slices_far_apart_do_not_mix():
    volume = nd.add_noise(np.stack([shapes(48), shapes(48).T, shapes(48)]), nd.Noise("additive", 15), seed=0)
    apart, close = (
        nd.despeckle(volume, "rof", weight=15, stack="volume", spacing=(gap, 1, 1)) for gap in (1000, 1)
    )
    slices = nd.despeckle(volume, "rof", weight=15)
    assert rms(apart - slices) < 0.2 < 3 < rms(close - slices)


def solid(step):
    """Bright bodies in a dim ground, on slices `step` pixels apart."""
    field = ndimage.gaussian_filter(np.random.default_rng(3).normal(size=(10 * step, 64, 64)), 5)
    return ndimage.gaussian_filter(np.where(field > 0.4 * field.std(), 20.0, 6.0), 1)[::step]


@pytest.mark.parametrize(
    "noise", [nd.Noise("poisson", 1), nd.Noise("gamma", 0.45)], ids=["counts", "speckle"]
)
@pytest.mark.parametrize(("step", "lead"), [(1, 2.0), (3, 0.8)])
def test_auto_restores_a_volume_in_three_dimensions(noise, step, lead):
    noisy = nd.add_noise(clean := solid(step), noise, seed=0)
    result = nd.despeckle(noisy, stack="volume", spacing=(step, 1, 1))
    assert gain(clean, nd.despeckle(noisy), result) > lead
    np.testing.assert_allclose(result.mean(axis=(1, 2)), noisy.mean(axis=(1, 2)), rtol=0.02)


def test_a_thing_in_one_slice_stays_there_and_a_blank_slice_stays_blank():
    clean, spot = np.full((9, 64, 64), 10.0), np.hypot(*(np.indices((64, 64)) - 30)) < 4
    clean[3, spot], clean[7] = 30, 0
    result = nd.despeckle(np.random.default_rng(0).poisson(clean), stack="volume", mask=None)
    assert result[2:5, spot].mean(axis=1) == pytest.approx([10, 30, 10], abs=2.5)
    assert not result[7].any()


@pytest.mark.parametrize("photons", [0.05, 0.3, 5])
def test_photons_have_no_grain_in_depth_however_sparse(photons):
    light = photons * (1 + 0.5 * np.sin(np.arange(96) / 9))
    assert (
        nd.estimate_noise(np.random.default_rng(0).poisson(light, (8, 96, 96)), stack="volume").grain is None
    )


def test_speckles_grain_in_depth_is_measured():
    volume = nd.add_noise(np.full((10, 96, 96), 100.0), nd.Noise("additive", 15, (3, 2, 4)), seed=0)
    assert nd.estimate_noise(volume, stack="volume").grain == pytest.approx((3, 2, 4), rel=0.15)


def test_an_empty_first_slice_does_not_speak_for_the_volume():
    light = np.linspace(0.01, 3, 10)[:, None, None] * solid(1) / 6
    assert not nd.restore(np.random.default_rng(0).poisson(light), stack="volume").warnings
