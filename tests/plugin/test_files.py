from pathlib import Path

import numpy as np
import pytest
import SimpleITK as itk
import tifffile
import yaml
from qtpy.QtWidgets import QFileDialog

import napari_despeckle as nd
from napari_despeckle.io.table import READ_SUFFIXES, WRITTEN_SUFFIXES
from napari_despeckle.plugin.layer_scan import layer_to_scan
from napari_despeckle.plugin.reader import layers_in

from helpers import speckled

STACK = np.stack([speckled(size=48, seed=seed)[0] for seed in range(6)]).astype(np.uint16)
OURS = "napari-despeckle"


@pytest.fixture
def result_of(viewer, open_panel, press):
    def run(layer):
        panel = open_panel()
        panel.layer.value, panel.method.value = layer, "lee"
        press(panel)
        return next(each for each in viewer.layers[::-1] if each.metadata[OURS].get("role") == "result")

    return run


def opened(viewer, path):
    return [viewer.add_image(data, **settings) for data, settings, _ in layers_in(path)]


def calibration(layer):
    return [f"{step:.4g} {unit:~}" for step, unit in zip(layer.scale, layer.units, strict=True)]


def test_a_result_is_saved_through_napari_and_opens_again(viewer, result_of, tmp_path, monkeypatch):
    volume = itk.GetImageFromArray(STACK)
    volume.SetSpacing((0.2, 0.3, 1.5))
    volume.SetOrigin((5, -7, 11))
    volume.SetDirection((0, 0, 1, -1, 0, 0, 0, -1, 0))
    itk.WriteImage(volume, tmp_path / "a.nrrd")
    result = result_of(*viewer.open(tmp_path / "a.nrrd", plugin=OURS))
    for kind, name in (("NIfTI", "r.nii.gz"), ("MetaImage", "r.mha"), ("TIFF", "r.ome.tif")):

        def choose(*_, filter, kind=kind, name=name, **__):
            return str(tmp_path / name), next(f for f in filter.split(";;") if f"Despeckle {kind}" in f)

        monkeypatch.setattr(QFileDialog, "getSaveFileName", choose)
        viewer.layers.selection.active = result
        viewer.window._qt_viewer._save_layers_dialog(selected=True)
        (again,) = viewer.open(tmp_path / name, plugin=OURS)
        assert np.array_equal(again.data, result.data)
        assert calibration(again) == ["1.5 mm", "0.3 mm", "0.2 mm"]
        assert again.metadata[OURS]["recipe"] == result.metadata[OURS]["recipe"]
    for name in ("r.nii.gz", "r.mha"):
        assert itk.ReadImage(tmp_path / name).IsSameImageGeometryAs(volume)
    with pytest.raises(OSError, match="would overwrite the input"):
        result.save(str(tmp_path / "a.nrrd"), plugin=OURS)


def test_a_composite_opens_in_its_colours_and_units_and_is_saved_as_one(viewer, tmp_path):
    ramp, data = np.arange(256, dtype=np.uint8), STACK.reshape(3, 2, 48, 48)
    tables = [np.outer(colour, ramp).astype(np.uint8) for colour in ((0, 1, 1), (1, 0, 0))]
    notes = {"axes": "ZCYX", "mode": "composite", "unit": "micron", "spacing": 2, "LUTs": tables}
    tifffile.imwrite(tmp_path / "a.tif", data, imagej=True, resolution=(4, 4), metadata=notes)
    layers = opened(viewer, tmp_path / "a.tif")
    assert [layer.colormap.colors[-1].tolist() for layer in layers] == [[0, 1, 1, 1], [1, 0, 0, 1]]
    assert [(layer.blending, calibration(layer)) for layer in layers] == [
        ("additive", ["2 µm", "0.25 µm", "0.25 µm"])
    ] * 2
    viewer.layers.save(str(tmp_path / "b.tif"), plugin=OURS)
    with tifffile.TiffFile(tmp_path / "b.tif") as file:
        assert np.array_equal(file.asarray(), data)
        assert np.array_equal(file.imagej_metadata["LUTs"], tables)
        assert [file.imagej_metadata[name] for name in ("mode", "unit", "spacing")] == [
            "composite",
            "micron",
            2,
        ]
    viewer.add_image(STACK[0])
    with pytest.raises(OSError, match="select one"):
        viewer.layers.save(str(tmp_path / "c.tif"), plugin=OURS)


