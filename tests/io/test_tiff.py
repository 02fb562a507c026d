import numpy as np
import pytest
import tifffile
from PIL import Image, ImageOps

import napari_despeckle as nd

GREY = np.random.default_rng(0).integers(0, 256, (4, 24, 32), np.uint8)
RGB = np.moveaxis(GREY[:3], 0, -1)
MAP = [
    (33550, "d", 3, (10.0, 10.0, 0.0), True),
    (33922, "d", 6, (0.0, 0.0, 0.0, 5e5, 4e6, 0.0), True),
    (34735, "H", 8, (1, 1, 0, 1, 3072, 0, 1, 32633), True),
    (34737, "s", 0, "WGS 84 / UTM 33N|", True),
    (42113, "s", 0, "-9999", True),
]


@pytest.fixture
def path(tmp_path):
    return tmp_path / "a.tif"


def copied(path, **settings):
    nd.write(target := path.with_name("b.tif"), nd.read(path), **settings)
    return tifffile.TiffFile(target)


@pytest.mark.parametrize("metadata", [{}, None])
def test_pages_written_one_at_a_time_are_a_stack_and_other_sizes_are_series(metadata, path):
    for frame in (*GREY, GREY[0, ::2, ::2], GREY[1, ::2, ::2]):
        tifffile.imwrite(path, frame, append=True, metadata=metadata)
    assert np.array_equal(nd.read(path, series=0).data, GREY)
    assert np.array_equal(nd.read(path, series=1).data, GREY[:2, ::2, ::2])
    with pytest.warns(UserWarning, match="holds 2 series, and this is the first"):
        nd.read(path)
    with pytest.raises(ValueError, match="series must be from 0 to 1"):
        nd.read(path, series=2)


def test_a_preview_is_no_series(path):
    with tifffile.TiffWriter(path) as file:
        file.write(GREY[0], metadata=None)
        file.write(GREY[0, ::2, ::2], subfiletype=1, metadata=None)
    assert np.array_equal(nd.read(path).data, GREY[0])


@pytest.mark.parametrize("orientation", range(1, 9))
def test_each_orientation_is_shown_as_pillow_shows_it(orientation, path):
    tifffile.imwrite(path, RGB, extratags=[(274, "H", 1, orientation, True)])
    picture = Image.fromarray(RGB)
    picture.getexif()[274] = orientation
    assert np.array_equal(nd.read(path).data, ImageOps.exif_transpose(picture))


@pytest.mark.parametrize(("dtype", "white"), [("u1", 255), ("u2", 65535)])
def test_white_is_zero(dtype, white, path):
    tifffile.imwrite(path, GREY[0].astype(dtype), photometric="miniswhite")
    assert np.array_equal(nd.read(path).data, white - GREY[0].astype(dtype))


@pytest.mark.parametrize("factor", [1, 257])
def test_a_colour_map_of_8_or_16_bits(factor, path):
    palette = np.arange(256, dtype=np.uint16) // np.uint16([[1], [2], [4]])
    tifffile.imwrite(path, GREY[0], photometric="palette", colormap=palette * factor)
    assert np.array_equal(nd.read(path).data, palette.T[GREY[0]])


@pytest.mark.parametrize("planar", [False, True])
def test_ycbcr_becomes_rgb(planar, path):
    stored = np.array(Image.fromarray(RGB).convert("YCbCr"))
    settings = {"photometric": "ycbcr", "subsampling": (1, 1), "planarconfig": 1 + planar}
    tifffile.imwrite(path, np.moveaxis(stored, -1, 0) if planar else stored, **settings)
    np.testing.assert_allclose(nd.read(path).data, RGB, atol=3)


def test_planar_colour_comes_last_and_is_written_planar(path):
    tifffile.imwrite(path, GREY[:3], photometric="rgb", planarconfig="separate")
    scan = nd.read(path)
    assert scan.axes == "YXS"
    assert np.array_equal(scan.data, RGB)
    with copied(path) as file:
        assert (file.pages[0].photometric, file.pages[0].planarconfig) == (2, 2)
    assert np.array_equal(nd.read(path.with_name("b.tif")).data, RGB)


def test_imagejs_signed_values_and_its_unstated_step(path):
    notes = {"axes": "ZYX", "unit": "micron", "cf": 0, "c0": -32768.0, "c1": 1.0}
    tifffile.imwrite(path, GREY.astype("u2") + 32700, imagej=True, resolution=(2, 2), metadata=notes)
    scan = nd.read(path)
    assert np.array_equal(scan.data, GREY.astype(int) - 68)
    assert scan.spacing == pytest.approx((1e-3, 5e-4, 5e-4))


