"""Which files the reader claims, how results and samples open, and where saving starts."""

from pathlib import Path

import h5py
import numpy as np
import pytest
from pydicom.data import get_testdata_file
from qtpy.QtCore import Qt, QTimer
from qtpy.QtWidgets import QApplication, QDialogButtonBox, QLineEdit
from scipy import ndimage
from scipy.io import savemat

import napari_despeckle as nd
from napari_despeckle.pipeline.recipes.file import to_dict
from napari_despeckle.pipeline.recipes.recipe import Recipe
from napari_despeckle.plugin import save_dialog
from napari_despeckle.plugin.canvas.internals import viewer_widget
from napari_despeckle.plugin.canvas.view import View
from napari_despeckle.plugin.opening import get_reader
from napari_despeckle.plugin.widgets.dialogs import ask_where_to_save, writable_formats
from napari_despeckle.plugin.writer import propose_path

from helpers import speckled

OURS = "napari-despeckle"
PICTURE = speckled(size=48)[0]
BYTES = PICTURE.clip(0, 255).astype(np.uint8)


def write_scan(path, pixels=PICTURE):
    nd.write(path, pixels, like=nd.Scan(pixels, spacing=(0.2, 0.3)), dtype=pixels.dtype)
    return path


def add_result(viewer, source, role="result"):
    view = View.from_layer(viewer, source)
    result = ndimage.median_filter(np.asarray(source.data), 5).astype(np.float32)
    recipe = {"recipe": to_dict(Recipe("median"))}
    return viewer.add_image(**view.layer_settings(result, f"{source.name} Median", None, role=role, **recipe))


def test_a_sound_file_without_a_picture_is_left_to_other_plugins(tmp_path):
    with h5py.File(tmp_path / "tracks.h5", "w") as file:
        file["positions"] = np.zeros((500, 3))
    savemat(tmp_path / "fit.mat", {"slope": 3.0})
    plan = get_testdata_file("rtplan.dcm", download=False)
    for path in (tmp_path / "tracks.h5", tmp_path / "fit.mat", plan):
        assert get_reader(str(path)) is None


@pytest.mark.parametrize("name", ["a.h5", "a.dcm"])
def test_a_picture_is_claimed_even_if_it_is_damaged(name, tmp_path):
    path = write_scan(tmp_path / name, BYTES)
    assert len(get_reader(str(path))(str(path))) == 1
    path.write_bytes(path.read_bytes()[:-1000])
    with pytest.raises(ValueError, match="cut short"):
        get_reader(str(path))(str(path))


@pytest.mark.parametrize("pixels", [PICTURE, BYTES], ids=["floats", "bytes"])
def test_a_result_beside_its_source_opens_with_the_sources_contrast(pixels, viewer, tmp_path):
    (source,) = viewer.open(write_scan(tmp_path / "a.nrrd", pixels), plugin=OURS)
    add_result(viewer, source).save(str(tmp_path / "a_despeckled.tif"), plugin=OURS)
    viewer.layers.clear()
    (again,) = viewer.open(tmp_path / "a_despeckled.tif", plugin=OURS)
    assert again.contrast_limits == pytest.approx(source.contrast_limits)


def test_a_result_from_elsewhere_opens_with_the_contrast_of_its_open_source(viewer, tmp_path):
    source = viewer.add_image(PICTURE, name="a")
    add_result(viewer, source).save(str(tmp_path / "a_despeckled.tif"), plugin=OURS)
    source.contrast_limits = (20, 300)
    (again,) = viewer.open(tmp_path / "a_despeckled.tif", plugin=OURS)
    assert again.contrast_limits == [20, 300]


@pytest.mark.parametrize(
    ("name", "role", "proposed"),
    [
        ("a.nii.gz", "result", "a_despeckled.nii.gz"),
        ("a.ome.tif", "result", "a_despeckled.ome.tif"),
        ("a.dcm", "result", "a_despeckled.dcm"),
        ("a.png", "result", "a_despeckled.png"),
        ("a.png", "residual", "a_residual.tif"),
        ("a.mat", "result", "a_despeckled.tif"),
    ],
)
def test_saving_is_proposed_beside_the_source_and_in_its_format(name, role, proposed, viewer, tmp_path):
    if name.endswith(".mat"):
        savemat(tmp_path / name, {"scan": BYTES})
    else:
        write_scan(tmp_path / name, BYTES)
    (source,) = viewer.open(tmp_path / name, plugin="napari" if name.endswith(".png") else OURS)
    layer = add_result(viewer, source, role)
    assert propose_path(layer) == tmp_path / proposed
    layer.save(str(propose_path(layer)), plugin=OURS)
    assert nd.read(tmp_path / proposed).data.shape == BYTES.shape


