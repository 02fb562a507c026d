"""The subcommand ``align`` steadies a recording."""

import numpy as np
import pytest
from typer.testing import CliRunner

import napari_despeckle as nd
from napari_despeckle.cli import app


def test_a_result_follows_its_sources_shifts_and_keeps_its_recipe(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rng = np.random.default_rng(0)
    steps = (-2, -1, 0, 1, 2)
    field = np.kron(rng.uniform(10, 90, (16, 16)), np.ones((4, 4)))
    clean = np.array([np.roll(field, step, axis=1) for step in steps])
    nd.write("movie.tif", nd.Scan(rng.poisson(clean), axes="TYX", frame_time=0.1))
    nd.write("result.npy", clean, recipe=nd.Recipe("lee"))
    line = "align result.npy --like movie.tif --csv shifts.csv -o"
    assert CliRunner().invoke(app, f"{line} steady.tif").exit_code == 0
    shifts = np.loadtxt("shifts.csv", delimiter=",", skiprows=1, encoding="utf-8-sig")
    assert np.allclose(shifts[:, 2:], [(0, step) for step in steps], atol=0.25)
    steady = nd.read("steady.tif")
    assert np.abs(steady.data - field)[:, 4:-4, 4:-4].mean() < 2
    assert np.isnan(steady.data[0, :, :2]).all()
    assert np.isnan(steady.data).sum() == 6 * 64
    assert (steady.frame_time, nd.load_recipe("steady.tif").method) == (0.1, "lee")
    assert "shifts.csv exists" in CliRunner().invoke(app, f"{line} again.tif").output
    assert not (tmp_path / "again.tif").exists()


@pytest.mark.filterwarnings("default:The match is weak")
def test_volumes_are_followed_in_depth_and_a_weak_match_is_told(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rng = np.random.default_rng(0)
    field = np.kron(rng.uniform(10, 90, (10, 8, 8)), np.ones((2, 4, 4)))
    volumes = np.array([field[top : top + 16] for top in (0, 1, 2, 3, 4)])
    channels = rng.poisson(np.stack([np.ones_like(volumes), volumes], axis=2))
    nd.write("movie.tif", nd.Scan(channels, axes="TZCYX"))
    line = "align movie.tif --stack volume+time --csv shifts.csv -o steady.tif --overwrite"
    assert "weak" not in CliRunner().invoke(app, line).output
    shifts = np.loadtxt("shifts.csv", delimiter=",", skiprows=1, encoding="utf-8-sig")
    assert np.allclose(shifts[:, 2:], [(0, 0, step) for step in (2, 1, 0, -1, -2)], atol=0.3)
    assert "match is weak" in CliRunner().invoke(app, f"{line} --channel 0").output
