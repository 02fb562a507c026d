"""The subcommand ``measure`` measures the regions of a label picture in every frame."""

import csv
from pathlib import Path

import numpy as np
import pytest
import tifffile
from PIL import Image
from typer.testing import CliRunner

import napari_despeckle as nd
from napari_despeckle.cli import app
from napari_despeckle.io.details import Details

LOOP = np.random.default_rng(0).gamma(4, 25, (3, 20, 30)).astype(np.float32)
LABELS = np.zeros((20, 30), np.uint8)
LABELS[2:8, 3:13] = 1
LABELS[10:, 20:] = 7
NO_LABELS = np.zeros_like(LABELS)


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    """Work in a new folder that holds a calibrated loop and its label picture."""
    monkeypatch.chdir(tmp_path)
    nd.write("loop.tif", nd.Scan(LOOP, axes="TYX", spacing=(0.5, 0.2), frame_time=0.04))
    np.save("labels.npy", LABELS)


def run_measure(line):
    """Run ``measure`` with these arguments, and return the rows that it wrote, or its message on failure."""
    result = CliRunner().invoke(app, ["measure", *line.split(), "--csv", "m.csv"], catch_exceptions=False)
    if result.exit_code:
        return result.output
    return list(csv.DictReader(Path("m.csv").read_text("utf-8-sig").splitlines()))


def test_regions_are_measured_in_every_frame_of_source_and_result():
    np.save("flat.npy", np.zeros_like(LOOP) + LABELS)
    rows = run_measure(
        "loop.tif --regions labels.npy --result flat.npy --name 1=cyst --name 7=liver --background 7"
    )
    assert len(rows) == 3 * 2 * 2
    source, result, background, _ = rows[-4:]
    cyst = LOOP[2][LABELS == 1]
    liver = LOOP[2][LABELS == 7]
    expected = {
        "frame": 2,
        "time_s": 0.08,
        "pixels": 60,
        "area_mm2": 6,
        "mean": cyst.mean(),
        "sd": cyst.std(),
        "contrast": cyst.mean() - liver.mean(),
    }
    assert {name: float(source[name]) for name in expected} == pytest.approx(expected, rel=1e-4)
    assert (source["region"], background["region"], background["gcnr"]) == ("cyst", "liver", "")
    assert [result[name] for name in ("picture", "contrast", "gcnr")] == ["flat.npy", "-6.0", "1.0"]


def test_labels_may_move_and_gaps_and_unknown_units_are_left_out():
    holed = LOOP.copy()
    holed[2, 4, 3:13] = np.nan
    np.save("holed.npy", holed)
    np.save("moving.npy", [LABELS == 1, NO_LABELS, np.roll(LABELS == 1, 2, axis=0)])
    first, last = run_measure("holed.npy --regions moving.npy")
    assert first["pixels"] == "60"
    assert (last["frame"], last["pixels"]) == ("2", "50")
    assert (last["time_s"], last["area_mm2"]) == ("", "")
    assert float(last["mean"]) == pytest.approx(LOOP[2, 5:10, 3:13].mean())


def test_slices_and_channels_are_measured_apart():
    scan = np.arange(2 * 3 * 2, dtype=np.float32).reshape(2, 3, 2, 1, 1) + np.zeros((20, 30), np.float32)
    nd.write("cells.tif", nd.Scan(scan, axes="TZCYX", frame_time=2))
    np.save("volume.npy", [NO_LABELS, LABELS == 1, NO_LABELS])
    rows = run_measure("cells.tif --regions volume.npy")
    values = [[float(row[name]) for name in ("time_s", "slice", "channel", "mean")] for row in rows]
    assert values == [[0, 1, 0, 2], [0, 1, 1, 3], [2, 1, 0, 8], [2, 1, 1, 9]]


def test_a_painting_in_colour_marks_regions_on_a_colour_scan():
    painting = np.zeros((20, 30, 3), np.uint8)
    painting[LABELS == 1] = (255, 0, 0)
    painting[LABELS == 7] = (0, 255, 0)
    Image.fromarray(painting).save("paint.png")
    Image.fromarray(np.full((20, 30, 3), (10, 20, 60), np.uint8)).save("scan.png")
    rows = run_measure("scan.png --regions paint.png")
    assert {(row["region"], row["mean"]) for row in rows} == {("#ff0000", "30.0"), ("#00ff00", "30.0")}


@pytest.mark.parametrize(
    ("labels", "flags", "words"),
    [
        (LABELS.T, "", ["(30, 20)", "(20, 30)"]),
        (LABELS / 2, "", ["whole numbers"]),
        (NO_LABELS, "", ["no region"]),
        (LABELS, "--background 3", ["choose from 1, 7"]),
        (LABELS, "--name liver", ["1=liver"]),
        (LABELS, "--result labels.npy", ["(20, 30)", "(3, 20, 30)"]),
    ],
)
def test_bad_input_is_refused_with_its_cause(labels, flags, words):
    np.save("labels.npy", labels)
    message = run_measure(f"loop.tif --regions labels.npy {flags}")
    assert all(word in message for word in words)
    assert not Path("m.csv").exists()


def test_uneven_frames_keep_their_times_and_a_series_is_chosen():
    times = (0.0, 0.04, 0.2)
    loop = nd.Scan(
        LOOP.clip(0, 255).astype(np.uint8), axes="TYX", frame_time=0.1, _details=Details(times=times)
    )
    nd.write("uneven.mp4", loop)
    rows = run_measure("uneven.mp4 --regions labels.npy")
    assert [float(row["time_s"]) for row in rows[::2]] == pytest.approx(times, abs=1e-3)
    with tifffile.TiffWriter("two.ome.tif") as file:
        for value in (3, 5):
            file.write(np.full(LABELS.shape, value, np.uint8))
    assert run_measure("two.ome.tif --regions labels.npy --series 1 --overwrite")[0]["mean"] == "5.0"
