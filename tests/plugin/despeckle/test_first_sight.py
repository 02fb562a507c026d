"""What the main panel shows and chooses by itself."""

import re

import numpy as np
import pytest
from qtpy.QtWidgets import QAbstractButton, QComboBox, QLabel, QLineEdit, QScrollArea, QSlider, QWidget
from scipy import ndimage

import napari_despeckle as nd
from napari_despeckle.plugin.reader import layers_in
from napari_despeckle.plugin.writer import write_layers

from helpers import speckled

LOOP = np.stack([speckled(size=48, seed=seed)[0] for seed in range(4)])


def in_sight(panel):
    """Return the controls that can be seen, and all the words."""
    widgets = [widget for widget in panel.native.findChildren(QWidget) if widget.isVisible()]
    controls = [
        widget for widget in widgets if isinstance(widget, QAbstractButton | QComboBox | QLineEdit | QSlider)
    ]
    texts = [widget.text() for widget in widgets if isinstance(widget, QAbstractButton | QLabel | QLineEdit)]
    texts += [widget.currentText() for widget in widgets if isinstance(widget, QComboBox)]
    return controls, re.findall(r"\w\S*", " ".join(texts))


def pressed_looks(panel):
    return [name for name, button in panel.strength.named.items() if button.native.isChecked()]


def test_b_mode_starts_natural_in_a_panel_of_few_controls_and_words(viewer, open_panel, press, qtbot):
    (heart,) = viewer.open_sample("napari-despeckle", "heart_loop")
    heart.data = heart.data[:4]
    panel = open_panel()
    # Run is pressed before the layer has been analysed.
    assert press(panel) == "Done."
    assert viewer.layers[1].metadata["napari-despeckle"]["recipe"]["options"]["texture"] == 0.5
    qtbot.waitUntil(lambda: not (panel.follow_up.busy or panel.suggestions.busy))
    assert pressed_looks(panel) == ["Natural"]
    controls, words = in_sight(panel)
    assert len(controls) <= 17
    assert len(words) <= 45, words
    assert panel.native.findChild(QScrollArea).widget().sizeHint().height() < 480
    assert (panel.follow_up.plot.curves, panel.motion.value) == ({}, "")
    assert "no score" not in panel.score.value

    viewer.add_image(LOOP[0])
    qtbot.waitUntil(lambda: not panel.suggestions.busy)
    assert pressed_looks(panel) == ["Balanced"]
    press(panel, panel.strength.named["Balanced"])
    panel.layer.value = heart
    qtbot.waitUntil(lambda: not panel.suggestions.busy)
    assert (pressed_looks(panel), panel.settings.recipe().options["texture"]) == (["Balanced"], 0)
    panel.method.value = "lee"
    assert not panel.strength.named["Natural"].visible


def test_a_faulty_detector_is_repaired_and_a_warning_comes_with_its_button(viewer, open_panel, press, qtbot):
    chance = np.random.default_rng(0)
    cells = 20 + 3000 * ndimage.gaussian_filter(1.0 * (chance.random((96, 96)) < 0.01), 2)
    frames = chance.poisson([cells] * 6).astype(np.float32)
    frames[:, 5::13, 7::11] += 400
    dark = viewer.add_image(chance.normal(3, 0.1, (5, 96, 96)), name="dark")
    viewer.add_image(frames)
    panel = open_panel()
    panel.update(method="lee", instrument="fluorescence")
    assert not panel.repair.visible
    qtbot.waitUntil(lambda: panel.repair.visible)
    assert panel.repair.value

    panel.repair.value = False
    assert "by ticking “Repair" in press(panel)
    button = panel.remedies.buttons["Repair, and run again"]
    assert button.visible
    panel.dark.value = dark
    assert "The detector shows" not in press(panel, button)
    assert not button.visible
    assert "The repair mended" in panel.notes.value
    expected = nd.restore(frames, "lee", instrument="fluorescence", repair=True, dark=dark.data)
    assert np.array_equal(viewer.layers[-2].data, expected.denoised)

    viewer.layers.remove(dark)
    panel.load(expected.recipe)
    assert panel.dark.current_choice == "As in the recipe"
    assert np.array_equal(panel.settings.recipe().dark, expected.recipe.dark)

    panel.load(nd.Recipe("median", strength=3, instrument="fluorescence", repair=True))
    assert "may have been removed" in press(panel)
    assert panel.remedies.buttons["Show where detail was lost"].visible
    press(panel, panel.remedies.buttons["Halve the strength, and run again"])
    assert viewer.layers[-2].name.endswith("×1.5")


def test_hyperstacks_ask_for_their_axes_and_run_in_all_channels(viewer, open_panel, press, tmp_path, qtbot):
    viewer.add_image(LOOP.reshape(2, 2, 48, 48))
    panel = open_panel()
    assert not panel.axes.visible
    panel.stack.value = "volume"
    qtbot.waitUntil(lambda: panel.axes.visible)
    assert "which of its axes is depth" in panel.axes_note.value
    panel.axes.value = "ZCYX"
    assert (panel.axes.visible, panel.axes_note.visible) == (False, False)

    viewer.layers.clear()
    nd.write(tmp_path / "a.tif", nd.Scan(LOOP.reshape(2, 2, 48, 48), axes="ZCYX"))
    channels = [viewer.add_image(data, **settings) for data, settings, _ in layers_in(tmp_path / "a.tif")]
    assert panel.scope.value == "Run takes all 2 channels."
    panel.method.value = "lee"
    press(panel)
    assert len(viewer.layers) == 6
    viewer.layers.selection.active = channels[1]
    assert panel.scope.value.startswith("Run takes only this one of 2 channels.")


def test_a_run_into_a_file_keeps_its_contrast_and_file_save_spares_it(
    viewer, open_panel, press, choose_file, tmp_path
):
    source = viewer.add_image(LOOP, contrast_limits=(3, 333))
    panel = open_panel()
    panel.method.value = "lee"
    choose_file(path := tmp_path / "out.zarr")
    press(panel, panel.into_file_button)
    with pytest.raises(OSError, match="still reads from it"):
        write_layers(str(path), [source.as_layer_data_tuple()])
    ((_, settings, _),) = layers_in(path)
    assert settings["contrast_limits"] == (3, 333)
