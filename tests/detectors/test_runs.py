"""A run names a detector's faults, mends them when it is asked to, and records that."""

import dask.array as da
import numpy as np
import pytest
from detectors.cameras import FAULTS, GAIN, OFFSET, record, specimen
from typer.testing import CliRunner

import napari_despeckle as nd
from napari_despeckle.analysis import AnalysisCache, analyse, layout
from napari_despeckle.cli import app
from napari_despeckle.pipeline.execution import result_in
from napari_despeckle.pipeline.geometry import tiling
from napari_despeckle.pipeline.plan import make_plan, request_for
from napari_despeckle.pipeline.recipes.file import from_dict, to_dict, to_python
from napari_despeckle.solvers.engine.runner import ALONE

LIGHT = specimen()
SOUND = record(LIGHT, 12)
DARK = np.random.default_rng(5).normal(OFFSET, 3, LIGHT.shape).astype("f4")
GAINS = np.random.default_rng(6).normal(1, 0.05, LIGHT.shape).astype("f4")
FLAT = DARK + 1000 * GAINS
UNEVEN = DARK + GAINS * (SOUND - OFFSET)


def with_faults(movie, kinds=("shifted lines", "hot pixels", "row noise", "ripple")):
    for kind in kinds:
        movie = FAULTS[kind](movie)
    return movie.astype("f4")


def mended(image, **settings):
    return nd.restore(image, strength=0, **settings).denoised


def error_of(restored):
    return (restored.denoised - GAIN * LIGHT)[:, 4:-4, 4:-4].var()


@pytest.mark.parametrize("kind", FAULTS)
def test_a_fault_is_named_and_its_repair_brings_the_result_nearer_to_the_truth(kind):
    stack = "frames" if kind in ("row noise", "column noise", "ripple") else "time"
    movie = FAULTS[kind](SOUND if stack == "time" else SOUND[:1])
    plain = nd.restore(movie, stack=stack)
    repaired = nd.restore(movie, stack=stack, repair=True)
    assert any("repair" in warning and kind.split()[-1] in warning for warning in plain.warnings)
    assert (plain.recipe.mended, repaired.recipe.mended) == ((), (kind,))
    costs = ["dims small, still spots" in warning for warning in repaired.warnings]
    assert costs == ([True] if kind == "fixed pattern" else [])
    assert kind in nd.describe(repaired.recipe)
    assert error_of(repaired) < 0.7 * error_of(plain)
    np.testing.assert_allclose(repaired.denoised + repaired.residual, movie, atol=1e-3)


def test_a_repair_changes_nothing_on_a_sound_detector():
    plain, repaired = (nd.restore(SOUND[:2], repair=repair) for repair in (False, True))
    np.testing.assert_array_equal(plain.denoised, repaired.denoised)
    assert plain.warnings == repaired.warnings == repaired.recipe.mended == ()


@pytest.mark.parametrize("instrument", ["ultrasound", "oct", "radar"])
def test_other_instruments_stay_as_they_are(instrument):
    picture = with_faults(SOUND[:1])
    restored = nd.restore(picture, instrument=instrument, strength=0, repair=True)
    np.testing.assert_array_equal(restored.denoised, picture)
    assert any("Nothing was repaired" in note for note in restored.notes)
    assert "repair" not in " ".join(nd.restore(picture, instrument=instrument).warnings)


def test_a_method_that_needs_no_noise_warns_too():
    assert "repair" in " ".join(nd.restore(with_faults(SOUND[:1], ["row noise"]), "median").warnings)


@pytest.mark.parametrize(
    ("model", "settings", "is_searched"),
    [
        ("loupas", {}, False),
        ("gamma", {}, False),
        ("additive", {}, True),
        ("poisson", {}, True),
        ("loupas", {"instrument": "fluorescence"}, True),
        ("loupas", {"repair": True}, True),
    ],
)
def test_stated_speckle_is_not_searched_unless_the_user_says_more(model, settings, is_searched):
    scan = nd.Scan(with_faults(SOUND[:1], ["hot pixels"])[0])
    recipe = nd.Recipe("median", noise=nd.Noise(model, 0.5), **settings)
    assert bool(analyse(scan, request_for(recipe)).faults) == is_searched


