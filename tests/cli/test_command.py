"""The command despeckles files and folders, and answers a mistake with a message."""

import csv
import errno
import json
import subprocess
import sys

import numpy as np
import psutil
import pytest
import zarr
from distributed import Client, LocalCluster
from typer.testing import CliRunner

import napari_despeckle as nd
from napari_despeckle.cli import app
from napari_despeckle.io.tiff import writing as tiff
from napari_despeckle.methods import METHODS
from napari_despeckle.screen.declared import Declared
from napari_despeckle.workflows.batch import Batch

from helpers import shapes, speckled

#: A speckled 8-bit loop of four frames.
LOOP = np.stack([speckled(seed=seed)[0] for seed in range(4)]).clip(0, 255).astype(np.uint8)


def command(line, status=0):
    """Run a command line, given as text or as a list, check its exit status, and return what it printed."""
    result = CliRunner().invoke(app, line.split() if isinstance(line, str) else line, catch_exceptions=False)
    assert result.exit_code == status, result.output
    return result.output


@pytest.fixture(autouse=True)
def study(tmp_path, monkeypatch):
    """Work in a new folder, in which "study" holds a loop and a subfolder with two stills."""
    monkeypatch.chdir(tmp_path)
    nd.write("study/loop.tif", nd.Scan(LOOP, axes="TYX", spacing=(0.2, 0.2), frame_time=0.1), dtype="u1")
    nd.write("study/[deep]/still.png", LOOP[0])
    nd.write("study/[deep]/still.npy", LOOP[1])
    return tmp_path


def results(study):
    """Return the sorted relative paths of the results in the folder "out", without the review page."""
    return sorted(
        path.relative_to(study / "out").as_posix()
        for path in (study / "out").rglob("*")
        if path.is_file() and "review" not in path.name
    )


def test_a_folder_is_mirrored_and_a_broken_file_stops_nothing(study):
    (study / "study/broken.dcm").write_text("no")
    output = command("run study -o out", 1)
    assert "broken.dcm cannot be read as DICOM" in output
    assert "[deep]/still.png" in output
    assert results(study) == [
        "[deep]/still_npy_despeckled.tif",
        "[deep]/still_png_despeckled.tif",
        "loop_despeckled.tif",
    ]
    scan = nd.read("out/loop_despeckled.tif")
    assert np.array_equal(scan.data, nd.despeckle(LOOP))
    assert (scan.axes, scan.spacing, scan.frame_time) == ("TYX", (0.2, 0.2), 0.1)


def test_flags_reach_the_method_and_a_result_replays():
    command(
        "run study/*.tif -o a.zarr --method mcsd --frozen true "
        "--max-iterations 300 --strength 1.5 --stack time"
    )
    command("run study/loop.tif -o b.npy --recipe a.zarr")
    expected = nd.despeckle(LOOP, "mcsd", frozen=True, max_iterations=300, strength=1.5, stack="time")
    assert np.array_equal(nd.read("a.zarr").data, expected)
    assert np.array_equal(np.load("b.npy"), expected)


def test_a_volumes_spacing_and_channels_come_from_its_file():
    volume = np.stack([LOOP[:, :40, :40], LOOP[:, 40:80, :40]], axis=1)
    nd.write("v.tif", nd.Scan(volume, axes="ZCYX", spacing=(3, 1, 1)))
    command("run v.tif -o w.tif --stack volume --method rof --dtype source")
    recipe = nd.load_recipe("w.tif")
    assert (recipe.spacing, recipe.channel_axis) == ((3, 1, 1), 1)
    assert np.array_equal(nd.read("w.tif").data, nd.despeckle(nd.read("v.tif"), "rof", stack="volume"))


@pytest.mark.parametrize(
    ("fault", "status"), [(KeyboardInterrupt(), 130), (OSError(errno.ENOSPC, "No space left"), 1)]
)
def test_running_again_finishes_what_is_missing(fault, status, study, monkeypatch):
    write_raw = tiff.write_raw

    def fail_on_stills(file, offset, shape, parts):
        """Write a loop as usual, but raise the fault for a still."""
        if len(shape) == 2:
            raise fault
        write_raw(file, offset, shape, parts)

    with monkeypatch.context() as patch:
        patch.setattr(tiff, "write_raw", fail_on_stills)
        command("run study -o out", status)
    assert results(study) == ["loop_despeckled.tif"]
    (study / "out/[deep]/.partial-still_png_despeckled.tif").write_text("left by a kill")
    assert "1 already done, 2 done" in command("run study -o out")
    assert len(results(study)) == 3


def test_nothing_is_overwritten_unasked(study):
    before = (study / "study/loop.tif").read_bytes()
    assert "would overwrite the input" in command("run study/loop.tif -o study/loop.tif --overwrite", 1)
    assert (study / "study/loop.tif").read_bytes() == before
    command("run study/[deep]/still.png -o a.tif")
    for other in ("study/[deep]/still.png --strength 2", "study/[deep]/still.npy"):
        assert "is not this result" in command(f"run {other} -o a.tif", 1)
    command("run study/[deep]/still.png -o a.tif --strength 2 --overwrite")
    assert nd.load_recipe("a.tif").strength == 2