def test_another_readers_layer_is_despeckled_and_saved_with_what_its_file_says(viewer, result_of, tmp_path):
    tags = [(33550, "d", 3, (10, 10, 0), True), (42113, "s", 0, "0", True)]
    tifffile.imwrite(tmp_path / "map.tif", STACK[0], extratags=tags)
    result_of(*viewer.open(tmp_path / "map.tif")).save(str(tmp_path / "r.tif"), plugin=OURS)
    with tifffile.TiffFile(tmp_path / "r.tif") as file:
        assert [file.pages[0].tags.valueof(code) for code, *_ in tags] == [(10, 10, 0), "0"]
    assert nd.load_recipe(tmp_path / "r.tif").method == "lee"


def test_every_series_opens_and_the_first_is_shown(viewer, tmp_path):
    with tifffile.TiffWriter(tmp_path / "wells.ome.tif") as file:
        for name, frame in zip("AB", STACK, strict=False):
            file.write(frame, metadata={"Name": name})
    layers = viewer.open(tmp_path / "wells.ome.tif", plugin=OURS)
    assert [(layer.name, layer.visible) for layer in layers] == [("wells A", True), ("wells B", False)]
    assert np.array_equal(layers[1].data, STACK[1])


def test_a_crop_opens_on_its_volume_and_a_moved_layer_is_saved_where_it_lies(viewer, tmp_path):
    volume = itk.GetImageFromArray(STACK)
    volume.SetSpacing((0.2, 0.3, 1.5))
    volume.SetOrigin((5, -7, 11))
    for name, image in (("whole", volume), ("crop", volume[10:30, 4:40, 2:])):
        itk.WriteImage(image, tmp_path / f"{name}.nrrd")
    whole, crop = (opened(viewer, tmp_path / f"{name}.nrrd")[0] for name in ("whole", "crop"))
    np.testing.assert_allclose(crop.data_to_world((0, 0, 0)), whole.data_to_world((2, 4, 10)))
    whole.translate += np.array([3, 0, 1])
    whole.save(str(tmp_path / "moved.nrrd"), plugin=OURS)
    assert itk.ReadImage(tmp_path / "moved.nrrd").GetOrigin() == pytest.approx((6, -7, 14))


def test_a_second_series_is_saved_with_its_own_details(viewer, result_of, tmp_path):
    with tifffile.TiffWriter(tmp_path / "wells.ome.tif") as file:
        for name, frame in zip("AB", STACK, strict=False):
            file.write(frame, metadata={"Name": name})
    data, settings, _ = result_of(opened(viewer, tmp_path / "wells.ome.tif")[1]).as_layer_data_tuple()
    assert layer_to_scan(settings, data)._details.title == "B"


def test_the_axes_field_corrects_a_file_and_a_layer(viewer, open_panel, qtbot, tmp_path):
    tifffile.imwrite(tmp_path / "a.tif", STACK[:5], imagej=True, metadata={"axes": "CYX"})
    channels, panel = opened(viewer, tmp_path / "a.tif"), open_panel()
    panel.method.value = "median"
    assert (len(channels), panel.axes.value) == (5, "CYX")
    for wrong, said in (("TZYX", "needs 3 letters"), ("time", "Y and X")):
        panel.axes.value = wrong
        assert said in panel.message.value
        assert panel.axes.value == "CYX"
    panel.axes.native.selectAll()
    qtbot.keyClicks(panel.axes.native, "tyx\r")
    panel.wait()
    (loop,) = (layer for layer in viewer.layers if layer.visible)
    assert np.array_equal(loop.data, STACK[:5])
    assert (panel.layer.value, panel.axes.value, panel.stack.value) == (loop, "TYX", "time")
    panel.update(method="rof", axes="ZYX")
    assert (loop.axis_labels, panel.stack.value) == (("z", "y", "x"), "volume")
    loop.save(str(tmp_path / "b.tif"), plugin=OURS)
    assert nd.read(tmp_path / "b.tif").axes == "ZYX"
    panel.axes.value = "YXT"
    assert viewer.dims.displayed == (0, 1)


def test_the_manifest_follows_the_table_of_formats():
    manifest = yaml.safe_load((Path(__file__).parents[2] / "napari.yaml").read_text("utf-8"))["contributions"]
    written = {suffix for writer in manifest["writers"] for suffix in writer["filename_extensions"]}
    assert written - {".ome.tif", ".ome.tiff"} == set(WRITTEN_SUFFIXES)
    left = {
        suffix for suffix in READ_SUFFIXES if f"*{suffix}" not in manifest["readers"][0]["filename_patterns"]
    }
    assert left == {
        ".tif",
        ".tiff",
        ".btf",
        ".tf8",
        ".lsm",
        ".zarr",
        ".npy",
        ".png",
        ".apng",
        ".jpg",
        ".jpeg",
        ".bmp",
        ".gif",
    }
