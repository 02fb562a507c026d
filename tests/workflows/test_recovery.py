"""The recovery test plants true-to-life spots, and reports what a recipe keeps of them."""

import csv
import math
from dataclasses import replace

import dask.array as da
import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy import ndimage
from typer.testing import CliRunner

import napari_despeckle as nd
from napari_despeckle.cli import app
from napari_despeckle.extending import Options, method
from napari_despeckle.methods import METHODS, Outcome
from napari_despeckle.noise.model import deviation_at
from napari_despeckle.pipeline.recipes.recipe import STACKS
from napari_despeckle.workflows.spots.planting import plant_spot

WHITE = nd.Noise("additive", 5)
FLAT = nd.add_noise(np.full((128, 128), 100.0), WHITE, seed=0)
#: The deviation of the blur that the method "blur" applies, in pixels.
BLUR = 1.5


@pytest.fixture
def blur():
    """Declare a Gaussian blur as a method, and return its recipe. Its effect on a spot has a formula."""

    @method("blur", "Blur", Options, "")
    def gaussian_blur(problem, options):
        """Blurs."""
        return Outcome(ndimage.gaussian_filter(problem.values, BLUR))

    yield nd.Recipe("blur", noise=WHITE, mask=None)
    del METHODS["blur"]


def share_after_blur(width, axis_count):
    """Return the height of a Gaussian spot's own shape that best fits the blurred spot."""
    variance = (width / 2.355) ** 2
    return (2 * variance / (2 * variance + BLUR**2)) ** (axis_count / 2)


@pytest.mark.parametrize(("width", "contrasts"), [(3, (5, 40)), (6, (-5, -40))])
def test_a_blur_keeps_the_share_that_its_formula_gives(blur, width, contrasts):
    before = FLAT.copy()
    test = nd.recovery(FLAT, blur, width=width, contrasts=contrasts)
    assert test.kept == pytest.approx([share_after_blur(width, 2)] * 2, abs=0.03)
    assert (test.contrasts, test.dark_spots) == ((5, 40), contrasts[0] < 0)
    assert np.array_equal(FLAT, before)


def test_spots_in_a_volume_are_as_deep_as_they_are_wide(blur):
    volume = nd.add_noise(np.full((24, 64, 64), 100.0), WHITE, seed=0)
    scan = nd.Scan(volume, axes="ZYX", spacing=(2, 1, 1))
    test = nd.recovery(scan, replace(blur, stack="volume"), width=4, contrasts=[20])
    assert test.widths == (2, 4, 4)


@pytest.mark.parametrize("stack", STACKS)
def test_every_stack_mode_keeps_a_strong_spot_better_than_a_faint_one(stack):
    shape = (4, 8, 40, 40) if "volume" in stack else (16, 48, 48)
    counts = np.random.default_rng(0).poisson(20, shape)
    faint, strong = nd.recovery(counts, nd.Recipe("rof", stack=stack), width=3, contrasts=(1, 200)).kept
    assert 0 < faint < strong < 1.05


def test_a_recording_keeps_a_lasting_spot_better_than_a_flash():
    counts = np.random.default_rng(0).poisson(20, (40, 64, 64))
    recipe = nd.Recipe(stack="time")
    lasting = nd.recovery(counts, recipe, width=3, contrasts=[5])
    flash = nd.recovery(counts, recipe, width=3, contrasts=[5], duration=1)
    assert flash.kept[0] + 0.3 < lasting.kept[0]
    assert "that last 1 frame keep" in str(flash)


def test_spots_are_no_sharper_than_the_grain():
    noise = nd.Noise("gamma", 0.5, (2, 5))
    scan = nd.add_noise(np.full((128, 128), 100.0), noise, seed=0)
    test = nd.recovery(scan, nd.Recipe("lee", noise=noise), width=3, contrasts=[100])
    assert test.widths == (3, 5)
    assert "3 × 5 pixels" in str(test)
    assert "widened" in test.notes[0]


@pytest.mark.parametrize("step", [150, -40])
@pytest.mark.parametrize(
    "noise",
    [
        nd.Noise("additive", 5),
        nd.Noise("loupas", 1, 2),
        nd.Noise("gamma", 0.4, 2),
        nd.Noise("poisson", 2, offset=40, read=3),
    ],
    ids=lambda noise: noise.model,
)
def test_a_planted_spot_has_the_mean_and_the_noise_of_a_real_one(noise, step):
    values = nd.add_noise(np.full((1, 300, 300), 100.0), noise, seed=1)
    planted = plant_spot(values, np.full(values.shape, float(step)), 100, noise, np.random.default_rng(2))
    assert planted.mean() == pytest.approx(100 + step, rel=0.02)
    assert planted.std() == pytest.approx(deviation_at(noise, np.array([100.0 + step]))[0], rel=0.04)


def test_only_a_sample_of_a_large_scan_is_read(blur):
    blocks_read = set()

    def draw_block(block_id):
        """Make one block of the scan, and note that it was read."""
        blocks_read.add(block_id)
        return np.random.default_rng(block_id).normal(100, 5, (512, 512)).astype(np.float32)

    scan = da.map_blocks(draw_block, chunks=((512,) * 80,) * 2, meta=np.empty((0, 0), np.float32))
    test = nd.recovery(scan, blur, width=3, contrasts=[20])
    assert test.kept[0] == pytest.approx(share_after_blur(3, 2), abs=0.03)
    assert len(blocks_read) < 80 * 80 / 20