def test_without_a_folder_of_the_users_only_a_name_is_proposed(viewer):
    assert propose_path(add_result(viewer, viewer.add_image(PICTURE, name="a/b"))) == Path(
        "a_b_despeckled.tif"
    )
    (heart,) = viewer.open_sample(OURS, "heart_loop")
    assert propose_path(heart) == Path("heart_copy.dcm")


def answer_next_dialog(choose=lambda dialog: None):
    """Press Save in the next real file dialog. The returned list then holds the filter that it started on."""
    started_on = []

    def answer():
        dialog = QApplication.activeModalWidget()
        if dialog is None:
            QTimer.singleShot(10, answer)
            return
        try:
            started_on.append(dialog.selectedNameFilter())
            choose(dialog)
            dialog.findChild(QDialogButtonBox).button(QDialogButtonBox.StandardButton.Save).click()
        finally:
            # A dialog that refuses its name would wait for ever.
            if dialog.isVisible():
                dialog.reject()

    QTimer.singleShot(0, answer)
    return started_on


@pytest.fixture
def qts_own_dialogs(qapp):
    """A test cannot press the buttons of the system's dialogs."""
    attribute = Qt.ApplicationAttribute.AA_DontUseNativeDialogs
    before = qapp.testAttribute(attribute)
    qapp.setAttribute(attribute, True)
    yield
    qapp.setAttribute(attribute, before)


@pytest.mark.usefixtures("qts_own_dialogs")
def test_file_save_starts_on_our_writer_and_warns_of_naparis(viewer, tmp_path, monkeypatch):
    warnings = []
    monkeypatch.setattr(save_dialog, "show_warning", warnings.append)
    (source,) = viewer.open(write_scan(tmp_path / "a.nrrd"), plugin=OURS)
    add_result(viewer, source)
    started_on = answer_next_dialog()
    viewer_widget(viewer)._save_layers_dialog(selected=True)
    assert (started_on, warnings) == (["Despeckle NRRD (*.nrrd)"], [])
    assert nd.read(tmp_path / "a_despeckled.nrrd").spacing == pytest.approx((0.2, 0.3))

    def choose_naparis(dialog):
        dialog.selectNameFilter(next(text for text in dialog.nameFilters() if "lossless" in text))
        dialog.findChild(QLineEdit, "fileNameEdit").setText("plain.tif")

    answer_next_dialog(choose_naparis)
    viewer_widget(viewer)._save_layers_dialog(selected=True)
    assert nd.read(tmp_path / "plain.tif").spacing is None
    assert "plain.tif is not written by Despeckle" in warnings[0]


@pytest.mark.usefixtures("qts_own_dialogs")
def test_our_dialog_starts_on_the_proposed_format(tmp_path):
    started_on = answer_next_dialog()
    target = ask_where_to_save(None, "Save", str(tmp_path / "a.nii.gz"), writable_formats(), [".nii.gz"])
    assert (started_on, target.path) == (["NIfTI (*.nii)"], tmp_path / "a.nii.gz")


@pytest.mark.parametrize(
    ("key", "stack", "steps"),
    [("calcium_recording", "time", "0.0333 s 1.2 µm 1.2 µm"), ("z_stack", "volume", "0.5 µm 0.2 µm 0.2 µm")],
)
def test_the_samples_for_microscopists_are_calibrated_photon_counts(key, stack, steps, viewer):
    truth, scan = viewer.open_sample(OURS, key)
    assert "simulated" in scan.name
    assert (
        " ".join(f"{step:.3g} {unit:~}" for step, unit in zip(scan.scale, scan.units, strict=True)) == steps
    )
    assert (View.from_layer(viewer, scan).suited_stack, viewer.dims.nsteps[0]) == (stack, len(scan.data))
    # The detector has a gain of 4, a dark level of 100 and a read noise of 2.
    errors = scan.data - truth.data
    assert errors.mean() == pytest.approx(0, abs=0.05)
    assert errors.var() == pytest.approx(4 * (truth.data.mean() - 100) + 2**2, rel=0.02)
