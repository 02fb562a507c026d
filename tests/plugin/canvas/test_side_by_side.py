"""How much of the canvas Compare's tiles use, by the canvas's pixels."""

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
