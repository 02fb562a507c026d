"""These functions draw the random shapes, curves and text that scenes and screens are made of.

A point in the plane is often a complex number x + iy here, since a turn is then a multiplication.
"""

from string import ascii_uppercase, digits

import numpy as np
from PIL import Image, ImageDraw, ImageFont
from scipy import ndimage

from napari_despeckle._arrays import Array

from .chance import Chance

#: Shapes are drawn on a grid that is this many times finer, so that their edges can fall between pixels.
OVERSAMPLING = 2
#: The brightest value of an 8-bit canvas.
_WHITE = 255


def soft_step(values: Array) -> Array:
    """Return a smooth step that is 0 for very negative values, ½ at zero, and 1 for very positive values."""
    return (1 + np.tanh(values)) / 2


def bell(values: Array) -> Array:
    """Return the bell curve exp(−x²), which draws a soft line wherever `values` crosses zero."""
    return np.exp(-np.square(values))


def downsample(fine: Array) -> Array:
    """Average a picture on the oversampled grid down to ordinary pixels."""
    row_sums = fine[::OVERSAMPLING] + fine[1::OVERSAMPLING]
    return (row_sums[:, ::OVERSAMPLING] + row_sums[:, 1::OVERSAMPLING]) / OVERSAMPLING**2


def _oversampled_canvas(size: int) -> Image.Image:
    """Return a black 8-bit canvas for a picture of `size` × `size` pixels, on the oversampled grid."""
    return Image.new("L", (size * OVERSAMPLING, size * OVERSAMPLING))


def _ink_on(canvas: Image.Image) -> Array:
    """Return an 8-bit canvas as a float32 picture from 0 to 1."""
    return np.asarray(canvas, np.float32) / _WHITE


def _as_coordinates(points: Array) -> Array:
    """Turn complex points into an array with one row (x, y) for each point."""
    return np.column_stack([points.real, points.imag])


def _for_canvas(coordinates: Array) -> list[float]:
    """Turn rows (x, y) in pixels into the flat list that Pillow takes, on the oversampled grid."""
    return (OVERSAMPLING * coordinates).ravel().tolist()


def _lobed_circle(chance: Chance) -> Array:
    """Return complex points on a unit circle that is bent by random waves of two to five lobes."""
    angles = np.linspace(0, 2 * np.pi, 48)
    lobes = np.arange(2, 6)[:, None]
    phases = chance.uniform(0, 7, lobes.shape)
    waves = np.cos(lobes * angles + phases) / lobes
    amplitudes = chance.uniform(0, 0.35) * chance.normal(size=len(lobes))
    return np.exp(1j * angles + amplitudes @ waves)


def _random_shape(chance: Chance, radius: float, street_angle: float) -> Array:
    """Return the corners (x, y) of a random polygon, rectangle or lobed ellipse around the origin.

    Rectangles lie along or across `street_angle`, as houses do in a town. Other shapes have any angle.
    """
    kind = chance.random()
    angle = chance.uniform(0, np.pi)
    elongation = chance.log_uniform(1, 3) ** chance.uniform(0, 2)
    if kind < 0.2:
        corner_count = chance.integers(3, 7)
        points = np.exp(1j * np.sort(chance.uniform(0, 2 * np.pi, corner_count)))
    elif kind < 0.42:
        points = np.array([1 + 1j, -1 + 1j, -1 - 1j, 1 - 1j])
        angle = street_angle + np.pi / 2 * chance.integers(2)
    else:
        points = _lobed_circle(chance)
    elongated = points.real * elongation**0.5 + 1j * points.imag / elongation**0.5
    return _as_coordinates(radius * elongated * np.exp(1j * angle))


def overlapping_shapes(chance: Chance, size: int, count: int, smallest: float, largest: float) -> Array:
    """Draw `count` shapes that hide one another, as in the dead-leaves model of natural pictures.

    Their radii lie between `smallest` and `largest`, and the smaller shapes are on top. The result is a
    label picture on the oversampled grid, with 0 for the background and 1 to `count` for the shapes.
    """
    canvas = _oversampled_canvas(size)
    pen = ImageDraw.Draw(canvas)
    street_angle = chance.value_or_zero(chance.uniform(0, np.pi), probability=0.5)
    radii = [chance.log_uniform(smallest, largest) for _ in range(count)]
    for label, radius in enumerate(sorted(radii, reverse=True), start=1):
        centre = chance.uniform(-0.1, 1.1, 2) * size
        corners = _random_shape(chance, radius, street_angle) + centre
        pen.polygon(_for_canvas(corners), label)
    return np.asarray(canvas)