@pytest.mark.parametrize("planar", [False, True])
def test_bands_keep_their_layout_their_map_and_their_no_data(planar, path):
    bands = np.float32(GREY[:3] if planar else RGB) + 1
    bands.flat[::37] = -9999
    tifffile.imwrite(path, bands, photometric="minisblack", planarconfig=1 + planar, extratags=MAP)
    scan = nd.read(path)
    assert scan.axes == ("CYX" if planar else "YXC")
    result = nd.despeckle(scan, "lee", noise=nd.Noise("gamma", 1))
    assert np.array_equal(result <= 0, bands == -9999)
    with copied(path) as file:
        page = file.pages[0]
        assert (page.photometric, page.planarconfig, page.samplesperpixel) == (1, 1 + planar, 3)
        assert [page.tags.valueof(code) for code, *_ in MAP] == [value for *_, value, _ in MAP]
        assert np.array_equal(file.asarray(), bands)


@pytest.mark.parametrize("dtype", ["f4", "f8"])
def test_a_fill_of_the_largest_float_stays_no_data(dtype, path):
    fill, missing = np.finfo(dtype).min, GREY[0] > 240
    tifffile.imwrite(path, np.where(missing, fill, GREY[0]), extratags=[(42113, "s", 0, str(fill), True)])
    scan = nd.read(path)
    nd.write(path.with_name("b.tif"), nd.restore(scan, "median").denoised, like=scan)
    with tifffile.TiffFile(path.with_name("b.tif")) as file:
        result, stated = file.asarray(), np.float32(file.pages[0].tags.valueof(42113))
    assert np.array_equal(result == stated, missing)
    assert 0 <= result[~missing].min() <= result.max() <= 240


def test_no_measurement_is_rounded_to_no_data(path):
    tifffile.imwrite(path, np.uint8([[0, 1, 9]]), extratags=[(42113, "s", 0, "0", True)])
    nd.write(path.with_name("b.tif"), np.float32([[0, 0.2, np.nan]]), like=nd.read(path), dtype="u1")
    assert tifffile.imread(path.with_name("b.tif")).tolist() == [[0, 1, 0]]


def test_an_unknown_slice_distance_stays_unknown(path):
    sizes = {"axes": "ZYX", "PhysicalSizeX": 0.5, "PhysicalSizeY": 0.5}
    tifffile.imwrite(path, GREY, ome=True, photometric="minisblack", metadata=sizes)
    with copied(path) as file:
        assert 'PhysicalSizeX="0.5"' in file.ome_metadata
        assert "PhysicalSizeZ" not in file.ome_metadata
    scan = nd.read(path.with_name("b.tif"))
    assert (scan.axes, scan.spacing) == ("ZYX", (5e-4, 5e-4))


def test_a_later_calibration_wins_over_the_label(path):
    nd.write(path, nd.Scan(GREY, axes="ZYX", spacing=(2, 0.25, 0.25)), recipe=nd.Recipe("lee"))
    with tifffile.TiffFile(path) as file:
        label = (65108, "s", 0, file.pages[0].tags.valueof(65108), True)
    tifffile.tiffcomment(path, tifffile.tiffcomment(path).replace('"0.25"', '"0.75"'))
    assert nd.read(path).spacing == (2, 0.75, 0.75)
    notes = {"axes": "TYX", "unit": "mm", "finterval": 3}
    tifffile.imwrite(path, GREY, imagej=True, resolution=(2, 2), metadata=notes, extratags=[label])
    scan = nd.read(path)
    assert (scan.axes, scan.spacing, scan.frame_time, nd.load_recipe(path).method) == (
        "TYX",
        (0.5, 0.5),
        3,
        "lee",
    )


@pytest.mark.parametrize(("photometric", "samples", "meaning"), [("minisblack", 2, 2), ("rgb", 4, 0)])
def test_a_further_sample_keeps_its_meaning(photometric, samples, meaning, path):
    pixels = np.moveaxis(GREY[:samples], 0, -1)
    tifffile.imwrite(path, pixels, photometric=photometric, planarconfig="contig", extrasamples=[meaning])
    with copied(path) as file:
        assert file.pages.first.extrasamples == (meaning,)


def test_a_transparency_mask_is_reported(path):
    with tifffile.TiffWriter(path) as file:
        file.write(GREY[0], metadata=None)
        file.write(GREY[1] > 99, photometric="mask", subfiletype=4, metadata=None)
    with pytest.warns(UserWarning, match="transparency mask is neither applied nor kept"):
        assert np.array_equal(nd.read(path).data, GREY[0])
