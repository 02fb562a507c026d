import shutil
import struct
import zlib
from pathlib import Path

import numpy as np
import pydicom
import pytest
import tifffile
from PIL import Image
from pydicom.data import get_testdata_file

import napari_despeckle as nd
from napari_despeckle.io.position import offsets_of

LOOP = np.random.default_rng(0).integers(0, 256, (6, 40, 48), np.uint8)
NAMES = [
    "a.tif",
    "pages.tif",
    "imagej.tif",
    "a.npy",
    "a.png",
    "a.jpg",
    "a.bmp",
    "a.gif",
    "a.mp4",
    "a.dcm",
    "jpeg.dcm",
    "a.nii",
    "a.nii.gz",
    "a.nrrd",
    "a.mha",
    "a.h5",
]


@pytest.fixture(params=NAMES)
def path(request, tmp_path):
    path = tmp_path / request.param
    if path.stem == "jpeg":
        shutil.copy(get_testdata_file("examples_ybr_color.dcm", download=False), path)
    elif not path.name.startswith("a."):
        settings = {"imagej": True} if path.stem == "imagej" else {"compression": "zlib", "metadata": None}
        tifffile.imwrite(path, LOOP, **settings)
    elif path.suffix in (".jpg", ".bmp", ".gif"):
        more = (
            {"save_all": True, "append_images": list(map(Image.fromarray, LOOP[1:]))}
            if path.suffix == ".gif"
            else {}
        )
        Image.fromarray(LOOP[0]).save(path, **more)
    else:
        nd.write(path, LOOP[0] if path.suffix == ".png" else nd.Scan(LOOP, axes="TYX", frame_time=0.04))
    return path


def pixels_or_error(path):
    try:
        return np.asarray(nd.read(path).data)
    except (ValueError, OSError) as error:
        message = str(error)
    assert path.name in message
    return None


def test_a_file_cut_short_is_refused_unless_all_its_pixels_are_there(path):
    whole, content = pixels_or_error(path), path.read_bytes()
    for length in np.linspace(0, len(content) - 1, 25).astype(int):
        path.write_bytes(content[:length])
        pixels = pixels_or_error(path)
        assert pixels is None or np.array_equal(pixels, whole), length


@pytest.mark.filterwarnings("ignore")
def test_scrambled_bytes_give_pixels_or_an_error_that_names_the_file(path):
    content, rng = np.frombuffer(path.read_bytes(), np.uint8), np.random.default_rng(0)
    refused = 0
    for reach in [40, 200, 1500, len(content)] * 8:
        scrambled = content.copy()
        scrambled[rng.integers(0, min(reach, len(content)), 8)] = rng.integers(0, 256, 8)
        path.write_bytes(scrambled.tobytes())
        refused += pixels_or_error(path) is None
    assert refused


@pytest.mark.parametrize(
    "name", [*NAMES, "a.xyz", "IM0001", "a.nd2", "a.czi", "a.lif", "a.vol", "a.mat", "DICOMDIR"]
)
def test_a_mislabelled_file_is_refused(name, tmp_path):
    (tmp_path / name).write_text("#EXTM3U\nThis is text, not a picture.\n" * 20)
    assert pixels_or_error(tmp_path / name) is None


@pytest.mark.parametrize("name", ["a.nii.gz", "a.png", "a.dcm", "a.nrrd"])
def test_a_librarys_complaint_comes_with_the_likely_cause_and_the_way_out(name, tmp_path):
    nd.write(path := tmp_path / name, LOOP[0])
    path.write_bytes(path.read_bytes()[: 20 if name == "a.nrrd" else -500])
    with pytest.raises(ValueError, match=rf"{name} .*: it is cut short, .*\(.+\); copy or export it again$"):
        nd.read(path)


def test_a_small_file_that_claims_a_huge_picture_is_refused(tmp_path):
    for extension in ("png", "dcm", "tif"):
        nd.write(tmp_path / f"a.{extension}", LOOP[0])
    png = bytearray((tmp_path / "a.png").read_bytes())
    png[16:24] = struct.pack(">II", 60_000, 60_000)
    png[29:33] = struct.pack(">I", zlib.crc32(png[12:29]))
    (tmp_path / "a.png").write_bytes(png)
    header = pydicom.dcmread(tmp_path / "a.dcm")
    header.Rows = header.Columns = 60_000
    header.save_as(tmp_path / "a.dcm")
    with tifffile.TiffFile(tmp_path / "a.tif", mode="r+b") as file:
        for tag in ("ImageWidth", "ImageLength", "RowsPerStrip"):
            file.pages.first.tags[tag].overwrite(60_000)
    with (tmp_path / "a.npy").open("wb") as file:
        np.lib.format.write_array_header_1_0(
            file, {"shape": (10**5,) * 2, "fortran_order": False, "descr": "<f4"}
        )
    for extension in ("nrrd", "mha"):
        nd.write(path := tmp_path / f"a.{extension}", LOOP)
        path.write_bytes(path.read_bytes().replace(b"48 40 6", b"48000 4000 60"))
    nd.write(path := tmp_path / "a.nii", LOOP)
    path.write_bytes(
        path.read_bytes().replace(struct.pack("<3h", 48, 40, 6), struct.pack("<3h", *[9000] * 3))
    )
    for path in tmp_path.iterdir():
        with pytest.raises(ValueError, match=f"{path.name}.*its header claims"):
            nd.read(path)


def test_an_ome_tiff_that_lost_its_description_is_refused(tmp_path):
    tifffile.imwrite(path := tmp_path / "a.ome.tif", LOOP.reshape(3, 2, 40, 48), metadata={"axes": "TCYX"})
    path.write_bytes(path.read_bytes()[:-100])
    assert pixels_or_error(path) is None


@pytest.mark.parametrize("part", ["zarr.json", "0/zarr.json", "0/c/2/0/0"])
def test_a_damaged_zarr_is_refused(part, tmp_path):
    nd.write(tmp_path / "a.zarr", LOOP)
    (tmp_path / "a.zarr" / part).write_bytes((tmp_path / "a.zarr" / part).read_bytes()[:50])
    assert pixels_or_error(tmp_path / "a.zarr") is None


def test_pickled_objects_are_never_loaded(tmp_path):
    np.save(tmp_path / "a.npy", np.array([{}]), allow_pickle=True)
    assert pixels_or_error(tmp_path / "a.npy") is None


@pytest.mark.parametrize("extension", ["tif", "npy", "png", "dcm", "mp4", "zarr"])
@pytest.mark.parametrize("version", [1, 2, 3, 4])
def test_a_result_of_each_format_opens_whole(extension, version):
    path = Path(__file__).parents[1] / "stored" / f"result-{version}.{extension}"
    scan, recipe = nd.read(path), nd.load_recipe(path)
    assert (scan.axes, scan.spacing, recipe.method, recipe.options) == (
        "YXS",
        (0.5, 0.25),
        "lee",
        {"radius": 2},
    )
    np.testing.assert_allclose(scan.data, np.full((16, 18, 3), 100), atol=1)
    assert offsets_of(scan) == ({"Y": 4, "X": -6} if version >= 3 else {})
