"""What a picture is taken for, and what follows from that."""

from dataclasses import replace

import numpy as np
import pytest
import tifffile
from scipy import ndimage
from skimage import data

import napari_despeckle as nd
from napari_despeckle.noise import phantoms
from napari_despeckle.screen.declared import Declared

from helpers import gain, rms, shapes, speckled

BMODE = phantoms.cyst_phantom(seed=1)[0]


def retina():
    rows = np.arange(192)[:, None] + 6 * np.sin(np.arange(256) / 50)
    decibels = -48 + np.array([0, 14, 6, 11, 4, 20, 9])[np.searchsorted([50, 62, 80, 92, 118, 128], rows)]
    return phantoms.simulate_scan(ndimage.gaussian_filter(decibels * 1.0, 1), (1.1, 0.6), 0)[0]


def nuclei():
    field = ndimage.gaussian_filter(np.random.default_rng(0).normal(size=(192, 192)), 7)
    light = 1 + 20 / (1 + np.exp(6 - 6 * field / field.std()))
    return 100 + 4 * np.random.default_rng(1).poisson(light).astype(np.uint16)


@pytest.mark.parametrize(
    ("image", "name"),
    [
        (BMODE, "ultrasound"),
        (retina(), "oct"),
        (nuclei(), "fluorescence"),
        (speckled(nd.Noise("gamma", 1))[0], None),
    ],
    ids=["ultrasound", "oct", "fluorescence", "linear"],
)
def test_the_picture_names_its_instrument(image, name):
    result = nd.restore(image)
    assert result.instrument == result.recipe.instrument == name


def test_the_users_word_comes_before_the_files_and_that_before_the_pictures():
    scan = nd.Scan(BMODE, _declared=Declared(instrument="oct"))
    by_file, by_user = nd.restore(scan), nd.restore(scan, instrument="ultrasound")
    assert (by_file.instrument, by_user.instrument) == ("oct", "ultrasound")
    assert np.array_equal(by_user.denoised, nd.despeckle(BMODE))
    assert rms(by_file.denoised - by_user.denoised) > 1


def test_an_unknown_name_is_refused_with_the_known_ones():
    with pytest.raises(ValueError, match="'mri'; choose from ultrasound, oct, radar, fluorescence"):
        nd.despeckle(BMODE, instrument="mri")


def test_a_picture_that_is_not_recognised_says_so():
    noisy = nd.add_noise(data.camera()[::2, ::2], nd.Noise("additive", 15), seed=0)
    result = nd.restore(noisy)
    assert (result.instrument, result.warnings) == (None, ())
    assert "general weights" in result.notes[0]


def test_an_envelope_is_linear_speckle_whatever_its_instrument():
    noisy, clean = speckled(nd.Noise("amplitude", 0.523, (2, 3)), 128)
    result = nd.restore(noisy, instrument="ultrasound")
    assert (result.instrument, result.noise.model) == ("ultrasound", "amplitude")
    assert gain(clean, noisy, result.denoised) > 10


def test_a_recipe_holds_other_pictures_to_its_instrument():
    recipe = nd.restore(BMODE).recipe
    assert nd.replay(nuclei(), recipe).instrument == "ultrasound"
    assert nd.replay(nuclei(), replace(recipe, instrument=None)).instrument == "fluorescence"


def stored_nuclei(seed):
    """Return bright nuclei as a microscope's software stores them: smoothed, saturated, and in 8 bits."""
    rng = np.random.default_rng(seed)
    field, chromatin = (ndimage.gaussian_filter(rng.normal(size=(192, 192)), width) for width in (7, 2))
    light = np.exp(0.3 * chromatin / chromatin.std()) / (1 + np.exp(8 - 8 * field / field.std()))
    counts = ndimage.gaussian_filter(1.0 * rng.poisson(5 + 200 * light), 1.3)
    return np.rint(counts).clip(0, 255).astype(np.uint8)


def test_bright_and_saturated_specimens_are_fluorescence_but_not_to_an_old_recipe():
    pictures = [stored_nuclei(seed) for seed in range(3)]
    assert {nd.restore(picture).instrument for picture in pictures} == {"fluorescence"}
    old_runs = [nd.replay(picture, nd.Recipe(weights="auto-2")) for picture in pictures]
    assert "ultrasound" in {run.instrument for run in old_runs}
    assert old_runs[0].recipe.weights == "auto-2"


