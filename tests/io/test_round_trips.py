import dask.array as da
import numpy as np
import pytest
import tifffile
import zarr
from PIL import Image

import napari_despeckle as nd
from napari_despeckle.io import blocks
from napari_despeckle.io.tiff import series as tiff

SIZES = {"T": 3, "Z": 5, "C": 2, "Q": 6, "Y": 22, "X": 30, "S": 3}


def scan_with(axes, dtype=np.float32, **sizes):
    data = np.random.default_rng(0).uniform(0, 250, [(SIZES | sizes)[axis] for axis in axes]).astype(dtype)
    spacing = [{"Z": 2.0, "Y": 0.25, "X": 0.125}[axis] for axis in axes if axis in "ZYX"]
    return nd.Scan(data, axes=axes, spacing=spacing, frame_time=0.05 if "T" in axes else None)


def assert_same(a, b):
    assert (a.axes, a.data.dtype, a.frame_time) == (b.axes, b.data.dtype, pytest.approx(b.frame_time))
    assert a.spacing == pytest.approx(b.spacing)
    np.testing.assert_array_equal(a.data, b.data)


@pytest.mark.parametrize(
    ("extension", "axes", "dtype"),
    [
        (e, axes, "f4")
        for e in ("tif", "npy", "zarr", "nii.gz", "nrrd", "mha", "h5")
        for axes in ("YX", "YXS", "QYX", "TYXS", "TZCYX", "CYX")
    ]
    + [("png", axes, dtype) for axes in ("YX", "YXS") for dtype in ("u1", "u2")]
    + [("dcm", axes, dtype) for axes, dtype in (("YX", "i2"), ("TYXS", "u1"), ("ZYX", "u2"))]
    + [("tif", "X", "f4"), ("tif", "QQQQYX", "f4")],
)
def test_values_axes_calibration_and_recipe_come_back(extension, axes, dtype, tmp_path):
    scan, path = scan_with(axes, dtype), tmp_path / f"größe 1.{extension.upper()}"
    nd.write(path, scan, recipe=nd.Recipe("lee", strength=2))
    assert_same(nd.read(path), scan)
    assert nd.load_recipe(path).strength == 2


@pytest.mark.parametrize("extension", ["tif", "npy", "zarr", "dcm", "nii", "nrrd", "mha", "h5"])
@pytest.mark.parametrize("sizes", [{"T": 1}, {"X": 3}, {"T": 3, "Y": 1}])
def test_short_axes_keep_their_meaning(extension, sizes, tmp_path):
    scan = scan_with("TYX", "u1", **sizes)
    nd.write(tmp_path / f"a.{extension}", scan, dtype="u1")
    assert_same(nd.read(tmp_path / f"a.{extension}"), scan)


def test_other_programs_find_the_calibration(tmp_path):
    scan = scan_with("TZYX")
    for extension in ("tif", "zarr", "npy"):
        nd.write(tmp_path / f"a.{extension}", scan)
    assert np.array_equal(np.load(tmp_path / "a.npy"), scan.data)
    with tifffile.TiffFile(tmp_path / "a.tif") as file:
        pixels = tifffile.xml2dict(file.ome_metadata)["OME"]["Image"]["Pixels"]
        assert (file.series[0].axes, pixels["PhysicalSizeZ"], pixels["PhysicalSizeXUnit"]) == (
            "TZYX",
            2,
            "mm",
        )
    del zarr.open_group(tmp_path / "a.zarr").attrs["napari-despeckle"]
    assert_same(nd.read(tmp_path / "a.zarr"), scan)


@pytest.mark.parametrize("compression", [None, "lzw"])
@pytest.mark.parametrize("large", [False, True])
def test_imagej_and_ome_tiffs_are_read_with_their_units(compression, large, tmp_path, monkeypatch):
    for module in (blocks, tiff) if large else ():
        monkeypatch.setattr(module, "EAGER_BYTES", 0)
    scan = scan_with("TZYX", "u2")
    notes = {"axes": "TZYX", "unit": "um", "spacing": 2000, "finterval": 0.05}
    common = {"data": scan.data, "compression": compression}
    tifffile.imwrite(
        tmp_path / "j.tif",
        imagej=True,
        byteorder=">",
        resolution=(1 / 125, 1 / 250),
        metadata=notes,
        **common,
    )
    sizes = {"PhysicalSizeZ": 2000, "PhysicalSizeY": 250, "PhysicalSizeX": 125, "TimeIncrement": 0.05}
    tifffile.imwrite(tmp_path / "o.tif", ome=True, metadata={"axes": "TZYX", **sizes}, **common)
    for name in ("j.tif", "o.tif"):
        assert isinstance(nd.read(tmp_path / name).data, da.Array) == large
        assert_same(nd.read(tmp_path / name), scan)


@pytest.mark.parametrize(("name", "mode"), [("a.bmp", "L"), ("a.JPG", "L"), ("a.png", "P"), ("a.png", "LA")])
def test_plain_pictures_are_read(name, mode, tmp_path):
    Image.new("L", (30, 20), 77).convert(mode).save(tmp_path / name)
    scan = nd.read(tmp_path / name)
    assert (scan.data.shape[:2], scan.spacing, np.unique(scan.data).tolist()) == ((20, 30), None, [77])


