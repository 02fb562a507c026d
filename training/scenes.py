"""Random things to look at, as tones from 0 to 1."""

import math

import numpy as np
from PIL import Image, ImageDraw
from scipy import ndimage

from napari_despeckle._arrays import Array

from .chance import Chance

#: Shapes are drawn this many times finer, so that their edges fall between pixels.
_FINER = 2


def _averaged(fine: Array) -> Array:
    rows = fine[::_FINER] + fine[1::_FINER]
    return (rows[:, ::_FINER] + rows[:, 1::_FINER]) / _FINER**2


def _outline(chance: Chance, centre: Array, radius: float, upright: float) -> list[float]:
    """A polygon, a rectangle or a lobed ellipse. Rectangles tend to share the angle `upright`."""
    kind, turn, stretch = (
        chance.random(),
        chance.uniform(0, np.pi),
        chance.scale(1, 3) ** chance.uniform(0, 2),
    )
    if kind < 0.2:
        points = np.exp(1j * np.sort(chance.uniform(0, 2 * np.pi, chance.integers(3, 7))))
    elif kind < 0.42:
        points, turn = np.array([1 + 1j, -1 + 1j, -1 - 1j, 1 - 1j]), upright + np.pi / 2 * chance.integers(2)
    else:
        angles, lobes = np.linspace(0, 2 * np.pi, 48), np.arange(2, 6)[:, None]
        waves = np.cos(lobes * angles + chance.uniform(0, 7, (4, 1))) / lobes
        points = np.exp(1j * angles + chance.uniform(0, 0.35) * chance.normal(size=4) @ waves)
    points = radius * (points.real * stretch**0.5 + 1j * points.imag / stretch**0.5) * np.exp(1j * turn)
    return (_FINER * (np.column_stack([points.real, points.imag]) + centre)).ravel().tolist()


def _leaves(chance: Chance, size: int, count: int, smallest: float, largest: float) -> Array:
    """The labels of shapes that hide one another, on the finer grid."""
    canvas = Image.new("L", (size * _FINER,) * 2)
    pen, upright = ImageDraw.Draw(canvas), chance.uniform(0, np.pi) * chance.happens(0.5)
    radii = sorted((chance.scale(smallest, largest) for _ in range(count)), reverse=True)
    for label, radius in enumerate(radii, 1):
        pen.polygon(_outline(chance, chance.uniform(-0.1, 1.1, 2) * size, radius, upright), label)
    return np.asarray(canvas)


