"""Pictures that are no screens: all is data, but for padding, fills and hot pixels."""

import numpy as np
import pytest
from scipy import ndimage
from screen.screens import smooth, taken

import napari_despeckle as nd
from napari_despeckle.noise import phantoms

RNG = np.random.default_rng
SPECIMEN = np.clip(smooth(RNG(0), (160, 192), 7) - 0.8, 0, 1)


def field(seed=0, shape=SPECIMEN.shape):
    return (150 + 200 * SPECIMEN[: shape[0], : shape[1]]) * RNG(seed).gamma(16, 1 / 16, shape)


@pytest.mark.parametrize("peak", [0.5, 4, 40, 250])
@pytest.mark.parametrize("background", [0, 0.02])
@pytest.mark.parametrize("gain", [1, 30])
def test_all_of_a_dark_field_of_photons_is_data(peak, background, gain):
    grey = taken(gain * RNG(1).poisson(peak * (SPECIMEN + background)))[1]
    assert grey.inside.all()
    assert grey.hot == 0


def test_clipped_black_is_data():
    assert taken(np.clip(RNG(1).normal(100 * SPECIMEN - 6, 3), 0, None).round())[1].inside.all()
    assert taken(phantoms.scanned(60 * SPECIMEN - 70, (2, 4), 0)[0])[1].inside.all()


def test_a_caliper_is_left_in_a_crop_without_background():
    picture = phantoms.scanned(np.full((96, 96), -30.0), (3, 5), 0)[0]
    picture[40, 35:46] = picture[35:46, 40] = 255
    inside = taken(picture)[1].inside
    assert not inside[picture == 255].any()
    assert inside.mean() > 0.98


@pytest.mark.parametrize("photons", [False, True])
def test_padding_one_line_thin_stays_in_whichever_frame_has_it(photons):
    loop = np.array([RNG(n).poisson(1 + 9 * SPECIMEN) if photons else field(n) for n in range(20)])
    data = np.ones(loop.shape, bool)
    data[0, :1] = data[2, :, -2:] = data[2, -1:] = False
    finder = taken(loop[5])[0]
    for frame, wanted in zip(loop * data, data, strict=True):
        grey = finder.split(frame[..., None].astype(np.float32), np.s_[0:160, 0:192], None)[0]
        assert np.array_equal(grey.inside, wanted)


@pytest.mark.parametrize("degrees", [1, 20])
@pytest.mark.parametrize("dtype", ["f4", "u2"])
def test_the_corners_of_a_turned_frame_stay(degrees, dtype):
    picture = ndimage.rotate(field(), degrees, reshape=False, order=1).astype(dtype)
    assert (taken(picture)[1].inside != (picture > 0)).sum() < 10


@pytest.mark.parametrize("fill", [0, -9999, 1000, 3.4e38, -3.4e38])
def test_every_tile_of_a_mosaic_is_data_and_nothing_between_them(fill):
    tiles = np.zeros(SPECIMEN.shape, bool)
    tiles[:100, :60] = tiles[:100, 62:130] = tiles[130:, 160:] = True
    assert np.array_equal(taken(np.where(tiles, field(), fill))[1].inside, tiles)


def test_a_field_that_drifts_is_done_in_every_frame():
    loop = np.zeros((24, 48, 120), np.uint8)
    for index, frame in enumerate(loop):
        frame[:, 3 * index : 3 * index + 48] = field(index, (48, 48)) / 3
    result = nd.despeckle(loop, "rof")
    assert np.array_equal(result != loop, loop > 0)


@pytest.mark.parametrize(("ceiling", "scale"), [(65535, 1), (4095, 1), (255, 0.2), (3000, 1)])
def test_hot_pixels_are_left_and_counted(ceiling, scale):
    hot = RNG(2).random(SPECIMEN.shape) < 0.004
    hot[0, 0] = hot[50, 50:52] = True
    grey = taken(np.where(hot, ceiling, (scale * field()).round()))[1]
    assert np.array_equal(grey.inside, ~hot)
    assert grey.hot == hot.sum()


def test_one_hot_pixel_is_found_though_the_analysis_saw_none():
    frame = field().round().astype(np.float32)[..., None]
    finder = taken(frame)[0]
    frame[7, 9] = 65535
    grey = finder.split(frame, np.s_[0:160, 0:192], None)[0]
    assert (grey.hot, np.argwhere(~grey.inside).tolist()) == (1, [[7, 9]])


@pytest.mark.parametrize("mean", [25, 50, 100])
def test_speckle_that_saturates_is_not_hot(mean):
    assert taken(np.minimum(RNG(0).exponential(mean, (200, 200)), 255).round())[1].hot == 0


def test_point_targets_are_not_hot():
    picture = RNG(0).exponential(100, (200, 200))
    picture[10::20, 10::20] = RNG(1).uniform(5e3, 9e4, (10, 10))
    assert taken(picture)[1].hot == 0


def test_fluorescent_spots_are_not_hot():
    points = np.zeros(SPECIMEN.shape)
    points[10::30, 10::30] = 5e4
    assert taken(RNG(0).poisson(20 + ndimage.gaussian_filter(points, 0.6)))[1].hot == 0


@pytest.mark.parametrize("heights", [(2e4, 6e4), (1500, 6e4), (39_900, 40_100)])
@pytest.mark.parametrize("photons", [False, True])
def test_hot_pixels_need_not_be_of_one_height(heights, photons):
    hot = RNG(2).random(SPECIMEN.shape) < 0.004
    picture = RNG(1).poisson(1 + 20 * SPECIMEN) if photons else field()
    grey = taken(np.where(hot, np.exp(RNG(3).uniform(*np.log(heights), hot.shape)), picture))[1]
    assert np.array_equal(grey.inside, ~hot)
    assert grey.hot == hot.sum()


@pytest.mark.parametrize("peak", [250, 400])
@pytest.mark.parametrize("background", [0, 8])
def test_bright_fibres_are_not_writing(peak, background):
    fibres = np.exp(-np.square(smooth(RNG(4), (256, 256), 16) / 0.1))
    finder, grey = taken(np.minimum(RNG(1).poisson(background + peak * fibres), 255))
    assert not finder.screen
    assert grey.inside[grey.values < 255].all()
