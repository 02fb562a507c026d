import numpy as np

import napari_despeckle as nd
from napari_despeckle.instruments import INSTRUMENTS

from helpers import shapes, speckled


def test_add_speckle_gives_the_librarys(viewer, open_panel, press):
    viewer.add_image(shapes())
    panel = open_panel("Add speckle")
    for model in ("loupas", "amplitude"):
        panel.model.value, panel.seed.value = model, 5
        panel.sigma.value, panel.grain.value = "0.4", "2 3"
        press(panel)
        expected = nd.add_noise(shapes(), nd.Noise(model, 0.4, (2, 3)), seed=5)
        assert np.array_equal(viewer.layers[-1].data, expected)


def test_each_instrument_has_a_preset_whose_preview_is_what_run_adds(viewer, open_panel, press, qtbot):
    viewer.add_image(shapes(), contrast_limits=(0, 200))
    panel, pictures = open_panel("Add speckle"), {}
    panel.live_preview.value = True
    for panel.preset.value in INSTRUMENTS:
        qtbot.waitUntil(lambda: not panel.preview.busy)
        pictures[panel.preset.value] = viewer.layers["preview"].data.copy()
    press(panel)
    assert [layer.name for layer in viewer.layers][1:] == ["Image poisson gain 5"]
    assert np.array_equal(viewer.layers[1].data, pictures["fluorescence"])
    assert np.array_equal(
        pictures["ultrasound"], nd.add_noise(shapes(), nd.Noise("amplitude", 0.523, (2, 4)), seed=0)
    )
    assert len({picture.tobytes() for picture in pictures.values()}) == len(INSTRUMENTS)
    panel.grain.value = 3
    assert panel.preset.value == "own"


def test_speckle_on_colour_is_repeated_by_the_script(viewer, open_panel, press, pasted):
    viewer.add_image(np.stack([shapes(), shapes() / 2, shapes() / 3], axis=-1).astype(np.uint8))
    panel = open_panel("Add speckle")
    panel.preset.value = "b-mode"
    press(panel)
    assert np.array_equal(pasted(panel)["result"], viewer.layers[1].data)


def test_photon_counts_are_added_and_stated(viewer, open_panel, press):
    viewer.add_image(shapes() + 100, name="a")
    adding, panel = open_panel("Add speckle"), open_panel()
    adding.preset.value, panel.noise.value = "fluorescence", "poisson"
    for fields in (adding, panel):
        fields.gain.value, fields.offset.value, fields.read.value = "4", "100", "1.5"
    noise = nd.Noise("poisson", 2, offset=100, read=1.5)
    press(adding)
    counts = viewer.layers["a poisson gain 4"].data
    assert np.array_equal(counts, nd.add_noise(shapes() + 100, noise, seed=0))
    panel.method.value = "lee"
    press(panel)
    assert np.array_equal(viewer.layers[2].data, nd.despeckle(counts, "lee", noise=noise))
    assert "gain 4, offset 100, read noise 1.5" in panel.figures.value


def test_it_starts_on_the_selected_layer(viewer, open_panel, press):
    lower = viewer.add_image(speckled(size=48)[0])
    despeckle = open_panel()
    despeckle.method.value = "median"
    press(despeckle)
    result = viewer.layers[1]
    labels = viewer.add_labels(np.ones((48, 48), np.uint8))
    viewer.add_image(shapes())
    for selection, expected in (([lower], lower), ([result], result), ([lower, labels], lower)):
        viewer.layers.selection = selection
        panel = open_panel("Add speckle")
        assert panel.layer.value is expected
        viewer.window.remove_dock_widget(panel.native)
