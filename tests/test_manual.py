"""Runs the examples in the README, the manual and examples/."""

import re
import runpy
import shlex
import shutil
from pathlib import Path

import numpy as np
import pytest
import tifffile
from pydicom.data import get_testdata_file
from typer.testing import CliRunner

import napari_despeckle as nd
from napari_despeckle.cli import app
from napari_despeckle.methods import METHODS
from napari_despeckle.noise import phantoms
from napari_despeckle.pipeline.recipes.file import from_json

ROOT = Path(__file__).parents[1]
BLOCK = re.compile(r"^```(python|console|json)\n(.*?)^```", re.DOTALL | re.MULTILINE)
PAGES = [
    page
    for page in (ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md")))
    if BLOCK.search(page.read_text("utf-8"))
]


def write_cells(path):
    distance = np.hypot(*(np.indices((128, 128)) % 43 - 21))
    light = 20 + 150 / (1 + np.exp(distance - 12))
    clean = 100 + light * np.linspace(1, 0.8, 6)[:, None, None]
    counts = nd.add_noise(clean, nd.Noise("poisson", 2, offset=100, read=2), seed=0)
    nd.write(path, nd.Scan(counts.round().astype(np.uint16), axes="TYX"))


def write_radar_scene(path):
    fields = np.kron(np.random.default_rng(0).uniform(0.02, 0.3, (2, 4, 4)), np.ones((40, 40)))
    bands = nd.add_noise(fields, nd.Noise("gamma", 0.48), seed=0)
    tifffile.imwrite(path, bands, photometric="minisblack", planarconfig="separate", metadata=None)


@pytest.fixture(autouse=True)
def scans(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copy(get_testdata_file("examples_ybr_color.dcm", download=False), "loop.dcm")
    nd.write("loop.mp4", nd.read("loop.dcm"))
    nd.write("volume.tif", nd.Scan(phantoms.volume()[0][:10, :48, :48], axes="ZYX", spacing=(0.6, 0.3, 0.3)))
    nd.write("study/cysts.png", phantoms.cyst_phantom()[0])
    write_cells("cells.tif")
    write_radar_scene("scene.tif")
    yield
    METHODS.pop("blur", None)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_pages_examples_run(page):
    names = {"__name__": __name__}
    for language, text in BLOCK.findall(page.read_text("utf-8")):
        if language == "python":
            exec(compile(text, page.name, "exec"), names)
        elif language == "json":
            from_json(text)
        else:
            for line in text.splitlines():
                result = CliRunner().invoke(app, shlex.split(line)[1:], catch_exceptions=False)
                assert result.exit_code == 0, result.output


def test_the_manual_has_examples_and_names_every_method_and_public_name():
    assert len(PAGES) >= 7
    assert ROOT / "docs/extending.md" in PAGES
    assert all(f"[`{name}`](#{name})" in (ROOT / "docs/methods.md").read_text("utf-8") for name in METHODS)
    assert f"All {len(METHODS)}," in (ROOT / "README.md").read_text("utf-8")
    listed = re.findall(r"::: napari_despeckle\.(\w+)", (ROOT / "docs/api.md").read_text("utf-8"))
    assert {*listed, "__version__"} == set(nd.__all__)


def test_the_page_of_methods_is_up_to_date():
    script = runpy.run_path(str(ROOT / "scripts/methods_page.py"))
    assert script["PAGE"].read_text("utf-8") == script["make_page"](), "run python scripts/methods_page.py"


def test_the_demo_without_a_display_writes_its_files():
    runpy.run_path(str(ROOT / "examples/heart_to_files.py"))
    assert nd.read("demo-output/heart.tif").data.shape == (30, 240, 320, 3)
    assert nd.read("demo-output/before-after-residual.png").data.shape == (240, 960, 3)
