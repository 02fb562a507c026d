"""What Run takes, and what it says."""

from pathlib import Path

import dask.array as da
import numpy as np
import pydicom
import pytest
import zarr
from qtpy.QtGui import QDesktopServices

import napari_despeckle as nd
from napari_despeckle.pipeline.recipes.file import to_dict
from napari_despeckle.plugin import memory

from helpers import speckled

LOOP = np.stack([speckled(size=64, seed=seed)[0] for seed in range(4)])


def test_a_warning_stands_in_place_of_done(viewer, open_panel, press):
    viewer.add_image(LOOP[0])
    panel = open_panel()
    panel.method.value = "rof"
    panel.method_options.set_values({"max_iterations": 2})
    said = press(panel)
    assert "iterations" in said
    assert "Done" not in said
    assert press(panel, panel.loss_button).startswith(said)
    assert "_" not in said + viewer.layers[1].name


def test_one_layer_that_fails_does_not_cost_the_others(viewer, open_panel, press):
    viewer.layers.selection = [
        viewer.add_image(LOOP[0] - 999, name="dB"),
        viewer.add_image(LOOP, name="loop"),
    ]
    panel = open_panel()
    panel.update(method="lee", stack="time", noise="gamma")
    negative, loop, *_ = press(panel).splitlines()
    assert negative.startswith("dB: Error: the gamma noise model needs positive values")
    assert loop.startswith("loop: ")
    assert viewer.layers[2].name == "loop Lee time"


def test_layers_of_unlike_noise_are_reported_by_name(viewer, open_panel, press):
    faint = speckled(nd.Noise("additive", 3), size=64)[0]
    viewer.layers.selection = [viewer.add_image(LOOP[0], name="rough"), viewer.add_image(faint, name="faint")]
    panel = open_panel()
    panel.method.value = "lee"
    press(panel)
    assert [line.partition(":")[0] for line in panel.measured.value.splitlines()] == ["rough", "faint"]


def test_the_instrument_is_the_files_or_the_users_and_follows_a_recipe(viewer, open_panel, press, qtbot):
    viewer.add_image(LOOP[0], metadata={"napari-despeckle": {"declared": {"instrument": "radar"}}})
    panel = open_panel()
    qtbot.waitUntil(lambda: "Radar, as the file says" in panel.measured.value)
    panel.instrument.value = "fluorescence"
    qtbot.waitUntil(lambda: "Fluorescence, as you stated" in panel.measured.value)
    press(panel)
    assert np.array_equal(viewer.layers[1].data, nd.despeckle(LOOP[0], instrument="fluorescence"))
    for stated, shown in (("oct", "OCT"), (None, "Automatic")):
        panel.load(nd.Recipe(instrument=stated))
        assert panel.instrument.current_choice == shown
        assert panel.settings.recipe().instrument == stated


def test_named_strengths_set_the_slider_and_follow_it(viewer, open_panel, press):
    viewer.add_image(LOOP[0])
    panel = open_panel()
    panel.method.value, strength = "lee", panel.strength

    def marked():
        return [name for name, button in strength.named.items() if button.native.isChecked()]

    assert marked() == ["Balanced"]
    for name, value in (("Smooth", 2), ("Balanced", 1), ("Gentle", 0.5), ("Gentle", 0.5)):
        press(panel, strength.named[name])
        assert (strength.value, marked()) == (value, [name])
    press(panel)
    assert np.array_equal(viewer.layers[1].data, nd.despeckle(LOOP[0], "lee", strength=0.5))
    strength.value = 0.7
    assert not marked()


def test_the_stack_suits_the_layers_axes_until_the_user_chooses(viewer, open_panel, press):
    viewer.add_image(LOOP, axis_labels=tuple("zyx"))
    panel = open_panel()
    assert panel.stack.value == "volume"
    for panel.method.value, suited in (("lee", "frames"), ("rof", "volume"), ("lee", "frames")):
        assert panel.stack.value == suited
    viewer.add_image(LOOP, units=("s", "pixel", "pixel"))
    assert panel.stack.value == "time"
    panel.stack.value = "current"
    viewer.add_image(LOOP, axis_labels=tuple("tyx"))
    panel.method.value = "median"
    assert panel.stack.value == "current"
    viewer.add_image(LOOP)
    assert panel.stack.value == "frames"


