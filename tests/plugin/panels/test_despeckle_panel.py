import gc
import json
import runpy
import threading
import weakref
from pathlib import Path

import dask.array as da
import napari
import numpy as np
import pytest
from npe2 import PluginManifest
from qtpy.QtWidgets import QApplication, QScrollArea
from typer.testing import CliRunner

import napari_despeckle as nd
from napari_despeckle.cli import app
from napari_despeckle.plugin import open_scan
from napari_despeckle.plugin.panels import jobs

from helpers import shapes, speckled

MANIFEST = PluginManifest.from_distribution("napari-despeckle").contributions
LOOP = np.stack([speckled(seed=seed)[0] for seed in range(5)])
TILTED = {"scale": (2, 0.5, 0.25), "translate": (4, 5, 6), "rotate": 30, "units": ("s", "mm", "mm")}


def test_run_despeckles_the_heart_loop(viewer, open_panel, press):
    (source,) = viewer.open_sample("napari-despeckle", "heart_loop")
    before, panel = source.data.copy(), open_panel()
    expected = nd.restore(nd.read(source.metadata["napari-despeckle"]["paths"][0]))
    assert press(panel).startswith("\n".join(expected.warnings) or "Done.")
    _, result, residual = viewer.layers
    assert np.array_equal(source.data, before)
    assert np.array_equal(result.data, expected.denoised)
    np.testing.assert_allclose(result.data + residual.data, before, atol=1e-4)
    assert residual.data.std() > 0.5
    assert (result.rgb, result.contrast_limits) == (True, source.contrast_limits)
    assert residual.contrast_limits[0] == -residual.contrast_limits[1]
    assert json.loads(json.dumps(result.metadata))["napari-despeckle"]["recipe"]["method"] == "auto"
    assert "grain" in panel.measured.text()


@pytest.mark.parametrize("name", [widget.display_name for widget in MANIFEST.widgets])
def test_every_panel_runs_and_fits_a_narrow_dock(name, viewer, open_panel, press, qtbot):
    panel = open_panel(name)
    assert "choose an image layer" in press(panel)
    viewer.add_image(LOOP[0], name="a long name " * 12)
    if name == "Measure":
        viewer.add_labels(np.uint8(LOOP[0] > 100))
    assert "Error" not in press(panel)
    assert not np.array_equal(viewer.layers[-1].data, LOOP[0])
    if hasattr(panel, "plot"):
        assert len(panel.plot.figure.axes[0].lines[0].get_xdata()) > 0
    for section in getattr(panel, "sections", ()):
        section.set_open(True)
    qtbot.wait(30)
    assert panel.findChild(QScrollArea).widget().minimumSizeHint().width() <= panel.minimumWidth() - 25


@pytest.mark.parametrize("key", [sample.key for sample in MANIFEST.sample_data][1:])
def test_a_simulated_sample_comes_with_its_clean_version(key, viewer):
    clean, noisy = viewer.open_sample("napari-despeckle", key)
    assert abs((noisy.data - clean.data).mean()) < 1 < 20 < (noisy.data - clean.data).std()


@pytest.mark.parametrize("order", [(0, 1, 2), (0, 2, 1), (1, 0, 2)])
def test_the_current_frame_is_the_one_on_screen_and_lies_on_the_source(order, viewer, open_panel, press):
    data = LOOP if order[0] == 0 else LOOP.transpose(1, 0, 2)
    source = viewer.add_image(data, **TILTED | {"rotate": 30 * (order[0] == 0)})
    viewer.dims.order = order
    corner = np.eye(3)[order[0]] * 3
    viewer.dims.set_point(order[0], source.data_to_world(corner)[order[0]])
    panel = open_panel()
    panel.settings.stack.value = "current"
    press(panel)
    result = viewer.layers[1]
    np.testing.assert_allclose(result.data_to_world((0, 0, 0)), source.data_to_world(corner))
    np.testing.assert_allclose(
        result.data_to_world((1, 2, 3)), source.data_to_world(corner + np.array([1, 2, 3]))
    )
    assert result.units == source.units
    assert np.array_equal(
        result.data.squeeze(), nd.despeckle(LOOP, spacing=(2, 1) if order[0] == 0 else None)[3]
    )


def test_time_is_found_among_several_leading_axes(viewer, open_panel, press):
    data = np.stack([LOOP, LOOP[::-1]], axis=1)
    viewer.add_image(data, axis_labels=("t", "z", "y", "x"))
    panel = open_panel()
    panel.settings.stack.value = "time"
    press(panel)
    assert np.array_equal(
        viewer.layers[1].data.swapaxes(0, 1), nd.despeckle(data.swapaxes(0, 1), stack="time")
    )


