"""What holds for every panel."""

import sys

import numpy as np
import pytest
from magicgui.widgets import Container
from npe2 import PluginManifest
from qtpy.QtWidgets import QScrollArea

import napari_despeckle as nd
from napari_despeckle.plugin.canvas import shared

from helpers import speckled

MANIFEST = PluginManifest.from_distribution("napari-despeckle").contributions
PICTURE = speckled(size=48)[0]


@pytest.mark.parametrize("name", [widget.display_name for widget in MANIFEST.widgets])
def test_every_panel_runs_fits_a_narrow_dock_and_is_repeated_by_its_script(
    name, viewer, open_panel, press, pasted, qtbot
):
    panel = open_panel(name)
    assert isinstance(panel, Container)
    assert (panel["layer"], panel["run_button"].text) == (panel.layer, "Run")
    assert "choose an image layer" in press(panel)
    data, declared = speckled()[0].copy(), {"no_data": 77, "instrument": "radar"}
    data[::7, ::5] = 77
    viewer.add_image(data, name="a 'long' name " * 12, metadata={"napari-despeckle": {"declared": declared}})
    assert not (hasattr(panel, "plot") and panel.plot.isVisible())
    if name == "Measure":
        viewer.add_labels(np.uint8(speckled()[0] > 100))
    assert "Error" not in press(panel)
    if name == "Measure":
        given = [row.mean for row in panel.rows]
    else:
        given = viewer.layers[-1 if name == "Compare" else 1].data
    assert not np.array_equal(given, data)
    assert np.array_equal(pasted(panel)["result"], given)
    if hasattr(panel, "plot") and name != "Measure":  # Measure plots nothing for a single frame.
        assert len(panel.plot.figure.axes[0].lines[0].get_xdata()) > 0
    for section in getattr(panel, "sections", {}).values():
        section.expand()
    qtbot.wait(30)
    body = panel.native.findChild(QScrollArea)
    assert body.widget().minimumSizeHint().width() <= body.minimumWidth() - 15


@pytest.mark.parametrize("name", [widget.display_name for widget in MANIFEST.widgets])
def test_a_panel_takes_back_its_own_fields(name, viewer, open_panel):
    panel = open_panel(name)
    fields_without_layers = panel.asdict()
    panel.update(fields_without_layers)
    assert panel.asdict() == fields_without_layers

    viewer.add_image(np.stack([PICTURE] * 3))
    viewer.add_labels(np.uint8(PICTURE > 100))
    panel.wait()
    fields = panel.asdict()
    changes = {"figure_crop": False, "strength": 2, "strengths": "2", "methods": ["kuan"], "grain": "3 3"}
    panel.update({field: value for field, value in changes.items() if field in fields})
    assert panel.asdict() != fields
    panel.update(fields)
    assert (panel.asdict(), panel.message.value) == (fields, "")
    panel.update(fields_without_layers)
    assert panel.layer.value is viewer.layers[0]


@pytest.mark.parametrize(
    ("path", "feature"),
    [
        ("window._qt_window", "the key B"),
        ("window._qt_viewer", "the curtain"),
        ("window._qt_viewer.canvas.native", "the preview's notes"),
        ("window._qt_viewer.canvas._scene_canvas", "a crash when a layer is deleted"),
        ("window._qt_viewer.canvas.layer_to_visual", "the curtain"),
        ("window._qt_viewer.canvas.grid_views", "regions on the pictures"),
        ("layer._slice", "thumbnails"),
    ],
)
def test_without_a_private_attribute_of_napari_a_feature_is_off_and_run_works(
    path, feature, viewer, open_panel, press, monkeypatch, qtbot
):
    colour = np.stack([PICTURE.clip(0, 255).astype(np.uint8)] * 3, axis=-1)
    owner, _, name = path.rpartition(".")
    kind = type(eval(owner, {"window": viewer.window, "layer": viewer.add_image(colour)}))
    usual = kind.__getattribute__

    def hidden_from_us(self, asked):
        if asked == name and sys._getframe(1).f_globals["__name__"].startswith("napari_despeckle"):
            raise AttributeError(asked)
        return usual(self, asked)

    monkeypatch.setattr(kind, "__getattribute__", hidden_from_us)
    monkeypatch.setattr(shared, "_MADE", {})
    panel, compare = open_panel(), open_panel("Compare")
    assert feature in panel.napari_note.value
    panel.update(method="lee", live_preview=True)
    qtbot.waitUntil(lambda: "preview" in viewer.layers)
    assert "Error" not in press(panel)
    assert np.array_equal(viewer.layers[1].data, nd.despeckle(colour, "lee", channel_axis=-1))
    panel.curtain.value = True
    assert panel.curtain.value == ("curtain" not in panel.napari_note.value)
    compare.methods.value = ["lee"]
    assert "Error" not in press(compare)