def _path(chance: Chance, size: int, length: float, bend: float) -> Array:
    """Points of a smooth curve that passes through the picture."""
    along = np.linspace(-0.5, 0.5, 24)
    turns = chance.normal(0, bend, 3) @ [along, along**2 * 2, np.sin(6 * along) / 3]
    points = np.cumsum(np.exp(1j * (chance.uniform(0, np.pi) + turns))) * length / len(along)
    points -= points[len(points) // 2]
    return np.column_stack([points.real, points.imag]) + chance.uniform(0, size, 2)


def strokes(chance: Chance, size: int, count: int, length: float, width: float, bend: float) -> Array:
    """Curves of unequal brightness, some with a close twin."""
    canvas = Image.new("L", (size * _FINER,) * 2)
    pen = ImageDraw.Draw(canvas)
    for _ in range(count):
        path, tone = (
            _path(chance, size, length * chance.uniform(0.5, 1.5), bend),
            int(chance.uniform(130, 255)),
        )
        thickness, ends = max(round(_FINER * width * chance.uniform(0.7, 1.3)), 1), path[-1] - path[0]
        aside = np.array([-ends[1], ends[0]]) / np.hypot(*ends) * (width + 1) * chance.uniform(1.5, 3)
        for twin in range(1 + chance.happens(0.25) * chance.choice([1, 1, 4])):
            pen.line((_FINER * (path + twin * aside)).ravel().tolist(), tone, thickness, "curve")
    return _averaged(np.asarray(canvas, np.float32) / 255)


def _texture(chance: Chance, size: int) -> Array:
    kind = chance.random()
    if kind < 0.45:
        return chance.clouds(size, chance.uniform(0.9, 1.8), chance.scale(1, 3))
    if kind < 0.65:
        return np.tanh(chance.scale(0.5, 5) * chance.field(size, chance.scale(1.2, 5), chance.scale(1, 8)))
    y, x = np.indices((size, size), np.float32) + chance.scale(0.3, 8) * chance.field(size, size / 6)
    turn, period = chance.uniform(0, np.pi), chance.scale(4, 24)
    waves = [np.sin((y * math.cos(t) + x * math.sin(t)) * (2 * np.pi / period)) for t in (turn, turn + 1.57)]
    pattern = waves[0] if kind < 0.9 else np.minimum(*waves)
    return np.tanh(chance.scale(1, 4) * (pattern + chance.uniform(-0.7, 0.7)))


def _shading(chance: Chance, size: int, labels: Array) -> Array:
    """For each shape its own share of smooth light, of folds and of two textures."""
    count = labels.max() + 1
    folds = chance.field(size, chance.scale(3, 12), chance.scale(1.5, 8))
    layers = [
        (chance.field(size, chance.scale(5, 30)), chance.scale(0.02, 0.14), 1),
        (chance.field(size, chance.scale(12, 40)), chance.scale(0.01, 0.1), 1),
        (
            np.abs(folds) if chance.happens(0.5) else np.tanh(3 * np.sin(3 * folds)) / 2,
            chance.scale(0.04, 0.25),
            0.25,
        ),
        (_texture(chance, size), chance.scale(0.02, 0.15), 0.25),
        (_texture(chance, size), chance.scale(0.02, 0.15), 0.2),
    ]
    return np.sum(
        [
            layer * (chance.normal(0, amount, count) * (chance.random(count) < share))[labels]
            for layer, amount, share in layers
        ],
        axis=0,
    )


def objects(chance: Chance, size: int) -> Array:
    """Shaded and textured things in front of one another, as in a photograph or a map."""
    count = round(chance.scale(5, 70))
    labels, spread = _leaves(chance, size, count, chance.scale(3, 10), 0.5 * size), chance.uniform(0.45, 1)
    fine = (chance.uniform(0, 1 - spread) + spread * chance.random(count + 1, np.float32))[labels]
    if chance.happens(0.85):  # some things are covered in smaller ones
        details = round(chance.scale(25, 250))
        small = _leaves(chance, size, details, chance.uniform(0.8, 2), chance.scale(3, 12))
        busy = chance.random(count + 1, np.float32) * (chance.random(count + 1) < chance.uniform(0.3, 0.9))
        fine = fine + (chance.random(details + 1, np.float32)[small] - fine) * (small > 0) * busy[labels]
    tone = _averaged(fine) + _shading(chance, size, labels[::_FINER, ::_FINER])
    if chance.happens(0.4):  # rounded things darken or shine towards their rims
        lit = ndimage.shift(
            ndimage.gaussian_filter(tone, chance.scale(1, 5)),
            chance.integers(-2, 3, 2),
            order=0,
            mode="nearest",
        )
        tone += chance.normal(0, 0.4) * (tone - lit)
    for _ in range(chance.integers(3)):
        lines = strokes(
            chance,
            size,
            round(chance.scale(1, 14)),
            chance.scale(15, 150),
            chance.scale(0.7, 5),
            chance.scale(0.05, 4),
        )
        tone += (chance.random() ** 1.5 - tone) * np.minimum(1.4 * lines, 1)
    tone += chance.scale(0.003, 0.03) * chance.clouds(size, chance.uniform(0.9, 1.4))
    sharp = ndimage.gaussian_filter(tone, chance.uniform(0.2, 0.7))
    if chance.happens(0.35):  # some things are out of focus
        sharp += (ndimage.gaussian_filter(tone, chance.uniform(0.8, 2.5)) - sharp) * (
            chance.field(size, 20) > 0
        )
    return np.abs(sharp - 0.02) + 0.02


def tissue(chance: Chance, size: int) -> Array:
    """Layers, chambers and fibres."""
    tone = chance.uniform(0.3, 0.7) + chance.scale(0.01, 0.12) * chance.clouds(size, chance.uniform(1.4, 2.2))
    if chance.happens(0.6):
        depth = np.arange(size)[:, None] + chance.normal(0, 0.3) * np.arange(size)
        depth = depth + chance.scale(1, 12) * chance.field(size, chance.scale(10, 40))
        count = round(chance.scale(4, 40))
        borders = np.sort(chance.uniform(-0.3 * size, 1.3 * size, count))
        tone = tone + chance.normal(0, chance.scale(0.05, 0.25), count + 1)[np.searchsorted(borders, depth)]
    for _ in range(chance.integers(3)):
        blobs = chance.field(size, chance.scale(4, 20), chance.scale(1, 3)) - chance.uniform(0.2, 1.5)
        tone = tone + chance.normal(-0.1, 0.2) * (1 + np.tanh(blobs * chance.scale(3, 30))) / 2
        if chance.happens(0.4):
            tone = tone + chance.uniform(0, 0.35) * np.exp(-np.square(blobs / chance.scale(0.05, 0.2)))
    if chance.happens(0.4):
        fibres = np.maximum(chance.field(size, chance.scale(1, 3), chance.scale(3, 12)) - 0.5, 0)
        tone = tone + chance.scale(0.05, 0.25) * fibres * (chance.field(size, 20) > -0.3)
    return ndimage.gaussian_filter(tone, chance.uniform(0.3, 1.2))


def even(chance: Chance, size: int) -> Array:
    return chance.uniform(0.3, 0.8) + chance.scale(0.002, 0.06) * chance.field(size, size / 4)


def _bodies(chance: Chance, size: int) -> Array:
    count = round(chance.scale(2, 20))
    labels = _leaves(chance, size, count, (radius := chance.scale(3, 20)), 2 * radius)
    body = _averaged(np.r_[0, chance.uniform(0.3, 1, count)].astype(np.float32)[labels])
    if chance.happens(0.4):  # only their membranes are stained
        rims = ndimage.gaussian_gradient_magnitude(body, chance.uniform(0.6, 1.5))
        return rims / (rims.max() + 1e-6) + chance.uniform(0, 0.2) * body
    return body * np.exp(chance.scale(0.02, 0.4) * chance.clouds(size, chance.uniform(0.7, 1.5)))


def _filaments(chance: Chance, size: int) -> Array:
    lines = strokes(
        chance,
        size,
        round(chance.scale(2, 40)),
        chance.scale(10, 200),
        chance.scale(0.6, 3),
        chance.scale(0.1, 4),
    )
    return lines * np.exp(chance.uniform(0, 0.5) * chance.field(size, chance.scale(2, 15)))


def _spots(chance: Chance, size: int) -> Array:
    points = (chance.random((size, size)) < chance.scale(3e-4, 2e-2)) * chance.uniform(0.3, 1, (size, size))
    spots = ndimage.gaussian_filter(points, chance.scale(0.6, 3))
    return spots / (spots.max() + 1e-9)


def _meshwork(chance: Chance, size: int) -> Array:
    strands = chance.clouds(size, chance.uniform(0.6, 1.4), chance.scale(1, 10))
    cell = 1 + np.tanh(
        chance.scale(1, 8) * (chance.field(size, chance.scale(8, 30)) + chance.normal(0.3, 0.5))
    )
    return np.exp(chance.uniform(0.2, 0.8) * strands) * cell / 6


def _bundles(chance: Chance, size: int) -> Array:
    """Fibres that run side by side, in one direction here and in another there."""
    one, other = (chance.field(size, chance.scale(0.7, 2), chance.scale(6, 25)) for _ in range(2))
    side = (1 + np.tanh(3 * chance.field(size, chance.scale(15, 40)))) / 2
    fibres = np.exp(chance.uniform(0.3, 0.8) * (side * one + (1 - side) * other))
    return fibres * (1 + np.tanh(2 * chance.field(size, chance.scale(10, 30)) + 1)) / 8


def specimen(chance: Chance, size: int) -> Array:
    """Stained structures on a dark ground, blurred by a lens, in the haze of other planes."""
    stains = {_bodies: 3, _filaments: 2.5, _spots: 1.5, _meshwork: 2.5, _bundles: 1.5}
    light = chance.one_of(stains)(chance, size)
    for _ in range(chance.choice([0, 0, 1, 2])):
        light = light + chance.scale(0.1, 1) * chance.one_of(stains)(chance, size)
    light = ndimage.gaussian_filter(light.astype(np.float32), chance.scale(0.6, 3))
    if chance.happens(0.5):
        light += chance.scale(0.2, 3) * ndimage.gaussian_filter(light, chance.scale(4, 12))
    return light / (light.max() + 1e-9)


def faint_lines(chance: Chance, size: int) -> Array:
    """Long and thin, from about −1 to 1: what a reader looks for and smoothing loses first."""
    count, width, bend = int(chance.integers(1, 4)), chance.scale(1, 4), chance.scale(0.03, 1.5)
    return strokes(chance, size, count, 1.5 * size, width, bend) * (-1.4 if chance.happens(0.6) else 1.4)


def faint_lesions(chance: Chance, size: int) -> Array:
    """Round, from about −1 to 1."""
    y, x = np.indices((size, size), np.float32)
    things = np.zeros((size, size), np.float32)
    for _ in range(chance.integers(1, 5)):
        (row, column), radius, stretch = (
            chance.uniform(0, size, 2),
            chance.scale(4, 18),
            chance.scale(0.75, 1.33),
        )
        depth = (radius - np.hypot((y - row) * stretch, (x - column) / stretch)) / chance.scale(0.4, 2)
        things += (-1 if chance.happens(0.65) else 1) * chance.uniform(0.7, 1.3) * (1 + np.tanh(depth)) / 2
    return things
