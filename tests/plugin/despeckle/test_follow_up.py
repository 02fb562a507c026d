import numpy as np
import pytest
from scipy import ndimage

import napari_despeckle as nd
from napari_despeckle.pipeline.recipes.file import to_dict
from napari_despeckle.plugin.reader import layers_in

CHANCE = np.random.default_rng(0)
CELLS = 5 + 2000 * ndimage.gaussian_filter(1.0 * (CHANCE.random((72, 72)) < 0.01), 2)
STEPS = np.array([0, 0, 0, 3, 3, 0, -2, 0])
SHAKEN = CHANCE.poisson([np.roll(CELLS, step, axis=0) for step in STEPS]).astype(np.float32)


def test_a_run_in_time_is_scored_and_its_shifts_are_plotted_and_undone(viewer, open_panel, press, qtbot):
    viewer.add_image(SHAKEN, axis_labels=tuple("tyx"))
    panel = open_panel()
    panel.method.value = "lee"
    press(panel, panel.align_button)
    assert panel.layer.value is viewer.layers[1]
    np.testing.assert_allclose(viewer.layers.pop().data, nd.align(SHAKEN, fill=np.nan).data, atol=1e-3)
    assert "Error" not in press(panel)
    qtbot.waitUntil(lambda: not panel.follow_up.busy)
    assert panel.score.value == str(nd.estimate_gain(SHAKEN, nd.Recipe("lee", stack="time")))
    assert "error fell by about" in panel.score.value
    shifts = np.transpose([panel.follow_up.plot.curves[way][1] for way in ("down", "right")])
    np.testing.assert_allclose(shifts, STEPS[:, None] * [1, 0], atol=0.3)
    press(panel, panel.align_button)
    np.testing.assert_allclose(
        viewer.layers[-1].data, nd.align(viewer.layers[1].data, shifts, fill=np.nan).data
    )
    assert panel.layer.value is viewer.layers[0]
    panel.method.value = "median"
    assert (panel.score.value, panel.follow_up.plot.curves) == ("", {})


def test_volumes_over_time_are_run_and_aligned_by_a_chosen_channel(viewer, open_panel, press, qtbot):
    specimen = 5 + 9000 * ndimage.gaussian_filter(1.0 * (CHANCE.random((12, 48, 48)) < 0.004), 1.5)
    moving = CHANCE.poisson([np.roll(specimen, step, axis=1) for step in STEPS])
    data = np.stack([CHANCE.poisson(20, moving.shape), moving], axis=1).astype(np.float32)
    viewer.add_image(data, axis_labels=tuple("tczyx"))
    panel = open_panel()
    assert panel.stack.value == "volume+time"
    panel.method.value = "lee"
    assert panel.stack.value == "time"
    panel.update(method="rof", align_channel=0)
    assert "The match is weak" in press(panel, panel.align_button)
    assert panel.remedies.buttons["Show the shifts"].enabled
    del viewer.layers[1:]
    assert "Error" not in press(panel)
    scan = nd.Scan(data, axes="TCZYX")
    assert np.array_equal(viewer.layers[1].data, nd.despeckle(scan, "rof", stack="volume+time"))
    qtbot.waitUntil(lambda: not panel.follow_up.busy)
    assert "The match is weak" in panel.motion.value
    panel.align_channel.value = 1
    qtbot.waitUntil(lambda: not panel.follow_up.busy)
    shifts = np.transpose([panel.follow_up.plot.curves[way][1] for way in ("deeper", "down", "right")])
    np.testing.assert_allclose(shifts, STEPS[:, None] * [0, 1, 0], atol=0.4)
    assert press(panel, panel.align_button).startswith("Moved by up to")
    assert viewer.layers[-1].name.endswith("volume+time aligned")


def test_the_map_of_lost_detail_shows_lost_activity_in_every_frame(viewer, open_panel, press):
    rate = np.full((200, 64, 64), 30.0)
    rate[np.arange(200) // 20 % 2 == 1, 8:24, 8:24] += 2
    source = viewer.add_image(CHANCE.poisson(rate).astype(np.float32), name="cells", axis_labels=tuple("tyx"))
    # This result has lost the slow events in one cell, which are far too faint to see in any one frame.
    entries = {"role": "result", "source": source.name, "recipe": to_dict(nd.Recipe("lee", stack="time"))}
    viewer.add_image(np.full(rate.shape, 30, np.float32), metadata={"napari-despeckle": entries})
    panel = open_panel()
    assert "Red to yellow" in press(panel, panel.loss_button)
    lost = viewer.layers[-1]
    assert lost.data[:, 16, 16].min() > lost.contrast_limits[0] > np.median(lost.data[:, 48, 48])


def test_save_writes_the_selected_layer_after_aligning(
    viewer, open_panel, press, choose_file, tmp_path, qtbot
):
    viewer.add_image(SHAKEN, axis_labels=tuple("tyx"))
    panel = open_panel()
    panel.method.value = "lee"
    press(panel)
    qtbot.waitUntil(lambda: not panel.follow_up.busy)
    press(panel, panel.align_button)
    source, result, _, aligned_result = viewer.layers
    assert viewer.layers.selection.active is aligned_result
    assert "no longer lie on the source" in press(panel, panel.figure_button)
    panel.method.value = "median"
    press(panel, panel.align_button)
    aligned_source = viewer.layers[-1]
    for number, (selected, saved) in enumerate(
        [(aligned_result,) * 2, (aligned_source,) * 2, (result,) * 2, (source, aligned_result)]
    ):
        viewer.layers.selection.active = selected
        choose_file(tmp_path / f"{number}.tif")
        press(panel, panel.save_button)
        assert np.array_equal(nd.read(tmp_path / f"{number}.tif").data, saved.data, equal_nan=True)
    assert not np.array_equal(result.data, aligned_result.data)
    assert nd.load_recipe(tmp_path / "0.tif").method == "lee"


@pytest.mark.parametrize("what", ["source", "result"])
def test_aligning_moves_all_the_channels_of_a_composite_alike(
    what, viewer, open_panel, press, choose_file, tmp_path, qtbot
):
    featureless = CHANCE.poisson(20, SHAKEN.shape).astype(np.float32)
    nd.write(tmp_path / "a.tif", nd.Scan(np.stack([featureless, SHAKEN], axis=1), axes="TCYX"))
    layers = [viewer.add_image(data, **settings) for data, settings, _ in layers_in(tmp_path / "a.tif")]
    panel = open_panel()
    panel.method.value = "lee"
    if what == "result":
        press(panel)
        qtbot.waitUntil(lambda: not panel.follow_up.busy)
        layers = viewer.layers[2::2]
    assert panel.align_button.text == f"Align the {what}"
    assert press(panel, panel.align_button).endswith("These 2 channels were moved alike.")
    copies = list(viewer.layers[-2:])
    shifts = nd.align(SHAKEN).shifts
    for layer, copy in zip(layers, copies, strict=True):
        np.testing.assert_allclose(copy.data, nd.align(layer.data, shifts, fill=np.nan).data, atol=1e-3)
    assert [layer for layer in viewer.layers if layer.visible] == copies
    if what == "source":
        assert panel.selection.layers() == copies
    choose_file(tmp_path / "saved.tif")
    assert "It holds only this one of 2 channels." in press(panel, panel.save_button)


def test_aligning_says_so_if_it_moves_one_of_layers_that_may_be_channels(viewer, open_panel, press):
    viewer.add_image(np.stack([SHAKEN] * 2), channel_axis=0, name=["red", "green"])
    panel = open_panel()
    panel.stack.value = "time"
    assert press(panel, panel.align_button).endswith("Only green was moved.")
