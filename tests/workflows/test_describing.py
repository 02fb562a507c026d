import re
from pathlib import Path

import numpy as np
import pytest
from typer.testing import CliRunner

import napari_despeckle as nd
from napari_despeckle.cli import app
from napari_despeckle.methods import METHODS

STORED = Path(__file__).parents[1] / "stored"


@pytest.mark.parametrize("name", METHODS)
def test_a_method_that_cites_a_paper_has_it_in_the_text_and_in_bibtex(name):
    paragraph, listed, software, *entries = nd.describe(nd.Recipe(name)).split("\n\n")
    cited = re.findall(r"(\w+) \((\d{4})\)", METHODS[name].citation)
    assert len(entries) == len(cited) == listed.count("\n")
    assert f"Version {nd.__version__}" in software
    for (author, year), entry in zip(cited, entries, strict=True):
        assert all(author in text and year in text for text in (paragraph, listed, entry))
        assert entry.isascii()
        assert entry.count("{") == entry.count("}")


def test_the_paragraph_has_each_setting():
    noise = nd.Noise("poisson", 2, (1.5, 3), offset=100)
    settings = {"strength": 1.5, "stack": "time", "instrument": "oct", "noise": noise, "mask": None}
    said = nd.describe(nd.Recipe("lee", options={"radius": 4}, **settings))
    wanted = "strength was 1.5|radius = 4|coherence tomography|stated by|"
    wanted += "gain 4, offset 100|1.5 × 3.0|time series|whole"
    assert [words for words in wanted.split("|") if words not in said] == []


@pytest.mark.parametrize(
    ("name", "wanted"),
    [
        ("auto-recipe-1.json", ["napari-despeckle 0.1.0", "Wiener", "from the data, and", "σ = 23.3"]),
        (
            "recipe-1.json",
            ["Rudin, Osher and Fatemi (1992)", "Nakagami", "a given mask", "@article{rudin1992"],
        ),
        ("recipe-2.json", ["napari-despeckle 0.2.0", "weights auto-1", "(2) "]),
    ],
)
def test_an_old_recipe_is_described_as_it_ran(name, wanted):
    said = CliRunner().invoke(app, ["describe", str(STORED / name)]).output
    assert [words for words in wanted if words not in said] == []


@pytest.mark.parametrize("revision", range(1, nd.Recipe().revision))
def test_a_replay_of_an_old_recipe_names_both_releases(revision):
    assert f"ran as it did in version 0.{revision}.0" in nd.describe(nd.Recipe("rof", revision=revision))


def test_a_version_cannot_break_out_of_its_bibtex_field():
    said = nd.describe(nd.Recipe("median", package_version=r"0.3} \input{x} 5%_"))
    paragraph, _, entry = said.split("\n\n")
    assert r"0.3} \input{x} 5%_" in paragraph
    escaped = r"0.3\textbraceright{} \textbackslash{}input\textbraceleft{}x\textbraceright{} 5\%\_"
    assert f"note = {{Version {escaped}}}," in entry


def test_the_paragraph_has_every_method_of_a_figure_and_says_what_they_share_once():
    recipes = [nd.Recipe("lee"), nd.Recipe("lee", strength=2), nd.Recipe("rof", stack="time")]
    paragraph, listed, *entries = nd.describe(recipes).split("\n\n")
    assert paragraph.index("Lee (1980)") < paragraph.index("strength was 2") < paragraph.index("Rudin")
    assert paragraph.count("scan area were left unchanged") == 1
    assert paragraph.rindex("on its own") < paragraph.index("Rudin") < paragraph.index("time series")
    assert len(listed.splitlines()) == len(entries) == 3


def test_the_command_states_the_results_calibration(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    loop = np.ones((2, 8, 8))
    nd.write(
        "a.tif", nd.Scan(loop, axes="TYX", spacing=(0.06, 0.06), frame_time=0.04), recipe=nd.Recipe("lee")
    )
    nd.write("b.tif", loop, recipe=nd.Recipe("rof"))
    nd.write("c.tif", nd.Scan(loop, spacing=(0.1, 0.1)), recipe=nd.Recipe("rof"))

    def describe(line):
        """Return what the command prints."""
        return CliRunner().invoke(app, ["describe", *line.split()]).output

    assert "The pixel size was 0.06 mm. The frames were 0.04 s apart." in describe("b.tif a.tif")
    assert "was not calibrated" in describe("b.tif")
    assert "The pixel size was 4 µm." in describe("b.tif --pixel-size 4um")
    assert "differ in their pixel size" in describe("a.tif c.tif")
