"""This module defines what an instrument returns, and what screens and files then do to such a picture."""

import io
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from PIL import Image
from scipy import fft, ndimage

from napari_despeckle._arrays import Array

from .chance import Chance

#: The width, in pixels, of the window in which the noise's local deviation is measured.
_DEVIATION_WINDOW = 24
#: The number of lags, in pixels, at which the noise's autocorrelation is searched for half its maximum.
_LAGS = 32
#: Text is at least this many grey levels brighter than the mean of the scan under it, where white allows.
_LEAST_TEXT_CONTRAST = 70


class Observation(NamedTuple):
    """A scene as an instrument shows it, with and without noise."""

    #: The noisy picture.
    source: Array
    #: The mean of all the sources that the instrument could have given. It includes the instrument's blur.
    truth: Array
    #: The speckle's height and width at half maximum, in pixels. A finer second noise does not count.
    grain: tuple[float, float]
    #: How much each pixel's error counts in training. It is zoomed and warped with the picture.
    importance: Array


#: An instrument takes a random generator, a scene's tones, the importance of each pixel's error, and the
#: widest grain in pixels that zooming may give. An instrument that never zooms ignores the widest grain.
Instrument = Callable[[Chance, Array, Array, float], Observation]


def noise_in(planes: Array) -> Array:
    """Return the noise in a stack whose first plane is a source and whose second plane is its truth."""
    return planes[0] - planes[1]


def _full_width_at_half_maximum(autocorrelation: Array) -> float:
    """Return the width of an autocorrelation that is given from the lag zero on, but at least one pixel."""
    falling = np.minimum.accumulate(autocorrelation[:_LAGS])
    # The signs are turned because np.interp needs rising values.
    half_width = float(np.interp(-autocorrelation[0] / 2, -falling, np.arange(_LAGS)))
    return max(2 * half_width, 1)


def measure_grain(noise: Array) -> tuple[float, float]:
    """Return the height and the width of a noise's grain, in pixels."""
    # The noise is evened out first, or its strongest region would decide the grain.
    local_variance = ndimage.uniform_filter(noise * noise, _DEVIATION_WINDOW).clip(0)
    even_noise = noise / np.sqrt(local_variance + 0.01 * noise.var() + 1e-20)
    autocorrelation = fft.irfft2(np.abs(fft.rfft2(even_noise)) ** 2, even_noise.shape)
    return _full_width_at_half_maximum(autocorrelation[:, 0]), _full_width_at_half_maximum(autocorrelation[0])


def random_zoom(chance: Chance, noise: Array, widest_grain: float) -> tuple[float, float]:
    """Draw a vertical and a horizontal zoom that leave the noise a mean grain of at most `widest_grain`.

    The two factors sometimes differ, since some pictures are resized to a square.
    """
    mean_grain = np.sqrt(np.prod(measure_grain(noise)))
    zoom = chance.log_uniform(0.65, max(widest_grain / mean_grain, 0.8))
    squeeze = chance.log_uniform(0.75, 1.33) if chance.happens(0.3) else 1
    return zoom * squeeze, zoom / squeeze


def zoom_planes(chance: Chance, planes: Array, zoom: tuple[float, float], fan: bool) -> Array:
    """Zoom a stack of a source, its truth and an importance about the middle, and keep the stack's shape.

    `zoom` holds the vertical and the horizontal factor, and the kind of interpolation is random. With `fan`,
    the planes are also bent as in a sector scan, so the grain turns with the angle and widens with depth.
    """
    size = planes.shape[-1]
    y, x = (np.indices((size, size)) - size / 2) / np.reshape(zoom, (2, 1, 1))
    if fan:
        apex_distance = size * chance.log_uniform(0.55, 8)
        angle = chance.uniform(-0.8, 0.8)
        from_apex = (y + 1j * x) * np.exp(1j * angle) + apex_distance
        y = np.abs(from_apex) - apex_distance
        x = np.angle(from_apex) * apex_distance
    coordinates = np.array([y, x]) + size / 2
    source_order = chance.choice([0, 1, 1, 1, 3, 3])
    # The truth is never blocky, even if the source repeats its nearest pixels.
    truth_order = max(source_order, 1)
    importance_order = 1
    zoomed = [
        ndimage.map_coordinates(plane, coordinates, order=order, mode="grid-wrap")
        for plane, order in zip(planes, (source_order, truth_order, importance_order), strict=True)
    ]
    return np.array(zoomed)


def burn_in(chance: Chance, ink: Array, source: Array, truth: Array) -> tuple[Array, Array]:
    """Return a source and its truth, in grey levels up to 255, with the same bright text written on both.

    `ink` is the share of each pixel that the text covers. The text is in the truth so that it is kept.
    """
    darkest_legible = min(truth.mean() + _LEAST_TEXT_CONTRAST, 250)
    grey_level = chance.uniform(darkest_legible, 255)
    return source + ink * (grey_level - source), truth + ink * (grey_level - truth)


def compress_as_jpeg(chance: Chance, source: Array) -> Array:
    """Return a picture of grey levels up to 255 as it comes back from a JPEG file of random quality."""
    image = Image.fromarray(np.rint(source.clip(0, 255)).astype(np.uint8))
    file = io.BytesIO()
    image.save(file, "JPEG", quality=int(chance.integers(40, 96)))
    return np.asarray(Image.open(file), np.float32)
