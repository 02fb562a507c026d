"""This module makes speckle as a beam does: random scatterers are blurred, and only then detected.

Throughout, `power` is a picture of the mean intensity that the scatterers in each pixel send back, and
`reflectors` is a picture of the amplitudes of steady point targets, which is zero between those targets.
`chance` is the simulator's generator of random numbers. All angles are in radians.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import fft

from napari_despeckle._arrays import Array

from .chance import Chance

#: The largest lateral width σ of a random beam, in pixels.
_WIDEST_BEAM = 5.0
#: A random beam's least elongation is its most elongation to this power, so that it is never quite round.
_LEAST_ELONGATION_POWER = 0.15
#: The aperture's exponent of a Gaussian beam, which has no side lobes.
_GAUSSIAN_APERTURE = 2.0
#: The largest exponent of a random beam's aperture.
_HARDEST_APERTURE = 10
#: The range of the square root of a reflector's amplitude over that of its surroundings: 13 to 33 dB.
_REFLECTOR_ROOT_RANGE = (2.15, 6.5)
#: The share of the scenes to which `maybe_place_reflectors` gives reflectors.
_SHARE_WITH_REFLECTORS = 0.3
#: The most reflectors that it gives to one scene.
_MOST_REFLECTORS = 11
#: The range of the mean number of scatterers within the beam, where they are sparse.
_SPARSE_SCATTERERS_RANGE = (0.7, 6)
#: The looks of one echo are spread over an angle of at most this many radians.
_WIDEST_STEERING = 0.25
#: The number of quantiles that stand for the distribution of an echo's speckle.
_QUANTILES = 256
#: A pixel counts as pure speckle if steady reflectors give at most this share of its mean.
_NEGLIGIBLE_STEADY_SHARE = 0.05


class Beam(NamedTuple):
    """The point-spread function of a coherent instrument, which decides the grain of its speckle."""

    #: The Gaussian width σ of the beam's amplitude along the direction of travel, in pixels.
    axial: float
    #: The Gaussian width σ of the beam's amplitude across the direction of travel, in pixels.
    lateral: float
    #: The angle between the direction of travel and the columns, in radians.
    tilt: float = 0.0
    #: The exponent in the aperture's exponential: 2 is Gaussian, and more is hard-edged, with side lobes.
    aperture_exponent: float = _GAUSSIAN_APERTURE

    def transfer_function(self, size: int) -> Array:
        """Return the beam's gain at each frequency of a square FFT, such that white noise keeps its power."""
        horizontal = 2 * np.pi * fft.fftfreq(size)
        vertical = horizontal[:, None]
        cos, sin = math.cos(self.tilt), math.sin(self.tilt)
        along = self.axial * (vertical * cos - horizontal * sin)
        across = self.lateral * (horizontal * cos + vertical * sin)
        gain = np.exp(-(along**2 + np.abs(across) ** self.aperture_exponent) / 2)
        return (gain / np.sqrt(np.mean(gain**2))).astype(np.float32)


def random_beam(
    chance: Chance, axial_range: tuple[float, float], most_elongation: float, tilt: float
) -> Beam:
    """Draw a beam whose lateral width is up to `most_elongation` times its axial width.

    `axial_range` bounds the axial width σ, in pixels. Half of the beams have side lobes. Half are tilted, by
    an angle whose standard deviation is `tilt` radians.
    """
    axial = chance.log_uniform(*axial_range)
    elongation = chance.log_uniform(most_elongation**_LEAST_ELONGATION_POWER, most_elongation)
    lateral = min(axial * elongation, _WIDEST_BEAM)
    if chance.happens(0.5):
        aperture_exponent = _GAUSSIAN_APERTURE
    else:
        aperture_exponent = chance.log_uniform(_GAUSSIAN_APERTURE, _HARDEST_APERTURE)
    angle = chance.value_or_zero(chance.normal(0, tilt), probability=0.5)
    return Beam(axial, lateral, angle, aperture_exponent)