def test_stuck_pixels_are_mended_instead_of_left_and_missing_ones_stay():
    movie = SOUND[:3].copy()
    movie[:, 10::25, 10::25] = 65535
    movie[:, :, :8] = np.nan
    restored = nd.restore(movie, repair=True)
    assert np.nanmax(restored.denoised) < 200
    assert restored.warnings == ()
    np.testing.assert_array_equal(np.isnan(restored.denoised), np.isnan(movie))


def test_a_blank_frame_and_padding_hide_no_fault_and_stay_as_they_are():
    movie = with_faults(SOUND[:4], ["hot pixels", "ripple", "row noise"])
    movie[0] = movie[1, :20] = movie[2, :, -30:] = 0
    restored = nd.restore(movie, strength=0, instrument="fluorescence", repair=True)
    assert restored.recipe.mended == ("hot pixels", "ripple", "row noise")
    assert not restored.denoised[movie == 0].any()


def test_a_blank_frame_gets_no_pattern():
    movie = with_faults(SOUND, ["fixed pattern"])
    movie[3] = 0
    restored = nd.restore(movie, strength=0, instrument="fluorescence", repair=True)
    assert restored.recipe.mended == ("fixed pattern",)
    assert not restored.denoised[3].any()


def test_each_channel_has_its_own_faults():
    image = np.stack([SOUND[:3], with_faults(SOUND[3:6], ["ripple"])], axis=1)
    restored = nd.restore(image, channel_axis=1, strength=0, repair=True)
    assert any("pixels in channel 2" in note for note in restored.notes)
    np.testing.assert_array_equal(restored.denoised[:, 0], SOUND[:3])
    assert (restored.denoised[:, 1] - SOUND[3:6]).std() < 0.2


def test_a_volume_is_mended_slice_by_slice():
    volume = with_faults(SOUND, ["hot pixels", "ripple"])
    assert (mended(volume, stack="volume", repair=True) - SOUND).std() < 0.4


def test_a_grey_picture_in_three_colours_is_mended():
    picture = np.repeat(with_faults(SOUND[:1], ["ripple"])[0, ..., None], 3, axis=2)
    result = mended(picture, channel_axis=-1, instrument="fluorescence", repair=True)
    assert (result - SOUND[0, ..., None]).std() < 0.3


@pytest.mark.parametrize("is_large", [False, True])
def test_dask_a_box_and_a_replay_give_what_the_run_gives(is_large, monkeypatch):
    if is_large:
        monkeypatch.setattr(layout, "LARGE", 100**2)
        monkeypatch.setitem(tiling._TILE_SHAPE, 2, (128, 128))
    sound = record(specimen(shape=(300, 280)), 3)
    movie = with_faults(sound)
    whole = nd.restore(movie, "lee", repair=True)
    assert set(whole.recipe.mended) == {"shifted lines", "hot pixels", "row noise", "ripple"}
    assert (mended(movie, repair=True) - sound)[..., 2:-2].std() < 1.2
    lazy = nd.restore(da.from_array(movie, (1, 70, 90)), "lee", repair=True)
    np.testing.assert_array_equal(lazy.denoised.compute(), whole.denoised)
    np.testing.assert_array_equal(nd.replay(movie, to_dict(whole.recipe)).denoised, whole.denoised)
    scan = nd.Scan(movie)
    plan = make_plan(analyse(scan, request_for(whole.recipe)), whole.recipe)
    box = (slice(1, 2), slice(101, 150), slice(215, 240))
    np.testing.assert_array_equal(result_in(plan, scan, box, ALONE), whole.denoised[box])


def test_a_cache_keeps_a_repaired_analysis_apart():
    scan = nd.Scan(with_faults(SOUND[:1], ["ripple"]))
    cache = AnalysisCache()
    plain, repaired = (cache.analyse(scan, request_for(nd.Recipe(repair=repair))) for repair in (False, True))
    assert [fault.kind for fault in plain.faults] == ["ripple"]
    assert (plain.repairs, len(repaired.repairs)) == ({}, 1)


def test_calibration_frames_may_be_pictures_stacks_scans_or_files(tmp_path):
    darks = np.array([DARK - 1, DARK + 1])
    nd.write(tmp_path / "dark.tif", nd.Scan(darks, axes="TYX"))
    for dark in (DARK, darks, da.from_array(darks), nd.Scan(darks), tmp_path / "dark.tif"):
        np.testing.assert_allclose(mended(UNEVEN[:2], dark=dark, flat=FLAT), SOUND[:2], atol=0.1)


