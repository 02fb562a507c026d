"""Tests on pictures that are no screens. All of such a picture is data, but for padding and hot pixels."""

import numpy as np
import pytest
from numpy.random import default_rng
from scipy import ndimage
from screen.screens import make_splitter, smooth_field, split_plane

import napari_despeckle as nd
from napari_despeckle.noise import phantoms
from napari_despeckle.screen.declared import Declared

#: Soft blobs with values from 0 to 1, on a background of zero.
SPECIMEN = np.clip(smooth_field(default_rng(0), (160, 192), 7) - 0.8, 0, 1)


def speckled_specimen(seed=0, shape=SPECIMEN.shape):
    """Return the specimen on a bright background, with speckle of 16 looks."""
    return (150 + 200 * SPECIMEN[: shape[0], : shape[1]]) * default_rng(seed).gamma(16, 1 / 16, shape)


@pytest.mark.parametrize("peak", [0.5, 4, 40, 250])
@pytest.mark.parametrize("background", [0, 0.02])
@pytest.mark.parametrize("gain", [1, 30])
def test_all_of_a_dark_field_of_photons_is_data(peak, background, gain):
    """Check that the zeros between photons are not padding, and that lone photons are not hot."""
    plane = split_plane(gain * default_rng(1).poisson(peak * (SPECIMEN + background)))
    assert plane.inside.all()
    assert plane.hot_count == 0


def test_clipped_black_is_data():
    """Check that black into which the picture fades is not taken for padding."""
    camera_picture = np.clip(default_rng(1).normal(100 * SPECIMEN - 6, 3), 0, None).round()
    b_mode, _ = phantoms.simulate_scan(60 * SPECIMEN - 70, (2, 4), 0)
    assert split_plane(camera_picture).inside.all()
    assert split_plane(b_mode).inside.all()


def test_a_caliper_is_left_in_a_crop_without_background():
    """Check that a white cross is left out of the mask, and next to nothing else is."""
    picture = phantoms.simulate_scan(np.full((96, 96), -30.0), (3, 5), 0)[0]
    picture[40, 35:46] = picture[35:46, 40] = 255
    inside = split_plane(picture).inside
    assert not inside[picture == 255].any()
    assert inside.mean() > 0.98


@pytest.mark.parametrize("photons", [False, True])
def test_padding_one_line_thin_stays_in_whichever_frame_has_it(photons):
    """Check that each frame's blank border lines are found, though the analysed frame had none."""
    if photons:
        loop = np.array([default_rng(seed).poisson(1 + 9 * SPECIMEN) for seed in range(20)])
    else:
        loop = np.array([speckled_specimen(seed) for seed in range(20)])
    is_data = np.ones(loop.shape, bool)
    is_data[0, :1] = is_data[2, :, -2:] = is_data[2, -1:] = False
    splitter = make_splitter(loop[5])
    for frame, wanted in zip(np.where(is_data, loop, 0), is_data, strict=True):
        plane = split_plane(frame, splitter)
        assert np.array_equal(plane.inside, wanted)


@pytest.mark.parametrize("degrees", [1, 20])
@pytest.mark.parametrize("dtype", ["f4", "u2"])
def test_the_corners_of_a_turned_frame_stay(degrees, dtype):
    """Check that the wedges of zeros which a rotation leaves are found, right to their tips."""
    picture = ndimage.rotate(speckled_specimen(), degrees, reshape=False, order=1).astype(dtype)
    assert (split_plane(picture).inside != (picture > 0)).sum() < 10


@pytest.mark.parametrize("fill", [0, -9999, 1000, 3.4e38, -3.4e38])
def test_every_tile_of_a_mosaic_is_data_and_nothing_between_them(fill):
    """Check the mask of a mosaic with a thin seam and a lone tile, for the usual kinds of fill."""
    tiles = np.zeros(SPECIMEN.shape, bool)
    tiles[:100, :60] = tiles[:100, 62:130] = tiles[130:, 160:] = True
    assert np.array_equal(split_plane(np.where(tiles, speckled_specimen(), fill)).inside, tiles)


def test_a_field_that_drifts_is_despeckled_in_every_frame():
    """Check that exactly the pixels with data change, wherever the field lies in each frame."""
    loop = np.zeros((24, 48, 120), np.uint8)
    for index, frame in enumerate(loop):
        frame[:, 3 * index : 3 * index + 48] = speckled_specimen(index, (48, 48)) / 3
    result = nd.despeckle(loop, "rof")
    assert np.array_equal(result != loop, loop > 0)


