"""How much of the canvas Compare's tiles use, and how they give the viewer back."""

import numpy as np
import pytest

import napari_despeckle as nd


def speckle(shape):
    return nd.add_noise(np.full(shape, 120.0), nd.Noise("additive", 12), seed=0).astype(np.uint8)


def on_a_screen(scan):
    return np.pad(scan, 100)


@pytest.mark.parametrize(
    "picture",
    [speckle((100, 105)), speckle((50, 210)), speckle((200, 52)), on_a_screen(speckle((150, 158)))],
    ids=["square", "wide", "tall", "screen"],
)
def test_the_tiles_fill_the_canvas_whatever_else_is_open(picture, viewer, open_panel, press, canvas):
    viewer.add_image(np.zeros((900, 900), np.uint8), name="a larger scan")
    source = viewer.add_image(picture)
    panel = open_panel("Compare")
    panel.layer.value = source
    panel.methods.value = ["lee", "kuan", "median"]
    press(panel)
    assert (canvas.pixels()[..., 0] > 50).mean() > 0.85


@pytest.mark.parametrize("interruption", ["none", "residuals", "closing"])
def test_clearing_gives_the_viewer_back_even_if_it_is_interrupted(interruption, viewer, open_panel, press):
    source = viewer.add_image(speckle((60, 60)))
    panel = open_panel("Compare")
    panel.methods.value = ["lee"]
    press(panel)
    panel.clear_button.native.click()
    assert panel.busy
    if interruption == "residuals":
        panel.residuals.value = True
        panel.wait()
        assert [layer.name for layer in viewer.layers if layer.visible] == ["Source", "Lee", "Lee residual"]
        panel.clear_button.native.click()
    if interruption == "closing":
        viewer.window.remove_dock_widget(panel.native)
    else:
        panel.wait()
    assert (list(viewer.layers), source.visible, viewer.canvas.grid.enabled) == ([source], True, False)
