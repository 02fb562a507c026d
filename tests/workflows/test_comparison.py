import csv

import numpy as np
import pytest
from scipy import ndimage
from typer.testing import CliRunner

import napari_despeckle as nd
from napari_despeckle.cli import app
from napari_despeckle.noise import phantoms
from napari_despeckle.noise.excess import ANATOMY_EXCESS
from napari_despeckle.pipeline.held_out import Gain
from napari_despeckle.screen.declared import NOTHING_DECLARED
from napari_despeckle.solvers.engine.runner import ALONE
from napari_despeckle.workflows.comparison import Comparison, Trial
from napari_despeckle.workflows.frames import Frame, layout_of
from napari_despeckle.workflows.metric_table import Regions
from napari_despeckle.workflows.profiles import Line
from napari_despeckle.workflows.ranking import rank_by_gain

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


def test_the_table_warns_of_a_smear_and_shows_no_figure_that_prefers_it(compared):
    noisy, clean = speckled(nd.Noise("gamma", 0.3), 160)
    for name, picture in {"scan": noisy, "truth": clean, "smear": ndimage.gaussian_filter(noisy, 8)}.items():
        np.save(name, picture)
    regions = "--target 46:66,54:74 --background 10:40,130:140"
    said, rows = compared(f"scan.npy -m lee --result truth.npy --result smear.npy {regions}")
    untouched, good, truth, smear = (row["Residual excess"] for row in rows.values())
    assert untouched == 0 < 0.5 < good < truth < ANATOMY_EXCESS < smear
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


def test_a_recording_is_ranked_by_its_held_out_frames_as_the_truth_ranks_it(compared):
    clean = np.stack([speckled()[1] / 8] * 9)
    np.save("clean", clean)
    np.save("movie", np.random.default_rng(0).poisson(clean))
    line = "movie.npy -m lee -m rof --strength 0.3 --strength 1"
    said, rows = compared(line)
    assert "ROF total variation comes first, by the gain" in said
    assert rows["ROF total variation"]["Gain (dB)"] > rows["Lee ×0.3"]["Gain (dB)"] > 0
    assert "ROF total variation comes first, by PSNR" in compared(f"{line} --clean clean.npy --overwrite")[0]


def test_no_winner_is_named_where_rows_share_their_speckle(compared):
    np.save("scan", speckled(nd.Noise("gamma", 0.3, (4, 4)))[0])
    said, rows = compared("scan.npy -m lee -m rof")
    assert "No winner is named. There is no score" in said
    assert "Gain (dB)" not in rows["Lee"]


@pytest.mark.parametrize(
    ("settings", "second", "best"),
    [
        ({}, 9.0, 2),
        ({}, 5.05, None),
        ({"stack": "volume"}, 9.0, None),
    ],
)
def test_a_gain_names_a_winner_only_where_it_passes_and_is_ahead(settings, second, best):
    gains = [None, *(Gain(decibels, "") for decibels in (5.0, second)), None]
    assert rank_by_gain("sabc", [None, *[nd.Recipe(**settings)] * 2, None], gains).best == best


def test_other_regions_give_other_figures_of_the_same_results():
    noisy, clean = speckled()
    layout = layout_of(nd.Scan(noisy))
    frame = Frame(noisy, layout, layout.box([]), NOTHING_DECLARED)
    first = Comparison.from_trial(
        Trial("", frame, nd.Recipe(), [nd.Recipe("lee")], clean=clean[..., None]), ALONE
    )
    moved = first.remeasure(Regions(clean == 35), Line(nd.Roi("", "line", [(0, 0), (30, 40)])))
    before, after = (dict(zip((c.title for c in x.columns), x.rows[1], strict=True)) for x in (first, moved))
    assert after["Mean"] == pytest.approx(first.candidates[1].picture[clean == 35].mean())
    assert (after["Line length"], after["PSNR"]) == (50, before["PSNR"])