def test_a_folder_of_loops_runs_as_loops_while_a_single_picture_is_open(viewer, open_panel, press, tmp_path):
    nd.write(tmp_path / "in/a.tif", nd.Scan(LOOP, axes="TYX"))
    viewer.add_image(LOOP[0])
    panel = open_panel()
    assert panel.stack.enabled
    panel.update(method="lee", stack="time", inputs=tmp_path / "in", outputs=tmp_path / "out")
    assert press(panel, panel.folder_button).startswith("1 done.")
    assert np.array_equal(
        nd.read(tmp_path / "out/a_despeckled.tif").data, nd.despeckle(LOOP, "lee", stack="time")
    )
    press(panel)
    assert np.array_equal(viewer.layers[1].data, nd.despeckle(LOOP[0], "lee"))


def test_an_old_message_goes_when_the_layer_or_the_method_changes(viewer, open_panel, press):
    other, _ = viewer.add_image(LOOP[1]), viewer.add_image(LOOP[0])
    panel = open_panel()
    panel.method.value = "lee"
    for change in ({"layer": other}, {"method": "median"}):
        assert press(panel)
        panel.update(change)
        assert not panel.message.visible


def test_further_panels_open_as_tabs_and_start_on_the_source(viewer, open_panel, press, qtbot):
    source, first = viewer.add_image(LOOP[0], name="scan"), open_panel()
    first.method.value = "lee"
    press(first)
    viewer.add_image(LOOP[1], visible=False)
    result, dock, height = viewer.layers[1], first.native.parent(), first.height
    for name, selected in (("Compare", result), ("MCSD", viewer.layers[2]), ("Measure", None)):
        viewer.layers.selection.active = selected
        panel = open_panel(name)
        qtbot.waitUntil(lambda p=panel: p.native.parent() in dock.parent().tabifiedDockWidgets(dock))
        qtbot.waitUntil(lambda p=panel: p.height > 0.9 * height and not p.native.visibleRegion().isEmpty())
        assert (panel.layer.value, panel.layer_note.visible) == (source, False)
        panel.layer.value = result
        assert panel.layer_note.value == "This layer is despeckled already. Its source is scan."
        assert panel.layer_note.visible


def test_a_stack_larger_than_memory_is_refused_at_once(viewer, open_panel, qtbot):
    viewer.add_image(np.broadcast_to(LOOP[0], (10**4, 10**3, 64, 64)), contrast_limits=(0, 255))
    panel = open_panel()
    panel.run_button.native.click()
    assert not panel.busy
    assert "327.7 GB" in panel.message.value
    assert "Run into a file" in panel.message.value
    qtbot.waitUntil(lambda: panel.into_file_button.visible)


@pytest.mark.parametrize(("name", "labels"), [("r.zarr", "ztyx"), ("r.tif", "ztyx"), ("r.tif", "abyx")])
def test_a_run_into_a_file_gives_lazy_layers(
    name, labels, viewer, open_panel, press, choose_file, tmp_path, monkeypatch
):
    monkeypatch.setattr(memory, "_SHARE_OF_MEMORY", 0)
    data = LOOP.reshape(2, 2, 64, 64)
    viewer.add_image(zarr.array(data), axis_labels=tuple(labels))
    panel = open_panel()
    panel.update(method="lee", stack="frames")
    assert "Run into a file" in press(panel)
    choose_file(tmp_path / name)
    assert press(panel, panel.into_file_button).startswith(f"Saved {name}.")
    _, result, residual = (layer.data for layer in viewer.layers)
    assert {type(result), type(residual)} == {da.Array}
    assert np.array_equal(result, nd.despeckle(data, "lee"))
    assert np.array_equal(residual, data - result.compute())
    assert nd.load_recipe(tmp_path / name).method == "lee"


@pytest.mark.parametrize("extension", ["zarr", "tif"])
def test_no_button_overwrites_a_file_that_a_layer_reads(
    extension, viewer, open_panel, press, choose_file, tmp_path
):
    viewer.add_image(LOOP)
    panel = open_panel()
    panel.method.value = "lee"
    choose_file(path := tmp_path / f"out/a_despeckled.{extension}")
    press(panel, panel.into_file_button)
    first = viewer.layers[1]
    panel.method.value = "median"
    press(panel)
    nd.write(tmp_path / "in/a.tif", LOOP)
    panel.update(inputs=tmp_path / "in", outputs=path.parent, extension=extension, overwrite=True)
    for button in (panel.into_file_button, panel.save_button, panel.folder_button):
        assert f"the layer {first.name}, which still reads from it" in press(panel, button)
        assert np.array_equal(first.data, nd.despeckle(LOOP, "lee"))
    del viewer.layers[1:]
    assert press(panel, panel.into_file_button).startswith("Saved")
    assert np.array_equal(viewer.layers[1].data, nd.despeckle(LOOP, "median"))


