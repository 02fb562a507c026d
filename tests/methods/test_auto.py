import numpy as np
import pytest
from scipy import ndimage
from skimage.restoration import denoise_tv_chambolle

import napari_despeckle as nd
from napari_despeckle.noise import phantoms

from helpers import gain, rms, shapes, speckled

each_kind = pytest.mark.parametrize("method", ["auto", "wiener", "nonlocal"])
NOISY, CLEAN = phantoms.cyst_phantom(seed=3)


@each_kind
def test_told_nothing_it_beats_tv_tuned_against_the_truth(method):
    tuned = min(
        rms(denoise_tv_chambolle(NOISY.astype(float), weight) - CLEAN) for weight in (20, 28, 40, 55, 75)
    )
    assert rms(nd.despeckle(NOISY, method) - CLEAN) < 0.9 * tuned


@each_kind
def test_wires_a_thin_wall_and_a_small_cyst_survive(method):
    result, tissue = nd.despeckle(NOISY, method), np.s_[105:128, 20:360]
    y, x = np.indices(CLEAN.shape)

    def kept(where, reference):
        return (result[where].mean() - result[tissue].mean()) / (
            reference[where].mean() - reference[tissue].mean()
        )

    assert NOISY[tissue].std() / result[tissue].std() > 5
    assert result[tissue].mean() == pytest.approx(NOISY[tissue].mean(), rel=0.01)
    assert kept((abs(y - 235) < 3) & (CLEAN > 215), NOISY) > 0.8
    assert kept(abs(y - 280 - 10 * np.sin(x / 50)) < 1, CLEAN) > 0.85
    assert kept(np.hypot(y - 70, x - 315) < 4, NOISY) > 0.85


@each_kind
def test_one_look_radar_keeps_its_mean_and_its_point_targets(method):
    image = nd.add_noise(np.ones((128, 128)), nd.Noise("gamma", 1), seed=0)
    image[100, 100] = 300
    result = nd.despeckle(image, method)
    assert result[:80].mean() == pytest.approx(image[:80].mean(), rel=0.03)
    assert result[100, 100] > 250
    assert result[94:98, 94:106].mean() < 1.6


def test_nonlocal_gains_on_repeated_texture():
    y, x = np.indices((128, 128))
    clean = 110 + 35.0 * ((y % 8 < 3) ^ (x % 11 < 4))
    noise = nd.Noise("additive", 20)
    noisy = nd.add_noise(clean, noise, seed=0)
    quick, grouped = (gain(clean, noisy, nd.despeckle(noisy, m, noise=noise)) for m in ("wiener", "nonlocal"))
    assert grouped > quick + 0.5


def test_the_network_is_ahead_of_both_filters():
    network, *filters = (rms(nd.despeckle(NOISY, m) - CLEAN) for m in ("auto", "wiener", "nonlocal"))
    assert network < min(filters)


@pytest.mark.parametrize(
    "noise", [nd.Noise("gamma", 1), nd.Noise("amplitude", 0.523, (2, 3)), nd.Noise("additive", 20, (2, 4))]
)
def test_even_speckle_comes_out_even(noise):
    result = nd.despeckle(nd.add_noise(np.full((256, 256), 100.0), noise, seed=1))
    assert np.mean(np.abs(result - 100) > 40) < 0.0005
    assert result.std() < 8


def test_a_faint_lesion_keeps_its_contrast():
    distance = np.hypot(*(np.indices((256, 256)) % 64 - 31.5))
    noisy = phantoms.simulate_scan(np.where(distance < 12, -30.0, -26), (2.2, 3.5), 0)[0]
    source, result = (a[distance > 20].mean() - a[distance < 8].mean() for a in (noisy, nd.despeckle(noisy)))
    assert result > 0.75 * source


def test_a_stated_noise_sets_how_much_goes():
    noisy = speckled(nd.Noise("additive", 20))[0]
    half, right, double = (
        rms(nd.restore(noisy, noise=nd.Noise("additive", sigma)).residual) for sigma in (10, 20, 40)
    )
    assert half == pytest.approx(10, rel=0.1)
    assert right == pytest.approx(20, rel=0.1)
    assert double > right


def test_a_recipe_names_the_weights_that_made_it():
    noisy = speckled()[0]
    assert [nd.restore(noisy, method).recipe.weights for method in ("auto", "wiener")] == ["auto-3"] * 2
    assert nd.restore(noisy, "wiener", noise=nd.Noise("gamma", 0.25)).recipe.weights is None
    with pytest.raises(ValueError, match="'auto-9' are not in this release"):
        nd.Recipe(weights="auto-9")


def test_without_speckle_it_says_so_and_changes_nothing():
    with pytest.warns(UserWarning, match="No speckle was found"):
        assert np.array_equal(nd.despeckle(shapes()), shapes())


def test_a_colour_photograph_is_processed_whole():
    planes = [speckled(nd.Noise("gamma", 0.15), seed=seed) for seed in range(3)]
    noisy, clean = (np.dstack([planes[0][k], planes[1][k].T, planes[2][k][::-1]]) for k in (0, 1))
    result = nd.despeckle(noisy, channel_axis=-1)
    assert (result != noisy).mean() > 0.98
    assert gain(clean, noisy, result) > 8


def test_a_grain_along_one_axis_alone_is_removed():
    noise = nd.Noise("additive", 20, (0, 2))
    noisy, clean = speckled(noise)
    assert rms(nd.despeckle(noisy, noise=noise) - clean) < 0.5 * rms(noisy - clean)


@pytest.mark.parametrize("zoom", [2, 4])
def test_a_screen_that_enlarges_the_scan_costs_little(zoom):
    noisy, clean = (ndimage.zoom(image.astype(float), zoom) for image in (NOISY, CLEAN))
    assert rms(nd.despeckle(noisy) - clean) < 1.1 * rms(nd.despeckle(NOISY) - CLEAN)


def test_the_slow_texture_of_a_smoothed_screen_stays_unless_more_strength_is_asked():
    noisy = nd.add_noise(np.full((256, 256), 120.0), nd.Noise("additive", 15, (6, 10)), seed=0)
    source, usual, strong = (
        ndimage.gaussian_filter(a, 8).std()
        for a in (noisy, nd.despeckle(noisy), nd.despeckle(noisy, strength=2))
    )
    assert usual > 0.8 * source > strong
    assert nd.despeckle(noisy).std() < 0.6 * noisy.std()


def test_a_wide_point_target_is_not_brightened_with_the_speckle_around_it():
    target = 800 * np.exp(-np.square(np.indices((128, 128)) - 64).sum(axis=0) / 3)
    image = nd.add_noise(np.ones((128, 128)), nd.Noise("gamma", 1), seed=0) + target
    result = nd.despeckle(image, instrument="radar")
    assert result[62:67, 62:67].sum() == pytest.approx(image[62:67, 62:67].sum(), rel=0.08)


def test_a_point_target_in_coarse_linear_speckle_gets_no_black_ring():
    distance = np.hypot(*(np.indices((192, 192)) - 96))
    speckle = nd.add_noise(np.ones(distance.shape), nd.Noise("gamma", 1, (6, 7)), seed=0)
    result = nd.despeckle(speckle + 3000 * np.exp(-((distance / 1.5) ** 2)), instrument="radar")
    assert result[distance < 20].min() > 0.25