def test_results_beside_their_sources_are_not_taken_for_sources():
    command("run study -o study")
    assert "3 already done." in command("run study -o study")


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("run study -o out --method tv", "choose from auto"),
        ("run study -o out --radius 3", "auto has no option 'radius'"),
        ("run study -o out --method lee --radius big", "radius must be a whole number"),
        ("run study -o out --noise gamma", "MODEL,SIGMA"),
        ("run study -o one.tif", "there are 3 scans; give a folder"),
        ("run nothing.tif -o out", "nothing.tif does not exist"),
        ("run study/loop.tif -o a.png", "cannot hold the axes TYX"),
        ("compare study/loop.tif --target 200:300,0:5", "holds no pixel"),
        ("view nothing.dcm", "does not exist"),
    ],
)
def test_a_mistake_gets_a_message(line, message):
    assert message in command(line, 1)


@pytest.mark.parametrize(
    ("shape", "message"), [((2 * 10**6,) * 2, "make room"), ((10**9, 64, 64), "split it up")]
)
def test_a_job_that_cannot_fit_is_refused_at_once(shape, message):
    zarr.create_array("huge.zarr", shape=shape, chunks=(1, 64, 64)[-len(shape) :], dtype="u1")
    assert message in command("run huge.zarr -o out", 1)


def test_added_noise_is_estimated():
    nd.write("clean.npy", shapes(200))
    command("add-noise clean.npy -o noisy.tif --noise gamma,0.5 --seed 1")
    estimate = json.loads(command("estimate noisy.tif --json"))
    assert (estimate["model"], estimate["sigma"]) == ("gamma", pytest.approx(0.5, rel=0.1))


def test_no_noise_is_added_to_no_data():
    nd.write("gaps.tif", nd.Scan(np.where(np.eye(32), -9, 100.0), _declared=Declared(no_data=-9)))
    command("add-noise gaps.tif -o noisy.tif --noise gamma,0.5 --seed 0")
    noisy = nd.read("noisy.tif").data
    assert np.array_equal(noisy == -9, np.eye(32))
    assert noisy[noisy > 0].std() == pytest.approx(50, rel=0.15)


def test_compare_exports_metrics_and_keeps_names_as_text(study):
    nd.write("=1+1 & b.npy", LOOP / 2)
    line = "compare study/loop.tif -m lee --frame 2 --target 20:40,30:45 --csv t.csv --html r.html"
    command([*line.split(), "--result", "=1+1 & b.npy"])
    rows = list(csv.DictReader((study / "t.csv").read_text("utf-8-sig").splitlines()))
    assert [row["Result"] for row in rows] == ["Source", "Lee", "'=1+1 & b.npy"]
    assert float(rows[1]["Mean"]) == pytest.approx(nd.despeckle(LOOP, "lee")[2, 20:40, 30:45].mean())
    assert float(rows[2]["Ratio mean"]) == 2
    page = (study / "r.html").read_text("utf-8")
    assert "=1+1 &amp; b.npy" in page
    assert page.count("data:image/png") == 5


def test_the_methods_and_their_flags_are_listed():
    assert all(name in command("methods") for name in METHODS)
    assert "--bend-ratio" in command("methods nonconvex_tgv")
    assert "--bend-ratio" in command("run --help")


def test_the_command_imports_no_window_and_compiles_nothing():
    script = """
import sys
from numba.core import event
with event.install_recorder("numba:compiler_lock") as compiling:
    import napari_despeckle.cli
assert not {"napari", "qtpy", "magicgui", "dask", "zarr", "av", "scipy.optimize"} & set(sys.modules)
assert not {"nibabel", "nrrd", "nd2", "czifile", "liffile", "h5py"} & set(sys.modules)
assert not compiling.buffer
"""
    assert subprocess.call([sys.executable, "-c", script]) == 0


@pytest.mark.filterwarnings("ignore::ResourceWarning", "ignore::pytest.PytestUnraisableExceptionWarning")
def test_a_cluster_gives_the_same_result_though_a_worker_is_killed(study):
    loop = np.concatenate([LOOP] * 8)
    nd.write("long.zarr", loop)
    settings = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with LocalCluster(**settings) as cluster, Client(cluster) as client:
        victims = [next(iter(cluster.workers.values())).pid]

        def kill_one(job, share):
            """Kill one of the workers, once, when about a third of the job is done."""
            if share > 0.3 and victims:
                psutil.Process(victims.pop()).kill()

        batch = Batch(nd.Recipe(), client=client)
        (entry,) = batch.run(batch.find_jobs(["long.zarr"], study / "a.npy", None), kill_one)
        command(f"run study/loop.tif -o b.npy --scheduler {cluster.scheduler_address}")
    assert (entry.status, victims) == ("done", [])
    assert np.array_equal(np.load("a.npy"), nd.despeckle(loop))
    assert np.array_equal(np.load("b.npy"), nd.despeckle(LOOP))
