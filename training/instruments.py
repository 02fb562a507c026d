"""Random ways of seeing a scene. Each gives what it shows, and the mean of what it could have shown."""

import io
import math
from typing import TypeAlias

import numpy as np
from PIL import Image
from scipy import ndimage, special

from napari_despeckle._arrays import Array

from .chance import Chance

Pair: TypeAlias = tuple[Array, Array]
Beam: TypeAlias = tuple[float, float]


def _seen_through(values: Array, beam: Beam, power: int = 1) -> Array:
    """Blurred by the beam, or by its square, so that white noise keeps its variance."""
    for axis, width in enumerate(beam):
        reach = math.ceil(3.5 * width)
        taps = np.exp(-0.5 * (np.arange(-reach, reach + 1) / width) ** 2)
        values = ndimage.correlate1d(values, (taps / np.linalg.norm(taps)) ** power, axis, mode="wrap")
    return values


def _beam(chance: Chance, finest: float, widest: float, flattest: float) -> Beam:
    height = chance.scale(finest, widest)
    return height, min(height * chance.scale(1, flattest), 4.0)


def _echo(chance: Chance, power: Array, beam: Beam | None, looks: float) -> tuple[Array, Array, Array]:
    """Intensity, its mean, and the share of that which steady point targets give, without speckle."""
    size, points = len(power), np.zeros_like(power)
    if chance.happens(0.3):
        where = tuple(chance.integers(size, size=(2, chance.integers(1, 12))))
        points[where] = np.sqrt(power[where]) * chance.uniform(2.15, 6.5, len(where[0])) ** 2
    if beam is None:
        speckle = chance.gamma(looks, 1 / looks, power.shape)
        return power * speckle + points**2, power + points**2, points**2 / (power + points**2)
    steady = _seen_through(points, beam) * math.sqrt(np.pi * max(beam[0], 0.56) * max(beam[1], 0.56))
    amplitude, intensity = np.sqrt(power / 2), np.zeros_like(power)
    for _ in range(round(looks)):
        real, imaginary = (_seen_through(amplitude * chance.white(size), beam) for _ in "ri")
        intensity += np.square(real + steady) + np.square(imaginary)
    mean = _seen_through(power, beam, 2) + steady**2
    return intensity / round(looks), mean, steady**2 / mean


def _speckle(looks: float) -> Array:
    """Equally likely values of a speckled intensity whose mean is one."""
    return special.gammaincinv(looks, (np.arange(400) + 0.5) / 400) / looks


def _linear_echo(chance: Chance, tone: Array) -> tuple[Array, Array, Array, float]:
    beam = _beam(chance, 0.4, 1.3, 2.5) if chance.happens(0.5) else None
    looks = (
        1.0
        if chance.happens(0.6 if beam else 0.3)
        else chance.scale(1.5, 5)
        if beam
        else chance.scale(1.5, 40)
    )
    steepness = chance.uniform(1.6, 2.4) if beam or chance.happens(0.2) else chance.uniform(0.9, 1.3)
    power = (tone + chance.scale(0.005, 0.1)) ** steepness
    if chance.happens(0.12):  # a town, whose walls outshine the fields
        town = chance.field(len(tone), chance.scale(0.6, 2), chance.scale(1, 3)) + 0.7 * chance.field(
            len(tone), 15
        )
        power = power * np.exp(np.clip(chance.uniform(2, 5) * (town - chance.uniform(1, 2.2)), 0, 8))
    return *_echo(chance, power, beam, looks), round(looks) if beam else looks


def log_speckle(chance: Chance, tone: Array) -> Pair:
    """Radar, holograms and envelopes, in decibels."""
    intensity, mean, steady, looks = _linear_echo(chance, tone)
    bias = special.digamma(looks) - math.log(looks)
    return np.log(np.maximum(intensity, 1e-4 * mean)), np.log(mean) + bias * (1 - steady)


def linear_speckle(chance: Chance, tone: Array) -> Pair:
    """The same as a power of the intensity: mostly near the cube root, which is how Auto shows it."""
    intensity, mean, steady, looks = _linear_echo(chance, tone)
    power = chance.scale(0.27, 0.4) if chance.happens(0.75) else chance.scale(0.17, 1)
    return intensity**power, mean**power * np.mean(_speckle(looks) ** power) ** (1 - steady)


def scanner(chance: Chance, tone: Array) -> Pair:
    """B-mode: compressed to a display, and perhaps compounded, smoothed and sharpened."""
    contrast, span, white = chance.uniform(22, 55), chance.uniform(40, 70), chance.uniform(-3, 10)
    power = 10 ** ((tone - 1) * contrast / 10)
    return _displayed(chance, power, _beam(chance, 0.45, 1.9, 3), span, white, 1.0)


def tomograph(chance: Chance, tone: Array) -> Pair:
    """OCT: a beam as fine as the pixels, tissue with soft borders, and the receiver's noise as a floor."""
    contrast, white = chance.uniform(18, 45), chance.uniform(-3, 10)
    tone = ndimage.gaussian_filter(tone, (soft := chance.scale(0.4, 1.6), soft * chance.scale(1, 2.5)))
    power = 10 ** ((tone - 1) * contrast / 10) + 10 ** (-contrast * chance.uniform(0.4, 1) / 10)
    span = chance.uniform(0.7, 1.3) * contrast + max(white, 0)
    return _displayed(chance, power, _beam(chance, 0.3, 0.8, 1.5), span, white, 0.3)