def test_rolled_axes_are_named(viewer, open_panel, press, qtbot):
    viewer.add_image(LOOP.transpose(1, 0, 2), name="a", axis_labels=tuple("ytx"))
    panel = open_panel()
    viewer.dims.order = (1, 0, 2)
    qtbot.waitUntil(lambda: "a frame is y × x" in panel.measured.value)
    panel.method.value, panel.stack.value = "lee", "current"
    viewer.dims.set_point(1, 2)
    press(panel)
    assert viewer.layers[1].name == "a Lee in y × x t 2"


def test_labels_as_the_scan_area_count_where_they_lie_in_the_world(viewer, open_panel, press):
    viewer.add_image(LOOP, scale=(1, 0.5, 0.5))
    area = viewer.add_labels(np.ones((10, 20), np.uint8), translate=(4.25, 8.25))
    panel = open_panel()
    panel.method.value, panel.mask.value = "median", area
    press(panel)
    changed = np.argwhere(viewer.layers[2].data != LOOP)
    assert (changed.min(axis=0).tolist(), changed.max(axis=0).tolist()) == ([0, 8, 16], [3, 27, 55])
    area.translate = (100, 0)
    assert "lies outside" in press(panel)


def test_a_volume_over_time_with_channels_gives_what_the_library_gives(viewer, open_panel, press):
    data = np.stack([np.stack([loop, 40 * loop[::-1]]) for loop in (LOOP, np.roll(LOOP, 1, axis=0))])
    scan = nd.Scan(data, axes="TCZYX", spacing=(2, 1, 1))
    viewer.add_image(data, axis_labels=tuple("tczyx"), scale=(1, 1, 2, 1, 1), rgb=False)
    panel = open_panel()
    panel.method.value = "rof"
    for stack in ("time", "volume"):
        del viewer.layers[1:]
        panel.stack.value = stack
        press(panel)
        assert np.array_equal(viewer.layers[1].data, nd.despeckle(scan, "rof", stack=stack))
    press(panel, panel.area_button)
    press(panel, panel.loss_button)
    assert viewer.layers[-1].data.shape == data.shape
    panel.stack.value = "current"
    assert "Error" not in press(panel)
    np.testing.assert_allclose(viewer.layers[-2].data[0, :, 0], nd.despeckle(scan, "rof")[0, :, 1], rtol=1e-4)


def test_each_channel_shows_its_own_noise_and_is_measured_so_in_a_region(viewer, open_panel, press, qtbot):
    data = np.stack([nd.add_noise(np.full((90, 90), 100), nd.Noise("additive", s), seed=s) for s in (3, 12)])
    viewer.add_image(data, axis_labels=tuple("cyx"))
    panel = open_panel()
    qtbot.waitUntil(lambda: "Channel 2: " in panel.measured.value)
    press(panel, panel.draw_button)
    viewer.layers[-1].add_rectangles([[[10, 10], [70, 70]]])
    panel.method.value, panel.noise.value = "lee", "region"
    press(panel)
    noise = nd.replay(data, viewer.layers[2].metadata["napari-despeckle"]["recipe"]).noise
    spreads = [nd.add_noise(np.full((90, 90), 100), part, seed=0).std() for part in noise.parts]
    assert spreads == pytest.approx([3, 12], rel=0.1)
    assert all(str(part) in panel.figures.value for part in noise.parts)


def test_what_a_layer_declares_is_obeyed_and_passed_on_to_its_result(viewer, open_panel, press):
    data = LOOP.copy()
    data[:, ::7, ::5] = 77
    viewer.add_image(data, metadata={"napari-despeckle": {"declared": {"no_data": 77}}})
    panel = open_panel()
    panel.method.value, panel.stack.value = "median", "current"
    assert "despeckled already" not in press(panel)
    panel.layer.value = viewer.layers[1]
    assert "despeckled already" in press(panel)
    assert (viewer.layers[3].data[:, ::7, ::5] == 77).all()


def test_a_file_that_napari_opened_itself_is_known_as_one_of_our_results(viewer, open_panel, press, tmp_path):
    nd.write(tmp_path / "a.tif", LOOP[0], recipe=nd.Recipe("lee"))
    viewer.open(tmp_path / "a.tif", plugin="napari")
    panel = open_panel()
    panel.method.value = "median"
    assert "despeckled already" in press(panel)


