"""A container gives the data set that was meant, and never another one or zeros without a word."""

import shutil

import h5py
import numpy as np
import pytest
import tifffile
import zarr
from scipy import ndimage
from scipy.io import savemat

import napari_despeckle as nd
from napari_despeckle.io import matlab
from napari_despeckle.io.hdf5 import reading as hdf5
from napari_despeckle.io.ome_zarr import reading as ome_zarr
from napari_despeckle.io.tiff import reading as tiff
from napari_despeckle.workflows.inputs import find_sources

MOVIE = np.random.default_rng(0).integers(1, 4096, (6, 10, 12)).astype("u2")


def save(path, **members):
    """Write an HDF5 file of arrays and links."""
    path.parent.mkdir(exist_ok=True)
    with h5py.File(path, "w") as file:
        file.update(members)
    return path


def virtual(path, source_file, source_name="data", frames=slice(None), shape=MOVIE.shape):
    """Add a virtual data set that takes `frames` from a source of the movie's shape."""
    layout = h5py.VirtualLayout(shape, "u2")
    source = h5py.VirtualSource(source_file, source_name, MOVIE.shape)
    if frames == slice(None):
        layout[: len(MOVIE)] = source
    else:
        layout[frames] = source[frames]
    with h5py.File(path, "a") as file:
        file.create_virtual_dataset("whole", layout)
    return path


@pytest.mark.parametrize(
    ("target_file", "target"),
    [("parts/b.h5", "/run/data"), ("parts/b.h5", "/run"), ("parts/b.h5", "/"), ("c.h5", "/onward")],
)
def test_a_movie_behind_external_links_comes_before_its_thumbnail(target_file, target, tmp_path):
    save(tmp_path / "parts/b.h5", **{"run/data": MOVIE, "back": h5py.ExternalLink("../a.h5", "/")})
    save(tmp_path / "c.h5", onward=h5py.ExternalLink("parts/b.h5", "/run/data"))
    link = h5py.ExternalLink(target_file, target)
    path = save(tmp_path / "a.h5", mean=MOVIE[0], movie=link, alias=h5py.SoftLink("/mean"))
    with pytest.warns(UserWarning, match="holds 2 series"):
        scan = nd.read(path)
    assert np.array_equal(scan.data, MOVIE)
    with pytest.raises(ValueError, match="would overwrite the input"):
        nd.write(tmp_path / target_file, scan, overwrite=True)


def test_a_linked_file_stays_a_scan_of_its_own_in_a_batch(tmp_path):
    save(tmp_path / "b.h5", flat=MOVIE[0], other=MOVIE)
    save(tmp_path / "a.h5", flat=h5py.ExternalLink("b.h5", "/flat"))
    assert [source.paths[0].name for source in find_sources([tmp_path])[0]] == ["a.h5", "b.h5", "b.h5"]


def test_a_link_to_a_result_hides_no_other_series(tmp_path):
    nd.write(tmp_path / "b.h5", MOVIE[0])
    path = save(tmp_path / "a.h5", movie=MOVIE, preview=h5py.ExternalLink("b.h5", "/data"))
    assert np.array_equal(nd.read(path, series=0).data, MOVIE)


def test_a_broken_link_is_refused_by_its_files_name(tmp_path, monkeypatch):
    path = save(tmp_path / "a.h5", mean=MOVIE[0], movie=h5py.ExternalLink("b.h5", "/data"))
    monkeypatch.chdir(save(tmp_path / "elsewhere/b.h5", data=MOVIE).parent)
    with pytest.raises(ValueError, match=r"a.h5.*b.h5 is missing"):
        nd.read(path)
    assert np.array_equal(nd.read(path, series=1).data, MOVIE[0])
    save(tmp_path / "b.h5", renamed=MOVIE)
    with pytest.raises(ValueError, match=r"data that b.h5 lacks"):
        nd.read(path)
    save(tmp_path / "b.h5", data=MOVIE)
    assert np.array_equal(nd.read(path, series=0).data, MOVIE)


