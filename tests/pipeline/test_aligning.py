import dask.array as da
import numpy as np
import pytest
from scipy import ndimage

import napari_despeckle as nd
from napari_despeckle.pipeline.geometry import stretches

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