def test_a_loaded_recipe_keeps_its_revision_until_the_method_changes(viewer, open_panel, press):
    viewer.add_image(LOOP)
    panel, recipe = open_panel(), nd.Recipe("lee", stack="time", revision=1)
    panel.load(recipe)
    assert "older release" in panel.message.value
    press(panel)
    assert np.array_equal(viewer.layers[1].data, nd.replay(LOOP, recipe).denoised)
    panel.load(learned := nd.restore(LOOP[0]).recipe)
    assert panel.settings.recipe().weights == learned.weights is not None
    panel.load(recipe)
    panel.method.value = "kuan"
    assert to_dict(panel.settings.recipe()) == to_dict(nd.Recipe("kuan", stack="time"))


def test_layers_of_other_readers_work(viewer, open_panel, press):
    arrays = zarr.array(LOOP), da.from_array(LOOP.astype(">f4")), np.ma.masked_array(LOOP)
    viewer.layers.selection = [viewer.add_image(data, metadata={"reader": object()}) for data in arrays]
    panel = open_panel()
    panel.method.value = "lee"
    press(panel)
    assert np.array_equal([layer.data for layer in viewer.layers[3::2]], [nd.despeckle(LOOP, "lee")] * 3)


def test_a_batch_overwrites_only_when_told_and_offers_its_review(open_panel, press, tmp_path, monkeypatch):
    opened = []
    monkeypatch.setattr(QDesktopServices, "openUrl", lambda url: opened.append(url.toLocalFile()) or True)
    nd.write(tmp_path / "in/a.tif", LOOP[0])
    panel = open_panel()
    result = tmp_path / "out/a_despeckled.nii"
    panel.inputs.value, panel.outputs.value, panel.extension.value = tmp_path / "in", result.parent, "nii"
    panel.method.value = "lee"
    press(panel, panel.folder_button)
    panel.method.value, first = "median", result.read_bytes()
    assert press(panel, panel.folder_button).startswith("1 failed.")
    assert result.read_bytes() == first
    panel.overwrite.value = True
    assert press(panel, panel.folder_button).startswith("1 done.")
    assert np.array_equal(nd.read(result).data.squeeze(), nd.despeckle(LOOP[0], "median"))
    press(panel, panel.review_button)
    assert [Path(name) for name in opened] == [result.with_name("review.html")]


def test_the_regions_that_a_dicom_file_declares_reach_the_run_and_the_preview(
    viewer, open_panel, press, tmp_path, qtbot
):
    nd.write(path := tmp_path / "a.dcm", screen := speckled()[0].clip(0, 255).astype(np.uint8))
    header = pydicom.dcmread(path)
    header.SequenceOfUltrasoundRegions = [pydicom.Dataset(), pydicom.Dataset()]
    for item, form, rows in zip(header.SequenceOfUltrasoundRegions, (1, 2), ((0, 63), (64, 95)), strict=True):
        item.RegionSpatialFormat, item.RegionDataType = form, 1  # a picture, and under it an M-mode strip
        item.RegionLocationMinY0, item.RegionLocationMaxY1 = rows
        item.RegionLocationMinX0, item.RegionLocationMaxX1 = 0, 95
    header.save_as(path)
    viewer.open(path, plugin="napari-despeckle")
    panel = open_panel()
    panel.method.value, panel.live_preview.value = "median", True
    qtbot.waitUntil(lambda: not panel.preview.busy)
    previewed = viewer.layers["preview"].data
    press(panel)
    for changed in (previewed != screen, viewer.layers[1].data != screen):
        assert changed[:64].mean() > 0.8
        assert not changed[64:].any()


def test_a_residual_protects_the_file_of_its_source_too(viewer, open_panel, press, choose_file, tmp_path):
    source = viewer.add_image(LOOP)
    panel = open_panel()
    for name in ("first.zarr", "second.zarr"):
        panel.update(method="lee", stack="frames")
        choose_file(tmp_path / name)
        press(panel, panel.into_file_button)
        panel.layer.value = viewer.layers[-2]
    for layer in list(viewer.layers[1:-1]):
        viewer.layers.remove(layer)
    panel.layer.value = source
    choose_file(tmp_path / "first.zarr")
    assert "still reads from it" in press(panel, panel.into_file_button)


def test_a_layer_that_is_rescaled_during_a_run_into_a_file_gets_a_warning(
    viewer, open_panel, choose_file, tmp_path
):
    source = viewer.add_image(LOOP)
    panel = open_panel()
    panel.method.value = "lee"
    choose_file(tmp_path / "out.zarr")
    panel.into_file_button.changed.emit(True)
    source.scale = (1, 2, 2)
    panel.wait()
    assert panel.message.value.startswith("Saved out.zarr.")
    assert "the file has the earlier calibration" in panel.message.value