def test_a_lazy_multiscale_layer_runs_at_full_resolution_even_without_memory(
    viewer, open_panel, press, monkeypatch
):
    monkeypatch.setattr(jobs, "_SHARE_OF_MEMORY", 0)
    viewer.add_image([da.from_array(LOOP), da.from_array(LOOP[:, ::2, ::2])], multiscale=True)
    press(open_panel())
    assert isinstance(viewer.layers[1].data, np.memmap)
    assert np.array_equal(viewer.layers[1].data, nd.despeckle(LOOP))


def test_an_error_is_a_message_and_the_panel_goes_on(viewer, open_panel, press):
    viewer.add_image(LOOP[0], name="a")
    panel = open_panel()
    panel.settings.method.value = "lee"
    panel.settings.options.controls["radius"].value = "wide"
    assert "radius must be a whole number" in press(panel)
    for radius in "23":
        panel.settings.options.controls["radius"].value = radius
        press(panel)
    assert [layer.name for layer in viewer.layers][1::2] == ["a Lee radius=2", "a Lee radius=3"]


def test_an_edited_scan_area_is_used(viewer, open_panel, press):
    loop = np.pad(LOOP, ((0, 0), (0, 0), (30, 0)))
    source = viewer.add_image(loop, **TILTED)
    panel = open_panel()
    press(panel, panel.area_button)
    area = viewer.layers[-1]
    assert np.array_equal(area.data, loop[0] > 0)
    np.testing.assert_allclose(area.data_to_world((7, 9)), source.data_to_world((0, 7, 9))[1:])
    area.data[:50] = 0
    press(panel)
    assert np.array_equal(viewer.layers[2].data, nd.despeckle(loop, mask=area.data, spacing=(2, 1)))


def test_the_noise_can_be_measured_in_a_region(viewer, open_panel, press):
    viewer.add_image(nd.add_noise(np.full((90, 90), 100), nd.Noise("additive", 7), seed=0))
    panel = open_panel()
    panel.settings.noise.value = "region"
    assert "draw a region" in press(panel)
    press(panel, panel.draw_button)
    viewer.layers[-1].add_rectangles([[[10, 10], [70, 70]]])
    press(panel)
    noise = nd.replay(
        viewer.layers[0].data, viewer.layers[2].metadata["napari-despeckle"]["recipe"]
    ).recipe.noise
    assert noise.sigma * (1 if noise.model == "additive" else 100) == pytest.approx(7, rel=0.1)


def test_the_inverse_scale_spaces_path_is_a_stack_on_the_source(viewer, open_panel, press):
    source = viewer.add_image(LOOP[0], scale=(2, 2), rotate=20)
    panel = open_panel("Inverse scale space")
    panel.settings.options.controls["path"].value = True
    press(panel)
    path = viewer.layers[-1]
    np.testing.assert_allclose(path.data[-1], viewer.layers[1].data, rtol=1e-5)
    np.testing.assert_allclose(path.data_to_world((0, 5, 9))[1:], source.data_to_world((5, 9)))


def test_add_speckle_gives_the_librarys(viewer, open_panel, press):
    viewer.add_image(shapes())
    panel = open_panel("Add speckle")
    for model in ("loupas", "amplitude"):
        panel.model.value, panel.seed.value = model, 5
        panel.fields.sigma.value, panel.fields.grain.value = "0.4", "2 3"
        press(panel)
        expected = nd.add_noise(shapes(), nd.Noise(model, 0.4, (2, 3)), seed=5)
        assert np.array_equal(viewer.layers[-1].data, expected)


def test_photon_counts_are_added_and_stated(viewer, open_panel, press):
    viewer.add_image(shapes() + 100, name="a")
    adding, panel = open_panel("Add speckle"), open_panel()
    adding.model.value = panel.settings.noise.value = "poisson"
    for fields in (adding.fields, panel.settings.fields):
        fields.gain.value, fields.offset.value, fields.read.value = "4", "100", "1.5"
    noise = nd.Noise("poisson", 2, offset=100, read=1.5)
    press(adding)
    counts = viewer.layers["a poisson gain 4"].data
    assert np.array_equal(counts, nd.add_noise(shapes() + 100, noise, seed=0))
    panel.settings.method.value = "lee"
    press(panel)
    assert np.array_equal(viewer.layers[2].data, nd.despeckle(counts, "lee", noise=noise))
    assert "gain 4, offset 100, read noise 1.5" in panel.measured.text()


