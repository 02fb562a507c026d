"""A comparison can vary one option of a method, as it varies the strength."""

import csv

import pytest
from typer.testing import CliRunner

import napari_despeckle as nd
from napari_despeckle.cli import app

from helpers import speckled

NOISY, CLEAN = speckled()


@pytest.fixture
def compare(tmp_path, monkeypatch):
    """Return a function that runs the command on a speckled picture, with some further flags."""
    monkeypatch.chdir(tmp_path)
    nd.write("scan.tif", NOISY)
    return lambda flags: CliRunner().invoke(app, f"compare scan.tif {flags}".split(), catch_exceptions=False)


def test_each_value_gets_a_named_row_and_a_method_without_the_option_runs_once(compare, tmp_path):
    compare("-m lee -m rof --vary radius=1,3,3,5 --target 20:30,20:30 --csv table.csv")
    rows = list(csv.DictReader((tmp_path / "table.csv").read_text("utf-8-sig").splitlines()))
    names = [row["Result"] for row in rows]
    assert names == ["Source", "Lee radius=1", "Lee radius=3", "Lee radius=5", "ROF total variation"]
    assert float(rows[3]["Mean"]) == pytest.approx(nd.despeckle(NOISY, "lee", radius=5)[20:30, 20:30].mean())


@pytest.mark.parametrize(
    ("text", "words"),
    [("radius", "such as radius=2,3,5"), ("size=2", "choose from radius"), ("radius=2,wide", "'wide'")],
)
def test_a_wrong_option_or_value_is_named(compare, text, words):
    result = compare(f"-m lee --vary {text}")
    assert result.exit_code == 1
    assert words in result.output
