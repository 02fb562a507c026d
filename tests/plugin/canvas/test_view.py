"""What a View knows of a layer: its axes, its geometry and its instrument."""

import numpy as np
import pytest
import tifffile
from scipy import ndimage

import napari_despeckle as nd
from napari_despeckle.io.access import declared_by, details_of
from napari_despeckle.noise import phantoms
from napari_despeckle.pipeline.recipes.recipe import Recipe
from napari_despeckle.plugin import writer
from napari_despeckle.plugin.canvas.view import View
from napari_despeckle.plugin.scripting import scan_of

from helpers import speckled

OURS = "napari-despeckle"
FRAMES = np.stack([speckled(size=48, seed=seed)[0] for seed in range(12)]).astype(np.uint16)
HYPERSTACK = FRAMES.reshape(6, 2, 48, 48)


def write_hyperstack(path):
    """Write six slices, 2 µm apart, of two channels with pixels of 0.25 µm."""
    if path.name.endswith(".ome.tif"):
        sizes = {"PhysicalSizeZ": 2, "PhysicalSizeY": 0.25, "PhysicalSizeX": 0.25}
        tifffile.imwrite(path, HYPERSTACK, metadata={"axes": "ZCYX", **sizes})
    else:
        metadata = {"axes": "ZCYX", "unit": "micron", "spacing": 2}
        tifffile.imwrite(path, HYPERSTACK, imagej=True, resolution=(4, 4), metadata=metadata)
    return path


@pytest.mark.parametrize("name", ["cells.tif", "cells.ome.tif"])
def test_a_hyperstack_from_naparis_reader_has_its_files_axes_and_voxel(name, viewer, tmp_path):
    (layer,) = viewer.open(write_hyperstack(tmp_path / name), plugin="napari")
    view = View.from_layer(viewer, layer)
    assert (view.letters, view.suited_stack, view.axes_warning("volume")) == ("ZCYX", "volume", "")
    recipe = view.fit_recipe(Recipe(stack="volume"))
    assert (recipe.channel_axis, recipe.spacing) == (1, (8, 1, 1))

    result = viewer.add_image(
        **view.layer_settings(HYPERSTACK.astype(np.float32), "result", None, role="result")
    )
    result.save(str(tmp_path / "saved.tif"), plugin=OURS)
    saved = nd.read(tmp_path / "saved.tif")
    assert saved.axes == "ZCYX"
    assert saved.spacing == pytest.approx((0.002, 0.00025, 0.00025))
    assert details_of(saved).unit == "µm"


def test_volume_does_not_take_a_hyperstacks_channels_for_depth(viewer, open_panel, press, tmp_path):
    viewer.open(write_hyperstack(tmp_path / "cells.tif"), plugin="napari")
    panel = open_panel()
    panel.method.value = "rof"
    assert panel.stack.value == "volume"
    press(panel)
    expected = nd.despeckle(nd.read(tmp_path / "cells.tif"), "rof", stack="volume")
    np.testing.assert_allclose(viewer.layers[1].data, expected, rtol=1e-4)


def test_the_users_labels_and_scale_win_over_the_files(viewer, tmp_path):
    (layer,) = viewer.open(write_hyperstack(tmp_path / "cells.tif"), plugin="napari")
    layer.axis_labels = ("t", "z", "y", "x")
    layer.scale = (1, 3, 1, 1)
    view = View.from_layer(viewer, layer)
    assert (view.letters, view.fit_recipe(Recipe(stack="volume")).spacing) == ("TZYX", (3, 1, 1))


@pytest.mark.parametrize(
    ("shape", "settings", "stack", "asks"),
    [
        ((6, 2), {}, "volume", True),
        ((6, 2), {}, "time", True),
        ((6, 2), {}, "frames", False),
        ((12, 1), {}, "frames", False),
        ((1, 12), {}, "volume", False),
        ((6, 2), {"axis_labels": ("a", "c", "y", "x")}, "volume", False),
        ((6, 2), {"units": ("um", "pixel", "um", "um")}, "volume", False),
    ],
)
def test_unknown_axes_are_warned_of_only_where_a_guess_matters(shape, settings, stack, asks, viewer):
    view = View.from_layer(viewer, viewer.add_image(FRAMES.reshape(*shape, 48, 48), **settings))
    assert ("the one of length 2 is taken" in view.axes_warning(stack)) == asks


def test_the_only_axis_with_a_length_is_the_depth(viewer):
    layer = viewer.add_image(HYPERSTACK, units=("um", "pixel", "um", "um"))
    assert View.from_layer(viewer, layer).letters == "ZQYX"


@pytest.mark.parametrize("degrees", [0, 30])
def test_an_affine_counts_for_the_pixel_size_the_voxel_and_the_saved_file(degrees, viewer, tmp_path):
    cosine, sine = np.cos(np.radians(degrees)), np.sin(np.radians(degrees))
    affine = np.array([[1, 0, 0, 12], [0, cosine, -sine, 0], [0, sine, cosine, 0], [0, 0, 0, 1]])
    affine = affine @ np.diag([3, 0.25, 0.5, 1])
    layer = viewer.add_image(FRAMES, scale=(2, 2, 1), affine=affine, units="mm")
    view = View.from_layer(viewer, layer)
    assert [view.millimetres(axis) for axis in range(3)] == pytest.approx([6, 0.5, 0.5])
    assert view.fit_recipe(Recipe(stack="volume")).spacing == (12, 1, 1)

    warnings = writer.save(tmp_path / "a.nrrd", [layer.as_layer_data_tuple()], overwrite=False)
    assert any("not its rotation" in warning for warning in warnings) == (degrees != 0)
    (again,) = viewer.open(tmp_path / "a.nrrd", plugin=OURS)
    assert again.scale == pytest.approx([6, 0.5, 0.5])
    assert again.translate == pytest.approx([12, 0, 0])


def oct_volume():
    """Simulate B-scans of a retina with flat layers, whose en face planes show no layers."""
    depth = np.broadcast_to(np.arange(192)[:, None], (64, 192, 128)) + 3 * np.sin(np.arange(128) / 50)
    decibels = -48 + np.array([0, 14, 6, 11, 4, 20, 9])[np.searchsorted([50, 62, 80, 92, 118, 128], depth)]
    return phantoms.simulate_scan(ndimage.gaussian_filter(decibels * 1.0, 1), (1.1, 0.6), 0)[0]


@pytest.mark.parametrize("order", [(1, 0, 2), (2, 0, 1)])
def test_rolling_an_oct_volume_keeps_its_instrument(order, viewer, open_panel, press):
    viewer.add_image(oct_volume(), name="retina")
    viewer.dims.order = order
    panel = open_panel()
    panel.update(method="lee", stack="current")
    press(panel)
    assert viewer.layers[1].metadata[OURS]["recipe"]["instrument"] == "oct"
    assert "OCT, judged by its look." in panel.measured.value
    assert declared_by(scan_of(viewer, "retina")).instrument == "oct"


def test_a_result_of_a_rolled_view_inherits_all_that_the_file_declares(viewer):
    declared = {"no_data": 0, "regions": [(0, 0, 40, 40, True)], "instrument": "ultrasound"}
    layer = viewer.add_image(FRAMES, metadata={OURS: {"declared": declared}})
    upright = View.from_layer(viewer, layer).metadata(None)
    viewer.dims.order = (1, 0, 2)
    rolled = View.from_layer(viewer, layer)
    assert rolled.metadata(None) == upright
    assert (rolled.declared.instrument, rolled.declared.regions) == ("ultrasound", ())
    assert not rolled.metadata(rolled.box)[OURS]["declared"]["regions"]
