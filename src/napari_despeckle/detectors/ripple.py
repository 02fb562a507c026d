"""Ripple: a wave that the electronics add along the rows, as they are read one after the other.

It is a sharp peak in the spectrum of most rows. A striped specimen, or striped illumination, gives such a
peak too. But ripple is as strong in the dark as in the light, and it does not stay in place from frame to
frame. It is mended by fitting the wave to each plane, and subtracting it.
"""

from typing import NamedTuple

import numpy as np
from scipy import fft, ndimage

from .._arrays import Array, Mask
from ..solvers.local.separable import gaussian_blur
from .planes import Planes, count_along, precision_of, second_difference

#: The specimen is taken to be the picture blurred by a Gaussian of this many pixels.
_SPECIMEN_BLUR = 3.0
#: The longest period that is sought, in pixels. Slower waves are like the specimen, or like row noise.
_LONGEST_PERIOD = 24
#: A row must hold at least this many periods.
_FEWEST_PERIODS = 6
#: A peak has at least this many times the power of the frequencies around it.
_LEAST_PEAK = 2.0
#: The logarithm of a peak's power over its flanks' must exceed this number over √(number of rows).
_CHANCE_PEAK = 11.0
#: The frequencies that a peak is compared with lie this many bins from it.
_FLANK_BINS = (3, 4, 5)
#: A spectrum with more peaks than this is that of a lattice in the specimen.
_MOST_WAVES = 3
#: The wave's amplitudes in the parts of a picture may differ from their mean by this share of it.
_MOST_UNEVENNESS = 0.35
#: The amplitudes may exceed `_MOST_UNEVENNESS` by this many of their standard errors.
_UNEVENNESS_ERRORS = 2.5
#: In a single picture, a wave with an amplitude of over this many deviations of the noise is a grating.
_STRONGEST_WAVE = 5.0
#: Spectra are interpolated this many times, to find a frequency between their bins.
_OVERSAMPLING = 16
#: Each row gets a phase of its own if the rows' scatter has over this many times the power of the noise.
_LEAST_JITTER = 1.3


class Wave(NamedTuple):
    """One wave of ripple."""

    #: The frequency along the rows, in radians per pixel.
    frequency: float
    #: The amplitude, in the picture's units.
    amplitude: float

    @property
    def period(self) -> float:
        """Return the wave's period along the rows, in pixels."""
        return 2 * np.pi / self.frequency


def find_ripple(planes: Planes, changes: Planes) -> tuple[Wave, ...]:
    """Find the waves of ripple in some planes, given the `changes` of the first few."""
    rows = _normalised_rows(changes.values, changes.inside)
    peaks = _find_peaks(rows)
    if len(peaks) > _MOST_WAVES:
        return ()

    first = planes.values[0]
    inside = changes.inside[0]
    waves = []
    for peak in peaks:
        frequency = _refine_frequency(rows, peak)
        if not _is_alike_in_all_rows(first, inside, frequency):
            continue
        fitted = fit_wave(first, inside, frequency)
        amplitude = float(np.sqrt(2 * np.mean(np.square(fitted))))
        noise_deviation = second_difference(first - fitted, axis=1).std()
        is_grating = len(planes.values) == 1 and amplitude > _STRONGEST_WAVE * noise_deviation
        if amplitude > 0 and not is_grating and _is_even(first, inside, fitted):
            waves.append(Wave(frequency, amplitude))
    return tuple(waves)


def fit_wave(values: Array, inside: Mask, frequency: float) -> Array:
    """Return the wave of this frequency along the rows that a plane holds, in the plane's shape."""
    columns = np.arange(values.shape[1])
    carrier = np.exp(1j * frequency * columns)
    wave = np.zeros(values.shape, np.float32)
    # Taking the specimen away takes some of the wave too, which the second round finds in the remainder.
    kept_share = 1 - np.exp(-0.5 * (frequency * _SPECIMEN_BLUR) ** 2) / 2
    for _ in range(2):
        detail = _detail_of(values - wave)
        weights = precision_of(detail, inside)
        if not weights.any():
            break
        phasors = _fit_rows(detail, weights, frequency) / kept_share
        wave += np.outer(phasors.real, carrier.real) - np.outer(phasors.imag, carrier.imag)
    return wave


def _detail_of(values: Array) -> Array:
    """Return planes without the broad shapes of their specimen."""
    return values - gaussian_blur(values, _SPECIMEN_BLUR, truncate=3)


def _normalised_rows(values: Array, inside: Mask) -> Array:
    """Return the detail in the well-covered rows of some planes, in units of its local deviation."""
    detail = _detail_of(values)
    cover = count_along(inside, axis=-1)
    return (detail * np.sqrt(precision_of(detail, inside)))[cover > cover.max() / 2]


def _find_peaks(rows: Array) -> list[int]:
    """Return the bins at which the spectrum of most rows has a sharp peak."""
    row_count, length = rows.shape
    if row_count == 0:
        return []
    spectra = fft.rfft(rows * np.hanning(length).astype(np.float32), axis=1)
    # The mean logarithm is not swayed by a few rows that cross something periodic.
    powers = np.square(spectra.real) + np.square(spectra.imag)
    spectrum = np.log(powers + np.float32(1e-6 * length)).mean(axis=0)
    reach = max(_FLANK_BINS)
    padded = np.pad(spectrum, reach, mode="reflect")
    bins = np.arange(len(spectrum))
    below = np.mean([padded[reach + bins - step] for step in _FLANK_BINS], axis=0)
    above = np.mean([padded[reach + bins + step] for step in _FLANK_BINS], axis=0)
    least_rise = max(np.log(_LEAST_PEAK), _CHANCE_PEAK / np.sqrt(row_count))
    is_peak = spectrum - np.maximum(below, above) > least_rise
    is_peak &= spectrum == ndimage.maximum_filter1d(spectrum, 5)
    is_peak &= bins >= max(length / _LONGEST_PERIOD, _FEWEST_PERIODS)
    # Near the highest frequency, a wave cannot be told from its mirror image in the spectrum.
    is_peak &= bins < len(spectrum) - min(_FLANK_BINS)
    return np.flatnonzero(is_peak).tolist()


