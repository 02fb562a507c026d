"""What an analyst measures in a dim recording is kept, nothing is made up, and no frame is harmed."""

import dask.array as da
import numpy as np
import pytest
from scipy import ndimage, signal

import napari_despeckle as nd
from napari_despeckle.analysis.layout import Layout
from napari_despeckle.metrics.activity import map_lost_activity
from napari_despeckle.stacks.activity import LOST_ACTIVITY

from helpers import gain

ROWS, COLUMNS = np.indices((64, 64))
CELLS = np.array([np.hypot(ROWS - y, COLUMNS - x) < 5 for y in (11, 30, 52) for x in (13, 33, 51)])
TEXTURE = ndimage.gaussian_filter(np.random.default_rng(0).normal(size=(2, 64, 64)), (0, 1.5, 1.5))
FIELD, OTHER_FIELD = 10 * np.exp(0.3 * TEXTURE / TEXTURE.std())


def count_photons(clean):
    return np.random.default_rng(1).poisson(clean).astype(np.float32)


def restore(movie, stack="time", **settings):
    return nd.replay(movie, nd.Recipe(stack=stack, instrument="fluorescence", **settings))


def curves_of(movie):
    return np.array([movie[:, cell].mean(axis=1) for cell in CELLS])


def mean_correlation(curves):
    return np.corrcoef(curves)[np.triu_indices(len(curves), 1)].mean()


def likeness(true, seen):
    return np.mean([np.corrcoef(*pair)[0, 1] for pair in zip(true, seen, strict=True)])


@pytest.fixture(scope="module")
def dim():
    """Return the truth and the source of cells that fire independently, at about one photon a pixel."""
    spikes = np.random.default_rng(2).random((len(CELLS), 320)) < 0.02
    activity = signal.lfilter([1], [1, -0.88], spikes, axis=1)
    clean = 0.6 + 0.4 * CELLS.any(axis=0) + 0.4 * np.tensordot(activity.T, CELLS, 1)
    return clean, count_photons(clean)


def test_weak_slow_events_keep_their_height_and_cells_stay_independent(dim):
    clean, noisy = dim
    result = restore(noisy)
    true, seen = curves_of(clean), curves_of(result.denoised)
    heights = [np.polyfit(*pair, 1)[0] for pair in zip(true, seen, strict=True)]
    assert 0.8 < np.mean(heights) < 1.1
    assert abs(mean_correlation(seen) - mean_correlation(true)) < 0.04
    smoothed = ndimage.gaussian_filter1d(curves_of(noisy), 1.5)
    assert likeness(true, seen) > likeness(true, smoothed) - 0.03
    assert not result.warnings


def test_an_old_recipe_says_that_it_loses_events_and_the_map_shows_where(dim):
    _, noisy = dim
    result = restore(noisy, revision=3)
    assert "Activity was left in the residual" in result.warnings[0]
    assert any("can lose faint events" in note for note in result.notes)
    (lost,) = map_lost_activity(noisy, result.denoised, Layout.from_shape(noisy.shape, None, "time", None))
    assert ndimage.binary_dilation(CELLS.any(axis=0), iterations=4)[lost > LOST_ACTIVITY].all()
    assert (lost > LOST_ACTIVITY).any()


def test_dim_spots_that_never_stay_are_kept():
    places = np.random.default_rng(3).uniform(5, 59, (30, 4, 2, 1, 1))
    spots = np.exp(-(np.square(ROWS - places[:, :, 0]) + np.square(COLUMNS - places[:, :, 1])) / 3.6).sum(
        axis=1
    )
    noisy = count_photons(10 + 8 * spots)
    result = restore(noisy).denoised
    assert (result - 10)[spots > 0.7].mean() > 0.7 * (noisy - 10)[spots > 0.7].mean()
    assert gain(10 + 8 * spots, restore(noisy, "frames").denoised, result) > 0


TIME = np.arange(30)[:, None, None]


