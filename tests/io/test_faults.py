"""Forked processes, full disks, open files, long paths, and what an error may say."""

import asyncio
import errno
import os
import subprocess
import sys
import traceback

import numpy as np
import psutil
import pytest
import zarr

import napari_despeckle as nd
from napari_despeckle._files import whole_file
from napari_despeckle.io.guards import naming_errors

LOOP = nd.Scan(
    np.arange(0, 240, 20, np.uint8)[:, None, None] + np.zeros((96, 128), np.uint8), axes="TYX", frame_time=0.1
)
FORKING = """
import gc, os, signal, numpy as np, napari_despeckle as nd
video = nd.read("a.mp4")._pixels
before = video[:]
video._lock.acquire()  # as another thread may have
if not os.fork():
    signal.alarm(30)
    nd.write("b.mp4", nd.read("a.mp4").data.compute(scheduler="sync")[0])
    same = np.array_equal(video[:], before) and np.array_equal(nd.read("a.mp4")._pixels[:], before)
    del video
    gc.collect()
    os._exit(not same)
assert not os.wait()[1]
"""


@pytest.mark.skipif(not hasattr(os, "fork"), reason="this system does not fork")
def test_a_forked_process_reads_and_writes_video(tmp_path):
    nd.write(tmp_path / "a.mp4", LOOP)
    assert not subprocess.call([sys.executable, "-c", FORKING], cwd=tmp_path)


def test_a_video_that_is_still_being_read_can_be_replaced(tmp_path):
    nd.write(path := tmp_path / "a.mp4", LOOP)
    old = nd.read(path)
    assert np.asarray(old.data[5]).mean() == pytest.approx(100, abs=2)
    nd.write(path, nd.Scan(255 - LOOP.data, axes="TYX", frame_time=0.1), overwrite=True)
    assert np.asarray(nd.read(path).data[5]).mean() == pytest.approx(155, abs=2)
    if sys.platform == "linux":
        assert not any("a.mp4 (deleted)" in file.path for file in psutil.Process().open_files())


def test_a_full_disk_under_a_zarr_is_named_and_leaves_nothing(tmp_path, monkeypatch):

    store, slow = zarr.storage.LocalStore.set, []

    async def filling(self, key, value):
        if key == "0/c/0/0/0":
            raise OSError(errno.ENOSPC, "No space left on device")
        if "/c/" in key:
            slow.append(key)
            await asyncio.sleep(0.1)
        await store(self, key, value)
        slow[:] = [other for other in slow if other != key]

    monkeypatch.setattr(zarr.storage.LocalStore, "set", filling)
    with pytest.raises(OSError, match=r"No space left on device. Make room.*a.zarr"):
        nd.write(tmp_path / "a.zarr", LOOP.data + 1)
    assert (slow, list(tmp_path.iterdir())) == ([], [])


@pytest.mark.parametrize("ending", [".ome.tif", ".nii.gz", ".zarr", ".mp4", ".h5"])
def test_a_path_that_windows_just_takes_is_written(ending, tmp_path):
    # A Zarr's own files lie up to 20 characters deeper.
    folder = tmp_path / ("d" * (259 - 20 * (ending == ".zarr") - len(f"{tmp_path}//a{ending}")))
    with whole_file(path := folder / f"a{ending}", False) as partial:
        assert partial.name.endswith(ending)
        assert os.name != "nt" or str(partial).startswith("\\\\?\\")
        partial.touch()
    path.unlink()
    nd.write(path, LOOP)
    assert (nd.read(path).data.shape[0], list(folder.iterdir())) == (12, [path])


@pytest.mark.parametrize("fail", [float, int, np.dtype])
def test_no_error_shows_what_a_field_holds(fail, tmp_path):
    name = "O'Doe^" + "Jane"
    with (
        pytest.raises(ValueError, match=r"a.dcm cannot be read") as caught,
        naming_errors(tmp_path / "a.dcm", "DICOM"),
    ):
        fail(name)
    shown = "".join(line for line in traceback.format_exception(caught.value) if not line.startswith(" "))
    assert "Doe" not in shown
    assert "Jane" not in shown


def test_a_damaged_header_is_refused_without_its_text(tmp_path):
    (tmp_path / "a.mha").write_text("DimSize = Doe Jane\nElementDataFile = LOCAL\n")
    with pytest.raises(ValueError, match=r"a.mha") as caught:
        nd.read(tmp_path / "a.mha")
    assert "Doe" not in str(caught.value)