def _refine_frequency(rows: Array, peak: int) -> float:
    """Return the frequency near a bin, in radians per pixel, at which the rows have the most power."""
    length = rows.shape[1]
    step = 2 * np.pi / length / _OVERSAMPLING
    frequencies = 2 * np.pi * peak / length + step * np.arange(-_OVERSAMPLING, _OVERSAMPLING + 1)
    powers = np.sum(np.abs(_demodulate(rows, frequencies)) ** 2, axis=0)
    return float(frequencies[0] + step * _peak_position(powers))


def _is_alike_in_all_rows(values: Array, inside: Mask, frequency: float) -> bool:
    """Say whether a wave has one amplitude in all rows. That of a lattice comes and goes from row to row."""
    detail = _detail_of(values)
    weights = precision_of(detail, inside) * np.hanning(values.shape[1]).astype(np.float32)
    row_weights = weights.sum(axis=1, dtype=float)
    if not row_weights.any():
        return False
    sums = np.abs(_demodulate(weights * detail, _list_with_flanks(frequency, values)))
    expected = row_weights * sums[:, 0].sum() / row_weights.sum()
    # Half of the noise's power changes the amplitude, and the other half the phase.
    noise_variance = np.mean(sums[:, 1:] ** 2) / 2
    allowed_variance = noise_variance + np.mean((_MOST_UNEVENNESS * expected) ** 2) / 2
    return bool(np.mean((sums[:, 0] - expected) ** 2) < allowed_variance)


def _list_with_flanks(frequency: float, rows: Array) -> Array:
    """List a frequency, and then those on both sides of it at which the rows show only noise."""
    bins = np.array([0, *_FLANK_BINS, *(-step for step in _FLANK_BINS)])
    return frequency + 2 * np.pi / rows.shape[1] * bins


def _demodulate(rows: Array, frequencies: Array) -> Array:
    """Return the Fourier sum of each row at each frequency, in the shape (rows, frequencies)."""
    angles = np.outer(frequencies, np.arange(rows.shape[1]))
    # Unlike a matrix product, einsum adds in one order on any number of threads.
    real = np.einsum("rc,fc->rf", rows, np.cos(angles).astype(np.float32))
    imaginary = np.einsum("rc,fc->rf", rows, np.sin(angles).astype(np.float32))
    return real.astype(float) - 1j * imaginary


def _peak_position(curve: Array) -> float:
    """Return the position of a curve's highest point, between its samples, from a parabola."""
    best = int(np.argmax(curve))
    if best in (0, len(curve) - 1):
        return float(best)
    before, top, after = curve[best - 1 : best + 2]
    return best + float(0.5 * (after - before) / (2 * top - before - after))


def _fit_rows(detail: Array, weights: Array, frequency: float) -> Array:
    """Return the wave's complex amplitude in each row.

    The phase mostly advances by the same step from row to row. Where the rows scatter about that advance by
    more than they do at the neighbouring frequencies, each row's own phase is fitted too.
    """
    row_count = len(detail)
    sums = _demodulate(weights * detail, _list_with_flanks(frequency, detail))
    row_weights = weights.sum(axis=1, dtype=float) / 2

    padded_length = _OVERSAMPLING * row_count
    step = 2 * np.pi * _peak_position(np.abs(fft.fft(sums[:, 0], padded_length))) / padded_length
    advance = np.exp(1j * step * np.arange(row_count))
    steady = advance * np.sum(sums[:, 0] * advance.conj()) / row_weights.sum()

    scatter = sums[:, 0] - steady * row_weights
    scatter_power = np.mean(np.abs(scatter) ** 2)
    noise_power = np.mean(np.abs(sums[:, 1:]) ** 2)
    if scatter_power <= _LEAST_JITTER * noise_power:
        return steady
    belief = 1 - noise_power / scatter_power
    return steady + belief * scatter / np.maximum(row_weights, 0.1 * row_weights.mean())


def _is_even(values: Array, inside: Mask, wave: Array) -> bool:
    """Say whether a fitted wave is as strong in the dark as in the light, and in each quarter of a plane."""
    detail = _detail_of(values)
    weights = precision_of(_detail_of(values - wave), inside)
    if not weights.any():
        return False
    brightness = gaussian_blur(values - wave, 2 * _SPECIMEN_BLUR)
    products = weights * wave * detail
    powers = weights * wave * wave
    overall = products.sum(dtype=float) / powers.sum(dtype=float)
    dim, bright = np.quantile(brightness[weights > 0], (0.25, 0.75))
    row, column = (size // 2 for size in detail.shape)
    quarters = [np.s_[:row, :column], np.s_[:row, column:], np.s_[row:, :column], np.s_[row:, column:]]
    for place in (brightness <= dim, brightness >= bright, *quarters):
        power = powers[place].sum(dtype=float)
        if power == 0:
            continue
        strength = products[place].sum(dtype=float) / power
        if abs(strength - overall) > _MOST_UNEVENNESS * overall + _UNEVENNESS_ERRORS / np.sqrt(power):
            return False
    return True
