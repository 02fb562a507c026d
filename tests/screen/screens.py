"""Simulated scanner screens of many layouts, each with the truth about its pixels."""

import io
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from PIL import Image, ImageDraw, ImageFont
from scipy import ndimage

from napari_despeckle.screen.declared import NOTHING_DECLARED
from napari_despeckle.screen.splitter import FrameSplitter
from napari_despeckle.solvers.engine.runner import ALONE

#: The shapes that a B-mode pane can have.
SHAPES = ("sector", "curved", "trapezoid", "rectangle")
#: The height of a screen in pixels, before any zoom.
HEIGHT = 420
#: The width of a screen in pixels, before any zoom.
WIDTH = 560


class Rectangle(NamedTuple):
    """The place of a pane or a strip on the screen, in pixels."""

    top: int
    left: int
    height: int
    width: int

    @property
    def box(self):
        """Return the slices that cut the rectangle out of the screen."""
        return np.s_[self.top : self.top + self.height, self.left : self.left + self.width]


#: For each layout, the rectangles of its panes, and the rectangle of its strip if it has one.
LAYOUTS = {
    "single": ([Rectangle(45, 85, 330, 400)], None),
    "dual": ([Rectangle(70, 40, 260, 236), Rectangle(70, 282, 260, 236)], None),
    "quad": ([Rectangle(top, left, 165, 200) for top in (45, 220) for left in (75, 295)], None),
    "spectrum": ([Rectangle(40, 180, 160, 200)], Rectangle(210, 30, 180, 480)),
    "m-mode": ([Rectangle(40, 180, 160, 200)], Rectangle(210, 30, 180, 480)),
    "beside": ([Rectangle(110, 20, 200, 200)], Rectangle(110, 240, 220, 280)),
    "only spectrum": ([], Rectangle(110, 30, 260, 480)),
    "only m-mode": ([], Rectangle(110, 30, 260, 480)),
}


@dataclass
class Screen:
    """A simulated screen, with masks of what it shows."""

    #: The screen as an 8-bit grey picture.
    picture: np.ndarray
    #: The mask of each B-mode pane.
    panes: list
    #: The mask of the spectrum or the M-mode.
    strip: np.ndarray
    #: The mask of the text, the trace and the calipers.
    ink: np.ndarray

    @property
    def scan(self):
        """Return the pixels that should be despeckled: those of the panes that no ink covers."""
        in_any_pane = np.zeros_like(self.ink)
        for pane in self.panes:
            in_any_pane |= pane
        return in_any_pane & ~self.ink

    @property
    def lit(self):
        """Return the pixels that are clearly brighter than any background."""
        return self.picture > 24