def _random_curve(chance: Chance, size: int, length: float, bend: float) -> Array:
    """Return the points (x, y) of a smooth curve whose middle lies in the picture.

    The curve's heading changes along its length by about `bend` radians.
    """
    position = np.linspace(-0.5, 0.5, 24)
    ways_to_bend = [position, position**2 * 2, np.sin(6 * position) / 3]
    turns = chance.normal(0, bend, len(ways_to_bend)) @ ways_to_bend
    headings = chance.uniform(0, np.pi) + turns
    points = np.cumsum(np.exp(1j * headings)) * length / len(position)
    points -= points[len(points) // 2]
    return _as_coordinates(points) + chance.uniform(0, size, 2)


def strokes(chance: Chance, size: int, count: int, length: float, width: float, bend: float) -> Array:
    """Draw `count` curves of unequal brightness, from 0 to 1, of about the given length and width.

    Each turns by about `bend` radians. Some have close parallel copies, which a denoiser must keep apart.
    """
    canvas = _oversampled_canvas(size)
    pen = ImageDraw.Draw(canvas)
    for _ in range(count):
        curve = _random_curve(chance, size, length * chance.uniform(0.5, 1.5), bend)
        brightness = int(chance.uniform(130, _WHITE))
        thickness = max(round(OVERSAMPLING * width * chance.uniform(0.7, 1.3)), 1)
        chord = curve[-1] - curve[0]
        sideways = np.array([-chord[1], chord[0]]) / np.hypot(*chord)
        step_to_copy = sideways * (width + 1) * chance.uniform(1.5, 3)
        has_copies = chance.happens(0.25)
        copy_count = chance.choice([1, 1, 4])
        line_count = 1 + copy_count if has_copies else 1
        for number in range(line_count):
            pen.line(_for_canvas(curve + number * step_to_copy), brightness, thickness, joint="curve")
    return downsample(_ink_on(canvas))


def fibres(chance: Chance, size: int, count: int, length: float, angle: float, scatter: float) -> Array:
    """Draw `count` thin, nearly straight lines of unequal brightness, from 0 to 1.

    Their directions lie within about `scatter` of `angle`, and fan out slowly across the picture.
    """
    canvas = _oversampled_canvas(size)
    pen = ImageDraw.Draw(canvas)
    position = np.linspace(-0.5, 0.5, 6)
    bend = chance.normal(0, 0.1)
    arc = position + 1j * bend * position**2
    turn_per_pixel = chance.normal(0, 0.25 / size, 2)
    thickest = chance.integers(2, 6)
    # The tones are sorted so that a faint fibre never covers a bright one.
    for tone in np.sort(chance.random(count) ** 2):
        centre = chance.uniform(-0.1, 1.1, 2) * size
        heading = angle + turn_per_pixel @ (centre - size / 2) + chance.normal(0, scatter)
        fibre_length = length * chance.log_uniform(0.5, 2)
        points = complex(*centre) + fibre_length * np.exp(1j * heading) * arc
        thickness = int(chance.integers(1, thickest + 1))
        pen.line(_for_canvas(_as_coordinates(points)), int(40 + 215 * tone), thickness)
    return downsample(_ink_on(canvas))


def _draw_word(chance: Chance, pen: ImageDraw.ImageDraw, x: int, y: int) -> None:
    """Write up to eight random characters near (x, y), sometimes in bold."""
    length = chance.integers(1, 9)
    word = "".join(chr(code) for code in chance.integers(ord("0"), ord("z") + 1, length))
    font = ImageFont.load_default(chance.log_uniform(9, 24))
    outline_width = 1 if chance.happens(0.15) else 0
    pen.text((x - 20, y), word, _WHITE, font, stroke_width=outline_width)


def _draw_caliper(chance: Chance, pen: ImageDraw.ImageDraw, x: int, y: int, arm: int, width: int) -> None:
    """Draw a + or a × at (x, y), whose arms reach `arm` pixels from its centre."""
    plus = ((arm, 0), (0, arm))
    cross = ((arm, arm), (arm, -arm))
    arms = plus if chance.happens(0.5) else cross
    for right, down in arms:
        pen.line((x - right, y - down, x + right, y + down), _WHITE, width)


def _draw_dotted_line(chance: Chance, pen: ImageDraw.ImageDraw, x: int, y: int, gap: int, width: int) -> None:
    """Draw a row of square dots through (x, y), `gap` pixels apart, at any angle or along an axis."""
    angle = chance.uniform(0, np.pi) if chance.happens(0.6) else chance.integers(2) * np.pi / 2
    for dot in complex(x, y) + np.exp(1j * angle) * gap * np.arange(-8, 8):
        left, top = round(dot.real), round(dot.imag)
        pen.rectangle((left, top, left + width - 1, top + width - 1), _WHITE)


def annotations(chance: Chance, size: int) -> Array:
    """Draw a scanner's words, calipers and dotted lines, as the share of each pixel that they cover."""
    canvas = Image.new("L", (size, size))
    pen = ImageDraw.Draw(canvas)
    antialiased = chance.happens(0.5)
    pen.fontmode = "L" if antialiased else "1"
    for _ in range(chance.integers(1, 4)):
        x, y = chance.integers(size, size=2).tolist()
        kind = chance.random()
        arm = int(chance.integers(3, 8))
        width = 2 if chance.happens(0.3) else 1
        if kind < 0.5:
            _draw_word(chance, pen, x, y)
        elif kind < 0.8:
            _draw_caliper(chance, pen, x, y, arm, width)
        else:
            _draw_dotted_line(chance, pen, x, y, 2 * arm, width)
    return _ink_on(canvas)


def caption(chance: Chance, size: int) -> Array:
    """Draw a few lines of an old scanner's bold capitals, as the share of each pixel that they cover.

    The letters are written small and without antialiasing, enlarged, and softened as by a video cable.
    """
    canvas = Image.new("L", (size, size))
    pen = ImageDraw.Draw(canvas)
    pen.fontmode = "1"
    height = chance.log_uniform(8, 13)
    font = ImageFont.load_default(height)
    stem_width = chance.integers(1, 3)
    zoom = chance.log_uniform(1, 2.6)
    left = chance.uniform(-10, 0.6 * size / zoom)
    top = chance.uniform(0, 0.7 * size / zoom)
    characters = list(ascii_uppercase + digits + "  .-")
    for line in range(chance.integers(1, 4)):
        text = "".join(chance.choice(characters, chance.integers(2, 12)))
        for offset in range(stem_width):
            pen.text((left + offset, top + 1.1 * height * line), text, _WHITE, font)
    enlarged = canvas.resize((size, size), Image.Resampling.BOX, box=(0, 0, size / zoom, size / zoom))
    return ndimage.gaussian_filter(_ink_on(enlarged), chance.log_uniform(0.3, 0.9))
