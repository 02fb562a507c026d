"""Draw the picture that opens the README: four scans, before and after `despeckle` with its defaults."""

from pathlib import Path

import numpy as np
from matplotlib import font_manager
from PIL import Image, ImageDraw, ImageFont
from pydicom.data import get_testdata_file

import napari_despeckle as nd

import scenes

PICTURE = Path(__file__).resolve().parents[1] / "docs" / "images" / "before_and_after.png"
#: The rows and columns of each scan that are shown.
CROP = 226
#: Each pixel of a scan is drawn as a square of this width, without interpolation.
ZOOM = 2
#: The pixels between two pictures, and the height of the titles above them.
GAP, TITLE_HEIGHT = 8, 52
FONT = ImageFont.truetype(font_manager.findfont("DejaVu Sans"), 28)


def list_columns():
    """List each column's title, its scan, the corner of its crop, and what maps its values to 0 to 1."""
    lymph_node = nd.read(get_testdata_file("examples_jpeg2k.dcm", download=False))
    cells = scenes.photograph(scenes.stained_cells())
    return [
        ("Ultrasound (real)", lymph_node, (110, 366), lambda grey: grey / 200),
        ("OCT (simulated)", scenes.retina(), (10, 90), lambda grey: grey / 255),
        ("Radar (simulated)", scenes.farmland(), (15, 15), lambda power: np.sqrt(power / 0.4)),
        ("Fluorescence (simulated)", cells, (15, 15), lambda counts: (counts - 100.0) / 64),
    ]


def make_tile(brightness, corner, label):
    """Return the enlarged crop of a picture whose brightness runs from 0 to 1, with a label in it."""
    top, left = corner
    crop = brightness[top : top + CROP, left : left + CROP]
    tile = Image.fromarray(np.rint(255 * crop.clip(0, 1)).astype(np.uint8)).convert("RGB")
    tile = tile.resize((ZOOM * CROP, ZOOM * CROP), Image.Resampling.NEAREST)
    pen = ImageDraw.Draw(tile)
    pen.rectangle((0, 0, pen.textlength(label, FONT) + 20, 40), "black")
    pen.text((10, 20), label, "white", FONT, anchor="lm")
    return tile


def draw():
    """Return the whole picture, with the scans in the upper row and their results in the lower one."""
    columns = list_columns()
    step = ZOOM * CROP + GAP
    picture = Image.new("RGB", (len(columns) * step + GAP, TITLE_HEIGHT + 2 * step), "white")
    for place, (title, scan, corner, display) in enumerate(columns):
        left = GAP + place * step
        source = scan.data if isinstance(scan, nd.Scan) else scan
        picture.paste(make_tile(display(source), corner, "Before"), (left, TITLE_HEIGHT))
        picture.paste(make_tile(display(nd.despeckle(scan)), corner, "After"), (left, TITLE_HEIGHT + step))
        ImageDraw.Draw(picture).text((left + step / 2, TITLE_HEIGHT / 2), title, "black", FONT, anchor="mm")
    return picture


if __name__ == "__main__":
    draw().quantize(256, Image.Quantize.MAXCOVERAGE, kmeans=3).save(PICTURE, optimize=True)
