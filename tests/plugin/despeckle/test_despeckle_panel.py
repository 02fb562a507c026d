import json
import re
import runpy
from dataclasses import replace
from pathlib import Path

import dask.array as da
import numpy as np
import pytest
from typer.testing import CliRunner

import napari_despeckle as nd
from napari_despeckle.cli import app
from napari_despeckle.plugin import open_scan
from napari_despeckle.plugin.writer import PATIENT_DETAILS_WARNING

from helpers import shapes, speckled

ROOT = Path(__file__).parents[3]
LOOP = np.stack([speckled(seed=seed)[0] for seed in range(5)])
TILTED = {"scale": (2, 0.5, 0.25), "translate": (4, 5, 6), "rotate": 30, "units": ("s", "mm", "mm")}


def test_run_despeckles_the_heart_loop(viewer, open_panel, press):
    (source,) = viewer.open_sample("napari-despeckle", "heart_loop")
    scan = nd.read(source.metadata["napari-despeckle"]["paths"][0])
    source.data = source.data[:4]
    before, panel = source.data.copy(), open_panel()
    expected = nd.restore(replace(scan, _pixels=before), stack="time", texture=0.5)
    assert press(panel).startswith("\n".join(expected.warnings) or "Done.")
    _, result, residual = viewer.layers
    assert np.array_equal(source.data, before)
    assert np.array_equal(result.data, expected.denoised)
    np.testing.assert_allclose(result.data + residual.data, before, atol=1e-4)
    assert residual.data.std() > 0.5
    assert (result.rgb, result.contrast_limits) == (True, source.contrast_limits)
    assert residual.contrast_limits[0] == -residual.contrast_limits[1]
    assert json.loads(json.dumps(result.metadata))["napari-despeckle"]["recipe"]["method"] == "auto"
    assert panel.measured.value.startswith("Ultrasound, as the file says. ")


def test_the_script_keeps_the_frame_the_axes_the_scan_area_and_every_layer(viewer, open_panel, press, pasted):
    data = np.stack([LOOP, 3 * LOOP[::-1]], axis=1)[..., :48]
    placed = {"axis_labels": tuple("tcyx"), "scale": (1, 1, 2, 1)}
    sources = [
        viewer.add_image(each, name=name, **placed)
        for name, each in (("a", data), ("b", da.from_array(data + 9)))
    ]
    area = viewer.add_labels(np.uint8(shapes()[:, :48] > 50), scale=(2, 1))
    viewer.layers.selection, panel = sources, open_panel()
    viewer.layers.selection = sources
    for changes in (
        {"method": "lee", "stack": "time", "instrument": "oct"},
        {"stack": "current", "mask": area},
    ):
        panel.update(changes)
        press(panel)
        results = pasted(panel)["results"]
        assert np.array_equal([results["a"], results["b"]], [layer.data for layer in viewer.layers[-4::2]])


def test_the_manuals_script_runs(viewer):
    (source,) = viewer.open_sample("napari-despeckle", "cyst_phantom")[1:]
    (script,) = re.findall(r"```py\n(.*?)```", (ROOT / "docs/panel.md").read_text("utf-8"), re.DOTALL)
    exec(script, names := {"viewer": viewer})
    assert np.array_equal(names["result"], nd.despeckle(source.data, strength=0.5))


@pytest.mark.parametrize("key", ["cyst_phantom", "moving_loop", "volume"])
def test_a_simulated_b_mode_sample_comes_with_its_clean_version(key, viewer):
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
    panel.stack.value = "current"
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
    panel.stack.value = "time"
    press(panel)
    assert np.array_equal(
        viewer.layers[1].data.swapaxes(0, 1), nd.despeckle(data.swapaxes(0, 1), stack="time")
    )


def test_a_lazy_multiscale_layer_runs_at_full_resolution(viewer, open_panel, press):
    viewer.add_image([da.from_array(LOOP), da.from_array(LOOP[:, ::2, ::2])], multiscale=True)
    press(open_panel())
    assert np.array_equal(viewer.layers[1].data, nd.despeckle(LOOP))


def test_an_error_is_a_message_and_the_panel_goes_on(viewer, open_panel, press):
    viewer.add_image(LOOP[0], name="a")
    panel = open_panel()
    panel.method.value = "lee"
    panel.method_options.radius.value = "wide"
    assert "radius must be a whole number" in press(panel)
    for radius in "23":
        panel.method_options.radius.value = radius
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
    area.data[:50], panel.stack.value = 0, "frames"
    press(panel)
    assert np.array_equal(viewer.layers[2].data, nd.despeckle(loop, mask=area.data, spacing=(2, 1)))


def test_the_noise_can_be_measured_in_a_region(viewer, open_panel, press):
    viewer.add_image(nd.add_noise(np.full((90, 90), 100), nd.Noise("additive", 7), seed=0))
    panel = open_panel()
    panel.noise.value = "region"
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
    panel.method_options.path.value = True
    press(panel)
    path = viewer.layers[-1]
    np.testing.assert_allclose(path.data[-1], viewer.layers[1].data, rtol=1e-5)
    np.testing.assert_allclose(path.data_to_world((0, 5, 9))[1:], source.data_to_world((5, 9)))


def test_open_run_save_load_and_replay(viewer, open_panel, press, pasted, choose_file, tmp_path, qtbot):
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
    panel.method.value, panel.strength.value = "tgv", 1.37
    panel.method_options.bend_ratio.value = "2.25"
    press(panel)
    result = viewer.layers[1].data
    assert panel.save_button.visible
    for name, button, more in (
        ("r.json", panel.save_recipe_button, ""),
        ("r.tif", panel.save_button, ""),
        ("r.dcm", panel.save_button, f" {PATIENT_DETAILS_WARNING}"),
    ):
        choose_file(tmp_path / name)
        assert press(panel, button) == f"Saved {name}.{more}"
    choose_file(tmp_path / "in/a.DCM")
    assert "would overwrite the input" in press(panel, panel.save_button)
    assert nd.read(tmp_path / "r.tif").spacing == pytest.approx((0.3, 0.2))
    assert np.array_equal(nd.read(tmp_path / "r.dcm").data, result.round())
    CliRunner().invoke(
        app,
        ["run", str(tmp_path / "in"), "-o", str(tmp_path / "b.npy"), "--recipe", str(tmp_path / "r.json")],
    )
    assert np.array_equal(np.load(tmp_path / "b.npy"), result)

    panel.method.value, panel.strength.value = "auto", 1
    choose_file(tmp_path / "r.tif")
    press(panel, panel.load_recipe_button)
    assert np.array_equal(pasted(panel)["result"], result)

    panel.inputs.value, panel.outputs.value = tmp_path / "in", tmp_path / "out"
    assert press(panel, panel.folder_button).startswith("1 done.")
    np.testing.assert_allclose(nd.read(tmp_path / "out/a_despeckled.dcm").data, result, atol=0.51)

    choose_file((tmp_path / "r.dcm").rename(tmp_path / "IM0001"))
    open_scan.open_scan()
    qtbot.waitUntil(lambda: "IM0001" in viewer.layers)


def test_the_demo_shows_source_result_and_residual(qtbot):
    viewer, panel = runpy.run_path(str(ROOT / "examples/heart_in_napari.py"))["open_demo"]()
    panel.wait()
    shown, grid = [layer.name for layer in viewer.layers if layer.visible], viewer.canvas.grid.enabled
    viewer.close()
    assert (shown, grid) == (["heart", "heart Auto time natural", "heart Auto time natural residual"], True)
