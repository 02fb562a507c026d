"""Tells a change of the light, which all places follow evenly, from a response that many cells share.

The light has been fitted to the squares of each frame, as one pattern times a course. The *even power* is
that fit's sum of squares. The *uneven power* is that of the structure which the fit has left, and the
*unevenness* is the second over the first. It is measured in two ways.

- Along the fitted course, it shows that some cells always respond more than others. That test is the keener.
- In all that is left, it also shows cells that take turns, as when each prefers another stimulus.

Each octave of the frequencies in time is judged apart, so that strong bleaching cannot hide a weak response.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import fft

from .._arrays import Array
from .averaging import ramp_down

#: A change of the light goes from being kept to being dropped as its unevenness crosses this range.
_UNEVENNESS_BOUNDS = (0.06, 0.12)
#: The true unevenness may differ from the measured one by this many standard errors.
_CHANCE = 3.0
#: The slowest octave has at least this many frequencies.
_FEWEST_FREQUENCIES = 4
#: This is added to a divisor, since a recording without noise may have no change at all.
_TINY = 1e-12
#: All the frequencies of a course but zero, which is its mean.
_ALL_OCTAVES = slice(1, None)


class _Unevenness(NamedTuple):
    """A measured unevenness, with its standard error."""

    value: float
    error: float


def keep_even(course: Array, fitted_course: Array, pattern: Array, unexplained: Array) -> Array:
    """Shrink a pattern's course as far as the squares of the frames follow it unevenly.

    `fitted_course` is the course before denoising, and `unexplained` is what its fit left in each frame's
    grid of squares.
    """
    fitted_spectrum = fft.dct(fitted_course, norm="ortho")
    unexplained_spectra = fft.dct(unexplained.astype(np.float32), axis=0, norm="ortho")

    def unevenness_of(squares: Array, band: slice) -> _Unevenness:
        """Compare the power of some grids of squares with the even power in a band of frequencies."""
        even_power = np.square(fitted_spectrum[band]).sum() * np.square(pattern).sum() + _TINY
        # Only what neighbouring squares share is counted, which leaves their noise out.
        products = squares[..., 1:] * squares[..., :-1]
        error = np.sqrt(np.square(products).sum(dtype=float))
        return _Unevenness(products.sum(dtype=float) / even_power, error / even_power)

    def along_the_course(band: slice) -> _Unevenness:
        """Measure how differently the squares respond to the course."""
        direction = fitted_spectrum[band] / (np.linalg.norm(fitted_spectrum[band]) + _TINY)
        responses = np.einsum("f,f...->...", direction.astype(np.float32), unexplained_spectra[band])
        return unevenness_of(responses, band)

    def in_all(band: slice) -> _Unevenness:
        """Measure all the structure that the fit has left."""
        return unevenness_of(unexplained_spectra[band], band)

    bands = _octaves(len(course))
    keen = along_the_course(_ALL_OCTAVES)
    broad = in_all(_ALL_OCTAVES)
    # A course that is too weak even for the keener test must not pass for an even one, so its error counts.
    keen_verdicts = _judge_octaves(along_the_course, bands, suspected=max(keen.value, keen.error))
    broad_verdicts = _judge_octaves(in_all, bands, suspected=broad.value - _CHANCE * broad.error)
    spectrum = fft.dct(course, norm="ortho")
    for band, unevenness in zip(bands, np.maximum(keen_verdicts, broad_verdicts), strict=True):
        spectrum[band] *= ramp_down(unevenness, *_UNEVENNESS_BOUNDS)
    return fft.idct(spectrum, norm="ortho")


def _judge_octaves(measure: Callable[[slice], _Unevenness], bands: list[slice], suspected: float) -> Array:
    """Return the unevenness to assume in each octave, given what is `suspected` of the whole course.

    One octave that is surely uneven casts doubt on all. Only those that are surely more even are cleared.
    """
    values, errors = np.transpose([measure(band) for band in bands])
    lowest = values - _CHANCE * errors
    highest = values + _CHANCE * errors
    return np.minimum(max(suspected, lowest.max()), highest)


def split_into_octaves(course: Array) -> Array:
    """Return the part of a course in each octave of its frequencies, as rows."""
    spectrum = fft.dct(course, norm="ortho")
    bands = _octaves(len(course))
    spectra = np.zeros((len(bands), len(course)))
    for row, band in enumerate(bands):
        spectra[row, band] = spectrum[band]
    return fft.idct(spectra, norm="ortho")


def _octaves(frame_count: int) -> list[slice]:
    """Split the frequencies of a course into octaves. The frequency zero, which is the mean, is in none."""
    bands = []
    stop = frame_count
    while stop // 2 > _FEWEST_FREQUENCIES:
        bands.append(slice(stop // 2, stop))
        stop //= 2
    return [*bands, slice(1, stop)]
