"""Run the examples of docs/gallery.md, and put the pictures that they draw into docs/images/gallery."""

import contextlib
import re
import shlex
import tempfile
from pathlib import Path

from PIL import Image
from typer.testing import CliRunner

from napari_despeckle.cli import app
from napari_despeckle.pipeline.recipes.file import from_json

import sample_scans

PAGE = Path(__file__).resolve().parents[1] / "docs" / "gallery.md"
#: A block of Python, of commands or of a recipe in a page of the manual.
BLOCK = re.compile(r"^```(python|console|json)\n(.*?)^```", re.DOTALL | re.MULTILINE)
#: The greatest width and height of a picture on the page, in pixels.
LARGEST = (760, 640)


def run_examples(page):
    """Run a page's blocks in their order, in the working folder. The Python blocks share their variables."""
    variables = {"__name__": __name__}
    for language, text in BLOCK.findall(page.read_text("utf-8")):
        if language == "python":
            exec(compile(text, page.name, "exec"), variables)
        elif language == "json":
            from_json(text)
        else:
            for line in text.splitlines():
                result = CliRunner().invoke(app, shlex.split(line)[1:], catch_exceptions=False)
                assert result.exit_code == 0, result.output


def list_pictures():
    """List the file names of the pictures that the gallery shows."""
    return re.findall(r"\(images/gallery/(.+?)\)", PAGE.read_text("utf-8"))


def store_small(name):
    """Copy a picture from the working folder into the manual, at the page's size and in 256 colours."""
    picture = Image.open(name).convert("RGB")
    picture.thumbnail(LARGEST, Image.Resampling.BOX)
    picture = picture.quantize(256, Image.Quantize.MAXCOVERAGE, kmeans=3)
    picture.save(PAGE.parent / "images" / "gallery" / name, optimize=True)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        samples = Path(temporary, "samples")
        sample_scans.write_all(samples)
        with contextlib.chdir(samples):
            run_examples(PAGE)
            for picture_name in list_pictures():
                store_small(picture_name)
