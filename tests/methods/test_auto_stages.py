"""Auto keeps the light of dim spots, makes no structure of shared noise, and can keep a fine texture."""

import numpy as np
import pytest
from scipy import ndimage

import napari_despeckle as nd
from napari_despeckle.methods import auto
from napari_despeckle.noise import phantoms

from helpers import plan_for, rms

GROUND = 12


def spots(shape, peak, widths):
    """Return photon counts of spots on a grid, their mean, and each pixel's distance from a spot."""
    points = np.zeros(shape)
    points[(slice(8, None, 16),) * len(shape)] = 1
    light = ndimage.gaussian_filter(points, widths)
    clean = GROUND + peak * light / light.max()
    noisy = np.random.default_rng(11).poisson(clean).astype(np.float32)
    return noisy, clean, ndimage.distance_transform_edt(points == 0)


def flux(image, distance):
    """Return the mean in an aperture around the spots, less the ground around that aperture."""
    return image[distance <= 3].mean() - image[(distance > 4.5) & (distance < 7)].mean()


def without_stage(stage, monkeypatch, noisy, **settings):
    """Despeckle fluorescence with one of Auto's stages left out."""
    with monkeypatch.context() as patch:
        patch.setattr(auto, stage, lambda problem, result, *_: result)
        return nd.restore(noisy, instrument="fluorescence", **settings).denoised


def shared_noise(clean, seed=0):
    """Return counts and their mean, both smoothed as a colour camera's interpolation does."""
    counts = np.random.default_rng(seed).poisson(clean).astype(float)
    fine, coarse = (ndimage.gaussian_filter([counts, clean], (0, width, width)) for width in (0.7, 1.6))
    return (0.6 * fine + 0.4 * coarse).astype(np.float32)


@pytest.mark.parametrize(
    ("shape", "peak", "widths", "settings"),
    [
        ((160, 160), 10, 1.3, {}),
        ((32, 80, 80), 7.5, 1.3, {"stack": "volume"}),
        ((32, 80, 80), 9, (0.9, 1.3, 1.3), {"stack": "volume", "spacing": (3, 1, 1)}),
    ],
    ids=["frame", "volume", "volume with distant slices"],
)
def test_dim_spots_keep_their_light_and_none_appears_between_them(shape, peak, widths, settings, monkeypatch):
    noisy, clean, distance = spots(shape, peak, widths)
    result = nd.restore(noisy, instrument="fluorescence", **settings).denoised
    dimmed = without_stage("restore_spots", monkeypatch, noisy, **settings)
    assert flux(result, distance) / flux(clean, distance) == pytest.approx(1, abs=0.13)
    assert flux(result, distance) > 1.1 * flux(dimmed, distance)
    assert result[distance > 6].max() - GROUND < 0.6 * peak
    assert result.mean() == pytest.approx(noisy.mean(), rel=0.002)


def test_spots_on_an_even_ground_keep_their_light_though_it_passes_for_speckle():
    noisy, clean, distance = spots((32, 128, 128), 7.5, 1.3)
    result = nd.restore(noisy + np.random.default_rng(0).poisson(4, noisy.shape), stack="volume")
    assert result.instrument is None
    assert flux(result.denoised, distance) > 0.75 * flux(clean, distance)


def test_a_dim_filament_does_not_become_a_string_of_beads(monkeypatch):
    rows, columns = np.indices((160, 160))
    from_filament = (0.8 * rows + 0.6 * columns) % 32 - 16
    clean = GROUND + 9 * np.exp(-(from_filament**2) / 3.4)
    noisy = np.random.default_rng(0).poisson(clean).astype(np.float32)
    result = nd.restore(noisy, instrument="fluorescence").denoised
    assert rms(result - clean) < 1.01 * rms(without_stage("restore_spots", monkeypatch, noisy) - clean)


def test_what_lies_outside_the_mask_lends_a_spot_no_light():
    noisy, _, _ = spots((96, 96), 10, 1.3)
    inside = np.broadcast_to(np.arange(96) < 58, noisy.shape)
    dark, bright = (
        nd.restore(np.where(inside, noisy, outside), instrument="fluorescence", mask=inside).denoised
        for outside in (0, 500)
    )
    np.testing.assert_allclose(dark[inside], bright[inside], atol=1e-3)


def test_noise_that_pixels_share_leaves_an_empty_ground_smooth(monkeypatch):
    rows, columns = np.indices((192, 192))
    noisy, clean = shared_noise(20 + 30.0 * (np.hypot(rows - 40, columns - 40) < 25))
    result = nd.restore(noisy, instrument="fluorescence").denoised
    mottled = without_stage("drop_false_detail", monkeypatch, noisy)
    assert np.diff(result[90:]).std() < 0.6 * np.diff(mottled[90:]).std()
    assert rms(result - clean) < 1.05 * rms(mottled - clean)


def test_fine_detail_that_stands_above_shared_noise_stays():
    rows, columns = np.indices((128, 128))
    stripes = (columns % 3 == 0) & (abs(rows - 64) < 16) & (abs(columns - 64) < 16)
    noisy, clean = shared_noise(100 + 600.0 * stripes)
    result = nd.restore(noisy, instrument="fluorescence").denoised
    middle = np.s_[54:74, 54:74]
    assert result[middle].std() > 0.8 * clean[middle].std()


def test_tiles_see_far_enough_for_the_lower_resolution():
    noisy, _ = shared_noise(np.full((96, 96), 30.0))
    white, shared = (
        plan_for(noisy, nd.Recipe(instrument="fluorescence", noise=nd.Noise("poisson", 0.3, grain))).tiling
        for grain in (None, 2.7)
    )
    assert shared.halos[0] == 2 * white.halos[0]


@pytest.mark.parametrize("stack", ["frames", "time", "volume"])
def test_texture_gives_back_fine_noise_and_no_coarse_mottle(stack):
    frames = [phantoms.simulate_scan(np.full((96, 96), -26.0), (2.2, 3.6), seed)[0] for seed in range(4)]
    noisy = np.array(frames, np.float32)
    plain, half, full = (nd.restore(noisy, stack=stack, texture=share).denoised for share in (0, 0.5, 1))
    removed = noisy - plain
    assert np.diff(half - plain, axis=1).std() / np.diff(removed, axis=1).std() == pytest.approx(0.4, abs=0.1)
    assert rms(full - plain) == pytest.approx(2 * rms(half - plain), rel=0.02)
    added_mottle, removed_mottle = (ndimage.gaussian_filter(x, (0, 3, 5)) for x in (half - plain, removed))
    assert added_mottle.std() < 0.1 * removed_mottle.std()
    assert full.min() >= noisy.min()


def test_texture_is_a_share():
    with pytest.raises(ValueError, match="texture"):
        nd.despeckle(np.ones((32, 32)), texture=1.5)
