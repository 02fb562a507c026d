"""Runs the examples in the README, the manual and examples/, and checks the generated pages and the links."""

import re
import runpy
import shutil
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

import napari_despeckle as nd
from napari_despeckle.methods import METHODS

import api_page
import gallery
import methods_page
import sample_scans

ROOT = Path(__file__).parents[1]
ALL_PAGES = [
    ROOT / "README.md",
    ROOT / "CHANGELOG.md",
    ROOT / "CONTRIBUTING.md",
    ROOT / "DESCRIPTION.md",
    *sorted(ROOT.glob("docs/**/*.md")),
]
PAGES = [page for page in ALL_PAGES if gallery.BLOCK.search(page.read_text("utf-8"))]


@pytest.fixture(scope="module")
def samples(tmp_path_factory):
    folder = tmp_path_factory.mktemp("manual") / "samples"
    sample_scans.write_all(folder)
    return folder


@pytest.fixture
def among_samples(samples, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(samples, tmp_path / "samples"))
    plt.switch_backend("agg")
    yield
    plt.close("all")
    METHODS.pop("blur", None)


@pytest.mark.usefixtures("among_samples")
@pytest.mark.parametrize("page", [page for page in PAGES if page != gallery.PAGE], ids=lambda page: page.name)
def test_a_pages_examples_run(page):
    gallery.run_examples(page)


@pytest.mark.usefixtures("among_samples")
def test_the_gallerys_examples_draw_its_pictures_and_print_what_it_says(capsys):
    before = set(Path().glob("*.png"))
    gallery.run_examples(gallery.PAGE)
    drawn = {path.name for path in set(Path().glob("*.png")) - before}
    stored = {path.name for path in (ROOT / "docs/images/gallery").iterdir()}
    assert drawn == stored == set(gallery.list_pictures())

    printed = capsys.readouterr().out
    assert "hot pixels" in printed
    thickness = re.search(r"^([\d.]+) mm$", printed, re.MULTILINE)[1]
    assert float(thickness) == pytest.approx(0.70, abs=0.03)


def test_the_manual_has_examples_and_names_every_method_and_public_name():
    assert len(PAGES) >= 7
    assert ROOT / "docs/extending.md" in PAGES
    assert all(f"[`{name}`](#{name})" in (ROOT / "docs/methods.md").read_text("utf-8") for name in METHODS)
    assert f"All {len(METHODS)}," in (ROOT / "README.md").read_text("utf-8")
    listed = {name for module, names in api_page.SECTIONS.values() if module is nd for name in names}
    assert {*listed, "metrics", "__version__"} == set(nd.__all__)


@pytest.mark.parametrize("script", [api_page, methods_page], ids=lambda script: script.__name__)
def test_a_generated_page_is_up_to_date(script):
    assert script.PAGE.read_text("utf-8") == script.make_page(), f"run python scripts/{script.__name__}.py"


def list_anchors(page):
    """List the anchors that GitHub gives to a page's headings."""
    headings = re.findall(r"^#+ (.+)", page.read_text("utf-8"), re.MULTILINE)
    return [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]


def test_every_link_works_in_the_repository():
    broken = []
    for page in ALL_PAGES:
        for path, anchor in re.findall(r"\]\(([\w./-]*)#?([\w-]*)\)", page.read_text("utf-8")):
            target = page.parent / path if path else page
            if not target.exists() or (anchor and anchor not in list_anchors(target)):
                broken.append(f"{page.name}: {path}#{anchor}")
    assert not broken


def test_the_demo_without_a_display_writes_its_files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    runpy.run_path(str(ROOT / "examples/heart_to_files.py"))
    assert nd.read("demo-output/heart.tif").data.shape == (30, 240, 320, 3)
    assert nd.read("demo-output/before-after-residual.png").data.shape == (240, 960, 3)
