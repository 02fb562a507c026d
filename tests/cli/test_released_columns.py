"""Each CSV file starts with the columns that release 0.3.0 wrote. The panels use the same writers."""

import csv
from pathlib import Path

import numpy as np
import pytest
from typer.testing import CliRunner

import napari_despeckle as nd
from napari_despeckle.cli import app

COMPARE = "compare scan.tif --method lee --regions regions.zip --clean clean.tif"
#: The headings that each command wrote in release 0.3.0.
RELEASED = {
    "measure scan.tif --regions regions.zip --csv": (
        "frame,time_s,slice,channel,picture,region,pixels,area_mm2,mean,sd,contrast,cnr,gcnr"
    ),
    f"{COMPARE} --csv": (
        "Result,Residual excess,Mean,Contrast,Line length,Width at half height,Edge rise,Time (s),"
        "PSNR,SNR,SSIM,Relative error,ENL,Speckle index,CNR,gCNR,Ratio mean,Ratio variance"
    ),
    f"{COMPARE} --profiles": "line,picture,distance,value,unit,length,fwhm,rise",
    "align loop.tif -o steady.tif --csv": "stack,frame,down,right",
}


@pytest.mark.parametrize("command", RELEASED)
def test_the_released_columns_come_first(command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    clean = np.full((64, 64), 50, np.float32)
    clean[:, 24:40] = 150
    loop = clean * np.random.default_rng(0).gamma(30, 1 / 30, (3, 64, 64)).astype(np.float32)
    nd.write("clean.tif", clean)
    nd.write("scan.tif", loop[0])
    nd.write("loop.tif", nd.Scan(loop, axes="TYX"))
    square = np.array([[0, 0], [0, 10], [10, 10], [10, 0]])
    regions = [
        nd.Roi("target", "rectangle", square + 26),
        nd.Roi("background", "rectangle", square + 4),
        nd.Roi("across", "line", np.array([[50, 4], [50, 60]])),
    ]
    nd.save_regions(regions, "regions.zip")

    outcome = CliRunner().invoke(app, [*command.split(), "table.csv"], catch_exceptions=False)
    assert outcome.exit_code == 0, outcome.output
    headings = next(csv.reader(Path("table.csv").read_text("utf-8-sig").splitlines()))
    released = RELEASED[command].split(",")
    assert headings[: len(released)] == released