def smooth_field(rng, shape, width):
    """Draw a smooth random field of deviation one, blurred by a Gaussian of `width` pixels."""
    coarse = ndimage.gaussian_filter(rng.normal(size=(shape[0] // 4 + 1, shape[1] // 4 + 1)), width / 4)
    return ndimage.zoom(coarse / coarse.std(), 4, order=1)[: shape[0], : shape[1]]


def display_with_speckle(rng, decibels, beam):
    """Show echoes in decibels as grey values, with two looks of speckle from a beam of these deviations."""
    power = sum(ndimage.gaussian_filter(rng.normal(size=decibels.shape), beam) ** 2 for _ in range(4))
    return np.clip(255 + 5 * (decibels + 10 * np.log10(power / power.mean())), 0, 255)


def beam_coordinates(shape, height, width):
    """Return each pixel's depth (0 to 1 within the pane) and its scan line (−1 to 1 within the pane)."""
    y, x = np.mgrid[:height, :width].astype(float)
    x -= width / 2
    if shape == "rectangle":
        return y / height, x / (width / 2)
    if shape == "trapezoid":
        return y / height, x / (width / 2 * (0.65 + 0.35 * y / height))
    probe_radius = 0.02 * height if shape == "sector" else 0.35 * height
    half_angle = min(np.arcsin(min(width / 2 / (height + probe_radius), 1)), 0.75)
    y += probe_radius * np.cos(half_angle)
    depth = (np.hypot(y, x) - probe_radius) / (height - probe_radius * (1 - np.cos(half_angle)))
    return depth, np.arctan2(x, y) / half_angle


def draw_pane(rng, shape, height, width):
    """Draw tissue that fades with depth, perhaps with fluid and a shadow. Return the values and the mask."""
    depth, line = beam_coordinates(shape, height, width)
    decibels = rng.uniform(-26, -18) + 4 * smooth_field(rng, depth.shape, 14)
    decibels -= rng.choice([5, 15, 35]) * depth**2

    down_from_fluid = (depth - rng.uniform(0.35, 0.6)) / 0.12
    across_from_fluid = (line - rng.uniform(-0.4, 0.4)) / rng.uniform(0.2, 1.2)
    is_fluid = np.hypot(down_from_fluid, across_from_fluid) < 1
    across_from_shadow = (line - rng.uniform(-1, 1)) / rng.uniform(0.1, 0.3)
    shadow = np.where(depth > rng.uniform(0.25, 0.6), np.exp(-(across_from_shadow**4)), 0)
    fluid_loss = np.where(is_fluid, rng.choice([0, 35]), 0)
    shadow_loss = rng.choice([0, 40, 40]) * shadow
    decibels -= ndimage.gaussian_filter(fluid_loss + shadow_loss, 3)

    beam_width = rng.uniform(1, 2.2)
    values = display_with_speckle(rng, decibels, (beam_width / 1.8, beam_width))
    return values, (depth >= 0) & (depth < 1) & (abs(line) < 1)


def draw_spectrum(rng, height, width):
    """Draw a Doppler spectrum, whose beats rise from a bright baseline or hang from it."""
    y, x = np.mgrid[:height, :width]
    baseline = int(height * rng.choice([0.2, 0.6, 0.9]))
    phase = x / width * rng.uniform(3, 7) % 1
    top_speed = rng.choice([0, 0.25]) + 0.7 * np.exp(-(((phase - 0.3) / 0.13) ** 2))
    speed = (baseline - y) / baseline if baseline > height / 2 else (y - baseline) / (height - baseline)
    decibels = np.where((speed > -0.04) & (speed < top_speed), -18.0, rng.choice([-70, -52]))
    values = display_with_speckle(rng, ndimage.gaussian_filter(decibels, 1.5), (rng.uniform(1.2, 2.5), 0.8))
    values[baseline] = 200
    return values


def draw_m_mode(rng, height, width):
    """Draw an M-mode: layers around a dark chamber, of which the deeper ones beat."""
    y, x = np.mgrid[:height, :width]
    beat = np.sin(2 * np.pi * x / width * rng.uniform(2, 5))
    displacement = beat * np.clip(y / height - 0.25, 0, 0.3) * height / 5
    layers = -22 + 6 * smooth_field(rng, (height, 8), 6)[:, :1]
    layers[abs(np.arange(height) / height - 0.55) < 0.1] -= 35
    at_rest = display_with_speckle(rng, layers.repeat(width, axis=1), (0.8, rng.uniform(8, 60)))
    return ndimage.map_coordinates(at_rest, [y + displacement, x], order=1, mode="nearest")


def draw_ink(rng, pane_rectangles):
    """Draw text, an ECG trace, a depth scale and a caliper in each pane. Return the ink's cover, 0 to 1."""
    ink = Image.new("L", (WIDTH, HEIGHT))
    pen = ImageDraw.Draw(ink)
    font = ImageFont.load_default(int(rng.integers(9, 13)))
    pen.text((10, 4), "General Hospital      Abdomen      MI 1.1", 255, font)
    pen.text((4, 28), "C5-2\n34 Hz\nGain 54", 255, font)
    pen.text((380, 402), "Dist 1.06 cm    75 mm/s", 255, font)
    pen.line([(20 + 6 * step, 396 if step % 7 == 2 else 408) for step in range(40)], 255)
    for row in range(50, 380, 30):
        pen.line([(524, row), (528, row)], 255)
    for rectangle in pane_rectangles:
        y = rectangle.top + rectangle.height // 2
        x = rectangle.left + rectangle.width // 2
        pen.line([(x - 5, y), (x + 5, y), (x, y), (x, y - 5), (x, y + 5)], 255)
    return np.asarray(ink) / 255


def compress_as_jpeg(picture, quality):
    """Return an 8-bit picture as it is after being saved as a JPEG of this quality."""
    file = io.BytesIO()
    Image.fromarray(picture).save(file, "JPEG", quality=quality)
    return np.array(Image.open(file))


def make_screen(
    seed, layout="single", shape="sector", *, background=0, zoom=1, quality=None, upside_down=False
):
    """Simulate a screen with one of the `LAYOUTS`. If a `quality` is given, it has been saved as a JPEG."""
    rng = np.random.default_rng(seed)
    pane_rectangles, strip_rectangle = LAYOUTS[layout]
    values = np.full((HEIGHT, WIDTH), float(background))
    panes = []
    for rectangle in pane_rectangles:
        tissue, inside = draw_pane(rng, shape, rectangle.height, rectangle.width)
        if upside_down:
            tissue = tissue[::-1]
            inside = inside[::-1]
        pane = np.zeros(values.shape, bool)
        pane[rectangle.box] = inside
        values[pane] = tissue[inside]
        panes.append(pane)
    strip = np.zeros(values.shape, bool)
    if strip_rectangle:
        draw_strip = draw_m_mode if "m-mode" in layout else draw_spectrum
        strip[strip_rectangle.box] = True
        values[strip_rectangle.box] = draw_strip(rng, strip_rectangle.height, strip_rectangle.width)
    title_bar = np.s_[:22]
    grey_bar = np.s_[50:200, 538:552]
    values[title_bar] = 50
    values[grey_bar] = np.linspace(255, 0, 150)[:, None]
    ink = draw_ink(rng, pane_rectangles)
    picture = np.rint(values + ink * (255 - values)).astype(np.uint8)

    def resize(array, resampling=Image.Resampling.NEAREST):
        """Enlarge a picture or a mask by the zoom."""
        return np.array(Image.fromarray(array).resize((int(WIDTH * zoom), int(HEIGHT * zoom)), resampling))

    picture = resize(picture, Image.Resampling.BILINEAR)
    if quality:
        picture = compress_as_jpeg(picture, quality)
    return Screen(picture, [resize(pane) for pane in panes], resize(strip), resize(ink > 0.5))


def make_splitter(picture, declared=NOTHING_DECLARED):
    """Return the splitter that finds the scan area automatically, from one grey or colour picture."""
    frame = np.atleast_3d(picture).astype(np.float32)
    return FrameSplitter.from_samples([frame], whole=True, automatic=True, declared=declared, runner=ALONE)


def split_plane(picture, splitter=None):
    """Return a picture's first masked plane, split by the given splitter or else by the picture's own."""
    if splitter is None:
        splitter = make_splitter(picture)
    frame = np.atleast_3d(picture).astype(np.float32)
    height, width = frame.shape[:2]
    return splitter.split(frame, np.s_[0:height, 0:width], None)[0]
