"""The format and the type in which a result resembles its source."""

import h5py
import numpy as np
import pytest
import zarr
from PIL import Image
from scipy.io import savemat

import napari_despeckle as nd
from napari_despeckle.io.formats import source_format

COLOURS = np.random.default_rng(0).integers(0, 256, (16, 24, 3)).astype("u1")
GREY = COLOURS[..., 0]
LOOP = np.stack([GREY] * 5)


def assert_written_without_loss(path, suffix, dtype):
    """Check the choice for the scan at `path`, and that a file written so has the scan's values."""
    scan = nd.read(path)
    assert source_format(scan) == (suffix, dtype)
    result = path.with_name(f"result{suffix}")
    nd.write(result, scan, dtype=dtype)
    written = nd.read(result).data
    assert written.dtype == dtype
    assert np.array_equal(written, np.abs(scan.data))
    return result


@pytest.mark.parametrize("name", ["a.png", "a.JPG", "a.bmp"])
@pytest.mark.parametrize(("values", "mode"), [(GREY, "L"), (COLOURS, "RGB")])
def test_everyday_pictures_become_png_of_the_same_mode(name, values, mode, tmp_path):
    Image.fromarray(values).save(tmp_path / name)
    with Image.open(assert_written_without_loss(tmp_path / name, ".png", "u1")) as result:
        assert result.mode == mode


@pytest.mark.parametrize(
    "suffix", [".tiff", ".zarr", ".npy", ".png", ".dcm", ".nii", ".nii.gz", ".nrrd", ".mha", ".hdf5"]
)
def test_a_format_that_we_write_is_kept(suffix, tmp_path):
    nd.write(tmp_path / f"a{suffix}", GREY.astype("u2") * 200, dtype="u2")
    assert_written_without_loss(tmp_path / f"a{suffix}", suffix, "u2")


def test_dicom_without_an_ending_stays_dicom(tmp_path):
    nd.write(tmp_path / "a.dcm", LOOP)
    assert_written_without_loss((tmp_path / "a.dcm").rename(tmp_path / "IM0001"), ".dcm", "u1")


def test_tiff_takes_what_the_sources_format_would_lose_or_refuse(tmp_path):
    nd.write(tmp_path / "a.mp4", nd.Scan(LOOP, axes="TYX", frame_time=0.1))
    savemat(tmp_path / "b.mat", {"picture": GREY})
    zarr.create_array(tmp_path / "c.zarr", data=np.tile(GREY, (2, 2, 2, 2, 1, 1)))
    (tmp_path / "d").mkdir()
    for number, frame in enumerate(LOOP):
        Image.fromarray(frame).save(tmp_path / f"d/{number}.png")
    for name in ("a.mp4", "b.mat", "c.zarr", "d"):
        assert_written_without_loss(tmp_path / name, ".tif", "u1").unlink()
    assert source_format(nd.Scan(GREY)) == (".tif", "u1")


@pytest.mark.parametrize(
    ("values", "dtype"), [(GREY > 99, "u1"), (GREY * 1j, "f4"), (GREY.astype(">f8"), "f8")]
)
def test_types_that_no_result_has_become_the_nearest_that_it_can(values, dtype, tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["data"] = values
    assert_written_without_loss(tmp_path / "a.h5", ".h5", dtype)