def test_an_animated_png_gives_all_its_frames(tmp_path):
    loop = scan_with("TYX", "u1").data
    first, *rest = map(Image.fromarray, loop)
    first.save(tmp_path / "a.png", save_all=True, append_images=rest, duration=50)
    assert_same(nd.read(tmp_path / "a.png"), nd.Scan(loop, axes="TYX", frame_time=0.05))


def test_ome_zarr_gets_a_pyramid_of_means(tmp_path):
    scan = scan_with("YX", Y=8, X=2100)
    nd.write(tmp_path / "a.zarr", scan)
    group = zarr.open_group(tmp_path / "a.zarr")
    levels = group.attrs["ome"]["multiscales"][0]["datasets"]
    assert [group[level["path"]].shape[1] for level in levels] == [2100, 1050, 525, 263, 132]
    assert [
        change.get("scale") or change["translation"] for change in levels[2]["coordinateTransformations"]
    ] == [[1, 0.5], [0.375, 0.1875]]
    np.testing.assert_allclose(group["2"][:], scan.data.reshape(2, 4, 525, 4).mean((1, 3)), rtol=1e-5)


def test_a_last_axis_of_one_is_a_channel(tmp_path):
    picture = scan_with("YX").data
    np.save(tmp_path / "a.npy", picture[..., None])
    for lone in (picture[..., None], nd.read(tmp_path / "a.npy")):
        assert np.array_equal(nd.despeckle(lone, "median")[..., 0], nd.despeckle(picture, "median"))


@pytest.mark.parametrize(
    ("dtype", "expected"),
    [("u1", [0, 2, 255, 255, 0]), ("i2", [-3, 2, 300, 32767, 0]), ("i4", [-3, 2, 300, 2**31 - 1, 0])],
)
def test_integers_are_rounded_and_clipped(dtype, expected, tmp_path):
    nd.write(tmp_path / "a.npy", np.float32([-3, 1.6, 300, 1e30, np.nan]), dtype=dtype)
    assert np.load(tmp_path / "a.npy").tolist() == expected


def test_tiles_land_in_their_places(tmp_path):
    data = np.arange(2 * 5 * 7, dtype=np.float32).reshape(2, 5, 7)
    boxes = [
        (slice(t, t + 1), y, x)
        for t in range(2)
        for y in (slice(0, 2), slice(2, 5))
        for x in (slice(0, 4), slice(4, 7))
    ]
    tiles = [(box, data[box]) for box in boxes]
    with (tmp_path / "raw").open("wb") as file:
        blocks.write_raw(file, 0, data.shape, tiles)
    assert (tmp_path / "raw").read_bytes() == data.tobytes()
    assert np.array_equal(list(blocks.whole_frames(data.shape, 2, tiles)), data)


@pytest.mark.parametrize("extension", ["tif", "zarr"])
def test_nothing_is_lost_by_writing(extension, tmp_path):
    path, scan = tmp_path / f"a.{extension}", scan_with("TYX")
    nd.write(path, scan)
    with pytest.raises(FileExistsError):
        nd.write(path, scan.data + 1)
    with pytest.raises(ValueError, match="would overwrite the input"):
        nd.write(path, scan.data + 1, like=nd.read(path), overwrite=True)
    with pytest.raises(ZeroDivisionError):
        nd.write(
            path, da.from_array(scan.data).map_blocks(lambda _: 1 / 0, meta=scan.data[:0]), overwrite=True
        )
    assert list(tmp_path.iterdir()) == [path]
    assert_same(nd.read(path), scan)
    nd.write(path, scan.data + 1, overwrite=True)
    assert np.array_equal(nd.read(path).data, scan.data + 1)


@pytest.mark.parametrize(
    ("name", "axes", "message"),
    [
        ("a.png", "YX", "but not float32"),
        ("a.mp4", "TZYX", "cannot hold the axes"),
        ("a.jpg", "YX", "end it with .tif"),
    ],
)
def test_a_format_that_cannot_hold_the_data_says_what_can(name, axes, message, tmp_path):
    with pytest.raises(ValueError, match=message):
        nd.write(tmp_path / name, scan_with(axes))


def test_ome_zarr_keeps_its_place_and_its_channels_for_other_viewers(tmp_path):
    axes = [{"name": "c"}, *({"name": name, "unit": "micrometer"} for name in "yx")]
    scale, shift = {"type": "scale", "scale": [1, 2, 4]}, {"type": "translation", "translation": [0, 30, -8]}
    image = {"axes": axes, "datasets": [{"path": "0", "coordinateTransformations": [scale, shift]}]}
    channels = [{"label": "DAPI", "color": "0000FF"}, {"label": "GFP", "color": "00FF00"}]
    attributes = {"multiscales": [image], "omero": {"channels": channels}}
    data = scan_with("CYX").data
    zarr.create_group(tmp_path / "a.zarr", zarr_format=2, attributes=attributes)["0"] = data
    nd.write(tmp_path / "b.zarr", nd.read(tmp_path / "a.zarr"))
    ome = zarr.open(tmp_path / "b.zarr").attrs["ome"]
    assert ome["multiscales"][0]["datasets"][0]["coordinateTransformations"] == [scale, shift]
    for found, channel, values in zip(ome["omero"]["channels"], channels, data, strict=True):
        assert found.pop("window")["end"] == values.max()
        assert found == channel