@pytest.mark.parametrize(("ceiling", "scale"), [(65535, 1), (4095, 1), (255, 0.2), (3000, 1)])
def test_hot_pixels_are_left_and_counted(ceiling, scale):
    """Check hot pixels of one value, including one in a corner and two that touch."""
    hot = default_rng(2).random(SPECIMEN.shape) < 0.004
    hot[0, 0] = hot[50, 50:52] = True
    plane = split_plane(np.where(hot, ceiling, (scale * speckled_specimen()).round()))
    assert np.array_equal(plane.inside, ~hot)
    assert plane.hot_count == hot.sum()


def test_one_hot_pixel_is_found_though_the_analysis_saw_none():
    """Check that a lone pixel at a converter's full scale needs no threshold from the analysis."""
    frame = speckled_specimen().round().astype(np.float32)[..., None]
    splitter = make_splitter(frame)
    frame[7, 9] = 65535
    plane = split_plane(frame, splitter)
    assert plane.hot_count == 1
    assert np.argwhere(~plane.inside).tolist() == [[7, 9]]


@pytest.mark.parametrize("mean", [25, 50, 100])
def test_speckle_that_saturates_is_not_hot(mean):
    """Check that the clipped tail of one-look speckle is data, although its pixels lie alone."""
    assert split_plane(np.minimum(default_rng(0).exponential(mean, (200, 200)), 255).round()).hot_count == 0


def test_point_targets_are_not_hot():
    """Check that very bright single pixels in rough speckle are data, as a radar's targets are."""
    picture = default_rng(0).exponential(100, (200, 200))
    picture[10::20, 10::20] = default_rng(1).uniform(5e3, 9e4, (10, 10))
    assert split_plane(picture).hot_count == 0


def test_fluorescent_spots_are_not_hot():
    """Check that narrow spots are data, because they brighten their neighbours."""
    points = np.zeros(SPECIMEN.shape)
    points[10::30, 10::30] = 5e4
    assert split_plane(default_rng(0).poisson(20 + ndimage.gaussian_filter(points, 0.6))).hot_count == 0


@pytest.mark.parametrize("heights", [(2e4, 6e4), (1500, 6e4), (39_900, 40_100)])
@pytest.mark.parametrize("photons", [False, True])
def test_hot_pixels_need_not_be_of_one_height(heights, photons):
    """Check hot pixels whose values are spread over a range, on photon counts and on speckle."""
    hot = default_rng(2).random(SPECIMEN.shape) < 0.004
    picture = default_rng(1).poisson(1 + 20 * SPECIMEN) if photons else speckled_specimen()
    hot_values = np.exp(default_rng(3).uniform(*np.log(heights), hot.shape))
    plane = split_plane(np.where(hot, hot_values, picture))
    assert np.array_equal(plane.inside, ~hot)
    assert plane.hot_count == hot.sum()


@pytest.mark.parametrize("peak", [250, 400])
@pytest.mark.parametrize("background", [0, 8])
def test_bright_fibres_are_not_writing(peak, background):
    """Check that thin, saturated lines on black do not make a specimen look like a screen."""
    fibres = np.exp(-np.square(smooth_field(default_rng(4), (256, 256), 16) / 0.1))
    picture = np.minimum(default_rng(1).poisson(background + peak * fibres), 255)
    splitter = make_splitter(picture)
    plane = split_plane(picture, splitter)
    assert not splitter.is_screen
    assert plane.inside[plane.values < 255].all()


@pytest.mark.parametrize("no_data", [-9999, 65535])
def test_a_no_data_value_does_not_hide_hot_pixels(no_data):
    picture = 150 * np.random.default_rng(0).gamma(16, 1 / 16, (160, 192))
    picture[20::30, 30::30] = 5000
    picture[:, :10] = no_data
    assert split_plane(picture, make_splitter(picture, Declared(no_data=no_data))).hot_count == 30


def test_padding_stays_empty_where_a_sweeps_data_fade_into_it():
    """Check a slice whose data end abruptly at the top and bottom, and softly at the sides."""
    rows, columns = np.indices((96, 96))
    from_middle = np.abs(columns - 48 + 3 * np.sin(rows / 9))
    fading = np.clip((30 - from_middle) / 3, 0, 1) * (np.abs(rows - 48 + (columns - 48) // 5) < 28)
    picture = (120 * fading**2 * default_rng(0).gamma(16, 1 / 16, (96, 96))).round()
    is_empty = ndimage.binary_opening(picture == 0, np.ones((5, 5)))
    inside = split_plane(picture).inside
    assert not inside[is_empty].any()
    assert inside[fading > 0.5].all()
