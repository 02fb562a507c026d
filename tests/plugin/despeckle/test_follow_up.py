import numpy as np
from scipy import ndimage

import napari_despeckle as nd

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
    np.testing.assert_allclose(viewer.layers.pop().data, nd.align(SHAKEN).data, atol=1e-3)
    assert "Error" not in press(panel)
    qtbot.waitUntil(lambda: not panel.follow_up.busy)
    assert panel.score.value == str(nd.estimate_gain(SHAKEN, nd.Recipe("lee", stack="time")))
    assert "error fell by about" in panel.score.value
    shifts = np.transpose([panel.follow_up.plot.curves[way][1] for way in ("down", "right")])
    np.testing.assert_allclose(shifts, STEPS[:, None] * [1, 0], atol=0.3)
    press(panel, panel.align_button)
    np.testing.assert_allclose(viewer.layers[-1].data, nd.align(viewer.layers[1].data, shifts).data)
    assert panel.layer.value is viewer.layers[0]
    panel.method.value = "median"
    assert (panel.score.value, panel.follow_up.plot.curves) == ("", {})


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
        assert np.array_equal(nd.read(tmp_path / f"{number}.tif").data, saved.data)
    assert not np.array_equal(result.data, aligned_result.data)
    assert nd.load_recipe(tmp_path / "0.tif").method == "lee"
