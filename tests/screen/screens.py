"""Simulated scanner screens of many layouts, each with the truth about its pixels."""

import io
from dataclasses import dataclass

import numpy as np
from PIL import Image, ImageDraw, ImageFont
from scipy import ndimage

from napari_despeckle.screen.declared import NOTHING_DECLARED
from napari_despeckle.screen.splitter import FrameSplitter
from napari_despeckle.solvers.engine.runner import ALONE

SHAPES = ("sector", "curved", "trapezoid", "rectangle")
LAYOUTS = ("single", "dual", "quad", "spectrum", "m-mode", "beside", "only spectrum", "only m-mode")
HEIGHT, WIDTH = 420, 560


@dataclass
class Screen:
    picture: np.ndarray
    panes: list
    strip: np.ndarray
    ink: np.ndarray

    @property
    def scan(self):
        return np.any([np.zeros_like(self.ink), *self.panes], axis=0) & ~self.ink


def smooth(rng, shape, width):
    coarse = ndimage.gaussian_filter(rng.normal(size=(shape[0] // 4 + 1, shape[1] // 4 + 1)), width / 4)
    return ndimage.zoom(coarse / coarse.std(), 4, order=1)[: shape[0], : shape[1]]


def speckled(rng, decibels, grain):
    power = sum(ndimage.gaussian_filter(rng.normal(size=decibels.shape), grain) ** 2 for _ in range(4))
    return np.clip(255 + 5 * (decibels + 10 * np.log10(power / power.mean())), 0, 255)


def pane(rng, shape, height, width):
    """Tissue that fades with depth, with fluid and a shadow in it; and its outline."""
    y, x = np.mgrid[:height, :width].astype(float)
    x -= width / 2
    if shape in ("sector", "curved"):
        near = 0.02 * height if shape == "sector" else 0.35 * height
        half = min(np.arcsin(min(width / 2 / (height + near), 1)), 0.75)
        y += near * np.cos(half)
        depth, line = (np.hypot(y, x) - near) / (height - near * (1 - np.cos(half))), np.arctan2(x, y) / half
    else:
        depth, line = y / height, x / (width / 2 * (1 if shape == "rectangle" else 0.65 + 0.35 * y / height))
    decibels = rng.uniform(-26, -18) + 4 * smooth(rng, y.shape, 14) - rng.choice([5, 15, 35]) * depth**2
    fluid = np.hypot(
        (depth - rng.uniform(0.35, 0.6)) / 0.12, (line - rng.uniform(-0.4, 0.4)) / rng.uniform(0.2, 1.2)
    )
    shadow = np.exp(-(((line - rng.uniform(-1, 1)) / rng.uniform(0.1, 0.3)) ** 4)) * (
        depth > rng.uniform(0.25, 0.6)
    )
    decibels -= ndimage.gaussian_filter(
        rng.choice([0, 35]) * (fluid < 1) + rng.choice([0, 40, 40]) * shadow, 3
    )
    across = rng.uniform(1, 2.2)
    return speckled(rng, decibels, (across / 1.8, across)), (depth >= 0) & (depth < 1) & (abs(line) < 1)


def spectrum(rng, height, width):
    y, x = np.mgrid[:height, :width]
    baseline, phase = int(height * rng.choice([0.2, 0.6, 0.9])), x / width * rng.uniform(3, 7) % 1
    flow = rng.choice([0, 0.25]) + 0.7 * np.exp(-(((phase - 0.3) / 0.13) ** 2))
    speed = (baseline - y) / baseline if baseline > height / 2 else (y - baseline) / (height - baseline)
    decibels = np.where((speed > -0.04) & (speed < flow), -18.0, rng.choice([-70, -52]))
    values = speckled(rng, ndimage.gaussian_filter(decibels, 1.5), (rng.uniform(1.2, 2.5), 0.8))
    values[baseline] = 200
    return values


def m_mode(rng, height, width):
    y, x = np.mgrid[:height, :width]
    beat = np.sin(2 * np.pi * x / width * rng.uniform(2, 5)) * np.clip(y / height - 0.25, 0, 0.3) * height / 5
    layers = -22 + 6 * smooth(rng, (height, 8), 6)[:, :1] - 35 * (abs(y[:, :1] / height - 0.55) < 0.1)
    lines = speckled(rng, layers + np.zeros(width), (0.8, rng.uniform(8, 60)))
    return ndimage.map_coordinates(lines, [y + beat, x], order=1, mode="nearest")


def places(layout):
    """The top, left, height and width of the panes, and of the strip."""
    wide = 210, 30, 180, 480
    return {
        "single": ([(45, 85, 330, 400)], None),
        "dual": ([(70, 40, 260, 236), (70, 282, 260, 236)], None),
        "quad": ([(top, left, 165, 200) for top in (45, 220) for left in (75, 295)], None),
        "spectrum": ([(40, 180, 160, 200)], wide),
        "m-mode": ([(40, 180, 160, 200)], wide),
        "beside": ([(110, 20, 200, 200)], (110, 240, 220, 280)),
    }.get(layout, ([], (110, 30, 260, 480)))


def screen(seed, layout="single", shape="sector", *, background=0, zoom=1, quality=None, upside_down=False):
    rng = np.random.default_rng(seed)
    values, (boxes, strip_box) = np.full((HEIGHT, WIDTH), float(background)), places(layout)
    panes, strip = [], np.zeros(values.shape, bool)
    for top, left, height, width in boxes:
        tissue, outline = (a[::-1] if upside_down else a for a in pane(rng, shape, height, width))
        panes.append(np.zeros_like(strip))
        panes[-1][top : top + height, left : left + width] = outline
        values[panes[-1]] = tissue[outline]
    if strip_box:
        top, left, height, width = strip_box
        strip[top : top + height, left : left + width] = True
        values[strip] = (m_mode if "m-mode" in layout else spectrum)(rng, height, width).ravel()
    ink = Image.new("L", (WIDTH, HEIGHT))
    pen, font = ImageDraw.Draw(ink), ImageFont.load_default(int(rng.integers(9, 13)))
    pen.text((4, 28), "C5-2\n34 Hz\nGain 54", 255, font)
    pen.text((380, 402), "Dist 1.06 cm    75 mm/s", 255, font)
    pen.line([(20 + 6 * step, 408 - 12 * (step % 7 == 2)) for step in range(40)], 255)
    for row in range(50, 380, 30):
        pen.line([(524, row), (528, row)], 255)
    for top, left, height, width in boxes:
        y, x = top + height // 2, left + width // 2
        pen.line([(x - 5, y), (x + 5, y), (x, y), (x, y - 5), (x, y + 5)], 255)
    values[:22], values[50:200, 538:552] = 50, np.linspace(255, 0, 150)[:, None]
    pen.text((10, 4), "General Hospital      Abdomen      MI 1.1", 255, font)
    cover = np.asarray(ink) / 255
    picture = Image.fromarray(np.rint(values + cover * (255 - values)).astype(np.uint8))
    size = int(WIDTH * zoom), int(HEIGHT * zoom)
    picture = picture.resize(size, Image.Resampling.BILINEAR)
    if quality:
        picture.save(saved := io.BytesIO(), "JPEG", quality=quality)
        picture = Image.open(saved)

    def resized(mask):
        return np.array(Image.fromarray(mask).resize(size, Image.Resampling.NEAREST))

    return Screen(np.array(picture), [resized(mask) for mask in panes], resized(strip), resized(cover > 0.5))


def taken(picture, declared=NOTHING_DECLARED):
    """The finder of one picture, and what it takes from it."""
    frame = np.atleast_3d(picture).astype(np.float32)
    finder = FrameSplitter.of([frame], True, True, declared, ALONE)
    return finder, finder.split(frame, tuple(slice(0, size) for size in frame.shape[:2]), None)[0]
