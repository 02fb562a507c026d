"""This instrument gives a micrograph as it is usually stored: bright, processed, clipped and quantised.

Only the classifier learns from it. Its clipping and rounding bias the mean, so it suits no denoiser.
A `pair` is an array of the shape (2, rows, columns) that holds a source and its truth.
"""

import numpy as np
from scipy import ndimage

from napari_despeckle._arrays import Array

from .chance import Chance
from .drawing import soft_step, strokes
from .pictures import Observation, measure_grain, noise_in
from .specimens import specimen


def _magnify(chance: Chance, picture: Array, magnification: float) -> Array:
    """Enlarge a random region of a square picture so that the region fills the picture."""
    size = len(picture)
    corner = chance.uniform(0, size - size / magnification, 2)
    scales = np.full(2, 1 / magnification)
    return ndimage.affine_transform(picture, scales, offset=corner, order=1, mode="mirror")


def magnified_specimen(chance: Chance, size: int) -> Array:
    """Draw a specimen through a strong lens, whose blur is several pixels wide, as light from 0 to 1."""
    magnification = chance.log_uniform(1.3, 4)
    light = _magnify(chance, specimen(chance, size), magnification)
    light = ndimage.gaussian_filter(light, magnification / 2)
    return light / (light.max() + 1e-9)


def crowded_bodies(chance: Chance, size: int) -> Array:
    """Draw a clump of thick rods on a dark ground, such as chromosomes or bacteria, as light from 0 to 1."""
    width = chance.log_uniform(2.5, 10)
    length = width * chance.log_uniform(1.5, 8)
    rods = strokes(chance, size, chance.log_uniform_int(15, 150), length, width, bend=chance.uniform(0.3, 3))
    outline = chance.smooth_noise(size, width=chance.log_uniform(12, 35), elongation=chance.log_uniform(1, 3))
    clump = soft_step(chance.log_uniform(3, 15) * (outline + chance.normal(0, 0.5)))
    staining = np.exp(chance.log_uniform(0.05, 0.4) * chance.clouds(size, exponent=chance.uniform(0.6, 1.4)))
    light = ndimage.gaussian_filter(rods * clump * staining, chance.log_uniform(0.7, 2.5))
    light += chance.log_uniform(0.05, 1) * ndimage.gaussian_filter(light, chance.log_uniform(3, 12))
    return light / (light.max() + 1e-9)


def _expose(chance: Chance, tone: Array) -> Array:
    """Return a pair of photon counts, from moderately noisy to nearly noiseless."""
    peak_photons = chance.log_uniform(15, 30_000)
    mean_photons = peak_photons * (tone + chance.log_uniform(0.001, 0.2))
    read_noise = chance.value_or_zero(chance.log_uniform(0.3, 8), probability=0.6)
    counts = chance.poisson(mean_photons) + read_noise * chance.white_noise(len(tone))
    return np.array([counts, mean_photons], np.float32)


def _process(chance: Chance, pair: Array) -> Array:
    """Do to a pair what microscopes' software often does: smooth it, or subtract its haze."""
    if chance.happens(0.45):
        # Resampling, deconvolution and smoothing all leave a noise that neighbouring pixels share.
        pair = ndimage.gaussian_filter(pair, chance.log_uniform(0.4, 2.2), axes=(1, 2))
    if chance.happens(0.15):
        haze = ndimage.gaussian_filter(pair, chance.log_uniform(3, 15), axes=(1, 2))
        pair = pair - chance.uniform(0.3, 0.9) * haze
    return pair


def _store(chance: Chance, pair: Array) -> Array:
    """Clip a pair at a black and a white level, round its source to 8 or 12 bits, and add an offset."""
    source = pair[0]
    black = source.min() - chance.log_uniform(0.005, 0.5) * np.ptp(source)
    if chance.happens(0.45):
        black = np.quantile(source, chance.uniform(0.02, 0.6))
    white = source.max()
    if chance.happens(0.4):
        white = np.quantile(source, 1 - chance.log_uniform(0.002, 0.25))
    pair = np.clip((pair - black) / (white - black + 1e-9), 0, 1)
    if chance.happens(0.12):
        pair = pair ** chance.uniform(0.5, 1)
    # A tile seldom holds the brightest thing in its picture, so it may use few of the grey levels.
    grey_levels = chance.log_uniform(25, 400) if chance.happens(0.7) else chance.log_uniform(400, 4095)
    pair = pair * grey_levels
    pair[0] = np.rint(pair[0])
    if chance.happens(0.15):
        # Some cameras have a high baseline, and signed values are often stored with 32,768 added.
        pair += np.rint(grey_levels * chance.log_uniform(0.5, 100))
    return pair


def stored_micrograph(chance: Chance, tone: Array, importance: Array, widest_grain: float) -> Observation:
    """Simulate a well-exposed micrograph, which may be smoothed, saturated and stored in 8 bits."""
    pair = _process(chance, _expose(chance, tone))
    grain = measure_grain(noise_in(pair))
    source, truth = _store(chance, pair)
    return Observation(source, truth, grain, importance)