def test_names_in_latin_1_and_groups_within_themselves_do_no_harm(tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["Größe".encode("latin-1")] = MOVIE
        file["settings/again"] = file["/"]
    assert np.array_equal(nd.read(tmp_path / "a.h5").data, MOVIE)


@pytest.mark.parametrize("target", ["/gone", "/movie"])
def test_a_soft_link_that_leads_nowhere_is_told(target, tmp_path):
    with pytest.warns(UserWarning, match="links leads to data that are gone"):
        nd.read(save(tmp_path / "a.h5", mean=MOVIE[0], movie=h5py.SoftLink(target)))


@pytest.mark.parametrize(
    ("real", "imaginary", "dtype"),
    [("r", "i", "i2"), ("r", "i", "f2"), ("Re", "Im", ">f4"), ("Real", "Imaginary", "f8"), ("I", "Q", "i4")],
)
@pytest.mark.parametrize("order", [1, -1])
def test_complex_numbers_are_read_by_any_usual_names(real, imaginary, dtype, order, tmp_path):
    pairs = np.zeros(MOVIE.shape, [(real, dtype), (imaginary, dtype)][::order])
    pairs[real] = MOVIE % 100
    pairs[imaginary] = -3
    path = save(tmp_path / "a.h5", flat=MOVIE[0], echo=pairs)
    assert np.array_equal(nd.read(path, series=0).data, MOVIE % 100 - 3j)


def test_records_of_another_type_are_refused_and_not_passed_over(tmp_path):
    records = np.ones(MOVIE.shape, [("amplitude", "f4"), ("phase", "f4")])
    path = save(tmp_path / "a.h5", flat=MOVIE[0], echo=records, notes=np.full((30, 30), b"text"))
    with pytest.raises(ValueError, match="neither real nor complex"):
        nd.read(path)
    assert np.array_equal(nd.read(path, series=1).data, MOVIE[0])


@pytest.mark.parametrize("members", [{"renamed": MOVIE}, {"data": MOVIE[:2]}])
@pytest.mark.parametrize("frames", [slice(None), slice(1, 6)])
def test_a_virtual_data_set_needs_all_values_of_its_source(members, frames, tmp_path):
    save(tmp_path / "b.h5", **members)
    with pytest.raises(ValueError, match=r"needs values that b.h5 lacks"):
        nd.read(virtual(tmp_path / "a.h5", "b.h5", frames=frames))


def test_a_virtual_data_set_needs_its_source_within_the_same_file(tmp_path):
    with pytest.raises(ValueError, match=r"needs values that a.h5 lacks"):
        nd.read(virtual(tmp_path / "a.h5", "."))
    path = virtual(save(tmp_path / "b.h5", data=MOVIE), ".")
    assert np.array_equal(nd.read(path, series=1).data, MOVIE)


def test_a_virtual_data_set_notices_a_source_that_goes_at_any_depth(tmp_path):
    source = save(tmp_path / "c.h5", data=MOVIE)
    virtual(tmp_path / "b.h5", "/moved/since/c.h5")
    path = virtual(tmp_path / "a.h5", "b.h5", "whole")
    scan = nd.read(path)
    assert np.array_equal(scan.data, MOVIE)
    source.unlink()
    for job in (scan.data.compute, lambda: nd.read(path)):
        with pytest.raises(ValueError, match=r"c.h5 is missing"):
            job()


def test_a_raw_data_file_that_is_cut_short_is_refused(tmp_path):
    raw = tmp_path / "values.raw"
    raw.write_bytes(MOVIE.tobytes())
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.create_dataset("data", MOVIE.shape, "u2", external=[(raw, 0, h5py.h5f.UNLIMITED)])
    assert np.array_equal(nd.read(tmp_path / "a.h5").data, MOVIE)
    raw.write_bytes(MOVIE[:3].tobytes())
    with pytest.raises(ValueError, match=r"values.raw is cut short"):
        nd.read(tmp_path / "a.h5")


def test_values_that_were_never_written_are_told(tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.create_dataset("data", MOVIE.shape, "u2", chunks=(1, 10, 12), compression="gzip")[:4] = MOVIE[:4]
    with h5py.File(tmp_path / "b.h5", "w") as file:
        file.create_dataset("data", MOVIE.shape, "u2")
    virtual(tmp_path / "c.h5", "a.h5", shape=(9, 10, 12))
    for name in ("a.h5", "b.h5", "c.h5"):
        with pytest.warns(UserWarning, match="never written"):
            nd.read(tmp_path / name)


@pytest.mark.parametrize(("stated", "expected"), [(None, 40000), ("uint16", 40000), ("int16", -25536)])
def test_big_data_viewers_values_are_unsigned_unless_it_says_otherwise(stated, expected, tmp_path):
    cells = np.full((16, 32, 40), 40000, "u2").astype(">i2")
    levels = {"t00003/s01/0/cells": cells, "t00003/s01/1/cells": cells[::2, ::2, ::2]}
    path = save(tmp_path / "a.h5", **levels, **{"s01/resolutions": [[1, 1, 1], [2, 2, 2]]})
    if stated:
        with h5py.File(path, "a") as file:
            file["s01"].attrs["dataType"] = stated
    scan = nd.read(path)
    assert (scan.axes, scan.data.shape, np.unique(scan.data.compute()).tolist()) == (
        "ZYX",
        cells.shape,
        [expected],
    )


def test_netcdfs_unsigned_values_and_their_fill_do_not_wrap(tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["data"] = np.full((8, 8), -56, "i1")
        file["data"].attrs.update(_Unsigned="true", _FillValue=np.int8(-1))
    scan = nd.read(tmp_path / "a.h5")
    assert (scan.data.compute().max(), scan._declared.no_data) == (200, 255)


@pytest.mark.parametrize("version", [2, 3, "ome"])
@pytest.mark.parametrize("remove", [shutil.rmtree, lambda path: path.rename(path.with_name("moved"))])
def test_a_zarr_store_that_goes_gives_an_error_and_no_zeros(version, remove, tmp_path):
    path = tmp_path / "a.zarr"
    sparse = np.concatenate([MOVIE, 0 * MOVIE])
    if version == "ome":
        nd.write(path, sparse)
    else:
        zarr.create_array(path, data=sparse, chunks=(1, 10, 12), zarr_format=version)
    scan = nd.read(path)
    assert np.array_equal(scan.data, sparse)
    remove(path)
    with pytest.raises(ValueError, match=r"a.zarr.*moved or deleted"):
        nd.write(tmp_path / "b.tif", scan)
    assert not (tmp_path / "b.tif").exists()


def recording(frames, rows, columns):
    """Return noisy frames of a steady scene."""
    rng = np.random.default_rng(1)
    scene = ndimage.gaussian_filter(rng.random((rows, columns)), 2) ** 4 * 200
    return rng.poisson(scene, (frames, rows, columns)).astype("u2")


SAVERS = {
    "a.h5": lambda path, values: save(path, data=values),
    "a.npy": np.save,
    "a.zarr": lambda path, values: zarr.create_array(path, data=values),
    "a.tif": tifffile.imwrite,
}


@pytest.mark.parametrize("name", SAVERS)
@pytest.mark.parametrize("shape", [(20, 96, 96), (7, 70, 150)])
def test_frames_along_the_last_axis_are_read_so_and_the_axes_are_asked_for(name, shape, tmp_path):
    values = np.moveaxis(recording(*shape), 0, -1)
    SAVERS[name](tmp_path / name, values)
    with pytest.warns(UserWarning, match=f"read as {shape[0]} frames.*--axes"):
        scan = nd.read(tmp_path / name)
    assert scan.axes == "YXQ"
    assert nd.read(tmp_path / name, axes="TYX").axes == "TYX"
    nd.write(tmp_path / f"result_{name}", scan)
    result = nd.read(tmp_path / f"result_{name}")
    assert result.axes == "YXQ"
    assert np.array_equal(result.data, values)


def test_narrow_frames_stay_as_they_are(tmp_path):
    np.save(tmp_path / "a.npy", recording(96, 96, 20))
    assert nd.read(tmp_path / "a.npy").axes == "QYX"


@pytest.mark.parametrize("shape", [(64, 64, 20), (64, 80, 2, 10)])
def test_a_doubtful_shape_alone_only_asks_for_the_axes(shape, tmp_path):
    np.save(tmp_path / "a.npy", np.random.default_rng(0).random(shape))
    with pytest.warns(UserWarning, match="may come first.*--axes"):
        assert nd.read(tmp_path / "a.npy").axes.endswith("QYX")


def save_series(path, pictures):
    """Write each picture as a series, in the format that the path's ending names."""
    named = {f"picture{number}": picture for number, picture in enumerate(pictures)}
    if path.suffix == ".h5":
        save(path, **named)
    elif path.suffix == ".mat":
        savemat(path, {"study": named})
    elif path.suffix == ".zarr":
        group = zarr.create_group(path, overwrite=True)
        for name, picture in named.items():
            group.create_array(name, data=picture)
    else:
        with tifffile.TiffWriter(path, ome=True) as file:
            for picture in pictures:
                file.write(picture, compression="zlib")


@pytest.mark.parametrize(
    ("name", "module"), [("a.h5", hdf5), ("a.mat", matlab), ("a.zarr", ome_zarr), ("a.tif", tiff)]
)
def test_a_batch_lists_a_files_series_once_and_again_after_a_change(name, module, tmp_path, monkeypatch):
    listed = []
    list_series = module._LISTINGS._list_series
    monkeypatch.setattr(
        module._LISTINGS, "_list_series", lambda path: listed.append(path) or list_series(path)
    )
    for pictures in (MOVIE, MOVIE[:2:-1]):
        save_series(tmp_path / name, pictures)
        sources, _ = find_sources([tmp_path / name])
        assert np.array_equal([source.read().data for source in sources], pictures)
    assert len(listed) == 2