def test_open_run_save_load_and_replay(viewer, open_panel, press, choose_file, tmp_path, qtbot):
    nd.write(
        tmp_path / "in/a.DCM",
        nd.Scan(LOOP.astype(np.uint16), axes="TYX", spacing=(0.3, 0.2), frame_time=0.05),
    )
    (source,) = viewer.open(tmp_path / "in/a.DCM", plugin="napari-despeckle")
    assert (tuple(source.scale), [f"{unit:~}" for unit in source.units]) == (
        (0.05, 0.3, 0.2),
        ["s", "mm", "mm"],
    )
    panel = open_panel()
    panel.settings.method.value, panel.settings.strength.value = "tgv", 1.37
    panel.settings.options.controls["bend_ratio"].value = "2.25"
    press(panel)
    result, files = viewer.layers[1].data, panel.files
    for name, button in (
        ("r.json", files.save_recipe),
        ("r.tif", files.save_result),
        ("r.dcm", files.save_result),
    ):
        choose_file(tmp_path / name)
        assert press(panel, button) == f"Saved {name}."
    choose_file(tmp_path / "in/a.DCM")
    assert "would overwrite the input" in press(panel, files.save_result)
    assert nd.read(tmp_path / "r.tif").spacing == pytest.approx((0.3, 0.2))
    assert np.array_equal(nd.read(tmp_path / "r.dcm").data, result.round())
    CliRunner().invoke(
        app,
        ["run", str(tmp_path / "in"), "-o", str(tmp_path / "b.npy"), "--recipe", str(tmp_path / "r.json")],
    )
    assert np.array_equal(np.load(tmp_path / "b.npy"), result)

    panel.settings.method.value, panel.settings.strength.value = "auto", 1
    choose_file(tmp_path / "r.tif")
    press(panel, files.load_recipe)
    press(panel, files.copy_python)
    script = {"image": source.data}
    exec(QApplication.clipboard().text(), script)
    assert np.array_equal(script["result"], result)

    files.folder.inputs.value, files.folder.outputs.value = tmp_path / "in", tmp_path / "out"
    assert press(panel, files.folder.run_button).startswith("1 done.")
    np.testing.assert_allclose(nd.read(tmp_path / "out/a_despeckled.tif").data, result, atol=0.01)

    choose_file((tmp_path / "r.dcm").rename(tmp_path / "IM0001"))
    open_scan.open_scan()
    qtbot.waitUntil(lambda: "IM0001" in viewer.layers)


def endless():
    return np.broadcast_to(LOOP[0], (3000, 96, 96))


@pytest.mark.parametrize("how", ["cancel", "delete the layer", "close the dock"])
def test_a_run_can_be_abandoned(how, viewer, open_panel, qtbot):
    source, panel = viewer.add_image(endless()), open_panel()
    panel.run_button.native.click()
    qtbot.waitUntil(lambda: panel.progress.value > 0, timeout=60_000)
    if how == "cancel":
        panel.cancel_button.native.click()
    elif how == "delete the layer":
        viewer.layers.remove(source)
    else:
        viewer.window.remove_dock_widget(panel)
    assert panel.run_button.enabled
    qtbot.waitUntil(
        lambda: not any("despeckle" in thread.name for thread in threading.enumerate()), timeout=60_000
    )
    qtbot.wait(50)
    assert len(viewer.layers) == (how != "delete the layer")


def test_closing_the_viewer_ends_the_run(qtbot):
    viewer = napari.Viewer()
    viewer.add_image(endless())
    viewer.window.add_plugin_dock_widget("napari-despeckle", "Despeckle")[1].run()
    workers = [thread for thread in threading.enumerate() if thread.name == "despeckle task"]
    viewer.close()
    qtbot.waitUntil(lambda: not any(worker.is_alive() for worker in workers), timeout=60_000)
    assert workers[-1].result is None
    assert not viewer.layers


def test_many_runs_and_cancels_leave_nothing_behind(viewer, open_panel, press, monkeypatch, qtbot):
    arrays, allocate = [], jobs._allocate

    def watched(shape):
        arrays.append(weakref.ref(array := allocate(shape)))
        return array

    monkeypatch.setattr(jobs, "_allocate", watched)
    viewer.add_image(LOOP)
    panel = open_panel()
    panel.settings.method.value = "median"
    for number in range(25):
        if number % 5:
            panel.run_button.native.click()
            qtbot.wait(number % 4 * 3)
            panel.cancel_button.native.click()
        else:
            press(panel)
        del viewer.layers[1:]
    qtbot.waitUntil(
        lambda: not any("despeckle" in thread.name for thread in threading.enumerate()), timeout=60_000
    )
    qtbot.wait(100)
    gc.collect()
    assert len(arrays) >= 10
    assert sum(array() is not None for array in arrays) <= 2


def test_the_demo_shows_source_result_and_residual(qtbot):
    viewer, panel = runpy.run_path(str(Path(__file__).parents[3] / "examples/heart_in_napari.py"))[
        "open_demo"
    ]()
    qtbot.waitUntil(lambda: not panel.task.busy, timeout=120_000)
    assert [layer.name for layer in viewer.layers if layer.visible] == [
        "heart",
        "heart Auto",
        "heart Auto residual",
    ]
    assert viewer.canvas.grid.enabled
    viewer.close()