def test_a_replay_of_a_recognised_micrograph_gives_the_same_result():
    first = nd.restore(stored_nuclei(0))
    assert np.array_equal(nd.replay(stored_nuclei(0), first.recipe).denoised, first.denoised)


TISSUE = BMODE[90:218, 100:228]


@pytest.mark.parametrize(
    ("settings", "is_ruled_out"),
    [
        ({}, False),
        ({"imagej": True, "metadata": {"axes": "ZYX"}}, True),
        ({"imagej": True, "metadata": {"axes": "CYX"}}, True),
        ({"ome": True, "metadata": {"axes": "TYX"}}, True),
    ],
    ids=["plain", "ImageJ's slices", "channels", "OME"],
)
def test_a_microscopes_axes_rule_out_ultrasound_unless_it_is_named(settings, is_ruled_out, tmp_path):
    tifffile.imwrite(tmp_path / "scan.tif", np.array([TISSUE, TISSUE[:, ::-1]], np.float32), **settings)
    scan = nd.read(tmp_path / "scan.tif")
    assert (nd.restore(scan).instrument != "ultrasound") == is_ruled_out
    assert nd.restore(scan, instrument="ultrasound").instrument == "ultrasound"


@pytest.mark.parametrize(("millimetres", "is_ruled_out"), [(0.0005, True), (0.02, False)])
def test_tiny_pixels_rule_out_ultrasound(millimetres, is_ruled_out):
    scan = nd.Scan(TISSUE, spacing=(millimetres, millimetres))
    assert (nd.restore(scan).instrument != "ultrasound") == is_ruled_out


def test_the_axes_of_our_own_files_say_nothing_of_the_instrument(tmp_path):
    loop = nd.Scan(np.array([TISSUE, TISSUE[:, ::-1]]), axes="TYX")
    nd.write(tmp_path / "loop.tif", loop.data, like=loop)
    assert nd.restore(nd.read(tmp_path / "loop.tif")).instrument == "ultrasound"


@pytest.mark.parametrize(("instrument", "advice"), [(None, "Name the instrument"), ("radar", "Look at")])
def test_lost_anatomy_is_first_blamed_on_a_guessed_instrument(instrument, advice):
    warnings = nd.restore(speckled(size=128)[0], "rof", strength=30, instrument=instrument).warnings
    assert any(f"what noise explains. {advice}" in warning for warning in warnings)


@pytest.mark.parametrize("zoom", [1, 1.7, 3])
def test_a_mirror_a_crop_and_a_border_change_little(zoom):
    smoothed = ndimage.gaussian_filter(
        phantoms.simulate_scan(shapes(160) / 10 - 38, (2.2, 4), 0)[0] * 1.0, 0.7
    )
    source = np.rint(ndimage.zoom(smoothed, zoom))
    first = nd.restore(source)
    for there, back in (
        (np.fliplr, np.fliplr),
        (lambda a: a[1:, 1:], lambda a: a),
        (lambda a: np.pad(a, 16), lambda a: a[16:-16, 16:-16]),
    ):
        other = nd.restore(there(source))
        moved = back(other.denoised)
        assert rms(moved - first.denoised[-len(moved) :, -len(moved) :]) < 0.12 * rms(first.residual)
        assert other.noise.sigma == pytest.approx(first.noise.sigma, rel=0.03)
        assert other.noise.grain == pytest.approx(first.noise.grain, rel=0.1)


def test_speckle_under_a_finer_noise_goes_as_evenly_as_without():
    speckle = phantoms.simulate_scan(np.full((192, 192), -26.0), (3, 6), 0)[0]
    result = nd.despeckle(speckle + np.random.default_rng(0).normal(0, 6, speckle.shape))
    assert result.reshape(6, 32, 6, 32).std(axis=(1, 3)).max() < 0.4 * speckle.std()


def test_fibres_keep_their_contrast():
    rows = np.arange(192)[:, None] + 0.15 * np.arange(192)
    fibres = np.interp(rows, np.arange(0, 230, 2.5), np.random.default_rng(0).normal(0, 4, 92))
    noisy, clean = phantoms.simulate_scan(fibres - 28, (2, 5), 0)
    before, after = (image - image.mean() for image in (clean, nd.despeckle(noisy)))
    assert np.sum(before * after) / np.sum(before**2) > 0.7