@pytest.mark.parametrize("channel_axis", [1, 3])
def test_each_channel_may_have_its_own_dark_frame(channel_axis):
    darks = np.stack([DARK, DARK[::-1]], axis=channel_axis - 1)
    sound = np.stack([SOUND[:2], SOUND[2:4]], axis=channel_axis)
    image = sound + darks - DARK.mean()
    for dark in (darks, np.array([darks, darks, darks])):
        restored = nd.restore(image, strength=0, channel_axis=channel_axis, dark=dark)
        np.testing.assert_allclose(restored.denoised, sound, atol=1e-3)
    np.testing.assert_array_equal(nd.replay(image, restored.recipe).denoised, restored.denoised)


def test_a_recipe_holds_its_calibration_frames(tmp_path):
    first = nd.restore(UNEVEN[:2], dark=np.array([DARK, DARK]), flat=FLAT)
    assert first.warnings == ()
    assert "a dark frame and a flat frame" in nd.describe(first.recipe)
    nd.save_recipe(first.recipe, tmp_path / "recipe.json")
    recipe = nd.load_recipe(tmp_path / "recipe.json")
    np.testing.assert_array_equal(recipe.dark, DARK)
    names = {"image": UNEVEN[:2]}
    exec(to_python(recipe), names)
    np.testing.assert_array_equal(names["result"], first.denoised)
    assert "repair=True" in to_python(nd.Recipe(repair=True))


def test_the_gain_of_a_calibrated_recipe_is_that_of_a_sound_camera():
    gain = nd.estimate_gain(UNEVEN[0], nd.Recipe(dark=DARK, flat=FLAT))
    assert gain.decibels == pytest.approx(nd.estimate_gain(SOUND[0]).decibels, abs=0.2)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"dark": DARK[:100]}, r"dark has the shape \(100, 160\), but must be a picture of 128 × 160"),
        ({"flat": FLAT.T}, "flat has the shape"),
        ({"dark": FLAT, "flat": DARK}, "flat is not above dark"),
        ({"dark": 100}, "dark must be"),
        ({"dark": DARK * np.nan}, "no finite values"),
        ({"repair": "yes"}, "repair must be True or False"),
    ],
)
def test_bad_settings_are_refused(settings, message):
    with pytest.raises((TypeError, ValueError), match=message):
        nd.restore(SOUND[0], **settings)


@pytest.mark.parametrize(
    "entries", [{"dark": "dark.tif"}, {"flat": {"shape": [4, 4], "values": ""}}, {"mended": ["rust"]}]
)
def test_a_damaged_recipe_is_refused(entries):
    with pytest.raises(ValueError, match=next(iter(entries))):
        from_dict({"method": "auto", **entries})


def test_the_command_repairs_and_knows_its_result_again(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    movie = with_faults(UNEVEN[:2], ["ripple"])
    for name, array in (("cells", nd.Scan(movie, axes="TYX")), ("dark", DARK), ("flat", FLAT)):
        nd.write(f"{name}.tif", array)

    def run(flags):
        return CliRunner().invoke(app, ["run", "cells.tif", *flags.split()])

    assert "--repair" in run("-o plain.tif").output
    assert run("-o out.tif --repair --dark dark.tif --flat flat.tif").exit_code == 0
    expected = nd.despeckle(movie, repair=True, dark=DARK, flat=FLAT)
    np.testing.assert_array_equal(nd.read("out.tif").data, expected)
    nd.save_recipe(nd.load_recipe("out.tif"), "recipe.json")
    assert "already done" in run("-o out.tif --recipe recipe.json").output
    assert run("-o out.tif --recipe recipe.json --no-repair").exit_code == 1
    assert run("-o dark.tif --dark dark.tif --overwrite").exit_code == 1


@pytest.mark.parametrize("count", [3, 40])
def test_the_hot_pixels_of_an_8_bit_camera_are_not_taken_for_calipers(count):
    random = np.random.default_rng(count)
    rows, columns = np.indices((256, 256))
    cell = 60 * np.exp(-(np.square(rows - 128) + np.square(columns - 128)) / 3000)
    picture = (random.poisson(10 + cell) + 20).astype(np.uint8)
    hot = random.choice(picture.size, count, replace=False)
    picture.flat[hot] += 120
    result = nd.restore(picture, repair=True, instrument="fluorescence")
    assert result.recipe.mended == ("hot pixels",)
    assert result.residual.flat[hot].mean() == pytest.approx(120, abs=10)
