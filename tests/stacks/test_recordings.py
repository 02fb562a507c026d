"""A long recording gains from all its frames, and loses nothing that happens in it."""

import dask.array as da
import numpy as np
import pytest
from scipy import ndimage

import napari_despeckle as nd
from napari_despeckle.noise import phantoms
from napari_despeckle.pipeline.execution import result_in
from napari_despeckle.pipeline.geometry import stretches
from napari_despeckle.solvers.engine.runner import ALONE

from helpers import gain, plan_for, rms

Y, X = np.indices((48, 48))
CELL = np.exp(-np.square(np.hypot(Y - 20, X - 26) / 4))
FIELD = ndimage.gaussian_filter(np.random.default_rng(0).normal(size=(48, 48)), 1.5, mode="wrap")
RESTING = 12 * np.exp(0.3 * FIELD / FIELD.std())


def counted(clean):
    return np.random.default_rng(1).poisson(clean).astype(np.float32)


def restored(movie, stack="time"):
    return nd.restore(movie, stack=stack, instrument="fluorescence").denoised


def grid_of_cells(count, spacing):
    """Return the masks of `count` × `count` round cells."""
    rows, columns = np.indices((count * spacing, count * spacing))
    centres = spacing // 2 + spacing * np.argwhere(np.ones((count, count)))
    return np.array([np.hypot(rows - row, columns - column) < 4.5 for row, column in centres])


def test_a_rise_and_a_single_flash_keep_their_height_and_their_frame():
    course = np.zeros(60)
    course[20:], course[10] = 20 * np.exp(-np.arange(40) / 5), 20
    clean = RESTING + course[:, None, None] * CELL
    result = restored(noisy := counted(clean))
    source, trace = (np.tensordot(movie - RESTING, CELL, 2) / np.sum(CELL**2) for movie in (noisy, result))
    assert trace[[10, 20]] == pytest.approx(source[[10, 20]], rel=0.12)
    assert np.abs(trace[[9, 11, 19]]).max() < 2.5
    assert gain(clean, restored(noisy, "frames"), result) > 6


def test_shaking_is_found_to_a_fraction_of_a_pixel_and_results_stay_in_place():
    shifts = np.random.default_rng(2).uniform(-2.5, 2.5, (24, 2))
    clean = np.array([ndimage.shift(3 * RESTING, shift, mode="grid-wrap") for shift in shifts])
    found = nd.align(noisy := counted(clean)).shifts
    assert np.std(found - shifts, axis=0).max() < 0.15
    assert gain(clean, restored(noisy, "frames"), restored(noisy)) > 3


@pytest.mark.parametrize("step", [-4, 4])
def test_the_strip_that_drift_brings_into_view_is_as_good_as_frame_by_frame(step):
    steps = np.where(np.arange(30) < 22, 0, step)
    clean = np.array([np.roll(8 * RESTING, rows, axis=0) for rows in steps])
    noisy = counted(clean)
    strip = np.s_[22:, :step] if step > 0 else np.s_[22:, step:]
    in_time = restored(noisy)
    by_frame = restored(noisy, "frames")
    assert gain(clean[strip], by_frame[strip], in_time[strip]) > -0.5
    assert gain(clean, by_frame, in_time) > 5


def test_a_few_jerks_in_a_still_recording_are_found():
    steps = 3 * np.isin(np.arange(24), (5, 6, 7, 17))
    found = nd.align(counted([np.roll(3 * RESTING, step, axis=1) for step in steps])).shifts
    np.testing.assert_allclose(found, steps[:, None] * [0, 1], atol=0.3)


def test_a_cell_that_lights_up_is_no_motion():
    clean = RESTING + 40 * (np.arange(24) % 2)[:, None, None] * CELL
    assert not nd.align(counted(clean)).shifts.any()


@pytest.mark.filterwarnings("ignore:The match is weak")
def test_a_few_faint_repeats_do_not_seem_to_move():
    repeats = (np.random.default_rng(seed).poisson(RESTING / 8, (5, 48, 48)) for seed in range(12))
    assert not any(nd.align(noisy).shifts.any() for noisy in repeats)


def test_faint_flashes_keep_their_height():
    centres = [(row, column) for row in (11, 23, 37) for column in (10, 25, 38)]
    rings = np.array([np.exp(-np.square(np.hypot(Y - row, X - column) - 4) / 4) for row, column in centres])
    clean = np.array([RESTING] * 100)
    clean[5:95:10] += 11 * rings
    source, result = (
        np.sum((movie[5:95:10] - RESTING) * (rings > 0.5))
        for movie in (counted(clean), restored(counted(clean)))
    )
    assert result / source > 0.92