def _displayed(chance: Chance, power: Array, beam: Beam, span: float, white: float, often: float) -> Pair:
    """`often` is a factor on the chance of each step that a display may add."""
    curve = chance.uniform(0.9, 2.2) if chance.happens(0.4) else 1
    looks = int(chance.integers(2, 6)) if chance.happens(0.35) else 1
    intensity, mean, steady = _echo(chance, power, beam, looks)

    def grey(echo: Array) -> Array:
        return 255 * np.clip(1 + (10 * np.log10(echo + 1e-20) - white) / span, 0, 1) ** curve

    levels = np.geomspace(mean.min(), mean.max() * 1.01, 64)
    speckled = np.interp(np.log(mean), np.log(levels), grey(levels[:, None] * _speckle(looks)).mean(axis=1))
    pair = np.array([grey(intensity), speckled + steady * (grey(mean) - speckled)], np.float32)
    if chance.happens(0.3 * often):
        pair = ndimage.gaussian_filter(pair, (0, chance.uniform(0.3, 1.1), chance.uniform(0.3, 1.5)))
        blurred = ndimage.gaussian_filter(pair, chance.uniform(1, 3), axes=(1, 2))
        pair += chance.uniform(0, 1) * (pair - blurred)
    if chance.happens(0.4 * often):
        pair = _scan_converted(chance, pair, min(2.2, 4.5 / beam[1]))
    shown = np.rint(pair[0].clip(0, 255))
    if chance.happens(0.2):
        file = io.BytesIO()
        Image.fromarray(shown.astype(np.uint8)).save(file, "JPEG", quality=int(chance.integers(45, 96)))
        shown = np.asarray(Image.open(file), np.float32)
    return shown, pair[1].clip(0, 255)


def _scan_converted(chance: Chance, pair: Array, most_zoom: float) -> Array:
    """A part of a fan, enlarged: the grain turns with the angle and widens with depth."""
    size = pair.shape[-1]
    y, x = (np.indices((size, size)) - size / 2) / chance.uniform(1, most_zoom)
    radius, turn = size * chance.scale(0.9, 8), chance.uniform(-0.8, 0.8) * chance.happens(0.7)
    place = (y + 1j * x) * np.exp(1j * turn) + radius
    source = np.array([np.abs(place) - radius, np.angle(place) * radius]) + size / 2
    order = 1 if chance.happens(0.7) else 3
    return np.array([ndimage.map_coordinates(plane, source, order=order, mode="mirror") for plane in pair])


def gaussian(chance: Chance, tone: Array) -> Pair:
    """Noise that is even, or grows with the brightness or its root."""
    noise = chance.white(len(tone))
    if chance.happens(0.2):
        noise = _seen_through(noise, _beam(chance, 0.35, 1.2, 2))
    faint = chance.happens(0.2)
    tone = np.abs(_roughened(chance, tone) if faint or chance.happens(0.3) else tone) + 0.01
    level = chance.scale(0.008, 0.04) if faint else chance.scale(0.04, 0.2)
    shown = tone + level * (2 * tone) ** chance.choice([0, 0.5, 0.5, 1]) * noise
    return (np.maximum(shown, 0) if chance.happens(0.5) and np.mean(shown < 0) < 0.03 else shown), tone


def detector(chance: Chance, tone: Array) -> Pair:
    """Photons, each of uncertain gain in a multiplier, with read noise and an amplifier's lag."""
    size, mean = len(tone), chance.scale(2, 600) * (tone + chance.scale(0.003, 0.3))
    shown: Array = chance.poisson(mean)
    if chance.happens(0.4):
        shape = chance.scale(1, 10)
        shown = chance.gamma(shown * shape, 1 / shape)
    pair = np.array([shown, mean], np.float32)
    if chance.happens(0.35):
        lag = chance.uniform(0.3, 0.9)
        pair = ndimage.gaussian_filter(pair, (0, lag * chance.happens(0.4), lag))
    if chance.happens(0.7):
        pair[0] += chance.scale(0.1, 3) * chance.white(size)
    if chance.happens(0.15):  # lines differ a little in their offset
        pair[0] += chance.scale(0.03, 0.25) * np.std(pair[0] - pair[1]) * chance.normal(size=(size, 1))
    return pair[0], pair[1]


def colour_camera(chance: Chance, tone: Array) -> Pair:
    """Wide field: a faint specimen on stray light, in one colour of a sensor whose gaps are filled in."""
    size, mean = len(tone), chance.scale(4, 400) * (tone + chance.scale(0.03, 1.5))
    pair = np.array([chance.poisson(mean) + chance.scale(0.5, 8) * chance.white(size), mean], np.float32)
    if chance.happens(0.5):
        pair = ndimage.gaussian_filter(pair, chance.uniform(0.5, 1.0), axes=(1, 2))
    else:
        sensed = np.zeros((size, size), np.float32)
        sensed[chance.integers(2) :: 2, chance.integers(2) :: 2] = 1
        pair = ndimage.correlate(pair * sensed, np.outer([0.5, 1, 0.5], [0.5, 1, 0.5])[None], mode="mirror")
    return pair[0], pair[1]


def _roughened(chance: Chance, tone: Array) -> Array:
    """Real things are rough, some more than others, and fur or grass has a direction."""
    size, stretch = len(tone), chance.scale(1, 4) if chance.happens(0.4) else 1
    patches = np.exp(0.7 * chance.field(size, chance.scale(3, 20)))
    return tone + chance.scale(0.002, 0.035) * patches * chance.clouds(
        size, chance.uniform(0.5, 1.1), stretch
    )


def camera(chance: Chance, tone: Array) -> Pair:
    """A clean picture. It should come back as it is."""
    shown = np.rint(255 * _roughened(chance, tone))
    return shown, shown
