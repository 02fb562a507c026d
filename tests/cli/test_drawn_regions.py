"""The command takes regions from Fiji's files, and a pixel size that the user states."""

import csv
from pathlib import Path

import numpy as np
import pydicom
import pytest
from pydicom.data import get_testdata_file
from typer.testing import CliRunner

import napari_despeckle as nd
from napari_despeckle.cli import app
from napari_despeckle.workflows.frames import read_with_results

from helpers import speckled

NOISY, CLEAN = speckled(nd.Noise("gamma", 0.1))
ROIS = [
    nd.Roi("=disc", "rectangle", [(24.5, 29.5), (39.5, 44.5)]),
    nd.Roi("ramp", "rectangle", [(4.5, 69.5), (59.5, 79.5)]),
    nd.Roi("bar", "line", [(58, 48), (92, 48)], width=9),
]


def command(line, status=0):
    """Run a command line, check its exit status, and return what it printed."""
    result = CliRunner().invoke(app, line.split(), catch_exceptions=False)
    assert result.exit_code == status, result.output
    return result.output


def read_csv(name):
    """Return the rows of a CSV file, as dictionaries."""
    return list(csv.DictReader(Path(name).read_text("utf-8-sig").splitlines()))


@pytest.fixture(autouse=True)
def study(tmp_path, monkeypatch):
    """Work in a new folder that holds a scan, its calibrated truth and a set of regions."""
    monkeypatch.chdir(tmp_path)
    np.save("scan.npy", NOISY)
    nd.write("clean.tif", nd.Scan(CLEAN, spacing=(0.5, 0.25)))
    nd.save_regions(ROIS, "set.zip")


def test_measure_takes_the_areas_by_name_and_the_calibration_from_the_result():
    output = command("measure scan.npy --regions set.zip --result clean.tif --background ramp --csv m.csv")
    assert "passed over: bar" in output
    disc = read_csv("m.csv")[0]
    assert (disc["region"], float(disc["area_mm2"])) == ("'=disc", 225 * 0.125)
    assert float(disc["contrast"]) == pytest.approx(NOISY[25:40, 30:45].mean() - NOISY[5:60, 70:80].mean())


def test_compare_takes_a_target_by_name_and_measures_the_line():
    output = command(
        "compare scan.npy --result clean.tif --regions set.zip --target ramp --pixel-size 4x2um "
        "--csv t.csv --profiles p.csv"
    )
    assert "Lengths are in µm" in output
    clean = read_csv("t.csv")[1]
    assert float(clean["Contrast"]) == pytest.approx(CLEAN[5:60, 70:80].mean() - 190)
    assert float(clean["Width at half height"]) == pytest.approx(4 * (CLEAN[:, 48] == 35).sum())
    samples = [row for row in read_csv("p.csv") if row["picture"] == "clean.tif"]
    assert [float(row["distance"]) for row in samples] == pytest.approx(4 * np.arange(35))
    assert [float(row["value"]) for row in samples] == pytest.approx(CLEAN[58:93, 44:53].mean(axis=1))


def test_compare_and_figure_take_the_regions_of_their_frame():
    nd.write("loop.tif", nd.Scan(np.stack([NOISY, 2 * NOISY, 3 * NOISY]), axes="TYX"))
    early = nd.Roi("early", "rectangle", [(4.5, 69.5), (59.5, 79.5)], position={"T": 0})
    late = nd.Roi("late", "rectangle", [(24.5, 29.5), (39.5, 44.5)], position={"T": 2})
    nd.save_regions([early, late], "tracked.zip")
    compare = "compare loop.tif --result loop.tif --regions tracked.zip"
    assert "Only 1 of the 2" in command(f"{compare} --frame 2 --csv t.csv")
    assert float(read_csv("t.csv")[0]["Mean"]) == pytest.approx(3 * NOISY[25:40, 30:45].mean(), rel=1e-5)
    assert "other frames" in command(f"{compare} --frame 1", 1)
    command("figure loop.tif loop.tif --regions tracked.zip --frame 2 --no-crop -o f.svg")
    text = Path("f.svg").read_text("utf-8")
    assert (">late<" in text, ">early<" in text) == (True, False)


def test_the_regions_file_is_an_input_and_a_second_pixel_size_is_pointed_out():
    assert "would overwrite" in command("compare scan.npy --regions set.zip --csv set.zip --overwrite", 1)
    nd.write("other.tif", nd.Scan(CLEAN, spacing=(1, 1)))
    with pytest.warns(UserWarning, match="other.tif has another pixel size"):
        read_with_results(Path("clean.tif"), [Path("other.tif")], None, None, None)


@pytest.mark.parametrize("ending", ["tif", "png", "dcm", "npy", "nii", "zarr"])
def test_a_stated_pixel_size_is_saved_with_the_result(ending):
    nd.write("scan.png", NOISY.clip(0, 255).astype(np.uint8))
    line = f"run scan.png -o out.{ending} --strength 0 --method median --noise gamma,0.1 --pixel-size"
    command(f"{line} 0,2mm")
    assert nd.read(f"out.{ending}").spacing == pytest.approx((0.2, 0.2))
    assert "other settings" in command(f"{line} 0.3", 1)
    assert "such as 0.2 mm" in command(f"{line} 3parsec", 1)


@pytest.mark.parametrize("name", ["examples_palette.dcm", "examples_ybr_color.dcm", "CT_small.dcm"])
def test_a_stated_pixel_size_replaces_a_scanners_for_other_viewers_too(name):
    scan = nd.read(get_testdata_file(name, download=False), pixel_size=(0.7, 0.9))
    nd.write("out.dcm", scan)
    assert nd.read("out.dcm").spacing == pytest.approx((0.7, 0.9))
    assert pydicom.dcmread("out.dcm").PixelSpacing == [0.7, 0.9]