def test_what_wanders_is_no_worse_than_frame_by_frame():
    places = np.random.default_rng(3).uniform(0, 48, (30, 6, 2, 1, 1))
    clean = 2 + 20 * np.exp(-(np.square(Y - places[:, :, 0]) + np.square(X - places[:, :, 1])) / 4).sum(
        axis=1
    )
    assert gain(clean, restored(counted(clean), "frames"), restored(counted(clean))) > -0.2


def test_tissue_that_bends_is_left_to_the_neighbours_and_not_to_the_model():
    tissue = ndimage.gaussian_filter(np.random.default_rng(4).normal(size=(128, 128)), 3, mode="wrap")
    tissue, (y, x) = 6 * np.exp(0.4 * tissue / tissue.std()), np.indices((128, 128))
    bends = 6 * np.sin(np.arange(8) / 2)[:, None, None, None] * np.array([np.sin(x / 30), np.cos(y / 30)])
    clean = np.array(
        [ndimage.map_coordinates(tissue, np.add(bend, (y, x)), mode="grid-wrap") for bend in bends]
    )
    assert gain(clean, restored(counted(clean), "frames"), restored(counted(clean))) > 2


def test_speckle_that_stays_is_not_taken_for_the_picture():
    speckle, clean = phantoms.simulate_scan(np.full((64, 64), -26.0), (2, 3), 0)
    loop = speckle + np.random.default_rng(0).normal(0, 3, (12, 64, 64))
    assert rms(nd.despeckle(loop, "wiener", stack="time") - clean) < 0.3 * rms(speckle - clean)


def test_a_blank_scan_line_is_a_gap_and_is_reported():
    noisy = counted(np.broadcast_to(RESTING, (12, 48, 48)))
    noisy[3, 20] = noisy[7, 30] = 0
    result = nd.restore(noisy, stack="time")
    assert "2 blank scan lines" in result.warnings[0]
    assert not result.denoised[3, 20].any()
    assert result.denoised[3, 19:22:2].mean() == pytest.approx(RESTING[19:22:2].mean(), rel=0.06)


def test_stretches_fade_into_one_another_alike_in_memory_through_dask_and_alone(monkeypatch):
    monkeypatch.setattr(stretches, "_MOST_FRAMES", 32)
    noisy = counted(np.broadcast_to(RESTING, (70, 48, 48)))
    result = restored(noisy)
    steps = np.std(np.diff(result, axis=0), axis=(1, 2))
    assert steps.max() < 0.1 * np.std(noisy - RESTING)
    assert np.array_equal(restored(da.from_array(noisy, 7)).compute(), result)
    plan = plan_for(noisy, nd.Recipe(stack="time", instrument="fluorescence"))
    np.testing.assert_allclose(
        result_in(plan, nd.Scan(noisy), np.s_[23:24, 0:48, 0:48], ALONE), result[23:24], rtol=1e-5
    )


def test_a_dark_pixel_beside_a_blank_line_is_no_gap():
    noisy = counted(np.broadcast_to(np.tile(RESTING, 2), (8, 48, 96)))
    noisy[:, 20] = noisy[3, 22, 40] = 0
    assert restored(noisy)[3, 22, 40] == pytest.approx(RESTING[22, 40], rel=0.5)


@pytest.mark.parametrize(
    ("rise", "bleaching", "flicker", "least_kept"),
    [(0.4, 0, 0, 0.9), (0.4, 0.5, 0, 0.85), (0.4, 0, 0.03, 0.9), (0.22, 0, 0, 0.6)],
    ids=["steady", "bleaching", "flicker", "weak"],
)
def test_a_stimulus_that_drives_half_of_the_cells_leaves_the_others_silent(
    rise, bleaching, flicker, least_kept
):
    rng = np.random.default_rng(3)
    cells = grid_of_cells(6, 18)
    responds = rng.permutation(36) < 18
    time = np.arange(240)
    response = np.exp(-((time + 10) % 24) / 5)
    brightness = 1 + rise * np.outer(response, responds)
    light = np.exp(-bleaching * time / 240) * (1 + flicker * rng.normal(size=240))
    truth = light[:, None, None] * (1 + 2 * np.tensordot(brightness, cells, 1))
    truth = ndimage.gaussian_filter(truth, (0, 0.8, 0.8))
    result = nd.despeckle(rng.poisson(truth), stack="time", instrument="fluorescence")

    def height(movie, chosen):
        curve = movie[:, cells[chosen].any(axis=0)].mean(axis=1) / light
        return np.polyfit(response, curve, 1)[0]

    assert least_kept < height(result, responds) / height(truth, responds) < 1.15
    assert abs(height(result, ~responds)) < 0.05 * height(truth, responds)


