import warnings

import dask.array as da
import numpy as np
import pytest
from scipy import ndimage

import napari_despeckle as nd
from napari_despeckle.io.access import revised
from napari_despeckle.pipeline.geometry import stretches
from napari_despeckle.screen.declared import Declared

from helpers import rms

RNG = np.random.default_rng(0)
FIELD = np.exp(3 + 5 * ndimage.gaussian_filter(RNG.normal(size=(96, 96)), 2))
PATH = np.linspace(-4, 4, 40)[:, None] * (1, -0.5) + RNG.normal(0, 0.7, (40, 2))
PATH -= np.median(PATH, axis=0)
MOVIE = RNG.poisson([ndimage.shift(FIELD, shift)[16:-16, 16:-16] for shift in PATH])


@pytest.mark.parametrize("most_frames", [512, 16])
def test_drift_is_found_to_a_fraction_of_a_pixel_over_any_number_of_stretches(most_frames, monkeypatch):
    monkeypatch.setattr(stretches, "_MOST_FRAMES", most_frames)
    data, shifts = nd.align(MOVIE)
    assert rms(shifts - PATH) < 0.15
    assert rms((data.mean(axis=0) - FIELD[16:-16, 16:-16])[8:-8, 8:-8]) < 1.5


def test_what_stays_put_is_not_touched():
    still = np.random.default_rng(1).poisson([FIELD] * 12)
    data, shifts = nd.align(still)
    assert not shifts.any()
    np.testing.assert_array_equal(data, still)


def test_slices_that_jump_are_put_back_and_their_slope_stays():
    rng = np.random.default_rng(2)
    jumps = rng.integers(-5, 6, 40) * (rng.random(40) < 0.3)
    tops = np.arange(40) // 2 + 6
    volume = rng.poisson([FIELD[top : top + 60] for top in tops - jumps])
    data, shifts = nd.align(volume, stack="volume")
    assert np.abs(shifts[:, 0] - jumps).max() <= 1
    assert not shifts[:, 1].any()
    step = int(shifts[(at := np.argmax(jumps)), 0])
    np.testing.assert_array_equal(data[at], np.vstack([volume[at, step:], np.zeros((step, 96))]))


def test_channels_and_lazy_arrays_follow_given_shifts():
    both = np.stack([MOVIE, 2 * MOVIE], axis=1)
    lazy = nd.align(da.from_array(both, 20), PATH, channel_axis=1).data
    assert isinstance(lazy, da.Array)
    np.testing.assert_array_equal(lazy[:, 1].compute(), 2 * nd.align(MOVIE, PATH).data)


def test_each_plane_of_a_scan_is_followed_along_its_time():
    scan = nd.Scan(np.stack([MOVIE, MOVIE[::-1]], axis=1), axes="TZYX")
    data, shifts = nd.align(scan)
    assert rms(shifts - [PATH, PATH[::-1]]) < 0.15
    np.testing.assert_array_equal(data[:, 1], nd.align(MOVIE[::-1], shifts[1]).data)


@pytest.mark.parametrize(
    ("image", "arguments", "message"),
    [
        (MOVIE, {"shifts": PATH[1:]}, r"shape \(40, 2\)"),
        (MOVIE, {"shifts": PATH * np.nan}, "finite"),
        (MOVIE, {"stack": "frames"}, 'must be "time"'),
        (MOVIE[0], {}, "three axes"),
        (MOVIE[:, :8], {}, "16 × 16"),
    ],
)
def test_bad_input_is_named(image, arguments, message):
    with pytest.raises(ValueError, match=message):
        nd.align(image, **arguments)


@pytest.mark.parametrize("image", [np.zeros((3, 32, 32)), np.where(MOVIE < 0, 1, np.nan)[:3]])
@pytest.mark.parametrize("stack", ["time", "volume"])
def test_nothing_to_follow_is_no_shift_and_a_warning(image, stack):
    with pytest.warns(UserWarning, match="match is weak"):
        assert not nd.align(image, stack=stack).shifts.any()