def test_spots_go_into_the_chosen_channel_and_only_where_the_mask_is():
    scan = np.stack([np.zeros_like(FLAT), FLAT], axis=-1)
    scan[:, 70:] = np.nan
    recipe = nd.Recipe("median", channel_axis=-1, mask=np.isfinite(scan[..., 0]))
    assert 0.1 < nd.recovery(scan, recipe, width=3, contrasts=[20], channel=1).kept[0] < 0.8


def test_a_dark_spot_may_be_darker_than_any_tissue_in_the_scan():
    light = np.broadcast_to(np.linspace(70, 110, 192), (192, 192))
    counts = nd.add_noise(100 + light, nd.Noise("poisson", 1.4, offset=100), seed=0)
    test = nd.recovery(counts, nd.Recipe("lee", instrument="fluorescence"), width=3, contrasts=[-65])
    assert test.counts == (100,)


def test_a_contrast_that_would_saturate_is_left_out_and_named():
    test = nd.recovery(FLAT.astype(np.uint8), nd.Recipe("lee"), width=3, contrasts=(20, 200))
    assert math.isnan(test.kept[1])
    assert test.counts[1] == 0
    assert "No spot of contrast 200" in test.notes[-1]


@pytest.mark.parametrize(
    ("kept", "words"),
    [
        ((0.3, 0.7, 0.8, 1), "90 % of their contrast above 57 grey levels, and half at 14."),
        ((0.95, 0.97, 1, 1), "90 % of their contrast or more, from 10 to 80 grey levels."),
        ((0.6, 0.95, 0.8, 1), "90 % of their contrast above 57 grey levels, and 60 % at 10."),
        ((0.3, 0.7, 0.8, math.nan), "80 % of their contrast at 40 grey levels, and half at 14."),
        ((0.1, 0.2, 0.3, 0.4), "40 % of their contrast at 80 grey levels, and 10 % at 10."),
    ],
)
def test_the_sentence_claims_only_what_was_measured(kept, words):
    test = nd.Recovery(
        (10, 20, 40, 80), kept, (0.01,) * 4, (100,) * 4, (3, 3), False, None, "grey levels", nd.Recipe()
    )
    assert str(test) == f"Spots 3 pixels wide keep {words}"
    line = test.plot(Figure().add_subplot())
    assert np.allclose(line.get_xydata().T, [test.contrasts, np.multiply(kept, 100)], equal_nan=True)


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"width": 0.2}, "width must be"),
        ({"width": 60}, "do not fit in 128 × 128"),
        ({"contrasts": (5, -5)}, "all above zero"),
        ({"contrasts": ()}, "contrasts must be"),
        ({"contrasts": "many"}, "contrasts must be"),
        ({"contrasts": [-500]}, "no spot fits"),
        ({"duration": 3}, "needs a recording of 6 frames"),
        ({"channel": 1}, "channel must be from 0 to 0"),
    ],
)
def test_a_refusal_names_its_cause(settings, words):
    with pytest.raises(ValueError, match=words):
        nd.recovery(FLAT.astype(np.uint8), nd.Recipe("lee", noise=WHITE), **{"width": 3, **settings})


def test_the_commands_report_what_the_library_does(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    nd.write("scan.tif", nd.Scan(FLAT, spacing=(0.2, 0.1)))
    test = nd.recovery(nd.read("scan.tif"), nd.Recipe("lee"), width=4, dark_spots=True)

    def command(line):
        """Run a command on the scan with the same spots, and return what it printed."""
        flags = f"{line} scan.tif --method lee --spot-width 4 --dark-spots --csv table.csv --overwrite"
        return CliRunner().invoke(app, flags.split(), catch_exceptions=False).output

    def table():
        """Read the rows that the last command wrote."""
        return list(csv.DictReader((tmp_path / "table.csv").read_text("utf-8-sig").splitlines()))

    paragraph = command("recovery --plot kept.svg --paragraph").partition("Noise was reduced")[2]
    assert str(test) in paragraph
    assert "0.2 mm high and 0.1 mm wide" in paragraph
    assert [float(row["kept"]) for row in table()] == pytest.approx(test.kept)
    assert "Contrast of dark spots" in (tmp_path / "kept.svg").read_text("utf-8")

    assert f"Lee: {test}" in command("compare --html report.html")
    source, lee = table()
    assert source["Half kept at"] == ""
    assert lee["Half kept at"] == f"at most {min(test.contrasts):.4g}"
    assert float(lee["90 % kept at"]) == pytest.approx(test.contrast_keeping(0.9))
    assert str(test) in (tmp_path / "report.html").read_text("utf-8")


def test_a_share_that_even_the_faintest_spots_keep_is_given_as_a_bound(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    nd.write("scan.tif", FLAT)
    flags = "compare scan.tif -m lee --strength 0.1 --spot-width 8 --contrast 30 --contrast 60"
    printed = CliRunner().invoke(app, f"{flags} --csv t.csv --html r.html".split()).output
    _, lee = csv.DictReader((tmp_path / "t.csv").read_text("utf-8-sig").splitlines())
    assert lee["Half kept at"] == "at most 30"
    assert list(lee)[-2:] == ["Half kept at", "90 % kept at"]
    assert "at most 30" in printed
    assert "at most 30" in (tmp_path / "r.html").read_text("utf-8")


def test_the_paragraph_refuses_the_test_of_another_recipe():
    test = nd.recovery(FLAT, nd.Recipe("lee", noise=WHITE), width=3, contrasts=[20])
    with pytest.raises(ValueError, match="another recipe"):
        nd.describe(nd.Recipe("lee", strength=2), recovery=test)
