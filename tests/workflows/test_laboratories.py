"""Batches over what laboratories keep in their folders."""

import os
import sys
from pathlib import Path

import numpy as np
import pytest
import tifffile
import zarr
from typer.testing import CliRunner

import napari_despeckle as nd
from napari_despeckle.cli import app, main
from napari_despeckle.workflows import fingerprints

from helpers import speckled

LOOP = np.stack([speckled(size=48, seed=seed)[0] for seed in range(5)]).clip(0, 255).astype(np.uint8)


def run(line, status=0):
    result = CliRunner().invoke(app, ["run", *line.split(), "--method", "median"], catch_exceptions=False)
    assert result.exit_code == status, result.output
    return result.output


def linked(path, target):
    try:
        Path(path).symlink_to(target)
    except OSError:
        pytest.skip("this user may not make links")
    if not Path(path).is_symlink():
        pytest.skip("this system makes no links")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    nd.write("in/a.png", LOOP[0])


def test_a_result_is_done_for_its_settings_and_for_its_own_recipe_but_no_other_instrument():
    tifffile.imwrite("map.tif", LOOP[0], extratags=[(33550, 12, 3, (10, 10, 0), True)])
    run("map.tif -o out")
    assert nd.load_recipe("out/map_despeckled.tif").instrument == "radar"
    nd.save_recipe(nd.load_recipe("out/map_despeckled.tif"), "own.json")
    for flags in ("", "--recipe own.json"):
        said = run(f"map.tif -o out {flags}")
        assert "1 already done" in said
        assert "when it was made" not in said
        assert "other settings" in run(f"map.tif -o out {flags} --instrument oct", 1)
    run("map.tif -o out --instrument OCT --overwrite")
    assert nd.load_recipe("out/map_despeckled.tif").instrument == "oct"
    assert "other settings" in run("map.tif -o out", 1)
    assert "choose from ultrasound" in run("map.tif -o out --instrument sonar", 1)


def test_frames_that_are_called_channels_are_named_by_the_user():
    tifffile.imwrite("a.tif", LOOP, imagej=True, metadata={"axes": "CYX"})
    assert "--axes TYX" in run("a.tif -o b.tif --stack time", 1)
    assert "Y and X" in run("a.tif -o b.tif --axes T", 1)
    run("a.tif -o b.tif --axes TYX")
    assert nd.read("b.tif").axes == "TYX"
    assert "other settings" in run("a.tif -o b.tif --axes ZYX", 1)


def test_a_plates_results_name_their_wells():
    wells = ["B/10", "B/3"]
    plate = zarr.create_group(
        "plate.zarr", attributes={"ome": {"plate": {"wells": [{"path": w} for w in wells]}}}
    )
    for well, values in zip(wells, LOOP, strict=False):
        plate.create_group(well)
        nd.write(f"plate.zarr/{well}/field.zarr", values)
        Path(f"plate.zarr/{well}/field.zarr").rename(f"plate.zarr/{well}/0")
    Path("plate.zarr/B/3/.DS_Store").write_bytes(b"Bud1")
    assert "series 1 (B10_field0)" in run("plate.zarr -o out --strength 0")
    for name, values in zip(("B10", "B3"), LOOP, strict=False):
        assert np.array_equal(nd.read(f"out/plate_{name}_field0_despeckled.tif").data, values)


def test_light_lost_to_rounding_is_among_a_batchs_warnings():
    np.save("dim.npy", np.random.default_rng(0).poisson(0.15, (48, 48)).astype("u2"))
    line = "run dim.npy -o b.tif --method lee --noise additive,1 --mask none --dtype source"
    assert "Warning: dim.npy: Rounding to uint16" in CliRunner().invoke(app, line.split()).output


def test_what_a_file_browser_leaves_in_a_zarr_does_not_change_it():
    nd.write("a.zarr", LOOP[0])
    run("a.zarr -o b.tif")
    for name in (".DS_Store", "0/._zarr.json", "0/c/Thumbs.db", "desktop.ini"):
        Path("a.zarr", name).write_bytes(b"litter")
    assert "1 already done" in run("a.zarr -o b.tif")
    Path("a.zarr/.zattrs").write_text("{}")
    assert "before this one was changed" in run("a.zarr -o b.tif", 1)


def test_a_folder_has_one_fingerprint_on_every_system():
    for name in ("s/a", "s/B", "s/c/d", "s/c.e"):
        Path(name).parent.mkdir(exist_ok=True)
        Path(name).write_text(name)
    assert fingerprints.fingerprint_files((Path("s"),), lambda: None) == "6a5812adcbb1d3c928a298a9ab507e5c"


def test_links_in_a_circle_fail_by_name_and_the_rest_is_done():
    for path, target in (("in/self.tif", "self.tif"), ("in/x", "y"), ("in/y", "x")):
        linked(path, target)
    for inputs in ("in", "in/*"):
        assert "self.tif is a link that leads to no file" in run(f"{inputs} -o out", 1)
        assert nd.read("out/a_despeckled.tif").data.shape == (48, 48)


@pytest.mark.parametrize("link", [linked, lambda path, target: os.link(target, path)])
def test_the_journal_is_not_written_through_a_link(link):
    Path("out").mkdir()
    (other := Path("notes.txt").absolute()).write_text("mine")
    link("out/.review.jsonl", other)
    assert "is a link" in run("in -o out")
    assert (other.read_text(), Path("out/a_despeckled.tif").exists()) == ("mine", True)


def test_brackets_in_a_name_that_exists_are_no_pattern(monkeypatch):
    for name, values in zip(("day[1]/scan[1].png", "day[1]/scan1.png", "day1/scan1.png"), LOOP, strict=False):
        nd.write(name, values)
    monkeypatch.setattr(
        sys,
        "argv",
        [
            "napari-despeckle",
            "run",
            "day[1]/scan[1].png",
            "-o",
            "b.tif",
            "--method",
            "median",
            "--strength",
            "0",
        ],
    )
    with pytest.raises(SystemExit, match="0"):
        main()
    assert np.array_equal(nd.read("b.tif").data, LOOP[0])
    assert "2 done" in run("day[1]/*.png -o out")