@pytest.mark.parametrize(
    ("clean", "frame"),
    [
        (FIELD * np.exp(-TIME / 6), 0),
        (FIELD * np.where(TIME == 9, 6, 1), 9),
        (np.where(TIME == 9, ndimage.gaussian_filter(FIELD, 3), FIELD), 9),
        (np.where(TIME == 12, OTHER_FIELD, FIELD), 12),
    ],
    ids=["bleaching", "flash", "out of focus", "something else"],
)
def test_an_odd_frame_is_no_worse_than_alone(clean, frame):
    noisy = count_photons(clean)
    alone, in_time = (restore(noisy, stack).denoised[frame] for stack in ("frames", "time"))
    assert gain(clean[frame], alone, in_time) > -0.1


def test_frames_that_are_written_twice_gain_as_much_as_the_distinct_ones():
    distinct = count_photons(np.broadcast_to(FIELD, (12, 64, 64)))
    twice = restore(distinct.repeat(2, axis=0)).denoised
    assert gain(FIELD, restore(distinct).denoised, twice[::2]) == pytest.approx(0, abs=0.3)


@pytest.fixture(scope="module")
def specimen():
    blobs = ndimage.gaussian_filter(np.random.default_rng(4).normal(size=(20, 40, 40)), 2)
    return 3 * np.exp(0.5 * blobs / blobs.std())


def test_a_volume_over_time_gains_from_both_and_streams_alike(specimen):
    clean = specimen[:8]
    noisy = count_photons(np.broadcast_to(clean, (8, *clean.shape)))
    both = restore(noisy, "volume+time").denoised
    for stack in ("time", "volume"):
        assert gain(clean, restore(nd.Scan(noisy, axes="TZYX"), stack).denoised, both) > 0.5
    np.testing.assert_array_equal(restore(da.from_array(noisy, 3), "volume+time").denoised.compute(), both)
    depth_first = nd.Scan(noisy.swapaxes(0, 1), axes="ZTYX")
    np.testing.assert_array_equal(restore(depth_first, "volume+time").denoised.swapaxes(0, 1), both)


def test_too_few_volumes_for_a_model_are_averaged_with_their_neighbours(specimen):
    noisy = count_photons(np.broadcast_to(specimen[:6], (3, 6, 40, 40)))
    assert gain(specimen[:6], restore(noisy, "volume").denoised, restore(noisy, "volume+time").denoised) > 1


def test_a_volume_that_drifts_in_depth_is_followed(specimen):
    tops = np.arange(10) // 2
    volumes = count_photons(5 * np.array([specimen[top : top + 14] for top in tops]))
    shifts = nd.align(volumes, stack="volume+time").shifts
    np.testing.assert_allclose(shifts, (2 - tops)[:, None] * [1, 0, 0], atol=0.3)


def test_volumes_over_time_need_four_axes_and_a_new_recipe():
    with pytest.raises(ValueError, match="needs axes for time, depth"):
        nd.despeckle(np.ones((4, 20, 20)), stack="volume+time")
    with pytest.raises(ValueError, match="set the revision to"):
        nd.Recipe(stack="volume+time", revision=3)


def test_thin_volumes_are_not_moved_in_depth(specimen):
    volumes = count_photons(5 * np.array([np.roll(specimen[:2], step, axis=2) for step in range(-3, 4)]))
    shifts = nd.align(volumes, stack="volume+time").shifts
    np.testing.assert_allclose(shifts, np.arange(-3, 4)[:, None] * [0, 0, 1], atol=0.3)


@pytest.mark.parametrize("scale", [1e-20, 1e25])
def test_a_recording_of_any_scale_with_missing_pixels_is_modelled(scale):
    noisy = count_photons(np.broadcast_to(FIELD, (24, 64, 64)))
    noisy[:, 3, 4] = [np.nan, np.inf] * 12
    result = restore(noisy * np.float32(scale)).denoised / scale
    assert result[:, 10:, 10:].std(axis=0).mean() < 0.2


@pytest.mark.parametrize("seed", [1, 4])
def test_the_only_cell_in_a_field_is_not_taken_for_the_light(seed):
    cell = np.hypot(ROWS - 32, COLUMNS - 32) < 5
    course = 0.4 * np.exp(-(np.arange(400) % 60) / 8)
    clean = 0.6 + ndimage.gaussian_filter(1.0 * cell, 0.7) * (0.4 + course[:, None, None])
    result = restore(np.random.default_rng(seed).poisson(clean)).denoised
    assert np.polyfit(clean[:, cell].mean(axis=1), result[:, cell].mean(axis=1), 1)[0] > 0.85
