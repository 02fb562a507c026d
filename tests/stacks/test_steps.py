"""The single steps of combining frames, on input whose answer is known."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage

from napari_despeckle.solvers.engine.runner import ALONE
from napari_despeckle.solvers.recordings.courses import denoise_courses
from napari_despeckle.stacks import motion
from napari_despeckle.stacks.activity import LOST_ACTIVITY, ActivityMeter, sample_residual
from napari_despeckle.stacks.baseline import Baseline
from napari_despeckle.stacks.components import fit_changes
from napari_despeckle.stacks.frames import bin_frames
from napari_despeckle.stacks.lights import fit_lights
from napari_despeckle.stacks.shifting import shift_by_whole_pixels, shift_smoothly
from napari_despeckle.stacks.spots import Residual, find_spots, learn_spot_filters

from helpers import rms

ROWS, COLUMNS = np.indices((48, 48))
BLOB = np.exp(-(np.square(ROWS - 20) + np.square(COLUMNS - 27)) / 30).astype(np.float32)
EVERYWHERE = np.ones((48, 48), bool)


def white_noise(*shape):
    return np.random.default_rng(shape).standard_normal(shape, np.float32)


@given(st.integers(-9, 9), st.integers(-9, 9))
def test_a_whole_shift_agrees_with_scipy_even_beyond_the_frame(down, across):
    picture = white_noise(5, 7)
    expected = ndimage.shift(picture, (down, across), order=0)
    np.testing.assert_array_equal(shift_by_whole_pixels(picture, np.array([down, across])), expected)


def test_a_smooth_shift_of_a_volume_moves_a_ramp_exactly():
    ramp = np.tensordot([1, 2, 3], np.indices((8, 9, 10)), 1).astype(np.float32)
    moved = shift_smoothly(ramp, np.array([0.25, -0.5, 1.5]))
    np.testing.assert_allclose((ramp - moved)[3:-3, 3:-3, 3:-3], 0.25 - 1 + 4.5, atol=1e-4)


def test_binning_averages_whole_squares():
    frames = white_noise(2, 7, 9)
    np.testing.assert_allclose(
        bin_frames(frames, 3), frames[:, :6].reshape(2, 2, 3, 3, 3).mean((2, 4)), atol=1e-6
    )


@given(st.integers(1, 40), st.integers(3, 90))
def test_courses_far_above_the_noise_come_back_whole(count, length):
    strong = 1000 * white_noise(count, length)
    denoised, freedoms = denoise_courses(strong)
    np.testing.assert_allclose(denoised, strong, atol=5)
    np.testing.assert_allclose(freedoms, 1, atol=0.1)


def test_a_course_of_pure_noise_keeps_about_the_share_that_is_reported():
    noise = white_noise(50, 400)
    denoised, freedoms = denoise_courses(noise)
    assert rms(denoised) < 0.25
    assert freedoms.mean() == pytest.approx((denoised * noise).mean(), rel=0.35)
    np.testing.assert_array_equal(denoise_courses(noise[20:21])[0], denoised[20:21])


def test_a_course_is_smoothed_at_rest_and_keeps_the_onset_of_an_event():
    truth = np.zeros(200)
    truth[100:] = 8 * np.exp(-np.arange(100) / 6)
    denoised, _ = denoise_courses(truth + white_noise(100, 200))
    assert rms(denoised[:, :60]) < 0.3
    assert denoised[:, 99:101].mean(axis=0) == pytest.approx([0, 8], abs=0.6)


def test_components_find_a_slow_course_and_next_to_nothing_in_noise():
    noise = white_noise(200, 48, 48)
    truth = 0.5 * np.sin(np.arange(200, dtype=np.float32) / 9)[:, None, None] * BLOB
    for changes, largest_error in ((0 * truth, 0.02), (truth, 0.6 * rms(truth))):
        (components,) = fit_changes(changes + noise, np.zeros((0, 200)), ALONE)
        assert rms([components.changes_in(index) - changes[index] for index in range(200)]) < largest_error


def test_lights_follow_bleaching_but_not_one_cell():
    picture = 10 + 20 * ndimage.gaussian_filter(white_noise(48, 48), 2) + 5 * BLOB
    baseline = Baseline(np.zeros((80, 2)), np.full((48, 48), 80.0), picture, picture, np.ones((48, 48)))
    masks = np.ones((80, 48, 48), bool)
    course = np.exp(-np.arange(80) / 50)
    bleaching = fit_lights(course[:, None, None] * picture + white_noise(80, 48, 48), masks, baseline, ALONE)
    assert rms(bleaching.lights[:, 1] - course) < 0.02
    flaring = fit_lights(
        picture + 3 * course[:, None, None] * BLOB + white_noise(80, 48, 48), masks, baseline, ALONE
    )
    assert flaring.lights[:, 1].std() < 0.003


def test_spots_are_kept_only_in_residuals_that_have_them():
    spot = np.exp(-(np.square(ROWS % 24 - 12) + np.square(COLUMNS % 24 - 12)) / 3.4).astype(np.float32)
    moving_spots = np.array([np.roll(spot, (5 * time, 3 * time), (0, 1)) for time in range(20)])
    for height, share_kept in ((0, 0), (2.5, 0.85)):
        frames = height * moving_spots + white_noise(20, 48, 48)
        residuals = [Residual(frame, 0 * frame, EVERYWHERE, 0 * frame) for frame in frames]
        filters = learn_spot_filters(residuals, 1.0, ALONE)
        spots = np.array([find_spots(residual, filters) for residual in residuals])
        assert spots[moving_spots == 1].mean() == pytest.approx(share_kept * height, abs=0.25)
        assert rms(spots[moving_spots < 1e-3]) < 0.08


@pytest.mark.parametrize(
    ("lasting", "height", "is_lost"), [(0, 0, False), (3, 0, False), (0, 0.4, True)], ids=str
)
def test_the_meter_tells_activity_from_noise_even_if_that_lasts(lasting, height, is_lost):
    residuals = ndimage.gaussian_filter(white_noise(240, 48, 48), (lasting, 0, 0))
    meter = ActivityMeter()
    for time, residual in enumerate(residuals):
        meter.add(sample_residual(residual + height * np.sin(time / 9) * BLOB, EVERYWHERE))
    assert (meter.excess().max() > LOST_ACTIVITY) == is_lost


def test_a_flow_is_found_within_a_pixel_and_its_inverse_undoes_it():
    tissue = 30 * ndimage.gaussian_filter(white_noise(96, 96), 2, mode="wrap")
    moved = ndimage.shift(tissue, (3.4, -5.3), mode="grid-wrap")
    guides = [motion.make_guide(frame, np.ones((96, 96), bool), 1.0) for frame in (tissue, moved)]
    flow = motion.find_flow(*guides, frames_apart=1, variance=0.01)
    assert np.median(flow, axis=(1, 2)) == pytest.approx([3.4, -5.3], abs=0.2)
    assert np.median(np.abs(motion.chain_flows(flow, motion.invert_flow(flow)))) < 0.05
