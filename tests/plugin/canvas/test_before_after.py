"""By the canvas's pixels."""

import numpy as np
import pytest
from qtpy.QtCore import QPoint, Qt
from qtpy.QtWidgets import QApplication
from superqt import QLabeledDoubleSlider

import napari_despeckle as nd
from napari_despeckle.plugin.canvas.before_after import BeforeAfter

from helpers import shapes, speckled

LOOP = np.stack([speckled(seed=seed)[0] for seed in range(3)])
LIMITS = {"contrast_limits": (0, 255)}


@pytest.fixture
def lee(open_panel):
    def opened():
        panel = open_panel()
        panel.method.value = "lee"
        return panel

    return opened


def alone(viewer, canvas, *layers):
    """The canvas with only these layers shown."""
    before = [layer.visible for layer in viewer.layers]
    for layer in viewer.layers:
        layer.visible = layer in layers
    pixels = canvas.pixels()
    for layer, visible in zip(viewer.layers, before, strict=True):
        layer.visible = visible
    return pixels


def same(a, b):
    return np.abs(a - b).max() <= 1


def test_the_curtain_is_dragged_and_follows_frame_zoom_size_and_contrast(
    viewer, lee, press, click, canvas, qtbot
):
    source, panel = viewer.add_image(LOOP, name="loop", **LIMITS), lee()
    press(panel)
    result, curtain = viewer.layers[1], BeforeAfter.for_viewer(viewer).curtain
    click(panel.curtain)
    assert [tag.text() for tag in curtain.tags if tag.isVisible()] == ["Before: loop", "After: loop Lee"]
    centre, width = viewer.scene.camera.center, canvas.widget.width()
    canvas.drag(QPoint(width // 2, 100), QPoint(width // 3, 150))
    assert viewer.scene.camera.center == centre
    viewer.dims.set_point(0, 2)
    viewer.scene.camera.zoom *= 3
    source.contrast_limits = (20, 200)
    canvas.widget.setFixedWidth(360)
    seen, x = canvas.pixels(), canvas.widget.width() // 3
    assert curtain.geometry().center().x() == pytest.approx(x, abs=2)
    click(panel.curtain)
    before, after = alone(viewer, canvas, source), canvas.pixels()
    assert result.contrast_limits == [20, 200]
    assert same(seen[:, : x - 2], before[:, : x - 2])
    assert same(seen[:, x + 2 :], after[:, x + 2 :])
    assert not same(before[:, : x - 2], after[:, : x - 2])

    click(panel.curtain)
    viewer.layers.remove(result)
    qtbot.waitUntil(lambda: not (curtain.isVisible() or panel.curtain.value))


def test_b_flips_to_the_newest_results_own_source_wherever_the_focus_is(viewer, lee, press, canvas, qtbot):
    source = viewer.add_image(LOOP[0], **LIMITS)
    viewer.add_image(LOOP[1].T, name="another scan", **LIMITS)
    panel = lee()
    panel.layer.value = source
    for panel.strength.value in (0.5, 2):
        press(panel)
    source.name, panel.noise.value = "renamed", "gamma"
    panel.sections["noise"].expand()
    newest = viewer.layers[-2]
    viewer.add_shapes()  # it has a B of its own
    before, after = alone(viewer, canvas, source), alone(viewer, canvas, newest)
    canvas.widget.window().activateWindow()
    in_napari = viewer.window._qt_viewer.layers, viewer.window._qt_viewer.controls.currentWidget()
    fields = panel.sigma.native, in_napari[1].findChild(QLabeledDoubleSlider)._label
    for widget in (canvas.widget, in_napari[0], panel.layer.native, *fields):
        widget.setFocus()
        qtbot.waitUntil(lambda widget=widget: QApplication.focusWidget() is widget)
        for expected in (before, after):
            qtbot.keyClick(widget, Qt.Key.Key_B)
            assert same(canvas.pixels(), expected)
    assert (panel.layer.value, panel.sigma.value) == (source, "0.5")


def test_a_composite_stays_one_and_run_takes_all_selected_layers(viewer, lee, press, click, canvas, qtbot):
    colours = ["red", "green", "blue"]
    channels = viewer.add_image(LOOP, channel_axis=0, colormap=colours, name=colours, **LIMITS)
    panel, before = lee(), canvas.pixels()
    viewer.layers.selection = channels[:2]
    assert "2 selected layers: red, green" in panel.scope.value
    for _ in range(2):
        assert "Error" not in press(panel)
    after, reds = canvas.pixels(), [layer for layer in viewer.layers if layer.name.startswith("red Lee")]
    assert (len(viewer.layers), len(reds)) == (3 + 2 * 4, 4)
    assert same(after[..., 2], before[..., 2])
    for colour in (0, 1):
        assert after[..., colour].mean() == pytest.approx(before[..., colour].mean(), rel=0.02)
        assert np.abs(np.diff(after[..., colour])).mean() < np.abs(np.diff(before[..., colour])).mean() / 2

    click(panel.curtain)
    seen, x = canvas.pixels(), BeforeAfter.for_viewer(viewer).curtain.geometry().center().x()
    assert same(seen[:, : x - 2], before[:, : x - 2])
    assert same(seen[:, x + 2 :], after[:, x + 2 :])
    click(panel.curtain)
    for layer in [layer for layer in viewer.layers if layer not in channels]:
        viewer.layers.remove(layer)
    assert same(canvas.pixels(), before)


def test_a_channel_shows_again_in_the_frames_that_have_no_result(viewer, lee, press):
    source, panel = viewer.add_image(LOOP, blending="additive"), lee()
    panel.stack.value = "current"
    press(panel)
    assert not source.visible
    viewer.dims.set_point(0, 0)
    assert source.visible


def test_one_click_maps_where_a_spot_was_erased(viewer, lee, press, canvas):
    truth = np.full((96, 96), 100.0)
    truth[20:25, 70:75] = 160
    viewer.add_image(nd.add_noise(truth, nd.Noise("additive", 10), seed=0), **LIMITS)
    panel = lee()
    assert not panel.loss_button.enabled
    panel.method.value, panel.method_options.radius.value = "median", "5"
    press(panel)
    press(panel, panel.loss_button)
    pixels, spot = canvas.pixels(), canvas.point(22, 72)
    red = np.argwhere(pixels[..., 0] > pixels[..., 2] + 100)
    assert red.mean(axis=0) == pytest.approx((spot.y(), spot.x()), abs=2 * viewer.scene.camera.zoom)


def test_a_colour_result_has_its_sources_thumbnail(viewer, lee, press):
    colour = np.stack([shapes(), shapes() / 2, shapes() / 3], axis=-1)
    source = viewer.add_image(nd.add_noise(colour, nd.Noise("additive", 4), seed=0).clip(0).astype(np.uint8))
    press(lee())
    viewer.layers[1].refresh()
    assert np.abs(viewer.layers[1].thumbnail.astype(int) - source.thumbnail).mean() < 6