class Echo(NamedTuple):
    """The detected echo of a scene, on a linear scale."""

    #: The speckled intensity.
    intensity: Array
    #: The intensity's mean over all arrangements of the scatterers.
    mean: Array
    #: The share of the mean that steady reflectors give. That share has no speckle.
    steady_share: Array

    def speckle_quantiles(self) -> Array:
        """Return equally likely values of the intensity over its mean, from the pixels of pure speckle."""
        is_speckle = self.steady_share <= max(_NEGLIGIBLE_STEADY_SHARE, self.steady_share.min())
        ratios = np.sort((self.intensity / self.mean)[is_speckle])
        # Each of the equal shares of the sorted pixels is represented by its middle one.
        ranks = (np.arange(_QUANTILES) + 0.5) / _QUANTILES * len(ratios)
        return ratios[ranks.astype(int)]


def place_reflectors(chance: Chance, power: Array, count: int, density: Array | None = None) -> Array:
    """Return the amplitudes of `count` wires, calcifications or buildings, 13 to 33 dB over `power`.

    They are placed evenly at random, or in proportion to the picture `density`.
    """
    probabilities = None if density is None else (density / density.sum()).ravel()
    pixels = chance.choice(power.size, count, p=probabilities)
    amplitude_ratios = chance.uniform(*_REFLECTOR_ROOT_RANGE, count) ** 2
    reflectors = np.zeros_like(power)
    reflectors.flat[pixels] = np.sqrt(power.flat[pixels]) * amplitude_ratios
    return reflectors


def maybe_place_reflectors(chance: Chance, power: Array) -> Array:
    """Return the amplitudes of a few reflectors for some scenes, chosen at random, and otherwise zeros."""
    count = int(chance.integers(1, _MOST_REFLECTORS + 1))
    return place_reflectors(chance, power, count if chance.happens(_SHARE_WITH_REFLECTORS) else 0)


def white_echo(chance: Chance, power: Array, reflectors: Array, looks: float) -> Echo:
    """Simulate an echo whose pixels are as large as the beam, so that its gamma speckle has no grain."""
    speckle = chance.gamma(looks, 1 / looks, power.shape)
    steady = reflectors**2
    mean = power + steady
    return Echo(power * speckle + steady, mean, steady / mean)


def _blur_by_beam(amplitudes: Array, transfer_function: Array) -> Array:
    """Return the complex wave that a beam receives from a picture of real or complex amplitudes."""
    return fft.ifft2(fft.fft2(amplitudes) * transfer_function)


def beam_echo(
    chance: Chance, power: Array, reflectors: Array, beam: Beam, looks: int, sparse: bool = False
) -> Echo:
    """Simulate the echo that a beam receives, as the mean of `looks` looks from slightly different angles.

    With `sparse`, only a few scatterers lie within the beam, which makes the speckle rougher.
    """
    size = len(power)
    # The real and the imaginary component of a scatterer each carry half of its power.
    amplitude = np.sqrt(power / 2).astype(np.float32)
    if sparse:
        scatterers_in_beam = chance.log_uniform(*_SPARSE_SCATTERERS_RANGE)
        beam_area = 2 * np.pi * beam.axial * beam.lateral
        density = min(scatterers_in_beam / beam_area, 1)
        has_scatterer = chance.random(power.shape) < density
        # The remaining scatterers are made stronger, so that the mean power stays the same.
        amplitude *= np.where(has_scatterer, 1 / np.float32(density**0.5), 0)

    intensity = np.zeros((size, size), np.float32)
    intensity_kernel = np.zeros_like(intensity)
    steady = np.zeros_like(intensity)
    steering_range = chance.uniform(0, _WIDEST_STEERING)
    for look in range(looks):
        steering = steering_range * (look - (looks - 1) / 2) / looks
        transfer_function = beam._replace(tilt=beam.tilt + steering).transfer_function(size)
        kernel = fft.ifft2(transfer_function).real
        reflected = reflectors
        if reflectors.any():
            reflected = _blur_by_beam(reflectors, transfer_function).real / kernel.max()
        scatterers = amplitude * (chance.white_noise(size) + 1j * chance.white_noise(size))
        scattered = _blur_by_beam(scatterers, transfer_function)
        intensity += np.abs(scattered + reflected) ** 2 / looks
        intensity_kernel += kernel**2 / looks
        steady += reflected**2 / looks

    blurred_power = fft.irfft2(fft.rfft2(power) * fft.rfft2(intensity_kernel), power.shape)
    # Rounding in the FFT could otherwise make the mean of a very dark region negative.
    mean = np.maximum(blurred_power, power.min()) + steady
    return Echo(intensity, mean, steady / mean)