def test_events_that_are_faint_in_each_slice_of_a_volume_keep_their_height():
    rng = np.random.default_rng(0)
    depth, rows, columns = np.ogrid[:7, :54, :54]
    centres = 9 + 18 * np.argwhere(np.ones((3, 3)))
    squared_distances = [
        (depth - 3) ** 2 / 4 + ((rows - y) ** 2 + (columns - x) ** 2) / 18 for y, x in centres
    ]
    cells = np.exp(-np.array(squared_distances))
    since_onset = np.arange(60) - rng.integers(5, 50, (9, 1))
    courses = (since_onset >= 0) * np.exp(-np.abs(since_onset) / 3)
    truth = 3 + 3 * cells.sum(axis=0) + 2.4 * np.tensordot(courses.T, cells, 1)
    result = nd.despeckle(rng.poisson(truth), stack="volume+time", instrument="fluorescence")

    def height(movie):
        curves = [movie[:, cell > 0.3].mean(axis=1) for cell in cells]
        return np.mean([np.polyfit(*pair, 1)[0] for pair in zip(courses, curves, strict=True)])

    assert 0.7 < height(result) / height(truth) < 1.15


@pytest.mark.parametrize(("decay", "rise"), [(6, 0.6), (0.3, 1.0)], ids=["slow", "one frame"])
def test_a_cell_that_fires_only_once_keeps_its_event_and_a_silent_one_gets_none(decay, rise):
    rng = np.random.default_rng(1)
    cells = grid_of_cells(5, 20)
    since_onset = np.arange(300) - rng.integers(10, 280, (25, 1))
    courses = (since_onset >= 0) * np.exp(-np.abs(since_onset) / decay)
    courses[::5] = 0
    truth = 0.6 + ndimage.gaussian_filter(np.tensordot(1 + 1.6 * rise * courses.T, cells, 1), (0, 0.8, 0.8))
    result = nd.despeckle(rng.poisson(truth), stack="time", instrument="fluorescence")
    true, seen = (np.array([movie[:, cell].mean(axis=1) for cell in cells]) for movie in (truth, result))
    events = true - true.mean(axis=1, keepdims=True)
    assert np.sum(events * seen) / np.sum(events**2) == pytest.approx(1, abs=0.15)
    assert np.ptp(seen[::5], axis=1).max() < 0.15 * np.ptp(true, axis=1).max()


def test_frames_that_have_bleached_to_nothing_keep_no_ghost_of_the_fine_detail():
    rng = np.random.default_rng(0)
    tissue = 60 * np.exp(3 * ndimage.gaussian_filter(rng.normal(size=(80, 80)), 1.5))
    truth = 100 + tissue * np.exp(-np.arange(60) / 5)[:, None, None]
    movie = 100 + rng.poisson(truth - 100) + rng.normal(0, 1, truth.shape)
    in_time, alone = (nd.despeckle(movie, stack=stack) for stack in ("time", "frames"))
    assert rms((in_time - truth)[30:]) < rms((alone - truth)[30:])


def test_cells_that_take_turns_are_not_given_each_others_responses():
    rng = np.random.default_rng(0)
    cells = grid_of_cells(6, 18)
    time = np.arange(300)
    responds = (time // 20 % 3)[:, None] != rng.permutation(36) % 3
    activity = np.exp(-(time % 20) / 4)[:, None] * responds
    truth = 0.8 + ndimage.gaussian_filter(np.tensordot(2 + activity, cells, 1), (0, 1, 1))
    result = nd.despeckle(rng.poisson(truth), stack="time", instrument="fluorescence")

    def heights(movie):
        trials = np.array([movie[:, cell].mean(axis=1) for cell in cells]).T.reshape(15, 20, 36)
        rises = trials[:, :3].mean(axis=1) - trials[:, -4:].mean(axis=1)
        return np.array([rises[responds[::20]].mean(), rises[~responds[::20]].mean()])

    assert heights(result) / heights(truth)[0] == pytest.approx([1, 0], abs=0.07)


def test_chance_clusters_of_a_few_amplified_photons_are_no_events():
    rng = np.random.default_rng(0)
    cells = grid_of_cells(10, 14)
    photons = rng.poisson(0.12 + 0.3 * cells.any(axis=0), (250, 140, 140))
    movie = rng.gamma(1.5 * photons + 1e-9, 1 / 1.5) + rng.normal(0, 0.1, photons.shape)
    result = nd.despeckle(movie, stack="time", instrument="fluorescence")
    ranges = np.array([np.ptp(result[:, cell].mean(axis=1)) for cell in cells])
    assert np.count_nonzero(ranges > 1.5 * movie[:, cells[0]].mean(axis=1).std()) <= 2
