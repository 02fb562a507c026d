"""A loop plays at its own rate, and all its frames can be reached."""

import numpy as np
import pytest
from napari.components import ViewerModel
from napari.settings import get_settings

import napari_despeckle as nd
from napari_despeckle.plugin.canvas.internals import slider_widgets
from napari_despeckle.plugin.transforms import step_that_reaches_last

OURS = "napari-despeckle"


def open_loop(viewer, path, frame_time, frame_count=10):
    frames = np.arange(frame_count, dtype=np.uint8)[:, None, None] + np.zeros((16, 16), np.uint8)
    nd.write(path, frames, like=nd.Scan(frames, axes="TYX", frame_time=frame_time))
    return viewer.open(path, plugin=OURS)[0]


def test_a_loop_plays_at_its_own_rate_and_the_preferences_stay(viewer, qtbot, tmp_path):
    preferred = get_settings().application.playback_fps
    loop = open_loop(viewer, tmp_path / "a.h5", 1 / 37)
    qtbot.wait(20)
    slider = slider_widgets(viewer)[0]
    assert (slider.fps, get_settings().application.playback_fps) == (37, preferred)

    slider.fps = 5
    twin = viewer.add_image(loop.data, scale=loop.scale, units=loop.units)
    qtbot.wait(20)
    assert slider.fps == 5

    viewer.layers.remove(twin)
    loop.units = "pixel"
    qtbot.wait(20)
    assert slider.fps == preferred


def test_a_time_lapse_plays_at_the_preferred_rate(viewer, qtbot, tmp_path):
    open_loop(viewer, tmp_path / "a.h5", 60)
    qtbot.wait(20)
    assert slider_widgets(viewer)[0].fps == get_settings().application.playback_fps


def test_the_last_frame_can_be_reached_and_the_frame_time_is_saved_unchanged(viewer, tmp_path):
    frame_time = 0.1
    frame_count = next(n + 1 for n in range(1, 255) if int(n * frame_time / frame_time) < n)
    loop = open_loop(viewer, tmp_path / "a.h5", frame_time, frame_count)
    assert viewer.dims.nsteps[0] == frame_count
    viewer.dims.set_current_step(0, frame_count - 1)
    assert loop.get_value((viewer.dims.point[0], 0, 0), world=True) == frame_count - 1
    loop.save(str(tmp_path / "b.h5"), plugin=OURS)
    assert nd.read(tmp_path / "b.h5").frame_time == frame_time


@pytest.mark.parametrize("offset", [0, 7.3, -4000.5])
def test_any_step_is_nudged_to_reach_the_last_position(offset):
    rng = np.random.default_rng(0)
    model = ViewerModel()
    layer = model.add_image(np.zeros((180, 2, 2), np.uint8))
    steps = rng.uniform(0.01, 3, 5000)
    extents = (179 * steps + offset * steps) - offset * steps
    losing_steps = steps[extents / steps < 179]
    assert len(losing_steps) >= 20
    for step in losing_steps[:20]:
        nudged = step_that_reaches_last(step, 180, offset)
        layer.scale = (nudged, 1, 1)
        layer.translate = (offset * nudged, 0, 0)
        assert model.dims.nsteps[0] == 180
        assert nudged == pytest.approx(step, rel=1e-12)