@pytest.mark.parametrize("stack", ["time", "volume"])
def test_one_frame_is_aligned_already(stack):
    assert not nd.align(MOVIE[:1], stack=stack).shifts.any()


def moving_view(shifts, side=64):
    """Return the clean frames of a wide field that moves by whole pixels."""
    field = np.exp(3 + 5 * ndimage.gaussian_filter(np.random.default_rng(3).normal(size=(300, 300)), 2))
    return np.array([np.roll(field, shift, (0, 1))[:side, :side] for shift in shifts])


TIMES = np.arange(30)[:, None]
SHAKING = np.random.default_rng(4).integers(-3, 4, (30, 2))
RADIUS = np.hypot(*(np.indices((64, 64)) - 32))


@pytest.mark.parametrize(
    ("shifts", "light"),
    [
        ([7, -4] * np.isin(TIMES, (8, 21)), 1),
        ([-9, 17] * (TIMES > 11), 1),
        ([2, 4] * TIMES, 1),
        (SHAKING, RADIUS < 27),
        (SHAKING, np.exp(-np.square(RADIUS / 25))),
    ],
    ids=["two jerks", "a step", "a drift out of the first field", "an aperture", "a vignette"],
)
def test_hard_motions_are_followed(shifts, light):
    errors = nd.align(np.random.default_rng(5).poisson(light * moving_view(shifts) + 0.05)).shifts - shifts
    assert np.abs(errors - np.median(errors, axis=0)).max() < 0.6


def test_the_channel_with_detail_is_chosen_unless_another_is_named():
    detail = moving_view(SHAKING)
    movie = np.random.default_rng(6).poisson(np.stack([np.ones_like(detail), detail], axis=1))
    assert np.ptp(nd.align(movie, channel_axis=1).shifts - SHAKING, axis=0).max() < 0.5
    with pytest.warns(UserWarning, match="match is weak"):
        assert not nd.align(movie, channel_axis=1, channel=0).shifts.any()
    with pytest.raises(ValueError, match="channel must be from 0 to 1"):
        nd.align(movie, channel_axis=1, channel=2)


def test_empty_frames_stay_with_their_neighbours_and_are_counted():
    clean = moving_view([5, 0] * (TIMES > 9))
    clean[[0, 1, 20]] = 0.3
    with pytest.warns(UserWarning, match="weak in 3 of 30"):
        shifts = nd.align(np.random.default_rng(7).poisson(clean)).shifts
    np.testing.assert_allclose(shifts[[0, 1, 20]], [[-5, 0], [-5, 0], [0, 0]], atol=0.3)


def test_what_holds_no_data_is_not_mixed_with_measurements():
    movie = np.full((2, 20, 20), 7.0)
    movie[:, 8:12, 8:12] = -9999
    scan = revised(nd.Scan(movie), declared=Declared(no_data=-9999))
    data = nd.align(scan, [[0, 0], [1.5, 0.5]], fill=np.nan).data
    assert np.unique(data.round(3)).tolist() == [-9999, 7]
    assert (data[1, -2:] == -9999).all()


@pytest.mark.parametrize("seed", range(4))
def test_a_cell_that_flares_is_not_taken_for_another_that_has_moved(seed):
    rng = np.random.default_rng(seed)
    rows, columns = np.indices((32, 44))
    left, right = (np.hypot(rows - 16, columns - x) < 3.5 for x in (12, 31))
    tissue = 20 * np.exp(0.5 * ndimage.gaussian_filter(rng.normal(size=(32, 44)), 1))
    time = np.arange(80)[:, None, None]
    clean = tissue + 12 * right + 80 * left * (time >= 30) * np.exp(-np.abs(time - 30) / 15)
    with warnings.catch_warnings(action="ignore"):
        assert np.abs(nd.align(rng.poisson(clean)).shifts).max() < 0.7
