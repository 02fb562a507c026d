"""Simulated B-mode scenes. Each function returns an 8-bit scan, and the truth, which is the scan's mean."""

import numpy as np
from scipy import ndimage

from .._arrays import Array
from .model import Noise
from .synthesis import add_noise

#: The number of decibels between black and white on the simulated display.
DYNAMIC_RANGE = 60
#: The mean of one-look speckle after log compression, in decibels.
_LOG_BIAS = -10 * np.euler_gamma / np.log(10)
#: The beam blurs the scene's power with a Gaussian whose deviation is the grain divided by this number.
_GRAIN_PER_BLUR = 3.33
#: The number of frames in one beat of the moving loop.
_FRAMES_PER_BEAT = 24


def simulate_scan(decibels: Array, grain: tuple[float, ...], seed: int) -> tuple[Array, Array]:
    """Simulate the 8-bit scan and the truth of a scene whose echoes are in decibels relative to white."""
    frame_axes = decibels.ndim - len(grain)
    blur = (0.0,) * frame_axes + tuple(width / _GRAIN_PER_BLUR for width in grain)
    power = ndimage.gaussian_filter(10 ** (decibels / 10), blur)
    echo = add_noise(power, Noise("gamma", 1.0, grain), seed=seed)
    scan = np.rint(_decibels_to_grey(10 * np.log10(echo + 1e-30))).astype(np.uint8)
    truth = _decibels_to_grey(10 * np.log10(power) + _LOG_BIAS).astype(np.float32)
    return scan, truth


def _decibels_to_grey(decibels: Array) -> Array:
    """Map decibels relative to white to the display's grey values, from 0 to 255."""
    return np.clip(255 * (1 + decibels / DYNAMIC_RANGE), 0, 255)


def cyst_phantom(seed: int = 0) -> tuple[Array, Array]:
    """Simulate a scan of dark and bright cysts of four sizes, a row of wires and a thin wall."""
    y, x = np.mgrid[:320, :384]
    decibels = np.full(y.shape, -26.0)
    for column, radius in [(60, 32), (150, 20), (235, 12), (315, 7)]:
        dark_cyst = np.hypot(y - 70, x - column) < radius
        bright_cyst = np.hypot(y - 165, x - column) < radius
        wire = np.hypot(y - 235, x - column) < 1.2
        decibels[dark_cyst] = -44
        decibels[bright_cyst] = -17
        decibels[wire] = 0
    wall = abs(y - 280 - 10 * np.sin(x / 50)) < 1.5
    decibels[wall] = -12
    return simulate_scan(decibels, grain=(2.2, 4.0), seed=seed)


def moving_loop(seed: int = 0, frames: int = 24) -> tuple[Array, Array]:
    """Simulate a loop of a chamber that beats, with a leaflet that swings through the chamber."""
    t, y, x = np.meshgrid(np.arange(frames), np.arange(-96, 96), np.arange(-112, 112), indexing="ij")
    beat = np.sin(2 * np.pi * t / _FRAMES_PER_BEAT)
    radius = np.hypot(y * 1.15, x) / (1 + 0.12 * beat)
    in_blood = radius < 52
    in_chamber = radius < 70
    decibels = np.select([in_blood, in_chamber], [-42.0, -17.0], -28.0)
    # The leaflet turns about a hinge on the left wall, by up to one radian.
    from_hinge = x + 46
    along = from_hinge * np.cos(beat) + y * np.sin(beat)
    across = y * np.cos(beat) - from_hinge * np.sin(beat)
    leaflet = (abs(across) < 1.5) & (along > 0) & (along < 50)
    decibels[leaflet] = -16
    return simulate_scan(decibels, grain=(2.2, 3.4), seed=seed)


def volume(seed: int = 0) -> tuple[Array, Array]:
    """Simulate a volume with a dark vessel and a bright ball. Its slices lie two pixels apart."""
    z, y, x = np.mgrid[-40:40:2, -56:56, -56:56]
    decibels = np.full(z.shape, -26.0)
    vessel = np.hypot(z, y + 22 + 8 * np.sin(x / 20)) < 11
    ball = np.sqrt(z**2 + (y - 22) ** 2 + x**2) < 18
    decibels[vessel] = -42
    decibels[ball] = -17
    return simulate_scan(decibels, grain=(1.4, 2.2, 2.8), seed=seed)
