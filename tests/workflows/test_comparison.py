import csv

import numpy as np
import pytest
from scipy import ndimage
from typer.testing import CliRunner

import napari_despeckle as nd
from napari_despeckle.cli import app
from napari_despeckle.noise import phantoms
from napari_despeckle.noise.residual import TOO_MUCH

from helpers import speckled


@pytest.fixture
def compared(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def compared(line):
        """What was printed, and the exported figures of each result."""
        result = CliRunner().invoke(app, f"compare {line} --csv t.csv".split(), catch_exceptions=False)
        assert not result.exit_code, result.output
        rows = csv.DictReader((tmp_path / "t.csv").read_text("utf-8-sig").splitlines())
        return result.output, {
            row.pop("Result"): {k: float(v or "nan") for k, v in row.items()} for row in rows
        }

    return compared


def test_the_table_shows_the_score_that_ranks_rightly_and_none_that_prefers_a_smear(compared):
    noisy, clean = speckled(nd.Noise("gamma", 0.3), 160)
    for name, picture in {"scan": noisy, "truth": clean, "smear": ndimage.gaussian_filter(noisy, 8)}.items():
        np.save(name, picture)
    regions = "--target 46:66,54:74 --background 10:40,130:140"
    said, rows = compared(f"scan.npy -m lee --result truth.npy --result smear.npy {regions}")
    untouched, good, truth, smear = (row["Residual excess"] for row in rows.values())
    assert untouched == 0 < 0.5 < good < truth < TOO_MUCH < smear
    for misleading in ("ENL", "CNR"):
        assert rows["smear.npy"][misleading] > rows["Lee"][misleading]
        assert misleading not in said
    assert "Residual excess" in said
    assert "Anatomy may have been removed in smear.npy." in said


def test_psnr_against_8_bit_colour_is_on_the_scale_of_255(compared):
    clean = np.stack([speckled()[1] / 2] * 3, axis=-1).astype(np.uint8)
    nd.write("clean.png", clean)
    nd.write("off.png", clean + 5)
    rows = compared("off.png --result off.png --clean clean.png")[1]
    assert rows["off.png"]["PSNR"] == pytest.approx(20 * np.log10(255 / 5))


def test_stack_modes_are_compared_and_the_report_has_the_name_and_the_profile(compared, tmp_path):
    loop = phantoms.moving_loop(frames=4)[0][:, 40:120, 40:120]
    nd.write("beat.tif", nd.Scan(loop, axes="TYX", spacing=(0.3, 0.3)))
    rows = compared(
        "beat.tif -m lee --stack frames --stack time --stack volume --frame 2 --line 9,0:9,70 --html r.html"
    )[1]
    assert list(rows) == ["Source", "Lee", "Lee time"]
    assert rows["Lee time"]["ENL"] == pytest.approx(
        nd.metrics.enl(nd.despeckle(loop, "lee", stack="time")[2])
    )
    page = (tmp_path / "r.html").read_text("utf-8")
    assert "compared on beat.tif, frame 2" in page
    assert page.count("data:image/png") == 1 + 1 + 2 * 2
